//! Probes record exchanges as raw bytes, drivers anonymise them, and simulators replay them.

/// One request and its reply.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct RecordedExchange {
    pub request: Vec<u8>,
    pub reply: Vec<u8>,
}
