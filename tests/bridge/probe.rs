//! These tests run the `probe` subcommand against simulators, and replay the transcripts it saves.

use std::fs;
use std::net::TcpListener;
use std::path::Path;

use serde_json::{Value as Json, json};

use crate::support::*;

/// Probes a simulator. Returns the printed config, the transcript's requests and replies as one
/// text, and the folder that has the transcript as `t.json`.
fn probe(simulator: &Simulator, flags: &str) -> (String, String, tempfile::TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let (code, config, progress) = output(
        folder.path(),
        &format!("probe {} --transcript t.json {flags}", simulator.address()),
    );
    assert_eq!(code, 0, "{progress}");
    fs::write(folder.path().join("config.yaml"), &config).unwrap();
    fs::write(folder.path().join("secrets.yaml"), "projector: x").unwrap();
    assert_eq!(output(folder.path(), "check").0, 0, "{config}");
    let transcript: Json =
        fs::read_to_string(folder.path().join("t.json")).unwrap().parse().unwrap();
    let both = transcript["exchanges"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|it| [&it["request"], &it["reply"]]);
    let bytes =
        hex::decode(both.map(|it| it.as_str().unwrap().replace(' ', "")).collect::<String>())
            .unwrap();
    (config, bytes.into_iter().map(char::from).collect(), folder)
}

/// Returns the simulator's state without the values that are 0. The SIM2 simulator lists such a
/// value only once it has been read, which would look like a change.
fn nonzero_state(simulator: &Simulator) -> Json {
    let mut state = simulator.tell("state")[0].take();
    state["values"].as_object_mut().unwrap().retain(|_, value| *value != 0);
    state
}

/// Runs the bridge against a replay of the transcript `file`, and waits for it to publish `state`.
fn assert_replays(file: &Path, state: &Json) {
    let replay = Simulator::start(&format!("--replay {}", file.display()));
    let site = Site::with_devices(&[
        replay.device_with("a", json!({"command_gap": 0, "reply_timeout": "200ms"}))
    ]);
    site.client.wait_for_state("a", state);
}

#[test]
fn probe_finds_an_nec_projector_and_its_baud_rate_and_changes_nothing() {
    let simulator = Simulator::start(&format!("{NEC} --pty --baud 9600 --on --model PA803UL"));
    let before = simulator.tell("state");
    let (config, transcript, folder) = probe(&simulator, "");
    for line in [
        "#   model: PA803UL",
        "#   lamp_hours: 1234",
        "    driver: nec-projector",
        "    baud: 9600",
    ] {
        assert!(config.lines().any(|it| it == line), "{config}");
    }
    assert_eq!(simulator.tell("state"), before);
    let queries =
        ["00 ", "02 1C", "02 20", "02 22", "02 28", "03 04", "03 05", "03 8A", "03 9", "03 B0"];
    assert!(
        simulator.requests().iter().all(|it| queries.iter().any(|query| it.hex.starts_with(query)))
    );
    assert!(!transcript.contains("SIM0000001") && !transcript.contains("\x5E\0\x53\x01"));
    let state = json!({"model": "PA803UL", "zoom": 0, "serial_number": "XXXXXXXXXX", "lan_name": "XXXXXXX"});
    assert_replays(&folder.path().join("t.json"), &state);
}

#[test]
fn probe_tells_a_display_from_a_projector_on_the_same_port_and_sets_nothing() {
    let simulator = Simulator::start("--driver nec-display --on --unit-id 7");
    let (config, transcript, folder) = probe(&simulator, "--unit-id 7");
    assert!(
        config.contains("driver: nec-display")
            && config.contains("unit_id: 7")
            && config.contains("model: M981")
    );
    assert!(
        simulator.requests().iter().all(|it| it.bytes()[4] != b'E' && !it.text().contains("C203"))
    );
    assert!(!transcript.contains(&hex::encode_upper("SIM0")) && !transcript.contains("5E005302"));
    let replay = Simulator::start(&format!("--replay {}", folder.path().join("t.json").display()));
    let settings = json!({"unit_id": 7, "command_gap": 0, "reply_timeout": "200ms"});
    Site::with_devices(&[replay.device_with("a", settings)])
        .client
        .wait_for_state("a", json!({"serial_number": "XXXXXXXXXX"}));
}

