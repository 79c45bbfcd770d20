//! These tests check that no password or login digest reaches a log, a topic or `check`'s output.

use std::fs;

use serde_json::json;

use crate::support::*;

#[test]
fn no_secret_is_in_a_trace_log_in_check_or_on_any_topic() {
    let broker = Broker::start_with(0, json!({"username": "bridge", "password": "hunter-url"}));
    let client = Client::connect_as(broker.port, Some(("bridge", "hunter-url")));
    let sources = [
        ("a", "hunter-plain", "password: hunter-plain, auth: md5"),
        ("b", "hunter-secret", "password: !secret b"),
        ("c", "hunter-variable", "password: '${WORD}'"),
        ("d", "hunter-file", "password_file: word"),
        ("e", "right", "password: hunter-wrong"),
    ];
    let simulators = sources.map(|(_, password, _)| {
        Simulator::start(&format!("--driver pjlink --on --password {password}"))
    });
    let mut config = vec![format!(
        "mqtt: {{url: 'mqtt://bridge:hunter-url@127.0.0.1:{}'}}\ndevices:",
        broker.port
    )];
    for ((id, _, source), simulator) in sources.iter().zip(&simulators) {
        config.push(format!(
            "  - {{id: {id}, driver: pjlink, host: '{}', {source}}}",
            simulator.address()
        ));
    }
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("config.yaml"), config.join("\n")).unwrap();
    fs::write(folder.path().join("secrets.yaml"), "b: hunter-secret").unwrap();
    fs::write(folder.path().join("word"), "hunter-file\n").unwrap();
    let environment = [("RUST_LOG", "trace"), ("WORD", "hunter-variable")];

    let mut check = Process::start_in(folder.path(), "check", &environment);
    assert_eq!((check.exit_code(), check.out.count("password: '********'")), (Some(0), 6));
    let bridge = Process::start_in(folder.path(), "run", &environment);
    for id in ["a", "b", "c", "d"] {
        client.wait_for_state(id, json!({"model": "Simulator"}));
    }
    client.wait_for_value("bridge/availability", "online");
    bridge.log.wait_for("refuses the password");
    assert!(
        client.ask("e/set/power", "ON")["error"].as_str().unwrap().contains("refuses the password")
    );
    bridge.log.wait_for("> ********%1POWR ?");

    let digests = simulators
        .iter()
        .flat_map(Simulator::requests)
        .filter_map(|it| Some(it.text().split_once('%')?.0.to_owned()));
    let secrets: Vec<String> =
        digests.filter(|digest| !digest.is_empty()).chain(["hunter".to_owned()]).collect();
    let messages = client.messages.all().into_iter().map(|message| format!("{message:?}"));
    for text in messages.chain(
        [&check.out, &check.log, &bridge.out, &bridge.log].into_iter().flat_map(Journal::all),
    ) {
        assert!(!secrets.iter().any(|secret| text.contains(secret)), "{text}");
    }
}

#[test]
fn no_piece_of_a_login_is_in_a_trace_though_it_is_echoed() {
    for (driver, habit) in
        [("epson", "no-events"), ("epson", "version-2-only"), ("sony-adcp", "locks-out")]
    {
        let flags = format!("--driver {driver} --on --password hunter2 --habit {habit}");
        let simulator = Simulator::start(&flags);
        simulator.tell("fault echo 1");
        simulator.tell("fault split 1");
        let site = Site::with_devices(&[
            simulator.device_with("a", json!({"password": "hunter2", "trace": true}))
        ]);
        let is_query = |line: &String| line.contains("> PWR?") || line.contains("> power_status");
        let first_query = site.bridge.log.wait("a query", |lines| lines.iter().position(is_query));
        let log = site.bridge.log.all();
        let wire: Vec<_> =
            log[..first_query].iter().filter_map(|it| it.split_once("{id=a}: ")).collect();
        assert!(wire.len() > 5, "{log:?}");
        for (_, line) in wire {
            assert!(line.contains("********") || line.ends_with(" 10 03 00 00 00 00"), "{line}");
        }
    }
}
