"""Tests the Home Assistant app's start script and manifest, against a mock Supervisor."""

import http.client
import json
import subprocess
import tomllib

import pytest
import yaml
from supervisor import APP, INGRESS, Supervisor, start_app
from support import BINARY, ROOT, TIMEOUT, code_blocks

MANIFEST = yaml.safe_load((APP / "config.yaml").read_text())
(FORM,) = MANIFEST["schema"]["devices"]
(PROPERTY_FORM,) = MANIFEST["schema"]["properties"]


def start_with_own_broker(lab, devices, supervisor=None, **more):
    options = {"devices": devices, "mqtt_url": f"127.0.0.1:{lab.port}", **more}
    return start_app(lab, supervisor or lab.keep(Supervisor()), options)


def test_the_app_waits_for_the_supervisors_broker_and_uses_its_login(lab):
    password = "0123 #${HOME}$${x}\"'\\"
    lab.mosquitto(lab.logins(("addons", password)))
    supervisor, projector = lab.keep(Supervisor()), lab.simulator("pjlink", "--password", "007")
    options = {"devices": [projector.device("cinema", name="", password="007")]}
    impatient = start_app(lab, supervisor, options)
    impatient.wait_for("Waiting for a broker")
    assert impatient.stop() == 0

    app = start_app(lab, supervisor, options)
    app.wait_for("Waiting for a broker")
    address = {"host": "127.0.0.1", "port": lab.port, "ssl": False}
    supervisor.broker = address | {"username": "addons", "password": password}
    lab.bus(login=("addons", password)).wait_for("projectors/cinema/state/power", "OFF")
    assert (app.stop(), app.having("0123")) == (0, [])


def test_a_broker_in_the_apps_options_comes_before_the_supervisors(lab):
    lab.mosquitto()
    options = {"devices": [], "mqtt_url": f"127.0.0.1:{lab.port}", "base_topic": "av"}
    start_app(lab, lab.keep(Supervisor()), options)
    lab.bus().wait_for("av/bridge/availability", "online")


def test_the_app_passes_on_groups_and_numeric_switches(lab):
    lab.mosquitto()
    options = {
        "devices": [lab.simulator().device("a")],
        "groups": [{"id": "hall", "name": "", "devices": ["a", ""], "stagger": "1s"}],
        "numeric_switches": True,
        "mqtt_url": f"127.0.0.1:{lab.port}",
    }
    start_app(lab, lab.keep(Supervisor()), options)
    lab.bus().wait_for("projectors/hall/state/power", "0")


def test_the_apps_gateway_option_is_treated_as_a_serial_line(lab):
    lab.mosquitto()
    projector = lab.simulator("epson", "--on", "--gateway")
    start_with_own_broker(lab, [{"id": "a", "driver": "epson", "gateway": projector.address}])
    lab.bus().wait_for("projectors/a/state/input", "HDMI 1")


def test_the_app_loads_a_driver_file_for_a_device_in_its_options(lab):
    lab.mosquitto()
    file = str(ROOT / "recipes/acer.yaml")
    projector = lab.simulator(file, "--on", "--gateway")
    device = {"id": "a", "driver": "from-file", "driver_name": "acer", "gateway": projector.address}
    start_with_own_broker(lab, [device], driver_files=[file, ""])
    lab.bus().wait_for("projectors/a/state/input", "HDMI 1")
    start_with_own_broker(lab, [], driver_files=["absent.yaml"]).wait_for("/config/absent.yaml")


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"driver": "from-file"}, "a has the driver from-file. Give driver_name"),
        ({"gateway": "127.0.0.1:1", "serial": "/dev/null"}, "a has both serial and gateway"),
        ({"inputs": ["Apple TV"]}, 'a has the input "Apple TV". Write it like HDMI 1=Apple TV'),
        ({"inputs": ["HDMI 1=A", "HDMI 1 = B"]}, "a labels an input twice"),
        ({"labels": ["Memory 1=A"]}, 'a has the label "Memory 1=A". Write it like lens_memory:'),
        ({"poll_status": "soon"}, "poll.status"),
        ({"password_file": "absent.txt"}, "/config/absent.txt"),
    ],
)
def test_a_wrong_option_stops_the_app_with_advice(lab, options, advice):
    app = start_with_own_broker(lab, [{"id": "a", "driver": "pjlink"} | options])
    app.wait_for(advice)
    assert app.popen.wait(TIMEOUT) == 2


@pytest.mark.parametrize(
    ("rows", "advice"),
    [
        ([{"device": "b"}], "The property x is for b, which is not under Devices"),
        ([{}, {}], "a has the property x twice"),
        ([{"options": ["Fine"]}], 'a has the option "Fine". Write it like Fine=01'),
        ([{"type": "number"}], "needs both min and max"),
    ],
)
def test_a_wrong_property_stops_the_app_with_advice(lab, rows, advice):
    rows = [{"device": "a", "key": "x", "command": "X"} | row for row in rows]
    device = {"id": "a", "driver": "epson", "host": "127.0.0.1:1"}
    app = start_with_own_broker(lab, [device], properties=rows)
    app.wait_for(advice)
    assert app.popen.wait(TIMEOUT) == 2


def test_the_apps_example_of_a_property_works_with_labels_and_a_switch(lab):
    lab.mosquitto()
    projector = lab.simulator("epson", "--on")
    (example,) = map(yaml.safe_load, code_blocks("docker/app/DOCS.md", "yaml"))
    switch = {"command": "OVSCAN", "on_code": "04", "off_code": "00", "options": [""]}
    example["properties"].append({"device": "cinema", "key": "cropped"} | switch)
    device = projector.device("cinema", labels=["lens_memory: Memory 2 = 2.35:1"])
    start_with_own_broker(lab, [device], **example)
    bus = lab.bus()
    bus.wait_for("projectors/cinema/state/overscan", "Off")
    wanted = {"cropped": "ON", "lens_memory": "2.35:1"}
    assert bus.set("projectors/cinema", **wanted) == dict.fromkeys(wanted, "ok")
    values = projector.tell("state")["values"]
    assert (values["overscan"], values["lens_memory"]) == (4, 2)


