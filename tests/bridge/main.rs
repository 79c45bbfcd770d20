//! These tests drive the built binary over MQTT and HTTP, against its own simulators and embedded
//! broker. Nothing else needs to be installed.

#![cfg(all(unix, feature = "embedded-broker"))]

mod architecture;
mod areas;
mod backup;
mod broker;
mod broker_limits;
mod chaos;
mod cli;
mod commands;
mod devices_file;
mod discovery;
mod driver_files;
mod faulty_broker;
mod groups;
mod history;
mod identity;
mod limits;
mod links;
mod probe;
mod probe_over_http;
mod protocols;
mod release;
mod reload;
mod secrets;
mod sheet;
mod support;
mod topics;
mod web;
