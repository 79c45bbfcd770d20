//! Finds out whether the broker sets the retain flag on replayed messages, and waits for the end of
//! the replay if it does not.

use std::time::Duration;

use tokio::time::sleep;

use super::replay_filter::{REPEAT_DELAY, ReplayMode, USUAL_REPEAT_WINDOW};
use crate::mqtt::broker::client::Client;
use crate::mqtt::broker::session_state::{RetainedMessages, SessionState};
use crate::mqtt::startup::bridge_info::BridgeInfo;
use crate::mqtt::startup::retained_reader::RetainedReader;
use crate::util::text::to_json;

/// Extra time for a replay to arrive. ioBroker starts 200 ms after a subscription, and looks each
/// topic up asynchronously.
const GRACE_PERIOD: Duration = Duration::from_millis(500);

/// Whether the broker is known to set the retain flag on replays, judged by `retained`, the
/// read-back of `bridge/info`. If that topic was empty, publishes `own_info` and reads it back.
pub async fn flags_replays(
    client: &Client,
    reader: &mut RetainedReader<'_>,
    mut retained: Option<RetainedMessages>,
    own_info: impl FnOnce() -> BridgeInfo,
) -> bool {
    if retained.as_ref().is_some_and(RetainedMessages::is_empty) {
        client.retain(client.topics.info(), to_json(&own_info())).await;
        client.round_trip().await;
        retained = reader.own_info().await;
    }
    // The flag alone is no proof: ioBroker sets it on its second replay, but not on its first.
    // ioBroker never sends a client its own messages, so also require that ours come back.
    retained.is_some_and(|it| !has_unflagged(&it))
        && client.wait_until(GRACE_PERIOD, SessionState::receives_own_messages).await
}

/// Waits for a replay without the retain flag to end, and then opens the replay filter. The command
/// subscriptions must already be granted.
pub async fn admit_commands_after_replay(client: &Client) {
    // However slow the broker is, it replays `bridge/info` after the command topics, which we
    // subscribed to earlier. So this read marks the end of the old commands.
    let retained = client.read_back(&[client.topics.info()], GRACE_PERIOD).await;
    sleep(GRACE_PERIOD).await;
    client.round_trip().await;
    let is_iobroker =
        retained.is_ok_and(|it| has_unflagged(&it)) && !client.state().receives_own_messages();
    client
        .admit_commands(if is_iobroker { ReplayMode::Repeated } else { ReplayMode::Unflagged })
        .await;
    if is_iobroker {
        // Until then a new command would come twice, so do not invite one by saying `online`.
        sleep(REPEAT_DELAY).await;
    }
    client.wait_until(USUAL_REPEAT_WINDOW, SessionState::admits_all_commands).await;
}

fn has_unflagged(retained: &RetainedMessages) -> bool {
    retained.values().any(|message| !message.retain)
}
