//! Runs the login that begins each connection: the projector's greeting, then an MD5 or SHA-256
//! digest of the password, which is sent in front of the first command.

use md5::{Digest, Md5};
use sha2::Sha256;

use crate::drivers::{InvalidOption, Options};
use crate::util::secret::Secret;

const WRONG_PASSWORD: &str = "it refuses the password. Check the PJLink password in its menu \
    (on a Panasonic it is that of the web page).";
const HANGS_UP_ON_PASSWORD: &str = "it hangs up on the password. Check the PJLink password in its menu (on a \
    Panasonic it is that of the web page), and that no other controller is connected.";
const NO_PASSWORD: &str = "it asks for a PJLink password. Set password to the one in its menu \
    (on a Panasonic it is that of the web page).";
const NO_SHA256: &str = "it does not offer SHA-256. Set auth to auto or md5.";

/// A password that has never worked counts as refused after this many hang-ups in a row.
const MAX_HANG_UPS: u32 = 3;
/// A password that has worked is doubted only after this many hang-ups in a row, because a
/// projector may hang up on every line for about 10 s while it starts.
const MAX_HANG_UPS_AFTER_SUCCESS: u32 = 40;
/// After a fallback to MD5, this many logins must time out before SHA-256 is requested again. That
/// request can make an old unit ignore everything for 30 s, and these time-outs last longer.
const MIN_TIMEOUTS_TO_RETRY_SHA256: u32 = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum AuthMethod {
    /// Tries SHA-256, and falls back to MD5 if the projector lacks it.
    Auto,
    Md5,
    Sha256,
}

#[derive(Debug, PartialEq, Eq)]
enum LoginState {
    AwaitsGreeting,
    MustRequestSha256,
    /// SHA-256 has been requested, and the projector's random number is due.
    AwaitsRandom,
    /// Holds the digest to send in front of the next command.
    Ready(Secret),
    /// The digest went out with a command, whose reply will show whether the password is right.
    DigestSent,
    /// The projector needs no password, or has answered a command on this connection.
    LoggedIn,
    Denied(&'static str),
    MustRedial,
}

pub struct Login {
    password: Option<Secret>,
    method: AuthMethod,
    state: LoginState,
    /// `auth: auto` has fallen back to MD5, because the request for SHA-256 failed.
    has_fallen_back: bool,
    failures: LoginFailures,
    /// A login has succeeded, and the password has not been refused or doubted since.
    has_worked: bool,
    /// The projector has shown that it supports SHA-256, so one lost or garbled reply does not
    /// cause a fallback to MD5.
    has_seen_sha256: bool,
}

/// Counts of the failed logins since the last successful one.
#[derive(Debug, Default)]
struct LoginFailures {
    md5_refusals: u32,
    md5_timeouts: u32,
    hang_ups: u32,
}

/// What the driver must do next to get a request sent.
#[derive(Debug, PartialEq, Eq)]
pub enum LoginAction {
    Wait,
    RequestSha256,
    Command { digest: Secret },
    Reconnect,
    Denied(&'static str),
}

impl Login {
    pub fn new(options: &Options) -> Result<Self, InvalidOption> {
        let method = match options.auth.as_deref().map(crate::util::text::normalise).as_deref() {
            None | Some("auto") => AuthMethod::Auto,
            Some("md5") => AuthMethod::Md5,
            Some("sha256") => AuthMethod::Sha256,
            Some(_) => {
                return Err(InvalidOption {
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

    /// Advances the login with a received line. Returns whether the line belonged to the login.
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

    pub fn mask_password(&self, text: &str) -> String {
        Secret::masked_in(self.password.as_ref(), text)
    }

    /// Returns the next action towards sending a request, and assumes that the caller takes it.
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
            LoginState::MustRedial => LoginAction::Reconnect,
        }
    }

    /// Records that the projector has answered a command, which proves that the login succeeded.
    pub fn mark_logged_in(&mut self) {
        (self.state, self.has_worked, self.failures) =
            (LoginState::LoggedIn, true, LoginFailures::default());
    }

    /// Handles the projector closing the connection. Returns whether that counts as its answer to
    /// the login: either "no SHA-256" or "wrong password".
    pub fn link_closed(&mut self) -> bool {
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

    /// Handles a time-out. An old unit may ignore the request for SHA-256, so that causes a
    /// fallback to MD5. But any unit may miss a line just after power-on, so SHA-256 is requested
    /// again if the MD5 logins keep timing out too.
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

    /// Returns the state after a failed request for SHA-256. A fallback to MD5 is remembered for
    /// later connections, since the request can lock an old unit up for 30 s.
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
        // Another client can reset the challenge, so a password that has worked gets one retry.
        if std::mem::take(&mut self.has_worked) {
            return LoginState::MustRedial;
        }
        // After a fallback from SHA-256, the projector may be refusing MD5 rather than the
        // password, so try SHA-256 again from time to time.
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

/// Whether to request SHA-256 again after this many failures of MD5. The retries back off, to one
/// in every 64 failures, but never stop.
fn should_retry_sha256(failures: u32) -> bool {
    failures.is_power_of_two() || failures.is_multiple_of(64)
}

/// Whether an upper-case line refuses the password. The standard has `PJLINK ERRA`, but some units
/// send `ERRA` alone, or as the value in the reply to the command.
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

/// The text to send in front of the first command: our random number, then the hash of the XOR of
/// both sides' random numbers followed by the password.
pub fn sha256_digest(theirs: u128, ours: u128, password: &Secret) -> Secret {
    let mixed = format!("{:032x}", theirs ^ ours);
    let hash = Sha256::new_with_prefix(mixed).chain_update(password.expose()).finalize();
    Secret::new(format!("{ours:032x}{}", hex::encode(hash)))
}
