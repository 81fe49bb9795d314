# A broker, the twin in real time, and the controller. Run make-secrets.sh first.
x-zonewise: &zonewise
  build: {context: .., dockerfile: deploy/Dockerfile}
  restart: unless-stopped
  depends_on: [mosquitto]
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    ports: ["127.0.0.1:1883:1883"]
    secrets: [passwords]
    volumes:
      - ./mosquitto/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ./mosquitto/acl:/etc/mosquitto/acl:ro
      - broker:/mosquitto/data
  twin:
    <<: *zonewise
    command: [twin, --site, home, --broker, "mqtt://mosquitto:1883", --speed, "1"]
    environment:
      ZONEWISE_MQTT_USERNAME: twin
      ZONEWISE_MQTT_PASSWORD_FILE: /run/secrets/twin
    secrets: [twin]
    healthcheck: {disable: true}
  controller:
    <<: *zonewise
    command: [controller, --site, home, --broker, "mqtt://mosquitto:1883",
              --state, /var/lib/zonewise, --web, "8080", --web-host, 0.0.0.0]
    environment:
      ZONEWISE_MQTT_USERNAME: controller
      ZONEWISE_MQTT_PASSWORD_FILE: /run/secrets/controller
    secrets: [controller]
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["state:/var/lib/zonewise"]
  # Only with --profile bacnet. It needs ./site.toml, which the controller must be given too.
  bacnet:
    <<: *zonewise
    profiles: [bacnet]
    network_mode: host  # BACnet devices answer to the address that asked
    command: [bacnet, bridge, --site, /etc/zonewise/site.toml, --broker, "mqtt://127.0.0.1:1883",
              --listen, "${BACNET_LISTEN:-127.0.0.1:0}"]
    environment:
      ZONEWISE_MQTT_USERNAME: bacnet
      ZONEWISE_MQTT_PASSWORD_FILE: /run/secrets/bacnet
    secrets: [bacnet]
    volumes: ["./site.toml:/etc/zonewise/site.toml:ro"]
    healthcheck: {disable: true}
    stop_grace_period: 15s  # to relinquish

volumes:
  broker: {}
  state: {}

secrets:
  passwords: {file: ./secrets/passwords}
  twin: {file: ./secrets/twin}
  bacnet: {file: ./secrets/bacnet}
  controller: {file: ./secrets/controller}
