//! These tests check which queries the controller sends in each phase, and how often.

use std::time::Duration;

use serde_json::json;

use super::*;
use crate::sim::harness::{assert_includes, logged, model};

#[test]
fn an_hour_of_polling_in_each_phase_logs_nothing_and_publishes_nothing() {
    let long = Some(Duration::from_hours(2));
    let devices =
        ["M311X", "ME361W", "PA803UL", "PV710UL"].map(|name| (NEC.to_owned(), model(name)));
    let others = every_driver().skip(1).map(|driver| (driver, switched_on()));
    for (driver, options) in devices.into_iter().chain(others) {
        for (starts_on, remote) in
            [(false, "state"), (false, "remote on"), (true, "state"), (true, "remote off")]
        {
            // Skip the NEC display's long warm-up: it is silent then, and rightly goes offline.
            if (driver.as_str(), remote) == ("driver: nec-display", "remote on") {
                continue;
            }
            let min_requests = if timing(&driver).standby.poll.is_some() { 250 } else { 500 };
            let options =
                DeviceOptions { starts_on, warm_up: long, cooling: long, ..options.clone() };
            let mut bed = TestBed::new(&driver, options).settled();
            bed.sim(remote);
            assert_eq!(logged(|| bed.run(900.0)), [""; 0], "{driver} {remote}");
            bed.clear_recordings();
            assert_eq!(logged(|| bed.run(2700.0)), [""; 0], "{driver} {remote}");
            assert_eq!(bed.states, [""; 0], "{driver} {remote}");
            assert!(bed.sent.len() > min_requests && bed.is_online(), "{driver} {remote}");
        }
    }
}

#[test]
fn each_poll_group_has_its_own_interval_and_a_configured_status_interval_covers_input_and_mutes() {
    let mut bed = TestBed::new(&format!("{NEC}, poll: {{status: 2s}}"), switched_on()).settled();
    bed.run(120.0);
    let count = |hex| bed.sent_starting_with(hex).len();
    let [status, mutes, input] = ["01 01", "01 03", "01 02"]
        .map(|it| bed.sent_starting_with(&format!("00 85 00 00 {it}")).len());
    assert!(
        (58..=60).contains(&status) && status.abs_diff(mutes) <= 1 && status.abs_diff(input) <= 1
    );
    assert_eq!((count("03 05 00 00 03 05"), count("00 88"), count("00 BF 00 00 01 00")), (4, 2, 0));
}

/// Returns the average request rate over ten minutes in which nothing changes, not counting logins.
fn requests_per_minute(config: &str, starts_on: bool) -> usize {
    let mut bed =
        TestBed::new(config, DeviceOptions { starts_on, ..DeviceOptions::default() }).settled();
    bed.run(180.0);
    bed.clear_recordings();
    bed.run(600.0);
    bed.sent.iter().filter(|sent| !is_login(&sent.bytes)).count().div_ceil(10)
}

#[test]
fn the_manual_gives_each_drivers_requests_a_minute() {
    let page = std::fs::read_to_string("docs/performance.md").unwrap();
    let row = |name| {
        let default_config = format!("driver: {name}");
        let fast_config = format!("{default_config}, poll: {{status: 2s}}");
        let [on, standby, fast] =
            [(&default_config, true), (&default_config, false), (&fast_config, true)]
                .map(|(config, is_on)| requests_per_minute(config, is_on));
        assert!(on <= fast, "{name}");
        format!("| `{name}` | {on} | {standby} | {fast} |\n")
    };
    let table: String = crate::drivers::names().map(row).collect();
    assert!(page.contains(&table), "\n{table}");
}

#[test]
fn pjlink_is_polled_sparingly_and_still_shows_a_switch_by_the_remote_soon() {
    assert!(requests_per_minute(PJLINK, true) <= 70 && requests_per_minute(PJLINK, false) <= 35);
    for tenths in 0..120 {
        for (starts_on, line, power) in [(true, "remote off", "OFF"), (false, "remote on", "ON")] {
            let mut bed =
                TestBed::new(PJLINK, DeviceOptions { starts_on, ..DeviceOptions::default() })
                    .settled();
            bed.run(10.0 + f64::from(tenths) / 10.0);
            bed.sim(line);
            assert!(bed.run_until(|bed| bed.state()["power"] == power) <= 2.5);
        }
    }
}

