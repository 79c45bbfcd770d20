# JVC's D-ILA projectors. A request is `?` or `!` and a command of two or four letters. Each gets an acknowledgement with
# the first two letters, and a query then gets its value. There is no refusal: a projector ignores what it cannot do, and
# owners report lock-ups under polling. So a property is absent unless the model's family is known to have it.
format: 1
name: jvc
manufacturer: JVC
sources:
  - "JVC's D-ILA Remote Control Guide 1.4, and its command specification of 2017: framing, the handshake, commands and the models up to 2017"
  - "The client `SteveEasley/pyjvcprojector` 2.1.2, which Home Assistant uses: the later models, their logins and the pace"
  - "Logs in the issues of Home Assistant and of `iloveicedgreentea/jvc_homeassistant`: replies, silences and the lock-ups"

network:
  port: 20554
  login: jvc
  timing:
    # A projector serves one controller at a time, and closes a link that is idle for 5 s.
    link: { keep_open: false, reconnect_gap: 750ms }
  advice: >-
    Check its address and mains power, that ECO Mode is off in its menu, and that no other controller holds its port. On a
    model of 2010 or 2011, set Communication Terminal to LAN. For a serial gateway, use serial: socket://host:port in
    place of host.
serial:
  baud: 19200
  advice: Check its mains power, that the cable is crossed (null modem), and that ECO Mode is off in its menu.

timing:
  link: { command_gap: 100ms, gap_after_command: 1s, poll: 5s, statuses_after_silence: 12 }
  # No manual has the state "warming", and an NZ is said to go straight to "on".
  transition: { reported: false, status_gap: 5s }
  standby: { poll: 10s }

frame:
  send: { "?": "?<89><01>{request}<LF>", "!": "!<89><01>{request}<LF>" }
  # An X30 heads one value like an acknowledgement, so the two are told apart by their length.
  receive: ["@<89><01>{reply}<LF>", "<06><89><01>{reply}<LF>"]
  acknowledges_queries: true
  codes: hex
power:
  also_on: "!RC7305"
  also_off: "!RC7306"
  may_ignore: on # An X30 needed it three times.

defaults:
  all:
    read: "?{command}"
    write: "!{command}{value}"
    reply: "{command:2}{value}"
    done: "{command:2}"
    presence: absent
    only_when_on: true
    needs: { signal: on }
  switch: { on: 1, off: 0 }
  number: { encoding: hex, digits: 4 }
  button: { write: "!{command}", needs: {} }

properties:
  power: { command: PW, presence: expected, needs: {} }
  phase: { command: PW, presence: expected, options: { standby: 0, on: 1, cooling: 2, warming: 3, fault: 4 } }
  model:
    command: MD
    presence: expected
    only_when_on: false
    needs: {}
    reply: ["MDILAFPJ -- -{value}", "MDILAFPJ -- {value}"]
  signal:
    command: SC
    poll: status
    presence: expected
    needs: {}
    changes: &picture_settings
      [picture_mode, low_latency, eco_mode, light_output, laser_dimming, frame_interpolation, motion_enhance, e_shift,
       lens_memory, anamorphic, resolution, hdr_format]
  input:
    command: IP
    poll: status
    presence: expected
    needs: {}
    timeout: 10s
    changes: signal
    options: { HDMI 1: 6, HDMI 2: 7 }
  picture_mode:
    command: PMPM
    timeout: 10s
    goes_first: true
    changes: *picture_settings
    options:
      { Film: "00", Cinema: "01", Natural: "03", HDR10: "04", THX: "06", Frame Adapt HDR: 0B, User 1: 0C, User 2: 0D,
        User 3: 0E, User 4: 0F, User 5: 10, User 6: 11, HLG: 14, Pana PQ: 16 }
  low_latency: { icon: controller, type: switch, command: PMLL, changes: [laser_dimming, frame_interpolation] }
  eco_mode: { command: PMLP, options: { Low: 0, High: 1 } }
  light_output: { command: PMCV, min: 109, max: 219 }
  laser_dimming:
    icon: brightness-auto
    rare: true
    command: PMDC
    needs: { signal: on, low_latency: off }
    options: { Off: 0, Low: 1, High: 2, Balanced: 3 }
  frame_interpolation:
    command: PMCM
    rare: true
    needs: { signal: on, low_latency: off }
    options: { Off: 0, Low: 3, High: 4, Inverse telecine: 5 }
  motion_enhance: { icon: motion, rare: true, command: PMME, options: { Off: 0, Low: 1, High: 2 } }
  e_shift: { name: e-shift, icon: image-auto-adjust, rare: true, type: switch, command: PMUS }
  # The acknowledgement comes only once the lens has stopped.
  lens_memory:
    command: INML
    timeout: 1m
    send_once: true
    set_anytime: true
    options:
      { Memory 1: 0, Memory 2: 1, Memory 3: 2, Memory 4: 3, Memory 5: 4, Memory 6: 5, Memory 7: 6, Memory 8: 7,
        Memory 9: 8, Memory 10: 9 }
  anamorphic: { icon: aspect-ratio, rare: true, command: INVS, options: { Off: 0, A: 1, B: 2, C: 3, D: 4 } }
  # Hide has no query, so it is a key and not picture_mute.
  key:
    command: RC
    presence: expected
    needs: {}
    options: { Menu: 732E, Up: 7301, Down: 7302, Left: 7336, Right: 7334, Enter: 732F, Exit: 7303, Info: 7374, Hide: 731D }
  resolution:
    command: IFIS
    none: [0B, B]
    options:
      { 480i: 0, 576i: 1, 480p: ["02", 2], 576p: ["03", 3], 720p50: ["04", 4], 720p60: ["05", 5], 1080i50: ["06", 6],
        1080i60: ["07", 7], 1080p24: ["08", 8], 1080p50: ["09", 9], 1080p60: [0A, A], 720p 3D: [0C, C], 1080i 3D: [0D, D],
        1080p 3D: [0E, E], Out of range: 0F, 4K: F, 4096x2160p60: 10, 4096x2160p50: 11, 4096x2160p30: 12,
        4096x2160p25: 13, 4096x2160p24: 14, 2160p60: 15, 2160p50: 16, 2160p30: 17, 2160p25: 18, 2160p24: 19,
        3840x1080p50: 1A, 3840x1080p60: 1B, 1080p25: 1C, 1080p30: 1D, 2048x1080p24: 1E, 2048x1080p25: 1F,
        2048x1080p30: 20, 2048x1080p50: 21, 2048x1080p60: 22, 2160p120: 23, 4096x2160p120: 24, 640x480: 25, 800x600: 26,
        1024x768: 27, 1280x1024: 28, 1280x768: 29, 1440x900: 2A, 1680x1050: 2B, 1920x1200: 2C, 1280x800: 2D,
        1366x768: 2E, 1600x900: 2F, 1600x1200: 30, QXGA: 31, WQXGA: 32, 4096x2160p100: 34, 2160p100: 35, 1080p100: 36,
        1080p120: 37, 4320p60: 38, 4320p50: 39, 4320p30: 3A, 4320p25: 3B, 4320p24: 3C, 1440p60: 3D, 1440p120: 3E,
        4320p48: 3F }
  hdr_format:
    name: HDR format
    icon: hdr
    type: reading
    command: IFHR
    none: F
    options: { SDR: 0, HDR: 1, ST 2084: 2, HLG: 3, HDR10+: 4 }
  problem: { from: phase, presence: expected, on: 4, off: [0, 1, 2, 3] }
  lamp_hours: { command: IFLT, needs: {} }
  mac_address: { command: LSMA, only_when_on: false, needs: {} }
  firmware: { command: IFSV, needs: {} }

