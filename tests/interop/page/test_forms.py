"""Tests what the add and edit forms probe, report and save."""

import json
import signal
import socket

import pytest
from harness import Site, button
from lan import PREFIX
from playwright.sync_api import expect
from support import Simulator, until


@pytest.fixture
def site(lab):
    return Site(lab, {"Hall": lab.simulator("nec-projector", "--on")}, editable=True)


def field(page, name):
    return page.get_by_role("textbox", name=name, exact=True)


def stored(site):
    return json.loads((site.lab.folder / "devices.json").read_text())["devices"]


def add(page, site, address, name="Den", password=""):
    page.goto(site.url + "#/add")
    field(page, "Address or serial port").fill(address)
    field(page, "Name").fill(name)
    field(page, "Password, if it has one").fill(password)
    button(page, "Add").click()
    return page.locator("form").last


def test_a_wrong_password_is_reported_and_pjlink_is_offered_instead(lab, lan, page, site):
    for number in [20, 21]:
        lan.simulator(number, "sony-adcp", "--on", "--password", "right")
        lan.simulator(number, "pjlink", "--on")
    expect(add(page, site, f"{PREFIX}.20", password="wrong")).to_contain_text(
        "refuses the password"
    )
    assert len(stored(site)) == 1
    button(page, "Add it as pjlink").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Den")
    add(page, site, f"http://{PREFIX}.21/index.html", name="Studio", password="right")
    expect(page.get_by_role("heading", level=1)).to_have_text("Studio")
    places = [(it["driver"], it["host"]) for it in stored(site)[1:]]
    assert places == [("pjlink", f"{PREFIX}.20"), ("sony-adcp", f"{PREFIX}.21")]


def test_a_panasonic_is_asked_for_its_login_which_edit_can_change(lab, page, site):
    projector = lab.simulator("panasonic", "--on", "--username", "dispadmin", "--password", "right")
    expect(add(page, site, projector.address)).to_contain_text("wants a password")
    field(page, "Login of its administrator").fill("dispadmin")
    field(page, "Password, if it has one").fill("right")
    button(page, "Add").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Den")
    assert stored(site)[1]["username"] == "dispadmin"
    assert projector.tell("state")["values"]["wrong_logins"] == 0
    button(page, "Edit").click()
    expect(field(page, "Login of its administrator")).to_have_value("dispadmin")
    field(page, "Login of its administrator").fill("other")
    button(page, "Save").click()
    until(lambda: stored(site)[1]["username"] == "other")
    assert stored(site)[1]["password"] == "right"


@pytest.mark.parametrize("address, words", [("a.invalid", "is unknown"), ("192.0.2.1", "no route")])
def test_an_unknown_name_or_a_missing_route_is_not_blamed_on_standby(page, site, address, words):
    form = add(page, site, address)
    expect(form).to_contain_text(words)
    expect(form).not_to_contain_text("standby")


def test_a_benq_at_an_unusual_rate_is_found_and_what_was_typed_meanwhile_is_kept(lab, page, site):
    benq = lab.keep(Simulator("benq", "--on", place=["--pty", "--baud", "57600"]))
    form = add(page, site, benq.address, name="")
    expect(form).to_contain_text(f"Trying nec-projector at {benq.address}, 38400 baud")
    field(page, "Name").fill("hall")
    expect(form).to_contain_text("Another device has this name")
    field(page, "Name").fill("Økonomi 1.01")
    expect(field(page, "Id")).to_have_value("okonomi_1_01")
    expect(form).to_contain_text("answers. Check its name and its id")
    field(page, "Id").fill("oko")
    field(page, "Name").fill("教室")
    button(page, "Add").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("教室")
    assert [stored(site)[1][key] for key in ["id", "driver", "baud"]] == ["oko", "benq", 57600]


def test_cancel_ends_a_test_and_frees_its_link(lab, page, site):
    silent = lab.keep(socket.create_server(("127.0.0.1", 0)))
    form = add(page, site, f"127.0.0.1:{silent.getsockname()[1]}")
    expect(form).to_contain_text("Trying")
    button(page, "Cancel the test").click()
    expect(form).to_contain_text("The test was cancelled")
    # The bridge runs one probe at a time, so adding another device shows that the first has ended.
    den = lab.simulator()
    add(page, site, den.address)
    expect(page.get_by_role("heading", level=1)).to_have_text("Den")
    silent.setblocking(False)
    with pytest.raises(BlockingIOError):
        for _ in range(8):
            silent.accept()


