"""Builds an isolated network for a test, so that a search for devices reaches no real one."""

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
    "jvc": 20554,
    "panasonic": 1024,
    "viewsonic": 4661,
    "sony-sdcp": 53484,
}


def ip(command):
    subprocess.run(["ip", *command.split()], check=True)


def open_current_namespace():
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


class Wire:
    """A veth pair from the tests' private network namespace to a new one for devices."""

    def __init__(self, prefix_length=24):
        routes = Path("/proc/thread-self/net/route").read_text().splitlines()
        assert len(routes) <= 1, "there is a network here, so use tests/interop/run"
        self.prefix_length = prefix_length
        self.own_ns = open_current_namespace()
        os.unshare(os.CLONE_NEWNET)
        self.device_ns = open_current_namespace()
        with self.inside():
            ip(f"link add far type veth peer name near netns /proc/{os.getpid()}/fd/{self.own_ns}")
            ip("link set far up")
        ip(f"address add {PREFIX}.1/{prefix_length} dev near")
        # An automatic IPv6 address would appear seconds later, which a browser takes for a change.
        ip("link set near addrgenmode none")
        ip("link set near up")
        until(lambda: b"state UP" in subprocess.check_output(["ip", "link", "show", "near"]))

    @contextlib.contextmanager
    def inside(self):
        """Sockets, threads and processes made in this context belong to the devices' namespace."""
        os.setns(self.device_ns, os.CLONE_NEWNET)
        try:
            yield
        finally:
            os.setns(self.own_ns, os.CLONE_NEWNET)

    def close(self):
        ip("link delete near")
        os.close(self.device_ns)
        os.close(self.own_ns)


class Lan:
    """The hosts that one test puts at the far end of a `Wire`."""

    def __init__(self, lab, wire):
        self.lab, self.inside, self.prefix_length = lab, wire.inside, wire.prefix_length
        lab.keep(self)

    def host(self, number, prefix=PREFIX):
        """Gives the devices' side the address that ends in `number`, and returns it."""
        with self.inside():
            ip(f"address replace {prefix}.{number}/{self.prefix_length} dev far")
        return f"{prefix}.{number}"

    @contextlib.contextmanager
    def silent_network(self, network, router):
        """Routes `network` to a host that forwards nothing, so that every connection times out."""
        route = f"{network} via {self.host(router)}"
        ip(f"route add {route}")
        try:
            yield network
        finally:
            ip(f"route delete {route}")

    def simulator(self, number, driver, *flags):
        place = ("--listen", f"{self.host(number)}:{PORTS[driver]}")
        with self.inside():
            return self.lab.keep(Simulator(driver, *flags, place=place))

    def answer_search(self, number, port, request, answer, before=lambda: None):
        """Answers one UDP search. The answer goes to `port`, not to the request's source port."""
        host = self.host(number)
        with self.inside():
            receiver, sender = (
                self.lab.keep(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(2)
            )
        for sock, address in [(receiver, "0.0.0.0"), (sender, host)]:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            sock.bind((address, port))

        def serve():
            received, (searcher, _) = receiver.recvfrom(100)
            if received == request:
                before()
                sender.sendto(answer, (searcher, port))

        threading.Thread(target=serve, daemon=True).start()

    def close(self):
        with self.inside():
            ip("address flush dev far")
        ip("neighbour flush dev near")
