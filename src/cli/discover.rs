//! The `discover` subcommand searches networks and serial ports, and prints a config for the units
//! that it finds.

use std::collections::{BTreeSet, HashSet};
use std::convert::Infallible;
use std::future::pending;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use tokio::sync::watch;

use super::{CliError, config_entry, print, print_progress, system};
use crate::control::Purpose;
use crate::link::serial_ports;
use crate::model::topics::id_for;
use crate::scan::probe::{self, ProbeTarget};
use crate::scan::search::{self, FoundUnit, SearchPlan, SearchState, UnitStatus};
use crate::util::text::capitalise;

const EXAMPLES: &str = "\
Examples:
  projector-mqtt discover > config.yaml     This machine's own private networks
  projector-mqtt discover 192.168.1.0/24 192.168.7.0/24
  projector-mqtt discover --serial          Its serial ports too";

const NOTHING_FOUND: &str = "
No device was found. Check these:
- Is it switched on? Many leave the network in standby.
- Is network control or PJLink switched on in its menu?
- Is it on another network? Name that, as in: projector-mqtt discover 192.168.7.0/24
- Is it behind a serial gateway, or on a port that is not the usual one? Give its address to probe.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// IPv4 networks, of 4096 addresses at most. [default: this machine's private ones]
    #[arg(value_name = "CIDR", value_parser = parse_network)]
    networks: Vec<Ipv4Net>,
    /// Also probe every serial port. Whatever is plugged into one gets the queries.
    #[arg(long)]
    serial: bool,
}

pub async fn run(Arguments { networks, serial }: Arguments) -> Result<(), CliError> {
    let mut units = match SearchPlan::new(&networks, &search::own_networks()) {
        Ok(plan) => search(&plan).await,
        Err(why) if serial && networks.is_empty() => {
            print_progress(&format!("{why}\n"));
            Vec::new()
        }
        Err(why) => return Err(CliError::Usage(why)),
    };
    let mut comments = Vec::new();
    for port in serial_ports::list() {
        if serial {
            units.extend(probe_port(port).await);
        } else {
            print_progress(&format!("The serial port {port} is probed only with --serial.\n"));
            comments.push(config_entry::comment(&format!("Not probed: the serial port {port}")));
        }
    }
    if units.is_empty() {
        return Err(CliError::Runtime(NOTHING_FOUND.to_owned()));
    }
    print(&([config(&units), comments].concat().join("\n") + "\n"))
}

fn parse_network(text: &str) -> Result<Ipv4Net, String> {
    search::parse_network(text).map_err(|why| format!("it {why}"))
}

async fn search(plan: &SearchPlan) -> Vec<FoundUnit> {
    let networks: Vec<String> = plan.networks().iter().map(Ipv4Net::to_string).collect();
    print_progress(&format!("Searching {} ...\n", networks.join(", ")));
    plan.omissions().for_each(|omission| print_progress(&format!("{omission}\n")));
    system::raise_open_file_limit(search::MAX_CONCURRENT_HOSTS);

    let state = watch::Sender::default();
    let mut printer = ProgressPrinter::default();
    tokio::select! {
        () = search::run(plan, &|_| false, &state) => {}
        never = printer.follow(state.subscribe()) => match never {},
    }
    let state = state.borrow();
    printer.print_new(&state);
    for port in &state.silent {
        print_progress(&format!("{port} is open, but no device answered there.\n"));
    }
    for host in &state.elsewhere {
        print_progress(&format!(
            "{host} answered the broadcast, from outside what was searched.\n"
        ));
    }
    state.units.values().cloned().collect()
}

async fn probe_port(port: String) -> Option<FoundUnit> {
    let attempts = ProbeTarget::at(port).attempts(Purpose::Identify).ok()?;
    FoundUnit::from_results(
        probe::try_in_order(&attempts, |progress| print_progress(&progress)).await.as_slice(),
    )
}

#[derive(Default)]
struct ProgressPrinter {
    quarters_printed: usize,
    hosts_printed: BTreeSet<Ipv4Addr>,
}

impl ProgressPrinter {
    async fn follow(&mut self, mut state: watch::Receiver<SearchState>) -> Infallible {
        while state.changed().await.is_ok() {
            self.print_new(&state.borrow());
        }
        pending().await
    }

    fn print_new(&mut self, SearchState { total, visited, units, .. }: &SearchState) {
        for (_, unit) in units.iter().filter(|(host, _)| self.hosts_printed.insert(**host)) {
            print_progress(&format!("Found {}: {}.\n", unit.title(), unit.attempt));
        }
        let quarters = 4 * visited / total.max(&1);
        if std::mem::replace(&mut self.quarters_printed, quarters) < quarters {
            print_progress(&format!("Tried {visited} of {total} addresses.\n"));
        }
    }
}

fn config(units: &[FoundUnit]) -> Vec<String> {
    let (mut lines, mut ids) = (vec!["devices:".to_owned()], HashSet::new());
    for unit in units {
        let (title, stem) = (unit.title(), id_for(&unit.title()));
        let (mut id, mut name, mut number) = (stem.clone(), title.clone(), 1);
        while !ids.insert(id.clone()) {
            number += 1;
            id = format!("{stem}_{number}");
            name =
                crate::config::label(&format!("{title} {number}")).unwrap_or_else(|_| id.clone());
        }
        lines.extend(config_entry::lines(&id, &name, &unit.attempt));
        lines.extend(
            comments(unit, &id).iter().map(|it| format!("    {}", config_entry::comment(it))),
        );
    }
    lines
}

fn comments(unit: &FoundUnit, id: &str) -> Vec<String> {
    let mut comments = Vec::new();
    comments.extend(unit.name.iter().map(|name| format!("It calls itself {name}.")));
    comments.extend(unit.mac.map(|mac| format!("Its MAC address is {mac}.")));
    comments.extend(unit.other_drivers.iter().map(|it| format!("It also answers as {}.", it.name)));
    comments.extend(unit.status.error().map(capitalise));
    comments.extend(
        matches!(unit.status, UnitStatus::NeedsPassword(_)).then(|| config_entry::password(id)),
    );
    comments
}
