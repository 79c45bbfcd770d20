//! These tests check what the controller does when another unit answers at the device's address.

use serde_json::json;

use super::*;
use crate::model::Phase;
use crate::sim::harness::NEIGHBOUR_IDS;

/// For four drivers, returns the config, the query for the serial number or MAC address, and the
/// reply that another configured device's unit gives.
fn neighbour_replies() -> [(&'static str, &'static str, String); 4] {
    let [serial_number, mac] = NEIGHBOUR_IDS;
    [
        (PJLINK, "%2SNUM ?", format!("%2SNUM={serial_number}\r")),
        ("driver: epson", "SNO?", format!("SNO={serial_number}\r:")),
        ("driver: sony-adcp", "serialnum ?", format!("\"{serial_number}\"\r\n")),
        ("driver: benq", "*macaddr=?#", format!("*MACADDR={mac}#\r\n")),
    ]
}

/// Takes the device offline, and brings it back as a unit that answers `query` with `reply`.
fn swap_unit(bed: &mut TestBed, query: &str, reply: &str) {
    bed.unplug();
    bed.run_until(|bed| !bed.is_online());
    bed.overrides = vec![(query.into(), reply.into())];
    bed.is_reachable = true;
    bed.clear_recordings();
}

/// Returns a PJLink test bed whose controller has found another device's unit at its address.
fn with_wrong_unit() -> TestBed {
    let [(config, query, reply), ..] = neighbour_replies();
    let mut bed = TestBed::new(config, switched_on()).settled();
    swap_unit(&mut bed, query, &reply);
    bed.run_until(|bed| bed.controller.snapshot().is_wrong_unit);
    bed
}

#[test]
fn a_command_that_waits_out_a_dropout_is_not_sent_to_the_unit_of_another_device() {
    for (config, query, reply) in neighbour_replies() {
        for command in
            [json!({"power": "OFF"}), json!({"power": "ON"}), json!({"picture_mute": "ON"})]
        {
            let mut bed = TestBed::new(config, switched_on()).settled();
            let own = bed.state();
            bed.unplug();
            bed.send(&command);
            bed.run(3.0);
            (bed.overrides, bed.is_reachable) = (vec![(query.into(), reply.clone().into())], true);
            bed.run(60.0);
            let result = bed.results.last().unwrap();
            assert_eq!(result.status.label(), "rejected", "{config}: {command}");
            assert!(result.error.as_ref().unwrap().contains("Room 2"), "{result:?}");
            let is_query = |it: &SentRequest| is_status_query(it) || it.bytes.contains(&b'?');
            assert!(bed.sent.iter().all(is_query), "{config}: {command}");
            assert!(!bed.is_online() && bed.state()["phase"].is_null());
            for key in ["serial_number", "mac_address", "lamp_hours"] {
                assert_eq!(bed.state()[key], own[key]);
            }
        }
    }
}

#[test]
fn a_wrong_unit_still_gets_no_commands_after_an_edit_or_a_restart() {
    for mut bed in [with_wrong_unit().reloaded(PJLINK), with_wrong_unit().restarted(PJLINK)] {
        assert!(bed.set("power", "OFF").error.unwrap().contains("accept_identity"));
        assert_eq!(bed.phase(), Phase::On);
    }
}

#[test]
fn a_device_works_again_once_its_own_unit_is_back_or_the_wrong_unit_is_accepted() {
    let mut bed = with_wrong_unit();
    bed.overrides.clear();
    bed.run_until_phase("on");
    assert_eq!(bed.set("accept_identity", "PRESS").status.label(), "rejected");
    assert_eq!(bed.set("power", "OFF").status.label(), "ok");

    let mut bed = with_wrong_unit();
    assert_eq!(bed.set("accept_identity", "ON").status.label(), "rejected");
    assert_eq!(bed.set("accept_identity", "PRESS").status.label(), "ok");
    assert_eq!(
        [&bed.state()["serial_number"], &bed.state()["lamp_hours"]],
        [&json!(NEIGHBOUR_IDS[0]), &json!(null)]
    );
    bed.break_link();
    assert_eq!(bed.set("power", "OFF").status.label(), "ok");
}

#[test]
fn a_replacement_clears_the_values_that_only_the_old_unit_reported() {
    for (query, reply, key) in
        [("%2SNUM ?", "%2SNUM=NEW\r", "serial_number"), ("%1INF2 ?", "%1INF2=NEW\r", "model")]
    {
        let mut bed = TestBed::new(PJLINK, switched_on()).settled();
        assert!(bed.state()["filter_hours"].is_number());
        swap_unit(&mut bed, query, reply);
        bed.overrides.push((b"FILT ?".to_vec(), b"%2FILT=ERR1\r".to_vec()));
        bed.run(30.0);
        assert_eq!(
            [&bed.state()[key], &bed.state()["filter_hours"]],
            [&json!("NEW"), &json!(null)]
        );
        assert!(bed.state()["lamp_hours"].is_number());
        assert_eq!(bed.set("power", "OFF").status.label(), "ok");
    }
}

