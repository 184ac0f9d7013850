# docker compose -f deploy/compose/compose.yaml up --build
# Then: cusumer publish readings.csv --topic telemetry --brokers 127.0.0.1:9092
name: cusumer

x-cusumer: &cusumer
  build:
    context: ../..
    dockerfile: deploy/Dockerfile
  restart: unless-stopped
  depends_on:
    topics:
      condition: service_completed_successfully
  configs:
    - source: fleet
      target: /etc/cusumer/fleet.toml

x-worker: &worker
  <<: *cusumer
  command: [run, /etc/cusumer/fleet.toml]
  stop_grace_period: 90s

services:
  kafka:
    image: apache/kafka:4.1.0
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 10s
      timeout: 20s
      retries: 12

  topics:
    image: apache/kafka:4.1.0
    depends_on:
      kafka:
        condition: service_healthy
    entrypoint: /opt/kafka/bin/kafka-topics.sh
    command: >-
      --bootstrap-server kafka:19092 --create --if-not-exists --topic telemetry --partitions 8
      --config retention.ms=-1

  worker-1:
    <<: *worker
    volumes: ["worker-1:/var/lib/cusumer"]

  worker-2:
    <<: *worker
    volumes: ["worker-2:/var/lib/cusumer"]

  ui:
    <<: *cusumer
    command: [ui, /etc/cusumer/fleet.toml, --host, 0.0.0.0, --port, "8080"]
    ports: ["127.0.0.1:8080:8080"]

  notify:
    <<: *cusumer
    command: [notify, /etc/cusumer/fleet.toml, --port, "6067"]
    stop_grace_period: 30s

  alertmanager:
    image: prom/alertmanager:v0.28.1
    ports: ["127.0.0.1:9093:9093"]
    volumes: ["./alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro"]

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["../prometheus:/etc/prometheus:ro"]

  grafana:
    image: grafana/grafana:12.1.0
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    volumes:
      - ../grafana/datasource.yml:/etc/grafana/provisioning/datasources/cusumer.yml:ro
      - ../grafana/provider.yml:/etc/grafana/provisioning/dashboards/cusumer.yml:ro
      - ../grafana/dashboard.json:/etc/grafana/dashboards/cusumer.json:ro

configs:
  fleet:
    file: fleet.toml

volumes:
  kafka: {}
  worker-1: {}
  worker-2: {}