#[test]
fn the_input_is_read_seldom_until_something_changes_and_then_often_for_a_while() {
    for driver in every_driver() {
        let mut bed = TestBed::new(&driver, switched_on()).settled();
        bed.run(120.0);
        // Learn the simulator's code for each input, so as to select it later as the remote would.
        let codes = ["HDMI 2", "HDMI 1"].map(|input| {
            assert_eq!(bed.set("input", input).status.label(), "ok", "{driver}");
            (input, bed.sim("state")["values"]["input"].take())
        });
        let mut delay = |(input, code): &(&str, serde_json::Value), pause| {
            bed.run(pause);
            bed.sim(&format!("set input {code}"));
            bed.run_until(|bed| {
                bed.state()["input"].as_str().map(crate::util::text::normalise)
                    == Some(crate::util::text::normalise(input))
            })
        };
        let after_a_command = delay(&codes[0], 15.0);
        let when_quiet =
            (1..=10_u8).map(|n| delay(&codes[usize::from(n % 2)], 60.0 + f64::from(n)));
        let when_quiet = when_quiet.fold(0.0, f64::max);
        let after_the_remote = delay(&codes[1], 0.0);
        let status_poll = timing(&driver).link.poll.map_or(2.0, |it| it.as_secs_f64());
        assert!(after_a_command.max(after_the_remote) < status_poll + 3.0, "{driver}");
        assert!((6.0..15.0).contains(&when_quiet), "{driver}: {when_quiet}");
    }
}

#[test]
fn a_toggle_flips_what_the_remote_has_set_since_the_last_poll() {
    for driver in [NEC, PJLINK, "driver: epson", "driver: benq", "driver: sony-adcp"] {
        let mut bed = TestBed::new(driver, switched_on()).settled();
        for pause in [60.0, 63.0, 66.0] {
            bed.run(pause);
            bed.sim("set picture_mute 1");
            let result = bed.set("picture_mute", "toggle");
            assert_eq!((result.status.label(), result.value), ("ok", json!("OFF")), "{driver}");
            assert_eq!(bed.sim("state")["values"]["picture_mute"], 0, "{driver}");
        }
    }
}

#[test]
fn standby_is_asked_only_for_status_faults_and_counters() {
    let mut bed = in_standby();
    bed.run(120.0);
    let is_counter = |sent: &&SentRequest| {
        [[0x00, 0x88], [0x03, 0x95], [0x03, 0x96], [0x03, 0x9A], [0x03, 0x8A], [0x03, 0xB0]]
            .contains(&[sent.bytes[0], sent.bytes[1]])
    };
    let others: Vec<_> =
        bed.sent.iter().filter(|sent| !is_status_query(sent) && !is_counter(sent)).collect();
    assert!(others.is_empty(), "{others:02X?}");
}

#[test]
fn status_is_read_twice_a_second_in_a_transition() {
    let mut bed = in_standby();
    bed.set("power", "ON");
    bed.clear_recordings();
    bed.run(10.0);
    assert!((19..=20).contains(&bed.sent.len()), "{}", bed.sent.len());
}

#[test]
fn values_that_cannot_be_known_are_null_but_counters_and_identity_are_kept() {
    let mut bed = running();
    bed.set("aspect", "16:9");
    assert_includes(&bed.state(), json!({"input": "Computer 1", "aspect": "16:9", "volume": 12}));
    bed.set("power", "OFF");
    let lasting = json!({"lamp_hours": 1234, "model": "ME361W", "input": null, "aspect": null, "volume": null});
    assert_includes(&bed.state(), &lasting);
    bed.run_until_phase("standby");
    bed.unplug();
    bed.run(10.0);
    assert_includes(&bed.state(), &lasting);
    assert_includes(&bed.state(), json!({"power": null, "phase": null, "problem": null}));
}

#[test]
fn a_query_that_the_model_lacks_is_dropped_and_its_fallback_is_used() {
    let mut bed = TestBed::new(NEC, model("M311X")).settled();
    bed.sim("set picture_mute 1");
    bed.run(120.0);
    assert!(bed.sent_starting_with("00 85").iter().all(|sent| sent.bytes[5] == 0x05));
    assert_includes(
        &bed.state(),
        json!({"phase": "on", "picture_mute": "ON", "input": "Computer 1"}),
    );
}

#[test]
fn a_query_that_is_always_ignored_is_dropped_and_the_device_stays_online() {
    let mut bed = TestBed::new(NEC, switched_on());
    bed.sim("ignore 00 85 00 00 01 03");
    bed.sim("set sound_mute 1");
    assert_eq!(logged(|| bed.run(120.0)).len(), 1);
    assert_eq!(bed.sent_starting_with("00 85 00 00 01 03").len(), 3);
    assert_eq!(bed.state()["sound_mute"], "ON");
}

