name: Projector MQTT
version: 0.1.0
slug: projector_mqtt
description: Epson, BenQ, Sony, NEC, SIM2 and PJLink projectors, with their warm-up and cooling respected
arch: [aarch64, amd64]
homeassistant: 2024.11.0
uart: true
# The broadcasts of the search and of Wake-on-LAN do not leave the apps' own network.
host_network: true
ingress: true
# The Supervisor chooses one that is free on the host.
ingress_port: 0
panel_icon: mdi:projector
panel_title: Projectors
# For the files that options name.
map: [app_config]
services: ["mqtt:want"]
options:
  devices: []
  properties: []
  groups: []
  driver_files: []
  defaults: []
schema:
  devices:
    - id: match(^[a-z0-9_-]{1,64}$)
      name: str?
      area: str?
      driver: list(nec-projector|pjlink|sim2|nec-display|epson|benq|sony-adcp|jvc|optoma|panasonic|viewsonic|sony-sdcp|from-file)
      driver_name: str?
      host: str?
      port: port?
      # Not of the type `device`: the Supervisor would not start the app while it is unplugged.
      serial: str?
      gateway: str?
      baud: int(1200,115200)?
      username: str?
      password: password?
      password_file: str?
      auth: list(auto|md5|sha256|plain)?
      unit_id: int(0,255)?
      model: str?
      inputs: ["str?"]
      labels: ["str?"]
      extra_controls: ["str?"]
      lamp_rated_hours: int(100,1000000)?
      shared: bool?
      standby: list(answers|silent|unreachable)?
      wake_on_lan: str?
      warm_up: str?
      cool_down: str?
      poll_status: str?
      poll_quiet: str?
      poll_settings: str?
      poll_counters: str?
      poll_standby: str?
      reply_timeout: str?
      command_gap: str?
      command_expiry: str?
      confirm_power_off: bool?
      allow_dangerous: bool?
      trace: bool?
  properties:
    - device: str
      key: match(^[a-z][a-z0-9_]{0,63}$)
      name: str?
      type: list(choice|number|switch|button|reading)?
      command: str?
      options: ["str?"]
      min: int?
      max: int?
      encoding: list(plain|decimal|hex|hex-low-first|ascii)?
      divisor: int(1,1000000)?
      digits: int(0,10)?
      tolerance: int?
      unit: str?
      on_code: str?
      off_code: str?
      access: list(read-write|read-only|write-only|momentary)?
      read: str?
      write: str?
      reply: str?
      poll: list(status|settings|counters|once)?
      icon: str?
      rare: bool?
      dangerous: bool?
  groups:
    - id: match(^[a-z0-9_-]{1,64}$)
      name: str?
      devices: ["str?"]
      area: str?
      stagger: str?
  driver_files: ["str?"]
  defaults: ["str?"]
  mqtt_url: str?
  mqtt_username: str?
  mqtt_password: password?
  mqtt_password_file: str?
  mqtt_client_id: str?
  mqtt_keep_alive: str?
  mqtt_ca_file: str?
  mqtt_cert_file: str?
  mqtt_key_file: str?
  base_topic: str?
  numeric_switches: bool?
  home_assistant_enabled: bool?
  home_assistant_discovery_prefix: str?
  home_assistant_discovery: list(device|entity)?
  http_listen: str?
  http_token: password?
  http_token_file: str?
  http_read_token: password?
  http_read_token_file: str?
