//! These tests cover a broker that goes down, and two bridges that share a base topic.
//! `tests/interop` has more broker tests, against a real Mosquitto.

use serde_json::json;

use crate::support::*;

#[test]
fn a_broker_that_restarts_empty_gets_the_current_state_and_no_old_values() {
    let simulator = Simulator::start(&format!("{NEC} --on"));
    let mut site = Site::with_devices(&[simulator.device("a")]);
    site.client.wait_for_state("a", json!({"input": "Computer 1"}));
    site.broker.process.signal(Signal::KILL);
    site.broker.process.exit_code();
    site.bridge.log.wait_for("lost the broker");
    for input in ["0x06", "0xA1", "0xA2"] {
        simulator.tell(&format!("set input {input}"));
        simulator.wait_for_requests(50);
    }

    site.broker = Broker::start_with(site.broker.port, json!({}));
    let client = Client::connect(site.broker.port);
    client.wait_for_value("bridge/availability", "online");
    assert_eq!(client.history("a/state/input"), ["HDMI 2"]);
    assert!(!client.history("homeassistant/device/projectors_a/config").is_empty());
    client.set("a", "volume", 3);
    assert_eq!(site.warnings().len(), 1);
}

#[test]
fn the_bridge_fails_over_to_the_next_broker_in_the_list() {
    let (first, second) = (Broker::start(), Broker::start());
    let urls = [&first, &second].map(|broker| format!("127.0.0.1:{}", broker.port));
    let site = Site::prepare(first, json!({"mqtt": {"url": urls}}), &[]);
    site.client.wait_for_value("bridge/availability", "online");
    site.broker.process.signal(Signal::KILL);
    Client::connect(second.port).wait_for_value("bridge/availability", "online");
}

