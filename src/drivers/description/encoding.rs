//! An encoding is how a protocol writes a value, such as a number in hex with its low byte first.

use std::borrow::Cow;

#[rustfmt::skip]
pub const ENCODINGS: &[(&str, Encoding)] = &[
    ("plain", Encoding::Plain), ("decimal", Encoding::Decimal), ("hex", Encoding::Hex),
    ("hex low first", Encoding::HexLowFirst), ("ascii", Encoding::Ascii),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Encoding {
    Plain,
    /// A number whose sign and leading zeros do not matter. Several with `/` between them add up.
    Decimal,
    Hex,
    HexLowFirst,
    /// Text as bytes in hex, which zeros may fill.
    Ascii,
}

impl Encoding {
    /// The text, or the decimal number, that a device means by `value`. `None` if that is malformed,
    /// or is a number in hex that has not the given `digits`.
    pub fn decode(self, value: &str, digits: usize, is_signed: bool) -> Option<Cow<'_, str>> {
        let compact = || value.replace(' ', "");
        let number = match self {
            _ if value.is_empty() => return Some(value.into()),
            Self::Plain => return Some(value.into()),
            Self::Ascii => {
                let bytes = hex::decode(compact()).ok()?;
                return Some(String::from_utf8_lossy(&bytes).trim_matches('\0').to_owned().into());
            }
            Self::Decimal => value
                .split('/')
                .map(|it| it.parse::<i32>().ok().map(i64::from))
                .sum::<Option<_>>()?,
            Self::Hex | Self::HexLowFirst => {
                let hex = self.in_order(compact())?;
                let has_form = hex.len() <= 8 && [0, hex.len()].contains(&digits);
                let number = i64::from(u32::from_str_radix(&hex, 16).ok().filter(|_| has_form)?);
                let limit = 1 << (4 * hex.len());
                if is_signed && number >= limit / 2 { number - limit } else { number }
            }
        };
        Some(number.to_string().into())
    }

    /// Writes `number`, filled with zeros to `digits`.
    pub fn encode(self, number: i64, digits: usize) -> String {
        if !matches!(self, Self::Hex | Self::HexLowFirst) {
            return format!("{number:0digits$}");
        }
        let digits = if digits == 0 { 2 } else { digits };
        let unsigned = if number < 0 { number.rem_euclid(1 << (4 * digits)) } else { number };
        self.in_order(format!("{unsigned:0digits$X}")).unwrap_or_default()
    }

    /// Reverses the bytes of `hex` if the low one comes first.
    fn in_order(self, hex: String) -> Option<String> {
        if self != Self::HexLowFirst {
            return Some(hex);
        }
        Some(hex::encode_upper(hex::decode(hex).ok()?.into_iter().rev().collect::<Vec<_>>()))
    }
}

#[cfg(test)]
mod tests {
    use super::Encoding::*;

    #[test]
    fn the_manuals_numbers_read_and_write_alike() {
        // JVC's -3 and 20, ViewSonic's 3000 hours and Sony's 1000.
        for (encoding, digits, text, number) in [
            (Hex, 4, "FFFD", -3),
            (Hex, 4, "0014", 20),
            (HexLowFirst, 8, "B80B0000", 3000),
            (Hex, 4, "03E8", 1000),
            (Decimal, 5, "00050", 50),
        ] {
            assert_eq!(encoding.decode(text, digits, true).unwrap(), number.to_string());
            assert_eq!(encoding.encode(number, digits), text);
        }
        assert_eq!(Hex.decode("FFFD", 4, false).unwrap(), "65533");
        assert_eq!(Decimal.decode("00120/00033", 0, false).unwrap(), "153");
        for (encoding, text) in [(Hex, "0A"), (Hex, "00G0"), (Decimal, "1.5"), (Ascii, "4")] {
            assert_eq!(encoding.decode(text, 4, false), None, "{text}");
        }
    }
}
