//! A [`PowerCommand`] is a pending ON or OFF, with its retry state and its turn in a group.
//!
//! A staggered power-on waits here and not in its group, so that the interlock, the expiry and an
//! OFF from anyone all apply to it.

use std::time::{Duration, Instant};

use super::attempt::{PowerFrame, RepeatWindow};
use crate::control::{CommandClass, PendingCommand, PowerCause};
use crate::model::TurnClaim;

/// A turn that is unused for this long is given up, so that a faulty device cannot stall its group.
const MAX_TURN: Duration = Duration::from_secs(3);

#[derive(Debug)]
pub struct PowerCommand {
    pub pending: PendingCommand,
    /// Set while the frame is being repeated to a silent device.
    pub window: Option<RepeatWindow>,
    /// The device has acknowledged this command once without switching.
    pub was_ignored: bool,
    /// `None` for a command that needs no turn.
    turn: Option<TurnState>,
    /// When a turn was spent on a Wake-on-LAN packet, which may start the lamp by itself.
    woken_at: Option<Instant>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum TurnState {
    /// No turn is requested, since the device could not start now.
    Unclaimed,
    Claimed {
        since: Instant,
    },
    Granted {
        since: Instant,
        /// When the unused turn expires. `None` once the exchange has begun.
        until: Option<Instant>,
    },
}

impl PowerCommand {
    pub fn new(pending: PendingCommand) -> Self {
        let is_staggered = pending.unchecked().ticket.is_some_and(|it| it.position.is_some());
        let turn =
            (is_staggered && pending.class().power() == Some(true)).then_some(TurnState::Unclaimed);
        Self { pending, window: None, was_ignored: false, turn, woken_at: None }
    }

    pub fn is_on(&self) -> bool {
        self.pending.class().power() == Some(true)
    }

    pub fn is_key(&self) -> bool {
        matches!(self.pending.class(), CommandClass::Power { is_key: true, .. })
    }

    /// Whether `newer` replaces this command. Two presses of one power key are both kept, since the
    /// second may answer the device's "Power off?" prompt.
    pub fn is_superseded_by(&self, newer: &PendingCommand) -> bool {
        !self.is_key() || self.pending.class() != newer.class()
    }

    pub fn cause(&self) -> PowerCause {
        PowerCause { is_on: self.is_on(), source: Some(self.pending.unchecked().source.clone()) }
    }

    pub fn frame(&self) -> PowerFrame {
        let may_prompt = self.pending.effect().may_prompt;
        let arrived = (!self.is_key()).then(|| self.pending.arrived());
        PowerFrame { on: self.is_on(), may_prompt, arrived, window: self.window }
    }

    pub fn awaits_turn(&self) -> bool {
        matches!(self.turn, Some(TurnState::Unclaimed | TurnState::Claimed { .. }))
    }

    /// Since when the command has waited for a sleeping device to wake. `None` while it has yet to
    /// get its turn in a group.
    pub fn waking_since(&self) -> Option<Instant> {
        self.woken_at.or((!self.awaits_turn()).then(|| self.pending.arrived()))
    }

    pub fn claim(&self) -> Option<TurnClaim> {
        let (TurnState::Claimed { since } | TurnState::Granted { since, .. }) = self.turn? else {
            return None;
        };
        let position = self.pending.unchecked().ticket?.position?;
        Some(TurnClaim { since, frames_sent: self.pending.times_sent(), position })
    }

    pub fn deadline(&self) -> Option<Instant> {
        if let Some(TurnState::Granted { until, .. }) = self.turn { until } else { None }
    }

    /// Claims a turn while the device could use one, and gives up one that it has not used.
    pub fn review_turn(&mut self, now: Instant, could_start: bool) {
        self.turn = self.turn.map(|turn| match turn {
            _ if !could_start => TurnState::Unclaimed,
            TurnState::Claimed { .. } => turn,
            TurnState::Granted { until, .. } if until.is_none_or(|until| now < until) => turn,
            TurnState::Unclaimed | TurnState::Granted { .. } => TurnState::Claimed { since: now },
        });
    }

    /// Grants the turn. One that is `for_waking` is spent on Wake-on-LAN, so the command must claim
    /// another for its power frame.
    pub fn grant_turn(&mut self, now: Instant, since: Instant, for_waking: bool) {
        if for_waking {
            (self.turn, self.woken_at) = (Some(TurnState::Unclaimed), Some(now));
        } else {
            self.turn = Some(TurnState::Granted { since, until: Some(now + MAX_TURN) });
        }
    }

    pub fn keep_turn(&mut self) {
        if let Some(TurnState::Granted { until, .. }) = &mut self.turn {
            *until = None;
        }
    }

    /// Gives the turn up. A retry must claim a new one, since it too may start the lamp.
    pub fn end_turn(&mut self) {
        self.turn = self.turn.and(Some(TurnState::Unclaimed));
    }
}
