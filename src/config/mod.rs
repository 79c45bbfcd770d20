//! Reads the config file and turns it into validated settings.
//!
//! `keys` lists every key. `mqtt`, `devices`, `groups` and the other section modules build the
//! settings, with the reader in `crate::yaml`.

pub mod app;
mod device_or_group;
mod devices;
mod devices_file;
mod driver_files;
mod effective;
mod groups;
mod home_assistant;
mod http;
mod keys;
mod mqtt;
pub mod sheet;
#[cfg(test)]
mod tests;
mod tls;
mod values;

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

pub use device_or_group::DeviceOrGroup;
pub use devices::Device;
pub use devices_file::{DeviceEntry, DevicesFile, Edit, EditError, Fate, ImportReport};
pub use driver_files::load as load_driver_file;
pub use groups::{Group, Selection};
pub use home_assistant::{Discovery, DiscoveryForm, HomeAssistant};
pub use http::{HttpAccess, HttpConfig};
pub use keys::json_schema;
pub use mqtt::{BrokerConfig, MqttConfig};
pub use values::{endpoint, host, label, serial, topic};

use self::groups::{DeviceIndex, GroupContext};
use crate::drivers::Drivers;
pub use crate::yaml::{ConfigErrors, MAX_FILE_BYTES as MAX_BACKUP_BYTES};
use crate::yaml::{ConfigReader, Environment, Field, Section, read_file};

#[derive(Debug, Clone, PartialEq)]
pub struct Config {
    pub mqtt: MqttConfig,
    pub home_assistant: HomeAssistant,
    pub http: Option<HttpConfig>,
    pub drivers: Drivers,
    /// The config file's devices, followed by the devices file's if that has been loaded.
    pub devices: Vec<Arc<Device>>,
    pub groups: Vec<Arc<Group>>,
    pub devices_file: Option<Arc<DevicesFile>>,
}

impl Config {
    pub fn load(file: &Path) -> Result<Self, ConfigErrors> {
        Self::open(file, true)
    }

    /// Loads the config but not the devices file, which only the bridge's user account may read.
    pub fn load_without_devices_file(file: &Path) -> Result<Self, ConfigErrors> {
        Self::open(file, false)
    }

    /// Parses `bytes` as if read from `file`: errors name that path, and secrets and other files
    /// are looked up relative to it.
    pub fn parse(
        file: &Path,
        bytes: &[u8],
        environment: Environment,
    ) -> Result<Self, ConfigErrors> {
        Self::read(file, bytes, environment, true)
    }

    fn open(file: &Path, with_devices_file: bool) -> Result<Self, ConfigErrors> {
        let bytes = read_file(file).map_err(|error| ConfigErrors::for_file(file, error))?;
        Self::read(file, &bytes, &|name| std::env::var(name).ok(), with_devices_file)
    }

    fn read(
        file: &Path,
        bytes: &[u8],
        environment: Environment,
        with_devices_file: bool,
    ) -> Result<Self, ConfigErrors> {
        let reader = ConfigReader::new(file, environment);
        let config = reader.parse_document(file, bytes).and_then(|document| {
            let root = reader.root(&document, keys::ROOT);
            let folder = file.parent().unwrap_or(Path::new(""));
            let drivers = driver_files::read_all(&root, &reader, folder)?;
            let list = devices::read_all(&root, &drivers);
            let (device_ids, devices) = (list.ids().clone(), list.into_devices());
            let devices_file = DevicesFile::from_config(&root, folder, &drivers, &devices);
            let mut config = Self {
                mqtt: MqttConfig::read(&root.section("mqtt")),
                home_assistant: HomeAssistant::read(&root.section("home_assistant")),
                http: HttpConfig::read(&root.section("http")),
                groups: Vec::new(),
                devices_file: devices_file.clone().map(Arc::new),
                devices,
                drivers,
            };
            let loaded = devices_file.filter(|_| with_devices_file).map(|it| it.load());
            let loaded = loaded.and_then(|it| it.map_err(|it| reader.merge_errors(it)).ok());
            config.read_groups(&root, device_ids, loaded);
            Some(config)
        });
        reader.finish(config)
    }

    /// Reads the config's groups, whose members may be in the `loaded` devices file, and then adds
    /// that file's devices and groups.
    fn read_groups(
        &mut self,
        root: &Section,
        mut device_ids: HashSet<Arc<str>>,
        loaded: Option<DevicesFile>,
    ) {
        let devices = loaded.as_ref().map_or(&*self.devices, DevicesFile::devices);
        device_ids.extend(devices.iter().map(|device| Arc::clone(&device.id)));
        let are_all_known = loaded.is_some() || self.devices_file.is_none();
        let context = GroupContext {
            device_ids: &device_ids,
            awaits_members: self.devices_file.is_some(),
            group_ids: loaded.iter().flat_map(DevicesFile::group_ids).collect(),
            devices: are_all_known.then(|| DeviceIndex::new(devices)),
        };
        let items = root.field("groups").map(Field::items).unwrap_or_default();
        let groups = groups::read_all(&items, context);
        match loaded {
            Some(file) => self.set_devices_file(file.with_config_groups(groups)),
            None => self.groups = DeviceIndex::new(devices).resolve(groups.iter()),
        }
    }

    /// Switches to an edited devices file, and updates the devices and groups to match.
    pub fn set_devices_file(&mut self, devices_file: DevicesFile) {
        self.devices = devices_file.devices().to_vec();
        self.groups = devices_file.groups();
        self.devices_file = Some(Arc::new(devices_file));
    }
}
