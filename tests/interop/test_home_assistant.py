"""Tests the bridge against a real Home Assistant, through Mosquitto."""

import json
import signal

import yaml
from support import code_blocks, until


def test_home_assistant_discovers_and_controls_a_projector_and_sees_the_bridge_die(lab):
    lab.mosquitto()
    projector = lab.simulator()
    ha = lab.home_assistant()
    bridge = lab.bridge([projector.device("cinema", name="Cinema")])

    ha.wait("switch.cinema_power", "off")
    ha.wait("sensor.cinema_pending_power", "idle")
    assert ha.wait("sensor.cinema_lamp_hours", "1234")["attributes"]["unit_of_measurement"] == "h"
    # Home Assistant loads each platform separately, so wait for an entity of each.
    for entity in ["number.cinema_volume", "select.cinema_input", "event.cinema_command_failed"]:
        ha.wait(entity, "unknown")
    ha.call("number.set_value", "number.cinema_volume", value=3)
    failure = until(lambda: ha.entities()["event.cinema_command_failed"]["attributes"].get("error"))
    assert "in standby" in failure

    ha.call("switch.turn_on", "switch.cinema_power")
    ha.call("select.select_option", "select.cinema_input", option="HDMI 2")
    ha.wait("switch.cinema_power", "on")
    ha.wait("sensor.cinema_phase", "warming")
    projector.tell("finish")
    ha.wait("select.cinema_input", "HDMI 2")
    assert projector.tell("state")["values"]["input"] == 0xA2
    ha.call("select.select_option", "select.cinema_key", option="Menu")
    projector.wait_for("02 0F 00 00 02 06 00 19")

    projector.tell("set input 0xC8")
    ha.wait("select.cinema_input", "Input 09.C8")
    projector.tell("set operation_status 0x2A")
    projector.wait_for_requests(5)
    projector.tell("set operation_status -1")
    projector.tell("set faults 8")
    ha.wait("binary_sensor.cinema_problem", "on")
    ha.call("switch.turn_off", "switch.cinema_power")
    ha.call("switch.turn_on", "switch.cinema_power")
    ha.wait("sensor.cinema_pending_power", "ON")
    ha.wait("select.cinema_input", "unknown")

    devices = ha.devices()
    assert devices["Cinema"]["model"] == "ME361W"
    assert devices["Cinema"]["via_device_id"] == devices["Projector bridge (projectors)"]["id"]
    bridge.stop(signal.SIGKILL)
    ha.wait("switch.cinema_power", "unavailable")
    ha.wait("binary_sensor.projectors_bridge_online", "off")
    ha.assert_no_warning()


def test_turning_a_whole_device_on_or_off_touches_only_the_power(lab):
    lab.mosquitto()
    drivers = ["nec-projector", "nec-display", "sim2", "pjlink"]
    simulators = [lab.simulator(it, "--on", "--model=PA803UL") for it in drivers]
    bus, ha = lab.bus(), lab.home_assistant("--enable-disabled")
    lab.bridge([it.device(it.driver, name=it.driver, command_gap="10ms") for it in simulators])
    for switch in ["nec_projector_freeze", "nec_display_sound_mute", "pjlink_freeze"]:
        ha.wait(f"switch.{switch}", "off")
    ha.wait("switch.sim2_power", "on")

    def commands():
        return sorted(it for it in list(bus.messages) if "/set/" in it[0])

    target = {"device_id": [ha.devices()[driver]["id"] for driver in drivers]}
    for service in ["turn_on", "turn_off"]:
        ha.ask("call", domain="homeassistant", service=service, data=target)
    until(lambda: len(commands()) >= 8)
    expected = [(f"projectors/{it}/set/power", to) for it in drivers for to in ["ON", "OFF"]]
    assert commands() == sorted(expected)


