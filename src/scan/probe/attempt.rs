//! Tries one protocol at one address. An attempt runs the same device task as the bridge does, so
//! it respects the interlock.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use serde_json::{Map, Value as Json, json};
use tokio::task::AbortHandle;
use tokio::time::{sleep, timeout};

use super::ProbeResult;
use super::recording::record;
use crate::config;
use crate::control::{Policy, Purpose};
use crate::drivers::{Options, Protocol};
use crate::link::{Address, Link, LinkEvent};
use crate::runtime::{self, Handle, SpawnOptions};
use crate::util::secret::Secret;

/// Give up after the second time-out, not the first: bytes that another protocol left in the unit's
/// buffer may spoil the first query.
const MAX_TIMEOUTS: u64 = 2;
const MAX_READ_TIME: Duration = Duration::from_mins(3);

#[derive(Clone)]
pub struct ProbeAttempt {
    pub protocol: &'static Protocol,
    pub address: Address,
    pub username: Option<String>,
    pub password: Option<Secret>,
    pub unit_id: Option<u8>,
    pub purpose: Purpose,
    /// Caps the protocol's reply time-out, where the full time would make a scan too slow.
    pub max_reply_timeout: Duration,
    /// Caps it further until the unit has answered once.
    pub first_reply_timeout: Duration,
    /// How long to wait for the first reply. The rest of the queries get twice as long.
    pub time_limit: Duration,
}

/// Aborts the device task if the attempt is cancelled, so that the unit is not polled for ever.
struct AbortOnDrop(AbortHandle);

impl ProbeAttempt {
    /// Opens the link and closes it again. The error says why it cannot be opened.
    pub async fn open_link(&self) -> Result<(), String> {
        let mut link = Link::new(self.address.clone(), self.protocol.parity, None);
        link.open();
        if let LinkEvent::Failed(why) = link.next_event().await {
            return Err(why);
        }
        link.close();
        sleep(self.protocol.timing_on(self.address.is_serial()).link.reconnect_gap).await;
        Ok(())
    }

    /// Polls the unit as the bridge would, and returns what it reports, or `None` if it is silent.
    /// Calls `on_answer` at the first reply.
    pub async fn run(&self, on_answer: impl FnOnce()) -> Option<ProbeResult> {
        let (outbox, _results) = runtime::results();
        let (device, task) =
            Handle::spawn(Arc::new(self.config()), SpawnOptions::alone(outbox)).ok()?;
        let _guard = AbortOnDrop(task.abort_handle());
        let mut exchanges = Vec::new();
        let has_answered = tokio::select! {
            // Poll `record` first, so that it has the last reply before the read ends.
            biased;
            never = record(&device, &mut exchanges) => match never {},
            has_answered = self.wait_until_read(&device, on_answer) => has_answered,
        };
        device.stop(runtime::BRIDGE_STOPPING).await;
        _ = task.await;
        let (attempt, snapshot) = (self.clone(), device.snapshot());
        has_answered.then_some(ProbeResult {
            attempt,
            snapshot,
            exchanges,
            locked_alternative: None,
        })
    }

    /// The driver and address keys for a config entry that connects as this attempt does.
    pub fn config_entry(&self) -> Map<String, Json> {
        let Self { protocol, address, username, unit_id, .. } = self;
        let endpoint = if let Address::Tcp(endpoint) = address { Some(endpoint) } else { None };
        let port = endpoint.map(|it| it.port).filter(|port| protocol.tcp_port != Some(*port));
        let keys = [
            ("driver", json!(protocol.name)),
            ("host", json!(endpoint.map(|it| &it.host))),
            ("port", json!(port)),
            ("serial", json!(address.serial())),
            ("baud", json!(address.baud())),
            ("unit_id", json!(unit_id)),
            ("username", json!(username.as_ref().filter(|_| !address.is_serial()))),
        ];
        let given = keys.into_iter().filter(|(_, value)| !value.is_null());
        given.map(|(key, value)| (key.to_owned(), value)).collect()
    }

    fn config(&self) -> config::Device {
        let Self { protocol, address, password, unit_id, .. } = self;
        let mut policy = Policy {
            purpose: self.purpose,
            first_reply_timeout: Some(self.first_reply_timeout).filter(|it| *it < MAX_READ_TIME),
            ..Policy::for_protocol(protocol, address.is_serial())
        };
        policy.timing.link.reply_timeout =
            policy.timing.link.reply_timeout.min(self.max_reply_timeout);
        // A probe needs each query only once, so put the next polls beyond the end of the read.
        policy.poll.status = MAX_READ_TIME;
        policy.poll.settings = MAX_READ_TIME;
        policy.poll.counters = MAX_READ_TIME;
        let options = Options {
            username: self.username.clone(),
            password: password.clone(),
            unit_id: *unit_id,
            is_serial: address.is_serial(),
            is_read_only: true,
            ..Options::default()
        };
        let (id, name, address) = ("probe".into(), String::new(), address.clone());
        // Whoever writes a driver file needs to see the replies that it does not match.
        config::Device {
            id,
            name,
            area: None,
            protocol,
            address,
            options,
            policy,
            trace: protocol.file.is_some(),
        }
    }

    /// Returns whether the unit answered; a refused login counts. After a first reply, waits until
    /// every query is done or the time is up.
    async fn wait_until_read(&self, device: &Handle, on_answer: impl FnOnce()) -> bool {
        let (mut activity, mut snapshots) = (device.journal.watch(), device.snapshots.clone());
        device.refresh().await;
        tokio::select! {
            _ = activity.wait_for(|it| it.replies() > 0 || it.timeouts >= MAX_TIMEOUTS) => {}
            _ = snapshots.wait_for(|snapshot| snapshot.online == Some(false)) => {}
            () = sleep(self.time_limit) => {}
        }
        if device.snapshot().is_login_refused {
            return true;
        }
        if device.journal.read().replies() == 0 {
            return false;
        }
        on_answer();
        let read = snapshots.wait_for(|snapshot| snapshot.refreshes > 0);
        _ = timeout(self.time_limit.saturating_mul(2).min(MAX_READ_TIME), read).await;
        true
    }
}

impl Drop for AbortOnDrop {
    fn drop(&mut self) {
        self.0.abort();
    }
}

impl fmt::Display for ProbeAttempt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at {}", self.protocol.name, self.address)?;
        if let Some(id) = self.unit_id.filter(|_| !self.protocol.daisy_chains) {
            write!(f, " with unit_id {id}")?;
        }
        match (&self.address, self.address.baud()) {
            (_, Some(baud)) => write!(f, ", {baud} baud"),
            (Address::Socket(_), None) if self.protocol.has_handshake => {
                f.write_str(", as a gateway")
            }
            _ => Ok(()),
        }
    }
}
