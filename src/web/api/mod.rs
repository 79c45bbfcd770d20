//! The routes under `/api/`, for programs and for the page.

pub mod commands;
pub mod devices;
pub mod events;
mod fields;
mod in_use;
pub mod probe;
pub mod search;
