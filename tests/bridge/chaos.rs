//! The real binary with every driver, under random commands, faults and habits.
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
/// Less than a transition: an `on` from the last power cycle cannot be told from a true one.
const STALE_AGE: Duration = Duration::from_secs(1);
const TRANSITION: Duration = Duration::from_millis(1500);

/// Two that are steps of an Epson's menu too.
const LEVELS: [i64; 2] = [10, 20];

type Truth = [(Json, Range<Duration>)];

/// A device, two inputs with the simulator's codes for them, and a number with its name there.
struct Subject {
    id: &'static str,
    inputs: [(&'static str, i64); 2],
    number: Option<(&'static str, &'static str)>,
    simulator: Simulator,
    /// From when to when its status was wrong on purpose.
    unreadable: RefCell<Vec<Range<Duration>>>,
    /// When each command was published. Its transaction is its place here.
    commands: RefCell<Vec<Duration>>,
}

impl Subject {
    fn has_fault_status(&self) -> bool {
        self.id == "pjlink" || self.id.starts_with("epson")
    }

    /// Each value that the simulator had for `key`, as the bridge would show it, and from when to when.
    fn truth(&self, key: &str, first: &Json) -> Vec<(Json, Range<Duration>)> {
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

fn subjects(seed: u64) -> Vec<Subject> {
    let subject = |id, arguments: &str, inputs, number| {
        let common =
            format!("--on --warm-up {TRANSITION:?} --cooling {TRANSITION:?} --seed {seed}");
        Subject {
            id,
            inputs,
            number,
            unreadable: RefCell::default(),
            commands: RefCell::default(),
            simulator: Simulator::start(&format!("{arguments} {common}")),
        }
    };
    let nec_inputs = [("Computer 1", 0x01), ("HDMI 2", 0xA2)];
    let epson_inputs = [("HDMI 1", 0x30), ("HDMI 2", 0xA0)];
    let (in_order, contrast) = ([("HDMI 1", 0), ("HDMI 2", 1)], Some(("contrast", "contrast")));
    vec![
        subject("nec", NEC, nec_inputs, contrast),
        subject(
            "nec-serial",
            "--driver nec-projector --pty --model PA803UL",
            nec_inputs,
            Some(("hue", "hue")),
        ),
        subject(
            "display",
            "--driver nec-display",
            [("HDMI 1", 0x11), ("HDMI 2", 0x12)],
            Some(("volume", "volume")),
        ),
        subject(
            "sim2",
            "--driver sim2 --pty",
            [("HDMI 1", 0x12), ("VGA", 0x05)],
            Some(("brightness", "item_00")),
        ),
        subject(
            "pjlink",
            "--driver pjlink --password 007",
            [("Computer", 11), ("HDMI2", 32)],
            None,
        ),
        subject("epson", "--driver epson --password 007", epson_inputs, contrast),
        subject("epson-serial", "--driver epson --pty", epson_inputs, contrast),
        subject("benq", "--driver benq --pty", in_order, contrast),
        subject("sony", "--driver sony-adcp --password 007", in_order, contrast),
        subject("sony-serial", "--driver sony-adcp --gateway", in_order, contrast),
    ]
}

#[test]
fn chaos_loses_no_command_breaks_no_interlock_and_shows_no_wrong_value() {
    let setting = |name, usual| std::env::var(name).map_or(usual, |value| value.parse().unwrap());
    let (seconds, seed) = (setting("CHAOS_SECONDS", 24), setting("CHAOS_SEED", 1));
    let subjects = subjects(seed);
    let defaults = json!({
        "poll": {"status": "100ms", "settings": "1s", "counters": "2s"},
        "reply_timeout": format!("{REPLY_TIMEOUT:?}"), "command_gap": "10ms",
        "command_expiry": "20s", "password": "007", "warm_up": "5s",
    });
    let mut devices: Vec<_> = subjects.iter().map(|it| it.simulator.device(it.id)).collect();
    devices[0]["standby"] = json!("unreachable");
    for device in devices.iter_mut().filter(|it| it["driver"] == "benq") {
        device["cool_down"] = json!("5s");
    }
    let site = Site::start(json!({"defaults": defaults, "devices": devices}));
    let calm: Vec<Json> = subjects.iter().map(|it| settle(&site.client, it)).collect();
    #[cfg(target_os = "linux")]
    println!("KiB and descriptors at the start: {:?}", site.bridge.footprint());

    let (mut random, began) = (Rng::with_seed(seed), Instant::now());
    while began.elapsed() < Duration::from_secs(seconds) {
        let subject = random.choice(&subjects).unwrap();
        act(&mut random, &site.client, subject);
        // The pace of the test, which waits for nothing here.
        std::thread::sleep(Duration::from_millis(random.u64(..60)));
    }

    for subject in &subjects {
        subject.simulator.tell("return");
        subject.simulator.tell("calm");
        set_habit(subject, "none");
    }
    for (subject, calm) in subjects.iter().zip(calm) {
        let count = subject.commands.borrow().len();
        site.client.finals(subject.id, count);
        assert_state_comes_right(&site.client, subject);
        assert_one_final_result_each(&site.client.results(subject.id), count);
        assert_no_wrong_value(&site.client, subject, &calm);
        for key in subject.settings() {
            let truth = subject.truth(key, &calm[key]);
            assert_state_follows(&site.client, subject, key, &truth);
            assert_each_ok_is_true(&site.client, subject, key, &truth);
        }
        assert_nothing_forbidden(subject);
    }
    assert_eq!(site.bridge.log.count("ERROR"), 0);
    #[cfg(target_os = "linux")]
    println!(
        "KiB and descriptors at the end: {:?}, after {} commands",
        site.bridge.footprint(),
        subjects.iter().map(|it| it.commands.borrow().len()).sum::<usize>()
    );
}

fn settle(client: &Client, subject: &Subject) -> Json {
    client.wait_for_state(subject.id, json!({"input": subject.inputs[0].0}));
    // Or this `online` would pass for the answer to the `get`.
    client.wait_for_value(&format!("{}/availability", subject.id), "online");
    client.refresh(subject.id);
    client.json(&format!("{}/state", subject.id))
}

fn act(random: &mut Rng, client: &Client, subject: &Subject) {
    let number = subject.number.map_or("volume", |(key, _)| key);
    let (key, value) = match random.u8(..44) {
        0 => ("power", json!("OFF")),
        1..=3 => ("power", json!("ON")),
        4..=6 => ("input", json!(random.choice(subject.inputs).unwrap().0)),
        7..=14 => (number, json!(random.choice(LEVELS))),
        15..=17 => ("key", json!("Menu")),
        40 => {
            let can_happen = |habit: &&str| subject.has_fault_status() || *habit != "status-fault";
            let habit = random.choice(HABITS).filter(can_happen).unwrap_or("status-refused");
            return set_habit(subject, &format!("{habit} 700ms"));
        }
        41 => return set_habit(subject, "none"),
        choice => {
            // These have no checksum, and need none on their own TCP ports.
            let is_sound = ["pjlink", "epson", "sony"].contains(&subject.id);
            let can_happen = |fault: &&str| !is_sound || *fault != "corrupt";
            let fault = random.choice(FAULTS).filter(can_happen).unwrap_or("split");
            subject.simulator.tell(&match choice {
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
    let transaction = subject.commands.borrow().len();
    subject.commands.borrow_mut().push(now());
    client.publish(
        &format!("{}/set", subject.id),
        json!({key: value, "transaction": transaction}).to_string(),
    );
}

fn set_habit(subject: &Subject, habit: &str) {
    let (mut spans, before) = (subject.unreadable.borrow_mut(), now());
    subject.simulator.tell(&format!("habit {habit}"));
    if habit.starts_with("status") {
        spans.push(before..Duration::MAX);
    } else if habit == "none" {
        // A transition that it hid may last a while longer.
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

fn assert_state_comes_right(
    client: &Client,
    Subject { id, inputs, number, simulator, .. }: &Subject,
) {
    simulator.tell("finish");
    let truth = simulator.tell("state")[0].take();
    let mut expected = json!({"phase": truth["phase"], "pending_power": null});
    if truth["phase"] == "on" {
        let input = inputs.iter().find(|(_, code)| truth["values"]["input"] == *code);
        expected["input"] = json!(input.unwrap().0);
        if let Some((key, name)) = number {
            expected[key] = truth["values"][name].clone();
        }
    }
    client.wait_for_state(id, expected);
    client.wait_for_value(&format!("{id}/availability"), "online");
}

/// The state shows the values that the simulator had, in their order, and none before it had it.
fn assert_state_follows(client: &Client, subject: &Subject, key: &str, truth: &Truth) {
    let topic = format!("{}/state", subject.id);
    // No reading so far can have been made before this.
    let mut earliest = Duration::ZERO;
    for message in client.messages.all().iter().filter(|it| it.topic == topic) {
        let shown = &message.payload.parse::<Json>().unwrap()[key];
        let fits = |(value, span): &&(Json, Range<Duration>)| {
            value == shown
                && span.start <= message.at
                && span.end >= earliest.saturating_sub(STALE_AGE)
        };
        match truth.iter().find(fits) {
            Some((_, span)) => earliest = earliest.max(span.start),
            None => {
                assert!(shown.is_null(), "{topic}: {key} {shown} at {:?}: {truth:?}", message.at);
            }
        }
    }
}

/// The simulator had the value at some moment between the command and its `ok`.
fn assert_each_ok_is_true(client: &Client, subject: &Subject, key: &str, truth: &Truth) {
    let topic = format!("{}/result", subject.id);
    for message in client.messages.all().iter().filter(|it| it.topic == topic) {
        let result: Json = message.payload.parse().unwrap();
        let transaction = usize::try_from(result["transaction"].as_u64().unwrap()).unwrap();
        let published = subject.commands.borrow()[transaction];
        let had_it = truth.iter().any(|(value, span)| {
            *value == result["value"] && span.start <= message.at && span.end >= published
        });
        let is_ok = result["property"] == key && result["status"] == "ok";
        assert!(had_it || !is_ok, "{topic}: {result} at {:?}: {truth:?}", message.at);
    }
}

/// What no command sets stays as it was at first.
fn assert_no_wrong_value(client: &Client, subject: &Subject, calm: &Json) {
    let follow_power =
        ["power", "phase", "pending_power", "operation_status", "lamp_on", "reachable"];
    for state in client.history(&format!("{}/state", subject.id)) {
        for (key, value) in state.parse::<Json>().unwrap().as_object().unwrap() {
            let may_change = match key.as_str() {
                "problem" | "faults"
                    if subject.has_fault_status() && !subject.unreadable.borrow().is_empty() =>
                {
                    ["ON", "projector failure", "unspecified fault"]
                        .iter()
                        .any(|fault| value == fault)
                }
                key => follow_power.contains(&key) || subject.settings().any(|it| it == key),
            };
            assert!(
                value.is_null() || may_change || *value == calm[key],
                "{}: {key} was {value}",
                subject.id
            );
        }
    }
}

fn assert_nothing_forbidden(subject: &Subject) {
    let requests = subject.simulator.requests();
    for (place, request) in requests.iter().enumerate() {
        let is_busy = ["warming", "cooling"].contains(&request.phase.as_str());
        // Silence never blocks power, though the device may be busy behind it.
        let follows_silence = place > 0 && request.at >= requests[place - 1].at + REPLY_TIMEOUT;
        let is_unseen = (request.is_power_frame() && follows_silence)
            || subject.unreadable.borrow().iter().any(|span| span.contains(&request.at));
        assert!(
            !is_busy || request.is_status_query() || is_unseen,
            "{}, the last of: {:#?}",
            subject.id,
            &requests[place.saturating_sub(10)..=place]
        );
    }
}
