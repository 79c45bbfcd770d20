//! The greeting of ADCP's network port, and the login that it may ask for.

use sha2::{Digest, Sha256};

use crate::util::secret::Secret;

const NEEDS_PASSWORD: &str = "it wants a password. Set password to that of the administrator of \
    its web page, which on many is \"Projector\" from the factory.";
const WRONG_PASSWORD: &str =
    "it refuses the password. Set password to that of the administrator of its web page.";
const NOT_LISTED: &str = "it refuses this host. On its web page, add this host's address to the \
    ADCP settings, or empty that list.";

#[derive(Debug)]
pub struct Login {
    password: Option<Secret>,
    is_serial: bool,
    stage: Stage,
}

#[derive(Debug, PartialEq, Eq)]
enum Stage {
    Ungreeted,
    Challenged(String),
    Proving,
    Admitted,
    Refused(&'static str),
}

pub enum Next {
    Wait,
    Prove(Secret),
    Command,
    Denied(&'static str),
}

impl Login {
    pub fn new(password: Option<Secret>, is_serial: bool) -> Self {
        let mut login = Self { password, is_serial, stage: Stage::Ungreeted };
        login.restart();
        login
    }

    pub fn restart(&mut self) {
        self.stage = if self.is_serial { Stage::Admitted } else { Stage::Ungreeted };
    }

    pub fn is_admitted(&self) -> bool {
        self.stage == Stage::Admitted
    }

    /// Returns whether `line` has moved the login on.
    pub fn hear(&mut self, line: &str) -> bool {
        let is_challenge = line.len() == 8 && line.bytes().all(|it| it.is_ascii_hexdigit());
        self.stage = match (&self.stage, line) {
            (Stage::Ungreeted, "NOKEY") | (Stage::Proving, "OK") => Stage::Admitted,
            (Stage::Ungreeted, "err_auth") => Stage::Refused(NOT_LISTED),
            (Stage::Ungreeted, _) if is_challenge => Stage::Challenged(line.to_owned()),
            (Stage::Proving | Stage::Admitted, "err_auth") => Stage::Refused(WRONG_PASSWORD),
            _ => return false,
        };
        true
    }

    pub fn next(&mut self) -> Next {
        match (&self.stage, &self.password) {
            (Stage::Ungreeted | Stage::Proving, _) => Next::Wait,
            (Stage::Admitted, _) => Next::Command,
            (Stage::Refused(reason), _) => Next::Denied(reason),
            (Stage::Challenged(_), None) => Next::Denied(NEEDS_PASSWORD),
            (Stage::Challenged(challenge), Some(password)) => {
                let digest = Sha256::digest(format!("{challenge}{}", password.expose()));
                self.stage = Stage::Proving;
                Next::Prove(Secret::new(hex::encode(digest)))
            }
        }
    }
}
