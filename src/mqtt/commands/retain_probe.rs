//! Finding out how a broker replays stored messages, and waiting for the end of a replay.

use std::time::Duration;

use tokio::time::sleep;

use super::replay_filter::{REPEAT_IS_DUE, Replays};
use crate::mqtt::broker::client::Client;
use crate::mqtt::broker::session_state::{Heard, Stored};
use crate::mqtt::startup::bridge_info::Info;
use crate::mqtt::startup::read_back::Reader;
use crate::util::text::to_json;

/// ioBroker replays 200 ms after a subscription, and looks each topic up on the side.
const STRAGGLERS: Duration = Duration::from_millis(500);

/// Whether the broker is seen to flag its replays. `bridge/info` shows that, as it was `stored`.
/// Where there was none, `own` is put there.
pub async fn are_flagged(
    client: &Client,
    reader: &mut Reader<'_>,
    mut stored: Option<Stored>,
    own: impl FnOnce() -> Info,
) -> bool {
    if stored.as_ref().is_some_and(Stored::is_empty) {
        client.retain(client.topics.info(), to_json(&own())).await;
        client.catch_up().await;
        stored = reader.own_info().await;
    }
    // ioBroker's repeat is flagged, and may be all that was seen. But it gives no client its own back.
    stored.is_some_and(|it| !has_unflagged(&it))
        && client.listen(STRAGGLERS, Heard::hears_itself).await
}

/// Lets commands in once the replay is over. Their subscriptions must have been granted.
pub async fn outwait(client: &Client) {
    // The replay of a later subscription queues behind theirs, however slow the broker is.
    let stored = client.read_back(&[client.topics.info()], STRAGGLERS).await;
    sleep(STRAGGLERS).await;
    client.catch_up().await;
    let is_iobroker = stored.is_ok_and(|it| has_unflagged(&it)) && !client.heard().hears_itself();
    client.admit_commands(if is_iobroker { Replays::Repeated } else { Replays::Unflagged }).await;
    client.listen(REPEAT_IS_DUE, Heard::admits_all_commands).await;
}

fn has_unflagged(stored: &Stored) -> bool {
    stored.values().any(|message| !message.retain)
}
