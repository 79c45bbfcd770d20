//! Finds out from the headings which column holds which key, and reads a row by that.

use csv::StringRecord;
use serde_json::Value as Json;

use super::{Line, cells};
use crate::config::{DeviceEntry, keys};
use crate::util::text::{printable, quoted, unpadded};
use crate::yaml::ValueType;

/// A host or a serial port. The cell shows which.
const ADDRESS: &str = "address";

/// The usual headings for a key, best first. A column serves the first key that wants it, so
/// "Room" is the name if nothing else is, and otherwise the area.
const HEADINGS: &[(&str, &str)] = &[
    ("id", "id device_id"),
    (
        "name",
        "name device_name projector_name display_name friendly_name room_name room room_number room_no location projector device",
    ),
    ("area", "area building building_name site location room room_name"),
    (ADDRESS, "ip_address ip ip_addr ipv4 ipv4_address network_address address host host_name"),
    ("driver", "driver protocol brand make maker manufacturer vendor"),
    ("serial", "serial serial_port com_port"),
    ("port", "port tcp_port"),
    ("baud", "baud baud_rate"),
    ("unit_id", "unit_id monitor_id control_id"),
    ("username", "username user login"),
    ("password", "password pass pwd pjlink_password"),
    ("lamp_rated_hours", "lamp_rated_hours rated_hours rated_lamp_hours"),
];
/// These keys take the first of their columns that a row fills in. The others have one column.
const WITH_FALLBACK: [&str; 2] = [ADDRESS, "driver"];

pub struct Columns {
    /// The columns that are read, with the better first where a key has several.
    used: Vec<Column>,
    width: usize,
}

struct Column {
    index: usize,
    /// The key, followed by the keys within it for a heading such as `poll.status`.
    path: Vec<String>,
    value_type: ValueType,
}

/// How likely a record is to be the headings. An address alone is enough for a list of devices.
pub fn score(record: &StringRecord) -> usize {
    assign(record, |_| true).iter().map(|it| if it.path[0] == ADDRESS { 2 } else { 1 }).sum()
}

impl Columns {
    pub fn read(header: &StringRecord, body: &[&Line]) -> Result<Self, String> {
        let has = |heading| header.iter().any(|it| fold(it) == heading);
        let is_export = has("state") && has("faults");
        let used = assign(header, |index| match &*fold(&header[index]) {
            // In an inventory, "Serial" is the serial number.
            "serial" => body.iter().filter_map(|it| it.1.get(index)).any(cells::is_serial_port),
            // An export has the reported model, which as a key would outlast the unit.
            "model" => !is_export,
            // Beside these columns, the one is a street address and the other a network socket.
            "address" => !has("ip") && !has("ipaddress"),
            "port" => !has("switch"),
            _ => true,
        });
        for Column { index, .. } in &used {
            if header.iter().filter(|it| fold(it) == fold(&header[*index])).count() > 1 {
                let heading = quoted(&header[*index]);
                return Err(format!("Two columns are headed {heading}. Rename or remove one."));
            }
        }
        Ok(Self { used, width: header.len() })
    }

    pub fn ignored(&self, header: &StringRecord) -> Vec<String> {
        let unused = (0..self.width).filter(|index| self.used.iter().all(|it| it.index != *index));
        unused.map(|index| printable(&header[index])).filter(|it| !it.is_empty()).collect()
    }

    pub fn entry(&self, record: &StringRecord) -> Result<DeviceEntry, String> {
        if record.iter().skip(self.width).any(|cell| !unpadded(cell).is_empty()) {
            return Err(
                "It has more cells than there are headings. Put quotes around a cell that \
                        holds the separator."
                    .to_owned(),
            );
        }
        let mut entry = DeviceEntry::new();
        for Column { index, path, value_type } in &self.used {
            if record.get(*index).is_some_and(cells::holds_rows) {
                return Err("A cell holds several rows. Look for a stray quote.".to_owned());
            }
            if let Some(value) = record.get(*index).and_then(|it| cells::value(it, *value_type)) {
                insert(&mut entry, path, value);
            }
        }
        if let Some(Json::String(address)) = entry.shift_remove(ADDRESS) {
            cells::check_host(&address)?;
            let key = if cells::is_serial_port(&address) { "serial" } else { "host" };
            entry.insert(key.to_owned(), address.into());
        }
        Ok(entry)
    }
}

/// Gives each key its columns, among those that `may_use` accepts by index.
fn assign(header: &StringRecord, may_use: impl Fn(usize) -> bool) -> Vec<Column> {
    let headings: Vec<String> = header.iter().map(fold).collect();
    let mut used: Vec<Column> = Vec::new();
    let plain = keys::DEVICE.iter().map(|key| (key.name, key.name));
    for (key, names) in HEADINGS.iter().copied().chain(plain) {
        let found =
            names.split(' ').map(fold).filter_map(|it| headings.iter().position(|h| *h == it));
        let free =
            found.filter(|index| used.iter().all(|it| it.index != *index) && may_use(*index));
        let limit = if WITH_FALLBACK.contains(&key) { usize::MAX } else { 1 };
        let value_type = keys::DEVICE.iter().find(|it| it.name == key).map(|it| it.value_type);
        let value_type = value_type.unwrap_or(ValueType::Text);
        let column = |index| Column { index, path: vec![key.to_owned()], value_type };
        used.extend(free.take(limit).map(column).collect::<Vec<_>>());
    }
    let nested = header.iter().enumerate().filter_map(|(index, heading)| {
        Some(Column { index, path: nested_path(heading)?, value_type: ValueType::Text })
    });
    used.into_iter().chain(nested).collect()
}

/// Splits a heading such as `poll.status`, `inputs.HDMI 1` or `labels.aspect.16:9`.
fn nested_path(heading: &str) -> Option<Vec<String>> {
    let (first, rest) = unpadded(heading).split_once('.')?;
    let key = keys::DEVICE.iter().find(|key| key.name == first.to_lowercase())?;
    let inner: Vec<String> = match key.value_type {
        ValueType::Section(_) => vec![rest.to_lowercase()],
        ValueType::Map(ValueType::Text) => vec![rest.to_owned()],
        ValueType::Map(_) => rest.splitn(2, '.').map(str::to_owned).collect(),
        _ => return None,
    };
    Some([key.name.to_owned()].into_iter().chain(inner).collect())
}

/// Sets the value at `path`, unless an earlier column has.
fn insert(entry: &mut DeviceEntry, path: &[String], value: Json) {
    match path {
        [key] => _ = entry.entry(key).or_insert(value),
        [key, inner @ ..] => {
            if let Json::Object(section) = entry.entry(key).or_insert(DeviceEntry::new().into()) {
                insert(section, inner, value);
            }
        }
        [] => {}
    }
}

/// A heading's letters and digits in lower case, without a remark in brackets.
fn fold(heading: &str) -> String {
    let main = heading.split(['(', '[']).next().unwrap_or_default();
    main.chars().filter(|it| it.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
