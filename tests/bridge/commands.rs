//! These tests follow commands from MQTT to the device, through validation and the power interlock.

use serde_json::json;

use crate::support::*;

const SELECT_HDMI_2: &str = "02 03 00 00 02 01 A2 AA";
const PICTURE_MUTE_ON: &str = "02 10 00 00 00 12";

#[test]
fn on_input_and_mute_in_any_order_over_tcp_and_serial_all_end_ok() {
    let scene = [("power", "ON"), ("input", "HDMI 2"), ("picture_mute", "ON")];
    let orders = [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]];
    let cases: Vec<_> =
        orders.iter().flat_map(|order| ["", "--pty"].map(|link| (order, link))).collect();
    let simulators: Vec<_> =
        cases.iter().map(|(_, link)| Simulator::start(&format!("{NEC} {link}"))).collect();
    let devices: Vec<_> =
        simulators.iter().enumerate().map(|(id, it)| it.device(&id.to_string())).collect();
    let Site { client, .. } = &Site::with_devices(&devices);

    for (id, ((order, _), simulator)) in cases.iter().zip(&simulators).enumerate() {
        let id = id.to_string();
        client.wait_for_state(&id, json!({"phase": "standby", "model": "ME361W"}));
        for (key, value) in order.map(|at| scene[at]) {
            client.publish(&format!("{id}/set/{key}"), value);
        }
        client.wait_for_state(&id, json!({"power": "ON", "phase": "warming"}));
        simulator.wait_for_requests(3);
        simulator.tell("finish");

        assert_eq!(client.final_results(&id, 3), ["power ok", "input ok", "picture_mute ok"]);
        client.wait_for_state(&id, json!({"phase": "on", "input": "HDMI 2", "picture_mute": "ON"}));
        let commands = simulator
            .received("02")
            .into_iter()
            .filter(|it| !it.hex.starts_with("02 1C") && !it.hex.starts_with("02 2"));
        assert_eq!(
            commands.map(|it| it.hex).collect::<Vec<_>>(),
            [POWER_ON, SELECT_HDMI_2, PICTURE_MUTE_ON]
        );
        simulator.assert_interlock_held();
    }
}

fn start_cooling_with_on_held() -> (Simulator, Site) {
    let simulator = Simulator::start(&format!("{NEC} --on"));
    let site = Site::with_devices(&[simulator.device("a")]);
    site.client.set("a", "power", "OFF");
    site.client.publish("a/set/power", "ON");
    site.client
        .wait_for_state("a", json!({"power": "OFF", "phase": "cooling", "pending_power": "ON"}));
    simulator.wait_for_requests(3);
    (simulator, site)
}

#[test]
fn on_during_cooling_starts_the_projector_once_after_standby() {
    let (simulator, site) = start_cooling_with_on_held();
    simulator.tell("finish");
    assert_eq!(site.client.final_results("a", 2), ["power ok", "power ok"]);
    simulator.wait_for_requests(3);
    assert_eq!(
        simulator.received(POWER_ON).iter().map(|it| &it.phase).collect::<Vec<_>>(),
        ["standby"]
    );
    assert_eq!(site.client.results("a")[1]["status"], "queued");
    simulator.assert_interlock_held();
}

#[test]
fn off_on_off_during_cooling_sends_no_on() {
    let (simulator, site) = start_cooling_with_on_held();
    site.client.publish("a/set/power", "OFF");
    assert_eq!(site.client.final_results("a", 3), ["power ok", "power superseded", "power ok"]);
    simulator.tell("finish");
    site.client.wait_for_state("a", json!({"phase": "standby", "pending_power": null}));
    simulator.wait_for_requests(15);
    assert_eq!((simulator.received(POWER_ON).len(), simulator.received(POWER_OFF).len()), (0, 1));
}

