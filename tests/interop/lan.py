"""A network of the test's own making, since a search must reach no other."""

import contextlib
import os
import socket
import subprocess
import threading
from pathlib import Path

from support import Simulator, until

PREFIX = "192.168.77"
PORTS = {
    "nec-projector": 7142,
    "nec-display": 7142,
    "epson": 3629,
    "benq": 8000,
    "sony-adcp": 53595,
    "pjlink": 4352,
}


def ip(command):
    subprocess.run(["ip", *command.split()], check=True)


def namespace():
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


class Lan:
    """A cable from the namespace that `run` makes to a new one, in which the devices are."""

    def __init__(self, lab, prefix_length=24):
        routes = Path("/proc/thread-self/net/route").read_text().splitlines()
        assert len(routes) <= 1, "there is a network here, so use tests/interop/run"
        self.lab, self.prefix_length = lab, prefix_length
        self.home = namespace()
        os.unshare(os.CLONE_NEWNET)
        self.far = namespace()
        with self.inside():
            ip(f"link add far type veth peer name near netns /proc/{os.getpid()}/fd/{self.home}")
            ip("link set far up")
        lab.keep(self)
        ip(f"address add {PREFIX}.1/{prefix_length} dev near")
        ip("link set near up")
        until(lambda: b"state UP" in subprocess.check_output(["ip", "link", "show", "near"]))

    @contextlib.contextmanager
    def inside(self):
        """Sockets, threads and processes that are made here belong to the devices' side."""
        os.setns(self.far, os.CLONE_NEWNET)
        try:
            yield
        finally:
            os.setns(self.home, os.CLONE_NEWNET)

    def host(self, number):
        with self.inside():
            ip(f"address replace {PREFIX}.{number}/{self.prefix_length} dev far")
        return f"{PREFIX}.{number}"

    def simulator(self, number, driver, *flags):
        place = ("--listen", f"{self.host(number)}:{PORTS[driver]}")
        with self.inside():
            return self.lab.keep(Simulator(driver, *flags, place=place))

    def answer_search(self, number, port, request, answer, before=lambda: None):
        """It answers to the protocol's port, whichever port the request came from."""
        host = self.host(number)
        with self.inside():
            ear, mouth = (self.lab.keep(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(2))
        for end, address in [(ear, "0.0.0.0"), (mouth, host)]:
            end.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            end.bind((address, port))

        def serve():
            heard, (asker, _) = ear.recvfrom(100)
            if heard == request:
                before()
                mouth.sendto(answer, (asker, port))

        threading.Thread(target=serve, daemon=True).start()

    def close(self):
        ip("link delete near")
        os.close(self.far)
        os.close(self.home)
