//! Handles the routes that test an address before a device is added, and that take the transcript
//! of a configured device.

use std::net::SocketAddr;
use std::sync::Arc;

use axum::Json;
use axum::body::Bytes;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use serde_json::{Value as JsonValue, json};
use tokio::task::spawn_blocking;
use tokio::time::timeout;

use super::fields::JsonFields;
use super::in_use;
use crate::config::{Device, EditError};
use crate::control::Purpose;
use crate::drivers::Drivers;
use crate::link::{Address, look_up, serial_ports};
use crate::model::Value;
use crate::model::common::REACHABLE;
use crate::runtime::{Fleet, Handle, devices_of};
use crate::scan::probe::{
    self, MAX_HTTP_REQUEST_TIME, ProbeAttempt, ProbeProgress, ProbeResult, ProbeTarget,
};
use crate::scan::search::{FoundUnit, UnitStatus};
use crate::util::secret::Secret;
use crate::util::text::capitalise;
use crate::web::AppState;
use crate::web::error::ApiError;

/// A validated request to test an address, with the attempts to make there.
pub struct AddressTest {
    target: ProbeTarget,
    attempts: Vec<ProbeAttempt>,
    /// The id of the device whose place the unit is to take.
    replaces: Option<String>,
}

pub async fn test(State(app): State<AppState>, body: Bytes) -> Result<Json<JsonValue>, ApiError> {
    let test = AddressTest::plan(&app, &body).await?;
    let mut last_tried = None;
    let run = test.run(&app, |attempt| last_tried = Some(attempt.to_string()));
    let outcome = timeout(MAX_HTTP_REQUEST_TIME, run).await;
    Ok(Json(outcome.unwrap_or_else(|_| {
        let stage = last_tried.map_or("before it began".to_owned(), |it| format!("at {it}"));
        let advice = "Give its driver, or use `projector-mqtt probe`, which has no time limit.";
        test.failure(&format!("The test ran out of time {stage}. {advice}"), &[])
    })))
}

impl AddressTest {
    pub async fn plan(app: &AppState, body: &[u8]) -> Result<Self, ApiError> {
        app.check_editable()?;
        app.check_active()?;
        let fields = ["address", "driver", "username", "password", "unit_id", "replaces"];
        let fields = JsonFields::parse(body, &fields)?;
        let (target, replaces) =
            (parse_target(&fields, app.drivers())?, fields.string("replaces")?);
        // Plan on another thread: resolving and checking a serial port calls the adapter's kernel
        // driver, which may block.
        let plan = move || {
            Ok::<_, String>(Self { attempts: checked_attempts(&target)?, target, replaces })
        };
        let planned = spawn_blocking(plan).await;
        let planned = planned.unwrap_or_else(|bug| Err(format!("cannot be tested: {bug}")));
        planned.map_err(|why| ApiError::in_field("address", &why))
    }

    pub async fn run(&self, app: &AppState, mut on_try: impl FnMut(&ProbeAttempt)) -> JsonValue {
        if let Err(why) = probe::check_host(&self.attempts).await {
            return self.failure(&why, &[]);
        }
        let _turn = app.probe_lock.lock().await;
        let mut fleet = Fleet::clone(&app.fleet.borrow());
        fleet.retain(|id, device| !(self.replaces.as_deref() == Some(id) && has_left(device)));
        if let Some(device) = occupant(&fleet, &self.attempts).await {
            let why = format!("{} is at that address already, so it was not tested.", device.name);
            let mut outcome = self.failure(&why, &[]);
            outcome["occupant"] = json!(device.id);
            return outcome;
        }
        let (mut link_errors, mut has_link) = (Vec::new(), false);
        let result = probe::try_in_order(&self.attempts, |progress| match progress {
            ProbeProgress::Trying(attempt) => on_try(attempt),
            ProbeProgress::NoLink(why) => link_errors.push(why.to_owned()),
            ProbeProgress::NoAnswer => has_link = true,
            ProbeProgress::NeedsPassword | ProbeProgress::Reading => {}
        });
        let result = result.await;
        let Some(unit) = FoundUnit::from_results(result.as_slice()) else {
            let address = &self.target.address;
            let error = match &link_errors[..] {
                [why] if !has_link => format!("No link can be made: {why}."),
                [why, ..] if !has_link => {
                    format!("No projector's port takes a connection. For one, {why}.")
                }
                _ => format!("The link to {address} opens, but no device answers."),
            };
            return self.failure(&error, &self.target.checklist());
        };
        let caveat = result.as_ref().and_then(ProbeResult::caveat);
        json!({
            "answers": unit.status == UnitStatus::Answers,
            "wants_password": matches!(unit.status, UnitStatus::NeedsPassword(_)),
            "locked_driver": result.as_ref().and_then(ProbeResult::locked_driver),
            "entry": unit.attempt.config_entry(),
            "title": unit.title(),
            "trouble": unit.status.error().map(capitalise).or(caveat),
            "checklist": [],
        })
    }

