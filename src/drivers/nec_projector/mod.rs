//! Implements NEC's binary projector protocol, from the Projector Control Command Reference Manual
//! (BDT140013, revision 7.1). Numbers such as 078-2 are that manual's names for commands.

mod anonymise;
mod effects;
mod faults;
mod frame;
mod models;
mod profile;
mod properties;
mod queries;
mod refusals;
mod replies;
mod status;
#[cfg(test)]
mod tests;
mod writes;

use self::frame::{Opcode, ReplyFrame, ReplySplitter, RequestFrame};
use self::profile::ModelProfile;
use self::properties::{PROPERTIES, PresenceRule, PropertySpec};
use self::queries::{BASIC_STATUS, READS, ReadRequest};
use self::writes::WriteFormat;
use super::{
    Candidate, Driver, Effect, Implementation, InvalidOption, LinkEvent, Options, Presence,
    Progress, PropertyTable, Protocol, Query, Refusal, Reply, Request, Timing, Update,
};
use crate::model::common::{INPUT, KEY, PHASE, POWER, VOLUME};
use crate::model::{Action, Command, Limits, Range, RestoredState, Value};
use crate::util::parity::Parity;
use crate::util::text::spaced_hex;

pub const PROTOCOL: Protocol = Protocol {
    name: "nec-projector",
    file: None,
    manufacturer: Some("NEC"),
    tcp_port: Some(7142),
    search: None,
    baud: Some(38400),
    other_bauds: &[9600, 19200, 115_200, 4800],
    parity: Parity::None,
    timing: Timing::DEFAULT,
    option_keys: &["unit_id"],
    has_handshake: false,
    daisy_chains: false,
    network_advice: "Check its address and mains power, and that Standby Mode in its menu keeps the \
                     network on (network standby).",
    serial_advice: "Check the cable (it must be crossed), the baud rate and Standby Mode in its menu.",
    implementation: Implementation::Code {
        build,
        format_trace: spaced_hex,
        anonymise: anonymise::anonymise,
    },
};

/// The volume range until the projector reports its own. Other authors' drivers agree on it.
const USUAL_VOLUME_RANGE: Range = Range::new(0, 63);

struct NecProjector {
    /// The ID of the unit that requests are addressed to. 00 reaches any unit.
    control_id: u8,
    profile: ModelProfile,
    splitter: ReplySplitter,
    pending: Option<PendingRequest>,
    /// The commands that have timed out, and whose replies may still arrive.
    overdue: Vec<Opcode>,
    /// The projector has at least once answered the query that `awaits_sync` describes.
    answers_sync_query: bool,
}

struct PendingRequest {
    frame: RequestFrame,
    kind: RequestKind,
    /// Basic status (305-3) was sent first, as a *sync query*, and `frame` waits for its reply.
    ///
    /// Most replies do not name their query, so an overdue reply could pass for the reply to
    /// `frame`. Replies come in order, so none is still due once the recognisable reply to 305-3
    /// has come.
    awaits_sync: bool,
    fallback: Option<InputFallback>,
}

/// A second attempt to select an input whose code differs between older and newer models.
enum InputFallback {
    /// The frame to send if the projector refuses the first code.
    Ready(RequestFrame),
    /// The second code has been sent. Holds the refusal of the first code.
    Sent(Reply),
}

#[derive(Clone, Copy)]
enum RequestKind {
    Read(&'static ReadRequest),
    Write {
        /// A projector that lacks this request cannot set the property at all.
        is_essential: bool,
    },
    Raw,
}

fn build(options: &Options) -> Result<Box<dyn Driver>, InvalidOption> {
    Ok(Box::new(NecProjector {
        control_id: options.unit_id.unwrap_or(0),
        profile: ModelProfile::new(options)?,
        splitter: ReplySplitter::default(),
        pending: None,
        overdue: Vec::new(),
        answers_sync_query: false,
    }))
}

impl Driver for NecProjector {
    fn table(&self) -> PropertyTable {
        let candidate = |spec: &'static PropertySpec| {
            let limits = spec.write.map_or(Limits::Open, |write| write.limits(&self.profile));
            let candidate = Candidate::new(&spec.property, limits, self.presence(spec));
            if spec.property.key == VOLUME.key {
                candidate.with_default_range(USUAL_VOLUME_RANGE)
            } else {
                candidate
            }
        };
        let candidates = PROPERTIES.iter().map(candidate).collect();
        PropertyTable { candidates, awaits_setup: !self.profile.is_configured() }
    }

