pub mod availability;
pub mod link;
