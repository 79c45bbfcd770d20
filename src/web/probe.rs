//! Testing a device before it is added, and taking the transcript of one that has been.

use axum::Json;
use axum::body::Bytes;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use serde_json::{Value as JsonValue, json};

use super::Site;
use super::api_error::ApiError;
use super::form::Form;
use crate::config::{self, EditError};
use crate::control::Purpose;
use crate::device::{Fleet, devices_of};
use crate::link::{Address, serial_ports};
use crate::probe::{self, Attempt, Step, Target};
use crate::search::{Standing, Unit};
use crate::secret::Secret;
use crate::text::sentence;

pub async fn test(State(site): State<Site>, body: Bytes) -> Result<Json<JsonValue>, ApiError> {
    site.check_editable()?;
    let target = target(&Form::read(&body, &["address", "driver", "password", "unit_id"])?)?;
    let attempts =
        target.attempts(Purpose::Identify).map_err(|why| ApiError::in_field("address", &why))?;
    if let Some(Address::Serial { path, .. }) = attempts.first().map(|it| &it.address) {
        serial_ports::check(path).map_err(|why| ApiError::in_field("address", &why))?;
    }
    // With the driver known, it can be added even if it cannot be tested.
    let entry = attempts.first().filter(|_| target.driver.is_some()).map(Attempt::entry);
    let failure = |trouble: String, checklist: &[&str]| {
        Json(json!({"answers": false, "entry": entry, "trouble": trouble, "checklist": checklist}))
    };

    let _turn = site.probe_turn.lock().await;
    if let Some(name) = occupant(&site.fleet.borrow(), &attempts) {
        return Ok(failure(
            format!("{name} is at that address already, so it was not tested."),
            &[],
        ));
    }
    let (mut closed, mut has_link) = (Vec::new(), false);
    let finding = probe::first_answer(&attempts, |step| match step {
        Step::NoLink(why) => closed.push(why.to_owned()),
        Step::NoAnswer => has_link = true,
        _ => {}
    });
    let Some(unit) = Unit::of(finding.await.as_slice()) else {
        let trouble = match &closed[..] {
            _ if has_link => {
                format!("The link to {} opens, but no device answers.", target.address)
            }
            [why] => format!("No link can be made: {why}."),
            _ => format!("Nothing at {} takes a connection on a projector's port.", target.address),
        };
        return Ok(failure(trouble, &target.checklist()));
    };
    Ok(Json(json!({
        "answers": unit.standing == Standing::Answers,
        "wants_password": matches!(unit.standing, Standing::Locked(_)),
        "entry": unit.attempt.entry(),
        "title": unit.title(),
        "trouble": unit.standing.trouble().map(sentence),
        "checklist": [],
    })))
}

pub async fn transcript(
    State(site): State<Site>,
    Path(id): Path<String>,
) -> Result<impl IntoResponse, ApiError> {
    let device = site.device(&id).map_err(|_| EditError::Unknown(id.clone()))?;
    let config = device.config.device().ok_or(EditError::Unknown(id))?;
    let transcript = probe::transcribe(&device, config).await;
    if transcript.len() == 0 {
        let why = match &device.snapshot().trouble {
            Some(trouble) => format!("It is offline: {trouble}"),
            None => "It may not be asked anything just now. Try again once it is on.".to_owned(),
        };
        let text = format!("Nothing was sent to the device, so there is no transcript. {why}");
        return Err(ApiError::new(StatusCode::CONFLICT, text));
    }
    Ok(([(CONTENT_TYPE, "application/json")], transcript.to_text()))
}

fn target(form: &Form) -> Result<Target, ApiError> {
    let missing = || ApiError::in_field("address", "is missing. Give a host or a serial port");
    let driver = form.text("driver")?.map(|name| config::driver(&name)).transpose();
    Ok(Target {
        address: form.text("address")?.ok_or_else(missing)?.trim().to_owned(),
        driver: driver.map_err(|why| ApiError::in_field("driver", &why))?,
        password: form.text("password")?.map(Secret::new),
        unit_id: form.get("unit_id", "must be a number from 1 to 100")?,
    })
}

/// The name of a device whose link an attempt would disturb.
fn occupant(fleet: &Fleet, attempts: &[Attempt]) -> Option<String> {
    let is_tried = |address| attempts.iter().any(|attempt| attempt.address.is_same_port(address));
    devices_of(fleet).find(|it| is_tried(&it.address)).map(|it| it.name.clone())
}
