"""Checks the page's declared types against all that a bridge sends while each view is used."""

import json
import re
import subprocess

from harness import Site, button
from playwright.sync_api import expect
from support import HERE, ROOT

TYPES = ROOT / "src/web/page/bridge/types.d.ts"


def names_in(interface):
    body = re.search(rf"interface {interface} {{(.*?)^}}", TYPES.read_text(), re.M | re.S)[1]
    return set(re.findall(r'^  "?([\w /{}-]+)"?:', body, re.M))


def test_every_message_and_answer_has_its_declared_type_with_no_field_more_or_less(lab, lan, page):
    lan.simulator(20, "pjlink", "--password", "007")
    hall = lab.simulator("nec-projector", "--on")
    keys = {"allow_dangerous": True, "inputs": {"HDMI 1": "Roku"}}
    site = Site(lab, {"Hall": hall}, groups={"Campus": ["Hall"]}, editable=True, keys=keys)
    samples, responses = set(), []

    def record_event(text):
        message = json.loads(text)
        samples.add((f'Events["{message["event"]}"]', json.dumps(message["data"])))

    page.on("websocket", lambda socket: socket.on("framereceived", record_event))
    page.on("response", lambda it: "/api/" in it.url and responses.append(it))
    page.goto(site.view("Campus"))
    expect(page.get_by_role("combobox", name="Input")).to_be_visible()
    page.goto(site.view("Hall"))
    site.bus.set("projectors/id_0", raw="00 88 00 00 00", volume="loud")
    page.get_by_text(re.compile(r"^\d+ more$")).first.click()
    page.get_by_role("textbox", name="Raw command").fill("00 88 00 00 00")
    page.keyboard.press("Enter")
    button(page, "Send it").press("Enter")
    expect(page.get_by_label("Reply", exact=True)).to_contain_text("20 88")
    for name in ["Read now", "Power off", "Save a transcript"]:
        button(page, name).click()
    expect(page.locator(".notice")).to_contain_text("transcript-nec-projector.json")

    page.goto(site.url + "#/add")
    form = page.locator("form").last
    for address, words in [("a b", "is not a host"), (hall.address, "at that address already")]:
        form.get_by_role("textbox", name="Address").fill(address)
        button(form, "Add").click()
        expect(form).to_contain_text(words)
    button(page, "Search").click()
    found = page.locator(".found")
    found.get_by_role("textbox", name="Password").fill("007")
    found.get_by_role("button", name="Add").click()
    found.get_by_role("link", name="Added").click()
    button(page, "Edit").click()
    page.get_by_role("textbox", name="Warm-up time", include_hidden=True).evaluate(
        "it => (it.value = 'x')"
    )
    button(page, "Save").click()
    page.get_by_role("textbox", name="Warm-up time").fill("9s")
    button(page, "Save").click()
    button(page, "Replace the projector …").click()
    page.get_by_role("combobox", name="Driver").select_option("pjlink")
    button(page, "Replace").click()
    button(page, "Edit").click()
    button(page, "Remove").click()
    button(page, "Yes, remove it").press("Enter")
    expect(page.get_by_role("heading", level=1)).to_contain_text("has been removed")

    page.goto(site.url + "#/tools")
    button(page, "Save the package").click()
    with page.expect_download(lambda it: it.suggested_filename.endswith(".json")) as backup:
        button(page, "Save a backup").click()
    page.get_by_label("Restore a backup").set_input_files(backup.value.path())
    button(page, "Yes, restore it").press("Enter")
    expect(page.get_by_text("Restored")).to_be_visible()
    sheet = {"name": "a.csv", "mimeType": "text/csv", "buffer": b"id,area,x\nid_0,North\nb\n"}
    page.get_by_label("CSV file").set_input_files(sheet)
    button(page, "Import 1 row").click()
    page.get_by_role("link", name="Show all devices").click()
    page.get_by_role("link", name="Make a group").click()
    for name in ["Add", "Edit", "Save", "Edit", "Remove"]:
        button(page, name).click()
    button(page, "Yes, remove it").press("Enter")
    expect(page.get_by_role("heading", level=1)).to_contain_text("has been removed")
    page.get_by_role("link", name="History").click()
    expect(page.locator(".history")).to_contain_text("removed")

    for response in responses:
        path = re.sub(r"(devices|groups)/\w+", r"\1/{id}", response.url.removeprefix(site.url))
        path = path.split("?")[0]
        kind = f'Answers["{response.request.method} {path}"]' if response.ok else "Refusal"
        body = response.text() if "content-type" in response.headers else "null"
        samples.add(("Session" if path == "api/page/session" else kind, body))
    declared = {f'{kind}["{name}"]' for kind in ["Events", "Answers"] for name in names_in(kind)}
    assert {kind for kind, _ in samples} == declared | {"Session", "Refusal"}

    # Write each sample as a literal, for which TypeScript also rejects undeclared fields.
    lines = [f"const sample{n}: {kind} = {text};" for n, (kind, text) in enumerate(samples)]
    head = f'import type {{ Answers, Events, Refusal, Session }} from "{TYPES.parent}/types.js";'
    (lab.folder / "samples.ts").write_text("\n".join([head, *lines]))
    command = [HERE / "node_modules/.bin/tsc", "--noEmit", "--strict", "samples.ts"]
    checked = subprocess.run(command, cwd=lab.folder, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout
