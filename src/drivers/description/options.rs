//! Describes the options of a choice, and reads them from a description.
//!
//! A *code* is how the protocol writes an option, such as `hdmi2` or `A0`. A *name* is what the
//! bridge calls that option, such as `HDMI 2`.

use std::sync::Arc;

use super::template::{Asked, Template};
use super::{MAX_FORMS, keys};
use crate::model::Range;
use crate::util::text::{normalise, unpadded};
use crate::yaml::{Field, values};

const MAX_OPTIONS: usize = 256;
const MAX_WORD_LENGTH: usize = 32;

#[derive(Debug, Clone)]
pub struct NamedOption {
    pub name: String,
    /// The codes that may select the option, the likeliest first.
    pub write: Vec<String>,
    /// The forms in which the device reports the option. If empty, those are the codes of `write`.
    read: Vec<Template>,
    /// Nobody knows how the device reports the option.
    pub is_unreadable: bool,
}

/// The options or the range that one device or family has, out of all that are known.
#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub struct Listing {
    /// Each code, with the device's own label for it if it has one.
    pub codes: Vec<(String, Option<String>)>,
    pub range: Option<Range>,
}

/// How a protocol spells its codes, which decides how one without a name is shown.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CodeStyle {
    /// One or two hex digits, shown like `Code 7E`.
    Hex,
    /// Text, shown unchanged.
    Words,
}

impl NamedOption {
    /// Reads a map from names to codes.
    pub fn read_all(field: &Field) -> Arc<[Self]> {
        let mut options: Vec<Self> = Vec::new();
        for (name, codes) in field.entries() {
            let (name, folded) = (unpadded(name), normalise(unpadded(name)));
            let problem = match values::label(name) {
                Err(why) => why,
                _ if ["", "none"].contains(&&*folded) => "would read as no value. Rename it".into(),
                _ if options.len() >= MAX_OPTIONS => format!("is over the limit of {MAX_OPTIONS}"),
                _ if options.iter().any(|it| normalise(&it.name) == folded) => {
                    "is the label of another option too. Give each its own".into()
                }
                Ok(_) => {
                    let option = Self::read(name, &codes);
                    let is_same = |it: &&Self| {
                        option.write.iter().any(|code| it.has_code(code))
                            || option.example().eq_ignore_ascii_case(&it.example())
                                && !(option.is_unreadable || it.is_unreadable)
                    };
                    let same = options.iter().find(is_same).map(|it| it.name.clone());
                    options.push(option);
                    let Some(same) = same else { continue };
                    format!("has the code of {same} too. Give each its own")
                }
            };
            codes.add_error(problem);
        }
        options.into()
    }

    /// Reads a code, a list of codes, or separate ones for `write` and `read`.
    pub fn read(name: &str, field: &Field) -> Self {
        let (write, read) = if field.is_map() {
            let section = field.section(keys::CODES);
            (section.field("write"), section.field("read"))
        } else {
            (Some(field.clone()), None)
        };
        if [&write, &read].into_iter().flatten().all(|it| it.clone().items().is_empty()) {
            field.add_error("needs a code");
        }
        let write = write.map(|it| it.parse_each(word)).unwrap_or_default();
        let read = read.map(|it| it.parse_each(Template::reply));
        let (is_unreadable, read) =
            (read.as_ref().is_some_and(Vec::is_empty), read.unwrap_or_default());
        if write.len() > MAX_FORMS {
            field.add_error(format!("has more than {MAX_FORMS} codes to try. Remove some"));
        }
        Self { name: name.to_owned(), write, read, is_unreadable }
    }

    pub fn has_code(&self, code: &str) -> bool {
        self.write.iter().any(|it| it.eq_ignore_ascii_case(code))
    }

    /// Whether the device reports the option by another code than the one that selects it.
    pub fn has_separate_codes(&self) -> bool {
        self.write.first().is_some_and(|code| !self.is_reported_as(code))
    }

    /// A value by which the device may report the option.
    pub fn example(&self) -> String {
        let read = self.read.first().map(|it| it.example(Asked::default(), "", "1"));
        read.or_else(|| self.write.first().cloned()).unwrap_or_default()
    }

    pub fn is_reported_as(&self, value: &str) -> bool {
        (self.read.is_empty() && !self.is_unreadable && self.has_code(value))
            || self.read.iter().any(|it| it.capture(value, Asked::default()).is_some())
    }
}

impl CodeStyle {
    pub fn name_of(self, code: &str) -> String {
        if self == Self::Hex { format!("Code {code}") } else { code.to_owned() }
    }

    /// The code in `text`, which came from a device or a user and is in no table. Only a short and
    /// plain code passes, so it is safe to put in a request. `like` is a known code of that choice.
    pub fn parse(self, text: &str, like: &str) -> Option<String> {
        let (folded, is_plain) =
            (normalise(text), |c: char| c.is_ascii_alphanumeric() || "_.:+-".contains(c));
        match self {
            Self::Hex if like.len() == 1 => {
                let digit = folded.trim_start_matches("code").to_ascii_uppercase();
                (digit.len() == 1 && u8::from_str_radix(&digit, 16).is_ok()).then_some(digit)
            }
            Self::Hex => crate::drivers::input_code(folded.trim_start_matches("code"))
                .map(|code| format!("{code:02X}")),
            // Home Assistant reads the option `none` as "no value".
            Self::Words => (text.len() <= MAX_WORD_LENGTH
                && text.chars().all(is_plain)
                && !["", "none"].contains(&&*folded))
            .then(|| text.to_owned()),
        }
    }
}

/// Parses a command or a code, which goes into a request as it is.
pub fn word(text: &str) -> Result<String, String> {
    if text.contains(|c: char| !matches!(c, ' '..='~') || "{}".contains(c)) {
        return Err("may hold only plain ASCII, without a line end or braces".to_owned());
    }
    values::label(text)
}
