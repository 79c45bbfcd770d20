//! Parses the single values that several kinds of file have, such as flags and durations.
//!
//! Each error is worded to follow the value, as in `"0" is not a port`.

use std::ops::RangeInclusive;
use std::time::Duration;

use humantime::format_duration;

use crate::util::text::{did_you_mean, normalise, parse_duration};

const BAUD_RATES: [u32; 9] = [1200, 2400, 4800, 9600, 14400, 19200, 38400, 57600, 115_200];
const MAX_LABEL_CHARS: usize = 100;

pub fn text(text: &str) -> Result<String, String> {
    if text.is_empty() {
        return Err("is empty. Give a value, or remove the key".to_owned());
    }
    if text.contains(char::is_control) {
        return Err("holds a control character. Remove it".to_owned());
    }
    Ok(text.to_owned())
}

/// Parses a short text, such as a display name or a model.
pub fn label(label: &str) -> Result<String, String> {
    if label.chars().count() > MAX_LABEL_CHARS {
        return Err(format!("is longer than {MAX_LABEL_CHARS} characters. Shorten it"));
    }
    text(label)
}

pub fn flag(text: &str) -> Result<bool, String> {
    match text.to_lowercase().as_str() {
        "true" | "yes" | "on" | "1" => Ok(true),
        "false" | "no" | "off" | "0" => Ok(false),
        _ => Err("is neither true nor false".to_owned()),
    }
}

pub fn port(text: &str) -> Result<u16, String> {
    let port = text.parse().ok().filter(|port| *port != 0);
    port.ok_or_else(|| "is not a port. Use a number from 1 to 65535".to_owned())
}

pub fn unit_id(text: &str) -> Result<u8, String> {
    text.parse().map_err(|_| "is not a unit id. Use a number from 0 to 255".to_owned())
}

pub fn baud(text: &str) -> Result<u32, String> {
    text.parse().ok().filter(|rate| BAUD_RATES.contains(rate)).ok_or_else(|| {
        format!(
            "is not a baud rate. Use one of: {}",
            BAUD_RATES.map(|it| it.to_string()).join(", ")
        )
    })
}

pub fn duration_in(range: RangeInclusive<Duration>) -> impl Fn(&str) -> Result<Duration, String> {
    move |text| {
        Some(parse_duration(text)?).filter(|duration| range.contains(duration)).ok_or_else(|| {
            let (min, max) = (format_duration(*range.start()), format_duration(*range.end()));
            format!("is out of range. Use {min} to {max}")
        })
    }
}

/// Parses one of the `known` words into its value, ignoring case, spaces, `-` and `_`.
pub fn one_of<'a, T: Copy>(known: &'a [(&str, T)]) -> impl Fn(&str) -> Result<T, String> + 'a {
    move |text| {
        let found = known.iter().find(|(word, _)| normalise(word) == normalise(text));
        found.map(|(_, value)| *value).ok_or_else(|| {
            let words: Vec<&str> = known.iter().map(|(word, _)| *word).collect();
            format!("is not one of: {}.{}", words.join(", "), did_you_mean(text, words))
        })
    }
}

pub fn integer_in(range: RangeInclusive<i64>) -> impl Fn(&str) -> Result<i64, String> {
    move |text| {
        let number = text.parse().ok().filter(|number| range.contains(number));
        number.ok_or_else(|| {
            format!("is not a whole number from {} to {}", range.start(), range.end())
        })
    }
}
