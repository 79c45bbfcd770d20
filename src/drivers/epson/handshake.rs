//! ESC/VP.net: the messages that open a link to the projector's own network port.

use sha2::{Digest, Sha256};

use crate::util::secret::Secret;
use crate::util::text::spaced_hex;

pub const SIGNATURE: &[u8] = b"ESC/VP.net";
pub const HEAD: usize = 16;
pub const HEADER: usize = 18;
const CONNECT: u8 = 0x03;
const PASSWORD_HEADER: u8 = 0x01;

pub const OK: u8 = 0x20;
const MALFORMED: u8 = 0x40;
const PASSWORD_NEEDED: u8 = 0x41;
const WRONG_PASSWORD: u8 = 0x43;
const NOT_ALLOWED: u8 = 0x45;
const BAD_VERSION: u8 = 0x55;

const NEEDS_MONITOR_PASSWORD: &str =
    "it wants a password. Set password to its Monitor password, from its network menu.";
const WRONG_MONITOR_PASSWORD: &str =
    "it refuses the password. Set password to its Monitor password, from its network menu.";
const NEEDS_WEB_PASSWORD: &str =
    "it wants a password. Set password to its Web Control password, from its network menu.";
const WRONG_WEB_PASSWORD: &str =
    "it refuses the password. Set password to its Web Control password, from its network menu.";
const NO_VERSION: &str = "it refuses the connection request. In its network menu, set Command \
    Communication to Compatible. Its Monitor password can have 16 ASCII characters at most.";

#[derive(Debug)]
pub struct Handshake {
    password: Option<Secret>,
    /// It outlasts a link, so that the next one starts with what worked.
    form: Form,
    stage: Stage,
    received: Vec<u8>,
}

