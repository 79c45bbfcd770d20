//! Performs the ESC/VP.net handshake, which opens a link on the network port.

use std::ops::ControlFlow::{self, Break, Continue};

use sha2::{Digest, Sha256};

use super::{Login, LoginKind};
use crate::drivers::Progress;
use crate::util::secret::Secret;
use crate::util::text::spaced_hex;

pub const LOGIN: LoginKind = LoginKind {
    new: |options| {
        Ok(Box::new(Handshake { password: options.password.clone(), ..Default::default() }))
    },
    option_keys: &["password"],
    greeting: None,
    format_trace,
    strip: |exchange| Some(exchange).filter(|it| !it.request.starts_with(SIGNATURE)),
};

pub const SIGNATURE: &[u8] = b"ESC/VP.net";
/// A message starts with the signature, version, type, two zeros, status and header count.
pub const FIXED_PART_LENGTH: usize = 16;
/// Each header has an id, an attribute, and 16 bytes of value padded with zeros.
pub const HEADER_LENGTH: usize = 18;
const CONNECT: u8 = 0x03;
const PASSWORD_HEADER: u8 = 0x01;

// The status codes of a response.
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
const NO_VERSION_ACCEPTED: &str = "it refuses the connection request. In its network menu, set Command \
    Communication to Compatible. Its Monitor password can have 16 ASCII characters at most.";

#[derive(Default)]
struct Handshake {
    password: Option<Secret>,
    /// Kept from one link to the next, so that a new link starts with the method that last worked.
    method: ConnectMethod,
    state: HandshakeState,
    buffer: Vec<u8>,
}

/// The kinds of connect request, in the order in which they are tried. That order sends no password
/// in the clear unless the projector has asked for one.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum ConnectMethod {
    #[default]
    NoPassword,
    /// ESC/VP.net version 1, which sends the projector's "Monitor" password in the clear.
    ClearPassword,
    /// Version 2, which proves the projector's "Web Control" password by challenge and response.
    Version2,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum HandshakeState {
    #[default]
    NotStarted,
    Requested,
    /// The proof of the password has been sent, for this nonce.
    ProofSent([u8; 16]),
}

impl Login for Handshake {
    fn restart(&mut self) {
        (self.state, self.buffer) = Default::default();
    }

    fn advance(&mut self, bytes: &[u8]) -> ControlFlow<Vec<u8>, Progress> {
        if self.state == HandshakeState::NotStarted {
            return Continue(Progress::Send(self.request()));
        }
        self.buffer.extend(bytes);
        while let Some(message) = self.take_message() {
            let nonce = message.get(FIXED_PART_LENGTH + 2..).and_then(<[u8]>::first_chunk);
            match self.handle_response(message[14], nonce)? {
                Progress::Waiting => {}
                progress => return Continue(progress),
            }
        }
        Continue(Progress::Waiting)
    }

    /// Goes back to version 1 if a version 2 request got no answer: some projectors just hang up on
    /// a version that they do not know.
    fn timed_out(&mut self) {
        if (self.method, self.state) == (ConnectMethod::Version2, HandshakeState::Requested) {
            self.method = ConnectMethod::NoPassword;
        }
    }
}

impl Handshake {
    fn request(&mut self) -> Vec<u8> {
        self.state = HandshakeState::Requested;
        match self.method {
            ConnectMethod::NoPassword => connect_request(0x10, &[]),
            ConnectMethod::ClearPassword => {
                connect_request(0x10, &[(0x01, self.password().as_bytes())])
            }
            ConnectMethod::Version2 => connect_request(0x20, &[(0x03, &[])]),
        }
    }

    /// Takes the next complete message from the buffer, and discards any noise before it. So the
    /// buffer cannot grow past the longest message, which has 255 headers.
    fn take_message(&mut self) -> Option<Vec<u8>> {
        let start = self.buffer.windows(SIGNATURE.len()).position(|it| it == SIGNATURE);
        self.buffer.drain(..start.unwrap_or(self.buffer.len().saturating_sub(SIGNATURE.len())));
        let length = FIXED_PART_LENGTH
            + HEADER_LENGTH * usize::from(*self.buffer.get(FIXED_PART_LENGTH - 1)?);
        (self.buffer.len() >= length).then(|| self.buffer.drain(..length).collect())
    }

