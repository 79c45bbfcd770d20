//! Holds what a probe learned from a unit that answered.

use std::sync::Arc;

use super::ProbeAttempt;
use super::recording::shortfall;
use crate::config;
use crate::model::common::MODEL;
use crate::model::{RecordedExchange, Snapshot};
use crate::scan::transcript::Transcript;
use crate::util::text::printable;

pub struct ProbeResult {
    pub attempt: ProbeAttempt,
    pub snapshot: Arc<Snapshot>,
    pub(super) exchanges: Vec<RecordedExchange>,
    /// An earlier attempt's result, for a protocol with more controls that refused the login.
    pub(super) locked_alternative: Option<Box<Self>>,
}

impl ProbeResult {
    /// Whether the unit refused the login, because the password is missing or wrong.
    pub fn needs_password(&self) -> bool {
        self.snapshot.is_login_refused
    }

    /// The driver whose login the unit refused, whether or not it then answered another.
    pub fn locked_driver(&self) -> Option<&'static str> {
        let locked = self.needs_password().then_some(self).or(self.locked_alternative.as_deref());
        locked.map(|it| it.attempt.protocol.name)
    }

    /// A note for the user, if a protocol with more controls would work with the right password.
    pub fn caveat(&self) -> Option<String> {
        let better = self.locked_alternative.as_ref()?;
        let (ours, theirs) = (self.attempt.protocol.name, better.attempt.protocol.name);
        let why = better.snapshot.offline_reason.as_ref()?;
        Some(format!("It answers as {ours}. As {theirs} it would have more controls, but {why}"))
    }

    pub fn transcript(&self) -> Transcript {
        let ProbeAttempt { protocol, address, .. } = &self.attempt;
        Transcript::masked(protocol, address, &self.exchanges, shortfall(&self.snapshot))
    }

    pub fn model(&self) -> Option<String> {
        self.label_text(MODEL.key)
    }

    /// A property's value as printable text, or `None` if the config would reject it as a name.
    pub fn label_text(&self, key: &str) -> Option<String> {
        config::label(&printable(&self.snapshot.value(key)?.to_string())).ok()
    }
}
