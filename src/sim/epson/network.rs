//! ESC/VP.net, as the captures and the open clients have it.

use sha2::{Digest, Sha256};

use crate::sim::{ConnectionState, Login};

const MAGIC: &[u8] = b"ESC/VP.net";

pub fn is_message(received: &[u8]) -> bool {
    received.starts_with(MAGIC)
}

/// Of the message that `received` begins with, once all of it has come.
pub fn length(received: &[u8]) -> Option<usize> {
    Some(16 + 18 * usize::from(*received.get(15)?)).filter(|length| *length <= received.len())
}

pub fn log_in(
    session: &mut ConnectionState,
    password: Option<&str>,
    takes_version_1: bool,
    request: &[u8],
) -> Vec<u8> {
    let Some(&[version, kind, _, _, 0, _, ref headers @ ..]) = request.strip_prefix(MAGIC) else {
        session.is_hung_up = true;
        return Vec::new();
    };
    let header =
        |attribute: u8| headers.chunks(18).find_map(|header| header.strip_prefix(&[1, attribute]));
    let reply = |status: u8, count: u8| [MAGIC, &[version, kind, 0, 0, status, count]].concat();
    let status = match (kind, version, &session.login) {
        (3, 0x10, _) if takes_version_1 => match (password, header(1)) {
            (None, _) => 0x20,
            (Some(_), None) => 0x41,
            (Some(password), Some(given)) => {
                let given = given.split(|byte| *byte == 0).next();
                if given == Some(password.as_bytes()) { 0x20 } else { 0x43 }
            }
        },
        (3, 0x20, Login::Challenged(nonce)) => {
            let given = header(4).zip(header(5)).map(|halves| <[_; 2]>::from(halves).concat());
            if given == Some(digest(password.unwrap_or_default(), nonce)) { 0x20 } else { 0x43 }
        }
        (3, 0x20, _) if password.is_none() => {
            session.login = Login::Challenged(vec![0; 16]);
            return reply(0x20, 0);
        }
        (3, 0x20, _) => {
            let nonce = fastrand::u128(..).to_be_bytes();
            session.login = Login::Challenged(nonce.to_vec());
            return [&reply(0x41, 1)[..], &[1, 6], &nonce].concat();
        }
        (_, 0x10 | 0x20, _) => 0x45,
        _ => 0x55,
    };
    session.login = if status == 0x20 { Login::Admitted } else { Login::Refused };
    session.is_hung_up = status != 0x20;
    reply(status, 0)
}

fn digest(password: &str, nonce: &[u8]) -> Vec<u8> {
    let secret = Sha256::new().chain_update(MAGIC).chain_update(":").chain_update(password);
    Sha256::digest(format!("{:x}:{}", secret.finalize(), hex::encode(nonce))).to_vec()
}
