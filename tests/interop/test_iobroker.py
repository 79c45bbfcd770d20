"""Tests ioBroker's broker, which replays every stored topic to a new subscriber as if live."""

import json

import pytest
from support import HERE, Process, is_listening, until

BRIDGE = "projectors/bridge/availability"


def start_broker(lab, settings):
    lab.keep(Process("node", HERE / "iobroker.mjs", lab.port, json.dumps(settings)))
    until(lambda: is_listening(lab.port), "the broker")


def start_bridge(lab, projector):
    bridge = lab.bridge([projector.device("a")])
    bridge.wait_for("connected to the broker")
    return bridge


@pytest.mark.parametrize("settings", [{}, {"noRetain": True}], ids=["stock", "no retain flag"])
def test_a_restart_runs_no_replayed_command_but_runs_the_same_command_sent_again(lab, settings):
    start_broker(lab, settings)
    bus, projector = lab.bus(), lab.simulator()
    first = start_bridge(lab, projector)
    # The test's client gets a replay too. Wait for that to pass, so that it sees only live
    # messages.
    bus.wait_for(BRIDGE, "online")
    bus.publish("projectors/a/set/power", "ON")
    projector.finish("warming")
    bus.wait_for("projectors/a/state/phase", "on")
    projector.tell("remote off")
    projector.finish("cooling")
    bus.wait_for("projectors/a/state/phase", "standby")
    # The first connection gets a second replay too, though nothing was stored when it began.
    projector.wait_for_requests(20)
    assert len(first.having("power ON by MQTT")) == 1
    first.stop()

    second = start_bridge(lab, projector)
    assert "replays old commands" in second.wait_for("rejected")
    projector.wait_for_requests(20)
    assert projector.tell("state")["phase"] == "standby"
    bus.publish("projectors/a/set/power", "ON")
    bus.wait_for("projectors/a/state/phase", "warming")
    assert first.warnings + second.warnings == []


def test_a_restart_restores_the_state_that_the_broker_holds(lab):
    start_broker(lab, {})
    projector = lab.simulator("nec-projector", "--on")
    first, bus = start_bridge(lab, projector), lab.bus()
    bus.wait_for("projectors/a/state/lamp_hours", "1234")
    first.stop()
    projector.stop()
    start_bridge(lab, projector)
    late = lab.bus()
    late.wait_for(BRIDGE, "online")
    late.wait_for("projectors/a/availability", "offline")
    assert json.loads(until(lambda: late.latest.get("projectors/a/state")))["lamp_hours"] == 1234
