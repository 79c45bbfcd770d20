//! Tests how descriptions are read. `descriptions/tests/` checks what each one sends.

use fastrand::Rng;
use serde_json::json;

use super::*;
use crate::drivers::{self, Options, Progress, Request};
use crate::model::{Action, Command, Value};
use crate::sim::DeviceOptions;
use crate::sim::harness::{TestBed, assert_includes, iterations, mutate, switched_on};

const SMALL: &str = "\
format: 1
name: small
manufacturer: Small
sources: Its manual
frame: { send: '{request}<CR>' }
refusals:
  NO: { means: unclear }
defaults:
  all: { read: '{command}?', write: '{command} {value}', reply: '{command}={value}', done: OK }
properties:
  power: { command: PW, on: 1, off: 0 }
  phase: { command: PW, options: { standby: 0, on: 1 } }
  input: { command: IN, options: { HDMI 1: h1, HDMI 2: h2 } }
  volume: { command: VO, min: 0, max: 9, up: '{command}+' }
families:
  - models: A1
    input: h1
serial: { baud: 9600 }
";

fn read(text: &str) -> Result<Protocol, String> {
    parse(Path::new("small.yaml"), text.as_bytes()).map_err(|errors| errors.to_string())
}

#[test]
fn every_file_in_the_folder_is_a_valid_driver_of_its_name() {
    let files = std::fs::read_dir("src/drivers/descriptions").unwrap().map(|it| it.unwrap().path());
    let files: Vec<_> = files.filter(|it| it.extension().is_some_and(|it| it == "yaml")).collect();
    for file in &files {
        let protocol =
            parse(file, &std::fs::read(file).unwrap()).unwrap_or_else(|it| panic!("{it}"));
        assert_eq!(protocol.name, file.file_stem().unwrap());
        assert!(drivers::find(protocol.name).unwrap().description(false).is_some());
    }
    assert_eq!(files.len(), drivers::all().filter(|it| it.description(false).is_some()).count());
}

#[test]
fn a_small_description_makes_a_driver() {
    let mut driver = read(SMALL).unwrap().build(&Options::default()).unwrap();
    let command = Command { key: "input", action: Action::Set(Value::text("HDMI 2")) };
    assert_eq!(driver.begin(Request::Command(&command)).unwrap(), b"IN h2\r");
    assert!(matches!(driver.receive(b"OK\r"), Progress::Done(drivers::Reply::Answered(_))));
}

#[test]
fn each_mistake_is_reported_with_its_line() {
    for (right, wrong, line, words) in [
        ("format: 1", "format: 2", 1, "format"),
        ("name: small", "name: Small one", 2, "is not a name"),
        ("{request}<CR>", "{request}", 5, "what ends it"),
        ("means: unclear", "means: unclean", 7, "Did you mean unclear?"),
        ("'{command}?'", "'{comand}?'", 9, "has {comand}"),
        ("={value}'", "={value}{any}'", 9, "needs text between"),
        ("on: 1, off: 0", "on: 1", 11, "codes for on and off"),
        ("standby: 0", "asleep: 0", 12, "has the option \"asleep\""),
        ("command: IN,", "comand: IN,", 13, "Did you mean command?"),
        ("HDMI 2: h2", "hdmi-1: h2", 13, "label of another option"),
        ("HDMI 2: h2", "HDMI 2: \"h2\\rPW 0\"", 13, "without a line end"),
        ("max: 9", "max: 0", 14, "must be above min"),
        ("volume:", "raw:", 14, "uses itself"),
        ("input: h1", "input: h3", 17, "code of no option"),
        ("input: h1", "inptu: h1", 17, "Did you mean input?"),
        ("<CR>' }", "<CT>' }", 5, "not CR, LF"),
        ("<CR>' }", "<CR>', starts: 0A }", 5, "only to a frame with length"),
        ("'{request}<CR>' }", "'{request} {sum}', length: 4 }", 5, "receive: is missing"),
        (
            "'{request}<CR>' }",
            "'{request}', receive: '{reply}', length: 4 }",
            11,
            "not bytes in hex",
        ),
        ("<CR>' }", "<CR>', never_send: { IN h2: breaks it } }", 13, "since it breaks it"),
        ("command: VO,", "command: PW,", 14, "switches the power"),
        ("up: '{command}+'", "up: '{command:2}+'", 14, "only in a reply"),
        ("min: 0,", "min: 0, needs: { signl: on },", 14, "is not one of"),
        ("min: 0,", "min: 0, event: 'E{value}',", 14, "only to phase and faults"),
        ("min: 0,", "min: 0, needs: { power: on },", 14, "not a switch with a query"),
        ("up: '{command}+'", "up: PW 0", 14, "switches the power"),
        ("{request}<CR>", "{request}\\r", 5, "Write <CR> for"),
        (", done: OK", "", 11, "needs done"),
        ("HDMI 2: h2", "HDMI 2: { write: h2, read: h1 }", 13, "has the code of HDMI 1"),
        ("baud: 9600", "baud: 9601", 18, "not a baud rate"),
    ] {
        assert!(SMALL.contains(right), "{right}");
        let error = read(&SMALL.replacen(right, wrong, 1)).unwrap_err();
        let place = format!("small.yaml:{line}:");
        assert!(error.lines().any(|it| it.contains(&place) && it.contains(words)), "{error}");
    }
}

