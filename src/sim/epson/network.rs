//! This is the projector's side of ESC/VP.net, the handshake that opens an Epson's network link.
//!
//! The bytes follow packet captures and open-source clients.

use sha2::{Digest, Sha256};

use crate::sim::{ConnectionState, LoginState};

const MAGIC: &[u8] = b"ESC/VP.net";

pub fn starts_with_message(received: &[u8]) -> bool {
    received.starts_with(MAGIC)
}

/// Returns the length of the message at the start of `received`, or `None` if it is incomplete.
pub fn message_length(received: &[u8]) -> Option<usize> {
    Some(16 + 18 * usize::from(*received.get(15)?)).filter(|length| *length <= received.len())
}

/// Answers a handshake message. Version 1 (0x10) carries the password in clear, and version 2
/// (0x20) a digest of the password and a nonce.
pub fn log_in(
    connection: &mut ConnectionState,
    password: Option<&str>,
    accepts_version_1: bool,
    request: &[u8],
) -> Vec<u8> {
    let Some(&[version, kind, _, _, 0, _, ref headers @ ..]) = request.strip_prefix(MAGIC) else {
        connection.should_close = true;
        return Vec::new();
    };
    let header =
        |attribute: u8| headers.chunks(18).find_map(|header| header.strip_prefix(&[1, attribute]));
    let reply = |status: u8, count: u8| [MAGIC, &[version, kind, 0, 0, status, count]].concat();
    // Kind 3 is a connection request. The statuses are 0x20 OK, 0x41 password needed, 0x43 wrong
    // password, 0x45 not allowed and 0x55 unsupported version.
    let status = match (kind, version, &connection.login) {
        (3, 0x10, _) if accepts_version_1 => match (password, header(1)) {
            (None, _) => 0x20,
            (Some(_), None) => 0x41,
            (Some(password), Some(given)) => {
                let given = given.split(|byte| *byte == 0).next();
                if given == Some(password.as_bytes()) { 0x20 } else { 0x43 }
            }
        },
        (3, 0x20, LoginState::Challenged(nonce)) => {
            let given = header(4).zip(header(5)).map(|halves| <[_; 2]>::from(halves).concat());
            if given == Some(digest(password.unwrap_or_default(), nonce)) { 0x20 } else { 0x43 }
        }
        (3, 0x20, _) if password.is_none() => {
            connection.login = LoginState::Challenged(vec![0; 16]);
            return reply(0x20, 0);
        }
        (3, 0x20, _) => {
            let nonce = fastrand::u128(..).to_be_bytes();
            connection.login = LoginState::Challenged(nonce.to_vec());
            return [&reply(0x41, 1)[..], &[1, 6], &nonce].concat();
        }
        (_, 0x10 | 0x20, _) => 0x45,
        _ => 0x55,
    };
    connection.login = if status == 0x20 { LoginState::LoggedIn } else { LoginState::Refused };
    connection.should_close = status != 0x20;
    reply(status, 0)
}

fn digest(password: &str, nonce: &[u8]) -> Vec<u8> {
    let secret = Sha256::new().chain_update(MAGIC).chain_update(":").chain_update(password);
    Sha256::digest(format!("{:x}:{}", secret.finalize(), hex::encode(nonce))).to_vec()
}
