//! Reads the `home_assistant` section, which configures MQTT discovery.

use super::values;
use crate::yaml::Section;

#[derive(Debug, Clone, PartialEq)]
pub struct HomeAssistant {
    pub enabled: bool,
    pub discovery_prefix: String,
}

impl HomeAssistant {
    pub(super) fn read(section: &Section) -> Self {
        let prefix = section.get("discovery_prefix", values::topic);
        Self {
            enabled: section.get("enabled", values::flag).unwrap_or(true),
            discovery_prefix: prefix.unwrap_or("homeassistant".into()),
        }
    }
}
