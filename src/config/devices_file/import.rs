//! Applies the rows of a sheet to the devices file, and says what becomes of each.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;

use serde::Serialize;
use serde_json::{Value as Json, json};

use super::edit::{self, EditError};
use super::{DeviceEntry, DevicesFile, matching};
use crate::config::devices::DeviceList;
use crate::config::sheet::{Row, Sheet};
use crate::config::{Device, DeviceOrGroup, values};
use crate::drivers::{Drivers, Options, Protocol};
use crate::link::Address;
use crate::util::text::{did_you_mean, normalise, quoted};
use crate::yaml::{ConfigReader, Node};

const ADDRESS_KEYS: [&str; 3] = ["host", "port", "serial"];

#[derive(Debug, Serialize)]
pub struct ImportReport {
    pub rows: Vec<RowReport>,
    /// The headings of the columns that were not read.
    pub ignored: Vec<String>,
}

#[derive(Debug, Default, Serialize)]
pub struct RowReport {
    pub line: usize,
    pub fate: Fate,
    id: Option<Arc<str>>,
    name: Option<String>,
    area: Option<String>,
    address: Option<String>,
    driver: Option<&'static str>,
    /// The name, area and address that the row's device has now.
    was: Option<String>,
    /// The keys whose values the row changes.
    changes: Vec<String>,
    /// Why the row is bad or skipped, or how a cell was understood.
    pub notes: Vec<String>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Fate {
    Add,
    Change,
    Same,
    /// The row describes no device, as a subheading or a total does not.
    Skip,
    #[default]
    Bad,
}

/// An import under way.
struct Importer<'a> {
    file: &'a DevicesFile,
    by_id: HashMap<&'a str, &'a Arc<Device>>,
    /// The devices that no row is about, and those of the rows so far.
    list: DeviceList,
    /// The devices on local serial ports. `None` if the sheet is meant for another machine.
    on_ports: Option<Vec<Arc<Device>>>,
}

impl ImportReport {
    pub fn count(&self, fate: Fate) -> usize {
        self.rows.iter().filter(|row| row.fate == fate).count()
    }
}

impl DevicesFile {
    /// Turns a sheet into the entries of a new config.
    pub fn entries_for(sheet: Sheet) -> (Vec<DeviceEntry>, ImportReport) {
        let mut file = Self::default();
        let report = file.import(sheet, false);
        (file.entries.into_values().collect(), report)
    }

    /// Adds and changes the entries of the good rows. `is_local` says that serial ports must exist.
    pub(super) fn import(&mut self, mut sheet: Sheet, is_local: bool) -> ImportReport {
        let mut entries: Vec<_> = sheet.rows.iter_mut().flat_map(|it| it.entry.as_mut()).collect();
        let taken = self.device_ids().into_iter().chain(self.group_ids()).collect();
        matching::assign_ids(&mut entries, &self.devices, &taken);
        let ids: HashSet<&str> = entries.iter().filter_map(|it| it.get("id")?.as_str()).collect();
        // A row's device makes room at once, so that two rows can trade addresses.
        let stays = |it: &&Arc<Device>| !ids.contains(&*it.id) || !self.contains(&it.id);
        let others: Vec<_> = self.devices.iter().filter(stays).cloned().collect();
        let mut importer = Importer {
            file: self,
            by_id: self.devices.iter().map(|device| (&*device.id, device)).collect(),
            list: DeviceList::starting_with(&others),
            on_ports: is_local.then(|| others.into_iter().filter(|it| is_on_port(it)).collect()),
        };
        let (rows, entries): (_, Vec<_>) =
            sheet.rows.into_iter().map(|it| importer.read(it)).unzip();
        self.entries.extend(entries.into_iter().flatten());
        ImportReport { rows, ignored: sheet.ignored }
    }
}