#[test]
fn a_description_must_name_its_sources_and_have_a_status() {
    for (line, words) in [("sources:", "Name the manual"), ("  phase:", "has no phase")] {
        let kept: Vec<&str> = SMALL.lines().filter(|it| !it.starts_with(line)).collect();
        assert!(read(&kept.join("\n")).unwrap_err().contains(words), "{line}");
    }
}

/// Runs a driver against the simulator of its description, with a command for each property.
fn exercise(protocol: &'static Protocol) {
    let mut bed = TestBed::for_file(protocol, switched_on());
    bed.run(10.0);
    for capability in &bed.controller.snapshot().schema.capabilities {
        let option = capability.labels().last().map_or(json!(1), |it| json!(it));
        for value in [option, json!("up 2"), json!("PRESS")] {
            bed.send(json!({capability.property.key: value}));
        }
    }
    bed.run(20.0);
    assert!(bed.sent.len() < 1000, "{} requests in 30 s", bed.sent.len());
    for request in bed.sent.iter().map(|it| &it.bytes) {
        assert!(request.split(|it| *it == b'\r').count() <= 3, "{}", request.escape_ascii());
    }
}

#[test]
fn no_spoilt_description_panics_or_floods_when_it_is_read_or_run() {
    let built_in = [
        include_str!("../descriptions/sony-sdcp.yaml"),
        include_str!("../descriptions/viewsonic.yaml"),
        include_str!("../descriptions/optoma.yaml"),
        include_str!("../descriptions/panasonic.yaml"),
        include_str!("../descriptions/jvc.yaml"),
        include_str!("../descriptions/sony-adcp.yaml"),
    ];
    let (mut accepted, mut refused) = (0, 0);
    for seed in 0..iterations(1500) {
        let mut random = Rng::with_seed(seed);
        let text = if seed % 8 == 0 { random.choice(built_in).unwrap() } else { SMALL };
        let mut text = text.as_bytes().to_vec();
        mutate(&mut random, &mut text, b"{}[]:,-'\"&*<>?\n 019az\xC3");
        match drivers::from_file(Path::new("spoilt.yaml"), text) {
            Ok(protocol) => {
                exercise(protocol);
                accepted += 1;
            }
            Err(errors) => {
                assert!(errors.to_string().contains("spoilt.yaml"), "{seed}: {errors}");
                refused += 1;
            }
        }
    }
    assert!(accepted > 50 && refused > 50, "{accepted} and {refused}");
}

