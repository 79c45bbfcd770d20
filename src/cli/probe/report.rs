//! What `probe` prints.

use serde_json::json;

use crate::link::{Address, serial_ports};
use crate::probe::attempt::{Attempt, Finding};
use crate::property::Value;
use crate::property::common::MODEL;

/// A whole config, with the readings as comments.
pub fn config(attempt: &Attempt, Finding { snapshot, .. }: &Finding) -> String {
    let Attempt { protocol, address, password, unit_id, .. } = attempt;
    let mut lines = vec![format!("# Found {attempt}.")];
    lines.extend(
        snapshot.trouble.iter().map(|trouble| format!("# It could not be read: {trouble}")),
    );
    let readings = snapshot.readings().filter_map(|(key, value)| Some((key, value?)));
    lines.extend(
        readings.map(|(key, value)| format!("#   {key}: {}", value.to_string().escape_debug())),
    );

    let mut entry = vec![
        ("id", json!("projector")),
        ("name", json!("Projector")),
        ("driver", json!(protocol.name)),
    ];
    if let Some(model) =
        snapshot.value(MODEL.key).map(Value::to_string).filter(|model| model.len() <= 60)
    {
        entry[1].1 = json!(model);
    }
    if let Address::Tcp(endpoint) = address {
        entry.push(("host", json!(endpoint.host)));
        entry.extend(
            (protocol.tcp_port != Some(endpoint.port)).then(|| ("port", json!(endpoint.port))),
        );
    }
    entry.extend(address.serial().map(|serial| ("serial", json!(serial))));
    entry.extend(address.baud().map(|baud| ("baud", json!(baud))));
    entry.extend(unit_id.map(|id| ("unit_id", json!(id))));
    let entry = serde_yaml::to_string(&[serde_json::Value::from_iter(entry)]).unwrap_or_default();
    lines.push("devices:".to_owned());
    lines.extend(entry.replace("${", "$${").lines().map(|line| format!("  {line}")));
    if (password.is_some() && !address.is_serial()) || snapshot.is_denied {
        lines.push(
            "    password: !secret projector # add `projector: \"...\"` to secrets.yaml".to_owned(),
        );
    }
    lines.join("\n") + "\n"
}

pub fn checklist(address: &str, is_serial: bool) -> String {
    let link = if is_serial && address.contains("://") {
        "- Is the cable from the gateway crossed (null modem)? A straight one stays silent.\n\
         - Has the gateway the projector's baud rate, and for a Sony even parity? With rfc2217://, each usual rate is tried."
    } else if is_serial {
        "- Is the cable crossed (null modem)? Only some BenQ models need a straight one.\n\
         - Is its baud rate one of those tried? Its menu shows it.\n\
         - May this user open the port? On Linux, add it to the dialout group and log in again."
    } else {
        "- Is the address right, and is network control or PJLink switched on in its menu?\n\
         - Through a serial gateway: give socket://host:port, use a crossed cable, and set the gateway to \
         the projector's baud rate."
    };
    format!(
        "\nNothing at {address} answered. Check these:\n\
         - Is it in standby? A SIM2 never answers then, and others not in their deepest standby \
         mode. Switch it on and try again.\n\
         {link}\n\
         - Is another program using it? Some take one connection at a time.\n\
         - Is it a display whose monitor ID is not 1? Add --unit-id."
    )
}

pub fn serial_ports() -> String {
    let names = serial_ports::list();
    if names.is_empty() {
        return "No serial port was found. For a projector on the network: projector-mqtt probe HOST\n".into();
    }
    format!("Serial ports, any of which can be given to probe:\n  {}\n", names.join("\n  "))
}
