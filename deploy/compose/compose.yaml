# docs/operations.md says what to prepare: the folders mine/ and secrets/ beside this file.
name: oreroute

x-hardened: &hardened
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

x-oreroute: &oreroute
  <<: *hardened
  build: { context: ../.., dockerfile: deploy/Dockerfile }
  init: true

services:
  oreroute:
    <<: *oreroute
    # On a new volume it exits and is restarted until the first retraining has published.
    environment:
      OREROUTE_TOKEN_FILE: /run/secrets/tokens
    secrets: [tokens]
    volumes: ["state:/var/lib/oreroute"]
    ports:
      - "${BIND_ADDRESS:-127.0.0.1}:50051:50051"
      - "${BIND_ADDRESS:-127.0.0.1}:8080:8080"
    stop_grace_period: 20s

  retrain:
    <<: *oreroute
    # Compose has no timer. This runs at its start, and then daily at RETRAIN_HOUR_UTC (0 to 23, with no leading zero).
    entrypoint: [/bin/sh, -c]
    command:
      - |
        while true; do
          oreroute retrain /mine/model.toml --store /var/lib/oreroute/store --stocks /mine/stocks.csv
          sleep $$((86400 - ($$(date +%s) - RETRAIN_HOUR_UTC * 3600) % 86400))
        done
    environment:
      RETRAIN_HOUR_UTC: "${RETRAIN_HOUR_UTC:-2}"
    volumes: ["state:/var/lib/oreroute", "./mine:/mine:ro"]
    network_mode: none
    cpu_shares: 128
    healthcheck: { disable: true }

  prometheus:
    <<: *hardened
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=400d
    volumes:
      - ../prometheus/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/oreroute-alerts.yml:/etc/prometheus/oreroute-alerts.yml:ro
      - ./oreroute-targets.yml:/etc/prometheus/oreroute-targets.yml:ro
      - ./secrets/prometheus-token:/etc/prometheus/oreroute-token:ro
      - prometheus:/prometheus
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    <<: *hardened
    image: grafana/grafana:12.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana-password
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/dispatch.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    secrets: [grafana-password]
    volumes:
      - ../grafana/datasource.yml:/etc/grafana/provisioning/datasources/oreroute.yml:ro
      - ../grafana/dashboards.yml:/etc/grafana/provisioning/dashboards/oreroute.yml:ro
      - ../grafana/dispatch.json:/etc/grafana/dashboards/dispatch.json:ro
      - grafana:/var/lib/grafana
    ports: ["${BIND_ADDRESS:-127.0.0.1}:3000:3000"]
    depends_on: [prometheus]

secrets:
  tokens: { file: ./secrets/tokens }
  grafana-password: { file: ./secrets/grafana-password }

volumes:
  state:
  prometheus:
  grafana:
