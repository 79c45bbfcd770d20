//! projector-mqtt puts projectors on MQTT. `docs/architecture.md` is the map of its modules.

mod bridge;
mod cli;
mod config;
mod control;
mod drivers;
mod group;
mod home_assistant;
mod link;
mod model;
mod mqtt;
mod runtime;
mod scan;
mod sim;
mod util;
mod web;
mod yaml;

fn main() -> std::process::ExitCode {
    cli::main()
}
