"""Tests the blueprints, the card and the helper of docs/home-assistant-recipes.md.

Home Assistant is slow to start, so the tests share one, and each has a device and a base topic of
its own.
"""

import json
import re
import signal
from datetime import UTC, datetime, timedelta

import pytest
import yaml
from support import ROOT, Lab, until

pytestmark = pytest.mark.xdist_group("blueprints")

DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


class Home:
    """A broker and a real Home Assistant that has every blueprint."""

    def __init__(self, lab):
        lab.mosquitto()
        self.port = lab.port
        self.automations = lab.folder / "automations.yaml"
        self.automations.write_text("[]")
        config = lab.folder / "configuration.yaml"
        config.write_text(
            f"automation: !include {self.automations}\ninput_boolean: {{reminded: }}\n"
        )
        blueprints = (ROOT / "recipes").glob("projector-*.yaml")
        self.ha = lab.home_assistant("--yaml", config, "--blueprints", *blueprints)

    def automate(self, blueprint, **inputs_by_name):
        """Replaces all automations with one for each keyword, made from `blueprint`."""
        automations = [
            {"alias": name, "use_blueprint": {"path": f"projector-{blueprint}.yaml", "input": it}}
            for name, it in inputs_by_name.items()
        ]
        self.automations.write_text(json.dumps(automations))
        self.ha.ask("call", domain="automation", service="reload")


@pytest.fixture(scope="module")
def shared_home(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("home"))
    try:
        yield Home(lab)
    finally:
        for started in reversed(lab.started):
            started.close()


@pytest.fixture
def home(shared_home, lab):
    lab.port = shared_home.port
    yield shared_home
    shared_home.automate(None)
    shared_home.ha.assert_no_warning()


def start_bridge(lab, ha, **projectors):
    """Starts a bridge whose base topic is its first device's id, and waits until it is online."""
    base = next(iter(projectors))
    bridge = lab.bridge([it.device(name) for name, it in projectors.items()], base_topic=base)
    ha.wait(f"binary_sensor.{base}_bridge_online", "on")
    return bridge


def wait_for_attribute(ha, entity_id, name, value):
    def current():
        return ha.ask("wait", entity_id=entity_id)["entity"]["attributes"].get(name)

    until(lambda: current() == value, f"{name} of {entity_id} = {value}")


def add_screen(home, bus, room):
    screen = {"name": room, "command_topic": f"screens/{room}", "unique_id": room}
    bus.publish(f"homeassistant/cover/{room}/config", screen, retain=True)
    home.ha.wait(f"cover.{room}", "unknown")
    home.automate("screen", screen={"phase": f"sensor.{room}_phase", "screen": f"cover.{room}"})


def wait_for_moves(bus, room, *moves):
    until(lambda: len(bus.history(f"screens/{room}")) >= len(moves), "the screen")
    assert bus.history(f"screens/{room}") == list(moves)


def test_the_screen_follows_the_projector_and_no_outage_moves_it(lab, home):
    ha, bus, projector = home.ha, lab.bus(), lab.simulator("nec-projector", "--on")
    sensor = "sensor.hall_phase"

    def while_away(*lines):
        projector.tell("vanish")
        ha.wait(sensor, "unavailable")
        for line in [*lines, "return"]:
            projector.tell(line)

    add_screen(home, bus, "hall")
    bridge = start_bridge(lab, ha, hall=projector)
    ha.wait(sensor, "on")
    while_away()

    for phase, line in [("on", "remote off"), ("cooling", "finish"), ("standby", "remote on")]:
        ha.wait(sensor, phase)
        bridge.stop(signal.SIGKILL)
        ha.wait(sensor, "unavailable")
        bridge = start_bridge(lab, ha, hall=projector)
        ha.wait(sensor, phase)
        projector.tell(line)
    wait_for_moves(bus, "hall", "OPEN", "CLOSE")

    projector.tell("finish")
    ha.wait(sensor, "on")
    while_away("remote off", "finish")
    wait_for_moves(bus, "hall", "OPEN", "CLOSE", "OPEN")
    while_away("remote on", "finish")
    wait_for_moves(bus, "hall", "OPEN", "CLOSE", "OPEN", "CLOSE")


def test_the_screen_comes_down_for_a_projector_that_was_never_seen_before(lab, home):
    bus, projector = lab.bus(), lab.simulator("nec-projector", "--on")
    projector.tell("vanish")
    add_screen(home, bus, "attic")
    start_bridge(lab, home.ha, attic=projector)
    home.ha.wait("sensor.attic_phase", "unavailable")
    missing_since = datetime.now(UTC)
    until(lambda: (datetime.now(UTC) - missing_since).total_seconds() > 5, "a real absence")
    projector.tell("return")
    wait_for_moves(bus, "attic", "CLOSE")


def test_only_a_reported_lack_of_signal_switches_the_projector_off(lab, home):
    ha, bus, projector = home.ha, lab.bus(), lab.simulator("nec-projector", "--on")
    sensor = "binary_sensor.den_signal"
    entities = {"power": "switch.den_power", "signal": sensor}
    bridge = start_bridge(lab, ha, den=projector)
    ha.wait(sensor, "on")

    def expect(state, timers):
        ha.wait(sensor, state)
        wait_for_attribute(ha, "automation.patient", "current", timers)

    home.automate("off-without-signal", patient=entities)
    for has_signal, state, timers in [(0, "off", 1), (1, "on", 0), (0, "off", 1)]:
        projector.tell(f"set signal {has_signal}")
        expect(state, timers)
    known = json.loads(bus.latest["den/den/state"])
    bus.publish("den/den/state", known | {"signal": None})
    expect("unknown", timers=0)
    bus.publish("den/den/state", known | {"signal": "OFF"})
    expect("off", timers=1)
    bridge.stop(signal.SIGKILL)
    expect("unavailable", timers=0)
    start_bridge(lab, ha, den=projector)
    expect("off", timers=1)
    assert not bus.history("den/den/set/power")

    # The signal is gone before the automation exists, and then is never there after a start.
    home.automate("off-without-signal", hasty=entities | {"patience": {"seconds": 1}})
    projector.finish("cooling")
    ha.wait("sensor.den_phase", "standby")
    projector.tell("remote on")
    ha.wait("sensor.den_phase", "warming")
    projector.tell("finish")
    ha.wait("sensor.den_phase", "cooling")
    until(lambda: len(bus.history("den/den/set/power")) >= 2, "both commands")
    assert bus.history("den/den/set/power") == ["OFF", "OFF"]


def test_projectors_go_off_at_the_time_and_on_the_days_that_were_chosen(lab, home):
    ha, bus = home.ha, lab.bus()
    projectors = {it: lab.simulator("nec-projector", "--on") for it in ("aula", "gym", "shed")}
    start_bridge(lab, ha, **projectors)
    for name in projectors:
        ha.wait(f"switch.{name}_power", "on")
    projectors["shed"].tell("vanish")
    ha.wait("switch.shed_power", "unavailable")

    def schedule_in_time():
        at = datetime.now(UTC).replace(microsecond=0) + timedelta(seconds=2)
        today, tomorrow, *other_days = DAYS[at.weekday() :] + DAYS[: at.weekday()]
        due = {"power": ["switch.shed_power", "switch.aula_power"], "days": [today, tomorrow]}
        not_due = {"power": ["switch.gym_power"], "days": other_days}
        time = {"time": f"{at:%H:%M:%S}"}
        home.automate("off-at-time", not_due=not_due | time, due=due | time)
        return datetime.now(UTC) < at

    until(schedule_in_time)
    ha.wait("sensor.aula_phase", "cooling")
    assert ha.entities()["automation.not_due"]["attributes"]["last_triggered"] is None
    assert not bus.history("aula/gym/set/power")


