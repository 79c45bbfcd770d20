//! Moves the packets of one connection, and keeps it alive.
//!
//! This replaces rumqttc's event loop, which drops the socket at the first error, and with it any
//! commands that it has read but not handed over. The transport hands those over first.

use std::time::Duration;

use futures_util::FutureExt;
use rumqttc::Packet;
use tokio::sync::mpsc;
use tokio::time::{Instant, Interval, MissedTickBehavior, interval_at, sleep_until, timeout_at};

use super::error::Fault;
use super::inbound::Inbound;
use super::ledger::Ledger;
use super::socket::Socket;
use crate::mqtt::commands::replay_filter::ReplayMode;

/// The queue is short so that unsent state waits in the device's snapshot, where newer state can
/// still replace it.
const REQUEST_QUEUE_SIZE: usize = 16;
/// After an error, how long to keep reading the packets that have already arrived.
const LAST_READ_TIMEOUT: Duration = Duration::from_millis(50);

pub struct Transport {
    socket: Socket,
    ledger: Ledger,
    requests: mpsc::Receiver<TransportAction>,
    pings: Interval,
    /// For a broker that limits the rate: the time between two publishes, and when the next may go.
    pace: Option<(Duration, Instant)>,
    inbound: Inbound,
    has_sent_disconnect: bool,
}

pub enum TransportAction {
    Receive(Packet),
    Send(Packet),
    Ping,
    AdmitCommands(ReplayMode),
    Disconnect,
}

/// Why a connection ended.
pub struct Ending {
    pub fault: Fault,
    /// The limit that would explain it, if the broker hung up.
    pub suspect: Option<Fault>,
}

impl Transport {
    pub fn new(
        socket: Socket,
        inbound: Inbound,
        keep_alive: Duration,
        publish_gap: Option<Duration>,
    ) -> (Self, mpsc::Sender<TransportAction>) {
        // Ping early, since the keep-alive is the longest that MQTT lets a client be silent.
        let period = keep_alive * 9 / 10;
        let mut pings = interval_at(Instant::now() + period, period);
        pings.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let (sender, requests) = mpsc::channel(REQUEST_QUEUE_SIZE);
        let (ledger, pace) = (Ledger::default(), publish_gap.map(|gap| (gap, Instant::now())));
        (
            Self { socket, ledger, requests, pings, pace, inbound, has_sent_disconnect: false },
            sender,
        )
    }

    /// Moves packets until the connection ends.
    pub async fn run(mut self) -> Ending {
        let fault = loop {
            if let Err(fault) = self.run_next_action().await {
                break fault;
            }
        };
        let deadline = Instant::now() + LAST_READ_TIMEOUT;
        // Read nothing that follows a breach of the protocol, as the standard demands.
        while !matches!(fault, Fault::Protocol(_))
            && let Ok(Ok(packet)) = timeout_at(deadline, self.socket.read()).await
            && self.ledger.receive(&packet).is_ok()
        {
            self.inbound.receive(packet).await;
        }
        self.inbound.finish(self.has_sent_disconnect).await;
        let suspect = self.ledger.suspected_limit().filter(|_| matches!(fault, Fault::Closed));
        Ending { fault, suspect }
    }

    async fn run_next_action(&mut self) -> Result<(), Fault> {
        // Flush only when no action is ready, so that consecutive packets go out in one write.
        let action = if let Some(action) = self.next_action().now_or_never() {
            action?
        } else {
            self.socket.flush().await?;
            self.next_action().await?
        };
        let outgoing = match action {
            TransportAction::Receive(packet) => {
                let reply = self.ledger.receive(&packet)?;
                self.inbound.receive(packet).await;
                reply
            }
            TransportAction::Send(mut packet) => {
                self.ledger.send(&mut packet)?;
                match (&packet, &mut self.pace) {
                    (Packet::Subscribe(subscribe), _) => self.inbound.expect_suback(subscribe),
                    (Packet::Publish(_), Some((gap, next))) => *next = Instant::now() + *gap,
                    _ => {}
                }
                Some(packet)
            }
            TransportAction::Ping => self.ledger.ping().map(|()| Some(Packet::PingReq))?,
            TransportAction::AdmitCommands(mode) => {
                self.inbound.admit_commands(mode).await;
                None
            }
            // Nothing may follow a DISCONNECT, not even an acknowledgement.
            TransportAction::Disconnect => {
                self.has_sent_disconnect = true;
                return self.socket.disconnect().await.and(Err(Fault::Closed));
            }
        };
        match outgoing {
            Some(packet) => self.socket.write(&packet).await,
            None => Ok(()),
        }
    }

    /// Waits for the next packet, request or ping. Cancel-safe.
    async fn next_action(&mut self) -> Result<TransportAction, Fault> {
        let next_request = async {
            if let Some((_, next)) = self.pace {
                sleep_until(next).await;
            }
            self.requests.recv().await
        };
        tokio::select! {
            packet = self.socket.read() => packet.map(TransportAction::Receive),
            Some(action) = next_request, if self.ledger.has_room() => Ok(action),
            _ = self.pings.tick() => Ok(TransportAction::Ping),
        }
    }
}
