//! Reads the keys of a single device, and fills in its driver's defaults.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use tracing::warn;

use super::Device;
use super::properties::{
    read_additions, read_extra_controls, read_input_labels, read_other_labels,
};
use crate::config::values;
use crate::control::{Intervals, MAX_TRANSITION, Policy, StandbyPoll};
use crate::drivers::{Drivers, Options, Protocol, Standby, Timing};
use crate::link::{Address, Endpoint};
use crate::model::common::{INPUT, MODEL};
use crate::model::topics::{self, MAX_NAME_LENGTH};
use crate::util::text::normalise;
use crate::yaml::Section;

const MIN_POLL_INTERVAL: Duration = Duration::from_millis(100);
const RATED_HOURS: RangeInclusive<i64> = 100..=1_000_000;
const DAY: Duration = Duration::from_hours(24);
const MINUTE: Duration = Duration::from_mins(1);

/// Reads one device. A missing required key does not stop the other keys from being read, so that
/// their mistakes are reported in the same run.
pub fn read_device(
    section: &Section,
    id: Option<Arc<str>>,
    poll: &Section,
    drivers: &Drivers,
) -> Option<Device> {
    let advice = format!("Add one of: {}", drivers.names().join(", "));
    let protocol = section.require("driver", &advice, |name| drivers.find(name));
    let address = read_address(section, protocol);
    let mut labels = read_input_labels(section);
    let is_serial = address.as_ref().is_some_and(Address::is_serial);
    let mut timing =
        read_timing(section, protocol.map_or(Timing::DEFAULT, |it| it.timing_on(is_serial)));
    let poll = read_intervals(poll, &timing);
    let options = Options {
        is_serial,
        warm_up: timing.transition.warm_up,
        cool_down: timing.transition.cool_down,
        inputs: labels.of(INPUT.key).map(|(input, _)| input.to_owned()).collect(),
        additions: protocol
            .and_then(|protocol| read_additions(section, protocol, is_serial, drivers)),
        ..read_options(section, protocol)
    };
    let [name, area] = ["name", "area"].map(|key| section.get(key, values::label));
    let flag = |key| section.get(key, values::flag).unwrap_or(false);
    let [confirm_power_off, allow_dangerous, is_shared, trace] =
        ["confirm_power_off", "allow_dangerous", "shared", "trace"].map(flag);
    let command_expiry =
        section.get("command_expiry", values::duration_in(Duration::from_secs(1)..=DAY));
    let lamp_rated_hours = section.get("lamp_rated_hours", values::integer_in(RATED_HOURS));
    let wake_on_lan = section.get("wake_on_lan", str::parse);
    if wake_on_lan.is_some() {
        if let Some(field) = section
            .own_field("standby")
            .filter(|_| timing.standby.behaviour != Standby::Unreachable)
        {
            field.add_error("must be unreachable, which wake_on_lan implies. Remove one of them");
        }
        timing.standby.behaviour = Standby::Unreachable;
    }

    let protocol = protocol?;
    warn_of_missing_model(section, protocol, &options);
    let driver = protocol.build(&options).map_err(|bad| section.add_error(bad.key, bad.problem));
    let candidates = driver.ok()?.table().candidates;
    let extra_controls = read_extra_controls(section, &candidates);
    read_other_labels(section, &candidates, &mut labels);
    let (id, address) = (id?, address?);
    let usual = Policy::for_protocol(protocol, is_serial);
    let policy = Policy {
        poll,
        timing,
        wake_on_lan,
        command_expiry: command_expiry.unwrap_or(usual.command_expiry),
        confirm_power_off,
        allow_dangerous,
        labels,
        extra_controls,
        lamp_rated_hours,
        is_shared,
        ..usual
    };
    let name = name.unwrap_or_else(|| id.to_string());
    Some(Device { id, name, area, protocol, address, options, policy, trace })
}

/// A family's codes cannot be used if neither the device nor the config gives the model.
fn warn_of_missing_model(section: &Section, protocol: &Protocol, options: &Options) {
    let needs_model = protocol.description(options.is_serial).is_some_and(|it| {
        !it.families.is_empty() && it.items.iter().all(|item| item.key() != MODEL.key)
    });
    if let Some(field) = section.field("driver").filter(|_| needs_model && options.model.is_none())
    {
        field.add_warning(
            "cannot ask for the model on this link, and codes differ by model. Set model",
        );
    }
}

fn read_timing(section: &Section, mut timing: Timing) -> Timing {
    let Timing { link, transition, standby } = &mut timing;
    let duration = |key, range| section.get(key, values::duration_in(range));
    let [warm_up, cool_down] =
        ["warm_up", "cool_down"].map(|key| duration(key, Duration::ZERO..=MAX_TRANSITION));
    link.reply_timeout =
        duration("reply_timeout", Duration::from_millis(10)..=MINUTE).unwrap_or(link.reply_timeout);
    link.command_gap = duration("command_gap", Duration::ZERO..=MINUTE).unwrap_or(link.command_gap);
    standby.behaviour = section.get("standby", values::standby).unwrap_or(standby.behaviour);
    transition.warm_up = warm_up.unwrap_or(transition.warm_up);
    transition.cool_down = cool_down.unwrap_or(transition.cool_down);
    // A driver's `cool_down` is only an upper bound, but a configured one is the real time. So with
    // one configured, silence after a power-off counts as cooling for that long.
    transition.cools_silently |= cool_down.is_some();
    timing
}

