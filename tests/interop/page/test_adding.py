"""Tests finding, adding, editing and removing a device on the page, and those routes' guards."""

import http.client
import json
import signal
from pathlib import Path

import pytest
from browser import Proxy
from lan import PREFIX
from playwright.sync_api import expect
from supervisor import INGRESS, Supervisor, start_app
from support import BINARY, Process, Simulator, free_port, until

HOSTILE = "<img src=x onerror=alert(1)>"
JSON = {"Content-Type": "application/json"}


class Bridge:
    def __init__(self, lab, devices=(), token=None, wrapper=()):
        self.lab, self.address, self.wrapper = lab, f"127.0.0.1:{free_port()}", wrapper
        self.url, self.file = f"http://{self.address}/", lab.folder / "state/devices.json"
        http = {"listen": self.address, "token": token or ""}
        self.config = lab.configure(list(devices), http=http, devices_file=str(self.file))

    def start(self):
        self.process = self.lab.keep(Process(*self.wrapper, BINARY, "run", "-c", self.config))
        self.process.wait_for("serving the status page")
        return self

    def ask(self, request, body=None, headers=JSON):
        client = http.client.HTTPConnection(self.address)
        client.request(*request.split(), json.dumps(body or {}), headers)
        response = client.getresponse()
        text = response.read().decode()
        return response.status, json.loads(text) if text.startswith(("{", "[")) else text

    def search_result(self):
        def ended():
            search = self.ask("GET /api/search")[1]["search"]
            return not search["running"] and search

        return until(ended, "the end of the search")


class App:
    """The Home Assistant app with no options, behind a proxy that imitates ingress."""

    def __init__(self, lab):
        self.lab, self.supervisor = lab, lab.keep(Supervisor())
        self.supervisor.broker = {"host": "127.0.0.1", "port": lab.port, "ssl": False}
        bridge = f"127.0.0.1:{self.supervisor.app['ingress_port']}"
        self.url = lab.keep(Proxy(bridge, "/api/hassio_ingress/a-token", INGRESS)).url

    def start(self):
        self.process = start_app(self.lab, self.supervisor, {})
        self.process.wait_for("serving the status page")
        return self


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


@pytest.mark.parametrize("kind", [Bridge, App])
def test_a_device_is_found_added_renamed_kept_over_a_restart_and_removed(lab, lan, page, kind):
    projector = lan.simulator(20, "nec-projector", "--on")
    lab.mosquitto()
    ha, bridge = lab.home_assistant(), kind(lab).start()
    page.goto(bridge.url)
    expect(page.get_by_role("heading", level=1)).to_have_text("Add a projector")
    projector.tell("state")
    assert projector.having("connected") == [], "it searches only when it is asked to"
    press(page, "Search")
    found = page.locator(".found > li")
    expect(found).to_contain_text([f"NEC ME361W{PREFIX}.20 · nec-projector"])
    press(page, f"Add {PREFIX}.20")
    switch, source = "switch.nec_me361w_power", "select.nec_me361w_input"
    ha.wait(switch, "on")
    ha.call("switch.turn_off", switch)
    projector.finish("cooling")
    ha.call("switch.turn_on", switch)
    projector.finish("warming")
    ha.wait(source, "Computer 1")

    found.get_by_role("link", name="Added").click()
    press(page, "Edit")
    page.get_by_role("textbox", name="Name", exact=True).fill("Cinema")
    page.get_by_role("textbox", name="Computer 1").fill("Lectern")
    press(page, "Save")
    expect(page.get_by_role("heading", level=1)).to_have_text("Cinema")
    ha.wait(source, "Lectern")
    until(lambda: "Cinema" in ha.devices(), "the new name")

    assert bridge.process.stop() == 0
    ha.wait(switch, "unavailable")
    expect(page.get_by_role("alert")).to_contain_text("No word from the bridge")
    bridge.start()
    ha.wait(source, "Lectern")
    expect(page.get_by_role("alert")).to_be_hidden()
    for button in ["Edit", "Remove", "Yes, remove it"]:
        press(page, button)
    page.get_by_role("link", name="Show all devices").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Add a projector")
    ha.wait(switch, None)
    until(lambda: not any("nec_me361w" in it for it in ha.entities()), "no entity")
    until(lambda: "Cinema" not in ha.devices(), "no device")
    ha.assert_no_warning()
    assert bridge.process.warnings == []


def tab_to(page, name):
    for _ in range(150):
        page.keyboard.press("Tab")
        if page.locator(":focus").evaluate_all("([it]) => it?.ariaLabel ?? it?.innerText") == name:
            return
    raise AssertionError(f"the keyboard does not reach {name}")


