"""Boots a minimal Debian under systemd. It has no Rust, and shares the test's network."""

import os
import shutil
import subprocess
from pathlib import Path

from support import TIMEOUT, Process, until

CONTAINER = ["systemd-nspawn", "--boot", "--register=no", "--keep-unit", "--console=read-only"]


class Machine:
    def __init__(self, folder, *downloads):
        self.root = folder / "debian"
        self.root.mkdir()
        subprocess.run(["tar", "-xf", os.environ["DEBIAN_ROOT"], "-C", self.root], check=True)
        add_user = ["chroot", self.root, "useradd", "--create-home", "--shell=/bin/bash", "owner"]
        subprocess.run(add_user, check=True)
        (self.root / "etc/sudoers.d/owner").write_text("Defaults !fqdn\nowner ALL=NOPASSWD: ALL\n")
        self.home = self.root / "home/owner"
        for file in downloads:
            shutil.copy(file, self.home)
        self.container = Process(*CONTAINER, "--directory", self.root)
        self.container.wait_for("multi-user.target")
        pid = self.container.popen.pid
        (self.init,) = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()

    def _shell(self, script):
        """Returns a command that runs `script` as the ordinary user, in a clean environment."""
        enter = ["env", "-i", shutil.which("nsenter"), "--all", "--target", self.init]
        become = ["/usr/bin/setpriv", "--reuid=owner", "--regid=owner", "--init-groups"]
        return [*enter, *become, "--reset-env", "/bin/bash", "-ec", f"cd\n{script}"]

    def attempt(self, script):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "input": ""}
        return subprocess.run(self._shell(script), text=True, timeout=TIMEOUT, **pipes)

    def run(self, script):
        done = self.attempt(script)
        assert done.returncode == 0, done.stdout
        return done.stdout.strip()

    def start(self, command):
        """Returns the process, and a function to send it SIGINT, which nsenter does not forward."""
        process = Process(*self._shell(f"echo pid $$\nexec {command}"))
        pid = process.wait_for("pid ").split()[1]
        return process, lambda: self.run(f"kill -INT {pid}")

    def service(self, name):
        """Returns the systemd property `name` of the bridge's service."""
        return self.run(f"sudo systemctl show projector-mqtt --value --property {name}")

    def close(self):
        print(self.attempt("sudo journalctl --unit projector-mqtt --lines 30").stdout)
        self.container.stop()
        until(lambda: not Path(f"/proc/{self.init}").exists(), "the machine's end")
        shutil.rmtree(self.root)
