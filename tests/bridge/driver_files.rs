//! These tests load drivers from files: in the config, at a reload, and for `probe` and `simulate`.

use std::fs;
use std::path::Path;

use serde_json::json;

use crate::support::*;

const ACER: &str = include_str!("../../recipes/acer.yaml");

/// Runs `check` on a config that loads `files`, and returns its exit code and its errors.
fn check(folder: &Path, files: &str) -> (i32, String) {
    let config = format!("driver_files: {files}\ndevices: [{{id: a, driver: acer, serial: COM9}}]");
    fs::write(folder.join("config.yaml"), config).unwrap();
    let (code, _, log) = output(folder, "check");
    (code, log)
}

#[test]
fn probe_prints_a_config_for_a_file_and_its_transcript_replays() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("acer.yaml");
    fs::write(&file, ACER).unwrap();
    let simulator = Simulator::start(&format!("--driver {} --pty --on", file.display()));
    let probe = |address: &str| {
        output(folder.path(), &format!("probe {address} --driver acer.yaml --transcript t.json"))
    };
    let (code, config, log) = probe(simulator.address());
    assert!(code == 0 && config.contains("#   lamp_hours: 300"), "{config}{log}");
    assert!(log.contains("> * 0 Lamp ?"), "{log}");
    let elsewhere = tempfile::tempdir().unwrap();
    fs::write(elsewhere.path().join("config.yaml"), &config).unwrap();
    assert_eq!(output(elsewhere.path(), "check").0, 0, "{config}");

    let (code, _, log) = output(folder.path(), "simulate --replay t.json --pty");
    assert!(code == 2 && log.contains("Give its file as --driver"), "{log}");
    let transcript = folder.path().join("t.json");
    let flags = format!("--driver {} --replay {} --pty", file.display(), transcript.display());
    let replay = Simulator::start(&flags);
    assert!(probe(replay.address()).1.contains("#   lamp_hours: 300"));
}

#[test]
fn a_reload_restarts_only_the_devices_whose_file_has_changed_and_survives_a_mistake() {
    let folder = tempfile::tempdir().unwrap();
    let [changed, kept] = ["changed", "kept"].map(|name| {
        let file = folder.path().join(format!("{name}.yaml"));
        fs::write(&file, ACER.replace("name: acer", &format!("name: {name}"))).unwrap();
        let simulator = Simulator::start(&format!("--driver {} --pty --on", file.display()));
        (file, simulator)
    });
    let devices = [changed.1.device("a"), kept.1.device("b")];
    let site = Site::start(json!({"driver_files": [changed.0, kept.0], "devices": devices}));
    site.client.wait_for_state("a", json!({"power": "ON", "lamp_hours": 300}));

    let text = fs::read_to_string(&changed.0).unwrap();
    fs::write(&changed.0, text.replace("format: 1", "format: 7")).unwrap();
    site.bridge.signal(Signal::HUP);
    site.bridge.log.wait_for("is not a format that this version reads");
    fs::write(&changed.0, text.replace("manufacturer: Acer", "manufacturer: Other")).unwrap();
    site.bridge.signal(Signal::HUP);
    site.bridge.log.wait_for("stopped 1 and started 1");
    site.client.wait_until("homeassistant/device/projectors_a/config", |it| it.contains("Other"));
}

#[test]
fn http_can_name_a_loaded_driver_and_never_load_one() {
    let folder = tempfile::tempdir().unwrap();
    let [loaded, other] = ["acer", "other"].map(|name| {
        let file = folder.path().join(format!("{name}.yaml"));
        fs::write(&file, ACER.replace("name: acer", &format!("name: {name}"))).unwrap();
        file
    });
    let simulator = Simulator::start(&format!("--driver {} --gateway --on", loaded.display()));
    let http = json!({"listen": "127.0.0.1:0"});
    let site = Site::start(json!({"driver_files": loaded, "devices_file": "d.json", "http": http}));
    let http = Http::of(&site);
    let test = |driver| {
        http.call_json("POST /api/probe", json!({"address": simulator.address(), "driver": driver}))
    };
    assert_eq!(test(json!("acer")).1["answers"], true);
    assert_eq!(test(json!(other)).0, 400);
    for keys in [json!({"driver": other}), json!({"driver": "other", "driver_files": other})] {
        assert_eq!(http.call_json("POST /api/devices", simulator.device_with("a", keys)).0, 400);
    }
    assert_eq!(http.call_json("POST /api/devices", simulator.device("a")).0, 201);
    site.client.wait_for_state("a", json!({"power": "ON"}));
}

#[test]
fn a_file_that_is_wrong_huge_deep_or_endless_is_refused_with_its_cause() {
    let folder = tempfile::tempdir().unwrap();
    let aliases = (1..5).fold("a0: &a0 [x, x, x, x, x, x, x, x]\n".to_owned(), |text, level| {
        format!("{text}a{level}: &a{level} [{}]\n", vec![format!("*a{}", level - 1); 8].join(", "))
    });
    let line = ACER.lines().position(|it| it.starts_with("manufacturer")).unwrap() + 1;
    fs::write(folder.path().join("secrets.yaml"), "hidden: Acer").unwrap();
    for (text, words) in [
        (ACER.replace("manufacturer:", "maker:"), &*format!("acer.yaml:{line}: maker: is not a")),
        (ACER.replace("manufacturer: Acer", "manufacturer: !secret hidden"), "only the config may"),
        ("#".repeat(300_000), "larger than 256 KiB"),
        (format!("a: {}", "[".repeat(100_000)), "nested too deeply"),
        (aliases, "more than 20000 values"),
        (String::new(), "is empty. Begin it with format: 1"),
    ] {
        fs::write(folder.path().join("acer.yaml"), text).unwrap();
        let (code, log) = check(folder.path(), "acer.yaml");
        assert!(code == 2 && log.contains(words) && !log.contains("is not one of"), "{log}");
    }
    fs::write(folder.path().join("acer.yaml"), ACER).unwrap();
    let made = std::process::Command::new("mkfifo").arg(folder.path().join("pipe")).status();
    assert!(made.unwrap().success());
    for (files, words) in [
        ("/dev/zero", "is not a plain file"),
        ("pipe", "is not a plain file"),
        ("absent.yaml", "config.yaml:1: driver_files: \"absent.yaml\" cannot be read"),
        ("[acer.yaml, ./acer.yaml]", "as an earlier file has"),
        ("[]", "try pjlink"),
    ] {
        let (code, log) = check(folder.path(), files);
        assert!(code == 2 && log.contains(words), "{log}");
    }
    assert_eq!(check(folder.path(), "acer.yaml").0, 0);
}

#[test]
fn a_file_takes_the_place_of_a_built_in_driver_of_its_name() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("own.yaml"), ACER.replace("name: acer", "name: viewsonic"))
        .unwrap();
    let config = "driver_files: own.yaml\ndevices: [{id: a, driver: viewsonic, serial: COM9}]";
    fs::write(folder.path().join("config.yaml"), config).unwrap();
    assert!(output(folder.path(), "check").1.contains("baud: 9600"));
}
