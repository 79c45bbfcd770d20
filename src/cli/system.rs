//! Integrates with the operating system: signals, the open-file limit and systemd notifications.

pub use platform::{Signals, notify_ready, pet_watchdog, raise_open_file_limit};

use super::CliError;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Signal {
    Stop,
    #[cfg_attr(not(unix), expect(dead_code, reason = "only Unix has a signal for it"))]
    Reload,
}

fn signal_error(error: &std::io::Error) -> CliError {
    CliError::Runtime(format!("Cannot listen for signals: {error}."))
}

#[cfg(unix)]
mod platform {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    use sd_notify::NotifyState;
    use tokio::signal::unix::{self, SignalKind};
    use tracing::warn;

    use super::{CliError, Signal, signal_error};

    /// File descriptors to reserve for the broker, HTTP clients, DNS lookups and the runtime.
    const SPARE_FILES: u64 = 320;

    pub struct Signals {
        interrupt: unix::Signal,
        terminate: unix::Signal,
        hang_up: unix::Signal,
    }

    impl Signals {
        pub fn listen() -> Result<Self, CliError> {
            let listen = |kind| unix::signal(kind).map_err(|error| signal_error(&error));
            Ok(Self {
                interrupt: listen(SignalKind::interrupt())?,
                terminate: listen(SignalKind::terminate())?,
                hang_up: listen(SignalKind::hangup())?,
            })
        }

        pub async fn next(&mut self) -> Signal {
            tokio::select! {
                _ = self.interrupt.recv() => Signal::Stop,
                _ = self.terminate.recv() => Signal::Stop,
                _ = self.hang_up.recv() => Signal::Reload,
            }
        }
    }

    /// Raises the soft limit on open files to fit `count` links. The usual 1,024 is too low for a
    /// large site.
    pub fn raise_open_file_limit(count: usize) {
        let needed = count as u64 + SPARE_FILES;
        let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
        let is_enough = current.is_none_or(|current| current >= needed);
        if !is_enough
            && setrlimit(Resource::Nofile, Rlimit { current: Some(needed), maximum }).is_err()
        {
            _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
            warn!(
                "the limit on open files is too low. Raise it to {needed} (ulimit -n, or LimitNOFILE)"
            );
        }
    }

    pub fn notify_ready() {
        _ = sd_notify::notify(&[NotifyState::Ready]);
    }

    /// Pings systemd's watchdog. The pings come from the thread that does all the work, so they
    /// stop if that thread hangs.
    pub async fn pet_watchdog() {
        let Some(watchdog_timeout) = sd_notify::watchdog_enabled() else { return };
        while sd_notify::notify(&[NotifyState::Watchdog]).is_ok() {
            tokio::time::sleep(watchdog_timeout / 3).await;
        }
    }
}

#[cfg(not(unix))]
mod platform {
    use super::{CliError, Signal, signal_error};

    pub struct Signals(tokio::signal::windows::CtrlC);

    impl Signals {
        pub fn listen() -> Result<Self, CliError> {
            tokio::signal::windows::ctrl_c().map(Self).map_err(|error| signal_error(&error))
        }

        pub async fn next(&mut self) -> Signal {
            self.0.recv().await;
            Signal::Stop
        }
    }

    pub fn raise_open_file_limit(_count: usize) {}

    pub fn notify_ready() {}

    pub async fn pet_watchdog() {}
}