pub fn parse_id(text: &str) -> Result<Arc<str>, String> {
    if text == topics::BRIDGE {
        return Err("is reserved for the bridge's own topics. Choose another".to_owned());
    }
    if !topics::is_name(text) {
        return Err(format!(
            "is not an id. Use 1 to {MAX_NAME_LENGTH} of a-z, 0-9, _ and -, and put the rest in name"
        ));
    }
    Ok(text.into())
}

fn read_intervals(section: &Section, timing: &Timing) -> Intervals {
    let usual = Intervals::default();
    let get = |key| section.get(key, values::duration_in(MIN_POLL_INTERVAL..=DAY));
    let given = get("status");
    let status = given.or(timing.link.poll).unwrap_or(usual.status);
    let standby = timing.standby.poll.map(|interval| StandbyPoll::Every(interval.max(status)));
    Intervals {
        status,
        // `quiet` polls input and mutes while nothing changes. It defaults to a given `status`.
        quiet: get("quiet").or(given).unwrap_or(usual.quiet),
        settings: get("settings").unwrap_or(usual.settings),
        counters: get("counters").unwrap_or(usual.counters),
        standby: section.get("standby", parse_standby_poll).or(standby).unwrap_or(usual.standby),
    }
}

fn parse_standby_poll(text: &str) -> Result<StandbyPoll, String> {
    if normalise(text) == "never" {
        return Ok(StandbyPoll::Never);
    }
    let interval = values::duration_in(MIN_POLL_INTERVAL..=DAY)(text);
    interval.map(StandbyPoll::Every).map_err(|why| format!("{why}, or never"))
}

fn read_address(section: &Section, protocol: Option<&Protocol>) -> Option<Address> {
    let (port, baud) = (section.get("port", values::port), section.get("baud", values::baud));
    // A device that sets either `host` or `serial` inherits neither from `defaults`.
    let host_and_serial = match (section.own_field("host"), section.own_field("serial")) {
        (None, None) => (section.field("host"), section.field("serial")),
        on_device => on_device,
    };
    let reject_key =
        |key, why: &str| section.own_field(key).into_iter().for_each(|it| it.add_error(why));
    match host_and_serial {
        (Some(field), None) => {
            reject_key("baud", "applies only to serial. Set it on the gateway, and remove it here");
            let (host, port_in_host) = field.parse(parse_host)?;
            if port_in_host.zip(port).is_some_and(|(port_in_host, port)| port_in_host != port) {
                reject_key("port", "differs from the port in host. Remove one of them");
            }
            let port = port_in_host.or(port).or(protocol?.tcp_port);
            if port.is_none() && section.field("port").is_none() {
                section.add_error("port", "is missing. Give the port of the serial gateway");
            }
            Some(Address::Tcp(Endpoint { host, port: port? }))
        }
        (None, Some(field)) => {
            reject_key(
                "port",
                "applies only to host. Remove it, and give a gateway's port in its URL",
            );
            let default_baud = protocol.and_then(|protocol| protocol.baud);
            let address = field
                .parse(|text| values::serial(text, baud.or(default_baud).unwrap_or_default()))?;
            if default_baud.is_none() {
                field
                    .add_error(format!("{} works only over the network. Use host", protocol?.name));
                return None;
            }
            if address.baud().is_none() && section.own_field("baud").is_some() {
                warn!("baud has no effect on {address}. Set it on the gateway, or use rfc2217://");
            }
            Some(address)
        }
        (Some(_), Some(serial)) => {
            serial.add_error("is given together with host. Keep only one of them");
            None
        }
        (None, None) => {
            section.add_error("host", "is missing. Add either host or serial");
            None
        }
    }
}

fn parse_host(text: &str) -> Result<(String, Option<u16>), String> {
    if text.starts_with('/') {
        return Err("looks like a serial port. Put it under serial".to_owned());
    }
    if ["socket://", "rfc2217://"].iter().any(|scheme| text.to_lowercase().starts_with(scheme)) {
        return Err("is the URL of a serial gateway. Put it under serial".to_owned());
    }
    values::host(text)
}

/// Reads the driver's options. An option that the driver does not support is an error if it is set
/// on the device, but is ignored if it comes from `defaults`.
fn read_options(section: &Section, protocol: Option<&Protocol>) -> Options {
    let applies = |key| protocol.is_none_or(|protocol| protocol.option_keys.contains(&key));
    let keys = ["unit_id", "auth", "username", "password"].map(|key| (key, key));
    for (key, option) in keys.into_iter().chain([("password_file", "password")]) {
        if let Some((field, protocol)) =
            section.own_field(key).zip(protocol).filter(|_| !applies(option))
        {
            field.add_error(format!("does not apply to {}. Remove it", protocol.name));
        }
    }
    Options {
        model: section.get("model", values::label),
        unit_id: section.get("unit_id", values::unit_id).filter(|_| applies("unit_id")),
        username: section.get("username", values::label).filter(|_| applies("username")),
        password: section.secret("password", "password_file").filter(|_| applies("password")),
        auth: section.get("auth", values::text).filter(|_| applies("auth")),
        ..Options::default()
    }
}