    /// Breaks with the rest of the bytes if the response opens the link.
    fn handle_response(
        &mut self,
        status: u8,
        nonce: Option<&[u8; 16]>,
    ) -> ControlFlow<Vec<u8>, Progress> {
        let has_password = self.password.is_some();
        let fits_version_1 = self.password().len() <= 16 && self.password().is_ascii();
        Continue(match (self.state, self.method, status, nonce) {
            // In version 2 a projector without a password still wants a proof, so use an empty one.
            (HandshakeState::Requested, ConnectMethod::Version2, OK, _) => {
                self.send_proof([0; 16], proof("", &[0; 16]))
            }
            (.., OK, _) => {
                self.state = HandshakeState::NotStarted;
                return Break(std::mem::take(&mut self.buffer));
            }
            (HandshakeState::Requested, ConnectMethod::Version2, PASSWORD_NEEDED, Some(nonce))
                if has_password =>
            {
                self.send_proof(*nonce, proof(self.password(), nonce))
            }
            // A repeat of the challenge just answered does not mean that the proof was wrong.
            (HandshakeState::ProofSent(answered_nonce), _, PASSWORD_NEEDED, Some(nonce))
                if answered_nonce == *nonce =>
            {
                Progress::Waiting
            }
            (_, method, PASSWORD_NEEDED | WRONG_PASSWORD, _) => match (method, has_password) {
                (ConnectMethod::Version2, true) => self.deny(method, WRONG_WEB_PASSWORD),
                (ConnectMethod::Version2, false) => self.deny(method, NEEDS_WEB_PASSWORD),
                (ConnectMethod::ClearPassword, _) => self.deny(method, WRONG_MONITOR_PASSWORD),
                (ConnectMethod::NoPassword, false) => self.deny(method, NEEDS_MONITOR_PASSWORD),
                (ConnectMethod::NoPassword, true) if fits_version_1 => {
                    self.redial(ConnectMethod::ClearPassword)
                }
                (ConnectMethod::NoPassword, true) => self.redial(ConnectMethod::Version2),
            },
            (_, ConnectMethod::Version2, MALFORMED | NOT_ALLOWED | BAD_VERSION, _) => {
                self.deny(ConnectMethod::NoPassword, NO_VERSION_ACCEPTED)
            }
            (.., MALFORMED | NOT_ALLOWED | BAD_VERSION, _) => self.redial(ConnectMethod::Version2),
            // Any other status is "busy", after which the projector hangs up, or our own echo.
            _ => Progress::Waiting,
        })
    }

    fn send_proof(&mut self, nonce: [u8; 16], proof: [u8; 32]) -> Progress {
        self.state = HandshakeState::ProofSent(nonce);
        Progress::Send(connect_request(0x20, &[(0x04, &proof[..16]), (0x05, &proof[16..])]))
    }

    fn redial(&mut self, method: ConnectMethod) -> Progress {
        (self.method, self.state) = (method, HandshakeState::NotStarted);
        Progress::Reconnect
    }

    fn deny(&mut self, next_method: ConnectMethod, reason: &'static str) -> Progress {
        self.redial(next_method);
        Progress::Denied(reason.to_owned())
    }

    fn password(&self) -> &str {
        self.password.as_ref().map_or("", Secret::expose)
    }
}

/// Builds a connect request. Each of `headers` is a password header's attribute and up to 16 bytes.
fn connect_request(version: u8, headers: &[(u8, &[u8])]) -> Vec<u8> {
    let mut message = [SIGNATURE, &[version, CONNECT, 0, 0, 0, 0]].concat();
    for (attribute, value) in headers {
        let end = message.len() + HEADER_LENGTH;
        message.extend([&[PASSWORD_HEADER, *attribute], *value].concat());
        message.resize(end, 0);
        message[FIXED_PART_LENGTH - 1] += 1;
    }
    message
}

/// The answer to a version 2 challenge. The formula is that of the client `esc-vp-api`.
fn proof(password: &str, nonce: &[u8]) -> [u8; 32] {
    let hash = hex::encode(Sha256::digest(format!("ESC/VP.net:{password}")));
    Sha256::digest(format!("{hash}:{}", hex::encode(nonce))).into()
}

/// Formats bytes for the log. A handshake's headers are masked, since they hold the password or a
/// proof from which it could be guessed.
fn format_trace(bytes: &[u8]) -> String {
    let Some(start) = bytes.windows(SIGNATURE.len()).position(|it| it == SIGNATURE) else {
        return bytes.escape_ascii().to_string();
    };
    let (before, fields) = bytes.split_at(start + SIGNATURE.len());
    let (fields, rest) = fields.split_at(fields.len().min(FIXED_PART_LENGTH - SIGNATURE.len()));
    let rest = if rest.is_empty() { String::new() } else { format!(" {}", Secret::MASK) };
    format!("{} {}{rest}", before.escape_ascii(), spaced_hex(fields))
}
