# The bridge with a Mosquitto of its own. docs/installation.md has the steps.
services:
  bridge:
    image: projector-mqtt
    # Only if that image is not there.
    build:
      context: ..
      dockerfile: docker/source.Dockerfile
    restart: unless-stopped
    depends_on: [mosquitto]
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    volumes:
      # Holds config.yaml, whose mqtt.url is mqtt://mosquitto.
      - ./config:/config:ro
      # For `devices_file: /data/devices.json`.
      - bridge:/data
    # For the status page, with http.listen 0.0.0.0:8080 and a token in the config:
    # ports:
    #   - 8080:8080
    # For a serial device, with `serial: /dev/projector` in the config:
    # devices:
    #   - /dev/serial/by-id/usb-example:/dev/projector
    # group_add:
    #   - "20" # the number of the host's dialout group: getent group dialout

  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    ports:
      # It asks for no login, so it is published to this machine alone.
      - 127.0.0.1:1883:1883
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - mosquitto:/mosquitto/data

volumes:
  bridge:
  mosquitto:
