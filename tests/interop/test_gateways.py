"""Tests the serial drivers through ser2net, in each of its modes."""

import subprocess

import pytest
from support import BINARY, Process, Simulator, free_port, until

# For each driver: an input, a numeric property, its value, and the simulator's name for it.
SCENES = {
    "nec-projector": ("HDMI 2", "brightness", -1, "brightness"),
    "sim2": ("VGA", "brightness", -1, "item_00"),
    "nec-display": ("HDMI 2", "volume", 9, "volume"),
    "epson": ("HDMI 2", "contrast", 10, "contrast"),
    "benq": ("HDMI 2", "contrast", 10, "contrast"),
    "sony-adcp": ("HDMI 2", "contrast", 10, "contrast"),
    "jvc": ("HDMI 2", "light_output", 164, "light_output"),
    "optoma": ("HDMI 2", "contrast", 10, "contrast"),
    "panasonic": ("HDMI 2", "volume", 9, "volume"),
    "viewsonic": ("HDMI 2", "volume", 9, "volume"),
    "sony-sdcp": ("HDMI 2", "contrast", 10, "contrast"),
}
BAUD_RATES = {
    "nec-projector": 38400,
    "sim2": 19200,
    "nec-display": 9600,
    "epson": 9600,
    "benq": 115200,
    "sony-adcp": 38400,
    "jvc": 19200,
    "optoma": 9600,
    "panasonic": 9600,
    "viewsonic": 115200,
    "sony-sdcp": 38400,
}
TIMERS = {"warm_up": "3s", "cool_down": "2s"}
MORE_KEYS = {
    "benq": TIMERS,
    "jvc": TIMERS | {"model": "NZ900"},
    "optoma": TIMERS,
    "viewsonic": TIMERS,
    "sony-sdcp": {"model": "VW500ES"},
}
# These protocols differ on the network, so a gateway must be given as `serial`, not `host`.
ONLY_BY_SERIAL = ["epson", "sony-adcp", "jvc", "panasonic", "sony-sdcp"]
ACCEPTERS = {"raw": "tcp", "telnet": "telnet,tcp", "rfc2217": "telnet(rfc2217),tcp"}
# Part of the frame that sets the level, with an FF byte, which telnet must escape. A display's
# frame never has one: it is text, except for a monitor ID of at most A4 and a check byte that
# follows from both.
FRAMES_WITH_FF = {"nec-projector": "03 10 00 00 05 00 FF 00 FF FF", "sim2": "00 00 00 00 FF 00"}


class Gateway(Process):
    def __init__(self, folder, simulator, mode, baud):
        self.port = free_port()
        config = folder / f"ser2net-{self.port}.yaml"
        config.write_text(
            "connection: &line\n"
            f"  accepter: {ACCEPTERS[mode]},127.0.0.1,{self.port}\n"
            f"  connector: serialdev,{simulator.address},{baud}n81,local\n"
        )
        super().__init__("ser2net", "-n", "-u", "-c", config)

    def wait_until_listening(self):
        listening = ["ss", "--no-header", "--listening", "--tcp", f"sport = {self.port}"]
        until(lambda: subprocess.check_output(listening), "ser2net")


def behind_gateway(lab, driver, mode, *flags):
    """Returns a simulator and the port of a ser2net in front of it.

    The simulator answers only at its own baud rate. In RFC 2217 mode the gateway starts at a wrong
    rate, so the bridge has to set it.
    """
    simulator = lab.keep(Simulator(driver, *flags, place=["--pty"]))
    baud = 1200 if mode == "rfc2217" else BAUD_RATES[driver]
    gateway = lab.keep(Gateway(lab.folder, simulator, mode, baud))
    gateway.wait_until_listening()
    return simulator, gateway.port


@pytest.mark.parametrize("mode", ACCEPTERS)
def test_each_serial_driver_goes_on_takes_an_input_and_a_level_and_goes_off(lab, mode):
    lab.mosquitto()
    bus, simulators, devices = lab.bus(), {}, []
    for driver in SCENES:
        flags = ["--warm-up", "2s", "--cooling", "1s"]
        simulators[driver], port = behind_gateway(lab, driver, mode, *flags)
        place = {
            "raw": {"serial": f"socket://127.0.0.1:{port}"},
            "telnet": {"host": f"127.0.0.1:{port}"},
            "rfc2217": {"serial": f"rfc2217://127.0.0.1:{port}"},
        }
        if driver in ONLY_BY_SERIAL:
            place["telnet"] = place["raw"]
        devices.append({"id": driver, "driver": driver, **place[mode], **MORE_KEYS.get(driver, {})})
    bridge = lab.bridge(devices)
    bus.wait_for("projectors/bridge/availability", "online")

    def final_results(driver):
        return bus.final_results(f"projectors/{driver}")

    for driver, (source, key, level, _) in SCENES.items():
        bus.publish(f"projectors/{driver}/set", {"power": "ON", "input": source, key: level})
    for driver, (source, key, level, name) in SCENES.items():
        until(lambda driver=driver: len(final_results(driver)) == 3, f"the scene of {driver}")
        assert final_results(driver) == [("power", "ok"), ("input", "ok"), (key, "ok")]
        assert bus.latest[f"projectors/{driver}/state/input"] == source
        assert bus.latest[f"projectors/{driver}/state/{key}"] == str(level)
        assert simulators[driver].tell("state")["values"][name] == level
        bus.publish(f"projectors/{driver}/set/power", "OFF")
    for driver, simulator in simulators.items():
        bus.wait_for(f"projectors/{driver}/state/phase", "standby")
        until(
            lambda driver=driver: final_results(driver)[3:] == [("power", "ok")], f"OFF of {driver}"
        )
        assert simulator.tell("state")["phase"] == "standby"
    assert all(simulators[driver].having(part) for driver, part in FRAMES_WITH_FF.items())
    assert bridge.warnings == []


@pytest.mark.parametrize(("mode", "scheme"), [("raw", "socket"), ("rfc2217", "rfc2217")])
def test_probe_writes_a_config_for_a_gateway(lab, mode, scheme):
    # RFC 2217 lets `probe` change the baud rate, so give that projector an unusual one.
    flags = ["--on", "--baud", "9600"] if mode == "rfc2217" else ["--on"]
    _, port = behind_gateway(lab, "nec-projector", mode, *flags)
    url, config = f"{scheme}://127.0.0.1:{port}", lab.folder / "found.yaml"
    config.write_bytes(subprocess.check_output([BINARY, "probe", url]))
    checked = subprocess.check_output([BINARY, "check", "--config", config], text=True)
    assert f"serial: {url}" in checked and "driver: nec-projector" in checked
    assert ("baud: 9600" in checked) == (mode == "rfc2217")


@pytest.mark.parametrize("mode", ["raw", "telnet"])
def test_rfc2217_on_a_port_without_it_logs_advice_to_use_a_socket(lab, mode):
    lab.mosquitto()
    _, port = behind_gateway(lab, "sim2", mode)
    bridge = lab.bridge([{"id": "a", "driver": "sim2", "serial": f"rfc2217://127.0.0.1:{port}"}])
    assert "or use socket://" in bridge.wait_for("offline")