impl Importer<'_> {
    /// Returns the row's report, and the entry to store if there is a change.
    fn read(&mut self, Row { line, entry }: Row) -> (RowReport, Option<(Arc<str>, DeviceEntry)>) {
        let mut report = RowReport { line, ..RowReport::default() };
        let entry = entry.and_then(|row| self.apply(row, &mut report));
        let entry = entry.map_err(|why| report.notes = vec![why]).ok().flatten();
        let stored = report.id.clone().zip(entry);
        (report, stored)
    }

    fn apply(
        &mut self,
        mut row: DeviceEntry,
        report: &mut RowReport,
    ) -> Result<Option<DeviceEntry>, String> {
        let text = |key| row.get(key).and_then(Json::as_str);
        report.name = text("name").map(str::to_owned);
        let id = text("id").unwrap_or_default().to_owned();
        let before = self.by_id.get(&*id).copied();
        if before.is_none()
            && ["host", "serial", "driver"].iter().all(|key| !row.contains_key(*key))
        {
            report.fate = Fate::Skip;
            report
                .notes
                .push("It has neither an address nor a brand, and matches no device.".to_owned());
            return Ok(None);
        }
        if before.is_none() && self.file.group_ids().any(|it| *it == *id) {
            return Err(EditError::IdTaken(id).to_string());
        }
        settle_driver(
            &mut row,
            before.map(|it| it.protocol),
            &self.file.drivers,
            &mut report.notes,
        )?;
        let stored = self.file.entries.get(&*id);
        let is_in_config = before.is_some() && stored.is_none();
        let effective = before.filter(|_| is_in_config).map(|it| it.effective_with_password());
        let mut entry =
            stored.or(effective.as_ref().and_then(Json::as_object)).cloned().unwrap_or_default();
        if let Some(before) = before {
            make_room_for_address(&mut entry, &mut row, before);
        }
        self.file.patch_entry(&mut entry, row.clone());
        edit::remove_empty_values(&mut entry).map_err(|why| why.to_string())?;

        let device = self.validate(&entry, is_in_config)?;
        report.describe(&device);
        if let Some(before) = before {
            let [new, old] = [&device, before].map(|it| DeviceOrGroup::Device(Arc::clone(it)));
            report.changes = new.changed_keys(&old);
            report.changes.retain(|key| row.contains_key(key) || ADDRESS_KEYS.contains(&&**key));
            if report.changes.is_empty() {
                report.fate = Fate::Same;
                return Ok(None);
            }
            let was =
                [Some(before.name.clone()), before.area.clone(), Some(before.short_address())];
            let was = report.was.insert(was.into_iter().flatten().collect::<Vec<_>>().join(", "));
            if matching::is_another_room(&row, before) && before.address != device.address {
                return Err(format!("id: is that of another room ({was}). Give this row its own."));
            }
        }
        if is_in_config {
            return Err(EditError::InConfig("device", id).to_string());
        }
        let keeps_password = entry.contains_key("password") && !row.contains_key("password");
        self.check_address(before, &device, keeps_password).map_err(|why| why.to_string())?;
        report.fate = if before.is_some() { Fate::Change } else { Fate::Add };
        Ok(Some(entry))
    }

    /// A row about a device of the config is validated alone, since that device is in the list.
    fn validate(&mut self, entry: &DeviceEntry, is_alone: bool) -> Result<Arc<Device>, String> {
        let (reader, document) = (ConfigReader::literal(Path::new("")), Node::from(&json!(entry)));
        let mut alone = DeviceList::default();
        let list = if is_alone { &mut alone } else { &mut self.list };
        self.file.read_into(list, &reader, &[reader.field("", &document)]);
        reader.finish(list.last().cloned()).map_err(|errors| errors.to_string().replace('\n', " "))
    }

    fn check_address(
        &mut self,
        before: Option<&Arc<Device>>,
        device: &Arc<Device>,
        keeps_password: bool,
    ) -> Result<(), EditError> {
        if let Some(before) = before.filter(|_| keeps_password) {
            edit::check_password_reuse(before, device)?;
        }
        if let Some(on_ports) = self.on_ports.as_mut().filter(|_| is_on_port(device)) {
            edit::check_serial_port(before.map(AsRef::as_ref), device, on_ports)?;
            on_ports.push(Arc::clone(device));
        }
        Ok(())
    }
}

