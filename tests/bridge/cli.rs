//! These tests check the output and exit codes of the subcommands.

use std::fs;
use std::net::TcpListener;

use serde_json::{Value as Json, json};

use crate::support::*;

#[test]
fn check_prints_the_example_with_its_defaults() {
    let (code, out, _) = output(".".as_ref(), "check --config config.example.yaml");
    assert_eq!(code, 0);
    assert!(out.contains("port: 7142") && out.contains("command_expiry: 6m"), "{out}");
}

#[test]
fn a_wrong_config_exits_2_with_file_line_and_key() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(
        folder.path().join("config.yaml"),
        "devices:\n  - id: a\n    driver: pjlink\n    hots: x\n",
    )
    .unwrap();
    for command in ["check", "run"] {
        let (code, out, log) = output(folder.path(), command);
        assert_eq!((code, out.as_str()), (2, ""));
        assert!(
            log.contains("config.yaml:4: devices[0].hots: is not a known key. Did you mean host?"),
            "{log}"
        );
    }
}

#[test]
fn run_without_a_config_says_how_to_get_one() {
    let (code, _, log) = output(tempfile::tempdir().unwrap().path(), "run");
    assert!(code == 2 && log.contains("projector-mqtt probe"), "{log}");
}

#[test]
fn a_taken_port_is_a_clear_failure_for_run_and_simulate() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let (folder, address) = (tempfile::tempdir().unwrap(), taken.local_addr().unwrap());
    fs::write(folder.path().join("config.yaml"), "devices: []").unwrap();
    for command in ["run --embedded-broker=", "simulate --driver sim2 --listen="] {
        let (code, _, log) = output(folder.path(), &format!("{command}{address}"));
        assert!(code == 1 && log.contains("in use") && log.contains("hoose another"), "{log}");
    }
}

#[test]
fn the_demo_moves_off_a_taken_port_and_its_own_example_works() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut demo =
        Process::start(&format!("demo --broker {0} --http {0}", taken.local_addr().unwrap()));
    demo.out.wait_for("is taken");
    let example = demo.out.wait_for("mosquitto_pub");
    let after = |flag| example.split(flag).nth(1).unwrap().split(' ').next().unwrap();
    let client = Client::connect(after(" -p ").parse().unwrap());
    client.wait_for_value("bridge/availability", "online");
    client.publish_to(after(" -t "), example.split('\'').nth(1).unwrap(), false);
    for change in ["phase: warming", "phase: on", "input: HDMI 2"] {
        demo.out.wait(change, |lines| {
            lines.iter().find(|it| it.starts_with("cinema") && it.contains(change)).map(drop)
        });
    }
    for id in ["classroom", "lounge", "lobby", "theatre", "den", "studio"] {
        client.wait_for_value(&format!("{id}/availability"), "online");
    }
    demo.signal(Signal::INT);
    assert_eq!((demo.exit_code(), demo.log.count("WARN")), (Some(0), 0));
}

#[test]
fn help_version_completions_and_schema_print_and_an_unknown_driver_exits_2() {
    let run = |arguments| output(".".as_ref(), arguments);
    assert!(run("--help").1.contains("Exit codes"));
    assert_eq!(run("--version").1, format!("projector-mqtt {}", env!("CARGO_PKG_VERSION")));
    assert!(run("completions bash").1.contains("--embedded-broker"));
    let schema: Json = run("schema").1.parse().unwrap();
    assert_eq!(
        schema["else"]["properties"]["devices"]["items"]["properties"]["driver"]["enum"][0],
        "nec-projector"
    );
    assert_eq!(run("simulate --driver nec").0, 2);
}

#[test]
fn json_logs_name_the_device_and_show_only_a_traced_devices_bytes() {
    let (traced, quiet, broker) = (Simulator::start(NEC), Simulator::start(NEC), Broker::start());
    let folder = tempfile::tempdir().unwrap();
    write_config(
        &folder,
        broker.port,
        json!({"devices": [traced.device_with("a", json!({"trace": true})), quiet.device("b")]}),
    );
    let bridge = Process::start_in(folder.path(), "run --log-format json", &[]);
    bridge.log.wait_for("< 20 85");
    quiet.wait_for_requests(3);
    let lines = bridge.log.all().into_iter().map(|line| line.parse::<Json>().unwrap());
    let sent: Vec<Json> =
        lines.filter(|line| line["message"].as_str().unwrap().starts_with("> ")).collect();
    assert!(!sent.is_empty() && sent.iter().all(|line| line["span"]["id"] == "a"));
}

#[test]
fn media_players_refuses_a_config_whose_package_could_not_work() {
    let device =
        |id, port| json!({"id": id, "driver": "pjlink", "host": "127.0.0.1", "port": port});
    for (devices, advice) in [
        (json!([]), "needs a device"),
        (json!([device("a-b", 1), device("a_b", 2)]), "a-b and a_b"),
    ] {
        let folder = tempfile::tempdir().unwrap();
        write_config(&folder, 1, json!({"devices": devices}));
        let (code, out, log) = output(folder.path(), "media-players");
        assert!(code == 2 && out.is_empty() && log.contains(advice), "{log}");
    }
}

#[test]
fn health_finds_a_bridge_that_has_an_embedded_broker() {
    let unused = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("mqtt://{}", unused.local_addr().unwrap());
    let broker = Broker::start_with(0, json!({"url": url}));
    broker.process.log.wait_for("connected to the broker");
    assert_eq!(output(broker.folder.path(), "health").0, 0);
}
