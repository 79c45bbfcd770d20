//! Parses the line of a `raw` command, such as `%1POWR ?`.

use super::RequestLine;
use crate::drivers::Effect;
use crate::model::common::{FREEZE, INPUT, PICTURE_MUTE, SOUND_MUTE};

/// The standard's limit on a parameter.
const MAX_PARAMETER_LENGTH: usize = 128;

pub fn parse(text: &str) -> Result<RequestLine, String> {
    let is_plain = |c: char| matches!(c, ' '..='~') && c != '%';
    let request = text.trim().split_once(' ').and_then(|(head, parameter)| {
        let (class, name) = head.strip_prefix('%')?.split_at_checked(1)?;
        let has_form = name.len() == 4
            && name.chars().all(|c| c.is_ascii_alphanumeric())
            && parameter.len() <= MAX_PARAMETER_LENGTH
            && parameter.chars().all(is_plain);
        has_form.then_some(RequestLine {
            class: class.parse().ok()?,
            name: name.to_ascii_uppercase().into(),
            parameter: parameter.to_owned(),
        })
    });
    let request = request.ok_or("raw takes one line of PJLink, such as %1INPT ?.")?;
    // A projector might read another parameter as on or off, which would bypass the interlock.
    if request.name == "POWR" && !["0", "1", "?"].contains(&&*request.parameter) {
        return Err("POWR takes 0, 1 or ?.".to_owned());
    }
    Ok(request)
}

pub fn effect(request: &RequestLine) -> Effect {
    match &*request.name {
        _ if request.is_query() => Effect::default(),
        "POWR" => Effect { power: Some(request.parameter == "1"), ..Effect::default() },
        _ => Effect {
            also_changes: &[INPUT.key, PICTURE_MUTE.key, SOUND_MUTE.key, FREEZE.key],
            ..Effect::default()
        },
    }
}
