//! Setting one mute and leaving the other as it is.
//!
//! By the standard, `AVMT 11` mutes the picture and says nothing of the sound. On a Panasonic each
//! value is a state of both, so it also unmutes the sound. An Epson has only `30` and `31`.

use super::line::refusal;
use crate::drivers::{Refusal, Reply, Update};
use crate::model::common::SOUND_MUTE;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MuteTarget {
    Picture,
    Sound,
}

/// The reply to `AVMT ?`.
#[derive(Debug, Clone, Copy, Default)]
pub struct MuteState {
    pub picture: bool,
    pub sound: bool,
}

/// One command, from request to request.
#[derive(Debug)]
pub struct MuteSequence {
    target: MuteTarget,
    on: bool,
    step: MuteStep,
    /// What it has shown of itself on the way.
    updates: Vec<Update>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum MuteStep {
    Read,
    /// Mutes both, which means the same to every projector.
    MuteBoth,
    /// Mutes the other alone. On a Panasonic that ends this one's mute.
    MuteOther,
    ReadBack,
    SetAlone,
    /// The picture of a projector that has no mute for it alone.
    SetBoth,
}

impl MuteState {
    /// `10` and `20` are not in the standard, and some give them.
    pub fn parse(value: &str) -> Option<Self> {
        matches!(value, "10" | "20" | "30" | "11" | "21" | "31").then(|| Self {
            picture: matches!(value, "11" | "31"),
            sound: matches!(value, "21" | "31"),
        })
    }

    /// Whether `target` is on, and whether the other is.
    fn target_and_other(self, target: MuteTarget) -> (bool, bool) {
        match target {
            MuteTarget::Picture => (self.picture, self.sound),
            MuteTarget::Sound => (self.sound, self.picture),
        }
    }
}

impl MuteSequence {
    /// It begins by asking how the mutes stand, unless they are `assumed`.
    pub fn new(target: MuteTarget, on: bool, assumed: Option<MuteState>) -> Self {
        let mut sequence = Self { target, on, step: MuteStep::Read, updates: Vec::new() };
        sequence.step = assumed.map_or(MuteStep::Read, |mutes| sequence.first_step(mutes));
        sequence
    }

    /// Of the request to send now.
    pub fn parameter(&self) -> String {
        let (own, other) = if self.target == MuteTarget::Picture { (1, 2) } else { (2, 1) };
        match self.step {
            MuteStep::Read | MuteStep::ReadBack => "?".to_owned(),
            MuteStep::MuteOther => format!("{other}1"),
            MuteStep::SetAlone => format!("{own}{}", u8::from(self.on)),
            MuteStep::MuteBoth | MuteStep::SetBoth => format!("3{}", u8::from(self.on)),
        }
    }

    /// Takes the reply to that request, and returns the command's once it is over. `last_known` is how the
    /// mutes stood when the projector last said.
    pub fn handle_reply(&mut self, upper_value: &str, last_known: MuteState) -> Option<Reply> {
        let refused = refusal(upper_value);
        let is_unsupported = matches!(refused, Some((Refusal::Never, _)));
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

    /// It is off as wanted, and to say so again could end the other mute.
    fn is_only_other_muted(&self, mutes: Option<MuteState>) -> bool {
        !self.on && mutes.is_some_and(|it| it.target_and_other(self.target) == (false, true))
    }

    fn finish(&mut self) -> Reply {
        Reply::Answered(std::mem::take(&mut self.updates))
    }
}
