//! Finding out how a broker replays stored messages, and waiting for the end of a replay.

use std::time::Duration;

use tokio::time::sleep;

use super::client::{Client, ECHO_TIMEOUT};
use super::gate::{REPEAT_IS_DUE, Replays};
use super::heard::{Heard, Stored};
use super::recall::{Info, Reader};
use crate::text::to_json;

/// ioBroker replays 200 ms after a subscription, and looks each topic up on the side.
const STRAGGLERS: Duration = Duration::from_millis(500);

/// `bridge/info` shows it, as it was `stored`. Where there was none, `own` is put there.
pub async fn find_out(
    client: &Client,
    reader: &mut Reader<'_>,
    mut stored: Option<Stored>,
    own: impl FnOnce() -> Info,
) -> Replays {
    let is_flagged = |stored: &Stored| stored.values().all(|message| message.retain);
    let patience = if stored.as_ref().is_none_or(is_flagged) { ECHO_TIMEOUT } else { STRAGGLERS };
    // ioBroker's is the one broker known to keep a client's messages from itself.
    if !client.listen(patience, Heard::hears_itself).await {
        return Replays::Repeated;
    }
    if stored.as_ref().is_some_and(Stored::is_empty) {
        client.retain(client.topics.info(), to_json(&own())).await;
        client.catch_up().await;
        stored = reader.own_info().await;
    }
    if stored.as_ref().is_some_and(is_flagged) { Replays::Flagged } else { Replays::Unflagged }
}

/// Lets commands in once the replay is over. Their subscriptions must have been granted.
pub async fn outwait(client: &Client, replays: Replays) {
    // The replay of a later subscription queues behind theirs, however slow the broker is.
    _ = client.read_back(&[client.topics.info()], STRAGGLERS).await;
    sleep(STRAGGLERS).await;
    client.catch_up().await;
    client.admit_commands(replays).await;
    client.listen(REPEAT_IS_DUE, Heard::admits_all_commands).await;
}
