//! Telnet around the bytes of a serial line, as gateways speak it. No I/O.

use rfc2217::{Client, ComPortState, PortSettings, Setting};

use crate::util::parity::Parity;

const IAC: u8 = 0xFF;
/// `IAC DONT COM-PORT-OPTION`.
const REFUSE_RFC_2217: [u8; 3] = [IAC, 0xFE, 0x2C];
const REQUIRED_SETTINGS: [Setting; 3] = [Setting::BaudRate, Setting::DataBits, Setting::Parity];

pub enum Telnet {
    Off,
    /// The first bytes will show. With those so far, if they may be the start of a negotiation.
    Undecided(Vec<u8>, Parity),
    On(Box<Client>, Parity),
}

/// How far a gateway has come in setting its line up.
#[derive(Debug, PartialEq, Eq)]
pub enum LineSetup {
    Negotiating,
    /// It has RFC 2217, and has yet to confirm the settings.
    AwaitingConfirmation,
    Done,
    /// With the reason, and what to do about it.
    Failed(String),
}

impl Telnet {
    pub fn rfc_2217(baud: u32, parity: Parity) -> Self {
        let settings = PortSettings {
            baud_rate: baud,
            parity: match parity {
                Parity::None => rfc2217::Parity::None,
                Parity::Even => rfc2217::Parity::Even,
            },
            ..PortSettings::default()
        };
        Self::On(Box::new(Client::new(settings)), parity)
    }

    pub fn is_on(&self) -> bool {
        matches!(self, Self::On(..))
    }

    /// The device's bytes among `received`.
    pub fn decode(&mut self, received: &[u8]) -> Vec<u8> {
        match self {
            Self::Off => received.to_vec(),
            Self::On(client, _) => {
                let data = client.receive(received);
                while client.poll_event().is_some() {}
                data
            }
            Self::Undecided(start, parity) => {
                start.extend(received);
                let (start, parity) = (std::mem::take(start), *parity);
                *self = match start[..] {
                    [] | [IAC] | [IAC, 0xFB..=0xFE] => {
                        *self = Self::Undecided(start, parity);
                        return Vec::new();
                    }
                    // WILL, WONT, DO or DONT, with which no reply of any protocol begins.
                    [IAC, 0xFB..=0xFE, ..0x80, ..] => Self::unsolicited(parity),
                    _ => Self::Off,
                };
                self.decode(&start)
            }
        }
    }

    /// For a gateway that speaks telnet unasked. Its baud rate is left as it is, which 0 stands for.
    fn unsolicited(parity: Parity) -> Self {
        let mut telnet = Self::rfc_2217(0, parity);
        // The client sends no data until it has an answer, which such a gateway may never give.
        telnet.decode(&REFUSE_RFC_2217);
        telnet
    }

    /// Adds to `unsent` the answers that the gateway is owed, and then `data`.
    pub fn encode(&mut self, data: &[u8], unsent: &mut Vec<u8>) {
        match self {
            Self::Off | Self::Undecided(..) => unsent.extend(data),
            Self::On(client, _) => {
                client.write_data(data);
                unsent.extend(client.take_output());
            }
        }
    }

