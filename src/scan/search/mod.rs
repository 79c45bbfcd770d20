//! Searches a network for units. A search only reads, and runs only when a user asks for it.
//!
//! Every address is tried on the drivers' TCP ports. Meanwhile the protocols that have a UDP search
//! broadcast it, which also finds units that were too slow or busy to answer over TCP.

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

pub use self::plan::{SearchPlan, own_networks, parse_network};
pub use self::unit::{FoundUnit, UnitStatus};
use crate::drivers::{self, Protocol, SearchAnswer};

/// Also bounds a search's open TCP connections, since it has at most one to each host.
pub const MAX_CONCURRENT_HOSTS: usize = 256;
const MAX_LISTED_ELSEWHERE: usize = 16;

/// What a search has found so far.
#[derive(Default)]
pub struct SearchState {
    /// How many addresses there are to visit.
    pub total: usize,
    pub visited: usize,
    pub units: BTreeMap<Ipv4Addr, FoundUnit>,
    /// Open TCP ports that a driver uses, on hosts where no protocol got an answer.
    pub silent: BTreeSet<SocketAddrV4>,
    /// Hosts outside the searched networks that answered a broadcast. They are not probed.
    pub elsewhere: BTreeSet<Ipv4Addr>,
}

/// A host's answer to the broadcast of a protocol.
struct BroadcastAnswer {
    protocol: &'static Protocol,
    content: SearchAnswer,
}

type BroadcastAnswers = BTreeMap<Ipv4Addr, BroadcastAnswer>;

/// Runs the search and publishes its progress in `state`. `is_excluded` is asked just before a host
/// would be contacted, and an excluded host gets no connection.
pub async fn run(
    plan: &SearchPlan,
    is_excluded: &(dyn Fn(Ipv4Addr) -> bool + Sync),
    state: &watch::Sender<SearchState>,
) {
    state.send_modify(|state| state.total = plan.addresses().len());
    let sweep = stream::iter(plan.addresses().clone())
        .for_each_concurrent(MAX_CONCURRENT_HOSTS, |host| {
            visit_and_record(host, is_excluded(host), state)
        })
        // Without the box, the compiler cannot prove that this future is `Send`.
        .boxed();
    let broadcasts: Vec<_> =
        drivers::by_preference().map(|it| broadcast(it, plan, state)).collect();
    let ((), answers) = tokio::join!(sweep, join_all(broadcasts));

    let mut by_host: BTreeMap<Ipv4Addr, Vec<_>> = BTreeMap::new();
    for (host, answer) in answers.into_iter().flatten() {
        by_host.entry(host).or_default().push(answer);
    }
    by_host.retain(|host, _| !is_excluded(*host));
    stream::iter(by_host)
        .for_each_concurrent(MAX_CONCURRENT_HOSTS, |(host, answers)| {
            follow_up(host, answers, state)
        })
        .await;
}

async fn visit_and_record(host: Ipv4Addr, is_excluded: bool, state: &watch::Sender<SearchState>) {
    let visit::HostVisit { results, silent_ports } =
        if is_excluded { visit::HostVisit::default() } else { visit::visit(host).await };
    state.send_modify(|state| {
        state.visited += 1;
        match FoundUnit::from_results(&results) {
            Some(unit) => _ = state.units.insert(host, unit),
            None => {
                state.silent.extend(silent_ports.iter().map(|it| SocketAddrV4::new(host, *it)));
            }
        }
    });
}

async fn broadcast(
    protocol: &'static Protocol,
    plan: &SearchPlan,
    state: &watch::Sender<SearchState>,
) -> BroadcastAnswers {
    let mut answers = BroadcastAnswers::new();
    let Some(search) = &protocol.search else { return answers };
    let asked = broadcast::ask(search, plan.broadcasts(), |host, content| {
        if plan.addresses().contains(&host) {
            answers.insert(host, BroadcastAnswer { protocol, content });
        } else if !plan.networks().iter().any(|network| network.contains(&host)) {
            state.send_if_modified(|SearchState { elsewhere, .. }| {
                elsewhere.len() < MAX_LISTED_ELSEWHERE && elsewhere.insert(host)
            });
        }
    });
    if let Err(error) = asked.await {
        warn!("cannot broadcast the search of {} ({error}). Every address is tried", protocol.name);
    }
    answers
}

/// Adds a host's broadcast answers to its unit. If no unit was found there over TCP, tries again,
/// since the answers prove that there is one.
async fn follow_up(
    host: Ipv4Addr,
    answers: Vec<BroadcastAnswer>,
    state: &watch::Sender<SearchState>,
) {
    let mut unit = state.borrow().units.get(&host).cloned();
    if unit.is_none() {
        let attempts: Vec<_> =
            answers.iter().flat_map(|it| visit::attempts(host, Some(it.protocol))).collect();
        let found = FoundUnit::from_results(visit::first_result(&attempts).await.as_slice());
        unit = found.or_else(|| attempts.into_iter().next().map(FoundUnit::unreachable));
    }
    let Some(mut unit) = unit else { return };
    for BroadcastAnswer { protocol, content } in &answers {
        unit.add_search_answer(protocol, content);
    }
    state.send_modify(|state| {
        state.silent.retain(|port| *port.ip() != host);
        state.units.insert(host, unit);
    });
}
