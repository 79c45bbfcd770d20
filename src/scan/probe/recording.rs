//! Records a device task's queries and their replies, for a transcript.

use std::convert::Infallible;
use std::future::pending;
use std::time::Duration;

use tokio::time::timeout;

use crate::config::Device;
use crate::model::common::PHASE;
use crate::model::{Phase, RecordedExchange, Snapshot, Value};
use crate::runtime::{Activity, Handle, Transfer, TransferKind};
use crate::scan::transcript::Transcript;

/// The time limit for one HTTP request's work. Reverse proxies commonly give up after a minute.
pub const MAX_HTTP_REQUEST_TIME: Duration = Duration::from_secs(55);
/// How long a transcript waits for its first two exchanges. Asking an offline device for all its
/// values ends at once, but the exchanges that follow are the best clue to why it is offline.
const FIRST_EXCHANGES_TIMEOUT: Duration = Duration::from_secs(8);

/// Takes the transcript of a configured device by asking its own task to read every value, which
/// needs no second link and respects the interlock.
pub async fn transcribe(device: &Handle, config: &Device) -> Transcript {
    let (mut snapshots, mut activity) = (device.snapshots.clone(), device.journal.watch());
    let exchange_count = |activity: &Activity| activity.replies() + activity.timeouts;
    let (initial, before) = (device.snapshot(), exchange_count(&activity.borrow()));
    let reading = async {
        device.refresh().await;
        _ = timeout(
            FIRST_EXCHANGES_TIMEOUT,
            activity.wait_for(|it| exchange_count(it) > before + 1),
        )
        .await;
        _ = snapshots.wait_for(|snapshot| snapshot.refreshes > initial.refreshes).await;
    };
    let mut exchanges = Vec::new();
    let is_cut_short = tokio::select! {
        biased;
        never = record(device, &mut exchanges) => match never {},
        read = timeout(MAX_HTTP_REQUEST_TIME, reading) => read.is_err(),
    };
    // Drop a final query without a reply: the reply may still be on its way, and the transcript
    // would show a time-out.
    if exchanges.len() > 1 {
        exchanges.pop_if(|last| last.reply.is_empty());
    }
    let too_slow =
        || is_cut_short.then(|| "The device was too slow to be read in full.".to_owned());
    let why = shortfall(&device.snapshot()).or_else(|| shortfall(&initial)).or_else(too_slow);
    Transcript::masked(config.protocol, &config.address, &exchanges, why)
}

/// Why a transcript taken in this state is incomplete, if it is. Transcripts omit logins, so this
/// text is their only record of a refused one.
pub fn shortfall(state: &Snapshot) -> Option<String> {
    if let Some(refusal) = state.offline_reason.as_ref().filter(|_| state.is_login_refused) {
        return Some(format!("The login failed: {refusal}"));
    }
    let is_shown = |phase: &Phase| state.value(PHASE.key) == Some(&Value::text(phase.label()));
    let condition = match Phase::ALL.into_iter().find(is_shown) {
        Some(Phase::On) => return None,
        Some(Phase::Warming) => "was warming up",
        Some(Phase::Cooling) => "was cooling down",
        Some(Phase::Standby) => "was in standby",
        None => "did not give its status",
    };
    Some(format!("The device {condition}. It tells most once it is on and shows its picture."))
}

/// Appends the device's queries and replies to `exchanges` until the future is dropped. Commands
/// are left out, since one may hold a name or a security code.
pub fn record(
    device: &Handle,
    exchanges: &mut Vec<RecordedExchange>,
) -> impl Future<Output = Infallible> {
    let mut activity = device.journal.watch();
    let (mut seen, mut is_query_open) = (activity.borrow().transfers.total(), false);
    async move {
        while activity.changed().await.is_ok() {
            for (_, Transfer { kind, bytes }) in activity.borrow().transfers.after(&mut seen) {
                match (kind, exchanges.last_mut()) {
                    (TransferKind::Query, _) => {
                        exchanges
                            .push(RecordedExchange { request: bytes.clone(), reply: Vec::new() });
                        is_query_open = true;
                    }
                    (TransferKind::Command, _) => is_query_open = false,
                    (TransferKind::Received, Some(last)) if is_query_open => {
                        last.reply.extend(bytes);
                    }
                    (TransferKind::Received, _) => {}
                }
            }
        }
        pending().await
    }
}