#[test]
fn a_description_that_asks_for_all_that_it_can_does_not_flood_a_device() {
    let keys: Vec<String> = (0..90).map(|number| format!("p{number}")).collect();
    let way = |key: &String| {
        format!("{{ type: switch, command: {key}, on: 1, off: 0, changes: [{}] }}", keys.join(", "))
    };
    let properties: Vec<String> =
        keys.iter().map(|key| format!("  {key}: {}\n", way(key))).collect();
    let text = SMALL.replace("families:", &format!("{}families:", properties.concat()));
    let text = text.replace("<CR>' }", "<CR>', unanswered: [PW, IN, VO] }")
        + "timing: { link: { poll: 1s } }";
    exercise(drivers::from_file(Path::new("greedy.yaml"), text.into()).unwrap());
}

#[test]
fn the_reference_has_every_key_and_its_example_drives_its_simulator() {
    let page = std::fs::read_to_string("docs/driver-files.md").unwrap();
    let own = std::fs::read_to_string("docs/own-properties.md").unwrap();
    let mut sections = vec![keys::ROOT, keys::LENGTH, keys::CODES];
    while let Some(section) = sections.pop() {
        for key in section {
            let forms =
                ["`{}`", "`{}.", ".{}`", "{{}: ", " {}: "].map(|it| it.replace("{}", key.name));
            assert!(forms.iter().any(|it| page.contains(it) || own.contains(it)), "{}", key.name);
            let mut inner = key.value_type;
            while let ValueType::Map(it) | ValueType::OneOrList(it) = inner {
                inner = *it;
            }
            if let ValueType::Section(keys) = inner {
                sections.push(keys);
            }
        }
    }
    let example = page.split("```yaml\n").nth(1).unwrap().split("```").next().unwrap();
    let protocol = drivers::from_file(Path::new("example.yaml"), example.into()).unwrap();
    let mut bed = TestBed::for_file(protocol, DeviceOptions::default()).settled();
    bed.send(json!({"power": "ON", "input": "HDMI 2"}));
    bed.run(90.0);
    assert_includes(&bed.state(), json!({"phase": "on", "input": "HDMI 2", "lamp_hours": 300}));
    assert_eq!(bed.sent_containing("SRC B\r").len(), 1);
}

#[test]
fn a_button_sends_its_command_though_the_defaults_are_for_values() {
    let text = SMALL.replace("families:", "  hide: { type: button, command: HIDE }\nfamilies:");
    let mut driver = read(&text).unwrap().build(&Options::default()).unwrap();
    let press = Command { key: "hide", action: Action::Press };
    assert_eq!(driver.begin(Request::Command(&press)).unwrap(), b"HIDE\r");
}

#[test]
fn an_unknown_code_confirms_only_an_option_whose_own_is_unknown() {
    let text = SMALL.replace("HDMI 2: h2", "HDMI 2: { write: h2, read: [] }");
    let protocol = drivers::from_file(Path::new("small.yaml"), text.into()).unwrap();
    let mut bed = TestBed::for_file(protocol, switched_on()).settled();
    bed.overrides.push((b"IN?".into(), b"IN=9\r".into()));
    for (input, status) in [("HDMI 2", "ok"), ("HDMI 1", "failed")] {
        assert_eq!(bed.set("input", input).status.label(), status);
        assert_includes(&bed.state(), json!({"input": null}));
    }
}

#[test]
fn power_commands_that_differ_only_in_a_sign_are_told_apart() {
    let signs = "{ command: PW, write: '{command}{value}', on: +, off: '-' }";
    let protocol = read(&SMALL.replace("{ command: PW, on: 1, off: 0 }", signs)).unwrap();
    let driver = protocol.build(&Options::default()).unwrap();
    for (request, power) in [("PW+", Some(true)), ("PW-", Some(false)), ("PW?", None)] {
        let raw = Command { key: "raw", action: Action::Set(Value::text(request)) };
        assert_eq!(driver.effect(&raw).power, power, "{request}");
    }
}
