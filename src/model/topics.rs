//! Builds and parses every MQTT topic name that the bridge uses.

use std::collections::HashMap;

/// Takes the place of a device's id in the bridge's own topics.
pub const BRIDGE: &str = "bridge";
pub const DEFAULT_BASE: &str = "projectors";
pub const MAX_NAME_LENGTH: usize = 64;
pub const ONLINE: &str = "online";
pub const OFFLINE: &str = "offline";

/// Whether `text` is valid as a device's id or a property's key.
pub fn is_name(text: &str) -> bool {
    let fits = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || matches!(c, '_' | '-');
    (1..=MAX_NAME_LENGTH).contains(&text.len()) && text.chars().all(fits)
}

#[derive(Debug, Clone)]
pub struct Topics {
    base: String,
}

/// Which of a device's command topics a message came on: `set/<property>`, `set` or `get`.
#[derive(Debug, PartialEq, Eq)]
pub enum CommandTopic<'a> {
    Set(&'a str),
    SetMany,
    Get,
}

impl Topics {
    pub fn new(base: &str) -> Self {
        Self { base: base.to_owned() }
    }

    pub fn base(&self) -> &str {
        &self.base
    }

    pub fn info(&self) -> String {
        self.topic(BRIDGE, "info")
    }

    /// The topic on which bridges with the same base topic elect the active one.
    pub fn election(&self) -> String {
        self.topic(BRIDGE, "roll-call")
    }

    pub fn availability(&self, id: &str) -> String {
        self.topic(id, "availability")
    }

    pub fn schema(&self, id: &str) -> String {
        self.topic(id, "schema")
    }

    pub fn state(&self, id: &str) -> String {
        self.topic(id, "state")
    }

    pub fn value(&self, id: &str, key: &str) -> String {
        format!("{}/{id}/state/{key}", self.base)
    }

    pub fn set(&self, id: &str, key: &str) -> String {
        format!("{}/{id}/set/{key}", self.base)
    }

    pub fn result(&self, id: &str) -> String {
        self.topic(id, "result")
    }

    pub fn command_filters(&self) -> Vec<String> {
        vec![self.topic("+", "set"), self.set("+", "+"), self.topic("+", "get")]
    }

    /// Splits a command topic into the device's id and the kind of command.
    pub fn parse_command<'a>(&self, topic: &'a str) -> Option<(&'a str, CommandTopic<'a>)> {
        let (id, rest) = topic.strip_prefix(&self.base)?.strip_prefix('/')?.split_once('/')?;
        let verb = match rest {
            "set" => CommandTopic::SetMany,
            "get" => CommandTopic::Get,
            _ => CommandTopic::Set(rest.strip_prefix("set/")?),
        };
        Some((id, verb))
    }

    /// The id by which Home Assistant knows a device. The base topic is escaped, underscores too,
    /// so that no two pairs of base topic and device id give the same result.
    pub fn node(&self, id: &str) -> String {
        let escape = |byte: u8| match byte {
            _ if byte.is_ascii_alphanumeric() => char::from(byte).to_string(),
            _ => format!("-{byte:02X}"),
        };
        format!("{}_{id}", self.base.bytes().map(escape).collect::<String>())
    }

    pub fn discovery(&self, prefix: &str, id: &str) -> String {
        format!("{prefix}/device/{}/config", self.node(id))
    }

    pub fn entity_discovery(&self, prefix: &str, id: &str, platform: &str, key: &str) -> String {
        format!("{prefix}/{platform}/{}/{key}/config", self.node(id))
    }

    /// The topics on which Home Assistant may announce its start. The default one is always
    /// included, since changing Home Assistant's discovery `prefix` does not move that topic.
    pub fn birth_topics(prefix: &str) -> Vec<String> {
        let mut birth_topics = vec![format!("{prefix}/status"), "homeassistant/status".to_owned()];
        birth_topics.dedup();
        birth_topics
    }

    fn topic(&self, id: &str, leaf: &str) -> String {
        format!("{}/{id}/{leaf}", self.base)
    }
}

/// Derives a device id from a display name, short enough to take a numeric suffix. It contains no
/// `-`, since Home Assistant treats that as `_`.
pub fn id_for(name: &str) -> String {
    const MAX_LENGTH: usize = 40;
    let mut latin = deunicode::deunicode(name).to_lowercase();
    latin.truncate(MAX_LENGTH);
    let words = latin.split(|c: char| !c.is_ascii_alphanumeric()).filter(|it| !it.is_empty());
    let id = words.collect::<Vec<_>>().join("_");
    if ["", BRIDGE].contains(&id.as_str()) { "projector".to_owned() } else { id }
}

/// Hands out unused ids. `-` and `_` count as the same, as they do in Home Assistant.
pub struct IdPool {
    /// Each id that is taken, with the last number that was tried after it.
    taken: HashMap<String, usize>,
}

impl IdPool {
    pub fn new<'a>(taken: impl Iterator<Item = &'a str>) -> Self {
        Self { taken: taken.map(|id| (id.replace('-', "_"), 1)).collect() }
    }

    pub fn is_taken(&self, stem: &str) -> bool {
        self.taken.contains_key(stem)
    }

    /// Takes `stem`, which is from [`id_for`], or else the first free one of `stem_2` and so on.
    pub fn take(&mut self, stem: &str) -> String {
        let mut id = stem.to_owned();
        while self.is_taken(&id) {
            let number = self.taken.entry(stem.to_owned()).and_modify(|it| *it += 1).or_default();
            id = format!("{stem}_{number}");
        }
        self.taken.insert(id.clone(), 1);
        id
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_in_any_script_gives_an_id() {
        for (name, id) in [
            ("Økonomi 1.01", "okonomi_1_01"),
            ("Große Aula – Süd", "grosse_aula_sud"),
            ("教室", "jiao_shi"),
            ("Зал 2", "zal_2"),
            (" ?! ", "projector"),
            ("Bridge", "projector"),
        ] {
            assert_eq!(id_for(name), id);
        }
        assert!(is_name(&format!("{}_1000", id_for(&"教".repeat(100)))));
    }

    #[test]
    fn commands_are_read_under_a_base_with_levels() {
        let topics = Topics::new("site/hall");
        assert_eq!(
            topics.parse_command("site/hall/a/set/power"),
            Some(("a", CommandTopic::Set("power")))
        );
        assert_eq!(topics.parse_command("site/hall/a/set"), Some(("a", CommandTopic::SetMany)));
        assert_eq!(topics.parse_command("site/hall/a/get"), Some(("a", CommandTopic::Get)));
        assert_eq!(topics.parse_command("site/hall/a/state/power"), None);
        assert_eq!(topics.parse_command("site/hallway/a/get"), None);
    }

    #[test]
    fn node_ids_differ_between_base_topics() {
        assert_eq!(Topics::new("projectors").node("cinema"), "projectors_cinema");
        assert_eq!(Topics::new("a/b").node("c"), "a-2Fb_c");
        assert_ne!(Topics::new("a_b").node("c"), Topics::new("a").node("b_c"));
    }
}
