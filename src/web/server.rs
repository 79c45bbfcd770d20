//! Accepting connections, with a bound on their number and on how long a client can sit on one.

use std::net::IpAddr;
use std::time::Duration;

use axum::Router;
use hyper::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

const MAX_CONNECTIONS: usize = 128;
/// The other connections are left for short requests, such as those for health and metrics.
pub const MAX_EVENT_STREAMS: usize = MAX_CONNECTIONS / 2;
/// For the head of a request, and so also for a connection that is idle.
const HEADER_TIMEOUT: Duration = Duration::from_secs(5);
/// Home Assistant passes on 24 kB in one header, and a login proxy's cookies come near that.
const MAX_HEADER_SIZE: usize = 64 << 10;
/// The reader of an event stream reconnects, unless it has stopped reading. A WebSocket has left the
/// server, so neither this nor the bound on connections applies to it.
const MAX_CONNECTION_AGE: Duration = Duration::from_mins(10);

/// The address that a request's connection comes from.
#[derive(Clone, Copy)]
pub struct PeerIp(pub IpAddr);

pub async fn serve(listener: TcpListener, routes: Router) {
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(HEADER_TIMEOUT).max_buf_size(MAX_HEADER_SIZE);
    let mut connections = JoinSet::new();
    loop {
        let Ok((socket, peer)) = listener.accept().await else {
            // Out of descriptors, most likely, which trying again at once would not mend.
            sleep(Duration::from_millis(200)).await;
            continue;
        };
        while connections.try_join_next().is_some() {}
        if connections.len() < MAX_CONNECTIONS {
            _ = socket.set_nodelay(true);
            // This ends a connection much sooner once its reader takes nothing more.
            #[cfg(target_os = "linux")]
            let _ = rustix::net::sockopt::set_tcp_user_timeout(&socket, 15_000);
            let routes = TowerToHyperService::new(routes.clone());
            let service = service_fn(move |mut request: Request<Incoming>| {
                request.extensions_mut().insert(PeerIp(peer.ip().to_canonical()));
                routes.call(request)
            });
            connections.spawn(timeout(
                MAX_CONNECTION_AGE,
                http.serve_connection(TokioIo::new(socket), service).with_upgrades(),
            ));
        }
    }
}
