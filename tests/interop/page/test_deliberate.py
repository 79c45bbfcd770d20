"""Tests that only a deliberate act sends a command, and that no control moves while in use."""

import signal
import time

import pytest
from harness import Hand, Site, button, centre_of, row
from playwright.sync_api import expect
from support import until

POSITIONS = """(all) => all.filter((it) => it.checkVisibility()).map((it) => {
  const { x, y, width, height } = it.getBoundingClientRect();
  return [it.ariaLabel, x, y + scrollY, width, height];
})"""


@pytest.fixture(params=["page", "phone"])
def screen(request):
    return request.getfixturevalue(request.param)


def control_positions(page):
    """Returns the label, position and size of each visible control that sends a command."""
    return page.locator(":is(.row, .line, .pad, .keys) :is(button, select, input)").evaluate_all(
        POSITIONS
    )


def wait_until_input_is_idle(page):
    """Waits three heartbeats, which is longer than the page defers a layout change after input.

    By then the page has also received all that the bridge sent before them.
    """
    heartbeats = """async () => {
      const { on } = await import("./bridge/live.js");
      for (let count = 0; count <= 3; count++) await new Promise((end) => on("clock", end));
    }"""
    page.evaluate(heartbeats)


def switch_on_to_reveal_freeze(projector, site):
    """A PJLink projector reveals that it supports freeze only once it is on."""
    projector.tell("remote on")
    projector.finish("warming")
    site.wait_for("Hall", "freeze", "OFF")


def open_projector(lab, page, *flags):
    projector = lab.simulator("nec-projector", "--on", *flags)
    site = Site(lab, {"Hall": projector})
    page.goto(site.view("Hall"))
    expect(page.get_by_role("spinbutton", name="Volume")).to_have_value("12")
    return projector, site


def test_six_taps_on_down_are_six_downs_and_a_double_tap_on_another_key_is_one(lab, screen):
    _, site = open_projector(lab, screen)
    hand, spot = Hand(screen), centre_of(button(screen, "Down"))
    for count in range(1, 4):
        hand.tap(spot)
        expect(screen.locator(".results li")).to_have_count(count)
    hand.tap(spot, times=3)
    hand.tap(centre_of(button(screen, "Enter")), times=2)
    hand.tap(centre_of(button(screen, "Menu")))
    site.assert_sent(*[("Hall", "key", it) for it in ["Down"] * 6 + ["Enter", "Menu"]])


def test_a_double_tap_switches_on_once_and_the_button_still_means_on(lab, screen):
    site = Site(lab, {"Hall": lab.simulator(), "Den": lab.simulator()})
    screen.goto(site.url)
    hand, spot = Hand(screen), centre_of(button(screen, "Switch on Hall"))
    hand.tap(spot, times=2)
    expect(row(screen, "Hall")).to_contain_text("warming")
    hand.tap(spot)
    until(lambda: len(site.commands()) >= 2)
    hand.tap(centre_of(button(screen, "Switch on Den")))
    site.assert_sent(("Hall", "power", "ON"), ("Hall", "power", "ON"), ("Den", "power", "ON"))
    assert site.bus.final_results("projectors/id_0") == [("power", "ok")] * 2


def test_a_swipe_over_a_slider_scrolls_and_only_a_drag_along_it_or_set_sends(lab, phone):
    _, site = open_projector(lab, phone, "--model", "PA803UL")
    hand, name = Hand(phone), "Lens shift vertical"
    slider, number = (phone.get_by_role(it, name=name) for it in ["slider", "spinbutton"])
    expect(number).to_have_value("0")
    for off_centre, right, down in [(50, 0, -150), (0, 25, -150), (-50, -5, 150)]:
        x, y = centre_of(slider)
        before = phone.evaluate("scrollY")
        hand.swipe((x + off_centre, y), right, down)
        phone.wait_for_function("(before) => scrollY !== before", arg=before)
        expect(number).to_have_value("0")

    slider, number = (phone.get_by_role(it, name="Volume") for it in ["slider", "spinbutton"])
    x, y = centre_of(slider)
    hand.tap((x + 40, y))
    expect(number).not_to_have_value("12")
    proposed = int(number.input_value())
    hand.tap(centre_of(button(phone, "Set Volume")))
    site.wait_for("Hall", "volume", str(proposed))
    hand.swipe((x + 40, y), right=-140, down=5)
    site.assert_sent(("Hall", "volume", proposed), ("Hall", "volume", 0))


