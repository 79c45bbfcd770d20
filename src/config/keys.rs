//! Lists every config key once, for both the config reader and the JSON schema that editors use.

use serde_json::{Value as Json, json};

use crate::drivers;
use crate::yaml::ValueType::{
    Duration, Flag, Integer, List, Map, Secret, Section, Text, TextOrList,
};
use crate::yaml::{ConfigKey, key};

pub const ROOT: &[ConfigKey] = &[
    key("mqtt", Section(MQTT), "The broker, and the bridge's place on it."),
    key("home_assistant", Section(HOME_ASSISTANT), "Discovery by Home Assistant."),
    key("http", Section(HTTP), "The status page, health and metrics."),
    key("defaults", Section(DEVICE), "Device keys that apply to every device."),
    key("devices", List(DEVICE), "The projectors and displays."),
    key("groups", List(GROUP), "Several devices that are worked as one."),
    key("driver_files", TextOrList, "Descriptions of further protocols, which devices can name."),
    key("devices_file", Text, "Where to keep the devices that are added on the status page."),
];

const MQTT: &[ConfigKey] = &[
    key("url", TextOrList, "mqtt://host:port or mqtts://host:port. A list is tried in turn."),
    key("username", Text, "The login at the broker."),
    key("password", Secret, "The password at the broker."),
    key("password_file", Text, "A file that holds the password."),
    key("base_topic", Text, "All topics are under this. Each bridge needs its own."),
    key(
        "client_id",
        Text,
        "For a broker that insists on a certain one. Each bridge needs its own.",
    ),
    key("keep_alive", Duration, "How often to check that the broker is still there."),
    key("numeric_switches", Flag, "Publish switches as 1 and 0 on state/<property>, for a PLC."),
    key("ca_file", Text, "PEM certificates to trust in place of the system's."),
    key("cert_file", Text, "A PEM client certificate."),
    key("key_file", Text, "Its unencrypted PEM key."),
];

const HOME_ASSISTANT: &[ConfigKey] = &[
    key("enabled", Flag, "Whether to publish discovery."),
    key("discovery_prefix", Text, "As set in Home Assistant's MQTT integration."),
    key("discovery", Text, "device or entity: what each discovery message describes."),
];

const HTTP: &[ConfigKey] = &[
    key(
        "listen",
        TextOrList,
        "Where to serve them, such as 127.0.0.1:8080. Without it they are off.",
    ),
    key("token", Secret, "Needed for all but /healthz. Required beyond loopback."),
    key("token_file", Text, "A file that holds the token."),
    key("read_token", Secret, "A token that can look, and do nothing else."),
    key("read_token_file", Text, "A file that holds the read token."),
    key("trusted_proxy", Text, "The IP address of a proxy with its own login. It needs no token."),
];

pub const DEVICE: &[ConfigKey] = &[
    key("id", Text, "a-z, 0-9, _ and -. Topics and unique ids come from it."),
    key("name", Text, "What people call it."),
    key("area", Text, "Its room or building."),
    key("driver", Text, "The protocol: a built-in driver, or one from driver_files."),
    key("host", Text, "The network address of the device."),
    key("port", Integer, "The TCP port, if it is not the protocol's own."),
    key(
        "serial",
        Text,
        "The serial port, or a gateway as socket://host:port or rfc2217://host:port.",
    ),
    key("baud", Integer, "The baud rate, if it is not the protocol's own."),
    key("shared", Flag, "Another controller uses the device too."),
    key("model", Text, "The model, for a device that does not say or says it wrongly."),
    key("unit_id", Integer, "The control ID, monitor ID or projector ID."),
    key("username", Text, "The device's login name, for Panasonic."),
    key("password", Secret, "The device's password."),
    key("password_file", Text, "A file that holds the password."),
    key("auth", Text, "How the password is proved: auto, md5, plain or sha256."),
    key("inputs", Map(&Text), "Your labels for inputs, by standard name or by code."),
    key("labels", Map(&Map(&Text)), "Your labels for the options of any choice, by its key."),
    key(
        "properties",
        Map(&Section(drivers::OWN_PROPERTY_KEYS)),
        "Properties of your own, and further options for the driver's.",
    ),
    key("extra_controls", TextOrList, "Properties to offer although the model's list omits them."),
    key("lamp_rated_hours", Integer, "How long a lamp lasts. Gives lamp_life from its hours."),
    key("poll", Section(POLL), "How often the device is read."),
    key("standby", Text, "What the device does in standby: answers, silent or unreachable."),
    key("wake_on_lan", Text, "Its MAC address, to wake it with. Implies standby: unreachable."),
    key("warm_up", Duration, "How long it warms up, where it does not say."),
    key("cool_down", Duration, "How long it cools down, where it does not say."),
    key("reply_timeout", Duration, "How long to wait for a reply."),
    key("command_gap", Duration, "The least time from a reply to the next request."),
    key("command_expiry", Duration, "How long a command is held or retried."),
    key("confirm_power_off", Flag, "OFF must come twice within 10 s."),
    key("allow_dangerous", Flag, "Offer resets, locks and raw frames."),
    key("trace", Flag, "Log every byte to and from the device."),
];

pub const GROUP: &[ConfigKey] = &[
    key("id", Text, "As a device's, and different from every device's."),
    key("name", Text, "What people call it."),
    key("devices", TextOrList, "The ids of its members, in the order in which they start."),
    key("area", Text, "In place of devices: every device of this area, in the order of their ids."),
    key("stagger", Duration, "The time between two members' power-ons."),
];

const POLL: &[ConfigKey] = &[
    key("status", Duration, "Power, and for 20 s after any change input and mutes."),
    key(
        "quiet",
        Duration,
        "Input and mutes at other times. The default is status, if that is given.",
    ),
    key("settings", Duration, "The other settings."),
    key("counters", Duration, "Lamp, filter, faults and rarely used settings."),
    key("standby", Duration, "Every query in standby, or never."),
];

pub fn json_schema() -> Json {
    let device = json!({"properties": {"driver": {"enum": drivers::names().collect::<Vec<_>>()}}});
    let mut schema = json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "projector-mqtt configuration",
        "patternProperties": {"^(x-|\\.)": {}},
        // Only without driver files are the drivers' names known.
        "if": {"required": ["driver_files"]},
        "else": {"properties": {"defaults": device, "devices": {"items": device}}},
    });
    if let (Some(schema), Json::Object(root)) = (schema.as_object_mut(), Section(ROOT).schema()) {
        schema.extend(root);
    }
    schema
}
