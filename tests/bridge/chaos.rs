//! This test runs the binary with every driver, under random commands, faults and habits.
//!
//! `CHAOS_SECONDS=900 cargo test --release chaos -- --nocapture` is the long run, and `CHAOS_SEED`
//! gives another sequence.

use std::cell::RefCell;
use std::ops::Range;
use std::time::{Duration, Instant};

use fastrand::Rng;
use serde_json::{Value as Json, json};

use crate::support::*;

const FAULTS: [&str; 11] = [
    "split",
    "merge",
    "delay",
    "drop",
    "duplicate",
    "corrupt",
    "noise",
    "echo",
    "stale",
    "close",
    "hang",
];

const HABITS: [&str; 11] = [
    "silent-in-standby",
    "silent-while-cooling",
    "unreachable-in-standby",
    "port-restart-before-ack",
    "port-restart-after-ack",
    "slow-ack",
    "status-refused",
    "status-nonsense",
    "status-fault",
    "dropout",
    "silent-dropout",
];
const REPLY_TIMEOUT: Duration = Duration::from_millis(300);
/// The maximum age of a reply that the `stale` fault repeats. It must be below `TRANSITION`: the
/// bridge cannot tell an `on` left from the last power cycle from a current one.
const STALE_AGE: Duration = Duration::from_secs(1);
/// How long the simulators take to warm up or cool down.
const TRANSITION: Duration = Duration::from_millis(1500);

/// The values that numbers are set to. Both are steps of an Epson's menu, so it does not round
/// them.
const LEVELS: [i64; 2] = [10, 20];

/// Each value that a simulator had for one property, with the time span in which it had it.
type ValueHistory = [(Json, Range<Duration>)];

