"""Tests the `discover` and `probe` subcommands, on isolated networks that the tests build."""

import asyncio
import select
import socket
import subprocess
import sys
import threading

import pytest
import yaml
from lan import PORTS, PREFIX, Lan, Wire
from pjlink_advance.emulator import PJLinkEmulator
from support import BINARY, TIMEOUT, Process, Simulator

# All namespaces share the kernel's 1024 neighbour entries, which five searches at once could fill.
pytestmark = pytest.mark.xdist_group("discover")

EPSON_HELLO = b"ESC/VP.net\x10\x01\0\0\0\0"
# An EB-L260F's answer, with its name replaced.
EPSON_ANSWER = (
    b"ESC/VP.net\x10\x01\0\0\x20\x03\x03\x01EB000000-example"
    + (b"\x04\x38" + bytes(16))
    + (b"\x05\x21" + bytes(16))
)
PJLINK_SEARCH = (4352, b"%2SRCH\r", b"%2ACKN=00:00:5e:00:53:0a\r")


class Discovery:
    """One run of `discover`. If it succeeds, the config that it prints must pass `check`."""

    def __init__(self, lab, *arguments, wrapper=()):
        command = [*wrapper, BINARY, "discover", *arguments]
        done = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT)
        self.code, self.config, self.progress = done.returncode, done.stdout, done.stderr
        print(self.progress, self.config)
        if self.code == 0:
            (lab.folder / "found.yaml").write_text(self.config)
            subprocess.run([BINARY, "check", "-c", lab.folder / "found.yaml"], check=True)

    @property
    def drivers(self):
        """Lists each found device as (last octet of its address, driver)."""
        devices = yaml.safe_load(self.config)["devices"]
        return [(int(it["host"].split(".")[3]), it["driver"]) for it in devices]

    def entry(self, number):
        (entry,) = (it for it in self.config.split("\n  - ") if f"{PREFIX}.{number}\n" in it)
        return entry


@pytest.fixture
def lan(lab):
    """Has a wire of its own, since one test here needs a wider network."""
    return Lan(lab, lab.keep(Wire()))


def test_discover_finds_every_network_protocol_on_or_in_standby_and_changes_nothing(lab, lan):
    wanted = list(enumerate([*PORTS, *PORTS], 10))
    simulators = [
        lan.simulator(n, driver, *(["--on"] * (n < 10 + len(PORTS)))) for n, driver in wanted
    ]
    before = [it.tell("state") for it in simulators]
    found = Discovery(lab)
    assert found.progress.startswith(f"Searching {PREFIX}.0/24 ...")
    assert (found.code, found.drivers) == (0, wanted)
    assert [it.tell("state") for it in simulators] == before
    names = [it["name"] for it in yaml.safe_load(found.config)["devices"]]
    assert names[:2] == ["NEC ME361W", "NEC M981"] and names[len(PORTS)] == "NEC ME361W 2"
    assert all(" " in name for name in names[: len(PORTS)]), "each that is on has given its model"
    assert max(len(it.having('"request"')) for it in simulators) <= 9


def test_a_search_never_connects_to_the_telnet_port(lab, lan):
    lan.simulator(10, "pjlink")
    with lan.inside():
        telnet = lab.keep(socket.create_server(("", 23)))
    assert Discovery(lab, f"{PREFIX}.10").drivers == [(10, "pjlink")]
    assert select.select([telnet], [], [], 0)[0] == []


