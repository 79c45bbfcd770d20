//! Finds the device that each row of a sheet is about, and an id for each new one.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use serde_json::Value as Json;

use super::DeviceEntry;
use crate::config::{Device, values};
use crate::link::Endpoint;
use crate::model::topics::{IdPool, id_for};

/// What a row and a device must share to be the same. `None` if one has no such thing.
type Criterion = (fn(&DeviceEntry) -> Option<String>, fn(&Device) -> Option<String>);

/// The criteria for a row without an id, best first. The name comes before the address, so that a
/// room keeps its id when two projectors trade addresses.
const CRITERIA: [Criterion; 5] = [
    (
        |row| Some(format!("{}\n{}", text(row, "name")?, text(row, "area")?)),
        |device| Some(format!("{}\n{}", device.name, device.area.as_deref()?).to_lowercase()),
    ),
    (
        |row| text(row, "name").filter(|_| !row.contains_key("area")),
        |device| Some(device.name.to_lowercase()),
    ),
    (unit, |device| Some(format!("{}\n{}", device.address, device.options.unit_id.unwrap_or(1)))),
    (unit, |device| {
        let usual =
            device.address.endpoint().filter(|it| Some(it.port) == device.protocol.tcp_port);
        Some(format!("{}\n{}", usual?.host, device.options.unit_id.unwrap_or(1)))
    }),
    (|row| text(row, "name"), |device| device.area.is_none().then(|| device.name.to_lowercase())),
];

/// Gives an `id` to every row that has a name or an address. `taken` has the ids of the groups too.
pub fn assign_ids(
    rows: &mut [&mut DeviceEntry],
    devices: &[Arc<Device>],
    taken: &HashSet<Arc<str>>,
) {
    for row in rows.iter_mut() {
        // A spreadsheet capitalises the first letter by itself.
        if let Some(id) = text(row, "id") {
            row.shift_insert(0, "id".to_owned(), id.into());
        }
    }
    for criterion in CRITERIA {
        match_by(criterion, rows, devices);
    }
    let given = rows.iter().filter_map(|row| row.get("id")?.as_str());
    let mut pool = IdPool::new(taken.iter().map(AsRef::as_ref).chain(given));
    let stem = |row: &DeviceEntry| {
        ["name", "host", "serial"].into_iter().find_map(|key| text(row, key)).map(|it| id_for(&it))
    };
    let mut uses: HashMap<String, usize> = HashMap::new();
    rows.iter().filter_map(|row| stem(row)).for_each(|stem| *uses.entry(stem).or_default() += 1);
    for row in rows.iter_mut().filter(|row| !row.contains_key("id")) {
        let Some(stem) = stem(row) else { continue };
        // Every building has a room 101.
        let area = text(row, "area").filter(|_| uses[&stem] > 1 || pool.is_taken(&stem));
        let stem = area.map_or(stem.clone(), |area| id_for(&format!("{area} {stem}")));
        row.shift_insert(0, "id".to_owned(), pool.take(&stem).into());
    }
}

/// Pairs rows with devices where the criterion leaves no doubt: it fits just one of each.
fn match_by(
    (of_row, of_device): Criterion,
    rows: &mut [&mut DeviceEntry],
    devices: &[Arc<Device>],
) {
    let claimed: HashSet<String> = rows.iter().filter_map(|row| text(row, "id")).collect();
    let mut candidates: HashMap<String, (Vec<usize>, Vec<&Device>)> = HashMap::new();
    for (index, row) in rows.iter().enumerate().filter(|(_, row)| !row.contains_key("id")) {
        if let Some(key) = of_row(row) {
            candidates.entry(key).or_default().0.push(index);
        }
    }
    for device in devices.iter().filter(|device| !claimed.contains(&*device.id)) {
        if let Some((_, fitting)) = of_device(device).and_then(|key| candidates.get_mut(&key)) {
            fitting.push(device);
        }
    }
    for (indices, fitting) in candidates.values() {
        if let ([index], [device]) = (&indices[..], &fitting[..])
            && !is_another_room(rows[*index], device)
        {
            rows[*index].shift_insert(0, "id".to_owned(), (*device.id).into());
        }
    }
}

/// Whether the row has both another name and another area. If it has the device's address or id all
/// the same, that is more likely a slip than a change.
pub fn is_another_room(row: &DeviceEntry, device: &Device) -> bool {
    let differs = |key, now: Option<&String>| {
        text(row, key).zip(now).is_some_and(|(a, b)| a != b.to_lowercase())
    };
    differs("name", Some(&device.name)) && differs("area", device.area.as_ref())
}

fn text(row: &DeviceEntry, key: &str) -> Option<String> {
    row.get(key).map(|it| it.as_str().map_or_else(|| Json::to_string(it), str::to_lowercase))
}

fn unit(row: &DeviceEntry) -> Option<String> {
    Some(format!("{}\n{}", address(row)?, text(row, "unit_id").unwrap_or("1".into())))
}

/// The row's address as a device's is displayed, or its host alone if it gives no port.
fn address(row: &DeviceEntry) -> Option<String> {
    if let Some(serial) = row.get("serial") {
        return values::serial(serial.as_str()?, 0).ok().map(|it| it.to_string());
    }
    let (host, port) = values::host(row.get("host")?.as_str()?).ok()?;
    let port = port.or_else(|| text(row, "port")?.parse().ok());
    Some(port.map_or(host.clone(), |port| Endpoint { host, port }.to_string()))
}
