# A second daemon and PostgreSQL, on top of compose.yaml: -f compose.yaml -f compose.standby.yaml
# On one machine this survives a crash or an upgrade of a daemon. To survive the machine, spread them out.

x-daemon: &daemon
  depends_on: [mosquitto, postgres]
  environment:
    MEETPASS_STORE__URL: postgresql://meetpass@postgres/meetpass
    MEETPASS_STORE__PASSWORD_FILE: /run/secrets/postgres
  secrets: [postgres]
  # A standby is never ready, but it is healthy.
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8080/healthz')"]

services:
  meetpass:
    <<: *daemon
    build:
      args: { EXTRAS: "[postgres]" }

  meetpass-b:
    <<: *daemon
    extends: { file: compose.yaml, service: meetpass }
    build:
      args: { EXTRAS: "[postgres]" }
    volumes: ["kernels:/data"]
    ports: !override ["127.0.0.1:8081:8080"]

  postgres:
    image: postgres:17
    restart: unless-stopped
    security_opt: ["no-new-privileges:true"]
    environment:
      POSTGRES_USER: meetpass
      POSTGRES_PASSWORD_FILE: /run/secrets/postgres
    secrets: [postgres]
    volumes: ["postgres:/var/lib/postgresql/data"]

  prometheus:
    volumes: ["./prometheus/standby.yml:/etc/targets/standby.yml:ro"]

secrets:
  postgres: { file: secrets/postgres }

volumes:
  kernels:
  postgres:
