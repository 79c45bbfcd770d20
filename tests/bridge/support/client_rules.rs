//! Holds the bridge's side of one connection to the rules of MQTT 3.1.1 for a client. Each message
//! begins with the number of its rule in the standard. The rule on the keep-alive needs a clock, and
//! is left to real brokers.

use std::collections::{HashSet, VecDeque};

use rumqttc::{Connect, Packet, Protocol, QoS};

#[derive(Default)]
pub struct ClientRules {
    has_connected: bool,
    has_disconnected: bool,
    ids_in_use: HashSet<u16>,
    /// The ids of the QoS 1 messages that the bridge has yet to acknowledge, oldest first.
    owed: VecDeque<u16>,
}

fn require(is_kept: bool, rule: &'static str) -> Result<(), &'static str> {
    if is_kept { Ok(()) } else { Err(rule) }
}

impl ClientRules {
    pub fn note_received(&mut self, packet: &Packet) {
        match packet {
            Packet::Publish(it) if it.qos == QoS::AtLeastOnce => self.owed.push_back(it.pkid),
            Packet::PubAck(it) => _ = self.ids_in_use.remove(&it.pkid),
            Packet::SubAck(it) => _ = self.ids_in_use.remove(&it.pkid),
            Packet::UnsubAck(it) => _ = self.ids_in_use.remove(&it.pkid),
            _ => {}
        }
    }

    /// Checks a packet from the bridge, whose first byte was `header`.
    pub fn check_sent(&mut self, header: u8, packet: &Packet) -> Result<(), &'static str> {
        require(!self.has_disconnected, "3.14.4-2: nothing follows DISCONNECT")?;
        let is_connect = matches!(packet, Packet::Connect(_));
        require(is_connect != self.has_connected, "3.1.0-1, -2: CONNECT is first, and once")?;
        let flags = match packet {
            Packet::Publish(_) => header & 0x0F,
            Packet::Subscribe(_) | Packet::Unsubscribe(_) => 2,
            _ => 0,
        };
        require(header & 0x0F == flags, "2.2.2-1: reserved flags have their values")?;
        match packet {
            Packet::Connect(it) => self.check_connect(it),
            Packet::Publish(it) => {
                require(!it.dup, "4.3.2-1: a first attempt has no DUP flag")?;
                check_topic(&it.topic)?;
                self.take_id(it.pkid)
            }
            Packet::Subscribe(it) => {
                check_filters(&it.filters.iter().map(|it| it.path.clone()).collect::<Vec<_>>())?;
                self.take_id(it.pkid)
            }
            Packet::Unsubscribe(it) => check_filters(&it.topics).and(self.take_id(it.pkid)),
            Packet::PubAck(it) => {
                require(self.owed.pop_front() == Some(it.pkid), "4.6.0-2: PUBACKs are in order")
            }
            Packet::Disconnect => {
                self.has_disconnected = true;
                Ok(())
            }
            Packet::PingReq | Packet::PubRec(_) | Packet::PubComp(_) => Ok(()),
            _ => Err("2.2.1: a client does not send this packet"),
        }
    }

    fn check_connect(&mut self, connect: &Connect) -> Result<(), &'static str> {
        let Connect { protocol, client_id, clean_session, last_will, login, .. } = connect;
        self.has_connected = true;
        require(*protocol == Protocol::V4, "3.1.2-2: the protocol level is 4")?;
        require(*clean_session, "4.4.0-1: only a clean session need send nothing again")?;
        require((1..=23).contains(&client_id.len()), "3.1.3-5: every broker takes this id")?;
        let has_name = login.as_ref().is_none_or(|it| !it.username.is_empty());
        require(has_name, "3.1.2-22: a password needs a user name")?;
        last_will.as_ref().map_or(Ok(()), |will| check_topic(&will.topic))
    }

    fn take_id(&mut self, id: u16) -> Result<(), &'static str> {
        require(id != 0 && self.ids_in_use.insert(id), "2.3.1-1, -2: an id is not 0, and is unused")
    }
}

fn check_topic(topic: &str) -> Result<(), &'static str> {
    require(!topic.contains(['+', '#']), "3.3.2-2: a topic has no wildcard")?;
    check_filters(&[topic.to_owned()])
}

fn check_filters(filters: &[String]) -> Result<(), &'static str> {
    require(!filters.is_empty(), "3.8.3-3, 3.10.3-2: there is a filter")?;
    filters.iter().try_for_each(|filter| {
        require(!filter.is_empty() && !filter.contains('\0'), "4.7.3-1, -2: not empty, no NUL")?;
        let inner = filter.strip_suffix("/#").unwrap_or(filter);
        let is_whole = |level: &str| level == "+" || !level.contains(['+', '#']);
        require(inner.split('/').all(is_whole), "4.7.1-2, -3: a wildcard is a whole level")
    })
}
