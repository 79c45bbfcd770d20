# Copy this to config.yaml and keep what you need: only id, driver and host or serial are required.
# `projector-mqtt check` validates it. Every key is in docs/configuration.md.

mqtt:
  url: mqtt://127.0.0.1:1883 # or mqtts://, or a list of them for a cluster
  # username: bridge
  # password: !secret mqtt # from secrets.yaml beside this file; or plain text, or ${VARIABLE}
  base_topic: projectors # may have levels, as in site/hall-a; each bridge needs its own
  # numeric_switches: true # 1 and 0 on state/<property>, for a PLC

home_assistant:
  enabled: true
  discovery_prefix: homeassistant

# A status page, /healthz and /metrics. To listen on an address other than loopback, also set a token.
# http:
#   listen: 127.0.0.1:8080
# With devices_file, you can search for devices and add them on the status page.
# devices_file: /var/lib/projector-mqtt/devices.json

# A device key that you set here applies to all devices.
defaults:
  poll:
    status: 2s # power, and input and mutes for 20 s after a change
    quiet: 10s # input and mutes at other times
    settings: 30s
    counters: 60s # lamp, filter, faults and rarely used settings
    # standby: 5m # for a device that polling keeps awake; or never

devices:
  - id: cinema # topics and entity ids come from it, so do not change it later
    name: Cinema
    area: Main building
    driver: nec-projector
    host: 192.0.2.20
    # shared: true # another control system uses it too
    inputs: # your own labels
      HDMI 1: Apple TV
    confirm_power_off: false # true: OFF must come twice within 10 s
    allow_dangerous: false # true: offer resets, locks and raw frames

  - id: classroom
    name: Classroom
    driver: pjlink
    host: 192.0.2.21
    # password: !secret classroom
    lamp_rated_hours: 5000 # gives lamp_life from the lamp's hours
    # standby: unreachable # it leaves the network in standby; or silent, if it only stops answering
    # wake_on_lan: 00:00:5E:00:53:01

  - id: lounge
    name: Lounge
    driver: sim2
    serial: /dev/serial/by-id/usb-example # or a gateway: socket://192.0.2.30:4001, or rfc2217://

  - id: lobby
    name: Lobby
    driver: nec-display
    host: 192.0.2.22
    unit_id: 1 # the monitor ID; daisy-chained displays share a host or port

  - id: theatre
    name: Theatre
    driver: epson
    host: 192.0.2.23
    # model: TW9400 # if the projector does not report its model
    labels:
      lens_memory: { Memory 1: Scope }
    # properties: # settings that the driver lacks, from the maker's manual
    #   overscan: { command: OVSCAN, options: { "Off": "00", Auto: A0 } }

  - id: den
    name: Den
    driver: benq
    host: 192.0.2.24
    # warm_up: 25s # a BenQ does not report warming or cooling; both default to 100s
    # cool_down: 25s

  - id: studio
    name: Studio
    driver: sony-adcp
    host: 192.0.2.25
    # password: !secret studio

  - id: basement
    name: Basement
    driver: jvc
    host: 192.0.2.26
    # password: !secret basement # NZ models have one

  - id: games-room
    name: Games room
    driver: optoma
    host: 192.0.2.27
    # standby: silent # some stop answering in standby

  - id: hall
    name: Hall
    driver: panasonic
    host: 192.0.2.28
    # username: dispadmin # the administrator of its web page; the default is admin1
    # password: !secret hall

  - id: office
    name: Office
    driver: viewsonic
    host: 192.0.2.29

  - id: attic
    name: Attic
    driver: sony-sdcp
    serial: socket://192.0.2.31:4001
    model: VPL-HW40ES # on RS-232 it does not say, and its codes depend on it

# driver_files: [acer.yaml] # descriptions of further protocols

# groups: # one switch for several devices
#   - id: school
#     devices: [cinema, classroom]
#     stagger: 10s # between their power-ons
