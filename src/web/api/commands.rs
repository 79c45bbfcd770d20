//! The same commands as `<id>/set` and `<id>/get`.

use std::time::{Duration, Instant};

use axum::Json;
use axum::body::Bytes;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use tokio::time::timeout;

use crate::control::QUEUED_AFTER;
use crate::model::{CommandResult, ResultStatus, payload};
use crate::web::{Refusal, Site};

/// Long enough for a setting to be rejected in standby.
const RESULT_TIMEOUT: Duration = Duration::from_secs(3);

/// Answers with the first result of each property, as far as they come in time. A command that says
/// `queued` only because it has waited a second is likely to end soon, so its next result is awaited.
pub async fn set(
    State(site): State<Site>,
    Path(id): Path<String>,
    body: Bytes,
) -> Result<(StatusCode, Json<Vec<CommandResult>>), Refusal> {
    let device = site.device(&id)?;
    let mut commands = match payload::parse_many(&body) {
        Ok(commands) => commands,
        Err(report) => {
            device.journal.report((*report).clone());
            return Ok((StatusCode::BAD_REQUEST, Json(vec![*report])));
        }
    };
    let given =
        commands.first().map(|command| command.transaction.clone()).filter(|it| !it.is_null());
    let transaction = given.unwrap_or_else(|| format!("http-{:08x}", fastrand::u32(..)).into());
    for command in &mut commands {
        command.transaction = transaction.clone();
    }

    let (count, mut activity) = (commands.len(), device.journal.watch());
    let mut seen = activity.borrow().results.total();
    // Each with whether a later result may take its place.
    let mut firsts: Vec<(CommandResult, bool)> = Vec::new();
    let (began, mut awaited) = (Instant::now(), count);
    device.submit(commands).await;
    let all_answered = activity.wait_for(|activity| {
        for (_, report) in activity.results.after(&mut seen) {
            let answer = firsts.iter().position(|(it, _)| it.property == report.property);
            if report.transaction != transaction || answer.is_some_and(|at| !firsts[at].1) {
                continue;
            }
            let is_provisional =
                report.status == ResultStatus::Queued && began.elapsed() >= QUEUED_AFTER;
            answer.map(|at| firsts.remove(at));
            firsts.push((report.clone(), is_provisional));
            awaited -= usize::from(!is_provisional);
        }
        awaited == 0
    });
    _ = timeout(RESULT_TIMEOUT, all_answered).await;
    Ok((StatusCode::ACCEPTED, Json(firsts.into_iter().map(|(report, _)| report).collect())))
}

pub async fn get(State(site): State<Site>, Path(id): Path<String>) -> Result<StatusCode, Refusal> {
    let (device, refusal) = (site.device(&id)?, site.bridge_role.borrow().refusal());
    refusal.map_or(Ok(()), |why| Err((StatusCode::CONFLICT, why + "\n")))?;
    device.refresh().await;
    Ok(StatusCode::ACCEPTED)
}
