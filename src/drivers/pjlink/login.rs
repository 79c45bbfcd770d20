//! The greeting, and the proof of the password that each connection begins with.

use md5::{Digest, Md5};
use sha2::Sha256;

use crate::drivers::{BadOption, Options};
use crate::util::secret::Secret;

const WRONG_PASSWORD: &str = "it refuses the password. Check the PJLink password in its menu \
    (on a Panasonic it is that of the web page).";
const HANGS_UP: &str = "it hangs up on the password. Check the PJLink password in its menu (on a \
    Panasonic it is that of the web page), and that no other controller is connected.";
const NO_PASSWORD: &str = "it asks for a PJLink password. Set password to the one in its menu \
    (on a Panasonic it is that of the web page).";
const NO_SHA256: &str = "it does not offer SHA-256. Set auth to auto or md5.";

/// So many hang-ups in a row on a password that has never worked are a refusal.
const HANG_UPS_TO_DENY: u32 = 3;
/// The same for one that has worked. A projector may hang up on every line for some 10 s as it starts.
const HANG_UPS_TO_DOUBT: u32 = 40;
/// An offer of SHA-256 can make an old unit deaf for 30 s, which so many silences outlast.
const SILENCES_TO_OFFER_AGAIN: u32 = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Method {
    /// SHA-256, if the projector turns out to have it.
    Auto,
    Md5,
    Sha256,
}

