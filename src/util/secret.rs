//! Wraps passwords and tokens, to keep them out of logs.

use std::fmt;

/// A password or token. With no `Display` and a masked `Debug`, it cannot slip into a log.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret(String);

impl Secret {
    pub const MASK: &str = "********";

    pub fn new(text: impl Into<String>) -> Self {
        Self(text.into())
    }

    pub fn expose(&self) -> &str {
        &self.0
    }

    /// `text` with the secret masked, for a reply in which a device may tell its password. A part of
    /// a longer word stays: masking it would garble replies, and so give a short password away.
    pub fn masked_in(secret: Option<&Self>, text: &str) -> String {
        let mut masked = text.to_owned();
        let found = secret.into_iter().flat_map(|it| text.rmatch_indices(it.0.as_str()));
        for (start, end) in found.map(|(at, it)| (at, at + it.len())) {
            if !text[..start].ends_with(char::is_alphanumeric)
                && !text[end..].starts_with(char::is_alphanumeric)
            {
                masked.replace_range(start..end, Self::MASK);
            }
        }
        masked
    }

    /// Compares in constant time, so that timing does not reveal where a guess first differs.
    pub fn matches(&self, given: &[u8]) -> bool {
        subtle::ConstantTimeEq::ct_eq(self.0.as_bytes(), given).into()
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(Self::MASK)
    }
}
