//! These tests change the config of a running bridge, and reload it with SIGHUP.

use serde_json::json;

use crate::support::*;

#[test]
fn a_reload_adds_removes_and_changes_devices_and_leaves_the_rest_alone() {
    let [kept, removed, changed, added] =
        [NEC, NEC, "--driver nec-projector --pty", NEC].map(Simulator::start);
    let site = Site::with_devices(&[
        kept.device("kept"),
        removed.device("removed"),
        changed.device("changed"),
    ]);
    site.client.wait_for_state("removed", json!({"lamp_hours": 1234}));
    site.client.set("kept", "power", "ON");
    site.client.publish("kept/set/volume", "3");
    site.client.wait_until("kept/result", |result| result.contains("queued"));

    let devices = [
        added.device("added"),
        kept.device_with("kept", json!({"name": "Only renamed"})),
        changed.device_with("changed", json!({"name": "New", "confirm_power_off": true})),
    ];
    site.configure(json!({"devices": devices}));
    site.bridge.signal(Signal::HUP);
    site.bridge.log.wait_for("stopped 2 and started 2");
    site.client.wait_for_value("added/availability", "online");
    site.client.wait_until("homeassistant/device/projectors_changed/config", |it| {
        it.contains(r#""name":"New""#)
    });
    site.client.wait_until("homeassistant/device/projectors_kept/config", |it| {
        it.contains(r#""name":"Only renamed""#)
    });
    site.client.set("changed", "power", "ON");

    kept.tell("finish");
    assert_eq!(site.client.final_results("kept", 2), ["power ok", "volume ok"]);
    assert_eq!(kept.process.out.count(r#""connected""#), 1);
    removed.process.out.wait_for("disconnected");
    let retained = Client::retained(site.broker.port);
    assert!(
        !retained
            .iter()
            .any(|(topic, payload)| topic.contains("removed") || payload.contains("removed"))
    );
    assert_eq!(site.bridge.log.count("connected to the broker"), 1);
}

#[test]
fn a_timed_warm_up_survives_a_reload_that_changes_the_device() {
    let projector = Simulator::start("--driver benq");
    let site = Site::with_devices(&[projector.device_with("a", json!({"warm_up": "10m"}))]);
    site.client.set("a", "power", "ON");
    let changed = projector.device_with("a", json!({"warm_up": "10m", "allow_dangerous": true}));
    site.configure(json!({"devices": [changed]}));
    site.bridge.signal(Signal::HUP);
    site.bridge.log.wait_for("stopped 1 and started 1");
    projector.wait_for_requests(2);
    assert!(site.client.ask("a/set/key", "Menu")["error"].as_str().unwrap().contains("warming up"));
    assert!(projector.requests().iter().all(|it| it.text().contains("*pow=")));
}

#[test]
fn new_labels_interrupt_nothing_and_a_held_input_keeps_its_meaning() {
    let projector = Simulator::start(NEC);
    let config_with = |extra_keys| json!({"devices": [projector.device_with("a", extra_keys)]});
    let site =
        Site::start(config_with(json!({"inputs": {"HDMI 1": "Laptop", "HDMI 2": "Player"}})));
    site.client.wait_for_state("a", json!({"lamp_hours": 1234}));
    site.client.publish("a/set", r#"{"power": "ON", "input": "Player"}"#);
    site.client.wait_for_value("a/state/phase", "warming");

    let swapped = json!({"HDMI 1": "Player", "HDMI 2": "Laptop", "Computer 1": "Desk"});
    site.configure(config_with(json!({"inputs": swapped, "trace": true})));
    site.bridge.signal(Signal::HUP);
    site.bridge.log.wait_for("stopped 0 and started 0");
    site.bridge.log.wait_for("> 00 85");
    projector.tell("finish");
    assert_eq!(site.client.final_results("a", 2), ["power ok", "input ok"]);
    assert_eq!(projector.tell("state")[0]["values"]["input"], 0xA2);
    site.client.wait_for_value("a/state/input", "Laptop");

    site.configure(config_with(json!({})));
    site.bridge.signal(Signal::HUP);
    site.client.wait_for_value("a/state/input", "HDMI 2");
    site.client.wait_until("a/schema", |schema| !schema.contains("Laptop"));
    assert_eq!(projector.process.out.count(r#""connected""#), 1);

    site.configure(config_with(json!({"inputs": {"0xC8": "Slot"}})));
    site.bridge.signal(Signal::HUP);
    site.client.wait_until("a/schema", |schema| schema.contains("Slot"));
}

#[test]
fn a_held_command_is_rejected_with_the_reason_when_its_device_is_edited_or_removed() {
    let [edited, removed] = [NEC; 2].map(Simulator::start);
    let site = Site::with_devices(&[edited.device("edited"), removed.device("removed")]);
    for id in ["edited", "removed"] {
        site.client.publish(&format!("{id}/set"), r#"{"power": "ON", "volume": 3}"#);
        site.client.final_results(id, 1);
    }
    site.configure(
        json!({"devices": [edited.device_with("edited", json!({"allow_dangerous": true}))]}),
    );
    site.bridge.signal(Signal::HUP);
    for (id, reason) in [("edited", "settings were changed"), ("removed", "was removed")] {
        assert_eq!(site.client.final_results(id, 2)[1], "volume rejected");
        assert!(site.client.results(id).pop().unwrap()["error"].as_str().unwrap().contains(reason));
    }
}

#[test]
fn the_silence_after_power_off_survives_a_change_of_the_devices_id() {
    let [projector, clock] = ["--driver epson --on", NEC].map(Simulator::start);
    let site = Site::with_devices(&[projector.device("old"), clock.device("clock")]);
    site.client.set("old", "power", "OFF");
    site.configure(json!({"devices": [projector.device("new"), clock.device("clock")]}));
    site.bridge.signal(Signal::HUP);
    site.bridge.log.wait_for("stopped 1 and started 1");
    site.client.wait_for_value("new/state/phase", "cooling");
    clock.wait_for_requests(20);
    assert_eq!(projector.requests().pop().unwrap().text(), "PWR OFF\r");
}

#[test]
fn an_invalid_file_is_reported_and_changes_nothing() {
    let simulator = Simulator::start(NEC);
    let site = Site::with_devices(&[simulator.device("a")]);
    site.configure(json!({"devices": [{"id": "a", "driver": "nec"}]}));
    site.bridge.signal(Signal::HUP);
    site.bridge.log.wait_for("nothing has changed");
    site.bridge.log.wait_for("devices[0].driver");
    site.client.set("a", "power", "ON");
    assert_eq!(simulator.process.out.count(r#""connected""#), 1);
}

#[test]
fn a_reload_moves_to_another_broker_without_disturbing_the_devices() {
    let (simulator, next) = (Simulator::start(NEC), Broker::start());
    let site = Site::with_devices(&[simulator.device("a")]);
    site.configure(json!({"mqtt": {"url": format!("127.0.0.1:{}", next.port)}, "devices": [simulator.device("a")]}));
    site.bridge.signal(Signal::HUP);
    site.client.wait_for_value("bridge/availability", "offline");
    let client = Client::connect(next.port);
    client.wait_for_value("bridge/availability", "online");
    client.set("a", "power", "ON");
    assert_eq!(simulator.process.out.count(r#""connected""#), 1);
}

#[test]
fn a_frozen_broker_holds_up_neither_a_reload_nor_the_exit() {
    let (next, broker) = (Broker::start(), Broker::start());
    let devices: Vec<_> = (0..130)
        .map(|id| json!({"id": id, "driver": "sim2", "serial": format!("/absent/{id}")}))
        .collect();
    let mut site =
        Site::prepare(broker, json!({"mqtt": {"keep_alive": "1h"}, "devices": devices}), &[]);
    site.client.wait_for_value("bridge/availability", "online");
    site.broker.process.signal(Signal::STOP);
    site.configure(
        json!({"mqtt": {"url": format!("127.0.0.1:{}", next.port)}, "devices": devices}),
    );
    site.bridge.signal(Signal::HUP);
    site.bridge.log.wait_for_nth(2, "connected to the broker");
    next.process.signal(Signal::STOP);
    site.bridge.signal(Signal::TERM);
    assert_eq!(site.bridge.exit_code(), Some(0));
}

#[test]
fn a_new_login_for_the_embedded_broker_is_refused_until_a_restart() {
    let broker = Broker::start();
    write_config(&broker.folder, 1, json!({"mqtt": {"username": "u", "password": "p"}}));
    broker.process.signal(Signal::HUP);
    broker.process.log.wait_for("needs a restart");
}
