//! Gets one request at a time past the login, and picks its answer out of the bytes that arrive.

use std::ops::ControlFlow;
use std::time::Duration;

use super::decode;
use super::step::{Answer, Step, Task};
use crate::drivers::description::{Description, Recipient, RefusalClass};
use crate::drivers::hooks::{self, Login, Message, Reader};
use crate::drivers::{InvalidOption, Options, Progress, Update};

/// A reply that may be meant for an earlier request counts only if no other follows for this long.
const LATE_REPLY_WAIT: Duration = Duration::from_secs(1);
/// How long to wait after a request that gets no reply. Sony asks for 45 ms.
const UNANSWERED_WAIT: Duration = Duration::from_millis(100);
/// A greeting is far shorter than this.
const MAX_GREETING_LENGTH: usize = 1024;

pub struct Line {
    description: &'static Description,
    recipient: Recipient,
    login: Option<Box<dyn Login>>,
    /// While the login is unfinished: the bytes for it that arrived before it could act on them.
    greeting: Option<Vec<u8>>,
    reader: Box<dyn Reader>,
    request: String,
    replies: Replies,
    state: RequestState,
    /// An earlier request went unanswered, so a reply that names no request may be its late reply.
    expects_late_reply: bool,
    /// The answer, unless another follows it.
    tentative: Option<Answer>,
    events: Vec<Update>,
    /// The faults that the device has announced.
    faults: Vec<&'static str>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum RequestState {
    None,
    Unsent,
    Sent,
    Echoed,
}

/// How many replies could be taken for the answer to a request.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Replies {
    None,
    One,
    /// A value, which some devices send even after an acknowledgement or a refusal.
    Value,
    /// An acknowledgement, which a value follows if the request was a query.
    OneOrTwo,
}

impl Line {
    pub fn new(
        description: &'static Description,
        options: &Options,
    ) -> Result<Self, InvalidOption> {
        let login = description.login.filter(|_| !options.is_serial).map(|it| (it.new)(options));
        let login = login.transpose()?;
        Ok(Self {
            description,
            recipient: description.frame.recipient(options)?,
            greeting: login.as_ref().map(|_| Vec::new()),
            login,
            reader: hooks::reader_for(&description.frame),
            request: String::new(),
            replies: Replies::One,
            state: RequestState::None,
            expects_late_reply: false,
            tentative: None,
            events: Vec::new(),
            faults: Vec::new(),
        })
    }

    /// Whether the link is the device's own port, on which no other controller's replies arrive.
    pub fn is_private(&self) -> bool {
        self.login.is_some()
    }

    pub fn is_logging_in(&self) -> bool {
        self.greeting.is_some()
    }

    pub fn expects_late_reply(&self) -> bool {
        self.expects_late_reply
    }

    pub fn take_events(&mut self) -> Vec<Update> {
        std::mem::take(&mut self.events)
    }

    pub fn opened(&mut self) {
        self.login.iter_mut().for_each(|login| login.restart());
        self.greeting = self.login.as_ref().map(|_| Vec::new());
        self.reader.clear();
        // A reply cannot outlive its connection to the device's own port.
        self.expects_late_reply &= !self.is_private();
    }

    /// The answer, if the device has closed its own port after it. No other can follow then.
    pub fn closed(&mut self) -> Option<Answer> {
        let is_reply = !matches!(self.tentative, Some(Answer::Sent | Answer::NoValue));
        (self.is_private() && is_reply).then(|| self.accept_tentative())?
    }

    /// Goes on doubting the replies, since the last one may have been another request's.
    pub fn keep_doubting(&mut self) {
        self.expects_late_reply = true;
    }

    pub fn set_request(&mut self, Step { request, task, .. }: &Step) {
        let frame = &self.description.frame;
        self.request = frame.spell(request);
        self.replies = match task {
            _ if !task.expects_value() && frame.is_unanswered(&self.request) => Replies::None,
            _ if task.expects_value() => Replies::Value,
            Task::Raw if frame.acknowledges_queries => Replies::OneOrTwo,
            _ => Replies::One,
        };
        (self.state, self.tentative) = (RequestState::Unsent, None);
    }

    /// Takes the next step of the login with `bytes`, and sends the request once that is over.
    pub fn send(&mut self, bytes: &[u8]) -> Progress {
        if let (Some(login), Some(greeting)) = (&mut self.login, &mut self.greeting) {
            match login.advance(&[&std::mem::take(greeting), bytes].concat()) {
                ControlFlow::Continue(progress) => return progress,
                ControlFlow::Break(rest) => {
                    self.greeting = None;
                    self.receive_unsolicited(&rest);
                }
            }
        }
        self.state = RequestState::Sent;
        self.tentative = (self.replies == Replies::None).then_some(Answer::Sent);
        let frame = self.description.frame.wrap(&self.request, &self.recipient);
        self.reader.start_request(&frame);
        let prefix = self.login.as_ref().map(|it| it.prefix()).unwrap_or_default();
        Progress::Send([prefix, &frame].concat())
    }

    /// How long to wait in place of a reply, if the request that was just sent gets none.
    pub fn unanswered_wait(&self) -> Option<Duration> {
        matches!(self.tentative, Some(Answer::Sent)).then_some(UNANSWERED_WAIT)
    }

    /// Tells the login what `answer` shows about it. Returns the reason, if that is a refusal of it.
    pub fn judge_login(&mut self, answer: &Answer) -> Option<String> {
        let rule = if let Answer::Refused(rule) = answer { Some(rule) } else { None };
        let mut note = |is_accepted| self.login.as_mut()?.note_verdict(is_accepted);
        match rule.map(|it| (it.class, &*it.reason)) {
            Some((RefusalClass::Locked, reason)) => Some(reason.to_owned()),
            Some((RefusalClass::Login, reason)) => Some(note(false).unwrap_or(reason).to_owned()),
            _ => note(true).and(None),
        }
    }

    pub fn receive_unsolicited(&mut self, bytes: &[u8]) {
        match &mut self.greeting {
            Some(greeting) => {
                greeting.extend(bytes.iter().take(MAX_GREETING_LENGTH - greeting.len()));
            }
            None => _ = self.receive(bytes, false, |_| None),
        }
    }

    /// Collects the events in `bytes`, and returns the answer to the request once that is certain.
    /// `classify` says which answer a reply would be, and whether it names the request. It is given
    /// `None` for a spoilt reply.
    pub fn receive(
        &mut self,
        bytes: &[u8],
        is_status: bool,
        classify: impl Fn(Option<&str>) -> Option<(Answer, bool)>,
    ) -> Option<Answer> {
        let mut found = None;
        for message in self.reader.read(bytes, &self.request) {
            match (message, self.state) {
                (Message::Event(updates), _) => self.events.extend(updates),
                (Message::Reply(it), _)
                    if let Some(updates) =
                        decode::event(self.description, &it, &mut self.faults) =>
                {
                    self.events.extend(updates);
                }
                (_, RequestState::None | RequestState::Unsent) => {}
                (Message::Echo, _) => {
                    self.state = RequestState::Echoed;
                    self.tentative.take_if(|it| !matches!(it, Answer::Sent));
                }
                (message, _) => {
                    let text =
                        if let Message::Reply(text) = &message { Some(&**text) } else { None };
                    found =
                        classify(text).and_then(|(answer, is_named)| self.weigh(answer, is_named));
                    // Drop the phase of earlier events, which the bridge would prefer to this reply.
                    let is_exact = is_status && self.description.timing.transition.is_reported;
                    if is_exact && matches!(found, Some(Answer::Value(_))) {
                        self.events.retain(|event| event.status().is_none());
                    }
                }
            }
        }
        found
    }

    /// Accepts `answer`, or keeps it as tentative if it may not be the answer to this request.
    fn weigh(&mut self, answer: Answer, is_named: bool) -> Option<Answer> {
        let is_doubtful = match &answer {
            Answer::NoValue if self.expects_late_reply => return None,
            Answer::NoValue => true,
            // The start of a frame alone may draw this refusal, before the real reply.
            Answer::Refused(rule) if rule.class == RefusalClass::Garbled => {
                self.state != RequestState::Echoed
            }
            Answer::Refused(rule) if rule.may_precede_value && self.replies == Replies::Value => {
                true
            }
            Answer::Value(_) if self.replies == Replies::OneOrTwo => true,
            _ => self.expects_late_reply && !is_named,
        };
        self.tentative = Some(answer);
        if is_doubtful { None } else { self.accept_tentative() }
    }

    pub fn waiting(&self) -> Progress {
        Progress::MayEnd(match self.tentative {
            None => return Progress::Waiting,
            Some(Answer::Sent) => UNANSWERED_WAIT,
            Some(Answer::NoValue) if self.description.frame.acknowledges_queries => {
                self.description.timing.link.reply_timeout
            }
            Some(_) => LATE_REPLY_WAIT,
        })
    }

    pub fn accept_tentative(&mut self) -> Option<Answer> {
        let answer = self.tentative.take()?;
        // An acknowledgement in place of a value may yet be followed by the value.
        if !matches!(answer, Answer::Sent) {
            self.expects_late_reply = matches!(answer, Answer::NoValue);
        }
        self.state = RequestState::None;
        Some(answer)
    }

    pub fn timed_out(&mut self) {
        self.login.iter_mut().for_each(|login| login.timed_out());
        self.expects_late_reply |= matches!(self.state, RequestState::Sent | RequestState::Echoed);
        (self.state, self.tentative) = (RequestState::None, None);
        self.reader.clear();
    }
}
