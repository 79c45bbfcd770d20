//! These tests cover the HTTP routes that probe an address and record a device's transcript.

use std::fs;
use std::io::Write;
use std::net::TcpListener;

use serde_json::{Value as Json, json};

use crate::support::*;

fn post_probe(http: &Http, target: Json) -> Json {
    let (status, outcome) = http.call_json("POST /api/probe", target);
    assert_eq!(status, 200, "{outcome}");
    outcome
}

#[track_caller]
fn assert_fails(outcome: &Json, words: &str) {
    assert!(
        outcome["answers"] == false && outcome["trouble"].to_string().contains(words),
        "{outcome}"
    );
}

#[test]
fn a_probe_returns_a_config_entry_or_an_error_and_leaves_configured_devices_alone() {
    let served = Simulator::start(NEC);
    let (site, http) = Site::editable(json!({"devices": [served.device("hall")]}));
    let serial = Simulator::start(&format!("{NEC} --pty"));
    let found = post_probe(&http, json!({"address": serial.address()}));
    let entry = json!({"driver": "nec-projector", "serial": serial.address(), "baud": 38400});
    assert_eq!(
        json!([found["answers"], found["entry"], found["title"]]),
        json!([true, entry, "NEC ME361W"])
    );

    let locked = Simulator::start("--driver sony-adcp --password right");
    let log_in = |word| {
        post_probe(
            &http,
            json!({"address": locked.address(), "driver": "sony-adcp", "password": word}),
        )
    };
    assert_fails(&log_in(""), "wants a password");
    assert_fails(&log_in("wrong"), "refuses the password");
    assert_eq!(log_in("right")["answers"], true);

    locked.tell("vanish");
    assert_fails(&log_in(""), "refuses the connection");
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let outcome =
        post_probe(&http, json!({"address": silent.local_addr().unwrap(), "driver": "sim2"}));
    assert_fails(&outcome, "no device answers");
    assert!(outcome["entry"]["driver"] == "sim2" && outcome["checklist"][0].is_string());

    site.client.wait_for_value("hall/availability", "online");
    for address in [served.address(), &served.address().replace("127.0.0.1", "localhost")] {
        assert_fails(&post_probe(&http, json!({"address": address})), "hall is at that address");
    }
    assert_eq!(served.process.out.count(r#""connected""#), 1);
    for (target, field) in [
        (json!({}), "address"),
        (json!({"address": "a b"}), "address"),
        (json!({"address": served.address(), "driver": "x"}), "driver"),
        (json!({"address": served.address(), "unit_id": 200}), "unit_id"),
        (json!({"host": served.address()}), "host"),
    ] {
        let (status, error) = http.call_json("POST /api/probe", target);
        assert_eq!((status, &error["fields"][0]), (400, &json!(field)));
    }
}

#[test]
fn a_probe_closes_its_link_when_the_http_client_disconnects() {
    let (_site, http) = Site::editable(json!({}));
    let asleep = Simulator::start("--driver sim2");
    let target = json!({"address": asleep.address(), "driver": "sim2"}).to_string();
    let request = http.send("POST /api/probe", &["Content-Type: application/json"], &target);
    asleep.wait_for_requests(1);
    drop(request);
    asleep.process.out.wait_for_nth(2, "disconnected");
    assert_eq!(asleep.requests().len(), 1);
}

/// Joins a transcript's requests and replies into one text, with a character for each byte.
fn transcript_text(transcript: &Json) -> String {
    let exchanges = transcript["exchanges"].as_array().unwrap().iter();
    let both = exchanges.flat_map(|it| [&it["request"], &it["reply"]]);
    let digits: String = both.map(|it| it.as_str().unwrap().replace(' ', "")).collect();
    hex::decode(digits).unwrap().into_iter().map(char::from).collect()
}

#[test]
fn a_transcript_of_each_driver_has_no_secret_and_replays() {
    std::thread::scope(|scope| {
        for driver in drivers() {
            scope.spawn(move || {
                let has_password =
                    ["pjlink", "epson", "sony-adcp", "jvc", "panasonic", "sony-sdcp"]
                        .contains(&&*driver);
                let flag = if has_password { "--password hush" } else { "" };
                let simulator = Simulator::start(&format!("--driver {driver} --on {flag}"));
                let defaults = json!({"command_gap": 0, "password": "hush"});
                let config = json!({
                    "http": {"listen": "127.0.0.1:0"},
                    "defaults": defaults,
                    "devices": [simulator.device("a")],
                });
                let site = Site::start(config);
                site.client.wait_for_state("a", json!({"power": "ON"}));
                let (status, transcript) =
                    Http::of(&site).call_json("POST /api/devices/a/transcript", json!({}));
                assert_eq!(status, 200, "{transcript}");
                let text = transcript_text(&transcript);
                let logins = ["hush", "ESC/VP.net", "PJLINK", "PJREQ", "PJ_OK", "NTCONTROL"];
                let serials = ["SIM0", "53494D30", "5000007", "5E00530", "SW0", "LKL"];
                for private in logins.into_iter().chain(serials) {
                    assert!(!text.contains(private), "{driver}: {private}");
                }

                let file = site.folder.path().join("t.json");
                fs::write(&file, transcript.to_string()).unwrap();
                let replay = Simulator::start(&format!("--replay {}", file.display()));
                let quick = json!({"command_gap": 0, "reply_timeout": "200ms"});
                site.client.refresh("a");
                let mut same = site.client.json("a/state");
                let compared = ["phase", "model", "lamp_hours", "picture_mute", "brightness"];
                same.as_object_mut().unwrap().retain(|key, _| compared.contains(&key.as_str()));
                assert!(same.as_object().unwrap().len() > 2, "{same}");
                Site::with_devices(&[replay.device_with("a", quick)])
                    .client
                    .wait_for_state("a", same);
            });
        }
    });
}

#[test]
fn a_transcript_leaves_commands_out_and_shows_a_device_that_does_not_answer() {
    let simulator = Simulator::start(&format!("{NEC} --on"));
    let slow =
        simulator.device_with("a", json!({"command_gap": "100ms", "reply_timeout": "200ms"}));
    let (site, http) = Site::editable(json!({"devices": [slow]}));
    site.client.refresh("a");
    let transcribe = || http.call_json("POST /api/devices/a/transcript", json!({}));
    let request =
        http.send("POST /api/devices/a/transcript", &["Content-Type: application/json"], "");
    simulator.wait_for_requests(2);
    site.client.set("a", "lan_name", "Boardroom");
    let transcript: Json =
        read_until_closed(request).split("\r\n\r\n").nth(1).unwrap().parse().unwrap();
    assert!(
        transcript["exchanges"][10].is_object()
            && !transcript_text(&transcript).contains("Boardroom")
    );

    simulator.tell("fault drop 1");
    site.client.wait_for_value("a/availability", "offline");
    assert_eq!(transcribe().1["exchanges"][0]["reply"], "");
    simulator.tell("vanish");
    let (status, error) = transcribe();
    assert!(status == 409 && error["error"].to_string().contains("It is offline"), "{error}");
}

#[test]
fn an_incomplete_transcript_says_why() {
    let (open, locked) = (Simulator::start(NEC), Simulator::start("--driver pjlink --password a"));
    let devices = [open.device("open"), locked.device_with("locked", json!({"password": "b"}))];
    let (site, http) = Site::editable(json!({"devices": devices}));
    let shortfall = |id| {
        let (status, mut body) =
            http.call_json(&format!("POST /api/devices/{id}/transcript"), json!({}));
        assert_eq!(status, 200, "{body}");
        body["shortfall"].take().to_string()
    };
    site.client.wait_for_value("locked/availability", "offline");
    assert!(shortfall("locked").contains("refuses the password"));
    site.client.set("open", "power", "ON");
    assert!(shortfall("open").contains("was warming up"));
    open.tell("finish");
    site.client.wait_for_state("open", json!({"phase": "on"}));
    assert_eq!(shortfall("open"), "null");
}

#[test]
fn a_transcript_of_a_port_that_streams_without_end_is_small() {
    let port = TcpListener::bind("127.0.0.1:0").unwrap();
    let serial = format!("socket://{}", port.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut peer in port.incoming().flatten() {
            while peer.write_all(&[b'x'; 4096]).is_ok() {}
        }
    });
    let device = json!({"id": "a", "driver": "benq", "serial": serial, "reply_timeout": "200ms"});
    let (_site, http) = Site::editable(json!({"devices": [device]}));
    let (status, transcript) = http.call_json("POST /api/devices/a/transcript", json!({}));
    assert_eq!(status, 200, "{transcript}");
    assert!((2048..20_000).contains(&transcript_text(&transcript).len()));
}

#[test]
fn a_probe_that_runs_out_of_time_says_so_and_gives_no_checklist() {
    let (_site, http) = Site::editable(json!({}));
    let last_to_be_tried = Simulator::start("--driver benq --on --pty --baud 2400");
    let outcome = post_probe(&http, json!({"address": last_to_be_tried.address()}));
    assert_fails(&outcome, "ran out of time at");
    assert_eq!(outcome["checklist"], json!([]));
}
