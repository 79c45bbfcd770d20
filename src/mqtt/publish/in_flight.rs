//! Results that the broker has not acknowledged, to be sent again if the connection breaks.
//!
//! A broker acknowledges publishes in their order, so counting both tells which have arrived.

use std::collections::VecDeque;

use crate::runtime::PendingResult;

/// Each keeps its place in its device's share of the outbox, which bounds them.
#[derive(Default)]
pub struct InFlight {
    /// With its number among this connection's publishes, once it has one.
    unacknowledged: VecDeque<(Option<u64>, Box<PendingResult>)>,
    lost: VecDeque<Box<PendingResult>>,
}

impl InFlight {
    pub fn push(&mut self, result: Box<PendingResult>, acknowledged: u64) {
        self.drop_acknowledged(acknowledged);
        self.unacknowledged.push_back((None, result));
    }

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
