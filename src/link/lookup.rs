//! Resolves host names, and caches the result so that a slow name server does not delay a link.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio::net::lookup_host;
use tokio::time::timeout;

use super::Endpoint;

/// Long, since a resolver waits 5 s per search domain on a dead name server before trying the next.
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(20);
const REFRESH_AFTER: Duration = Duration::from_secs(30);
/// An older cached address is not used, because it may belong to another unit by now.
const MAX_AGE: Duration = Duration::from_mins(5);

/// Caches one host name's addresses. Some links reconnect for every poll, and should not wait for
/// DNS each time.
#[derive(Clone, Default)]
pub struct LookupCache(Arc<Mutex<Option<CachedLookup>>>);

struct CachedLookup {
    addresses: Vec<SocketAddr>,
    resolved_at: Instant,
    is_refreshing: bool,
}

/// Resolves an endpoint with a time limit. The lookup runs on another thread, so it blocks no task.
pub async fn look_up(Endpoint { host, port }: &Endpoint) -> io::Result<Vec<SocketAddr>> {
    let why = match timeout(LOOKUP_TIMEOUT, lookup_host((host.as_str(), *port))).await {
        Ok(Ok(addresses)) => return Ok(addresses.collect()),
        Ok(Err(error)) => format!("its name is not found: {error}"),
        Err(_) => format!("no name server answers in {} s", LOOKUP_TIMEOUT.as_secs()),
    };
    Err(io::Error::other(why))
}

impl LookupCache {
    pub async fn addresses(&self, endpoint: &Endpoint) -> io::Result<Vec<SocketAddr>> {
        if let Ok(ip) = endpoint.host.parse::<IpAddr>() {
            return Ok(vec![SocketAddr::new(ip, endpoint.port)]);
        }
        let last =
            self.cached().as_ref().map(|it| (it.addresses.clone(), it.resolved_at.elapsed()));
        let Some((addresses, age)) = last.filter(|(_, age)| *age < MAX_AGE) else {
            return self.refresh(endpoint).await;
        };
        if age >= REFRESH_AFTER {
            self.refresh_in_background(endpoint);
        }
        Ok(addresses)
    }

    /// Starts resolving the name again in the background, for the next connection.
    pub fn refresh_in_background(&self, endpoint: &Endpoint) {
        if let Some(cached) = self.cached().as_mut().filter(|it| !it.is_refreshing) {
            cached.is_refreshing = true;
            let (cache, endpoint) = (self.clone(), endpoint.clone());
            tokio::spawn(async move { cache.refresh(&endpoint).await });
        }
    }

    async fn refresh(&self, endpoint: &Endpoint) -> io::Result<Vec<SocketAddr>> {
        let addresses = look_up(endpoint).await;
        let mut cached = self.cached();
        if let Ok(addresses) = &addresses {
            let (addresses, resolved_at) = (addresses.clone(), Instant::now());
            *cached = Some(CachedLookup { addresses, resolved_at, is_refreshing: false });
        } else if let Some(cached) = cached.as_mut() {
            cached.is_refreshing = false;
        }
        addresses
    }

    fn cached(&self) -> MutexGuard<'_, Option<CachedLookup>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
