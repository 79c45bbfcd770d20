//! Reads the config file and turns it into validated settings.
//!
//! `keys` lists every key. `mqtt`, `devices`, `groups` and the other section modules build the
//! settings, with the reader in `crate::yaml`.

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
#[cfg(test)]
mod tests;
mod tls;
mod values;

use std::path::Path;
use std::sync::Arc;

pub use device_or_group::DeviceOrGroup;
pub use devices::Device;
pub use devices_file::{DeviceEntry, DevicesFile, Edit, EditError};
pub use driver_files::load as load_driver_file;
pub use groups::Group;
pub use home_assistant::HomeAssistant;
pub use http::{HttpAccess, HttpConfig};
pub use keys::json_schema;
pub use mqtt::{BrokerConfig, MqttConfig};
pub use values::{endpoint, host, label, serial, topic};

use self::groups::KnownDevices;
use crate::drivers::Drivers;
pub use crate::yaml::ConfigErrors;
use crate::yaml::{ConfigReader, Environment, read_file};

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
    #[cfg(any(test, feature = "embedded-broker"))]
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
            let (mut ids, mut devices) = (list.ids().clone(), list.into_devices());
            let mut devices_file = DevicesFile::from_config(&root, folder, &drivers, &devices);
            let mut is_partial = devices_file.is_some();
            match devices_file.as_ref().filter(|_| with_devices_file).map(DevicesFile::load) {
                Some(Ok(loaded)) => {
                    devices = loaded.devices().to_vec();
                    ids.extend(devices.iter().map(|device| Arc::clone(&device.id)));
                    (devices_file, is_partial) = (Some(loaded), false);
                }
                Some(Err(errors)) => reader.merge_errors(errors),
                None => {}
            }
            Some(Self {
                mqtt: MqttConfig::read(&root.section("mqtt")),
                home_assistant: HomeAssistant::read(&root.section("home_assistant")),
                http: HttpConfig::read(&root.section("http")),
                groups: groups::read_all(
                    &root,
                    KnownDevices { ids: &ids, devices: &devices, is_partial },
                ),
                devices_file: devices_file.map(Arc::new),
                devices,
                drivers,
            })
        });
        reader.finish(config)
    }

    /// Switches to an edited devices file, and updates the list of devices to match.
    pub fn set_devices_file(&mut self, devices_file: DevicesFile) {
        self.devices = devices_file.devices().to_vec();
        self.devices_file = Some(Arc::new(devices_file));
    }
}
