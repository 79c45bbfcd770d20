"""Takes a site through the page: its sheet, areas, groups, history and read-only login."""

import json
import os
import re
from pathlib import Path

import pytest
from harness import Site, button, row
from playwright.sync_api import expect
from support import free_port, until

# Home Assistant takes minutes over the entities of a whole campus, so that is asked for by hand.
ROOMS = int(os.environ.get("ROOMS", "30"))
BUILDINGS = ["Nord", "Süd", "Library"]


@pytest.fixture(params=["page", "phone"])
def screen(request):
    return request.getfixturevalue(request.param)


def choose_sheet(page, content):
    page.get_by_role("link", name="Tools").click()
    sheet = {"name": "rooms.csv", "mimeType": "text/csv", "buffer": content}
    page.get_by_label("CSV file").set_input_files(sheet)


def messy_sheet(hosts):
    """As a German Excel saves it. Every building has the same room numbers."""
    lines = ["AV inventory 2026;;;;;", "", "ROOM;Building;IP Address;Brand;Password;Bought"]
    for number, host in enumerate(hosts):
        cells = [f" Raum {100 + number // 3}", BUILDINGS[number % 3], host, "PJLink", "007"]
        lines += [";".join([*cells, '"May; 2019"']), *[";;;;;"] * (number % 7 == 0)]
    return "\r\n".join([*lines, f"Total: {len(hosts)};;;;;", ""]).encode("cp1252")


