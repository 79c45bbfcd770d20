//! The HTTP front: a status page, health and metrics, on the same device handles as MQTT.

mod api;
mod assets;
mod auth;
mod error;
mod feed;
mod live;
mod metrics;
mod server;
mod views;

use std::io;
use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::routing::{get, post, put};
use tokio::net::TcpListener;
use tokio::sync::{Mutex, Semaphore, mpsc, watch};
use tokio::task::JoinHandle;
use tracing::info;

pub use self::api::devices::EditRequest;
use self::api::search::LatestSearch;
use self::api::{commands, devices, events, probe, search};
use self::error::ApiError;
use crate::config::{Access, DevicesFile, EditError, Http};
use crate::model::broker_status::{BridgeRole, BrokerStatus};
use crate::runtime::{Fleet, Handle};
use crate::util::text::quoted;

/// What the front is joined to.
#[derive(Clone)]
pub struct Channels {
    pub fleet: watch::Receiver<Arc<Fleet>>,
    pub broker: watch::Receiver<BrokerStatus>,
    pub bridge_role: watch::Receiver<BridgeRole>,
    pub devices_file: watch::Receiver<Option<Arc<DevicesFile>>>,
    pub edits: mpsc::Sender<EditRequest>,
}

/// What every request can see.
#[derive(Clone)]
struct Site {
    fleet: watch::Receiver<Arc<Fleet>>,
    broker: watch::Receiver<BrokerStatus>,
    bridge_role: watch::Receiver<BridgeRole>,
    devices_file: watch::Receiver<Option<Arc<DevicesFile>>>,
    edits: mpsc::Sender<EditRequest>,
    search: LatestSearch,
    /// One probe runs at a time.
    probe_turn: Arc<Mutex<()>>,
    streams: Arc<Semaphore>,
    pages: live::Pages,
    /// Closes when the front stops, so that no page outlasts the token that let it in.
    front: watch::Receiver<()>,
    access: Access,
}

type Refusal = (StatusCode, String);

pub struct Frontend {
    pub address: std::net::SocketAddr,
    task: JoinHandle<()>,
    _running: watch::Sender<()>,
}

impl Frontend {
    pub async fn start(
        Http { listen, access }: Http,
        Channels { fleet, broker, bridge_role, devices_file, edits }: Channels,
    ) -> io::Result<Self> {
        let listener = TcpListener::bind(listen).await?;
        let address = listener.local_addr()?;
        info!("serving the status page at http://{address}/");
        let (running, front) = watch::channel(());
        let site = Site {
            fleet,
            broker,
            bridge_role,
            devices_file,
            edits,
            search: LatestSearch::default(),
            probe_turn: Arc::default(),
            streams: Arc::new(Semaphore::new(server::MOST_STREAMS)),
            pages: live::Pages::new()?,
            front,
            access,
        };
        let task = tokio::spawn(server::serve(listener, routes(site)));
        Ok(Self { address, task, _running: running })
    }

    /// Returns once the port is free.
    pub async fn stop(self) {
        self.task.abort();
        _ = self.task.await;
    }
}

fn routes(site: Site) -> Router {
    assets::routes()
        .route(live::SESSION, get(live::session))
        .route(live::SOCKET, get(live::socket))
        .route("/api/events", get(events::overview))
        .route("/api/devices", get(devices::list).post(devices::add))
        .route(
            "/api/devices/{id}",
            put(devices::change).patch(devices::patch).delete(devices::remove),
        )
        .route("/api/devices/{id}/events", get(events::device))
        .route("/api/devices/{id}/set", post(commands::set))
        .route("/api/devices/{id}/get", post(commands::get))
        .route("/api/devices/{id}/transcript", post(probe::transcript))
        .route("/api/id", post(devices::free_id))
        .route("/api/probe", post(probe::test))
        .route("/api/search", get(search::status).post(search::start))
        .route("/metrics", get(metrics::scrape))
        .route(auth::HEALTH, get(health))
        .layer(axum::middleware::from_fn_with_state(site.clone(), auth::check))
        .with_state(site)
}

async fn health(State(site): State<Site>) -> Result<&'static str, Refusal> {
    let status = site.broker.borrow().clone();
    status.map(|()| "ok\n").map_err(|reason| (StatusCode::SERVICE_UNAVAILABLE, reason + "\n"))
}

impl Site {
    /// Without a devices file, no request makes the bridge talk to anything but its devices.
    fn check_editable(&self) -> Result<(), EditError> {
        self.devices_file.borrow().as_ref().map(drop).ok_or(EditError::NoFile)
    }

    /// For a request that would talk to a device, which another bridge may be keeping silent.
    fn check_active(&self) -> Result<(), ApiError> {
        let refusal = self.bridge_role.borrow().refusal();
        refusal.map_or(Ok(()), |why| Err(ApiError::new(StatusCode::CONFLICT, why)))
    }

    fn device(&self, id: &str) -> Result<Handle, Refusal> {
        let unknown = || (StatusCode::NOT_FOUND, format!("There is no device {}.\n", quoted(id)));
        self.fleet.borrow().get(id).cloned().ok_or_else(unknown)
    }
}