def test_keys_on_a_list_a_slider_or_a_number_send_nothing_before_enter(lab, page):
    _, site = open_projector(lab, page)
    source, keyboard = page.get_by_role("combobox", name="Input"), page.keyboard
    for key in ["ArrowDown", "End", "h"]:
        source.press(key)
        expect(source.get_by_role("option", name="HDMI 1")).to_be_visible()
        for more in ["ArrowDown", "ArrowDown", "Escape"]:
            keyboard.press(more)
        expect(source).to_have_value("Computer 1")
    for role in ["slider", "spinbutton"]:
        page.get_by_role(role, name="Volume").focus()
        for key in ["ArrowUp", "ArrowUp", "Tab"]:
            keyboard.press(key)
    page.get_by_role("slider", name="Volume").press("Enter")
    site.wait_for("Hall", "volume", "16")
    source.press("ArrowDown")
    source.get_by_role("option", name="HDMI 2").press("Enter")
    site.wait_for("Hall", "input", "HDMI 2")
    button(page, "Menu").focus()
    for _ in range(3):
        keyboard.down("Enter")
    keyboard.up("Enter")
    page.get_by_role("slider", name="Volume").click(position={"x": 1, "y": 10})
    site.assert_sent(
        ("Hall", "volume", 16),
        ("Hall", "input", "HDMI 2"),
        ("Hall", "key", "Menu"),
        ("Hall", "volume", 0),
    )


def test_a_group_asks_for_confirmation_with_its_count_and_a_double_tap_does_not_confirm(
    lab, screen
):
    rooms = {name: lab.simulator("pjlink", "--on") for name in ["Hall", "Den"]}
    site = Site(lab, rooms, groups={"Campus": list(rooms)})
    screen.goto(site.url)
    hand, dialog = Hand(screen), screen.get_by_role("dialog")
    hand.tap(centre_of(button(screen, "Switch off Campus")))
    expect(dialog).to_contain_text("This group has 2 devices")
    yes = centre_of(button(dialog, "Switch off 2 devices"))
    screen.keyboard.press("Enter")
    expect(dialog).to_have_count(0)

    # Move the group's button to where the dialog's confirm button will appear, so that the second
    # tap of a double tap lands on the confirm button.
    x, y = centre_of(button(screen, "Switch off Campus"))
    move = """({ style }, [x, y]) => {
      Object.assign(style, { position: "relative", zIndex: 1, translate: `${x}px ${y}px` });
    }"""
    row(screen, "Campus").evaluate(move, [yes[0] - x, yes[1] - y])
    hand.tap(yes, times=2)
    expect(dialog).to_be_visible()
    assert site.commands() == []
    hand.tap(yes)
    site.wait_for("Campus", "members_on", "0")


def test_a_double_click_that_removes_a_device_reaches_no_other(lab, page):
    rooms = {f"Room {n}": lab.simulator("pjlink") for n in range(7)}
    site = Site(lab, rooms, editable=True)
    page.set_viewport_size({"width": 480, "height": 800})
    page.goto(site.view("Room 0") + "/edit")
    button(page, "Remove").click()
    hand, spot = Hand(page), centre_of(button(page, "Yes, remove it"))
    hand.tap(spot, times=2)
    expect(page.get_by_role("heading", level=1)).to_have_text("Room 0 has been removed")
    assert control_positions(page) == []
    page.get_by_role("link", name="Show all devices").click()
    hand.tap(centre_of(button(page, "Switch on Room 6")))
    site.assert_sent(("Room 6", "power", "ON"))


