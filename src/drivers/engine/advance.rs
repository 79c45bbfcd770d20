//! Decides what follows the answer to a step: another step, or the end of the exchange.

use std::time::Duration;

use super::catalogue::Catalogue;
use super::condition::Condition;
use super::decode;
use super::step::{Answer, Step, Task};
use super::stepper::LevelStepper;
use crate::drivers::description::{Description, Item, RefusalClass, RefusalRule};
use crate::drivers::{Refusal, Reply, Status, Update};
use crate::model::{Kind, Phase, Value};

pub enum Next {
    Step(Step),
    /// Send nothing for this long, and then take the step.
    Pause(Duration, Step),
    Done(Reply),
}

pub fn advance(
    catalogue: &mut Catalogue,
    condition: &mut Condition,
    step: Step,
    answer: Answer,
) -> Next {
    if matches!((&step.task, &answer), (Task::Read, Answer::Refused(_))) && condition.is_on() {
        catalogue.note_unread(step.index, &step.request);
    }
    if !(matches!(step.task, Task::Read) && catalogue.item(step.index).is_status()) {
        condition.note_answer(step.index);
    }
    let next = match answer {
        Answer::Done => after_reply(catalogue, condition, step, ""),
        Answer::Sent => {
            let Description { frame, power, .. } = catalogue.description();
            let must_be_on = power.switching(&frame.spell(&step.request)).is_none();
            match after_reply(catalogue, condition, step, "") {
                Ok(Next::Done(_)) => {
                    Step::status(catalogue, Task::Confirm { must_be_on }).map(Next::Step)
                }
                next => next,
            }
        }
        Answer::Value(reply) => after_reply(catalogue, condition, step, &reply),
        Answer::NoValue
            if matches!(step.task, Task::CheckPower(_) | Task::Confirm { must_be_on: false }) =>
        {
            Ok(answered([]))
        }
        Answer::Spoilt => Ok(answered([Update::Incomplete])),
        Answer::NoValue => Ok(refused(Refusal::NotNow, "it answers without a value")),
        Answer::Refused(rule) => after_refusal(catalogue, condition, step, rule),
    };
    condition.may_be_spoilt = false;
    next.unwrap_or_else(|_| {
        refused(Refusal::Unsupported, "the driver has no other form of this command")
    })
}