def test_a_search_goes_on_after_a_lost_request(lab, lan, page, site):
    lan.simulator(20, "pjlink")
    page.goto(site.url + "#/add")
    button(page, "Search").click()
    expect(page.locator(".notice").first).to_contain_text("Searching")
    with page.expect_event("requestfailed"):
        page.route("**/api/search", lambda route: route.abort(), times=1)
    expect(page.locator(".notice").first).to_contain_text("Found 1")
    expect(button(page, "Search")).to_be_enabled()


def test_edit_shows_the_port_and_tests_a_new_address_or_driver_as_add_does(lab, lan, page, site):
    before = stored(site)
    page.goto(site.view("Hall") + "/edit")
    address, form = field(page, "Address"), page.locator("form")
    expect(address).to_have_value(before[0]["host"])
    address.fill("127.0.0.1:1")
    button(page, "Save").click()
    expect(form).to_contain_text("refuses the connection")
    assert stored(site) == before

    sony = lab.keep(Simulator("sony-adcp", "--on", place=["--pty"]))
    address.fill(sony.address)
    page.get_by_role("combobox", name="Driver").select_option("sony-adcp")
    button(page, "Save").click()
    expect(page.locator(".tally")).to_contain_text(f"sony-adcp · {sony.address}")
    assert "host" not in stored(site)[0]

    locked = lan.simulator(20, "pjlink", "--password", "007")
    button(page, "Edit").click()
    address.fill(f"http://{PREFIX}.20/")
    page.get_by_role("combobox", name="Driver").select_option("Find out")
    button(page, "Save").click()
    expect(form).to_contain_text("asks for a PJLink password")
    field(page, "Password").fill("007")
    button(page, "Save").click()
    expect(page.locator(".status")).to_have_text("standby")
    button(page, "Edit").click()
    expect(address).to_have_value(locked.address)
    keys = {"id": "id_0", "name": "Hall", "driver": "pjlink", "host": f"{PREFIX}.20"}
    assert stored(site) == [keys | {"password": "007"}]


def test_a_form_that_was_left_open_erases_nothing_that_another_has_saved(page, site):
    other = page.context.new_page()
    for tab in [page, other]:
        tab.goto(site.view("Hall") + "/edit")
        tab.get_by_text("More settings").click()
    field(other, "Name").fill("Aula")
    field(other, "HDMI 1").fill("Roku")
    other.get_by_role("textbox", name="as JSON").fill('{"trace": true}')
    button(other, "Save").click()
    until(lambda: stored(site)[0]["name"] == "Aula")
    field(page, "HDMI 2").fill("Wii")
    field(page, "Cooling time").fill("9s")
    button(page, "Save").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Aula")
    saved = [stored(site)[0][key] for key in ["inputs", "trace", "cool_down"]]
    assert saved == [{"HDMI 1": "Roku", "HDMI 2": "Wii"}, True, "9s"]


def test_a_new_address_keeps_the_unit_id_and_the_rate_and_inherited_flags_show(lab, page):
    old = lab.keep(Simulator("nec-projector", place=["--pty", "--baud", "9600"]))
    silent = lab.keep(Simulator("sim2", place=["--pty"]))
    site = Site(lab, {}, editable=True)
    config = json.loads((lab.folder / "config.yaml").read_text())
    config["defaults"]["allow_dangerous"] = True
    (lab.folder / "config.yaml").write_text(json.dumps(config))
    entry = {
        "id": "a",
        "driver": "nec-projector",
        "serial": old.address,
        "baud": 9600,
        "unit_id": 1,
    }
    (lab.folder / "devices.json").write_text(json.dumps({"format": 1, "devices": [entry]}))
    site.bridge.popen.send_signal(signal.SIGHUP)
    page.goto(site.url + "#/device/a/edit")
    page.get_by_text("More settings").click()
    expect(page.get_by_role("checkbox", name="Offer resets")).to_be_checked()
    field(page, "Address").fill(silent.address)
    button(page, "Save").click()
    button(page, "Save it anyway").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("a")
    assert stored(site) == [entry | {"serial": silent.address}]
