//! The greeting, and the proof of the password that each connection begins with.

use md5::{Digest, Md5};
use sha2::Sha256;

use crate::drivers::{BadOption, Options};
use crate::util::secret::Secret;

const WRONG_PASSWORD: &str = "it refuses the password. Check the PJLink password in its menu \
    (on a Panasonic it is that of the web page).";
const HANGS_UP_ON_PASSWORD: &str = "it hangs up on the password. Check the PJLink password in its menu (on a \
    Panasonic it is that of the web page), and that no other controller is connected.";
const NO_PASSWORD: &str = "it asks for a PJLink password. Set password to the one in its menu \
    (on a Panasonic it is that of the web page).";
const NO_SHA256: &str = "it does not offer SHA-256. Set auth to auto or md5.";

/// So many hang-ups in a row on a password that has never worked are a refusal.
const MAX_HANG_UPS: u32 = 3;
/// The same for one that has worked. A projector may hang up on every line for some 10 s as it starts.
const MAX_HANG_UPS_AFTER_SUCCESS: u32 = 40;
/// An offer of SHA-256 can make an old unit deaf for 30 s, which so many silences outlast.
const MIN_TIMEOUTS_TO_RETRY_SHA256: u32 = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum AuthMethod {
    /// SHA-256, if the projector turns out to have it.
    Auto,
    Md5,
    Sha256,
}

#[derive(Debug, PartialEq, Eq)]
enum LoginState {
    AwaitsGreeting,
    MustRequestSha256,
    AwaitsRandom,
    /// The next command is to be preceded by this.
    Ready(Secret),
    /// The proof has gone out, and the reply to its command will show whether it holds.
    DigestSent,
    /// It asked for no password, or has answered a command.
    LoggedIn,
    Denied(&'static str),
    MustRedial,
}

pub struct Login {
    password: Option<Secret>,
    method: AuthMethod,
    state: LoginState,
    /// `auto` uses MD5, because the offer of SHA-256 came to nothing.
    has_fallen_back: bool,
    failures: LoginFailures,
    has_worked: bool,
    /// So one lost or garbled reply is no reason to fall back.
    has_seen_sha256: bool,
}

/// What has come of the proof since a login last worked.
#[derive(Debug, Default)]
struct LoginFailures {
    md5_refusals: u32,
    md5_timeouts: u32,
    hang_ups: u32,
}

#[derive(Debug, PartialEq, Eq)]
pub enum LoginAction {
    Wait,
    RequestSha256,
    Command { digest: Secret },
    Redial,
    Denied(&'static str),
}

impl Login {
    pub fn new(options: &Options) -> Result<Self, BadOption> {
        let method = match options.auth.as_deref().map(crate::util::text::fold).as_deref() {
            None | Some("auto") => AuthMethod::Auto,
            Some("md5") => AuthMethod::Md5,
            Some("sha256") => AuthMethod::Sha256,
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
            state: LoginState::AwaitsGreeting,
            has_fallen_back: false,
            failures: LoginFailures::default(),
            has_worked: false,
            has_seen_sha256: false,
        })
    }

    pub fn restart(&mut self) {
        self.state = LoginState::AwaitsGreeting;
    }

    /// Returns whether the line was for the login.
    pub fn handle_line(&mut self, line: &str) -> bool {
        let upper = line.to_ascii_uppercase();
        let greeting =
            upper.find("PJLINK ").filter(|_| !line.contains('%')).map(|at| &line[at + 7..]);
        let words: Vec<&str> = greeting.unwrap_or_default().split_whitespace().collect();
        self.state = match (&self.state, &words[..], &self.password) {
            (LoginState::AwaitsGreeting, ["0", ..], _) => LoginState::LoggedIn,
            (LoginState::AwaitsGreeting, ["1", _], None) => LoginState::Denied(NO_PASSWORD),
            (LoginState::AwaitsGreeting, ["1", challenge], Some(password)) => {
                if self.method == AuthMethod::Md5 || self.has_fallen_back {
                    LoginState::Ready(md5_digest(challenge, password))
                } else {
                    LoginState::MustRequestSha256
                }
            }
            (LoginState::AwaitsRandom, words, Some(password)) => match words {
                ["2", random] if random.len() == 32 => {
                    match (u128::from_str_radix(random, 16), own_random()) {
                        (Ok(theirs), Some(ours)) => {
                            self.has_seen_sha256 = true;
                            LoginState::Ready(sha256_digest(theirs, ours, password))
                        }
                        _ => self.handle_sha256_failure(),
                    }
                }
                _ => self.handle_sha256_failure(),
            },
            (LoginState::LoggedIn, [error], _) if error.eq_ignore_ascii_case("ERRA") => {
                self.handle_refusal(WRONG_PASSWORD)
            }
            (LoginState::AwaitsGreeting | LoginState::DigestSent, ..) if is_refusal(&upper) => {
                self.handle_refusal(WRONG_PASSWORD)
            }
            _ => return false,
        };
        true
    }

