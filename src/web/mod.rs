//! The HTTP frontend serves the status page, the API, the health check and metrics. It uses the
//! same device handles as the MQTT frontend.

mod api;
mod assets;
mod auth;
mod error;
mod feed;
mod live;
mod metrics;
mod server;
#[cfg(test)]
mod tests;
mod views;

use std::sync::Arc;

use axum::Router;
use axum::extract::{DefaultBodyLimit, State};
use axum::http::StatusCode;
use axum::middleware::{from_fn, from_fn_with_state};
use axum::routing::{get, post, put};
use tokio::net::TcpListener;
use tokio::sync::{Mutex, Semaphore, mpsc, watch};
use tokio::task::JoinSet;
use tracing::info;

pub use self::api::devices::EditRequest;
use self::api::search::LatestSearch;
use self::api::{backup, commands, devices, events, history, media_players, probe, search, sheet};
use self::error::ApiError;
use crate::config::{DevicesFile, EditError, HttpAccess, HttpConfig};
use crate::drivers::Drivers;
use crate::model::broker_status::{BridgeRole, BrokerStatus};
use crate::runtime::{Fleet, Handle, History};
use crate::util::text::quoted;

/// The channels that connect the HTTP frontend to the rest of the bridge.
#[derive(Clone)]
pub struct Channels {
    pub fleet: watch::Receiver<Arc<Fleet>>,
    pub broker: watch::Receiver<BrokerStatus>,
    pub bridge_role: watch::Receiver<BridgeRole>,
    pub devices_file: watch::Receiver<Option<Arc<DevicesFile>>>,
    pub edits: mpsc::Sender<EditRequest>,
    /// The history of the ids that are not in the fleet.
    pub history: History,
    /// The devices that the broker has, although their devices file was absent at the start.
    pub stranded: watch::Receiver<Vec<String>>,
    /// The base topic, if devices are announced to Home Assistant.
    pub announced_base: watch::Receiver<Option<String>>,
}

/// The state that all request handlers share.
#[derive(Clone)]
struct AppState {
    fleet: watch::Receiver<Arc<Fleet>>,
    broker: watch::Receiver<BrokerStatus>,
    bridge_role: watch::Receiver<BridgeRole>,
    devices_file: watch::Receiver<Option<Arc<DevicesFile>>>,
    edits: mpsc::Sender<EditRequest>,
    history: History,
    stranded: watch::Receiver<Vec<String>>,
    announced_base: watch::Receiver<Option<String>>,
    search: LatestSearch,
    /// Held during the test of an address, so that only one runs at a time.
    probe_lock: Arc<Mutex<()>>,
    stream_slots: Arc<Semaphore>,
    pages: live::SharedPageState,
    /// Closes when the frontend stops. That ends every WebSocket, so that no page stays connected
    /// after a reload has changed the token.
    shutdown: watch::Receiver<()>,
    access: HttpAccess,
}

type PlainTextError = (StatusCode, String);

pub struct Frontend {
    /// The first address that it listens at.
    pub address: Option<std::net::SocketAddr>,
    tasks: JoinSet<()>,
    _running: watch::Sender<()>,
}

impl Frontend {
    pub async fn start(
        HttpConfig { listen, access }: HttpConfig,
        Channels {
            fleet,
            broker,
            bridge_role,
            devices_file,
            edits,
            history,
            stranded,
            announced_base,
        }: Channels,
    ) -> Result<Self, String> {
        let (mut listeners, mut first_address) = (Vec::new(), None);
        for wanted in listen {
            let failed = |error| {
                format!("Cannot serve HTTP at {wanted}: {error}. Choose another http.listen.")
            };
            let listener = TcpListener::bind(wanted).await.map_err(failed)?;
            let address = listener.local_addr().map_err(failed)?;
            info!("serving the status page at http://{address}/");
            first_address.get_or_insert(address);
            listeners.push(listener);
        }
        let (running, shutdown) = watch::channel(());
        let app = AppState {
            fleet,
            broker,
            bridge_role,
            devices_file,
            edits,
            history,
            stranded,
            announced_base,
            search: LatestSearch::default(),
            probe_lock: Arc::default(),
            stream_slots: Arc::new(Semaphore::new(server::MAX_EVENT_STREAMS)),
            pages: live::SharedPageState::new()
                .map_err(|why| format!("Cannot serve HTTP: {why}."))?,
            shutdown,
            access,
        };
        let guard = from_fn_with_state(app.clone(), auth::middleware);
        // The guard limits each body, by its route.
        let routes = routes().layer(guard).layer(DefaultBodyLimit::disable()).with_state(app);
        let tasks = listeners.into_iter().map(|it| server::serve(it, routes.clone())).collect();
        Ok(Self { address: first_address, tasks, _running: running })
    }

