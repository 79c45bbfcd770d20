//! These tests cover groups in the running bridge. `src/group/tests` covers the groups' rules.

use std::time::Duration;

use serde_json::json;

use crate::support::*;

#[test]
fn a_group_has_the_topics_of_a_device_outlives_a_members_restart_and_leaves_none_behind() {
    let [left, right] = [NEC; 2].map(Simulator::start);
    let group = json!({"id": "hall", "devices": ["left", "right"], "stagger": "1s"});
    let config = |is_edited: bool, groups| json!({"devices": [left.device("left"), right.device_with("right", json!({"allow_dangerous": is_edited}))], "groups": groups});
    let site = Site::start(config(false, json!([group])));
    site.client.wait_for_value("hall/availability", "online");
    site.client.wait_for_state("hall", json!({"power": "OFF", "members_offline": 0}));
    site.configure(config(true, json!([group])));
    site.bridge.signal(Signal::HUP);
    site.bridge.log.wait_for("stopped 1 and started 1");
    site.client.refresh("hall");

    site.client.publish("hall/set", r#"{"power": "ON", "volume": 3}"#);
    assert_eq!(site.client.final_results("hall", 1), ["power ok"]);
    let [first, second] = [&left, &right].map(|it| it.received(POWER_ON)[0].at);
    // Allow 100 ms: the stagger counts from when the bridge writes a frame, not from its arrival.
    assert!(second + Duration::from_millis(100) >= first + Duration::from_secs(1));
    site.client.wait_for_value("hall/state/members_on", "2");
    for projector in [&left, &right] {
        projector.tell("finish");
    }
    assert_eq!(site.client.final_results("hall", 2), ["power ok", "volume ok"]);
    assert_eq!(site.client.json("hall/state")["volume"], 3);

    site.configure(config(true, json!([])));
    site.bridge.signal(Signal::HUP);
    site.client.wait_until("bridge/info", |info| !info.contains("hall"));
    assert!(!format!("{:?}", Client::retained(site.broker.port)).contains("hall"));
}

#[test]
fn a_bridge_that_stops_answers_a_groups_command_and_starts_no_more_members() {
    let [left, right] = [NEC; 2].map(Simulator::start);
    let groups = json!([{"id": "hall", "devices": ["left", "right"], "stagger": "4m"}]);
    let mut site = Site::start(
        json!({"devices": [left.device("left"), right.device("right")], "groups": groups}),
    );
    site.client.wait_for_state("hall", json!({"power": "OFF"}));
    site.client.publish("hall/set/power", "ON");
    site.client.wait_for_value("hall/state/power", "ON");
    site.stop();
    assert_eq!(site.client.final_results("hall", 1), ["power failed"]);
    assert_eq!(site.client.results("hall")[1]["error"], "right: The bridge is stopping.");
    assert!(right.received(POWER_ON).is_empty());
}

#[test]
fn a_member_may_be_an_added_device_and_no_edit_breaks_the_group() {
    let [left, other] = [NEC; 2].map(Simulator::start);
    let (site, http) = Site::editable(json!({"devices": [other.device("fixed")]}));
    assert_eq!(http.call_json("POST /api/devices", left.device("left")).0, 201);
    site.configure(json!({
        "http": {"listen": "127.0.0.1:0"},
        "devices_file": "state/devices.json",
        "devices": [other.device("fixed")],
        "groups": [{"id": "hall", "devices": ["fixed", "left"], "stagger": "2s"}],
    }));
    site.bridge.signal(Signal::HUP);
    site.client.wait_for_value("hall/availability", "online");

    let (status, error) = http.call_json("DELETE /api/devices/left", json!({}));
    assert!(status == 409 && error["error"].to_string().contains("in the group hall"), "{error}");
    let spare = Simulator::start(NEC);
    assert_eq!(http.call_json("POST /api/devices", spare.device("hall")).0, 409);
    let impatient = left.device_with("left", json!({"command_expiry": "1s"}));
    assert_eq!(http.call_json("PUT /api/devices/left", impatient).1["fields"][0], "command_expiry");
    assert_eq!(
        http.call_json("POST /api/devices/hall/set", json!({"power": "OFF"})).1[0]["status"],
        "ok"
    );
    assert_eq!(http.call_json("GET /api/devices", json!({})).1.as_array().unwrap().len(), 2);
    assert!(!http.ask("GET /metrics", &[], "").1.contains("hall"));
    assert_eq!(output(site.folder.path(), "health").0, 0);
}

#[test]
fn check_refuses_a_group_that_could_not_work() {
    let folder = tempfile::tempdir().unwrap();
    let device = |id: &str| json!({"id": id, "driver": "pjlink", "host": format!("{id}.invalid")});
    let check = |second| {
        let groups = json!([{"id": "first", "devices": ["left"]}, second]);
        let devices = ["left", "centre", "right"].map(device);
        write_config(&folder, 1, json!({"devices": devices, "groups": groups}));
        output(folder.path(), "check")
    };
    assert!(
        check(json!({"id": "b", "devices": ["left", "right"], "stagger": 5}))
            .1
            .contains("stagger: 5s")
    );
    for (group, words) in [
        (
            json!({"id": "b", "devices": ["rigt"]}),
            "devices[0]: \"rigt\" is not the id of a device. Did you mean right?",
        ),
        (json!({"id": "b", "devices": ["left", "first"]}), "devices[1]: \"first\" is a group"),
        (json!({"id": "b", "devices": ["b"]}), "devices[0]: \"b\" is a group"),
        (json!({"id": "b", "devices": ["left", "left"]}), "devices[1]: \"left\" is listed twice"),
        (json!({"id": "b", "devices": []}), "devices: is missing"),
        (json!({"id": "left", "devices": ["right"]}), "id: is the id of a device or another group"),
        (
            json!({"id": "first", "devices": ["right"]}),
            "id: is the id of a device or another group",
        ),
        (json!({"id": "bridge", "devices": ["right"]}), "id: \"bridge\" is reserved"),
        (
            json!({"id": "b", "devices": ["left", "centre", "right"], "stagger": "3m"}),
            "stagger: would let the commands of right expire",
        ),
    ] {
        let (code, _, log) = check(group);
        assert!(code == 2 && log.contains(&format!("groups[1].{words}")), "{log}");
    }
}
