//! Defines the transcript file: a unit's recorded requests and replies, which `probe --transcript`
//! writes and `simulate --replay` reads.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::drivers::Protocol;
use crate::link::Address;
use crate::model::RecordedExchange;
use crate::util::text::spaced_hex;

const FORMAT_VERSION: u32 = 1;
const MAX_FILE_SIZE: u64 = 8 << 20;

#[derive(Debug, Serialize, Deserialize)]
pub struct Transcript {
    format: u32,
    pub driver: String,
    pub baud: Option<u32>,
    /// Why the transcript is incomplete, such as that the unit was in standby.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shortfall: Option<String>,
    exchanges: Vec<HexExchange>,
}

/// A request and its reply, in hex. An empty reply means that the unit did not answer.
#[derive(Debug, Serialize, Deserialize)]
struct HexExchange {
    request: String,
    reply: String,
}

impl Transcript {
    /// Builds a transcript that is safe to share: no serial number, MAC address, names or logins.
    pub fn masked(
        protocol: &Protocol,
        address: &Address,
        exchanges: &[RecordedExchange],
        shortfall: Option<String>,
    ) -> Self {
        let write = |it: RecordedExchange| HexExchange {
            request: spaced_hex(&it.request),
            reply: spaced_hex(&it.reply),
        };
        Self {
            format: FORMAT_VERSION,
            driver: protocol.name.to_owned(),
            baud: address.baud(),
            shortfall,
            exchanges: exchanges
                .iter()
                .cloned()
                .filter_map(|it| protocol.anonymise(it))
                .map(write)
                .collect(),
        }
    }

    pub fn len(&self) -> usize {
        self.exchanges.len()
    }

    pub fn to_text(&self) -> String {
        format!("{:#}\n", serde_json::json!(self))
    }

    /// Reads a transcript file. An error is worded to follow the file's name.
    pub fn load(file: &Path) -> Result<Self, String> {
        if std::fs::metadata(file).is_ok_and(|it| it.len() > MAX_FILE_SIZE) {
            return Err("is larger than 8 MiB, so it is no transcript".to_owned());
        }
        let bytes = std::fs::read(file).map_err(|error| format!("cannot be read: {error}"))?;
        let transcript: Self = serde_json::from_str(&crate::util::text::decode(&bytes))
            .map_err(|error| format!("is not a transcript from `probe --transcript`: {error}"))?;
        if transcript.format != FORMAT_VERSION {
            return Err(format!(
                "is of format {}. Upgrade projector-mqtt to read it",
                transcript.format
            ));
        }
        Ok(transcript)
    }

    pub fn exchanges(&self) -> Result<Vec<RecordedExchange>, String> {
        let read = |(number, HexExchange { request, reply }): (usize, &HexExchange)| {
            let bytes = |text: &str| hex::decode(text.split_whitespace().collect::<String>());
            let both = bytes(request)
                .and_then(|request| Ok(RecordedExchange { request, reply: bytes(reply)? }));
            both.map_err(|_| {
                format!("has something other than pairs of hex digits in exchange {number}")
            })
        };
        (1..).zip(&self.exchanges).map(read).collect()
    }
}
