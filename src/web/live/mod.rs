//! Serves the page's WebSocket. It carries the event feed and the bridge's clock to the page, and
//! presses and address tests from it. `page/bridge/types.d.ts` declares the messages.

mod connection;
mod presses;

use std::sync::Arc;

use axum::extract::{State, WebSocketUpgrade};
use axum::http::StatusCode;
use axum::http::header::CONNECTION;
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use serde_json::json;
use tokio::sync::Semaphore;

use self::presses::PressTracker;
pub use self::presses::{TOO_LATE, is_late};
use super::AppState;
use super::auth::Role;
use crate::model::Source;
use crate::model::payload::MAX_PAYLOAD;
use crate::util::secret::Secret;

pub const SESSION_PATH: &str = "/api/page/session";
pub const SOCKET_PATH: &str = "/api/page/socket";
const MAX_PAGES: usize = 128;

/// The state that all open pages share, for as long as the frontend runs.
#[derive(Clone)]
pub struct SharedPageState {
    /// The page keys, which are random anti-CSRF tokens. Only an authorised, same-origin script can
    /// read one. Each role has its own, since a key alone opens the WebSocket.
    admin_key: Secret,
    reader_key: Secret,
    /// A random id of this run of the frontend. When it changes, a page knows that its earlier
    /// presses are forgotten.
    run: u32,
    slots: Arc<Semaphore>,
    presses: PressTracker,
}

impl SharedPageState {
    pub fn new() -> std::io::Result<Self> {
        Ok(Self {
            admin_key: random_key()?,
            reader_key: random_key()?,
            run: fastrand::u32(..),
            slots: Arc::new(Semaphore::new(MAX_PAGES)),
            presses: PressTracker::default(),
        })
    }

    pub fn role_of_key(&self, given: &str) -> Option<Role> {
        [Role::Admin, Role::Reader]
            .into_iter()
            .find(|role| self.key(*role).matches(given.as_bytes()))
    }

    fn key(&self, role: Role) -> &Secret {
        match role {
            Role::Admin => &self.admin_key,
            Role::Reader => &self.reader_key,
        }
    }
}

fn random_key() -> std::io::Result<Secret> {
    let mut key = [0; 16];
    getrandom::fill(&mut key).map_err(|error| std::io::Error::other(error.to_string()))?;
    Ok(Secret::new(hex::encode(key)))
}

/// Gives the page its anti-CSRF key. The page asks before each connection, which also reveals a
/// refused login or a full server: a browser does not say why a WebSocket failed.
pub async fn session(
    State(app): State<AppState>,
    Extension(role): Extension<Role>,
) -> impl IntoResponse {
    let (pages, drivers) = (&app.pages, app.drivers().names());
    let is_full = pages.slots.available_permits() == 0;
    // Close the connection, so that pages that keep retrying do not use up the connection limit.
    let close = [(CONNECTION, "close")];
    let key = pages.key(role).expose();
    (close, Json(json!({"key": key, "run": pages.run, "isFull": is_full, "drivers": drivers})))
}

pub async fn socket(
    State(app): State<AppState>,
    Extension(source): Extension<Source>,
    Extension(role): Extension<Role>,
    upgrade: WebSocketUpgrade,
) -> Response {
    let Ok(slot) = Arc::clone(&app.pages.slots).try_acquire_owned() else {
        return (StatusCode::SERVICE_UNAVAILABLE, [(CONNECTION, "close")]).into_response();
    };
    upgrade
        // The page sends its key as the subprotocol, which proxies do not log. A browser requires
        // the server to echo the subprotocol.
        .protocols([app.pages.key(role).expose().to_owned()])
        .read_buffer_size(MAX_PAYLOAD)
        .max_frame_size(MAX_PAYLOAD)
        .max_message_size(MAX_PAYLOAD)
        .on_upgrade(move |socket| async move {
            connection::serve(socket, app, source, role).await;
            drop(slot);
        })
}
