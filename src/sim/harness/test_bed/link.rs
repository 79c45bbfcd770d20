//! The test bed's link carries bytes between the controller and the simulator, in simulated time.

use std::time::{Duration, Instant};

use super::TestBed;
use crate::control::{ControllerOutput, LinkAction};
use crate::model::CommandResult;
use crate::runtime::{Event, EventKind};
use crate::sim::harness::{
    HistoryEvent, SentRequest, is_login, is_refusal, is_status_query, power_direction,
};
use crate::sim::{ConnectionState, HandledRequest, LineAction};

const LATENCY: Duration = Duration::from_millis(5);

impl TestBed {
    pub fn break_link(&mut self) {
        self.deliver_delayed_frame();
        self.inbound.clear();
        if self.connection.take().is_some() {
            self.record(HistoryEvent::LinkBroke);
            self.controller.link_failed(self.now, "the link broke".to_owned());
            self.process_outputs();
        }
    }

    /// Breaks the link, and refuses new ones until the test sets `is_reachable` again.
    pub fn unplug(&mut self) {
        self.is_reachable = false;
        self.break_link();
    }

    /// Advances the clock to the next event and handles it. Returns false if none is due by `end`.
    pub(super) fn step(&mut self, end: Instant) -> bool {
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

    pub(super) fn process_outputs(&mut self) {
        let mut has_changed = false;
        loop {
            if self.controller.take_changed(self.now) {
                self.states.push(self.state());
                has_changed = true;
            }
            match self.controller.next_output() {
                None if has_changed => {
                    let events = self.condition.observe(&self.controller.snapshot());
                    return events.for_each(|event| self.record_event(event));
                }
                None => return,
                Some(ControllerOutput::Switching(cause)) => self.condition.note_cause(cause),
                Some(ControllerOutput::Replaced) => self.record_event(Event::replaced()),
                Some(ControllerOutput::Replied(_)) => self.has_timed_out = false,
                Some(ControllerOutput::TimedOut) => self.has_timed_out = true,
                Some(ControllerOutput::WakeOnLan(_)) => {
                    self.magic_packets += 1;
                    self.sim("wake");
                }
                Some(ControllerOutput::CommandResult(result)) => self.record_result(*result),
                Some(ControllerOutput::Link(LinkAction::Open)) => self.open(),
                Some(ControllerOutput::Link(LinkAction::Send(bytes))) => self.write(bytes),
                Some(ControllerOutput::Link(LinkAction::Close | LinkAction::Release)) => {
                    self.close();
                }
            }
        }
    }

    /// Logs all but changes of power, so that a test can count the lines about trouble.
    fn record_event(&mut self, event: Event) {
        if event.kind != EventKind::Power {
            event.log();
        }
        self.events.push(event);
    }

    pub(super) fn record_result(&mut self, result: CommandResult) {
        self.record(HistoryEvent::Result(Box::new(result.clone())));
        self.results.push(result);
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

    pub(super) fn close(&mut self) {
        self.deliver_delayed_frame();
        self.record(HistoryEvent::LinkClosed);
        self.connection = None;
        self.inbound
            .retain(|(_, action, _)| self.replies_survive_close && *action != LineAction::Close);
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
            // Pause after the reply to `other_controller`, so that the bridge's arrives separately.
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
                follows_time_out: self.has_timed_out,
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

    /// Queues `actions` for delivery to the bridge. `annotation` goes into the history only if no
    /// other bytes on the line could keep the bridge from understanding the reply.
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
