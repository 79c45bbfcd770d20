//! This simulated device answers only with the replies in a real device's transcript.

use std::collections::{HashMap, VecDeque};
use std::time::Instant;

use super::{ConnectionState, DeviceState, SimulatedDevice};
use crate::model::RecordedExchange;

pub struct Replay {
    /// The protocol's usual simulator, used only to greet, to log clients in and to split requests.
    protocol: Box<dyn SimulatedDevice>,
    replies: HashMap<Vec<u8>, VecDeque<Vec<u8>>>,
}

impl Replay {
    pub(super) fn new(protocol: Box<dyn SimulatedDevice>, exchanges: &[RecordedExchange]) -> Self {
        let mut replies: HashMap<_, VecDeque<_>> = HashMap::new();
        for RecordedExchange { request, reply } in exchanges {
            replies.entry(request.clone()).or_default().push_back(reply.clone());
        }
        Self { protocol, replies }
    }
}

impl SimulatedDevice for Replay {
    fn greet(&mut self, device_state: &DeviceState, connection: &mut ConnectionState) -> Vec<u8> {
        self.protocol.greet(device_state, connection)
    }

    fn log_in(
        &mut self,
        device_state: &DeviceState,
        connection: &mut ConnectionState,
        now: Instant,
        request: &[u8],
    ) -> Vec<u8> {
        self.protocol.log_in(device_state, connection, now, request)
    }

    fn take_request(&self, received: &mut Vec<u8>) -> Option<Vec<u8>> {
        self.protocol.take_request(received)
    }

    /// Gives the replies recorded for `request` in order, and then keeps repeating the last one.
    fn answer(
        &mut self,
        _: &mut DeviceState,
        _: &mut ConnectionState,
        _: Instant,
        request: &[u8],
    ) -> Vec<u8> {
        let Some(replies) = self.replies.get_mut(request) else { return Vec::new() };
        if replies.len() > 1 { replies.pop_front() } else { replies.front().cloned() }
            .unwrap_or_default()
    }
}
