"""Names of devices and brokers, through the system's resolver."""

import socket
import subprocess
import threading

import pytest
from support import BINARY, Process, until


class NameServers:
    """The first never answers, so glibc waits 5 s for it. The second has 127.0.0.1 for any name."""

    def __init__(self, folder):
        # Port 53 is free, as these tests run in a network of their own.
        self.dead, self.alive = (socket.socket(type=socket.SOCK_DGRAM) for _ in range(2))
        self.dead.bind(("127.0.0.2", 53))
        self.alive.bind(("127.0.0.3", 53))
        self.questions = []
        self.file = folder / "resolv.conf"
        self.file.write_text("nameserver 127.0.0.2\nnameserver 127.0.0.3\n")
        threading.Thread(target=self._answer, daemon=True).start()

    def _answer(self):
        while True:
            query, peer = self.alive.recvfrom(512)
            question = query[12 : query.index(0, 12) + 5]
            self.questions.append(question)
            records = [b"\xc0\x0c\0\1\0\1\0\0\0\x3c\0\4\x7f\0\0\1"] * question.endswith(b"\0\1\0\1")
            header = query[:2] + b"\x81\x80\0\1\0" + bytes([len(records), 0, 0, 0, 0])
            self.alive.sendto(header + question + b"".join(records), peer)

    def command(self, *arguments):
        script = 'mount --bind "$0" /etc/resolv.conf && exec "$@"'
        return ["unshare", "--mount", "sh", "-c", script, self.file, BINARY, *arguments]


@pytest.fixture(scope="module")
def name_servers(tmp_path_factory):
    return NameServers(tmp_path_factory.mktemp("names"))


def test_a_broker_is_found_by_name_with_the_first_name_server_dead(lab, name_servers):
    lab.mosquitto()
    config = lab.configure([], url=f"mqtt://broker.test:{lab.port}")
    bridge = lab.keep(Process(*name_servers.command("run", "--config", config)))
    bus = lab.bus()
    bus.wait_for("projectors/bridge/availability", "online")
    assert [line for line in bridge.warnings if "broker.test" in line] == []
    # With no bridge on this machine, it is the broker that is asked.
    bridge.stop()
    bus.publish("projectors/bridge/availability", "online", retain=True)
    subprocess.run(name_servers.command("health", "--config", config), check=True)


def test_a_slow_name_delays_no_other_device_and_is_not_asked_for_each_poll(lab, name_servers):
    lab.mosquitto()
    named, numbered = lab.simulator("pjlink"), lab.simulator("pjlink")
    devices = [named.device("named", host=f"beamer.test:{named.port}"), numbered.device("other")]
    bus = lab.bus()
    bridge = lab.keep(Process(*name_servers.command("run", "--config", lab.configure(devices))))

    def look_ups():
        return name_servers.questions.count(b"\6beamer\4test\0\0\1\0\1")

    bus.wait_for("projectors/other/availability", "online")
    assert look_ups() == 0
    bus.wait_for("projectors/named/availability", "online")
    until(lambda: len(named.having('"connected"')) >= 10)
    assert (look_ups(), bridge.warnings) == (1, [])
