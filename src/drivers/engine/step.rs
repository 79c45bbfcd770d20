//! A step is one request of an exchange. This module makes the first step of a query or a command.

use super::catalogue::Catalogue;
use super::condition::Condition;
use super::stepper::LevelStepper;
use crate::drivers::description::{Item, RefusalRule, Switching, Template};
use crate::drivers::{UNSUPPORTED_COMMAND, repeats};
use crate::model::common::{FAULTS, PHASE, POWER, PROBLEM, SERIAL_NUMBER};
use crate::model::{Action, Command, Key, Kind, Value};
use crate::util::text::quoted;

/// The only properties that are asked for while the device reports a fault, as manuals allow.
const READ_IN_FAULT: [Key; 4] = [PHASE.key, FAULTS.key, PROBLEM.key, SERIAL_NUMBER.key];

pub struct Step {
    /// The index of the item that the request is about.
    pub index: usize,
    pub request: String,
    pub task: Task,
    /// The request is being sent for the second time.
    pub is_repeat: bool,
}

pub enum Task {
    Read,
    /// The second query of an item, with the value that answered the first.
    ReadMore(String),
    /// Asks for the item's options or range, in this one of its `describe` forms.
    Describe(usize),
    /// Sets a value. Holds the requests to try if this one is refused, as models differ in syntax.
    Write(Vec<String>),
    /// A key or a step, with the number of repeats still to send. It is never sent again after a
    /// refusal, since the device may have acted on it.
    Press(u64),
    /// Moves a number by this many steps in one request.
    StepBy(i64),
    /// Reads a number, in order to set it this many steps higher.
    ReadBeforeStep(i64),
    /// Sets this number, on a device that may turn out to take only steps.
    SetLevel(i64),
    StepToLevel(LevelStepper),
    /// `is_doubled` marks the first of two in quick succession, which some units need.
    Power {
        on: bool,
        is_doubled: bool,
    },
    /// Asks for the status between those two. The second is not sent if the first has worked.
    CheckPower(bool),
    /// Asks for the status after a request that gets no reply, to show that the device was listening.
    /// Any key but a power key works only if it `must_be_on`.
    Confirm {
        must_be_on: bool,
    },
    Raw,
}

/// What a reply says about a step.
#[derive(Debug)]
pub enum Answer {
    Done,
    /// The request has been sent, and the protocol gives it no reply.
    Sent,
    /// The whole reply to a query or a raw request.
    Value(String),
    /// The device acknowledged a query, and gave no value.
    NoValue,
    /// A value arrived, but noise may have changed it.
    Spoilt,
    Refused(&'static RefusalRule),
}

impl Task {
    pub fn expects_value(&self) -> bool {
        match self {
            Self::Read
            | Self::ReadMore(_)
            | Self::ReadBeforeStep(_)
            | Self::CheckPower(_)
            | Self::Confirm { .. } => true,
            Self::StepToLevel(stepper) => stepper.next_is_up().is_none(),
            _ => false,
        }
    }
}

impl Step {
    /// Makes a request from one of the item's forms. Fails if the item lacks that form.
    pub fn new(
        item: &Item,
        index: usize,
        form: Option<&Template>,
        task: Task,
    ) -> Result<Self, String> {
        let request = item.request(form.ok_or(UNSUPPORTED_COMMAND)?, "");
        Ok(Self { index, request, task, is_repeat: false })
    }

    /// The first of the requests that may set one of `codes`. `task` is given the others.
    pub fn write(
        item: &Item,
        index: usize,
        codes: &[impl AsRef<str>],
        task: impl FnOnce(Vec<String>) -> Task,
    ) -> Result<Self, String> {
        let mut requests = item.writes(codes).into_iter();
        let request = requests.next().ok_or(UNSUPPORTED_COMMAND)?;
        Ok(Self { index, request, task: task(requests.collect()), is_repeat: false })
    }

    pub fn status(catalogue: &Catalogue, task: Task) -> Result<Self, String> {
        Self::new(catalogue.item(0), 0, catalogue.item(0).read.as_ref(), task)
    }

    /// The first request that switches the power, in the way that is best as far as is known.
    pub fn power(catalogue: &Catalogue, on: bool, is_doubled: bool) -> Result<Self, String> {
        let index = catalogue.index_of(POWER.key).ok_or(UNSUPPORTED_COMMAND)?;
        let item = catalogue.item(index);
        Self::write(item, index, item.switch_codes(on), |_| Task::Power { on, is_doubled })
    }

