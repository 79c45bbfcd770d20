"""Tests that the page shows each failure where the press was made, in words that the user knows."""

import re

import pytest
from harness import Hand, Site, button, centre_of, row
from playwright.sync_api import expect

SMALL_TARGETS = """() => [...document.querySelectorAll("a,button,select,summary,textarea,input")]
  .filter((it) => it.checkVisibility({ visibilityProperty: true }))
  .map((it) => (it.type === "checkbox" ? it.closest("label") : it))
  .filter((it) => Math.min(it.offsetWidth, it.offsetHeight) < 44)
  .map((it) => it.outerHTML)"""


def line(page, name):
    return page.locator(".line").filter(has=page.get_by_text(name, exact=True))


def assert_no_key_or_id(page):
    """Looks for `_`, which is in every id in these tests and in every key of several words."""
    texts = page.locator(
        "main > :not(:has(.wire)), .columns, .members, #dock, dialog"
    ).all_inner_texts()
    assert re.findall(r"\w+_\w+|\bconfig\b", " ".join(texts)) == []


def test_a_late_failure_finds_its_row_after_other_views_and_a_reload(lab, phone):
    projector = lab.simulator("nec-projector", "--on")
    site = Site(lab, {"Hall": projector, "Den": lab.simulator()})
    projector.tell("remote off")
    site.wait_for("Hall", "phase", "cooling")
    phone.goto(site.url)
    button(phone, "Switch on Hall").tap()
    expect(row(phone, "Hall")).to_contain_text("Power on is queued")
    phone.get_by_role("link", name="Den").tap()
    phone.reload()
    expect(phone.get_by_role("heading", level=1)).to_have_text("Den")
    site.bus.set("projectors/id_0", power="OFF")
    expect(phone.get_by_role("log")).to_contain_text("Hall: Power on – superseded")
    phone.go_back()
    expect(row(phone, "Hall")).to_contain_text("Power on – superseded")
    expect(row(phone, "Den")).not_to_contain_text("Power")
    button(phone, "Dismiss").tap()
    expect(row(phone, "Hall")).not_to_contain_text("superseded")
    expect(phone.get_by_role("log")).to_be_empty()


def test_a_held_input_is_shown_as_waiting_and_then_its_rejection_is(lab, page):
    # An Epson tells which inputs it has only once it is on.
    projector = lab.simulator("epson")
    site = Site(lab, {"Hall": projector})
    page.goto(site.view("Hall"))
    source = page.get_by_role("combobox", name="Input")
    button(page, "Power on").click()
    expect(page.locator(".status")).to_have_text("warming")
    source.select_option("Video")
    expect(line(page, "Input")).to_contain_text("Video is queued")
    expect(source).to_have_value("Video")
    expect(source).to_contain_class("wished")
    page.get_by_role("link", name="Projectors").click()
    projector.finish("warming")
    expect(row(page, "Hall")).to_contain_text("Input: Video – rejected")
    page.go_back()
    expect(line(page, "Input")).to_contain_text("rejected")
    expect(source).to_have_value("HDMI 1")
    expect(page.locator(".results .badge")).to_have_text(["rejected", "ok"])


def test_a_choice_that_the_same_user_replaces_is_briefly_shown_as_superseded(lab, page):
    site = Site(lab, {"Hall": lab.simulator()})
    page.goto(site.view("Hall"))
    button(page, "Power on").click()
    for name in ["HDMI 2", "HDMI 1"]:
        page.get_by_role("combobox", name="Input").select_option(name)
    expect(page.get_by_role("log")).to_contain_text("HDMI 2 – superseded")
    expect(page.get_by_role("log")).to_be_empty()
    expect(line(page, "Input")).to_contain_text("HDMI 1 is queued")


def test_a_result_is_not_lost_among_many_others(lab, page):
    site = Site(lab, {"Hall": lab.simulator("nec-projector", "--on")})
    page.goto(site.view("Hall"))
    button(page, "Power off").click()
    expect(page.locator(".status")).to_have_text("cooling")
    button(page, "Power on").click()
    expect(page.locator(".head")).to_contain_text("is queued")
    site.bus.set("projectors/id_0", power="OFF", **{f"x{n}": 1 for n in range(50)})
    expect(page.locator(".head")).to_contain_text("Power on – superseded")


