# Sony's SDCP, also called PJ Talk, and its form on RS-232. Both carry the same items and values, of two bytes each, but
# the frames, the order of their parts and the error codes differ. The first byte of every setting's value is 00.
format: 1
name: sony-sdcp
manufacturer: Sony
sources:
  - "Sony's protocol manuals for the VW85, VW40, VW60 and CX76, in excerpts: the serial frames, the status items and errors"
  - "openHAB's Sony binding, and a log of a VW760ES in its issues: the inputs, presets and power commands of each model"
  - "The client `pysdcp-extended` 0.2.1: the network frames, their errors, and the newer models' items"

network:
  port: 53484
  frame:
    send: 02 0A {password} {request}
    receive: 02 0A {password} {reply}
    default_password: SONY # Sony calls it the community.
    length: { at: 9, plus: 10 }
    unanswered: [00 17, 00 19, 00 1B] # The keys of the remote.
  refusals:
    00 {any} 02 01 01: &unknown_item { means: unsupported, says: it does not have this item }
    00 {any} 02 01 02: { means: unsupported, says: the item cannot be used this way }
    00 {any} 02 01 04: &bad_value { means: bad value, says: it does not know this value }
    00 {any} 02 01 80: &not_now { means: not now, says: "it cannot do that now, or without a signal" }
    00 {any} 02 02 01: { means: login, says: it refuses the community. Set password to the PJ Talk community from its web page. }
    00 {any} 02 F0 {any}: &line_fault { means: garbled, says: it did not get the request whole }
    00 {any}: &other_error { means: bad value, says: it finds the request malformed }
  defaults:
    all:
      read: 01 {command} 00
      write: 00 {command} 02 00 {value}
      reply: 01 {command} 02 00 {value}
      done: 01 {command} 00
    number: { reply: "01 {command} 02 {value}" }
    reading: { reply: "01 {command} {any} {value}" }
    button: { write: "00 {command} 02 00 00" }
  properties:
    # Older models lack the item 01 30, and are switched by keys.
    power: [{ command: 01 30 }, { command: 17, write: &network_key "00 {command} {value} 02 00 00", on: 2E, off: 2F }]
    key:
      write: *network_key
      <<: &keys { command: 17, presence: expected, options: { Menu: 29, Up: 35, Down: 36, Left: 34, Right: 33, Enter: 5A } }
    model: { command: 80 01, encoding: ascii }
    serial_number: { command: 80 02, encoding: hex }
  advice: >-
    Check its address and mains power, that PJ Talk is on in its web page, and that its menu has Network Management on.
    For a serial gateway, use serial: socket://host:port in place of host.
serial:
  baud: 38400
  parity: even
  frame:
    send: A9 {request} {or} 9A
    receive: A9 {reply} {or} 9A
    check_from: 1
    length: 8
    unanswered: [17, 19, 1B]
  refusals:
    01 01 03 00 00: *unknown_item
    01 05 03 00 00: *bad_value
    01 06 03 00 00: *bad_value
    01 0A 03 00 00: *not_now
    F0 {any} 03 00 00: *line_fault
    01 {any} 03 00 00: *other_error
  defaults:
    all:
      read: "{command} 01 00 00"
      write: "{command} 00 00 {value}"
      reply: "{command} 02 00 {value}"
      done: 00 00 03 00 00
    number: { reply: "{command} 02 {value}" }
    reading: { reply: "{command} 02 {value}" }
    button: { write: "{command} 00 00 00" }
  properties:
    power: [{ command: 01 30 }, { command: 17, write: &serial_key "{command} {value} 00 00 00", on: 2E, off: 2F }]
    key: { write: *serial_key, <<: *keys }
  advice: >-
    Check its mains power, that the cable is crossed (null modem), and that a gateway is set to 38400 baud with even
    parity.

timing:
  link: { reply_timeout: 3s, command_gap: 50ms }
  transition: { cool_down: 100s }

power:
  also_on: [00 17 2E, 17 2E]
  also_off: [00 17 2F, 17 2F]

defaults:
  switch: { on: "01", off: "00" }
  number: { encoding: hex }