    /// What an exchange that has not sent its command yet must do.
    pub fn next_action(&mut self) -> LoginAction {
        match &self.state {
            LoginState::AwaitsGreeting | LoginState::AwaitsRandom => LoginAction::Wait,
            LoginState::MustRequestSha256 => {
                self.state = LoginState::AwaitsRandom;
                LoginAction::RequestSha256
            }
            LoginState::Ready(digest) => {
                let digest = digest.clone();
                self.state = LoginState::DigestSent;
                LoginAction::Command { digest }
            }
            LoginState::DigestSent | LoginState::LoggedIn => {
                LoginAction::Command { digest: Secret::new("") }
            }
            LoginState::Denied(reason) => LoginAction::Denied(reason),
            LoginState::MustRedial => LoginAction::Redial,
        }
    }

    /// It has answered a command.
    pub fn mark_logged_in(&mut self) {
        (self.state, self.has_worked, self.failures) =
            (LoginState::LoggedIn, true, LoginFailures::default());
    }

    /// The projector has closed the connection. Returns whether that was its answer to the login.
    pub fn hung_up(&mut self) -> bool {
        match self.state {
            LoginState::AwaitsRandom
                if self.method == AuthMethod::Auto && !self.has_seen_sha256 =>
            {
                self.state = self.handle_sha256_failure();
                true
            }
            LoginState::DigestSent => {
                self.failures.hang_ups = self.failures.hang_ups.saturating_add(1);
                self.has_worked &= self.failures.hang_ups < MAX_HANG_UPS_AFTER_SUCCESS;
                let is_refusal = !self.has_worked && self.failures.hang_ups >= MAX_HANG_UPS;
                if is_refusal {
                    self.state = self.handle_refusal(HANGS_UP_ON_PASSWORD);
                }
                is_refusal
            }
            _ => false,
        }
    }

    /// Silence is one way for an old unit to say that it has no SHA-256. But any unit may miss a
    /// line just after power-on, so MD5 has to prove itself.
    pub fn timed_out(&mut self) {
        if self.state == LoginState::AwaitsRandom && !self.has_seen_sha256 {
            self.handle_sha256_failure();
        } else if self.state == LoginState::DigestSent && self.has_fallen_back && !self.has_worked {
            let timeouts = self.failures.md5_timeouts.saturating_add(1);
            self.failures.md5_timeouts = timeouts;
            self.has_fallen_back =
                timeouts < MIN_TIMEOUTS_TO_RETRY_SHA256 || !should_retry_sha256(timeouts);
        }
    }

    /// It is remembered, since the question can lock an old unit up for 30 s.
    fn handle_sha256_failure(&mut self) -> LoginState {
        if std::mem::take(&mut self.has_seen_sha256) {
            return LoginState::MustRedial;
        }
        if self.method != AuthMethod::Auto {
            return LoginState::Denied(NO_SHA256);
        }
        self.has_fallen_back = true;
        LoginState::MustRedial
    }

    fn handle_refusal(&mut self, reason: &'static str) -> LoginState {
        // A second controller can reset the challenge, so a password that has worked gets one retry.
        if std::mem::take(&mut self.has_worked) {
            return LoginState::MustRedial;
        }
        // It may be MD5 that is refused, and not the password.
        if self.has_fallen_back {
            let refusals = self.failures.md5_refusals.saturating_add(1);
            (self.failures.md5_refusals, self.has_fallen_back) =
                (refusals, !should_retry_sha256(refusals));
            if refusals == 1 {
                return LoginState::MustRedial;
            }
        }
        LoginState::Denied(if self.password.is_some() { reason } else { NO_PASSWORD })
    }
}

/// Whether SHA-256 is offered again after so many failures of MD5: ever more seldom, and never no more.
fn should_retry_sha256(failures: u32) -> bool {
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

pub fn md5_digest(challenge: &str, password: &Secret) -> Secret {
    Secret::new(hex::encode(
        Md5::new_with_prefix(challenge).chain_update(password.expose()).finalize(),
    ))
}

pub fn sha256_digest(theirs: u128, ours: u128, password: &Secret) -> Secret {
    let mixed = format!("{:032x}", theirs ^ ours);
    let hash = Sha256::new_with_prefix(mixed).chain_update(password.expose()).finalize();
    Secret::new(format!("{ours:032x}{}", hex::encode(hash)))
}
