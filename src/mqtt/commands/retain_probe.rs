//! Finding out how a broker replays stored messages, and waiting for the end of a replay.

use std::time::Duration;

use tokio::time::sleep;

use super::replay_filter::{ReplayMode, USUAL_REPEAT_WINDOW};
use crate::mqtt::broker::client::Client;
use crate::mqtt::broker::session_state::{RetainedMessages, SessionState};
use crate::mqtt::startup::bridge_info::BridgeInfo;
use crate::mqtt::startup::read_back::RetainedReader;
use crate::util::text::to_json;

/// ioBroker replays 200 ms after a subscription, and looks each topic up on the side.
const GRACE_PERIOD: Duration = Duration::from_millis(500);

/// Whether the broker is seen to flag its replays. `bridge/info` shows that, as it was `retained`.
/// Where there was none, `own_info` is put there.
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
    // ioBroker's repeat is flagged, and may be all that was seen. But it gives no client its own back.
    retained.is_some_and(|it| !has_unflagged(&it))
        && client.wait_until(GRACE_PERIOD, SessionState::receives_own_messages).await
}

/// Lets commands in once the replay is over. Their subscriptions must have been granted.
pub async fn admit_commands_after_replay(client: &Client) {
    // The replay of a later subscription queues behind theirs, however slow the broker is.
    let retained = client.read_back(&[client.topics.info()], GRACE_PERIOD).await;
    sleep(GRACE_PERIOD).await;
    client.round_trip().await;
    let is_iobroker =
        retained.is_ok_and(|it| has_unflagged(&it)) && !client.state().receives_own_messages();
    client
        .admit_commands(if is_iobroker { ReplayMode::Repeated } else { ReplayMode::Unflagged })
        .await;
    client.wait_until(USUAL_REPEAT_WINDOW, SessionState::admits_all_commands).await;
}

fn has_unflagged(retained: &RetainedMessages) -> bool {
    retained.values().any(|message| !message.retain)
}
