//! Puts projectors on MQTT. `docs/architecture.md` is the map of these modules.

mod bridge;
mod broker_status;
mod cli;
mod config;
mod control;
mod device;
mod drivers;
mod group;
mod home_assistant;
mod identity;
mod link;
mod local;
mod mqtt;
mod payload;
mod probe;
mod property;
mod search;
mod sim;
#[cfg(test)]
mod test_bed;
mod topics;
mod transcript;
mod util;
mod web;

fn main() -> std::process::ExitCode {
    cli::main()
}
