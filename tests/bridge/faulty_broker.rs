//! These tests use a proxy to imitate brokers that refuse, hang up, or lose or replay messages.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use rumqttc::{Packet, Publish, QoS, Subscribe};
use serde_json::{Value as Json, json};

use crate::support::Hop::{HangUp, ToBridge, ToBroker};
use crate::support::*;

fn config(proxy: &Proxy, devices: &[Json]) -> Json {
    json!({"mqtt": {"url": proxy.url()}, "devices": devices})
}

/// Starts a site whose bridge connects through a proxy, without waiting for it to come online.
fn start_behind_proxy(
    rule: impl FnMut(Hop) -> Vec<Hop> + Send + 'static,
    devices: &[Json],
) -> (Site, Proxy) {
    let broker = Broker::start();
    let proxy = Proxy::start(broker.port, rule);
    (Site::prepare(broker, config(&proxy, devices), &[]), proxy)
}

fn subscribes_to(subscribe: &Subscribe, leaf: &str) -> bool {
    subscribe.filters.iter().any(|filter| filter.path.ends_with(leaf))
}

/// Starts a proxy that refuses subscriptions ending in `leaf` while the returned flag is set.
fn start_refusing_proxy(broker: &Broker, leaf: &'static str) -> (Proxy, Arc<AtomicBool>) {
    let is_refusing = Arc::new(AtomicBool::new(true));
    let refuses = Arc::clone(&is_refusing);
    let proxy = Proxy::start(broker.port, move |hop| match hop {
        ToBroker(Packet::Subscribe(it)) if subscribes_to(&it, leaf) && refuses.load(SeqCst) => {
            refuse_subscription(&it)
        }
        hop => vec![hop],
    });
    (proxy, is_refusing)
}

fn start_projector_on() -> Simulator {
    Simulator::start(&format!("{NEC} --on"))
}

/// Makes `count` volume commands for device `a`, with transactions numbered from 1.
fn volume_commands(count: u16) -> impl Iterator<Item = Hop> {
    (1..=count).map(|pkid| {
        let payload = json!({"volume": pkid % 30, "transaction": pkid}).to_string();
        let message = Publish::new("projectors/a/set", QoS::AtLeastOnce, payload);
        ToBridge(Packet::Publish(Publish { pkid, ..message }))
    })
}

fn wait_for_results(site: &Site, count: u16) {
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
    let simulator = start_projector_on();
    let rule = |hop| match hop {
        ToBridge(Packet::Publish(it)) if it.payload == "now" => {
            volume_commands(100).chain([HangUp]).collect()
        }
        hop => vec![hop],
    };
    let (site, _proxy) = start_behind_proxy(rule, &[simulator.device("a")]);
    site.client.wait_for_value("bridge/availability", "online");
    site.client.publish("a/get", "now");
    wait_for_results(&site, 100);
    site.client.wait_for_value("a/state/volume", "10");
}

#[test]
fn the_bridge_is_online_and_healthy_only_once_it_may_subscribe_to_commands() {
    let simulator = start_projector_on();
    let broker = Broker::start();
    let (proxy, is_refusing) = start_refusing_proxy(&broker, "/set");
    let left_by_a_crash = Client::connect(broker.port);
    left_by_a_crash.publish_to("projectors/bridge/availability", "online", true);
    left_by_a_crash.catch_up();
    let mut config = config(&proxy, &[simulator.device("a")]);
    config["http"] = json!({"listen": "127.0.0.1:0"});
    let site = Site::prepare(broker, config, &[]);
    let http = Http::of(&site);
    let health = || {
        let is_connected = http.ask("GET /metrics", &[], "").1.contains("broker_up 1");
        (output(site.folder.path(), "health").0, http.ask("GET /healthz", &[], "").0, is_connected)
    };

    site.bridge.log.wait_for("refuses to let us subscribe to projectors/+/set");
    site.client.wait_for_value("a/availability", "online");
    assert_eq!(health(), (1, 503, false));
    assert_eq!(site.client.history("bridge/availability"), ["online", "offline"]);

    is_refusing.store(false, SeqCst);
    site.client.wait_for_value("bridge/availability", "online");
    site.client.set("a", "volume", 3);
    assert_eq!(health(), (0, 200, true));
}

