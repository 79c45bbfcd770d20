//! An envelope is the bytes before and after a request or a reply, such as `<STX>{request}<ETX>`.

use crate::util::text::quoted;

#[rustfmt::skip]
const CONTROL_BYTES: [(&str, u8); 4] = [("CR", b'\r'), ("LF", b'\n'), ("STX", 0x02), ("ETX", 0x03)];
const MAX_LENGTH: usize = 32;

#[derive(Debug, Default)]
pub struct Envelope {
    before: Vec<Part>,
    after: Vec<Part>,
}

/// One byte of an envelope.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Part {
    Byte(u8),
    Any,
    /// The unit's id as a byte, or one of its two decimal digits.
    Unit,
    UnitTens,
    UnitOnes,
    /// The byte of the password at this index.
    Password(usize),
    /// The sum, or the OR, of the earlier bytes from this index on.
    Sum(usize),
    Or(usize),
}

/// What the keys beside an envelope say about its placeholders.
#[derive(Clone, Copy, Default)]
pub struct Syntax {
    pub is_binary: bool,
    pub password_length: usize,
    pub check_from: usize,
}

/// What one device's `{unit}` and `{password}` stand for.
#[derive(Debug, Clone, Default)]
pub struct Recipient {
    pub unit_id: Option<u8>,
    pub password: Vec<u8>,
}

impl Envelope {
    /// Parses `text`, in which `marker` stands for the request or the reply.
    pub fn parse(text: &str, marker: &str, syntax: Syntax) -> Result<Self, String> {
        let (before, after) = text.split_once(marker).ok_or_else(|| format!("needs {marker}"))?;
        let envelope = Self { before: parts(before, syntax)?, after: parts(after, syntax)? };
        match (syntax.is_binary, envelope.after.last()) {
            (true, _) | (false, Some(Part::Byte(_))) => Ok(envelope),
            _ => {
                Err(format!("needs what ends it after {marker}. Write <CR> for a carriage return"))
            }
        }
    }

    /// Parses the first bytes of a binary frame.
    pub fn parse_start(text: &str, syntax: Syntax) -> Result<Self, String> {
        Ok(Self { before: parts(text, syntax)?, after: Vec::new() })
    }

    pub fn has_unit(&self) -> bool {
        self.before.iter().chain(&self.after).any(|it| matches!(it, Part::Unit | Part::UnitTens))
    }

    pub fn head_length(&self) -> usize {
        self.before.len()
    }

    /// The fixed bytes before the body, and those after it.
    pub fn literals(&self) -> [Vec<u8>; 2] {
        let byte = |part: &Part| if let Part::Byte(byte) = part { Some(*byte) } else { None };
        [&self.before, &self.after].map(|parts| parts.iter().filter_map(byte).collect())
    }

    pub fn wrap(&self, body: &[u8], recipient: &Recipient) -> Vec<u8> {
        let (unit, mut frame) = (recipient.unit_id.unwrap_or(0), Vec::new());
        let body = body.iter().map(|byte| Part::Byte(*byte));
        for part in self.before.iter().copied().chain(body).chain(self.after.iter().copied()) {
            frame.push(match part {
                Part::Unit => unit,
                Part::UnitTens => b'0' + unit / 10 % 10,
                Part::UnitOnes => b'0' + unit % 10,
                Part::Password(index) => recipient.password.get(index).copied().unwrap_or(0),
                fixed => fixed.value_after(&frame).unwrap_or(0),
            });
        }
        frame
    }

