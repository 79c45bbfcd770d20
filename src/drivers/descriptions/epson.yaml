# Epson's ESC/VP21. A request is `NAME value` or `NAME?`, and every reply ends with the prompt `:`.
format: 1
name: epson
manufacturer: Epson
sources:
  - "Epson's ESC/VP21 Command User's Guide, revision C, and its command list, revision T: commands, codes, models and times"
  - "Captures of an EB-L260F in `Evangelisches-Schulzentrum-Leipzig/esc-vp-wireshark`, and that school's client `esc-vp-api`: the handshake"
  - "Logs of an EH-LS11000W in `mvppsu/epsonprojectorbroker`: the hang, the pauses, the events and the open menu"
  - "The client `amosyuen/ha-epson-projector-link`: the meaning of the bits in an event"

network:
  port: 3629
  login: escvp-net
  search: escvp-net
  advice: >-
    Check its address and mains power, and that Standby Mode in its menu is Communication On. If it used to answer, its
    port may hang until it is unplugged, and PJLink may still work. For a serial gateway, use serial:
    socket://host:port in place of host.
serial:
  baud: [9600, 19200, 38400, 57600]
  advice: Check its mains power, that the cable is crossed (null modem), and that the baud rate is the projector's.

timing:
  link:
    reply_timeout: 4s # The manual allows a projector 3 s to reply.
    command_gap: 50ms
  transition:
    warm_up: 100s
    cools_silently: true
    status_gap: 5s # An LS11000 closed its port when it was queried often during its warm-up.
    quiet_at_start: 15s # An LS11000 answers nothing for 14 s after a power-on.
    quiet_at_stop: 30s # A query straight after a power-off hung an LS11000 until it was unplugged.
  standby:
    queries_after: 2m # A projector may report standby a second after a power-off, yet still hang on a query.

frame: { send: "{request}<CR>", reader: escvp21, codes: hex }
refusals:
  ERR: { means: unclear, says: "it gives no reason (ERR). Its menu may be open, or it may lack this value" }
power:
  acknowledges_when_done: true
  also_on: KEY A1
  also_off: [KEY 6C, KEY 02]
  toggles: [KEY 01, KEY 3B, KEY AB]

defaults:
  all: { read: "{command}?", write: "{command} {value}", reply: "{command}={value}", done: ":" }
  switch: { on: "ON", off: "OFF" }
  number:
    # A level is 0 to 255 whatever the menu shows, and the projector rounds it to a step of its menu. So each level
    # has a `tolerance` of the largest gap between two steps.
    min: 0
    max: 255
    reply: ["{command}={value} {any}", "{command}={value}"]
    up: "{command} INC"
    down: "{command} DEC"
  button: { write: "{command}" }

properties:
  power: { command: PWR }
  phase:
    command: PWR
    options: { standby: [00, 04, 07, 09], warming: 02, on: 01, cooling: 03, fault: 05 }
  model: { command: PJINFO, reply: ["{command}=EPSON {value}", "{command}={value}"] }
  input_codes: { command: SOURCELIST, lister: escvp21 }
  input:
    command: SOURCE
    poll: status
    presence: expected
    timeout: 10s
    changes: [signal, picture_mute, picture_mode]
    options:
      HDMI 1: 30
      HDMI 2: A0
      HDMI 3: C0
      Computer 1: { write: 10, read: [10, 11, 14, 15, 1F] }
      Computer 2: { write: 20, read: [20, 21, 24, 25, 2F] }
      Video: 41
      S-Video: 42
      USB Display: 51
      USB: 52
      LAN: 53
      Screen mirroring: 56
      Screen mirroring 2: 59
      HDBaseT: 80
      WirelessHD: D0
  picture_mute: { command: MUTE, poll: status, presence: expected }
  signal: { command: SIGNAL, poll: status, on: [01, 02], off: [00, FF] }
  freeze: { command: FREEZE }
  volume: { command: VOL, tolerance: 26 }
  picture_mode:
    command: CMODE
    presence: expected
    timeout: 10s
    goes_first: true
    # The projector stores these for each colour mode.
    changes: &picture_settings
      [picture_mode, eco_mode, light_output, brightness, contrast, color, hue, sharpness, color_temperature,
       frame_interpolation, hdr, hdr10_level, hlg_level, color_space]
    options:
      Dynamic: 06
      Vivid: 23
      Bright Cinema: 0C
      Cinema: 15
      Natural: 07
      Digital Cinema: 22
      B&W Cinema: 20
      Game: 0D
      Auto: 00
      THX: 13
      x.v.Color: 0B
      Adobe RGB: 21
      3D Cinema: 17
      3D Dynamic: 18
      3D THX: 19
      Presentation: 04
      sRGB: 01
      DICOM: 0F
      Multi-projection: 1A
  eco_mode:
    command: LUMINANCE
    options: { High: 00, Medium: 02, Eco: 01, Extended: 04, Custom: 05 }
  light_output: { command: LUMLEVEL, tolerance: 26 }
  aspect:
    command: ASPECT
    # At Auto, the reply has the mode in effect and then the setting.
    reply: ["{command}={any} {value}", "{command}={value}"]
    options: { Auto: 30, Normal: 00, Full: 40, Zoom: 50, Native: 60, Wide: 70, Anamorphic: 80, Squeeze: 90 }
  hdr:
    command: DYNRANGE
    options:
      { Auto: 00, Auto (bright): 10, SDR: 01, HDR10: [20, 21], HLG: 30, HDR mode 1: 02, HDR mode 2: 03, HDR mode 3: 04,
        HDR mode 4: 05 }
  hdr10_level: &slider { name: HDR10 setting, icon: hdr, command: HDRPQ, min: 1, max: 16, digits: 2, up: "", down: "" }
  hlg_level: { <<: *slider, name: HLG setting, command: HDRHLG, rare: true }
  color_space:
    name: Colour space
    icon: palette-swatch
    rare: true
    command: CLRSPACE
    options: { Auto: 00, BT.709: 01, BT.2020: 02 }
  frame_interpolation: { command: MCFI, options: { Off: 00, Low: 01, Normal: 02, High: 03 } }
  brightness: { command: BRIGHT, tolerance: 8 }
  contrast: { command: CONTRAST, tolerance: 8 }
  color: { command: DENSITY, tolerance: 8, rare: true }
  hue: { command: TINT, tolerance: 8, rare: true }
  # Some models have several sharpness settings, and need a second value to pick one.
  sharpness: { command: SHARP, tolerance: 26, rare: true, write: ["{command} {value}", "{command} {value} 00"] }
  color_temperature: { type: number, command: CTEMP, tolerance: 26, rare: true }
  lens_memory:
    command: POPLP
    access: write-only
    timeout: 30s
    options: &memories
      { Memory 1: 01, Memory 2: 02, Memory 3: 03, Memory 4: 04, Memory 5: 05, Memory 6: 06, Memory 7: 07, Memory 8: 08,
        Memory 9: 09, Memory 10: 0A }
  lens_memory_save: { command: PUSHLP, options: *memories }
  picture_memory:
    icon: image-multiple
    command: POPMEM 02
    access: write-only
    timeout: 10s
    goes_first: true
    changes: *picture_settings
    options: *memories
  picture_memory_save:
    name: Save picture memory
    icon: content-save
    command: PUSHMEM 02
    access: momentary
    dangerous: true
    options: *memories
  # The keys of the control panel, which all models have.
  key:
    command: KEY
    presence: expected
    options: { Menu: 03, Up: 35, Down: 36, Left: 37, Right: 38, Enter: 16, Exit: 05, Source: 48 }
  problem: { from: faults }
  faults:
    - { command: PWSTATUS, decoder: escvp21 }
    # A projector refuses this on its network port.
    - command: ERR
      decoder: code
      options:
        OK: 00
        fan failure: 01
        lamp does not light: 03
        overheated: 04
        lamp failure: 06
        lamp cover open: 07
        cinema filter failure: 08
        capacitor failure: 09
        auto iris failure: 0A
        subsystem failure: [0B, 1D]
        low air flow: 0C
        air flow sensor failure: 0D
        ballast failure: [0E, 13]
        shutter failure: 0F
        Peltier cooler failure: 10
        pump failure: 11
        static iris failure: 12
        exhaust shutter failure: 14
        obstacle detected: 15
        interface board failure: 16
        stacking link failure: 17
        I2C failure: 18
        lens shift failure: 1A
        polariser failure: 1B
        no lens: 1C
        supply voltage failure: 1E
  lamp_hours: { command: LAMP, presence: expected }
  operating_hours: { command: ONTIME }
  serial_number: { command: SNO }
  firmware: { command: VER }
  mac_address: { command: NWMAC }

