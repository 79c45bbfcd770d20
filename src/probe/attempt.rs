//! One protocol at one address. It runs the bridge's own device task, interlock and all.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::timeout;

use super::progress;
use crate::config;
use crate::control::{Policy, Snapshot};
use crate::device::{self, Handle, Launch, Transfer};
use crate::drivers::{Options, Protocol};
use crate::link::Address;
use crate::secret::Secret;
use crate::transcript::Recorded;

/// Two, since what another protocol left in the device's buffer may swallow the first.
const TRIES: u64 = 2;
const LONGEST_READING: Duration = Duration::from_mins(3);

pub struct Attempt {
    pub protocol: &'static Protocol,
    pub address: Address,
    pub password: Option<Secret>,
    pub unit_id: Option<u8>,
    /// For each reply, where the protocol's own time would make the search too slow.
    pub longest_wait: Duration,
}

pub struct Finding {
    pub snapshot: Arc<Snapshot>,
    pub exchanges: Vec<Recorded>,
}

impl Attempt {
    pub async fn make(&self) -> Option<Finding> {
        let (outbox, _results) = device::results();
        let launch = Launch { outbox, seat: None, delay: Duration::ZERO, predecessor: None };
        let (device, task) = Handle::spawn(Arc::new(self.config()), launch).ok()?;
        let mut exchanges = Vec::new();
        let is_there = tokio::select! {
            // The last reply is recorded before the end of the reading is noticed.
            biased;
            () = record(&device, &mut exchanges) => false,
            is_there = answers(&device) => is_there,
        };
        device.stop().await;
        _ = task.await;
        is_there.then(|| Finding { snapshot: device.snapshot(), exchanges })
    }

    fn config(&self) -> config::Device {
        let Self { protocol, address, password, unit_id, longest_wait } = self;
        let mut policy = Policy::usual(protocol, address.is_serial());
        policy.timing.reply_timeout = policy.timing.reply_timeout.min(*longest_wait);
        // Each query is wanted once, with no polls in between.
        policy.poll.status = LONGEST_READING;
        policy.poll.settings = LONGEST_READING;
        policy.poll.counters = LONGEST_READING;
        let options = Options {
            password: password.clone(),
            unit_id: *unit_id,
            is_serial: address.is_serial(),
            only_reads: true,
            ..Options::default()
        };
        let (id, name, address) = ("probe".into(), String::new(), address.clone());
        config::Device { id, name, protocol, address, options, policy, trace: false }
    }
}

/// If the device answers, this returns once it has been read.
async fn answers(device: &Handle) -> bool {
    let (mut activity, mut snapshots) = (device.journal.watch(), device.snapshots.clone());
    device.refresh().await;
    tokio::select! {
        _ = activity.wait_for(|activity| activity.replies() > 0 || activity.timeouts >= TRIES) => {}
        _ = snapshots.wait_for(|snapshot| snapshot.online == Some(false)) => {}
    }
    if device.snapshot().is_denied {
        progress("it wants a password\n");
        return true;
    }
    if device.journal.read().replies() == 0 {
        return false;
    }
    progress("it answers\nReading it ...\n");
    _ = timeout(LONGEST_READING, snapshots.wait_for(|snapshot| snapshot.refreshes > 0)).await;
    true
}

async fn record(device: &Handle, exchanges: &mut Vec<Recorded>) {
    let (mut activity, mut seen) = (device.journal.watch(), 0);
    while activity.changed().await.is_ok() {
        for (_, Transfer { is_sent, bytes }) in activity.borrow().transfers.after(&mut seen) {
            match exchanges.last_mut() {
                _ if *is_sent => {
                    exchanges.push(Recorded { request: bytes.clone(), reply: Vec::new() });
                }
                Some(exchange) => exchange.reply.extend(bytes),
                None => {}
            }
        }
    }
}

impl fmt::Display for Attempt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at {}", self.protocol.name, self.address)?;
        match (&self.address, self.address.baud()) {
            (_, Some(baud)) => write!(f, ", {baud} baud"),
            (Address::Socket(_), None) if self.protocol.has_handshake => {
                f.write_str(", as a gateway")
            }
            _ => Ok(()),
        }
    }
}
