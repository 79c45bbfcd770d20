//! These tests check what the bridge publishes, and what stays retained on the broker.

use serde_json::{Value as Json, json};

use crate::support::*;

fn start_cinema() -> (Simulator, Site) {
    let simulator = Simulator::start(&format!("{NEC} --on"));
    let site = Site::with_devices(&[
        simulator.device_with("cinema", json!({"inputs": {"HDMI 1": "Apple TV"}}))
    ]);
    site.client.wait_for_state("cinema", json!({"volume": 12, "vertical_frequency": "60.00Hz"}));
    (simulator, site)
}

#[test]
fn a_late_subscriber_gets_all_state_and_no_result() {
    let (_simulator, site) = start_cinema();
    site.client.set("cinema", "input", "hdmi1");
    site.client.refresh("cinema");
    let retained = Client::retained(site.broker.port);
    let json = |topic: &str| retained[topic].parse::<Json>().unwrap();

    assert_eq!(json("bridge/info")["version"], env!("CARGO_PKG_VERSION"));
    assert_eq!(json("bridge/info")["devices"], json!(["cinema"]));
    assert_eq!([&retained["bridge/availability"], &retained["cinema/availability"]], ["online"; 2]);
    let state = json("cinema/state");
    assert_eq!(
        [&state["input"], &state["lamp_hours"], &state["pending_power"]],
        [&json!("Apple TV"), &json!(1234), &json!(null)]
    );
    for (key, value) in state.as_object().unwrap() {
        let bare =
            (!value.is_null()).then(|| value.as_str().map_or(value.to_string(), str::to_owned));
        assert_eq!(retained.get(&format!("cinema/state/{key}")), bare.as_ref(), "{key}");
    }
    let volume = json!({
        "name": "Volume", "type": "number", "readable": true, "writable": true, "options": null,
        "min": 0, "max": 31, "step": 1, "unit": null,
    });
    assert_eq!(json("cinema/schema")["properties"]["volume"], volume);
    assert_eq!(json("cinema/schema")["properties"]["input"]["options"][2], "Apple TV");
    assert!(!retained.keys().any(|topic| topic.ends_with("/result") || topic.contains("/set")));
}

#[test]
fn only_changes_are_published_until_a_get() {
    let (simulator, site) = start_cinema();
    site.client.refresh("cinema");
    site.client.messages.clear();
    simulator.wait_for_requests(30);
    simulator.tell("set sound_mute 1");
    site.client.wait_for_state("cinema", json!({"sound_mute": "ON"}));
    let topics: Vec<_> = site.client.messages.all().into_iter().map(|it| it.topic).collect();
    assert_eq!(topics, ["cinema/state/sound_mute", "cinema/state"]);

    site.client.refresh("cinema");
    assert_eq!(site.client.history("cinema/state/power"), ["ON"]);
}

#[test]
fn the_state_is_current_when_ok_arrives() {
    let (_simulator, site) = start_cinema();
    for volume in 0..10 {
        site.client.set("cinema", "volume", volume);
        assert_eq!(site.client.history("cinema/state/volume").last(), Some(&volume.to_string()));
    }
}

#[test]
fn the_will_says_offline_when_the_bridge_is_killed() {
    let (_simulator, site) = start_cinema();
    site.bridge.signal(Signal::KILL);
    site.client.wait_for_value("bridge/availability", "offline");
    assert_eq!(Client::retained(site.broker.port)["bridge/availability"], "offline");
}

#[test]
fn a_removed_device_leaves_no_topic_and_a_bridge_with_a_nested_base_topic_is_untouched() {
    let simulators = [0; 3].map(|_| Simulator::start(&format!("{NEC} --on")));
    let mut site = Site::with_devices(&[simulators[0].device("a"), simulators[1].device("b")]);
    let other = tempfile::tempdir().unwrap();
    let nested =
        json!({"mqtt": {"base_topic": "projectors/b"}, "devices": [simulators[2].device("state")]});
    write_config(&other, site.broker.port, nested);
    let _other = Process::start_in(other.path(), "run", &[]);
    for id in ["a", "b", "b/state"] {
        site.client.wait_for_state(id, json!({"vertical_frequency": "60.00Hz"}));
    }
    site.client.refresh("b/state");
    let is_nested = |topic: &String| {
        ["b/state/state", "b/state/schema", "b/state/availability", "b/bridge"]
            .iter()
            .any(|it| topic.starts_with(it))
            || topic.contains("projectors-2Fb")
    };
    let mut before = Client::retained(site.broker.port);

    site.restart(json!({"devices": [simulators[0].device_with("a", json!({"name": "Renamed"}))]}));
    let (nested, own): (Vec<_>, Vec<_>) =
        Client::retained(site.broker.port).into_iter().partition(|(it, _)| is_nested(it));
    let left: Vec<_> =
        own.iter().filter(|(topic, _)| topic.starts_with("b/") || topic.contains("_b/")).collect();
    assert!(left.is_empty(), "{left:?}");
    before.retain(|topic, _| is_nested(topic));
    assert_eq!(nested, Vec::from_iter(before));
    assert_eq!(
        site.client.json("homeassistant/device/projectors_a/config")["dev"]["name"],
        "Renamed"
    );
}

#[test]
fn a_device_that_is_away_at_a_restart_keeps_its_entities_and_counters() {
    let simulator = Simulator::start(&format!("{NEC} --on --model PA803UL"));
    let config = json!({"devices": [simulator.device("a")]});
    let mut site = Site::start(config.clone());
    site.client.wait_for_state("a", json!({"edge_blending": "OFF"}));
    site.client.refresh("a");
    let topic = "homeassistant/device/projectors_a/config";
    let before = site.client.json(topic);

    simulator.tell("vanish");
    site.restart(config);
    assert_eq!(site.client.json(topic), before);
    site.client.wait_for_state("a", json!({"zoom": null, "lamp_hours": 1234, "model": "PA803UL"}));
    site.client.wait_for_value("a/availability", "offline");
}

#[test]
fn with_home_assistant_disabled_nothing_is_published_outside_the_base_topic() {
    let simulator = Simulator::start(NEC);
    let config = json!({"mqtt": {"base_topic": "site/hall"}, "home_assistant": {"enabled": false}, "devices": [simulator.device("a")]});
    let site = Site::prepare(Broker::start(), config, &[]);
    site.client.wait_for_value("site/hall/bridge/availability", "online");
    site.client.wait_for_value("site/hall/a/state/lamp_hours", "1234");
    let is_expected =
        |topic: &str| ["site/hall/", "broker/", "test"].iter().any(|it| topic.starts_with(it));
    assert!(site.client.messages.all().iter().all(|message| is_expected(&message.topic)));
}

#[test]
fn numeric_switches_change_the_bare_topics_and_nothing_that_home_assistant_reads() {
    let simulator = Simulator::start(&format!("{NEC} --on"));
    let site = Site::with_devices(&[simulator.device("a")]);
    site.client.refresh("a");
    let discovery = "homeassistant/device/projectors_a/config";
    site.client.wait_until(discovery, |it| it.contains("lamp_hours"));
    let before = Client::retained(site.broker.port);

    site.configure(json!({"mqtt": {"numeric_switches": true}, "devices": [simulator.device("a")]}));
    site.bridge.signal(Signal::HUP);
    site.bridge.log.wait_for_nth(2, "connected to the broker");
    site.client.wait_for_value("bridge/availability", "online");
    site.client.wait_for_value("a/state/power", "1");
    let mut changed = Client::retained(site.broker.port);
    changed.retain(|topic, now| before[topic] != *now && !topic.ends_with("bridge/info"));
    for (topic, now) in &changed {
        let was = if now == "1" { "ON" } else { "OFF" };
        assert!(topic.contains("a/state/") && before[topic] == was, "{topic}: {now}");
    }
    assert!(changed.values().any(|now| now == "0"));
}
