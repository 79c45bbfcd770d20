# Panasonic's commands, which travel in one frame on the network and in another on RS-232. A plain command has three
# characters, and its query gets the bare value. An extended one has a key of five, which its reply names.
format: 1
name: panasonic
manufacturer: Panasonic
sources:
  - "Panasonic's LAN protocol paper, and its command lists for the RZ570, VZ580 and DZ21K2: framing, the login, commands and codes"
  - "Captures of four models in `peschuster/ntcontrol-connection`: replies, refusals and times"
  - "Panasonic's operating instructions for further models, in excerpts: RS-232, the home models' codes and the user names"
  - "Notes and readings in `aot93/Panasonic-Multi-Controller` and `zap-syr/projector-grid`: SHA-256, the lock-out, POWI1 and the fault code"

network:
  port: 1024
  login: ntcontrol
  frame:
    send: 00{request}<CR>
    # An error may come without the two digits. 20 answers the form that Panasonic's own program uses.
    receive: ["00{reply}<CR>", "20{reply}<CR>", "{reply}<CR>"]
  advice: >-
    Check its address and mains power, that Command Control is on in its network menu, and that Standby Mode is Normal.
    For a serial gateway, use serial: socket://host:port in place of host.
serial:
  baud: [9600, 19200, 38400, 115200]
  other_unit_ids: 0
  timing: { link: { command_gap: 500ms } }
  frame:
    send: <STX>ADZZ;{request}<ETX>
    # Older models and home models take a frame without an id.
    send_to_unit: { 0: "<STX>{request}<ETX>", any: "<STX>AD{unit};{request}<ETX>" }
    receive: <STX>{reply}<ETX>
  advice: >-
    Check its mains power, the cable and the baud rate, and that Response (ID All) is on in its menu. An older model or a
    home model may need unit_id: 0.

timing:
  link: { reply_timeout: 5s, command_gap: 50ms, login_retry: 10m }
  transition: { status_gap: 2s }

frame: { repeats_commands: true }
refusals:
  ERR1: { means: unsupported, says: it does not have this (ERR1) }
  ERR2: { means: bad value, says: the value is out of range (ERR2) }
  ERR3: { means: not now, says: it is busy (ERR3) }
  ERR4: { means: not now, says: it cannot do that now (ERR4) }
  ERR5: { means: bad value, says: the request has the wrong length (ERR5) }
  ER401: { means: unclear, says: "it cannot do that now, or does not have it (ER401)" }
  ER402: { means: bad value, says: it does not know this value (ER402) }
  ERRA:
    means: login
    says: it refuses the login. Set username and password to those of the administrator of its web page.
  ERRA{any}:
    means: locked
    says: it has locked its port after three wrong logins. The bridge tries again in 10 minutes.

# These are the forms of an extended command. A plain one gives its own.
defaults:
  all:
    read: QVX:{command}
    write: VXX:{command}={value}
    reply: "{command}={value}"
    done: ["{request}", "{request:3}"] # Old models repeat only the three letters.
  switch: { on: "+00001", off: "+00000" }
  number: { write: "VXX:{command}=+{value}", digits: 5, encoding: decimal }
  button: { write: "{command}" }

properties:
  power: { write: "{value}", on: PON, off: POF }
  phase:
    - { read: Q$S, reply: "{value}", encoding: decimal, options: { standby: 0, warming: 1, on: 2, cooling: 3 } }
    - { command: POWI1, read: "QVX:{command}", reply: "{command}={value}", options: { standby: 1, warming: 2, on: 3, cooling: 4 } }
    - { read: QPW, reply: "{value}", options: { standby: 0, on: 1 } }
  model: { read: QID, reply: "{value}" }
  input:
    command: IIS
    read: QIN
    <<: &plain { write: "{command}:{value}", reply: "{value}" }
    poll: status
    presence: expected
    changes: [picture_mute, picture_mode, resolution]
    options:
      { HDMI 1: HD1, HDMI 2: HD2, HDMI 3: HD3, Computer 1: RG1, Computer 2: RG2, DVI-D: DVI, Component: CP1, Video: VID,
        S-Video: SVD, SDI 1: SD1, SDI 2: SD2, Digital Link: DL1, LAN: NWP, Panasonic application: PA1,
        Screen mirroring: MC1, Memory viewer: MV1, Signage: SI1 }
  picture_mute:
    command: OSH
    read: QSH
    <<: &plain_switch { <<: *plain, on: 1, off: 0, encoding: decimal }
    poll: status
    presence: expected
  sound_mute: { command: AMT, read: QMT, <<: *plain_switch }
  freeze: { command: OFZ, read: QFZ, <<: *plain_switch }
  volume: { command: AVL, read: QAV, <<: *plain, min: 0, max: 63, digits: 3, up: AUU, down: AUD }
  picture_mode:
    command: VPM
    read: QPM
    <<: *plain
    presence: expected
    goes_first: true
    options:
      { Dynamic: DYN, Natural: NAT, Standard: STD, Cinema: CIN, Graphic: GRA, DICOM: DIC, Rec. 709: 709, User: USR,
        Blackboard: BBD, Whiteboard: WBD, Normal: NOR, D-Cinema: DCN, Cinema 1: CN1, Cinema 2: CN2, Game: GM1 }
  # The codes of the lamp models' own command, OLP, contradict each other, so it is left out.
  eco_mode:
    command: OPEI1
    options:
      { Normal: "+00000", Eco: "+00001", Silent: "+00002", Long life 1: "+00011", Long life 2: "+00012",
        Long life 3: "+00013", User 1: "+00101", User 2: "+00102", User 3: "+00103" }
  light_output: { command: LOPI2, min: 50, max: 1000 }
  lens_memory:
    access: write-only
    write: ["VXX:LNMI1={value}", "VXX:LMLI0={value}"]
    options:
      { Memory 1: "+00000", Memory 2: "+00001", Memory 3: "+00002", Memory 4: "+00003", Memory 5: "+00004",
        Memory 6: "+00005", Memory 7: "+00006", Memory 8: "+00007", Memory 9: "+00008", Memory 10: "+00009" }
  key:
    write: "{value}"
    presence: expected
    options: { Menu: OMN, Up: OCU, Down: OCD, Left: OCL, Right: OCR, Enter: OEN, Exit: OBK, Auto setup: OAS }
  resolution: { command: NSGS1 }
  problem: { from: faults }
  faults: { command: ERRS2, decoder: code }
  lamp_hours:
    - { read: Q$L:1, reply: ["Q$L:{value}", "{value}"], none: 65535 }
    - { read: Q$L }
    - { command: LRTS3=00, read: "QVX:{command}", reply: "{command}:{value}" }
  lamp_2_hours: { read: Q$L:2, reply: "{value}", none: 65535 }
  operating_hours:
    - { read: QST, reply: "{value}" }
    - { command: RTMI0, read: "QVX:{command}", reply: "{command}={value}" }
    - { command: RTMS1 }
  filter_hours: { read: QFI:0, reply: "{value}" }
  intake_temperature: { type: reading, unit: °C, icon: thermometer, poll: counters, read: QTM:0, reply: "{value}/{any}" }
  serial_number: { read: QSN, reply: "{value}" }
  mac_address: { read: QMA, reply: "{value}" }
  firmware: { command: SVRS0 }
