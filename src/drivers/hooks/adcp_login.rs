//! Handles the greeting on ADCP's network port, which is either `NOKEY` or a challenge. The answer
//! to a challenge is the SHA-256 digest of the challenge and the password.

use std::ops::ControlFlow::{self, Break, Continue};

use sha2::{Digest, Sha256};

use super::plain::without_noise;
use super::{Login, LoginKind};
use crate::drivers::Progress;
use crate::drivers::lines::{self, LineSplitter};
use crate::model::RecordedExchange;
use crate::util::secret::Secret;

pub const LOGIN: LoginKind = LoginKind {
    new: |options| {
        Ok(Box::new(AdcpLogin { password: options.password.clone(), ..Default::default() }))
    },
    option_keys: &["password"],
    greeting: None,
    format_trace: lines::format_trace,
    strip,
};

const NEEDS_PASSWORD: &str = "it wants a password. Set password to that of the administrator of \
    its web page, which on many is \"Projector\" from the factory.";
const WRONG_PASSWORD: &str =
    "it refuses the password. Set password to that of the administrator of its web page.";
const HOST_NOT_ALLOWED: &str = "it refuses this host. On its web page, add this host's address to the \
    ADCP settings, or empty that list.";

#[derive(Default)]
struct AdcpLogin {
    password: Option<Secret>,
    lines: LineSplitter<64>,
    has_sent_digest: bool,
}

impl Login for AdcpLogin {
    fn restart(&mut self) {
        (self.lines, self.has_sent_digest) = Default::default();
    }

    fn advance(&mut self, bytes: &[u8]) -> ControlFlow<Vec<u8>, Progress> {
        let denied = |reason: &str| Continue(Progress::Denied(reason.to_owned()));
        for line in self.lines.push(bytes) {
            match (without_noise(&line), self.has_sent_digest) {
                ("NOKEY", false) | ("OK", true) => return Break(Vec::new()),
                ("err_auth", false) => return denied(HOST_NOT_ALLOWED),
                ("err_auth", true) => return denied(WRONG_PASSWORD),
                (challenge, false) if is_challenge(challenge.as_bytes()) => {
                    let Some(password) = &self.password else { return denied(NEEDS_PASSWORD) };
                    let digest = Sha256::digest(format!("{challenge}{}", password.expose()));
                    self.has_sent_digest = true;
                    return Continue(Progress::Send(format!("{digest:x}\r\n").into_bytes()));
                }
                _ => {}
            }
        }
        Continue(Progress::Waiting)
    }
}

fn is_challenge(line: &[u8]) -> bool {
    line.len() == 8 && line.iter().all(u8::is_ascii_hexdigit)
}

/// Leaves out the digest, and the greeting of a new link, which is recorded after the last reply.
fn strip(RecordedExchange { request, reply }: RecordedExchange) -> Option<RecordedExchange> {
    let is_login =
        |line: &[u8]| is_challenge(line) || matches!(line, b"NOKEY" | b"OK" | b"err_auth");
    let lines = reply.split_inclusive(|byte| *byte == b'\n');
    let reply = lines.filter(|line| !is_login(line.trim_ascii())).flatten().copied().collect();
    request.contains(&b' ').then_some(RecordedExchange { request, reply })
}
