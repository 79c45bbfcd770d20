//! Reads the parts of a description that any protocol has: its ports, advice and timing.

use std::time::Duration;

use super::Description;
use super::item::KEY_LISTS;
use super::property::TEXTS;
use crate::drivers::{Implementation, LinkUse, Protocol, Standby, Timing, hooks};
use crate::model::topics::is_name;
use crate::util::parity::Parity;
use crate::yaml::Section;
use crate::yaml::values::{self, duration_in, flag, integer_in, one_of};

const PARITIES: &[(&str, Parity)] = &[("none", Parity::None), ("even", Parity::Even)];

#[rustfmt::skip]
const STANDBYS: &[(&str, Standby)] =
    &[("answers", Standby::Answers), ("silent", Standby::Silent), ("unreachable", Standby::Unreachable)];
/// The keys by which one link can differ from the other.
const LINK_KEYS: [&str; 6] =
    ["frame", "refusals", "defaults", "properties", "timing", "other_unit_ids"];

/// A protocol that has been read, and may yet prove to have mistakes. It takes no lasting memory.
pub struct Draft {
    protocol: Protocol,
    other_bauds: Vec<u32>,
    /// The description for the network, or for the only link that the protocol has.
    usual: Description,
    /// The description for a serial line, if that differs.
    serial: Option<Description>,
}

impl Draft {
    pub fn read(root: &Section) -> Option<Self> {
        let (network, serial) = (root.section("network"), root.section("serial"));
        let text = |text: &str| values::text(text).map(|it| TEXTS.keep(it));
        let name = root.require("name", "Add one, such as name: acer", |name| {
            let wrong = "is not a name. Use a-z, 0-9, _ and -";
            is_name(name).then(|| TEXTS.keep(name)).ok_or(wrong.into())
        });
        root.require("format", "Add format: 1", |text| {
            let unknown =
                "is not a format that this version reads. Use 1, or upgrade projector-mqtt";
            (text == "1").then_some(()).ok_or(unknown.to_owned())
        });
        let [has_network, has_serial] =
            [network.field("port"), serial.field("baud")].map(|it| it.is_some());
        if !has_network && !has_serial {
            serial.add_error("baud", "is missing. Give it, or port under network, or both");
        }
        let login = network.get("login", one_of(hooks::LOGINS));
        let differs = |link: &Section| LINK_KEYS.iter().any(|key| link.field(key).is_some());
        let has_two = has_network && has_serial && (differs(&network) || differs(&serial));
        let usual = Description::read(root, if has_network { &network } else { &serial }, login);
        let on_serial = has_two.then(|| Description::read(root, &serial, None));
        if usual.sources.is_empty() {
            root.add_error("sources", "is missing. Name the manual that the commands come from");
        }
        let frames = [&usual].into_iter().chain(&on_serial).flat_map(|it| it.frame.option_keys());
        let option_keys: Vec<_> =
            frames.chain(login.into_iter().flat_map(|it| it.option_keys).copied()).collect();
        let bauds = serial.field("baud").map(|it| it.parse_each(values::baud)).unwrap_or_default();
        let protocol = Protocol {
            file: None,
            manufacturer: root.require("manufacturer", "Add the maker's name", text),
            tcp_port: network.get("port", values::port),
            search: network.get("search", one_of(hooks::SEARCHES)),
            baud: bauds.first().copied(),
            other_bauds: &[],
            parity: serial.get("parity", one_of(PARITIES)).unwrap_or(Parity::None),
            timing: usual.timing,
            option_keys: KEY_LISTS.keep(option_keys),
            has_handshake: login.is_some() || (has_two && network.field("frame").is_some()),
            daisy_chains: false,
            network_advice: network
                .get("advice", text)
                .unwrap_or("Check its address and mains power."),
            serial_advice: serial
                .get("advice", text)
                .unwrap_or("Check its mains power, the cable and the baud rate."),
            implementation: Implementation::Described(&[]),
            name: name?,
        };
        Some(Self {
            protocol,
            other_bauds: bauds.into_iter().skip(1).collect(),
            usual,
            serial: on_serial,
        })
    }

    pub fn into_protocol(self) -> Protocol {
        let descriptions: Vec<_> = [self.usual].into_iter().chain(self.serial).collect();
        Protocol {
            other_bauds: self.other_bauds.leak(),
            implementation: Implementation::Described(Box::leak(descriptions.into())),
            ..self.protocol
        }
    }
}

/// Returns the timing, and how many statuses follow a silence before any other query does.
pub fn read_timing(root: &Section, link: &Section) -> (Timing, u8) {
    let (mut timing, mut statuses) = (Timing::DEFAULT, 0);
    for section in [root, link].map(|it| it.section("timing")) {
        timing = apply_timing(&section, timing);
        section.section("link").update("statuses_after_silence", &mut statuses, |text| {
            integer_in(0..=100)(text).map(|it| u8::try_from(it).unwrap_or(0))
        });
    }
    (timing, statuses)
}

fn apply_timing(section: &Section, usual: Timing) -> Timing {
    let Timing { mut link, mut transition, mut standby } = usual;
    let between = |min, max| duration_in(Duration::from_millis(min)..=Duration::from_secs(max));
    let keys = section.section("link");
    keys.update("reply_timeout", &mut link.reply_timeout, between(100, 60));
    keys.update("command_gap", &mut link.command_gap, between(0, 60));
    keys.update("gap_after_command", &mut link.gap_after_command, between(0, 60));
    keys.update("reconnect_gap", &mut link.reconnect_gap, between(0, 60));
    keys.update("poll", &mut link.poll, |text| between(1000, 3600)(text).map(Some));
    keys.update("keep_open", &mut link.usage, |text| {
        flag(text).map(|it| if it { LinkUse::KeepOpen } else { LinkUse::WhileBusy })
    });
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
    keys.update("behaviour", &mut standby.behaviour, one_of(STANDBYS));
    keys.update("poll", &mut standby.poll, |text| between(1000, 3600)(text).map(Some));
    keys.update("queries_after", &mut standby.queries_after, |text| {
        (text != "never").then(|| between(0, 3600)(text)).transpose()
    });
    Timing { link, transition, standby }
}
