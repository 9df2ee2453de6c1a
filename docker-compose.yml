# Kafka, the four services, Prometheus and Grafana on one machine. See docs/operations.md.
name: fairseat

x-container: &container
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-environment: &environment
  FAIRSEAT_KAFKA: kafka:19092
  FAIRSEAT_KAFKA_WAIT: "120"
  FAIRSEAT_HOST: 0.0.0.0
  FAIRSEAT_PORT: "8000"
  # A name with no value is passed on from the shell or .env, if it is set there.
  FAIRSEAT_LOG_LEVEL:
  FAIRSEAT_WORKERS:
  FAIRSEAT_SOLVER_MEMORY:
  FAIRSEAT_DRAND_RELAYS:

x-service: &service
  <<: *container
  build:
    context: .
    dockerfile: deploy/Dockerfile
  environment: *environment
  depends_on:
    kafka:
      condition: service_healthy
  stop_grace_period: 30s
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - |
        import http.client, sys
        service = http.client.HTTPConnection("127.0.0.1:8000", timeout=5)
        service.request("GET", "/readyz")
        answer = service.getresponse()
        print(answer.read().decode())
        sys.exit(answer.status != 200)
    interval: 10s
    timeout: 10s
    start_period: 3m

services:
  kafka:
    <<: *container
    image: apache/kafka:4.4.0
    environment:
      CLUSTER_ID: ZmFpcnNlYXQtY29tcG9zZQ
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: SERVICES://0.0.0.0:19092,HOST://0.0.0.0:9092,CONTROLLER://127.0.0.1:9093
      KAFKA_ADVERTISED_LISTENERS: SERVICES://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: SERVICES:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: SERVICES
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      # A lone node has no replica to fall back on after a power cut, so it syncs every write.
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: "1"
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: "2"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_NUM_PARTITIONS: "2"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    stop_grace_period: 1m
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "127.0.0.1:19092"]
      interval: 20s
      timeout: 20s
      start_period: 2m

  intake:
    <<: *service
    command: [serve, --only, intake]

  mechanism:
    <<: *service
    command: [serve, --only, mechanism]

  implementer:
    <<: *service
    command: [serve, --only, implementer]

  gateway:
    <<: *service
    command: [serve, --only, gateway]
    environment:
      <<: *environment
      FAIRSEAT_TOKEN: ${FAIRSEAT_TOKEN:?set it to a long random token for the registrar}
      FAIRSEAT_PUBLIC_URL:
      FAIRSEAT_REVOKED:
      FAIRSEAT_OIDC_ISSUER:
      FAIRSEAT_OIDC_CLIENT_ID:
      FAIRSEAT_OIDC_CLIENT_SECRET:
      FAIRSEAT_OIDC_ID_CLAIM:
      FAIRSEAT_OIDC_SCOPES:
      FAIRSEAT_OIDC_REGISTRARS:
      FAIRSEAT_OIDC_READERS:
      FAIRSEAT_OIDC_STUDENTS:
    ports: ["127.0.0.1:8000:8000"]

  prometheus:
    <<: *container
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=1y
      - --web.listen-address=0.0.0.0:9090
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    healthcheck:
      test: [CMD, wget, -q, -Y, "off", -O, /dev/null, "http://127.0.0.1:9090/-/ready"]
      interval: 10s
      timeout: 5s
      start_period: 1m

  grafana:
    <<: *container
    image: grafana/grafana:12.3.1
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it to a password for the Grafana user admin}
      GF_SECURITY_SECRET_KEY: ${GRAFANA_SECRET_KEY:?set it to a long random key for Grafana}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fairseat.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
    depends_on: [prometheus]
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    healthcheck:
      test: [CMD, wget, -q, -Y, "off", -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 10s
      timeout: 5s
      start_period: 1m

volumes:
  kafka:
  prometheus:
  grafana:
