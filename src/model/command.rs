//! Validates what a user asked for, and turns it into a command for a driver.

use serde_json::Value as Json;

use super::common::{POWER, RAW};
use super::{Access, Capability, Key, Kind, Limits, Meaning, STEPS, Source, Value, find_choice};
use crate::util::text::unpadded;

/// Larger numbers are rejected: an `f64` soon cannot hold them exactly, and no setting needs them.
const MAX_NUMBER: f64 = 1e15;

/// A command as it arrived from a user, before it is checked against the device's schema.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct UncheckedCommand {
    pub property: String,
    pub value: Json,
    /// Any value that the caller chose, echoed in each result so that the caller can match them up.
    pub transaction: Json,
    /// Set if a group or an HTTP client is waiting for this command's results.
    pub ticket: Option<Ticket>,
    pub source: Source,
}

/// Lets a group or an HTTP client recognise its own commands among a device's results.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Ticket {
    pub number: u64,
    /// The device's position in its group, if a power-on has to wait for its turn.
    pub position: Option<usize>,
}

/// A command that fits the device's schema.
#[derive(Debug, Clone, PartialEq)]
pub struct Command {
    pub key: Key,
    pub action: Action,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Action {
    /// Sets a value. An option is given by the driver's name for it, not by the user's label.
    Set(Value),
    /// Moves a number this many steps up, or down if negative.
    Step(i64),
    Press,
}

impl UncheckedCommand {
    pub fn is_toggle(&self) -> bool {
        self.value.as_str().is_some_and(|text| unquoted(text).eq_ignore_ascii_case("toggle"))
    }
}

impl Command {
    /// The value that the command sets. `None` for a step or a press.
    pub fn value(&self) -> Option<&Value> {
        if let Action::Set(value) = &self.action { Some(value) } else { None }
    }

    /// The request of a `raw` command. `None` for any other command.
    pub fn raw(&self) -> Option<&str> {
        match self.value() {
            Some(Value::Text(text)) if self.key == RAW.key => Some(text),
            _ => None,
        }
    }

    /// For a command that sets `power`, whether it switches on. `None` for any other command.
    pub fn power(&self) -> Option<bool> {
        match self.action {
            Action::Set(Value::Switch(on)) if self.key == POWER.key => Some(on),
            _ => None,
        }
    }
}

impl Capability {
    /// Parses `value` as an action, or says what the property accepts. `TOGGLE` flips `current`.
    pub fn parse(&self, value: &Json, current: Option<bool>) -> Result<Action, String> {
        if !self.writable {
            return Err(format!("{} can only be read.", self.property.key));
        }
        let text = match value {
            Json::String(text) => text.clone(),
            Json::Bool(_) | Json::Number(_) => value.to_string(),
            Json::Null | Json::Array(_) | Json::Object(_) => {
                return Err(self.validation_error(value));
            }
        };
        let word = unquoted(&text).to_lowercase();
        let action = match self.property.kind {
            Kind::Switch if word == "toggle" => Some(self.toggled(current)?),
            Kind::Switch => parse_switch(&word),
            Kind::Choice => self.parse_choice(&text),
            Kind::Number => self.parse_number(&word),
            Kind::Text => self.parse_text(&text),
            Kind::Button => (word == "press").then_some(Action::Press),
        };
        action.ok_or_else(|| self.validation_error(value))
    }

    /// Parses `value` as a setting without checking the options or range, for when the device may
    /// yet report other limits.
    pub fn parse_unlimited(&self, value: &Json) -> Option<Action> {
        let limits = match value {
            Json::String(text)
                if self.property.kind == Kind::Choice && !unquoted(text).is_empty() =>
            {
                Limits::options([unquoted(text).to_owned()])
            }
            _ => Limits::Open,
        };
        let action = Self { limits, ..self.clone() }.parse(value, None).ok();
        action.filter(|it| self.property.access == Access::Setting && matches!(it, Action::Set(_)))
    }