    /// The response for a failed test. If the user chose a driver, it still has a config entry, so
    /// that the device can be added anyway.
    fn failure(&self, error: &str, checklist: &[&str]) -> JsonValue {
        let known = self.attempts.first().filter(|_| self.target.driver.is_some());
        let entry = known.map(ProbeAttempt::config_entry);
        json!({"answers": false, "entry": entry, "trouble": error, "checklist": checklist})
    }
}

pub async fn transcript(
    State(app): State<AppState>,
    Path(id): Path<String>,
) -> Result<impl IntoResponse, ApiError> {
    let unknown = || EditError::Unknown("device", id.clone());
    let device = app.device(&id).map_err(|_| unknown())?;
    let config = device.config.device().ok_or_else(unknown)?;
    app.check_active()?;
    let transcript = probe::transcribe(&device, config).await;
    if transcript.len() == 0 && !device.snapshot().is_login_refused {
        let why = match &device.snapshot().offline_reason {
            Some(error) => format!("It is offline: {error}"),
            None => "It may not be asked anything just now. Try again once it is on.".to_owned(),
        };
        let text =
            format!("The device could not be asked anything, so there is no transcript. {why}");
        return Err(ApiError::new(StatusCode::CONFLICT, text));
    }
    Ok(([(CONTENT_TYPE, "application/json")], transcript.to_text()))
}

fn checked_attempts(target: &ProbeTarget) -> Result<Vec<ProbeAttempt>, String> {
    let attempts = target.attempts(Purpose::Identify)?;
    if let Some(Address::Serial { path, .. }) = attempts.first().map(|it| &it.address) {
        serial_ports::check(path)?;
    }
    Ok(attempts)
}

fn parse_target(fields: &JsonFields, drivers: Drivers) -> Result<ProbeTarget, ApiError> {
    let missing = || ApiError::in_field("address", "is missing. Give a host or a serial port");
    let driver = fields.string("driver")?.map(|name| drivers.find(&name)).transpose();
    let advice = "must be a number from 1 to 100";
    let unit_id: Option<u8> = fields.get("unit_id", advice)?;
    if unit_id.is_some_and(|id| !(1..=100).contains(&id)) {
        return Err(ApiError::in_field("unit_id", advice));
    }
    Ok(ProbeTarget {
        address: fields.string("address")?.ok_or_else(missing)?.trim().to_owned(),
        driver: driver.map_err(|why| ApiError::in_field("driver", &why))?,
        drivers,
        username: fields.string("username")?,
        password: fields.string("password")?.map(Secret::new),
        unit_id,
    })
}

/// Whether the device's unit is gone from the network, so that a test there disturbs nothing. A
/// serial line stays in use, since the device keeps trying it.
fn has_left(device: &Handle) -> bool {
    let snapshot = device.snapshot();
    let is_away = snapshot.value(REACHABLE.key) == Some(&Value::Switch(false))
        || (snapshot.online == Some(false) && !snapshot.is_wrong_unit);
    is_away && device.config.device().is_some_and(|it| !it.address.is_serial())
}

/// Finds a configured device whose link one of the attempts would disturb.
async fn occupant(fleet: &Fleet, attempts: &[ProbeAttempt]) -> Option<Arc<Device>> {
    let is_tried = |address| attempts.iter().any(|attempt| attempt.address.is_same_port(address));
    if let Some(device) = devices_of(fleet).find(|it| is_tried(&it.address)) {
        return Some(Arc::clone(device));
    }
    let hosts = look_up(attempts.first()?.address.endpoint()?).await.ok()?;
    let is_conflict = |(address, device): &(SocketAddr, Arc<Device>)| {
        // Two protocols on their standard ports of one host belong to the same unit, so they
        // conflict even though the ports differ.
        let is_own = device.protocol.tcp_port == Some(address.port());
        let is_same_unit = |attempt: &ProbeAttempt| {
            let port = attempt.address.endpoint().map(|endpoint| endpoint.port);
            port == Some(address.port()) || (is_own && port == attempt.protocol.tcp_port)
        };
        hosts.iter().any(|host| host.ip() == address.ip()) && attempts.iter().any(is_same_unit)
    };
    in_use::addresses(fleet).await.into_iter().find(is_conflict).map(|(_, device)| device)
}
