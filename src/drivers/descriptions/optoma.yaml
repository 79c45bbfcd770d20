# Optoma's RS-232 protocol, which its network port carries by Telnet. A request is `~`, the projector's id, a command's
# number and a value. A setting is written and read by different commands, and often with different codes. The reply is
# `P`, `F`, or `OK` and a value, and never names its request.
format: 1
name: optoma
manufacturer: Optoma
sources:
  - "Optoma's RS232 Protocol Function Lists of 2016 and 2019: framing, commands, codes and events"
  - "Captures and notes in `nerdaxic/optoma_link`: the prompt, the home models' codes, silence in standby and the crash"
  - "Three more manuals, as `open-avc/openavc-drivers` restates them: further inputs, the volume and times"

network:
  port: 23
  other_unit_ids: 1 # A UHZ65 ignores the id 00 over Telnet.
  advice: >-
    Check its address and mains power, that Telnet is on in its network menu, and that Power Mode (Standby) is Active.
    Some models answer only with unit_id: 1.
serial:
  baud: [9600, 19200, 38400, 57600, 115200]
  advice: Check its mains power, the cable, and that the baud rate and the projector ID are those in its menu.

timing:
  # An HD39HDR took no more commands until it was unplugged, when they came too fast.
  link: { reply_timeout: 5s, command_gap: 250ms, poll: 5s, statuses_after_silence: 6 }
  transition: { status_gap: 5s }

frame:
  send: "~00{request}<CR>"
  send_to_unit: { any: "~{unit}{request}<CR>" }
  ignore: Optoma_PJ>
  never_send: { 87 3: can crash a UHZ68LV }
refusals:
  F:
    means: unclear
    says: it gives no reason (F). It may lack this value, or not take it with this signal
    may_precede_value: true # As on a UHD35.
power:
  also_off: 140 2
  toggles: 140 1
  may_ignore: off

defaults:
  all: { write: "{command} {value}", reply: "OK{value}", done: P, encoding: decimal }
  switch: { on: 1, off: 0 }
  reading: { encoding: plain }
  button: { write: "{command}" }

properties:
  power: { command: "00", off: [0, 2], timeout: 12s }
  # No query shows warming or cooling. Only some models send the events.
  phase:
    - { read: 124 1, options: { standby: [0, 2], on: 1 } }
    - { event: "INFO{value}", options: { standby: 0, warming: 1, cooling: 2, on: 24 } }
  model: { read: 151 3, poll: once, only_when_on: true }
  # The readings 10 to 14 differ between generations, so the inputs that have them are left out.
  input:
    command: 12
    read: 121 1
    poll: status
    presence: expected
    none: 0
    changes: [picture_mute, picture_mode]
    options:
      HDMI 1: { write: 1, read: 7 }
      HDMI 2: { write: 15, read: 8 }
      HDMI 3: { write: 16, read: 9 }
      Computer 1: { write: 5, read: 2 }
      Computer 2: { write: 6, read: 3 }
      DVI-D: { write: 2, read: 1 }
      BNC: { write: 4, read: 6 }
      Video: { write: 10, read: 5 }
      S-Video: { write: 9, read: 4 }
      DisplayPort 1: { write: 20, read: 15 }
      HDBaseT: { write: 21, read: 16 }
      SDI 1: { write: 22, read: 18 }
  picture_mute: { command: "02", read: 355 1, poll: status, presence: expected }
  sound_mute: { command: "03", read: 356 1 }
  freeze: { command: "04", access: write-only }
  volume: { command: 81, min: 0, max: 10, access: write-only }
  picture_mode:
    command: 20
    read: 123 1
    presence: expected
    goes_first: true
    none: 0
    options:
      Presentation: 1
      Bright: 2
      Cinema: 3
      Reference: 4
      User: 5
      3D: 9
      Game: 12
      Blending: 19
      HDR: 21
      DICOM: { write: 13, read: 10 }
      Vivid: { write: 16, read: 14 }
      ISF Day: { write: 14, read: 15 }
      ISF Night: { write: 15, read: 16 }
      HDR10+: { write: 43, read: 45 }
      Dolby Vision Bright: { write: 49, read: 48 }
      Dolby Vision Dark: { write: 50, read: 49 }
  aspect:
    command: 60
    read: 127 1
    options: { Auto: 7, "4:3": 1, "16:9": 2, "16:10": 3, Letterbox: 5, Native: 6 }
  # Models have either 0 to 100 or -50 to 50, and refuse a number outside their own range.
  brightness: { command: 21, read: 125 1, min: -50, max: 100, rare: true }
  contrast: { command: 22, read: 126 1, min: -50, max: 100, rare: true }
  lens_memory:
    command: 359
    access: write-only
    rare: true
    options: { Memory 1: 1, Memory 2: 2, Memory 3: 3, Memory 4: 4, Memory 5: 5 }
  key:
    command: 140
    presence: expected
    options: { Menu: 20, Up: 10, Down: 14, Left: 11, Right: 13, Enter: 12, Exit: 74 }
  problem: { from: faults }
  # Nothing says that a fault has gone, so it becomes unknown at the next start.
  faults:
    event: INFO{value}
    encoding: decimal
    none: [1, 24]
    options:
      light source failure: 4
      light source does not strike: 10
      light source life warning: [8, 20]
      fan failure: [6, 14, 15, 16, 17, 18]
      overheated: [5, 7, 21, 22, 23]
      cover open: 9
      formatter failure: 11
      colour wheel failure: 12
      power failure or overheated: 13
  lamp_hours: { read: 108 1 }
  serial_number: { read: 353 1, only_when_on: true }
  firmware: { read: 122 1, only_when_on: true }

# These do not give their model, so they need `model` in the config.
families:
  - models: W501 EH501 X501
    aspect: absent
    input:
      options:
        { HDMI 1: { write: 1, read: 5 }, Computer 1: { write: 5, read: 1 }, Computer 2: { write: 6, read: 2 },
          Video: { write: 10, read: 3 }, S-Video: { write: 9, read: 4 }, USB: { write: 17, read: 7 } }
    picture_mode: { options: { Presentation: 1, Bright: 2, Cinema: 3, Reference: 4, User: 5, DICOM: { write: 13, read: 7 } } }
  - models: ZU650
    picture_mute: { command: 325 }
    input:
      options:
        { HDMI 1: 7, HDMI 2: { write: 15, read: 8 }, Computer 1: { write: 5, read: 2 }, DVI-D: { write: 2, read: 1 },
          HDBaseT: { write: 21, read: 12 } }
