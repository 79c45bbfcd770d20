//! Lists every key of a description, for the reader and for an editor's JSON schema.

use crate::yaml::ValueType::{Any, Duration, Flag, Integer, Map, Section, Text, TextOrList};
use crate::yaml::{ConfigKey, key};

#[rustfmt::skip]
pub const ROOT: &[ConfigKey] = &[
    key("format", Integer, "The version of this format: 1."),
    key("name", Text, "What a device gives as its driver."),
    key("manufacturer", Text, "The maker, as Home Assistant shows it."),
    key("sources", TextOrList, "The manuals, captures and clients that the facts come from."),
    key("network", Section(NETWORK), "The device's own network port."),
    key("serial", Section(SERIAL), "The device's RS-232 port."),
    key("timing", Section(TIMING), "Time-outs and pauses."),
    key("frame", Section(FRAME), "How a request is wrapped, and how replies are found."),
    key("refusals", Map(&Section(REFUSAL)), "Each reply that refuses a request."),
    key("power", Section(POWER), "What is special about switching on and off."),
    key("defaults", Section(DEFAULTS), "Keys for every property, and for each type."),
    key("properties", Map(&Any), "Each property, or a list of ways to try for it."),
    key("families", Any, "A list of models, each with what differs for them."),
];

#[rustfmt::skip]
const NETWORK: &[ConfigKey] = &[
    key("port", Integer, "The TCP port."),
    key("login", Text, "The built-in login that opens a connection."),
    key("search", Text, "The built-in broadcast that finds the devices."),
    key("advice", Text, "What to check when a device does not answer."),
];

#[rustfmt::skip]
const SERIAL: &[ConfigKey] = &[
    key("baud", Any, "The baud rate, or a list that begins with the usual one."),
    key("parity", Text, "none or even."),
    key("advice", Text, "What to check when a device does not answer."),
];

#[rustfmt::skip]
const TIMING: &[ConfigKey] = &[
    key("link", Section(&[
        key("reply_timeout", Duration, "How long to wait for a reply."),
        key("command_gap", Duration, "The least time from a reply to the next request."),
        key("login_retry", Duration, "How long to wait after a refused login."),
    ]), "The rules for every request."),
    key("transition", Section(&[
        key("warm_up", Duration, "How long it warms up, where it does not say."),
        key("cool_down", Duration, "How long it cools down, where it does not say."),
        key("power_lag", Duration, "How long it may report its old phase after a power command."),
        key("cools_silently", Flag, "Silence after a power-off means cooling, and not standby."),
        key("reported", Flag, "Whether it reports warming and cooling. If not, timers do."),
        key("status_gap", Duration, "The least time between status queries meanwhile."),
        key("quiet_at_start", Duration, "How long to send nothing once it starts."),
        key("quiet_at_stop", Duration, "How long to send nothing once it switches off."),
    ]), "The rules for warming up and cooling down."),
    key("standby", Section(&[
        key("queries_after", Duration, "How long it gets only the status query, or never."),
        key("poll", Duration, "The default for poll.standby."),
    ]), "The rules for a device in standby."),
];

#[rustfmt::skip]
const FRAME: &[ConfigKey] = &[
    key("send", Text, "The bytes around each {request}, with <CR> and the like for control bytes."),
    key("lower_case", Flag, "Send every request in lower case."),
    key("reader", Text, "The built-in reader that finds the replies. The default reads lines."),
    key("codes", Text, "hex or words: how to show a value that has no name."),
];

#[rustfmt::skip]
pub const REFUSAL: &[ConfigKey] = &[
    key("means", Text, "unsupported, bad value, not now, unclear, garbled or login."),
    key("says", Text, "The words after \"The device refused:\"."),
    key("repeats_power", Flag, "Send a request about the power once more."),
];

#[rustfmt::skip]
const POWER: &[ConfigKey] = &[
    key("also_on", TextOrList, "Other requests that switch on, such as a key of the remote."),
    key("also_off", TextOrList, "Other requests that switch off."),
    key("toggles", TextOrList, "Requests that switch on or off."),
    key("acknowledges_when_done", Flag, "The reply may come only after the whole transition."),
    key("pause_before_second_on", Duration, "Wait this long if on is refused, and send it again."),
    key("may_ignore", Text, "on or off: the command that some units obey only when repeated."),
];

#[rustfmt::skip]
const DEFAULTS: &[ConfigKey] = &[
    key("all", Section(PROPERTY), "For every property."),
    key("switch", Section(PROPERTY), "For switches."),
    key("choice", Section(PROPERTY), "For choices."),
    key("number", Section(PROPERTY), "For numbers."),
    key("reading", Section(PROPERTY), "For texts."),
    key("button", Section(PROPERTY), "For buttons."),
];

/// The keys of a property in a device's config.
pub const OWN_PROPERTY: &[ConfigKey] = PROPERTY.split_at(19).0;

#[rustfmt::skip]
pub const PROPERTY: &[ConfigKey] = &[
    key("name", Text, "What people call it."),
    key("type", Text, "choice, number, switch, button or reading."),
    key("command", Text, "The protocol's word for it."),
    key("options", Map(&Any), "For a choice: each label, with its code."),
    key("min", Integer, "For a number: the lowest value."),
    key("max", Integer, "For a number: the highest value."),
    key("digits", Integer, "For a number: fill it with zeros to this width."),
    key("tolerance", Integer, "For a number: how far the device may round it."),
    key("unit", Text, "For a number or a reading: the unit, such as h."),
    key("on", Any, "For a switch: the code for on."),
    key("off", Any, "For a switch: the code for off."),
    key("access", Text, "read-write, read-only, write-only or momentary."),
    key("read", Text, "The query, with {command}."),
    key("write", TextOrList, "The request that sets it, with {command} and {value}."),
    key("reply", TextOrList, "The answer to the query, with {command}, {value} and {any}."),
    key("poll", Text, "When to read it: status, settings, counters or once."),
    key("icon", Text, "A name from Material Design Icons."),
    key("rare", Flag, "Disable its entity at first, and read it only with the counters."),
    key("dangerous", Flag, "Offer it only with allow_dangerous."),
    // The keys from here on are only for descriptions.
    key("done", TextOrList, "The reply that accepts a command."),
    key("none", TextOrList, "The values that mean that there is no value."),
    key("up", Text, "For a number: the request for one step up."),
    key("down", Text, "For a number: the request for one step down."),
    key("step_by", Text, "For a number: the request that adds {value}."),
    key("may_only_step", Flag, "For a number: step to it if the device takes no number."),
    key("may_reach", Integer, "For a number: the maximum, once a reading is above max."),
    key("from", Text, "The property in whose reply this one is."),
    key("then", Text, "A second query, whose value the decoder also gets."),
    key("decoder", Text, "The built-in decoder of faults."),
    key("describe", TextOrList, "The queries to try for its options or range."),
    key("lister", Text, "The built-in decoder of a list of options."),
    key("presence", Text, "expected, possible or absent."),
    key("only_when_on", Flag, "Believe the reply only while the device is on."),
    key("known_in_standby", Flag, "Read it in standby too."),
    key("timeout", Duration, "How long to wait for a command's reply."),
    key("changes", TextOrList, "The properties to read again after a change."),
    key("goes_first", Flag, "Send it before the settings that it would reset."),
];

#[rustfmt::skip]
pub const CODES: &[ConfigKey] = &[
    key("write", TextOrList, "The codes to try, to select it."),
    key("read", TextOrList, "The values by which the device reports it, with {any}."),
];
