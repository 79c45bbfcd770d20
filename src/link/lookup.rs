//! From a name to addresses, with a name server that may be slow.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio::net::lookup_host;
use tokio::time::timeout;

use super::Endpoint;

/// A resolver gives a dead server 5 s, for each search domain, before it asks the next.
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(20);
const FRESH_FOR: Duration = Duration::from_secs(30);
/// After this, the address may well be another device's.
const USABLE_FOR: Duration = Duration::from_mins(5);

/// What one name was last found to be. Some links open for every poll, and none should wait for that.
#[derive(Clone, Default)]
pub struct LastLookup(Arc<Mutex<Option<Found>>>);

struct Found {
    addresses: Vec<SocketAddr>,
    at: Instant,
    is_being_renewed: bool,
}

/// It runs on a thread of its own, so it delays nothing else.
pub async fn look_up(Endpoint { host, port }: &Endpoint) -> io::Result<Vec<SocketAddr>> {
    let why = match timeout(LOOKUP_TIMEOUT, lookup_host((host.as_str(), *port))).await {
        Ok(Ok(addresses)) => return Ok(addresses.collect()),
        Ok(Err(error)) => format!("its name is not found: {error}"),
        Err(_) => format!("no name server answers in {} s", LOOKUP_TIMEOUT.as_secs()),
    };
    Err(io::Error::other(why))
}

impl LastLookup {
    pub async fn addresses(&self, endpoint: &Endpoint) -> io::Result<Vec<SocketAddr>> {
        if let Ok(ip) = endpoint.host.parse::<IpAddr>() {
            return Ok(vec![SocketAddr::new(ip, endpoint.port)]);
        }
        let last = self.found().as_ref().map(|it| (it.addresses.clone(), it.at.elapsed()));
        let Some((addresses, age)) = last.filter(|(_, age)| *age < USABLE_FOR) else {
            return self.renew(endpoint).await;
        };
        if age >= FRESH_FOR {
            self.renew_meanwhile(endpoint);
        }
        Ok(addresses)
    }

    /// Has the name looked up again, for the next connection.
    pub fn renew_meanwhile(&self, endpoint: &Endpoint) {
        if let Some(found) = self.found().as_mut().filter(|it| !it.is_being_renewed) {
            found.is_being_renewed = true;
            let (last, endpoint) = (self.clone(), endpoint.clone());
            tokio::spawn(async move { last.renew(&endpoint).await });
        }
    }

    async fn renew(&self, endpoint: &Endpoint) -> io::Result<Vec<SocketAddr>> {
        let addresses = look_up(endpoint).await;
        let mut found = self.found();
        if let Ok(addresses) = &addresses {
            let (addresses, at) = (addresses.clone(), Instant::now());
            *found = Some(Found { addresses, at, is_being_renewed: false });
        } else if let Some(found) = found.as_mut() {
            found.is_being_renewed = false;
        }
        addresses
    }

    fn found(&self) -> MutexGuard<'_, Option<Found>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
