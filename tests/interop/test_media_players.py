"""Loads the package that `media-players` prints into a real Home Assistant."""

import subprocess

import pytest
from support import BINARY, code_blocks, until

VOLUME_SET, VOLUME_MUTE, TURN_ON_AND_OFF, VOLUME_STEP, SELECT_SOURCE = 4, 8, 384, 1024, 2048
PLAIN = TURN_ON_AND_OFF | SELECT_SOURCE


def load_package(lab):
    command = [BINARY, "media-players", "--config", lab.folder / "config.yaml"]
    package = lab.folder / "projectors.yaml"
    package.write_bytes(subprocess.check_output(command))
    (include,) = code_blocks("docs/home-assistant.md", "yaml")
    configuration = lab.folder / "configuration.yaml"
    configuration.write_text(include.replace(package.name, str(package)))
    return lab.home_assistant("--yaml", configuration)


def wait_for_attributes(ha, player, **shown):
    until(lambda: ha.entities()[player]["attributes"].items() >= shown.items(), str(shown))


@pytest.mark.parametrize("base_topic", ["projectors", "campus/east"])
def test_a_player_that_was_printed_before_the_first_start_works(lab, base_topic):
    lab.mosquitto()
    projector, player = lab.simulator(), "media_player.hall_a"
    devices = [projector.device("hall-a")]
    lab.configure(devices, base_topic=base_topic)
    ha = load_package(lab)
    lab.bridge(devices, base_topic=base_topic)

    ha.wait(player, "off")
    ha.call("media_player.turn_on", player)
    projector.finish("warming")
    wait_for_attributes(ha, player, source="Computer 1", volume_level=0.39, is_volume_muted=False)
    ha.call("media_player.select_source", player, source="HDMI 1")
    projector.wait_for_value("input", 0xA1)
    ha.call("media_player.volume_set", player, volume_level=1)
    wait_for_attributes(ha, player, source="HDMI 1", volume_level=1.0)
    ha.call("media_player.volume_down", player)
    projector.wait_for_value("volume", 30)
    ha.call("media_player.volume_mute", player, is_volume_muted=True)
    wait_for_attributes(ha, player, is_volume_muted=True)
    ha.call("media_player.turn_off", player)
    projector.finish("cooling")
    ha.wait(player, "off")
    ha.assert_no_warning()


def test_each_player_has_the_features_of_its_device(lab):
    lab.mosquitto()
    everything = PLAIN | VOLUME_MUTE | VOLUME_STEP | VOLUME_SET
    kinds = {
        "nec": (["nec-projector"], everything),
        "display": (["nec-display"], everything),
        "sim2": (["sim2"], PLAIN),
        "class1": (["pjlink", "--model=class1"], PLAIN | VOLUME_MUTE),
        "class2": (["pjlink"], PLAIN | VOLUME_MUTE | VOLUME_STEP),
    }
    simulators = {name: lab.simulator(*flags, "--on") for name, (flags, _) in kinds.items()}
    devices = [it.device(name, command_gap="10ms") for name, it in simulators.items()]
    # Unquoted, this name would be a boolean in YAML 1.1, which Home Assistant reads.
    devices[0]["name"] = "Off"
    devices[1]["name"] = "Display {{ \"'#: "
    bus = lab.bus()
    lab.bridge(devices)
    bus.wait_for("projectors/bridge/availability", "online")
    for name in kinds:
        seen = len(bus.history(f"projectors/{name}/availability"))
        bus.publish(f"projectors/{name}/get", "")
        until(lambda n=name, seen=seen: len(bus.history(f"projectors/{n}/availability")) > seen)
    ha = load_package(lab)

    for name, (_, features) in kinds.items():
        player = f"media_player.{'off' if name == 'nec' else name}"
        assert ha.wait(player, "on")["attributes"]["supported_features"] == features, name
        until(lambda player=player: ha.entities()[player]["attributes"].get("source_list"))
        source = ha.entities()[player]["attributes"]["source_list"][1]
        ha.call("media_player.select_source", player, source=source)
        wait_for_attributes(ha, player, source=source)
    ha.call("media_player.volume_up", "media_player.class2")
    simulators["class2"].wait_for_value("volume", 11)
    ha.assert_no_warning()
