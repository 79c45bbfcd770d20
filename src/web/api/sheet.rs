//! Handles the routes that import and export the devices as a spreadsheet.

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::{Query, State};
use axum::http::StatusCode;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::IntoResponse;
use axum::{Extension, Json};
use serde::Deserialize;
use serde_json::{Value as JsonValue, json};
use tokio::task::spawn_blocking;

use super::devices::outcome_of;
use crate::config::sheet::{self, Sheet};
use crate::config::{Edit, EditError};
use crate::model::Source;
use crate::model::common::{FAULTS, FILTER_HOURS, LAMP_HOURS, LAMP_LIFE, PHASE, SERIAL_NUMBER};
use crate::runtime::Handle;
use crate::web::AppState;
use crate::web::error::ApiError;

pub const IMPORT_PATH: &str = "/api/import";

#[rustfmt::skip]
const HEADINGS: [&str; 14] = [
    "name", "area", "address", "model", "serial_number", "state", "faults", "lamp_hours",
    "lamp_life", "filter_hours", "id", "driver", "unit_id", "baud",
];

/// A misspelt `preview` is refused, or it would import.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ImportOptions {
    #[serde(default)]
    preview: bool,
}

pub async fn import(
    State(app): State<AppState>,
    Extension(source): Extension<Source>,
    Query(ImportOptions { preview }): Query<ImportOptions>,
    body: Bytes,
) -> Result<(StatusCode, Json<JsonValue>), ApiError> {
    let file = app.devices_file.borrow().clone().ok_or(EditError::NoFile)?;
    let sheet = in_background(move || Sheet::parse(&body)).await?;
    let edit = Edit::Import(sheet.map_err(|why| ApiError::new(StatusCode::BAD_REQUEST, why))?);
    let outcome = if preview {
        in_background(move || Ok(file.preview_edit(edit)?.report)).await?
    } else {
        outcome_of(&app, source, edit).await?
    };
    let error = outcome.as_ref().err().map(ToString::to_string);
    let status = if error.is_some() && !preview { StatusCode::BAD_REQUEST } else { StatusCode::OK };
    let mut response = match outcome {
        Ok(report) => json!(report),
        Err(EditError::BadRows(report)) => json!(report),
        Err(error) => return Err(error.into()),
    };
    if status != StatusCode::OK {
        (response["error"], response["fields"]) = (error.into(), json!([]));
    }
    Ok((status, Json(response)))
}

pub async fn export(State(app): State<AppState>) -> Result<impl IntoResponse, ApiError> {
    let fleet = Arc::clone(&app.fleet.borrow());
    let written = in_background(move || {
        sheet::write(
            [HEADINGS.map(str::to_owned)].into_iter().chain(fleet.values().filter_map(row)),
        )
    });
    let headers = [
        (CONTENT_TYPE, "text/csv; charset=utf-8"),
        (CONTENT_DISPOSITION, r#"attachment; filename="projectors.csv""#),
    ];
    Ok((headers, written.await?.map_err(|error| internal_error(&error))?))
}

fn row(device: &Handle) -> Option<[String; HEADINGS.len()]> {
    let (config, snapshot) = (device.config.device()?, device.snapshot());
    let value = |key| snapshot.value(key).map(ToString::to_string);
    let cells = [
        Some(config.name.clone()),
        config.area.clone(),
        Some(config.short_address()),
        device.model(),
        value(SERIAL_NUMBER.key),
        if snapshot.online == Some(false) { Some("offline".into()) } else { value(PHASE.key) },
        value(FAULTS.key),
        value(LAMP_HOURS.key),
        value(LAMP_LIFE.key),
        value(FILTER_HOURS.key),
        Some(config.id.to_string()),
        Some(config.protocol.name.to_owned()),
        config.options.unit_id.map(|id| id.to_string()),
        config.address.baud().map(|baud| baud.to_string()),
    ];
    Some(cells.map(Option::unwrap_or_default))
}

/// Runs `work` on another thread: a large file would delay commands.
pub(super) async fn in_background<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, ApiError> {
    spawn_blocking(work).await.map_err(|error| internal_error(&error))
}

fn internal_error(error: &dyn std::error::Error) -> ApiError {
    ApiError::new(StatusCode::INTERNAL_SERVER_ERROR, format!("This is a bug: {error}."))
}