def test_a_messy_sheet_becomes_devices_in_their_areas_and_its_export_changes_nothing(lab, page):
    lab.mosquitto()
    hosts = lab.many_simulators(ROOMS, "--on", "--password", "007")
    ha, bus, port = lab.home_assistant(), lab.bus(topic="projectors/+/state/phase"), free_port()
    config = {
        "mqtt": {"url": f"mqtt://127.0.0.1:{lab.port}"},
        "http": {"listen": f"127.0.0.1:{port}"},
        "devices_file": "devices.json",
    }
    lab.bridge_with(config).wait_for("status page")
    page.goto(f"http://127.0.0.1:{port}/")
    expect(page.get_by_role("heading", level=1)).to_have_text("Add a projector")
    choose_sheet(page, messy_sheet([*hosts[:-1], hosts[0]]))
    expect(page.locator(".notice").last).to_contain_text(f"1 bad, 1 skipped, {ROOMS - 1} new.")
    first = page.locator(".preview li").first
    expect(first).to_contain_text(re.compile(r"Line \d+bad.*Address: is the port of"))
    expect(page.get_by_role("button", name="Import")).to_be_hidden()
    choose_sheet(page, messy_sheet(hosts))
    expect(page.locator(".notice").last).to_contain_text("These columns are ignored: Bought.")
    assert not (lab.folder / "devices.json").exists()
    button(page, f"Import {ROOMS} rows").click()
    page.get_by_role("link", name="Show all devices").click()
    expect(page.locator(".tally")).to_contain_text(f"{ROOMS} in all · {ROOMS} on")

    def rooms():
        return [it for it in ha.ask("devices")["devices"] if it["name"].startswith("Raum")]

    for number in range(ROOMS):
        area = ["nord", "sud", "library"][number % 3]
        ha.wait(f"switch.{area}_raum_{100 + number // 3}_power", "on")
    areas = sorted(it["area_id"] for it in rooms())
    assert areas == sorted(["nord", "sud", "library"] * (ROOMS // 3))

    page.get_by_role("combobox", name="Area").select_option("Süd")
    page.get_by_role("link", name="Make a group of Süd").click()
    button(page, "Add").click()
    ha.wait("switch.sud_power", "on")
    button(page, "Power off").click()
    button(page, f"Switch off {ROOMS // 3} devices").press("Enter")
    ha.wait("switch.sud_power", "off")
    ha.wait("switch.sud_raum_100_power", "off")
    until(lambda: list(bus.latest.values()).count("cooling") == ROOMS // 3 + 1)
    assert all((it == "cooling") == ("/sud" in topic) for topic, it in bus.latest.items())

    stored = (lab.folder / "devices.json").read_text()
    page.get_by_role("link", name="Tools").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Export as CSV").click()
    choose_sheet(page, Path(download.value.path()).read_bytes())
    expect(page.locator(".notice").last).to_contain_text(
        f"{ROOMS} unchanged. There is nothing to import"
    )
    assert (lab.folder / "devices.json").read_text() == stored


def site_with_areas(lab, **http):
    """Returns a site of four rooms. Aula's lamp is used up, and Lab is offline."""
    projectors = {name: lab.simulator("pjlink", "--on") for name in ["Aula", "Gym", "Lab", "Yard"]}
    site = Site(lab, projectors, editable=True, **http)
    site.bridge.stop()
    file = lab.folder / "devices.json"
    content = json.loads(file.read_text())
    aula, gym, lab_room, _ = content["devices"]
    aula |= {"area": "Block A", "lamp_rated_hours": 100}
    gym |= {"area": "Block B", "lamp_rated_hours": 90000}
    lab_room |= {"area": "block a"}
    file.write_text(json.dumps(content))
    projectors["Lab"].tell("vanish")
    site.start()
    return site, projectors


def test_the_overview_groups_sorts_and_filters_and_keeps_that_in_the_url(lab, screen):
    site, projectors = site_with_areas(lab)
    site.bridge.wait_for("offline")
    site.wait_for("Aula", "lamp_life", "0")
    screen.goto(site.url)
    listed = screen.locator(".name span, [role=rowheader]")
    expect(listed).to_have_text(["Block A", "Lab", "Aula", "Block B", "Gym", "No area", "Yard"])
    expect(row(screen, "Lab")).to_contain_text("Offline since")
    screen.get_by_role("combobox", name="Area").select_option("All, in one list")
    if (choice := screen.get_by_role("combobox", name="Sort by")).is_visible():
        choice.select_option("By lamp")
    else:
        button(screen, "Device").click()
        button(screen, "Device").click()
        expect(listed).to_have_text(["Yard", "Lab", "Gym", "Aula"])
        button(screen, "Lamp").click()
    expect(listed).to_have_text(["Aula", "Gym", "Lab", "Yard"])
    for text, names in [
        ("block b", ["Gym"]),
        (projectors["Yard"].address, ["Yard"]),
        ("to look at", ["Aula", "Lab"]),
        ("pjlink gym", ["Gym"]),
        ("Block", ["Aula", "Gym", "Lab"]),
    ]:
        screen.get_by_role("searchbox").fill(text)
        expect(listed).to_have_text(names)
    screen.get_by_role("checkbox", name="To look at").check()
    assert screen.url.endswith("#/?filter=Block&troubled=true&flat=true&sort=lamp")
    screen.reload()
    screen.get_by_role("link", name="Aula").click()
    screen.get_by_role("link", name="Projectors").click()
    expect(listed).to_have_text(["Aula", "Lab"])
    screen.goto(site.url + "#/?area=block+b")
    expect(listed).to_have_text(["Block B", "Gym"])


def test_a_group_of_ticked_devices_is_made_changed_and_removed_and_the_history_tells(lab, screen):
    site, projectors = site_with_areas(lab)
    screen.goto(site.url)
    screen.get_by_role("link", name="Add a group").click()
    screen.get_by_role("textbox", name="Name").fill("Sports")
    for name in ["Yard", "Gym"]:
        screen.get_by_role("checkbox", name=name).check()
    button(screen, "Add").click()
    expect(screen.locator(".tally")).to_contain_text("Group: 2 of 2 on")
    button(screen, "Edit").click()
    screen.get_by_role("textbox", name="Time between two starts").fill("soon")
    screen.get_by_role("searchbox").fill("block a")
    screen.get_by_role("checkbox", name="Aula").check()
    expect(screen.get_by_text("They start in this order: Yard, Gym, Aula.")).to_be_visible()
    button(screen, "Save").click()
    expect(screen.locator(".notice")).to_contain_text('Time between two starts: "soon" is not')
    screen.get_by_role("textbox", name="Time between two starts").fill("1s")
    button(screen, "Save").click()
    expect(screen.locator(".tally")).to_contain_text("Group: 3 of 3 on")
    button(screen, "Power off").press("Enter")
    button(screen, "Switch off 3 devices").press("Enter")
    expect(screen.locator(".history")).to_contain_text("Power OFF by the page at 127.0.0.1: ok")
    screen.get_by_role("link", name="Gym").click()
    expect(screen.locator(".history")).to_contain_text("Switched off by the group Sports")

    screen.get_by_role("link", name="History").click()
    screen.get_by_role("combobox", name="Kind").select_option("Edits")
    changed = "Sports Members, time between two starts changed by the page at 127.0.0.1"
    expect(screen.locator(".history p")).to_have_text([changed, re.compile("Sports Added by")])
    screen.get_by_role("link", name="Sports").first.click()
    button(screen, "Edit").click()
    button(screen, "Remove").click()
    button(screen, "Yes, remove it").press("Enter")
    expect(screen.get_by_role("heading", level=1)).to_have_text("Sports has been removed")
    assert projectors["Gym"].tell("state")["phase"] == "cooling"


FORGE = """async () => {
  const { key } = await (await fetch("api/page/session")).json();
  const socket = new WebSocket(`ws://${location.host}/api/page/socket`, key);
  const answers = {};
  return new Promise((done) => (socket.onmessage = ({ data }) => {
    const { event, data: body } = JSON.parse(data);
    if (event === "clock" && !answers.clock) {
      socket.send(JSON.stringify({ test: { id: 1, target: { address: "127.0.0.1:1" } } }));
      const press = { id: 1, clock: body, device: "id_0", property: "power", value: "OFF" };
      socket.send(JSON.stringify({ press }));
    }
    answers[event] = body;
    if (answers.press && answers.tested) done([answers.press.fate.error, answers.tested.error]);
  }));
}"""


def test_the_read_token_shows_the_state_without_controls_or_traffic_and_sends_nothing(lab, screen):
    hall, messages = lab.simulator("nec-projector", "--on"), []
    keys = {"allow_dangerous": True}
    site = Site(lab, {"Hall": hall}, editable=True, keys=keys, token="admin", read_token="0123")
    screen.on(
        "websocket", lambda socket: socket.on("framereceived", lambda it: messages.append(it))
    )
    screen.goto(site.url)
    expect(row(screen, "Hall").get_by_role("button")).to_have_count(0)
    expect(screen.get_by_role("link", name="Add")).to_have_count(0)
    screen.get_by_role("link", name="Hall").click()
    expect(screen.locator(".status .badge")).to_have_text("on")
    site.bus.set("projectors/id_0", raw="00 88 00 00 00")
    site.bus.set("projectors/id_0", input="HDMI 2")
    expect(screen.locator(".line").filter(has_text="Input")).to_contain_text("HDMI 2")
    expect(screen.locator(".history")).to_contain_text("Raw by MQTT: ok")
    expect(screen.locator(".results")).to_contain_text("HDMI 2")
    expect(screen.locator("main :is(button, select, input):visible")).to_have_count(0)
    assert not [it for it in messages if '"wire"' in it or "00 88" in it or "20 88" in it]

    assert screen.evaluate(FORGE) == ["This login can only look."] * 2
    site.assert_sent(("Hall", "raw", "00 88 00 00 00"), ("Hall", "input", "HDMI 2"))
    screen.get_by_role("link", name="Tools").click()
    expect(screen.get_by_role("heading", level=2)).to_have_text(["Export a spreadsheet"])


def test_a_search_finds_a_projector_that_has_moved_and_another_model_replaces_it(lab, lan, page):
    before = lan.simulator(20, "nec-projector", "--on")
    keys = {"host": lan.host(20), "area": "North", "inputs": {"HDMI 1": "PC"}, "model": "ME361W"}
    site = Site(lab, {"Hall": before}, editable=True, keys=keys)
    site.wait_for("Hall", "serial_number", "SIM0000001")
    before.stop()
    moved = lan.simulator(21, "nec-projector", "--on")
    lan.simulator(22, "nec-projector", "--on").tell("set serial 2")
    page.goto(site.url + "#/add")
    button(page, "Search").click()
    expect(page.locator(".notice").first).to_contain_text("Found 2")
    expect(page.locator(".found").get_by_role("button", name="Add")).to_have_count(1)
    page.get_by_role("link", name="Move Hall here").click()
    button(page, "Save").click()
    expect(page.locator(".tally")).to_contain_text(moved.address)
    expect(page.locator(".status .badge")).to_have_text("on")

    moved.stop()
    lan.simulator(21, "epson", "--on")
    expect(page.locator(".trouble")).to_contain_text("Offline since")
    button(page, "Replace the projector …").click()
    page.get_by_role("textbox", name="Rated life").fill("5000")
    button(page, "Replace").click()
    expect(page.locator(".tally")).to_contain_text("epson")
    assert site.bus.set("projectors/id_0", input="PC") == {"input": "ok"}
    kept = {"id": "id_0", "name": "Hall", "area": "North", "inputs": {"HDMI 1": "PC"}}
    new = {"driver": "epson", "host": lan.host(21), "lamp_rated_hours": "5000"}
    assert json.loads((lab.folder / "devices.json").read_text())["devices"] == [kept | new]


def test_a_display_that_is_replaced_on_a_daisy_chain_keeps_its_monitor_id(lab, page):
    chain = lab.simulator("nec-display", "--unit-id", "1,3")
    site = Site(lab, {"Third": chain}, editable=True, keys={"unit_id": 3})
    page.goto(site.view("Third") + "/replace")
    page.get_by_role("combobox", name="Driver").select_option("nec-display")
    button(page, "Replace").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Third")
    assert site.bus.set("projectors/id_0", power="ON") == {"power": "ok"}
    assert chain.tell("state")["phase"] == "standby"
