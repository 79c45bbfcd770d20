//! Serves the Home Assistant package that the subcommand `media-players` prints.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde_json::{Value as JsonValue, json};

use crate::home_assistant::media_player::{self, Features};
use crate::web::AppState;
use crate::web::error::ApiError;

pub async fn package(State(app): State<AppState>) -> Result<Json<JsonValue>, ApiError> {
    let (fleet, base) = (app.fleet.borrow(), app.announced_base.borrow());
    let devices = fleet.values().filter_map(|it| {
        Some((&**it.config.device()?, Features::from_schema(&it.snapshot().schema)))
    });
    let package = media_player::package(base.as_deref(), &devices.collect::<Vec<_>>());
    Ok(Json(json!({"yaml": package.map_err(|why| ApiError::new(StatusCode::CONFLICT, why))?})))
}
