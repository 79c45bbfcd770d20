//! Faults damage, delay or drop a simulator's replies, as a bad cable, gateway or firmware does.

use std::collections::HashMap;
use std::time::{Duration, Instant};

/// One action by which a simulated device delivers a reply, or fails to.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum LineAction {
    Wait(Duration),
    Write(Vec<u8>),
    Close,
    /// Keep the connection open, but send nothing more on it.
    Hang,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
enum LineFault {
    /// The reply arrives in pieces of a few bytes.
    Split,
    /// The reply is held back, and arrives together with the next one.
    Merge,
    Delay,
    Drop,
    Duplicate,
    Corrupt,
    /// Random bytes arrive before the reply.
    Noise,
    /// The request is echoed before the reply.
    Echo,
    /// The previous reply to the same request is sent in place of the current one.
    Stale,
    Close,
    Hang,
    /// The connection closes after the whole reply. `Close` and `Hang` cut the reply short.
    HangUp,
}

const NAMES: [(&str, LineFault); 12] = [
    ("split", LineFault::Split),
    ("merge", LineFault::Merge),
    ("delay", LineFault::Delay),
    ("drop", LineFault::Drop),
    ("duplicate", LineFault::Duplicate),
    ("corrupt", LineFault::Corrupt),
    ("noise", LineFault::Noise),
    ("echo", LineFault::Echo),
    ("stale", LineFault::Stale),
    ("close", LineFault::Close),
    ("hang", LineFault::Hang),
    ("hang-up", LineFault::HangUp),
];

/// Bounds the memory that the `stale` fault uses for previous replies.
const MAX_REMEMBERED_REPLIES: usize = 256;

pub struct Faults {
    random: fastrand::Rng,
    chances: HashMap<LineFault, f64>,
    /// Faults that are to happen only once. Each is injected at the next opportunity.
    one_shots: Vec<LineFault>,
    pub delay: Duration,
    /// The `stale` fault repeats only a reply that is at most this old.
    pub max_stale_age: Duration,
    /// A request that contains one of these byte strings gets no reply, and has no effect.
    pub ignored: Vec<Vec<u8>>,
    /// Bytes that the `merge` fault has kept, to send ahead of the next reply.
    held_back: Vec<u8>,
    previous_replies: HashMap<Vec<u8>, (Instant, Vec<u8>)>,
}

impl Faults {
    pub fn new(seed: u64) -> Self {
        Self {
            random: fastrand::Rng::with_seed(seed),
            chances: HashMap::new(),
            one_shots: Vec::new(),
            delay: Duration::from_secs(3),
            max_stale_age: Duration::from_secs(3),
            ignored: Vec::new(),
            held_back: Vec::new(),
            previous_replies: HashMap::new(),
        }
    }

    pub fn clear(&mut self) {
        *self = Self::new(self.random.u64(..));
    }

    /// Sets the chance of the fault `name` for each reply: a number from 0 to 1, or `once`.
    pub fn set(&mut self, name: &str, chance: &str) -> Result<(), String> {
        let unknown = || format!("The faults are: {}.", NAMES.map(|(name, _)| name).join(", "));
        let (_, fault) = NAMES.iter().find(|(known, _)| *known == name).ok_or_else(unknown)?;
        match chance.parse() {
            Ok(chance) if (0.0..=1.0).contains(&chance) => _ = self.chances.insert(*fault, chance),
            _ if chance == "once" => self.one_shots.push(*fault),
            _ => return Err("A fault's chance is a number from 0 to 1, or once.".to_owned()),
        }
        Ok(())
    }

    pub fn ignores(&self, request: &[u8]) -> bool {
        self.ignored.iter().any(|part| request.windows(part.len()).any(|window| window == part))
    }

