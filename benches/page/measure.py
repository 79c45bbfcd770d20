"""Prints how long an import takes, and how soon the overview of 5,000 devices can be used."""

import json
import shutil
import signal
import statistics
import tempfile
import time
import urllib.request
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from browser import BROWSER
from playwright.sync_api import sync_playwright
from support import Lab, free_port, until

RUNS = 3
SIZES = [500, 2500, 5000]
FILTERS = ["room 4321", "building 7", "127.0.0.1", "to look at", "simulator 49", ""]
# Resolves with the page's age once the first power button has been painted.
USABLE = """() => new Promise((done) => {
  const look = () => requestAnimationFrame(() => document.querySelector(".row .power button")
    ? setTimeout(() => done(performance.now())) : look());
  look();
})"""
# Resolves with the time from a change of the filter until its result has been painted.
FILTER = """(text) => new Promise((done) => {
  const [box, began] = [document.querySelector("[type=search]"), performance.now()];
  box.value = text;
  box.dispatchEvent(new Event("input"));
  requestAnimationFrame(() => setTimeout(() => done(performance.now() - began)));
})"""

type Figures = Iterator[tuple[str, float]]


def measure_import(url: str, hosts: list[str]) -> Figures:
    rows = [f"Room {n};Building {n // 100};{host};PJLink" for n, host in enumerate(hosts)]
    sheet = "\n".join(["Room;Building;IP address;Brand", *rows]).encode()
    for name, query in [("preview", "?preview=true"), ("import", "")]:
        request = urllib.request.Request(
            f"{url}api/import{query}", sheet, {"Content-Type": "text/csv"}
        )
        began = time.monotonic()
        with urllib.request.urlopen(request) as response:
            report = json.load(response)
        yield f"{name} of {len(hosts)} rows", time.monotonic() - began
        assert [row["fate"] for row in report["rows"]] == ["add"] * len(hosts)


def measure_overview(url: str, count: int) -> Figures:
    def is_all_read() -> bool:
        time.sleep(1)
        with urllib.request.urlopen(f"{url}api/export.csv") as response:
            return response.read().count(b",on,OK,") == count

    until(is_all_read)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which(BROWSER)).new_page()
        page.goto(url, wait_until="commit")
        yield f"overview of {count} usable", page.evaluate(USABLE) / 1000
        assert f"{count} in all" in page.locator(".tally").inner_text()
        yield "slowest filter", max(page.evaluate(FILTER, text) for text in FILTERS) / 1000


def measure(size: int, folder: Path) -> Figures:
    lab = Lab(folder)
    try:
        lab.mosquitto()
        hosts = lab.many_simulators(size, "--on")
        mqtt, listen = {"url": f"mqtt://127.0.0.1:{lab.port}"}, f"127.0.0.1:{free_port()}"
        bridge = lab.bridge_with(
            {"mqtt": mqtt, "http": {"listen": listen}, "devices_file": "d.json"}
        )
        bridge.wait_for("connected to the broker")
        yield from measure_import(f"http://{listen}/", hosts)
        if size == SIZES[-1]:
            yield from measure_overview(f"http://{listen}/", size)
    finally:
        for process in reversed(lab.started):
            process.stop(signal.SIGKILL)


figures: dict[str, list[float]] = defaultdict(list)
for size in SIZES * RUNS:
    with tempfile.TemporaryDirectory() as folder:
        for name, seconds in measure(size, Path(folder)):
            figures[name].append(seconds)
for name, times in figures.items():
    print(f"{name}: {statistics.median(times):.3f} s ({min(times):.3f} to {max(times):.3f})")
