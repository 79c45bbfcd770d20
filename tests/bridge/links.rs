//! These tests cover sockets and serial ports that fail, recover, or are shared between devices.

use std::time::Duration;

use serde_json::json;

use crate::support::*;

#[test]
fn a_device_that_vanishes_and_returns_logs_one_warning_and_disturbs_no_other() {
    for link in ["", "--pty"] {
        let (flaky, healthy) = (
            Simulator::start(&format!("{NEC} --on {link}")),
            Simulator::start(&format!("{NEC} --on")),
        );
        let site = Site::with_devices(&[
            flaky.device_with("a", json!({"reply_timeout": "500ms"})),
            healthy.device("b"),
        ]);
        site.client.wait_for_value("a/availability", "online");
        flaky.tell("vanish");
        site.client.wait_for_value("a/availability", "offline");
        site.client.wait_for_state("a", json!({"power": null}));
        site.client.set("b", "volume", 1);
        // Use a setting on the serial port, where the bridge sends power even to a silent device.
        let command = if link.is_empty() { r#"{"power": "OFF"}"# } else { r#"{"volume": 1}"# };
        let error = site.client.ask("a/set", command)["error"].take();
        assert!(error.as_str().unwrap().contains(if link.is_empty() {
            "network standby"
        } else {
            "baud rate"
        }));
        flaky.tell("return");
        site.client.wait_for_state("a", json!({"power": "ON"}));
        assert_eq!(site.warnings().len(), 1);
        assert!(flaky.received(POWER_OFF).is_empty() && flaky.received("03 10").is_empty());
    }
}

#[test]
fn a_serial_adapter_that_is_unplugged_and_plugged_in_again_recovers() {
    let folder = tempfile::tempdir().unwrap();
    let stable_name = folder.path().join("usb-adapter");
    let site =
        Site::with_devices(&[json!({"id": "a", "driver": "nec-projector", "serial": stable_name})]);
    site.bridge.log.wait_for("does not exist");
    for _ in 0..2 {
        let simulator = Simulator::start(&format!("{NEC} --pty"));
        std::os::unix::fs::symlink(simulator.address(), &stable_name).unwrap();
        site.client.wait_for_value("a/availability", "online");
        std::fs::remove_file(&stable_name).unwrap();
        drop(simulator);
        site.client.wait_for_value("a/availability", "offline");
    }
}

#[test]
fn a_wrong_baud_rate_logs_advice_about_the_baud_rate() {
    let simulator = Simulator::start(&format!("{NEC} --pty --baud 9600"));
    let mut site =
        Site::with_devices(&[simulator.device_with("a", json!({"reply_timeout": "100ms"}))]);
    assert!(site.bridge.log.wait_for("offline").contains("the baud rate"));
    site.restart(json!({"devices": [simulator.device_with("a", json!({"baud": 9600}))]}));
    site.client.wait_for_value("a/state/power", "OFF");
}

#[test]
fn daisy_chained_displays_share_one_port_and_commands_overtake_polls() {
    for link in ["", "--pty"] {
        let simulator =
            Simulator::start(&format!("--driver nec-display --on --unit-id 1,2,3,4 {link}"));
        let gap = Duration::from_millis(40);
        let display = |id: u8| {
            simulator.device_with(&id.to_string(), json!({"unit_id": id, "command_gap": "40ms"}))
        };
        let site = Site::with_devices(&[1, 2, 3, 4].map(display));
        for id in 1..=4 {
            site.client.wait_for_state(&id.to_string(), json!({"volume": 25}));
        }
        let mut overtaken_by = 0;
        for round in 0..12 {
            let before = simulator.requests().len();
            site.client.set(&(round % 4 + 1).to_string(), "volume", round);
            overtaken_by += simulator.requests()[before..]
                .iter()
                .position(|it| it.text().contains("E0A\x020062"))
                .unwrap();
        }
        // Allow two requests ahead of each command. Without priority there would be about four.
        assert!(overtaken_by <= 24, "{overtaken_by}");
        let volumes: Vec<_> =
            (0..4).map(|at| simulator.tell("state")[at]["values"]["volume"].take()).collect();
        assert_eq!(volumes, [8, 9, 10, 11]);
        assert!(simulator.requests().windows(2).all(|pair| pair[1].at >= pair[0].at + gap));
        assert_eq!(simulator.process.out.count(r#""connected""#), usize::from(link.is_empty()));
    }
}

#[test]
fn a_missing_display_does_not_take_its_chain_offline() {
    let simulator = Simulator::start("--driver nec-display --on");
    let display = |id: u8| {
        simulator.device_with(
            &id.to_string(),
            json!({"unit_id": id, "command_gap": 0, "reply_timeout": "300ms"}),
        )
    };
    let site = Site::with_devices(&[1, 2].map(display));
    assert!(site.bridge.log.wait_for("offline").contains("id=2"));
    site.client.set("1", "volume", 5);
    assert_eq!(site.warnings().len(), 1);
}

#[test]
fn pjlink_units_that_close_when_idle_after_each_reply_or_on_a_second_client_stay_online() {
    for habit in ["set idle_close_ms 200", "fault hang-up 1", "set one_client 1"] {
        let simulator = Simulator::start("--driver pjlink --on --password 007");
        simulator.tell(habit);
        let site = Site::with_devices(&[
            simulator.device_with("a", json!({"password": "007", "poll": {"status": "400ms"}}))
        ]);
        site.client.wait_for_state("a", json!({"input": "Computer", "model": "Simulator"}));
        site.client.set("a", "input", "HDMI2");
        let connections = simulator.process.out.count(r#""disconnected""#);
        simulator.process.out.wait_for_nth(connections + 3, r#""disconnected""#);
        assert_eq!(site.warnings(), [""; 0], "{habit}");
    }
}

#[test]
fn power_on_and_an_input_succeed_despite_each_habit_over_tcp_and_serial() {
    let habits = [
        "silent-in-standby",
        "port-restart-before-ack=2s",
        "slow-ack=3s",
        "status-refused-in-transition",
    ];
    let start =
        |(habit, link)| Simulator::start(&format!("{NEC} {link} --habit {habit} --warm-up 4s"));
    let cases = habits.into_iter().flat_map(|habit| ["", "--pty"].map(|link| (habit, link)));
    let simulators: Vec<_> = cases.map(start).collect();
    let devices: Vec<_> =
        (0..).zip(&simulators).map(|(id, it): (u8, _)| it.device(&id.to_string())).collect();
    let site = Site::with_devices(&devices);
    for id in 0..simulators.len() {
        site.client.publish(&format!("{id}/set"), r#"{"power": "ON", "input": "HDMI 2"}"#);
    }
    for (id, simulator) in simulators.iter().enumerate() {
        assert_eq!(site.client.final_results(&id.to_string(), 2), ["power ok", "input ok"], "{id}");
        assert_eq!(simulator.tell("state")[0]["values"]["input"], 0xA2);
        simulator.assert_interlock_held();
    }
}
