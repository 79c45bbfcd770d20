"""Tests the release files' contents, and runs their binary (under qemu for another CPU)."""

import json
import platform
import re
import subprocess
from pathlib import Path

import pytest
from support import ROOT, Process, Simulator, until

NAMES = [
    "projector-mqtt",
    "projector-mqtt.service",
    "config.example.yaml",
    "projector-mqtt.bash",
    "projector-mqtt.fish",
    "_projector-mqtt",
    "THIRD-PARTY-LICENSES.yaml",
    "configuration.md",
]


def output(*command, **options):
    return subprocess.check_output(command, text=True, **options)


@pytest.fixture
def unpacked(archive, tmp_path):
    output("tar", "-xf", archive, "-C", tmp_path)
    return tmp_path / archive.name.removesuffix(".tar.gz")


@pytest.fixture
def binary(arch, unpacked):
    emulator = [] if arch == platform.machine() else [f"qemu-{arch}"]
    return [*emulator, unpacked / "projector-mqtt"]


def test_archive_and_package_hold_the_same_files_and_match_their_checksums(
    archive, package, unpacked, tmp_path
):
    checked = output("sha256sum", "--check", "SHA256SUMS", cwd=ROOT / "dist").splitlines()
    assert {f"{archive.name}: OK", f"{package.name}: OK"} <= set(checked)
    output("dpkg-deb", "--extract", package, tmp_path / "root")

    def contents(folder, name):
        (file,) = (it for it in folder.rglob(name) if it.is_file())
        return file.read_bytes().replace(b"=/usr/local/bin/", b"=/usr/bin/")

    for name in NAMES:
        assert contents(unpacked, name) == contents(tmp_path / "root", name) != b"", name
    for folder, name in [(unpacked, "LICENSE"), (tmp_path / "root", "copyright")]:
        assert b"Permission is hereby granted" in contents(folder, name)
    assert b"package_name: tokio\n" in contents(unpacked, "THIRD-PARTY-LICENSES.yaml")


def test_binary_and_package_need_the_glibc_that_the_manual_states(package, unpacked):
    stated = re.search(r"\*\*glibc 2\.(\d+)\*\*", (ROOT / "docs/installation.md").read_text())[1]
    symbols = output("readelf", "--version-info", unpacked / "projector-mqtt")
    assert max(map(int, re.findall(r"GLIBC_2\.(\d+)", symbols))) == int(stated)
    assert f"libc6 (>= 2.{stated})" in output("dpkg-deb", "--field", package, "Depends")


@pytest.mark.parametrize("link", ["host", "serial"])
def test_the_binary_completes_a_power_cycle_with_a_held_input(lab, binary, link):
    lab.mosquitto()
    place = ["--pty"] if link == "serial" else ["--listen", "127.0.0.1:0"]
    projector, bus = lab.keep(Simulator("nec-projector", place=place)), lab.bus()
    config = lab.configure([{"id": "a", "driver": "nec-projector", link: projector.address}])
    bridge = lab.keep(Process(*binary, "run", "--config", config))
    bus.wait_for("projectors/a/state/phase", "standby")

    bus.publish("projectors/a/set", {"power": "ON", "input": "HDMI 2"})
    bus.wait_for("projectors/a/state/phase", "warming")
    results = [json.loads(it) for it in bus.history("projectors/a/result")]
    assert [it["status"] for it in results if it["property"] == "input"] == ["queued"]
    projector.finish("warming")
    projector.wait_for_value("input", 0xA2)
    bus.wait_for("projectors/a/state/input", "HDMI 2")
    bus.publish("projectors/a/set/power", "OFF")
    bus.wait_for("projectors/a/state/phase", "cooling")
    projector.finish("cooling")
    bus.wait_for("projectors/a/state/phase", "standby")

    until(lambda: len(bus.final_results("projectors/a")) >= 3)
    assert bus.final_results("projectors/a") == [("power", "ok"), ("input", "ok"), ("power", "ok")]
    assert (bridge.stop(), bridge.warnings) == (0, [])


def test_the_binary_probes_its_own_simulator_on_a_pseudo_terminal(lab, binary):
    projector = lab.keep(Simulator("nec-projector", "--on", place=["--pty"], binary=binary))
    assert "driver: nec-projector" in output(*binary, "probe", projector.address)


def test_the_assembled_app_has_the_binary_and_all_that_its_dockerfile_copies(arch, unpacked):
    assemble, folder = ROOT / "docker/app/assemble", unpacked.parent / "app"
    for _ in range(2):
        output(assemble, folder)
    for wrong in [unpacked, unpacked / "addons/app"]:
        assert subprocess.run([assemble, wrong]).returncode == 2

    app_arch = {"x86_64": "amd64"}.get(arch, arch)
    binary = Path("projector-mqtt")
    assert (folder / app_arch / binary).read_bytes() == (unpacked / binary).read_bytes()
    sources = re.search(r"^COPY (.*) /", (folder / "Dockerfile").read_text(), re.M)[1]
    for pattern in sources.replace("${BUILD_ARCH}", app_arch).split():
        assert list(folder.glob(pattern)), pattern
    assert [it.name for it in folder.rglob("config.*")] == ["config.yaml"]
