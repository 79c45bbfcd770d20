//! The randomised tests use these helpers to choose how long to run, and to corrupt their input.

/// Returns how often a randomised test runs: `default`, times the environment variable `FUZZ`.
/// `FUZZ=1000 cargo test --release` makes a long search.
pub fn iterations(default: u64) -> u64 {
    default * std::env::var("FUZZ").map_or(1, |factor| factor.parse().unwrap())
}

/// Changes, inserts, removes or repeats a few bytes. Most new bytes come from `special_bytes`,
/// which should be those that mean something to the parser under test.
pub fn mutate(random: &mut fastrand::Rng, bytes: &mut Vec<u8>, special_bytes: &[u8]) {
    for _ in 0..random.usize(1..5) {
        let at = random.usize(..=bytes.len());
        let end = (at + random.usize(1..12)).min(bytes.len());
        let byte = if random.u8(..4) == 0 {
            random.u8(..)
        } else {
            *random.choice(special_bytes).unwrap()
        };
        match random.u8(..5) {
            0 => bytes.insert(at, byte),
            1 => _ = bytes.drain(at..end),
            2 => _ = bytes.splice(at..at, bytes[at..end].to_vec()),
            _ => bytes.get_mut(at).into_iter().for_each(|old| *old = byte),
        }
    }
}

/// Every driver, or only the one that `DRIVER` names, for a long search for failures.
pub fn drivers_under_test() -> impl Iterator<Item = &'static str> {
    crate::drivers::names().filter(|name| std::env::var("DRIVER").map_or(true, |it| it == *name))
}