def test_a_key_that_failed_stays_in_sight_through_the_next_keys(lab, page):
    projector = lab.simulator()
    site = Site(lab, {"Hall": projector})
    page.goto(site.view("Hall"))
    for count in [1, 2]:
        button(page, "Down").click()
        expect(page.locator(".results li")).to_have_count(count)
    expect(page.locator(".message")).to_have_count(1)
    projector.tell("remote on")
    projector.finish("warming")
    site.wait_for("Hall", "phase", "on")
    button(page, "Enter").press("Enter")
    expect(page.locator(".results li").first).to_contain_text("okRemote key: Enter")
    expect(page.get_by_role("log")).to_contain_text("Remote key: Down – rejected")


def test_a_group_shows_its_members_and_its_failure_by_their_names(lab, phone):
    rooms = {"Left wall": lab.simulator("pjlink"), "Right wall": lab.simulator("pjlink")}
    site = Site(lab, rooms, groups={"Gallery": list(rooms)}, editable=True)
    rooms["Right wall"].tell("vanish")
    phone.goto(site.url)
    expect(row(phone, "Gallery")).to_contain_text("1 offline")
    hand = Hand(phone)
    hand.tap(centre_of(button(phone, "Switch on Gallery")))
    hand.tap(centre_of(button(phone, "Switch on 2 devices")))
    expect(row(phone, "Gallery")).to_contain_text(
        "Power on – failed. Done on 1 of 2. Right wall: The"
    )
    hand.tap(centre_of(button(phone.get_by_role("log"), "More")))
    expect(phone.get_by_role("dialog")).to_contain_text("network standby")
    assert_no_key_or_id(phone)
    phone.goto(site.view("Gallery"))
    expect(row(phone, "Left wall")).to_contain_text("warming")
    expect(row(phone, "Right wall")).to_contain_text("offline")
    expect(phone.locator(".status")).to_have_text("mixed")
    expect(phone.locator(".results")).to_contain_text("Right wall: The device is offline")
    for name in ["Power on", "Power off"]:
        expect(button(phone, name)).to_have_attribute("aria-pressed", "false")
    assert_no_key_or_id(phone)


def test_results_advice_and_refusals_use_the_pages_own_words(lab, page):
    rooms = {"Hall": lab.simulator(), "Den": lab.simulator("nec-projector", "--on")}
    keys = {"confirm_power_off": True}
    site = Site(lab, rooms, groups={"Campus": ["Hall"]}, editable=True, keys=keys)
    page.goto(site.view("Den"))
    button(page, "Power off").click()
    expect(page.get_by_role("log")).to_contain_text("Press again within 10 s")
    page.goto(site.view("Hall"))
    button(page, "Menu").click()
    expect(page.locator(".results")).to_contain_text("so remote key was not sent")
    site.bus.publish("projectors/id_0/set/picture_mute", "sideways")
    expect(page.locator(".results")).to_contain_text("is not a value for picture mute")
    button(page, "Picture mute on").click()
    expect(line(page, "Picture mute")).to_contain_text("Picture mute on – rejected")
    rooms["Hall"].tell("vanish")
    button(page.locator(".head"), "More").click()
    expect(page.get_by_role("dialog")).to_contain_text("for “In standby” under Edit")
    assert_no_key_or_id(page)

    page.goto(site.view("Hall") + "/edit")
    page.get_by_text("More settings").click()
    page.get_by_role("textbox", name="Warm-up time").fill("soon")
    button(page, "Save").click()
    expect(page.locator(".notice")).to_contain_text('Warm-up time: "soon" is not a duration')
    button(page, "Remove").click()
    button(page, "Yes, remove it").press("Enter")
    expect(page.locator(".notice")).to_contain_text("The device Hall is in the group Campus")