/// Handles an acknowledgement, for which `reply` is empty, or a value.
fn after_reply(
    catalogue: &mut Catalogue,
    condition: &mut Condition,
    step: Step,
    reply: &str,
) -> Result<Next, String> {
    let (index, item) = (step.index, catalogue.item(step.index));
    let value = decode::find_value(item, item, reply).map(|it| it.0).unwrap_or_default();
    let value = &*value;
    let level =
        || if let Some(Value::Integer(it)) = decode::number(item, value) { Some(it) } else { None };
    let faults =
        |first, second| item.decoder.and_then(|it| it(item, first, second)).unwrap_or_default();
    Ok(Next::Step(match step.task {
        Task::Read if item.is_status() => {
            let status = decode::status(item, value).unwrap_or(Some(Status::Unclear));
            let mut next = report_status(catalogue, condition, item, status, reply);
            if let Next::Done(Reply::Answered(updates)) = &mut next {
                updates.extend(decode::updates(catalogue, condition, index, reply));
            }
            return Ok(next);
        }
        Task::Read if item.then.is_some() => {
            Step::new(item, index, item.then.as_ref(), Task::ReadMore(value.to_owned()))?
        }
        Task::Read if item.decoder.is_some() => return Ok(answered(faults(value, None))),
        Task::Read => return Ok(answered(decode::updates(catalogue, condition, index, reply))),
        Task::ReadMore(first) => return Ok(answered(faults(&first, Some(value)))),
        Task::Describe(form) => {
            condition.describe_form = Some(form);
            let listing = item.lister.and_then(|it| it(reply));
            return Ok(answered(catalogue.note_description(index, listing.as_ref())));
        }
        Task::Raw => return Ok(answered([Update::ReplyText(reply.to_owned())])),
        Task::Press(repeats @ 1..) => Step { task: Task::Press(repeats - 1), ..step },
        Task::ReadBeforeStep(steps) => {
            let Some((level, range)) =
                level().zip(catalogue.reported_range(index).or(item.range()))
            else {
                return Ok(refused(Refusal::NotNow, "it gives no number to step from"));
            };
            // A device that rounds a number would undo a smaller step.
            let distance = steps.saturating_mul(range.step.max(item.tolerance));
            let target = level.saturating_add(distance).clamp(range.min, range.max);
            if (target - level).signum() != steps.signum() {
                return Ok(answered([]));
            }
            Step::for_level(item, index, condition, target)?
        }
        Task::StepToLevel(mut stepper) => {
            let form = match (stepper.advance(level()), stepper.next_is_up()) {
                (false, _) => return Ok(answered([])),
                (true, None) => &item.read,
                (true, Some(true)) => &item.up,
                (true, Some(false)) => &item.down,
            };
            Step::new(item, index, form.as_ref(), Task::StepToLevel(stepper))?
        }
        Task::Confirm { must_be_on: true }
            if decode::status(item, value) != Some(Some(Status::In(Phase::On))) =>
        {
            return Ok(refused(Refusal::NotNow, "it is not on"));
        }
        Task::Power { on, is_doubled: true } => Step::status(catalogue, Task::CheckPower(on))?,
        Task::CheckPower(on) if matches!(decode::status(item, value), Some(Some(Status::In(it))) if it.is_powered() != on) => {
            Step::power(catalogue, on, false)?
        }
        task => {
            match task {
                Task::Power { on, .. } => {
                    condition.ignored_power =
                        catalogue.description().power.may_ignore.filter(|it| *it == on);
                }
                Task::CheckPower(_) => condition.ignored_power = None,
                Task::SetLevel(_) => condition.note_number(item.key(), true),
                Task::Write(_) => catalogue.note_written(index, &step.request),
                _ => {}
            }
            return Ok(answered([]));
        }
    }))
}