#[test]
fn probe_finds_a_sim2_that_is_on_and_blanks_its_generic_info() {
    let simulator = Simulator::start("--driver sim2 --pty --on");
    let (config, transcript, folder) = probe(&simulator, "--driver sim2");
    assert!(config.contains("driver: sim2") && config.contains("baud: 19200"));
    assert!(config.contains("41 42 43") && !transcript.contains("ABC"));
    assert!(simulator.requests().iter().all(|it| it.bytes()[2] == 0x10 || it.bytes()[9] == 0x01));
    assert_replays(&folder.path().join("t.json"), &json!({"lamp_hours": 438, "input": "HDMI 1"}));
}

#[test]
fn probe_finds_pjlink_and_keeps_the_login_out_of_the_config_and_transcript() {
    let simulator = Simulator::start("--driver pjlink --on --password hunter2");
    let (config, _, _) = probe(&simulator, "");
    assert!(config.contains("driver: pjlink") && config.contains("asks for a PJLink password"));

    assert!(probe(&simulator, "--driver pjlink --password wrong").1.ends_with("ERRA\r"));

    let (config, transcript, folder) = probe(&simulator, "--driver pjlink --password hunter2");
    assert!(config.contains("password: !secret projector") && !config.contains("hunter2"));
    assert!(transcript.split_terminator('\r').all(|line| line.starts_with('%')));
    assert!(
        ["Simulated projector", "SIM0000003", "HDMI1"].iter().all(|it| !transcript.contains(it))
    );
    assert_replays(
        &folder.path().join("t.json"),
        &json!({"model": "Simulator", "lan_name": "XXXX"}),
    );
}

#[test]
fn probe_identifies_every_protocol_over_tcp_and_serial() {
    let drivers = drivers();
    let on_a_port = || drivers.iter().map(String::as_str);
    let on_a_line = on_a_port().filter(|driver| *driver != "pjlink");
    let cases = (on_a_port().map(|driver| (driver, "")))
        .chain(on_a_line.map(|driver| (driver, "--pty")))
        .chain(
            ["epson", "benq", "sony-adcp", "jvc", "panasonic", "sony-sdcp"]
                .map(|it| (it, "--gateway")),
        )
        .chain([
            ("benq", "--pty --baud 9600"),
            ("panasonic", "--pty --habit takes-no-id"),
            ("optoma", "--unit-id 1"),
        ]);
    // Run the cases in parallel, since a probe spends nearly all of its time waiting.
    std::thread::scope(|scope| {
        for (driver, link) in cases {
            scope.spawn(move || {
                let simulator = Simulator::start(&format!("--driver {driver} --on {link}"));
                let before = nonzero_state(&simulator);
                let address = simulator.address().trim_start_matches("socket://");
                let (_, config, log) = output(".".as_ref(), &format!("probe {address}"));
                let has = |line: &str| {
                    config.lines().any(|it| it.trim_start_matches(['#', ' ']).starts_with(line))
                };
                assert!(
                    has(&format!("driver: {driver}")) && has("input: "),
                    "{driver} {link}: {config}{log}"
                );
                assert_eq!(has("serial: socket://"), link == "--gateway" && driver != "benq");
                assert_eq!(has("unit_id: "), link.contains("-id"), "{config}");
                assert_eq!(nonzero_state(&simulator), before, "{driver} {link}");
            });
        }
    });
}

#[test]
fn probe_sends_an_epson_a_benq_and_a_sony_only_queries_and_their_transcripts_replay() {
    for (driver, password, private, state) in [
        (
            "epson",
            "--password hunter2",
            ["SIM00000005", "5E005305"],
            json!({"serial_number": "XXXX"}),
        ),
        ("benq", "", ["5e:00:53", "5E:00:53"], json!({"mac_address": "00:00:00:00:00:00"})),
        (
            "sony-adcp",
            "--password hunter2",
            ["5000007", "5e-00-53"],
            json!({"serial_number": "XXXX"}),
        ),
    ] {
        let simulator = Simulator::start(&format!("--driver {driver} --on {password}"));
        let (config, transcript, folder) =
            probe(&simulator, &format!("--driver {driver} {password}"));
        assert!(config.contains("#   picture_mode: ") && !config.contains("hunter2"), "{config}");
        let requests = simulator.requests();
        let logins = requests.iter().filter(|it| !it.text().contains('?'));
        for login in logins {
            assert!(
                login.is_status_query() && !transcript.contains(login.text().trim()),
                "{login:?}"
            );
        }
        assert!(private.iter().chain(&["hunter2"]).all(|it| !transcript.contains(it)));
        assert_replays(&folder.path().join("t.json"), &state);
    }
}

