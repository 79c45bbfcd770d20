//! For tests: a controller and a simulated device, joined on a made-up clock.

mod helpers;

use std::collections::VecDeque;
use std::path::Path;
use std::time::{Duration, Instant};

use serde_json::{Value as Json, json};

pub use self::helpers::*;
use crate::config::Config;
use crate::control::{Controller, LinkAction, Output};
use crate::drivers::{Driver, Timing};
use crate::payload;
use crate::property::{Earlier, Phase, Report};
use crate::sim::{self, Build, Exchange, Rig, Session, Step};
use crate::text::spaced_hex;

const LATENCY: Duration = Duration::from_millis(5);

pub struct TestBed {
    pub controller: Controller,
    pub rig: Rig,
    pub now: Instant,
    pub reports: Vec<Report>,
    pub sent: Vec<Sent>,
    pub power_attempts: PowerAttempts,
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
    random: fastrand::Rng,
    /// When bytes last came, or the link last broke.
    heard_at: Option<Instant>,
    /// The phase that is shown, and since when.
    shown: (Json, Instant),
    session: Option<Session>,
    is_hung: bool,
    last_timing: Option<Output>,
    arriving: VecDeque<(Instant, Step)>,
}

/// Power exchanges, whose frames may never have reached the device.
#[derive(Default)]
pub struct PowerAttempts {
    pub began: Vec<Instant>,
    is_under_way: bool,
}

impl PowerAttempts {
    fn observe(&mut self, is_under_way: bool, now: Instant) {
        self.began.extend((is_under_way && !self.is_under_way).then_some(now));
        self.is_under_way = is_under_way;
    }
}

/// A request as the device received it.
#[derive(Debug, Clone)]
pub struct Sent {
    pub at: Instant,
    pub bytes: Vec<u8>,
    pub phase: Phase,
    pub heard_at: Option<Instant>,
    /// The phase that the bridge was showing when it sent this.
    pub shown: Json,
    pub shown_for: Duration,
    /// The last exchange before it timed out.
    pub follows_silence: bool,
}

impl TestBed {
    /// `config` has the keys of a device, such as `driver: sim2, allow_dangerous: true`.
    pub fn new(config: &str, build: Build) -> Self {
        Self::seeded(config, build, 0)
    }

    pub fn seeded(config: &str, build: Build, seed: u64) -> Self {
        Self::adapted(config, build, seed, |driver, _| driver)
    }

    /// `adapt` makes the driver and its timing into those of another protocol.
    pub fn adapted(
        config: &str,
        build: Build,
        seed: u64,
        adapt: impl FnOnce(Box<dyn Driver>, &mut Timing) -> Box<dyn Driver>,
    ) -> Self {
        let place = if config.contains("serial:") { "" } else { "host: 'localhost:1', " };
        let text = format!("devices: [{{id: test, {place}{config}}}]");
        let config = Config::parse(Path::new("test"), text.as_bytes(), &|_| None).unwrap();
        let (device, now) = (&config.devices[0], Instant::now());
        let build = Build { is_serial: device.address.is_serial(), ..build };
        let mut policy = device.policy.clone();
        let driver = adapt(device.driver().unwrap(), &mut policy.timing);
        Self {
            controller: Controller::new(driver, policy, now, seed),
            rig: Rig::new(sim::find(device.protocol.name).unwrap(), &[build], now, seed).unwrap(),
            now,
            reports: Vec::new(),
            sent: Vec::new(),
            power_attempts: PowerAttempts::default(),
            states: Vec::new(),
            is_reachable: true,
            outlives_close: false,
            links_opened: 0,
            magic_packets: 0,
            overrides: Vec::new(),
            other_controller: None,
            random: fastrand::Rng::with_seed(seed),
            heard_at: None,
            shown: (Json::Null, now),
            session: None,
            is_hung: false,
            last_timing: None,
            arriving: VecDeque::new(),
        }
    }

    /// `habits` are names with spaces between.
    pub fn with_habits(config: &str, build: Build, habits: &str) -> Self {
        let mut bed = Self::new(config, build);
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
        let earlier = Earlier { schema, state: self.controller.snapshot().state() };
        let Self { rig, now, overrides, is_reachable, .. } = self;
        let mut bed =
            Self { rig, now, is_reachable, overrides, ..Self::new(config, Build::default()) };
        bed.controller.recall(now, &earlier);
        bed
    }

    /// The same, where only this device was restarted.
    pub fn reloaded(mut self, config: &str) -> Self {
        let mut successor = Self::new(config, Build::default()).controller;
        successor.take_over(&self.controller);
        (self.controller, self.session) = (successor, None);
        self.controller.tick(self.now);
        self
    }

    pub fn forget(&mut self) {
        self.sent.clear();
        self.reports.clear();
        self.states.clear();
    }

    /// A line for the simulator's standard input.
    pub fn sim(&mut self, line: &str) -> Json {
        self.rig.control(self.now, line).unwrap()[0].take()
    }

    pub fn send(&mut self, object: impl std::borrow::Borrow<Json>) {
        let commands = payload::many(object.borrow().to_string().as_bytes()).unwrap();
        self.controller.submit(self.now, commands);
        self.carry_out();
    }

    /// Sends one command, and runs until its final result.
    pub fn set(&mut self, key: &str, value: impl Into<Json>) -> Report {
        let before = self.reports.len();
        self.send(json!({key: value.into()}));
        let is_final =
            |report: &&Report| report.status != "queued" && report.property.as_deref() == Some(key);
        self.run_until(|bed| bed.reports[before..].iter().any(|report| is_final(&report)));
        self.reports[before..].iter().find(is_final).unwrap().clone()
    }

    pub fn state(&self) -> Json {
        self.controller.snapshot().state().into()
    }

    pub fn holds_link(&self) -> bool {
        self.session.is_some()
    }

    pub fn is_online(&self) -> bool {
        self.controller.snapshot().online == Some(true)
    }

    pub fn options(&self, key: &str) -> Vec<String> {
        let schema = self.controller.snapshot().schema;
        schema.get(key).unwrap().labels().into_iter().map(str::to_owned).collect()
    }

    pub fn offers(&self, key: &str) -> bool {
        self.controller.snapshot().schema.get(key).is_some()
    }

    pub fn can_set(&self, key: &str) -> bool {
        self.controller.snapshot().schema.get(key).is_some_and(|offer| offer.writable)
    }

    /// As `power queued`, `power ok`.
    pub fn results(&self) -> Vec<String> {
        self.reports
            .iter()
            .map(|it| format!("{} {}", it.property.as_ref().unwrap(), it.status))
            .collect()
    }

    /// The values that `key` went through.
    pub fn history(&self, key: &str) -> Json {
        let mut values: Vec<Json> = self.states.iter().map(|state| state[key].clone()).collect();
        values.dedup();
        values.into()
    }

    /// The requests that begin with these bytes.
    pub fn sent_like(&self, hex: &str) -> Vec<&Sent> {
        self.sent.iter().filter(|sent| spaced_hex(&sent.bytes).starts_with(hex)).collect()
    }

    pub fn sent_with(&self, text: &str) -> Vec<&Sent> {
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
        self.arriving.clear();
        if self.session.take().is_some() {
            self.heard_at = Some(self.now);
            self.controller.link_failed(self.now, "the link broke".to_owned());
            self.carry_out();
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
        self.carry_out();
        let session = self.session.as_mut().filter(|_| !self.is_hung);
        let news = session.and_then(|session| self.rig.announce(session, self.now));
        self.schedule(Vec::from_iter(news.filter(|it| !it.is_empty()).map(Step::Write)));
        let arrival = self.arriving.front().map(|(at, _)| *at);
        let next = [arrival, self.controller.deadline()].into_iter().flatten().min();
        let Some(next) = next.filter(|next| *next <= end) else { return false };
        self.now = self.now.max(next);
        match self.arriving.pop_front_if(|(at, _)| *at <= next).map(|(_, step)| step) {
            Some(Step::Write(bytes)) if self.session.is_some() => {
                self.heard_at = Some(self.now);
                self.controller.received(self.now, &bytes);
            }
            Some(Step::Close) => self.break_link(),
            _ => self.controller.tick(self.now),
        }
        self.carry_out();
        true
    }

    fn carry_out(&mut self) {
        loop {
            if self.controller.take_changed() {
                let state = self.state();
                if state["phase"] != self.shown.0 {
                    self.shown = (state["phase"].clone(), self.now);
                }
                self.states.push(state);
            }
            self.power_attempts.observe(self.controller.is_sending_power(), self.now);
            let output = self.controller.next_output();
            match output {
                None => return,
                timing @ Some(Output::Replied(_) | Output::TimedOut) => self.last_timing = timing,
                Some(Output::WakeOnLan(_)) => {
                    self.magic_packets += 1;
                    self.sim("wake");
                }
                Some(Output::Report(report)) => self.reports.push(*report),
                Some(Output::Link(LinkAction::Open)) => self.open(),
                Some(Output::Link(LinkAction::Send(bytes))) => self.transmit(&bytes),
                Some(Output::Link(LinkAction::Close | LinkAction::Release)) => {
                    self.session = None;
                    self.arriving.retain(|(_, step)| self.outlives_close && *step != Step::Close);
                }
            }
        }
    }

    fn open(&mut self) {
        self.links_opened += 1;
        if !self.is_reachable || !self.rig.is_reachable(self.now) {
            return self.controller.link_failed(self.now, "it refuses the connection".to_owned());
        }
        let (session, greeting) = self.rig.connect();
        (self.session, self.is_hung) = (Some(session), false);
        self.schedule(greeting);
        self.controller.link_opened(self.now);
    }

    fn transmit(&mut self, bytes: &[u8]) {
        let session = self.session.as_mut().expect("a request on a closed link");
        if !self.rig.is_reachable(self.now) {
            return self.schedule(vec![Step::Close]);
        }
        if self.is_hung {
            return;
        }
        let other =
            self.other_controller.as_ref().filter(|(_, chance)| self.random.f64() < *chance);
        let theirs =
            other.map(|(request, _)| self.rig.feed(&mut Session::default(), self.now, request));
        let is_it =
            |(part, _): &&(Vec<u8>, _)| bytes.windows(part.len()).any(|window| window == part);
        let exchanges = match self.overrides.iter().find(is_it) {
            Some((_, reply)) => {
                let phase = Some(self.rig.panel().phase(self.now));
                vec![Exchange {
                    request: bytes.to_vec(),
                    phase,
                    steps: vec![Step::Write(reply.clone())],
                }]
            }
            None => self.rig.feed(session, self.now, bytes),
        };
        for Exchange { mut steps, .. } in theirs.into_iter().flatten() {
            // The line is theirs for a while, so that our reply comes apart from it.
            steps.extend([Step::Wait(Duration::from_millis(30)), Step::Write(Vec::new())]);
            self.schedule(steps);
        }
        for Exchange { request, phase, steps } in exchanges {
            let (shown, shown_for) = (self.shown.0.clone(), self.now - self.shown.1);
            let (at, heard_at) = (self.now, self.heard_at);
            self.sent.extend(phase.map(|phase| Sent {
                at,
                bytes: request,
                phase,
                heard_at,
                shown,
                shown_for,
                follows_silence: self.last_timing == Some(Output::TimedOut),
            }));
            self.schedule(steps);
        }
    }

    fn schedule(&mut self, steps: Vec<Step>) {
        let mut at = self.arriving.back().map_or(self.now, |(at, _)| *at).max(self.now) + LATENCY;
        for step in steps {
            match step {
                Step::Wait(time) => at += time,
                Step::Hang => self.is_hung = true,
                Step::Write(_) | Step::Close => self.arriving.push_back((at, step)),
            }
        }
    }
}
