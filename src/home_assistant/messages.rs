//! Puts a device's entities into discovery messages, in either form, and names their topics.

use indexmap::IndexMap;
use serde::Serialize;

use super::entity::{EntityKey, Platform};
use super::json_fields::JsonFields;
use crate::config::{Discovery, DiscoveryForm};
use crate::model::topics::Topics;
use crate::util::text::to_json;

/// Makes Home Assistant let go of a topic's entities, and keep their ids and settings.
pub const MIGRATE: &str = r#"{"migrate_discovery":true}"#;

/// All that discovery says about one device.
#[derive(Serialize)]
pub struct Announcement {
    /// The fields that apply to every entity.
    #[serde(flatten)]
    pub(super) shared: JsonFields,
    #[serde(rename = "cmps")]
    pub(super) entities: IndexMap<String, JsonFields>,
}

impl Announcement {
    pub fn has_entity(&self, key: &str) -> bool {
        self.entities.contains_key(key)
    }

    /// The topics and payloads to retain. They also delete the `removed` entities.
    pub fn into_messages(
        self,
        topics: &Topics,
        Discovery { prefix, form }: &Discovery,
        id: &str,
        removed: &[EntityKey],
    ) -> Vec<(String, String)> {
        if *form == DiscoveryForm::Device {
            let topic = topics.discovery(prefix, id);
            return self.into_payloads(removed).map(|payload| (topic.clone(), payload)).collect();
        }
        let topic = |platform: &str, key: &str| topics.entity_discovery(prefix, id, platform, key);
        let removals = removed.iter().map(|(key, it)| (topic(it.name(), key), String::new()));
        let configs = self.entities.into_iter().map(|(key, mut entity)| {
            let platform = entity.take("p").unwrap_or_default();
            let topic = topic(platform.as_str().unwrap_or_default(), &key);
            (topic, to_json(&entity.or(&self.shared)))
        });
        removals.chain(configs).collect()
    }

    /// Home Assistant keeps an entity that is merely left out, and deletes one that has only a
    /// platform. If a key is now another kind of entity, the old one needs a payload of its own.
    fn into_payloads(mut self, removed: &[EntityKey]) -> impl Iterator<Item = String> + use<> {
        let stub = |platform: &Platform| JsonFields::default().with("p", platform.name());
        let replace = |(key, platform): &EntityKey| {
            Some((key.clone(), self.entities.insert(key.clone(), stub(platform))?))
        };
        let reused: Vec<_> = removed.iter().filter_map(replace).collect();
        let first = (!reused.is_empty()).then(|| to_json(&self));
        self.entities.extend(reused.into_iter().rev());
        first.into_iter().chain([to_json(&self)])
    }
}

/// The topics on which a device with these `entities` is announced.
pub fn discovery_topics(
    topics: &Topics,
    Discovery { prefix, form }: &Discovery,
    id: &str,
    entities: &[EntityKey],
) -> Vec<String> {
    let of_entity = |(key, it): &EntityKey| topics.entity_discovery(prefix, id, it.name(), key);
    match form {
        DiscoveryForm::Device => vec![topics.discovery(prefix, id)],
        DiscoveryForm::Entity => entities.iter().map(of_entity).collect(),
    }
}
