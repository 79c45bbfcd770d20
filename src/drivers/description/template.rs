//! A template is a request or a reply with placeholders, such as `{command}={value}`.

use std::sync::Arc;

use crate::yaml::values;

const COMMAND: &str = "{command}";
/// In a reply: the whole request that it answers.
const REQUEST: &str = "{request}";
const VALUE: &str = "{value}";
/// In a reply, `{command:2}` and `{request:3}` are only the first so many characters.
const SHORTENED: [&str; 2] = ["{command:", "{request:"];
/// In a reply: any text, which is ignored.
const ANY: &str = "{any}";

#[derive(Debug, Clone)]
pub struct Template(Arc<str>);

/// What a reply's `{command}` and `{request}` stand for.
#[derive(Debug, Clone, Copy, Default)]
pub struct Asked<'a> {
    pub command: &'a str,
    pub request: &'a str,
}

impl Asked<'_> {
    fn fill_in(self, form: &str) -> String {
        let mut text = form.replace(COMMAND, self.command).replace(REQUEST, self.request);
        for (start, whole) in SHORTENED.into_iter().zip([self.command, self.request]) {
            for length in (1..10).take_while(|_| form.contains(start)) {
                let shortened = whole.get(..length).unwrap_or(whole);
                text = text.replace(&format!("{start}{length}}}"), shortened);
            }
        }
        text
    }
}

impl Template {
    pub fn request(text: &str) -> Result<Self, String> {
        Self::parse(text, &[COMMAND, VALUE])
    }

    pub fn reply(text: &str) -> Result<Self, String> {
        let wildcards = text.replace(VALUE, ANY);
        if text.matches(VALUE).count() > 1 || wildcards.contains(&ANY.repeat(2)) {
            return Err(format!("may have one {VALUE}, and needs text between it and each {ANY}"));
        }
        Self::parse(text, &[COMMAND, REQUEST, VALUE, ANY])
    }

    /// Braces around anything but a plain word are ordinary text, as in JSON.
    fn parse(text: &str, allowed: &[&str]) -> Result<Self, String> {
        let names = text.split('{').skip(1).filter_map(|rest| Some(rest.split_once('}')?.0));
        let mut placeholders = names
            .filter(|name| !name.is_empty() && name.bytes().all(|it| it.is_ascii_alphabetic()))
            .map(|name| format!("{{{name}}}"));
        let rest = Asked::default().fill_in(text);
        if SHORTENED.iter().any(|it| if allowed.contains(&ANY) { &rest } else { text }.contains(it))
        {
            return Err("may shorten a word only in a reply, and like {command:2}".to_owned());
        }
        match placeholders.find(|it| !allowed.contains(&it.as_str())) {
            Some(unknown) => Err(format!("has {unknown}. Use only {}", allowed.join(", "))),
            None => values::label(text).map(|text| Self(text.into())),
        }
    }

    pub fn fill(&self, command: &str, value: &str) -> String {
        self.0.replace(COMMAND, command).replace(VALUE, value)
    }

    /// A reply of this form, with `filler` for any text that is ignored.
    pub fn example(&self, asked: Asked, value: &str, filler: &str) -> String {
        asked.fill_in(&self.0).replace(ANY, filler).replace(VALUE, value)
    }

    pub fn has_command(&self) -> bool {
        self.0.contains(COMMAND)
    }

    pub fn has_value(&self) -> bool {
        self.0.contains(VALUE)
    }

    /// Whether a reply of this form shows which request it answers.
    pub fn names_request(&self) -> bool {
        self.has_command() || self.0.contains(REQUEST)
    }

    /// The fixed texts directly before and after `{value}`.
    pub fn around_value(&self, command: &str) -> Option<(String, String)> {
        let text = Asked { command, request: "" }.fill_in(&self.0);
        let (before, after) = text.split_once(VALUE)?;
        Some((before.rsplit(ANY).next()?.to_owned(), after.split(ANY).next()?.to_owned()))
    }

    /// Matches all of `text`, ignoring case, and returns what `{value}` stands for. Each
    /// placeholder takes as little as it can, so the match needs no backtracking.
    pub fn capture<'a>(&self, text: &'a str, asked: Asked) -> Option<&'a str> {
        let value_at = self.0.find(VALUE).map(|at| self.0[..at].matches(ANY).count());
        let pattern = self.0.replace(VALUE, ANY);
        let mut literals = pattern.split(ANY).map(|it| asked.fill_in(it).to_ascii_lowercase());
        let (lower, first, mut value) = (text.to_ascii_lowercase(), literals.next()?, "");
        let mut at = lower.starts_with(&first).then_some(first.len())?;
        let mut literals = literals.enumerate().peekable();
        while let Some((index, literal)) = literals.next() {
            let length = match literals.peek() {
                Some(_) => lower[at..].find(&literal)?,
                None => lower[at..].strip_suffix(&literal)?.len(),
            };
            if value_at == Some(index) {
                value = &text[at..at + length];
            }
            at += length + literal.len();
        }
        (at == text.len()).then_some(value.trim())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reply_matches_as_a_whole_and_in_any_case() {
        for (template, text, value) in [
            ("{command}={value}", "Vol= 7", Some("7")),
            ("{command}={value}", "VOL2=7", None),
            ("{command}={any} {value}", "VOL=00 30", Some("30")),
            ("{command}={value} {any}", "VOL=1 2 3", Some("1")),
            ("{request}", "VOL=+", Some("")),
            ("{command:2}{value}", "VO12", Some("12")),
            (r#"{any}"a":{value}}{any}"#, r#"[{"b":1},{"a":2},{"c":3}]"#, Some("2")),
            (r#""{value}""#, r#"""#, None),
            ("ok", "okay", None),
        ] {
            let asked = Asked { command: "vol", request: "vol=+" };
            assert_eq!(Template::reply(template).unwrap().capture(text, asked), value, "{text}");
        }
    }
}