def assert_fits(page):
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def test_a_locked_device_with_a_hostile_name_is_added_by_keyboard_on_a_narrow_screen(
    lab, lan, page
):
    lan.simulator(20, "pjlink", "--on", "--password", "007", "--model", HOSTILE)
    bridge, keyboard = Bridge(lab).start(), page.keyboard
    page.set_viewport_size({"width": 340, "height": 700})
    page.goto(bridge.url)
    expect(page.get_by_role("textbox", name="Address or serial port")).to_be_visible()
    tab_to(page, "Search")
    keyboard.press("Enter")
    found = page.locator(".found > li")
    expect(found).to_contain_text("It asks for a PJLink password")
    assert_fits(page)
    tab_to(page, "Name")
    keyboard.type(HOSTILE)
    tab_to(page, "Password")
    keyboard.type("006\n")
    expect(found).to_contain_text("It refuses the password")
    assert not bridge.file.exists()
    keyboard.press("Backspace")
    keyboard.type("7\n")
    expect(found.get_by_role("link", name="Added")).to_be_focused()
    keyboard.press("Enter")

    expect(page.locator(".tally")).to_contain_text(HOSTILE)
    tab_to(page, "Edit")
    keyboard.press("Enter")
    page.get_by_text("More settings").press("Enter")
    assert_fits(page)
    page.get_by_role("textbox", name="Address", exact=True).fill(f"{PREFIX}.21")
    keyboard.press("Enter")
    expect(page.locator("form")).to_contain_text("Give the password again")
    tab_to(page, "Cancel")
    keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text(HOSTILE)
    tab_to(page, "Save a transcript")
    with page.expect_download() as download:
        keyboard.press("Enter")
    replay = [BINARY, "simulate", "--replay", download.value.path(), "--listen", "127.0.0.1:0"]
    assert '"pjlink"' in lab.keep(Process(*replay)).wait_for("listening")
    expect(page.get_by_role("heading", level=1)).to_have_text(HOSTILE)
    assert page.locator("main img").count() == 0
    page.get_by_role("link", name="Projectors").click()
    expect(page.get_by_role("link", name="Add a projector")).to_be_visible()
    assert_fits(page)


def test_the_form_says_what_is_wrong_and_adds_a_serial_port_or_one_that_is_asleep(lab, page):
    fixed, asleep = lab.simulator("pjlink"), lab.simulator("sim2")
    serial = lab.keep(Simulator("nec-projector", place=["--pty"]))
    bridge = Bridge(lab, [fixed.device("nec-me361w")]).start()
    page.goto(bridge.url + "#/device/nec-me361w")
    expect(page.locator(".status")).to_contain_text("standby")
    expect(page.get_by_role("button", name="Edit")).to_be_hidden()

    def add(address):
        page.goto(bridge.url + "#/add")
        page.get_by_role("textbox", name="Address or serial port").fill(address)
        press(page, "Add")
        return page.locator("form").last

    expect(add(f"127.0.0.1:{free_port()}")).to_contain_text("refuses the connection")
    expect(add(fixed.address)).to_contain_text("nec-me361w is at that address already")
    expect(add(str(bridge.config))).to_contain_text("is not a serial port")
    expect(add(serial.address)).to_contain_text("NEC ME361W answers. Check its name and its id")
    expect(page.get_by_role("textbox", name="Id", exact=True)).to_have_value("nec_me361w_2")
    press(page, "Add")
    expect(page).to_have_url(bridge.url + "#/device/nec_me361w_2")

    page.goto(bridge.url + "#/add")
    page.get_by_text("Driver and monitor ID").click()
    page.get_by_role("textbox", name="Name").fill("Lounge")
    page.get_by_role("combobox", name="Driver").select_option("sim2")
    expect(add(f"socket://{asleep.address}")).to_contain_text("A SIM2 never answers then")
    press(page, "Add it anyway")
    press(page, "Power on")
    asleep.finish("warming")


def test_one_search_runs_at_a_time_and_leaves_the_bridges_own_devices_alone(lab, lan):
    own, other = lan.simulator(20, "epson"), lan.simulator(21, "benq")
    late = lan.simulator(250, "epson")
    bridge = Bridge(lab, [own.device("own")]).start()
    own.wait_for('"request"')
    for networks, words in [
        (["192.168.64.0/19"], "4096 addresses at most"),
        (["203.0.113.0/24"], "neither private"),
        (["hall"], "not an IPv4 network"),
        ("10.0.0.0/24", "must be a list"),
    ]:
        status, error = bridge.ask("POST /api/search", {"networks": networks})
        assert (status, error["fields"]) == (400, ["networks"]) and words in error["error"]
    # The search first waits on as many unused addresses as it takes at once, which leaves time to
    # add the late device during the search.
    with lan.silent_network("10.9.0.0/24", router=30) as unused:
        wanted = {"networks": [unused, *(f"{PREFIX}.{it}" for it in (2, 3, 20, 21, 250))]}
        assert [bridge.ask("POST /api/search", wanted)[0] for _ in range(2)] == [202, 409]
        assert bridge.ask("POST /api/devices", late.device("late"))[0] == 201
        found = bridge.search_result()["found"]
    assert [it["host"] for it in found] == [other.address.split(":")[0]]
    by_pjlink = {"address": f"{PREFIX}.20", "driver": "pjlink"}
    assert "own is at that address" in bridge.ask("POST /api/probe", by_pjlink)[1]["trouble"]
    for device in (own, late):
        device.tell("state")
        assert len(device.having('"connected"')) == 1
    assert bridge.ask("POST /api/search", {"networks": [f"{PREFIX}.21"]})[0] == 202


