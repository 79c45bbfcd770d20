//! These tests check what must hold for every driver, whatever its protocol.

use std::collections::HashSet;
use std::time::Instant;

use fastrand::Rng;

use super::*;
use crate::model::common::{PENDING_POWER, PHASE, POWER};
use crate::model::topics::is_name;
use crate::model::{Action, Kind, Limits, Value};
use crate::sim::harness::{TestBed, driver, drivers_under_test, iterations, switched_on};
use crate::sim::{self, ConnectionState, DeviceOptions, LineAction, Simulator};
use crate::util::text::spaced_hex;

#[test]
fn tables_are_consistent() {
    for name in names() {
        assert_is_consistent(name, &*driver(name));
    }
}

fn assert_is_consistent(name: &str, driver: &dyn Driver) {
    let (table, queries) = (driver.table(), driver.queries());
    let mut keys = HashSet::from([POWER.key, PHASE.key, PENDING_POWER.key]);
    for Candidate { property, limits, presence, .. } in &table.candidates {
        assert!(is_name(property.key) && keys.insert(property.key), "{name} {}", property.key);
        let labels: HashSet<String> =
            limits.choices().iter().map(|it| normalise(&it.label)).collect();
        assert!(
            labels.len() == limits.choices().len() && !labels.contains("none"),
            "{}",
            property.key
        );
        let is_provided = queries.iter().any(|query| query.provides.contains(&property.key));
        let is_read = is_provided || *presence == Presence::Announced;
        assert!(is_read || property.is_writable(), "nothing reads {name}'s {}", property.key);
    }
    for query in &queries {
        assert!(query.provides.len() <= 32 && query.provides.iter().all(|key| keys.contains(key)));
    }
    assert!(queries[0].provides.contains(&PHASE.key) && sim::find(name).is_some());
}

/// Builds a driver for a model that has every query, where that depends on the family.
fn fullest_driver(name: &str, is_serial: bool) -> Box<dyn Driver> {
    let models = [("jvc", "NZ900"), ("sony-sdcp", "VW500ES")];
    let model = models.into_iter().find(|it| it.0 == name).map(|it| it.1.to_owned());
    find(name).unwrap().build(&Options { model, is_serial, ..Options::default() }).unwrap()
}

/// Returns a driver that has begun `query`, and the simulator's first reply, perhaps to a login.
fn driver_awaiting_reply(name: &str, is_serial: bool, query: usize) -> (Box<dyn Driver>, Vec<u8>) {
    let (mut driver, now) = (fullest_driver(name, is_serial), Instant::now());
    let device_options = DeviceOptions { is_serial, ..switched_on() };
    let mut simulator =
        Simulator::new(sim::find(name).unwrap(), &[device_options], now, 0).unwrap();
    let written = |actions: Vec<LineAction>| match actions.into_iter().next() {
        Some(LineAction::Write(bytes)) => bytes,
        _ => Vec::new(),
    };
    let (mut connection, greeting) = simulator.connect();
    driver.handle(LinkEvent::Unsolicited(&written(greeting)));
    let request = driver.begin(Request::Query(query)).unwrap();
    let reply = written(simulator.feed(&mut connection, now, &request).remove(0).steps);
    (driver, reply)
}

/// Feeds `stream` to the driver in chunks, until the driver stops waiting for more.
fn feed(driver: &mut dyn Driver, stream: &[u8], chunk_size: usize) -> Option<Progress> {
    let mut results = stream.chunks(chunk_size).map(|chunk| driver.receive(chunk));
    results.find(|progress| !matches!(progress, Progress::Waiting | Progress::MayEnd(_)))
}

#[test]
fn a_reply_reads_the_same_however_it_is_split() {
    for (name, is_serial) in names().flat_map(|name| [(name, false), (name, true)]) {
        for query in 0..fullest_driver(name, is_serial).queries().len() {
            let (mut whole, reply) = driver_awaiting_reply(name, is_serial, query);
            let expected = feed(&mut *whole, &reply, reply.len());
            assert!(expected.is_some(), "{name} {query}");
            for chunk_size in [1, 2, 3, 7] {
                let mut driver = driver_awaiting_reply(name, is_serial, query).0;
                assert_eq!(feed(&mut *driver, &reply, chunk_size), expected);
            }
        }
    }
}

/// Bytes that mean something in some protocol, and so make the most revealing mutations.
const SIGNIFICANT_BYTES: &[u8] = b"0123456789ABCDEF -*x\xFF\0\xC3\xA9\r\n:=#?\"[]{},";

