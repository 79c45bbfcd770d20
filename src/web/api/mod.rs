//! Handles the routes under `/api/`, which both programs and the page use.

pub mod backup;
pub mod commands;
pub mod devices;
pub mod events;
mod fields;
pub mod history;
mod in_use;
pub mod media_players;
pub mod probe;
pub mod search;
pub mod sheet;
