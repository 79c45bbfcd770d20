//! Accepts over HTTP the same commands as the MQTT topics `<id>/set` and `<id>/get`.

use std::pin::pin;
use std::time::{Duration, Instant};

use axum::body::Bytes;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::{Extension, Json};
use futures_util::StreamExt;
use tokio::time::sleep;

use crate::control::QUEUED_AFTER;
use crate::model::{CommandResult, ResultStatus, Source, payload};
use crate::web::{AppState, PlainTextError};

/// How long a response waits for results. It covers the time that a device in standby takes to
/// reject a setting.
const RESULT_TIMEOUT: Duration = Duration::from_secs(3);

/// Submits the commands, and responds with each property's first result, if that comes in time. A
/// `queued` result that comes only after `QUEUED_AFTER` is provisional: the command is just slow,
/// so the response waits for its final result.
pub async fn set(
    State(app): State<AppState>,
    Path(id): Path<String>,
    Extension(source): Extension<Source>,
    body: Bytes,
) -> Result<(StatusCode, Json<Vec<CommandResult>>), PlainTextError> {
    let device = app.device(&id)?;
    let mut commands = match payload::parse_many(&body) {
        Ok(commands) => commands,
        Err(result) => {
            device.journal.record_result(CommandResult { source, ..(*result).clone() });
            return Ok((StatusCode::BAD_REQUEST, Json(vec![*result])));
        }
    };
    let given_transaction =
        commands.first().map(|command| command.transaction.clone()).filter(|it| !it.is_null());
    let transaction =
        given_transaction.unwrap_or_else(|| format!("http-{:08x}", fastrand::u32(..)).into());
    for command in &mut commands {
        (command.transaction, command.source) = (transaction.clone(), source.clone());
    }

    let (began, mut remaining) = (Instant::now(), commands.len());
    let arrivals = device.submit_and_follow(commands).await;
    let mut arrivals = pin!(arrivals.take_until(sleep(RESULT_TIMEOUT)));
    // The result so far for each property, and whether it is provisional.
    let mut results: Vec<(CommandResult, bool)> = Vec::new();
    while remaining > 0
        && let Some(result) = arrivals.next().await
    {
        let previous = results.iter().position(|(it, _)| it.property == result.property);
        if previous.is_some_and(|at| !results[at].1) {
            continue;
        }
        let is_provisional =
            result.status == ResultStatus::Queued && began.elapsed() >= QUEUED_AFTER;
        previous.map(|at| results.remove(at));
        results.push((result, is_provisional));
        remaining -= usize::from(!is_provisional);
    }
    Ok((StatusCode::ACCEPTED, Json(results.into_iter().map(|(result, _)| result).collect())))
}

pub async fn get(
    State(app): State<AppState>,
    Path(id): Path<String>,
) -> Result<StatusCode, PlainTextError> {
    let (device, refusal) = (app.device(&id)?, app.bridge_role.borrow().refusal());
    refusal.map_or(Ok(()), |why| Err((StatusCode::CONFLICT, why + "\n")))?;
    device.refresh().await;
    Ok(StatusCode::ACCEPTED)
}
