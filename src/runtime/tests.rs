//! Tests a device's task against a simulator on a local port.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::*;
use crate::drivers::{
    self, Driver, Effect, LinkEvent, Progress, PropertyTable, Protocol, Query, Request,
};
use crate::model::Command;
use crate::sim::harness::{driver, switched_on};
use crate::sim::{self, Recorder, Server, Simulator};

/// An NEC driver with a bug: it panics on the reply to a command.
struct Buggy(Box<dyn Driver>, bool);

impl Driver for Buggy {
    fn table(&self) -> PropertyTable {
        self.0.table()
    }

    fn queries(&self) -> Vec<Query> {
        self.0.queries()
    }

    fn begin(&mut self, request: Request<'_>) -> Result<Vec<u8>, String> {
        self.1 = matches!(request, Request::Command(_));
        self.0.begin(request)
    }

    fn resume(&mut self) -> Vec<u8> {
        self.0.resume()
    }

    fn handle(&mut self, event: LinkEvent<'_>) -> Progress {
        let is_reply = matches!(event, LinkEvent::Received(_));
        assert!(!(self.1 && is_reply), "the bug that this test is about");
        self.0.handle(event)
    }

    fn effect(&self, command: &Command) -> Effect {
        self.0.effect(command)
    }
}

fn start(protocol: &'static Protocol, options: SpawnOptions) -> Handle {
    let simulator =
        Simulator::new(sim::find("nec-projector").unwrap(), &[switched_on()], Instant::now(), 0)
            .unwrap();
    let address = Server::new(simulator, Recorder { is_on: false })
        .listen(([127, 0, 0, 1], 0).into())
        .unwrap();
    let text = format!("devices: [{{id: a, driver: nec-projector, host: '{address}'}}]");
    let config = config::Config::parse(Path::new("test"), text.as_bytes(), &|_| None).unwrap();
    let config = Arc::new(config::Device { protocol, ..(*config.devices[0]).clone() });
    Handle::spawn(config, options).unwrap().0
}

async fn wait_until_online(device: &Handle, is_online: bool) {
    let mut snapshots = device.snapshots.clone();
    let waiting = snapshots.wait_for(|snapshot| (snapshot.online == Some(true)) == is_online);
    tokio::time::timeout(Duration::from_mins(1), waiting).await.unwrap().unwrap();
}

#[tokio::test]
async fn a_panic_ends_the_command_and_restarts_only_that_device() {
    let correct = drivers::find("nec-projector").unwrap();
    let buggy = correct.built_by(|_| Ok(Box::new(Buggy(driver("nec-projector"), false))));
    let (outbox, mut results) = results();
    let [broken, other] = [&*Box::leak(Box::new(buggy)), correct]
        .map(|it| start(it, SpawnOptions::alone(outbox.new_share())));
    let mute = || crate::model::payload::parse_one("picture_mute", b"ON").unwrap();
    wait_until_online(&broken, true).await;
    wait_until_online(&other, true).await;

    broken.submit(mute()).await;
    assert!(
        results.recv().await.unwrap().result.error.as_ref().unwrap().contains("internal error")
    );
    wait_until_online(&broken, false).await;
    other.submit(mute()).await;
    assert_eq!(results.recv().await.unwrap().result.status.label(), "ok");
    wait_until_online(&broken, true).await;
    assert_eq!(other.journal.read().reconnects, 0);
}

#[tokio::test]
async fn a_deadline_that_coincides_with_another_wakeup_is_not_lost() {
    let (bridge_role, delay) =
        (watch::Sender::new(BridgeRole::Undecided), Duration::from_millis(20));
    let options = SpawnOptions {
        bridge_role: bridge_role.subscribe(),
        delay,
        ..SpawnOptions::alone(results().0)
    };
    let (device, due) =
        (start(drivers::find("nec-projector").unwrap(), options), Instant::now() + delay);
    tokio::task::yield_now().await;
    // Block the only thread, so that the task wakes to both the deadline and the new role at once.
    while Instant::now() < due {}
    bridge_role.send_replace(BridgeRole::Active);
    wait_until_online(&device, true).await;
}