    /// Returns the actions that deliver `reply`, with faults injected at random.
    pub fn apply(&mut self, now: Instant, request: &[u8], mut reply: Vec<u8>) -> Vec<LineAction> {
        if reply.is_empty() || self.should_inject(LineFault::Drop) {
            return Vec::new();
        }
        if self.chances.contains_key(&LineFault::Stale)
            || self.one_shots.contains(&LineFault::Stale)
        {
            if self.previous_replies.len() >= MAX_REMEMBERED_REPLIES {
                self.previous_replies.clear();
            }
            let previous = self.previous_replies.insert(request.to_vec(), (now, reply.clone()));
            let recent = previous.filter(|(at, _)| now <= *at + self.max_stale_age);
            reply = recent
                .filter(|_| self.should_inject(LineFault::Stale))
                .map_or(reply, |(_, old)| old);
        }
        if self.should_inject(LineFault::Corrupt) {
            // Flip a single bit, as a bad line does.
            let at = self.random.usize(..reply.len());
            reply[at] ^= 0x80;
        }
        if self.should_inject(LineFault::Duplicate) {
            reply.extend_from_within(..);
        }
        let mut bytes = std::mem::take(&mut self.held_back);
        if self.should_inject(LineFault::Echo) {
            bytes.extend(request);
        }
        if self.should_inject(LineFault::Noise) {
            bytes.extend((0..self.random.usize(1..20)).map(|_| self.random.u8(0x80..)));
        }
        bytes.extend(reply);
        if bytes.len() < 1024 && self.should_inject(LineFault::Merge) {
            self.held_back = bytes;
            return Vec::new();
        }
        self.deliver(bytes)
    }

    fn deliver(&mut self, mut bytes: Vec<u8>) -> Vec<LineAction> {
        let mut actions = Vec::from_iter(
            self.should_inject(LineFault::Delay).then_some(LineAction::Wait(self.delay)),
        );
        let cut_offs = [(LineFault::Close, LineAction::Close), (LineFault::Hang, LineAction::Hang)];
        let mut end = cut_offs
            .into_iter()
            .find(|(fault, _)| self.should_inject(*fault))
            .map(|(_, action)| action);
        if end.is_some() {
            bytes.truncate(self.random.usize(..bytes.len()));
        } else if self.should_inject(LineFault::HangUp) {
            end = Some(LineAction::Close);
        }
        if self.should_inject(LineFault::Split) {
            for piece in bytes.chunks(self.random.usize(1..=6)) {
                actions.extend([
                    LineAction::Write(piece.to_vec()),
                    LineAction::Wait(Duration::from_millis(1)),
                ]);
            }
        } else {
            actions.push(LineAction::Write(bytes));
        }
        actions.extend(end);
        actions
    }

    fn should_inject(&mut self, fault: LineFault) -> bool {
        let one_shot =
            self.one_shots.iter().position(|it| *it == fault).map(|at| self.one_shots.remove(at));
        one_shot.is_some()
            || self.chances.get(&fault).is_some_and(|chance| self.random.f64() < *chance)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(faults: &mut Faults, now: Instant, request: &[u8], reply: &str) -> String {
        match &faults.apply(now, request, reply.into())[..] {
            [LineAction::Write(bytes)] => String::from_utf8(bytes.clone()).unwrap(),
            other => panic!("{other:?}"),
        }
    }

    #[test]
    fn stale_once_repeats_one_reply() {
        let (mut faults, now) = (Faults::new(0), Instant::now());
        faults.set("stale", "once").unwrap();
        let replies = ["a", "b", "c"].map(|reply| written(&mut faults, now, b"?", reply));
        assert_eq!(replies, ["a", "a", "c"]);
    }

    #[test]
    fn stale_still_works_after_many_different_requests() {
        let (mut faults, now) = (Faults::new(0), Instant::now());
        faults.set("stale", "1").unwrap();
        for request in 0..MAX_REMEMBERED_REPLIES {
            written(&mut faults, now, &request.to_le_bytes(), "other");
        }
        assert_eq!(["a", "b"].map(|reply| written(&mut faults, now, b"?", reply)), ["a", "a"]);
    }
}