# A projector gives a code as its model. The names are for `model` in the config. Where two fit, the later one counts.
families:
  - models: XH4 XH5 XH7 XH8 XH9 XHA HD350 HD550 HD750 HD950 HD990
    input: &analogue_inputs { options: { HDMI 1: 6, HDMI 2: 7, Component: 2, Computer 1: 3, Video: 1, S-Video: 0 } }
    picture_mode:
      options: { Cinema 1: 0, Cinema 2: 1, Cinema 3: 2, Natural: 3, Stage: 4, Dynamic: 5, User 1: 6, User 2: 7, THX: 9 }
  - models: XHB* XHC* X3 X7 X9
    input: *analogue_inputs
    eco_mode: present
    picture_mode:
      options: { Film: 0, Cinema: 1, Animation: 2, Natural: 3, Stage: 4, User 1: 6, User 2: 7, THX: 9, 3D: E }
  - &from_2012
    models: XHG* XHH* X35 X55R X75R X95R
    eco_mode: present
    frame_interpolation: present
    resolution: present
    lamp_hours: present
    mac_address: present
    firmware: present
    lens_memory: { access: write-only, options: { Memory 1: 0, Memory 2: 1, Memory 3: 2 } }
    picture_mode:
      options:
        { Film: "00", Cinema: "01", Animation: "02", Natural: "03", Stage: "04", THX: "06", 3D: 0B, User 1: 0C, User 2: 0D,
          User 3: 0E, User 4: 0F, User 5: 10 }
  - { <<: *from_2012, models: XHE* XHF* X30 X70R X90R, input: *analogue_inputs }
  - &from_2014
    <<: *from_2012
    models: XHK* X500R X700R
    e_shift: present
    lens_memory: { access: write-only, options: { Memory 1: 0, Memory 2: 1, Memory 3: 2, Memory 4: 3, Memory 5: 4 } }
    picture_mode:
      options:
        { Film: "00", Cinema: "01", Animation: "02", Natural: "03", Stage: "04", THX: "06", 4K: 0B, User 1: 0C, User 2: 0D,
          User 3: 0E, User 4: 0F }
  - { <<: *from_2014, models: XHK3 X900R, lens_memory: &ten_memories { access: write-only } }
  - &from_2016
    <<: *from_2014
    models: XHP* X550R X750R X5000 X7000
    motion_enhance: present
    picture_mode:
      options:
        { Film: "00", Cinema: "01", Animation: "02", Natural: "03", THX: "06", User 1: 0C, User 2: 0D, User 3: 0E,
          User 4: 0F, User 5: 10, User 6: 11 }
  - { <<: *from_2016, models: XHP3 X950R X9000, lens_memory: *ten_memories }
  - &from_2017
    <<: *from_2016
    models: XHR* XHS* X570R X590R
    low_latency: present
    anamorphic: 0 1 2
    picture_mode:
      options:
        { Film: "00", Cinema: "01", Animation: "02", Natural: "03", HDR: "04", THX: "06", User 1: 0C, User 2: 0D,
          User 3: 0E, User 4: 0F, User 5: 10 }
  - { <<: *from_2017, models: XHR3 XHS3 X970R X990R, lens_memory: *ten_memories }
  - <<: *from_2017
    models: A0A* Z1 RS4500
    lens_memory: *ten_memories
    hdr_format: present
    eco_mode: &laser_power { options: { Low: 0, Medium: 2, High: 1 } }
    laser_dimming: { options: { Off: 0, Mode 1: 1, Mode 2: 2 } }
    picture_mode:
      options:
        { Film: "00", Cinema: "01", Natural: "03", HDR: "04", THX: "06", User 1: 0C, User 2: 0D, User 3: 0E, User 4: 0F,
          User 5: 10, User 6: 11 }
  - &from_2019
    <<: *from_2017
    models: B2A* A2B* NX5 NX7
    picture_mode: present
    lens_memory: present
    anamorphic: present
    hdr_format: present
    e_shift: absent
  - { <<: *from_2019, models: B2A1 A2B1 NX9, e_shift: present }
  - &from_2022
    <<: *from_2019
    models: B5B* NP5
    picture_mode:
      options:
        { Film: "00", Cinema: "01", Natural: "03", HDR10: "04", Frame Adapt HDR 1: 0B, Frame Adapt HDR 2: 18,
          Frame Adapt HDR 3: 19, User 1: 0C, User 2: 0D, User 3: 0E, User 4: 0F, User 5: 10, User 6: 11, HLG: 14,
          HDR10+: 15, Pana PQ: 16, Filmmaker: 17 }
  - &laser_2022
    <<: *from_2022
    models: B5A* NZ7 NZ8 NZ9
    e_shift: present
    eco_mode: *laser_power
    laser_dimming: { options: { Off: 0, Mode 1: 1, Mode 2: 2, Mode 3: 3 } }
  - &from_2024
    <<: *laser_2022
    models: B8A* NZ800 NZ900
    light_output: present
    laser_dimming: present
    picture_mode:
      options:
        { Film: "00", Cinema: "01", Natural: "03", HDR10: "04", Frame Adapt HDR 1: 0B, Frame Adapt HDR 2: 18,
          Frame Adapt HDR 3: 19, User 1: 0C, User 2: 0D, User 3: 0E, User 4: 0F, User 5: 10, User 6: 11, HLG: 14,
          HDR10+: 15, Filmmaker: 17, Vivid: 1B, Natural LL: 1C, HDR10 LL: 1D, HLG LL: 1E }
  - <<: *from_2024
    models: D8A* NZ500 NZ700
    low_latency: absent
    motion_enhance: absent
    e_shift: absent
    lens_memory: 0 1 2 3 4
    frame_interpolation: { options: { Off: 0, Low: 7, High: 6 } }
    picture_mode:
      options:
        { Cinema: "01", Natural: "03", Frame Adapt HDR 1: 0B, Frame Adapt HDR 2: 18, SDR 1: 0C, SDR 2: 0D, HDR 1: 0E,
          HDR 2: 0F, HLG: 14, HDR10+: 15, Filmmaker: 17, Vivid: 1B }