def test_a_fault_or_a_status_that_is_nonsense_is_not_green_and_is_counted(lab, page):
    rooms = {name: lab.simulator("nec-projector", "--on") for name in ["Sound", "Hot"]}
    rooms["Odd"] = lab.simulator("nec-projector", "--on", "--habit", "status-nonsense")
    site = Site(lab, rooms)
    rooms["Hot"].tell("set faults 8")
    page.goto(site.url)
    expect(page.locator(".tally")).to_contain_text("2 to look at")
    expect(row(page, "Odd")).to_contain_text("gives no status")
    green = row(page, "Sound").locator(".badge").evaluate("it => getComputedStyle(it).color")
    page.goto(site.view("Hot"))
    expect(page.locator(".status .badge")).to_have_text("on, fault")
    expect(page.locator(".status .badge")).not_to_have_css("color", green)
    expect(page.locator(".head")).to_contain_text("Fault: fan")


def test_a_transcript_from_a_warm_up_is_reported_as_incomplete(lab, page):
    site = Site(lab, {"Hall": lab.simulator()})
    page.goto(site.view("Hall"))
    button(page, "Power on").click()
    expect(page.locator(".status")).to_have_text("warming")
    button(page, "Save a transcript").click()
    expect(page.locator(".notice")).to_contain_text("is incomplete. The device was warming up")


def test_on_a_phone_every_view_fits_every_target_is_large_and_back_keeps_the_place(lab, phone):
    rooms = {f"Room {n}": lab.simulator("pjlink", "--on") for n in range(10)}
    rooms["Cinema"] = lab.simulator("nec-projector", "--on", "--model", "PA803UL")
    site = Site(lab, rooms, groups={"Campus": list(rooms)}, editable=True)
    for url, last in [
        (site.view("Cinema"), "Menu"),
        (site.view("Cinema") + "/edit", "Save"),
        (site.view("Campus"), "Show all 11 members"),
        (site.url + "#/add", "Search"),
        (site.url, "Switch on Cinema"),
    ]:
        phone.goto(url)
        expect(button(phone, last)).to_be_visible()
        phone.locator("details").evaluate_all("(all) => all.forEach((it) => (it.open = true))")
        assert phone.evaluate(SMALL_TARGETS) == []
        assert phone.evaluate("document.documentElement.scrollWidth") == 360

    phone.get_by_role("searchbox").fill("room")
    link = phone.get_by_role("link", name="Room 8")
    spot = centre_of(link)
    Hand(phone).tap(spot)
    expect(phone.get_by_role("heading", level=1)).to_have_text("Room 8")
    before = phone.evaluate("scrollY")
    phone.go_back()
    expect(phone.get_by_role("searchbox")).to_have_value("room")
    box = link.bounding_box()
    assert (before, box["y"] + box["height"] / 2) == (0, spot[1])


@pytest.mark.parametrize("screen", ["page", "phone"])
def test_a_raw_command_shows_its_reply_and_an_own_property_has_a_control(lab, request, screen):
    page, projector = request.getfixturevalue(screen), lab.simulator("epson", "--on")
    own = {"overscan": {"command": "OVSCAN", "options": {"Off": "00", "Auto": "A0"}}}
    keys = {"allow_dangerous": True, "properties": own, "labels": {"key": {"Menu": "Menü"}}}
    site = Site(lab, {"Hall": projector}, keys=keys)
    site.wait_for("Hall", "mac_address", "00:00:5E:00:53:05")
    page.goto(site.view("Hall"))
    hand, raw = Hand(page), line(page, "Raw command")
    hand.tap(centre_of(page.locator("details").filter(has=raw).locator("summary")))
    height = raw.bounding_box()["height"]

    def send(text):
        raw.get_by_role("textbox").fill(text)
        hand.tap(centre_of(button(raw, "Send Raw command")))
        hand.tap(centre_of(button(page, "Send it")))

    send("VER?")
    reply = raw.get_by_label("Reply", exact=True)
    expect(reply).to_have_text("Sent: VER? Reply: VER=SIM100 VER=---- VER=----")
    expect(raw.locator(".press")).to_be_empty()
    expect(reply).to_contain_text("SIM100")
    assert raw.bounding_box()["height"] == height
    send("NOSUCH?")
    expect(raw).to_contain_text("The device refused")
    expect(reply).to_be_empty()

    page.get_by_role("combobox", name="Overscan").select_option("Auto")
    projector.wait_for_value("overscan", 0xA0)
    hand.tap(centre_of(button(page.locator(".pad"), "Menu")))
    projector.wait_for_value("last_key", 3)