#[test]
fn a_device_that_starts_in_standby_gains_its_other_properties_when_switched_on() {
    let mut bed =
        TestBed::new(NEC, DeviceOptions { starts_on: false, ..model("PA803UL") }).settled();
    assert!(
        bed.has_capability("power")
            && bed.has_capability("input")
            && bed.has_capability("aspect")
            && !bed.has_capability("zoom")
    );
    bed.set("power", "ON");
    bed.run(30.0);
    assert!(bed.has_capability("zoom") && !bed.has_capability("shutter"));
}

#[test]
fn simultaneous_refresh_requests_share_one_round_of_queries() {
    let mut bed = running();
    bed.sim("set lamp_hours 2000");
    (0..50).for_each(|_| bed.controller.refresh(bed.now));
    bed.run(10.0);
    assert_eq!(bed.state()["lamp_hours"], 2000);
    assert_eq!(
        (bed.controller.snapshot().refreshes, bed.sent_starting_with("00 88").len()),
        (1, 1)
    );
}

#[test]
fn a_refresh_at_start_up_also_reads_the_properties_that_it_discovers() {
    for driver in every_driver() {
        let config = format!("{driver}, command_gap: 20ms, poll: {{status: 100ms, settings: 1s}}");
        let mut bed = TestBed::new(&config, switched_on());
        bed.run_until(|bed| !bed.state()["input"].is_null());
        bed.controller.refresh(bed.now);
        bed.run_until(|bed| bed.controller.snapshot().refreshes == 1);
        let answer = bed.state();
        bed.run(10.0);
        assert_eq!(answer, bed.state(), "{driver}");
    }
}

#[test]
fn command_gap_spaces_every_request() {
    let mut bed = TestBed::new("driver: nec-projector, command_gap: 300ms", switched_on());
    bed.run(5.0);
    bed.send(json!({"volume": 1, "picture_mute": "ON"}));
    bed.run(30.0);
    assert!(bed.sent.windows(2).all(|pair| pair[1].at - pair[0].at >= Duration::from_millis(300)));
    assert_eq!(bed.results(), ["volume ok", "picture_mute ok"]);
}

#[test]
fn poll_standby_leaves_the_device_alone_from_the_moment_it_is_in_standby() {
    for (driver, habit) in
        every_driver().flat_map(|it| [(it.clone(), "none"), (it, "silent-in-standby")])
    {
        let mut bed =
            TestBed::new(&format!("{driver}, poll: {{standby: 5m}}"), switched_on()).settled();
        bed.sim(&format!("habit {habit}"));
        // A standby that the device announces by itself is confirmed by one more query.
        _ = bed.simulator.control(bed.now, "habit no-events");
        bed.set("power", "OFF");
        bed.run_until_phase("standby");
        bed.clear_recordings();
        bed.run(299.0);
        assert!(bed.sent.is_empty(), "{driver} {habit}: {:02X?}", bed.sent);
        bed.sim("remote on");
        bed.sim("finish");
        assert!(bed.run_until(|bed| bed.state()["power"] == "ON") < 5.0, "{driver} {habit}");
    }
}

#[test]
fn with_standby_polling_set_to_never_the_device_is_read_once_and_then_only_on_demand() {
    for driver in every_driver() {
        let config = format!("{driver}, poll: {{standby: never}}");
        let mut bed = TestBed::new(&config, DeviceOptions::default()).settled();
        let is_mute = driver.contains("sim2")
            || timing(&driver).standby.queries_after != Some(Duration::ZERO);
        let key = match &driver["driver: ".len()..] {
            "jvc" => "mac_address",
            "optoma" => "lamp_hours",
            _ => "serial_number",
        };
        assert!(is_mute || !bed.state()[key].is_null(), "{driver}");
        bed.run(86_400.0);
        assert!(bed.sent.is_empty() && bed.is_online(), "{driver}");
        bed.controller.refresh(bed.now);
        bed.run(60.0);
        assert_eq!((bed.sent.is_empty(), bed.controller.snapshot().refreshes), (false, 1));

        // The remote starts the device while polling is paused. The OFF must still be sent.
        bed.sim("remote on");
        bed.sim("finish");
        assert_eq!(bed.set("power", "OFF").status.label(), "ok");
        assert_eq!(bed.sim("state")["phase"], "cooling", "{driver}");
    }
}
