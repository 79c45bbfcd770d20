//! Setting one mute and leaving the other as it is.
//!
//! By the standard, `AVMT 11` mutes the picture and says nothing of the sound. On a Panasonic each
//! value is a state of both, so it also unmutes the sound. An Epson has only `30` and `31`.

use super::line::refusal;
use crate::drivers::{Refusal, Reply, Update};
use crate::model::common::SOUND_MUTE;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mute {
    Picture,
    Sound,
}

/// The reply to `AVMT ?`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Mutes {
    pub picture: bool,
    pub sound: bool,
}

/// One command, from request to request.
#[derive(Debug)]
pub struct Muting {
    mute: Mute,
    on: bool,
    step: Step,
    /// What it has shown of itself on the way.
    updates: Vec<Update>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Step {
    Read,
    /// Mutes both, which means the same to every projector.
    MuteBoth,
    /// Mutes the other alone. On a Panasonic that ends this one's mute.
    KeepOther,
    Check,
    Alone,
    /// The picture of a projector that has no mute for it alone.
    Together,
}

impl Mutes {
    /// `10` and `20` are not in the standard, and some give them.
    pub fn parse(value: &str) -> Option<Self> {
        matches!(value, "10" | "20" | "30" | "11" | "21" | "31").then(|| Self {
            picture: matches!(value, "11" | "31"),
            sound: matches!(value, "21" | "31"),
        })
    }

    /// Whether `mute` is on, and whether the other is.
    fn split(self, mute: Mute) -> (bool, bool) {
        match mute {
            Mute::Picture => (self.picture, self.sound),
            Mute::Sound => (self.sound, self.picture),
        }
    }
}

impl Muting {
    /// It begins by asking how the mutes stand, unless they are `given`.
    pub fn new(mute: Mute, on: bool, given: Option<Mutes>) -> Self {
        let mut muting = Self { mute, on, step: Step::Read, updates: Vec::new() };
        muting.step = given.map_or(Step::Read, |mutes| muting.first_step(mutes));
        muting
    }

    /// Of the request to send now.
    pub fn parameter(&self) -> String {
        let (own, other) = if self.mute == Mute::Picture { (1, 2) } else { (2, 1) };
        match self.step {
            Step::Read | Step::Check => "?".to_owned(),
            Step::KeepOther => format!("{other}1"),
            Step::Alone => format!("{own}{}", u8::from(self.on)),
            Step::MuteBoth | Step::Together => format!("3{}", u8::from(self.on)),
        }
    }

    /// Takes the reply to that request, and returns the command's once it is over. `last` is how the
    /// mutes stood when the projector last said.
    pub fn hear(&mut self, word: &str, last: Mutes) -> Option<Reply> {
        let refused = refusal(word);
        let is_lacking = matches!(refused, Some((Refusal::Never, _)));
        self.step = match (self.step, refused) {
            (Step::Read | Step::Check, None) if self.is_done(Mutes::parse(word)) => {
                return Some(self.done());
            }
            (Step::Read, _) => self.first_step(last),
            (Step::KeepOther, None) => Step::Check,
            (Step::KeepOther, _) if is_lacking => {
                self.updates.extend(
                    (self.mute == Mute::Picture).then_some(Update::NoControl(SOUND_MUTE.key)),
                );
                Step::Alone
            }
            (Step::Check, None) => Step::Alone,
            (Step::MuteBoth | Step::Check, _) if is_lacking => Step::Alone,
            (Step::Alone, _) if is_lacking && self.mute == Mute::Picture => Step::Together,
            (_, None) => return Some(self.done()),
            (_, Some((refusal, reason))) => {
                let refusal = if is_lacking { Refusal::NoControl } else { refusal };
                return Some(Reply::Refused(refusal, reason.to_owned()));
            }
        };
        None
    }

    fn first_step(&self, mutes: Mutes) -> Step {
        match (mutes.split(self.mute), self.on) {
            ((_, false), _) => Step::Alone,
            ((_, true), true) => Step::MuteBoth,
            ((_, true), false) => Step::KeepOther,
        }
    }

    /// It is off as wanted, and to say so again could end the other mute.
    fn is_done(&self, mutes: Option<Mutes>) -> bool {
        !self.on && mutes.is_some_and(|it| it.split(self.mute) == (false, true))
    }

    fn done(&mut self) -> Reply {
        Reply::Answered(std::mem::take(&mut self.updates))
    }
}
