//! Defines the settings of one device, and reads the `devices` list with its `defaults`.

mod list;
mod properties;
mod read;

use std::sync::Arc;

pub(super) use self::list::{DeviceList, read_all};
pub(super) use self::read::parse_id;
use crate::control::{Labels, Policy};
use crate::drivers::{Driver, InvalidOption, Options, Protocol};
use crate::link::Address;
use crate::model::RestoredState;

#[derive(Debug, Clone, PartialEq)]
pub struct Device {
    pub id: Arc<str>,
    pub name: String,
    pub area: Option<String>,
    pub protocol: &'static Protocol,
    pub address: Address,
    pub options: Options,
    pub policy: Policy,
    pub trace: bool,
}

impl Device {
    /// Whether the two devices differ only in name, area, `trace` or labels, so that the device's
    /// task need not restart. A label for an input that the driver lacks can add that input, so
    /// both drivers must also have the same properties once given `restored_state`.
    pub fn is_same_but_for_presentation(
        &self,
        other: &Self,
        restored_state: impl FnOnce() -> RestoredState,
    ) -> bool {
        let behaviour =
            |Self { id, name: _, area: _, protocol, address, options, policy, trace: _ }: &Self| {
                let options = Options { inputs: Vec::new(), ..options.clone() };
                let policy = Policy { labels: Labels::default(), ..policy.clone() };
                (Arc::clone(id), *protocol, address.clone(), options, policy)
            };
        let has_same_properties = |state: RestoredState| {
            let [ours, theirs] = [self, other].map(|device| {
                let mut driver = device.driver().ok()?;
                driver.restore(&state);
                Some(driver.table().candidates)
            });
            ours == theirs
        };
        behaviour(self) == behaviour(other)
            && (self.options == other.options || has_same_properties(restored_state()))
    }

    /// The address as a person would write it: without the port, if that is the protocol's own.
    pub fn short_address(&self) -> String {
        match &self.address {
            Address::Tcp(it) if Some(it.port) == self.protocol.tcp_port => it.host.clone(),
            address => address.serial().unwrap_or_else(|| address.to_string()),
        }
    }

    /// Builds the device's driver. This cannot fail for a device that passed config validation.
    pub fn driver(&self) -> Result<Box<dyn Driver>, InvalidOption> {
        self.protocol.build(&self.options)
    }
}