    /// The body of `frame`, if that has this envelope and the right check.
    pub fn open<'a>(&self, frame: &'a [u8]) -> Option<&'a [u8]> {
        let end = frame.len().checked_sub(self.after.len())?;
        let fits = |(at, part): (usize, &Part)| {
            part.value_after(&frame[..at]).is_none_or(|it| it == frame[at])
        };
        let is_intact = self.may_begin(frame) && (end..).zip(&self.after).all(fits);
        frame.get(self.before.len()..end).filter(|_| is_intact)
    }

    /// Whether `bytes` fit the start of this envelope, as far as they go.
    pub fn may_begin(&self, bytes: &[u8]) -> bool {
        let fits = |(at, (part, byte)): (usize, (&Part, &u8))| {
            part.value_after(&bytes[..at]).is_none_or(|it| it == *byte)
        };
        self.before.iter().zip(bytes).enumerate().all(fits)
    }

    /// Puts `substitute` in the place of the password, wherever this envelope begins in `bytes`.
    pub fn replace_password(&self, bytes: &mut [u8], substitute: &[u8]) {
        for start in 0..bytes.len() {
            if self.may_begin(&bytes[start..]) {
                for (byte, part) in bytes[start..].iter_mut().zip(&self.before) {
                    if let Part::Password(index) = part {
                        *byte = substitute.get(*index).copied().unwrap_or(b'*');
                    }
                }
            }
        }
    }
}

impl Part {
    /// The byte that must follow `earlier`. `None` if it differs between devices.
    fn value_after(self, earlier: &[u8]) -> Option<u8> {
        match self {
            Self::Byte(byte) => Some(byte),
            Self::Sum(from) => Some(earlier.iter().skip(from).fold(0, |a, b| a.wrapping_add(*b))),
            Self::Or(from) => Some(earlier.iter().skip(from).fold(0, |a, b| a | b)),
            _ => None,
        }
    }
}

fn parts(text: &str, syntax: Syntax) -> Result<Vec<Part>, String> {
    let parts = if syntax.is_binary { binary_parts(text, syntax)? } else { text_parts(text)? };
    (parts.len() <= MAX_LENGTH).then_some(parts).ok_or(format!("has more than {MAX_LENGTH} bytes"))
}

fn binary_parts(text: &str, syntax: Syntax) -> Result<Vec<Part>, String> {
    let mut parts = Vec::new();
    for word in text.split_whitespace() {
        match word {
            "??" => parts.push(Part::Any),
            "{unit}" => parts.push(Part::Unit),
            "{sum}" => parts.push(Part::Sum(syntax.check_from)),
            "{or}" => parts.push(Part::Or(syntax.check_from)),
            "{password}" if syntax.password_length == 0 => {
                return Err("has {password}, so it needs default_password beside it".to_owned());
            }
            "{password}" => parts.extend((0..syntax.password_length).map(Part::Password)),
            _ => parts.push(Part::Byte(hex_byte(word).ok_or_else(|| {
                let word = quoted(word);
                format!("has {word}. Use bytes such as 0A, and {{sum}}, {{or}}, {{unit}} or {{password}}")
            })?)),
        }
    }
    Ok(parts)
}

fn text_parts(mut text: &str) -> Result<Vec<Part>, String> {
    let mut parts = Vec::new();
    while let Some(first) = text.chars().next() {
        let bracketed = text.strip_prefix('<').and_then(|rest| rest.split_once('>'));
        let named = |name: &str| CONTROL_BYTES.iter().find(|it| it.0 == name).map(|it| it.1);
        text = if let Some(rest) = text.strip_prefix("{unit}") {
            parts.extend([Part::UnitTens, Part::UnitOnes]);
            rest
        } else if first == '\\' {
            return Err(
                "has a backslash. Write <CR> for \\r, <LF> for \\n, and <5C> for itself".into()
            );
        } else if let Some((name, rest)) = bracketed {
            let unknown = "has a name in < > that is not CR, LF, STX, ETX or two hex digits";
            parts.push(Part::Byte(named(name).or_else(|| hex_byte(name)).ok_or(unknown)?));
            rest
        } else {
            let byte = u8::try_from(first).ok().filter(|it| it.is_ascii() && *it != b'{');
            parts.push(Part::Byte(byte.ok_or(format!("has {first:?}. Write its byte like <7B>"))?));
            &text[1..]
        };
    }
    Ok(parts)
}

fn hex_byte(digits: &str) -> Option<u8> {
    let mut byte = [0];
    hex::decode_to_slice(digits, &mut byte).ok().map(|()| byte[0])
}
