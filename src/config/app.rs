//! Knows whether the bridge runs as Home Assistant's app, and what the app calls the config's keys.

use std::sync::LazyLock;

use super::keys;
use crate::yaml::{ConfigKey, ValueType};

/// These options were released under their bare names. Every other is `section_key`.
const BARE_OPTIONS: [&str; 2] = ["base_topic", "numeric_switches"];

static PAGE_CONFIG: LazyLock<Option<String>> =
    LazyLock::new(|| std::env::var("PROJECTOR_MQTT_APP").ok());

/// In the app, a config that has only the page. The app's start script sets it.
pub fn page_config() -> Option<&'static str> {
    PAGE_CONFIG.as_deref()
}

/// In the app, replaces each key in a message, such as `mqtt.url`, with the name of its option.
pub fn in_its_terms(mut text: String) -> String {
    let sections = keys::ROOT.iter().chain(keys::DEVICE).filter(|it| it.name != "defaults");
    for ConfigKey { name: section, value_type, .. } in sections.filter(|_| page_config().is_some())
    {
        let ValueType::Section(keys) = value_type else { continue };
        for ConfigKey { name: key, .. } in *keys {
            let is_bare = BARE_OPTIONS.contains(key);
            let option = if is_bare { (*key).to_owned() } else { format!("{section}_{key}") };
            text = text.replace(&format!("{section}.{key}"), &option);
        }
    }
    text
}
