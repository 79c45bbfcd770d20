# Every key of release 0.1 but those for TLS. It is only ever given to `check`.
x-hall: &hall
  driver: nec-projector
mqtt:
  url: [mqtt://127.0.0.1:1883, mqtt://127.0.0.2]
  username: bridge
  password: !secret mqtt
  base_topic: site/hall
  client_id: hall
  keep_alive: 20s
home_assistant:
  enabled: yes
  discovery_prefix: ha
http:
  listen: 127.0.0.1:8080
  token_file: word.txt
defaults:
  poll: {status: 5, settings: 45s, counters: 1m 30s}
  command_expiry: 2m
devices:
  - <<: *hall
    id: cinema
    name: Cinema
    host: 127.0.0.1
    port: 4001
    model: NP-ME361W
    unit_id: 3
    inputs: {HDMI 1: Apple TV, 0xC8/03.21: Slot}
    extra_controls: [shutter]
    poll: {status: 500ms}
    reply_timeout: 3s
    command_gap: 50ms
    confirm_power_off: true
    allow_dangerous: true
    trace: true
  - {id: classroom, driver: pjlink, host: 127.0.0.1, password_file: word.txt, auth: md5}
  - {id: lounge, driver: sim2, serial: /dev/ttyUSB0, baud: 9600}
  - {id: lobby, driver: nec-display, host: "127.0.0.1:7142", unit_id: 2}
