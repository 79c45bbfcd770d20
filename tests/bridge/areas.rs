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
