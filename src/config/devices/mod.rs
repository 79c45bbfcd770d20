//! Defines the settings of one device, and reads the `devices` list with its `defaults`.

mod list;
mod read;

use std::sync::Arc;

pub(super) use self::list::{DeviceList, read_all};
pub(super) use self::read::{parse_id, required};
use crate::control::Policy;
use crate::drivers::{BadOption, Driver, Options, Protocol};
use crate::link::Address;
use crate::model::RestoredState;

#[derive(Debug, Clone, PartialEq)]
pub struct Device {
    pub id: Arc<str>,
    pub name: String,
    pub protocol: &'static Protocol,
    pub address: Address,
    pub options: Options,
    pub policy: Policy,
    pub trace: bool,
}

impl Device {
    /// Whether the two differ in no more than the name, `trace` and the labels of inputs. A key of
    /// `inputs` may also add an input to those that the device is `known` to have.
    pub fn is_same_but_for_presentation(
        &self,
        other: &Self,
        restored_state: impl FnOnce() -> RestoredState,
    ) -> bool {
        let behaviour =
            |Self { id, name: _, protocol, address, options, policy, trace: _ }: &Self| {
                let options = Options { inputs: Vec::new(), ..options.clone() };
                let policy = Policy { input_labels: Vec::new(), ..policy.clone() };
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

    /// Fails only for options that reading the config has refused already.
    pub fn driver(&self) -> Result<Box<dyn Driver>, BadOption> {
        (self.protocol.build)(&self.options)
    }
}
