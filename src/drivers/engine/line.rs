//! Gets one request at a time past the login, and picks its answer out of the bytes that arrive.

use std::ops::ControlFlow;
use std::time::Duration;

use super::step::Answer;
use crate::drivers::description::{Description, RefusalClass};
use crate::drivers::hooks::{Login, Message, Reader};
use crate::drivers::{Options, Progress, Update};

/// A reply that may be meant for an earlier request counts only if no other follows for this long.
const LATE_REPLY_WAIT: Duration = Duration::from_secs(1);
/// A greeting is far shorter than this.
const MAX_GREETING_LENGTH: usize = 1024;

pub struct Line {
    description: &'static Description,
    login: Option<Box<dyn Login>>,
    /// While the login is unfinished: the bytes for it that arrived before it could act on them.
    greeting: Option<Vec<u8>>,
    reader: Box<dyn Reader>,
    request: String,
    state: RequestState,
    /// An earlier request went unanswered, so a reply that names no request may be its late reply.
    expects_late_reply: bool,
    /// The answer, unless another follows it.
    tentative: Option<Answer>,
    events: Vec<Update>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum RequestState {
    None,
    Unsent,
    Sent,
    Echoed,
}

impl Line {
    pub fn new(description: &'static Description, options: &Options) -> Self {
        let login = description.login.filter(|_| !options.is_serial).map(|it| (it.new)(options));
        Self {
            description,
            greeting: login.as_ref().map(|_| Vec::new()),
            login,
            reader: (description.frame.new_reader)(),
            request: String::new(),
            state: RequestState::None,
            expects_late_reply: false,
            tentative: None,
            events: Vec::new(),
        }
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
    }

    pub fn set_request(&mut self, request: &str) {
        self.request = self.description.frame.spell(request);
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
        self.reader.start_request();
        Progress::Send(self.description.frame.wrap(&self.request))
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
                (_, RequestState::None | RequestState::Unsent) => {}
                (Message::Echo, _) => (self.state, self.tentative) = (RequestState::Echoed, None),
                (message, _) => {
                    let text =
                        if let Message::Reply(text) = &message { Some(&**text) } else { None };
                    found =
                        classify(text).and_then(|(answer, is_named)| self.weigh(answer, is_named));
                    // Drop the phase of earlier events, which the bridge would prefer to this reply.
                    if is_status && matches!(found, Some(Answer::Value(_))) {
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
            _ => self.expects_late_reply && !is_named,
        };
        self.tentative = Some(answer);
        if is_doubtful { None } else { self.accept_tentative() }
    }

    pub fn waiting(&self) -> Progress {
        self.tentative.as_ref().map_or(Progress::Waiting, |_| Progress::MayEnd(LATE_REPLY_WAIT))
    }

    pub fn accept_tentative(&mut self) -> Option<Answer> {
        let answer = self.tentative.take()?;
        // An acknowledgement in place of a value may yet be followed by the value.
        self.expects_late_reply = matches!(answer, Answer::NoValue);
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
