//! Handles Panasonic's greeting, such as `NTCONTROL 1 23181e1e`. Unless its digit is 0, a digest of
//! the user name, the password and that challenge goes in front of every request.

use std::ops::ControlFlow::{self, Break, Continue};

use md5::Md5;
use sha2::{Digest, Sha256};

use super::plain::without_noise;
use super::{Login, LoginKind};
use crate::drivers::Progress;
use crate::drivers::lines::{self, LineSplitter};
use crate::model::RecordedExchange;
use crate::util::secret::Secret;

pub const LOGIN: LoginKind = LoginKind {
    new: |options| {
        Ok(Box::new(NtControl {
            username: options.username.clone().unwrap_or(USUAL_USERNAME.to_owned()),
            password: options.password.clone(),
            tries_left: 1,
            ..NtControl::default()
        }))
    },
    option_keys: &["username", "password"],
    greeting: Some(b"NTCON"),
    format_trace: lines::format_trace,
    strip: |exchange| Some(strip(exchange)),
};

const GREETING: &str = "NTCONTROL ";
const USUAL_USERNAME: &str = "admin1";
/// Three wrong logins lock the port. So a login gets one try, or two if it has worked before.
const TRIES_ONCE_ACCEPTED: u8 = 2;

const NEEDS_PASSWORD: &str = "it wants a password. Set username and password to those of the \
    administrator of its web page.";
const WRONG_LOGIN: &str = "it refuses the login. Set username and password to those of the \
    administrator of its web page. Three wrong logins would lock it, so these are tried again only \
    after a restart of the bridge.";

#[derive(Default)]
struct NtControl {
    username: String,
    password: Option<Secret>,
    lines: LineSplitter<64>,
    digest: String,
    tries_left: u8,
}

impl Login for NtControl {
    fn restart(&mut self) {
        (self.lines, self.digest) = Default::default();
    }

    fn advance(&mut self, bytes: &[u8]) -> ControlFlow<Vec<u8>, Progress> {
        let denied = |reason: &str| Continue(Progress::Denied(reason.to_owned()));
        for line in self.lines.push(bytes) {
            let Some(greeting) = without_noise(&line).strip_prefix(GREETING) else { continue };
            let (mode, challenge) = match greeting.split_once(' ').unwrap_or((greeting, "")) {
                ("0", _) => return Break(Vec::new()),
                // A digest of a garbled challenge would count as a wrong login.
                (mode @ ("1" | "2"), it) if it.len() == 8 && hex::decode(it).is_ok() => (mode, it),
                _ => continue,
            };
            let Some(password) = &self.password else { return denied(NEEDS_PASSWORD) };
            if self.tries_left == 0 {
                return denied(WRONG_LOGIN);
            }
            let login = format!("{}:{}:{challenge}", self.username, password.expose());
            self.digest = match mode {
                "1" => hex::encode(Md5::digest(login)),
                _ => hex::encode(Sha256::digest(login)),
            };
            return Break(Vec::new());
        }
        Continue(Progress::Waiting)
    }

    fn prefix(&self) -> &[u8] {
        self.digest.as_bytes()
    }

    fn note_verdict(&mut self, is_accepted: bool) -> Option<&'static str> {
        if !self.digest.is_empty() {
            self.tries_left =
                if is_accepted { TRIES_ONCE_ACCEPTED } else { self.tries_left.saturating_sub(1) };
        }
        (self.tries_left == 0).then_some(WRONG_LOGIN)
    }
}

/// Leaves out the digest, and the greeting of a new link, which is recorded after the last reply.
fn strip(RecordedExchange { request, reply }: RecordedExchange) -> RecordedExchange {
    let digits = request.iter().take_while(|it| matches!(it, b'0'..=b'9' | b'a'..=b'f')).count();
    let digest_length = [64, 32].into_iter().find(|it| digits > *it).unwrap_or(0);
    let lines = reply.split_inclusive(|byte| *byte == b'\r');
    RecordedExchange {
        request: request[digest_length..].to_vec(),
        reply: lines.filter(|it| !it.starts_with(GREETING.as_bytes())).flatten().copied().collect(),
    }
}
