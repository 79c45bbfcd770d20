//! These tests check the Home Assistant discovery payloads. `tests/interop` gives them to a real
//! Home Assistant.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value as Json, json};

use crate::support::*;

const CONFIG: &str = "homeassistant/device/projectors_hall-a/config";

#[test]
fn ids_come_from_the_device_id_and_the_bridge_is_a_device_too() {
    let simulator = Simulator::start(NEC);
    let site = Site::with_devices(&[simulator.device("hall-a")]);
    let config = site.client.json(CONFIG);
    let power = &config["cmps"]["power"];
    assert_eq!(power["default_entity_id"], "switch.hall_a_power");
    assert_eq!(power["unique_id"], "projectors_hall-a:power");
    assert_eq!(power["command_topic"], "projectors/hall-a/set/power");
    let bridge = site.client.json("homeassistant/device/projectors_bridge/config");
    assert_eq!(config["dev"]["via_device"], bridge["dev"]["ids"][0]);
}

#[test]
fn a_new_devices_first_discovery_payload_already_has_its_model_and_lamp_hours() {
    let simulators = [NEC, "--driver pjlink"].map(|it| Simulator::start(&format!("{it} --on")));
    let site = Site::with_devices(&[simulators[0].device("a"), simulators[1].device("b")]);
    for id in ["a", "b"] {
        let topic = format!("homeassistant/device/projectors_{id}/config");
        site.client.json(&topic);
        let first = &site.client.history(&topic)[0];
        assert!(first.contains("lamp_hours") && first.contains(r#""mdl":"#), "{first}");
    }
}

#[test]
fn a_device_that_was_never_reached_is_announced_too() {
    let simulator = Simulator::start(NEC);
    simulator.tell("vanish");
    let site = Site::with_devices(&[simulator.device("hall-a")]);
    assert_eq!(site.client.json(CONFIG)["cmps"]["power"]["p"], "switch");
}

#[test]
fn defaults_that_older_home_assistant_versions_can_miss_are_spelt_out() {
    let simulator = Simulator::start(NEC);
    let site = Site::with_devices(&[simulator.device("hall-a")]);
    let config = site.client.json(CONFIG);
    let [bridge, device] = ["bridge", "hall-a"].map(|id| {
        let topic = format!("projectors/{id}/availability");
        json!({"topic": topic, "payload_available": "online", "payload_not_available": "offline"})
    });
    assert_eq!(config["availability"], json!([bridge, device]));
    assert_eq!(config["cmps"]["command_failed"]["availability"], json!([bridge]));
    assert_eq!(config["dev"]["cns"], json!([]));
}

#[test]
fn home_assistants_birth_message_makes_the_bridge_republish_its_retained_topics() {
    let simulator = Simulator::start(NEC);
    let site = Site::with_devices(&[simulator.device("hall-a")]);
    let topics = [
        CONFIG,
        "projectors/hall-a/state/power",
        "projectors/hall-a/schema",
        "projectors/bridge/info",
    ];
    site.client.refresh("hall-a");
    for topic in topics {
        site.client.publish_to(topic, "", true);
    }
    site.client.catch_up();
    site.client.publish_to("homeassistant/status", "online", false);
    for topic in topics {
        site.client
            .wait_until(topic.trim_start_matches("projectors/"), |payload| !payload.is_empty());
    }
}

#[test]
fn entities_that_a_device_turns_out_to_lack_are_removed_with_their_topics() {
    let (with_lens, without) = ("--on --model PA803UL", "--on --model ME361W");
    let [first, second] =
        [with_lens, without].map(|model| Simulator::start(&format!("{NEC} {model}")));
    let mut site = Site::with_devices(&[first.device("hall-a")]);
    site.client.wait_for_value("hall-a/state/zoom", "0");

    site.restart(json!({"devices": [second.device("hall-a")]}));
    site.client.wait_until(CONFIG, |config| config.contains(r#""zoom":{"p":"number"}"#));
    site.client.refresh("hall-a");
    assert!(!Client::retained(site.broker.port).contains_key("hall-a/state/zoom"));
    assert_eq!(site.client.json("hall-a/state").get("zoom"), None);
}

#[test]
fn a_new_discovery_prefix_clears_the_old_one() {
    let simulator = Simulator::start(NEC);
    let mut site = Site::with_devices(&[simulator.device("hall-a")]);
    site.restart(json!({"home_assistant": {"discovery_prefix": "ha"}, "devices": [simulator.device("hall-a")]}));
    let configs: Vec<_> = Client::retained(site.broker.port)
        .into_keys()
        .filter(|it| it.ends_with("/config"))
        .collect();
    assert_eq!(
        configs,
        ["ha/device/projectors_bridge/config", "ha/device/projectors_hall-a/config"]
    );
}

#[test]
fn power_and_input_stay_usable_while_a_device_is_silent_and_not_while_it_is_unreachable() {
    let simulator = Simulator::start(&format!("{NEC} --habit silent-in-standby"));
    let site =
        Site::with_devices(&[simulator.device_with("hall-a", json!({"reply_timeout": "100ms"}))]);
    let wait_for_availability_topic = |expected: Json| {
        site.client.wait_until(CONFIG, |config| {
            let entities = &config.parse::<Json>().unwrap()["cmps"];
            assert!(entities["phase"]["availability"].is_null());
            ["power", "input"]
                .iter()
                .all(|key| entities[key]["availability"][0]["topic"] == expected)
        });
    };
    site.bridge.log.wait_for("standby: silent");
    wait_for_availability_topic(json!("projectors/bridge/availability"));
    simulator.tell("vanish");
    wait_for_availability_topic(json!(null));
    assert_eq!(site.client.history("hall-a/availability"), ["offline"]);
}

fn retained_configs(site: &Site) -> BTreeMap<String, Json> {
    let retained = Client::retained(site.broker.port).into_iter();
    let configs = retained.filter(|(topic, _)| topic.ends_with("/config"));
    configs.map(|(topic, payload)| (topic, payload.parse().unwrap())).collect()
}

#[test]
fn both_forms_announce_the_same_entities_and_neither_leaves_a_message_behind() {
    let simulators =
        drivers().into_iter().map(|it| Simulator::start(&format!("--driver {it} --on")));
    let simulators: Vec<_> = simulators.collect();
    let keys = json!({"command_gap": "5ms", "allow_dangerous": true});
    let devices: Vec<_> =
        drivers().iter().zip(&simulators).map(|(id, it)| it.device_with(id, &keys)).collect();
    let config =
        |form, devices: &[Json]| json!({"home_assistant": {"discovery": form}, "devices": devices});
    let mut site = Site::start(config("device", &devices));
    for (id, simulator) in drivers().iter().zip(&simulators) {
        site.client.refresh(id);
        simulator.tell("vanish");
    }
    site.restart(config("device", &devices));
    let by_device = retained_configs(&site);
    let entities = by_device.values().flat_map(|it| it["cmps"].as_object().unwrap().values());
    let ids: BTreeSet<_> = entities.filter_map(|it| it["unique_id"].as_str()).collect();

    site.restart(config("entity", &devices));
    let by_entity = retained_configs(&site);
    assert_eq!(
        by_entity.values().map(|it| it["unique_id"].as_str().unwrap()).collect::<BTreeSet<_>>(),
        ids
    );
    let power = &by_entity["homeassistant/switch/projectors_epson/power/config"];
    assert_eq!(
        (&power["dev"]["name"], &power["availability_mode"]),
        (&json!("epson"), &json!("all"))
    );

    site.restart(config("device", &devices[..1]));
    assert_eq!(retained_configs(&site).len(), 2);
}

#[test]
fn options_have_buttons_that_are_enabled_if_named_and_go_with_their_option() {
    let simulator = Simulator::start("--driver epson --on");
    let keys = json!({"labels": {"lens_memory": {"Memory 2": "Scope"}}, "inputs": {"B1": "Dock"}});
    let mut site = Site::with_devices(&[simulator.device_with("hall-a", keys)]);
    site.client.wait_until(CONFIG, |config| config.contains("lens_memory-memory_2"));
    let entities = site.client.json(CONFIG)["cmps"].take();
    let buttons = entities.as_object().unwrap().iter().filter(|(key, _)| key.contains('-'));
    let enabled: Vec<_> = buttons.filter(|(_, it)| it["enabled_by_default"].is_null()).collect();
    let payloads: Vec<_> = enabled.iter().map(|(_, it)| &it["payload_press"]).collect();
    assert_eq!(payloads, ["Dock", "Scope"]);
    assert_eq!(enabled[1].1["default_entity_id"], "button.hall_a_lens_memory_memory_2");
    assert!(entities["key-menu"].is_object() && entities["key-power"].is_null());

    site.restart(json!({"devices": [Simulator::start(NEC).device("hall-a")]}));
    site.client.wait_until(CONFIG, |it| it.contains(r#""lens_memory-memory_2":{"p":"button"}"#));
}
