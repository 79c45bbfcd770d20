//! These tests check that added devices survive a lost file, a second bridge and a restore.

use std::{fs, thread};

use serde_json::{Value as Json, json};

use crate::support::*;

const ADD: &str = "POST /api/devices";

#[test]
fn a_missing_file_deletes_no_entity_and_a_backup_brings_its_devices_back() {
    let [fixed, added] = [NEC; 2].map(Simulator::start);
    let (mut site, http) = Site::editable(json!({"devices": [fixed.device("fixed")]}));
    assert_eq!(http.call_json(ADD, added.device("added")).0, 201);
    site.client.json("homeassistant/device/projectors_added/config");
    let backup = http.call_json("GET /api/backup", json!({})).1;
    site.stop();
    fs::remove_dir_all(site.folder.path().join("state")).unwrap();
    let groups = json!([{"id": "hall", "devices": ["added", "later"]}]);
    let http = json!({"listen": "127.0.0.1:0"});
    site.configure(json!({"http": http, "devices_file": "state/devices.json", "groups": groups}));
    for is_last in [false, true] {
        site.start_again();
        site.bridge.log.wait_for("was missing at the start, so the bridge lacks added. Their");
        let retained = Client::retained(site.broker.port);
        assert!(retained.contains_key("homeassistant/device/projectors_added/config"));
        assert!(
            retained["added/availability"] == "offline" && !retained.contains_key("fixed/schema")
        );
        if !is_last {
            site.stop();
        }
    }

    assert_eq!(Http::of(&site).call_json("PUT /api/backup", backup).0, 204);
    site.client.wait_for_state("hall", json!({"phase": "standby"}));
    let result = site.client.ask("hall/set", r#"{"power": "OFF"}"#);
    assert_eq!(result["error"], "later: It has not been added yet.");
    assert_eq!(site.client.json("bridge/info")["devices"], json!(["added", "hall"]));
}

#[test]
fn stranded_devices_and_their_groups_keep_what_the_broker_has_until_they_answer() {
    let simulator = Simulator::start(&format!("{NEC} --on"));
    let (mut site, http) = Site::editable(json!({"groups": [{"id": "hall", "devices": ["a"]}]}));
    assert_eq!(http.call_json(ADD, simulator.device("a")).0, 201);
    site.client.wait_for_state("a", json!({"lamp_hours": 1234}));
    site.client
        .wait_until("homeassistant/device/projectors_hall/config", |it| it.contains("input"));
    let backup = http.call_json("GET /api/backup", json!({})).1;
    site.stop();
    simulator.tell("vanish");
    let kept = |site: &Site| {
        let mut retained = Client::retained(site.broker.port);
        retained.retain(|topic, _| !topic.contains("bridge") && !topic.ends_with("availability"));
        retained
    };
    let before = kept(&site);
    fs::remove_dir_all(site.folder.path().join("state")).unwrap();
    site.start_again();
    site.bridge.log.wait_for("connected to the broker");
    assert_eq!(Http::of(&site).call_json("PUT /api/backup", backup).0, 204);
    site.bridge.log.wait_for("offline");
    site.stop();
    assert_eq!(kept(&site), before);
}

#[test]
fn a_backup_has_no_password_and_a_restore_keeps_one_only_for_the_same_unit() {
    let [a, b, c] = ["--driver epson --password hunter2"; 3].map(Simulator::start);
    let (site, http) = Site::editable(json!({}));
    for (id, simulator) in [("a", &a), ("b", &b)] {
        assert_eq!(
            http.call_json(ADD, simulator.device_with(id, json!({"password": "hunter2"}))).0,
            201
        );
    }
    assert_eq!(http.call_json("POST /api/groups", json!({"id": "g", "devices": ["a"]})).0, 201);
    let mut backup = http.call_json("GET /api/backup", json!({})).1;
    assert!(!backup.to_string().contains("hunter2"));
    assert_eq!(http.call_json("DELETE /api/groups/g", json!({})).0, 204);
    let file = site.folder.path().join("state/devices.json");
    let before = fs::read(&file).unwrap();
    for (text, words) in [
        (r#"{"format": 1, "devices": [],}"#, "trailing comma"),
        (r#"{"format": 1, "devices": [{"id": "a", "id": "b"}]}"#, "has a key twice"),
        (r#"{"format": 1, "devices": [{"id": "a"}]}"#, "The backup: devices[0].driver: is missing"),
        (
            r#"{"format": 1, "devices": [{"id": "a", "driver": "sim2", "serial": "/etc/passwd"}]}"#,
            "The backup: has a, and its serial: is not",
        ),
    ] {
        let (status, response) =
            http.ask("PUT /api/backup", &["Content-Type: application/json"], text);
        assert!(status == 400 && response.contains(words), "{response}");
    }
    assert_eq!(fs::read(&file).unwrap(), before);

    backup["devices"][1]["host"] = c.address().into();
    let unplugged = json!({"id": "c", "driver": "sim2", "serial": "/dev/serial/by-id/unplugged"});
    backup["devices"].as_array_mut().unwrap().push(unplugged);
    assert_eq!(http.call_json("PUT /api/backup", backup).0, 204);
    let listed = http.call_json("GET /api/devices", json!({})).1;
    assert_eq!([0, 1].map(|at| listed[at]["has_password"] == true), [true, false]);
    site.client.wait_for_value("g/availability", "online");
}

#[test]
fn two_bridges_on_one_file_lose_no_acknowledged_edit() {
    let (site, first) = Site::editable(json!({}));
    let second = Process::start_in(site.folder.path(), "run", &[]);
    thread::scope(|scope| {
        for (prefix, http) in [("a", first), ("b", Http::of_process(&second))] {
            scope.spawn(move || {
                for number in 0..40 {
                    let group = json!({"id": format!("{prefix}{number}"), "area": "A"});
                    assert_eq!(http.call_json("POST /api/groups", group).0, 201);
                }
            });
        }
    });
    let stored = fs::read_to_string(site.folder.path().join("state/devices.json")).unwrap();
    let stored: Json = stored.parse().unwrap();
    assert_eq!(stored["groups"].as_array().unwrap().len(), 80);
    for http in [Http::of(&site), Http::of_process(&second)] {
        assert_eq!(http.call_json("GET /api/backup", json!({})).1, stored);
    }
}