#[test]
fn a_wrong_password_is_tried_once_and_its_refusal_is_in_the_transcript() {
    for (driver, logins) in [("epson", 2), ("sony-adcp", 1)] {
        let simulator = Simulator::start(&format!("--driver {driver} --password right"));
        let (config, _, folder) = probe(&simulator, &format!("--driver {driver} --password wrong"));
        assert!(config.contains("refuses the password"), "{config}");
        let saved = fs::read_to_string(folder.path().join("t.json")).unwrap();
        assert!(saved.contains("The login failed: it refuses the password"), "{saved}");
        assert_eq!(simulator.requests().len(), logins);
    }
}

#[test]
fn a_probe_of_an_unusual_port_costs_a_panasonic_at_most_the_one_login_that_was_given() {
    let simulator =
        Simulator::start("--driver panasonic --on --username dispadmin --password right");
    for (flags, words, wrong_logins) in [
        ("", "wants a password", 0),
        ("--password right", "refuses the login", 1),
        ("--username dispadmin --password right", "username: dispadmin", 1),
    ] {
        let (config, transcript, _) = probe(&simulator, flags);
        assert!(config.contains(words) && !transcript.contains("NTCONTROL"), "{config}");
        assert_eq!(simulator.tell("state")[0]["values"]["wrong_logins"], wrong_logins);
    }
    let (_, config, _) = output(".".as_ref(), &format!("probe socket://{}", simulator.address()));
    assert!(config.contains("driver: panasonic") && config.contains("host: "), "{config}");
    assert_eq!(simulator.tell("state")[0]["values"]["wrong_logins"], 1);
}

#[test]
fn probe_prints_a_checklist_when_nothing_answers() {
    let asleep = Simulator::start("--driver sim2 --pty");
    let (code, out, log) =
        output(".".as_ref(), &format!("probe {} --driver sim2", asleep.address()));
    assert_eq!((code, out.as_str()), (1, ""));
    assert!(
        ["standby", "crossed", "baud rate", "dialout"].iter().all(|it| log.contains(it)),
        "{log}"
    );

    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let (code, _, log) = output(
        ".".as_ref(),
        &format!("probe {} --driver nec-display", silent.local_addr().unwrap()),
    );
    assert!(code == 1 && log.contains("no answer") && log.contains("--unit-id"), "{log}");
}

#[test]
fn probe_without_an_address_lists_serial_ports() {
    let (code, out, _) = output(".".as_ref(), "probe");
    assert!(code == 0 && out.to_lowercase().contains("serial port"), "{out}");
}

#[test]
fn a_transcript_of_format_1_still_replays() {
    let state =
        json!({"model": "ME361W", "phase": "on", "input": "Computer 1", "lamp_hours": 1234});
    assert_replays("tests/data/transcript-format-1.json".as_ref(), &state);
}

#[test]
fn replay_refuses_an_invalid_transcript_and_says_why() {
    let folder = tempfile::tempdir().unwrap();
    for (text, why) in [
        ("devices: []", "is not a transcript"),
        (r#"{"format": 2, "driver": "sim2", "exchanges": []}"#, "Upgrade"),
        (
            r#"{"format": 1, "driver": "sim2", "exchanges": [{"request": "B", "reply": ""}]}"#,
            "exchange 1",
        ),
    ] {
        fs::write(folder.path().join("t.json"), text).unwrap();
        let (code, _, log) = output(folder.path(), "simulate --replay t.json --listen 127.0.0.1:0");
        assert!(code == 2 && log.contains(why), "{log}");
    }
}