properties:
  phase:
    command: 01 02
    options:
      { standby: "00", warming: ["01", "02"], on: "03", cooling: ["04", "05"], cooling to doze: ["06", "07"], dozing: "08" }
  # The codes of inputs and presets mean something else in each family, so they have names only once the model is known.
  input:
    command: 00 01
    poll: status
    presence: expected
    changes: [picture_mute, picture_mode]
    options: { Code 00: "00", Code 01: "01", Code 02: "02", Code 03: "03", Code 04: "04", Code 05: "05" }
  picture_mute: { command: 00 30, poll: status, presence: expected }
  picture_mode:
    command: 00 02
    presence: expected
    goes_first: true
    changes: [eco_mode, brightness, contrast, frame_interpolation]
    options:
      { Code 00: "00", Code 01: "01", Code 02: "02", Code 03: "03", Code 04: "04", Code 05: "05", Code 06: "06",
        Code 07: "07", Code 08: "08" }
  lens_memory:
    command: 00 66
    options:
      { "1.85:1": "00", "2.35:1": "01", Custom 1: "02", Custom 2: "03", Custom 3: "04", Custom 4: "05", Custom 5: "06" }
  eco_mode: { command: 00 1A, options: { High: "01", Low: "00" } }
  aspect:
    command: 00 20
    presence: absent
    options: { Normal: "01", V stretch: 0B, "1.85:1 zoom": 0C, "2.35:1 zoom": 0D, Stretch: 0E, Squeeze: 0F }
  frame_interpolation:
    command: 00 59
    presence: absent
    options: { Off: "00", Smooth high: "01", Smooth low: "02", Impulse: "03", Combination: "04", True Cinema: "05" }
  hdr: { command: 00 7C, options: { Auto: "02", On: "01", Off: "00" } }
  low_latency: { name: Input lag reduction, icon: controller, type: switch, command: 00 99 }
  brightness: { command: 00 11, min: 0, max: 100 }
  contrast: { command: 00 10, min: 0, max: 100 }
  problem: { from: faults, presence: expected }
  faults:
    command: 01 01
    decoder: bits
    presence: expected
    options:
      { lamp failure: "01", fan failure: "02", cover open: "04", overheated: "08", 5 V supply failure: 10,
        power supply failure: 20, warning: 40 }
  lamp_hours: { command: 01 13 }

# Where two names fit a model, the longer one counts, and then the later one.
families:
  - models: VW2* VW3* VW4* VW5* VW6* VW7* VW8* VW9* HW45* HW6*
    input: { options: { HDMI 1: "02", HDMI 2: "03" } }
    aspect: present
    frame_interpolation: present
    picture_mode: &newer_presets
      options:
        { Cinema Film 1: "00", Cinema Film 2: "01", Reference: "02", TV: "03", Photo: "04", Game: "05", Bright Cinema: "06",
          Bright TV: "07", User: "08" }
  - &switched_by_keys
    models: HW35* HW40* HW5*
    power: absent
    input: { options: { HDMI 1: "04", HDMI 2: "05", Input A: "02", Component: "03" } }
    picture_mode: *newer_presets
  - <<: *switched_by_keys
    models: VW1000* VW1100*
    picture_mode:
      options:
        { Cinema Film 1: "00", Cinema Film 2: "01", Cinema Digital: "02", Reference: "03", TV: "04", Photo: "05", Game: "06",
          Bright Cinema: "07", Bright TV: "08" }
  - <<: *switched_by_keys
    models: VW95 VW95ES HW30*
    picture_mode:
      options:
        { Dynamic: "00", Standard: "01", Cinema 1: "02", Cinema 2: "03", Cinema 3: "04", Game: "05", Photo: "06",
          User 1: "07", User 2: "08" }
  - &with_s_video
    models: VW40 VW50 VW60 VW70 VW80 VW200 HW10 HW15 HW20
    power: absent
    input: { options: { HDMI 1: "04", HDMI 2: "05", Input A: "02", Component: "03", Video: "00", S-Video: "01" } }
    picture_mode: { options: { Dynamic: "00", Standard: "01", Cinema: "02", User 1: "03", User 2: "04", User 3: "05" } }
  - <<: *with_s_video
    models: VW100
    input: { options: { HDMI 1: "04", DVI-D: "05", Input A: "02", Component: "03", Video: "00", S-Video: "01" } }
  - &three_cinemas
    <<: *with_s_video
    models: VW85
    picture_mode: { options: { Dynamic: "00", Standard: "01", Cinema 1: "02", Cinema 2: "03", Cinema 3: "04", User: "05" } }
  - <<: *three_cinemas
    models: VW90 VW90ES
    input: { options: { HDMI 1: "04", HDMI 2: "05", Input A: "02", Component: "03", Video: "00" } }
