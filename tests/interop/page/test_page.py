"""Tests the status page in a real Chromium."""

from browser import Proxy
from playwright.sync_api import expect
from support import free_port, until


def test_the_demo_works_by_keyboard_and_mouse(lab, page):
    page.goto(lab.demo())
    cinema = page.get_by_role("row").filter(has_text="Cinema")
    expect(cinema).to_contain_text("69% left")
    page.get_by_role("searchbox").fill("me361")
    expect(page.get_by_role("link", name="Lobby")).to_be_hidden()
    page.keyboard.press("Enter")
    page.keyboard.press("Enter")

    phase, results = page.locator(".status"), page.locator(".results")
    expect(phase).to_contain_text("standby")
    page.get_by_role("button", name="Menu").click()
    expect(results).to_contain_text("The device is in standby, so remote key was not sent")
    page.get_by_role("button", name="Power on").first.click()
    expect(phase).to_contain_text("warming")
    page.get_by_role("combobox", name="Input").select_option("HDMI 2")
    expect(results.get_by_role("listitem").first).to_contain_text("queued")
    expect(phase.locator(".badge")).to_have_text("on")
    expect(results.get_by_role("listitem").first).to_contain_text("okInput: HDMI 2")
    expect(page.get_by_role("combobox", name="Input")).to_have_value("HDMI 2")
    expect(page.locator(".wire")).to_contain_text("02 03 00 00 02 01 A2 AA")

    page.get_by_role("link", name="Projectors").click()
    page.get_by_role("button", name="Switch off Cinema").click()
    expect(cinema).to_contain_text("cooling")


def test_the_page_escapes_names_lists_problems_first_and_survives_outages(lab, page):
    name = "<img src=x onerror=alert(1)>"
    healthy, faulty = (lab.simulator("nec-projector", "--on") for _ in range(2))
    devices = [healthy.device("a", name=name), faulty.device("z", name="Zoo")]
    http_settings = {"listen": f"127.0.0.1:{free_port()}", "token": "0123"}
    bridge = lab.bridge(devices, http=http_settings)
    page.goto(bridge.wait_for("status page").split(" at ")[1])
    names = page.locator(".name span")
    expect(names).to_have_text([name, "Zoo"])
    faulty.tell("set faults 8")
    expect(names).to_have_text(["Zoo", name])

    expect(page.get_by_role("alert")).to_contain_text("MQTT is down")
    page.get_by_role("link", name=name).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(name)
    assert page.locator("main img").count() == 0
    page.get_by_role("button", name="Picture mute on").click()
    healthy.wait_for_value("picture_mute", 1)

    bridge.stop()
    expect(page.get_by_role("alert")).to_contain_text("No word from the bridge")
    healthy.tell("set input 0xA1")
    lab.mosquitto()
    lab.bridge(devices, http=http_settings)
    expect(page.get_by_role("combobox", name="Input")).to_have_value("HDMI 1")
    expect(page.get_by_role("alert")).to_be_hidden()


def test_the_page_reports_another_unit_at_a_devices_address_and_can_accept_it(lab, page):
    lab.mosquitto()
    first, second = (lab.simulator("nec-projector", "--on") for _ in range(2))
    second.tell("set serial 2")
    devices = [first.device("a", name="Room A"), second.device("b", name="Room B")]
    bridge, bus = lab.bridge(devices, http={"listen": "127.0.0.1:0"}), lab.bus()
    bus.wait_for("projectors/a/state/serial_number", "SIM0000001")
    bus.wait_for("projectors/b/state/serial_number", "SIM0000002")
    page.goto(bridge.wait_for("status page").split(" at ")[1] + "#/device/a")
    accept = page.get_by_role("button", name="Accept the unit")
    expect(page.locator(".status .badge")).to_have_text("on")
    expect(accept).to_be_hidden()

    first.tell("set serial 2")
    page.get_by_role("button", name="Read now").click()
    expect(page.locator(".trouble")).to_contain_text("The unit of Room B answers at its address")
    accept.click()
    page.get_by_role("dialog").get_by_role("button", name="Accept the unit").press("Enter")
    expect(page.locator(".status .badge")).to_have_text("on")
    expect(accept).to_be_hidden()


def test_a_bridge_that_stands_by_says_so_and_refuses_commands(lab, page):
    lab.mosquitto()
    devices = [lab.simulator("nec-projector").device("a")]
    lab.bridge(devices).wait_for("connected to the broker")
    second = lab.bridge(devices, name="second", http={"listen": "127.0.0.1:0"})
    page.goto(second.wait_for("status page").split(" at ")[1] + "#/device/a")
    expect(page.get_by_role("alert")).to_contain_text("sends nothing to any device: another bridge")
    page.get_by_role("button", name="Power on").first.click()
    expect(page.locator(".results")).to_contain_text("stands by")


def test_the_page_works_under_a_proxys_prefix(lab, page):
    proxy = lab.keep(Proxy(lab.demo().split("/")[2], "/av"))
    page.goto(proxy.url)
    page.get_by_role("button", name="Switch on Classroom").click()
    expect(page.get_by_role("row").filter(has_text="Classroom")).to_contain_text("warming")
    assert proxy.outside == []


def test_a_thousand_devices_are_listed_and_searched(lab, page):
    hosts = lab.many_simulators(1000)
    device = {"driver": "pjlink", "poll": {"status": "1m", "counters": "1m"}}
    devices = [device | {"id": f"room-{n}", "host": host} for n, host in enumerate(hosts)]
    bridge = lab.bridge(devices, http={"listen": "127.0.0.1:0"})
    page.goto(bridge.wait_for("status page").split(" at ")[1])
    expect(page.locator(".tally")).to_contain_text("1000 in all")
    last = page.get_by_role("link", name="room-999")
    until(lambda: page.keyboard.press("End") or last.count())
    expect(page.locator(".name span")).to_have_text([f"room-{n}" for n in range(1000)])
    page.get_by_role("searchbox").fill("room-777")
    expect(page.locator(".tally")).to_contain_text("1 of 1000")
    page.get_by_role("button", name="Switch on room-777").click()
    expect(page.locator(".row .badge")).to_have_text("warming")
