//! What release 0.1 (commit bd56444) offered and stored. Additions pass, and a removal fails.
//!
//! That binary made the files in `tests/data/release-0.1`, so they are never edited.
//! `src/drivers/released.rs` has each driver's keys and labels, and `probe.rs` the transcript.

use std::collections::BTreeSet;
use std::fs;

use serde_json::{Map, Value as Json, json};

use crate::support::*;

const DATA: &str = "tests/data/release-0.1";
const DRIVERS: [&str; 4] = ["nec-projector", "nec-display", "sim2", "pjlink"];

fn released(file: &str) -> String {
    fs::read_to_string(format!("{DATA}/{file}")).unwrap()
}

#[track_caller]
fn assert_none_lost(file: &str, names: &BTreeSet<String>) {
    let released = released(file);
    let lost: Vec<_> = released.lines().filter(|name| !names.contains(*name)).collect();
    assert!(lost.is_empty() && !released.is_empty(), "lost from {file}: {lost:#?}");
}

/// Whether `now` has all that `before` had, at any depth.
fn includes(now: &Json, before: &Json) -> bool {
    match (now, before) {
        (_, Json::Object(fields)) => fields.iter().all(|(key, it)| includes(&now[key], it)),
        (Json::Array(now), Json::Array(items)) => {
            items.iter().all(|item| now.iter().any(|it| includes(it, item)))
        }
        _ => now == before,
    }
}

/// Each driver's simulator, with the driver's name as its id.
fn one_of_each() -> (Vec<Simulator>, Json) {
    let start = |driver| Simulator::start(&format!("--driver {driver} --on --model PA803UL"));
    let simulators = Vec::from(DRIVERS.map(start));
    let devices: Json = simulators.iter().zip(DRIVERS).map(|(it, id)| it.device(id)).collect();
    let defaults = json!({"allow_dangerous": true, "command_gap": 0});
    (
        simulators,
        json!({"http": {"listen": "127.0.0.1:0"}, "defaults": defaults, "devices": devices}),
    )
}

fn read_in_full(site: &Site) {
    for id in DRIVERS {
        site.client.wait_for_state(id, json!({"phase": "on"}));
        site.client.refresh(id);
    }
}

#[test]
fn subcommands_and_flags_stay() {
    let help = |command: &str| output(".".as_ref(), &format!("{command} --help")).1;
    let overview = help("");
    let listed = overview.lines().skip_while(|line| *line != "Commands:").skip(1);
    let commands = listed.map_while(|line| line.split_whitespace().next());
    let mut names = BTreeSet::new();
    for command in commands.filter(|command| *command != "help").chain([""]) {
        let help = help(command);
        let words = help.lines().map(str::trim).flat_map(|line| {
            line.split([' ', ',', '['])
                .filter(|it| !it.is_empty())
                .take_while(|it| it.starts_with('-'))
        });
        names.extend(words.map(|flag| format!("{command} {flag}").trim().to_owned()));
    }
    assert_none_lost("flags.txt", &names);
}

#[test]
fn config_keys_stay() {
    fn collect(schema: &Json, path: &str, names: &mut BTreeSet<String>) {
        let section = if schema["items"].is_object() { &schema["items"] } else { schema };
        for (key, inner) in section["properties"].as_object().into_iter().flatten() {
            names.insert(format!("{path}{key}"));
            collect(inner, &format!("{path}{key}."), names);
        }
    }
    let mut names = BTreeSet::new();
    collect(&output(".".as_ref(), "schema").1.parse().unwrap(), "", &mut names);
    assert_none_lost("config-keys.txt", &names);
}

#[test]
fn a_released_config_with_its_secrets_means_the_same() {
    let (code, out, log) = output(DATA.as_ref(), "check --config site.yaml");
    let yaml = |text: &str| serde_yaml::from_str::<Json>(text).unwrap();
    assert_eq!(code, 0, "{log}");
    assert!(includes(&yaml(&out), &yaml(&released("check.yaml"))), "{out}");
}

#[test]
fn topics_payload_fields_and_entities_stay() {
    let (_simulators, config) = one_of_each();
    let site = Site::start(config);
    read_in_full(&site);
    site.client.set("pjlink", "freeze", "ON");
    assert_eq!(site.client.ask("sim2/set/power", "ON")["status"], "ok");

    let mut names = BTreeSet::new();
    for message in site.client.messages.all() {
        let (topic, payload) = (message.topic, message.payload.parse::<Json>().unwrap_or_default());
        if topic.starts_with("broker/") || topic == "test" {
            continue;
        }
        let fields = |object: &Json| {
            object.as_object().into_iter().flat_map(Map::keys).cloned().collect::<Vec<_>>()
        };
        if topic.ends_with("/result") || topic == "bridge/info" {
            names.extend(fields(&payload).iter().map(|key| format!("{topic} {key}")));
        }
        let offer = fields(&payload["properties"]["power"]);
        names.extend(offer.iter().map(|key| format!("{topic} {key}")));
        for entity in payload["cmps"].as_object().into_iter().flat_map(Map::values) {
            let ids = ["default_entity_id", "object_id", "unique_id"].map(|it| entity[it].as_str());
            names.insert(ids.map(Option::unwrap_or_default).join(" "));
        }
        names.insert(topic);
    }
    assert_none_lost("mqtt.txt", &names);
}

#[test]
fn routes_and_metrics_stay() {
    let simulator = Simulator::start(&format!("{NEC} --on"));
    let site =
        Site::start(json!({"http": {"listen": "127.0.0.1:0"}, "devices": [simulator.device("a")]}));
    site.client
        .wait_for_state("a", json!({"lamp_life": 69, "filter_hours": 310, "problem": "OFF"}));
    let http = Http::of(&site);
    for (route, status) in [
        ("GET /", "200"),
        ("GET /healthz", "200"),
        ("GET /api/events", "200"),
        ("GET /api/devices/a/events", "200"),
        ("POST /api/devices/a/set", "202"),
        ("POST /api/devices/a/get", "202"),
    ] {
        let mut line = [0; 12];
        let mut socket = http.send(route, &["Content-Type: application/json"], r#"{"volume": 1}"#);
        std::io::Read::read_exact(&mut socket, &mut line).unwrap();
        assert_eq!(&line[9..], status.as_bytes(), "{route}");
    }
    let (_, metrics) = http.ask("GET /metrics", &[], "");
    let samples = metrics.lines().filter(|line| line.starts_with("projector_"));
    let series = samples.filter_map(|line| Some(line.rsplit_once(' ')?.0.to_owned()));
    assert_none_lost("metrics.txt", &series.collect());
}

#[test]
fn retained_topics_keep_the_entities_and_counters_of_devices_that_are_away() {
    let retained: Map<String, Json> = serde_json::from_str(&released("retained.json")).unwrap();
    let (simulators, config) = one_of_each();
    for simulator in &simulators {
        simulator.tell("vanish");
    }
    let broker = Broker::start();
    let earlier = Client::connect(broker.port);
    for (topic, payload) in &retained {
        earlier.publish_to(&format!("projectors/{topic}"), payload.to_string(), true);
    }
    earlier.catch_up();

    let site = Site::prepare(broker, config, &[]);
    site.client.wait_for_value("bridge/availability", "online");
    for id in DRIVERS {
        let [schema, state] = ["schema", "state"].map(|leaf| format!("{id}/{leaf}"));
        assert!(includes(&site.client.json(&schema), &retained[&schema]), "{id}");
        let mut lasting = retained[&state].as_object().unwrap().clone();
        lasting.retain(|key, _| key.ends_with("_hours") || key == "model");
        assert!(!lasting.is_empty());
        lasting.insert("power".to_owned(), Json::Null);
        site.client.wait_for_state(id, Json::from(lasting));
    }
}
