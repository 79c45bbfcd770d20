//! These tests add, change and remove devices over HTTP, and check the file that stores them.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use serde_json::{Value as Json, json};

use crate::support::*;

const LIST: &str = "GET /api/devices";
const ADD: &str = "POST /api/devices";

fn devices_file(site: &Site) -> PathBuf {
    site.folder.path().join("state/devices.json")
}

#[track_caller]
fn assert_refused((status, body): (u16, Json), expected: u16, field: &str, words: &str) {
    let text = body["error"].as_str().unwrap_or_default();
    assert!(status == expected && text.contains(words), "{status} {body}");
    assert_eq!(body["fields"][0].as_str().unwrap_or_default(), field, "{body}");
    assert!(text.starts_with(field), "{text}");
}

#[test]
fn a_device_is_added_changed_kept_over_a_restart_and_removed_without_a_trace() {
    let [fixed, added] = [NEC, "--driver nec-projector --on"].map(Simulator::start);
    let (mut site, http) = Site::editable(json!({"devices": [fixed.device("fixed")]}));
    assert!(!devices_file(&site).exists());
    site.client.set("fixed", "power", "ON");
    site.client.publish("fixed/set/volume", "3");
    site.client.wait_until("fixed/result", |result| result.contains("queued"));

    assert_eq!(http.call_json(ADD, added.device("extra")).0, 201);
    site.client.set("extra", "input", "HDMI 1");
    assert_eq!(fs::metadata(devices_file(&site)).unwrap().permissions().mode() & 0o777, 0o600);
    let mut entry = http.call_json(LIST, json!({})).1[1].take();
    for label in ["Apple TV", "Roku"] {
        entry["inputs"] = json!({"HDMI 1": label});
        assert_eq!(http.call_json("PUT /api/devices/extra", &entry), (200, entry.clone()));
        site.client.wait_for_state("extra", json!({"input": label}));
    }
    assert!(!site.client.json("extra/schema").to_string().contains("Apple TV"));
    fixed.tell("finish");
    assert_eq!(site.client.final_results("fixed", 2), ["power ok", "volume ok"]);
    assert_eq!(fixed.process.out.count(r#""connected""#), 1);

    site.stop();
    site.start_again();
    let http = Http::of(&site);
    site.client.set("extra", "input", "Roku");
    assert!(output(site.folder.path(), "check").1.contains("HDMI 1: Roku"));
    assert_eq!(http.call_json("DELETE /api/devices/extra", json!({})).0, 204);
    site.client.wait_until("bridge/info", |info| !info.contains("extra"));
    let retained = Client::retained(site.broker.port);
    assert!(!format!("{retained:?}").contains("extra"), "{retained:?}");
    assert!(!fs::read_to_string(devices_file(&site)).unwrap().contains("extra"));
    assert_eq!(site.warnings(), [""; 0]);
}

#[test]
fn a_mistake_names_its_field_and_the_devices_of_the_config_cannot_be_touched() {
    let [fixed, first, second] = [NEC; 3].map(Simulator::start);
    let (site, http) = Site::editable(json!({"devices": [fixed.device("fixed")]}));
    for (extra_keys, field, words) in [
        (json!({"id": "Hall A"}), "id", "is not an id"),
        (json!({"id": null}), "id", "is missing"),
        (json!({"driver": "nec-projektor"}), "driver", "Did you mean nec-projector?"),
        (json!({"poll": {"status": "soon"}}), "poll.status", "is not a duration"),
        (json!({"inputs": {"HDMI 1": "none"}}), "inputs.HDMI 1", "no input at all"),
        (json!({"name": ["a"]}), "name", "single value"),
        (json!({"x-note": 1}), "x-note", "not a known key"),
        (json!({"host": fixed.address()}), "host", "is the port of fixed too"),
    ] {
        assert_refused(http.call_json(ADD, first.device_with("a", extra_keys)), 400, field, words);
    }
    assert_refused(http.call_json(ADD, json!([1])), 400, "", "must be a JSON object");
    assert_refused(http.call_json(ADD, first.device("fixed")), 409, "id", "already");
    for request in ["PUT /api/devices/fixed", "DELETE /api/devices/fixed"] {
        assert_refused(
            http.call_json(request, first.device("fixed")),
            403,
            "",
            "in the config file",
        );
        assert_refused(http.call_json(&format!("{request}2"), json!({})), 404, "", "no device");
    }
    assert!(!devices_file(&site).exists());

    assert_eq!(
        [first.device("a"), second.device("b")].map(|it| http.call_json(ADD, it).0),
        [201; 2]
    );
    let change = |entry| http.call_json("PUT /api/devices/a", entry);
    assert_refused(change(second.device("a")), 400, "host", "is the port of b too");
    assert_refused(change(first.device("c")), 400, "id", "cannot be changed");
    let listed = http.call_json(LIST, json!({})).1;
    let read_only: Vec<_> = listed.as_array().unwrap().iter().map(|it| &it["read_only"]).collect();
    assert_eq!(read_only, [true, false, false]);
}

#[test]
fn without_a_devices_file_nothing_can_be_added_or_probed_and_no_file_is_written() {
    let simulator = Simulator::start(NEC);
    let site = Site::start(json!({"http": {"listen": "127.0.0.1:0"}}));
    let http = Http::of(&site);
    assert_refused(http.call_json(ADD, simulator.device("a")), 403, "", "set devices_file");
    let target = json!({"address": simulator.address()});
    assert_refused(http.call_json("POST /api/probe", target), 403, "", "set devices_file");
    assert_eq!(http.call_json(LIST, json!({})), (200, json!([])));
    assert_eq!(fs::read_dir(site.folder.path()).unwrap().count(), 1);
}

#[test]
fn a_password_is_never_shown_and_is_not_sent_to_another_address_or_driver() {
    let [own, other] = ["--driver epson --password hunter2"; 2].map(Simulator::start);
    let defaults = json!({"password": "hunter2", "name": "${CARGO_PKG_NAME}"});
    let (site, http) = Site::editable(json!({"defaults": defaults}));
    let mut seen = vec![http.call_json(ADD, own.device_with("a", json!({"password": "hunter2"})))];
    site.client.wait_for_value("a/availability", "online");
    let change = |entry: Json| http.call_json("PUT /api/devices/a", entry);
    seen.push(change(own.device_with("a", json!({"warm_up": "9s"}))));
    assert_eq!(seen[1].1["has_password"], true);
    site.client.refresh("a");
    site.client.wait_for_value("a/availability", "online");

    for moved in [other.device("a"), own.device_with("a", json!({"driver": "pjlink"}))] {
        assert_refused(change(moved), 400, "password", "must be given again");
    }
    assert_refused(change(own.device_with("a", json!({"password": 7}))), 400, "password", "text");
    seen.push(http.call_json(ADD, json!("hunter2")));
    seen.push(http.call_json(LIST, json!({})));
    assert_eq!(change(other.device_with("a", json!({"password": ""}))).1["has_password"], false);
    site.bridge.log.wait_for("wants a password");
    assert!(other.requests().iter().all(|it| !it.text().contains("hunter2")));
    assert!(!format!("{seen:?}").contains("hunter2") && site.bridge.log.count("hunter2") == 0);
    // An added device inherits the other defaults, such as `name`, though not the password.
    assert!(output(site.folder.path(), "check").1.contains("name: projector-mqtt"));
}

#[test]
fn a_new_name_keeps_the_held_commands_in_whatever_order_the_labels_come_back() {
    let simulator = Simulator::start("--driver pjlink");
    // An added device must not inherit `port` or `unit_id`. These wrong defaults would break it.
    let (site, http) = Site::editable(json!({"defaults": {"port": 1, "unit_id": 7}}));
    let entry = |name, inputs| simulator.device_with("a", json!({"name": name, "inputs": inputs}));
    assert_eq!(http.call_json(ADD, entry("Old", json!({"32": "B", "31": "A"}))).0, 201);
    site.client.set("a", "power", "ON");
    site.client.publish("a/set/input", "B");
    site.client.wait_until("a/result", |result| result.contains("queued"));
    assert_eq!(
        http.call_json("PUT /api/devices/a", entry("New", json!({"31": "A", "32": "B"}))).0,
        200
    );
    simulator.tell("finish");
    assert_eq!(site.client.final_results("a", 2), ["power ok", "input ok"]);
    let display = Simulator::start("--driver nec-display");
    assert_eq!(http.call_json(ADD, display.device("b")).0, 201);
    site.client.wait_for_value("b/availability", "online");
}

#[test]
fn values_are_literal_and_no_request_makes_the_bridge_open_a_file() {
    let pty = Simulator::start(&format!("{NEC} --pty"));
    let locked = Simulator::start("--driver pjlink --password ${HOME}$${x}");
    let (site, http) = Site::editable(json!({}));
    let [secrets, link] = ["secrets.yaml", "link"].map(|name| site.folder.path().join(name));
    fs::write(&secrets, "word: hunter2").unwrap();
    std::os::unix::fs::symlink(pty.address(), &link).unwrap();

    let by_file = locked.device_with("a", json!({"password_file": secrets}));
    assert_refused(http.call_json(ADD, by_file), 400, "password_file", "only the config");
    let literal = json!({"name": "!secret word", "password": "${HOME}$${x}"});
    assert_eq!(http.call_json(ADD, locked.device_with("a", literal)).0, 201);
    site.client.wait_for_value("a/availability", "online");
    assert!(output(site.folder.path(), "check").1.contains("name: '!secret word'"));

    let serial_device = |id: &str, path: Json| json!({"id": id, "driver": "sim2", "serial": path});
    for path in [json!(secrets), json!(site.folder.path()), json!("/dev/null"), json!("/absent")] {
        assert_refused(
            http.call_json(ADD, serial_device("b", path.clone())),
            400,
            "serial",
            "not a serial port",
        );
        let response = http.call_json("POST /api/probe", json!({"address": path}));
        assert_refused(response, 400, "address", "not a serial port");
    }
    assert_refused(
        http.call_json(ADD, serial_device("b", json!("file:///x"))),
        400,
        "serial",
        "no URL of a",
    );
    assert_eq!(http.call_json(ADD, serial_device("b", json!(link))).0, 201);
    assert_refused(
        http.call_json(ADD, serial_device("c", json!(pty.address()))),
        400,
        "serial",
        "by another name",
    );
    fs::remove_file(&link).unwrap();
    assert_eq!(http.call_json("PUT /api/devices/b", serial_device("b", json!(link))).0, 200);
}

#[test]
fn a_damaged_or_newer_file_is_reported_and_never_overwritten() {
    let [first, second] = [NEC; 2].map(Simulator::start);
    let (site, http) = Site::editable(json!({}));
    assert_eq!(http.call_json(ADD, first.device("a")).0, 201);
    let valid = fs::read_to_string(devices_file(&site)).unwrap();
    let bad_files = [
        ("", "is damaged"),
        (&valid[..valid.len() / 2], "is damaged"),
        (r#"{"format": 1, "devices": "hunter2"}"#, "is damaged"),
        (r#"{"format": 1, "devices": [], "notes": ""}"#, "is damaged"),
        (r#"{"format": 3, "units": {}}"#, "Upgrade projector-mqtt"),
        (&valid.replace("nec-projector", "later"), "devices[0].driver"),
    ];
    for (reloads, (text, words)) in (1..).zip(bad_files) {
        fs::write(devices_file(&site), text).unwrap();
        assert_refused(http.call_json(ADD, second.device("b")), 409, "", words);
        assert_refused(http.call_json("DELETE /api/devices/a", json!({})), 409, "", words);
        site.bridge.signal(Signal::HUP);
        site.bridge.log.wait_for_nth(reloads, "nothing has changed");
        for command in ["check", "run"] {
            let (code, _, log) = output(site.folder.path(), command);
            assert!(code == 2 && log.contains(words) && log.contains("devices.json"), "{log}");
        }
        assert_eq!(fs::read_to_string(devices_file(&site)).unwrap(), text);
    }
    assert_eq!((output(site.folder.path(), "health").0, site.bridge.log.count("hunter2")), (0, 0));
    site.client.set("a", "power", "ON");

    fs::remove_file(devices_file(&site)).unwrap();
    site.bridge.signal(Signal::HUP);
    site.bridge.log.wait_for("the devices file has gone");
    assert_eq!(http.call_json(ADD, second.device("b")).0, 201);
    assert!(fs::read_to_string(devices_file(&site)).unwrap().contains(first.address()));
}

#[test]
fn a_file_of_format_1_loads_with_all_its_keys() {
    let folder = tempfile::tempdir().unwrap();
    let file = fs::canonicalize("tests/data/devices-format-1.json").unwrap();
    write_config(&folder, 1, json!({"devices_file": file}));
    let checked: Json = serde_yaml::from_str(&output(folder.path(), "check").1).unwrap();
    let stored: Json = fs::read_to_string(file).unwrap().parse().unwrap();
    for (at, entry) in stored["devices"].as_array().unwrap().iter().enumerate() {
        for (key, value) in entry.as_object().unwrap() {
            let read = &checked["devices"][at][key];
            match key.as_str() {
                "password" => assert_eq!(read, "********"),
                "poll" => assert_eq!(read["status"], value["status"]),
                _ => assert_eq!(read, value),
            }
        }
    }
}

/// Maps each device's id to the keys that the random edits change.
fn entries_by_id(list: &Json) -> BTreeMap<String, Json> {
    let entry = |it: &Json| {
        (it["id"].as_str().unwrap().to_owned(), json!([it["name"], it["host"], it["trace"]]))
    };
    list.as_array().unwrap().iter().map(entry).collect()
}

#[test]
fn a_bridge_killed_at_random_during_200_edits_keeps_every_acknowledged_edit() {
    let simulators = [NEC; 8].map(Simulator::start);
    let (mut site, mut http) = Site::editable(json!({}));
    let (mut random, mut kept) = (fastrand::Rng::with_seed(17), BTreeMap::new());
    let (mut usual_time, mut kills) = (Duration::ZERO, 0);
    for step in 0..200 {
        let number = random.usize(..simulators.len());
        let id = format!("d{number}");
        let extra_keys = json!({"name": format!("Step {step}"), "trace": random.bool()});
        let entry = simulators[number].device_with(&id, extra_keys);
        let mut changed = kept.clone();
        changed.extend(entries_by_id(&json!([entry])));
        let request = match kept.get(&id) {
            None => ADD.to_owned(),
            Some(_) if random.u8(..3) > 0 => format!("PUT /api/devices/{id}"),
            Some(_) => {
                changed.remove(&id);
                format!("DELETE /api/devices/{id}")
            }
        };
        let sent = Instant::now();
        let socket = http.send(&request, &["Content-Type: application/json"], &entry.to_string());
        if step == 0 || random.bool() {
            assert!(read_until_closed(socket).starts_with("HTTP/1.1 20"), "{request}");
            (usual_time, kept) = (sent.elapsed(), changed);
            continue;
        }
        // This sleep picks a random moment for the kill, from before the write to after the
        // response.
        std::thread::sleep(usual_time.mul_f64(1.5 * random.f64()));
        site.bridge.signal(Signal::KILL);
        site.bridge.exit_code();
        let is_acknowledged = read_until_closed(socket).starts_with("HTTP/1.1 20");
        site.bridge = Process::start_in(site.folder.path(), "run", &[]);
        http = Http::of(&site);
        let found = entries_by_id(&http.call_json(LIST, json!({})).1);
        assert!(found == changed || (found == kept && !is_acknowledged), "{step}: {found:?}");
        (kept, kills) = (found, kills + 1);
    }
    assert!(kills > 50, "{kills}");

    // The next edit clears away the half-written file that a kill can leave.
    let file = devices_file(&site);
    fs::write(file.with_added_extension("new"), "{").unwrap();
    let last = Simulator::start(NEC);
    assert_eq!(http.call_json(ADD, last.device_with("last", json!({}))).0, 201);
    let folder = fs::read_dir(file.parent().unwrap()).unwrap();
    let mut names: Vec<_> = folder.map(|it| it.unwrap().file_name()).collect();
    names.sort();
    assert_eq!(names, ["devices.json", "devices.json.lock"]);
}

#[test]
fn a_patch_changes_only_its_keys_and_keeps_the_password_only_at_the_same_address() {
    let simulator = Simulator::start("--driver pjlink --password right");
    let (_site, http) = Site::editable(json!({"defaults": {"inputs": {"RGB 1": "Desk"}}}));
    let keys = json!({"password": "right", "name": "Hall", "warm_up": "9s"});
    assert_eq!(http.call_json(ADD, simulator.device_with("a", keys)).0, 201);
    let patch = |keys: Json| http.call_json("PATCH /api/devices/a", keys);
    patch(json!({"inputs": {"Digital 1": "Roku", "Digital 2": "Wii"}}));
    let (_, entry) = patch(json!({"inputs": {"Digital 2": null}, "warm_up": null}));
    assert_eq!(
        json!([entry["name"], entry["inputs"], entry["warm_up"], entry["has_password"]]),
        json!(["Hall", {"RGB 1": "Desk", "Digital 1": "Roku"}, null, true])
    );
    assert_refused(patch(json!({"host": "127.0.0.1:1"})), 400, "password", "given again");
    assert_eq!(patch(json!({"password": null})).1["has_password"], false);
    assert_eq!(http.call_json("PATCH /api/devices/b", json!({"name": "B"})).0, 404);
}

#[test]
fn an_added_device_takes_own_properties_and_labels_and_keeps_them_over_a_restart() {
    let simulator = Simulator::start("--driver epson --on");
    let (mut site, http) = Site::editable(json!({}));
    let own =
        |code| json!({"properties": {"edge": {"command": "OVSCAN", "options": {"Auto": code}}}});
    let wrong = http.call_json(ADD, simulator.device_with("a", own("A0\rPWR OFF")));
    assert_refused(wrong, 400, "properties.edge.options.Auto", "without a line end");
    assert_eq!(http.call_json(ADD, simulator.device_with("a", own("A0"))).0, 201);
    site.client.set("a", "edge", "Auto");

    let patch = json!({
        "properties": {"edge": {"options": {"Off": "00"}}},
        "labels": {"picture_mode": {"Natural": "Day"}},
    });
    assert_eq!(http.call_json("PATCH /api/devices/a", patch).0, 200);
    site.client.wait_for_state("a", json!({"edge": "Auto", "picture_mode": "Day"}));
    site.stop();
    site.start_again();
    site.client.set("a", "edge", "Off");
    assert_eq!(simulator.tell("state")[0]["values"]["overscan"], 0);
}
