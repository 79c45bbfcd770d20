//! These tests send commands over MQTT, and compare the requests on the wire with the manuals.

use std::time::Duration;

use serde_json::{Value as Json, json};

use crate::support::*;

fn parse_tsv(text: &'static str) -> Vec<(&'static str, &'static str)> {
    text.lines().skip(1).map(|line| line.split_once('\t').unwrap()).collect()
}

/// Sets each writable property to enough values to send each of its packets. Leaves the power
/// alone.
fn set_every_property(client: &Client, id: &str) {
    client.refresh(id);
    for (key, capability) in client.json(&format!("{id}/schema"))["properties"].as_object().unwrap()
    {
        let values = match (key.as_str(), capability["type"].as_str().unwrap()) {
            _ if capability["writable"] == false => continue,
            ("power" | "raw", _) => continue,
            ("security_timer", _) => json!(["1 15 24"]),
            (_, "switch") => json!(["ON", "OFF"]),
            (_, "choice") => capability["options"].clone(),
            (_, "number") => json!([
                capability["max"].as_i64().unwrap_or(20).min(20)
                    / capability["step"].as_i64().unwrap_or(1)
                    * capability["step"].as_i64().unwrap_or(1),
                "down",
                "up"
            ]),
            (_, "button") => json!(["PRESS"]),
            _ => json!(["Hall A"]),
        };
        let is_power_key =
            |value: &&Json| value.as_str().is_some_and(|it| it.starts_with("Power o"));
        for value in values.as_array().unwrap().iter().filter(|value| !is_power_key(value)) {
            let value = match key.as_str() {
                "light_output" if value.is_number() => json!(50),
                "f1_function" | "f2_function" | "f3_function" if value.is_string() => continue,
                _ => value.clone(),
            };
            client.set(id, key, value);
        }
    }
}

/// Whether `request` matches a template from the NEC manual, in which `<DATA01>` is any byte,
/// `<DATA01> - <DATA16>` is any sixteen, and `<CKS>` is the checksum.
fn matches_template(template: &str, request: &[u8]) -> bool {
    let template = template.replace("<DATA01> - <DATA16>", &["<DATA>"; 16].join(" "));
    let sum = request[..request.len() - 1].iter().fold(0_u8, |sum, byte| sum.wrapping_add(*byte));
    template.split(' ').count() == request.len()
        && template.split(' ').zip(request).all(|(part, byte)| match part {
            "<CKS>" => *byte == sum,
            _ => part.starts_with("<DATA") || part == format!("{byte:02X}"),
        })
}

#[test]
fn each_of_the_53_nec_requests_is_as_the_manual_has_it() {
    // Two models are needed: the PH1202HL has all but the audio commands, which the ME361W has.
    let simulators =
        ["PH1202HL", "ME361W"].map(|model| Simulator::start(&format!("{NEC} --model {model}")));
    let devices: Vec<_> = simulators
        .iter()
        .zip(["a", "b"])
        .map(|(it, id)| it.device_with(id, json!({"allow_dangerous": true})))
        .collect();
    let Site { client, .. } = &Site::with_devices(&devices);
    let mut requests = Vec::new();
    for (simulator, id) in simulators.iter().zip(["a", "b"]) {
        client.set(id, "power", "ON");
        simulator.tell("finish");
        client.wait_for_state(id, json!({"phase": "on"}));
        set_every_property(client, id);
        client.set(id, "power", "OFF");
        requests.extend(simulator.requests().iter().map(Request::bytes));
    }

    let manual = parse_tsv(include_str!("../data/nec-requests.tsv"));
    assert_eq!(manual.len(), 53);
    for (name, template) in &manual {
        // Narrow the template of 030-15 (OTHER ADJUST), which would match any adjustment.
        let template = template.replace(
            "05 <DATA01> <DATA02> <DATA03> <DATA04> <DATA05>",
            "05 96 FF <DATA> <DATA> <DATA>",
        );
        assert!(
            requests.iter().any(|request| matches_template(&template, request)),
            "{name} was not sent"
        );
    }
    // Every request must be in the manual, except for 060 (`03 04`), the older volume query.
    for request in requests.iter().filter(|request| !request.starts_with(&[0x03, 0x04])) {
        assert!(
            manual.iter().any(|(_, template)| matches_template(template, request)),
            "{request:02X?}"
        );
    }
}

#[test]
fn each_sim2_packet_is_as_the_manual_has_it() {
    let simulator = Simulator::start("--driver sim2 --on");
    let settings = json!({"allow_dangerous": true, "command_gap": 0, "reply_timeout": "500ms"});
    let site = Site::with_devices(&[simulator.device_with("a", settings)]);
    site.client.wait_for_state("a", json!({"phase": "on"}));
    set_every_property(&site.client, "a");
    site.client.set("a", "power", "OFF");
    simulator.tell("finish");
    site.client.publish("a/set/power", "ON");
    simulator.wait_for("BE EF 02 06 00 6B E6");

    let sent: Vec<String> = simulator.requests().into_iter().map(|request| request.hex).collect();
    let manual = parse_tsv(include_str!("../data/sim2-packets.tsv"));
    let unsent = manual.iter().filter(|(_, packet)| !sent.iter().any(|sent| sent == packet));
    assert_eq!(
        (manual.len(), unsent.map(|(id, _)| *id).collect::<Vec<_>>()),
        (222, vec!["color_temperature_on"])
    );

    // Check the 11 packets that take parameters. Their CRC is skipped here, because the simulator
    // records only packets whose CRC is right.
    for (item, value) in [
        ("00", "14 00 00"),
        ("01", "14 00 00"),
        ("16", "14 00 00"),
        ("17", "14 00 00"),
        ("4C", "01 0F 18"),
        ("82", "14 00 00"),
        ("83", "14 00 00"),
        ("84", "14 00 00"),
        ("85", "07 00 00"),
        ("86", "07 00 00"),
        ("88", "02 00 00"),
    ] {
        let payload = format!("{item} 00 00 00 {value} 00 00 00 00 00");
        assert!(
            sent.iter().any(|it| it.starts_with("BE EF 1A 0C 00") && it[21..] == payload),
            "{item}"
        );
    }
    // These two shift packets differ from the manual, which gives them the vertical item by
    // mistake.
    for shift in ["A9 6A 16 00 02", "6C 3B 16 00 03"] {
        assert!(sent.contains(&format!("BE EF 1A 0C 00 {shift} 00 00 00 00 00 00 00 00 00")));
    }
}

#[test]
fn a_sim2_on_a_serial_port_is_sent_nothing_for_15_s_after_power_on() {
    let simulator = Simulator::start("--driver sim2 --pty --warm-up 10s");
    let site = Site::with_devices(&[simulator.device_with("a", json!({"reply_timeout": "500ms"}))]);
    site.client.wait_for_state("a", json!({"phase": "standby"}));
    site.client.publish("a/set", r#"{"input": "HDMI 2", "power": "ON"}"#);
    assert_eq!(site.client.final_results("a", 2), ["power ok", "input ok"]);
    site.client.wait_for_state("a", json!({"phase": "on", "input": "HDMI 2"}));

    let requests = simulator.requests();
    let on =
        requests.iter().position(|it| it.hex == "BE EF 02 06 00 6B E6 52 01 00 00 00 00").unwrap();
    assert!(requests[on + 1].at >= requests[on].at + Duration::from_secs(15));
}

#[test]
fn models_old_new_and_unknown_work_with_only_id_driver_and_host() {
    let models = [("M311X", "1A"), ("ME361W", "A1"), ("PA803UL", "A1"), ("PV710UL", "A1")];
    let simulators = models.map(|(model, _)| Simulator::start(&format!("{NEC} --model {model}")));
    let devices: Vec<_> = models
        .iter()
        .zip(&simulators)
        .map(|((model, _), it)| it.device(&model.to_lowercase()))
        .collect();
    let site = Site::with_devices(&devices);
    for ((model, code), simulator) in models.iter().zip(&simulators) {
        let id = model.to_lowercase();
        site.client.publish(
            &format!("{id}/set"),
            r#"{"power": "ON", "input": "HDMI 1", "sound_mute": "ON"}"#,
        );
        simulator.wait_for(POWER_ON);
        simulator.tell("finish");
        assert_eq!(site.client.final_results(&id, 3), ["power ok", "input ok", "sound_mute ok"]);
        site.client.wait_for_state(
            &id,
            json!({"model": model, "input": "HDMI 1", "sound_mute": "ON", "lamp_hours": 1234}),
        );
        assert_eq!(simulator.received(&format!("02 03 00 00 02 01 {code}")).len(), 1);
    }
    assert_eq!(site.warnings(), [""; 0]);
}
