"""A real Chromium, and a proxy that serves the page under a prefix."""

import contextlib
import http.client
import http.server
import shutil
import threading

import pytest
from playwright.sync_api import expect, sync_playwright
from support import PATIENCE

expect.set_options(timeout=PATIENCE * 1000)


@pytest.fixture
def page():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium") or "chromium")
        page = browser.new_page(http_credentials={"username": "any", "password": "0123"})
        page.set_default_timeout(PATIENCE * 1000)
        errors = []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("dialog", lambda dialog: errors.append(dialog.message))
        page.on("console", lambda line: "Policy" in line.text and errors.append(line.text))
        yield page
        browser.close()
        assert errors == []


class Proxy(http.server.ThreadingHTTPServer):
    """It connects to `bridge` from `source`, and notes what is asked for outside its prefix."""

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
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        upstream = http.client.HTTPConnection(proxy.bridge, source_address=(proxy.source, 0))
        # An event stream ends only when the browser or the bridge does.
        with contextlib.suppress(ConnectionError, http.client.IncompleteRead):
            path = self.path.removeprefix(proxy.prefix)
            upstream.request(self.command, path, body, dict(self.headers))
            response = upstream.getresponse()
            self.send_response(response.status)
            for name in ["Content-Type", "Content-Security-Policy"]:
                self.send_header(name, response.getheader(name, ""))
            self.end_headers()
            while piece := response.read1():
                self.wfile.write(piece)

    do_GET = do_POST = do_PUT = do_DELETE = forward

    def log_message(self, *_):
        pass
