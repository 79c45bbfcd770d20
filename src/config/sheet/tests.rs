//! Tests how sheets are read, and what an import makes of their rows.

use std::path::Path;

use serde_json::{Value as Json, json};

use super::*;
use crate::config::{Config, DevicesFile, Edit, EditError};
use crate::sim::harness::{iterations, mutate};

const PLAIN: &str = "Name,Building,IP Address,Brand,Password\nAula,Süd,192.0.2.1,Epson,007\n";

fn entries(text: impl AsRef<[u8]>) -> Json {
    let (entries, report) = DevicesFile::entries_for(Sheet::parse(text.as_ref()).unwrap());
    assert_eq!(entries.len(), report.rows.len(), "{report:?}");
    json!(entries)
}

/// A devices file in a folder of its own, beside one device of the config.
struct Site(tempfile::TempDir, DevicesFile);

impl Site {
    fn with(sheet: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let text = "{devices_file: d.json, groups: [{id: north, area: N}], \
            devices: [{id: fixed, driver: epson, host: 192.0.2.99, password: x}]}";
        let config = Config::parse(&folder.path().join("c"), text.as_bytes(), &|_| None).unwrap();
        let mut site = Self(folder, (*config.devices_file.unwrap()).clone());
        site.import(sheet);
        site
    }

    /// Returns each row as `line fate id changes notes`.
    fn import(&mut self, sheet: &str) -> Vec<String> {
        let report = match self.1.apply_edit(Edit::Import(Sheet::parse(sheet.as_bytes()).unwrap()))
        {
            Ok(edited) => {
                self.1 = edited.file;
                edited.report.unwrap()
            }
            Err(EditError::BadRows(report)) => report,
            Err(error) => panic!("{error}"),
        };
        let words = |row: Json| {
            let words = ["line", "fate", "id", "changes", "notes"].map(|key| row[key].to_string());
            words
                .join(" ")
                .replace(['"', '[', ']', '\\'], "")
                .split_whitespace()
                .collect::<Vec<_>>()
                .join(" ")
        };
        report.rows.iter().map(|row| words(json!(row))).collect()
    }

    fn stored(&self) -> String {
        std::fs::read_to_string(self.0.path().join("d.json")).unwrap()
    }
}

#[test]
fn a_sheet_means_the_same_however_it_was_saved() {
    let expected = json!([{"id": "aula", "name": "Aula", "area": "Süd", "driver": "epson", "password": "007", "host": "192.0.2.1"}]);
    let utf16 = format!("\u{FEFF}{}", PLAIN.replace(',', "\t"));
    for bytes in [
        PLAIN.into(),
        format!("\u{FEFF}{}", PLAIN.replace('\n', "\r\n")).into_bytes(),
        format!("sep=;\n{}", PLAIN.replace(',', ";")).into_bytes(),
        utf16.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        encoding_rs::WINDOWS_1252.encode(PLAIN).0.into_owned(),
        format!("Projectors, by room\n\n,,,,\n{}", PLAIN.replace('\n', "\n , ,,,\n\n"))
            .into_bytes(),
        PLAIN.replace(',', " ,\u{A0}").replace("IP Address", "ip-address (IPv4)").into_bytes(),
        PLAIN.replace("007", "=\"007\"").replace("Epson", "SEIKO EPSON Corp.").into_bytes(),
        format!("{PLAIN}{}", PLAIN.lines().next().unwrap()).into_bytes(),
    ] {
        assert_eq!(entries(&bytes), expected, "{}", bytes.escape_ascii());
    }
}

#[test]
fn columns_are_a_devices_keys_and_the_others_are_named() {
    let text = "ID,Room,Serial,Host,Make,Lamp rated hours,poll.status,inputs.HDMI 1,MAC,Model,Pwd\n\
        Hall-A,Hall,X123,192.0.2.1:23,NEC,\"20,000\",5s,PC,00:00:5E:00:53:01,Unheard-of,web\n";
    assert_eq!(Sheet::parse(text.as_bytes()).unwrap().ignored, ["Serial", "MAC"]);
    let expected = json!({"id": "hall-a", "name": "Hall", "host": "192.0.2.1:23", "driver": "nec-projector",
        "lamp_rated_hours": 20000, "poll": {"status": "5s"}, "inputs": {"HDMI 1": "PC"}});
    assert_eq!(entries(text)[0], expected);
    let on_ports =
        entries("name;room;address;driver;baud\nA;1;COM3;sim2;19.200\nB;-;socket://g:1;benq;\n");
    assert_eq!(
        on_ports[0],
        json!({"id": "a", "name": "A", "area": "1", "driver": "sim2", "baud": 19200, "serial": "COM3"})
    );
    assert_eq!(
        on_ports[1],
        json!({"id": "b", "name": "B", "driver": "benq", "serial": "socket://g:1"})
    );
}

#[test]
fn a_file_that_is_no_sheet_of_devices_is_refused_with_the_cause() {
    for (text, words) in [
        (String::new(), "no row of headings"),
        ("Aula,192.0.2.1\n".into(), "no row of headings"),
        ("PK\x03\x04".into(), "Save it as CSV"),
        ("name,ip\n".into(), "no rows"),
        ("name,ip,IP\na,b,c".into(), "Two columns"),
        ("name,ip,note\n\na,b,\"open\nc,d,\n".into(), "Line 3 has a quote"),
        (format!("name,ip\n{}", "a,b\n".repeat(MAX_ROWS + 1)), "more than 10000 rows"),
        (" ".repeat(MAX_BYTES + 1), "larger than 4 MiB"),
    ] {
        let error = Sheet::parse(text.as_bytes()).err().unwrap();
        assert!(error.contains(words), "{error}");
    }
    assert!(Sheet::parse(format!("name,ip\n{}", "a,b\n".repeat(MAX_ROWS)).as_bytes()).is_ok());
}

#[test]
fn each_bad_row_is_named_with_its_line_and_nothing_is_imported() {
    let mut site = Site::with(PLAIN);
    let before = site.stored();
    let rows = site.import(
        "Title\nname,ip,brand,id\n\"Two\nlines\",192.0.2.2,sony\n\n\nWest wing\nB,192.0.2.3,Epsom\n\
         C,192000002004,benq\nD,192.0.2.2,sony-adcp\nE,,benq\nF,192.0.2.6,benq,,x\nAula,192.0.2.7\n\
         Renamed,192.0.2.99\nG,192.0.2.8,benq,north\nH,/etc/passwd,benq\n",
    );
    let expected = [
        "3 add two_lines sony is taken for sony-adcp, and not sony-sdcp.",
        "7 skip null It has neither",
        "8 bad null driver: Epsom is no known brand or driver. Did you mean epson?",
        "9 bad null host: 192000002004 is not an IP address",
        "10 bad null host: is the port of two_lines too",
        "11 bad null host: is missing",
        "12 bad null It has more cells",
        "13 bad aula host password: must be given again",
        "14 bad fixed name The device fixed is in the config file",
        "15 bad null id: there is a device or a group north already",
        "16 bad h serial:",
    ];
    assert_eq!(rows.len(), expected.len());
    for (row, start) in rows.iter().zip(expected) {
        assert!(row.starts_with(start), "{row}");
    }
    assert_eq!(site.stored(), before);
}

#[test]
fn importing_again_updates_rows_and_each_room_keeps_its_id() {
    let sheet = |rows: &str| format!("room,building,ip,brand\n{rows}");
    let first = sheet("101,A,192.0.2.1,nec\n101,B,192.0.2.2,benq\nLab,B,192.0.2.3:99,sony-sdcp\n");
    let mut site = Site::with(&first);
    let before = site.stored();
    assert_eq!(site.import(&first), ["2 same a_101", "3 same b_101", "4 same lab"]);
    assert_eq!(
        site.import("ip,name\n192.0.2.99,fixed\n192.000.002.001,101"),
        ["2 same fixed", "3 same a_101"]
    );
    assert_eq!(site.stored(), before);

    let traded =
        sheet("101,B,192.0.2.1,\n101,A,192.0.2.2,NEC\nlab,b,192.0.2.4,Sony\n101,C,192.0.2.5,jvc");
    let expected = [
        "2 change b_101 host",
        "3 change a_101 host",
        "4 change lab name,area,host",
        "5 add c_101",
    ];
    assert_eq!(site.import(&traded), expected);
    assert_eq!(site.import(&sheet("Studio,b,192.0.2.4:99,")), ["2 change lab name"]);
    assert_eq!(site.1.devices()[3].protocol.name, "sony-sdcp");
}

