//! Listing, adding, changing and removing devices.

use std::collections::HashSet;
use std::iter::once;

use axum::Json;
use axum::body::Bytes;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use serde_json::{Value as JsonValue, json};
use tokio::sync::oneshot;

use super::form::Form;
use crate::config::{Device, DevicesFile, Edit, EditError, Entry};
use crate::model::topics::id_for;
use crate::runtime::{Handle, devices_of};
use crate::web::Site;
use crate::web::error::{ApiError, object};

/// The list has these beside an entry's keys. They are ignored in a body, so that one can be sent back.
const READ_ONLY: &str = "read_only";
const HAS_PASSWORD: &str = "has_password";

/// For the bridge, which answers once the change is on disk and in effect.
pub struct EditRequest {
    pub edit: Edit,
    pub answer: oneshot::Sender<Result<(), EditError>>,
}

pub async fn list(State(site): State<Site>) -> Json<Vec<Entry>> {
    let (fleet, file) = (site.fleet.borrow(), site.devices_file.borrow());
    Json(devices_of(&fleet).map(|device| describe(device, file.as_deref())).collect())
}

pub async fn add(
    State(site): State<Site>,
    body: Bytes,
) -> Result<(StatusCode, Json<Entry>), ApiError> {
    let entry = entry(&body)?;
    let id = match entry.get("id") {
        Some(JsonValue::String(id)) => id.trim().to_owned(),
        other => json!(other).to_string(),
    };
    submit(&site, Edit::Add(entry)).await?;
    Ok((StatusCode::CREATED, described(&site, &id)))
}

pub async fn change(
    State(site): State<Site>,
    Path(id): Path<String>,
    body: Bytes,
) -> Result<Json<Entry>, ApiError> {
    submit(&site, Edit::Change(id.clone(), entry(&body)?)).await?;
    Ok(described(&site, &id))
}

pub async fn patch(
    State(site): State<Site>,
    Path(id): Path<String>,
    body: Bytes,
) -> Result<Json<Entry>, ApiError> {
    submit(&site, Edit::Patch(id.clone(), entry(&body)?)).await?;
    Ok(described(&site, &id))
}

pub async fn remove(
    State(site): State<Site>,
    Path(id): Path<String>,
) -> Result<StatusCode, ApiError> {
    submit(&site, Edit::Remove(id)).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// An id for a name. Home Assistant tells it from that of every device and group.
pub async fn free_id(State(site): State<Site>, body: Bytes) -> Result<Json<JsonValue>, ApiError> {
    let stem = id_for(&Form::read(&body, &["name"])?.text("name")?.unwrap_or_default());
    let taken: HashSet<_> = site.fleet.borrow().keys().map(|id| id.replace('-', "_")).collect();
    let numbered = (2..taken.len() + 2).map(|number| format!("{stem}_{number}"));
    let id = once(stem.clone()).chain(numbered).find(|id| !taken.contains(id));
    Ok(Json(json!({"id": id})))
}

fn describe(device: &Device, file: Option<&DevicesFile>) -> Entry {
    let stored = file.and_then(|file| file.entry(&device.id));
    let is_read_only = stored.is_none();
    let mut entry = stored.or_else(|| device.effective().as_object().cloned()).unwrap_or_default();
    entry.shift_remove("password");
    entry.insert("id".to_owned(), json!(device.id));
    entry.insert(HAS_PASSWORD.to_owned(), device.options.password.is_some().into());
    entry.insert(READ_ONLY.to_owned(), is_read_only.into());
    entry
}

/// It is empty if another request has removed the device since.
fn described(site: &Site, id: &str) -> Json<Entry> {
    let file = site.devices_file.borrow();
    let described = |it: Handle| Some(describe(it.config.device()?, file.as_deref()));
    Json(site.device(id).ok().and_then(described).unwrap_or_default())
}

fn entry(body: &[u8]) -> Result<Entry, ApiError> {
    let mut entry = object(body)?;
    entry.retain(|key, _| ![READ_ONLY, HAS_PASSWORD].contains(&key.as_str()));
    Ok(entry)
}

async fn submit(site: &Site, edit: Edit) -> Result<(), ApiError> {
    let (answer, answered) = oneshot::channel();
    _ = site.edits.send(EditRequest { edit, answer }).await;
    let stopping = "The bridge is stopping. Try again once it is back.";
    Ok(answered.await.map_err(|_| ApiError::new(StatusCode::SERVICE_UNAVAILABLE, stopping))??)
}
