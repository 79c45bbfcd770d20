//! Performs JVC's handshake: the projector says `PJ_OK`, gets `PJREQ` with or without a password,
//! and answers `PJACK` or `PJNAK`. None of these words has a line end.

use std::ops::ControlFlow::{self, Break, Continue};

use sha2::{Digest, Sha256};

use super::{Login, LoginKind};
use crate::drivers::{InvalidOption, Options, Progress};
use crate::model::RecordedExchange;
use crate::util::secret::Secret;
use crate::yaml::values::one_of;

pub const LOGIN: LoginKind = LoginKind {
    new,
    option_keys: &["password", "auth"],
    greeting: Some(b"PJ_"),
    format_trace,
    strip,
};

const REQUEST: &[u8] = b"PJREQ";
const WORD_LENGTH: usize = 5;
/// The greeting does not say which proof it wants. `auto` sends the password itself only after the
/// digest has failed, and ends with none, for a model that has no password.
const AUTHS: &[(&str, &[Proof])] = &[
    ("auto", &[Proof::Digest, Proof::Plain, Proof::None]),
    ("plain", &[Proof::Plain]),
    ("sha256", &[Proof::Digest]),
];

const NEEDS_PASSWORD: &str =
    "it wants a password. Set password to the Network Password from its Network menu.";
const WRONG_PASSWORD: &str =
    "it refuses the password. Set password to the Network Password from its Network menu.";

#[derive(Clone, Copy)]
enum Proof {
    Digest,
    Plain,
    None,
}

struct Handshake {
    password: Option<Secret>,
    proofs: &'static [Proof],
    /// The index of the proof to send. It is kept from link to link.
    current: usize,
    /// How many proofs have been refused since one last worked.
    refusals: usize,
    has_worked: bool,
    has_requested: bool,
    received: Vec<u8>,
}

fn new(options: &Options) -> Result<Box<dyn Login>, InvalidOption> {
    let proofs = one_of(AUTHS)(options.auth.as_deref().unwrap_or("auto"));
    let proofs = proofs.map_err(|problem| InvalidOption { key: "auth", problem })?;
    Ok(Box::new(Handshake {
        proofs: if options.password.is_some() { proofs } else { &[Proof::None] },
        password: options.password.clone(),
        current: 0,
        refusals: 0,
        has_worked: false,
        has_requested: false,
        received: Vec::new(),
    }))
}

impl Login for Handshake {
    fn restart(&mut self) {
        (self.has_requested, self.received) = Default::default();
    }

    fn advance(&mut self, bytes: &[u8]) -> ControlFlow<Vec<u8>, Progress> {
        self.received.extend(bytes);
        while self.received.len() >= WORD_LENGTH {
            let rest = self.received.split_off(WORD_LENGTH);
            let word = std::mem::replace(&mut self.received, rest);
            match (&word[..], self.has_requested) {
                (b"PJ_OK", false) => {
                    self.has_requested = true;
                    return Continue(Progress::Send(self.request()));
                }
                (b"PJACK", true) => {
                    (self.has_requested, self.has_worked, self.refusals) = (false, true, 0);
                    return Break(std::mem::take(&mut self.received));
                }
                (b"PJNAK", true) => return Continue(self.handle_refusal()),
                // This includes `PJ_NG`, by which a busy projector greets. The link then times out.
                _ => _ = self.received.splice(..0, word[1..].iter().copied()),
            }
        }
        Continue(Progress::Waiting)
    }

    /// A model may ignore a proof that it does not know.
    fn timed_out(&mut self) {
        if std::mem::take(&mut self.has_requested) && !self.has_worked {
            self.current = (self.current + 1) % self.proofs.len();
        }
    }
}

impl Handshake {
    fn request(&self) -> Vec<u8> {
        let password = self.password.as_ref().map_or("", Secret::expose);
        let proof = match self.proofs[self.current] {
            Proof::Digest => format!("_{:x}", Sha256::digest(format!("{password}JVCKWPJ"))),
            Proof::Plain => format!("_{password:\0<10}"),
            Proof::None => String::new(),
        };
        [REQUEST, proof.as_bytes()].concat()
    }

    /// Some models take nothing more on a link after `PJNAK`, so each proof gets a new one.
    fn handle_refusal(&mut self) -> Progress {
        (self.has_requested, self.has_worked) = (false, false);
        self.current = (self.current + 1) % self.proofs.len();
        self.refusals = (self.refusals + 1) % self.proofs.len();
        let reason = if self.password.is_some() { WRONG_PASSWORD } else { NEEDS_PASSWORD };
        if self.refusals == 0 { Progress::Denied(reason.to_owned()) } else { Progress::Reconnect }
    }
}

/// There is no challenge, so the digest is as secret as the password.
fn format_trace(bytes: &[u8]) -> String {
    match bytes.windows(REQUEST.len() + 1).position(|it| it == b"PJREQ_") {
        Some(at) => format!("{}PJREQ_{}", bytes[..at].escape_ascii(), Secret::MASK),
        None => bytes.escape_ascii().to_string(),
    }
}

/// The greeting of a new link is recorded after the last reply.
fn strip(RecordedExchange { request, mut reply }: RecordedExchange) -> Option<RecordedExchange> {
    let greeting = reply.windows(3).position(|it| it == b"PJ_");
    reply.truncate(greeting.unwrap_or(reply.len()));
    (!request.starts_with(REQUEST)).then_some(RecordedExchange { request, reply })
}
