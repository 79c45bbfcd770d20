//! Renders devices, results and wire traffic as JSON for the page and the event streams.
//! `page/bridge/types.d.ts` declares the same shapes.

use std::time::SystemTime;

use serde_json::{Map, Value as Json, json};

use crate::config::DevicesFile;
use crate::control::Policy;
use crate::model::common::INPUT;
use crate::model::{Category, CommandResult, Schema, Value};
use crate::runtime::{Handle, Transfer, TransferKind};

const SUMMARY_KEYS: [&str; 9] = [
    "model",
    "power",
    "phase",
    "pending_power",
    "input",
    "lamp_life",
    "lamp_hours",
    "problem",
    "faults",
];

pub fn summary(device: &Handle, file: Option<&DevicesFile>) -> Json {
    let (config, snapshot) = (&device.config, device.snapshot());
    let value = |key: &str| (key.to_owned(), snapshot.value(key).map(Value::to_json).into());
    let counts = config.group().map(|_| ["members_on", "members_offline", "members_with_problem"]);
    json!({
        "id": config.id(),
        "name": config.name(),
        "area": config.area(),
        "address": config.device().map(|device| device.address.to_string()),
        "driver": config.device().map(|device| device.protocol.name),
        "members": config.group().map(|group| &group.members),
        "missing": config.group().into_iter().flat_map(|group| group.missing()).collect::<Vec<_>>(),
        "online": snapshot.online,
        "takesPowerOffline": snapshot.takes_power_offline,
        "trouble": snapshot.offline_reason,
        "offlineSince": device.journal.history().offline_since().map(unix_millis),
        "editable": file.is_some_and(|file| file.contains(config.id())),
        "state": SUMMARY_KEYS.into_iter().chain(counts.into_iter().flatten()).map(value).collect::<Map<_, _>>(),
    })
}

pub fn detail(device: &Handle, file: Option<&DevicesFile>) -> Json {
    let (mut detail, snapshot) = (summary(device, file), device.snapshot());
    let describe = |capability: &crate::model::Capability| {
        let mut described = json!(capability.to_published());
        described["key"] = capability.property.key.into();
        described["hasValue"] = capability.property.has_value().into();
        described["dangerous"] = capability.property.dangerous.into();
        described["rare"] = capability.property.rare.into();
        described["place"] = json!(match capability.property.category {
            Category::Everyday => "everyday",
            Category::Configuration => "configuration",
            Category::Diagnostic => "diagnostic",
        });
        described
    };
    if let Some(config) = device.config.device() {
        detail["isMisplaced"] = snapshot.is_wrong_unit.into();
        detail["labels"] = config.policy.labels.of(INPUT.key).collect();
        let Policy { confirm_power_off, allow_dangerous, .. } = config.policy;
        detail["flags"] =
            json!({"confirm_power_off": confirm_power_off, "allow_dangerous": allow_dangerous});
        detail["takesPassword"] = config.protocol.option_keys.contains(&"password").into();
        detail["hasPassword"] = config.options.password.is_some().into();
    }
    detail["entry"] = match device.config.group() {
        Some(group) => file.filter(|it| it.contains(&group.id)).map(|_| group.effective()).into(),
        None => json!(file.and_then(|file| file.entry(device.config.id()))),
    };
    detail["inputs"] = inputs(&snapshot.schema);
    detail["properties"] = snapshot.schema.capabilities.iter().map(describe).collect();
    detail["state"] = snapshot.state().into();
    detail
}

/// Lists the device's inputs, each with its name in the config and its current label.
fn inputs(schema: &Schema) -> Json {
    let choices =
        schema.get(INPUT.key).into_iter().flat_map(|capability| capability.limits.choices());
    choices.map(|choice| json!({"name": choice.name, "label": choice.label})).collect()
}

pub fn result((at, command_result): &(SystemTime, CommandResult)) -> Json {
    let mut result = json!(command_result);
    result["at"] = unix_millis(*at).into();
    result
}

pub fn transfer(device: &Handle, (at, Transfer { kind, bytes }): &(SystemTime, Transfer)) -> Json {
    let is_sent = *kind != TransferKind::Received;
    let text = device.config.device().map(|config| config.protocol.format_trace(bytes));
    json!({"at": unix_millis(*at), "sent": is_sent, "text": text})
}

pub fn unix_millis(at: SystemTime) -> f64 {
    at.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs_f64() * 1000.0
}