/// A device under test, with its simulator and a record of what the test did to it.
struct TestDevice {
    id: &'static str,
    /// Two inputs, each as its label and the simulator's code.
    inputs: [(&'static str, i64); 2],
    /// A numeric property, as its key and the simulator's name for it.
    number: Option<(&'static str, &'static str)>,
    simulator: Simulator,
    /// The time spans in which a `status-*` habit hid the true phase from the bridge.
    unreadable_spans: RefCell<Vec<Range<Duration>>>,
    /// When each command was published. The index is the command's `transaction`.
    command_times: RefCell<Vec<Duration>>,
}

impl TestDevice {
    /// Whether the protocol can report a fault in place of the phase, as `status-fault` requires.
    fn has_fault_status(&self) -> bool {
        self.id == "pjlink" || self.id.starts_with("epson")
    }

    /// Rebuilds the history of `key` from the simulator's requests, starting at the value `first`.
    /// Values are in the form that the bridge publishes.
    fn value_history(&self, key: &str, first: &Json) -> Vec<(Json, Range<Duration>)> {
        let name = self.number.filter(|it| it.0 == key).map_or(key, |it| it.1);
        let mut spans = vec![(first.clone(), Duration::ZERO..Duration::MAX)];
        for request in self.simulator.requests() {
            let Some(code) = request.set[name].as_i64() else { continue };
            let input = self.inputs.iter().find(|it| key == "input" && it.1 == code);
            spans.last_mut().unwrap().1.end = request.at;
            spans.push((input.map_or(json!(code), |it| json!(it.0)), request.at..Duration::MAX));
        }
        spans
    }

    fn settings(&self) -> impl Iterator<Item = &str> {
        self.number.map(|it| it.0).into_iter().chain(["input"])
    }
}

fn test_devices(seed: u64) -> Vec<TestDevice> {
    let device = |id, arguments: &str, inputs, number| {
        let common =
            format!("--on --warm-up {TRANSITION:?} --cooling {TRANSITION:?} --seed {seed}");
        TestDevice {
            id,
            inputs,
            number,
            unreadable_spans: RefCell::default(),
            command_times: RefCell::default(),
            simulator: Simulator::start(&format!("{arguments} {common}")),
        }
    };
    let nec_inputs = [("Computer 1", 0x01), ("HDMI 2", 0xA2)];
    let epson_inputs = [("HDMI 1", 0x30), ("HDMI 2", 0xA0)];
    let (indexed_inputs, contrast) =
        ([("HDMI 1", 0), ("HDMI 2", 1)], Some(("contrast", "contrast")));
    vec![
        device("nec", NEC, nec_inputs, contrast),
        device(
            "nec-serial",
            "--driver nec-projector --pty --model PA803UL",
            nec_inputs,
            Some(("hue", "hue")),
        ),
        device(
            "display",
            "--driver nec-display",
            [("HDMI 1", 0x11), ("HDMI 2", 0x12)],
            Some(("volume", "volume")),
        ),
        device(
            "sim2",
            "--driver sim2 --pty",
            [("HDMI 1", 0x12), ("VGA", 0x05)],
            Some(("brightness", "item_00")),
        ),
        device("pjlink", "--driver pjlink --password 007", [("Computer", 11), ("HDMI2", 32)], None),
        device("epson", "--driver epson --password 007", epson_inputs, contrast),
        device("epson-serial", "--driver epson --pty", epson_inputs, contrast),
        device("benq", "--driver benq --pty", indexed_inputs, contrast),
        device("sony", "--driver sony-adcp --password 007", indexed_inputs, contrast),
        device("sony-serial", "--driver sony-adcp --gateway", indexed_inputs, contrast),
        device("jvc", "--driver jvc --password 007", [("HDMI 1", 6), ("HDMI 2", 7)], None),
        device("optoma", "--driver optoma", indexed_inputs, contrast),
        device(
            "panasonic",
            "--driver panasonic --password 007",
            indexed_inputs,
            Some(("volume", "volume")),
        ),
        device("viewsonic", "--driver viewsonic --pty", indexed_inputs, Some(("volume", "volume"))),
        device("sdcp", "--driver sony-sdcp", [("HDMI 1", 2), ("HDMI 2", 3)], contrast),
    ]
}

#[test]
fn chaos_loses_no_command_breaks_no_interlock_and_shows_no_wrong_value() {
    let env_or =
        |name, default| std::env::var(name).map_or(default, |value| value.parse().unwrap());
    let (seconds, seed) = (env_or("CHAOS_SECONDS", 24), env_or("CHAOS_SEED", 1));
    let test_devices = test_devices(seed);
    for driver in drivers() {
        let is_of_driver = |it: &TestDevice| it.simulator.device(it.id)["driver"] == driver;
        assert!(test_devices.iter().any(is_of_driver), "no device of {driver} is under test");
    }
    let defaults = json!({
        "poll": {"status": "100ms", "settings": "1s", "counters": "2s"},
        "reply_timeout": format!("{REPLY_TIMEOUT:?}"), "command_gap": "10ms",
        "command_expiry": "20s", "password": "007", "warm_up": "5s",
    });
    let mut devices: Vec<_> = test_devices.iter().map(|it| it.simulator.device(it.id)).collect();
    devices[0]["standby"] = json!("unreachable");
    for device in &mut devices {
        match device["driver"].as_str().unwrap() {
            "benq" | "jvc" | "optoma" | "viewsonic" => device["cool_down"] = json!("5s"),
            "sony-sdcp" => device["password"] = json!(""),
            _ => {}
        }
    }
    let site = Site::start(json!({"defaults": defaults, "devices": devices}));
    let initial: Vec<Json> =
        test_devices.iter().map(|it| read_initial_state(&site.client, it)).collect();
    #[cfg(target_os = "linux")]
    println!("KiB and descriptors at the start: {:?}", site.bridge.memory_and_descriptors());

    let (mut random, began) = (Rng::with_seed(seed), Instant::now());
    while began.elapsed() < Duration::from_secs(seconds) {
        let device = random.choice(&test_devices).unwrap();
        do_random_action(&mut random, &site.client, device);
        // This sleep only spaces the actions out. It does not wait for a condition.
        std::thread::sleep(Duration::from_millis(random.u64(..60)));
    }

    for device in &test_devices {
        device.simulator.tell("return");
        device.simulator.tell("calm");
        set_habit(device, "none");
    }
    for (device, initial) in test_devices.iter().zip(initial) {
        let count = device.command_times.borrow().len();
        site.client.final_results(device.id, count);
        assert_state_converges(&site.client, device);
        assert_one_final_result_each(&site.client.results(device.id), count);
        assert_other_values_unchanged(&site.client, device, &initial);
        for key in device.settings() {
            let history = device.value_history(key, &initial[key]);
            assert_state_follows_history(&site.client, device, key, &history);
            assert_each_ok_is_true(&site.client, device, key, &history);
        }
        assert_only_allowed_requests_in_transitions(device);
    }
    assert_eq!(site.bridge.log.count("ERROR"), 0);
    #[cfg(target_os = "linux")]
    println!(
        "KiB and descriptors at the end: {:?}, after {} commands",
        site.bridge.memory_and_descriptors(),
        test_devices.iter().map(|it| it.command_times.borrow().len()).sum::<usize>()
    );
}

fn read_initial_state(client: &Client, device: &TestDevice) -> Json {
    client.wait_for_state(device.id, json!({"input": device.inputs[0].0}));
    // Wait for the first `online`, or `refresh` would mistake it for the answer to its `get`.
    client.wait_for_value(&format!("{}/availability", device.id), "online");
    client.refresh(device.id);
    client.json(&format!("{}/state", device.id))
}

fn do_random_action(random: &mut Rng, client: &Client, device: &TestDevice) {
    let number = device.number.map_or("volume", |(key, _)| key);
    let (key, value) = match random.u8(..44) {
        0 => ("power", json!("OFF")),
        1..=3 => ("power", json!("ON")),
        4..=6 => ("input", json!(random.choice(device.inputs).unwrap().0)),
        7..=14 => (number, json!(random.choice(LEVELS))),
        15..=17 => ("key", json!("Menu")),
        40 => {
            let can_happen = |habit: &&str| device.has_fault_status() || *habit != "status-fault";
            let habit = random.choice(HABITS).filter(can_happen).unwrap_or("status-refused");
            return set_habit(device, &format!("{habit} 700ms"));
        }
        41 => return set_habit(device, "none"),
        choice => {
            // Do not corrupt these protocols: they have no checksum, and rely on TCP for integrity.
            let is_never_corrupted =
                ["pjlink", "epson", "sony", "jvc", "optoma", "panasonic", "sdcp"]
                    .contains(&device.id);
            let can_happen = |fault: &&str| !is_never_corrupted || *fault != "corrupt";
            let fault = random.choice(FAULTS).filter(can_happen).unwrap_or("split");
            device.simulator.tell(&match choice {
                18..=31 if fault == "delay" => "fault delay once 450ms".to_owned(),
                18..=31 if fault == "stale" => format!("fault stale 0.1 {STALE_AGE:?}"),
                18..=31 => format!("fault {fault} {}", random.choice(["once", "0.1"]).unwrap()),
                42 => "wake".to_owned(),
                32 => "vanish".to_owned(),
                33..=37 => "return".to_owned(),
                _ => "calm".to_owned(),
            });
            return;
        }
    };
    let transaction = device.command_times.borrow().len();
    device.command_times.borrow_mut().push(now());
    client.publish(
        &format!("{}/set", device.id),
        json!({key: value, "transaction": transaction}).to_string(),
    );
}

fn set_habit(device: &TestDevice, habit: &str) {
    let (mut spans, before) = (device.unreadable_spans.borrow_mut(), now());
    device.simulator.tell(&format!("habit {habit}"));
    if habit.starts_with("status") {
        spans.push(before..Duration::MAX);
    } else if habit == "none" {
        // Extend the spans, since a transition that a habit hid may outlast the habit.
        let end = now() + TRANSITION;
        spans.iter_mut().for_each(|span| span.end = span.end.min(end));
    }
}

fn assert_one_final_result_each(results: &[Json], count: usize) {
    let mut statuses = vec![Vec::new(); count];
    for result in results {
        let transaction = usize::try_from(result["transaction"].as_u64().unwrap()).unwrap();
        statuses[transaction].push(result["status"].as_str().unwrap());
    }
    for statuses in statuses {
        assert!(
            matches!(statuses[..], [last] | ["queued", last] if last != "queued"),
            "{statuses:?}"
        );
    }
}

/// Waits until the device is online and its published state matches the simulator's.
fn assert_state_converges(
    client: &Client,
    TestDevice { id, inputs, number, simulator, .. }: &TestDevice,
) {
    simulator.tell("finish");
    let actual = simulator.tell("state")[0].take();
    let mut expected = json!({"phase": actual["phase"], "pending_power": null});
    if actual["phase"] == "on" {
        let input = inputs.iter().find(|(_, code)| actual["values"]["input"] == *code);
        expected["input"] = json!(input.unwrap().0);
        if let Some((key, name)) = number {
            expected[key] = actual["values"][name].clone();
        }
    }
    client.wait_for_state(id, expected);
    client.wait_for_value(&format!("{id}/availability"), "online");
}

/// Asserts that the state showed only values that the simulator had, in order, and never early.
fn assert_state_follows_history(
    client: &Client,
    device: &TestDevice,
    key: &str,
    history: &ValueHistory,
) {
    let topic = format!("{}/state", device.id);
    // When the simulator got the newest value shown so far. A value that ended more than
    // `STALE_AGE` before this time must not be shown again.
    let mut earliest = Duration::ZERO;
    for message in client.messages.all().iter().filter(|it| it.topic == topic) {
        let shown = &message.payload.parse::<Json>().unwrap()[key];
        let explains_state = |(value, span): &&(Json, Range<Duration>)| {
            value == shown
                && span.start <= message.at
                && span.end >= earliest.saturating_sub(STALE_AGE)
        };
        match history.iter().find(explains_state) {
            Some((_, span)) => earliest = earliest.max(span.start),
            None => {
                assert!(shown.is_null(), "{topic}: {key} {shown} at {:?}: {history:?}", message.at);
            }
        }
    }
}

/// Asserts that the simulator had each command's value at some time between the command and `ok`.
fn assert_each_ok_is_true(client: &Client, device: &TestDevice, key: &str, history: &ValueHistory) {
    let topic = format!("{}/result", device.id);
    for message in client.messages.all().iter().filter(|it| it.topic == topic) {
        let result: Json = message.payload.parse().unwrap();
        let transaction = usize::try_from(result["transaction"].as_u64().unwrap()).unwrap();
        let published = device.command_times.borrow()[transaction];
        let had_value = history.iter().any(|(value, span)| {
            *value == result["value"] && span.start <= message.at && span.end >= published
        });
        let is_ok = result["property"] == key && result["status"] == "ok";
        assert!(had_value || !is_ok, "{topic}: {result} at {:?}: {history:?}", message.at);
    }
}

/// Asserts that properties which no command or habit affects kept their initial value, or were
/// null.
fn assert_other_values_unchanged(client: &Client, device: &TestDevice, initial: &Json) {
    let power_dependent =
        ["power", "phase", "pending_power", "operation_status", "lamp_on", "reachable"];
    for state in client.history(&format!("{}/state", device.id)) {
        for (key, value) in state.parse::<Json>().unwrap().as_object().unwrap() {
            let may_change = match key.as_str() {
                "problem" | "faults"
                    if device.has_fault_status()
                        && !device.unreadable_spans.borrow().is_empty() =>
                {
                    ["ON", "projector failure", "unspecified fault"]
                        .iter()
                        .any(|fault| value == fault)
                }
                key => power_dependent.contains(&key) || device.settings().any(|it| it == key),
            };
            assert!(
                value.is_null() || may_change || *value == initial[key],
                "{}: {key} was {value}",
                device.id
            );
        }
    }
}

fn assert_only_allowed_requests_in_transitions(device: &TestDevice) {
    let requests = device.simulator.requests();
    for (index, request) in requests.iter().enumerate() {
        let is_busy = ["warming", "cooling"].contains(&request.phase.as_str());
        // The bridge sends a power frame to a device that has stopped answering, even though that
        // device may be in a transition.
        let follows_silence = index > 0 && request.at >= requests[index - 1].at + REPLY_TIMEOUT;
        let is_transition_hidden = (request.is_power_frame() && follows_silence)
            || device.unreadable_spans.borrow().iter().any(|span| span.contains(&request.at));
        assert!(
            !is_busy || request.is_status_query() || is_transition_hidden,
            "{}, the last of: {:#?}",
            device.id,
            &requests[index.saturating_sub(10)..=index]
        );
    }
}
