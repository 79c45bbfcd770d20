//! Keeps the results that the broker has not acknowledged, to send them again if the connection
//! breaks.
//!
//! A broker acknowledges publishes in order, so the count of PUBACKs tells which ones have arrived.

use std::collections::VecDeque;

use crate::runtime::PendingResult;

/// The unacknowledged results. Each counts against its device's limit in the `Outbox`, so their
/// number is bounded.
#[derive(Default)]
pub struct InFlight {
    /// Each result with the sequence number of its PUBLISH on this connection, once it is sent.
    unacknowledged: VecDeque<(Option<u64>, Box<PendingResult>)>,
    /// Results that an earlier connection left unacknowledged, oldest first.
    lost: VecDeque<Box<PendingResult>>,
}

impl InFlight {
    /// Adds a result that is about to be published. `acknowledged` is the count of PUBACKs so far.
    pub fn push(&mut self, result: Box<PendingResult>, acknowledged: u64) {
        self.drop_acknowledged(acknowledged);
        self.unacknowledged.push_back((None, result));
    }

    /// Records the sequence number of the PUBLISH that carries the newest result.
    pub fn set_publish_number(&mut self, number: u64) {
        if let Some((newest, _)) = self.unacknowledged.back_mut() {
            *newest = Some(number);
        }
    }

    pub fn end_connection(&mut self, acknowledged: u64) {
        self.drop_acknowledged(acknowledged);
        self.unacknowledged.drain(..).rev().for_each(|(_, result)| self.lost.push_front(result));
    }

    pub fn take_lost(&mut self) -> Option<Box<PendingResult>> {
        self.lost.pop_front()
    }

    fn drop_acknowledged(&mut self, acknowledged: u64) {
        let is_acknowledged =
            |(number, _): &mut (Option<u64>, _)| number.is_some_and(|it| it <= acknowledged);
        while self.unacknowledged.pop_front_if(is_acknowledged).is_some() {}
    }
}