    fn toggled(&self, current: Option<bool>) -> Result<Action, String> {
        let key = self.property.key;
        let unknown = || format!("{key} is unknown now, so it cannot be toggled. Send ON or OFF.");
        current.map(|on| Action::Set(Value::Switch(!on))).ok_or_else(unknown)
    }

    /// Labels may be numbers, which a building controller sends as `2.0`. A negative number is not
    /// matched loosely, which would drop its sign.
    fn parse_choice(&self, text: &str) -> Option<Action> {
        let (choices, number) = (self.limits.choices(), unquoted(text).parse::<f64>().ok());
        let by_text = [text, unquoted(text)].into_iter().find_map(|it| find_choice(choices, it));
        let by_number =
            || choices.iter().find(|it| number.is_some() && it.label.parse().ok() == number);
        let choice = by_text.filter(|_| !number.is_some_and(|it| it < 0.0)).or_else(by_number)?;
        Some(Action::Set(Value::Text(choice.name.clone())))
    }

    fn parse_number(&self, word: &str) -> Option<Action> {
        for (direction, sign) in STEPS.into_iter().zip([1, -1]) {
            if let Some(count) = word.strip_prefix(direction) {
                let count = if count.is_empty() { 1 } else { parse_whole(count.trim_start())? };
                let max_steps = self.range().map_or(i64::MAX, |range| {
                    (range.max.saturating_sub(range.min) / range.step).max(1)
                });
                return (1..=max_steps).contains(&count).then_some(Action::Step(sign * count));
            }
        }
        // Round a fraction, which a dimmer sends when it scales its percentage to our range. A
        // number that identifies something must be exact.
        let read = if self.property.meaning == Meaning::Code { parse_whole } else { parse_rounded };
        let number = read(word).filter(|_| !self.property.only_steps())?;
        let fits = self.range().is_none_or(|range| {
            range.contains(number) && number.saturating_sub(range.min) % range.step == 0
        });
        fits.then_some(Action::Set(Value::Integer(number)))
    }

    /// Trims only line ends and zero bytes, since spaces around a text may be intended.
    fn parse_text(&self, padded: &str) -> Option<Action> {
        let text = padded.trim_matches(['\0', '\r', '\n']);
        let is_only_padding = text.is_empty() && !padded.is_empty();
        let too_long = matches!(self.limits, Limits::Length(max) if text.len() > max);
        let fits = !too_long && !is_only_padding && !text.contains(char::is_control);
        fits.then(|| Action::Set(Value::text(text.to_owned())))
    }

    fn validation_error(&self, value: &Json) -> String {
        let accepted = match (self.property.kind, &self.limits) {
            (Kind::Switch, _) => "ON, OFF or TOGGLE".to_owned(),
            (Kind::Choice, _) => format!("one of: {}", self.labels().join(", ")),
            (Kind::Number, _) if self.property.only_steps() => "up, down or up 5".to_owned(),
            (Kind::Number, Limits::Range(range)) => {
                let steps = if range.step > 1 {
                    format!(" in steps of {}", range.step)
                } else {
                    String::new()
                };
                format!("a whole number from {} to {}{steps}, up or down", range.min, range.max)
            }
            (Kind::Number, _) => "a whole number, up or down".to_owned(),
            (Kind::Text, Limits::Length(max)) => format!("one line of at most {max} bytes"),
            (Kind::Text, _) => "one line of text".to_owned(),
            (Kind::Button, _) => "PRESS".to_owned(),
        };
        let shown: String = value.to_string().chars().take(60).collect();
        format!("{shown} is not a value for {}, which takes {accepted}.", self.property.key)
    }
}

/// Strips padding and one pair of quotes, since a plain payload may be written as a JSON string.
fn unquoted(text: &str) -> &str {
    let text = unpadded(text);
    text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).map_or(text, unpadded)
}

