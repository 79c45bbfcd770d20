//! Reads the `home_assistant` section, which configures MQTT discovery.

use serde::{Deserialize, Serialize};

use super::values;
use crate::yaml::Section;

#[derive(Debug, Clone, PartialEq)]
pub struct HomeAssistant {
    pub enabled: bool,
    pub discovery: Discovery,
}

/// Where and how devices are announced.
#[derive(Debug, Clone, PartialEq)]
pub struct Discovery {
    pub prefix: String,
    pub form: DiscoveryForm,
}

/// What one discovery message describes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DiscoveryForm {
    #[default]
    Device,
    Entity,
}

impl HomeAssistant {
    pub(super) fn read(section: &Section) -> Self {
        let prefix = section.get("discovery_prefix", values::topic);
        let forms = [("device", DiscoveryForm::Device), ("entity", DiscoveryForm::Entity)];
        let form = section.get("discovery", values::one_of(&forms)).unwrap_or_default();
        Self {
            enabled: section.get("enabled", values::flag).unwrap_or(true),
            discovery: Discovery { prefix: prefix.unwrap_or("homeassistant".into()), form },
        }
    }
}
