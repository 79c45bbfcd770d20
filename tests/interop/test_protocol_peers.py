"""Tests our drivers and simulators against other people's implementations of the protocols."""

import asyncio
import json
import subprocess
import threading
from pathlib import Path

import aiopjlink2
import pysdcp_extended
import pytest
from benqprojector import BenQProjectorTelnet
from epson_projector.projector_serial import ProjectorSerial
from jvcprojector import JvcProjector, JvcProjectorAuthError, command
from nec_pd_sdk.nec_pd_sdk import NECPD
from pjlink_advance.emulator import PJLinkEmulator
from pypjlink import MUTE_VIDEO, Projector
from sony_projector_protocol.adcp import AdcpClient
from sony_projector_protocol.exceptions import ProjectorAuthenticationError
from sony_projector_protocol.transport import StreamTransport
from support import TIMEOUT, until


def test_necs_own_sdk_drives_the_display_simulator(lab):
    simulator = lab.simulator("nec-display")
    display = NECPD.from_ip_address("127.0.0.1", simulator.port)
    display.helper_set_destination_monitor_id(1)
    assert display.command_power_status_read() == 4
    assert display.command_power_status_set(1) == 1
    simulator.finish("warming")
    assert display.command_power_status_read() == 1
    assert display.command_model_name_read() == "M981"
    assert display.command_serial_number_read() == "SIM0000002"
    assert display.command_firmware_version_read(0) == "R1.000AA"
    assert display.command_get_terminal_list() == (0, 6, [0x0D, 0x0F, 0x10, 0x11, 0x12, 0x88])
    assert display.helper_get_temperature_sensor_values() == [35.5, 36.5, 37.5]
    assert display.helper_get_power_on_hours() == 1500
    simulator.tell("set diagnosis 0x81")
    assert display.command_self_diagnosis_status_read() == [0x81]
    # The check byte of the reply for 72 is a carriage return.
    for volume in [25, 72]:
        display.command_set_parameter(0x0062, volume)
        reply = display.command_get_parameter(0x0062)
        assert (reply.result, reply.current_value, reply.max_value) == (0, volume, 100)
    display.close()


@pytest.mark.parametrize("password", [None, "007"])
def test_pypjlink_drives_the_pjlink_simulator(lab, password):
    simulator = lab.simulator("pjlink", *(["--password", password] if password else []))
    with Projector.from_address("127.0.0.1", simulator.port) as projector:
        projector.authenticate(password)
        projector.set_power("on")
        assert projector.get_power() == "warm-up"
        simulator.tell("finish")
        projector.set_input("DIGITAL", 2)
        projector.set_mute(MUTE_VIDEO, True)
        assert projector.get_input() == ("DIGITAL", 2)
        assert projector.get_mute() == (True, False)
        assert projector.get_lamps() == [(2150, True)]
        assert set(projector.get_errors().values()) == {"ok"}
        assert len(projector.get_inputs()) == 4


@pytest.mark.parametrize(("model", "proof_digits"), [("Simulator", 96), ("class1", 32)])
def test_aiopjlink_logs_in_to_the_simulator_by_sha256_or_else_md5(lab, model, proof_digits):
    simulator = lab.simulator("pjlink", "--on", "--password", "007", "--model", model)

    async def read_power(password):
        async with aiopjlink2.PJLink("127.0.0.1", port=simulator.port, password=password) as link:
            return await link.power.get()

    assert asyncio.run(read_power("007")).name == "ON"
    request = simulator.wait_for("25 31 50 4F 57 52")
    assert request.split('"hex":"')[1].split().index("25") == proof_digits
    with pytest.raises(aiopjlink2.PJLinkError, match="authentication failed"):
        asyncio.run(read_power("7"))