def test_a_projector_that_is_silent_in_standby_is_started_from_its_switch(lab):
    lab.mosquitto()
    silent = lab.simulator("nec-projector", "--habit=silent-in-standby")
    eco = lab.simulator("pjlink", "--habit=unreachable-in-standby")
    ha = lab.home_assistant()
    bridge = lab.bridge([silent.device("cinema"), eco.device("eco", standby="unreachable")])
    bridge.wait_for("offline")

    ha.wait("switch.cinema_power", "unknown")
    ha.wait("select.cinema_input", "unknown")
    ha.wait("sensor.cinema_phase", "unavailable")
    ha.call("switch.turn_on", "switch.cinema_power")
    ha.call("select.select_option", "select.cinema_input", option="HDMI 2")
    ha.wait("sensor.cinema_phase", "warming")
    silent.tell("finish")
    ha.wait("select.cinema_input", "HDMI 2")
    assert silent.tell("state")["values"]["input"] == 0xA2

    ha.call("switch.turn_off", "switch.cinema_power")
    silent.finish("cooling")
    ha.wait("sensor.cinema_phase", "standby")
    ha.wait("switch.cinema_power", "off")
    silent.tell("vanish")
    ha.wait("switch.cinema_power", "unavailable")

    ha.wait("switch.eco_power", "off")
    ha.wait("binary_sensor.eco_reachable", "off")
    ha.assert_no_warning()


def test_each_described_driver_takes_a_whole_scene_from_standby(lab):
    lab.mosquitto()
    modes = {"epson": "Cinema", "benq": "Cinema", "sony-adcp": "Reference"}
    modes |= {"jvc": "Cinema", "optoma": "Cinema", "panasonic": "Cinema", "viewsonic": "Movie"}
    modes |= {"sony-sdcp": "Game"}
    times = ["--warm-up", "2s", "--cooling", "1s"]
    simulators = {it.split("-")[-1]: lab.simulator(it, *times) for it in modes}
    bus, ha = lab.bus(), lab.home_assistant("--enable-disabled")
    devices = [it.device(name, allow_dangerous=True) for name, it in simulators.items()]
    for device in devices:
        device |= {"warm_up": "3s"} if device["id"] in ("benq", "jvc", "viewsonic") else {}
    bridge = lab.bridge(devices)

    for name, simulator in simulators.items():
        ha.wait(f"switch.{name}_power", "off")
        scene = {"input": "HDMI 2", "picture_mode": modes[simulator.driver]}
        for key in scene:
            ha.wait(f"select.{name}_{key}", "unknown")
        ha.call("switch.turn_on", f"switch.{name}_power")
        for key, option in scene.items():
            ha.call("select.select_option", f"select.{name}_{key}", option=option)

    for name, simulator in simulators.items():
        ha.wait(f"select.{name}_input", "HDMI 2")
        ha.wait(f"select.{name}_picture_mode", modes[simulator.driver])
        until(
            lambda name=name: len(bus.final_results(f"projectors/{name}")) == 3, f"{name}'s results"
        )
        expected = [("power", "ok"), ("input", "ok"), ("picture_mode", "ok")]
        assert bus.final_results(f"projectors/{name}") == expected
    ha.wait("sensor.epson_mac_address", "00:00:5E:00:53:05")
    ha.wait("sensor.benq_mac_address", "00:00:5E:00:53:06")
    ha.wait("sensor.adcp_warnings", "OK")
    ha.wait("sensor.jvc_hdr_format", "HDR")
    ha.wait("binary_sensor.optoma_problem", "unknown")
    ha.wait("sensor.panasonic_intake_temperature", "30")
    ha.wait("sensor.viewsonic_temperature", "30.0")
    ha.wait("sensor.sdcp_serial_number", "5000012")
    ha.call("select.select_option", "select.epson_lens_memory", option="Memory 2")
    ha.wait("select.epson_lens_memory", "Memory 2")
    bus.wait_for("projectors/epson/state/lens_memory", "Memory 2")

    entities = ha.entities()
    for name in simulators:
        config = json.loads(bus.latest[f"homeassistant/device/projectors_{name}/config"])
        for component in config["cmps"].values():
            if "unique_id" in component:
                assert entities[component["default_entity_id"]]["state"] != "unavailable"
    assert bridge.warnings == []
    ha.assert_no_warning()


