"""Tests the projector screen blueprint in a real Home Assistant."""

import json
import signal
from datetime import UTC, datetime

from support import ROOT, until

PHASE = "sensor.cinema_phase"


def start_home_assistant(lab, bus):
    screen = {"name": "Screen", "command_topic": "screen/set", "unique_id": "screen"}
    bus.publish("homeassistant/cover/screen/config", screen, retain=True)
    blueprint = ROOT / "recipes/projector-screen.yaml"
    use = {"path": blueprint.name, "input": {"phase": PHASE, "screen": "cover.screen"}}
    yaml = lab.folder / "configuration.yaml"
    yaml.write_text(f"automation: {json.dumps([{'use_blueprint': use}])}\n")
    return lab.home_assistant("--yaml", yaml, "--blueprint", blueprint)


def while_away(ha, projector, *lines):
    """Takes the projector off the network, types `lines` into it, and brings it back."""
    projector.tell("vanish")
    ha.wait(PHASE, "unavailable")
    for line in [*lines, "return"]:
        projector.tell(line)


def wait_for_moves(bus, *moves):
    until(lambda: len(bus.history("screen/set")) >= len(moves), "the screen")
    assert bus.history("screen/set") == list(moves)


def test_the_screen_follows_the_projector_and_no_outage_moves_it(lab):
    lab.mosquitto()
    bus, projector = lab.bus(), lab.simulator("nec-projector", "--on")
    ha = start_home_assistant(lab, bus)
    bridge = lab.bridge([projector.device("cinema")])
    ha.wait(PHASE, "on")
    while_away(ha, projector)

    for phase, line in [("on", "remote off"), ("cooling", "finish"), ("standby", "remote on")]:
        ha.wait(PHASE, phase)
        bridge.stop(signal.SIGKILL)
        ha.wait(PHASE, "unavailable")
        bridge = lab.bridge([projector.device("cinema")])
        ha.wait(PHASE, phase)
        projector.tell(line)
    wait_for_moves(bus, "OPEN", "CLOSE")

    projector.tell("finish")
    ha.wait(PHASE, "on")
    while_away(ha, projector, "remote off", "finish")
    wait_for_moves(bus, "OPEN", "CLOSE", "OPEN")
    while_away(ha, projector, "remote on", "finish")
    wait_for_moves(bus, "OPEN", "CLOSE", "OPEN", "CLOSE")
    ha.assert_no_warning()


def test_the_screen_comes_down_for_a_projector_that_was_never_seen_before(lab):
    lab.mosquitto()
    bus, projector = lab.bus(), lab.simulator("nec-projector", "--on")
    projector.tell("vanish")
    ha = start_home_assistant(lab, bus)
    lab.bridge([projector.device("cinema")])
    ha.wait("binary_sensor.projectors_bridge_online", "on")
    ha.wait(PHASE, "unavailable")
    missing_since = datetime.now(UTC)
    until(lambda: (datetime.now(UTC) - missing_since).total_seconds() > 5, "a real absence")
    projector.tell("return")
    wait_for_moves(bus, "CLOSE")
    ha.assert_no_warning()
