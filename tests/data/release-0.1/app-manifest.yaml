name: Projector MQTT
version: 0.1.0
slug: projector_mqtt
description: NEC, SIM2 and PJLink projectors, with their warm-up and cooling respected
arch: [aarch64, amd64]
homeassistant: 2024.11.0
uart: true
services: ["mqtt:want"]
options:
  devices: []
schema:
  devices:
    - id: match(^[a-z0-9_-]{1,64}$)
      name: str?
      driver: list(nec-projector|pjlink|sim2|nec-display)
      host: str?
      port: port?
      serial: device(subsystem=tty)?
      baud: int(1200,115200)?
      password: password?
      unit_id: int(0,255)?
      model: str?
      confirm_power_off: bool?
      allow_dangerous: bool?
      trace: bool?
  mqtt_url: str?
  mqtt_username: str?
  mqtt_password: password?
  base_topic: str?
