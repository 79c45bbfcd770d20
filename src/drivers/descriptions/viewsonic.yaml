# ViewSonic's binary protocol. A frame is its kind, `14 00`, the length of its body, the body and a sum. A command is an
# item of two bytes. A reply never names its item.
format: 1
name: viewsonic
manufacturer: ViewSonic
sources:
  - "ViewSonic's RS-232/LAN specifications R1.19 and V1.5, and its table for the LS920WU: framing, items and codes"
  - "Replies of an X2-4K in `ElTinmar/ViewSonicProjectorRS232`: the model, serial number and firmware, and the six zeros"
  - "Notes on a PJD7820HD in `fraterrisus/esphome-viewsonic-pjd7820hd`: the replies to power commands and keys"
  - "The client `nfeuerhelm/ha-proj-viewsonic`: the pace, and the range of the volume"

network:
  port: 4661
  advice: Check its address and mains power, and that Standby LAN Control is on in its menu.
serial:
  baud: [115200, 9600, 19200, 38400, 4800, 2400]
  advice: Check its mains power, that the cable is crossed (null modem), and that the baud rate is the one in its menu.

timing:
  link: { reply_timeout: 5s, command_gap: 200ms }
  # Older models may never report warming or cooling.
  transition: { reported: false, status_gap: 5s }
  standby: { queries_after: never } # Only the power works then.

frame:
  send: "{request} {sum}"
  receive: "{reply} {sum}"
  check_from: 1
  length: { at: 3, plus: 6 }
  starts: ["?? 14 00 ?? 00", 00 00 00 00 00 00]
  never_send: { "{any} 14 00 {any} 00 34 15 01": clears the light hours }
refusals:
  00 14 00 00 00: { means: not now, says: "it cannot do that now, or without a signal" }
  00 00 00 00 00: { means: not now, says: it is off }
power:
  toggles: 06 14 00 04 00 34 11 34

defaults:
  all:
    read: 07 14 00 05 00 34 00 00 {command}
    write: 06 14 00 04 00 34 {command} {value}
    reply: 05 14 00 {any} 00 00 00{value}
    done: 03 14 00 00 00
  switch: { on: "01", off: "00" }
  number: { encoding: hex low first }
  reading: { encoding: ascii }
  button: { write: "06 14 00 04 00 34 {command}" }

properties:
  # On and off are items of their own.
  power: { command: 11, write: "06 14 00 04 00 34 {command} {value} 00", on: "00", off: "01" }
  phase:
    command: 11 00
    options: { standby: { read: ["00", 00 00 00 00 00] }, on: "01", warming: "02", cooling: "03" }
  model: { command: 0C 0A }
  input:
    command: 13 01
    poll: status
    presence: expected
    changes: [picture_mute, picture_mode]
    options:
      { HDMI 1: "03", HDMI 2: "07", HDMI 3: "09", HDMI 4: 0E, USB-C: 0F, HDBaseT: 0C, DVI-D: 0A, Computer 1: "00",
        Computer 2: "08", Component: 0B, Video: "05", S-Video: "06", USB: 1A, USB 2: 1E, LAN: 1B, USB Display: 1C,
        Smart system: 10 }
  picture_mute: { command: 12 09, poll: status, presence: expected }
  sound_mute: { command: 14 00 }
  freeze: { command: 13 00 }
  volume:
    command: 14 03
    write: 06 14 00 04 00 34 13 2A {value}
    up: 06 14 00 04 00 34 14 01 00
    down: 06 14 00 04 00 34 14 02 00
    min: 0
    max: 20
    may_reach: 100
  picture_mode:
    command: 12 0B
    presence: expected
    goes_first: true
    changes: [eco_mode, brightness, contrast]
    options:
      { Brightest: "00", Movie: "01", Standard: "04", sRGB: "05", Dynamic: "08", Rec. 709: "09", DICOM: 0A, Sports: 11,
        Gaming: 12, Photo: 13, Presentation: 14, Vivid: 15, ISF Day: 16, ISF Night: 17, User 1: 18, User 2: 19, TV: 1A,
        Low blue light: 1C }
  eco_mode:
    command: 11 10
    options:
      { Normal: "00", Eco: "01", Dynamic eco: "02", Super eco: "03", Custom 20 %: "04", Custom 40 %: "05",
        Custom 60 %: "06", Custom 80 %: "07", Custom 100 %: "08", Dynamic black 1: "09", Dynamic black 2: 0A }
  aspect:
    command: 12 04
    options:
      { Auto: "00", "4:3": "02", "16:9": "03", "16:10": "04", Anamorphic: "05", Wide: "06", "2.35:1": "07", Panorama: "08",
        Native: "09" }
  hdr: { command: 12 39, rare: true, options: { Auto: "00", SDR: "01" } }
  input_search: { icon: magnify, rare: true, type: switch, command: 13 02 }
  # These two can be set only in steps, and no manual gives their ranges.
  brightness: { command: 12 03, access: read-only, rare: true, min: -32768 }
  contrast: { command: 12 02, access: read-only, rare: true, min: -32768 }
  key:
    command: 02 04
    write: 02 14 00 04 00 34 {command} {value}
    presence: expected
    options: { Menu: 0F, Up: 0B, Down: 0C, Left: 0D, Right: 0E, Enter: 15, Exit: 13, Source: "04", Auto: "08" }
  lamp_hours: { command: 15 01, reply: "05 14 00 06 00 00 00 {value}", digits: 8 }
  temperature:
    type: reading
    unit: °C
    icon: thermometer
    poll: counters
    command: 15 03
    reply: 05 14 00 0A 00 00 00 {value} 00 00 {any} {any} {any} {any}
    divisor: 10
  serial_number: { command: 0C 09 }
  firmware: { command: 15 43 }
