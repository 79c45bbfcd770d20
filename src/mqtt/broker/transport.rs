//! Moving packets over one connection, with rumqttc's codec and protocol state.
//!
//! rumqttc's own event loop drops the socket at the first error, and with it the commands that it
//! has read and not yet handed over. This one hands them over first.

use std::time::Duration;

use futures_util::FutureExt;
use rumqttc::{ConnectionError, EventLoop, Packet, PingReq, Request, StateError};
use tokio::sync::mpsc;
use tokio::time::{Instant, Interval, MissedTickBehavior, interval_at, timeout, timeout_at};

use super::inbound::Inbound;
use crate::mqtt::commands::replay_filter::Replays;

/// Kept short, so that state waits where a newer one can still replace it.
const REQUEST_QUEUE: usize = 16;
const WRITE_TIMEOUT: Duration = Duration::from_secs(5);
const LAST_READ_TIMEOUT: Duration = Duration::from_millis(50);

pub struct Transport {
    /// Connected, and never polled again.
    parts: EventLoop,
    requests: mpsc::Receiver<Step>,
    pings: Interval,
    /// Publishes were in flight at the last ping, and none has been acknowledged since.
    is_overdue: bool,
    inbound: Inbound,
    has_left: bool,
}

pub enum Step {
    Receive(Packet),
    Send(Request),
    Ping,
    AdmitCommands(Replays),
}

impl Transport {
    pub fn new(parts: EventLoop, inbound: Inbound) -> (Self, mpsc::Sender<Step>) {
        let keep_alive = parts.mqtt_options.keep_alive();
        let mut pings = interval_at(Instant::now() + keep_alive, keep_alive);
        pings.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let (sender, requests) = mpsc::channel(REQUEST_QUEUE);
        (Self { parts, requests, pings, is_overdue: false, inbound, has_left: false }, sender)
    }

    /// Returns why the connection ended.
    pub async fn run(mut self) -> ConnectionError {
        let error = loop {
            if let Err(error) = self.take_step().await {
                break error;
            }
        };
        let deadline = Instant::now() + LAST_READ_TIMEOUT;
        while let Some(network) = &mut self.parts.network
            && let Ok(Ok(packet)) = timeout_at(deadline, network.read()).await
        {
            self.inbound.receive(packet).await;
        }
        self.inbound.finish(self.has_left).await;
        error
    }

    async fn take_step(&mut self) -> Result<(), ConnectionError> {
        // Packets that are ready together go out in one write.
        let step = if let Some(step) = self.next_step().now_or_never() {
            step?
        } else {
            self.write(None).await?;
            self.next_step().await?
        };
        let outgoing = match step {
            Step::Receive(packet) => {
                self.is_overdue &= !matches!(packet, Packet::PubAck(_));
                self.inbound.receive(packet.clone()).await;
                self.parts.state.handle_incoming_packet(packet)?
            }
            Step::Send(request) => {
                self.has_left |= matches!(request, Request::Disconnect(_));
                self.parts.state.handle_outgoing_packet(request)?
            }
            // A broker may answer pings and yet have lost a publish, which would stall the session.
            Step::Ping if self.is_overdue => return Err(ConnectionError::NetworkTimeout),
            Step::Ping => {
                self.is_overdue = self.parts.state.inflight() > 0;
                self.parts.state.handle_outgoing_packet(Request::PingReq(PingReq))?
            }
            Step::AdmitCommands(replays) => {
                self.inbound.admit_commands(replays).await;
                None
            }
        };
        self.parts.state.events.clear();
        if let Some(Packet::Subscribe(subscribe)) = &outgoing {
            self.inbound.await_answer(subscribe);
        }
        if outgoing.is_some() { self.write(outgoing).await } else { Ok(()) }
    }

    /// Safe to cancel.
    async fn next_step(&mut self) -> Result<Step, StateError> {
        let EventLoop { network, state, mqtt_options, .. } = &mut self.parts;
        let network = network.as_mut().ok_or(StateError::ConnectionAborted)?;
        let has_room = state.inflight() < mqtt_options.inflight() && state.collision.is_none();
        tokio::select! {
            packet = network.read() => packet.map(Step::Receive),
            Some(step) = self.requests.recv(), if has_room => Ok(step),
            _ = self.pings.tick() => Ok(Step::Ping),
        }
    }

    /// A packet goes into the buffer, and `None` empties that.
    async fn write(&mut self, packet: Option<Packet>) -> Result<(), ConnectionError> {
        let network = self.parts.network.as_mut().ok_or(StateError::ConnectionAborted)?;
        let writing = async {
            match packet {
                Some(packet) => network.write(packet).await,
                None => network.flush().await,
            }
        };
        Ok(timeout(WRITE_TIMEOUT, writing).await.map_err(|_| ConnectionError::FlushTimeout)??)
    }
}