/// Corrects the length and checksum of a spoilt reply, so that it gets past the framing checks.
fn repair_framing(name: &str, reply: &mut [u8]) {
    match (name, reply) {
        ("nec-projector", [body @ .., sum]) if body.len() >= 5 => {
            body[4] = (body.len() - 5).to_le_bytes()[0];
            *sum = body.iter().fold(0, |sum, byte| sum.wrapping_add(*byte));
        }
        ("nec-display", [_, body @ .., check, _]) if body.len() >= 8 => {
            let length = format!("{:02X}", (body.len() - 6) % 256);
            body[4..6].copy_from_slice(length.as_bytes());
            *check = body.iter().fold(0, |check, byte| check ^ byte);
        }
        ("sim2", reply) if reply.len() >= 8 => reply[4] = (reply.len() - 8).to_le_bytes()[0],
        ("viewsonic", [_, body @ .., sum]) if body.len() >= 4 => {
            body[2] = (body.len() - 4).to_le_bytes()[0];
            *sum = body.iter().fold(0, |sum, byte| sum.wrapping_add(*byte));
        }
        _ => {}
    }
}

#[test]
fn no_spoilt_reply_panics() {
    for name in names() {
        let (mut understood, queries) =
            (0, [false, true].map(|it| fullest_driver(name, it).queries().len()));
        for seed in 0..iterations(3000) {
            let mut random = Rng::with_seed(seed);
            let is_serial = random.bool();
            let query = random.usize(..queries[usize::from(is_serial)]);
            let (mut driver, mut reply) = driver_awaiting_reply(name, is_serial, query);
            crate::sim::harness::mutate(&mut random, &mut reply, SIGNIFICANT_BYTES);
            repair_framing(name, &mut reply);
            understood += u32::from(feed(&mut *driver, &reply, random.usize(1..50)).is_some());
            driver.timed_out();
            assert!(!driver.table().candidates.is_empty());
        }
        assert!(understood > 200, "{name} understood {understood}");
    }
}

/// A simulator and a driver, joined by a line that spoils some replies.
struct Conversation {
    name: &'static str,
    driver: Box<dyn Driver>,
    simulator: Simulator,
    connection: ConnectionState,
    random: Rng,
}

impl Conversation {
    fn new(name: &'static str, seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let (is_serial, password) = (random.bool(), random.bool().then_some("1234"));
        let options =
            Options { is_serial, password: password.map(Secret::new), ..Options::default() };
        let device_options =
            DeviceOptions { is_serial, password: password.map(str::to_owned), ..switched_on() };
        let simulator =
            Simulator::new(sim::find(name).unwrap(), &[device_options], Instant::now(), seed)
                .unwrap();
        let driver = find(name).unwrap().build(&options).unwrap();
        let mut conversation =
            Self { name, driver, simulator, connection: ConnectionState::default(), random };
        conversation.connect();
        conversation
    }

    fn connect(&mut self) {
        let (connection, greeting) = self.simulator.connect();
        self.connection = connection;
        self.driver.handle(LinkEvent::Opened);
        let greeting = self.spoil(greeting);
        self.driver.handle(LinkEvent::Unsolicited(&greeting));
    }

    fn spoil(&mut self, actions: Vec<LineAction>) -> Vec<u8> {
        let written =
            |action| if let LineAction::Write(bytes) = action { bytes } else { Vec::new() };
        let mut bytes: Vec<u8> = actions.into_iter().flat_map(written).collect();
        if self.random.u8(..3) == 0 {
            crate::sim::harness::mutate(&mut self.random, &mut bytes, SIGNIFICANT_BYTES);
            repair_framing(self.name, &mut bytes);
        }
        bytes
    }

    /// A random command for a property picked from the driver's table. `None` if that is read-only.
    fn random_command(&mut self) -> Option<Command> {
        let candidates = self.driver.table().candidates;
        let Candidate { property, limits, .. } = self.random.choice(&candidates)?;
        let action = match (property.kind, limits) {
            _ if !property.is_writable() => return None,
            (Kind::Number, _) if self.random.bool() => Action::Step(self.random.i64(-3..=3)),
            (_, Limits::Range(it)) => Action::Set(Value::Integer(self.random.i64(it.min..=it.max))),
            (_, Limits::Options(it)) => {
                Action::Set(Value::Text(self.random.choice(&**it)?.name.clone()))
            }
            // A raw request, made by spoiling the one that switches the device off.
            (Kind::Text, _) => {
                let off = sim::find(self.name)?.frames.off[0];
                let text = str::from_utf8(off).ok().filter(|it| !it.contains(char::is_control));
                let mut text = text.map_or_else(|| spaced_hex(off), str::to_owned).into_bytes();
                crate::sim::harness::mutate(&mut self.random, &mut text, SIGNIFICANT_BYTES);
                Action::Set(Value::text(String::from_utf8_lossy(&text).into_owned()))
            }
            _ => Action::Set(Value::Switch(self.random.bool())),
        };
        Some(Command { key: property.key, action })
    }