    fn queries(&self) -> Vec<Query> {
        READS.iter().map(|read| read.query).collect()
    }

    fn restore(&mut self, restored: &RestoredState) {
        self.profile.restore(restored);
    }

    fn begin(&mut self, request: Request<'_>) -> Result<Vec<u8>, String> {
        let (mut frame, kind) = match request {
            Request::Query(index) => {
                let read = &READS[index];
                (RequestFrame::new(read.opcode, read.data), RequestKind::Read(read))
            }
            Request::Command(command) => self.encode(command)?,
        };
        let mut fallback = None;
        if let Some([likelier, other]) = self.input_frames_to_try(request) {
            (frame, fallback) = (likelier, Some(InputFallback::Ready(other)));
        }
        let sync_query = RequestFrame::new(BASIC_STATUS.opcode, BASIC_STATUS.data);
        // Never put the sync query (see `awaits_sync`) ahead of a power frame: a sleeping projector
        // would not answer the query, and so would never get the power frame.
        let is_power = effects::effect(&frame).power.is_some();
        let awaits_sync = self.overdue.contains(&frame.opcode) && frame != sync_query && !is_power;
        let first = if awaits_sync { &sync_query } else { &frame }.encode(self.control_id);
        self.splitter.clear();
        self.pending = Some(PendingRequest { frame, kind, awaits_sync, fallback });
        Ok(first)
    }

    fn resume(&mut self) -> Vec<u8> {
        self.splitter.clear();
        self.pending.as_ref().map(|it| it.frame.encode(self.control_id)).unwrap_or_default()
    }

    fn handle(&mut self, event: LinkEvent<'_>) -> Progress {
        match event {
            LinkEvent::Received(bytes) => return self.receive(bytes),
            LinkEvent::TimedOut => self.timed_out(),
            LinkEvent::Idle | LinkEvent::Closed | LinkEvent::Opened | LinkEvent::Unsolicited(_) => {
            }
        }
        Progress::Waiting
    }

    fn is_ambiguous(&self, query: usize, reply: &Reply) -> bool {
        // A refusal echoes no part of its query, so it fits every query with the same opcode. That
        // includes "power is off", which `interpret` has turned into a status.
        let is_refusal = !matches!(reply, Reply::Answered(updates) if *updates != status::power_is_off_updates());
        let read = &READS[query];
        let has_similar_reply = |other: &&ReadRequest| {
            other.opcode == read.opcode && (is_refusal || other.echo() == read.echo())
        };
        READS.iter().filter(has_similar_reply).count() > 1
    }

    fn effect(&self, command: &Command) -> Effect {
        self.encode(command).map(|(frame, _)| effects::effect(&frame)).unwrap_or_default()
    }
}

impl NecProjector {
    fn receive(&mut self, bytes: &[u8]) -> Progress {
        let Some(pending) = &mut self.pending else { return Progress::Waiting };
        let (opcode, echo) = match pending.kind {
            _ if pending.awaits_sync => (BASIC_STATUS.opcode, BASIC_STATUS.echo()),
            RequestKind::Read(read) => (read.opcode, read.echo()),
            RequestKind::Write { .. } | RequestKind::Raw => (pending.frame.opcode, &[][..]),
        };
        self.splitter.push(bytes);
        let mut frames = std::iter::from_fn(|| self.splitter.next(opcode));
        let Some(reply_frame) = frames.find(|it| it.is_refusal() || it.data().starts_with(echo))
        else {
            return Progress::Waiting;
        };
        self.overdue.clear();
        self.answers_sync_query |= (opcode, echo) == (BASIC_STATUS.opcode, BASIC_STATUS.echo());
        if std::mem::take(&mut pending.awaits_sync) {
            return Progress::Continue;
        }
        let (kind, fallback) = (pending.kind, pending.fallback.take());
        self.pending = None;
        match (self.interpret(opcode, kind, &reply_frame), fallback) {
            (
                first @ Reply::Refused(Refusal::Unsupported | Refusal::NotNow, _),
                Some(InputFallback::Ready(frame)),
            ) => {
                let fallback = Some(InputFallback::Sent(first));
                self.pending = Some(PendingRequest { frame, kind, awaits_sync: false, fallback });
                Progress::Continue
            }
            // If the input's other code is unsupported, report why the first one tried was refused.
            (Reply::Refused(Refusal::Unsupported, _), Some(InputFallback::Sent(reply)))
            | (reply, _) => Progress::Done(reply),
        }
    }

