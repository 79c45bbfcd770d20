"""Provides the page tests with a bridge, touch and mouse input, and a network that can fail."""

import contextlib
import json
import socket
import threading
import time

from browser import pipe
from support import free_port, until


class Site:
    """A broker and a bridge that serves the status page.

    `simulators` maps device names to simulators. Each device gets an id such as `id_0`, which the
    page must never show.
    """

    def __init__(self, lab, simulators, groups=None, editable=False, keys=None, **http):
        self.lab, self.port = lab, free_port()
        self.url = f"http://127.0.0.1:{self.port}/"
        self.ids = {name: f"id_{n}" for n, name in enumerate([*simulators, *(groups or {})])}
        devices = [
            it.device(self.ids[name], name=name, **(keys or {})) for name, it in simulators.items()
        ]
        self.settings = {
            "devices": [] if editable else devices,
            "http": {"listen": f"127.0.0.1:{self.port}", **http},
            "devices_file": "devices.json" if editable else None,
            "groups": [
                {"id": self.ids[name], "name": name, "devices": [self.ids[it] for it in members]}
                for name, members in (groups or {}).items()
            ],
        }
        if editable:
            (lab.folder / "devices.json").write_text(json.dumps({"format": 1, "devices": devices}))
        lab.mosquitto()
        self.bus = lab.bus()
        self.start()
        # Wait for each device's discovery payload: by then the bridge knows which controls it has.
        for name in simulators:
            until(
                lambda it=self.ids[name]: (
                    f"homeassistant/device/projectors_{it}/config" in self.bus.latest
                )
            )

    def start(self):
        self.bridge = self.lab.bridge(**self.settings)
        self.bridge.wait_for("status page")

    def view(self, name):
        return f"{self.url}#/device/{self.ids[name]}"

    def wait_for(self, name, key, value):
        self.bus.wait_for(f"projectors/{self.ids[name]}/state/{key}", value)

    def commands(self):
        """Returns (name, property, value) for each command with a final result, in order."""
        names = {f"projectors/{it}/result": name for name, it in self.ids.items()}
        results = [(names[t], json.loads(it)) for t, it in list(self.bus.messages) if t in names]
        return [
            (name, it["property"], it["value"]) for name, it in results if it["status"] != "queued"
        ]

    def assert_sent(self, *commands):
        """Asserts that exactly these commands were sent.

        End a test with an intended press: once that has arrived, so has any stray one before it.
        """
        until(lambda: commands[-1] in self.commands() and len(self.commands()) >= len(commands))
        assert self.commands() == list(commands)


def button(scope, name):
    return scope.get_by_role("button", name=name, exact=True).first


def row(page, name):
    return page.get_by_role("row").filter(has=page.get_by_role("link", name=name, exact=True))


def centre_of(locator):
    """Scrolls the element to the middle of the window, and returns its centre point."""
    locator.evaluate("it => it.scrollIntoView({block: 'center'})")
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


class Hand:
    """A finger or a mouse. Events carry timestamps, so a slow machine cannot alter a gesture."""

    def __init__(self, page):
        self.chromium, self.clock = page.context.new_cdp_session(page), 0
        self.is_finger = page.evaluate("navigator.maxTouchPoints > 0")

    def tap(self, spot, times=1, at=None):
        """Taps 0.2 s apart, starting at the time `at` or a second after the previous gesture."""
        self.clock = at or max(self.clock, time.time()) + 1
        for _ in range(times):
            self._event("down", spot, 0.15)
            self._event("up", spot, 0.05)

    def swipe(self, spot, right=0, down=0):
        self.clock = max(self.clock, time.time()) + 1
        self._event("down", spot, 0)
        for step in range(1, 11):
            end = spot[0] + right * step / 10, spot[1] + down * step / 10
            self._event("move", end, 0.03)
        # Pause before lifting the finger, or the page would keep scrolling by inertia.
        self._event("up", end, 0.5)

    def _event(self, kind, spot, after):
        self.clock += after
        point = {"x": spot[0], "y": spot[1]}
        if self.is_finger:
            name = {"down": "touchStart", "move": "touchMove", "up": "touchEnd"}[kind]
            method, fields = "dispatchTouchEvent", {"touchPoints": [] if kind == "up" else [point]}
        else:
            name = {"down": "mousePressed", "move": "mouseMoved", "up": "mouseReleased"}[kind]
            method, fields = "dispatchMouseEvent", point | {"button": "left", "clickCount": 1}
        self.chromium.send(f"Input.{method}", fields | {"type": name, "timestamp": self.clock})


class Cable:
    """A TCP relay between browser and bridge. Clear `to_bridge` or `to_page` to hold data back."""

    def __init__(self, port):
        self.port, self.sockets = port, []
        self.to_bridge, self.to_page = threading.Event(), threading.Event()
        self.resume()
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self.listener.getsockname()[1]}/"
        threading.Thread(target=self._serve, daemon=True).start()

    def resume(self):
        self.to_bridge.set()
        self.to_page.set()

    def cut(self):
        """Closes every connection, which loses the data that is being held back."""
        while self.sockets:
            with contextlib.suppress(OSError):
                self.sockets.pop().shutdown(socket.SHUT_RDWR)

    def close(self):
        self.listener.shutdown(socket.SHUT_RDWR)
        self.cut()

    def _serve(self):
        with contextlib.suppress(OSError):
            while page_socket := self.listener.accept()[0]:
                bridge_socket = socket.create_connection(("127.0.0.1", self.port))
                self.sockets += [page_socket, bridge_socket]
                for direction in [
                    (page_socket, bridge_socket, self.to_bridge),
                    (bridge_socket, page_socket, self.to_page),
                ]:
                    threading.Thread(target=pipe, args=direction, daemon=True).start()
