# The config is valid. These settings are in effect:
mqtt:
  url:
  - mqtt://127.0.0.1:1883
  - mqtt://127.0.0.2:1883
  username: bridge
  password: '********'
  base_topic: site/hall
  client_id: hall
  keep_alive: 20s
home_assistant:
  enabled: true
  discovery_prefix: ha
http:
  listen: 127.0.0.1:8080
  token: '********'
devices:
- id: cinema
  name: Cinema
  driver: nec-projector
  host: 127.0.0.1
  port: 4001
  model: NP-ME361W
  unit_id: 3
  inputs:
    HDMI 1: Apple TV
    0xC8/03.21: Slot
  extra_controls:
  - shutter
  poll:
    status: 500ms
    settings: 45s
    counters: 1m 30s
  reply_timeout: 3s
  command_gap: 50ms
  command_expiry: 2m
  confirm_power_off: true
  allow_dangerous: true
  trace: true
- id: classroom
  name: classroom
  driver: pjlink
  host: 127.0.0.1
  port: 4352
  password: '********'
  auth: md5
  inputs: {}
  extra_controls: []
  poll:
    status: 5s
    settings: 45s
    counters: 1m 30s
  reply_timeout: 4s
  command_gap: 0s
  command_expiry: 2m
  confirm_power_off: false
  allow_dangerous: false
  trace: false
- id: lounge
  name: lounge
  driver: sim2
  serial: /dev/ttyUSB0
  baud: 9600
  inputs: {}
  extra_controls: []
  poll:
    status: 5s
    settings: 45s
    counters: 1m 30s
  reply_timeout: 2s 500ms
  command_gap: 100ms
  command_expiry: 2m
  confirm_power_off: false
  allow_dangerous: false
  trace: false
- id: lobby
  name: lobby
  driver: nec-display
  host: 127.0.0.1
  port: 7142
  unit_id: 2
  inputs: {}
  extra_controls: []
  poll:
    status: 5s
    settings: 45s
    counters: 1m 30s
  reply_timeout: 2s
  command_gap: 600ms
  command_expiry: 2m
  confirm_power_off: false
  allow_dangerous: false
  trace: false
