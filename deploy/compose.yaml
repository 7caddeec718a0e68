# Run ./make-passwords once, then: docker compose up --detach --build
name: jobloom

x-service: &service
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local  # rotates, which the default driver does not

services:
  jobloom:
    <<: *service
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    init: true
    depends_on: [mosquitto]
    stop_grace_period: 30s
    environment:
      JOBLOOM_BROKER: mqtt://mosquitto:1883
      JOBLOOM_MQTT_USERNAME: jobloom
      JOBLOOM_MQTT_PASSWORD: ${DAEMON_PASSWORD:?run ./make-passwords}
      JOBLOOM_HTTP: 0.0.0.0:9464
      JOBLOOM_WEB_TOKEN: ${WEB_TOKEN:-}  # set it in .env to guard the page
      JOBLOOM_LOG_FORMAT: json
    ports: ["127.0.0.1:9464:9464"]
    volumes: ["state:/var/lib/jobloom"]

  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0
    user: mosquitto
    entrypoint: [sh, /mosquitto/config/start]
    environment:
      DAEMON_PASSWORD: ${DAEMON_PASSWORD:?run ./make-passwords}
      SHOP_PASSWORD: ${SHOP_PASSWORD:?run ./make-passwords}
      VIEWER_PASSWORD: ${VIEWER_PASSWORD:?run ./make-passwords}
    ports: ["${MQTT_ADDRESS:-127.0.0.1}:1883:1883"]
    volumes:
      - ./mosquitto:/mosquitto/config:ro
      - mosquitto:/mosquitto/data

  prometheus:
    <<: *service
    image: prom/prometheus:v2.53.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    <<: *service
    image: grafana/grafana:11.1.0
    depends_on: [prometheus]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run ./make-passwords}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

volumes:
  state:
  mosquitto:
  prometheus:
  grafana:
