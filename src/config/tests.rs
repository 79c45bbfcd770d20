//! Tests how configs are read: accepted spellings, secrets, error messages and limits.

use std::fs;
use std::path::Path;

use serde_json::{Value as Json, json};

use super::Config;
use crate::sim::harness::{assert_includes, iterations, logged, mutate};

const EXAMPLE: &str = include_str!("../../config.example.yaml");
const PLAIN_CONFIG: &str = "\
mqtt:
  url: mqtt://broker:1883
devices:
  - id: a
    name: Hörsaal
    driver: nec-projector
    host: hall
    port: 7000
    confirm_power_off: true
    command_expiry: 90s
";

fn parse(bytes: impl AsRef<[u8]>) -> Result<Config, String> {
    let environment = |name: &str| name.strip_prefix("IS_").map(str::to_owned);
    Config::parse(Path::new("absent/config.yaml"), bytes.as_ref(), &environment)
        .map_err(|it| it.to_string())
}

/// The settings, as `check` prints them, of a single device with these `keys`.
fn effective_device(keys: &str) -> Json {
    parse(format!("devices: [{{id: a, {keys}}}]")).unwrap().effective()["devices"][0].take()
}

/// The broker's password when `line` is in the `mqtt` section and `files` are beside the config.
/// Every environment variable has the first file's text as its value.
fn broker_password(line: &str, files: &[(&str, &str)]) -> Result<String, String> {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        fs::write(folder.path().join(name), text).unwrap();
    }
    let text = format!("mqtt:\n  username: u\n  {line}\n");
    let environment = |_: &str| files.first().map(|(_, text)| (*text).to_owned());
    let config = Config::parse(&folder.path().join("config.yaml"), text.as_bytes(), &environment);
    let password = config.map_err(|it| it.to_string())?.mqtt.brokers.remove(0).password;
    Ok(password.unwrap().expose().to_owned())
}

#[test]
fn the_example_is_valid_and_has_every_driver() {
    let drivers: Vec<_> =
        parse(EXAMPLE).unwrap().devices.iter().map(|it| it.protocol.name).collect();
    assert!(crate::drivers::names().all(|name| drivers.contains(&name)));
}

#[test]
fn what_check_prints_reads_back_the_same() {
    let config = parse(EXAMPLE).unwrap();
    assert_eq!(parse(serde_yaml::to_string(&config.effective()).unwrap()), Ok(config));
}

#[test]
fn encodings_and_line_ends_make_no_difference() {
    let utf16 = |bytes: fn(u16) -> [u8; 2], bom: &str| {
        format!("{bom}{PLAIN_CONFIG}").encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    for variant in [
        format!("\u{FEFF}{PLAIN_CONFIG}").into_bytes(),
        utf16(u16::to_le_bytes, "\u{FEFF}"),
        utf16(u16::to_be_bytes, "\u{FEFF}"),
        utf16(u16::to_le_bytes, ""),
        PLAIN_CONFIG.chars().map(|c| u8::try_from(c).unwrap()).collect(),
        PLAIN_CONFIG.replace('\n', "\r\n").into_bytes(),
        PLAIN_CONFIG.replace('\n', "  \n").into_bytes(),
    ] {
        assert_eq!(parse(variant), parse(PLAIN_CONFIG));
    }
    assert_eq!(parse(PLAIN_CONFIG).unwrap().devices[0].name, "Hörsaal");
}

#[test]
fn equivalent_spellings_give_the_same_config() {
    for (plain, variant) in [
        ("mqtt:\n", "---\nmqtt:\n"),
        ("90s\n", "90s\n---\n"),
        ("devices:", "home_assistant:\ndefaults: {}\ndevices:"),
        ("7000", "\"7000\""),
        ("true", "yes"),
        ("true", "On"),
        ("nec-projector", "NEC_Projector"),
        ("hall\n    port: 7000", "hall:7000"),
        ("host: hall", "host: ${IS_hall}"),
        ("mqtt://broker:1883", "broker"),
        ("mqtt://broker:1883", "tcp://broker/"),
        ("mqtt://broker:1883", "[broker:1883]"),
        ("90s", "90"),
        ("90s", "1m 30s"),
        ("devices:\n  - id: a", "x-hall: &hall {id: a, port: 1}\ndevices:\n  - <<: *hall"),
        ("devices:\n  - id: a", "x-a: &a {id: a}\nx-b: &b {id: b}\ndevices:\n  - <<: [*a, *b]"),
        ("    command_expiry: 90s", "defaults: {command_expiry: 90s, serial: COM3, password: x}"),
    ] {
        assert!(PLAIN_CONFIG.contains(plain));
        assert_eq!(
            parse(PLAIN_CONFIG.replacen(plain, variant, 1)),
            Ok(parse(PLAIN_CONFIG).unwrap()),
            "{variant}"
        );
    }
    let json = format!("{:#}", parse(PLAIN_CONFIG).unwrap().effective()).replace("  ", "\t");
    assert_eq!(parse(&json), parse(PLAIN_CONFIG));
    let escaped = json.replace("Hörsaal", r"\ud83c\udfac \\ud83c \u00f6");
    assert_eq!(parse(escaped).unwrap().devices[0].name, "🎬 \\ud83c ö");
}

#[test]
fn ipv6_hosts_and_default_ports_baud_rates_and_broker_are_read() {
    assert_includes(
        &effective_device("driver: pjlink, host: '::1'"),
        json!({"host": "::1", "port": 4352}),
    );
    assert_includes(
        &effective_device("driver: sim2, host: '[fe80::1%eth0]:23'"),
        json!({"host": "fe80::1%eth0", "port": 23}),
    );
    assert_includes(
        &effective_device("driver: sim2, serial: COM3"),
        json!({"serial": "COM3", "baud": 19200}),
    );
    assert_eq!(
        parse("mqtt: {url: '[::1]'}").unwrap().mqtt.brokers[0].to_string(),
        "mqtt://[::1]:1883"
    );
    assert_eq!(parse("devices: []").unwrap().mqtt.brokers[0].to_string(), "mqtt://127.0.0.1:1883");
}

#[test]
fn an_address_with_leading_zeros_is_decimal() {
    assert_eq!(super::host("192.000.002.020:23"), Ok(("192.0.2.20".to_owned(), Some(23))));
}

#[test]
fn a_devices_poll_overrides_the_defaults_key_by_key() {
    let text = "defaults: {poll: {status: 5, settings: 0.5}}\ndevices: [{id: a, driver: pjlink, host: h, poll: {status: 1}}]";
    let poll = json!({"status": "1s", "quiet": "1s", "settings": "500ms", "counters": "1m"});
    assert_eq!(parse(text).unwrap().effective()["devices"][0]["poll"], poll);
}

#[test]
fn a_password_is_used_exactly_as_written_from_every_source() {
    for text in ["0123", "1e3", "no", "007", "123456", "1.10", "0x1F", "true", "a$b"] {
        assert_eq!(broker_password(&format!("password: {text}"), &[]).unwrap(), text);
        assert_eq!(
            broker_password("password: !secret a", &[("secrets.yaml", &format!("a: {text}"))])
                .unwrap(),
            text
        );
    }
    assert_eq!(broker_password("password: 'a #b'", &[]).unwrap(), "a #b");
    assert_eq!(broker_password("password: a # of the broker", &[]).unwrap(), "a");
    assert_eq!(broker_password("password: a$${b}", &[]).unwrap(), "a${b}");
    assert_eq!(broker_password("password: ${ANY}", &[("unused", " a #b")]).unwrap(), " a #b");
    assert_eq!(
        broker_password("password_file: word", &[("word", "\u{FEFF}a #b\r\n")]).unwrap(),
        "a #b"
    );
    assert_eq!(broker_password("url: mqtt://u:p%40ss/w#rd@@broker", &[]).unwrap(), "p@ss/w#rd@");
}

#[test]
fn a_password_that_yaml_would_mangle_is_an_error_that_does_not_show_it() {
    let in_secrets = broker_password("password: !secret a", &[("secrets.yaml", "a: hunter #2")]);
    let written = [
        "hunter #2",
        "!hunter",
        "*hunter",
        "&hunter",
        "#hunter",
        "[hunter]",
        "@hunter",
        "a: hunter",
        "{hunter",
    ];
    for outcome in written
        .map(|text| broker_password(&format!("password: {text}"), &[]))
        .into_iter()
        .chain([in_secrets])
    {
        let error = outcome.unwrap_err();
        assert!(error.contains("quotes") && !error.contains("hunter"), "{error}");
    }
    for line in [
        "password:hunter2:",
        "url: http://u:hunter2@broker",
        "url: mqtt://u:hunter2@",
        "url: u:hunter2",
    ] {
        assert!(!broker_password(line, &[]).unwrap_err().contains("hunter"), "{line}");
    }
}

#[test]
fn a_password_that_loses_its_start_to_an_anchor_is_a_warning_that_does_not_show_it() {
    let in_secrets = [("secrets.yaml", "a: &hunter?2")];
    for line in ["password: &hunter 2", "password: &hunter:2", "password: !secret a"] {
        let lines = logged(|| _ = broker_password(line, &in_secrets).unwrap());
        assert!(lines[0].contains("mqtt.password: begins with a &"), "{lines:?}");
        assert!(lines[0].contains("quotes") && !lines[0].contains("hunter"));
    }
    for line in ["password: '&a b'", "password: a &b c", "password: &a b\nx-again: *a"] {
        assert_eq!(logged(|| _ = broker_password(line, &[]).unwrap()), [""; 0], "{line}");
    }
}

#[test]
fn a_quoted_secret_tag_is_resolved_or_else_used_literally_with_a_warning() {
    let secrets = [("secrets.yaml", "a: letmein")];
    for written in ["'!secret a'", "\"!secret  a\"", "'!secret.yaml a'"] {
        assert_eq!(broker_password(&format!("password: {written}"), &secrets).unwrap(), "letmein");
    }
    for files in [&secrets[..], &[]] {
        let as_written =
            || assert_eq!(broker_password("password: '!secret b'", files).unwrap(), "!secret b");
        assert!(logged(as_written)[0].contains("mqtt.password: is in quotes"));
    }
}

#[test]
fn the_rest_of_a_password_is_not_shown_as_a_key_or_a_variable() {
    for password in ["a,hunter", "'a${hunter}'"] {
        let error = parse(format!("mqtt: {{username: u, password: {password}}}")).unwrap_err();
        assert!(error.contains("mqtt.password") && !error.contains("hunter"), "{error}");
    }
}

#[test]
fn each_zigbee2mqtt_spelling_gets_one_error_that_names_the_fix() {
    let text = "\
mqtt:
  server: mqtt://broker
  user: u
  password: p
devices:
  cinema: {driver: pjlink, host: one}
  hall: {driver: pjlink, host: two}
";
    assert_eq!(
        parse(text).unwrap_err().replace("absent/config.yaml:", ""),
        "2: mqtt.server: is called url here. Rename it.\n\
         3: mqtt.user: is called username here. Rename it.\n\
         5: devices: must be a list. Begin each device with `- id: cinema` in place of `cinema:`."
    );
    assert_eq!(parse("devices: {id: a, driver: pjlink, host: one}").unwrap().devices.len(), 1);
}

#[test]
fn all_mistakes_are_reported_at_once_with_file_line_key_and_advice() {
    let text = "\
mqtt:
  base_topic: site/#
  username: u
  password: !secret mqtt
devices:
  - id: a
    drivr: pjlink
    host: one
  - id: a
    driver: sim3
    host: two
    host: three
  - id: c
    driver: sim2
    host: four:1
    serial: COM3
  - id: d
    driver: sim2
  - {id: e, driver: sim2, serial: COM4, baud: 19000}
  - {id: f, driver: nec-projector, serial: COM4}
  - {id: g, driver: nec-display, host: wall}
  - {id: h, driver: nec-display, host: WALL, unit_id: 1}
  - {id: Big Hall, driver: nec-projector, host: five, model: ME361, poll: {status: 99ms}}
  - id: bridge
\tdriver: pjlink
";
    let text = text.replace("\tdriver: pjlink", "  \tdriver: pjlink");
    let expected = [
        ("2: mqtt.base_topic", "Remove each + and #"),
        ("4: mqtt.password", "secrets.yaml cannot be read"),
        ("6: devices[0].driver", "is missing. Add one of: nec-projector"),
        ("7: devices[0].drivr", "Did you mean driver?"),
        ("9: devices[1].id", "Give each its own"),
        ("10: devices[1].driver", "Did you mean sim2?"),
        ("12: devices[1].host", "is given twice"),
        ("16: devices[2].serial", "Keep only one"),
        ("17: devices[3].host", "Add either host or serial"),
        ("19: devices[4].baud", "Use one of: 1200"),
        ("20: devices[5].serial", "is the port of e too"),
        ("22: devices[7].host", "give each its own unit_id"),
        ("23: devices[8].id", "put the rest in name"),
        ("23: devices[8].model", "Did you mean ME361"),
        ("23: devices[8].poll.status", "Use 100ms to"),
        ("24: devices[9].host", "is missing"),
        ("24: devices[9].id", "is reserved"),
        ("25: driver", "Use spaces"),
    ];
    let errors = parse(text).unwrap_err();
    assert_eq!(errors.lines().count(), expected.len(), "{errors}");
    for (line, (location, advice)) in errors.lines().zip(expected) {
        assert!(
            line.starts_with(&format!("absent/config.yaml:{location}: ")) && line.contains(advice),
            "{line}"
        );
    }
}

#[test]
fn errors_for_invalid_devices_and_files_say_what_to_do() {
    for (keys, advice) in [
        ("driver: sim2, host: gateway", "port of the serial gateway"),
        ("driver: pjlink, serial: COM3", "only over the network"),
        ("driver: pjlink, host: /dev/ttyUSB0", "Put it under serial"),
        ("driver: pjlink, host: 'h:1', port: 2", "differs from the port"),
        ("driver: pjlink, host: '${UNSET}'", "environment variable UNSET"),
        ("driver: pjlink, host: h, auth: sha1", "auto, md5, sha256"),
        ("driver: pjlink, host: h, name: \"a\\nb\"", "control character"),
        ("driver: pjlink, host: h, inputs: {31: A, 32: a}", "label of another input"),
        ("driver: pjlink, host: h, inputs: {31: None}", "no input at all"),
        ("driver: nec-projector, host: h, password: x", "does not apply to nec-projector"),
        ("driver: nec-projector, host: h, inputs: {HDMI 7: TV}", "nor one of"),
        ("driver: nec-projector, host: h, extra_controls: shuter", "Did you mean shutter?"),
        ("driver: nec-display, host: h, unit_id: 101", "1 to 100"),
    ] {
        let error = parse(format!("devices: [{{id: a, {keys}}}]")).unwrap_err();
        assert!(error.contains(advice), "{error}");
    }
    assert!(parse("# nothing\n").unwrap_err().contains("is empty"));
    assert!(parse("mqtt: {ca_file: ca.pem}").unwrap_err().contains("Begin url with mqtts://"));
    assert!(parse("mqtt: {}\n---\ndevices: []").unwrap_err().contains("second document"));
}

#[test]
fn a_wrong_value_for_a_power_key_is_refused_with_its_line_and_the_valid_forms() {
    for (line, forms) in [
        ("standby: eco", "answers, silent, unreachable"),
        ("standby: true", "answers, silent, unreachable"),
        ("wake_on_lan: 00:00:5E:00:53", "like 00:00:5E:00:53:01"),
        ("wake_on_lan: yes", "like 00:00:5E:00:53:01"),
        ("warm_up: soon", "like 500ms, 5s or 1m 30s"),
        ("warm_up: -5", "like 500ms, 5s or 1m 30s"),
        ("cool_down: 1h", "Use 0s to 10m"),
        ("poll: {standby: off}", "5s or 1m 30s, or never"),
        ("poll: {standby: 0}", "Use 100ms to 1day, or never"),
        ("standby: silent\n    wake_on_lan: 00005E005301", "must be unreachable"),
    ] {
        let error = parse(format!("{PLAIN_CONFIG}    {line}\n")).unwrap_err();
        assert!(error.starts_with("absent/config.yaml:11: ") && error.contains(forms), "{error}");
    }
}

#[test]
fn the_power_keys_have_the_drivers_defaults_and_read_back_the_same() {
    assert_includes(
        &effective_device("driver: sim2, serial: COM3"),
        json!({"standby": "silent", "warm_up": "1m"}),
    );
    for mac in ["00:00:5e:00:53:01", "00-00-5E-00-53-01", "0000.5e00.5301"] {
        let keys =
            format!("    wake_on_lan: {mac}\n    cool_down: 60\n    poll: {{standby: Never}}\n");
        let config = parse(format!("{PLAIN_CONFIG}{keys}defaults: {{standby: silent}}")).unwrap();
        let expected = json!({"standby": "unreachable", "wake_on_lan": "00:00:5E:00:53:01", "cool_down": "1m"});
        assert_includes(&config.effective()["devices"][0], expected);
        assert_eq!(parse(config.effective().to_string()), Ok(config));
    }
}

#[test]
fn size_depth_and_aliases_are_limited() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len((8 << 20) + 1).unwrap();
    assert!(Config::load(file.path()).unwrap_err().to_string().contains("larger than 8 MiB"));
    assert!(parse("[".repeat(1 << 20)).unwrap_err().contains("nested too deeply"));
    assert!(parse("- ".repeat(500)).unwrap_err().contains("recursion limit"));
    let level =
        |n: usize| format!("x-{n}: &a{n} [{}]\n", vec![format!("*a{}", n - 1); 9].join(","));
    let bomb = format!("x-0: &a0 lol\n{}", (1..12).map(level).collect::<String>());
    let wide = format!("x-a: &a {}\nx-b: [{}]", "a".repeat(1 << 20), "*a,".repeat(99));
    assert!(parse(wide).unwrap_err().contains("more than 64 MiB"));
    assert!(parse(bomb).unwrap_err().contains("repetition limit"));
}

#[test]
fn no_spoilt_file_panics_and_each_error_names_the_file() {
    let mut valid = 0;
    for seed in 0..iterations(1500) {
        let texts = [EXAMPLE, PLAIN_CONFIG, OWN_PROPERTIES];
        let mut bytes = texts[usize::try_from(seed).unwrap() % texts.len()].as_bytes().to_vec();
        mutate(
            &mut fastrand::Rng::with_seed(seed),
            &mut bytes,
            b" \n\t:-[]{}&*!#$'\"<>?|%@.0e\xC3\xA9",
        );
        match parse(&bytes) {
            Ok(config) => valid += u32::from(config.devices.iter().all(|it| it.driver().is_ok())),
            Err(errors) => {
                assert!(errors.lines().all(|it| it.starts_with("absent/config.yaml")), "{errors}");
            }
        }
    }
    assert!(valid > 50, "{valid}");
}

const OWN_PROPERTIES: &str = "\
devices:
  - id: a
    driver: epson
    host: hall
    properties:
      overscan: {name: Edge, command: OVSCAN, options: {Off: 00, Auto: A0}, icon: mdi:crop}
      level: {command: LEVEL, min: 0, max: 9}
      picture_mode: {options: {Chalk: 7D}}
    labels:
      lens_memory: {Memory 1: Scope}
      overscan: {Off: Whole}
";

#[test]
fn own_properties_and_labels_read_back_the_same() {
    let config = parse(OWN_PROPERTIES).unwrap();
    let printed = config.effective();
    assert_eq!(printed["devices"][0]["properties"]["overscan"]["options"]["Off"], "00");
    assert_eq!(parse(serde_yaml::to_string(&printed).unwrap()), Ok(config));
}

#[test]
fn a_mistake_in_properties_or_labels_says_where_it_is_and_what_to_do() {
    for (right, wrong, line, words) in [
        ("epson", "pjlink", 5, "does not apply to pjlink"),
        ("command: OVSCAN", "comand: OVSCAN", 6, "Did you mean command?"),
        ("OVSCAN", "\"OVSCAN 00\\rPWR\"", 6, "without a line end"),
        ("A0", "\"A0\\nPWR OFF\"", 6, "without a line end"),
        ("A0", "00", 6, "has the code of Off too"),
        ("OVSCAN, options: {Off: 00", "PWR, options: {Off: OFF", 6, "switches the power"),
        ("OVSCAN, options: {Off: 00", "KEY, options: {Off: 01", 6, "switches the power"),
        ("A0", "[]", 6, "needs a code"),
        ("OVSCAN", "'OVSCAN?'", 6, "Remove the ?"),
        ("name: Edge", "write: OVSCAN 02", 6, "needs {value}"),
        ("name: Edge", "reply: OVSCAN", 6, "needs {value}"),
        ("name: Edge", "digits: 2", 6, "does not apply"),
        ("overscan: {name", "sound_mute: {name", 6, "the type that sound_mute always has"),
        ("min: 0, max: 9", "on: 1, off: 1", 7, "code for on too"),
        ("LEVEL", "KEY", 7, "switches the power"),
        ("level:", "Level:", 7, "is not a key"),
        ("level:", "volume:", 7, "is built in"),
        ("level:", "raw:", 7, "uses itself"),
        (", max: 9", "", 7, "needs both min and max"),
        (", min: 0, max: 9", "", 7, "Add it, or options, or min and max"),
        ("{options: {Chalk", "{command: X, options: {Chalk", 8, "takes only options"),
        ("lens_memory", "lens_memroy", 10, "Did you mean lens_memory?"),
        ("Scope", "Scope, Memory 2: scope", 10, "label of another option"),
        ("Scope", "none", 10, "no option at all"),
    ] {
        let error = parse(OWN_PROPERTIES.replacen(right, wrong, 1)).unwrap_err();
        let place = format!("config.yaml:{line}:");
        assert!(error.lines().any(|it| it.contains(&place) && it.contains(words)), "{error}");
    }
    assert_eq!(parse(OWN_PROPERTIES.replace("min: 0", "min: 0.5")).unwrap_err().lines().count(), 1);
    let misspelt = OWN_PROPERTIES.replace("Memory 1", "Memroy 1");
    assert!(logged(|| _ = parse(misspelt).unwrap()).concat().contains("Did you mean Memory 1?"));
}

