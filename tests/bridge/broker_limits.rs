//! These tests use a proxy to imitate brokers that allow less than MQTT does.

use std::collections::{HashSet, VecDeque};
use std::time::{Duration, Instant};

use rumqttc::{Packet, QoS, SubscribeReasonCode};
use serde_json::json;

use crate::support::Hop::{HangUp, ToBridge, ToBroker};
use crate::support::*;

#[test]
fn with_eight_subscriptions_a_restart_still_clears_a_removed_device() {
    let simulators = [NEC; 3].map(Simulator::start);
    let devices: Vec<_> =
        ["a", "b", "c"].iter().zip(&simulators).map(|(id, it)| it.device(id)).collect();
    let mut site = Site::with_devices(&devices);
    let (mut held, mut verdicts) = (HashSet::new(), VecDeque::new());
    let proxy = Proxy::start(site.broker.port, move |mut hop| {
        match &mut hop {
            ToBroker(Packet::Unsubscribe(it)) => held.retain(|filter| !it.topics.contains(filter)),
            ToBroker(Packet::Subscribe(it)) => {
                for filter in &mut it.filters {
                    verdicts.push_back(held.len() < 8 && held.insert(filter.path.clone()));
                    if verdicts.back() == Some(&false) {
                        filter.path = "nothing".into();
                    }
                }
            }
            ToBridge(Packet::SubAck(it)) => {
                let refused = it.return_codes.iter_mut().filter(|_| !verdicts.pop_front().unwrap());
                refused.for_each(|code| *code = SubscribeReasonCode::Failure);
            }
            _ => {}
        }
        vec![hop]
    });
    let home_assistant = json!({"discovery_prefix": "other"});
    site.restart(json!({"mqtt": {"url": proxy.url()}, "home_assistant": home_assistant, "devices": devices[..2]}));
    site.bridge.log.wait_for("connected to the broker");
    let retained = Client::retained(site.broker.port);
    assert!(retained.contains_key("b/schema") && !retained.contains_key("c/schema"));
    assert_eq!(site.warnings(), [""; 0]);
}

#[test]
fn a_broker_that_drops_what_comes_too_fast_gets_everything_slowly() {
    let (simulator, broker) = (Simulator::start(&format!("{NEC} --on")), Broker::start());
    let mut taken: Vec<Instant> = Vec::new();
    let proxy = Proxy::start(broker.port, move |hop| {
        taken.retain(|at| at.elapsed() < Duration::from_millis(250));
        match hop {
            ToBroker(Packet::Publish(_)) if taken.len() >= 25 => return Vec::new(),
            ToBroker(Packet::Publish(_)) => taken.push(Instant::now()),
            _ => {}
        }
        vec![hop]
    });
    let mqtt = json!({"url": proxy.url(), "keep_alive": "1s"});
    let site =
        Site::prepare(broker, json!({"mqtt": mqtt, "devices": [simulator.device("a")]}), &[]);
    site.bridge.log.wait_for("it seems to limit their rate. Publishing 50 a second");
    site.client.wait_for_value("a/state/lamp_hours", "1234");
    site.client.wait_for_value("bridge/availability", "online");
    site.client.set("a", "volume", 3);
}

#[test]
fn the_log_names_the_limit_that_makes_a_broker_hang_up() {
    type Refuses = fn(&Packet) -> bool;
    fn will(packet: &Packet) -> Option<&rumqttc::LastWill> {
        if let Packet::Connect(it) = packet { it.last_will.as_ref() } else { None }
    }
    let cases: [(Refuses, &str); 5] = [
        (|it| it.size() > 12_000, "bytes to homeassistant/device/projectors_a/config"),
        (|it| matches!(it, Packet::Publish(it) if it.retain), "hangs up on retained messages"),
        (|it| matches!(it, Packet::Publish(_)), "hangs up on messages of QoS 1"),
        (|it| will(it).is_some_and(|it| it.retain), "hangs up on retained messages"),
        (
            |it| will(it).is_some_and(|it| it.qos != QoS::AtMostOnce),
            "hangs up on messages of QoS 1",
        ),
    ];
    for (refuses, words) in cases {
        let (simulator, broker) = (Simulator::start(&format!("{NEC} --on")), Broker::start());
        let proxy = Proxy::start(broker.port, move |hop| match hop {
            ToBroker(packet) if refuses(&packet) => vec![HangUp],
            hop => vec![hop],
        });
        let config = json!({"mqtt": {"url": proxy.url()}, "devices": [simulator.device("a")]});
        let site = Site::prepare(broker, config, &[]);
        let line = site.bridge.log.wait_for("it hangs up on");
        assert!(line.contains(words), "{line}");
    }
}