fn after_refusal(
    catalogue: &mut Catalogue,
    condition: &mut Condition,
    step: Step,
    rule: &RefusalRule,
) -> Result<Next, String> {
    use RefusalClass::{BadValue, Garbled, NotNow, Unclear, Unsupported};

    if let (&Task::Power { on, .. }, Unsupported) = (&step.task, rule.class)
        && catalogue.fall_back(step.index)
    {
        return Step::power(catalogue, on, on).map(Next::Step);
    }
    let (index, item) = (step.index, catalogue.item(step.index));
    let is_status = matches!(step.task, Task::Read) && item.is_status();
    let is_power = matches!(step.task, Task::Power { .. });
    let refusal_text = rule.reply.fill(&item.command, "");
    if let Some(status) = decode::status(item, &refusal_text).filter(|_| is_status) {
        return Ok(report_status(catalogue, condition, item, status, &refusal_text));
    }
    let pause = catalogue.description().power.pause_before_second_on.filter(|_| !step.is_repeat);
    let may_be_false = match (&step.task, rule.class) {
        (Task::Read | Task::Write(_), Garbled) => true,
        (Task::Read, Unclear) => condition.may_be_spoilt,
        _ => rule.repeats_power && (is_status || is_power),
    };
    let has_fallback = catalogue.reads().any(|it| it > index && catalogue.item(it).is_status());
    let refusal = match (step.task, rule.class) {
        (task, _) if may_be_false && !step.is_repeat => {
            return Ok(Next::Step(Step { task, is_repeat: true, ..step }));
        }
        (task @ Task::Power { on: true, .. }, NotNow) if let Some(pause) = pause => {
            return Ok(Next::Pause(pause, Step { task, is_repeat: true, ..step }));
        }
        (Task::ReadMore(first), _) => {
            return Ok(answered(
                item.decoder.and_then(|it| it(item, &first, None)).unwrap_or_default(),
            ));
        }
        (Task::CheckPower(_) | Task::Confirm { must_be_on: false }, _) => return Ok(answered([])),
        // A status query can be dropped only if another is left to take its place.
        (Task::Read, Unsupported) if is_status && has_fallback => Refusal::Unsupported,
        (Task::Read, Unclear) if is_status && has_fallback => Refusal::Unclear,
        (Task::Read, _) if is_status => Refusal::NotNow,
        (Task::Read | Task::Describe(_), NotNow) | (Task::Confirm { .. }, _) => Refusal::NotNow,
        (Task::Power { .. }, _) | (_, NotNow) => Refusal::Busy,
        (Task::Read, Unclear) => condition.explain_refusal(item.key()),
        (Task::Describe(_), _) if condition.describe_form.is_some() => {
            // Ask again once the device is on: only then is "unsupported" final.
            let incomplete = (!condition.is_on()).then_some(Update::Incomplete);
            return Ok(answered(
                catalogue.note_description(index, None).into_iter().chain(incomplete),
            ));
        }
        (Task::Describe(form), _) if let Some(next) = item.describe.get(form + 1) => {
            return Step::new(item, index, Some(next), Task::Describe(form + 1)).map(Next::Step);
        }
        (Task::Write(mut others), _) if !others.is_empty() => {
            return Ok(Next::Step(Step {
                index,
                request: others.remove(0),
                task: Task::Write(others),
                is_repeat: false,
            }));
        }
        // The steps would have gone past the end of the range, so go only as far as that.
        (Task::StepBy(steps), BadValue) if catalogue.reported_range(index).is_some() => {
            return Step::new(item, index, item.read.as_ref(), Task::ReadBeforeStep(steps))
                .map(Next::Step);
        }
        (Task::SetLevel(level), Garbled | Unsupported) => {
            condition.note_only_steps(item.key());
            let task = Task::StepToLevel(LevelStepper::new(level));
            return Step::new(item, index, item.read.as_ref(), task).map(Next::Step);
        }
        // The device has listed the option itself, so it can only mean "not now".
        (Task::Write(_), Unclear) if is_listed(catalogue, index, &step.request) => Refusal::Busy,
        (Task::Write(_), Unsupported) if item.property.kind == Kind::Switch => Refusal::NoControl,
        (_, Unclear) => Refusal::Unclear,
        _ => Refusal::Unsupported,
    };
    Ok(refused(refusal, &rule.reason))
}

fn is_listed(catalogue: &Catalogue, index: usize, request: &String) -> bool {
    let choices = catalogue.choices(index);
    let codes: Vec<&String> =
        choices.listing.iter().flat_map(|it| &it.codes).map(|it| &it.0).collect();
    choices.item.writes(&codes).contains(request)
}

fn report_status(
    catalogue: &Catalogue,
    condition: &mut Condition,
    item: &Item,
    status: Option<Status>,
    reply: &str,
) -> Next {
    condition.note_status(status);
    let description = catalogue.description();
    match status {
        Some(status @ Status::In(phase)) if !description.timing.transition.is_reported => {
            let is_exact = (condition.note_polled_phase(phase)
                || description.always_reports_transitions)
                && item.shows_transitions();
            answered([Update::Status(status)].into_iter().chain(is_exact.then_some(Update::Exact)))
        }
        Some(status) => answered([Update::Status(status)]),
        None => refused(Refusal::Fault, &format!("it has a fault ({reply})")),
    }
}

fn answered(updates: impl IntoIterator<Item = Update>) -> Next {
    Next::Done(Reply::Answered(updates.into_iter().collect()))
}

fn refused(refusal: Refusal, reason: &str) -> Next {
    Next::Done(Reply::Refused(refusal, reason.to_owned()))
}
