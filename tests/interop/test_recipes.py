"""Tests the Node-RED flow, the commands that the docs give, and the config's JSON schema."""

import json
import subprocess
from pathlib import Path

import jsonschema
import pytest
import yaml
from support import BINARY, HERE, ROOT, Process, code_blocks, free_port, until


def test_the_flow_starts_a_room_and_warns_of_a_lamp_in_real_node_red(lab):
    lab.mosquitto()
    bus, projector = lab.bus(), lab.simulator()
    bridge = lab.bridge([projector.device("cinema")])
    flow = (ROOT / "recipes/node-red-flow.json").read_text()
    (lab.folder / "flow.json").write_text(flow.replace('"1883"', f'"{lab.port}"'))
    settings = {"uiHost": "127.0.0.1", "uiPort": free_port(), "httpAdminRoot": False}
    settings |= {"telemetry": {"enabled": False}, "credentialSecret": False}
    (lab.folder / "settings.js").write_text(f"module.exports = {json.dumps(settings)};")
    node_red = HERE / "node_modules/.bin/node-red"
    node_red = lab.keep(Process(node_red, "--userDir", lab.folder, "flow.json", cwd=lab.folder))

    projector.tell("set lamp_life 9")
    bus.wait_for("rooms/alerts", "The lamp of cinema has 9 % of its life left.")
    bus.publish("rooms/cinema/start", "")
    bus.wait_for("projectors/cinema/state/phase", "warming")
    assert bus.set("projectors/cinema", key="Menu") == {"key": "rejected"}
    assert not bus.history("rooms/cinema/started")
    projector.tell("finish")
    bus.wait_for("rooms/cinema/started", '{"started":true,"errors":[]}')
    assert projector.tell("state")["values"].items() >= {"input": 0xA2, "volume": 20}.items()

    projector.tell("vanish")
    bus.wait_for("projectors/cinema/availability", "offline")
    bus.publish("rooms/cinema/start", "")
    until(lambda: '"started":false' in bus.latest["rooms/cinema/started"])
    assert len(bus.history("rooms/alerts")) == 1

    bridge.stop()
    bus.wait_for("projectors/bridge/availability", "offline")
    without_volume = lab.simulator("sony-sdcp")
    lab.bridge([without_volume.device("cinema")])
    bus.wait_for("projectors/cinema/state/phase", "standby")
    bus.wait_for("projectors/bridge/availability", "online")
    bus.publish("rooms/cinema/start", "")
    without_volume.finish("warming")
    report = json.loads(until(lambda: bus.history("rooms/cinema/started")[2:], "the report")[0])
    assert report["started"] is True
    assert [error.split(":")[0] for error in report["errors"]] == ["volume"]
    assert not node_red.having("[error]")


def test_the_building_automation_examples_print_what_the_docs_show(lab):
    lab.mosquitto()
    bus, projector = lab.bus(), lab.simulator("nec-projector", "--on")
    page = "docs/building-automation.md"
    (numbered,) = (yaml.safe_load(it)["devices"][0] for it in code_blocks(page, "yaml"))
    numbered["host"] = lab.simulator(numbered["driver"], "--on").address
    lab.bridge([projector.device("cinema"), numbered])
    for device in ("cinema", numbered["id"]):
        bus.wait_for(f"projectors/{device}/state/volume", "12")
    bus.wait_for("projectors/bridge/availability", "online")
    session = "".join(code_blocks(page, "console"))

    def results():
        return sum(len(bus.final_results(f"projectors/{it}")) for it in ("cinema", numbered["id"]))

    steps = session.split("$ ")[1:]
    assert len(steps) >= 5
    for step in steps:
        command, _, printed = step.partition("\n")
        before = results()
        command = command.replace("-h broker", f"-h 127.0.0.1 -p {lab.port}")
        ran = subprocess.run(command, shell=True, text=True, capture_output=True, timeout=60)
        assert (ran.returncode, ran.stdout) == (0, printed)
        if "/set" in command:
            until(lambda before=before: results() > before)


def test_the_schema_takes_the_example_and_catches_a_typo():
    schema = json.loads(subprocess.check_output([BINARY, "schema"]))
    example = yaml.safe_load(Path(ROOT / "config.example.yaml").read_text())
    jsonschema.validate(example, schema)
    example["devices"][0]["hots"] = "x"
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(example, schema)


def test_the_schema_knows_a_drivers_name_only_without_driver_files():
    schema = json.loads(subprocess.check_output([BINARY, "schema"]))
    config = {"devices": [{"id": "a", "driver": "acer", "serial": "COM9"}]}
    jsonschema.validate(config | {"driver_files": ["acer.yaml"]}, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(config, schema)


def test_the_driver_schema_takes_every_description_and_catches_a_typo():
    class Loader(yaml.SafeLoader):
        """Reads `on` and `off` as text, as an editor's YAML 1.2 does."""

    Loader.add_constructor("tag:yaml.org,2002:bool", Loader.construct_scalar)
    schema = json.loads(subprocess.check_output([BINARY, "schema", "driver"]))
    files = [*(ROOT / "src/drivers/descriptions").glob("*.yaml"), ROOT / "recipes/acer.yaml"]
    assert len(files) == 9
    for file in files:
        description = yaml.load(file.read_text(), Loader)
        jsonschema.validate(json.loads(json.dumps(description)), schema)
    description["properties"]["input"]["comand"] = "x"
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(description, schema)
