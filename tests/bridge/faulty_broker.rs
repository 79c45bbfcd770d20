//! Brokers that refuse, hang up, lose messages or replay them, played by a proxy.

use rumqttc::{Packet, Publish, QoS};
use serde_json::{Value as Json, json};

use crate::support::Hop::{HangUp, ToBridge};
use crate::support::*;

fn config(proxy: &Proxy, devices: &[Json]) -> Json {
    json!({"mqtt": {"url": proxy.url()}, "devices": devices})
}

/// Does not wait for the bridge.
fn behind(rule: impl FnMut(Hop) -> Vec<Hop> + Send + 'static, devices: &[Json]) -> (Site, Proxy) {
    let broker = Broker::start();
    let proxy = Proxy::start(broker.port, rule);
    (Site::prepare(broker, config(&proxy, devices), &[]), proxy)
}

fn running() -> Simulator {
    Simulator::start(&format!("{NEC} --on"))
}

/// So many commands for the device `a`, as a broker delivers them.
fn burst(count: u16) -> impl Iterator<Item = Hop> {
    (1..=count).map(|pkid| {
        let payload = json!({"volume": pkid % 30, "transaction": pkid}).to_string();
        let message = Publish::new("projectors/a/set", QoS::AtLeastOnce, payload);
        ToBridge(Packet::Publish(Publish { pkid, ..message }))
    })
}

fn wait_for_answers(site: &Site, count: u16) {
    site.client.messages.wait("a result for each command", |all| {
        let results = all.iter().filter(|it| it.topic == "a/result");
        let answered: Vec<Json> = results.map(|it| it.payload.parse().unwrap()).collect();
        (1..=count)
            .all(|number| answered.iter().any(|it| it["transaction"] == number))
            .then_some(())
    });
}

#[test]
fn commands_that_come_just_before_the_connection_ends_are_all_answered() {
    let simulator = running();
    let rule = |hop| match hop {
        ToBridge(Packet::Publish(it)) if it.payload == "now" => {
            burst(100).chain([HangUp]).collect()
        }
        hop => vec![hop],
    };
    let (site, _proxy) = behind(rule, &[simulator.device("a")]);
    site.client.wait_for_value("bridge/availability", "online");
    site.client.publish("a/get", "now");
    wait_for_answers(&site, 100);
    site.client.wait_for_value("a/state/volume", "10");
}
