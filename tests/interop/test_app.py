"""The Home Assistant app against a stand-in Supervisor."""

import http.server
import json
import os
import subprocess
import threading
import tomllib
from pathlib import Path

import yaml
from support import BINARY, PATIENCE, ROOT, Process

APP = ROOT / "docker/app"


class Supervisor(http.server.ThreadingHTTPServer):
    def __init__(self):
        self.broker = None
        super().__init__(("127.0.0.1", 0), Services)
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def close(self):
        self.shutdown()


class Services(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        asked = (self.path, self.headers["Authorization"]) == ("/services/mqtt", "Bearer token")
        self.send_response(200 if asked and self.server.broker else 400)
        self.end_headers()
        self.wfile.write(json.dumps({"result": "ok", "data": self.server.broker}).encode())


def start_app(lab, supervisor, options):
    (lab.folder / "options.json").write_text(json.dumps(options))
    environment = {
        "OPTIONS_FILE": str(lab.folder / "options.json"),
        "SUPERVISOR_API": f"http://127.0.0.1:{supervisor.server_port}",
        "SUPERVISOR_TOKEN": "token",
        "TMPDIR": str(lab.folder),
        "PATH": f"{Path(BINARY).parent}:{os.environ['PATH']}",
    }
    return lab.keep(Process("sh", APP / "start", env=environment))


def test_the_app_waits_for_the_supervisors_broker_and_uses_its_login(lab):
    password = "0123 #${HOME}$${x}\"'\\"
    lab.mosquitto(lab.logins(("addons", password)))
    supervisor, projector = lab.keep(Supervisor()), lab.simulator("pjlink", "--password", "007")
    options = {"devices": [projector.device("cinema", name="", password="007")]}
    impatient = start_app(lab, supervisor, options)
    impatient.wait_for("Waiting for a broker")
    assert impatient.stop() == 0

    app = start_app(lab, supervisor, options)
    app.wait_for("Waiting for a broker")
    address = {"host": "127.0.0.1", "port": lab.port, "ssl": False}
    supervisor.broker = address | {"username": "addons", "password": password}
    lab.bus(login=("addons", password)).wait_for("projectors/cinema/state/power", "OFF")
    assert (app.stop(), app.having("0123")) == (0, [])


def test_a_broker_in_the_apps_options_comes_before_the_supervisors(lab):
    lab.mosquitto()
    options = {"devices": [], "mqtt_url": f"127.0.0.1:{lab.port}", "base_topic": "av"}
    start_app(lab, lab.keep(Supervisor()), options)
    lab.bus().wait_for("av/bridge/availability", "online")


def test_the_apps_gateway_is_a_serial_line(lab):
    lab.mosquitto()
    projector = lab.simulator("epson", "--on", "--gateway")
    device = {"id": "a", "driver": "epson", "gateway": projector.address}
    options = {"devices": [device], "mqtt_url": f"127.0.0.1:{lab.port}"}
    supervisor = lab.keep(Supervisor())
    start_app(lab, supervisor, options)
    lab.bus().wait_for("projectors/a/state/input", "HDMI 1")

    both = start_app(lab, supervisor, options | {"devices": [device | {"serial": "/dev/null"}]})
    both.wait_for("a has both serial and gateway")
    assert both.popen.wait(PATIENCE) == 2


def test_the_assembled_app_is_whole_and_agrees_with_the_bridge(tmp_path):
    folder = tmp_path / "app"
    for _ in range(2):
        subprocess.run([APP / "assemble", folder], check=True)
    assert subprocess.run([APP / "assemble", tmp_path]).returncode == 2
    assert [it.name for it in folder.rglob("config.*") if it.is_file()] == ["config.yaml"]
    cargo = ["cargo", "metadata", "--no-deps", "--offline", "--format-version=1"]
    subprocess.run(cargo, cwd=folder / "source", check=True, stdout=subprocess.DEVNULL)

    manifest = yaml.safe_load((folder / "config.yaml").read_text())
    package = tomllib.loads((ROOT / "Cargo.toml").read_text())["package"]
    assert manifest["version"] == package["version"]
    schema = json.loads(subprocess.check_output([BINARY, "schema"]))
    keys = schema["properties"]["devices"]["items"]["properties"]
    (form,) = manifest["schema"]["devices"]
    assert set(form) - set(keys) == {"gateway"}
    assert set(form["driver"][5:-1].split("|")) == set(keys["driver"]["enum"])
    translations = yaml.safe_load((folder / "translations/en.yaml").read_text())
    assert set(translations["configuration"]) == set(manifest["schema"])
