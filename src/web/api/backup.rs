//! Handles the routes that download the devices file without its passwords, and restore one.

use axum::Extension;
use axum::body::Bytes;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::IntoResponse;

use super::devices::submit;
use super::sheet::in_background;
use crate::config::{Edit, EditError};
use crate::model::Source;
use crate::web::AppState;
use crate::web::error::ApiError;

pub const PATH: &str = "/api/backup";

pub async fn download(State(app): State<AppState>) -> Result<impl IntoResponse, ApiError> {
    let file = app.devices_file.borrow().clone().ok_or(EditError::NoFile)?;
    let name = r#"attachment; filename="projectors-backup.json""#;
    let backup = in_background(move || file.backup()).await??;
    Ok(([(CONTENT_TYPE, "application/json"), (CONTENT_DISPOSITION, name)], backup))
}

pub async fn restore(
    State(app): State<AppState>,
    Extension(source): Extension<Source>,
    body: Bytes,
) -> Result<StatusCode, ApiError> {
    submit(&app, source, Edit::Restore(body.into())).await?;
    Ok(StatusCode::NO_CONTENT)
}
