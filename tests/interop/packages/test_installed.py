"""Follows the manual's installation steps word for word, on a fresh Debian with Home Assistant."""

import re
import subprocess
import textwrap

from machine import Machine
from support import ROOT, TIMEOUT, free_port

CONFIG = "/etc/projector-mqtt/config.yaml"
DEVICES = "/var/lib/projector-mqtt/devices.json"


def manual_step(page, words):
    """Returns the only code block of the Markdown file `page` that contains `words`."""
    blocks = re.findall(r"^ *```\w+\n(.*?)^ *```", (ROOT / page).read_text(), re.M | re.S)
    (block,) = (it for it in blocks if words in it)
    return textwrap.dedent(block)


class Room:
    """A broker, a projector on a network of its own, and Home Assistant."""

    def __init__(self, lab, lan):
        lab.mosquitto("allow_anonymous true\n" + lab.logins(("bridge", "your-password")))
        self.projector = lan.simulator(20, "nec-projector", "--on")
        self.ha, self.page = lab.home_assistant(), f"127.0.0.1:{free_port()}"
        config = manual_step("README.md", "mqtt:\n").replace("192.0.2.10", f"127.0.0.1:{lab.port}")
        self.config = config.replace("127.0.0.1:8080", self.page)


def add_the_projector(machine, room, page):
    """Adds the projector as the README says, then checks control, file permissions and reload."""
    page.goto(f"http://{room.page}/")
    page.get_by_role("button", name="Search").click()
    page.locator(".found").get_by_role("textbox", name="Name").fill("Cinema")
    page.locator(".found").get_by_role("button", name="Add").click()
    room.ha.wait("switch.cinema_power", "on")
    room.ha.call("switch.turn_off", "switch.cinema_power")
    room.projector.finish("cooling")
    room.ha.wait("sensor.cinema_phase", "standby")
    for file in [CONFIG, DEVICES]:
        assert machine.attempt(f"cat {file}").stdout.endswith("Permission denied\n")

    assert not (machine.root / "usr/bin/kill").exists()
    pid = machine.service("MainPID")
    machine.run(f"sudo sed -i 's/cinema/hall/; /Cinema/d' {DEVICES}")
    machine.run("sudo systemctl reload projector-mqtt")
    room.ha.wait("switch.hall_power", "off")
    assert machine.service("MainPID") == pid
    room.ha.assert_no_warning()


def later_version(package, folder):
    subprocess.run(["dpkg-deb", "--raw-extract", package, folder / "later"], check=True)
    control = folder / "later/DEBIAN/control"
    control.write_text(re.sub(r"(?m)^Version: .*", r"\g<0>.1", control.read_text()))
    subprocess.run(["dpkg-deb", "-Znone", "-b", folder / "later", folder / "later.deb"], check=True)
    return folder / "later.deb"


def test_the_package_installs_runs_upgrades_and_purges(lab, lan, page, package):
    machine = lab.keep(Machine(lab.folder, package, later_version(package, lab.folder)))
    assert "starts once it has a config" in machine.run(manual_step("README.md", "apt install"))
    states = ["UnitFileState", "ActiveState", "ConditionResult"]
    assert [machine.service(it) for it in states] == ["enabled", "inactive", "no"]

    room = Room(lab, lan)
    (machine.home / "config.yaml").write_text(room.config)
    machine.run(manual_step("README.md", "systemctl start"))
    add_the_projector(machine, room, page)

    config, pid = machine.run(f"sudo cat {CONFIG}"), machine.service("MainPID")
    machine.run("sudo apt install ./later.deb")
    assert machine.service("ActiveState") == "active" and machine.service("MainPID") != pid
    machine.run("sudo apt remove --yes projector-mqtt")
    room.ha.wait("switch.hall_power", "unavailable")
    assert machine.run(f"sudo cat {CONFIG}") == config
    machine.run("sudo apt install ./later.deb")
    room.ha.wait("switch.hall_power", "off")

    machine.run("sudo apt purge --yes projector-mqtt")
    room.ha.wait("switch.hall_power", "unavailable")
    assert machine.run("sudo find /etc /usr /var -name '*projector-mqtt*'") == ""
    assert "projector" not in machine.run("cat /etc/passwd /etc/group")


def test_the_archive_installs_and_runs_as_a_service(lab, lan, page, archive):
    machine = lab.keep(Machine(lab.folder, archive))
    machine.run(manual_step("README.md", "tar -x"))
    room = Room(lab, lan)
    (machine.home / "config.yaml").write_text(room.config)
    machine.run(manual_step("docs/installation.md", "systemctl enable"))
    add_the_projector(machine, room, page)


def test_discover_and_run_work_without_the_status_page(lab, lan, archive):
    machine, room = lab.keep(Machine(lab.folder, archive)), Room(lab, lan)
    machine.run(manual_step("README.md", "tar -x"))
    machine.run(manual_step("README.md", "mqtt discover"))
    with (machine.home / "config.yaml").open("a") as config:
        config.write(room.config.split("http:")[0])
    bridge, interrupt = machine.start(manual_step("README.md", "mqtt run"))
    room.ha.wait("switch.nec_me361w_power", "on")
    interrupt()
    assert bridge.popen.wait(TIMEOUT) == 0
    room.ha.wait("switch.nec_me361w_power", "unavailable")