def test_epson_projector_drives_the_epson_simulator_through_a_gateway(lab):
    simulator = lab.simulator("epson", "--gateway")

    async def drive():
        projector = ProjectorSerial(f"socket://{simulator.address}")

        async def read(*names):
            return [await projector.get_property(name, TIMEOUT) for name in names]

        assert await read("PWR", "SOURCE") == ["04", False]
        assert await projector.send_command("PWR ON", TIMEOUT) == ""
        assert await read("PWR") == ["02"]
        simulator.tell("finish")
        for line in ["SOURCE A0", "CMODE 15", "MUTE ON", "POPLP 02"]:
            assert await projector.send_command(line, TIMEOUT) == ""
        assert await projector.send_command("CMODE 7E", TIMEOUT) is False
        assert await read("PWR", "SOURCE", "CMODE", "MUTE") == ["01", "A0", "15", "ON"]
        assert await read("LAMP", "SOURCELIST") == ["599", "30 HDMI1 A0 HDMI2"]
        assert await projector.get_serial_number() == "SIM00000005"
        projector.close()

    asyncio.run(drive())
    assert simulator.tell("state")["values"]["lens_memory"] == 2


@pytest.mark.parametrize("flags", [[], ["--gateway"]])
def test_benqprojector_drives_the_benq_simulator_in_both_its_forms(lab, flags):
    simulator = lab.simulator("benq", "--on", *flags)

    async def drive():
        projector = BenQProjectorTelnet("127.0.0.1", simulator.port)
        assert await projector.connect()
        assert (projector.model, projector.has_prompt) == ("W4000i", bool(flags))
        assert await projector.select_video_source("hdmi2")
        assert await projector.send_command("appmod", "cine") == "cine"
        assert await projector.update()
        await projector.volume_up()
        await projector.mute()
        readings = [await projector.send_command(it) for it in ["sour", "vol", "mute", "ltim"]]
        assert readings == ["hdmi2", "11", "on", "1386"]
        assert await projector.turn_off()
        simulator.finish("cooling")
        assert await projector.send_command("pow") == "off"
        await projector.disconnect()

    asyncio.run(drive())
    assert simulator.tell("state")["values"]["picture_mode"] == 1


def test_sony_projector_protocol_logs_in_to_the_sony_simulator_and_drives_it(lab):
    simulator = lab.simulator("sony-adcp", "--password", "007")

    async def drive(password):
        transport = StreamTransport("127.0.0.1", simulator.port, terminator=b"\r\n")
        projector = AdcpClient("127.0.0.1", transport=transport, password=password)
        await projector.connect()
        assert await projector.get_power() == "standby"
        await projector.set_power(True)
        assert await projector.get_power() == "startup"
        simulator.tell("finish")
        await projector.set_input("hdmi2")
        await projector.set_picture_mode("reference")
        assert await projector.get_input() == "hdmi2"
        assert await projector.get_picture_mode() == "reference"
        assert await projector.get_timer() == 63
        assert await projector.get_error() == ["no_err"]
        assert await projector.get_model_name() == "VPL-VW295ES"
        await projector.close()

    asyncio.run(drive("007"))
    with pytest.raises(ProjectorAuthenticationError):
        asyncio.run(drive("7"))


@pytest.mark.parametrize(
    ("model", "password"), [("B2A2", None), ("B5A2", "12345678"), ("B8A1", "1234567890")]
)
def test_pyjvcprojector_takes_the_jvc_simulator_through_a_power_cycle(lab, model, password):
    flags = ["--password", password] if password else []
    simulator = lab.simulator("jvc", "--model", model, *flags)

    async def drive(password):
        projector = JvcProjector("127.0.0.1", port=simulator.port, password=password)

        async def read(*names):
            return [await projector.get(name) for name in names]

        await projector.connect()
        assert (projector.model, await read(command.Power)) == (model, ["standby"])
        await projector.set(command.Power, "on")
        assert await read(command.Power) == ["warming"]
        simulator.tell("finish")
        await projector.set(command.Input, "hdmi2")
        await projector.set(command.PictureMode, "cinema")
        await projector.remote(command.Remote.MENU)
        names = [command.Input, command.PictureMode, command.Signal, command.LightTime]
        assert await read(*names) == ["hdmi2", "cinema", "signal", "412"]
        await projector.set(command.Power, "off")
        assert await read(command.Power) == ["cooling"]
        simulator.tell("finish")
        assert await read(command.Power) == ["standby"]
        await projector.disconnect()

    asyncio.run(drive(password))
    assert simulator.tell("state")["values"]["key"] == 0x732E
    if password:
        with pytest.raises(JvcProjectorAuthError):
            asyncio.run(drive("87654321"))


