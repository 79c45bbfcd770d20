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
mod mac_address;
mod mqtt;
mod parity;
mod payload;
mod pool;
mod probe;
mod property;
mod search;
mod secret;
mod sim;
#[cfg(test)]
mod test_bed;
mod text;
mod topics;
mod transcript;
mod web;

fn main() -> std::process::ExitCode {
    cli::main()
}
