//! Sets the picture mute or the sound mute without changing the other, which can take several
//! requests.
//!
//! By the standard, `AVMT 11` mutes the picture and leaves the sound alone. On a Panasonic each
//! value sets both mutes, so `11` also unmutes the sound. An Epson has only `30` and `31` (both).

use super::line::refusal;
use crate::drivers::{Refusal, Reply, Update};
use crate::model::common::SOUND_MUTE;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MuteTarget {
    Picture,
    Sound,
}

/// Which mutes are on, as reported in the reply to `AVMT ?`.
#[derive(Debug, Clone, Copy, Default)]
pub struct MuteState {
    pub picture: bool,
    pub sound: bool,
}

/// The progress of one mute command through its `AVMT` requests. The *target* is the mute that it
/// sets, picture or sound.
#[derive(Debug)]
pub struct MuteSequence {
    target: MuteTarget,
    on: bool,
    step: MuteStep,
    /// What the refusals so far have revealed about the projector, to pass on with the final reply.
    updates: Vec<Update>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum MuteStep {
    /// Asks which mutes are on.
    Read,
    /// Turns the target on while the other mute is on, with `31`, which all projectors read alike.
    MuteBoth,
    /// Turns the target off by sending "on" for the other mute, which is on already. A Panasonic
    /// then unmutes the target, while a standard projector changes nothing.
    MuteOther,
    /// Asks whether `MuteOther` has turned the target off.
    ReadBack,
    /// Sets just the target, as the standard intends.
    SetAlone,
    /// Sets both mutes, for a projector that cannot mute the picture alone.
    SetBoth,
}

impl MuteState {
    /// Parses the value in a reply. Some units send `10` and `20`, which are not in the standard.
    pub fn parse(value: &str) -> Option<Self> {
        matches!(value, "10" | "20" | "30" | "11" | "21" | "31").then(|| Self {
            picture: matches!(value, "11" | "31"),
            sound: matches!(value, "21" | "31"),
        })
    }

    /// Returns (whether `target` is muted, whether the other mute is on).
    fn target_and_other(self, target: MuteTarget) -> (bool, bool) {
        match target {
            MuteTarget::Picture => (self.picture, self.sound),
            MuteTarget::Sound => (self.sound, self.picture),
        }
    }
}

impl MuteSequence {
    /// Starts a sequence that first queries the mutes, unless their state is `assumed`.
    pub fn new(target: MuteTarget, on: bool, assumed: Option<MuteState>) -> Self {
        let mut sequence = Self { target, on, step: MuteStep::Read, updates: Vec::new() };
        sequence.step = assumed.map_or(MuteStep::Read, |mutes| sequence.first_step(mutes));
        sequence
    }

    /// The `AVMT` parameter for the current step.
    pub fn parameter(&self) -> String {
        let (own, other) = if self.target == MuteTarget::Picture { (1, 2) } else { (2, 1) };
        match self.step {
            MuteStep::Read | MuteStep::ReadBack => "?".to_owned(),
            MuteStep::MuteOther => format!("{other}1"),
            MuteStep::SetAlone => format!("{own}{}", u8::from(self.on)),
            MuteStep::MuteBoth | MuteStep::SetBoth => format!("3{}", u8::from(self.on)),
        }
    }

    /// Handles the reply to the current step. Returns the command's final reply, or `None` if
    /// another step follows. `last_known` is the mute state that the projector last reported.
    pub fn handle_reply(&mut self, upper_value: &str, last_known: MuteState) -> Option<Reply> {
        let refused = refusal(upper_value);
        let is_unsupported = matches!(refused, Some((Refusal::Unsupported, _)));
        self.step = match (self.step, refused) {
            (MuteStep::Read | MuteStep::ReadBack, None)
                if self.is_only_other_muted(MuteState::parse(upper_value)) =>
            {
                return Some(self.finish());
            }
            (MuteStep::Read, _) => self.first_step(last_known),
            (MuteStep::MuteOther, None) => MuteStep::ReadBack,
            (MuteStep::MuteOther, _) if is_unsupported => {
                self.updates.extend(
                    (self.target == MuteTarget::Picture)
                        .then_some(Update::NoControl(SOUND_MUTE.key)),
                );
                MuteStep::SetAlone
            }
            (MuteStep::ReadBack, None) => MuteStep::SetAlone,
            (MuteStep::MuteBoth | MuteStep::ReadBack, _) if is_unsupported => MuteStep::SetAlone,
            (MuteStep::SetAlone, _) if is_unsupported && self.target == MuteTarget::Picture => {
                MuteStep::SetBoth
            }
            (_, None) => return Some(self.finish()),
            (_, Some((refusal, reason))) => {
                let refusal = if is_unsupported { Refusal::NoControl } else { refusal };
                return Some(Reply::Refused(refusal, reason.to_owned()));
            }
        };
        None
    }

    fn first_step(&self, mutes: MuteState) -> MuteStep {
        match (mutes.target_and_other(self.target), self.on) {
            ((_, false), _) => MuteStep::SetAlone,
            ((_, true), true) => MuteStep::MuteBoth,
            ((_, true), false) => MuteStep::MuteOther,
        }
    }

    /// Whether an unmute command has nothing left to do, because only the other mute is on. Sending
    /// "off" anyway would end that other mute on a Panasonic.
    fn is_only_other_muted(&self, mutes: Option<MuteState>) -> bool {
        !self.on && mutes.is_some_and(|it| it.target_and_other(self.target) == (false, true))
    }

    fn finish(&mut self) -> Reply {
        Reply::Answered(std::mem::take(&mut self.updates))
    }
}
