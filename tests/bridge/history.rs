//! These tests read what happened from the log and from `/api/history`.

use serde_json::{Value as Json, json};

use crate::support::*;

fn texts(http: &Http, query: &str) -> Vec<String> {
    let (status, events) = http.call_json(&format!("GET /api/history{query}"), json!({}));
    assert_eq!(status, 200);
    let line = |it: &Json| format!("{} {}", it["device"], it["text"]).replace('"', "");
    events.as_array().unwrap().iter().map(line).collect()
}

#[test]
fn the_history_and_the_log_say_who_did_what_and_outlast_the_devices_task() {
    let simulator = Simulator::start("--driver nec-projector --on");
    let (site, http) = Site::editable(json!({"groups": [{"id": "north", "area": "N"}]}));
    let entry = simulator.device_with("a", json!({"name": "Aula", "area": "N"}));
    assert_eq!(http.call_json("POST /api/devices", entry).0, 201);
    site.client.wait_for_state("north", json!({"phase": "on"}));
    site.client.set("a", "input", "HDMI 1");
    http.call_json("POST /api/devices/north/set", json!({"power": "OFF"}));
    assert_eq!(site.client.final_results("north", 1), ["power ok"]);
    assert_eq!(http.call_json("PATCH /api/devices/a", json!({"warm_up": "9s"})).0, 200);

    let expected = [
        "a warm_up changed by the HTTP client at 127.0.0.1",
        "north power OFF by the HTTP client at 127.0.0.1: ok",
        "a power OFF by the group north: ok",
        "a switched off by the group north",
        r"a input \HDMI 1\ by MQTT: ok",
        "a online",
        "a added by the HTTP client at 127.0.0.1",
    ];
    assert_eq!(texts(&http, ""), expected);
    site.bridge.log.wait_for("device{id=a}: switched off by the group north");
    assert_eq!(texts(&http, "?limit=2"), expected[..2]);
    assert_eq!(texts(&http, "?device=a&kind=command"), [expected[2], expected[4]]);
    for (query, status) in [("kind=gossip", 400), ("limit=-1", 400), ("device=b", 404)] {
        assert_eq!(http.ask(&format!("GET /api/history?{query}"), &[], "").0, status);
    }
    assert_eq!(http.call_json("DELETE /api/devices/a", json!({})).0, 204);
    assert_eq!(texts(&http, "?kind=edit"), [r"a \Aula\ removed by the HTTP client at 127.0.0.1"]);
}

#[test]
fn only_a_trusted_proxy_is_believed_about_the_clients_address() {
    let simulator = Simulator::start(NEC);
    for (proxy, client) in [("127.0.0.1", "192.0.2.7"), ("127.0.0.9", "127.0.0.1")] {
        let http = json!({"listen": "127.0.0.1:0", "token": "t", "trusted_proxy": proxy});
        let site = Site::start(json!({"http": http, "devices": [simulator.device("a")]}));
        let headers = [
            "Authorization: Bearer t",
            "Content-Type: application/json",
            "X-Forwarded-For: 192.0.2.7, 192.0.2.1",
        ];
        Http::of(&site).ask("POST /api/devices/a/set", &headers, r#"{"power": "OFF"}"#);
        site.bridge.log.wait_for(&format!("power OFF by the HTTP client at {client}: ok"));
    }
}

#[test]
fn another_units_state_is_no_change_and_neither_a_removal_nor_a_floods_end_is_lost() {
    let [old, new] = [NEC, "--driver nec-projector --on"].map(Simulator::start);
    let (mut site, http) = Site::editable(json!({}));
    assert_eq!(http.call_json("POST /api/devices", old.device("a")).0, 201);
    site.client.wait_for_state("a", json!({"phase": "standby"}));
    assert_eq!(http.call_json("PUT /api/devices/a", new.device("a")).0, 200);
    site.client.wait_for_state("a", json!({"phase": "on"}));
    assert_eq!(texts(&http, "?kind=power"), [""; 0]);
    for number in 0..15 {
        site.client.set("a", "volume", number);
        assert_eq!(http.call_json("POST /api/groups", json!({"id": "g", "area": "G"})).0, 201);
        assert_eq!(http.call_json("DELETE /api/groups/g", json!({})).0, 204);
    }
    site.stop();
    let count = |words| site.bridge.log.count(words);
    assert_eq!((count("removed by"), count("volume 14 by MQTT: ok")), (15, 1));
}
