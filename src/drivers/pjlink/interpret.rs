//! Decides what follows from a reply: the result of the pending request, or another line to send.

use super::line::refusal;
use super::mutes::MuteState;
use super::{PjLink, RequestKind, RequestLine, power, replies};
use crate::drivers::{Poll, Refusal, Reply, Update};
use crate::model::Value;
use crate::model::common::INPUT_CODES;

impl PjLink {
    /// Handles the `value` that answered `request`. Returns `Ok` with the final reply, or `Err`
    /// with the next line to send if the request takes several.
    pub(super) fn interpret(
        &mut self,
        request: RequestLine,
        kind: RequestKind,
        value: &str,
        upper_value: &str,
    ) -> Result<Reply, (RequestLine, RequestKind)> {
        let was_failing = self.power.is_failing();
        if request.name == "POWR" {
            self.power.record_reply(&request.parameter, upper_value);
            if matches!(kind, RequestKind::Read(_)) && self.power.needs_lamp() {
                return Err((self.request_line(1, "LAMP", "?"), RequestKind::Lamp));
            }
        }
        let (is_on, is_failing) = (self.power.is_on(), self.power.is_failing());
        if request.name == "CLSS" {
            self.is_class_settled |= !matches!(upper_value, "ERR3" | "ERR4" | "OK");
        }
        if let Some(mutes) = MuteState::parse(value).filter(|_| request.name == "AVMT") {
            (self.mutes, self.ignores_mute_query) = (mutes, false);
        }
        Ok(match (kind, refusal(upper_value)) {
            (RequestKind::Lamp, _) => self.power.status_from_lamp(value),
            (RequestKind::Mute(mut sequence), _) => {
                match sequence.handle_reply(upper_value, self.mutes) {
                    Some(reply) => reply,
                    None => return Err(self.mute_request(sequence)),
                }
            }
            (RequestKind::Labels(mut labels), _) if matches!(upper_value, "ERR2" | "") => {
                labels.push(None);
                return self.next_label(labels);
            }
            (RequestKind::Labels(mut labels), None) if upper_value != "OK" => {
                labels.push(Some(value.to_owned()));
                return self.next_label(labels);
            }
            (RequestKind::Labels(labels), _) => self.finish_input_list(labels),
            // `ERR2` means "bad parameter", but the query for the input list has none that could be
            // wrong. The projector may only be starting, so the refusal is not final.
            (RequestKind::Read(_), Some((_, reason)))
                if upper_value == "ERR2" && request.name == "INST" =>
            {
                Reply::Refused(Refusal::Unclear, reason.to_owned())
            }
            // Except for the input, `ERR1` to a set command means that the projector lacks the
            // whole feature, such as a speaker, a microphone or freeze.
            (RequestKind::Write(_), Some((_, reason)))
                if upper_value == "ERR1" && request.name != "INPT" =>
            {
                Reply::Refused(Refusal::NoControl, reason.to_owned())
            }
            // `ERR3` counts as busy only for the power query. For any other query it says nothing
            // about the phase.
            (RequestKind::Read(_), Some((Refusal::Busy, reason))) if request.name != "POWR" => {
                Reply::Refused(Refusal::NotNow, reason.to_owned())
            }
            (_, Some((refusal, reason))) => Reply::Refused(refusal, reason.to_owned()),
            (RequestKind::Raw, None) => {
                let RequestLine { class, name, .. } = request;
                let value = self.login.mask_password(value);
                Reply::Answered(vec![Update::ReplyText(format!("%{class}{name}={value}"))])
            }
            (RequestKind::Write(0), None) => Reply::Answered(Vec::new()),
            (RequestKind::Write(repeats), None) => {
                return Err((request, RequestKind::Write(repeats - 1)));
            }
            (RequestKind::Read(_), None) if request.name == "INST" => {
                if !self.inputs.learn_list(value) && !is_on {
                    return Ok(Reply::Answered(vec![Update::Incomplete]));
                }
                match self.class {
                    Some(2..) => return self.next_label(Vec::new()),
                    _ if self.is_class_settled => {
                        let no_labels = vec![Some(String::new()); self.inputs.listed().len()];
                        self.finish_input_list(no_labels)
                    }
                    // The PJLink class is still unknown, so mark the input list incomplete: a class
                    // 2 projector has labels, and may have more inputs.
                    _ => self.finish_input_list(Vec::new()),
                }
            }
            // Some projectors answer a query with `OK`, which is no reading. Only a fixed text,
            // such as the projector's name, could really be "OK".
            (RequestKind::Read(read), None)
                if upper_value == "OK" && read.query.poll != Poll::Identity =>
            {
                Reply::Answered(Vec::new())
            }
            (RequestKind::Read(read), None) if request.name == "CLSS" => {
                self.class = replies::class(value);
                let class = self.class.map(|class| Value::text(class.to_string()));
                Reply::Answered(vec![
                    Update::TableChanged,
                    Update::Reading(read.query.provides[0], class),
                ])
            }
            (RequestKind::Read(read), None) => {
                let mut updates = replies::decode(read, value, &self.inputs, is_failing);
                if was_failing && !is_failing {
                    updates.extend(power::recovery_updates());
                }
                Reply::Answered(updates)
            }
        })
    }

    /// Asks for the label of the next listed input, or finishes after the last.
    fn next_label(
        &mut self,
        labels: Vec<Option<String>>,
    ) -> Result<Reply, (RequestLine, RequestKind)> {
        match self.inputs.listed().get(labels.len()) {
            Some(code) => Err((
                self.request_line(2, "INNM", &format!("?{code}")),
                RequestKind::Labels(labels),
            )),
            None => Ok(self.finish_input_list(labels)),
        }
    }

    /// Finishes the query for the input list with the `labels` read so far. If some are missing,
    /// the reply is marked incomplete, so that the query is sent again later.
    fn finish_input_list(&mut self, labels: Vec<Option<String>>) -> Reply {
        let is_complete = self.inputs.learn_labels(labels);
        let codes = Value::from_device_text(self.inputs.listed().join(" ").as_bytes());
        let updates = [Update::TableChanged, Update::Reading(INPUT_CODES.key, codes)];
        Reply::Answered(
            updates.into_iter().chain((!is_complete).then_some(Update::Incomplete)).collect(),
        )
    }
}
