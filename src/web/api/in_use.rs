//! Resolves the addresses of the configured devices, so that probes and searches can avoid them. A
//! second connection could break a device's quiet period, or take its only link.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use tokio::time::timeout;

use crate::config::Device;
use crate::link::{Endpoint, look_up};
use crate::runtime::{Fleet, devices_of};

/// The time limit for all DNS lookups together. A device that is not resolved by then is left out.
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(3);
const MAX_CONCURRENT_LOOKUPS: usize = 32;

pub async fn addresses(fleet: &Fleet) -> Vec<(SocketAddr, Arc<Device>)> {
    let (mut found, mut named) = (Vec::new(), Vec::new());
    for device in devices_of(fleet) {
        let Some(Endpoint { host, port }) = device.address.endpoint() else { continue };
        match host.parse::<IpAddr>() {
            Ok(ip) => found.push(((ip.to_canonical(), *port).into(), Arc::clone(device))),
            Err(_) => named.push(Arc::clone(device)),
        }
    }
    let mut lookups = stream::iter(named).map(resolve).buffer_unordered(MAX_CONCURRENT_LOOKUPS);
    let looking_up = async {
        while let Some((addresses, device)) = lookups.next().await {
            found.extend(addresses.into_iter().map(|address| (address, Arc::clone(&device))));
        }
    };
    _ = timeout(LOOKUP_TIMEOUT, looking_up).await;
    found
}

async fn resolve(device: Arc<Device>) -> (Vec<SocketAddr>, Arc<Device>) {
    let Some(endpoint) = device.address.endpoint() else { return (Vec::new(), device) };
    (look_up(endpoint).await.unwrap_or_default(), device)
}