def test_the_apps_reshaped_options_give_the_same_device_as_the_config_keys(lab):
    lab.mosquitto()
    (lab.folder / "word").write_text("007\n")
    projector = lab.simulator("pjlink", "--on", "--password", "007")
    same = projector.device("a", password_file=str(lab.folder / "word"), extra_controls=["freeze"])
    poll = {"status": "1s", "quiet": "9s", "settings": "11s", "counters": "12s", "standby": "never"}
    options = {f"poll_{key}": value for key, value in poll.items()}
    options["inputs"] = [" HDMI 1 = Apple TV ", " ", "HDMI 2=a=${b}"]
    options["extra_controls"] = ["", "freeze"]
    start_with_own_broker(lab, [same | options]).wait_for("is starting")

    def check(file):
        return yaml.safe_load(subprocess.check_output([BINARY, "check", "-c", file]))["devices"]

    keys = {"poll": poll, "inputs": {"HDMI 1": "Apple TV", "HDMI 2": "a=$${b}"}}
    assert check(*lab.folder.glob("*/config.json")) == check(lab.configure([same | keys]))
    lab.bus().wait_for("projectors/a/state/power", "ON")


def test_the_page_is_served_to_the_supervisor_alone_and_without_a_token(lab):
    supervisor = lab.keep(Supervisor())
    start_with_own_broker(lab, [], supervisor).wait_for("serving the status page")

    def status(source):
        port = supervisor.app["ingress_port"]
        client = http.client.HTTPConnection("127.0.0.1", port, source_address=(source, 0))
        client.request("GET", "/", headers={"Host": "home.example:8123"})
        return client.getresponse().status

    assert [status(INGRESS), status("127.0.0.1"), status("127.0.0.3")] == [200, 403, 403]


def test_by_default_the_page_trusts_the_address_that_the_supervisor_gives_itself(lab):
    supervisor = lab.keep(Supervisor())
    options = {"devices": [], "mqtt_url": f"127.0.0.1:{lab.port}"}
    start_app(lab, supervisor, options, ingress="").wait_for("serving the status page")
    (config,) = lab.folder.glob("*/config.json")
    # The Supervisor's fixed address, from its docker/network.py.
    assert json.loads(config.read_text())["http"]["trusted_proxy"] == "172.30.32.2"


def test_the_store_finds_a_repository_and_an_app_with_a_page_and_serial_ports():
    assert yaml.safe_load((ROOT / "repository.yaml").read_text())["name"]
    assert (APP / "icon.png").read_bytes().startswith(b"\x89PNG")
    assert [MANIFEST[it] for it in ["ingress", "uart", "host_network"]] == [True] * 3
    # 0 lets the Supervisor choose the port, since a fixed one may be taken on the host's network.
    assert MANIFEST["ingress_port"] == 0


def test_the_bridge_runs_though_the_supervisor_gives_no_port_for_the_page(lab):
    lab.mosquitto()
    supervisor = lab.keep(Supervisor())
    supervisor.app = None
    start_with_own_broker(lab, [], supervisor).wait_for("no port for the status page")
    lab.bus().wait_for("projectors/bridge/availability", "online")


def test_the_form_offers_and_explains_every_device_key():
    package = tomllib.loads((ROOT / "Cargo.toml").read_text())["package"]
    assert MANIFEST["version"] == package["version"]
    schema = json.loads(subprocess.check_output([BINARY, "schema"]))
    keys = schema["properties"]["devices"]["items"]["properties"]
    intervals = {f"poll_{key}" for key in keys.pop("poll")["properties"]}
    own = set(keys.pop("properties")["additionalProperties"]["properties"]) - {"on", "off"}
    assert set(FORM) == set(keys) | intervals | {"gateway", "driver_name"}
    assert set(PROPERTY_FORM) == own | {"device", "key", "on_code", "off_code"}
    drivers = schema["else"]["properties"]["defaults"]["properties"]["driver"]["enum"]
    assert set(FORM["driver"][5:-1].split("|")) == {*drivers, "from-file"}
    texts = yaml.safe_load((APP / "translations/en.yaml").read_text())["configuration"]
    assert (set(texts), set(texts["devices"]["fields"])) == (set(MANIFEST["schema"]), set(FORM))
    assert set(texts["properties"]["fields"]) == set(PROPERTY_FORM)


def test_released_options_keep_their_types_and_no_new_one_is_required():
    released = yaml.safe_load((ROOT / "tests/data/release-0.1/app-manifest.yaml").read_text())
    assert MANIFEST["slug"] == released["slug"]
    (released_form,) = released["schema"].pop("devices")
    assert FORM["driver"].startswith(released_form.pop("driver").removesuffix(")") + "|")
    for now, before in [(MANIFEST["schema"], released["schema"]), (FORM, released_form)]:
        for key, form in before.items():
            # A list of choices may gain more.
            assert now[key] == form or now[key].startswith(form.removesuffix(")?") + "|"), key
        for key in set(now) - set(before) - {"devices", "driver"}:
            # A new option needs a default, which the Supervisor fills in, or must be optional
            # ("?"). A list is optional if its element is.
            assert key in MANIFEST["options"] or "".join(now[key]).endswith("?"), key
