//! What a bad cable, gateway or firmware does to replies.

use std::collections::HashMap;
use std::time::{Duration, Instant};

/// One thing that happens on the line.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum LineAction {
    Wait(Duration),
    Write(Vec<u8>),
    Close,
    /// The connection stays open and says nothing more.
    Hang,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
enum Fault {
    Split,
    Merge,
    Delay,
    Drop,
    Duplicate,
    Corrupt,
    Noise,
    Echo,
    Stale,
    Close,
    Hang,
    HangUp,
}

const NAMES: [(&str, Fault); 12] = [
    ("split", Fault::Split),
    ("merge", Fault::Merge),
    ("delay", Fault::Delay),
    ("drop", Fault::Drop),
    ("duplicate", Fault::Duplicate),
    ("corrupt", Fault::Corrupt),
    ("noise", Fault::Noise),
    ("echo", Fault::Echo),
    ("stale", Fault::Stale),
    ("close", Fault::Close),
    ("hang", Fault::Hang),
    ("hang-up", Fault::HangUp),
];

const MOST_REMEMBERED: usize = 256;

pub struct Faults {
    random: fastrand::Rng,
    chances: HashMap<Fault, f64>,
    /// Faults that strike the next reply, whatever their chance.
    next: Vec<Fault>,
    pub delay: Duration,
    /// How old a stale reply can be.
    pub staleness: Duration,
    /// Requests that contain one of these get no reply, and have no effect.
    pub ignored: Vec<Vec<u8>>,
    held_back: Vec<u8>,
    earlier_replies: HashMap<Vec<u8>, (Instant, Vec<u8>)>,
}

impl Faults {
    pub fn new(seed: u64) -> Self {
        Self {
            random: fastrand::Rng::with_seed(seed),
            chances: HashMap::new(),
            next: Vec::new(),
            delay: Duration::from_secs(3),
            staleness: Duration::from_secs(3),
            ignored: Vec::new(),
            held_back: Vec::new(),
            earlier_replies: HashMap::new(),
        }
    }

    pub fn clear(&mut self) {
        *self = Self::new(self.random.u64(..));
    }

    /// `chance` is a number from 0 to 1, or `once`.
    pub fn set(&mut self, name: &str, chance: &str) -> Result<(), String> {
        let unknown = || format!("The faults are: {}.", NAMES.map(|(name, _)| name).join(", "));
        let (_, fault) = NAMES.iter().find(|(known, _)| *known == name).ok_or_else(unknown)?;
        match chance.parse() {
            Ok(chance) if (0.0..=1.0).contains(&chance) => _ = self.chances.insert(*fault, chance),
            _ if chance == "once" => self.next.push(*fault),
            _ => return Err("A fault's chance is a number from 0 to 1, or once.".to_owned()),
        }
        Ok(())
    }

    pub fn ignores(&self, request: &[u8]) -> bool {
        self.ignored.iter().any(|part| request.windows(part.len()).any(|window| window == part))
    }

    pub fn apply(&mut self, now: Instant, request: &[u8], mut reply: Vec<u8>) -> Vec<LineAction> {
        if reply.is_empty() || self.strikes(Fault::Drop) {
            return Vec::new();
        }
        if self.chances.contains_key(&Fault::Stale) && self.earlier_replies.len() < MOST_REMEMBERED
        {
            let earlier = self.earlier_replies.insert(request.to_vec(), (now, reply.clone()));
            let recent = earlier.filter(|(at, _)| now <= *at + self.staleness);
            reply = recent.filter(|_| self.strikes(Fault::Stale)).map_or(reply, |(_, old)| old);
        }
        if self.strikes(Fault::Corrupt) {
            // A bit that reads as 1 when it should be 0, or the reverse, is what a bad line gives.
            let at = self.random.usize(..reply.len());
            reply[at] ^= 0x80;
        }
        if self.strikes(Fault::Duplicate) {
            reply.extend_from_within(..);
        }
        let mut bytes = std::mem::take(&mut self.held_back);
        if self.strikes(Fault::Echo) {
            bytes.extend(request);
        }
        if self.strikes(Fault::Noise) {
            bytes.extend((0..self.random.usize(1..20)).map(|_| self.random.u8(0x80..)));
        }
        bytes.extend(reply);
        if bytes.len() < 1024 && self.strikes(Fault::Merge) {
            self.held_back = bytes;
            return Vec::new();
        }
        self.deliver(bytes)
    }

    fn deliver(&mut self, mut bytes: Vec<u8>) -> Vec<LineAction> {
        let mut steps =
            Vec::from_iter(self.strikes(Fault::Delay).then_some(LineAction::Wait(self.delay)));
        let cut = [(Fault::Close, LineAction::Close), (Fault::Hang, LineAction::Hang)];
        let mut end = cut.into_iter().find(|(fault, _)| self.strikes(*fault)).map(|(_, step)| step);
        if end.is_some() {
            bytes.truncate(self.random.usize(..bytes.len()));
        } else if self.strikes(Fault::HangUp) {
            end = Some(LineAction::Close);
        }
        if self.strikes(Fault::Split) {
            for piece in bytes.chunks(self.random.usize(1..=6)) {
                steps.extend([
                    LineAction::Write(piece.to_vec()),
                    LineAction::Wait(Duration::from_millis(1)),
                ]);
            }
        } else {
            steps.push(LineAction::Write(bytes));
        }
        steps.extend(end);
        steps
    }

    fn strikes(&mut self, fault: Fault) -> bool {
        let is_next =
            self.next.iter().position(|next| *next == fault).map(|at| self.next.remove(at));
        is_next.is_some()
            || self.chances.get(&fault).is_some_and(|chance| self.random.f64() < *chance)
    }
}