def test_discover_handles_two_protocols_passwords_broadcasts_and_other_servers(lab, lan):
    lan.simulator(10, "pjlink", "--on")
    lan.simulator(10, "epson", "--on")
    lan.answer_search(10, 3629, EPSON_HELLO, EPSON_ANSWER)
    locked = [
        lan.simulator(n, driver, "--password", "admin")
        for n, driver in [(11, "pjlink"), (12, "epson"), (13, "sony-adcp")]
    ]
    lan.answer_search(14, *PJLINK_SEARCH)
    hostile = EPSON_ANSWER.replace(b"EB000000-example", "a\u2028- id: ${X} #".encode().ljust(16))
    lan.answer_search(15, 3629, EPSON_HELLO, hostile)
    # Host 16 comes back only after the port scan has passed it, so only its answer to the broadcast
    # can reveal it.
    late, passed = lan.simulator(16, "pjlink"), lan.simulator(200, "benq")
    late.tell("vanish")
    lan.answer_search(
        16, *PJLINK_SEARCH, before=lambda: (passed.wait_for('"request"'), late.tell("return"))
    )
    web = [sys.executable, "-um", "http.server", "-b", lan.host(20), "-d", lab.folder, "8000"]
    with lan.inside():
        lab.keep(Process(*web)).wait_for("Serving")

    found = Discovery(lab, f"{PREFIX}.0/24")
    drivers = ["epson", "pjlink", "epson", "sony-adcp", "pjlink", "epson", "pjlink"]
    assert found.drivers == [*enumerate(drivers, 10), (200, "benq")]
    assert "# It also answers as pjlink." in found.entry(10)
    assert all("# password: " in found.entry(number) for number in (11, 12, 13))
    # Locked devices get no request, except Epson's handshake without a password: an Epson says that
    # it wants a password only in reply to that.
    assert [len(it.having('"request"')) for it in locked] == [0, 1, 0]
    assert "not on its port" in found.entry(14) and "00:00:5E:00:53:0A" in found.entry(14)
    assert yaml.safe_load(found.config)["devices"][5]["name"] == "a - id: $${X} #"
    assert "not on its port" not in found.entry(16) and "Simulator" in found.entry(16)
    assert f"{PREFIX}.20:8000 is open, but no device answered" in found.progress


def test_an_independent_emulator_is_found_and_answers_the_broadcast(lab, lan):
    lan.host(10)
    emulator = PJLinkEmulator(host="0.0.0.0", port=4352, udp_port=4352)
    loop = asyncio.new_event_loop()
    with lan.inside():
        loop.run_until_complete(emulator.start())
    threading.Thread(target=loop.run_forever, daemon=True).start()
    found = Discovery(lab, f"{PREFIX}.10")
    asyncio.run_coroutine_threadsafe(emulator.stop(), loop).result()
    assert found.drivers == [(10, "pjlink")] and "EB-L735U" in found.config
    assert f"Its MAC address is {emulator.state.mac.upper()}" in found.config
    assert emulator.received and all(line.endswith(" ?") for line in emulator.received)


def test_connections_are_bounded_one_to_a_host_and_only_to_what_was_named(lab):
    """Every host accepts connections on two ports, and never answers."""
    lan, next_door = Lan(lab, lab.keep(Wire(prefix_length=22))), "192.168.78"
    named = {lan.host(number) for number in range(2, 192)}
    named |= {lan.host(number, next_door) for number in range(1, 127)}
    lan.answer_search(250, *PJLINK_SEARCH)
    with lan.inside():
        listeners = [lab.keep(socket.create_server(("", it), backlog=999)) for it in (4352, 8000)]
    networks = [f"{PREFIX}.0/25", f"{PREFIX}.128/26", f"{next_door}.0/25"]
    search = lab.keep(Process(BINARY, "discover", *networks))
    links, visited, max_open = {}, set(), 0
    while search.popen.poll() is None:
        ready = select.select([*links, *listeners], [], [], 0.1)[0]
        for link in (it for it in ready if it in links):
            if not link.recv(1000):
                del links[link]
                link.close()
        for listener in (it for it in ready if it in listeners):
            link = listener.accept()[0]
            host = link.getsockname()[0]
            assert host not in links.values()
            links[link] = host
            visited.add(host)
            max_open = max(max_open, len(links))
    unusable = {f"{PREFIX}.{number}" for number in (127, 128, 191)}
    assert visited == named - unusable and 1 < max_open <= 256 < len(visited)
    search.wait_for(f"{PREFIX}.250 answered the broadcast, from outside")
    search.wait_for("No device was found")
    assert search.popen.returncode == 1


