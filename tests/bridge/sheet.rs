//! These tests import and export spreadsheets. `src/config/sheet` covers how a sheet is read.

use std::fs;
use std::io::Write;

use serde_json::{Value as Json, json};

use crate::support::*;

fn import(http: &Http, query: &str, sheet: &str) -> (u16, Json) {
    let request = format!("POST /api/import{query}");
    let (status, response) = http.ask(&request, &["Content-Type: text/csv"], sheet);
    (status, response.split_once("\r\n\r\n").unwrap().1.parse().unwrap_or_default())
}

fn fates(report: &Json) -> Vec<&str> {
    report["rows"].as_array().unwrap().iter().map(|row| row["fate"].as_str().unwrap()).collect()
}

#[test]
fn import_prints_a_config_with_each_value_as_it_was_or_names_the_bad_rows() {
    let folder = tempfile::tempdir().unwrap();
    let sheet = "Name;IP;Brand;Password;Bought\nno;a.invalid;Epson;007;2019\n${HOME};b.invalid;PJLink;1e3\n";
    fs::write(folder.path().join("a.csv"), sheet).unwrap();
    let (code, config, log) = output(folder.path(), "import a.csv");
    assert_eq!((code, &*log), (0, "a.csv: These columns are ignored: Bought."));
    assert!(config.contains("password: '007'") && config.contains("password: '1e3'"), "{config}");
    fs::write(folder.path().join("config.yaml"), config).unwrap();
    let checked = output(folder.path(), "check").1;
    assert!(checked.contains("name: no\n") && checked.contains("name: ${HOME}\n"), "{checked}");

    for (column, code, words) in
        [("inputs.HDMI 1", 0, "' !secret a'"), ("password", 2, "may not name")]
    {
        fs::write(folder.path().join("a.csv"), format!("ip,brand,{column}\na,epson,!secret a"))
            .unwrap();
        let (exit_code, config, log) = output(folder.path(), "import a.csv");
        assert!(exit_code == code && (config + &log).contains(words), "{column}");
    }
    fs::write(folder.path().join("a.csv"), sheet.replace("b.invalid", "b c")).unwrap();
    let (code, config, log) = output(folder.path(), "import a.csv");
    assert!(
        code == 2 && config.is_empty() && log.contains(r#"line 3: host: "b c" is not"#),
        "{log}"
    );
}

#[test]
fn a_preview_changes_nothing_and_an_export_has_the_state_and_imports_with_no_change() {
    let [fixed, added] = [NEC, "--driver epson --on --password hunter2"].map(Simulator::start);
    let (site, http) = Site::editable(json!({"devices": [fixed.device("fixed")]}));
    let file = site.folder.path().join("state/devices.json");
    let sheet =
        format!("name,area,ip,brand,password\n=Aula,Süd,{},Epson,hunter2\n", added.address());
    let (status, report) = import(&http, "?preview=true", &sheet);
    assert_eq!((status, fates(&report)), (200, vec!["add"]));
    assert!(!report.to_string().contains("hunter2"));
    let (status, report) = import(&http, "", &format!("{sheet}B,,,Epson\n"));
    assert_eq!((status, fates(&report)), (400, vec!["add", "bad"]));
    assert_eq!(import(&http, "?previw=true", &sheet).0, 400);
    assert_eq!(http.call_json("POST /api/import", json!({})).0, 415);
    assert!(!file.exists());

    assert_eq!(import(&http, "", &sheet).0, 200);
    let is_read = |state: &str| {
        let state: Json = state.parse().unwrap();
        ["model", "serial_number", "lamp_hours", "faults"].iter().all(|key| !state[key].is_null())
    };
    let state: Json = site.client.wait_until("aula/state", is_read).parse().unwrap();
    let response = http.ask("GET /api/export.csv", &[], "").1;
    let export = response.split_once("\r\n\r\n").unwrap().1;
    let [model, serial, hours] = ["model", "serial_number", "lamp_hours"].map(|key| &state[key]);
    let row =
        format!("'=Aula,Süd,{},{model},{serial},on,OK,{hours},,,aula,epson,,\r\n", added.address());
    assert!(
        export.starts_with("\u{FEFF}name,") && export.ends_with(&row.replace('"', "")),
        "{export}"
    );
    let before = fs::read(&file).unwrap();
    let (status, report) = import(&http, "", export);
    assert_eq!((status, fates(&report)), (200, vec!["same", "same"]));
    assert_eq!(fs::read(&file).unwrap(), before);
}

#[test]
fn a_sheet_past_the_limit_is_refused_before_it_is_read() {
    let (_site, http) = Site::editable(json!({}));
    let mut socket = http.connect();
    let head = "Host: localhost\r\nContent-Type: text/csv\r\nContent-Length: 4194305";
    write!(socket, "POST /api/import HTTP/1.1\r\n{head}\r\n\r\n").unwrap();
    let response = read_until_closed(socket);
    assert!(response.starts_with("HTTP/1.1 413") && response.contains("4 MiB"), "{response}");
}
