//! One request and its reply, as bytes. Probes record them, drivers mask them and simulators replay them.

#[derive(Debug, Clone, Default, PartialEq)]
pub struct RecordedExchange {
    pub request: Vec<u8>,
    pub reply: Vec<u8>,
}
