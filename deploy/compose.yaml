# For trying it out: docker compose --file deploy/compose.yaml up --build
# Kafka is at localhost:9092, Prometheus at localhost:9090 and Grafana at localhost:3000.
# The two workers are at localhost:9464 and localhost:9465. Stop either, and the other goes on.
name: scc-consumer

services:
  kafka:
    image: apache/kafka:4.1.0
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://localhost:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0

  worker: &worker
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    depends_on: [kafka]
    restart: on-failure
    read_only: true
    # To compile Protobuf schemas, where the sandbox allows no in-memory files.
    tmpfs: ["/tmp:size=128m,mode=1777"]
    stop_grace_period: 20s
    ports: ["127.0.0.1:9464:9464"]
    environment: &settings
      SCC_KAFKA__BOOTSTRAP_SERVERS: kafka:19092
      SCC_OUTPUT__FORMAT: json
      SCC_WORKER__DRAIN_MS: 3000
      SCC_WORKER__SHUTDOWN_TIMEOUT_MS: 15000
      SCC_HTTP__TOKEN: ${SCC_HTTP__TOKEN:-try-it-out}
      SCC_HTTP__ADVERTISE: worker:9464

  worker-2:
    <<: *worker
    ports: ["127.0.0.1:9465:9464"]
    environment:
      <<: *settings
      SCC_HTTP__ADVERTISE: worker-2:9464

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro"]

  grafana:
    image: grafana/grafana:12.1.0
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboard.json
    volumes:
      - ./grafana/dashboard.json:/etc/grafana/dashboard.json:ro
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/prometheus.yaml:ro
