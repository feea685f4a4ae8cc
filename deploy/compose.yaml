# The daemon for the area in ./area, with its broker, Prometheus and Grafana. Run ./make-secrets.sh first.
# Every port is published on loopback only.
name: meetpass

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

services:
  meetpass:
    <<: *service
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    init: true
    read_only: true
    cap_drop: [ALL]
    tmpfs: [/tmp]
    depends_on: [mosquitto]
    environment:
      MEETPASS_MQTT__URL: mqtt://mosquitto:1883
      MEETPASS_MQTT__USERNAME: daemon
      MEETPASS_MQTT__PASSWORD_FILE: /run/secrets/daemon
    secrets: [daemon]
    volumes: ["./area:/area:ro", "store:/data"]
    ports: ["127.0.0.1:8080:8080"]

  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2
    command: [sh, /mosquitto/config/start.sh]
    secrets: [daemon, feed, dispatcher, viewer]
    volumes: ["./mosquitto:/mosquitto/config:ro", "queues:/mosquitto/data"]
    ports: ["127.0.0.1:1883:1883"]

  prometheus:
    <<: *service
    image: prom/prometheus:v2.53.0
    volumes: ["./prometheus:/etc/prometheus:ro", "metrics:/prometheus"]
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    <<: *service
    image: grafana/grafana:11.6.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/dashboards/meetpass.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
    secrets: [grafana]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/dashboards:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]

secrets:
  daemon: { file: secrets/daemon }
  feed: { file: secrets/feed }
  dispatcher: { file: secrets/dispatcher }
  viewer: { file: secrets/viewer }
  grafana: { file: secrets/grafana }

volumes:
  store:
  queues:
  metrics:
  grafana:
