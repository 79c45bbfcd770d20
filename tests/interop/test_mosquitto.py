"""Tests the bridge against a real Mosquitto that is down, frozen, restrictive or flooded."""

import json
import signal
import subprocess
import threading

import pytest
from support import BINARY, Process, code_blocks, until

BRIDGE = "projectors/bridge/availability"


def start_projector_on(lab):
    return lab.simulator("nec-projector", "--on")


def test_a_broker_that_is_down_at_start_gets_only_current_state(lab):
    projector = start_projector_on(lab)
    bridge = lab.bridge([projector.device("a")], env={"RUST_LOG": "debug"})
    bridge.wait_for("cannot connect", 3)
    projector.tell("set input 0xA1")
    projector.wait_for_requests(60)
    lab.mosquitto()
    bus = lab.bus()
    bus.wait_for(BRIDGE, "online")
    assert bus.history("projectors/a/state/input") == ["HDMI 1"]
    assert len(bridge.warnings) == 1


@pytest.mark.parametrize("persistence", ["true", "false"])
def test_a_restarted_broker_gets_all_state_again_and_its_retained_command_does_not_run(
    lab, persistence
):
    settings = (
        f"allow_anonymous true\npersistence {persistence}\npersistence_location {lab.folder}/"
    )
    broker, projector = lab.mosquitto(settings), start_projector_on(lab)
    bridge, bus = lab.bridge([projector.device("a")]), lab.bus()
    bus.wait_for(BRIDGE, "online")
    bus.publish("projectors/a/set/volume", "up", retain=True)
    bus.wait_for("projectors/a/state/volume", "13")
    bus.close()
    broker.stop()
    projector.tell("set sound_mute 1")
    projector.wait_for_requests(10)

    lab.mosquitto(settings)
    bridge.wait_for("connected to the broker", 2)
    bus = lab.bus()
    bus.wait_for("projectors/a/state/sound_mute", "ON")
    bus.wait_for(BRIDGE, "online")
    assert bus.set("projectors/a", picture_mute="ON") == {"picture_mute": "ok"}
    assert "homeassistant/device/projectors_a/config" in bus.latest
    assert projector.tell("state")["values"]["volume"] == 13
    assert len(bridge.warnings) == (2 if persistence == "true" else 1)


def test_a_frozen_broker_is_noticed_and_devices_are_still_polled(lab):
    broker, projector = lab.mosquitto(), start_projector_on(lab)
    bridge = lab.bridge([projector.device("a")], keep_alive="1s")
    bus = lab.bus()
    bus.wait_for(BRIDGE, "online")
    broker.popen.send_signal(signal.SIGSTOP)
    bridge.wait_for("it does not answer")
    projector.tell("set input 0xA2")
    projector.wait_for_requests(20)
    broker.popen.send_signal(signal.SIGCONT)
    bridge.wait_for("connected to the broker", 2)
    bus.wait_for("projectors/a/state/input", "HDMI 2")
    bus.wait_for(BRIDGE, "online")
    assert len(bridge.warnings) == 1


def test_a_refused_login_logs_one_warning_backs_off_and_recovers(lab):
    broker = lab.mosquitto(lab.logins(("bridge", "other")))
    bridge = lab.bridge([start_projector_on(lab).device("a")], username="bridge", password="0123")
    broker.wait_for("not authorised", 5)
    times = [int(line.split(":")[0]) for line in broker.having("not authorised")]
    assert times[4] - times[0] >= 2
    lab.logins(("bridge", "0123"))
    broker.popen.send_signal(signal.SIGHUP)
    bridge.wait_for("connected to the broker")
    assert ["refuses the login" in line for line in bridge.warnings] == [True]


def test_two_bridges_with_one_client_id_say_so_and_then_keep_quiet(lab):
    broker = lab.mosquitto()
    bridges = [lab.bridge([], name=name, client_id="same") for name in "ab"]
    broker.wait_for("already connected", 9)
    losses = [bridge.having("lost the broker") for bridge in bridges]
    # A bridge may log one loss while connecting, and two more until it suspects a shared client id.
    assert all(len(lines) <= 3 for lines in losses)
    assert any(bridge.having("mqtt.client_id") for bridge in bridges)


@pytest.mark.parametrize(
    ("setting", "mqtt"),
    [
        ("clientid_prefixes site-", {"client_id": "site-projectors"}),
        ("use_username_as_clientid true", {"username": "bridge", "password": "b"}),
    ],
)
def test_the_health_check_works_where_client_ids_are_restricted(lab, setting, mqtt):
    broker = lab.mosquitto(f"allow_anonymous true\n{setting}")
    bridge = lab.bridge([start_projector_on(lab).device("a")], **mqtt)
    bridge.wait_for("connected to the broker")
    subprocess.run([BINARY, "health", "--config", lab.folder / "config.yaml"], check=True)
    bridge.stop()
    broker.wait_for("disconnected")
    assert (len(broker.having("New connection")), bridge.warnings) == (1, [])


def test_a_broker_that_stalls_at_the_start_still_has_removed_devices_cleared(lab):
    broker, bus = lab.mosquitto(), lab.bus()
    first = lab.bridge([start_projector_on(lab).device("a")])
    bus.wait_for(BRIDGE, "online")
    first.stop()
    bus.client.message_callback_add(
        "projectors/bridge/roll-call", lambda *_: stall(broker, bus.client)
    )
    bridge = lab.bridge([])
    bus.wait_for("projectors/a/schema", "")
    assert not bridge.having("does not pass")


def stall(broker, client):
    client.message_callback_remove("projectors/bridge/roll-call")
    broker.popen.send_signal(signal.SIGSTOP)
    threading.Timer(5, broker.popen.send_signal, [signal.SIGCONT]).start()


def test_the_acl_in_the_docs_is_enough_and_lets_nothing_else_through(lab):
    (acl,) = code_blocks("docs/security.md", "conf")
    (lab.folder / "acl").write_text(f"{acl}\nuser admin\ntopic readwrite #\n")
    logins = lab.logins(("bridge", "b"), ("operator", "o"), ("admin", "a"))
    lab.mosquitto(f"{logins}\nacl_file {lab.folder}/acl")
    admin, operator = lab.bus(login=("admin", "a")), lab.bus(login=("operator", "o"))
    devices = [start_projector_on(lab).device(name) for name in "ab"]
    bridge = lab.bridge(devices, username="bridge", password="b")
    operator.wait_for("projectors/b/state/volume", "12")
    operator.wait_for(BRIDGE, "online")
    operator.publish("projectors/a/state/power", "forged")
    assert operator.set("projectors/a", volume=1) == {"volume": "ok"}
    assert "forged" not in admin.history("projectors/a/state/power")

    config = "homeassistant/device/projectors_a/config"
    admin.publish(config, "", retain=True)
    admin.wait_for(config, "")
    admin.publish("homeassistant/status", "online")
    until(lambda: admin.latest[config])
    bridge.stop()
    restarted = lab.bridge(devices[:1], username="bridge", password="b")
    admin.wait_for("projectors/b/schema", "")
    admin.wait_for("homeassistant/device/projectors_b/config", "")
    assert bridge.warnings + restarted.warnings == []


def test_a_command_runs_though_the_acl_lets_the_bridge_read_nothing_else(lab):
    rules = "user bridge\ntopic read projectors/+/set/#\ntopic write #\n"
    (lab.folder / "acl").write_text(f"{rules}user admin\ntopic readwrite #\n")
    lab.mosquitto(f"{lab.logins(('bridge', 'b'), ('admin', 'a'))}\nacl_file {lab.folder}/acl")
    admin, projector = lab.bus(login=("admin", "a")), start_projector_on(lab)
    bridge = lab.bridge([projector.device("a")], username="bridge", password="b")
    bridge.wait_for("does not pass our own messages back")
    admin.publish("projectors/a/set/volume", "3")
    admin.wait_for(BRIDGE, "online")
    admin.publish("projectors/a/set/volume", "3")
    projector.wait_for_value("volume", 3)


def test_a_refused_subscription_logs_one_warning_and_recovers(lab):
    plugin = subprocess.getoutput("ls /usr/lib/*/mosquitto_dynamic_security.so")
    rules = lab.folder / "security.json"
    subprocess.run(["mosquitto_ctrl", "dynsec", "init", rules, "admin", "a"], check=True)
    security = json.loads(rules.read_text())
    security["defaultACLAccess"] |= {"publishClientSend": True, "subscribe": True}
    refusal = {"acltype": "subscribeLiteral", "topic": "projectors/+/set", "allow": False}
    security["roles"].append({"rolename": "muzzled", "acls": [refusal]})
    security["groups"] = [{"groupname": "anonymous", "roles": [{"rolename": "muzzled"}]}]
    rules.write_text(json.dumps(security | {"anonymousGroup": "anonymous"}))
    lab.mosquitto(f"allow_anonymous true\nplugin {plugin}\nplugin_opt_config_file {rules}")
    bridge, admin = lab.bridge([start_projector_on(lab).device("a")]), lab.bus(login=("admin", "a"))
    assert "subscribe to projectors/+/set." in bridge.wait_for("WARN")
    admin.wait_for("projectors/a/state/power", "ON")
    assert "online" not in admin.history(BRIDGE)

    allow = {"command": "removeRoleACL", "rolename": "muzzled", **refusal}
    admin.publish("$CONTROL/dynamic-security/v1", {"commands": [allow]})
    admin.wait_for(BRIDGE, "online")
    assert admin.set("projectors/a", volume=1) == {"volume": "ok"}
    assert len(bridge.having("subscribe to")) == 1


def test_a_huge_retained_message_that_ends_each_connection_makes_the_bridge_back_off(lab):
    broker, bus = lab.mosquitto(), lab.bus(topic=BRIDGE)
    bus.publish("projectors/a/set", b"x" * (33 << 20), retain=True)
    bridge = lab.bridge([start_projector_on(lab).device("a")])
    assert "clear it" in bridge.wait_for("above 32 MiB")
    broker.wait_for(" as projector", 5)
    times = [int(line.split(":")[0]) for line in broker.having(" as projector")]
    assert times[4] - times[0] >= 2
    bus.publish("projectors/a/set", "", retain=True)
    bus.wait_for(BRIDGE, "online")
    assert len(bridge.warnings) == 1


def test_a_flood_collapses_to_the_newest_while_another_device_answers(lab):
    lab.mosquitto("allow_anonymous true\nmax_queued_messages 0")
    flooded, other = start_projector_on(lab), start_projector_on(lab)
    bridge = lab.bridge([flooded.device("a"), other.device("b")])
    bus = lab.bus(topic="projectors/b/#")
    bus.wait_for("projectors/b/state/vertical_frequency", "60.00Hz")
    flooded.tell("fault delay 1 20ms")

    def flood(count, last):
        publisher = lab.keep(
            Process("mosquitto_pub", "-p", lab.port, "-t", "projectors/a/set/volume", "-l")
        )
        publisher.popen.stdin.write("".join(f"{n % 20}\n" for n in range(count)))
        publisher.popen.stdin.flush()
        assert bus.set("projectors/b", volume=last) == {"volume": "ok"}
        publisher.popen.stdin.write(f"{last}\n")
        publisher.popen.stdin.close()
        flooded.wait_for_value("volume", last)
        return bridge.resident_kib()

    after_some = flood(10_000, 30)
    assert flood(100_000, 31) - after_some < 2048
    assert len(flooded.having("03 10 00 00 05 05")) < 5_000