    pub fn line_setup(&self) -> LineSetup {
        let Self::On(client, parity) = self else { return LineSetup::Done };
        let has_required =
            |set: rfc2217::SettingSet| REQUIRED_SETTINGS.iter().any(|it| set.contains(*it));
        match client.com_port_state() {
            ComPortState::Negotiating => LineSetup::Negotiating,
            ComPortState::Refused => LineSetup::Failed(
                "it speaks telnet without RFC 2217. Switch that on there, or use socket://".into(),
            ),
            ComPortState::Active if has_required(client.mismatched_settings()) => {
                let (baud, format) = (client.requested_settings().baud_rate, parity.format());
                LineSetup::Failed(format!(
                    "it does not set its line to {baud} baud, {format}. Set that there, and use socket://"
                ))
            }
            ComPortState::Active if has_required(client.pending_settings()) => {
                LineSetup::AwaitingConfirmation
            }
            ComPortState::Active => LineSetup::Done,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sim::harness::{bytes, iterations};
    use crate::util::text::spaced_hex;

    /// What ser2net 4.3.11 says first on a telnet port.
    const GREETING: &str = "FF FB 03 FF FD 03 FF FB 01 FF FE 01 FF FD 00 FF FB 00";

    fn sent(telnet: &mut Telnet, data: &str) -> String {
        let mut unsent = Vec::new();
        telnet.encode(&bytes(data), &mut unsent);
        spaced_hex(&unsent)
    }

    fn decoded(telnet: &mut Telnet, stream: &str, chunk_size: usize) -> String {
        let stream = bytes(stream);
        let data: Vec<u8> = stream.chunks(chunk_size).flat_map(|it| telnet.decode(it)).collect();
        spaced_hex(&data)
    }

    #[test]
    fn ff_is_escaped_both_ways_once_a_gateway_starts_telnet_by_itself() {
        for chunk_size in [1, 2, 100] {
            let mut telnet = Telnet::Undecided(Vec::new(), Parity::None);
            assert_eq!(
                decoded(&mut telnet, &format!("{GREETING} 20 FF FF 00"), chunk_size),
                "20 FF 00"
            );
            assert!(sent(&mut telnet, "00 FF 15").ends_with("00 FF FF 15"));
        }
    }

    #[test]
    fn a_stream_that_does_not_start_with_a_negotiation_is_passed_on_unchanged() {
        for stream in ["20 FF FB 03 FF FF", "FF FF 20", "FF FB 80 FF FB 03"] {
            let mut telnet = Telnet::Undecided(Vec::new(), Parity::None);
            assert_eq!(decoded(&mut telnet, stream, 1), stream);
            assert_eq!(sent(&mut telnet, "00 FF 15"), "00 FF 15");
        }
    }

    /// The bytes are from RFC 2217: 44 is its option, and a reply has the command's number plus 100.
    #[test]
    fn rfc_2217_sets_baud_and_parity_and_is_done_once_the_gateway_confirms_them() {
        for (confirmed, is_done) in [("96 00", true), ("25 80", false)] {
            let mut telnet = Telnet::rfc_2217(38400, Parity::None);
            assert!(
                sent(&mut telnet, "").contains("FF FB 2C")
                    && telnet.line_setup() == LineSetup::Negotiating
            );
            decoded(&mut telnet, "FF FD 2C", 1);
            let settings = sent(&mut telnet, "");
            assert!(settings.contains("FF FA 2C 01 00 00 96 00 FF F0"), "{settings}");
            assert!(
                settings.contains("FF FA 2C 03 01 FF F0")
                    && telnet.line_setup() == LineSetup::AwaitingConfirmation
            );
            let replies = format!(
                "FF FA 2C 65 00 00 {confirmed} FF F0 FF FA 2C 66 08 FF F0 FF FA 2C 67 01 FF F0"
            );
            decoded(&mut telnet, &replies, 1);
            assert_eq!(telnet.line_setup() == LineSetup::Done, is_done);
        }
    }

    /// A gateway that offers RFC 2217 unasked is told the parity too, so it must be the right one.
    #[test]
    fn even_parity_is_requested_whichever_side_starts_the_negotiation() {
        let unsolicited = Telnet::Undecided(Vec::new(), Parity::Even);
        for mut telnet in [Telnet::rfc_2217(38400, Parity::Even), unsolicited] {
            decoded(&mut telnet, &format!("{GREETING} FF FD 2C"), 1);
            assert!(sent(&mut telnet, "").contains("FF FA 2C 03 03 FF F0"));
            decoded(&mut telnet, "FF FA 2C 67 01 FF F0", 1);
            assert!(matches!(telnet.line_setup(), LineSetup::Failed(why) if why.contains("8E1")));
        }
    }

    #[test]
    fn no_spoilt_negotiation_panics_or_decodes_to_more_bytes_than_were_received() {
        for seed in 0..iterations(2000) {
            let mut random = fastrand::Rng::with_seed(seed);
            let mut stream =
                bytes(&format!("{GREETING} FF FD 2C FF FA 2C 65 00 00 96 00 FF F0 20"));
            crate::sim::harness::mutate(
                &mut random,
                &mut stream,
                b"\xFF\xFA\xF0\xFB\xFD\x2C\x65\0",
            );
            let mut telnet = Telnet::Undecided(Vec::new(), Parity::None);
            let data = decoded(&mut telnet, &spaced_hex(&stream), random.usize(1..9));
            assert!(bytes(&data).len() <= stream.len());
        }
    }
}