#[test]
fn one_garbled_serial_number_does_not_count_as_a_replacement() {
    let mut bed = TestBed::new(PJLINK, switched_on()).settled();
    let own = bed.state()["serial_number"].clone();
    swap_unit(&mut bed, "%2SNUM ?", "%2SNUM=GARBLED\r");
    bed.run_until(|bed| !bed.sent_containing("SNUM").is_empty());
    bed.overrides.clear();
    bed.run(30.0);
    assert_eq!(bed.history("serial_number"), json!([own]));
}

#[test]
fn a_serial_number_that_cannot_be_read_delays_power_by_one_time_out_at_most() {
    for reply in ["", "%2SNUM=ERR3\r", "%2SNUM=\r"] {
        let mut bed = TestBed::new(PJLINK, switched_on()).settled();
        bed.unplug();
        bed.send(json!({"power": "OFF"}));
        bed.run(0.5);
        (bed.overrides, bed.is_reachable) = (vec![(b"SNUM".to_vec(), reply.into())], true);
        assert!(bed.run_until(|bed| bed.results().contains(&"power ok".to_owned())) < 7.0);
        assert_eq!(bed.sent_containing("SNUM").len(), 1);
    }
}

#[test]
fn a_serial_number_that_standby_hides_is_read_before_the_held_settings_are_sent() {
    let [(config, query, reply), ..] = neighbour_replies();
    let mut bed = TestBed::new(config, switched_on()).settled();
    bed.sim("remote off");
    bed.run_until_phase("standby");
    swap_unit(&mut bed, query, "%2SNUM=ERR3\r");
    bed.run_until_phase("standby");
    bed.send(json!({"power": "ON", "picture_mute": "ON"}));
    bed.run_until_phase("warming");
    bed.overrides[0].1 = reply.into();
    bed.run(60.0);
    assert_eq!(bed.results().last().unwrap(), "picture_mute rejected");
}

#[test]
fn power_is_sent_again_after_a_wrong_unit_drops_out_if_standby_hides_the_serial_number() {
    let mut bed = with_wrong_unit();
    bed.sim("remote off");
    bed.run(60.0);
    bed.unplug();
    bed.run(30.0);
    (bed.overrides[0].1, bed.is_reachable) = (b"%2SNUM=ERR3\r".to_vec(), true);
    bed.run_until_phase("standby");
    assert_eq!(bed.set("power", "ON").status.label(), "ok");
}

#[test]
fn another_model_that_hides_its_serial_number_in_standby_shows_as_the_wrong_unit_once_on() {
    let [(config, query, reply), ..] = neighbour_replies();
    let mut bed = TestBed::new(config, DeviceOptions::default()).settled();
    swap_unit(&mut bed, query, "%2SNUM=ERR3\r");
    bed.overrides.push((b"INF2".to_vec(), b"%1INF2=Other\r".to_vec()));
    bed.run_until(|bed| bed.state()["model"] == "Other");
    bed.sim("remote on");
    bed.overrides[0].1 = reply.into();
    bed.run_until(|bed| bed.controller.snapshot().is_wrong_unit);
}

#[test]
fn another_model_without_a_serial_number_clears_the_old_one_even_in_standby() {
    let mut bed = TestBed::new(PJLINK, DeviceOptions::default()).settled();
    assert!(bed.state()["serial_number"].is_string());
    swap_unit(&mut bed, "%2SNUM ?", "%2SNUM=ERR1\r");
    bed.overrides.push((b"INF2".to_vec(), b"%1INF2=Other\r".to_vec()));
    bed.run_until(|bed| bed.state()["model"] == "Other");
    assert!(bed.state()["serial_number"].is_null());
}

#[test]
fn a_swap_of_units_while_polling_is_paused_is_found_before_the_next_command() {
    let [(_, query, reply), ..] = neighbour_replies();
    let mut bed =
        TestBed::new("driver: pjlink, poll: {standby: never}", DeviceOptions::default()).settled();
    bed.run(3600.0);
    bed.overrides = vec![(query.into(), reply.clone().into())];
    assert_eq!(bed.set("power", "ON").status.label(), "rejected");

    let mut bed =
        TestBed::new("driver: pjlink, poll: {standby: 5m}", DeviceOptions::default()).settled();
    bed.overrides = vec![(query.into(), reply.into())];
    bed.sim("remote on");
    bed.run_until(|bed| bed.controller.snapshot().is_wrong_unit);
}

#[test]
fn a_garbled_serial_number_is_read_again_before_a_waiting_off_is_sent() {
    let [(config, query, reply), ..] = neighbour_replies();
    let mut bed = TestBed::new(config, switched_on()).settled();
    bed.unplug();
    bed.send(json!({"power": "OFF"}));
    bed.run(0.5);
    (bed.overrides, bed.is_reachable) = (vec![(query.into(), b"%2SNUM=GARBLED\r".to_vec())], true);
    bed.run_until(|bed| !bed.sent_containing("SNUM").is_empty());
    bed.overrides[0].1 = reply.into();
    bed.run(10.0);
    assert_eq!(bed.phase(), Phase::On);
    assert!(bed.controller.snapshot().is_wrong_unit);
}
