"""Tests a group in a real Home Assistant and on the status page."""

import json
from itertools import pairwise

from playwright.sync_api import expect
from support import free_port, until


def started_at(projector):
    """Returns when, in seconds, the projector got its power-on: its last request in standby."""
    requests = [json.loads(line) for line in projector.having('"request"')]
    return max(it["micros"] for it in requests if it["phase"] == "standby") / 1e6


def test_one_switch_starts_three_brands_in_steps_and_the_failure_names_the_dead_fourth(lab, page):
    lab.mosquitto()
    dead = lab.simulator("benq")
    dead.tell("vanish")
    live = {it: lab.simulator(it) for it in ["nec-projector", "pjlink", "sony-adcp"]}
    devices = [dead.device("rear"), *(it.device(name) for name, it in live.items())]
    group = {"id": "hall", "name": "Hall", "devices": ["rear", *live], "stagger": "2s"}
    ha = lab.home_assistant()
    bridge = lab.bridge(devices, groups=[group], http={"listen": f"127.0.0.1:{free_port()}"})
    ha.wait("switch.hall_power", "off")
    ha.wait("sensor.hall_members_offline", "1")
    ha.wait("event.hall_command_failed", "unknown")
    ha.wait("select.hall_input", "unknown")

    ha.call("switch.turn_on", "switch.hall_power")
    ha.call("select.select_option", "select.hall_input", option="HDMI 2")
    ha.wait("sensor.hall_members_on", "3")
    ha.wait("switch.hall_power", "on")
    failure = until(lambda: ha.entities()["event.hall_command_failed"]["attributes"].get("error"))
    assert failure.startswith("rear: The device is offline")
    assert not any(name in failure for name in live)
    for projector in live.values():
        projector.finish("warming")
    starts = [started_at(it) for it in live.values()]
    assert all(later - earlier > 1.9 for earlier, later in pairwise(starts)), starts
    ha.wait("select.hall_input", "HDMI 2")
    assert ha.devices()["Hall"]["model"] == "Group"

    page.goto(bridge.wait_for("status page").split(" at ")[1])
    expect(page.locator(".tally")).to_contain_text("4 in all · 3 on")
    expect(page.get_by_role("row").nth(1)).to_contain_text("HallGroup: 3 of 4 on")
    expect(page.get_by_role("row").nth(1)).to_contain_text("1 offline")
    page.get_by_role("link", name="Hall").click()
    page.get_by_role("button", name="Power off").click()
    page.get_by_role("button", name="Switch off 4 devices").click()
    ha.wait("switch.hall_power", "off")
    expect(page.locator(".results")).to_contain_text("rear: The device is offline")
    page.get_by_role("link", name="pjlink").click()
    expect(page.locator(".status")).to_contain_text("cooling")

    for projector in live.values():
        projector.tell("vanish")
    ha.wait("switch.hall_power", "unavailable")
    ha.wait("sensor.hall_members_offline", "4")
    ha.assert_no_warning()
