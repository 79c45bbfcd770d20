"""The manual's steps, word for word, on a fresh Debian and up to real Home Assistant."""

import re
import subprocess
import textwrap

from machine import Machine
from support import PATIENCE, ROOT

CONFIG = "/etc/projector-mqtt/config.yaml"


def step(page, words):
    """The one block of code on the page that has these words."""
    blocks = re.findall(r"^ *```\w+\n(.*?)^ *```", (ROOT / page).read_text(), re.M | re.S)
    (block,) = (it for it in blocks if words in it)
    return textwrap.dedent(block)


def connect_a_projector(lab, machine):
    """The README's steps after the first. Returns the projector and Home Assistant."""
    lab.mosquitto("allow_anonymous true\n" + lab.logins(("bridge", "your-password")))
    projector, ha = lab.simulator("nec-projector", "--on"), lab.home_assistant()
    machine.run(step("README.md", "mqtt probe").replace("192.0.2.20", projector.address))
    with (machine.home / "config.yaml").open("a") as config:
        config.write(step("README.md", "mqtt:\n").replace("192.0.2.10", f"127.0.0.1:{lab.port}"))
    bridge, interrupt = machine.start(step("README.md", "mqtt run"))
    ha.wait("switch.projector_power", "on")
    ha.call("switch.turn_off", "switch.projector_power")
    projector.finish("cooling")
    ha.wait("sensor.projector_phase", "standby")
    interrupt()
    assert bridge.popen.wait(PATIENCE) == 0
    ha.wait("switch.projector_power", "unavailable")
    return projector, ha


def assert_the_service_works(machine, projector, ha):
    ha.wait("switch.projector_power", "off")
    ha.call("switch.turn_on", "switch.projector_power")
    projector.finish("warming")
    ha.wait("sensor.projector_phase", "on")
    assert machine.attempt(f"cat {CONFIG}").stdout.endswith("Permission denied\n")

    assert not (machine.root / "usr/bin/kill").exists()
    pid = machine.service("MainPID")
    machine.run(f"sudo sed -i 's/id: projector/id: hall/; / name:/d' {CONFIG}")
    machine.run("sudo systemctl reload projector-mqtt")
    ha.wait("switch.hall_power", "on")
    assert machine.service("MainPID") == pid
    ha.assert_no_warning()


def later_version(package, folder):
    subprocess.run(["dpkg-deb", "--raw-extract", package, folder / "later"], check=True)
    control = folder / "later/DEBIAN/control"
    control.write_text(re.sub(r"(?m)^Version: .*", r"\g<0>.1", control.read_text()))
    subprocess.run(["dpkg-deb", "-Znone", "-b", folder / "later", folder / "later.deb"], check=True)
    return folder / "later.deb"


def test_the_package_from_its_installation_to_its_purge(lab, package):
    machine = lab.keep(Machine(lab.folder, package, later_version(package, lab.folder)))
    assert "starts once it has a config" in machine.run(step("README.md", "apt install"))
    states = ["UnitFileState", "ActiveState", "ConditionResult"]
    assert [machine.service(it) for it in states] == ["enabled", "inactive", "no"]

    projector, ha = connect_a_projector(lab, machine)
    machine.run(step("README.md", "systemctl start"))
    assert_the_service_works(machine, projector, ha)

    config, pid = machine.run(f"sudo cat {CONFIG}"), machine.service("MainPID")
    machine.run("sudo apt install ./later.deb")
    assert machine.service("ActiveState") == "active" and machine.service("MainPID") != pid
    machine.run("sudo apt remove --yes projector-mqtt")
    ha.wait("switch.hall_power", "unavailable")
    assert machine.run(f"sudo cat {CONFIG}") == config
    machine.run("sudo apt install ./later.deb")
    ha.wait("switch.hall_power", "on")

    machine.run("sudo apt purge --yes projector-mqtt")
    ha.wait("switch.hall_power", "unavailable")
    assert machine.run("sudo find /etc /usr /var -name '*projector-mqtt*'") == ""
    assert "projector" not in machine.run("cat /etc/passwd /etc/group")


def test_the_archive_from_its_unpacking_to_a_service(lab, archive):
    machine = lab.keep(Machine(lab.folder, archive))
    machine.run(step("README.md", "tar -x"))
    projector, ha = connect_a_projector(lab, machine)
    machine.run(step("docs/installation.md", "systemctl enable"))
    assert_the_service_works(machine, projector, ha)