#[test]
fn a_slip_does_not_hand_one_rooms_device_to_another() {
    let mut site =
        Site::with("id,name,area,ip,brand\n1,101,North,192.0.2.1,benq\n2,102,,192.0.2.2,benq");
    for (sheet, start) in [
        ("name,area,ip,brand\n305,South,192.0.2.1,benq", "2 bad null host: is the port of 1 too"),
        (
            "id,name,area,ip\n1,305,South,192.0.2.3",
            "2 bad 1 name,area,host id: is that of another room (101, North, 192.0.2.1)",
        ),
        ("name,area\n102,North", "2 change 2 area"),
        ("name,ip,brand\n103,DHCP,benq", "2 bad null host: DHCP is not an address"),
        ("name,ip,address,brand\n103,,Hauptstrasse,benq", "2 bad null host: is missing"),
        ("name,ip,brand\n\"103,a,benq\nScreen 80\",b,benq", "2 bad null A cell holds several rows"),
        (
            "name,ip,port,brand\n103,c,12,epson",
            "2 add 103 The port 12 is not the driver's usual 3629",
        ),
    ] {
        let rows = site.import(sheet);
        assert!(rows[0].starts_with(start), "{rows:?}");
    }
    assert_eq!(entries("ip,switch,port,brand\na,core,12,epson")[0]["port"], Json::Null);
}

#[test]
fn only_a_cell_of_two_quotes_removes_a_password() {
    let mut site = Site::with(PLAIN);
    for cell in ["", "n/a", "-"] {
        assert_eq!(site.import(&PLAIN.replace("007", cell)), ["2 same aula"]);
    }
    assert_eq!(site.import(&PLAIN.replace("007", r#""""""""#)), ["2 change aula password"]);
    assert!(!site.stored().contains("password"));
}

#[test]
fn no_written_cell_is_a_formula_and_each_reads_back_the_same() {
    let names = ["=1+1", "+A", "-", "@x", "'=x", "'s", "a;=b", "a; -b", "\"=x", "a,\"b\"", "Süd"];
    let row = |(at, name): (usize, &str)| [name.to_owned(), format!("h{at}"), "benq".into()];
    let header = ["name", "host", "driver"].map(str::to_owned);
    let bytes = write([header].into_iter().chain(names.into_iter().enumerate().map(row))).unwrap();
    for cell in decode(&bytes).split(['\n', ';']) {
        assert!(!cell.trim_start_matches(['"', ' ']).starts_with(['=', '+', '-', '@']), "{cell}");
    }
    let read: Vec<Json> =
        entries(bytes).as_array().unwrap().iter().map(|it| it["name"].clone()).collect();
    assert_eq!(read, names);
}

#[test]
fn no_spoilt_sheet_panics_and_what_is_accepted_is_a_valid_config() {
    let sample = "id,name,ip,brand,port,inputs,inputs.a,labels.b.c\n,Aula,192.0.2.1,nec,1.0\nb,\"B\",c,benq,,{}\n";
    let mut accepted = 0;
    for seed in 0..iterations(2000) {
        let mut bytes = sample.as_bytes().to_vec();
        mutate(&mut fastrand::Rng::with_seed(seed), &mut bytes, b",;\t\"\n.='{}0 \xC3");
        let Ok(sheet) = Sheet::parse(&bytes) else { continue };
        let text = json!({"devices": DevicesFile::entries_for(sheet).0}).to_string();
        let config = Config::parse(Path::new("c"), text.as_bytes(), &|_| None);
        accepted += config.unwrap_or_else(|errors| panic!("{seed}: {errors}")).devices.len();
    }
    assert!(accepted > 500, "{accepted}");
}
