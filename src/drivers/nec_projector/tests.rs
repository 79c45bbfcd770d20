//! Tests the NEC projector driver. The reply bytes written out here follow the manual, and do not
//! come from the simulator.

use std::collections::HashSet;

use serde_json::{Value as Json, json};

use super::models;
use crate::drivers::doc_tables::assert_current;
use crate::drivers::{Driver, Progress, Refusal, Reply, Request};
use crate::model::{Action, Command, Value};
use crate::sim::harness::{TestBed, assert_includes, begin_query, bytes, driver, model, updates};
use crate::util::text::{normalise, spaced_hex};

const APPENDIX_TSV: &str = include_str!("../../sim/nec_projector/models.tsv");

fn frame(header: [u8; 4], data: &[u8]) -> Vec<u8> {
    let mut frame = [&header[..], &[u8::try_from(data.len()).unwrap()], data].concat();
    frame.push(frame.iter().fold(0, |sum, byte| sum.wrapping_add(*byte)));
    frame
}

/// Sends a query, answers it with `data` padded with zeros to `length`, and returns the updates.
/// `request` is the opcode and data of the query, in hex.
fn query_driver(driver: &mut dyn Driver, request: &str, length: usize, data: &str) -> Json {
    let (request, mut data) = (bytes(request), bytes(data));
    data.resize(length, 0);
    begin_query(driver, &frame([request[0], request[1], 0, 0], &request[2..]));
    updates(driver.receive(&frame([request[0] + 0x20, request[1], 0x01, 0x40], &data)))
}

fn read(request: &str, length: usize, data: &str) -> Json {
    query_driver(&mut *driver("nec-projector"), request, length, data)
}

fn as_hex(text: &str) -> String {
    hex::encode(text)
}

fn command(key: &'static str, action: Action, reply: &[u8]) -> (String, Progress) {
    let mut driver = driver("nec-projector");
    let sent = driver.begin(Request::Command(&Command { key, action })).unwrap();
    (spaced_hex(&sent), driver.receive(reply))
}

#[test]
fn the_manuals_examples_are_encoded_byte_for_byte() {
    let number = |number| Action::Set(Value::Integer(number));
    for (key, action, expected) in [
        ("input", Action::Set(Value::text("Video")), "02 03 00 00 02 01 06 0E"),
        ("brightness", number(10), "03 10 00 00 05 00 FF 00 0A 00 21"),
        ("brightness", number(-10), "03 10 00 00 05 00 FF 00 F6 FF 0C"),
        ("volume", number(10), "03 10 00 00 05 05 00 00 0A 00 27"),
        ("key", Action::Set(Value::text("Auto")), "02 0F 00 00 02 05 00 18"),
    ] {
        assert_eq!(command(key, action, &[]).0, expected);
    }
}

#[test]
fn running_status_gives_the_phase() {
    for (data, status) in [
        ("00 00 00 00 00 00", "In(Standby)"),
        ("00 00 00 00 00 06", "In(Standby)"),
        ("00 00 00 00 00 0F", "In(Standby)"),
        ("00 00 00 00 00 10", "In(Standby)"),
        ("00 00 00 00 01 02", "In(Warming)"),
        ("00 00 01 00 00 04", "In(On)"),
        ("00 00 01 01 01 05", "In(Cooling)"),
        ("00 00 01 00 01 04", "Changing"),
        ("00 00 01 FF FF FF", "In(On)"),
        ("00 00 FF 01 FF FF", "In(Cooling)"),
    ] {
        assert_eq!(read("00 85 01", 16, data)["status"], status, "{data}");
    }
    assert_eq!(read("00 85 01", 16, "00 00 FF FF FF FF")["phase"], "unreported");
    assert_includes(
        &read("00 85 01", 16, "00 00 01 00 01 2A"),
        json!({"operation_status": "Code 2A"}),
    );
}

