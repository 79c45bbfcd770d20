//! Defines parity, the only part of the serial data format that varies by protocol.

/// The parity of a serial line. Every line has 8 data bits, 1 stop bit and no flow control.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Parity {
    None,
    Even,
}

impl Parity {
    /// The whole data format as a gateway's settings name it, such as `8N1`.
    pub fn format(self) -> &'static str {
        match self {
            Self::None => "8N1",
            Self::Even => "8E1",
        }
    }
}
