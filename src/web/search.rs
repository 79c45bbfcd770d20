//! Starting a search of the network, and telling how it stands.

use std::net::{IpAddr, Ipv4Addr};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use axum::Json;
use axum::body::Bytes;
use axum::extract::State;
use axum::http::StatusCode;
use futures_util::{StreamExt, stream};
use ipnet::Ipv4Net;
use serde_json::{Value as JsonValue, json};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::timeout;
use tracing::info;

use super::Site;
use super::api_error::ApiError;
use super::form::Form;
use crate::device::{Fleet, devices_of};
use crate::drivers;
use crate::link::{Endpoint, look_up, serial_ports};
use crate::search::{self, Plan, Report, Standing, Unit};
use crate::text::{quoted, sentence};

/// For the names of the devices that the bridge has. One that takes longer is visited as a stranger.
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(3);
const LOOKUPS_AT_ONCE: usize = 32;

/// The search that is running, or else the last one.
#[derive(Clone, Default)]
pub struct LatestSearch(Arc<Mutex<Option<Search>>>);

struct Search {
    networks: Vec<String>,
    omissions: Vec<String>,
    report: watch::Receiver<Report>,
    /// It ends with the front.
    _task: JoinSet<()>,
}

pub async fn start(
    State(site): State<Site>,
    body: Bytes,
) -> Result<(StatusCode, Json<JsonValue>), ApiError> {
    site.check_editable()?;
    let plan = plan(&Form::read(&body, &["networks"])?)?;
    site.search.start(plan, Arc::clone(&site.fleet.borrow()))?;
    Ok((StatusCode::ACCEPTED, status(State(site)).await))
}

pub async fn status(State(site): State<Site>) -> Json<JsonValue> {
    if site.check_editable().is_err() {
        return Json(json!({"enabled": false}));
    }
    let latest = site.search.lock().as_ref().map(|it| it.describe(&site.fleet.borrow()));
    Json(json!({
        "enabled": true,
        "drivers": drivers::names().collect::<Vec<_>>(),
        "serial_ports": serial_ports::list(),
        "search": latest,
    }))
}

fn plan(form: &Form) -> Result<Plan, ApiError> {
    let own = search::own_networks();
    let network = |text: String| {
        let network = search::parse_network(text.trim()).and_then(|it| check_is_local(it, &own));
        network.map_err(|why| ApiError::in_field("networks", &format!("{} {why}", quoted(&text))))
    };
    let given: Vec<_> =
        form.texts("networks")?.into_iter().map(network).collect::<Result<_, _>>()?;
    Plan::new(&given, &own).map_err(|why| ApiError::in_field("networks", &why))
}

/// So that the page cannot be used to scan the internet.
fn check_is_local(network: Ipv4Net, own: &[Ipv4Net]) -> Result<Ipv4Net, String> {
    let is_private = network.network().is_private() && network.broadcast().is_private();
    if is_private || own.iter().any(|own| own.contains(&network)) {
        return Ok(network);
    }
    Err("is neither private nor a network of this machine. Use `projector-mqtt discover` for it"
        .to_owned())
}

impl LatestSearch {
    fn start(&self, mut plan: Plan, fleet: Arc<Fleet>) -> Result<(), ApiError> {
        let mut latest = self.lock();
        if latest.as_ref().is_some_and(Search::is_running) {
            let busy = "A search is running already. Wait until it has ended.";
            return Err(ApiError::new(StatusCode::CONFLICT, busy));
        }
        let networks: Vec<String> = plan.networks().iter().map(Ipv4Net::to_string).collect();
        info!("searching {}, as asked over HTTP", networks.join(", "));
        let omissions = plan.omissions().collect();
        let (reporter, report) = watch::channel(Report::default());
        let mut task = JoinSet::new();
        task.spawn(async move {
            _ = timeout(LOOKUP_TIMEOUT, spare(&mut plan, &fleet)).await;
            search::run(&plan, &reporter).await;
        });
        *latest = Some(Search { networks, omissions, report, _task: task });
        Ok(())
    }

    fn lock(&self) -> MutexGuard<'_, Option<Search>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A second connection could break a device's silence, or take its only link.
async fn spare(plan: &mut Plan, fleet: &Fleet) {
    let mut named: Vec<Endpoint> = Vec::new();
    for endpoint in devices_of(fleet).filter_map(|device| device.address.endpoint()) {
        match endpoint.host.parse::<Ipv4Addr>() {
            Ok(host) => plan.spare(host),
            Err(_) => named.push(endpoint.clone()),
        }
    }
    let lookups = stream::iter(named).map(|endpoint| async move { look_up(&endpoint).await });
    let mut lookups = lookups.buffer_unordered(LOOKUPS_AT_ONCE);
    while let Some(addresses) = lookups.next().await {
        for address in addresses.into_iter().flatten() {
            if let IpAddr::V4(host) = address.ip().to_canonical() {
                plan.spare(host);
            }
        }
    }
}

impl Search {
    fn is_running(&self) -> bool {
        self.report.has_changed().is_ok()
    }

    fn describe(&self, fleet: &Fleet) -> JsonValue {
        let report = self.report.borrow();
        json!({
            "running": self.is_running(),
            "networks": self.networks,
            "omissions": self.omissions,
            "total": report.total,
            "visited": report.visited,
            "found": report.units.iter().map(|(host, unit)| describe(*host, unit, fleet)).collect::<Vec<_>>(),
            "silent": report.silent,
            "elsewhere": report.elsewhere,
        })
    }
}

fn describe(host: Ipv4Addr, unit: &Unit, fleet: &Fleet) -> JsonValue {
    let host = host.to_string();
    let added =
        devices_of(fleet).find(|it| it.address.endpoint().is_some_and(|it| it.host == host));
    json!({
        "host": host,
        "driver": unit.attempt.protocol.name,
        "other_drivers": unit.other_drivers.iter().map(|it| it.name).collect::<Vec<_>>(),
        "title": unit.title(),
        "model": unit.model,
        "name": unit.name,
        "wants_password": matches!(unit.standing, Standing::Locked(_)),
        "trouble": unit.standing.trouble().map(sentence),
        "added_as": added.map(|device| &device.id),
    })
}
