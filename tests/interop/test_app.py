"""Tests the Home Assistant app's start script and manifest, against a mock Supervisor."""

import http.client
import json
import re
import subprocess
import tomllib

import pytest
import yaml
from supervisor import APP, INGRESS, Supervisor, start_app
from support import BINARY, ROOT, code_blocks, free_port, is_listening, until

MANIFEST = yaml.safe_load((APP / "config.yaml").read_text())
(FORM,) = MANIFEST["schema"]["devices"]
(PROPERTY_FORM,) = MANIFEST["schema"]["properties"]


def start_with_own_broker(lab, devices, supervisor=None, **more):
    options = {"devices": devices, "mqtt_url": f"127.0.0.1:{lab.port}", **more}
    return start_app(lab, supervisor or lab.keep(Supervisor()), options)


def ask(port, path, source=INGRESS, headers=None):
    client = http.client.HTTPConnection("127.0.0.1", port, source_address=(source, 0))
    client.request("GET", path, headers=headers or {})
    return client.getresponse()


def refusal_of(lab, devices, **options):
    """Returns what the page of an app that cannot start says."""
    supervisor = lab.keep(Supervisor())
    app = start_with_own_broker(lab, devices, supervisor, **options)
    app.wait_for("it cannot start")
    until(lambda: is_listening(supervisor.app["ingress_port"]))
    lines = ask(supervisor.app["ingress_port"], "/api/events")
    status = json.loads(next(it for it in lines if it.startswith(b"data:"))[5:])
    assert (app.stop(), "config.json" in status["refusal"]) == (0, False)
    return status["refusal"]


def test_the_app_stops_cleanly_while_it_has_no_broker(lab):
    app = start_app(lab, lab.keep(Supervisor()), {})
    app.wait_for("has no broker yet")
    assert app.stop() == 0


def test_the_app_waits_for_the_supervisors_broker_and_follows_it_to_a_new_login(lab):
    supervisor, projector = lab.keep(Supervisor()), lab.simulator("pjlink", "--password", "007")
    options = {"devices": [projector.device("cinema", name="", password="007")]}
    app = start_app(lab, supervisor, options)
    app.wait_for("has no broker yet. Install and start the Mosquitto broker app, or set mqtt_url")
    for password in ["0123 #${HOME}$${x}\"'\\", "0123 again"]:
        broker = lab.mosquitto(lab.logins(("addons", password)))
        if supervisor.broker:
            app.wait_for("it refuses the login. Check mqtt_username and mqtt_password")
        address = {"host": "127.0.0.1", "port": lab.port, "ssl": False}
        supervisor.broker = address | {"username": "addons", "password": password}
        lab.bus(login=("addons", password)).wait_for("projectors/cinema/state/power", "OFF")
        broker.stop()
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
        ({"poll_status": "soon"}, "devices[0].poll_status"),
        ({"password_file": "absent.txt"}, "/config/absent.txt"),
    ],
)
def test_a_wrong_option_leaves_the_page_up_with_advice(lab, options, advice):
    assert advice in refusal_of(lab, [{"id": "a", "driver": "pjlink"} | options])


@pytest.mark.parametrize(
    ("rows", "advice"),
    [
        ([{"device": "b"}], "The property x is for b, which is not under Devices"),
        ([{}, {}], "a has the property x twice"),
        ([{"options": ["Fine"]}], 'a has the option "Fine". Write it like Fine=01'),
        ([{"type": "number"}], "needs both min and max"),
    ],
)
def test_a_wrong_property_leaves_the_page_up_with_advice(lab, rows, advice):
    rows = [{"device": "a", "key": "x", "command": "X"} | row for row in rows]
    device = {"id": "a", "driver": "epson", "host": "127.0.0.1:1"}
    assert advice in refusal_of(lab, [device], properties=rows)


def test_a_wrong_line_of_the_defaults_is_named_without_its_value(lab):
    advice = refusal_of(lab, [], defaults=["password: hunter2"])
    assert 'defaults has the line "password ..."' in advice and "hunter2" not in advice


def test_a_taken_port_leaves_the_page_up_with_advice(lab):
    lab.mosquitto()
    assert "Choose another http_listen" in refusal_of(lab, [], http_listen=f"127.0.0.1:{lab.port}")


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
        return ask(supervisor.app["ingress_port"], "/", source, {"Host": "home.example"}).status

    assert [status(INGRESS), status("127.0.0.1"), status("127.0.0.3")] == [200, 403, 403]


def test_prometheus_scrapes_a_further_address_and_defaults_reach_every_device(lab):
    port, devices = free_port(), [lab.simulator().device("a")]
    options = {"http_listen": f"127.0.0.1:{port}", "http_read_token": "0123"}
    app = start_with_own_broker(lab, devices, defaults=["area = North", ""], **options)
    app.wait_for("serving the status page", 2)
    assert ask(port, "/metrics", "127.0.0.1").status == 401
    metrics = ask(port, "/metrics", "127.0.0.1", {"Authorization": "Bearer 0123"}).read()
    assert b'area="North"' in metrics


def test_every_key_of_the_config_is_an_option_and_is_called_so_in_messages(lab):
    root = json.loads(subprocess.check_output([BINARY, "schema"]))["properties"]
    # The app sets these two itself, to what Home Assistant needs.
    del root["devices_file"], root["http"]["properties"]["trusted_proxy"]
    sections = {it: root.pop(it)["properties"] for it in ["mqtt", "home_assistant", "http"]}
    assert set(root) <= set(MANIFEST["schema"])
    assert set(root["groups"]["items"]["properties"]) == set(MANIFEST["schema"]["groups"][0])
    names = [
        key if key in MANIFEST["schema"] else f"{section}_{key}"
        for section, keys in sections.items()
        for key in keys
    ]
    assert set(names) <= set(MANIFEST["schema"])
    # A wrong value shows that each arrives. A secret and its file exclude each other.
    for are_files in [False, True]:
        wrong = {
            it: "/absent" if are_files else {"a": 1}
            for it in names
            if it.endswith("_file") == are_files
        }
        refusal = refusal_of(lab, [], **{"mqtt_url": f"mqtts://127.0.0.1:{lab.port}"} | wrong)
        assert [it for it in wrong if not re.search(rf"^{it}\b", refusal, re.M)] == [], refusal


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
    # Any text is wider than a device that is plugged in.
    assert (released_form.pop("serial"), FORM["serial"]) == ("device(subsystem=tty)?", "str?")
    for now, before in [(MANIFEST["schema"], released["schema"]), (FORM, released_form)]:
        for key, form in before.items():
            # A list of choices may gain more.
            assert now[key] == form or now[key].startswith(form.removesuffix(")?") + "|"), key
        for key in set(now) - set(before) - {"devices", "driver", "serial"}:
            # A new option needs a default, which the Supervisor fills in, or must be optional
            # ("?"). A list is optional if its element is.
            assert key in MANIFEST["options"] or "".join(now[key]).endswith("?"), key