def test_rows_keep_their_order_until_the_mouse_leaves_or_sort_again_is_tapped(lab, screen):
    rooms = {name: lab.simulator("nec-projector", "--on") for name in ["Aula", "Den", "Zoo"]}
    site = Site(lab, rooms)
    screen.goto(site.url)
    expect(screen.locator(".tally")).to_have_text("3 in all · 3 on · 0 to look at")
    hand, spot, before = (
        Hand(screen),
        centre_of(button(screen, "Switch off Aula")),
        control_positions(screen),
    )
    if not hand.is_finger:
        screen.mouse.move(*spot)
    rooms["Zoo"].tell("set faults 8")
    rooms["Den"].tell("vanish")
    expect(screen.locator(".tally")).to_contain_text("2 to look at")
    wait_until_input_is_idle(screen)
    assert control_positions(screen) == before
    hand.tap(spot)
    site.assert_sent(("Aula", "power", "OFF"))
    if hand.is_finger:
        hand.tap(centre_of(button(screen, "Sort again")))
    else:
        screen.mouse.move(0, 0)
    expect(screen.locator(".name span")).to_have_text(["Zoo", "Den", "Aula"])


def test_no_result_fault_outage_or_banner_moves_a_control(lab, screen):
    projector, site = open_projector(lab, screen)
    before = control_positions(screen)
    for key in ["volume", "freeze", "input"]:
        site.bus.set("projectors/id_0", **{key: "nonsense"})
    projector.tell("set faults 255")
    expect(screen.locator(".head")).to_contain_text("Fault: ")
    assert control_positions(screen) == before
    button(screen, "Power off").click()
    button(screen, "Power on").click()
    expect(screen.locator(".status")).to_contain_text("then on")
    assert control_positions(screen) == before
    projector.tell("vanish")
    expect(screen.locator(".status")).to_contain_text("offline")
    button(screen, "Menu").click()
    expect(screen.get_by_role("log")).to_contain_text("rejected")
    site.bridge.stop()
    expect(screen.get_by_role("alert")).to_contain_text("No word")
    assert control_positions(screen) == before


def test_new_controls_wait_for_the_mouse_to_leave(lab, page):
    projector = lab.simulator("pjlink")
    site = Site(lab, {"Hall": projector})
    page.goto(site.view("Hall"))
    button(page, "Volume up").hover()
    before = control_positions(page)
    switch_on_to_reveal_freeze(projector, site)
    wait_until_input_is_idle(page)
    assert control_positions(page) == before
    page.mouse.move(0, 0)
    expect(button(page, "Freeze on")).to_be_visible()


def test_a_touch_that_was_aimed_before_the_controls_moved_is_refused_with_a_message(lab, phone):
    projector = lab.simulator("pjlink")
    site = Site(lab, {"Hall": projector})
    phone.goto(site.view("Hall"))
    expect(button(phone, "Volume up")).to_be_visible()
    aimed_at = time.time()
    switch_on_to_reveal_freeze(projector, site)
    expect(button(phone, "Freeze on")).to_be_visible()
    # Avoid `centre_of`, which scrolls: a finger that is already on its way has no time to scroll.
    hand, box = Hand(phone), button(phone, "Picture mute on").bounding_box()
    hand.tap((box["x"] + 20, box["y"] + 20), at=aimed_at)
    expect(phone.get_by_role("log")).to_contain_text("The page changed just as you pressed")
    hand.tap(centre_of(button(phone, "Picture mute off")))
    site.assert_sent(("Hall", "picture_mute", "OFF"))


def test_a_tap_at_a_banner_that_has_just_gone_does_not_reach_the_button_beneath(lab, phone):
    site = Site(lab, {f"Room {n}": lab.simulator("pjlink", "--on") for n in range(8)})
    phone.goto(site.url)
    off = button(phone, "Switch off Room 6")
    off.evaluate("it => scrollBy(0, it.getBoundingClientRect().bottom - innerHeight + 5)")
    box = off.bounding_box()
    site.bridge.popen.send_signal(signal.SIGSTOP)
    expect(phone.get_by_role("alert")).to_be_visible()
    aimed_at = time.time()
    site.bridge.popen.send_signal(signal.SIGCONT)
    expect(phone.get_by_role("alert")).to_be_hidden()
    hand = Hand(phone)
    hand.tap((box["x"] + 20, box["y"] + 20), at=aimed_at)
    expect(row(phone, "Room 6")).to_contain_text("The page changed just as you pressed")
    hand.tap(centre_of(button(phone, "Switch off Room 1")))
    site.assert_sent(("Room 1", "power", "OFF"))
