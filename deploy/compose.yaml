# docker compose -f deploy/compose.yaml up                   wayfix, Prometheus and Grafana
# docker compose -f deploy/compose.yaml --profile fleet up   and a simulated fleet
#
# Nothing here asks for credentials, so every port is published on loopback alone.
name: wayfix

services:
  wayfix:
    build: ..
    image: wayfix:latest
    pull_policy: build
    environment:
      WAYFIX_SERVER_INSECURE: "true"
      # Other host names are refused, which stops DNS rebinding. Prometheus uses this one.
      WAYFIX_SERVER_ALLOWED_HOSTS: wayfix
    ports: ["127.0.0.1:50051:50051", "127.0.0.1:8080:8080"]
    volumes: ["data:/var/lib/wayfix"]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    stop_grace_period: 30s
    restart: unless-stopped

  fleet:
    profiles: [fleet]
    image: wayfix:latest
    pull_policy: never
    entrypoint: [wayfix, simulate, --server, "wayfix:50051"]
    healthcheck: {disable: true}
    depends_on:
      wayfix: {condition: service_healthy}

  prometheus:
    image: prom/prometheus:v2.53.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./prometheus/alerts.yml:/etc/prometheus/alerts.yml:ro
      - ./prometheus/compose-targets.yml:/etc/prometheus/targets.yml:ro
      - prometheus:/prometheus
    restart: unless-stopped

  grafana:
    image: grafana/grafana:11.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      # Grafana's own guard against DNS rebinding.
      GF_SERVER_DOMAIN: 127.0.0.1
      GF_SERVER_ENFORCE_DOMAIN: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/wayfix.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    depends_on: [prometheus]
    restart: unless-stopped

volumes:
  data:
  prometheus:
