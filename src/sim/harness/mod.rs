//! For tests: a controller and a simulated device, joined on a made-up clock.

mod helpers;
mod history;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use serde_json::{Value as Json, json};

pub use self::helpers::*;
pub use self::history::HistoryEvent;
use crate::control::{Controller, LinkAction, Output};
use crate::drivers::{Driver, Timing};
use crate::model::{CommandResult, Phase, RestoredState, payload};
use crate::sim::{self, ConnectionState, DeviceOptions, HandledRequest, LineAction, Simulator};
use crate::util::text::spaced_hex;

const LATENCY: Duration = Duration::from_millis(5);

#[expect(clippy::struct_excessive_bools, reason = "they are independent of each other")]
pub struct TestBed {
    pub controller: Controller,
    pub simulator: Simulator,
    pub now: Instant,
    pub reports: Vec<CommandResult>,
    pub sent: Vec<SentRequest>,
    /// All that happened, in order.
    pub history: Vec<(Instant, HistoryEvent)>,
    /// Each state that was published.
    pub states: Vec<Json>,
    pub is_reachable: bool,
    /// Like a serial line, and unlike a socket: what is on its way still comes after a close.
    pub outlives_close: bool,
    pub links_opened: u32,
    pub magic_packets: u32,
    /// Requests that contain the first are answered with the second, and have no effect.
    pub overrides: Vec<(Vec<u8>, Vec<u8>)>,
    /// Another controller's request, whose reply comes ahead of ours with this chance.
    pub other_controller: Option<(Vec<u8>, f64)>,
    /// How long the next power frame takes to reach the device.
    pub power_frame_delay: Option<Duration>,
    random: fastrand::Rng,
    delayed_frame: Option<(Instant, Vec<u8>)>,
    /// The last reply was faithful, so no stray bytes can spoil the next.
    is_line_clean: bool,
    connection: Option<ConnectionState>,
    is_hung: bool,
    has_timed_out: bool,
    /// Each with what it tells the bridge.
    inbound: VecDeque<(Instant, LineAction, Option<HistoryEvent>)>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Restart {
    Edit,
    /// The device is added again after so long, perhaps under another id.
    Removal(Duration),
    Panic,
}

/// A request as the device received it.
#[derive(Debug, Clone)]
pub struct SentRequest {
    pub at: Instant,
    pub bytes: Vec<u8>,
    pub phase: Phase,
    /// The last exchange before it timed out.
    pub follows_silence: bool,
}

impl TestBed {
    /// `config` has the keys of a device, such as `driver: sim2, allow_dangerous: true`.
    pub fn new(config: &str, options: DeviceOptions) -> Self {
        Self::seeded(config, options, 0)
    }

    pub fn seeded(config: &str, options: DeviceOptions, seed: u64) -> Self {
        Self::adapted(config, options, seed, |driver, _| driver)
    }

    /// `adapt` makes the driver and its timing into those of another protocol.
    pub fn adapted(
        config: &str,
        options: DeviceOptions,
        seed: u64,
        adapt: impl FnOnce(Box<dyn Driver>, &mut Timing) -> Box<dyn Driver>,
    ) -> Self {
        let (device, now) = (device(config), Instant::now());
        let options = DeviceOptions { is_serial: device.address.is_serial(), ..options };
        let mut policy = device.policy.clone();
        let driver = adapt(device.driver().unwrap(), &mut policy.timing);
        Self {
            controller: Controller::new(driver, policy, None, neighbour_lookup(), now, seed),
            simulator: Simulator::new(
                sim::find(device.protocol.name).unwrap(),
                &[options],
                now,
                seed,
            )
            .unwrap(),
            now,
            reports: Vec::new(),
            sent: Vec::new(),
            history: Vec::new(),
            states: Vec::new(),
            is_reachable: true,
            outlives_close: false,
            links_opened: 0,
            magic_packets: 0,
            overrides: Vec::new(),
            other_controller: None,
            random: fastrand::Rng::with_seed(seed),
            power_frame_delay: None,
            delayed_frame: None,
            is_line_clean: true,
            connection: None,
            is_hung: false,
            has_timed_out: false,
            inbound: VecDeque::new(),
        }
    }

    /// `habits` are names with spaces between.
    pub fn with_habits(config: &str, options: DeviceOptions, habits: &str) -> Self {
        let mut bed = Self::new(config, options);
        habits.split(' ').for_each(|habit| _ = bed.sim(&format!("habit {habit}")));
        bed.settled()
    }

    /// With all that the device has to reveal read, and the record wiped.
    pub fn settled(mut self) -> Self {
        self.run(45.0);
        self.forget();
        self
    }

    /// The same device under a new run of the bridge, which has been told what this one published.
    pub fn restarted(self, config: &str) -> Self {
        let published = serde_json::to_string(&self.controller.snapshot().schema.to_published());
        let schema = serde_json::from_str(&published.unwrap()).unwrap();
        let restored = RestoredState { schema, state: self.controller.snapshot().state() };
        let Self { simulator, now, overrides, is_reachable, .. } = self;
        let mut bed = Self {
            simulator,
            now,
            is_reachable,
            overrides,
            ..Self::new(config, DeviceOptions::default())
        };
        bed.controller.restore(now, &restored);
        bed
    }

    /// The same, where only this device was restarted.
    pub fn reloaded(mut self, config: &str) -> Self {
        self.restart(config, Restart::Edit);
        self
    }

    /// Gives the device a new controller, as its task does.
    pub fn restart(&mut self, config: &str, cause: Restart) {
        self.record(HistoryEvent::Note(format!("{cause:?}")));
        if cause == Restart::Panic {
            self.controller.abort("It panicked.").into_iter().for_each(|it| self.record_result(it));
        } else {
            self.controller.stop(self.now, "It was edited.");
            self.process_outputs();
            self.run_until(|bed| bed.controller.has_stopped(bed.now));
        }
        self.close();
        self.record(HistoryEvent::Restarted);
        let restored = crate::runtime::restorable_state(&self.controller.snapshot());
        let (device, handover) = (device(config), Some(self.controller.handover()));
        if let Restart::Removal(absence) = cause {
            self.now += absence;
        }
        let mut successor = Controller::new(
            device.driver().unwrap(),
            device.policy,
            handover,
            neighbour_lookup(),
            self.now,
            0,
        );
        if !matches!(cause, Restart::Removal(_)) {
            successor.restore(self.now, &restored);
        }
        self.controller = successor;
        self.controller.tick(self.now);
        self.process_outputs();
    }

    pub fn forget(&mut self) {
        self.sent.clear();
        self.history.clear();
        self.reports.clear();
        self.states.clear();
    }

    /// A line for the simulator's standard input.
    pub fn sim(&mut self, line: &str) -> Json {
        let before = self.phase();
        let state = self.simulator.control(self.now, line).unwrap()[0].take();
        self.record(HistoryEvent::Note(line.to_owned()));
        if self.phase().is_powered() != before.is_powered() {
            self.record(HistoryEvent::Switched { on: !before.is_powered(), is_by_remote: true });
        }
        state
    }

    /// The simulator's, whatever the bridge shows.
    pub fn phase(&mut self) -> Phase {
        self.simulator.device_state().phase(self.now)
    }

    pub fn record(&mut self, event: HistoryEvent) {
        self.history.push((self.now, event));
    }

    /// A device that announces its phase does so now, though nothing has changed.
    pub fn announce_again(&mut self) {
        let phase = self.phase();
        self.connection.iter_mut().for_each(|connection| connection.forget_announcement(phase));
    }

    pub fn send(&mut self, object: impl std::borrow::Borrow<Json>) {
        let commands = payload::parse_many(object.borrow().to_string().as_bytes()).unwrap();
        self.controller.submit(self.now, commands);
        self.process_outputs();
    }

    /// Sends one command, and runs until its final result.
    pub fn set(&mut self, key: &str, value: impl Into<Json>) -> CommandResult {
        let before = self.reports.len();
        self.send(json!({key: value.into()}));
        let is_final = |result: &&CommandResult| {
            result.status.label() != "queued" && result.property.as_deref() == Some(key)
        };
        self.run_until(|bed| bed.reports[before..].iter().any(|result| is_final(&result)));
        self.reports[before..].iter().find(is_final).unwrap().clone()
    }

    pub fn state(&self) -> Json {
        self.controller.snapshot().state().into()
    }

    pub fn holds_link(&self) -> bool {
        self.connection.is_some()
    }

    pub fn is_online(&self) -> bool {
        self.controller.snapshot().online == Some(true)
    }

    pub fn options(&self, key: &str) -> Vec<String> {
        let schema = self.controller.snapshot().schema;
        schema.get(key).unwrap().labels().into_iter().map(str::to_owned).collect()
    }

    pub fn capabilities(&self, key: &str) -> bool {
        self.controller.snapshot().schema.get(key).is_some()
    }

    pub fn can_set(&self, key: &str) -> bool {
        self.controller.snapshot().schema.get(key).is_some_and(|capability| capability.writable)
    }

    /// As `power queued`, `power ok`.
    pub fn results(&self) -> Vec<String> {
        self.reports
            .iter()
            .map(|it| format!("{} {}", it.property.as_ref().unwrap(), it.status.label()))
            .collect()
    }

    /// The values that `key` went through.
    pub fn history(&self, key: &str) -> Json {
        let mut values: Vec<Json> = self.states.iter().map(|state| state[key].clone()).collect();
        values.dedup();
        values.into()
    }

    /// The requests that begin with these bytes.
    pub fn sent_like(&self, hex: &str) -> Vec<&SentRequest> {
        self.sent.iter().filter(|sent| spaced_hex(&sent.bytes).starts_with(hex)).collect()
    }

    pub fn sent_with(&self, text: &str) -> Vec<&SentRequest> {
        self.sent
            .iter()
            .filter(|sent| String::from_utf8_lossy(&sent.bytes).contains(text))
            .collect()
    }

    pub fn run(&mut self, seconds: f64) {
        let end = self.now + Duration::from_secs_f64(seconds);
        while self.step(end) {}
        self.now = end;
    }

    /// Returns the seconds that it took.
    #[track_caller]
    pub fn run_until(&mut self, is_done: impl Fn(&Self) -> bool) -> f64 {
        let start = self.now;
        while !is_done(self) {
            assert!(
                self.step(start + Duration::from_mins(20)),
                "{:?} {}",
                self.reports,
                self.state()
            );
        }
        (self.now - start).as_secs_f64()
    }

    #[track_caller]
    pub fn reach(&mut self, phase: &str) -> f64 {
        self.run_until(|bed| bed.state()["phase"] == phase)
    }

    pub fn break_link(&mut self) {
        self.deliver_delayed_frame();
        self.inbound.clear();
        if self.connection.take().is_some() {
            self.record(HistoryEvent::LinkBroke);
            self.controller.link_failed(self.now, "the link broke".to_owned());
            self.process_outputs();
        }
    }

    pub fn unplug(&mut self) {
        self.is_reachable = false;
        self.break_link();
    }

    /// Goes to the next event, and returns whether there was one before `end`.
    fn step(&mut self, end: Instant) -> bool {
        if self.links_opened == 0 {
            self.controller.tick(self.now);
        }
        self.process_outputs();
        let connection = self.connection.as_mut().filter(|_| !self.is_hung);
        let announcement =
            connection.and_then(|connection| self.simulator.announce(connection, self.now));
        if let Some(announcement) = announcement.filter(|it| !it.is_empty()) {
            let reported = HistoryEvent::PhaseReported(self.phase());
            self.schedule(vec![LineAction::Write(announcement)], Some(reported));
        }
        let arrival = self.inbound.front().map(|(at, ..)| *at);
        let delivery = self.delayed_frame.as_ref().map(|(at, _)| *at);
        let next =
            [arrival, delivery, self.controller.deadline(self.now)].into_iter().flatten().min();
        let Some(next) = next.filter(|next| *next <= end) else { return false };
        self.now = self.now.max(next);
        if delivery == Some(next) {
            self.deliver_delayed_frame();
        }
        match self.inbound.pop_front_if(|(at, ..)| *at <= next) {
            Some((_, LineAction::Write(bytes), annotation)) if self.connection.is_some() => {
                self.record(HistoryEvent::Received(bytes.clone()));
                self.history.extend(annotation.map(|event| (self.now, event)));
                self.controller.received(self.now, &bytes);
            }
            Some((_, LineAction::Close, _)) => self.break_link(),
            _ => self.controller.tick(self.now),
        }
        self.process_outputs();
        true
    }

    fn process_outputs(&mut self) {
        loop {
            if self.controller.take_changed(self.now) {
                self.states.push(self.state());
            }
            match self.controller.next_output() {
                None => return,
                Some(Output::Replied(_)) => self.has_timed_out = false,
                Some(Output::TimedOut) => self.has_timed_out = true,
                Some(Output::WakeOnLan(_)) => {
                    self.magic_packets += 1;
                    self.sim("wake");
                }
                Some(Output::CommandResult(result)) => self.record_result(*result),
                Some(Output::Link(LinkAction::Open)) => self.open(),
                Some(Output::Link(LinkAction::Send(bytes))) => self.write(bytes),
                Some(Output::Link(LinkAction::Close | LinkAction::Release)) => self.close(),
            }
        }
    }

    fn record_result(&mut self, result: CommandResult) {
        self.record(HistoryEvent::Result(Box::new(result.clone())));
        self.reports.push(result);
    }

    fn open(&mut self) {
        self.links_opened += 1;
        if !self.is_reachable || !self.simulator.is_reachable(self.now) {
            return self.controller.link_failed(self.now, "it refuses the connection".to_owned());
        }
        let (connection, greeting) = self.simulator.connect();
        (self.connection, self.is_hung) = (Some(connection), false);
        self.schedule(greeting, None);
        self.controller.link_opened(self.now);
    }

    fn close(&mut self) {
        self.deliver_delayed_frame();
        self.record(HistoryEvent::LinkClosed);
        self.connection = None;
        self.inbound.retain(|(_, action, _)| self.outlives_close && *action != LineAction::Close);
        self.inbound.iter_mut().for_each(|(.., annotation)| *annotation = None);
    }

    fn write(&mut self, bytes: Vec<u8>) {
        self.deliver_delayed_frame();
        self.record(HistoryEvent::Written(bytes.clone()));
        match self.power_frame_delay.take_if(|_| power_direction(&bytes).is_some()) {
            Some(delay) => self.delayed_frame = Some((self.now + delay, bytes)),
            None => self.transmit(&bytes),
        }
    }

    fn deliver_delayed_frame(&mut self) {
        if let Some((_, bytes)) = self.delayed_frame.take() {
            self.transmit(&bytes);
        }
    }

    fn transmit(&mut self, bytes: &[u8]) {
        let before = self.phase();
        let connection = self.connection.as_mut().expect("a request on a closed link");
        if !self.simulator.is_reachable(self.now) {
            return self.schedule(vec![LineAction::Close], None);
        }
        if self.is_hung {
            return;
        }
        let other =
            self.other_controller.as_ref().filter(|(_, chance)| self.random.f64() < *chance);
        let other_requests = other.map(|(request, _)| {
            self.simulator.feed(&mut ConnectionState::default(), self.now, request)
        });
        let matches_request =
            |(part, _): &&(Vec<u8>, _)| bytes.windows(part.len()).any(|window| window == part);
        let handled = match self.overrides.iter().find(matches_request) {
            Some((_, reply)) => vec![HandledRequest {
                request: bytes.to_vec(),
                phase: Some(before),
                steps: vec![LineAction::Write(reply.clone())],
                writes: Vec::new(),
                is_unaltered: false,
            }],
            None => self.simulator.feed(connection, self.now, bytes),
        };
        for HandledRequest { mut steps, .. } in other_requests.into_iter().flatten() {
            // The line is theirs for a while, so that our reply comes apart from it.
            steps.extend([
                LineAction::Wait(Duration::from_millis(30)),
                LineAction::Write(Vec::new()),
            ]);
            self.schedule(steps, None);
        }
        let has_switched = self.phase().is_powered() != before.is_powered();
        for HandledRequest { request, phase, steps, writes, is_unaltered } in handled {
            let Some(phase) = phase else { continue };
            let sent = SentRequest {
                at: self.now,
                bytes: request,
                phase,
                follows_silence: self.has_timed_out,
            };
            let annotation = if is_status_query(&sent) && !is_login(&sent.bytes) {
                (!is_refusal(&steps)).then_some(HistoryEvent::PhaseReported(phase))
            } else {
                has_switched.then_some(HistoryEvent::Acknowledged)
            };
            self.is_line_clean &= is_unaltered;
            self.schedule(steps, annotation);
            self.is_line_clean |= is_unaltered;
            self.record(HistoryEvent::Request(sent.clone(), writes));
            self.sent.push(sent);
        }
        if has_switched {
            self.record(HistoryEvent::Switched { on: !before.is_powered(), is_by_remote: false });
        }
    }

    /// `annotation` counts only where nothing else is on the line that could hide it.
    fn schedule(&mut self, actions: Vec<LineAction>, annotation: Option<HistoryEvent>) {
        let mut annotation = annotation.filter(|_| self.is_line_clean && self.inbound.is_empty());
        let mut at = self.inbound.back().map_or(self.now, |(at, ..)| *at).max(self.now) + LATENCY;
        for action in actions {
            match action {
                LineAction::Wait(time) => at += time,
                LineAction::Hang => self.is_hung = true,
                LineAction::Write(_) | LineAction::Close => {
                    self.inbound.push_back((at, action, annotation.take()));
                }
            }
        }
    }
}
