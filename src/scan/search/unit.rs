//! Merges what the different protocols have reported about one unit that a search found.

use crate::config;
use crate::drivers::{Protocol, SearchAnswer};
use crate::model::common::{MAC_ADDRESS, MANUFACTURER, SERIAL_NUMBER};
use crate::scan::probe::{ProbeAttempt, ProbeResult};
use crate::util::mac_address::MacAddress;
use crate::util::text::printable;

#[derive(Clone)]
pub struct FoundUnit {
    /// The protocol and address to use for this unit.
    pub attempt: ProbeAttempt,
    pub status: UnitStatus,
    /// The model name, prefixed with the manufacturer where that is known.
    pub model: Option<String>,
    /// The name that the unit reports for itself.
    pub name: Option<String>,
    pub serial_number: Option<String>,
    pub mac: Option<MacAddress>,
    pub other_drivers: Vec<&'static Protocol>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum UnitStatus {
    Answers,
    /// The unit refused the login. Holds the driver's advice for the user.
    NeedsPassword(String),
    /// The unit answered a UDP broadcast, but not on its TCP port.
    Unreachable,
}

impl UnitStatus {
    pub fn error(&self) -> Option<&str> {
        match self {
            Self::Answers => None,
            Self::NeedsPassword(advice) => Some(advice),
            Self::Unreachable => Some(
                "it answered the broadcast, but not on its port. Another controller may hold that.",
            ),
        }
    }
}

impl FoundUnit {
    /// Takes the driver from the first result, and a missing model or name from the later ones.
    pub fn from_results(results: &[ProbeResult]) -> Option<Self> {
        let (best, others) = results.split_first()?;
        let advice = best.snapshot.offline_reason.clone().filter(|_| best.needs_password());
        Some(Self {
            attempt: best.attempt.clone(),
            status: advice.map_or(UnitStatus::Answers, UnitStatus::NeedsPassword),
            model: results.iter().find_map(model_with_maker),
            name: results.iter().find_map(|it| it.label_text("lan_name")),
            serial_number: results.iter().find_map(|it| it.label_text(SERIAL_NUMBER.key)),
            mac: results.iter().find_map(|it| it.label_text(MAC_ADDRESS.key)?.parse().ok()),
            other_drivers: others.iter().map(|it| it.attempt.protocol).collect(),
        })
    }

    pub fn unreachable(attempt: ProbeAttempt) -> Self {
        let status = UnitStatus::Unreachable;
        let (model, name, serial_number, mac, other_drivers) = Default::default();
        Self { attempt, status, model, name, serial_number, mac, other_drivers }
    }

    /// Adds the name, MAC address and driver from the unit's answer to a search broadcast.
    pub fn add_search_answer(&mut self, protocol: &'static Protocol, answer: &SearchAnswer) {
        let name = answer.name.as_deref().and_then(|name| config::label(&printable(name)).ok());
        (self.name, self.mac) = (self.name.take().or(name), self.mac.or(answer.mac));
        if protocol != self.attempt.protocol && !self.other_drivers.contains(&protocol) {
            self.other_drivers.push(protocol);
        }
    }

    /// The name to suggest: the model, else the unit's own name, else the manufacturer.
    pub fn title(&self) -> String {
        let by_maker = || self.attempt.protocol.manufacturer.map(str::to_owned);
        let known = self.model.clone().or_else(|| self.name.clone()).or_else(by_maker);
        known.unwrap_or_else(|| "Projector".to_owned())
    }
}

fn model_with_maker(result: &ProbeResult) -> Option<String> {
    let model = result.model()?;
    let by_driver = || result.attempt.protocol.manufacturer.map(str::to_owned);
    let maker = result.label_text(MANUFACTURER.key).or_else(by_driver);
    let maker = maker.filter(|maker| !model.to_lowercase().contains(&maker.to_lowercase()));
    let both = maker.and_then(|maker| config::label(&format!("{maker} {model}")).ok());
    both.or(Some(model))
}
