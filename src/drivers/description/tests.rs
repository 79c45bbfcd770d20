//! Tests how descriptions are read. `descriptions/tests/` checks what each one sends.

use fastrand::Rng;

use super::*;
use crate::drivers::{self, Driver, LinkEvent, Options, Progress, Request};
use crate::model::{Action, Command, Value};
use crate::sim::harness::{iterations, mutate};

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

/// Runs each query and a command for each property, with the request itself as the reply.
fn exercise(driver: &mut dyn Driver) {
    let commands_for = |candidate: &drivers::Candidate| {
        let option = candidate.limits.choices().first().map(|it| Value::Text(it.name.clone()));
        [Action::Set(option.unwrap_or(Value::Integer(1))), Action::Step(2), Action::Press]
            .map(|action| Command { key: candidate.property.key, action })
    };
    let commands: Vec<Command> = driver.table().candidates.iter().flat_map(commands_for).collect();
    let queries = (0..driver.queries().len()).map(Request::Query);
    for request in queries.chain(commands.iter().map(Request::Command)) {
        let Ok(sent) = driver.begin(request) else { continue };
        assert!(sent.split(|it| *it == b'\r').count() <= 3, "{}", sent.escape_ascii());
        let reply = String::from_utf8_lossy(&sent).replace('?', "=1");
        driver.handle(LinkEvent::Received(reply.as_bytes()));
        driver.handle(LinkEvent::TimedOut);
    }
}

#[test]
fn no_spoilt_description_panics_when_it_is_read_or_run() {
    let sony = include_str!("../descriptions/sony-adcp.yaml");
    let (mut accepted, mut refused) = (0, 0);
    for seed in 0..iterations(1500) {
        let mut random = Rng::with_seed(seed);
        let mut text = if seed % 20 == 0 { sony } else { SMALL }.as_bytes().to_vec();
        mutate(&mut random, &mut text, b"{}[]:,-'\"&*<>?\n 019az\xC3");
        match parse(Path::new("spoilt.yaml"), &text) {
            Ok(protocol) => {
                let options = Options { is_serial: true, ..Options::default() };
                exercise(&mut *protocol.build(&options).unwrap());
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
