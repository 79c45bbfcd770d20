//! Lists every key of a description, for the reader and for an editor's JSON schema.

use crate::yaml::ValueType::{
    Any, Duration, Flag, Integer, Map, OneOrList, Section, Text, TextOrList,
};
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
    key("properties", PROPERTIES, "Each property, or a list of ways to try for it."),
    key("families", OneOrList(&Map(&Any)), "A list of models, each with what differs for them."),
];

const PROPERTIES: crate::yaml::ValueType = Map(&OneOrList(&Section(PROPERTY)));

/// Lists the keys of `network` or `serial`: the given ones, and those that both have.
macro_rules! link_keys {
    ($($key:expr,)+) => {
        &[
            $($key,)+
            key("advice", Text, "What to check when a device does not answer."),
            key("other_unit_ids", OneOrList(&Integer), "The unit ids that probe tries too."),
            key("timing", Section(TIMING), "The timing that differs on this link."),
            key("frame", Section(FRAME), "The keys of the frame that differ on this link."),
            key("refusals", Map(&Section(REFUSAL)), "The refusals that only this link has."),
            key("defaults", Section(DEFAULTS), "The defaults that differ on this link."),
            key("properties", PROPERTIES, "The properties that differ on this link."),
        ]
    };
}

#[rustfmt::skip]
const NETWORK: &[ConfigKey] = link_keys![
    key("port", Integer, "The TCP port."),
    key("login", Text, "The built-in login that opens a connection."),
    key("search", Text, "The built-in broadcast that finds the devices."),
];

#[rustfmt::skip]
const SERIAL: &[ConfigKey] = link_keys![
    key("baud", OneOrList(&Integer), "The baud rate, or a list that begins with the usual one."),
    key("parity", Text, "none or even."),
];

#[rustfmt::skip]
const TIMING: &[ConfigKey] = &[
    key("link", Section(&[
        key("reply_timeout", Duration, "How long to wait for a reply."),
        key("command_gap", Duration, "The least time from a reply to the next request."),
        key("gap_after_command", Duration, "The same after a command."),
        key("reconnect_gap", Duration, "The least time from one connection to the next."),
        key("keep_open", Flag, "Whether to keep the connection while there is nothing to send."),
        key("poll", Duration, "The default for poll.status."),
        key("statuses_after_silence", Integer, "After a second query goes unanswered, send only this many status queries first."),
        key("login_retry", Duration, "How long to wait after a refused login."),
    ]), "The rules for every request."),
    key("transition", Section(&[
        key("warm_up", Duration, "How long it warms up, where it does not say."),
        key("cool_down", Duration, "How long it cools down, where it does not say."),
        key("power_lag", Duration, "How long it may report its old phase after a power command."),
        key("cools_silently", Flag, "Silence after a power-off means cooling, and not standby."),
        key("reported", Flag, "false if some units never report warming or cooling. Timers then serve until one does."),
        key("status_gap", Duration, "The least time between status queries meanwhile."),
        key("quiet_at_start", Duration, "How long to send nothing once it starts."),
        key("quiet_at_stop", Duration, "How long to send nothing once it switches off."),
    ]), "The rules for warming up and cooling down."),
    key("standby", Section(&[
        key("behaviour", Text, "The default for standby: answers, silent or unreachable."),
        key("queries_after", Duration, "How long it gets only the status query, or never."),
        key("poll", Duration, "The default for poll.standby."),
    ]), "The rules for a device in standby."),
];

#[rustfmt::skip]
const FRAME: &[ConfigKey] = &[
    key("send", Any, "The bytes around each {request}, or a map from a request's start to those."),
    key("send_to_unit", Map(&Text), "The same for a device with a unit_id: by that id, or for any."),
    key("receive", TextOrList, "The bytes around each {reply}. The default is a line."),
    key("ignore", TextOrList, "Texts to remove from every line, such as a prompt."),
    key("lower_case", Flag, "Send every request in lower case."),
    key("repeats_commands", Flag, "The device accepts a command by sending it back."),
    key("acknowledges_queries", Flag, "The device accepts a query as it does a command, and then sends the value."),
    key("length", Any, "For a binary protocol: the length of every frame, or {at, plus}."),
    key("starts", TextOrList, "For a binary protocol: the bytes that a frame may begin with."),
    key("check_from", Integer, "For a binary protocol: the first byte in {sum} or {or}."),
    key("default_password", Text, "For a binary protocol: the {password} from the factory."),
    key("unanswered", TextOrList, "The first words of the requests that get no reply."),
    key("never_send", Map(&Text), "The first words of harmful requests, each with what it does."),
    key("reader", Text, "A built-in reader that finds the replies, in place of receive."),
    key("codes", Text, "hex or words: how to show a value that has no name."),
];

#[rustfmt::skip]
pub const LENGTH: &[ConfigKey] = &[
    key("at", Integer, "The place of the byte that states a length, counting from 0."),
    key("plus", Integer, "How many more bytes the whole frame has."),
];

#[rustfmt::skip]
pub const REFUSAL: &[ConfigKey] = &[
    key("means", Text, "unsupported, bad value, not now, unclear, garbled, login or locked."),
    key("says", Text, "The words after \"The device refused:\"."),
    key("repeats_power", Flag, "Send a request about the power once more."),
    key("may_precede_value", Flag, "Some units send it to a query, and then the value after all."),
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
pub const OWN_PROPERTY: &[ConfigKey] = PROPERTY.split_at(21).0;

#[rustfmt::skip]
pub const PROPERTY: &[ConfigKey] = &[
    key("name", Text, "What people call it."),
    key("type", Text, "choice, number, switch, button or reading."),
    key("command", Text, "The protocol's word for it."),
    key("options", Map(&Any), "For a choice: each label, with its code."),
    key("min", Integer, "For a number: the lowest value."),
    key("max", Integer, "For a number: the highest value."),
    key("encoding", Text, "plain, decimal, hex, hex low first or ascii."),
    key("divisor", Integer, "For a reading: divide the number by this."),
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
    key("event", Text, "The line, with {value}, by which the device reports it unasked."),
    key("only_when_on", Flag, "Ask for it only while the device is on."),
    key("needs", Map(&Flag), "Ask for it and set it only while these switches are on or off."),
    key("set_anytime", Flag, "Only the query waits for what it needs."),
    key("send_once", Flag, "Do not send a command again for lack of a reply."),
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
