"""Tests the Wake-on-LAN packet. It is a broadcast, so it needs the tests' private network."""

import socket

from support import TIMEOUT


def listen(address):
    listener = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    listener.bind((address, 9))
    listener.settimeout(TIMEOUT)
    return listener


def test_on_broadcasts_a_magic_packet_and_the_scene_follows_once_the_port_is_up(lab):
    with open("/proc/net/route") as routes:
        assert len(routes.readlines()) <= 1, "there is a network here, so use tests/interop/run"
    lab.mosquitto()
    bus, projector = lab.bus(), lab.simulator("nec-projector", "--habit=unreachable-in-standby")
    lab.bridge([projector.device("cinema", wake_on_lan="00-00-5e-00-53-01")])
    bus.wait_for("projectors/cinema/state/reachable", "OFF")
    bus.wait_for("projectors/cinema/availability", "online")
    bus.wait_for("projectors/bridge/availability", "online")

    with listen("255.255.255.255") as everyone, listen("127.0.0.1") as device:
        bus.publish("projectors/cinema/set", {"power": "ON", "input": "HDMI 2"})
        for listener in (everyone, device):
            assert listener.recv(1000) == bytes.fromhex("FF" * 6 + "00005E005301" * 16)
    projector.tell("wake")
    projector.finish("warming")
    bus.wait_for("projectors/cinema/state/input", "HDMI 2")
    bus.wait_for("projectors/cinema/state/reachable", "ON")