    /// Runs a random query or command, and returns whether it ended with a reply.
    fn run_exchange(&mut self) -> bool {
        let command = self.random_command().filter(|_| self.random.bool());
        let _ = command.as_ref().map(|it| self.driver.effect(it));
        let query = Request::Query(self.random.usize(..self.driver.queries().len()));
        let Ok(mut request) = self.driver.begin(command.as_ref().map_or(query, Request::Command))
        else {
            return false;
        };
        for _ in 0..300 {
            let exchanges = self.simulator.feed(&mut self.connection, Instant::now(), &request);
            let reply = self.spoil(exchanges.into_iter().flat_map(|it| it.steps).collect());
            let progress = feed(&mut *self.driver, &reply, self.random.usize(1..50));
            request = match progress.unwrap_or_else(|| self.driver.handle(LinkEvent::Idle)) {
                Progress::Send(request) => request,
                Progress::Continue => self.driver.resume(),
                Progress::Done(_) => return true,
                _ => {
                    self.driver.timed_out();
                    self.connect();
                    return false;
                }
            };
        }
        panic!("{} never ends {command:?}", self.name);
    }
}

#[test]
fn no_spoilt_conversation_panics_goes_on_for_ever_or_breaks_the_table() {
    for name in drivers_under_test() {
        let mut replies = 0;
        for seed in 0..iterations(40) {
            let mut conversation = Conversation::new(name, seed);
            replies += (0..60).filter(|_| conversation.run_exchange()).count();
            assert_is_consistent(name, &*conversation.driver);
        }
        assert!(replies > 800, "{name} came to {replies} replies");
    }
}

/// Everything that a probe can send to a device of `name`, as its own simulator receives it.
fn probe_bytes(name: &str, is_serial: bool) -> Vec<Vec<u8>> {
    let link = if is_serial { ", serial: /dev/ttyS9" } else { "" };
    let protocol = find(name).unwrap();
    let other_ids = protocol.description(is_serial).into_iter().flat_map(|it| &it.other_unit_ids);
    let ids = other_ids.map(|id| format!(", unit_id: {id}")).chain([String::new()]);
    let sent_with = |id| {
        let mut bed = TestBed::new(&format!("driver: {name}{link}{id}"), switched_on());
        bed.run(45.0);
        bed.sent.into_iter().map(|it| it.bytes)
    };
    let mut requests: Vec<_> = ids.flat_map(sent_with).collect();
    requests.sort();
    requests.dedup();
    requests
}

#[test]
fn the_queries_of_one_protocol_change_nothing_on_a_device_of_another() {
    let links = |it: &Protocol| [(it.name, false), (it.name, it.baud.is_some())];
    let probes: Vec<_> = all().flat_map(links).map(|it| (it.0, probe_bytes(it.0, it.1))).collect();
    for ((name, is_serial), starts_on) in
        all().flat_map(links).flat_map(|it| [(it, false), (it, true)])
    {
        let (options, now) =
            (DeviceOptions { starts_on, is_serial, ..switched_on() }, Instant::now());
        let mut simulator = Simulator::new(sim::find(name).unwrap(), &[options], now, 0).unwrap();
        let phase = simulator.device_state().phase(now);
        // One connection takes them all, so that bytes left over from one probe meet the next one's.
        let (mut connection, _) = simulator.connect();
        for (other, requests) in probes.iter().filter(|it| it.0 != name) {
            assert!(requests.len() > 3, "{other}");
            for request in requests.iter().chain(requests.iter().rev()) {
                let handled = simulator.feed(&mut connection, now, request);
                let writes: Vec<_> = handled.into_iter().flat_map(|it| it.writes).collect();
                let after = (writes, simulator.device_state().phase(now));
                assert_eq!(after, (vec![], phase), "{other} to {name}: {}", spaced_hex(request));
            }
        }
    }
}