/// Restarts the bridge behind a proxy with `rule` while its projector is unreachable, and asserts
/// that the entities and lamp hours survive. Returns the warnings, except for the device's outage.
fn assert_a_restart_loses_nothing(
    rule: impl FnMut(Hop) -> Vec<Hop> + Send + 'static,
) -> Vec<String> {
    let simulator = start_projector_on();
    let mut site = Site::with_devices(&[simulator.device("a")]);
    site.client.refresh("a");
    let kept = |site: &Site| {
        site.client.catch_up();
        let discovery = site.client.json("homeassistant/device/projectors_a/config");
        let entities: Vec<_> = discovery["cmps"].as_object().unwrap().keys().cloned().collect();
        (entities, site.client.json("a/state")["lamp_hours"].take())
    };
    let before = kept(&site);
    assert_eq!(before.1, 1234);
    simulator.tell("vanish");
    let proxy = Proxy::start(site.broker.port, rule);
    site.restart(config(&proxy, &[simulator.device("a")]));
    assert_eq!(kept(&site), before);
    // Let the log catch up before reading the warnings: it may lag behind the MQTT messages.
    site.bridge.log.wait_for("connected to the broker");
    site.warnings().into_iter().filter(|line| !line.contains("offline:")).collect()
}

#[test]
fn a_read_back_that_is_refused_for_a_while_is_tried_again() {
    for leaf in ["/info", "/schema"] {
        let mut refusals = 0..5;
        let warnings = assert_a_restart_loses_nothing(move |hop| match hop {
            ToBroker(Packet::Subscribe(it))
                if subscribes_to(&it, leaf) && refusals.next().is_some() =>
            {
                refuse_subscription(&it)
            }
            hop => vec![hop],
        });
        assert_eq!(warnings, [""; 0]);
    }
}

#[test]
fn a_read_back_that_is_always_refused_overwrites_nothing_of_a_device_that_is_away() {
    let warnings = assert_a_restart_loses_nothing(|hop| match hop {
        ToBroker(Packet::Subscribe(it)) if subscribes_to(&it, "/schema") => {
            refuse_subscription(&it)
        }
        hop => vec![hop],
    });
    assert!(
        matches!(&warnings[..], [line] if line.contains("subscribe to our own topics")),
        "{warnings:?}"
    );
}

#[test]
fn an_incomplete_read_back_is_not_mistaken_for_an_empty_broker() {
    for (leaf, times, hangs_up) in
        [("/state", 2, false), ("/state", 99, false), ("/info", 99, false), ("/schema", 1, true)]
    {
        let mut losses = 0..times;
        assert_a_restart_loses_nothing(move |hop| match hop {
            ToBridge(Packet::Publish(it))
                if it.topic.ends_with(leaf) && losses.next().is_some() =>
            {
                hangs_up.then_some(HangUp).into_iter().collect()
            }
            hop => vec![hop],
        });
    }
}

#[test]
fn a_restart_keeps_to_the_limits_of_cloud_brokers() {
    let simulators = [(); 30].map(|()| Simulator::start(&format!("{NEC} --quiet")));
    let devices: Vec<_> =
        (0..).zip(&simulators).map(|(n, it)| it.device(&format!("p{n}"))).collect();
    let mut site = Site::with_devices(&devices);
    let proxy = Proxy::start(site.broker.port, |hop| vec![hop]);
    site.restart(config(&proxy, &devices[..1]));
    assert!(!Client::retained(site.broker.port).contains_key("p29/schema"));

    let mut subscriptions = 0;
    for packet in proxy.sent.all() {
        let (added, removed) = match packet {
            Packet::Subscribe(it) => (it.filters.len(), 0),
            Packet::Unsubscribe(it) => (0, it.topics.len()),
            _ => continue,
        };
        subscriptions = subscriptions + added - removed;
        assert!(added <= 8 && removed <= 8 && subscriptions <= 50);
    }
}

#[test]
fn a_command_that_is_replayed_without_the_retain_flag_never_runs() {
    let simulator = Simulator::start(NEC);
    let broker = Broker::start();
    let proxy = Proxy::start(broker.port, |hop| match hop {
        ToBridge(Packet::Publish(it)) => {
            vec![ToBridge(Packet::Publish(Publish { retain: false, ..it }))]
        }
        hop => vec![hop],
    });
    let publisher = Client::connect(broker.port);
    publisher.publish_to("projectors/a/set/power", "ON", true);
    publisher.catch_up();
    let config = config(&proxy, &[simulator.device("a")]);
    let mut site = Site::prepare(broker, config.clone(), &[]);
    site.client.wait_for_value("bridge/availability", "online");
    site.restart(config);
    assert_eq!(site.client.final_results("a", 2), ["power rejected"; 2]);
    assert_eq!(site.client.json("a/state")["phase"], "standby");

    site.client.publish("a/set/power", "ON");
    site.client.wait_for_value("a/state/phase", "warming");
}

