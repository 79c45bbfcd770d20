//! Handles the routes that list, add, change and remove devices and groups.

use axum::body::Bytes;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::{Extension, Json};
use serde_json::{Value as JsonValue, json};
use tokio::sync::oneshot;

use super::fields::JsonFields;
use crate::config::{
    Device, DeviceEntry, DeviceOrGroup, DevicesFile, Edit, EditError, Group, ImportReport,
};
use crate::model::Source;
use crate::model::topics::{IdPool, id_for};
use crate::runtime::{Handle, devices_of};
use crate::web::error::{ApiError, parse_object};
use crate::web::{AppState, PlainTextError};

/// Keys that responses add to a config entry. Requests ignore them, so that a client can send
/// back an entry that it has fetched.
const READ_ONLY: &str = "read_only";
const HAS_PASSWORD: &str = "has_password";
const MEMBERS: &str = "members";

/// An edit for the bridge to apply. The bridge replies once the change is on disk and in effect.
pub struct EditRequest {
    pub edit: Edit,
    pub source: Source,
    pub answer: oneshot::Sender<EditOutcome>,
}

/// A successful import has a report.
pub type EditOutcome = Result<Option<ImportReport>, EditError>;

pub async fn list(State(app): State<AppState>) -> Json<Vec<DeviceEntry>> {
    let (fleet, file) = (app.fleet.borrow(), app.devices_file.borrow());
    Json(devices_of(&fleet).map(|device| describe(device, file.as_deref())).collect())
}

pub async fn state(
    State(app): State<AppState>,
    Path(id): Path<String>,
) -> Result<Json<JsonValue>, PlainTextError> {
    Ok(Json(app.device(&id)?.snapshot().state().into()))
}

pub async fn add(
    State(app): State<AppState>,
    Extension(source): Extension<Source>,
    body: Bytes,
) -> Result<(StatusCode, Json<DeviceEntry>), ApiError> {
    create(&app, source, &body, Edit::Add).await
}

pub async fn replace(
    State(app): State<AppState>,
    Extension(source): Extension<Source>,
    Path(id): Path<String>,
    body: Bytes,
) -> Result<Json<DeviceEntry>, ApiError> {
    submit(&app, source, Edit::Change(id.clone(), parse_entry(&body)?)).await?;
    Ok(describe_by_id(&app, &id))
}

pub async fn patch(
    State(app): State<AppState>,
    Extension(source): Extension<Source>,
    Path(id): Path<String>,
    body: Bytes,
) -> Result<Json<DeviceEntry>, ApiError> {
    submit(&app, source, Edit::Patch(id.clone(), parse_entry(&body)?)).await?;
    Ok(describe_by_id(&app, &id))
}

pub async fn remove(
    State(app): State<AppState>,
    Extension(source): Extension<Source>,
    Path(id): Path<String>,
) -> Result<StatusCode, ApiError> {
    submit(&app, source, Edit::Remove(id)).await?;
    Ok(StatusCode::NO_CONTENT)
}

pub async fn list_groups(State(app): State<AppState>) -> Json<Vec<DeviceEntry>> {
    let (fleet, file) = (app.fleet.borrow(), app.devices_file.borrow());
    let groups = fleet.values().filter_map(|it| it.config.group());
    Json(groups.map(|group| describe_group(group, file.as_deref())).collect())
}

pub async fn add_group(
    State(app): State<AppState>,
    Extension(source): Extension<Source>,
    body: Bytes,
) -> Result<(StatusCode, Json<DeviceEntry>), ApiError> {
    create(&app, source, &body, Edit::AddGroup).await
}

pub async fn replace_group(
    State(app): State<AppState>,
    Extension(source): Extension<Source>,
    Path(id): Path<String>,
    body: Bytes,
) -> Result<Json<DeviceEntry>, ApiError> {
    submit(&app, source, Edit::ChangeGroup(id.clone(), parse_entry(&body)?)).await?;
    Ok(describe_by_id(&app, &id))
}

pub async fn remove_group(
    State(app): State<AppState>,
    Extension(source): Extension<Source>,
    Path(id): Path<String>,
) -> Result<StatusCode, ApiError> {
    submit(&app, source, Edit::RemoveGroup(id)).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Suggests an unused id for a name.
pub async fn free_id(
    State(app): State<AppState>,
    body: Bytes,
) -> Result<Json<JsonValue>, ApiError> {
    let stem = id_for(&JsonFields::parse(&body, &["name"])?.string("name")?.unwrap_or_default());
    let id = IdPool::new(app.fleet.borrow().keys().map(AsRef::as_ref)).take(&stem);
    Ok(Json(json!({"id": id})))
}

async fn create(
    app: &AppState,
    source: Source,
    body: &[u8],
    edit: fn(DeviceEntry) -> Edit,
) -> Result<(StatusCode, Json<DeviceEntry>), ApiError> {
    let entry = parse_entry(body)?;
    let id = match entry.get("id") {
        Some(JsonValue::String(id)) => id.trim().to_owned(),
        other => json!(other).to_string(),
    };
    submit(app, source, edit(entry)).await?;
    Ok((StatusCode::CREATED, describe_by_id(app, &id)))
}

fn describe_group(group: &Group, file: Option<&DevicesFile>) -> DeviceEntry {
    let mut entry = group.effective().as_object().cloned().unwrap_or_default();
    entry.insert(MEMBERS.to_owned(), json!(group.members));
    entry.insert(READ_ONLY.to_owned(), file.is_none_or(|it| !it.contains(&group.id)).into());
    entry
}

fn describe(device: &Device, file: Option<&DevicesFile>) -> DeviceEntry {
    let stored = file.and_then(|file| file.entry(&device.id));
    let is_read_only = stored.is_none();
    let mut entry = stored.or_else(|| device.effective().as_object().cloned()).unwrap_or_default();
    entry.shift_remove("password");
    entry.insert("id".to_owned(), json!(device.id));
    entry.insert(HAS_PASSWORD.to_owned(), device.options.password.is_some().into());
    entry.insert(READ_ONLY.to_owned(), is_read_only.into());
    entry
}

/// Returns the entry of a device or group, or an empty one if another request has just removed it.
fn describe_by_id(app: &AppState, id: &str) -> Json<DeviceEntry> {
    let file = app.devices_file.borrow();
    let to_entry = |it: Handle| match &it.config {
        DeviceOrGroup::Device(device) => describe(device, file.as_deref()),
        DeviceOrGroup::Group(group) => describe_group(group, file.as_deref()),
    };
    Json(app.device(id).map(to_entry).unwrap_or_default())
}

fn parse_entry(body: &[u8]) -> Result<DeviceEntry, ApiError> {
    let mut entry = parse_object(body)?;
    entry.retain(|key, _| ![READ_ONLY, HAS_PASSWORD, MEMBERS].contains(&key.as_str()));
    Ok(entry)
}

pub async fn submit(app: &AppState, source: Source, edit: Edit) -> Result<(), ApiError> {
    Ok(outcome_of(app, source, edit).await?.map(drop)?)
}

pub async fn outcome_of(
    app: &AppState,
    source: Source,
    edit: Edit,
) -> Result<EditOutcome, ApiError> {
    let (answer, answered) = oneshot::channel();
    _ = app.edits.send(EditRequest { edit, source, answer }).await;
    let stopping = "The bridge is stopping. Try again once it is back.";
    answered.await.map_err(|_| ApiError::new(StatusCode::SERVICE_UNAVAILABLE, stopping))
}