def test_too_many_addresses_are_refused_before_anything_is_sent(lab):
    projector = Lan(lab, lab.keep(Wire(prefix_length=16))).simulator(10, "pjlink")
    for arguments in [[], ["192.168.64.0/19"], ["192.168.64.0/20", "192.168.0.1"]]:
        refused = Discovery(lab, *arguments)
        assert (refused.code, refused.config) == (2, "")
        assert "4096 addresses at most" in refused.progress
    assert f"such as {PREFIX}.0/24" in Discovery(lab).progress
    projector.tell("state")
    assert projector.having("connected") == []


def test_serial_ports_are_listed_and_probed_only_when_asked(lab):
    projector = lab.keep(Simulator("nec-projector", "--on", place=["--pty"]))
    # Build a /dev whose only serial port is the simulator's.
    dev = lab.folder / "dev"
    for folder in ["pts", "serial/by-id"]:
        (dev / folder).mkdir(parents=True)
    (dev / "serial/by-id/usb-adapter").symlink_to(projector.address)
    mounts = f"mount --bind /dev/pts {dev}/pts && mount --rbind {dev} /dev"
    wrapper = ["unshare", "--net", "--mount", "sh", "-c", f'{mounts} && exec "$@"', "sh"]

    listed = Discovery(lab, "10.0.0.1", wrapper=wrapper)
    assert "/dev/serial/by-id/usb-adapter is probed only with --serial" in listed.progress
    projector.tell("state")
    assert (listed.code, projector.having('"request"')) == (1, [])
    (device,) = yaml.safe_load(Discovery(lab, "--serial", wrapper=wrapper).config)["devices"]
    assert device == {
        "id": "nec_me361w",
        "name": "NEC ME361W",
        "driver": "nec-projector",
        "serial": "/dev/serial/by-id/usb-adapter",
        "baud": 38400,
    }


@pytest.mark.parametrize("model", ["!secret a", "!secrets.yaml a", "${HOME}", "$${HOME}", "*a: #"])
def test_a_model_that_looks_like_a_secret_a_variable_or_yaml_stays_the_name(lab, model):
    address = lab.simulator("pjlink", "--on", "--model", model).address
    config = lab.folder / "config.yaml"
    config.write_bytes(subprocess.check_output([BINARY, "probe", address, "--driver", "pjlink"]))
    (lab.folder / "secrets.yaml").write_text("a: hunter2")
    checked = yaml.safe_load(subprocess.check_output([BINARY, "check", "-c", config]))
    assert checked["devices"][0]["name"] == model


def test_serial_ports_are_listed_on_a_machine_without_sysfs():
    hidden = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs none /sys && exec "$@"', "sh"]
    done = subprocess.run([*hidden, BINARY, "probe"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "") and "erial port" in done.stdout


def test_probe_names_a_better_locked_protocol_and_does_not_blame_standby_for_a_bad_address(
    lan,
):
    lan.simulator(20, "sony-adcp", "--on", "--password", "right")
    lan.simulator(20, "pjlink", "--on")

    def probe(*arguments):
        return subprocess.run([BINARY, "probe", *arguments], capture_output=True, text=True)

    config = probe(f"{PREFIX}.20", "--password", "wrong").stdout
    assert "As sony-adcp it would have more controls, but it refuses the password" in config
    for address, words in [
        ("198.51.100.7", "no route"),
        ("nowhere.invalid", "is unknown"),
        ("10.0.0.300", "not an IP"),
    ]:
        failed = probe(address)
        assert failed.returncode == 1 and words in failed.stderr and "standby" not in failed.stderr
