//! Finds projectors on the network with the UDP broadcast search of PJLink class 2.

use std::time::Duration;

use crate::drivers::{BroadcastSearch, SearchAnswer};

pub const SEARCH: BroadcastSearch = BroadcastSearch {
    port: 4352,
    request: b"%2SRCH\r",
    // Each projector waits a random time of up to 10 s before it answers.
    answers_within: Duration::from_millis(10_500),
    read_answer,
};

fn read_answer(datagram: &[u8]) -> Option<SearchAnswer> {
    let line = String::from_utf8_lossy(datagram).to_ascii_uppercase();
    let mac = crate::util::text::unpadded(&line).strip_prefix("%2ACKN=")?;
    Some(SearchAnswer { name: None, mac: mac.parse().ok() })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_ackn_answers_a_search_and_its_mac_address_may_be_invalid() {
        let mac = |datagram| read_answer(datagram).map(|it| it.mac.map(|mac| mac.to_string()));
        assert_eq!(mac(b"%2ACKN=00:00:5e:00:53:01\r"), Some(Some("00:00:5E:00:53:01".into())));
        assert_eq!(mac(b"%2ackn=\xFF\r\0"), Some(None));
        for other in [SEARCH.request, b"%2LKUP=00:00:5e:00:53:01\r", b"%2POWR=1\r", b""] {
            assert_eq!(mac(other), None);
        }
    }
}
