//! Accepts HTTP connections, and limits their number and how long a client can hold one.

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
/// Only half of the connections, to leave room for short requests such as health checks.
pub const MAX_EVENT_STREAMS: usize = MAX_CONNECTIONS / 2;
/// The time limit for a request's headers, which also closes idle keep-alive connections.
const HEADER_TIMEOUT: Duration = Duration::from_secs(5);
/// Generous, since Home Assistant forwards 24 kB in one header, and an authenticating proxy's
/// cookies come near that.
const MAX_HEADER_SIZE: usize = 64 << 10;
/// Every connection is closed at this age, which sheds event-stream clients that have stopped
/// reading; the others reconnect. An upgraded WebSocket is exempt from this limit and from
/// `MAX_CONNECTIONS`.
const MAX_CONNECTION_AGE: Duration = Duration::from_mins(10);

/// The IP address of the TCP peer, attached to each request as an extension.
#[derive(Clone, Copy)]
pub struct PeerIp(pub IpAddr);

pub async fn serve(listener: TcpListener, routes: Router) {
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(HEADER_TIMEOUT).max_buf_size(MAX_HEADER_SIZE);
    let mut connections = JoinSet::new();
    loop {
        let Ok((socket, peer)) = listener.accept().await else {
            // `accept` most likely ran out of file descriptors, so wait before trying again.
            sleep(Duration::from_millis(200)).await;
            continue;
        };
        while connections.try_join_next().is_some() {}
        if connections.len() < MAX_CONNECTIONS {
            _ = socket.set_nodelay(true);
            // Drop the connection after 15 s if the client accepts no more data, long before
            // `MAX_CONNECTION_AGE` would.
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
