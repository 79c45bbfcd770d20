//! The page's one connection: a WebSocket that brings it the feed and the bridge's clock, and takes
//! its presses and its tests of an address. `page/bridge/types.d.ts` has the messages.

mod connection;
mod presses;

use std::sync::Arc;

use axum::Json;
use axum::extract::{State, WebSocketUpgrade};
use axum::http::StatusCode;
use axum::http::header::CONNECTION;
use axum::response::{IntoResponse, Response};
use serde_json::json;
use tokio::sync::Semaphore;

use self::presses::PressTracker;
pub use self::presses::{TOO_LATE, is_late};
use super::AppState;
use crate::drivers;
use crate::model::payload::LARGEST_PAYLOAD;
use crate::util::secret::Secret;

pub const SESSION_PATH: &str = "/api/page/session";
pub const SOCKET_PATH: &str = "/api/page/socket";
const MAX_PAGES: usize = 128;

/// What the open pages share, for as long as the front runs.
#[derive(Clone)]
pub struct SharedPageState {
    /// Only a script of the page's own origin that has passed the guards can learn this.
    key: Secret,
    /// Tells a page that the presses of an earlier run are forgotten.
    run: u32,
    slots: Arc<Semaphore>,
    presses: PressTracker,
}

impl SharedPageState {
    pub fn new() -> std::io::Result<Self> {
        let mut key = [0; 16];
        getrandom::fill(&mut key).map_err(|error| std::io::Error::other(error.to_string()))?;
        Ok(Self {
            key: Secret::new(hex::encode(key)),
            run: fastrand::u32(..),
            slots: Arc::new(Semaphore::new(MAX_PAGES)),
            presses: PressTracker::default(),
        })
    }

    pub fn is_page_key(&self, given: &str) -> bool {
        self.key.matches(given.as_bytes())
    }
}

/// A page asks this before each connection, since a browser does not tell why a WebSocket fails.
pub async fn session(State(AppState { pages, .. }): State<AppState>) -> impl IntoResponse {
    let is_full = pages.slots.available_permits() == 0;
    // Pages that try again and again must not hold connections in between.
    let close = [(CONNECTION, "close")];
    let (key, drivers) = (pages.key.expose(), drivers::names().collect::<Vec<_>>());
    (close, Json(json!({"key": key, "run": pages.run, "isFull": is_full, "drivers": drivers})))
}

pub async fn socket(State(app): State<AppState>, upgrade: WebSocketUpgrade) -> Response {
    let Ok(slot) = Arc::clone(&app.pages.slots).try_acquire_owned() else {
        return (StatusCode::SERVICE_UNAVAILABLE, [(CONNECTION, "close")]).into_response();
    };
    upgrade
        // The key comes as the subprotocol, which no proxy logs. A browser wants that confirmed.
        .protocols([app.pages.key.expose().to_owned()])
        .read_buffer_size(LARGEST_PAYLOAD)
        .max_frame_size(LARGEST_PAYLOAD)
        .max_message_size(LARGEST_PAYLOAD)
        .on_upgrade(|socket| async move {
            connection::serve(socket, app).await;
            drop(slot);
        })
}
