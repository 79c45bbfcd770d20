//! Reads the parts of a description that any protocol has: its ports, advice and timing.

use std::time::Duration;

use super::Description;
use super::property::TEXTS;
use crate::drivers::{Implementation, Protocol, Timing, hooks};
use crate::model::topics::is_name;
use crate::util::parity::Parity;
use crate::yaml::values::{self, duration_in, flag, one_of};
use crate::yaml::{Field, Section};

const PARITIES: &[(&str, Parity)] = &[("none", Parity::None), ("even", Parity::Even)];

pub fn read(root: &Section, description: &'static Description) -> Option<Protocol> {
    let (network, serial) = (root.section("network"), root.section("serial"));
    let text = |text: &str| values::text(text).map(|it| TEXTS.keep(it));
    let name = root.require("name", "Add one, such as name: acer", |name| {
        is_name(name).then(|| TEXTS.keep(name)).ok_or("is not a name. Use a-z, 0-9, _ and -".into())
    });
    root.require("format", "Add format: 1", one_of(&[("1", ())]));
    if description.sources.is_empty() {
        root.add_error("sources", "is missing. Name the manual that the commands come from");
    }
    let bauds =
        serial.field("baud").map(|it: Field| it.parse_each(values::baud)).unwrap_or_default();
    let has_login = description.login.is_some();
    Some(Protocol {
        manufacturer: root.require("manufacturer", "Add the maker's name", text),
        tcp_port: network.get("port", values::port),
        search: network.get("search", one_of(hooks::SEARCHES)),
        baud: bauds.first().copied(),
        other_bauds: bauds.get(1..).unwrap_or_default().to_vec().leak(),
        parity: serial.get("parity", one_of(PARITIES)).unwrap_or(Parity::None),
        timing: description.timing,
        option_keys: if has_login { &["password"] } else { &[] },
        has_handshake: has_login,
        daisy_chains: false,
        network_advice: network.get("advice", text).unwrap_or("Check its address and mains power."),
        serial_advice: serial
            .get("advice", text)
            .unwrap_or("Check its mains power, the cable and the baud rate."),
        implementation: Implementation::Described(description),
        name: name?,
    })
}

pub fn read_timing(section: &Section) -> Timing {
    let Timing { mut link, mut transition, mut standby } = Timing::DEFAULT;
    let between = |min, max| duration_in(Duration::from_millis(min)..=Duration::from_secs(max));
    let keys = section.section("link");
    keys.update("reply_timeout", &mut link.reply_timeout, between(100, 60));
    keys.update("command_gap", &mut link.command_gap, between(0, 60));
    keys.update("login_retry", &mut link.login_retry, between(10_000, 3600));
    let keys = section.section("transition");
    keys.update("warm_up", &mut transition.warm_up, between(0, 600));
    keys.update("cool_down", &mut transition.cool_down, between(0, 600));
    keys.update("power_lag", &mut transition.power_lag, between(1000, 120));
    keys.update("cools_silently", &mut transition.cools_silently, flag);
    keys.update("reported", &mut transition.is_reported, flag);
    keys.update("status_gap", &mut transition.status_gap, between(0, 60));
    keys.update("quiet_at_start", &mut transition.quiet_at_start, between(0, 120));
    keys.update("quiet_at_stop", &mut transition.quiet_at_stop, between(0, 120));
    let keys = section.section("standby");
    keys.update("poll", &mut standby.poll, |text| between(1000, 3600)(text).map(Some));
    keys.update("queries_after", &mut standby.queries_after, |text| {
        (text != "never").then(|| between(0, 3600)(text)).transpose()
    });
    Timing { link, transition, standby }
}
