"""Starts the programs that the tests need on loopback, and has ways to wait for what they do."""

import json
import os
import queue
import re
import signal
import socket
import subprocess
import textwrap
import threading
import time
from pathlib import Path

import paho.mqtt.client as paho

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
BINARY = os.environ.get("BINARY", str(ROOT / "target/debug/projector-mqtt"))
# In seconds. It is generous because only a failing test waits it out.
TIMEOUT = 90


def until(condition, what="the condition"):
    """Polls until `condition` returns something true, and returns that."""
    deadline = time.monotonic() + TIMEOUT
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.02)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def is_listening(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


def code_blocks(page, language):
    found = re.findall(rf"^( *)```{language}\n(.*?)^\1```", (ROOT / page).read_text(), re.M | re.S)
    return [textwrap.dedent(block) for _, block in found]


class Process:
    """A child process, with its standard output and standard error merged in `lines`."""

    def __init__(self, *command, env=None, cwd=None):
        self.popen = subprocess.Popen(
            [str(part) for part in command],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            cwd=cwd,
            env=os.environ | (env or {}),
        )
        self.lines = []
        threading.Thread(target=self._follow, daemon=True).start()

    def _follow(self):
        for line in self.popen.stdout:
            self.lines.append(line.rstrip())

    def having(self, text):
        """Returns the lines so far that contain `text`."""
        return [line for line in list(self.lines) if text in line]

    def wait_for(self, text, count=1):
        until(lambda: len(self.having(text)) >= count, repr(text))
        return self.having(text)[count - 1]

    @property
    def warnings(self):
        return self.having("WARN") + self.having("ERROR")

    def resident_kib(self):
        status = Path(f"/proc/{self.popen.pid}/status").read_text()
        return int(re.search(r"VmRSS:\s+(\d+)", status)[1])

    def stop(self, how=signal.SIGTERM):
        self.popen.send_signal(how)
        return self.popen.wait(TIMEOUT)

    def close(self):
        self.stop(signal.SIGKILL)
        print("\n".join(line[:300] for line in self.lines[-15:] if '"event"' not in line))


class Simulator(Process):
    """A simulated device. Without `--warm-up`, it warms up or cools until told to `finish`."""

    def __init__(self, driver, *flags, place=("--listen", "127.0.0.1:0"), binary=(BINARY,)):
        times = [] if "--warm-up" in flags else ["--warm-up", "1h", "--cooling", "1h"]
        super().__init__(*binary, "simulate", "--driver", driver, *place, *times, *flags)
        self.driver = driver
        listening = json.loads(self.wait_for("listening"))
        self.address = listening.get("address") or listening["serial"]

    @property
    def port(self):
        return int(self.address.split(":")[1])

    def device(self, device_id, **more):
        return {"id": device_id, "driver": self.driver, "host": self.address, **more}

    def tell(self, line):
        """Types a control command, and returns the first simulated unit's state afterwards."""
        done = len(self.having('"done"'))
        print(line, file=self.popen.stdin, flush=True)
        return json.loads(self.wait_for('"done"', done + 1))["devices"][0]

    def wait_for_value(self, name, value):
        until(lambda: self.tell("state")["values"].get(name) == value, f"{name} = {value}")

    def finish(self, phase):
        """Waits for the transition `phase` to begin, and then ends it."""
        until(lambda: self.tell("state")["phase"] == phase, phase)
        self.tell("finish")

    def wait_for_requests(self, count):
        self.wait_for('"request"', len(self.having('"request"')) + count)


class Mosquitto(Process):
    def __init__(self, folder, port, settings):
        self.port = port
        config = folder / f"mosquitto-{port}.conf"
        config.write_text(f"user root\nlistener {port} 127.0.0.1\n{settings}\n")
        super().__init__("mosquitto", "-c", config)
        self.wait_for("running")


class Bus:
    """An MQTT client that records every message it receives."""

    def __init__(self, port, login=None, topic="#"):
        self.messages = []
        self.latest = {}
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        if login:
            self.client.username_pw_set(*login)
        subscribed = threading.Event()
        self.client.on_connect = lambda *_: self.client.subscribe(topic)
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.on_message = self._keep
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        assert subscribed.wait(TIMEOUT)

    def _keep(self, _client, _data, message):
        payload = message.payload.decode(errors="replace")
        self.messages.append((message.topic, payload))
        self.latest[message.topic] = payload

    def publish(self, topic, payload, retain=False):
        text = payload if isinstance(payload, str | bytes) else json.dumps(payload)
        self.client.publish(topic, text, retain=retain).wait_for_publish(TIMEOUT)

    def history(self, topic):
        return [payload for name, payload in list(self.messages) if name == topic]

    def wait_for(self, topic, payload):
        until(lambda: self.latest.get(topic) == payload, f"{topic} = {payload}")

    def final_results(self, device):
        """Returns (property, status) for each result so far other than `queued`."""
        results = (json.loads(it) for it in self.history(f"{device}/result"))
        return [(it["property"], it["status"]) for it in results if it["status"] != "queued"]

    def set(self, device, **properties):
        """Sets the properties in one command, and returns the final status of each."""
        transaction = os.urandom(4).hex()
        self.publish(f"{device}/set", properties | {"transaction": transaction})

        def final_results():
            results = (json.loads(it) for it in self.history(f"{device}/result"))
            ours = [it for it in results if it["transaction"] == transaction]
            found = {it["property"]: it["status"] for it in ours if it["status"] != "queued"}
            return found if len(found) == len(properties) else None

        return until(final_results, f"the results of {properties}")

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


class HomeAssistant:
    """A real Home Assistant, run and controlled through home_assistant/ha_probe.py."""

    def __init__(self, port, *flags):
        command = [os.environ["HA_PYTHON"], HERE / "home_assistant/ha_probe.py", f"--port={port}"]
        pipe = subprocess.PIPE
        self.popen = subprocess.Popen([*command, *flags], stdin=pipe, stdout=pipe, text=True)
        self.replies = queue.Queue()
        threading.Thread(target=self._follow, daemon=True).start()
        self.hello = self.replies.get(timeout=3 * TIMEOUT)
        assert self.hello["event"] == "ready", self.hello

    def _follow(self):
        for line in self.popen.stdout:
            self.replies.put(json.loads(line))
        self.replies.put({"ok": False, "event": "exited"})

    def ask(self, op, **fields):
        print(json.dumps({"op": op, **fields}), file=self.popen.stdin, flush=True)
        reply = self.replies.get(timeout=2 * TIMEOUT)
        assert reply["ok"], reply
        return reply

    def wait(self, entity_id, state):
        return self.ask("wait", entity_id=entity_id, state=state, timeout=TIMEOUT)["entity"]

    def call(self, action, entity_id, **data):
        domain, service = action.split(".")
        self.ask("call", domain=domain, service=service, data={"entity_id": entity_id, **data})

    def entities(self):
        return {entity["entity_id"]: entity for entity in self.ask("states")["states"]}

    def devices(self):
        return {device["name"]: device for device in self.ask("devices")["devices"]}

    def assert_no_warning(self, ignoring=None):
        reply = self.ask("logs")
        logs = [record for record in reply["logs"] if not (ignoring and ignoring in str(record))]
        assert (logs, reply["repairs"]) == ([], [])

    def close(self):
        self.popen.kill()
        self.popen.wait()


class Lab:
    """Starts the processes and clients of one test. The `lab` fixture closes them afterwards."""

    def __init__(self, folder):
        self.folder = folder
        self.port = free_port()
        self.started = []

    def keep(self, started):
        """Registers an object to be closed when the test ends, and returns it."""
        self.started.append(started)
        return started

    def mosquitto(self, settings="allow_anonymous true"):
        return self.keep(Mosquitto(self.folder, self.port, settings))

    def logins(self, *logins):
        """Writes a password file, and returns the Mosquitto setting that uses it."""
        file = self.folder / "passwords"
        file.touch(0o600)
        for login in logins:
            subprocess.run(["mosquitto_passwd", "-b", file, *login], check=True)
        return f"password_file {file}"

    def simulator(self, driver="nec-projector", *flags):
        return self.keep(Simulator(driver, *flags))

    def many_simulators(self, count, *flags):
        """Starts `count` PJLink projectors in one process, and returns their addresses."""
        process = self.simulator("pjlink", "--count", str(count), "--quiet", *flags)
        process.wait_for("listening", count)
        return [json.loads(line)["address"] for line in process.having("listening")]

    def bus(self, port=None, **options):
        return self.keep(Bus(port or self.port, **options))

    def home_assistant(self, *flags):
        return self.keep(HomeAssistant(self.port, *flags))

    def configure(self, devices, name="config", http=None, devices_file=None, groups=(), **mqtt):
        config = {
            "mqtt": {"url": f"mqtt://127.0.0.1:{self.port}", **mqtt},
            "http": http,
            "defaults": {"poll": {"status": "200ms", "counters": "1s"}},
            "devices": devices,
            "groups": groups,
            "devices_file": devices_file,
        }
        file = self.folder / f"{name}.yaml"
        file.write_text(json.dumps(config))
        return file

    def bridge(self, devices, env=None, **settings):
        file = self.configure(devices, **settings)
        return self.keep(Process(BINARY, "run", "--config", file, env=env))

    def bridge_with(self, config):
        """Starts a bridge with just this config, and so with the stock poll intervals."""
        file = self.folder / "config.yaml"
        file.write_text(json.dumps(config))
        return self.keep(Process(BINARY, "run", "--config", file))

    def demo(self):
        """Starts the demo on free ports, and returns the URL of its page."""
        demo = Process(BINARY, "demo", "--broker", "127.0.0.1:0", "--http", "127.0.0.1:0")
        return self.keep(demo).wait_for("http://").strip()
