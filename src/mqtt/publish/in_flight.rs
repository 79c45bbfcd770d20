//! Results that the broker has not acknowledged, to be sent again if the connection breaks.
//!
//! A broker acknowledges publishes in their order, so counting both tells which have arrived.

use std::collections::VecDeque;

use crate::runtime::PendingResult;

/// Each keeps its place in its device's share of the outbox, which bounds them.
#[derive(Default)]
pub struct InFlight {
    /// With its number among this connection's publishes, once it has one.
    in_flight: VecDeque<(Option<u64>, Box<PendingResult>)>,
    lost: VecDeque<Box<PendingResult>>,
}

impl InFlight {
    pub fn hold(&mut self, delivery: Box<PendingResult>, acknowledged: u64) {
        self.confirm(acknowledged);
        self.in_flight.push_back((None, delivery));
    }

    pub fn sent_as(&mut self, number: u64) {
        if let Some((newest, _)) = self.in_flight.back_mut() {
            *newest = Some(number);
        }
    }

    pub fn end_connection(&mut self, acknowledged: u64) {
        self.confirm(acknowledged);
        self.in_flight.drain(..).rev().for_each(|(_, delivery)| self.lost.push_front(delivery));
    }

    pub fn take_lost(&mut self) -> Option<Box<PendingResult>> {
        self.lost.pop_front()
    }

    fn confirm(&mut self, acknowledged: u64) {
        let has_arrived =
            |(number, _): &mut (Option<u64>, _)| number.is_some_and(|it| it <= acknowledged);
        while self.in_flight.pop_front_if(has_arrived).is_some() {}
    }
}
