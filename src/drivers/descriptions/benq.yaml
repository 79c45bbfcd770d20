# BenQ's text protocol. A request looks like `*pow=?#`, and its reply like `*POW=ON#`.
format: 1
name: benq
manufacturer: BenQ
sources:
  - "BenQ's RS232 commands for all product lines: framing, commands and refusals"
  - "BenQ's guides as the [AI4AV catalog](https://ai4av.net) has them (ODbL 1.0): lens memories, firmware and the newer modes"
  - "Captures and notes in `rrooggiieerr/benqprojector.py`: other ways to frame a reply, the models, timers and ranges"
  - "`timothyb89/benq-projector-control`, and openHAB's binding: the hang, and projectors that need OFF twice"

network:
  port: 8000
  advice: Check its address and mains power, and that Network Standby is on in its menu. If it has PJLink, that may work better.
serial:
  baud: [115200, 9600, 19200, 38400, 57600, 14400, 4800, 2400]
  advice: >-
    Check its mains power, that the baud rate is the one in its menu, and the cable: some models need a crossed one and
    some a straight one.

# BenQ's manuals give no times, so these are the slower of those that other clients use.
timing:
  link: { reply_timeout: 5s, command_gap: 200ms }
  transition:
    power_lag: 20s # A W5700 still reports that it is on for 13 s after a power-off.
    warm_up: 100s
    cool_down: 100s
    reported: false
    status_gap: 5s
  # In standby most queries are refused or answered wrongly, and each one makes a W700 click.
  standby: { queries_after: never, poll: 10s }

frame:
  # The first CR is for units that lose the first byte after a pause. Some units fail on an LF after the last.
  send: <CR>*{request}#<CR>
  lower_case: true # So that the echo differs from the upper-case reply.
  reader: benq
refusals:
  Illegal format: { means: garbled, says: it does not understand this (Illegal format) }
  Unsupported item: { means: unsupported, says: it does not have this (Unsupported item) }
  Block item: { means: not now, says: "it cannot do that now, or without a signal (Block item)" }
power:
  pause_before_second_on: 6s # A W4100i refuses a power-on for a few seconds after a power query.
  may_ignore: off

defaults:
  all: { read: "{command}=?", write: "{command}={value}", reply: "{command}={value}", done: ["{command}={any}", "{request}"] }
  switch: { on: "on", off: "off" }
  # No manual gives the ranges.
  number: { min: 0, max: 20, may_reach: 100, up: "{command}=+", down: "{command}=-", may_only_step: true }
  button: { write: "{command}" }

