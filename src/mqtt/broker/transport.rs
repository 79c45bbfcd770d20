//! Reads and writes the packets of one connection, with rumqttc's codec and protocol state.
//!
//! This replaces rumqttc's event loop, which drops the socket at the first error, and with it any
//! commands that it has read but not handed over. The transport hands those over first.

use std::time::Duration;

use futures_util::FutureExt;
use rumqttc::{ConnectionError, EventLoop, Packet, PingReq, Request, StateError};
use tokio::sync::mpsc;
use tokio::time::{Instant, Interval, MissedTickBehavior, interval_at, timeout, timeout_at};

use super::inbound::Inbound;
use crate::mqtt::commands::replay_filter::ReplayMode;

/// The queue is short so that unsent state waits in the device's snapshot, where newer state can
/// still replace it.
const REQUEST_QUEUE_SIZE: usize = 16;
const WRITE_TIMEOUT: Duration = Duration::from_secs(5);
/// After an error, how long to keep reading the packets that have already arrived.
const LAST_READ_TIMEOUT: Duration = Duration::from_millis(50);

pub struct Transport {
    /// Already connected. Only its socket, protocol state and options are used: it is not polled.
    event_loop: EventLoop,
    requests: mpsc::Receiver<TransportAction>,
    pings: Interval,
    /// Publishes were in flight at the last ping, and no PUBACK has arrived since.
    is_puback_overdue: bool,
    inbound: Inbound,
    has_sent_disconnect: bool,
}

pub enum TransportAction {
    Receive(Packet),
    Send(Request),
    Ping,
    AdmitCommands(ReplayMode),
}

impl Transport {
    pub fn new(event_loop: EventLoop, inbound: Inbound) -> (Self, mpsc::Sender<TransportAction>) {
        let keep_alive = event_loop.mqtt_options.keep_alive();
        let mut pings = interval_at(Instant::now() + keep_alive, keep_alive);
        pings.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let (sender, requests) = mpsc::channel(REQUEST_QUEUE_SIZE);
        (
            Self {
                event_loop,
                requests,
                pings,
                is_puback_overdue: false,
                inbound,
                has_sent_disconnect: false,
            },
            sender,
        )
    }

    /// Moves packets until the connection ends, and returns the error that ended it.
    pub async fn run(mut self) -> ConnectionError {
        let error = loop {
            if let Err(error) = self.run_next_action().await {
                break error;
            }
        };
        let deadline = Instant::now() + LAST_READ_TIMEOUT;
        while let Some(network) = &mut self.event_loop.network
            && let Ok(Ok(packet)) = timeout_at(deadline, network.read()).await
        {
            self.inbound.receive(packet).await;
        }
        self.inbound.finish(self.has_sent_disconnect).await;
        error
    }

    async fn run_next_action(&mut self) -> Result<(), ConnectionError> {
        // Flush only when no action is ready, so that consecutive packets go out in one write.
        let action = if let Some(action) = self.next_action().now_or_never() {
            action?
        } else {
            self.write(None).await?;
            self.next_action().await?
        };
        let outgoing = match action {
            TransportAction::Receive(packet) => {
                self.is_puback_overdue &= !matches!(packet, Packet::PubAck(_));
                self.inbound.receive(packet.clone()).await;
                self.event_loop.state.handle_incoming_packet(packet)?
            }
            TransportAction::Send(request) => {
                self.has_sent_disconnect |= matches!(request, Request::Disconnect(_));
                self.event_loop.state.handle_outgoing_packet(request)?
            }
            // A broker can answer pings and yet have lost a publish. Reconnect, or the session
            // would wait for that PUBACK forever.
            TransportAction::Ping if self.is_puback_overdue => {
                return Err(ConnectionError::NetworkTimeout);
            }
            TransportAction::Ping => {
                self.is_puback_overdue = self.event_loop.state.inflight() > 0;
                self.event_loop.state.handle_outgoing_packet(Request::PingReq(PingReq))?
            }
            TransportAction::AdmitCommands(mode) => {
                self.inbound.admit_commands(mode).await;
                None
            }
        };
        self.event_loop.state.events.clear();
        if let Some(Packet::Subscribe(subscribe)) = &outgoing {
            self.inbound.expect_suback(subscribe);
        }
        if outgoing.is_some() { self.write(outgoing).await } else { Ok(()) }
    }

    /// Waits for the next packet, request or ping. Cancel-safe.
    async fn next_action(&mut self) -> Result<TransportAction, StateError> {
        let EventLoop { network, state, mqtt_options, .. } = &mut self.event_loop;
        let network = network.as_mut().ok_or(StateError::ConnectionAborted)?;
        let has_room = state.inflight() < mqtt_options.inflight() && state.collision.is_none();
        tokio::select! {
            packet = network.read() => packet.map(TransportAction::Receive),
            Some(action) = self.requests.recv(), if has_room => Ok(action),
            _ = self.pings.tick() => Ok(TransportAction::Ping),
        }
    }

    /// Adds `packet` to the write buffer, or flushes the buffer if it is `None`.
    async fn write(&mut self, packet: Option<Packet>) -> Result<(), ConnectionError> {
        let network = self.event_loop.network.as_mut().ok_or(StateError::ConnectionAborted)?;
        let writing = async {
            match packet {
                Some(packet) => network.write(packet).await,
                None => network.flush().await,
            }
        };
        Ok(timeout(WRITE_TIMEOUT, writing).await.map_err(|_| ConnectionError::FlushTimeout)??)
    }
}
