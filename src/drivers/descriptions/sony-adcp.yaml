# Sony's ADCP. A request is one line, such as `input ?` or `input "hdmi1"`. The reply is one line too: `ok`, an error or
# a JSON value. It never names its request. The projector describes its own settings, so there are no families.
format: 1
name: sony-adcp
manufacturer: Sony
sources:
  - "Sony's Protocol Manual (Supported Command List), first edition, revised: the data projectors' commands, values and errors"
  - "Logs of a VPL-VW295ES and notes on Sony's other manuals, in `johnmschoonover/sony-adcp`: the login, the home models' commands, and times"
  - "The notes of `keremerkan/homebridge-sony-adcp`: the lock-out after wrong passwords, and `user1` being reported as `user`"
  - "The client `kennymc-c/ucr-integration-sonyADCP`: the newer home models' settings, values and errors"

network:
  port: 53595
  login: adcp
  advice: >-
    Check its address and mains power, that ADCP is on in its web page, and that its menu has Network Management on, or
    Standby Mode at Standard. If it used to answer, switch ADCP off and on. For a serial gateway, use serial:
    socket://host:port in place of host.
serial:
  baud: 38400
  parity: even
  advice: >-
    Check its mains power, that the cable is crossed (null modem), and that a gateway is set to 38400 baud with even
    parity.

timing:
  link:
    reply_timeout: 5s
    login_retry: 1m # After a few wrong passwords an XW5100 refuses the right one for about 30 s.
  transition: { cool_down: 100s }

frame: { send: "{request}<CR><LF>" }
refusals:
  # The first request after a low-power standby may get a false err_cmd.
  err_cmd: { means: unsupported, says: it does not have this (err_cmd), repeats_power: true }
  err_option: { means: bad value, says: it does not know this value (err_option) }
  err_val: { means: bad value, says: "the value is out of range, or not allowed with this signal (err_val)" }
  err_inactive: { means: not now, says: "it cannot do that now, or without a signal (err_inactive)" }
  err_internal{any}: { means: not now, says: it had an internal error (err_internal) }
  err_auth:
    means: login
    says: it refuses the password. Set password to that of the administrator of its web page.
power:
  also_on: key "power_on"
  also_off: key "power_off"
  toggles: key "power"

defaults:
  all:
    read: "{command} ?"
    write: '{command} "{value}"'
    reply: '"{value}"'
    done: ok
    # A VW295ES takes the first form. The manual for data projectors gives the second.
    describe: ["{command} ? --info", "{command} --info"]
    lister: adcp
  switch: { on: "on", off: "off" }
  number: { min: 0, max: 100, write: "{command} {value}", reply: "{value}", step_by: "{command} --rel {value}" }
  button: { write: "{command}" }