properties:
  power: { command: pow }
  phase: { command: pow, options: { standby: "off", on: "on", not on: Block item } }
  # In standby some units give a wrong name.
  model: { command: modelname, only_when_on: true }
  input:
    command: sour
    poll: status
    presence: expected
    changes: [picture_mute, picture_mode]
    options:
      HDMI 1: hdmi
      HDMI 2: hdmi2
      HDMI 3: hdmi3
      HDMI 4: hdmi4
      Computer 1: rgb
      Computer 2: rgb2
      Computer 3: rgb3
      Component: ypbr
      Component 2: ypbr2
      DVI-A: dvia
      DVI-D: dvid
      Video: vid
      S-Video: svid
      LAN: network
      USB Display: usbdisplay
      USB: usbreader
      HDBaseT: hdbaset
      DisplayPort 1: dp
      SDI 1: sdi
      Smart system: smartsystem
      Wireless: wireless
  picture_mute: { command: blank, poll: status, presence: expected }
  sound_mute: { command: mute }
  freeze: { command: freeze }
  volume: { command: vol }
  picture_mode:
    command: appmod
    presence: expected
    goes_first: true
    # The projector stores these for each picture mode.
    changes: &picture_settings [eco_mode, light_output, brightness, contrast, color, sharpness, color_temperature]
    options:
      Bright: bright
      Dynamic: dynamic
      Vivid: vivid
      Presentation: preset
      Standard: std
      sRGB: srgb
      Living Room: livingroom
      Bright Cinema: brightcine
      Cinema: cine
      AI Cinema: aicine
      Filmmaker: filmmaker
      Game: game
      Sport: sport
      Football: football
      User: user
      User 1: user1
      User 2: user2
      User 3: user3
      ISF Day: isfday
      ISF Night: isfnight
      3D: threed
      HDR: hdr
      HDR10: hdr10
      HDR10+: hdr+
      HLG: hlg
      Filmmaker HDR: filmmakerhdr
      HDR AI Cinema: hdraicine
      Football bright: footballbt
      D. Cinema: dci-p3
      THX: thx
      Silence: silence
      DICOM: dicom
      Infographic: infographic
  eco_mode:
    command: lampm
    options:
      { Normal: lnor, Eco: eco, Smart eco: seco, Smart eco 2: seco2, Custom: custom, Smart eco 3: seco3, Dimming: dimming,
        Dual brightest: dualbr, Dual reliable: dualre, Single: single, Single eco: singleeco }
  # The level of the light mode Custom. Its range is not known.
  light_output: { command: lampcustom, rare: true, max: 100, up: "", down: "", may_only_step: false }
  aspect:
    command: asp
    options:
      { Auto: auto, "4:3": "4:3", "16:9": "16:9", "16:10": "16:10", "2.35:1": "2.35", "2.4:1": ["2.4", "2.4:1"],
        Native: real, Letterbox: lbox, Wide: wide, Anamorphic: anam, "16:6": "16:6", "Anamorphic 2.35:1": anam2.35,
        "Anamorphic 16:9": "anam16:9" }
  mode_3d:
    name: 3D mode
    icon: video-3d
    command: 3d
    options:
      { Off: "off", Auto: auto, Top and bottom: tb, Frame sequential: fs, Frame packing: fp, Side by side: sbs,
        2D to 3D: 2d3d, Nvidia: nvidia }
  brightness: { command: bri, max: 100 }
  contrast: { command: con, max: 100 }
  color: { command: color, rare: true }
  sharpness: { command: sharp, rare: true }
  color_temperature:
    command: ct
    rare: true
    options: { Warmer: warmer, Warm: warm, Normal: normal, Cool: cool, Cooler: cooler, Native: native }
  audio_source:
    icon: speaker
    rare: true
    command: audiosour
    options:
      { Off: "off", HDMI 1: hdmi, HDMI 2: hdmi2, HDMI 3: hdmi3, Computer 1: rgb, Computer 2: rgb2, Video: vid,
        Component: ypbr }
  projection:
    icon: projector-screen
    rare: true
    command: pp
    options: { Front desktop: ft, Rear desktop: re, Front ceiling: fc, Rear ceiling: rc }
  # The manual has a query for the lens memory, but does not give the reply.
  lens_memory:
    command: lensload
    access: write-only
    presence: absent
    options: &memories
      { Memory 1: m1, Memory 2: m2, Memory 3: m3, Memory 4: m4, Memory 5: m5, Memory 6: m6, Memory 7: m7, Memory 8: m8,
        Memory 9: m9, Memory 10: m10 }
  lens_memory_save: { command: lenssave, presence: absent, options: *memories }
  picture_reset:
    name: Reset picture mode
    icon: restore
    type: button
    dangerous: true
    command: rstcurpicsetting
    changes: *picture_settings
  key:
    presence: expected
    write: "{value}"
    options:
      { Menu: menu=on, Up: up, Down: down, Left: left, Right: right, Enter: enter, Back: back, Exit: menu=off, Auto: auto }
  lamp_hours: { command: ltim, presence: expected }
  lamp_2_hours: { command: ltim2 }
  firmware: { command: sysfwversion }
  mac_address: { command: macaddr }

# The protocol cannot list a projector's options, and trying one out would select it.
families:
  - models: W1100
    input: hdmi hdmi2 rgb vid svid
    picture_mode: preset cine dynamic user1 user2
    eco_mode: lnor eco
  - models: W1110
    input: hdmi hdmi2 rgb vid ypbr
    picture_mode: bright vivid cine game user1 user2
    eco_mode: lnor eco seco
  - models: W1140 HT2060
    input: hdmi hdmi2
    eco_mode: lnor eco seco
  - models: TH585
    input: hdmi hdmi2 rgb
    picture_mode: bright livingroom game cine football user1 user2 threed
    eco_mode: lnor eco seco seco2
  - models: TK800M
    input: hdmi hdmi2 rgb
    picture_mode: bright cine football user1 user2 isfday isfnight
    eco_mode: lnor eco seco
  - models: X3000i
    input: hdmi hdmi2 smartsystem
    picture_mode: bright livingroom game cine sport user1 threed
    eco_mode: lnor eco seco custom
  - models: W4000i HT4550i
    input: hdmi hdmi2 hdmi3 usbreader
    picture_mode: bright brightcine filmmaker cine user1 isfday isfnight threed hdr+ hdr10 hlg
    eco_mode: lnor eco seco custom
  - models: W4100i
    input: hdmi hdmi2 hdmi3 hdmi4 usbreader
    picture_mode: aicine bright brightcine filmmaker filmmakerhdr hdraicine user1 isfday isfnight threed hdr10 hlg
    eco_mode: lnor eco seco
  - models: W6000L
    input: hdmi hdmi2 usbreader
    picture_mode: dynamic bright cine isfday isfnight threed hdr hlg
    eco_mode: lnor eco custom
  - models: MW519
    input: hdmi rgb rgb2 vid svid
    picture_mode: dynamic preset srgb cine user1 user2
    eco_mode: lnor eco seco
  - models: MS521P TS537
    input: hdmi rgb rgb2 vid svid
    picture_mode: dynamic preset srgb cine user1 user2
    eco_mode: lnor eco seco seco2
  - models: W5850
    lens_memory: { presence: possible }
    lens_memory_save: { presence: possible }
