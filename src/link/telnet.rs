//! Encodes and decodes the telnet, including RFC 2217, that serial gateways speak. It does no I/O.

use rfc2217::{Client, ComPortState, PortSettings, Setting};

use crate::util::parity::Parity;

/// Telnet's "interpret as command" byte, which starts every negotiation.
const IAC: u8 = 0xFF;
/// `IAC DONT COM-PORT-OPTION`.
const REFUSE_RFC_2217: [u8; 3] = [IAC, 0xFE, 0x2C];
const REQUIRED_SETTINGS: [Setting; 3] = [Setting::BaudRate, Setting::DataBits, Setting::Parity];

/// Whether a stream's bytes are wrapped in telnet.
pub enum Telnet {
    Off,
    /// Not known yet. Holds the first bytes for as long as they could start a telnet negotiation.
    Undecided(Vec<u8>, Parity),
    On(Box<Client>, Parity),
}

/// How far an RFC 2217 gateway has got with applying the serial line's settings.
#[derive(Debug, PartialEq, Eq)]
pub enum LineSetup {
    Negotiating,
    /// The gateway has accepted RFC 2217, but has not yet confirmed the settings.
    AwaitingConfirmation,
    Done,
    /// Holds the reason, and advice for the user.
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

    /// Strips any telnet from `received`, and returns the device's bytes.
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
                    // IAC and then WILL, WONT, DO or DONT means telnet: no device's reply starts
                    // that way.
                    [IAC, 0xFB..=0xFE, ..0x80, ..] => Self::unsolicited(parity),
                    _ => Self::Off,
                };
                self.decode(&start)
            }
        }
    }

    /// The state for a gateway that started telnet unasked. Baud rate 0 leaves the rate as it is.
    fn unsolicited(parity: Parity) -> Self {
        let mut telnet = Self::rfc_2217(0, parity);
        // Pretend that the gateway refused RFC 2217: the `rfc2217` crate sends no data until its
        // offer is answered, and such a gateway may never answer.
        telnet.decode(&REFUSE_RFC_2217);
        telnet
    }

    /// Appends to `unsent` any pending telnet replies, and then `data`, escaped if telnet is on.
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

    /// The bytes are from RFC 2217: its option is 44 (0x2C), and a reply's code is the command's
    /// plus 100.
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

    /// A gateway that offers RFC 2217 by itself is also sent a parity, which must be the device's.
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