    /// `query` counts the items that are read, and then those that are described.
    pub fn for_query(
        catalogue: &Catalogue,
        condition: &Condition,
        query: usize,
    ) -> Result<Self, String> {
        let reads = catalogue.reads().map(|index| (index, false));
        let mut all = reads.chain(catalogue.described().map(|index| (index, true)));
        let (index, is_described) = all.nth(query).ok_or(UNSUPPORTED_COMMAND)?;
        let (item, form) = (catalogue.item(index), condition.describe_form.unwrap_or(0));
        if condition.has_fault() && !READ_IN_FAULT.contains(&item.key()) {
            Err("it has a fault".to_owned())
        // A device in standby may deny an item that it has, so ask for its description once it is on.
        } else if catalogue.lacks_query(index) && !(is_described && condition.is_on()) {
            Err("it has no such setting".to_owned())
        } else if is_described {
            Self::new(item, index, item.describe.get(form), Task::Describe(form))
        } else {
            Self::new(item, index, item.read.as_ref(), Task::Read)
        }
    }

    pub fn for_command(
        catalogue: &Catalogue,
        condition: &Condition,
        command: &Command,
    ) -> Result<Self, String> {
        if let Some(text) = command.raw() {
            return Self::raw(catalogue, condition, text);
        }
        let index = catalogue.index_of(command.key).ok_or(UNSUPPORTED_COMMAND)?;
        let item = catalogue.item(index);
        if let Some(on) = command.power() {
            // A key that gets no reply may only wake the device from a deep standby.
            let is_key = |request: &String| catalogue.description().frame.is_unanswered(request);
            let may_only_wake = on && item.writes(item.switch_codes(on)).iter().any(is_key);
            return Self::power(
                catalogue,
                on,
                may_only_wake || condition.ignored_power == Some(on),
            );
        }
        let task =
            |others| if item.property.has_value() { Task::Write(others) } else { Task::Press(0) };
        match (item.property.kind, &command.action) {
            (Kind::Switch, &Action::Set(Value::Switch(on))) => {
                Self::write(item, index, item.switch_codes(on), task)
            }
            (Kind::Choice, Action::Set(Value::Text(name))) => {
                Self::write(item, index, &catalogue.choices(index).codes_for(name), task)
            }
            (Kind::Button, Action::Press) => Self::write(item, index, &[""], task),
            (Kind::Number, &Action::Set(Value::Integer(level))) => {
                Self::for_level(item, index, condition, level)
            }
            (Kind::Number, &Action::Step(steps)) => Self::for_steps(catalogue, index, steps),
            _ => Err(UNSUPPORTED_COMMAND.to_owned()),
        }
    }

    pub fn for_level(
        item: &Item,
        index: usize,
        condition: &Condition,
        level: i64,
    ) -> Result<Self, String> {
        // Reach a negative level by steps: the device might take the minus sign for a step.
        if item.may_only_step && (level < 0 || condition.only_steps(item.key())) {
            let task = Task::StepToLevel(LevelStepper::new(level));
            return Self::new(item, index, item.read.as_ref(), task);
        }
        let task =
            |others| if item.may_only_step { Task::SetLevel(level) } else { Task::Write(others) };
        Self::write(item, index, &[item.number_code(level)], task)
    }

    fn for_steps(catalogue: &Catalogue, index: usize, steps: i64) -> Result<Self, String> {
        let item = catalogue.item(index);
        // The device's own steps would not stop at the range that the user has given.
        let forms = (&item.step_by, if steps > 0 { &item.up } else { &item.down });
        match if item.is_own { (&None, &None) } else { forms } {
            (Some(form), _) => {
                let distance =
                    steps.saturating_mul(catalogue.reported_range(index).map_or(1, |it| it.step));
                let request = item.request(form, &distance.to_string());
                Ok(Self { index, request, task: Task::StepBy(steps), is_repeat: false })
            }
            (None, Some(form)) => Self::new(item, index, Some(form), Task::Press(repeats(steps)?)),
            (None, None) => Self::new(item, index, item.read.as_ref(), Task::ReadBeforeStep(steps)),
        }
    }

    fn raw(catalogue: &Catalogue, condition: &Condition, text: &str) -> Result<Self, String> {
        let description = catalogue.description();
        let request = description.frame.unwrap(text);
        description.frame.check(&request).map_err(|why| format!("{} {why}.", quoted(text)))?;
        let is_toggle = description.power.switching(&request) == Some(Switching::Toggle);
        if is_toggle && condition.toggled_power().is_none() {
            return Err(
                "That toggles the power, which is unknown now. Send power ON or OFF.".to_owned()
            );
        }
        Ok(Self { index: 0, request, task: Task::Raw, is_repeat: false })
    }
}
