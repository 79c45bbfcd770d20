//! Keeps the page of Home Assistant's app up when the bridge cannot start, to say what is wrong. The
//! app's user has no terminal, and Home Assistant would say only that the app is not ready.

use std::path::Path;

use tracing::error;

use super::CliError;
use super::system::{Signal, Signals};
use crate::bridge::serve_page_alone;
use crate::config::{Config, app};

/// The mistake that the start script found in the options, if any.
pub fn check_options() -> Result<(), CliError> {
    let mistake = std::env::var("PROJECTOR_MQTT_APP_MISTAKE").ok().filter(|it| !it.is_empty());
    mistake.map_or(Ok(()), |it| Err(CliError::Usage(it)))
}

/// Shows `error` until the app is stopped. Outside the app, returns it.
pub async fn show(
    error: CliError,
    config_file: &Path,
    signals: &mut Signals,
) -> Result<(), CliError> {
    let Some(page) = app::page_config() else { return Err(error) };
    // The script wrote the config file, so its name and its lines would tell the user nothing.
    let (file, error) = (format!("{}:", config_file.display()), error.to_string());
    let bare = |line| {
        str::strip_prefix(line, &*file).and_then(|it| it.split_once(' ')).map_or(line, |it| it.1)
    };
    let mistakes: Vec<&str> = error.lines().map(bare).collect();
    let reason = format!(
        "it cannot start. Mend this, under Configuration if it is an option, and restart the app.\n{}",
        mistakes.join("\n").trim_end_matches('.')
    );
    error!("{reason}");
    let config = Config::parse(Path::new("page"), page.as_bytes(), &|_| None)?;
    let _page = serve_page_alone(&config, &reason).await.map_err(CliError::Runtime)?;
    while signals.next().await != Signal::Stop {}
    Ok(())
}
