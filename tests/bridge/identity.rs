//! These tests cover a device whose address now leads to a different physical unit.

use serde_json::json;

use crate::support::*;

fn serial_number(site: &Site, id: &str) -> String {
    site.client.wait_until(&format!("{id}/state/serial_number"), |it| !it.is_empty())
}

#[test]
fn projectors_that_swap_addresses_get_no_command_until_the_new_identity_is_accepted() {
    let [first, second] = [NEC; 2].map(|driver| Simulator::start(&format!("{driver} --on")));
    second.tell("set serial 2");
    let config = |a: &Simulator, b: &Simulator| {
        let devices = [a.device("a"), b.device_with("b", json!({"name": "Room B"}))];
        json!({"devices": devices, "http": {"listen": "127.0.0.1:0"}})
    };
    let mut site = Site::start(config(&first, &second));
    let known = ["a", "b"].map(|id| serial_number(&site, id));
    assert_ne!(known[0], known[1]);

    site.restart(config(&second, &first));
    let refusal = site.client.ask("a/set/power", "OFF");
    assert_eq!(refusal["status"], "rejected");
    assert!(refusal["error"].as_str().unwrap().contains("the unit of Room B"), "{refusal}");
    site.bridge.log.wait_for("the unit of Room B");
    site.client.wait_for_value("b/availability", "offline");
    assert_eq!(["a", "b"].map(|id| serial_number(&site, id)), known);
    assert!(second.received(POWER_OFF).is_empty());

    site.client.set("a", "accept_identity", "PRESS");
    site.client.set("a", "power", "OFF");
    assert_eq!(serial_number(&site, "a"), known[1]);
    assert_eq!(site.client.ask("b/set/power", "OFF")["status"], "rejected");
    let accepted =
        Http::of(&site).call_json("POST /api/devices/b/set", json!({"accept_identity": "PRESS"}));
    assert_eq!(accepted.1[0]["status"], "ok");
    site.client.set("b", "power", "OFF");
    assert_eq!(site.bridge.log.count("another unit has taken its place"), 2);
}

#[test]
fn a_device_with_a_new_address_forgets_the_values_of_the_old_unit() {
    let [old, new] =
        ["--on", "--model class1"].map(|it| Simulator::start(&format!("--driver pjlink {it}")));
    let site = Site::with_devices(&[old.device("a")]);
    serial_number(&site, "a");
    site.configure(json!({"devices": [new.device("a")]}));
    site.bridge.signal(Signal::HUP);
    let fresh = json!({"pjlink_class": "1", "serial_number": null, "filter_hours": null});
    site.client.wait_until("a/state", |state| {
        let state: serde_json::Value = state.parse().unwrap();
        fresh.as_object().unwrap().iter().all(|(key, value)| state[key] == *value)
    });
}