impl RowReport {
    fn describe(&mut self, device: &Device) {
        (self.id, self.name) = (Some(Arc::clone(&device.id)), Some(device.name.clone()));
        (self.address, self.driver) = (Some(device.short_address()), Some(device.protocol.name));
        self.area.clone_from(&device.area);
    }
}

fn is_on_port(device: &Device) -> bool {
    matches!(device.address, Address::Serial { .. })
}

/// Clears the old address if the row has one. A port that was set by hand stays with its driver.
fn make_room_for_address(entry: &mut DeviceEntry, row: &mut DeviceEntry, before: &Device) {
    let host = row.get("host").and_then(Json::as_str).map(values::host);
    let lacks_port = matches!(host, Some(Ok((_, None))));
    let keeps_driver = row.get("driver").is_none_or(|it| it == before.protocol.name);
    if host.is_some() || row.contains_key("serial") {
        let is_stale = |key: &str| ADDRESS_KEYS.contains(&key) || (key == "baud" && host.is_some());
        entry.retain(|key, _| !is_stale(key));
    }
    if let Address::Tcp(endpoint) = &before.address
        && (lacks_port && keeps_driver && before.protocol.tcp_port != Some(endpoint.port))
    {
        row.entry("port").or_insert(endpoint.port.into());
    }
}

/// Replaces a brand with its driver, and drops the cells that this driver would refuse. An inventory
/// names models as it likes, and has the passwords of web pages.
fn settle_driver(
    row: &mut DeviceEntry,
    current: Option<&'static Protocol>,
    drivers: &Drivers,
    notes: &mut Vec<String>,
) -> Result<(), String> {
    let given = row.get("driver").and_then(Json::as_str);
    let named =
        given.map(|it| drivers.find(it).or_else(|_| find_by_brand(it, current, drivers, notes)));
    let Some(protocol) = named.transpose()?.or(current) else { return Ok(()) };
    row.entry("driver").and_modify(|driver| *driver = protocol.name.into());
    for key in ["username", "password"].into_iter().filter(|it| !protocol.option_keys.contains(it))
    {
        if row.shift_remove(key).is_some() {
            notes.push(format!("The driver needs no {key}, so it is left out."));
        }
    }
    if let Some((given, usual)) = row.get("port").zip(protocol.tcp_port).filter(|(a, b)| **a != *b)
    {
        notes.push(format!("The port {given} is not the driver's usual {usual}."));
    }
    let Some(model) = row.get("model").and_then(Json::as_str) else { return Ok(()) };
    let options = Options { model: Some(model.to_owned()), ..Options::default() };
    if protocol.build(&options).is_err_and(|bad| bad.key == "model") {
        notes.push(format!(
            "The driver does not know the model {}, so it is left out.",
            quoted(model)
        ));
        row.shift_remove("model");
    }
    Ok(())
}

fn find_by_brand(
    brand: &str,
    current: Option<&'static Protocol>,
    drivers: &Drivers,
    notes: &mut Vec<String>,
) -> Result<&'static Protocol, String> {
    // Go by whole words, for names such as "Sharp/NEC" and "Seiko Epson Corp."
    let words: Vec<String> = brand.split(|it: char| !it.is_alphanumeric()).map(normalise).collect();
    let is_of_brand =
        |it: &&Protocol| it.manufacturer.is_some_and(|it| words.contains(&normalise(it)));
    if let Some(current) = current.filter(is_of_brand) {
        return Ok(current);
    }
    let fitting: Vec<_> = drivers.all().into_iter().filter(is_of_brand).collect();
    let [first, others @ ..] = &fitting[..] else {
        let hint = did_you_mean(brand, drivers.names());
        let advice = "For a maker without a driver, write pjlink, which most projectors speak.";
        return Err(format!(
            "driver: {} is no known brand or driver.{hint} {advice}",
            quoted(brand)
        ));
    };
    notes.extend(
        others.iter().map(|it| {
            format!("{} is taken for {}, and not {}.", quoted(brand), first.name, it.name)
        }),
    );
    Ok(first)
}
