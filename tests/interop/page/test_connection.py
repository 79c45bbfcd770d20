"""Tests that a press reaches the bridge within 5 s or never, and that stale state is marked."""

import signal
import urllib.request

import pytest
from harness import Cable, Hand, Site, button, centre_of, row
from playwright.sync_api import expect
from support import Process, code_blocks, free_port, is_listening, until

TOO_LATE = "did not reach the bridge within 5 seconds"


@pytest.fixture
def projector(lab):
    return lab.simulator("nec-projector", "--on")


def is_greyed(page):
    return "grayscale" in page.locator("main").evaluate("it => getComputedStyle(it).filter")


def test_the_twentieth_tab_sends_at_once_and_all_of_them_see_it(lab, page, projector):
    site = Site(lab, {"Hall": projector})
    tabs = [page, *(page.context.new_page() for _ in range(19))]
    for tab in tabs:
        tab.goto(site.url)
        expect(row(tab, "Hall")).to_contain_text("Computer 1")
    button(tabs[-1], "Switch off Hall").click()
    for tab in tabs:
        expect(row(tab, "Hall")).to_contain_text("cooling")


def test_one_page_too_many_is_told_so_and_health_and_metrics_still_answer(lab, page, projector):
    site = Site(lab, {"Hall": projector})
    page.goto(site.url)
    expect(row(page, "Hall")).to_be_visible()
    fill_up = """async () => {
      const { key } = await (await fetch("api/page/session")).json();
      for (let count = 1; ; count++) {
        const socket = new WebSocket(`ws://${location.host}/api/page/socket`, key);
        socket.onmessage = () => {};
        const { type } = await new Promise((end) => (socket.onopen = socket.onerror = end));
        if (type === "error") return count;
      }
    }"""
    assert page.evaluate(fill_up) == 128
    late = page.context.new_page()
    late.goto(site.url)
    expect(late.get_by_role("alert")).to_contain_text("too many pages open")
    for path in ["healthz", "metrics"]:
        assert urllib.request.urlopen(site.url + path).status == 200
    page.close()
    expect(row(late, "Hall")).to_be_visible()


def test_a_frozen_bridge_is_noticed_and_runs_no_tap_when_it_resumes(lab, phone, projector):
    site = Site(lab, {"Hall": projector})
    phone.goto(site.view("Hall"))
    expect(button(phone, "Menu")).to_be_visible()
    site.bridge.popen.send_signal(signal.SIGSTOP)
    button(phone, "Power off").tap()
    expect(phone.get_by_role("log")).to_contain_text("The bridge has not answered")
    expect(phone.get_by_role("alert")).to_contain_text("No word from the bridge")
    assert is_greyed(phone)
    button(phone, "Menu").tap()
    expect(phone.get_by_role("log")).to_contain_text("no connection to the bridge, so this was not")
    phone.locator(".wire").scroll_into_view_if_needed()
    expect(phone.get_by_role("alert")).to_be_in_viewport(ratio=1)

    site.bridge.popen.send_signal(signal.SIGCONT)
    expect(phone.locator(".head")).to_contain_text(TOO_LATE)
    expect(phone.get_by_role("alert")).to_be_hidden()
    assert not is_greyed(phone)
    Hand(phone).tap(centre_of(button(phone, "Freeze on")))
    site.assert_sent(("Hall", "freeze", "ON"))


def test_a_removal_that_reaches_a_frozen_bridge_late_is_refused(lab, page, projector):
    site = Site(lab, {"Hall": projector}, editable=True)
    page.goto(site.view("Hall") + "/edit")
    button(page, "Remove").click()
    site.bridge.popen.send_signal(signal.SIGSTOP)
    with page.expect_request(lambda it: it.method == "DELETE") as removal:
        button(page, "Yes, remove it").press("Enter")
    expect(page.locator("form")).to_contain_text("The bridge has not answered")
    site.bridge.popen.send_signal(signal.SIGCONT)
    expect(page.get_by_role("alert")).to_be_hidden()
    # The browser has hung up by now, but a proxy may still deliver the request.
    assert page.request.fetch(removal.value).status == 412
    page.get_by_role("textbox", name="Name").fill("Aula")
    button(page, "Save").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Aula")


@pytest.mark.parametrize("lost", ["press", "answer"])
def test_after_a_reconnect_the_page_learns_whether_its_press_arrived(lab, page, projector, lost):
    site = Site(lab, {"Hall": projector})
    cable = lab.keep(Cable(site.port))
    page.goto(site.view("Hall").replace(site.url, cable.url))
    expect(button(page, "Menu")).to_be_visible()
    (cable.to_bridge if lost == "press" else cable.to_page).clear()
    button(page, "Menu").click()
    expect(page.get_by_role("log")).to_contain_text("The bridge has not answered")
    cable.cut()
    cable.resume()
    if lost == "press":
        expect(page.get_by_role("log")).to_contain_text(TOO_LATE)
    else:
        expect(page.get_by_role("log")).to_be_empty()
    button(page, "Freeze on").click()
    site.assert_sent(*[("Hall", "key", "Menu")] * (lost == "answer"), ("Hall", "freeze", "ON"))


