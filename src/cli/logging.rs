//! Sets up logging to standard error. Records from libraries that use the `log` crate are dropped,
//! since some print whole packets, including passwords.

use std::io::{self, IsTerminal, Write};

use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::{Layer, fmt};

use crate::config::app;

/// Standard error, with keys named as the user knows them. It gets each line in one write.
struct Log;

impl Write for Log {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let text = app::in_its_terms(String::from_utf8_lossy(line).into_owned());
        io::stderr().write_all(text.as_bytes()).map(|()| line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[derive(Debug, Clone, Copy, Default, clap::ValueEnum)]
pub enum LogFormat {
    #[default]
    Text,
    /// One JSON object on each line.
    Json,
}

pub fn start(format: LogFormat, default_level: Level) {
    let wanted = std::env::var("RUST_LOG").ok().filter(|wanted| !wanted.is_empty());
    let parsed = wanted.map(|wanted| wanted.parse::<Targets>());
    let is_invalid = matches!(parsed, Some(Err(_)));
    let mut filter = parsed.and_then(Result::ok).unwrap_or_default();
    if filter.default_level().is_none() {
        filter = filter.with_default(default_level);
    }
    let is_coloured = std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    // Ignore errors in writing the log: tracing would report them with `eprintln!`, which panics
    // when standard error is broken.
    let lines = fmt::layer().with_writer(|| Log).with_target(false).log_internal_errors(false);
    let lines = match format {
        LogFormat::Text => lines.with_ansi(is_coloured).boxed(),
        LogFormat::Json => lines.json().flatten_event(true).with_span_list(false).boxed(),
    };
    _ = tracing::subscriber::set_global_default(
        tracing_subscriber::registry().with(lines).with(filter),
    );
    if is_invalid {
        tracing::warn!("RUST_LOG is ignored. Set it to error, warn, info, debug or trace");
    }
}
