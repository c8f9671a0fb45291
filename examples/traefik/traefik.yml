# Run `traefik` in this folder. Add TLS before listening beyond loopback.
# One port takes gRPC-web (http://127.0.0.1:8081/local) and native gRPC (grpc://, with `discovery: false`).
# Topic and coordination streams need another way; see docs/deploying.md.
global:
  checkNewVersion: false
  sendAnonymousUsage: false

entryPoints:
  ydb:
    address: 127.0.0.1:8081

providers:
  file:
    filename: routes.yml
