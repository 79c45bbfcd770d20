"""Uses the Home Assistant app as its owner does: in a browser, behind the ingress."""

from browser import Proxy
from harness import button
from playwright.sync_api import expect
from supervisor import INGRESS, Supervisor, start_app


def open_app(lab, page, options):
    supervisor = lab.keep(Supervisor())
    start_app(lab, supervisor, options).wait_for("serving the status page")
    bridge = f"127.0.0.1:{supervisor.app['ingress_port']}"
    page.goto(lab.keep(Proxy(bridge, "/api/hassio_ingress/a-token", INGRESS)).url)
    return supervisor


def test_from_no_options_and_no_broker_to_a_media_player_and_a_button(lab, lan, page):
    projector = lan.simulator(20, "nec-projector")
    supervisor = open_app(lab, page, {})
    expect(page.get_by_role("alert")).to_contain_text("Install and start the Mosquitto broker app")
    lab.mosquitto()
    supervisor.broker = {"host": "127.0.0.1", "port": lab.port, "ssl": False}
    expect(page.get_by_role("alert")).to_be_hidden()

    button(page, "Search").click()
    found = page.locator(".found")
    found.get_by_role("textbox", name="Name").fill("Cinema")
    expect(found.get_by_role("textbox", name="Id")).to_have_value("cinema")
    found.get_by_role("button", name="Add").click()
    found.get_by_role("link", name="Added").click()
    expect(page.locator(".tally")).to_contain_text("ME361W")
    button(page, "Edit").click()
    page.get_by_role("textbox", name="HDMI 1").fill("Roku")
    expect(page.get_by_role("group").first).to_contain_text(
        "in place of “HDMI 1”. Change the scripts"
    )
    button(page, "Save").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Cinema")
    page.get_by_role("link", name="Tools").click()
    with page.expect_download() as download:
        button(page, "Save the package").click()
    download.value.save_as(package := lab.folder / download.value.suggested_filename)
    configuration = lab.folder / "configuration.yaml"
    configuration.write_text(page.locator("pre").inner_text().replace(package.name, str(package)))

    ha = lab.home_assistant("--yaml", configuration)
    ha.wait("media_player.cinema", "off")
    ha.call("media_player.turn_on", "media_player.cinema")
    ha.call("media_player.select_source", "media_player.cinema", source="HDMI 2")
    projector.finish("warming")
    projector.wait_for_value("input", 0xA2)
    ha.wait("button.cinema_input_hdmi_1", "unknown")
    ha.call("button.press", "button.cinema_input_hdmi_1")
    projector.wait_for_value("input", 0xA1)
    enabled = [name for name, it in ha.entities().items() if not it["disabled_by"]]
    assert [it for it in enabled if "button.cinema_input" in it] == ["button.cinema_input_hdmi_1"]
    ha.assert_no_warning()


def test_a_mistake_in_the_options_is_on_the_page(lab, phone):
    device = {"id": "a", "driver": "pjlink", "host": "127.0.0.1:1", "poll_status": "soon"}
    open_app(lab, phone, {"devices": [device]})
    expect(phone.get_by_role("alert")).to_contain_text('poll_status: "soon" is not a duration')
    expect(phone.get_by_text("There are no devices")).to_be_hidden()
