//! The same commands as `<id>/set` and `<id>/get`.

use std::time::Duration;

use axum::Json;
use axum::body::Bytes;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use tokio::time::timeout;

use super::{Refusal, Site};
use crate::payload;
use crate::property::Report;

/// Long enough for a setting to be rejected in standby.
const RESULT_TIMEOUT: Duration = Duration::from_secs(3);

/// Answers with the first result of each property, as far as they come in time.
pub async fn set(
    State(site): State<Site>,
    Path(id): Path<String>,
    body: Bytes,
) -> Result<(StatusCode, Json<Vec<Report>>), Refusal> {
    let device = site.device(&id)?;
    let mut commands = match payload::many(&body) {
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
    let mut firsts: Vec<Report> = Vec::new();
    device.submit(commands).await;
    let all_answered = activity.wait_for(|activity| {
        for (_, report) in activity.results.after(&mut seen) {
            if report.transaction == transaction
                && firsts.iter().all(|it| it.property != report.property)
            {
                firsts.push(report.clone());
            }
        }
        firsts.len() == count
    });
    _ = timeout(RESULT_TIMEOUT, all_answered).await;
    Ok((StatusCode::ACCEPTED, Json(firsts)))
}

pub async fn get(State(site): State<Site>, Path(id): Path<String>) -> Result<StatusCode, Refusal> {
    site.device(&id)?.refresh().await;
    Ok(StatusCode::ACCEPTED)
}