def test_pysdcp_takes_the_sdcp_simulator_through_a_power_cycle(lab):
    simulator = lab.simulator("sony-sdcp", "--password", "HALL")
    projector = pysdcp_extended.Projector("127.0.0.1", "HALL", tcp_port=simulator.port)
    assert not projector.get_power()
    projector.set_power(True)
    assert projector.get_power()
    with pytest.raises(Exception, match="Not Applicable"):
        projector.set_HDMI_input(2)
    simulator.finish("warming")
    projector.set_HDMI_input(2)
    projector.set_muting(True)
    projector.set_calibration_preset("GAME")
    assert (projector.get_input(), projector.get_muting()) == ("HDMI 2", True)
    assert (projector.get_calibration_preset(), projector.get_lamp_hours()) == ("GAME", "1000")
    projector.set_power(False)
    simulator.finish("cooling")
    assert not projector.get_power()
    with pytest.raises(Exception, match="Community"):
        pysdcp_extended.Projector("127.0.0.1", tcp_port=simulator.port).get_power()


def test_ntcontrol_connection_takes_the_panasonic_simulator_through_a_power_cycle(lab):
    simulator = lab.simulator("panasonic", "--username", "dispadmin", "--password", "007")

    def send(*commands, password="007"):
        script = Path(__file__).with_name("ntcontrol.mjs")
        arguments = [str(simulator.port), "dispadmin", password, *commands]
        return json.loads(subprocess.check_output(["node", script, *arguments], timeout=TIMEOUT))

    assert send("QPW", "QID", "PON", "Q$S") == ["000", "RZ570", "PON", "1"]
    assert send("IIS:HD2")[0].startswith("refused")
    simulator.finish("warming")
    assert send("IIS:HD2", "QIN", "OSH:1", "QSH") == ["IIS:HD2", "HD2", "OSH:1", "1"]
    assert send("POF", "Q$S") == ["POF", "3"]
    simulator.finish("cooling")
    assert send("QPW") == ["000"]
    assert send("QPW", password="7") == ["refused: ERRA"]


class Emulator(PJLinkEmulator):
    """A third-party PJLink emulator on its own thread. Records the power state at each request."""

    def __init__(self, password):
        super().__init__(host="127.0.0.1", udp_port=None, password=password, transition_delay=2)
        self.states = []
        self.loop = asyncio.new_event_loop()
        threading.Thread(target=self.loop.run_forever, daemon=True).start()
        asyncio.run_coroutine_threadsafe(self.start(), self.loop).result()

    def _respond(self, line):
        self.states.append((self.state.power.name, line))
        return super()._respond(line)

    def close(self):
        asyncio.run_coroutine_threadsafe(self.stop(), self.loop).result()
        self.loop.call_soon_threadsafe(self.loop.stop)


@pytest.mark.parametrize("password", [None, "007"])
def test_the_bridge_takes_an_independent_emulator_through_a_power_cycle(lab, password):
    lab.mosquitto()
    emulator, bus = lab.keep(Emulator(password)), lab.bus()
    device = {"id": "a", "driver": "pjlink", "host": f"127.0.0.1:{emulator.port}"}
    bridge = lab.bridge([device | {"password": password or ""}])
    bus.wait_for("projectors/a/state/model", "EB-L735U")
    bus.wait_for("projectors/bridge/availability", "online")

    assert bus.set("projectors/a", input="HDMI2", power="ON") == {"power": "ok", "input": "ok"}
    bus.wait_for("projectors/a/state/input", "HDMI2")
    bus.wait_for("projectors/a/state/resolution", "1920x1200")
    assert bus.set("projectors/a", volume="up", power="OFF") == {"volume": "ok", "power": "ok"}
    until(lambda: bus.history("projectors/a/state/phase")[-2:] == ["cooling", "standby"])

    commands = [line for line in emulator.received if "?" not in line]
    assert commands == ["%1POWR 1", "%2INPT 32", "%2SVOL 1", "%1POWR 0"]
    while_busy = {line for state, line in emulator.states if state not in ("ON", "OFF")}
    assert while_busy == {"%1POWR ?"}
    assert bus.history("projectors/a/state/power")[-3:] == ["OFF", "ON", "OFF"]
    assert bridge.warnings == []