#[test]
fn a_second_bridge_with_the_same_base_topic_stands_by_and_takes_over() {
    let (used, spare) =
        (Simulator::start(&format!("{NEC} --on")), Simulator::start(&format!("{NEC} --on")));
    let mut site = Site::with_devices(&[used.device("a")]);
    let folder = tempfile::tempdir().unwrap();
    let config = json!({"devices": [spare.device("a")], "http": {"listen": "127.0.0.1:0"}});
    write_config(&folder, site.broker.port, config);
    let second = Process::start_in(folder.path(), "run", &[]);
    second.log.wait_for("another bridge is at work");

    site.client.messages.wait("three roll calls", |all| {
        all.iter().filter(|it| it.payload.starts_with("ask ")).nth(3).map(drop)
    });
    site.client.set("a", "volume", 3);
    assert_eq!(site.client.history("bridge/availability"), ["online"]);
    let page = Http::of_process(&second);
    let result = page.call_json("POST /api/devices/a/set", json!({"power": "OFF"})).1[0].take();
    assert_eq!(result["status"], "rejected");
    assert!(result["error"].as_str().unwrap().contains("another bridge is at work"));
    for request in ["get", "transcript"] {
        assert_eq!(page.call_json(&format!("POST /api/devices/a/{request}"), json!({})).0, 409);
    }
    assert_eq!((used.received("03 10").len(), spare.requests().len()), (1, 0));
    assert_eq!(spare.process.out.count(r#""connected""#), 0);
    assert_eq!((second.log.count("WARN"), site.warnings().len()), (1, 0));

    site.stop();
    site.client.wait_for_value("bridge/availability", "online");
    // The second bridge could not publish the rejection while it stood by, and does so now.
    assert_eq!(site.client.final_results("a", 2), ["volume ok", "power rejected"]);
    site.client.set("a", "volume", 4);
    assert_eq!((spare.received("03 10").len(), spare.received(POWER_OFF).len()), (1, 0));
}

#[test]
fn a_bridge_releases_its_devices_when_it_reaches_a_broker_that_has_an_active_bridge() {
    let (used, spare) = (Simulator::start(NEC), Simulator::start(NEC));
    let (site, folder) = (Site::with_devices(&[used.device("a")]), tempfile::tempdir().unwrap());
    let config = json!({"devices": [spare.device("a")], "http": {"listen": "127.0.0.1:0"}});
    // Start the second bridge with a dead broker: a simulator's port that refuses connections.
    let absent = Simulator::start(NEC);
    absent.tell("vanish");
    write_config(
        &folder,
        absent.address().rsplit(':').next().unwrap().parse().unwrap(),
        config.clone(),
    );
    let second = Process::start_in(folder.path(), "run", &[]);
    let page = Http::of_process(&second);
    spare.wait_for_requests(1);
    page.call_json("POST /api/devices/a/set", json!({"power": "ON", "volume": 3}));
    spare.wait_for(POWER_ON);

    write_config(&folder, site.broker.port, config);
    second.signal(Signal::HUP);
    second.log.wait_for("another bridge is at work");
    spare.process.out.wait_for("disconnected");
    spare.tell("finish");
    used.wait_for_requests(20);
    assert_eq!(spare.process.out.count(r#""connected""#), 1);
    assert!(spare.received("03 10").is_empty());

    site.broker.process.signal(Signal::KILL);
    second.log.wait_for_nth(2, "the broker at");
    let refusal = page.call_json("POST /api/devices/a/set", json!({"power": "OFF"})).1[0].take();
    assert!(refusal["error"].as_str().unwrap().contains("the broker at"), "{refusal}");
}

#[test]
fn a_bridge_that_gives_way_to_an_older_one_answers_the_commands_that_it_holds() {
    let projector = Simulator::start(NEC);
    let site = Site::with_devices(&[projector.device("a")]);
    site.client.publish("a/set", r#"{"power": "ON", "volume": 3}"#);
    site.client.final_results("a", 1);
    // Pose as an older bridge in the election.
    site.client.publish("bridge/roll-call", "here 00000000000001");
    assert_eq!(site.client.final_results("a", 2)[1], "volume rejected");
    assert!(
        site.client.results("a").pop().unwrap()["error"].as_str().unwrap().contains("stands by")
    );
}

#[test]
fn the_bridge_republishes_online_after_the_late_will_of_an_old_connection() {
    let site = Site::with_devices(&[]);
    site.client.publish_to("projectors/bridge/availability", "offline", true);
    site.client.catch_up();
    site.client.wait_for_value("bridge/availability", "online");
    assert_eq!(site.client.history("bridge/availability"), ["online", "offline", "online"]);
}

#[test]
fn the_embedded_broker_asks_for_the_login_in_the_config() {
    let broker = Broker::start_with(0, json!({"username": "owner", "password": "right"}));
    let folder = tempfile::tempdir().unwrap();
    for login in [json!({}), json!({"username": "owner", "password": "wrong"})] {
        write_config(&folder, broker.port, json!({"mqtt": login}));
        Process::start_in(folder.path(), "run", &[]).log.wait_for("refuses the login");
    }
    Client::connect_as(broker.port, Some(("owner", "right")))
        .wait_for_value("broker/bridge/availability", "online");
}

#[test]
fn invalid_retained_messages_on_the_bridges_topics_do_no_harm() {
    let simulator = Simulator::start(NEC);
    let mut site = Site::with_devices(&[]);
    site.stop();
    let info = json!({"devices": ["a", "#", "+", "x/y", "", "gone"], "discovery_prefix": "#"});
    site.client.publish_to("projectors/bridge/info", info.to_string(), true);
    site.client.publish_to("projectors/a/schema", "[not a schema", true);
    site.client.publish_to("projectors/x/y/state", "theirs", true);
    site.client.catch_up();
    site.configure(json!({"devices": [simulator.device("a")]}));
    site.bridge = Process::start_in(site.folder.path(), "run", &[]);
    site.client.wait_for_value("a/state/power", "OFF");
    assert_eq!(Client::retained(site.broker.port)["x/y/state"], "theirs");
    assert_eq!(site.warnings(), [""; 0]);
}

#[test]
fn a_bridge_that_stands_by_never_clears_the_devices_of_the_one_that_is_restarting() {
    let (first, other) = (Simulator::start(NEC), Simulator::start(NEC));
    let mut site = Site::with_devices(&[first.device("a")]);
    let folder = tempfile::tempdir().unwrap();
    write_config(&folder, site.broker.port, json!({"devices": [other.device("b")]}));
    let second = Process::start_in(folder.path(), "run", &[("RUST_LOG", "debug")]);
    second.log.wait_for("another bridge");
    site.stop();
    second.log.wait_for_nth(2, "because it lacks that one's a.");
    assert!(Client::retained(site.broker.port).contains_key("a/schema"));
    assert!(site.client.history("b/schema").is_empty());

    write_config(
        &folder,
        site.broker.port,
        json!({"devices": [first.device("a"), other.device("b")]}),
    );
    second.signal(Signal::HUP);
    site.client.wait_for_value("b/availability", "online");
}

#[test]
fn a_result_that_a_dying_broker_lost_is_published_again() {
    let simulator = Simulator::start(NEC);
    let mut site = Site::with_devices(&[simulator.device("a")]);
    site.client.set("a", "power", "ON");
    site.client.publish("a/set/volume", "3");
    site.client.wait_until("a/result", |result| result.contains("queued"));
    site.broker.process.signal(Signal::STOP);
    simulator.tell("finish");
    simulator.wait_for("03 10");
    simulator.wait_for_requests(10);
    site.broker.process.signal(Signal::KILL);
    site.broker.process.exit_code();

    site.bridge.signal(Signal::STOP);
    site.broker = Broker::start_with(site.broker.port, json!({}));
    let client = Client::connect(site.broker.port);
    site.bridge.signal(Signal::CONT);
    client.wait_until("a/result", |result| result.contains(r#""value":3,"status":"ok""#));
}