#[test]
fn mute_input_and_basic_status_replies_are_decoded() {
    let mutes = json!({
        "picture_mute": "ON", "sound_mute": "unreported", "onscreen_mute": "OFF",
        "forced_onscreen_mute": "ON", "onscreen_display": "OFF",
    });
    assert_eq!(read("00 85 03", 16, "01 FF 00 01 00"), mutes);
    let input =
        json!({"input": "HDMI 2", "test_pattern": "OFF", "signal": "OFF", "content": "No signal"});
    assert_eq!(read("00 85 02", 16, "00 05 02 21 00 00 00 00 01"), input);
    assert_eq!(read("00 85 02", 16, "00 00 01 FF")["input"], json!(null));
    assert_eq!(read("00 85 02", 16, "00 00 03 2B")["input"], "Input 03.2B");
    let basic = json!({
        "status": "In(On)", "input": "Video", "video_standard": "PAL", "signal": "ON",
        "picture_mute": "OFF", "sound_mute": "unreported", "onscreen_mute": "ON", "freeze": "ON",
    });
    assert_includes(&read("00 BF 02", 16, "02 04 00 01 02 02 00 FF 01 01"), basic);
}

#[test]
fn every_fault_bit_has_a_name_and_reserved_bytes_are_ignored() {
    let healthy = json!({"problem": "OFF", "faults": "OK", "interlock_open": "OFF"});
    assert_eq!(read("00 88", 12, "00 80 00 00 FF FF FF FF 00 FF FF FF"), healthy);
    let faulty = json!({"problem": "ON", "faults": "cover, fan, lamp 2 off, interlock open", "interlock_open": "ON"});
    assert_eq!(read("00 88", 12, "19 84 00 00 00 00 00 00 02"), faulty);
    let all = read("00 88", 12, "FB 07 FE FF 00 00 00 00 0F")["faults"].to_string();
    assert_eq!((all.split(", ").count(), all.contains("undocumented")), (28, false));
    assert_eq!(read("00 88", 12, "04")["faults"], "undocumented (byte 0 bit 2)");
}

#[test]
fn counters_are_signed_and_minus_one_is_undefined() {
    assert_eq!(read("03 96 00 01", 6, "00 01 50 46 00 00"), json!({"lamp_hours": 5}));
    assert_eq!(read("03 96 01 01", 6, "01 01 10 0E 00 00"), json!({"lamp_2_hours": 1}));
    assert_eq!(read("03 96 00 04", 6, "00 04 F6 FF FF FF"), json!({"lamp_life": -10}));
    let filter = json!({"filter_hours": 5, "filter_alarm_hours": "missing"});
    assert_eq!(read("03 95", 8, "50 46 00 00 FF FF FF FF"), filter);
    assert_eq!(
        read("03 9A 00", 9, "00 9C 09 00 00 06 F9 00 00"),
        json!({"carbon_savings": 2460.06375})
    );
}

#[test]
fn text_ends_at_the_nul_whatever_follows() {
    let information = format!("{:0<64}C2{:0<98}50460000 100E0000", as_hex("LT280"), "");
    assert_eq!(
        read("03 8A", 98, &information),
        json!({"lan_name": "LT280", "lamp_hours": 5, "filter_hours": 1})
    );
    assert_eq!(read("03 B0 2C", 18, &format!("2C {} 00 FF", as_hex("Hall")))["lan_name"], "Hall");
    assert_eq!(
        read("00 BF 01 06", 18, &format!("01 06 {} 00 C2", as_hex("4Y00123")))["serial_number"],
        "4Y00123"
    );
    assert_eq!(read("00 85 04", 32, &format!("{} 00 41", as_hex("M311X")))["model"], "M311X");
    assert_eq!(
        read("00 D0 00 04 01", 9, &format!("04 01 05 {}", as_hex("60 Hz")))["vertical_frequency"],
        "60 Hz"
    );
    assert_eq!(read("03 B0 2C", 18, "2C 41 0A C2 42")["lan_name"], "A \u{FFFD}B");
}

#[test]
fn gains_and_lens_positions_give_the_maximum_first() {
    let brightness = json!({"brightness range": [-32, 31], "brightness": -10});
    assert_eq!(read("03 05 00 00 00", 16, "02 1F 00 E0 FF 00 00 F6 FF"), brightness);
    assert_eq!(read("03 05 96 00 00", 16, "FF"), json!({"light_output": "missing"}));
    assert_eq!(read("03 05 03 00 00", 16, "00"), json!({"hue": null}));
    assert_eq!(read("03 04 05 00 00", 13, "02 3F 00 00 00 00 00 14 00")["volume"], 20);
    assert_eq!(read("03 04 00 00 00", 13, "02 1F 00 E0 FF 00 00 F6 FF")["brightness"], -10);
    assert_eq!(read("03 04 18 00 00", 13, "FF"), json!({"aspect": "unreported"}));
    let shift = json!({"lens_shift_v range": [-1000, 2000], "lens_shift_v": -2});
    assert_includes(&read("02 1C 03 00", 8, "03 00 D0 07 18 FC FE FF"), shift);
}

#[test]
fn setting_and_identity_replies_are_decoded() {
    assert_eq!(
        read("03 B0 9A 00", 8, "9A 00 01 23 45 67 89 AB")["mac_address"],
        "01:23:45:67:89:AB"
    );
    assert_eq!(read("00 85 05", 1, "01")["cover_closed"], "ON");
    assert_eq!(read("02 22 00", 2, "00 04")["lens_moving"], "ON");
    assert_eq!(read("02 20 01", 2, "01 01")["lens_memory_mute"], "ON");
    assert_eq!(read("02 28", 2, "01")["lens_profile"], "Profile 2");
    assert_eq!(read("03 B0 C5 01", 3, "C5 01 03")["pip_position"], "Bottom right");
    assert_eq!(read("03 B0 DF 00", 3, "DF 00 01")["edge_blending"], "ON");
    let functions = json!({"functions": "sound, sleep timer", "base_model": "20 01 14"});
    assert_eq!(read("00 85 00", 32, "20 01 14 01 02"), functions);
}

#[test]
fn the_model_code_decides_how_inputs_and_eco_modes_are_named() {
    let mut driver = driver("nec-projector");
    let blank_name = "00".repeat(9);
    assert_eq!(
        query_driver(&mut *driver, "00 BF 00", 16, &format!("00 FF 15 {blank_name} 02 10"))["model"],
        "PA550W"
    );
    assert_eq!(
        query_driver(&mut *driver, "00 BF 02", 16, "02 04 00 02 06")["input"],
        "DisplayPort 1"
    );
    assert_eq!(query_driver(&mut *driver, "03 B0 07", 2, "07 01")["eco_mode"], "On");
    query_driver(&mut *driver, "00 BF 00", 16, &format!("00 FF 20 {blank_name} 00 10"));
    assert_eq!(query_driver(&mut *driver, "00 BF 02", 16, "02 04 00 02 06")["input"], "HDMI 2");
    assert_eq!(query_driver(&mut *driver, "03 B0 07", 2, "07 01")["eco_mode"], "Auto eco");
}

#[test]
fn each_of_the_21_error_codes_has_its_own_message() {
    let codes = "0000 0001 0100 0101 0102 0200 0202 0203 0204 0206 0207 0208 0209 020A 020C 020D 020E \
                 020F 0300 0301 0302 7F7F";
    let reason = |code| {
        let refusal = frame([0xA2, 0x10, 0x01, 0x10], &bytes(code));
        let (_, progress) = command("picture_mute", Action::Set(Value::Switch(true)), &refusal);
        let Progress::Done(Reply::Refused(_, reason)) = progress else { panic!("{progress:?}") };
        reason.split(" (code").next().unwrap().to_owned()
    };
    assert_eq!(codes.split(' ').map(reason).collect::<HashSet<_>>().len(), 22);
    assert_eq!(reason("0207"), "there is no signal");
}

#[test]
fn a_failure_inside_an_accepted_frame_is_a_refusal() {
    let on = || Action::Set(Value::Switch(true));
    for (key, action, header, failed, done) in [
        ("input", Action::Set(Value::text("Video")), [0x22, 0x03], "FF", "00"),
        ("freeze", on(), [0x21, 0x98], "01", "00"),
        ("volume", Action::Step(1), [0x23, 0x10], "01 00", "00 00"),
        ("lens_memory_store", Action::Press, [0x22, 0x1E], "01 FF", "01 00"),
        ("edge_blending", on(), [0x23, 0xB1], "DF 00 01", "DF 00 00"),
    ] {
        let reply = |data| {
            command(key, action.clone(), &frame([header[0], header[1], 1, 0x10], &bytes(data))).1
        };
        assert!(
            matches!(reply(failed), Progress::Done(Reply::Refused(Refusal::NotNow, _))),
            "{key}"
        );
        assert_eq!(reply(done), Progress::Done(Reply::Answered(vec![])), "{key}");
    }
    let (sent, moved) =
        command("zoom", Action::Step(-2), &frame([0x22, 0x1D, 1, 0x10], &[0x00, 0x02]));
    assert_eq!(
        (sent.as_str(), moved),
        ("02 1D 00 00 04 00 02 FE FF 22", Progress::Done(Reply::Answered(vec![])))
    );
}

fn appendix_rows() -> Vec<Vec<&'static str>> {
    let rows = APPENDIX_TSV.lines().skip(1).map(|line| line.split('\t').collect::<Vec<_>>());
    rows.filter(|row| row[7].contains("015")).collect()
}

#[test]
fn the_model_table_matches_the_manuals_appendix() {
    let all_commands: HashSet<&str> =
        appendix_rows().iter().flat_map(|row| row[7].split(' ')).collect();
    assert_eq!((appendix_rows().len(), all_commands.len()), (163, 53));
    for row in appendix_rows() {
        let series = models::by_name(&format!("np-{}", row[0].to_lowercase())).unwrap().series;
        if let Ok(code) = hex::decode(row[1].replace(' ', "")).unwrap_or_default().try_into() {
            assert_eq!(models::by_code(code).unwrap().name, row[0]);
        }
        let listed: HashSet<&str> =
            all_commands.iter().copied().filter(|it| series.lists_command(it)).collect();
        assert_eq!(listed, row[7].split(' ').collect(), "{}", row[0]);
        let inputs: HashSet<String> = series
            .inputs
            .iter()
            .map(|input| {
                let types = input.signal_types.iter().map(|[a, b]| format!("{a:02X}.{b:02X}"));
                let code = input.code.map_or("--".to_owned(), |code| format!("{code:02X}"));
                format!("{code}/{}", types.collect::<Vec<_>>().join("+"))
            })
            .collect();
        let plain = row[6].replace("@078-3", "").replace("@305-3", "");
        assert_eq!(
            inputs,
            plain.split(", ").map(|it| it.rsplit(' ').next().unwrap().to_owned()).collect()
        );
        for (table, column) in [(series.eco_modes, 8), (series.aspects, 9), (series.pip_inputs, 10)]
        {
            let mut codes: Vec<String> =
                table.iter().map(|(code, _)| format!("{code:02X}")).collect();
            codes.sort();
            let given = row[column].split(", ").filter_map(|it| it.get(..2));
            assert_eq!(codes, given.collect::<Vec<_>>(), "{} column {column}", row[0]);
            let labels: HashSet<String> = table.iter().map(|(_, label)| normalise(label)).collect();
            assert_eq!(labels.len(), table.len(), "{}", row[0]);
        }
    }
}

