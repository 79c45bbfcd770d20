//! Encodes requests and finds replies in the byte stream.
//!
//! A frame has two bytes that name the command, a control ID, a 4-bit model code, a 12-bit length,
//! the data and a checksum.

/// A command's class and number: the first two bytes of its request.
pub type Opcode = [u8; 2];

const HEADER_LEN: usize = 5;
/// A reply's first byte is the request's first byte plus `ACCEPTED` or `REFUSED`.
const ACCEPTED: u8 = 0x20;
const REFUSED: u8 = 0xA0;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RequestFrame {
    pub opcode: Opcode,
    pub data: Vec<u8>,
}

/// A complete reply whose checksum is correct.
#[derive(Debug, PartialEq, Eq)]
pub struct ReplyFrame(Vec<u8>);

/// Finds replies in a stream that may also hold noise, echoes and replies to earlier requests.
#[derive(Debug, Default)]
pub struct ReplySplitter {
    buffer: Vec<u8>,
}

impl RequestFrame {
    pub fn new(opcode: Opcode, data: &[u8]) -> Self {
        Self { opcode, data: data.to_vec() }
    }

    /// Parses the hex text of a `raw` command, with or without its checksum. The control ID in the
    /// text is dropped, because `encode` adds the configured one.
    pub fn from_hex(text: &str) -> Result<Self, String> {
        let example = "such as 00 88 00 00 00";
        let digits: String = text.split_whitespace().collect();
        let bytes = hex::decode(digits)
            .map_err(|_| format!("raw takes pairs of hex digits, {example}."))?;
        let (Some(end), Some(0x00..=0x03)) = (data_end(&bytes), bytes.first()) else {
            return Err(format!(
                "A request has 5 bytes or more and begins with 00 to 03, {example}."
            ));
        };
        match bytes.split_at_checked(end) {
            Some((request, rest)) if rest.is_empty() || rest == [checksum(request)] => {
                Ok(Self::new([bytes[0], bytes[1]], &request[HEADER_LEN..]))
            }
            _ => Err(format!(
                "The fifth byte announces {} data bytes. Send that many, and leave out the checksum.",
                end - HEADER_LEN
            )),
        }
    }

    pub fn encode(&self, control_id: u8) -> Vec<u8> {
        let [.., length_high, length_low] = self.data.len().to_be_bytes();
        let mut bytes = vec![self.opcode[0], self.opcode[1], control_id, length_high, length_low];
        bytes.extend(&self.data);
        bytes.push(checksum(&bytes));
        bytes
    }
}

impl ReplyFrame {
    pub fn is_refusal(&self) -> bool {
        self.0[0] >= REFUSED
    }

    pub fn data(&self) -> &[u8] {
        &self.0[HEADER_LEN..self.0.len() - 1]
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }
}

impl ReplySplitter {
    pub fn clear(&mut self) {
        self.buffer.clear();
    }

    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.extend(bytes);
    }

    /// Removes and returns the next reply to the command `opcode`.
    ///
    /// Noise can look like the start of a long frame, so the search goes on past an unfinished
    /// frame.
    pub fn next(&mut self, opcode: Opcode) -> Option<ReplyFrame> {
        let mut first_unfinished = None;
        for start in 0..self.buffer.len() {
            let rest = &self.buffer[start..];
            let is_reply = [ACCEPTED, REFUSED].contains(&rest[0].wrapping_sub(opcode[0]));
            if !is_reply || rest.get(1).is_some_and(|number| *number != opcode[1]) {
                continue;
            }
            match data_end(rest).and_then(|end| Some((end, *rest.get(end)?))) {
                Some((end, sum)) if sum == checksum(&rest[..end]) => {
                    let frame = ReplyFrame(rest[..=end].to_vec());
                    self.buffer.drain(..=start + end);
                    return Some(frame);
                }
                Some(_) => {}
                None => _ = first_unfinished.get_or_insert(start),
            }
        }
        self.buffer.drain(..first_unfinished.unwrap_or(self.buffer.len()));
        None
    }
}

/// The offset at which a frame's data ends and its checksum stands, once the length has arrived.
/// The high half of byte 3 is the unit's model code, and not part of the length.
fn data_end(frame: &[u8]) -> Option<usize> {
    let (high, low) = (frame.get(3)? & 0x0F, *frame.get(4)?);
    Some(HEADER_LEN + usize::from(u16::from_be_bytes([high, low])))
}

pub fn checksum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum.wrapping_add(*byte))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The manual's checksum example.
    const EXAMPLE_REPLY: &[u8] = &[0x20, 0x81, 0x01, 0x60, 0x01, 0x00, 0x03];

    fn split(pieces: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Vec<Vec<u8>> {
        let mut splitter = ReplySplitter::default();
        let mut frames = Vec::new();
        for piece in pieces {
            splitter.push(piece.as_ref());
            frames.extend(std::iter::from_fn(|| splitter.next([0x00, 0x81])).map(|frame| frame.0));
            assert!(splitter.buffer.len() <= HEADER_LEN + 0xFFF);
        }
        frames
    }

    #[test]
    fn frames_are_found_whole_byte_by_byte_and_two_at_once() {
        assert_eq!(split([EXAMPLE_REPLY]), [EXAMPLE_REPLY]);
        assert_eq!(split(EXAMPLE_REPLY.chunks(1)), [EXAMPLE_REPLY]);
        assert_eq!(
            split([[EXAMPLE_REPLY, EXAMPLE_REPLY].concat()]),
            [EXAMPLE_REPLY, EXAMPLE_REPLY]
        );
    }

    #[test]
    fn a_frame_with_a_wrong_checksum_is_skipped() {
        assert_eq!(
            split([&[0x20, 0x81, 0x01, 0x60, 0x01, 0x08, 0x03], EXAMPLE_REPLY]),
            [EXAMPLE_REPLY]
        );
    }

    #[test]
    fn noise_that_announces_a_long_frame_does_not_hide_the_reply() {
        assert_eq!(split([&[0x20, 0x81, 0x01, 0x0F, 0xFF], EXAMPLE_REPLY]), [EXAMPLE_REPLY]);
    }

    #[test]
    fn an_echo_and_a_reply_to_another_command_are_skipped() {
        let echo: &[u8] = &[0x00, 0x81, 0x00, 0x00, 0x00, 0x81];
        assert_eq!(
            split([echo, &[0x22, 0x00, 0x01, 0x10, 0x00, 0x33], EXAMPLE_REPLY]),
            [EXAMPLE_REPLY]
        );
    }

    #[test]
    fn the_length_has_twelve_bits() {
        let mut long = vec![0x20, 0x81, 0x01, 0x11, 0x00];
        long.extend([0; 256]);
        long.push(0xB3);
        assert_eq!(split(long.chunks(100)), [long.clone()]);
    }

    #[test]
    fn any_split_of_a_noisy_stream_gives_the_same_frames() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let mut stream = Vec::new();
            for _ in 0..5 {
                stream.extend((0..random.usize(..2000)).map(|_| random.u8(..)));
                stream.extend(EXAMPLE_REPLY);
            }
            assert_eq!(split(stream.chunks(random.usize(1..40))), [EXAMPLE_REPLY; 5]);
        }
    }
}