def test_a_press_whose_bridge_was_killed_is_unknown_and_not_sent_again(lab, page):
    site = Site(lab, {"Hall": lab.simulator()})
    page.goto(site.view("Hall"))
    button(page, "Power on").click()
    page.get_by_role("combobox", name="Input").select_option("HDMI 1")
    expect(page.locator(".results")).to_contain_text("queued")
    site.bridge.stop(signal.SIGKILL)
    site.start()
    expect(page.get_by_role("log")).to_contain_text("Input: HDMI 1 – result unknown")


def test_the_page_says_whether_the_device_or_the_login_has_gone(lab, page, projector):
    site = Site(lab, {"Hall": projector}, token="0123")
    page.goto(site.url + "#/device/never_there")
    expect(page.get_by_role("heading", level=1)).to_have_text("There is no such device")
    page.goto(site.view("Hall"))
    expect(page.locator(".status")).to_have_text("on")

    def reload(**settings):
        lab.configure(**site.settings | settings)
        site.bridge.popen.send_signal(signal.SIGHUP)

    reload(devices=[])
    expect(page.get_by_role("heading", level=1)).to_have_text("Hall has been removed")
    expect(page.get_by_role("alert")).to_be_hidden()
    reload()
    expect(page.locator(".status")).to_have_text("on")
    reload(http=site.settings["http"] | {"token": "another"})
    expect(page.get_by_role("alert")).to_contain_text("Your login is no longer accepted")
    assert is_greyed(page)


def test_the_page_survives_a_clock_jump_a_huge_value_and_a_proxys_login_redirect(
    lab, page, projector
):
    site = Site(lab, {"Hall": projector}, editable=True, keys={"allow_dangerous": True})
    page.goto(site.view("Hall"))
    expect(button(page, "Menu")).to_be_visible()
    with page.expect_websocket():
        page.evaluate("() => { const { now } = Date; Date.now = () => now() + 10_000; }")
    expect(page.get_by_role("alert")).to_be_hidden()
    page.locator("details").evaluate_all("(all) => all.forEach((it) => (it.open = true))")
    page.get_by_role("textbox", name="Raw command").fill("00 " * 5000)
    button(page, "Send Raw command").click()
    expect(page.get_by_role("log")).to_contain_text("more than 1000 characters")
    button(page, "Freeze on").click()
    site.assert_sent(("Hall", "freeze", "ON"))

    to_login = {"status": 303, "headers": {"Location": site.url}}
    page.route("**/api/devices/*", lambda route: route.fulfill(**to_login))
    button(page, "Edit").click()
    button(page, "Save").click()
    expect(page.locator("form")).to_contain_text("Your login is no longer accepted")


def nginx(lab, location):
    """Starts nginx. Returns a URL with a host name, so the browser sends no `Sec-Fetch-Site`."""
    port, config = free_port(), lab.folder / "nginx.conf"
    kinds = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    folders = "".join(f"{kind}_temp_path {lab.folder};" for kind in kinds)
    config.write_text(
        f"daemon off; master_process off; pid {lab.folder}/pid; events {{}}"
        f"http {{ access_log off; {folders} server {{ listen 127.0.0.1:{port}; {location} }} }}"
    )
    lab.keep(Process("nginx", "-e", "stderr", "-c", config))
    until(lambda: is_listening(port), "nginx")
    return f"http://av.test:{port}/projectors/"


@pytest.mark.parametrize("more", ["", "proxy_set_header Host $host;"])
def test_the_manuals_nginx_config_works_with_or_without_a_host_header_rule(
    lab, page, projector, more
):
    site = Site(lab, {"Hall": projector}, editable=True, token="0123")
    (lines,) = code_blocks("docs/status-page.md", "nginx")
    lines = lines.replace(":8080", f":{site.port}").replace("}", more + "}")
    page.goto(nginx(lab, lines))
    button(page, "Switch off Hall").click()
    expect(row(page, "Hall")).to_contain_text("cooling")
    page.get_by_role("link", name="Hall").click()
    button(page, "Edit").click()
    page.get_by_role("textbox", name="Name").fill("Aula")
    button(page, "Save").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Aula")


def test_behind_an_nginx_without_websocket_headers_the_page_names_them(lab, page, projector):
    site = Site(lab, {"Hall": projector}, token="0123")
    page.goto(nginx(lab, f"location /projectors/ {{ proxy_pass {site.url}; }}"))
    expect(page.get_by_role("alert")).to_contain_text("the Upgrade and Connection headers")


def test_another_website_cannot_open_the_socket(lab, page, projector):
    site = Site(lab, {"Hall": projector})
    page.goto(nginx(lab, "location / { default_type text/html; return 200 other; }"))
    attempt = """(url) => new Promise((end) => {
      const socket = new WebSocket(url);
      socket.onopen = socket.onerror = ({ type }) => end(type);
    })"""
    assert page.evaluate(attempt, f"ws://127.0.0.1:{site.port}/api/page/socket") == "error"
