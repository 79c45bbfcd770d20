//! Reads the `frame` section of a description.

use super::envelope::{Envelope, Syntax};
use super::{Frame, Length, RequestPattern};
use crate::drivers::description::options::{CodeStyle, word};
use crate::drivers::description::power::words;
use crate::drivers::description::{MAX_FORMS, keys, short_list};
use crate::drivers::hooks;
use crate::yaml::values::{self, flag, integer_in, one_of};
use crate::yaml::{Field, Section};

const CODE_STYLES: &[(&str, CodeStyle)] = &[("hex", CodeStyle::Hex), ("words", CodeStyle::Words)];

impl Frame {
    pub fn read(section: &Section) -> Self {
        let length = section.field("length").map(|it| read_length(&it));
        let default_password = section.get("default_password", word);
        let syntax = Syntax {
            is_binary: length.is_some(),
            password_length: default_password.as_ref().map_or(0, String::len),
            check_from: section.get("check_from", index).unwrap_or(0),
        };
        let text_keys = ["lower_case", "ignore", "reader"];
        let misplaced: &[&str] = if syntax.is_binary {
            &text_keys
        } else {
            &["starts", "default_password", "check_from"]
        };
        for field in misplaced.iter().filter_map(|key| section.field(key)) {
            let which = if syntax.is_binary { "without" } else { "with" };
            field.add_error(format!("applies only to a frame {which} length. Remove it"));
        }
        let receive = short_list(section, "receive", |it| Envelope::parse(it, "{reply}", syntax));
        if syntax.is_binary && section.field("receive").is_none() {
            section.add_error("receive", "is missing. Add it, such as \"{reply} {sum}\"");
        }
        let entries = |key| {
            let all = section.field(key).map(|it| it.entries()).unwrap_or_default();
            if all.len() > MAX_FORMS {
                section.add_error(key, format!("has more than {MAX_FORMS} entries. Remove some"));
            }
            all.into_iter().take(MAX_FORMS).collect::<Vec<_>>()
        };
        let harmful = |(start, field): (&str, Field)| {
            let pattern = pattern(start).map_err(|why| field.add_error(why)).ok();
            pattern.zip(field.parse(values::text))
        };
        Self {
            send: read_send(section, syntax),
            send_to_unit: read_units(&entries("send_to_unit"), syntax),
            receive,
            length,
            starts: short_list(section, "starts", |it| Envelope::parse_start(it, syntax)),
            default_password,
            is_lower_case: section.get("lower_case", flag).unwrap_or(false),
            unanswered: short_list(section, "unanswered", pattern),
            never_send: entries("never_send").into_iter().filter_map(harmful).collect(),
            ignore: short_list(section, "ignore", values::label),
            repeats_commands: section.get("repeats_commands", flag).unwrap_or(false),
            acknowledges_queries: section.get("acknowledges_queries", flag).unwrap_or(false),
            reader: section.get("reader", one_of(hooks::READERS)),
            codes: section.get("codes", one_of(CODE_STYLES)).unwrap_or(if syntax.is_binary {
                CodeStyle::Hex
            } else {
                CodeStyle::Words
            }),
        }
    }
}

fn read_send(section: &Section, syntax: Syntax) -> Vec<(String, Envelope)> {
    let Some(field) = section.field("send") else {
        section.add_error("send", "is missing. Add it, such as \"{request}<CR>\"");
        return Vec::new();
    };
    let envelope = |text: &str| {
        let envelope = Some(Envelope::parse(text, "{request}", syntax)?);
        let misplaced = "has {unit}. Give the usual id here, and {unit} under send_to_unit";
        envelope.filter(|it| !it.has_unit()).ok_or(misplaced.to_owned())
    };
    let forms = if field.is_map() { field.entries() } else { vec![("", field.clone())] };
    if !(1..=MAX_FORMS).contains(&forms.len()) {
        field.add_error(format!("must have 1 to {MAX_FORMS} forms"));
    }
    forms
        .iter()
        .take(MAX_FORMS)
        .filter_map(|(start, it)| Some(((*start).to_owned(), it.parse(envelope)?)))
        .collect()
}

fn read_units(entries: &[(&str, Field)], syntax: Syntax) -> Vec<(Option<u8>, Envelope)> {
    let read = |(id, field): &(&str, Field)| {
        let number = id.parse().ok();
        if number.is_none() && *id != "any" {
            field.add_error("is not a unit id. Use a number from 0 to 255, or any");
        }
        Some((number, field.parse(|text| Envelope::parse(text, "{request}", syntax))?))
    };
    let mut envelopes: Vec<_> = entries.iter().filter_map(read).collect();
    envelopes.sort_by_key(|(id, _)| id.is_none());
    envelopes
}

fn read_length(field: &Field) -> Length {
    let at_least_one = |text: &str| integer_in(1..=255)(text).and_then(|_| index(text));
    if !field.is_map() {
        return Length { at: None, plus: field.parse(at_least_one).unwrap_or(1) };
    }
    let section = field.section(keys::LENGTH);
    Length {
        at: section.require("at", "Add the place of the length, counting from 0", index),
        plus: section
            .require("plus", "Add the bytes that it leaves out", at_least_one)
            .unwrap_or(1),
    }
}

fn index(text: &str) -> Result<usize, String> {
    integer_in(0..=255)(text).map(|it| usize::try_from(it).unwrap_or(0))
}

fn pattern(text: &str) -> Result<RequestPattern, String> {
    let words = words(&values::label(text)?);
    (!words.is_empty()).then_some(RequestPattern(words)).ok_or("has no word of a request".into())
}
