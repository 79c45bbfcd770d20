//! These tests send oversized payloads, bursts of commands and hostile text. The flood test is in
//! `tests/interop`, because it needs a faster broker.

use serde_json::json;

use crate::support::*;

#[test]
fn a_retained_2_mb_command_does_not_stop_the_bridge() {
    let simulator = Simulator::start(&format!("{NEC} --on"));
    let config = json!({"devices": [simulator.device("a")]});
    let mut site = Site::start(config.clone());
    site.client.publish_to("projectors/a/set/volume", vec![b'7'; 2 << 20], true);
    site.client
        .wait_until("a/result", |result| result.contains("at most 8 KiB") && result.len() < 200);
    site.restart(config);
    site.client.final_results("a", 2);
    site.client.set("a", "volume", 7);
    assert_eq!(site.bridge.log.count("connected to the broker"), 1);
}

#[test]
fn a_burst_of_slider_values_collapses_to_the_newest_and_each_is_answered() {
    let simulator = Simulator::start(&format!("{NEC} --on"));
    let site = Site::with_devices(&[simulator.device("a")]);
    site.client.wait_for_state("a", json!({"volume": 12}));
    simulator.tell("fault delay 1 50ms");
    (0..300).for_each(|step| site.client.publish("a/set/volume", (step / 10).to_string()));
    assert_eq!(site.client.final_results("a", 300).last().unwrap(), "volume ok");
    assert_eq!(simulator.tell("state")[0]["values"]["volume"], 29);
    assert!(simulator.received("03 10").len() < 150);
}

#[test]
fn text_from_users_and_devices_cannot_inject_templates_topics_or_log_lines() {
    let text = r#"{{7*7}}"'/+#\<b>"#;
    let simulator = Simulator::start(&format!("--driver pjlink --on --model {text}\u{1b}[31m"));
    let device =
        simulator.device_with("a", json!({"name": text, "inputs": {"31": text}, "trace": true}));
    let site =
        Site::prepare(Broker::start(), json!({"devices": [device]}), &[("RUST_LOG", "trace")]);
    site.client.wait_for_state("a", json!({"model": format!("{text} [31m")}));
    site.client.set("a", "input", text);
    site.client.wait_for_value("a/state/input", text);
    assert_eq!(site.client.ask("a/set/input", b"\xFF\n\x1B[31m")["status"], "rejected");
    assert_eq!(site.client.ask("a/set", r#"{"x\nWARN \u001b[31m": 1}"#)["status"], "rejected");

    let config = site.client.json("homeassistant/device/projectors_a/config");
    assert_eq!(config["dev"]["name"], text);
    for (key, value) in
        config["cmps"].as_object().unwrap().values().flat_map(|it| it.as_object().unwrap())
    {
        let is_literal = ["options", "name", "payload_press"].contains(&key.as_str());
        assert!(is_literal || !value.to_string().contains("7*7"), "{key}");
    }
    assert!(site.client.messages.all().iter().all(|message| !message.topic.contains("7*7")));
    assert!(
        site.bridge.log.all().iter().all(|line| line.starts_with("20") && !line.contains('\u{1b}'))
    );
}
