//! Renders the settings as `check` prints them, with defaults filled in and secrets masked.

use std::time::Duration;

use indexmap::IndexSet;
use serde_json::{Map, Value as Json, json};

use super::{Config, Device, DeviceOrGroup, Group, MqttConfig, Selection};
use crate::control::StandbyPoll;
use crate::link::Address;
use crate::model::common::INPUT;
use crate::util::secret::Secret;

impl Config {
    pub fn effective(&self) -> Json {
        let Self { mqtt, home_assistant, http, drivers, devices, groups, devices_file } = self;
        let driver_files: Vec<_> = drivers.files().map(|it| it.display().to_string()).collect();
        without_nulls(json!({
            "mqtt": describe_mqtt(mqtt),
            "home_assistant": {
                "enabled": home_assistant.enabled,
                "discovery_prefix": home_assistant.discovery.prefix,
                "discovery": home_assistant.discovery.form,
            },
            "http": http.as_ref().map(|http| {
                without_nulls(json!({
                    "listen": if let [one] = http.listen[..] { json!(one) } else { json!(http.listen) },
                    "token": masked(http.access.token.as_ref()),
                    "read_token": masked(http.access.read_token.as_ref()),
                    "trusted_proxy": http.access.trusted_proxy,
                }))
            }),
            "driver_files": (!driver_files.is_empty()).then_some(driver_files),
            "devices_file": devices_file.as_ref().map(|it| it.path().display().to_string()),
            "devices": devices.iter().map(|device| device.effective()).collect::<Json>(),
            "groups": (!groups.is_empty()).then(|| groups.iter().map(|it| it.effective()).collect::<Json>()),
        }))
    }
}

fn describe_mqtt(mqtt: &MqttConfig) -> Json {
    let mut described = json!({
        "url": mqtt.brokers.iter().map(ToString::to_string).collect::<Json>(),
        "username": mqtt.brokers[0].username,
        "password": masked(mqtt.brokers[0].password.as_ref()),
        "base_topic": mqtt.base_topic,
        "client_id": mqtt.client_id,
        "keep_alive": duration_text(mqtt.keep_alive),
        "numeric_switches": mqtt.numeric_switches,
    });
    for (key, file) in mqtt.tls.iter().flat_map(|tls| &tls.files) {
        described[key] = file.display().to_string().into();
    }
    without_nulls(described)
}

impl Device {
    pub(super) fn effective_with_password(&self) -> Json {
        let mut effective = self.effective();
        effective["password"] = self.options.password.as_ref().map(Secret::expose).into();
        effective
    }

    pub fn effective(&self) -> Json {
        let Self { id, name, area, protocol, address, options, policy, trace } = self;
        let endpoint = if let Address::Tcp(endpoint) = address { Some(endpoint) } else { None };
        let labels_of = |key| policy.labels.of(key).collect::<Json>();
        let others = policy.labels.keys().filter(|key| *key != INPUT.key);
        let labels: Map<_, _> = others.map(|key| (key.to_owned(), labels_of(key))).collect();
        without_nulls(json!({
            "id": id,
            "name": name,
            "area": area,
            "driver": protocol.name,
            "host": endpoint.map(|endpoint| &endpoint.host),
            "port": endpoint.map(|endpoint| endpoint.port),
            "serial": address.serial(),
            "baud": address.baud(),
            "shared": policy.is_shared,
            "model": options.model,
            "unit_id": options.unit_id,
            "username": options.username,
            "password": masked(options.password.as_ref()),
            "auth": options.auth,
            "inputs": labels_of(INPUT.key),
            "labels": (!labels.is_empty()).then_some(labels),
            "properties": options.additions.as_ref().map(|it| &it.source),
            "extra_controls": policy.extra_controls,
            "lamp_rated_hours": policy.lamp_rated_hours,
            "poll": without_nulls(json!({
                "status": duration_text(policy.poll.status),
                "quiet": duration_text(policy.poll.quiet),
                "settings": duration_text(policy.poll.settings),
                "counters": duration_text(policy.poll.counters),
                "standby": match policy.poll.standby {
                    StandbyPoll::Usual => None,
                    StandbyPoll::Every(interval) => Some(duration_text(interval)),
                    StandbyPoll::Never => Some("never".to_owned()),
                },
            })),
            "standby": policy.timing.standby.behaviour.label(),
            "wake_on_lan": policy.wake_on_lan.map(|mac| mac.to_string()),
            "warm_up": duration_text(policy.timing.transition.warm_up),
            "cool_down": policy.timing.transition.cools_silently.then(|| duration_text(policy.timing.transition.cool_down)),
            "reply_timeout": duration_text(policy.timing.link.reply_timeout),
            "command_gap": duration_text(policy.timing.link.command_gap),
            "command_expiry": duration_text(policy.command_expiry),
            "confirm_power_off": policy.confirm_power_off,
            "allow_dangerous": policy.allow_dangerous,
            "trace": trace,
        }))
    }
}

impl Group {
    pub fn effective(&self) -> Json {
        let (key, selected) = match &self.selection {
            Selection::Devices(ids) => ("devices", json!(ids)),
            Selection::Area(area) => ("area", json!(area)),
        };
        json!({"id": self.id, "name": self.name, key: selected, "stagger": duration_text(self.stagger)})
    }
}

impl DeviceOrGroup {
    /// The keys whose effective values differ from those of `before`.
    pub fn changed_keys(&self, before: &Self) -> Vec<String> {
        let [now, before] = [self, before].map(|it| match it {
            Self::Device(device) => device.effective_with_password(),
            Self::Group(group) => group.effective(),
        });
        let keys = [&now, &before].into_iter().filter_map(Json::as_object).flat_map(Map::keys);
        let changed: IndexSet<_> = keys.filter(|key| now[key] != before[key]).cloned().collect();
        changed.into_iter().collect()
    }
}

fn masked(secret: Option<&Secret>) -> Option<&'static str> {
    secret.map(|_| Secret::MASK)
}

fn duration_text(duration: Duration) -> String {
    humantime::format_duration(duration).to_string()
}

fn without_nulls(mut object: Json) -> Json {
    if let Some(entries) = object.as_object_mut() {
        entries.retain(|_, value| !value.is_null());
    }
    object
}