properties:
  power: { command: power }
  phase:
    command: power_status
    options:
      standby: standby
      warming: startup
      on: "on"
      cooling: [cooling1, cooling2]
      dozing: saving_standby
      cooling to doze: [saving_cooling1, saving_cooling2]
      changing: update
  model: { command: modelname }
  # This must be the first setting: every model has it, so it shows which form of `describe` works.
  input:
    command: input
    poll: status
    presence: expected
    changes: [signal, picture_mute]
    options:
      { HDMI 1: hdmi1, HDMI 2: hdmi2, Computer 1: rgb1, Computer 2: rgb2, DVI-D: dvi1, HDBaseT: hdbaset1, Video: video1,
        S-Video: svideo1, LAN: network, USB-A: usb_a, USB-B: usb_b, Slot: option1, Web content: web_content }
  picture_mute: { command: blank, poll: status, presence: expected }
  signal:
    command: signal
    poll: status
    on: { read: "{any}" }
    off: [Invalid]
    # These change with the picture mode, or can be read only with a signal.
    changes: &picture_settings
      [picture_mode, eco_mode, light_output, aspect, hdr, frame_interpolation, low_latency, brightness, contrast, color,
       hue, sharpness, color_temperature, lens_memory, reality_creation, hdr_tone_mapping, gamma, color_space]
  sound_mute: { command: muting }
  freeze: { command: freeze }
  volume: { command: volume }
  picture_mode:
    command: picture_mode
    presence: expected
    goes_first: true
    changes: *picture_settings
    options:
      Cinema Film 1: cinema_film1
      Cinema Film 2: cinema_film2
      Reference: reference
      TV: tv
      Photo: photo
      Game: game
      Bright Cinema: brt_cinema
      Bright TV: brt_tv
      # An XW5100 lists user1 but reports user.
      User: { write: user, read: [user, user1] }
      User 1: { write: user1, read: [user1, user] }
      User 2: user2
      User 3: user3
      Dynamic: dynamic
      Standard: standard
      Brightness Priority: brt_priority
      Multi Screen: multi_screen
      Blackboard: blackboard
      Whiteboard: whiteboard
      Cinema: cinema
      Vivid: vivid
      sRGB: srgb
  lens_memory:
    command: pic_pos_sel
    options:
      { "1.85:1": 1.85_1, "2.35:1": 2.35_1, Custom 1: custom1, Custom 2: custom2, Custom 3: custom3, Custom 4: custom4,
        Custom 5: custom5 }
  # Home models have the first command, and data projectors the second.
  eco_mode:
    - command: lamp_control
      options: { High: high, Standard: mid, Low: low, Auto: auto, Custom: custom, Extended: extended }
    - command: light_output_mode
  light_output: { command: light_output_val }
  aspect:
    command: aspect
    options:
      { Normal: normal, "1.85:1 zoom": 1.85_1_zoom, "2.35:1 zoom": 2.35_1_zoom, Stretch: stretch, V stretch: v_stretch,
        Squeeze: squeeze, "4:3": "4_3", "16:9": "16_9", Full: full, Full 1: full1, Full 2: full2, Full 3: full3, Zoom: zoom }
  hdr:
    command: hdr
    options: { Auto: auto, HDR10: hdr10, HDR Reference: hdr_reference, HLG: hlg, Off: "off", On: "on" }
  frame_interpolation:
    command: motionflow
    options:
      { Off: "off", Smooth high: smooth_high, Smooth low: smooth_low, True Cinema: true_cinema, Impulse: impulse,
        Combination: combination }
  reality_creation: { name: Reality Creation, icon: image-auto-adjust, rare: true, type: switch, command: real_cre }
  hdr_tone_mapping:
    name: HDR tone mapping
    icon: hdr
    rare: true
    command: hdr_tone_mapping
    options: { Off: "off", Mode 1: mode1, Mode 2: mode2, Mode 3: mode3 }
  gamma:
    icon: chart-bell-curve-cumulative
    rare: true
    command: gamma_correction
    options:
      { "2.2": "2.2", "2.4": "2.4", Gamma 3: gamma3, Gamma 4: gamma4, Graphics 1: graphics1, Graphics 2: graphics2,
        Graphics 3: graphics3, Text: text, DICOM: dicom_sim }
  color_space:
    name: Colour space
    icon: palette-swatch
    rare: true
    command: color_space
    options:
      { BT.709: bt709, BT.2020: bt2020, Colour space 1: color_space1, Colour space 2: color_space2,
        Colour space 3: color_space3, Custom: custom, Custom 1: custom1, Custom 2: custom2, Custom 3: custom3,
        Custom 4: custom4 }
  low_latency: { name: Input lag reduction, icon: controller, type: switch, command: input_lag_red }
  brightness: { command: brightness }
  contrast: { command: contrast }
  color: { command: color, rare: true }
  hue: { command: hue, rare: true }
  sharpness: { command: sharpness, rare: true }
  color_temperature:
    command: color_temp
    rare: true
    options:
      { D93: d93, D75: d75, D65: d65, D55: d55, Custom 1: custom1, Custom 2: custom2, Custom 3: custom3,
        Custom 4: custom4, Custom 5: custom5 }
  # Only menu keys are offered: others do more than their names say, such as open a test pattern.
  key:
    command: key
    presence: expected
    options: { Menu: menu, Up: up, Down: down, Left: left, Right: right, Enter: enter, Exit: return }
  # Offered only if the projector lists these keys.
  lens_key:
    icon: camera-control
    rare: true
    access: momentary
    presence: absent
    command: key
    options:
      { Focus near: lens_focus_near, Focus far: lens_focus_far, Zoom up: lens_zoom_up, Zoom down: lens_zoom_down,
        Shift up: lens_shift_up, Shift down: lens_shift_down, Shift left: lens_shift_left, Shift right: lens_shift_right }
  problem: { from: faults, presence: expected }
  faults:
    command: error
    then: warning ?
    reply: "{value}"
    decoder: adcp
    presence: expected
    options:
      power supply failure: err_power
      5 V supply failure: err_power2
      system failure: [err_system2, err_system3, err_system4, err_system5]
      ballast update failure: err_ballast_update
      cover open: err_cover
      light source failure: err_light_src
      lens cover failure: err_lens_cover
      shock detected: err_shock
      no lens: err_nolens
      wrong installation angle: err_attitude
      overheated: err_temp
      fan failure: err_fan
      wheel failure: err_wheel
      luminance failure: err_light_over
      assembly failure: err_assy
      lens shift failure: err_lens_shift
      shutter failure: err_shutter
      lamp life warning: warn_light_src_life
      high altitude warning: warn_highland
      temperature warning: warn_temp
      unsupported signal frequency: warn_signal_freq
      wrong signal type: warn_signal_sel
  warnings: { from: faults }
  lamp_hours: { command: timer, reply: '[{any}"light_src":{value}}{any}' }
  operating_hours: { from: lamp_hours, reply: '[{any}"operation":{value}}{any}' }
  filter_status: { name: Filter, icon: air-filter, type: reading, command: filter_status, known_in_standby: true }
  serial_number: { command: serialnum }
  mac_address: { command: mac_address }
  firmware: { command: version, reply: ['[{any}"main":"{value}"{any}', "[{{any}"] }
  resolution: { from: signal, none: Invalid }