# From the sheets of the command list. HC and PC are the American Home Cinema and Pro Cinema.
families:
  - models: QB1000*
    power: &starts_in_30_s { timeout: 30s } # The guide allows the next request after that.
    input: 30 A0
    picture_mode: 06 23 15 07
    hdr: 00 01 20 30
  - models: LS12000* LS11000* LS9000*
    power: *starts_in_30_s
    input: 30 A0
    picture_mode: 06 23 0C 15 07
    hdr: 00 01 21 30
  - models: LS500*
    power: *starts_in_30_s
    input: 30 A0 C0 53
    picture_mode: 06 0C 15 0D
    hdr: 00 01 20 30
    <<: &fixed_lens { lens_memory: absent, lens_memory_save: absent }
  - models: LS10500*
    input: 30 A0 10 20 41
    picture_mode: 06 0C 15 07 22 20 21 17 18
    eco_mode: 00 02 01
    hdr: 00 01 02 03 04 05
  - models: TW9400* TW8400* HC5050* PC6050* Cinema5050* Cinema6050*
    power: *starts_in_30_s
    input: 30 A0 20 53 D0
    picture_mode: 06 0C 15 07 22 20 17 18
    eco_mode: 00 02 01
    hdr: 00 01 20 30
  - models: TW7400* HC4010* PC4050* Cinema4010* Cinema4050*
    power: *starts_in_30_s
    input: 30 A0 20 53
    picture_mode: 06 0C 15 07 22 20 17 18
    eco_mode: 00 02 01
    hdr: 00 10 01 02 03 04 05
  - models: TW9300* TW8300* TW7300* HC5040* Cinema5040*
    power: *starts_in_30_s
    input: 30 A0 20 53 D0
    picture_mode: 06 0C 15 07 22 20 17 18
    eco_mode: 00 02 01
    hdr: 00 01 02 03 04 05
  - models: TW7100* TW7000* HC3800* HC3200* Cinema3800* Cinema3200*
    power: *starts_in_30_s
    input: 30 A0 53
    picture_mode: 06 0C 15 07
    eco_mode: 00 02 01
    hdr: 00 01 20 30
    <<: *fixed_lens
  - models: TW6800* TW6700* HC3900* HC3700* Cinema3900* Cinema3700*
    input: 30 A0 20 52 53 D0
    picture_mode: 06 0C 15 07 00 17 18
    eco_mode: 00 02 01
    <<: *fixed_lens
  - models: TW5650* HC2150* Cinema2150*
    input: 30 A0 10 52 53 56
    picture_mode: 06 0C 15 07 17 18
    eco_mode: 00 01
    <<: *fixed_lens
  - models: TW9200* TW8200* TW7200* HC5030* Cinema5030*
    input: 30 A0 10 20 41 D0
    picture_mode: 06 0C 15 07 20 13 17 18 19
    eco_mode: 00 01
    <<: *fixed_lens
  - models: TW6100* HC3020* Cinema3020*
    input: 30 A0 10 20 41 52 D0
    picture_mode: 06 0C 15 07 00 17 18
    eco_mode: 00 01
    <<: *fixed_lens
  - models: TW3600* TW3200* HC8350* Cinema8350*
    input: 30 A0 10 20 41 42
    picture_mode: 06 0C 15 07 0B
    eco_mode: 00 01
    <<: *fixed_lens
