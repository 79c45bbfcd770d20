//! Numbers the packets of one connection, and keeps those that the broker has yet to answer. It
//! does no I/O.

use std::collections::{HashSet, VecDeque};

use rumqttc::{Packet, PubAck, PubComp, PubRec, Publish, QoS};

use super::error::Fault;

const MAX_PUBLISHES_IN_FLIGHT: usize = 100;
/// Far more than a broker that works leaves unanswered, and far fewer than there are packet ids.
const MAX_REQUESTS_IN_FLIGHT: usize = 10_000;

#[derive(Default)]
pub struct Ledger {
    last_id: u16,
    /// Oldest first.
    publishes: VecDeque<SentPublish>,
    /// The ids of the SUBSCRIBE and UNSUBSCRIBE packets that await their answer.
    requests: HashSet<u16>,
    awaits_pong: bool,
    /// The size of the largest publish that was acknowledged, and whether a retained one was.
    acknowledged: Option<(usize, bool)>,
}

struct SentPublish {
    id: u16,
    topic: String,
    size: usize,
    is_retained: bool,
    /// It was in flight at the last ping already.
    is_due: bool,
}

impl Ledger {
    pub fn has_room(&self) -> bool {
        self.publishes.len() < MAX_PUBLISHES_IN_FLIGHT
    }

    /// Gives a packet an id that no unanswered packet has, and records it.
    pub fn send(&mut self, packet: &mut Packet) -> Result<(), Fault> {
        if self.requests.len() >= MAX_REQUESTS_IN_FLIGHT {
            return Err(Fault::Silent);
        }
        let (id, size) = (self.next_id(), packet.size());
        match packet {
            Packet::Publish(Publish { pkid, topic, retain, .. }) => {
                let (topic, is_retained) = (topic.clone(), *retain);
                self.publishes.push_back(SentPublish {
                    id,
                    topic,
                    size,
                    is_retained,
                    is_due: false,
                });
                *pkid = id;
            }
            Packet::Subscribe(rumqttc::Subscribe { pkid, .. })
            | Packet::Unsubscribe(rumqttc::Unsubscribe { pkid, .. }) => {
                self.requests.insert(id);
                *pkid = id;
            }
            _ => {}
        }
        Ok(())
    }

    /// Records a packet from the broker, and returns the reply that it needs.
    pub fn receive(&mut self, packet: &Packet) -> Result<Option<Packet>, Fault> {
        match packet {
            Packet::Publish(Publish { qos: QoS::AtMostOnce, .. }) => {}
            Packet::Publish(Publish { qos: QoS::AtLeastOnce, pkid, .. }) => {
                return Ok(Some(Packet::PubAck(PubAck::new(*pkid))));
            }
            // We subscribe with less, but some brokers pass the publisher's QoS on.
            Packet::Publish(Publish { pkid, .. }) => {
                return Ok(Some(Packet::PubRec(PubRec::new(*pkid))));
            }
            Packet::PubRel(it) => return Ok(Some(Packet::PubComp(PubComp::new(it.pkid)))),
            Packet::PubAck(ack) => {
                let index = self.publishes.iter().position(|it| it.id == ack.pkid);
                let sent = index.and_then(|index| self.publishes.remove(index));
                let sent =
                    sent.ok_or(Fault::Protocol("it acknowledged an unknown message".into()))?;
                let (largest, has_retained) = self.acknowledged.unwrap_or_default();
                self.acknowledged =
                    Some((largest.max(sent.size), has_retained || sent.is_retained));
            }
            Packet::SubAck(ack) => _ = self.requests.remove(&ack.pkid),
            Packet::UnsubAck(ack) => _ = self.requests.remove(&ack.pkid),
            Packet::PingResp => self.awaits_pong = false,
            _ => return Err(Fault::Protocol("it sent a packet that a broker may not".into())),
        }
        Ok(None)
    }

    /// Records a ping. Fails if the last one is unanswered, or a publish from before it: a broker
    /// can answer pings and yet have dropped that, and the session would wait for it forever.
    pub fn ping(&mut self) -> Result<(), Fault> {
        if std::mem::replace(&mut self.awaits_pong, true) {
            return Err(Fault::Silent);
        }
        if self.publishes.front().is_some_and(|oldest| oldest.is_due) {
            return Err(Fault::Dropped);
        }
        self.publishes.iter_mut().for_each(|it| it.is_due = true);
        Ok(())
    }

    /// Why the broker may have hung up, to judge by what it left unacknowledged.
    pub fn suspected_limit(&self) -> Option<Fault> {
        /// No broker's limit is lower, and most messages are.
        const SMALL: usize = 1024;
        let largest = self.publishes.iter().max_by_key(|it| it.size)?;
        let Some((taken, has_taken_retained)) = self.acknowledged else {
            return Some(Fault::NoQos);
        };
        if largest.size > taken.max(SMALL) {
            return Some(Fault::SizeLimit(largest.size, largest.topic.clone()));
        }
        let has_retained = self.publishes.iter().any(|it| it.is_retained);
        (has_retained && !has_taken_retained).then_some(Fault::NoRetain)
    }

    fn next_id(&mut self) -> u16 {
        loop {
            let id = self.last_id.checked_add(1).unwrap_or(1);
            self.last_id = id;
            if !self.requests.contains(&id) && self.publishes.iter().all(|it| it.id != id) {
                return id;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rumqttc::Subscribe;

    use super::*;

    fn publish(ledger: &mut Ledger) -> u16 {
        ledger.send(&mut Packet::Publish(Publish::new("a", QoS::AtLeastOnce, ""))).unwrap();
        ledger.last_id
    }

    fn acknowledge(ledger: &mut Ledger, id: u16) -> bool {
        ledger.receive(&Packet::PubAck(PubAck::new(id))).is_ok()
    }

    #[test]
    fn an_id_is_never_zero_and_is_not_used_again_before_its_answer() {
        let mut ledger = Ledger::default();
        ledger.send(&mut Packet::Subscribe(Subscribe::new("a", QoS::AtMostOnce))).unwrap();
        assert_eq!(publish(&mut ledger), 2);
        for _ in 0..140_000 {
            let id = publish(&mut ledger);
            assert!(id > 2 && acknowledge(&mut ledger, id));
        }
        assert!(acknowledge(&mut ledger, 2) && !acknowledge(&mut ledger, 2));
    }

    #[test]
    fn a_dropped_publish_is_noticed_although_later_ones_are_acknowledged() {
        let mut ledger = Ledger::default();
        publish(&mut ledger);
        ledger.ping().unwrap();
        ledger.receive(&Packet::PingResp).unwrap();
        let later = publish(&mut ledger);
        assert!(acknowledge(&mut ledger, later));
        assert!(matches!(ledger.ping(), Err(Fault::Dropped)));
    }
}
