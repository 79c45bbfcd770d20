//! What the page is told. `page/api.js` has the same shapes as types.

use std::time::SystemTime;

use serde_json::{Map, Value as Json, json};

use crate::device::{Handle, Transfer};
use crate::property::{Place, Report, Value};

const IN_SUMMARY: [&str; 9] = [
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

pub fn summary(device: &Handle) -> Json {
    let (config, snapshot) = (&device.config, device.snapshot());
    let value = |key: &str| (key.to_owned(), snapshot.value(key).map(Value::to_json).into());
    json!({
        "id": config.id,
        "name": config.name,
        "driver": config.protocol.name,
        "online": snapshot.online,
        "takesPowerOffline": snapshot.takes_power_offline,
        "trouble": snapshot.trouble,
        "state": IN_SUMMARY.into_iter().map(value).collect::<Map<_, _>>(),
    })
}

pub fn detail(device: &Handle) -> Json {
    let (mut detail, snapshot) = (summary(device), device.snapshot());
    let describe = |offer: &crate::property::Offer| {
        let mut described = json!(offer.to_published());
        described["key"] = offer.property.key.into();
        described["hasValue"] = offer.property.has_value().into();
        described["dangerous"] = offer.property.dangerous.into();
        described["rare"] = offer.property.rare.into();
        described["place"] = json!(match offer.property.place {
            Place::Everyday => "everyday",
            Place::Configuration => "configuration",
            Place::Diagnostic => "diagnostic",
        });
        described
    };
    detail["address"] = device.config.address.to_string().into();
    detail["properties"] = snapshot.schema.offers.iter().map(describe).collect();
    detail["state"] = snapshot.state().into();
    detail
}

pub fn result((at, report): &(SystemTime, Report)) -> Json {
    let mut result = json!(report);
    result["at"] = milliseconds(*at).into();
    result
}

pub fn transfer(
    device: &Handle,
    (at, Transfer { is_sent, bytes }): &(SystemTime, Transfer),
) -> Json {
    json!({"at": milliseconds(*at), "sent": is_sent, "text": (device.config.protocol.show)(bytes)})
}

fn milliseconds(at: SystemTime) -> f64 {
    at.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs_f64() * 1000.0
}