def test_every_editing_route_checks_token_host_size_origin_and_content_type(lab, lan):
    projector = lan.simulator(20, "pjlink")
    device, target = projector.device("a"), {"address": projector.address}
    changes = {
        "POST /api/devices": device,
        "PUT /api/devices/a": device,
        "PATCH /api/devices/a": device,
        "DELETE /api/devices/a": {},
        "POST /api/id": {},
        "POST /api/devices/a/transcript": {},
        "POST /api/probe": target,
        "POST /api/search": {},
    }
    everything = changes | {"GET /api/devices": {}, "GET /api/search": {}}
    open_to_loopback, with_token = Bridge(lab).start(), Bridge(lab, token="0123").start()
    for request, body in everything.items():
        assert with_token.ask(request, body)[0] == 401, request
        assert open_to_loopback.ask(request, body, JSON | {"Host": "evil.example"})[0] == 403
        assert open_to_loopback.ask(request, body | {"name": "x" * 8192})[0] == 413, request
    for request, body in changes.items():
        assert open_to_loopback.ask(request, body, JSON | {"Origin": "http://a.example"})[0] == 403
        assert open_to_loopback.ask(request, body, {"Content-Type": "text/plain"})[0] == 415

    with_token.config.write_text(with_token.config.read_text().replace("devices_file", "x-file"))
    with_token.process.popen.send_signal(signal.SIGHUP)
    with_token.process.wait_for("reloaded")
    assert with_token.ask("POST /api/search", {}, JSON | {"Authorization": "Bearer 0123"})[0] == 403
    assert open_to_loopback.ask("GET /api/search")[1]["search"] is None
    projector.tell("state")
    assert projector.having("connected") == [] and not with_token.file.exists()


def test_a_full_disk_loses_nothing_and_changes_nothing(lab):
    first, second = lab.simulator(), lab.simulator()
    (lab.folder / "state").mkdir()
    small_disk = f'mount -t tmpfs -o size=16k none {lab.folder}/state && exec "$@"'
    bridge = Bridge(lab, wrapper=["unshare", "--mount", "sh", "-c", small_disk, "sh"]).start()
    state = Path(f"/proc/{bridge.process.popen.pid}/root{lab.folder}/state")
    assert bridge.ask("POST /api/devices", first.device("a"))[0] == 201
    before = (state / "devices.json").read_bytes()
    with pytest.raises(OSError, match="No space"):
        (state / "filler").write_bytes(bytes(1 << 20))

    for request, body in [("POST /api/devices", second.device("b")), ("DELETE /api/devices/a", {})]:
        status, error = bridge.ask(request, body)
        assert status == 507 and "No space left" in error["error"]
    assert [it["id"] for it in bridge.ask("GET /api/devices")[1]] == ["a"]
    (state / "filler").unlink()
    files = {it.name: it.read_bytes() for it in state.iterdir()}
    assert files == {"devices.json": before, "devices.json.lock": b""}
    assert bridge.ask("POST /api/devices", second.device("b"))[0] == 201


def test_the_editor_keeps_inherited_labels_and_refuses_one_that_another_input_has(lab, page):
    projector, bridge = lab.simulator("nec-projector", "--on"), Bridge(lab)
    config = json.loads(bridge.config.read_text())
    config["defaults"]["inputs"] = {"hdmi1": "Apple TV"}
    bridge.config.write_text(json.dumps(config))
    assert bridge.start().ask("POST /api/devices", projector.device("a"))[0] == 201
    page.goto(bridge.url + "#/device/a")
    # Wait until the model's own inputs have replaced the generic NEC list.
    expect(page.get_by_role("combobox", name="Input")).not_to_contain_text("S-Video")
    press(page, "Edit")
    expect(page.get_by_role("textbox", name="HDMI 1")).to_have_value("Apple TV")
    page.get_by_role("textbox", name="Computer 1").fill("video")
    press(page, "Save")
    expect(page.locator("form")).to_contain_text("Two inputs would have the same label")
    page.get_by_role("textbox", name="Video").fill("VCR")
    press(page, "Save")
    expect(page.get_by_role("combobox", name="Input")).to_have_value("video")
    labels = {"hdmi1": "Apple TV", "Computer 1": "video", "Video": "VCR"}
    assert bridge.ask("GET /api/devices")[1][0]["inputs"] == labels