def test_every_entity_of_every_driver_loads_and_changes_without_a_warning(lab):
    lab.mosquitto()
    models = ["M311X", "ME361W", "PA803UL", "PV710UL"]
    simulators = {
        it.lower(): lab.simulator("nec-projector", "--on", "--model", it) for it in models
    }
    simulators |= {it: lab.simulator(it, "--on") for it in ["nec-display", "sim2", "pjlink"]}
    hostile = "{{ 1 / 0 }} \"'/+#"
    simulators["hostile"] = lab.simulator("pjlink", "--on", "--model", hostile)
    devices = [simulator.device(name) for name, simulator in simulators.items()]
    devices[2] |= {"allow_dangerous": True}
    for device in devices[4:]:
        device |= {"allow_dangerous": True, "command_gap": "10ms", "reply_timeout": "1s"}
    devices[-1] |= {"name": hostile, "inputs": {"32": hostile}}
    bus = lab.bus()
    ha = lab.home_assistant("--enable-disabled")
    lab.bridge(devices)

    ha.wait("select.m311x_input", "Computer 1")
    ha.wait("sensor.me361w_carbon_savings", "24.6")
    ha.wait("number.pa803ul_zoom", "0")
    ha.wait("switch.pv710ul_edge_blending", "off")
    ha.wait("sensor.nec_display_temperature", "35.5")
    ha.wait("sensor.nec_display_mac_address", "00:00:5E:00:53:02")
    ha.wait("switch.sim2_telnet_control", "off")
    ha.wait("sensor.pjlink_filter_part", "FILTER-1")
    ha.wait("sensor.hostile_model", hostile)
    bus.publish("projectors/sim2/get", "")
    until(lambda: ha.entities()["sensor.sim2_generic_info"]["state"].startswith("00 01"))

    ha.call("select.select_option", "select.hostile_input", option=hostile)
    ha.wait("select.hostile_input", hostile)
    ha.call("button.press", "button.pjlink_volume_up")
    simulators["pjlink"].wait_for_value("volume", 11)
    ha.call("number.set_value", "number.sim2_brightness", value=-7)
    ha.wait("number.sim2_brightness", "-7.0")
    ha.call("text.set_value", "text.me361w_lan_name", value="Hall")
    ha.wait("text.me361w_lan_name", "Hall")

    entities = ha.entities()
    for name in simulators:
        config = json.loads(bus.latest[f"homeassistant/device/projectors_{name}/config"])
        for component in config["cmps"].values():
            if "unique_id" in component:
                assert entities[component["default_entity_id"]]["state"] != "unavailable"

    for simulator in simulators.values():
        simulator.tell("remote off")
        simulator.tell("finish")
    for name in simulators:
        ha.wait(f"sensor.{name.replace('-', '_')}_phase", "standby")
    ha.assert_no_warning()


def test_a_renamed_device_keeps_its_entities_and_a_removed_one_leaves_none(lab):
    lab.mosquitto()
    first, second = (lab.simulator("nec-projector", "--on", "--model=PA803UL") for _ in range(2))
    bridge = lab.bridge([first.device("a"), second.device("b")])
    # Start Home Assistant after the bridge, so that it has only retained messages to go by.
    ha = lab.home_assistant()
    ha.wait("number.a_zoom", "0")
    ha.wait("number.b_zoom", "0")
    power = ha.entities()["switch.a_power"]["unique_id"]

    bridge.stop()
    without_lens = lab.simulator("nec-projector", "--on")
    bridge = lab.bridge([without_lens.device("a", name="Renamed")])
    ha.wait("switch.b_power", None)
    ha.wait("number.a_zoom", None)
    assert ha.wait("switch.a_power", "on")["unique_id"] == power
    until(lambda: set(ha.devices()) == {"Renamed", "Projector bridge (projectors)"})
    assert not [name for name in ha.entities() if ".b_" in name]

    lab.configure([lab.simulator("pjlink", "--on").device("a")])
    bridge.popen.send_signal(signal.SIGHUP)
    ha.wait("button.a_volume_up", "unknown")
    ha.wait("number.a_volume", None)
    # Core 2025.4 clears the discovery topic again for each disabled entity that it removes, and
    # then warns about its own message.
    own_echo = "No device components to cleanup for projectors_b"
    ha.assert_no_warning(ignoring=own_echo if ha.hello["version"].startswith("2025.4") else None)


def test_a_large_site_arrives_whole_through_a_stock_mosquitto(lab):
    count = 150
    broker = lab.mosquitto()
    fleet = lab.simulator("nec-projector", "--on", "--quiet", "--count", count)
    fleet.wait_for("listening", count)
    hosts = [json.loads(line)["address"] for line in fleet.having("listening")]
    ha = lab.home_assistant()
    devices = [fleet.device(f"p{n}", host=host) for n, host in enumerate(hosts)]
    lab.bridge([device | {"poll": {"status": "2s", "counters": "1m"}} for device in devices])
    for n in range(count):
        ha.wait(f"switch.p{n}_power", "on")
        ha.wait(f"select.p{n}_input", "Computer 1")
        ha.wait(f"sensor.p{n}_lamp_hours", "1234")
    assert not broker.having("dropped")