/// Makes the bridge reconnect, and injects a command right after the new connection's first SUBACK.
/// Returns the final results.
fn results_of_early_command(then_hangs_up: bool) -> Vec<String> {
    let simulator = start_projector_on();
    let mut is_due = false;
    let rule = move |hop| match hop {
        ToBridge(Packet::Publish(it)) if it.payload == "now" => {
            is_due = true;
            vec![HangUp]
        }
        ToBridge(Packet::SubAck(it)) if std::mem::take(&mut is_due) => {
            let granted = [ToBridge(Packet::SubAck(it))].into_iter();
            granted.chain(volume_commands(1)).chain(then_hangs_up.then_some(HangUp)).collect()
        }
        hop => vec![hop],
    };
    let (site, _proxy) = start_behind_proxy(rule, &[simulator.device("a")]);
    site.client.wait_for_value("bridge/availability", "online");
    site.client.publish("a/get", "now");
    wait_for_results(&site, 1);
    site.client.final_results("a", 1)
}

#[test]
fn a_command_that_comes_first_on_a_new_connection_runs() {
    assert_eq!(results_of_early_command(false), ["volume ok"]);
}

#[test]
fn a_command_on_a_new_connection_that_closes_at_once_is_rejected() {
    assert_eq!(results_of_early_command(true), ["volume rejected"]);
}

#[test]
fn health_asks_the_local_bridge_and_falls_back_to_the_broker() {
    let broker = Broker::start();
    let proxy = Proxy::start(broker.port, |hop| vec![hop]);
    let mqtt = json!({"url": proxy.url(), "client_id": "site-a"});
    let mut site = Site::prepare(broker, json!({"mqtt": mqtt}), &[]);
    site.client.wait_for_value("bridge/availability", "online");
    let client_ids = || -> Vec<String> {
        let id = |packet| if let Packet::Connect(it) = packet { Some(it.client_id) } else { None };
        proxy.sent.all().into_iter().filter_map(id).collect()
    };
    assert_eq!(output(site.folder.path(), "health").0, 0);

    site.bridge.signal(Signal::STOP);
    let (code, _, log) = output(site.folder.path(), "health");
    assert!(code == 1 && log.contains("does not answer"), "{log}");
    site.bridge.signal(Signal::CONT);
    assert_eq!(client_ids(), ["site-a"]);

    site.stop();
    let (code, _, log) = output(site.folder.path(), "health");
    assert!(code == 1 && log.contains("has the bridge as offline"), "{log}");
    assert_eq!(client_ids(), ["site-a", "site-a-health"]);
}

#[test]
fn a_second_bridge_stands_by_though_its_election_subscription_was_refused_at_first() {
    let site = Site::with_devices(&[]);
    let (proxy, is_refusing) = start_refusing_proxy(&site.broker, "/roll-call");
    let folder = tempfile::tempdir().unwrap();
    write_config(&folder, site.broker.port, config(&proxy, &[]));
    let second = Process::start_in(folder.path(), "run", &[]);
    second.log.wait_for("connected to the broker");
    is_refusing.store(false, SeqCst);
    second.log.wait_for("stands by");
}

#[test]
fn a_command_that_is_held_when_the_bridge_stops_is_answered() {
    let (simulator, broker) = (start_projector_on(), Broker::start());
    let (proxy, _is_refusing) = start_refusing_proxy(&broker, "/info");
    let mut site = Site::prepare(broker, config(&proxy, &[simulator.device("a")]), &[]);
    let is_unsubscribe = |it: &Packet| matches!(it, Packet::Unsubscribe(_));
    proxy.sent.wait("a refused read-back", |all| all.iter().any(is_unsubscribe).then_some(()));
    site.client.publish_qos1("a/set/volume", "3");
    let is_acknowledged = |it: &Packet| matches!(it, Packet::PubAck(_));
    proxy.sent.wait("the command to be heard", |all| all.iter().any(is_acknowledged).then_some(()));
    site.stop();
    assert_eq!(site.client.final_results("a", 1), ["volume rejected"]);
}

#[test]
fn a_publish_that_is_never_acknowledged_does_not_stall_the_bridge() {
    let broker = Broker::start();
    let mut losses = 0..1;
    let proxy = Proxy::start(broker.port, move |hop| match hop {
        ToBridge(Packet::PubAck(_)) if losses.next().is_some() => Vec::new(),
        hop => vec![hop],
    });
    let config = json!({"mqtt": {"url": proxy.url(), "keep_alive": "1s"}});
    let site = Site::prepare(broker, config, &[]);
    site.bridge.log.wait_for("it does not answer");
    site.client.wait_for_value("bridge/availability", "online");
}
