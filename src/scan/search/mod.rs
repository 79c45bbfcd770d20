//! Finding the devices on a network. It only reads, and only when a person asks for it.
//!
//! Every address is visited on the drivers' ports. Meanwhile the protocols that have a search of
//! their own broadcast it, which also finds a device that was slow or busy when it was visited.

mod broadcast;
mod plan;
mod unit;
mod visit;

use std::collections::{BTreeMap, BTreeSet};
use std::net::{Ipv4Addr, SocketAddrV4};

use futures_util::future::join_all;
use futures_util::{FutureExt, StreamExt, stream};
use tokio::sync::watch;
use tracing::warn;

pub use self::plan::{Plan, own_networks, parse_network};
pub use self::unit::{Standing, Unit};
use crate::drivers::{self, Protocol, SearchAnswer};

/// Each has one connection at most.
pub const MOST_HOSTS_AT_ONCE: usize = 128;
const MOST_LISTED_ELSEWHERE: usize = 16;

/// What a search has found so far.
#[derive(Default)]
pub struct SearchReport {
    /// How many addresses there are to visit.
    pub total: usize,
    pub visited: usize,
    pub units: BTreeMap<Ipv4Addr, Unit>,
    /// Drivers' ports that are open, on hosts where nothing answered.
    pub silent: BTreeSet<SocketAddrV4>,
    /// Hosts that answered a broadcast from outside the networks. They are not visited.
    pub elsewhere: BTreeSet<Ipv4Addr>,
}

/// A host's answer to the broadcast of a protocol.
struct Answer {
    protocol: &'static Protocol,
    content: SearchAnswer,
}

type Answers = BTreeMap<Ipv4Addr, Answer>;

/// No connection is made to a host that `is_spared` when its turn comes.
pub async fn run(
    plan: &Plan,
    is_spared: &(dyn Fn(Ipv4Addr) -> bool + Sync),
    report: &watch::Sender<SearchReport>,
) {
    report.send_modify(|report| report.total = plan.addresses().len());
    let sweep = stream::iter(plan.addresses().clone())
        .for_each_concurrent(MOST_HOSTS_AT_ONCE, |host| visit(host, is_spared(host), report))
        // Or the compiler cannot see that it is `Send`.
        .boxed();
    let broadcasts: Vec<_> = drivers::by_richness().map(|it| broadcast(it, plan, report)).collect();
    let ((), answers) = tokio::join!(sweep, join_all(broadcasts));

    let mut by_host: BTreeMap<Ipv4Addr, Vec<_>> = BTreeMap::new();
    for (host, answer) in answers.into_iter().flatten() {
        by_host.entry(host).or_default().push(answer);
    }
    by_host.retain(|host, _| !is_spared(*host));
    stream::iter(by_host)
        .for_each_concurrent(MOST_HOSTS_AT_ONCE, |(host, answers)| follow_up(host, answers, report))
        .await;
}

async fn visit(host: Ipv4Addr, is_spared: bool, report: &watch::Sender<SearchReport>) {
    let visit::Visit { findings, silent_ports } =
        if is_spared { visit::Visit::default() } else { visit::visit(host).await };
    report.send_modify(|report| {
        report.visited += 1;
        match Unit::of(&findings) {
            Some(unit) => _ = report.units.insert(host, unit),
            None => {
                report.silent.extend(silent_ports.iter().map(|it| SocketAddrV4::new(host, *it)));
            }
        }
    });
}

async fn broadcast(
    protocol: &'static Protocol,
    plan: &Plan,
    report: &watch::Sender<SearchReport>,
) -> Answers {
    let mut answers = Answers::new();
    let Some(search) = &protocol.search else { return answers };
    let asked = broadcast::ask(search, plan.broadcasts(), |host, content| {
        if plan.addresses().contains(&host) {
            answers.insert(host, Answer { protocol, content });
        } else if !plan.networks().iter().any(|network| network.contains(&host)) {
            report.send_if_modified(|SearchReport { elsewhere, .. }| {
                elsewhere.len() < MOST_LISTED_ELSEWHERE && elsewhere.insert(host)
            });
        }
    });
    if let Err(error) = asked.await {
        warn!("cannot broadcast the search of {} ({error}). Every address is tried", protocol.name);
    }
    answers
}

/// A host that has answered a broadcast is a device, so it gets a second chance.
async fn follow_up(host: Ipv4Addr, answers: Vec<Answer>, report: &watch::Sender<SearchReport>) {
    let mut unit = report.borrow().units.get(&host).cloned();
    if unit.is_none() {
        let attempts: Vec<_> =
            answers.iter().flat_map(|it| visit::attempts(host, Some(it.protocol))).collect();
        let found = Unit::of(visit::first_finding(&attempts).await.as_slice());
        unit = found.or_else(|| attempts.into_iter().next().map(Unit::unreachable));
    }
    let Some(mut unit) = unit else { return };
    for Answer { protocol, content } in &answers {
        unit.hear(protocol, content);
    }
    report.send_modify(|report| {
        report.silent.retain(|port| *port.ip() != host);
        report.units.insert(host, unit);
    });
}