#[test]
fn default_properties_go_only_to_the_default_driver() {
    let devices = "devices: [{id: a, host: a}, {id: b, host: b, driver: benq}]";
    let own = "properties: {x: {command: X, type: switch}}, labels: {hdr: {SDR: Plain}}";
    let printed =
        parse(format!("defaults: {{driver: epson, {own}}}\n{devices}")).unwrap().effective();
    for key in ["properties", "labels"] {
        assert_eq!([0, 1].map(|at| printed["devices"][at][key].is_object()), [true, false]);
    }
    let error = parse(format!("defaults: {{{own}}}\n{devices}")).unwrap_err();
    assert!(error.contains("needs driver beside it"), "{error}");
}

#[test]
fn the_docs_have_every_key() {
    fn check(keys: &[crate::yaml::ConfigKey]) {
        for key in keys {
            match key.value_type {
                crate::yaml::ValueType::Section(inner) => check(inner),
                _ => assert!(DOCS.contains(&format!("{}`", key.name)), "{}", key.name),
            }
        }
    }
    const DOCS: &str = include_str!("../../docs/configuration.md");
    check(super::keys::ROOT);
}

#[test]
fn a_gateway_is_a_url_under_serial_and_any_other_url_is_refused() {
    for (keys, serial, baud) in [
        ("serial: 'socket://Hall:4001'", "socket://hall:4001", None),
        ("serial: 'TCP://[::1]:4001/', baud: 9600", "socket://[::1]:4001", None),
        ("serial: 'rfc2217://hall:2217'", "rfc2217://hall:2217", Some(19200)),
        ("serial: 'rfc2217://hall:2217', baud: 9600", "rfc2217://hall:2217", Some(9600)),
    ] {
        let device = effective_device(&format!("driver: sim2, {keys}"));
        assert_eq!((&device["serial"], device["baud"].as_u64()), (&json!(serial), baud));
    }
    for (keys, advice) in [
        ("driver: sim2, serial: 'telnet://hall:23'", "Use socket://host:port"),
        ("driver: sim2, serial: 'socket://hall'", "needs the gateway's host and port"),
        ("driver: sim2, serial: 'rfc2217://hall:1?ign_set_control'", "Remove all that follows"),
        ("driver: sim2, host: 'rfc2217://hall:1'", "Put it under serial"),
        ("driver: pjlink, serial: 'socket://hall:1'", "only over the network"),
        (
            "driver: sim2, host: 'hall:1'}, {id: b, driver: sim2, serial: 'tcp://hall:1'",
            "its own port",
        ),
    ] {
        let errors = parse(format!("devices: [{{id: a, {keys}}}]")).unwrap_err();
        assert!(errors.contains(advice), "{errors}");
    }
}