def test_the_manuals_own_properties_become_entities_and_go_again(lab):
    blocks = [yaml.safe_load(it) for it in code_blocks("docs/own-properties.md", "yaml")]
    (steps,), five_types, labels = blocks[0]["devices"], blocks[1], blocks[2]
    lab.mosquitto()
    projector, ha = lab.simulator("epson", "--warm-up", "2s"), lab.home_assistant()
    bridge = lab.bridge([steps | {"host": projector.address}])

    ha.wait("select.cinema_overscan", "unknown")
    ha.wait("switch.cinema_power", "off")
    ha.call("switch.turn_on", "switch.cinema_power")
    ha.call("select.select_option", "select.cinema_overscan", option="8 %")
    ha.wait("select.cinema_overscan", "8 %")
    assert projector.tell("state")["values"]["overscan"] == 4

    def reload(**keys):
        lab.configure([projector.device("cinema", **keys)])
        bridge.popen.send_signal(signal.SIGHUP)

    reload(**five_types, **labels)
    ha.wait("select.cinema_overscan", "Code 04")
    assert ha.wait("sensor.cinema_hours_on", "619")["attributes"]["unit_of_measurement"] == "h"
    ha.wait("switch.cinema_upside_down", "off")
    ha.wait("number.cinema_hlg", "8")
    ha.wait("button.cinema_menu", "unknown")
    # The bridge offers a lens memory only once it knows the model, in a later discovery payload.
    assert "Scope" in ha.wait("select.cinema_lens_memory", "unknown")["attributes"]["options"]
    assert "Chalk" in ha.wait("select.cinema_picture_mode", "Natural")["attributes"]["options"]
    ha.call("switch.turn_on", "switch.cinema_upside_down")
    ha.call("number.set_value", "number.cinema_hlg", value=3)
    ha.call("button.press", "button.cinema_menu")
    ha.call("select.select_option", "select.cinema_lens_memory", option="Scope")
    ha.wait("select.cinema_lens_memory", "Scope")
    for name, value in {"upside_down": 1, "hlg_level": 3, "last_key": 3, "lens_memory": 2}.items():
        projector.wait_for_value(name, value)

    # The same key as another type replaces its entity, and the other properties' entities go.
    reload(properties={"overscan": {"command": "OVSCAN", "type": "reading"}})
    ha.wait("sensor.cinema_overscan", "04")
    gone = {"select.cinema_overscan", "switch.cinema_upside_down", "button.cinema_menu"}
    until(lambda: not gone & set(ha.entities()), "the entities to go")
    ha.assert_no_warning()


def test_changing_the_form_of_discovery_either_way_keeps_every_entity(lab):
    lab.mosquitto()
    projector, ha, bus = lab.simulator("epson", "--on"), lab.home_assistant(), lab.bus()
    labels = {"lens_memory": {"Memory 2": "Scope"}}
    device = projector.device("cinema", name="Cinema", labels=labels, command_gap="10ms")

    def start(form):
        mqtt = {"url": f"mqtt://127.0.0.1:{lab.port}"}
        return lab.bridge_with(
            {"mqtt": mqtt, "home_assistant": {"discovery": form}, "devices": [device]}
        )

    def registry():
        return {name: it["registry_id"] for name, it in ha.entities().items()}

    bridge, before = start("device"), None
    for form in ["entity", "device", None]:
        ha.wait("switch.cinema_power", "on")
        ha.wait("select.cinema_input", "HDMI 1")
        until(
            lambda: (
                ha.entities()
                .get("button.cinema_lens_memory_memory_2", {})
                .get("state", "unavailable")
                != "unavailable"
            )
        )
        # A button acts although the select shows its option already.
        projector.tell("set lens_memory 1")
        ha.call("button.press", "button.cinema_lens_memory_memory_2")
        projector.wait_for_value("lens_memory", 2)
        bus.set("projectors/cinema", input="HDMI 1")
        assert before is None or registry() == before
        before = registry()
        bridge.stop()
        ha.wait("switch.cinema_power", "unavailable")
        bridge = form and start(form)
    ha.assert_no_warning(ignoring="No device components to cleanup")
