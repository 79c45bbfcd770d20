# A driver for Acer projectors over RS-232, and the worked example of docs/driver-files.md.
#
# It has not met a real projector, and its evidence is thin. Acer's sheets list the commands, but say nothing of
# acknowledgements, timing or the numbers of the inputs. All that comes from owners' notes and from other clients.
# Set `trace: true` on the device to see where yours differs.
format: 1
name: acer
manufacturer: Acer
sources:
  - Acer's RS-232 sheet for the H7550BD, in https://github.com/SparkyDan555/ESPHome-Acer-Projector
  - Acer's sheet for the P1500, as copied in https://github.com/beelux/beamer-serial
  - A later sheet, as restated in https://github.com/JoeKL/acer-projector-rs
  - Replies of a P1500, noted in xdrv_53_projector_ctrl.h of https://github.com/arendst/Tasmota
  - Replies of an X1373WH or a V7500, noted in lib/acer.py of https://github.com/fredrik-eriksson/kodi_projcontrol
  - The FHEM module AcerBeamer_RS232, Extron's module for the PL6510, and a Python class named AcerProjector

serial:
  baud: 9600
  advice: Some models have a three-pin mini-DIN socket in place of a D-sub, and need a cable for that.

frame:
  # No sheet explains the 0, but every request has it.
  send: "* 0 {request}<CR>"
  # Some units send *000 before the value of a query, and others only the value.
  acknowledges_queries: true

refusals:
  # This is the only refusal, and it gives no reason. Most requests get it in standby.
  "*001": { means: unclear }

timing:
  # The projector is slow to answer, and other clients wait 2 to 5 s.
  link: { reply_timeout: 5s }
  # Nothing says warming or cooling, so the bridge times them. These are one client's waits.
  transition: { warm_up: 30s, cool_down: 20s }

defaults:
  # Nearly every command is a key of the remote control: IR and three digits.
  all: { write: "IR {value}", done: "*000" }
  button: { write: "IR {command}" }

properties:
  power: { on: "001", off: "002" }
  phase:
    read: Lamp ?
    # A client for the P1510 expects the star.
    reply: ["Lamp {value}", "*Lamp {value}"]
    # The P1500 answers this in standby. A unit that refuses it there is known only to be not on.
    options: { standby: 0, on: 1, not on: "*001" }

  input:
    read: Src ?
    reply: Src {value}
    poll: status
    presence: expected
    # 0 means no signal, also for some seconds after a change of input.
    none: 0
    # Only two of the reported numbers are known. The other inputs can be chosen, but the bridge cannot confirm that.
    # If the log names an unknown input, put its number in place of the [].
    options:
      HDMI 1: { write: "050", read: 8 }
      HDMI 2: { write: "068", read: [] }
      VGA 1: { write: "015", read: 1 }
      DVI: { write: "016", read: [] }
      Component on VGA: { write: "017", read: [] }
      S-Video: { write: "018", read: [] }
      Video: { write: "019", read: [] }
      Component: { write: "020", read: [] }
  # The input's reply tells this too, since it names an input only while that has a signal.
  signal: { from: input, reply: "Src {value}", off: 0, on: [1, 8] }

  # The reply is four digits, with no word before them.
  lamp_hours: { read: Lamp, reply: "{value}", encoding: decimal }
  # The P1500 says the word twice, and refuses this query in standby. Some units send no CR after the model. The bridge
  # never sees that reply, and waits for it in vain, so remove this property if yours shows no model.
  model: { read: IR 035, reply: ["Model Model {value}", "Model {value}"], only_when_on: true }
  native_resolution: { type: reading, read: IR 036, reply: "Res {value}", poll: once, only_when_on: true }

  # These have no query whose answer is known, so they show only what the projector last accepted from the bridge.
  eco_mode: { access: write-only, options: { Normal: "055", Eco: "051" } }
  aspect: { access: write-only, options: { "16:9": "021", "4:3": "022", Letterbox: "040", "1:1": "041" } }
  three_d: { name: 3D, access: write-only, on: "056", off: "057" }

  # These only toggle, and have no query. A switch would show a state that nobody knows.
  hide: { type: button, command: "030" }
  toggle_mute: { type: button, command: "006" }
  toggle_freeze: { type: button, command: "007" }

  resync: { type: button, command: "014" }

  key:
    options:
      Menu: "008"
      Up: "009"
      Down: "010"
      Right: "011"
      Left: "012"
      # Two of the sheets mark Enter as unsupported, and only the later one has Back.
      Enter: "013"
      Back: "053"
      Next input: "031"
      # The volume has no level that could be set or read, so it is a pair of keys.
      Volume up: "023"
      Volume down: "024"
