http:
  routers:
    ydb:
      rule: PathPrefix(`/Ydb.`)
      middlewares: [grpc-web]
      service: ydb

  middlewares:
    grpc-web:
      grpcWeb:
        # The web pages that may call it.
        allowOrigins: [https://app.example]

  services:
    ydb:
      loadBalancer:
        servers:
          # For a database with TLS, write https://.
          - url: h2c://127.0.0.1:2136