    fn timed_out(&mut self) {
        match self.pending.take() {
            // Stop sending the sync query (see `awaits_sync`) if this unit has never answered it,
            // or the requests that wait behind it would never be sent.
            Some(pending) if pending.awaits_sync && !self.answers_sync_query => {
                self.overdue.clear();
            }
            Some(pending) if !self.overdue.contains(&pending.frame.opcode) => {
                self.overdue.push(pending.frame.opcode);
            }
            _ => {}
        }
    }

    fn presence(&self, spec: &PropertySpec) -> Presence {
        let series = self.profile.series();
        let listed = series.lists_command(spec.command_number);
        match spec.presence_rule {
            PresenceRule::Always => Presence::Expected,
            PresenceRule::AtOnceWithSound if self.profile.is_soundless => Presence::Possible,
            PresenceRule::AtOnceIfListed | PresenceRule::AtOnceWithSound if listed => {
                let is_known = self.profile.known_series().is_some();
                if is_known { Presence::Expected } else { Presence::Documented }
            }
            PresenceRule::IfListed if listed => Presence::Documented,
            PresenceRule::WithInput(input) if listed && series.has_input(input) => {
                Presence::Documented
            }
            _ => Presence::Possible,
        }
    }

    fn encode(&self, command: &Command) -> Result<(RequestFrame, RequestKind), String> {
        let write = match properties::find(command.key).and_then(|spec| spec.write) {
            Some(write) => write,
            None if command.key == POWER.key => writes::POWER,
            None => return Err(format!("{} can only be read.", command.key)),
        };
        // A projector that lacks one input or remote key may still take others. Likewise for an
        // "off" command: the manual lists a mute's "on" without its "off" for many models.
        let is_essential = ![INPUT.key, KEY.key].contains(&command.key)
            && command.action != Action::Set(Value::Switch(false));
        let kind = if matches!(write, WriteFormat::Raw) {
            RequestKind::Raw
        } else {
            RequestKind::Write { is_essential }
        };
        Ok((write.encode(&command.action, &self.profile)?, kind))
    }

    /// The frames that select an input by its older and its newer code, the likelier first. Only
    /// for an unknown model.
    fn input_frames_to_try(&self, request: Request<'_>) -> Option<[RequestFrame; 2]> {
        let Request::Command(Command { key, action: Action::Set(Value::Text(name)) }) = request
        else {
            return None;
        };
        let codes = self.profile.codes_to_try(name).filter(|_| *key == INPUT.key)?;
        Some(codes.map(|code| RequestFrame::new(writes::SELECT_INPUT, &[0x01, code])))
    }

    fn interpret(&mut self, opcode: Opcode, kind: RequestKind, reply_frame: &ReplyFrame) -> Reply {
        let data = reply_frame.data();
        let is_status =
            matches!(kind, RequestKind::Read(read) if read.query.provides.contains(&PHASE.key));
        match kind {
            _ if reply_frame.is_refusal() && is_status && data == refusals::POWER_IS_OFF => {
                Reply::Answered(status::power_is_off_updates())
            }
            _ if reply_frame.is_refusal() => {
                refusals::refusal(data, matches!(kind, RequestKind::Write { is_essential: true }))
            }
            RequestKind::Raw => {
                Reply::Answered(vec![Update::ReplyText(spaced_hex(reply_frame.bytes()))])
            }
            RequestKind::Write { .. } if writes::carries_failure(opcode, data) => {
                let reason =
                    format!("it could not carry out the command (result {})", spaced_hex(data));
                Reply::Refused(Refusal::NotNow, reason)
            }
            RequestKind::Write { .. } => Reply::Answered(Vec::new()),
            RequestKind::Read(read) => match replies::decode(read, data, &mut self.profile) {
                Some(updates) => Reply::Answered(updates),
                None => Reply::Refused(Refusal::Unsupported, "its reply is too short".to_owned()),
            },
        }
    }
}
