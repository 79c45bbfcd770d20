//! Lets code treat a device and a group alike where it needs only what they have in common.

use std::sync::Arc;

use super::{Device, Group};

/// The settings of a device or a group. Both have an id, topics and Home Assistant entities.
#[derive(Debug, Clone, PartialEq)]
pub enum DeviceOrGroup {
    Device(Arc<Device>),
    Group(Arc<Group>),
}

impl DeviceOrGroup {
    pub fn id(&self) -> &Arc<str> {
        match self {
            Self::Device(device) => &device.id,
            Self::Group(group) => &group.id,
        }
    }

    pub fn name(&self) -> &str {
        match self {
            Self::Device(device) => &device.name,
            Self::Group(group) => &group.name,
        }
    }

    pub fn area(&self) -> Option<&str> {
        match self {
            Self::Device(device) => device.area.as_deref(),
            Self::Group(group) => group.area(),
        }
    }

    pub fn device(&self) -> Option<&Arc<Device>> {
        if let Self::Device(device) = self { Some(device) } else { None }
    }

    pub fn group(&self) -> Option<&Arc<Group>> {
        if let Self::Group(group) = self { Some(group) } else { None }
    }
}
