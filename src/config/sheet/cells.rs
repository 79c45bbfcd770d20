//! Converts between a config value and the text of a spreadsheet's cell.

use std::net::Ipv4Addr;

use serde_json::Value as Json;

use crate::config::values;
use crate::util::text::{quoted, unpadded};
use crate::yaml::ValueType;

/// A spreadsheet runs a cell that begins with one of these, but for the apostrophe that stops it.
const FORMULA_STARTS: [char; 5] = ['=', '+', '-', '@', '\''];
/// What people and spreadsheets write for "nothing".
const PLACEHOLDERS: [&str; 4] = ["-", "–", "n/a", "#n/a"];

/// Keeps a spreadsheet from running the text as a formula. In many countries a spreadsheet splits
/// at semicolons, so a cell may also begin after one.
pub fn escape(text: &str) -> String {
    let escape = |part: &str| {
        let is_formula = part.trim_start_matches([' ', '"']).starts_with(FORMULA_STARTS);
        format!("{}{part}", if is_formula { "'" } else { "" })
    };
    text.split(';').map(escape).collect::<Vec<_>>().join(";")
}

fn unescape(text: &str) -> String {
    let parts = text
        .split(';')
        .map(|part| part.strip_prefix('\'').filter(|rest| escape(rest) == part).unwrap_or(part));
    parts.collect::<Vec<_>>().join(";")
}

/// The cell's value for a key of this type, or `None` if it is empty.
pub fn value(cell: &str, value_type: ValueType) -> Option<Json> {
    let cell = unpadded(cell);
    // `="007"` is how programs make a spreadsheet keep leading zeros.
    let cell = cell.strip_prefix("=\"").and_then(|it| it.strip_suffix('"')).unwrap_or(cell);
    if cell.is_empty() || PLACEHOLDERS.contains(&&*cell.to_lowercase()) {
        return None;
    }
    let text = unescape(&cell.replace(['\n', '\t', '\u{A0}'], " "));
    Some(match value_type {
        // An empty cell keeps a stored password, so this is how to remove one.
        ValueType::Secret if cell == r#""""# => "".into(),
        ValueType::Secret => cell.into(),
        ValueType::Integer => whole_number(&text).map_or(text.into(), Json::from),
        ValueType::TextOrList => text.split([',', ';', ' ']).filter(|it| !it.is_empty()).collect(),
        ValueType::Map(_) | ValueType::Section(_) => text.parse().unwrap_or(text.into()),
        _ => text.into(),
    })
}

/// Reads `4352.0` and `20,000` too. No key takes a fraction, so a separator before three digits
/// can only mark thousands.
fn whole_number(text: &str) -> Option<u32> {
    let mut groups: Vec<&str> = text.split(['.', ',', ' ', '\'', '\u{202F}']).collect();
    groups.pop_if(|last| text.len() > last.len() && ["0", "00"].contains(last));
    groups[1..].iter().all(|it| it.len() == 3).then(|| groups.concat().parse().ok())?
}

pub fn holds_rows(cell: &str) -> bool {
    cell.contains('\n') && cell.matches([',', ';', '\t', '|']).count() > 1
}

pub fn is_serial_port(text: &str) -> bool {
    let text = unpadded(text).to_lowercase();
    text.strip_prefix("com").is_some_and(|number| number.parse::<u8>().is_ok())
        || ["/", r"\\", "socket://", "rfc2217://"].iter().any(|start| text.starts_with(start))
}

/// Refuses a remark or a number for a host. The system's resolver may take either for some address.
pub fn check_host(text: &str) -> Result<(), String> {
    let Ok((host, _)) = values::host(text) else { return Ok(()) };
    if ["dhcp", "tbd", "tba", "none", "unknown"].contains(&&*host) {
        return Err(format!(
            "host: {} is not an address. Give one, or delete the row.",
            quoted(text)
        ));
    }
    let is_numeric = host.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
    if is_numeric && host.parse::<Ipv4Addr>().is_err() {
        let advice = "If the spreadsheet made a number of it, format the column as text";
        return Err(format!("host: {} is not an IP address. {advice}.", quoted(text)));
    }
    Ok(())
}
