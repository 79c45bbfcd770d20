//! Parses a message's payload into commands, for both the MQTT and the web frontend.

use serde_json::{Map, Value as Json};

use crate::model::{CommandResult, Outcome, UncheckedCommand};
use crate::util::text::{quoted, unpadded};

pub const MAX_PAYLOAD: usize = 8 << 10;
/// A `transaction` is limited in length because every result echoes it.
const MAX_TRANSACTION_LENGTH: usize = 256;
const EXAMPLE: &str = r#"such as {"power": "ON", "input": "HDMI 1"}"#;

/// Parses a payload that is the plain value for one property. The error is the result to publish.
pub fn parse_one(
    property: &str,
    payload: &[u8],
) -> Result<Vec<UncheckedCommand>, Box<CommandResult>> {
    let command =
        |value| UncheckedCommand { property: property.to_owned(), value, ..Default::default() };
    match payload_text(payload) {
        Ok(text) => Ok(vec![command(text.into())]),
        Err(error) => {
            Err(Box::new(CommandResult::new(command(Json::Null), Outcome::Rejected(error))))
        }
    }
}

/// Parses a JSON object of properties and their values, with an optional `transaction`. The error
/// is the result to publish.
pub fn parse_many(payload: &[u8]) -> Result<Vec<UncheckedCommand>, Box<CommandResult>> {
    let unreadable = |error| Box::new(CommandResult::unreadable(error));
    let text = unpadded(payload_text(payload).map_err(unreadable)?);
    let mut object: Map<String, Json> = serde_json::from_str(text).map_err(|error| {
        let why = if error.is_data() { String::new() } else { format!(" ({error})") };
        unreadable(format!("{} is not a JSON object{why}. Send one {EXAMPLE}.", quoted(text)))
    })?;
    let transaction = object.shift_remove("transaction").unwrap_or_default();
    if transaction.to_string().len() > MAX_TRANSACTION_LENGTH {
        let error =
            format!("The transaction is longer than {MAX_TRANSACTION_LENGTH} bytes. Shorten it.");
        return Err(unreadable(error));
    }
    if object.is_empty() {
        let error = format!("The object names no property. Send one {EXAMPLE}.");
        return Err(Box::new(CommandResult { transaction, ..CommandResult::unreadable(error) }));
    }
    let command = |(property, value)| UncheckedCommand {
        property,
        value,
        transaction: transaction.clone(),
        ..Default::default()
    };
    Ok(object.into_iter().map(command).collect())
}

fn payload_text(payload: &[u8]) -> Result<&str, String> {
    if payload.len() > MAX_PAYLOAD {
        return Err(format!("The payload has {} bytes. Send at most 8 KiB.", payload.len()));
    }
    let text = std::str::from_utf8(payload).map_err(|_| "The payload is not UTF-8. Send text.")?;
    Ok(text.trim_start_matches('\u{FEFF}'))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::sim::harness::{TestBed, iterations, model, mutate};

    fn error(payload: &[u8]) -> String {
        parse_many(payload).unwrap_err().error.unwrap()
    }

    #[test]
    fn an_object_gives_commands_in_its_order_each_with_the_transaction() {
        let commands =
            parse_many(br#"{"volume": 7, "transaction": {"n": 1}, "power": "ON"}"#).unwrap();
        let read: Vec<_> =
            commands.iter().map(|it| json!([it.property, it.value, it.transaction])).collect();
        assert_eq!(read, [json!(["volume", 7, {"n": 1}]), json!(["power", "ON", {"n": 1}])]);
    }

    #[test]
    fn padding_around_an_object_is_ignored_and_anything_else_is_not() {
        let padded = parse_many("\u{FEFF}\u{A0}{\"power\": 1}\r\n\0\0".as_bytes()).unwrap();
        assert_eq!(padded, parse_many(br#"{"power": 1}"#).unwrap());
        assert!(error(b"{\"power\": 1}\0{\"power\": 0}").contains("trailing characters"));
    }

    #[test]
    fn a_payload_that_is_not_an_object_of_properties_is_rejected_with_an_example() {
        for payload in ["ON", "[1]", "7", "{\"power\": ON}", "{}", "{\"transaction\": 1}"] {
            assert!(error(payload.as_bytes()).contains(EXAMPLE), "{payload}");
        }
    }

    #[test]
    fn size_depth_and_encoding_are_limited() {
        assert!(error(&[b' '; MAX_PAYLOAD + 1]).contains("at most 8 KiB"));
        assert!(
            error(format!("{{\"a\":{}", "[".repeat(4000)).as_bytes()).contains("recursion limit")
        );
        assert!(error(b"{\"a\": \"\xFF\"}").contains("not UTF-8"));
        let long = json!({"power": "ON", "transaction": "x".repeat(300)}).to_string();
        assert!(error(long.as_bytes()).contains("longer than 256 bytes"));
    }

    #[test]
    fn no_spoilt_command_panics_and_each_command_gets_one_final_result() {
        let config = "driver: nec-projector, allow_dangerous: true";
        let mut bed = TestBed::new(config, model("PA803UL")).settled();
        let sample = br#"{"volume": "up 5", "input": "HDMI 1", "zoom": -7.0, "raw": "00 88 00 00 00", "lan_name": "a"}"#;
        let mut readable = 0;
        for seed in 0..iterations(3000) {
            let mut payload = sample.to_vec();
            mutate(&mut fastrand::Rng::with_seed(seed), &mut payload, b"0189e-+. \"\\u{}[]F");
            let Ok(commands) = parse_many(&payload) else { continue };
            let count = commands.len();
            bed.clear_recordings();
            bed.controller.submit(bed.now, commands);
            bed.run_until(|bed| {
                bed.results.iter().filter(|it| it.status.label() != "queued").count() == count
            });
            readable += 1;
        }
        assert!(readable > 100, "{readable}");
    }
}
