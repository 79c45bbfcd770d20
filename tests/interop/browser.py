"""Provides a real Chromium, and a reverse proxy that serves the status page under a prefix."""

import contextlib
import http.client
import http.server
import shutil
import socket
import threading

import pytest
from playwright.sync_api import expect, sync_playwright
from support import TIMEOUT

# The headless build needs less than half the processor time of the whole browser.
BROWSER = "chromium-headless-shell"

expect.set_options(timeout=TIMEOUT * 1000)


@pytest.fixture(scope="module")
def chromium(wire):
    """Shared by a file's tests, since starting it costs more than most of them do.

    Chromium aborts its requests whenever the machine's addresses change, so the `wire` is made
    before it starts and outlasts it.
    """
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which(BROWSER) or BROWSER,
            # Let tests use a host name: a browser trusts 127.0.0.1, and sends it extra headers.
            args=["--host-resolver-rules=MAP *.test 127.0.0.1"],
        )
        yield browser
        browser.close()


def fresh_page(chromium, **options):
    """Yields a page with no stored data. A script error, CSP violation or dialog fails the test."""
    login = {"username": "any", "password": "0123"}
    context = chromium.new_context(http_credentials=login, **options)
    context.set_default_timeout(TIMEOUT * 1000)
    errors = []
    context.on("weberror", lambda error: errors.append(error.error))
    context.on("dialog", lambda dialog: errors.append(dialog.message))
    context.on("console", lambda line: "Policy" in line.text and errors.append(line.text))
    yield context.new_page()
    context.close()
    assert errors == []


@pytest.fixture
def page(chromium):
    yield from fresh_page(chromium)


@pytest.fixture
def phone(chromium):
    viewport = {"width": 360, "height": 740}
    yield from fresh_page(chromium, viewport=viewport, has_touch=True, is_mobile=True)


def pipe(source, sink, is_open=None):
    """Copies until either end closes. Bytes are held back while the event `is_open` is clear."""
    with contextlib.suppress(OSError):
        while piece := source.recv(65536):
            if is_open:
                is_open.wait()
            sink.sendall(piece)
    with contextlib.suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)


class Proxy(http.server.ThreadingHTTPServer):
    """A reverse proxy that serves the address `bridge` under `prefix`, connecting from `source`.

    `outside` lists the requested paths that lacked the prefix.
    """

    def __init__(self, bridge, prefix, source="127.0.0.1"):
        self.bridge, self.prefix, self.source, self.outside = bridge, prefix, source, []
        super().__init__(("127.0.0.1", 0), Forwarder)
        self.url = f"http://127.0.0.1:{self.server_port}{prefix}/"
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def close(self):
        self.shutdown()


class Forwarder(http.server.BaseHTTPRequestHandler):
    def forward(self):
        proxy = self.server
        if not self.path.startswith(f"{proxy.prefix}/"):
            proxy.outside.append(self.path)
        if self.headers["Upgrade"]:
            return self.tunnel()
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        upstream = http.client.HTTPConnection(proxy.bridge, source_address=(proxy.source, 0))
        with contextlib.suppress(ConnectionError):
            path = self.path.removeprefix(proxy.prefix)
            upstream.request(self.command, path, body, dict(self.headers))
            response = upstream.getresponse()
            self.send_response(response.status)
            for name in ["Content-Type", "Content-Security-Policy"]:
                self.send_header(name, response.getheader(name, ""))
            self.end_headers()
            # Buffer the whole body, as a compressing ingress does. No event stream gets through
            # that.
            self.wfile.write(response.read())

    def tunnel(self):
        """Passes a WebSocket connection through to the bridge."""
        proxy = self.server
        head = f"{self.requestline.replace(proxy.prefix, '', 1)}\n{self.headers}"
        bridge, source = proxy.bridge.split(":"), (proxy.source, 0)
        with (
            contextlib.suppress(ConnectionError),
            socket.create_connection(bridge, source_address=source) as upstream,
        ):
            upstream.sendall(head.replace("\n", "\r\n").encode())
            threading.Thread(target=pipe, args=(self.connection, upstream), daemon=True).start()
            pipe(upstream, self.connection)

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = forward

    def log_message(self, *_):
        pass