/// In the order in which they are tried, so that no password goes in the clear unless it is asked for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Form {
    Bare,
    ClearPassword,
    Version2,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Stage {
    Unopened,
    Requested,
    /// For this nonce.
    Proving([u8; 16]),
    Open,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Next {
    Wait,
    Send(Vec<u8>),
    /// With the bytes that came after the handshake.
    Open(Vec<u8>),
    Redial,
    Denied(&'static str),
}

impl Handshake {
    pub fn new(password: Option<Secret>) -> Self {
        Self { password, form: Form::Bare, stage: Stage::Unopened, received: Vec::new() }
    }

    pub fn is_open(&self) -> bool {
        self.stage == Stage::Open
    }

    pub fn restart(&mut self) {
        (self.stage, self.received) = (Stage::Unopened, Vec::new());
    }

    pub fn request(&mut self) -> Vec<u8> {
        self.stage = Stage::Requested;
        match self.form {
            Form::Bare => message(0x10, &[]),
            Form::ClearPassword => message(0x10, &[(0x01, self.password().as_bytes())]),
            Form::Version2 => message(0x20, &[(0x03, &[])]),
        }
    }

    /// Some hang up on a version that they do not know.
    pub fn timed_out(&mut self) {
        if (self.form, self.stage) == (Form::Version2, Stage::Requested) {
            self.form = Form::Bare;
        }
    }

    pub fn receive(&mut self, bytes: &[u8]) -> Next {
        self.received.extend(bytes);
        while let Some(message) = self.take_message() {
            match self.follow(message[14], message.get(HEAD + 2..).and_then(<[u8]>::first_chunk)) {
                Next::Wait => {}
                next => return next,
            }
        }
        Next::Wait
    }

    /// What is left is shorter than the longest message, of 255 headers.
    fn take_message(&mut self) -> Option<Vec<u8>> {
        let start = self.received.windows(SIGNATURE.len()).position(|it| it == SIGNATURE);
        self.received.drain(..start.unwrap_or(self.received.len().saturating_sub(SIGNATURE.len())));
        let length = HEAD + HEADER * usize::from(*self.received.get(HEAD - 1)?);
        (self.received.len() >= length).then(|| self.received.drain(..length).collect())
    }

    fn follow(&mut self, status: u8, nonce: Option<&[u8; 16]>) -> Next {
        let has_password = self.password.is_some();
        let fits_version_1 = self.password().len() <= 16 && self.password().is_ascii();
        match (self.stage, self.form, status, nonce) {
            // It has no password, and wants a proof all the same.
            (Stage::Requested, Form::Version2, OK, _) => self.prove([0; 16], proof("", &[0; 16])),
            (.., OK, _) => {
                self.stage = Stage::Open;
                Next::Open(std::mem::take(&mut self.received))
            }
            (Stage::Requested, Form::Version2, PASSWORD_NEEDED, Some(nonce)) if has_password => {
                self.prove(*nonce, proof(self.password(), nonce))
            }
            // The same challenge once more is no verdict on the proof.
            (Stage::Proving(proved), _, PASSWORD_NEEDED, Some(nonce)) if proved == *nonce => {
                Next::Wait
            }
            (_, form, PASSWORD_NEEDED | WRONG_PASSWORD, _) => match (form, has_password) {
                (Form::Version2, true) => self.deny(form, WRONG_WEB_PASSWORD),
                (Form::Version2, false) => self.deny(form, NEEDS_WEB_PASSWORD),
                (Form::ClearPassword, _) => self.deny(form, WRONG_MONITOR_PASSWORD),
                (Form::Bare, false) => self.deny(form, NEEDS_MONITOR_PASSWORD),
                (Form::Bare, true) if fits_version_1 => self.redial(Form::ClearPassword),
                (Form::Bare, true) => self.redial(Form::Version2),
            },
            (_, Form::Version2, MALFORMED | NOT_ALLOWED | BAD_VERSION, _) => {
                self.deny(Form::Bare, NO_VERSION)
            }
            (.., MALFORMED | NOT_ALLOWED | BAD_VERSION, _) => self.redial(Form::Version2),
            // It is busy and about to hang up, or this is an echo.
            _ => Next::Wait,
        }
    }

    fn prove(&mut self, nonce: [u8; 16], proof: [u8; 32]) -> Next {
        self.stage = Stage::Proving(nonce);
        Next::Send(message(0x20, &[(0x04, &proof[..16]), (0x05, &proof[16..])]))
    }

    fn redial(&mut self, form: Form) -> Next {
        (self.form, self.stage) = (form, Stage::Unopened);
        Next::Redial
    }

    fn deny(&mut self, next_form: Form, reason: &'static str) -> Next {
        self.redial(next_form);
        Next::Denied(reason)
    }

    fn password(&self) -> &str {
        self.password.as_ref().map_or("", Secret::expose)
    }
}

/// A connect request. Each header is an attribute, and up to 16 bytes.
fn message(version: u8, headers: &[(u8, &[u8])]) -> Vec<u8> {
    let mut message = [SIGNATURE, &[version, CONNECT, 0, 0, 0, 0]].concat();
    for (attribute, value) in headers {
        let end = message.len() + HEADER;
        message.extend([&[PASSWORD_HEADER, *attribute], *value].concat());
        message.resize(end, 0);
        message[HEAD - 1] += 1;
    }
    message
}

fn proof(password: &str, nonce: &[u8]) -> [u8; 32] {
    let hash = hex::encode(Sha256::digest(format!("ESC/VP.net:{password}")));
    Sha256::digest(format!("{hash}:{}", hex::encode(nonce))).into()
}

/// Without the headers of a handshake, which hold the password or what would let a reader guess it.
pub fn show(bytes: &[u8]) -> String {
    let Some(start) = bytes.windows(SIGNATURE.len()).position(|it| it == SIGNATURE) else {
        return bytes.escape_ascii().to_string();
    };
    let (before, fields) = bytes.split_at(start + SIGNATURE.len());
    let (fields, rest) = fields.split_at(fields.len().min(HEAD - SIGNATURE.len()));
    let rest = if rest.is_empty() { String::new() } else { format!(" {}", Secret::MASK) };
    format!("{} {}{rest}", before.escape_ascii(), spaced_hex(fields))
}