#[test]
fn a_retained_command_never_runs_at_a_restart() {
    let simulator = Simulator::start(NEC);
    let config = json!({"devices": [simulator.device("a")]});
    let mut site = Site::start(json!({}));
    site.stop();
    site.client.publish_to("projectors/a/set/power", "ON", true);
    site.client.catch_up();
    site.configure(config);
    site.bridge = Process::start_in(site.folder.path(), "run", &[]);

    assert_eq!(site.client.final_results("a", 1), ["power rejected"]);
    site.client.publish_to("projectors/a/set/power", "", true);
    site.client.wait_for_value("bridge/availability", "online");
    site.client.refresh("a");
    assert_eq!(site.client.results("a").len(), 1);
    assert!(simulator.received(POWER_ON).is_empty());
    let warnings = site.warnings();
    assert!(warnings.len() == 1 && warnings[0].contains("projectors/a/set/power"), "{warnings:?}");
}

#[test]
fn an_invalid_command_is_rejected_with_the_valid_choices_and_nothing_is_sent() {
    let simulator = Simulator::start(&format!("{NEC} --on"));
    let site = Site::with_devices(&[simulator.device("a")]);
    site.client.wait_for_state("a", json!({"volume": 12}));
    for (topic, payload, choices) in [
        ("b/set/power", "ON", "The devices are: a."),
        ("b/get", "", "The devices are: a."),
        ("a/set/powr", "ON", "It takes: power, input,"),
        ("a/set/power", "maybe", "ON, OFF or TOGGLE"),
        ("a/set/input", "HDMI", "HDMI 1, HDMI 2"),
        ("a/set/volume", "99", "from 0 to 31"),
        ("a/set", "ON", r#"such as {"power": "ON""#),
    ] {
        let result = site.client.ask(topic, payload);
        assert_eq!(result["status"], "rejected");
        assert!(result["error"].as_str().unwrap().contains(choices), "{result}");
    }
    for command in ["02 00", "02 01", "02 03", "03 10"] {
        assert!(simulator.received(command).is_empty());
    }
}

#[test]
fn a_command_that_the_device_refuses_fails_with_the_reason() {
    let simulator = Simulator::start(&format!("{NEC} --on"));
    simulator.tell("set signal 0");
    let site = Site::with_devices(&[simulator.device("a")]);
    let expected = json!({
        "property": "freeze", "value": "ON", "status": "failed", "transaction": ["x", 1],
        "error": "The device refused: there is no signal (code 02 07).",
    });
    assert_eq!(site.client.ask("a/set", r#"{"freeze": true, "transaction": ["x", 1]}"#), expected);
}

#[test]
fn sigterm_or_sigint_answers_held_commands_stops_the_lens_and_leaves_everything_offline() {
    for signal in [Signal::TERM, Signal::INT] {
        let (warming, zooming) =
            (Simulator::start(NEC), Simulator::start(&format!("{NEC} --on --model PA803UL")));
        let mut site = Site::with_devices(&[warming.device("a"), zooming.device("b")]);
        site.client.set("a", "power", "ON");
        site.client.publish("a/set/volume", "3");
        site.client.wait_until("a/result", |result| result.contains("queued"));
        site.client.set("b", "zoom_drive", "plus continuous");
        site.bridge.signal(signal);

        assert_eq!(site.bridge.exit_code(), Some(0));
        assert_eq!(site.client.final_results("a", 2)[1], "volume rejected");
        assert_eq!(zooming.tell("state")[0]["values"]["lens_running"], 0);
        let retained = Client::retained(site.broker.port);
        for id in ["bridge", "a", "b"] {
            assert_eq!(retained[&format!("{id}/availability")], "offline");
        }
    }
}

#[test]
fn a_rejected_command_is_in_the_log_at_the_default_level() {
    let simulator = Simulator::start(NEC);
    let site = Site::with_devices(&[simulator.device("a")]);
    site.client.publish("a/set/power", "yes");
    site.client.publish("b/set/power", "ON");
    site.bridge
        .log
        .wait_for(r#"device{id=a}: power yes by MQTT: rejected. "yes" is not a value for power"#);
    site.bridge.log.wait_for(r#"device{id=b}: power ON by MQTT: rejected. There is no device "b""#);
}
