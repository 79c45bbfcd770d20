//! Handles the routes that start a network search and report its progress.

use std::net::Ipv4Addr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use axum::Json;
use axum::body::Bytes;
use axum::extract::State;
use axum::http::StatusCode;
use ipnet::Ipv4Net;
use serde_json::{Value as JsonValue, json};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tracing::info;

use super::fields::JsonFields;
use super::in_use;
use crate::link::serial_ports;
use crate::model::common::{MAC_ADDRESS, SERIAL_NUMBER};
use crate::runtime::{Fleet, devices_of};
use crate::scan::search::{self, FoundUnit, SearchPlan, SearchState, UnitStatus};
use crate::util::text::{capitalise, quoted};
use crate::web::AppState;
use crate::web::error::ApiError;

/// The search that is running, or else the last one.
#[derive(Clone, Default)]
pub struct LatestSearch(Arc<Mutex<Option<Search>>>);

struct Search {
    networks: Vec<String>,
    omissions: Vec<String>,
    state: watch::Receiver<SearchState>,
    /// Dropping the set aborts the search, so a search does not outlive the frontend.
    _task: JoinSet<()>,
}

pub async fn start(
    State(app): State<AppState>,
    body: Bytes,
) -> Result<(StatusCode, Json<JsonValue>), ApiError> {
    app.check_editable()?;
    app.check_active()?;
    let plan = plan(&JsonFields::parse(&body, &["networks"])?)?;
    app.search.start(plan, app.fleet.clone())?;
    Ok((StatusCode::ACCEPTED, status(State(app)).await))
}

pub async fn status(State(app): State<AppState>) -> Json<JsonValue> {
    if app.check_editable().is_err() {
        return Json(json!({"enabled": false}));
    }
    let ports = tokio::task::spawn_blocking(serial_ports::list).await.unwrap_or_default();
    let latest = app.search.lock().as_ref().map(|it| it.describe(&app.fleet.borrow()));
    Json(json!({
        "enabled": true,
        "drivers": app.drivers().names(),
        "serial_ports": ports,
        "search": latest,
    }))
}

fn plan(fields: &JsonFields) -> Result<SearchPlan, ApiError> {
    let own = search::own_networks();
    let network = |text: String| {
        let network = search::parse_network(text.trim()).and_then(|it| check_is_local(it, &own));
        network.map_err(|why| ApiError::in_field("networks", &format!("{} {why}", quoted(&text))))
    };
    let given: Vec<_> =
        fields.strings("networks")?.into_iter().map(network).collect::<Result<_, _>>()?;
    SearchPlan::new(&given, &own).map_err(|why| ApiError::in_field("networks", &why))
}

/// Accepts only private networks and this machine's own, so that the API cannot be used to scan the
/// internet.
fn check_is_local(network: Ipv4Net, own: &[Ipv4Net]) -> Result<Ipv4Net, String> {
    let is_private = network.network().is_private() && network.broadcast().is_private();
    if is_private || own.iter().any(|own| own.contains(&network)) {
        return Ok(network);
    }
    Err("is neither private nor a network of this machine. Use `projector-mqtt discover` for it"
        .to_owned())
}

impl LatestSearch {
    fn start(&self, plan: SearchPlan, fleet: watch::Receiver<Arc<Fleet>>) -> Result<(), ApiError> {
        let mut latest = self.lock();
        if latest.as_ref().is_some_and(Search::is_running) {
            let busy = "A search is running already. Wait until it has ended.";
            return Err(ApiError::new(StatusCode::CONFLICT, busy));
        }
        let networks: Vec<String> = plan.networks().iter().map(Ipv4Net::to_string).collect();
        info!("searching {}, as asked over HTTP", networks.join(", "));
        let omissions = plan.omissions().collect();
        let (sender, state) = watch::channel(SearchState::default());
        let mut task = JoinSet::new();
        task.spawn(async move {
            let before = Arc::clone(&fleet.borrow());
            let in_use = in_use::addresses(&before).await;
            // Exclude the configured devices, including any that is added while the search runs.
            let is_excluded = |host: Ipv4Addr| {
                in_use.iter().any(|(it, _)| it.ip() == host)
                    || device_id_at(host, &fleet.borrow()).is_some()
            };
            search::run(&plan, &is_excluded, &sender).await;
        });
        *latest = Some(Search { networks, omissions, state, _task: task });
        Ok(())
    }

    fn lock(&self) -> MutexGuard<'_, Option<Search>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Search {
    fn is_running(&self) -> bool {
        self.state.has_changed().is_ok()
    }

    fn describe(&self, fleet: &Fleet) -> JsonValue {
        let state = self.state.borrow();
        json!({
            "running": self.is_running(),
            "networks": self.networks,
            "omissions": self.omissions,
            "total": state.total,
            "visited": state.visited,
            "found": state.units.iter().map(|(host, unit)| describe(*host, unit, fleet)).collect::<Vec<_>>(),
            "silent": state.silent,
            "elsewhere": state.elsewhere,
        })
    }
}

fn describe(host: Ipv4Addr, unit: &FoundUnit, fleet: &Fleet) -> JsonValue {
    json!({
        "host": host,
        "driver": unit.attempt.protocol.name,
        "other_drivers": unit.other_drivers.iter().map(|it| it.name).collect::<Vec<_>>(),
        "title": unit.title(),
        "model": unit.model,
        "name": unit.name,
        "wants_password": matches!(unit.status, UnitStatus::NeedsPassword(_)),
        "trouble": unit.status.error().map(capitalise),
        "added_as": device_id_at(host, fleet),
        "known_as": device_known_as(unit, fleet),
    })
}

/// The one device that has the unit's serial number or MAC address, although at another address.
fn device_known_as<'a>(unit: &FoundUnit, fleet: &'a Fleet) -> Option<&'a str> {
    let mut fitting = fleet.values().filter_map(|device| {
        let (config, snapshot) = (device.config.device()?, device.snapshot());
        let text = |key| snapshot.value(key).map(ToString::to_string);
        let mac =
            text(MAC_ADDRESS.key).and_then(|it| it.parse().ok()).or(config.policy.wake_on_lan);
        let same_serial =
            text(SERIAL_NUMBER.key).zip(unit.serial_number.as_ref()).map(|(a, b)| a == *b);
        let same_mac = mac.zip(unit.mac).map(|(a, b)| a == b);
        same_serial.or(same_mac)?.then_some(&*config.id)
    });
    // Some units share a serial number, such as one of zeros, which then identifies none.
    fitting.next().filter(|_| fitting.next().is_none())
}

fn device_id_at(host: Ipv4Addr, fleet: &Fleet) -> Option<&str> {
    let host = host.to_string();
    let added =
        devices_of(fleet).find(|it| it.address.endpoint().is_some_and(|it| it.host == host));
    added.map(|device| &*device.id)
}
