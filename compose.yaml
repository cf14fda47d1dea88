# An exchange, traffic through it, and its traces, on a laptop: `docker compose up --build`.
#   The console   http://127.0.0.1:7480, with the token from `docker compose exec exchange cat token`
#   Jaeger        http://127.0.0.1:16686
name: trunkline

x-trunkline: &trunkline
  build: .
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  tmpfs: [/tmp]

services:
  exchange:
    <<: *trunkline
    command: [run, /etc/trunkline/exchange.yaml]
    volumes: ["./examples/compose:/etc/trunkline:ro", "state:/var/lib/trunkline"]
    ports: ["127.0.0.1:7480:7480"]
    shm_size: 256m  # for Ray's object store
    stop_grace_period: 30s
    healthcheck:
      test: [CMD, wget, --quiet, --no-proxy, --output-document=-, "http://127.0.0.1:7480/readyz"]
      interval: 5s
      start_period: 2m
    depends_on: [jaeger]

  traffic:
    <<: *trunkline
    command: [load, /etc/trunkline/load.yaml]
    volumes: ["./examples/compose:/etc/trunkline:ro"]
    depends_on:
      exchange: {condition: service_healthy}

  jaeger:
    image: jaegertracing/jaeger:2.10.0
    ports: ["127.0.0.1:16686:16686"]

volumes:
  state:
