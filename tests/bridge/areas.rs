//! These tests follow a device's area to Home Assistant, the metrics and groups.

use serde_json::{Value as Json, json};

use crate::support::*;

#[test]
fn an_area_reaches_discovery_and_the_metrics_and_a_new_one_interrupts_nothing() {
    let simulator = Simulator::start(NEC);
    let (site, http) = Site::editable(json!({}));
    let entry = simulator.device_with("a", json!({"name": r#"The "Pit" \ 2"#, "area": "North"}));
    assert_eq!(http.call_json("POST /api/devices", entry).0, 201);
    let wait_for_area = |area: &str| {
        let has_area = |payload: &str| payload.parse::<Json>().unwrap()["dev"]["sa"] == area;
        site.client.wait_until("homeassistant/device/projectors_a/config", has_area);
    };
    wait_for_area("North");
    assert_eq!(http.call_json("PATCH /api/devices/a", json!({"area": "Süd"})).0, 200);
    wait_for_area("Süd");
    site.client.refresh("a");
    let info = r#"projector_info{device="a",name="The \"Pit\" \\ 2",area="Süd",driver="nec-projector",model="ME361W"} 1"#;
    let metrics = http.ask("GET /metrics", &[], "").1;
    assert!(metrics.contains(info), "{metrics}");
    assert_eq!(simulator.process.out.count(r#""connected""#), 1);
}

const ADD_GROUP: &str = "POST /api/groups";

fn members(http: &Http) -> Json {
    let groups = http.call_json("GET /api/groups", json!({})).1;
    groups.as_array().unwrap().iter().map(|it| it["members"].clone()).collect()
}

#[test]
fn an_areas_group_follows_its_devices_and_loses_no_start_to_a_newcomer() {
    let [a, b, c] = [NEC; 3].map(Simulator::start);
    let groups = json!([{"id": "north", "area": "North", "stagger": "2s"}]);
    let (site, http) = Site::editable(json!({"groups": groups}));
    site.bridge.log.wait_for("groups[0].area: is the area of no device");
    let result = site.client.ask("north/set", r#"{"power": "ON"}"#);
    assert!(
        result["status"] == "rejected" && result.to_string().contains("no members"),
        "{result}"
    );

    let add = |simulator: &Simulator, id, area| {
        let entry = simulator.device_with(id, json!({"area": area}));
        assert_eq!(http.call_json("POST /api/devices", entry).0, 201);
        site.client.wait_for_state(id, json!({"phase": "standby"}));
    };
    add(&c, "c", "North");
    add(&b, "b", "NORTH");
    assert_eq!(members(&http), json!([["b", "c"]]));
    site.client.publish("north/set/power", "ON");
    b.wait_for(POWER_ON);
    add(&a, "a", "north");
    assert_eq!(members(&http), json!([["a", "b", "c"]]));
    assert_eq!(site.client.final_results("north", 2), ["power rejected", "power ok"]);
    assert_eq!([&a, &b, &c].map(|it| it.received(POWER_ON).len()), [0, 1, 1]);

    assert_eq!(http.call_json("PATCH /api/devices/b", json!({"area": "South"})).0, 200);
    assert_eq!(http.call_json("DELETE /api/devices/c", json!({})).0, 204);
    assert_eq!(members(&http), json!([["a"]]));
    site.client.wait_for_state("north", json!({"members_on": 0, "power": "OFF"}));
}

#[test]
fn a_member_that_leaves_before_its_turn_is_not_started() {
    let [a, b] = [NEC; 2].map(Simulator::start);
    let (site, http) = Site::editable(json!({"devices": [a.device("a"), b.device("b")]}));
    let mut group = json!({"id": "hall", "devices": ["a", "b"], "stagger": "4m"});
    assert_eq!(http.call_json(ADD_GROUP, &group).0, 201);
    site.client.wait_for_state("hall", json!({"power": "OFF"}));
    site.client.publish("hall/set/power", "ON");
    a.wait_for(POWER_ON);
    group["devices"] = json!(["a"]);
    assert_eq!(http.call_json("PUT /api/groups/hall", &group).0, 200);
    assert_eq!(site.client.final_results("hall", 1), ["power failed"]);
    assert!(site.client.json("hall/result").to_string().contains("b: It was taken out"));
    assert!(b.received(POWER_ON).is_empty());
}

#[test]
fn a_group_is_made_over_http_kept_over_a_restart_and_loses_its_removed_devices() {
    let [fixed, added] = [NEC; 2].map(Simulator::start);
    let in_config = json!([{"id": "own", "devices": ["fixed"]}]);
    let (mut site, http) =
        Site::editable(json!({"devices": [fixed.device("fixed")], "groups": in_config}));
    assert_eq!(http.call_json("POST /api/devices", added.device("added")).0, 201);
    for (request, body, status, words) in [
        (ADD_GROUP, json!({"id": "own", "area": "A"}), 409, "already"),
        (ADD_GROUP, json!({"id": "added", "area": "A"}), 409, "already"),
        (ADD_GROUP, json!({"id": "g", "devices": ["aded"]}), 400, "Did you mean added?"),
        (ADD_GROUP, json!({"id": "g", "devices": ["own"]}), 400, "is a group"),
        (ADD_GROUP, json!({"id": "g"}), 400, "devices: is missing"),
        (ADD_GROUP, json!({"id": "g", "devices": "added", "area": "A"}), 400, "only one"),
        ("PUT /api/groups/own", json!({"area": "A"}), 403, "in the config file"),
        ("DELETE /api/groups/added", json!({}), 404, "no group"),
    ] {
        let response = http.call_json(request, body);
        assert!(response.0 == status && response.1.to_string().contains(words), "{response:?}");
    }
    let (status, entry) =
        http.call_json(ADD_GROUP, json!({"id": "hall", "devices": ["fixed", "added"]}));
    assert_eq!((status, &entry["read_only"]), (201, &json!(false)));
    assert_eq!(http.call_json("PUT /api/groups/hall", &entry), (200, entry));
    assert_eq!(http.call_json("POST /api/devices", added.device("hall")).0, 409);
    assert_eq!(http.call_json("DELETE /api/devices/added", json!({})).0, 204);
    assert_eq!(http.call_json("POST /api/devices", added.device("added")).0, 201);
    assert_eq!(members(&http), json!([["fixed"], ["fixed"]]));

    site.restart(json!({"http": {"listen": "127.0.0.1:0"}, "devices_file": "state/devices.json"}));
    let http = Http::of(&site);
    assert_eq!(members(&http), json!([[]]));
    site.client.wait_for_value("hall/availability", "offline");
    assert_eq!(http.call_json("POST /api/devices", fixed.device("fixed")).0, 201);
    assert_eq!(members(&http), json!([[]]));
    assert_eq!(http.call_json("DELETE /api/groups/hall", json!({})).0, 204);
    site.client.wait_until("bridge/info", |info| !info.contains("hall"));
    assert!(!format!("{:?}", Client::retained(site.broker.port)).contains("hall"));
}

#[test]
fn a_group_that_the_config_has_made_too_slow_blocks_no_edit() {
    let [a, b] = [NEC; 2].map(Simulator::start);
    let devices = [(&a, "a"), (&b, "b")].map(|(it, id)| it.device_with(id, json!({"area": "A"})));
    let (mut site, http) = Site::editable(json!({"devices": devices}));
    for id in ["g", "h"] {
        assert_eq!(
            http.call_json(ADD_GROUP, json!({"id": id, "area": "A", "stagger": "1m"})).0,
            201
        );
    }
    let (http, defaults) = (json!({"listen": "127.0.0.1:0"}), json!({"command_expiry": "1m"}));
    site.restart(json!({"http": http, "devices_file": "state/devices.json", "devices": devices, "defaults": defaults}));
    assert_eq!(Http::of(&site).call_json("DELETE /api/groups/g", json!({})).0, 204);
}