#[test]
fn every_input_of_all_163_models_is_selected_by_the_manuals_code_and_read_back() {
    for row in appendix_rows() {
        let mut bed = TestBed::new("driver: nec-projector", model(row[0]));
        bed.run(3.0);
        assert_eq!(bed.state()["model"], row[0]);
        let mut selected = Vec::new();
        for label in bed.options("input") {
            assert_eq!(bed.set("input", label.clone()).status.label(), "ok", "{} {label}", row[0]);
            assert_eq!(bed.state()["input"], label, "{}", row[0]);
            let code = format!("{:02X}", bed.sent_starting_with("02 03").last().unwrap().bytes[6]);
            let (name, _) = row[6].split_once(&format!(" {code}/")).unwrap();
            let (ours, theirs) = (
                normalise(&label),
                normalise(name.rsplit(", ").next().unwrap()).replace(['(', ')'], ""),
            );
            let is_alike = [theirs.clone(), format!("{theirs}1")].contains(&ours)
                || (ours == "lan" && ["network", "ethernet"].contains(&theirs.as_str()));
            assert!(is_alike, "{} calls {theirs} {label}", row[0]);
            selected.push(code);
        }
        assert_eq!(selected.len(), row[6].split(", ").filter(|it| !it.contains("--/")).count());
    }
}

#[test]
fn no_input_is_shown_under_another_models_name_while_the_model_is_being_read() {
    let mut bed = TestBed::new("driver: nec-projector", model("PA550W"));
    bed.sim("set input 0x1B");
    bed.run(5.0);
    assert_eq!(bed.history("input"), json!([null, "DisplayPort 1"]));
}

#[test]
fn the_config_overrides_the_model_and_adds_inputs_and_controls() {
    let config = "driver: nec-projector, model: np-m311x, unit_id: 1, extra_controls: [shutter], \
                  inputs: {0xA1: Laptop, computer_1: Desk}";
    let mut bed = TestBed::new(config, model("PV710UL")).settled();
    assert_eq!(bed.state()["input"], "Desk");
    assert!(bed.options("input").contains(&"S-Video".to_owned()) && bed.has_capability("shutter"));
    assert_eq!(bed.set("input", "laptop").status.label(), "ok");
    assert_eq!(bed.sent_starting_with("02 03")[0].bytes, bytes("02 03 01 00 02 01 A1 AA"));
    assert_includes(&bed.state(), json!({"input": "Laptop", "model": "PV710UL"}));
}

#[test]
fn an_unknown_model_has_lens_controls_and_shows_unknown_inputs() {
    let mut bed = TestBed::new("driver: nec-projector", model("PV710UL")).settled();
    for position in [300, -450] {
        assert_eq!(bed.set("zoom", position).status.label(), "ok");
        assert_eq!(bed.state()["zoom"], position);
    }
    bed.sim("set input 0xC8");
    bed.run(3.0);
    assert_eq!(bed.state()["input"], "Input 09.C8");
    assert!(bed.options("input").contains(&"Input 09.C8".to_owned()));
}

#[test]
fn a_model_without_command_060_1_is_read_with_the_older_command_060() {
    let mut bed = TestBed::new("driver: nec-projector", model("M403X"));
    bed.sim("set takes_060 1");
    bed.sim("set aspect 2");
    bed.run(5.0);
    let state = json!({"volume": 12, "brightness": 0, "contrast": 32, "color": 32, "hue": 0, "sharpness": 7, "aspect": "16:9"});
    assert_includes(&bed.state(), state);
    assert!(bed.set("sharpness", 16).error.unwrap().contains("from 0 to 15"));
    assert_eq!(
        [bed.set("hue", -5).status.label(), bed.set("aspect", "4:3").status.label()],
        ["ok"; 2]
    );
    assert!(!bed.has_capability("light_output"));
}

#[test]
fn a_model_that_is_older_than_the_manual_takes_the_older_codes_of_its_inputs() {
    let mut bed = TestBed::new("driver: nec-projector", model("NP610")).settled();
    for input in ["HDMI 1", "S-Video", "Computer 2", "HDMI 1"] {
        assert_eq!(
            (bed.set("input", input).status.label(), &bed.state()["input"]),
            ("ok", &json!(input))
        );
    }
    let codes: Vec<u8> = bed.sent_starting_with("02 03").iter().map(|it| it.bytes[6]).collect();
    assert_eq!(codes, [0xA1, 0x1A, 0x0B, 0x02, 0x1A]);
    assert!(bed.set("input", "HDMI 2").error.unwrap().contains("no such input"));
}