fn parse_switch(word: &str) -> Option<Action> {
    match (word, parse_whole(word)) {
        ("on" | "true", _) | (_, Some(1)) => Some(Action::Set(Value::Switch(true))),
        ("off" | "false", _) | (_, Some(0)) => Some(Action::Set(Value::Switch(false))),
        _ => None,
    }
}

fn parse_whole(word: &str) -> Option<i64> {
    parse_rounded(word).filter(|_| word.parse().is_ok_and(|number: f64| number.fract() == 0.0))
}

#[expect(clippy::cast_possible_truncation, reason = "checked to be small")]
fn parse_rounded(word: &str) -> Option<i64> {
    let number: f64 = word.parse().ok()?;
    (number.abs() < MAX_NUMBER).then_some(number.round() as i64)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::model::common::{INPUT, LAMP_HOURS, VOLUME};
    use crate::model::{Choice, Property, Range};

    fn capability(property: &'static Property, limits: Limits) -> Capability {
        Capability { property, limits, readable: true, writable: property.is_writable() }
    }

    #[test]
    fn switches_take_words_booleans_and_digits_in_any_case() {
        let power = capability(&POWER, Limits::Open);
        for value in [json!("ON"), json!("on\n"), json!("True"), json!(true), json!(1)] {
            assert_eq!(power.parse(&value, None), Ok(Action::Set(Value::Switch(true))));
        }
        for value in [json!("Off"), json!("\"OFF\""), json!(false), json!("0")] {
            assert_eq!(power.parse(&value, None), Ok(Action::Set(Value::Switch(false))));
        }
        for value in [json!("yes"), json!(2), json!(""), json!(null), json!(["ON"])] {
            assert!(power.parse(&value, Some(true)).unwrap_err().contains("ON, OFF or TOGGLE"));
        }
    }

    #[test]
    fn a_switch_takes_one_and_zero_as_decimals_and_nothing_between() {
        let power = capability(&POWER, Limits::Open);
        for (value, on) in [(json!("1.0"), true), (json!(1.0), true), (json!("0.00"), false)] {
            assert_eq!(power.parse(&value, None), Ok(Action::Set(Value::Switch(on))));
        }
        for value in ["0.5", "0.99", "1.01", "-1.0", "100.0", "1,0", "NaN"] {
            assert!(power.parse(&json!(value), None).is_err(), "{value}");
        }
    }

    #[test]
    fn a_fraction_is_rounded_for_a_level_and_not_for_a_code() {
        const CODE: Property = VOLUME.means(Meaning::Code);
        let [volume, code] =
            [&VOLUME, &CODE].map(|it| capability(it, Limits::Range(Range::new(0, 63))));
        for (value, level) in [(json!("20.79"), 21), (json!(63.4), 63), (json!("-0.2"), 0)] {
            assert_eq!(volume.parse(&value, None), Ok(Action::Set(Value::Integer(level))));
            assert!(code.parse(&value, None).is_err());
        }
        for value in ["63.5", "-0.6", "20,79", "33%"] {
            assert!(volume.parse(&json!(value), None).is_err(), "{value}");
        }
    }

    #[test]
    fn toggle_needs_a_known_state() {
        let power = capability(&POWER, Limits::Open);
        let toggle = json!("toggle");
        assert_eq!(power.parse(&toggle, Some(true)), Ok(Action::Set(Value::Switch(false))));
        assert!(power.parse(&toggle, None).unwrap_err().contains("Send ON or OFF"));
    }

    #[test]
    fn numbers_are_in_range_and_on_a_step() {
        let volume = capability(&VOLUME, Limits::Range(Range { min: -7, max: 63, step: 7 }));
        for value in [json!(7), json!(7.0), json!("7"), json!("7.0"), json!("\"7\"")] {
            assert_eq!(volume.parse(&value, None), Ok(Action::Set(Value::Integer(7))));
        }
        for value in ["7.5", "8", "70", "-14", "NaN", "inf", "1e300", "7 dB"] {
            let error = volume.parse(&json!(value), None).unwrap_err();
            assert!(error.contains("from -7 to 63 in steps of 7"), "{error}");
        }
    }

    #[test]
    fn numbers_step_up_and_down() {
        let volume = capability(&VOLUME, Limits::Range(Range::new(0, 63)));
        for (word, steps) in [("up", 1), ("DOWN", -1), ("up 5", 5), ("down  12", -12)] {
            assert_eq!(volume.parse(&json!(word), None), Ok(Action::Step(steps)));
        }
        for word in ["up -5", "up 0", "up 64", "upper", "down 1.5"] {
            assert!(volume.parse(&json!(word), None).is_err(), "{word}");
        }
    }

    #[test]
    fn choices_match_label_or_name_loosely_and_list_the_labels() {
        let relabelled = Choice { label: "Apple TV".into(), ..Choice::new("HDMI 1") };
        let input = capability(&INPUT, Limits::Options([relabelled, Choice::new("HDMI 2")].into()));
        for word in ["apple_tv", "hdmi1", "HDMI-1"] {
            assert_eq!(input.parse(&json!(word), None), Ok(Action::Set(Value::text("HDMI 1"))));
        }
        assert_eq!(
            input.parse(&json!("HDMI"), None).unwrap_err(),
            r#""HDMI" is not a value for input, which takes one of: Apple TV, HDMI 2."#
        );
    }

    #[test]
    fn a_label_that_is_a_number_takes_that_number_in_any_form_and_no_other() {
        let input = capability(&INPUT, Limits::options(["1", "2", "-2"]));
        for (value, label) in [(json!("2.0"), "2"), (json!(1.0), "1"), (json!(-2), "-2")] {
            assert_eq!(input.parse(&value, None), Ok(Action::Set(Value::text(label))));
        }
        for value in ["-1", "1.5", "NaN"] {
            assert!(input.parse(&json!(value), None).is_err(), "{value}");
        }
    }

    #[test]
    fn every_label_selects_its_own_choice_whatever_it_holds() {
        let labels =
            ["TV\u{200B}", "TV", "\u{FEFF}PC", "\"Den\"", "Den", "ΟΔΟΣ", "İris", "\u{200B}"];
        let input = capability(&INPUT, Limits::options(labels));
        for label in labels {
            assert_eq!(input.parse(&json!(label), None), Ok(Action::Set(Value::text(label))));
        }
        assert_eq!(input.parse(&json!("pc"), None), Ok(Action::Set(Value::text(labels[2]))));
        assert!(input.parse(&json!(""), None).is_err());
    }

    #[test]
    fn padding_around_a_value_is_ignored_and_padding_inside_it_is_not() {
        const NAME: Property = Property::setting("name", "Name", Kind::Text);
        let hdmi = || Limits::options(["HDMI 1"]);
        for (capability, word) in [
            (capability(&POWER, Limits::Open), "ON"),
            (capability(&VOLUME, Limits::Open), "17"),
            (capability(&INPUT, hdmi()), "HDMI 1"),
            (capability(&NAME, Limits::Length(6)), " Hall "),
        ] {
            let parse = |text: String| capability.parse(&json!(text), None);
            let plain = parse(word.to_owned()).unwrap();
            for padded in [format!("{word}\0\0\0"), format!("\r\n{word}\r\n\0")] {
                assert_eq!(parse(padded).as_ref(), Ok(&plain));
            }
            assert!(parse(format!("{word}\0{word}")).is_err() && parse("\0".into()).is_err());
        }
    }

    #[test]
    fn a_read_only_property_rejects_commands() {
        let error = capability(&LAMP_HOURS, Limits::Open).parse(&json!(0), None).unwrap_err();
        assert_eq!(error, "lamp_hours can only be read.");
    }
}
