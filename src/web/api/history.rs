//! Serves the recent events of the whole site, or of one device.

use std::cmp::Reverse;
use std::sync::Arc;

use axum::Json;
use axum::extract::{Query, State};
use serde::Deserialize;
use serde_json::{Value as JsonValue, json};

use crate::runtime::{EventKind, History, Record};
use crate::web::{AppState, PlainTextError};

const DEFAULT_LIMIT: usize = 200;
const MAX_LIMIT: usize = 5000;

#[derive(Deserialize)]
pub struct Filter {
    device: Option<String>,
    kind: Option<EventKind>,
    limit: Option<usize>,
}

pub async fn list(
    State(app): State<AppState>,
    Query(Filter { device, kind, limit }): Query<Filter>,
) -> Result<Json<Vec<JsonValue>>, PlainTextError> {
    let fleet = Arc::clone(&app.fleet.borrow());
    let mut records = if let Some(id) = &device {
        app.device(id)?.journal.history().records()
    } else {
        let histories = fleet.values().map(|it| it.journal.history()).chain([&app.history]);
        histories.flat_map(History::records).collect()
    };
    records.retain(|(_, event)| kind.is_none_or(|kind| kind == event.kind));
    let limit = limit.unwrap_or(DEFAULT_LIMIT).min(MAX_LIMIT);
    let newest_first = |(_, event): &Record| Reverse(event.at);
    // Sort only what is sent: a large site has far more, and commands wait meanwhile.
    if limit < records.len() {
        records.select_nth_unstable_by_key(limit, newest_first);
        records.truncate(limit);
    }
    records.sort_by_key(newest_first);
    let describe = |(id, event): Record| {
        json!({
            "time": humantime::format_rfc3339_millis(event.at).to_string(),
            "device": id,
            "name": fleet.get(&id).map(|it| it.config.name()),
            "kind": event.kind,
            "text": event.text,
            "source": event.source.as_ref().map(ToString::to_string),
            "alarm": event.is_alarm,
        })
    };
    Ok(Json(records.into_iter().map(describe).collect()))
}