def test_the_lamp_reminder_comes_once_for_each_lamp(lab, home):
    ha, projector = home.ha, lab.simulator("nec-projector", "--on")
    sensor = "sensor.studio_lamp_life"
    inputs = {"lamp_life": sensor, "reminded": "input_boolean.reminded"}

    def wear_to(*lives):
        for life in lives:
            projector.tell(f"set lamp_life {life}")
            ha.wait(sensor, str(life))

    def assert_reminded_at(*lives):
        texts = [f"The lamp of studio has {life} % of its life left." for life in lives]
        assert ha.ask("notifications")["messages"] == texts

    bridge = start_bridge(lab, ha, studio=projector)
    wear_to(9)
    home.automate("lamp-reminder", lamp=inputs)
    assert_reminded_at(9)

    bridge.stop(signal.SIGKILL)
    ha.wait(sensor, "unavailable")
    start_bridge(lab, ha, studio=projector)
    wear_to(12, 8)
    home.automate("lamp-reminder", renamed=inputs)
    assert_reminded_at(9)

    wear_to(100, 11, 10)
    assert_reminded_at(9, 10)


def cards_within(card):
    yield card
    for inner in card.get("cards", []):
        yield from cards_within(inner)


def test_every_tap_on_the_card_presses_its_key_for_any_user(lab, home):
    ha, projector = home.ha, lab.simulator("nec-projector", "--on")
    start_bridge(lab, ha, lounge=projector)
    ha.wait("select.lounge_key", "unknown")
    ha.wait("sensor.lounge_phase", "on")
    text = (ROOT / "recipes/key-pad-card.yaml").read_text().replace("cinema", "lounge")
    cards = list(cards_within(yaml.safe_load(text)))
    assert {card["type"] for card in cards} == {"vertical-stack", "entities", "grid", "button"}
    assert {row["entity"] for it in cards for row in it.get("entities", [])} <= set(ha.entities())

    taps = [card for card in cards if card["type"] == "button" for _ in range(2)]
    for card in taps:
        tap = card["tap_action"]
        assert tap["action"] == "perform-action"
        domain, service = tap["perform_action"].split(".")
        data = tap["target"] | tap["data"]
        ha.ask("call", domain=domain, service=service, data=data, as_user=True)

    def presses():
        return [json.loads(it)["hex"].split()[5] for it in projector.having('"hex":"02 0F ')]

    codes = dict(Menu="06", Up="07", Down="08", Right="09", Left="0A", Enter="0B", Exit="0C")
    assert {card["name"] for card in taps} == set(codes)
    until(lambda: len(presses()) >= len(taps), "the keys")
    assert presses() == [codes[card["name"]] for card in taps]


def test_the_documented_template_helper_starts_the_projector_and_chooses_its_input(lab, home):
    ha, player = home.ha, "media_player.cinema"
    if ha.hello["version"].startswith("2025."):
        pytest.skip("this core's Template helper has no media player")
    projector = lab.simulator("nec-projector", "--on")
    bridge = start_bridge(lab, ha, cinema=projector)
    ha.wait("number.cinema_volume", "12")
    page = (ROOT / "docs/home-assistant-recipes.md").read_text()
    fields = {
        label: [yaml.safe_load(value)] if label.startswith("Actions") else value
        for label, value in re.findall(r"^\| (.+?) \| `(.+)` \|$", page, re.M)
    }
    ha.ask("template_helper", kind="Media player", fields=fields)

    def use(service, **data):
        data["entity_id"] = player
        ha.ask("call", domain="media_player", service=service, data=data, as_user=True)

    ha.wait(player, "on")
    use("turn_off")
    projector.finish("cooling")
    ha.wait("sensor.cinema_phase", "standby")
    ha.wait(player, "off")

    use("turn_on")
    use("select_source", source="HDMI 2")
    projector.finish("warming")
    projector.wait_for_value("input", 0xA2)
    wait_for_attribute(ha, player, "source", "HDMI 2")
    use("volume_set", volume_level=0.65)
    wait_for_attribute(ha, player, "volume_level", 20 / 31)
    for is_muted in (True, False):
        use("volume_mute", is_volume_muted=is_muted)
        projector.wait_for_value("sound_mute", is_muted)
        wait_for_attribute(ha, player, "is_volume_muted", is_muted)
    bridge.stop(signal.SIGKILL)
    ha.wait(player, "unavailable")
