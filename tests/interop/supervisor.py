"""Provides a mock of Home Assistant's Supervisor, and runs the app's start script against it."""

import http.server
import json
import os
import threading
from pathlib import Path

from support import BINARY, ROOT, Process, free_port

APP = ROOT / "docker/app"
INGRESS = "127.0.0.2"


class Supervisor(http.server.ThreadingHTTPServer):
    def __init__(self):
        self.broker = None
        self.app = {"ip_address": "127.0.0.1", "ingress_port": free_port()}
        super().__init__(("127.0.0.1", 0), Services)
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def close(self):
        self.shutdown()


class Services(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        known = {"/services/mqtt": self.server.broker, "/addons/self/info": self.server.app}
        data = known.get(self.path) if self.headers["Authorization"] == "Bearer token" else None
        self.send_response(200 if data else 400)
        self.end_headers()
        self.wfile.write(json.dumps({"result": "ok", "data": data}).encode())


def start_app(lab, supervisor, options, ingress=INGRESS):
    (lab.folder / "options.json").write_text(json.dumps(options))
    environment = {
        "OPTIONS_FILE": str(lab.folder / "options.json"),
        "SUPERVISOR_API": f"http://127.0.0.1:{supervisor.server_port}",
        "SUPERVISOR_TOKEN": "token",
        "INGRESS_ADDRESS": ingress,
        "TMPDIR": str(lab.folder),
        "PATH": f"{Path(BINARY).parent}:{os.environ['PATH']}",
    }
    return lab.keep(Process("sh", APP / "start", env=environment))