#[derive(Debug, PartialEq, Eq)]
enum Stage {
    AwaitsGreeting,
    MustOfferSha256,
    AwaitsRandom,
    /// The next command is to be preceded by this.
    Ready(Secret),
    /// The proof has gone out, and the reply to its command will show whether it holds.
    Proving,
    /// It asked for no password, or has answered a command.
    Admitted,
    Denied(&'static str),
    MustRedial,
}

pub struct Login {
    password: Option<Secret>,
    method: Method,
    stage: Stage,
    /// `auto` uses MD5, because the offer of SHA-256 came to nothing.
    has_fallen_back: bool,
    failures: Failures,
    has_worked: bool,
    /// So one lost or garbled reply is no reason to fall back.
    has_had_sha256: bool,
}

/// What has come of the proof since a login last worked.
#[derive(Debug, Default)]
struct Failures {
    md5_refusals: u32,
    md5_silences: u32,
    hang_ups: u32,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Next {
    Wait,
    OfferSha256,
    Command { proof: Secret },
    Redial,
    Denied(&'static str),
}

impl Login {
    pub fn new(options: &Options) -> Result<Self, BadOption> {
        let method = match options.auth.as_deref().map(crate::util::text::fold).as_deref() {
            None | Some("auto") => Method::Auto,
            Some("md5") => Method::Md5,
            Some("sha256") => Method::Sha256,
            Some(_) => {
                return Err(BadOption {
                    key: "auth",
                    problem: "is not one of: auto, md5, sha256".into(),
                });
            }
        };
        let password = options.password.clone();
        Ok(Self {
            password,
            method,
            stage: Stage::AwaitsGreeting,
            has_fallen_back: false,
            failures: Failures::default(),
            has_worked: false,
            has_had_sha256: false,
        })
    }

    pub fn restart(&mut self) {
        self.stage = Stage::AwaitsGreeting;
    }

    /// Returns whether the line was for the login.
    pub fn hear(&mut self, line: &str) -> bool {
        let upper = line.to_ascii_uppercase();
        let greeting =
            upper.find("PJLINK ").filter(|_| !line.contains('%')).map(|at| &line[at + 7..]);
        let words: Vec<&str> = greeting.unwrap_or_default().split_whitespace().collect();
        self.stage = match (&self.stage, &words[..], &self.password) {
            (Stage::AwaitsGreeting, ["0", ..], _) => Stage::Admitted,
            (Stage::AwaitsGreeting, ["1", _], None) => Stage::Denied(NO_PASSWORD),
            (Stage::AwaitsGreeting, ["1", challenge], Some(password)) => {
                if self.method == Method::Md5 || self.has_fallen_back {
                    Stage::Ready(md5_proof(challenge, password))
                } else {
                    Stage::MustOfferSha256
                }
            }
            (Stage::AwaitsRandom, words, Some(password)) => match words {
                ["2", random] if random.len() == 32 => {
                    match (u128::from_str_radix(random, 16), own_random()) {
                        (Ok(theirs), Some(ours)) => {
                            self.has_had_sha256 = true;
                            Stage::Ready(sha256_proof(theirs, ours, password))
                        }
                        _ => self.without_sha256(),
                    }
                }
                _ => self.without_sha256(),
            },
            (Stage::Admitted, [error], _) if error.eq_ignore_ascii_case("ERRA") => {
                self.refused(WRONG_PASSWORD)
            }
            (Stage::AwaitsGreeting | Stage::Proving, ..) if is_refusal(&upper) => {
                self.refused(WRONG_PASSWORD)
            }
            _ => return false,
        };
        true
    }

    /// What an exchange that has not sent its command yet must do.
    pub fn next(&mut self) -> Next {
        match &self.stage {
            Stage::AwaitsGreeting | Stage::AwaitsRandom => Next::Wait,
            Stage::MustOfferSha256 => {
                self.stage = Stage::AwaitsRandom;
                Next::OfferSha256
            }
            Stage::Ready(proof) => {
                let proof = proof.clone();
                self.stage = Stage::Proving;
                Next::Command { proof }
            }
            Stage::Proving | Stage::Admitted => Next::Command { proof: Secret::new("") },
            Stage::Denied(reason) => Next::Denied(reason),
            Stage::MustRedial => Next::Redial,
        }
    }

    /// It has answered a command.
    pub fn note_admitted(&mut self) {
        (self.stage, self.has_worked, self.failures) = (Stage::Admitted, true, Failures::default());
    }

    /// The projector has closed the connection. Returns whether that was its answer to the login.
    pub fn hung_up(&mut self) -> bool {
        match self.stage {
            Stage::AwaitsRandom if self.method == Method::Auto && !self.has_had_sha256 => {
                self.stage = self.without_sha256();
                true
            }
            Stage::Proving => {
                self.failures.hang_ups = self.failures.hang_ups.saturating_add(1);
                self.has_worked &= self.failures.hang_ups < HANG_UPS_TO_DOUBT;
                let is_refusal = !self.has_worked && self.failures.hang_ups >= HANG_UPS_TO_DENY;
                if is_refusal {
                    self.stage = self.refused(HANGS_UP);
                }
                is_refusal
            }
            _ => false,
        }
    }

    /// Silence is one way for an old unit to say that it has no SHA-256. But any unit may miss a
    /// line just after power-on, so MD5 has to prove itself.
    pub fn timed_out(&mut self) {
        if self.stage == Stage::AwaitsRandom && !self.has_had_sha256 {
            self.without_sha256();
        } else if self.stage == Stage::Proving && self.has_fallen_back && !self.has_worked {
            let silences = self.failures.md5_silences.saturating_add(1);
            self.failures.md5_silences = silences;
            self.has_fallen_back = silences < SILENCES_TO_OFFER_AGAIN || !is_due(silences);
        }
    }

    /// It is remembered, since the question can lock an old unit up for 30 s.
    fn without_sha256(&mut self) -> Stage {
        if std::mem::take(&mut self.has_had_sha256) {
            return Stage::MustRedial;
        }
        if self.method != Method::Auto {
            return Stage::Denied(NO_SHA256);
        }
        self.has_fallen_back = true;
        Stage::MustRedial
    }

    fn refused(&mut self, reason: &'static str) -> Stage {
        // A second controller can reset the challenge, so a password that has worked gets one retry.
        if std::mem::take(&mut self.has_worked) {
            return Stage::MustRedial;
        }
        // It may be MD5 that is refused, and not the password.
        if self.has_fallen_back {
            let refusals = self.failures.md5_refusals.saturating_add(1);
            (self.failures.md5_refusals, self.has_fallen_back) = (refusals, !is_due(refusals));
            if refusals == 1 {
                return Stage::MustRedial;
            }
        }
        Stage::Denied(if self.password.is_some() { reason } else { NO_PASSWORD })
    }
}

/// Whether SHA-256 is offered again after so many failures of MD5: ever more seldom, and never no more.
fn is_due(failures: u32) -> bool {
    failures.is_power_of_two() || failures.is_multiple_of(64)
}

/// The standard has `PJLINK ERRA`. Some units give it as the value of the command, or alone.
fn is_refusal(upper: &str) -> bool {
    upper.trim_end().rsplit(['=', ' ']).next() == Some("ERRA")
}

fn own_random() -> Option<u128> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).ok().map(|()| u128::from_be_bytes(bytes))
}

pub fn md5_proof(challenge: &str, password: &Secret) -> Secret {
    Secret::new(hex::encode(
        Md5::new_with_prefix(challenge).chain_update(password.expose()).finalize(),
    ))
}

pub fn sha256_proof(theirs: u128, ours: u128, password: &Secret) -> Secret {
    let mixed = format!("{:032x}", theirs ^ ours);
    let digest = Sha256::new_with_prefix(mixed).chain_update(password.expose()).finalize();
    Secret::new(format!("{ours:032x}{}", hex::encode(digest)))
}
