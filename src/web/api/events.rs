//! Serves the event feed as server-sent events, for programs. The page uses `live/` instead.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::Extension;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::http::header::CONNECTION;
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use futures_util::stream;

use crate::web::auth::Role;
use crate::web::feed::Feed;
use crate::web::{AppState, PlainTextError};

const RECONNECT_AFTER: Duration = Duration::from_secs(1);

pub async fn overview(State(app): State<AppState>, Extension(role): Extension<Role>) -> Response {
    respond(app, role, Feed::follow_fleet)
}

pub async fn device(
    State(app): State<AppState>,
    Extension(role): Extension<Role>,
    Path(id): Path<String>,
) -> Result<Response, PlainTextError> {
    let device = app.device(&id)?;
    Ok(respond(app, role, |feed| feed.follow_device(Some(device))))
}

fn respond(app: AppState, role: Role, follow: impl FnOnce(&mut Feed)) -> Response {
    let Ok(permit) = Arc::clone(&app.stream_slots).try_acquire_owned() else {
        let advice = "Too many event streams are open. Close one, and try again.\n";
        return (StatusCode::SERVICE_UNAVAILABLE, [(CONNECTION, "close")], advice).into_response();
    };
    let mut feed = Feed::new(app, role);
    follow(&mut feed);
    let events = stream::unfold((feed, permit), |(mut feed, permit)| async move {
        let (name, data) = feed.next().await?;
        let event = Event::default().event(name).data(data.to_string());
        let event = if name == "broker" { event.retry(RECONNECT_AFTER) } else { event };
        Some((Ok::<_, Infallible>(event), (feed, permit)))
    });
    // Without `X-Accel-Buffering: no`, nginx would buffer the events.
    ([("x-accel-buffering", "no")], Sse::new(events).keep_alive(KeepAlive::new())).into_response()
}
