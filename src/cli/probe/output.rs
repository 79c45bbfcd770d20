//! Formats the output of the `probe` subcommand.

use crate::cli::config_entry;
use crate::link::serial_ports;
use crate::scan::probe::{ProbeResult, ProbeTarget};

/// A complete config file for the probed unit, with its current values as comments.
pub fn config(result: &ProbeResult) -> String {
    let ProbeResult { attempt, snapshot, .. } = result;
    let mut remarks = vec![format!("Found {attempt}.")];
    remarks
        .extend(snapshot.offline_reason.iter().map(|why| format!("It could not be read: {why}")));
    remarks.extend(result.caveat());
    let mut lines: Vec<String> = remarks.iter().map(|it| config_entry::comment(it)).collect();
    let readings = snapshot.readings().filter_map(|(key, value)| Some((key, value?)));
    lines.extend(
        readings.map(|(key, value)| format!("#   {key}: {}", value.to_string().escape_debug())),
    );

    let name = result.model().unwrap_or_else(|| "Projector".to_owned());
    if let Some(file) = attempt.protocol.file {
        let file = std::path::absolute(file).unwrap_or(file.to_owned());
        lines.push(format!("driver_files: [{}]", serde_json::json!(file.to_string_lossy())));
    }
    lines.push("devices:".to_owned());
    lines.extend(config_entry::lines("projector", &name, attempt));
    if (attempt.password.is_some() && !attempt.address.is_serial()) || result.needs_password() {
        lines.push(format!("    {}", config_entry::password("projector")));
    }
    lines.join("\n") + "\n"
}

pub fn checklist(target: &ProbeTarget) -> String {
    let mut checks = target.checklist();
    if target.driver.is_none_or(|it| it.daisy_chains) {
        checks.push("Is it a display whose monitor ID is not 1? Add --unit-id.");
    }
    format!("\nNothing at {} answered. Check these:\n- {}", target.address, checks.join("\n- "))
}

pub fn serial_ports() -> String {
    let names = serial_ports::list();
    if names.is_empty() {
        return "No serial port was found. For a projector on the network: projector-mqtt probe HOST\n".into();
    }
    format!("Serial ports, any of which can be given to probe:\n  {}\n", names.join("\n  "))
}
