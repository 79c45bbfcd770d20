//! Walks every route of the router with the read token, so that a new route cannot be forgotten.

use std::collections::BTreeSet;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::*;
use crate::util::secret::Secret;

/// Think before adding to this: a help desk's token must send nothing and start nothing.
const OPEN_TO_READERS: [&str; 11] = [
    "GET /api/devices",
    "GET /api/devices/{id}/events",
    "GET /api/devices/{id}/state",
    "GET /api/events",
    "GET /api/export.csv",
    "GET /api/groups",
    "GET /api/history",
    "GET /api/page/session",
    "GET /api/page/socket",
    "GET /healthz",
    "GET /metrics",
];

/// The paths of a router, which axum gives only in its debug output.
fn paths(router: &Router<AppState>) -> BTreeSet<String> {
    let described = format!("{router:?}");
    let quoted = described.split('"').skip(1).step_by(2);
    quoted.filter(|it| it.starts_with('/') && !it.contains("__private")).map(Into::into).collect()
}

async fn start() -> Frontend {
    let [token, read_token] = ["admin", "reader"].map(|it| Some(Secret::new(it.to_owned())));
    let access = HttpAccess { token, read_token, trusted_proxy: None };
    let channels = Channels {
        fleet: watch::channel(Arc::default()).1,
        broker: watch::channel(Ok(())).1,
        bridge_role: watch::channel(BridgeRole::Active).1,
        devices_file: watch::channel(None).1,
        edits: mpsc::channel(1).0,
        history: History::default(),
        stranded: watch::channel(Vec::new()).1,
        announced_base: watch::channel(None).1,
    };
    let listen = vec![([127, 0, 0, 1], 0).into()];
    Frontend::start(HttpConfig { listen, access }, channels).await.unwrap()
}

async fn ask(server: &Frontend, route: &str, token: &str) -> String {
    let content_type =
        if route.ends_with(sheet::IMPORT_PATH) { "text/csv" } else { "application/json" };
    let request = format!(
        "{} HTTP/1.1\r\nHost: a\r\nConnection: close\r\nAuthorization: Bearer {token}\r\n\
         Content-Type: {content_type}\r\n\r\n",
        route.replace("{id}", "a")
    );
    let (mut socket, mut response) =
        (TcpStream::connect(server.address.unwrap()).await.unwrap(), String::new());
    socket.write_all(request.as_bytes()).await.unwrap();
    socket.read_to_string(&mut response).await.unwrap();
    response
}

#[tokio::test]
async fn the_read_token_opens_the_pages_files_and_the_listed_routes_and_no_other() {
    let (server, files) = (start().await, paths(&assets::routes()));
    let (mut open, mut closed) = (Vec::new(), 0);
    for path in paths(&routes()) {
        for method in ["GET", "POST", "PUT", "PATCH", "DELETE"] {
            let route = format!("{method} {path}");
            // The WebSocket refuses a request without the page's key before it is routed.
            let is_socket = path == live::SOCKET_PATH && method != "GET";
            if is_socket || ask(&server, &route, "admin").await.starts_with("HTTP/1.1 405") {
                continue;
            }
            let is_guarded = ask(&server, &route, "wrong").await.starts_with("HTTP/1.1 401");
            assert_eq!(is_guarded, path != auth::HEALTH_PATH, "{route}");
            let response = ask(&server, &route, "reader").await;
            if response.starts_with("HTTP/1.1 403") && response.contains(auth::READ_ONLY) {
                closed += 1;
            } else if files.contains(&path) {
                assert!(method == "GET" && response.starts_with("HTTP/1.1 200"), "{route}");
            } else {
                open.push(route);
            }
        }
    }
    assert_eq!(open, OPEN_TO_READERS);
    assert!(closed > 10 && files.contains("/"), "{closed} {files:?}");
}