    /// Stops the server, and returns once its listening ports are free.
    pub async fn stop(mut self) {
        self.tasks.shutdown().await;
    }
}

fn routes() -> Router<AppState> {
    let for_readers = assets::routes()
        .route(live::SESSION_PATH, get(live::session))
        .route(live::SOCKET_PATH, get(live::socket))
        .route("/api/events", get(events::overview))
        .route("/api/devices", get(devices::list))
        .route("/api/devices/{id}/events", get(events::device))
        .route("/api/devices/{id}/state", get(devices::state))
        .route("/api/groups", get(devices::list_groups))
        .route("/api/history", get(history::list))
        .route("/api/export.csv", get(sheet::export))
        .route("/metrics", get(metrics::scrape))
        .route(auth::HEALTH_PATH, get(health));
    let for_admins = Router::new()
        .route("/api/devices", post(devices::add))
        .route(
            "/api/devices/{id}",
            put(devices::replace).patch(devices::patch).delete(devices::remove),
        )
        .route("/api/devices/{id}/set", post(commands::set))
        .route("/api/devices/{id}/get", post(commands::get))
        .route("/api/devices/{id}/transcript", post(probe::transcript))
        .route("/api/groups", post(devices::add_group))
        .route("/api/groups/{id}", put(devices::replace_group).delete(devices::remove_group))
        .route(sheet::IMPORT_PATH, post(sheet::import))
        .route(backup::PATH, get(backup::download).put(backup::restore))
        .route("/api/media-players", get(media_players::package))
        .route("/api/id", post(devices::free_id))
        .route("/api/probe", post(probe::test))
        .route("/api/search", get(search::status).post(search::start));
    for_readers.merge(for_admins.route_layer(from_fn(auth::require_admin)))
}

async fn health(State(app): State<AppState>) -> Result<&'static str, PlainTextError> {
    let status = app.broker.borrow().clone();
    status.map(|()| "ok\n").map_err(|reason| (StatusCode::SERVICE_UNAVAILABLE, reason + "\n"))
}

impl AppState {
    /// Fails if there is no devices file. Searches and address tests check this too, so that
    /// without one no request can make the bridge contact anything but its configured devices.
    fn check_editable(&self) -> Result<(), EditError> {
        self.devices_file.borrow().as_ref().map(drop).ok_or(EditError::NoFile)
    }

    fn drivers(&self) -> Drivers {
        self.devices_file.borrow().as_ref().map(|it| it.drivers().clone()).unwrap_or_default()
    }

    /// Fails while this bridge stands by. It must then contact no unit, since the active bridge may
    /// be keeping a quiet period that the unit needs.
    fn check_active(&self) -> Result<(), ApiError> {
        let refusal = self.bridge_role.borrow().refusal();
        refusal.map_or(Ok(()), |why| Err(ApiError::new(StatusCode::CONFLICT, why)))
    }

    fn device(&self, id: &str) -> Result<Handle, PlainTextError> {
        let unknown = || (StatusCode::NOT_FOUND, format!("There is no device {}.\n", quoted(id)));
        self.fleet.borrow().get(id).cloned().ok_or_else(unknown)
    }
}
