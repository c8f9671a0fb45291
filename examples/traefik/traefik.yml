# Run `traefik` in this folder. Add TLS before listening beyond loopback.
# One port takes gRPC-web (http://127.0.0.1:8081/local) and native gRPC (grpc://, with `discovery: false`).
global:
  checkNewVersion: false
  sendAnonymousUsage: false

entryPoints:
  ydb:
    address: 127.0.0.1:8081
    transport:
      respondingTimeouts:
        # The default gives a request 60 s, and that of a topic stream never ends.
        readTimeout: 0

providers:
  file:
    filename: routes.yml
