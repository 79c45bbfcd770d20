//! The greeting, and the proof of the password that each connection begins with.

use md5::{Digest, Md5};
use sha2::Sha256;

use crate::drivers::{BadOption, Options};
use crate::secret::Secret;

const WRONG_PASSWORD: &str = "it refuses the password. Check the PJLink password in its menu \
    (on a Panasonic it is that of the web page).";
const NO_PASSWORD: &str = "it asks for a PJLink password. Add password to its config.";
const NO_SHA256: &str = "it does not offer SHA-256. Set auth to auto or md5.";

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
    /// The next command is to be preceded by this, which may be nothing.
    Ready(Secret),
    Denied(&'static str),
    MustRedial,
}

pub struct Login {
    password: Option<Secret>,
    method: Method,
    stage: Stage,
    has_worked: bool,
    /// So one lost or garbled reply is no reason to fall back.
    has_had_sha256: bool,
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
        let method = match options.auth.as_deref().map(crate::text::fold).as_deref() {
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
            (Stage::AwaitsGreeting, ["0", ..], _) => Stage::Ready(Secret::new("")),
            (Stage::AwaitsGreeting, ["1", _], None) => Stage::Denied(NO_PASSWORD),
            (Stage::AwaitsGreeting, ["1", challenge], Some(password)) => match self.method {
                Method::Md5 => Stage::Ready(md5_proof(challenge, password)),
                Method::Auto | Method::Sha256 => Stage::MustOfferSha256,
            },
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
            // A second controller can reset the challenge, so a password that has worked gets one retry.
            (Stage::Ready(_), [error], _) if error.eq_ignore_ascii_case("ERRA") => {
                if std::mem::take(&mut self.has_worked) {
                    Stage::MustRedial
                } else {
                    Stage::Denied(WRONG_PASSWORD)
                }
            }
            _ => return false,
        };
        true
    }

    /// What an exchange that has not sent its command yet must do.
    pub fn next(&mut self) -> Next {
        match &mut self.stage {
            Stage::AwaitsGreeting | Stage::AwaitsRandom => Next::Wait,
            Stage::MustOfferSha256 => {
                self.stage = Stage::AwaitsRandom;
                Next::OfferSha256
            }
            Stage::Ready(proof) => {
                Next::Command { proof: std::mem::replace(proof, Secret::new("")) }
            }
            Stage::Denied(reason) => Next::Denied(reason),
            Stage::MustRedial => Next::Redial,
        }
    }

    pub fn has_worked(&mut self) {
        self.has_worked = true;
    }

    /// Silence, or a close, is also how an old unit says that it has no SHA-256.
    pub fn abandon(&mut self) {
        if self.stage == Stage::AwaitsRandom && !self.has_had_sha256 {
            self.without_sha256();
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
        self.method = Method::Md5;
        Stage::MustRedial
    }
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
