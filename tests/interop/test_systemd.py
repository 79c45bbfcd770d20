"""Tests the systemd unit and notifications. `packages/` runs the unit under a real systemd."""

import socket
import subprocess

from support import BINARY, ROOT, TIMEOUT, Process


def test_systemd_accepts_the_unit(tmp_path):
    unit = tmp_path / "projector-mqtt.service"
    text = (ROOT / "packaging" / unit.name).read_text()
    unit.write_text(text.replace("/usr/local/bin/projector-mqtt", BINARY))
    verified = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (verified.returncode, verified.stderr) == (0, "")


def test_nothing_in_the_unit_limits_devices_to_those_that_are_there_at_the_start():
    # Each of these settings makes systemd keep a list of allowed devices. See systemd.exec(5) and
    # systemd.resource-control(5).
    limits = {"DeviceAllow", "DevicePolicy", "PrivateDevices", "ProtectClock"}
    lines = (ROOT / "packaging/projector-mqtt.service").read_text().splitlines()
    assert "SupplementaryGroups=dialout" in lines
    assert limits.isdisjoint(line.partition("=")[0] for line in lines)


def test_the_bridge_tells_systemd_that_it_is_ready_and_alive(lab):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(lab.folder / "notify"))
        systemd.settimeout(TIMEOUT)
        # WATCHDOG_PID must be the bridge's own pid, and `exec` gives the bridge the shell's.
        script = f'WATCHDOG_PID=$$ exec "{BINARY}" run --config "{lab.configure([])}"'
        environment = {"NOTIFY_SOCKET": systemd.getsockname(), "WATCHDOG_USEC": "300000"}
        lab.keep(Process("sh", "-c", script, env=environment))
        messages = [systemd.recv(100).strip() for _ in range(3)]
    assert messages == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