#[test]
fn an_older_input_can_be_labelled_by_its_signal_type_or_its_code() {
    for inputs in ["{Input 01.06: Laptop}", "{0x1A: Laptop}"] {
        let mut bed =
            TestBed::new(&format!("driver: nec-projector, inputs: {inputs}"), model("NP610"));
        bed.sim("set input 0x1A");
        assert_eq!(bed.settled().state()["input"], "Laptop");
    }
}

#[test]
fn a_model_that_is_newer_than_the_manual_takes_eco_modes_and_aspects_by_their_codes() {
    for takes_060 in [0, 1] {
        let mut bed = TestBed::new("driver: nec-projector", model("P627UL"));
        bed.sim(&format!("set takes_060 {takes_060}"));
        let mut bed = bed.settled();
        assert_eq!(
            [
                bed.set("aspect", "Code 0C").status.label(),
                bed.set("eco_mode", "Code 03").status.label()
            ],
            ["ok"; 2]
        );
        assert_includes(&bed.state(), json!({"aspect": "Code 0C", "eco_mode": "Code 03"}));
        assert_includes(&bed.sim("state")["values"], json!({"aspect": 0x0C, "eco_mode": 3}));
    }
}

#[test]
fn a_rarer_input_is_offered_once_an_unknown_model_has_reported_it() {
    let mut bed = TestBed::new("driver: nec-projector", model("P627UL")).settled();
    assert!(!bed.options("input").contains(&"SDI 1".to_owned()));
    let on_sdi =
        frame([0x20, 0x85, 1, 0x10], &bytes("00 00 01 28 00 00 00 00 00 00 00 00 00 00 00 00"));
    bed.overrides.push((bytes("00 85 00 00 01 02"), on_sdi));
    bed.run_until(|bed| bed.state()["input"] == "SDI 1");
    bed.overrides.clear();
    let mut bed = bed.settled().restarted("driver: nec-projector").settled();
    bed.set("input", "SDI 1");
    assert_eq!(bed.sent_starting_with("02 03")[0].bytes, bytes("02 03 00 00 02 01 C4 CC"));
}

#[test]
fn an_np4100_has_no_remote_keys_and_its_constant_freeze_byte_is_ignored() {
    let mut bed = TestBed::new("driver: nec-projector", model("NP4100")).settled();
    assert!(!bed.has_capability("key"));
    assert_eq!(bed.state()["freeze"], json!(null));
    bed.set("freeze", "ON");
    bed.run(10.0);
    assert_eq!(bed.state()["freeze"], "ON");
}

#[test]
fn the_table_of_models_in_the_docs_is_current() {
    let names =
        |codes: models::Codes| codes.iter().map(|(_, name)| *name).collect::<Vec<_>>().join(", ");
    let row = |series: &models::Series| {
        let inputs: Vec<&str> = series.inputs.iter().map(|input| input.name).collect();
        let models: Vec<&str> = series.models.iter().map(|(name, _)| *name).collect();
        [models.join(", "), inputs.join(", "), names(series.eco_modes), names(series.aspects)]
    };
    let mut rows: Vec<[String; 4]> = Vec::new();
    for row in models::SERIES.iter().chain([&models::UNKNOWN_SERIES]).map(row) {
        match rows.iter_mut().find(|same_choices| same_choices[1..] == row[1..]) {
            _ if row[0].is_empty() => {
                rows.push(["Any other".to_owned(), row[1].clone(), row[2].clone(), row[3].clone()]);
            }
            Some(same_choices) => same_choices[0] = format!("{}, {}", same_choices[0], row[0]),
            None => rows.push(row),
        }
    }
    assert_current("nec-projector", "models", ["Models", "Inputs", "Eco modes", "Aspects"], &rows);
}
