# Epson's ESC/VP21. A request is `NAME value` or `NAME?`, and every reply ends with the prompt `:`.
format: 1
name: epson
manufacturer: Epson
sources:
  - "Epson's ESC/VP21 Command User's Guide, revision C, and its command list, revision T: commands, codes, models and times"
  - "Captures of an EB-L260F in `Evangelisches-Schulzentrum-Leipzig/esc-vp-wireshark`, and that school's client `esc-vp-api`: the handshake"
  - "Logs of an EH-LS11000W in `mvppsu/epsonprojectorbroker`: the hang, the pauses, the events and the open menu"
  - "The client `amosyuen/ha-epson-projector-link`: the meaning of the bits in an event"
  - "openHAB's binding: the iris"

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
    # A reply may give the kind of signal in place of the code's second digit.
    options:
      HDMI 1: { write: 30, read: [30, 31, 33, 34, 35, 3F] }
      HDMI 2: { write: A0, read: [A0, A1, A3, A4, A5, AF] }
      HDMI 3: { write: C0, read: [C0, C1, C3, C4, C5, CF] }
      Computer 1: { write: 10, read: [10, 11, 14, 15, 1F] }
      Computer 2: { write: 20, read: [20, 21, 24, 25, 2F] }
      Video: 41
      S-Video: 42
      USB Display: 51
      USB: 52
      LAN: 53
      Screen mirroring: 56
      Screen mirroring 2: 59
      HDBaseT: { write: 80, read: [80, 81, 83, 84, 85, 8F] }
      WirelessHD: { write: D0, read: [D0, D1, D3, D4, D5] }
      DisplayPort 1: { write: 70, read: [70, 71, 73, 74, 75, 7F] }
      SDI 1: { write: 60, read: [60, 63, 64, 65, 6F] }
      BNC: { write: B0, read: [B0, B1, B4, BF] }
      Video (BNC): 45
      EasyMP: 50
      USB 2: 54
      Whiteboard: 55
      SD player: 57
      Spotlight: 58
      AirPlay: E0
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
       frame_interpolation, hdr, hdr10_level, hlg_level, color_space, iris, image_preset]
    options:
      Dynamic: 06
      Vivid: 23
      Bright Cinema: 0C
      Cinema: 15
      Natural: 07
      Digital Cinema: 22
      B&W Cinema: 20
      Game: 0D
      Auto: [00, C1]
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
      Theatre: 05
      Theatre Black 1: 09
      Theatre Black 2: 0A
      Stage: 16
      Photo: 14
      Sports: 08
      Golf: 25
      Blackboard: 11
      Whiteboard: 12
      Text: 03
      BT.709: 0E
      Face brightness: 24
      Custom: 10
      3D Theatre: 1B
      3D Presentation: 1C
      3D Multi-projection: 1D
  eco_mode:
    command: LUMINANCE
    options: { High: 00, Medium: 02, Eco: 01, Extended: 04, Custom: 05, Auto: 03, Eco 2: 06, By temperature: A0 }
  light_output: { command: LUMLEVEL, tolerance: 26 }
  aspect:
    command: ASPECT
    # At Auto, the reply has the mode in effect and then the setting.
    reply: ["{command}={any} {value}", "{command}={value}"]
    options:
      { Auto: 30, Normal: 00, Full: 40, Zoom: 50, Native: 60, Wide: 70, Anamorphic: 80, Squeeze: 90, "4:3": 10,
        "16:9": 20, "16:9 top": 21, "16:9 bottom": 22, V zoom: A0 }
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
  image_processing: { icon: controller, command: IMGPROC, options: { Auto: 00, Fine: 01, Fast: 02, Fast 2: 03 } }
  image_preset:
    icon: image-auto-adjust
    rare: true
    command: IMGPRESET
    options: &presets { Off: 00, Preset 1: 01, Preset 2: 02, Preset 3: 03, Preset 4: 04, Preset 5: 05 }
  iris: { icon: camera-iris, rare: true, command: IRIS, options: { Off: 00, Normal: 01, High speed: 02 } }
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
  lamp_2_hours: { from: lamp_hours, reply: "{command}={any} {value}" }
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
    picture_mode: 06 23 0C 15 07 20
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
  - models: TW9300* TW8300* TW7300* HC5040* HC4000* PC6040* PC4040* Cinema5040* Cinema4000* Cinema6040* Cinema4040*
    power: *starts_in_30_s
    input: 30 A0 20 53 D0
    picture_mode: 06 0C 15 07 22 20 17 18
    eco_mode: 00 02 01
    hdr: 00 01 02 03 04 05
  - models: TW7100* TW7000* TZ3000 HC3810* HC3800* HC3200* Cinema3810* Cinema3800* Cinema3200*
    power: *starts_in_30_s
    input: 30 A0 53
    picture_mode: 06 0C 15 07
    eco_mode: 00 02 01
    hdr: 00 01 20 30
    <<: *fixed_lens
  - models: TW6800* TW6700* TW6300* TZ1000 HC3900* HC3710* HC3700* HC3100* Cinema3900* Cinema3710* Cinema3700*
      Cinema3100*
    input: 30 A0 20 52 53 D0
    picture_mode: 06 0C 15 07 00 17 18
    eco_mode: 00 02 01
    <<: *fixed_lens
  - models: TW5650* HC2150* Cinema2150*
    input: 30 A0 10 52 53 56
    picture_mode: 06 0C 15 07 17 18
    eco_mode: 00 01
    <<: *fixed_lens
  - models: TW9200* TW8200* TW7200* HC5030* HC5025* Cinema5030* Cinema5025*
    input: 30 A0 10 20 41 D0
    picture_mode: 06 0C 15 07 20 13 17 18 19
    eco_mode: 00 01
    <<: *fixed_lens
  - models: TW6100* TW5910* TW6515* TW6510* TW5810* HC3020* Cinema3020*
    input: 30 A0 10 20 41 52 D0
    picture_mode: 06 0C 15 07 00 17 18
    eco_mode: 00 01
    <<: *fixed_lens
  - models: TW3600* TW3200* TW3850* TW3700* TW3300* HC8350* HC8345* PC9350* Cinema8350* Cinema8345* Cinema9350*
    input: 30 A0 10 20 41 42
    picture_mode: 06 0C 15 07 0B
    eco_mode: 00 01
    <<: *fixed_lens
  # These two give some codes another meaning.
  - models: TW2000* HC1080UB PC1080UB Cinema1080UB
    <<: &first_hd_models
      picture_mode:
        options: { Dynamic: 08, Living Room: 06, Natural: 07, Theatre: 05, Theatre Black 1: 09, Theatre Black 2: 0A, x.v.Color: 0B }
      aspect:
        options: { Auto: 00, Normal: 20, Full: 21, Zoom: 22, Wide: 25 }
  - models: TW1000* TW980 PC1080
    input: 30 10 20 41 42 C0=SCART
    <<: *first_hd_models
  # The sheets of the other models omit inputs that those have, so an input is listed only to name it.
  - models: PQ2008* PQ2010* PQ2213* PQ2216* PQ2220* PU2120* PU2116* PU2113* PU2220* PU2216* PU2213* C25KU PU2010*
      PU1008* PU1007* PU1006* C9200U C7800U C7600U C15KU L30000U L30002U C35KU L1075U L1070U L1065U L1060U
      L1050U L1070W L1060W L1070 L20000U L20002U L12000Q L12002Q L770U L775U L570U
    picture_mode: 06 15 07 04 0F 1A 0E
  - models: L1755U L1750U L1505UH L1500UH L1495U L1490U L1715S L1710S L1515S L1510S
    picture_mode: 06 15 07 04 0F 1A 0E
    input: 30 A0=DVI-D 10 B0 53 80 60
  - models: 5535U 5530U 5520W L735U L730U L720U L630U L530U L520U L635SU L630SU L630W L520W
    picture_mode: 06 15 04 01 0F 1A
  - models: L25000U L23000U L1505U L1500U L1405U L1300U L1200U L1105U L1100U L1000U
    picture_mode: 06 15 04 01 0F 1A
    input: 30 A0=DVI-D 10 B0 53 80 60
  - models: G7905U G7900U G7500U G7400U G7200W G7805 G7800
    picture_mode: 06 15 04 01 0F 1A
    light_output: &five_levels { min: 1, max: 5, digits: 2, tolerance: 0, up: "", down: "" }
    input: 30 A0=DVI-D 10 B0 53 80
  - models: G6770WU G6570WU G6270W G6070W G6370 G6170 G6470WU G6970WU G6870
    picture_mode: 06 18 04 01 0F 1A 05 1B 1C 1D
    light_output: *five_levels
  - models: Z10005U Z10000U Z9875U Z9870U Z9750U Z11000W Z9900W Z9800W Z11005 Z11000 Z9870
    picture_mode: 06 18 04 01 0F 1A 05 14 08 1B 1C 1D
    light_output: *five_levels
    input: 30 A0=DVI-D 10 B0 41 42 53 80 60
  - models: 4955WU 4950WU 4855WU 4850WU 4770W 4750W 750KG 650KG G5910
    picture_mode: 06 18 04 01 0F 1A 05 14 08 1B 1C 1D
  - models: G6750WU G6650WU G6550WU G6450WU G6250W G6050W G6350 G6150 G6900WU G6800
    picture_mode: 06 18 04 01 0F 1A 05 14 08 11 12 1B 1C 1D
    light_output: *five_levels
  - models: Z9750WU Z9455WU Z8450WU B1575WU Z9850W Z8355W Z8350W Z8050W B1585W Z10005 Z10000 Z9900 Z9810 Z9800 Z850
      B1500 Z8455WU Z8255 Z8250 Z8150 Z8000WU
    picture_mode: 06 04 01 0F 1A 05 14 08 10
    light_output: *five_levels
  - models: G5750WU G5450WU G5650W G5950 C450WU C400WU C450WH C520XH G5550 G5900 G5800 G5600 G5500 700KG 600KG C520XB
      C520XE C458XS C450XB C450XE 4200W
    picture_mode: 06 04 01 0F 05 14 08 10
    input: 30 A0=DVI-D 10 20 B0 41 45 42 52 53
  - models: G5350 G5150 G5200W G5300 G5100 G5000 500KG 450KG 401KG 400KG
    picture_mode: 06 04 01 05 14 08 11 03 10
  - models: L890E L895E L690E L790SE L795SE L690SE L695SE L790G L590SE L890U L895U L790U L690U L790SU L690SU L695SU
    picture_mode: 06 15 07 04 0F 1A 25 0E
  - models: L615U L610U L510U L400U L610W L500W L610 L500
    picture_mode: 06 15 04 0F 1A
  - models: 2265U 2255U 2250U 2245U 2165W 2155W 2140W 975W X550KG X500KG Cinema1450* HC1450*
    picture_mode: 06 0C 15 0D 04 01 0F 11
  - models: 1985WU 1975W 1970W 1980WU Cinema1440* HC1440* 1945W 501KG 451KG C745WN C765XN C764XN C755XN C754XN C745XN
      1940W C740W C760X C750X C740X C735X 1430Wi 1420Wi
    picture_mode: 06 04 01 0F 05 14 08 11 12
  - models: C720XN 1850W 1840W C705W C700W C715X C713X C710X VS350W VS410 D6155W D6250 D6150 C1030WN C1040XN C1020XN
      C1010X C1000X 595Wi 595Wie 585Wi 585W 585We 575Wi 575Wie 575W 575We 580e 436Wi 426Wi 431i 421i CS520Wi
      CS500Wi CS510Xi CS500Xi 485Wi 485Wie 485W 485We 475Wi 475Wie 475W 475We 480i 480e 470i CU610Wi CU610W
      CU600Wi CU600W CU610Xi CU610X CU600Xi CU600X 435W 435We 425W 425We CS520WN CS500WN CS510XN CS500XN 455Wi
      450Wi 450W 450We 440W 465i 460i 460e 955W 950W W22 X25 X22 X20 W17 X21 X17 S21 S17 935W 915W 96W C2070WN
      C2030WN C2100XN C2080XN C2060XN C2020XN 93H 93e C2010XH C2010X 910W C2050WN C2040XN C2000X 1262W W18 W03
      W120 X24 X18 X03 X200 X120 S18 S03 S200 S120 EX7220 EX6220 EX5230 EX5220 EX3220 VS335W VS330 VS230 W10 W9
      W8 W7 X10 X9 X92 X8 X8e X7 X72 S10 S9 S92 S8 S82 S7 S72 C260W C250W C260X C260XS C250X C250XC C250XS C260S
      C250S EX7200 EX5200 EX3200 EX71 EX51 EX31 VS200 TW450 Cinema705HD HC705HD
    picture_mode: 06 04 01 05 14 08 11 12
  - models: 1925W C1925W C1915 1920W C1920W C735W C1910 C1830 C2090X C1900 C1050X C730X VS400 1775W 1770W 1760W
      C3010WN C300MS C300MN C260MN 1750G C3000X C260M
    picture_mode: 06 04 01 05 14 08 11 12 10
  - models: 1795F 1785W 1781W 1780W 1470Ui 710Ui 700U
    picture_mode: 06 15 04 01 0F 11
  - models: 1776W 1771W 1761W C3011WN C3005WN C301MS C301MN C264MN C3001X C261M
    picture_mode: 06 04 01 0F 05 14 08 11 12 10
  - models: 775F 265F EX11000 770Fi 770F 760Wi 760W 755F 750F 735Fi 735F 725Wi 725W 1485Fi 1481Fi 1480Fi 1486G 805F
      800F 801G L260F L210W L210SF L210SW
    picture_mode: 06 15 04 01 0F 1A 11
  - models: EV110 EV115 EV100 EV105
    picture_mode: 06 1A
  - models: U50 W50 X50
    picture_mode: 06 15 04 01 1A
  - models: 810E 815E
    picture_mode: 06 15 07 04 0F 1A 11 24
  - models: 1460Ui 1450Ui 1440Ui 696Ui 697Ui
    picture_mode: 06 15 04 01 0F 11
    light_output: *five_levels
  - models: 695Wi 695Wie 685Wi 685W 685We 680Wi 680e 675Wi 675W
    picture_mode: 06 15 04 01 11
    light_output: *five_levels
  - models: 536Wi 535W 525W 955WH 950WH W29 965H 945H 98H 97H X30 X29 X27 S29 S27
    picture_mode: 06 04 01 05 11
  - models: 1410Wi 1400Wi CE310Wi CE260Wi
    picture_mode: 06 04 01 0F 05 14 08 12 10
  - models: 994F W56S E24 X52 W55 EX7290 FH54 FH18 EX9270 FH08 FH52 FH06 W52 W51 W06 X51 X06 X06E X500 EX9240 EX9230
      EX7280 EX5280 992F 982W 119W W49 X49 E20 2247U 990U 2142W 980W 960W 109W W39 X39 S39
    picture_mode: 06 15 04 01 11
  - models: L255F L250F L200F L200W L200X L200SW L200SX EX10000
    picture_mode: 06 15 04 01 1A 11
  - models: U42 U05 U140 W42 W41 W05 W140 X41 X05 X05E X450 X400 X140 S41 S05 S05E S400 S140 EX9220 EX9210 EX7260
      EX5260 EX3260 VS355 VS350 VS250 U32 U04 U130 W32 W04 W31 W420 W130 X36 X31 X31E X04 X350 X300 X130 S31 S04
      S04E S300 S130 EX9200 EX7240 EX5250 EX5240 EX3240 VS345 VS340 VS240
    picture_mode: 06 0C 15 0D 04 01 11
  - models: FH01 FD01 WX01 WX02
    picture_mode: 06 23 15 04 01 11
  - models: W28 1263W EX7235 EX7230
    picture_mode: 06 04 01 05 14 08 11 12
    color_temperature: &three_steps { tolerance: 85 }
  - models: W16 W16SK
    picture_mode: 06 18 04 01 05 14 08 11 12 1B 1C
  - models: X15 X11 S11 X14H X11H S11H C30XE C25XE C10SE C30XH C26XE X12 W12 W02 W110 X14 X14G X02 X100 S12 S02 S110
      S100 S01 C55W C50W C45W C340X C240X C40X C35X C30X C20X C215S C15S C05S S12H S02H C28SH C26SH 1261W W11
      VS325W VS315W VS320 VS310 VS220 VS210 W15
    picture_mode: 06 0C 0D 04 01 05 14 08 11 12
    color_temperature: *three_steps
  - models: TW750 TW740 TW710 Cinema880 HC880 TW650 TW610 Cinema1060* HC1060* Cinema760HD HC760HD Cinema660 HC660
      TW540 Cinema1040* HC1040* Cinema740HD HC740HD Cinema640 HC640 TW490 TW495 TW410 Cinema730HD HC730HD
      Cinema725HD HC725HD LS100
    picture_mode: 06 0C 15 0D
  - models: TW570
    picture_mode: 06 0C 15 0D 17 18
    color_temperature: *three_steps
  - models: TW480 TW400 TW490C TW470C Cinema710HD HC710HD Cinema707 HC707 Cinema500 HC500
    picture_mode: 06 0C 0D 05
  - models: TW850 TW840 Cinema1100* HC1100* Cinema980 HC980 QS100* QL3000* QL7000*
    picture_mode: 06 23 15 07
  - models: TW5350* Cinema2045* HC2045* TW5200* TW5100* Cinema2030* HC2030* Cinema2000* HC2000*
    picture_mode: 06 0C 15 07 17 18
  - models: TW510 TW550 TW560C Cinema750HD HC750HD
    picture_mode: 06 0C 15 0D 17 18
  - models: TW6000* TW5900* TW6550* TW6500* Cinema3010* HC3010*
    picture_mode: 06 0C 15 07 00 17 18
  - models: TW5500* TW4500* TW4400* TW5850* Cinema9700* PC9700* Cinema9500* PC9500* Cinema8700* HC8700* Cinema8500*
      HC8500*
    picture_mode: 06 0C 07 13 0B 05 09 0A
  - models: TW3800* TW3000* TW2800* Cinema7100* PC7100* Cinema6100* HC6100* TW5000* TW4000* Cinema7500* PC7500*
      Cinema6500* HC6500* TW3500* TW2900* Cinema9100* PC9100* Cinema8100* HC8100*
    picture_mode: 06 0C 07 0B 05 09 0A
  - models: TW6600* TW6200* Cinema3600* HC3600* Cinema3510* HC3510* Cinema3500* HC3500* Cinema3000* HC3000*
    picture_mode: 06 0C 15 07 00 C1 17 18
  - models: TW9100* TW8100* TW9510* TW8515* TW8510* Cinema6020* PC6020* Cinema5020* HC5020* TW9000* TW8000* TW9500*
      TW8500* Cinema6010* PC6010* Cinema5010* HC5010*
    picture_mode: 06 0C 15 07 13 17 18 19 16
  - models: LS10000* LS9600*
    picture_mode: 06 0C 15 07 22 20 13 21 17 18 19 16
    image_preset:
      options:
        { <<: *presets, 4K 1: 11, 4K 2: 12, 4K 3: 13, 4K 4: 14, 4K 5: 15 }
  - models: R4000 R2000 R1000 R5000C R3000C Cinema61000* PC61000* Cinema31000* PC31000* Cinema21000* HC21000*
    picture_mode: 06 0C 15 07 13 0B
  - models: LS300*
    picture_mode: 06 23 0C 15 07
  - models: G7000W G7100
    picture_mode: 06 15 04 01 0F 1A
    light_output: { <<: *five_levels, max: 3 }
    input: 30 A0=DVI-D 10 B0 53 80

