//! Handles the greeting on ADCP's network port, which is either `NOKEY` or a challenge. The answer
//! to a challenge is the SHA-256 digest of the challenge and the password.

use sha2::{Digest, Sha256};

use crate::util::secret::Secret;

const NEEDS_PASSWORD: &str = "it wants a password. Set password to that of the administrator of \
    its web page, which on many is \"Projector\" from the factory.";
const WRONG_PASSWORD: &str =
    "it refuses the password. Set password to that of the administrator of its web page.";
const HOST_NOT_ALLOWED: &str = "it refuses this host. On its web page, add this host's address to the \
    ADCP settings, or empty that list.";

#[derive(Debug)]
pub struct Login {
    password: Option<Secret>,
    is_serial: bool,
    state: LoginState,
}

#[derive(Debug, PartialEq, Eq)]
enum LoginState {
    AwaitingGreeting,
    Challenged(String),
    DigestSent,
    LoggedIn,
    Refused(&'static str),
}

/// What the driver must do next for the login.
pub enum LoginStep {
    Wait,
    SendDigest(Secret),
    SendRequest,
    Denied(&'static str),
}

impl Login {
    pub fn new(password: Option<Secret>, is_serial: bool) -> Self {
        let mut login = Self { password, is_serial, state: LoginState::AwaitingGreeting };
        login.restart();
        login
    }

    pub fn restart(&mut self) {
        self.state =
            if self.is_serial { LoginState::LoggedIn } else { LoginState::AwaitingGreeting };
    }

    pub fn is_logged_in(&self) -> bool {
        self.state == LoginState::LoggedIn
    }

    /// Takes a line from the projector, and returns whether it was part of the login.
    pub fn receive_line(&mut self, line: &str) -> bool {
        let is_challenge = line.len() == 8 && line.bytes().all(|it| it.is_ascii_hexdigit());
        self.state = match (&self.state, line) {
            (LoginState::AwaitingGreeting, "NOKEY") | (LoginState::DigestSent, "OK") => {
                LoginState::LoggedIn
            }
            (LoginState::AwaitingGreeting, "err_auth") => LoginState::Refused(HOST_NOT_ALLOWED),
            (LoginState::AwaitingGreeting, _) if is_challenge => {
                LoginState::Challenged(line.to_owned())
            }
            (LoginState::DigestSent | LoginState::LoggedIn, "err_auth") => {
                LoginState::Refused(WRONG_PASSWORD)
            }
            _ => return false,
        };
        true
    }

    pub fn next_step(&mut self) -> LoginStep {
        match (&self.state, &self.password) {
            (LoginState::AwaitingGreeting | LoginState::DigestSent, _) => LoginStep::Wait,
            (LoginState::LoggedIn, _) => LoginStep::SendRequest,
            (LoginState::Refused(reason), _) => LoginStep::Denied(reason),
            (LoginState::Challenged(_), None) => LoginStep::Denied(NEEDS_PASSWORD),
            (LoginState::Challenged(challenge), Some(password)) => {
                let digest = Sha256::digest(format!("{challenge}{}", password.expose()));
                self.state = LoginState::DigestSent;
                LoginStep::SendDigest(Secret::new(hex::encode(digest)))
            }
        }
    }
}
