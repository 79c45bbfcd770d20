//! Finds Epson projectors by broadcasting the hello message of ESC/VP.net.

use std::time::Duration;

use super::escvp_net::{FIXED_PART_LENGTH, HEADER_LENGTH, OK, SIGNATURE};
use crate::drivers::{BroadcastSearch, SearchAnswer};

const HELLO: u8 = 0x01;
const NAME_HEADER: u8 = 0x03;

pub const SEARCH: BroadcastSearch = BroadcastSearch {
    port: 3629,
    request: b"ESC/VP.net\x10\x01\0\0\0\0",
    answers_within: Duration::from_secs(3),
    read_answer,
};

fn read_answer(datagram: &[u8]) -> Option<SearchAnswer> {
    let (fixed_part, headers) = datagram.split_at_checked(FIXED_PART_LENGTH)?;
    let &[_version, HELLO, _, _, OK, _count] = fixed_part.strip_prefix(SIGNATURE)? else {
        return None;
    };
    let name = headers.chunks_exact(HEADER_LENGTH).find_map(|header| match header {
        [NAME_HEADER, _encoding, name @ ..] => name.split(|byte| *byte == 0).next(),
        _ => None,
    });
    let name = name.and_then(|name| String::from_utf8(name.to_vec()).ok());
    Some(SearchAnswer { name, mac: None })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hello_of_an_eb_l260f_gives_its_name_and_a_truncated_one_no_wrong_name() {
        let head = b"ESC/VP.net\x10\x01\0\0\x20\x03\x03\x01EB000000-example";
        let hello = [&head[..], b"\x04\x38", &[0; 16], b"\x05\x21", &[0; 16]].concat();
        for length in 0..=hello.len() {
            let name = (length >= head.len()).then(|| "EB000000-example".to_owned());
            let expected =
                (length >= FIXED_PART_LENGTH).then_some(SearchAnswer { name, mac: None });
            assert_eq!(read_answer(&hello[..length]), expected);
        }
        assert_eq!(read_answer(SEARCH.request), None);
    }
}
