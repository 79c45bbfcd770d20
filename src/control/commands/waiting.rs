//! What becomes of a command that waits: whether it ends unsent, and with which words.

use std::time::{Duration, Instant};

use crate::control::context::Context;
use crate::control::interlock::{self, Ruling};
use crate::control::open_command::{OpenCommand, TOGGLE_WAIT};
use crate::property::Outcome;

/// How long a setting waits in standby for a power-on to join it.
const JOIN_WINDOW: Duration = Duration::from_secs(2);

/// What the device is wanted to do, beside the command that is looked at.
#[derive(Clone, Copy)]
pub struct Intent {
    pub is_on_wanted: bool,
    /// When the waking of a sleeping device began, where a group has put that off.
    pub waking_since: Option<Instant>,
}

impl Intent {
    fn held_until(self, context: Context, open: &OpenCommand) -> Option<Instant> {
        let since = self.waking_since.map_or(open.arrived(), |at| at.max(open.arrived()));
        context.power.held_until(since, self.is_on_wanted)
    }
}

/// The moments at which [`outcome`] may change by itself.
pub fn deadlines(
    context: Context,
    open: &OpenCommand,
    intent: Intent,
) -> impl Iterator<Item = Instant> {
    let limits =
        [JOIN_WINDOW, TOGGLE_WAIT, context.policy.command_expiry].map(|wait| open.arrived() + wait);
    let others = [open.retry_at(), intent.held_until(context, open)];
    limits.into_iter().chain(others.into_iter().flatten())
}

/// The final result of a command that will not be sent, if it has come to that.
pub fn outcome(
    context: Context,
    open: &OpenCommand,
    ruling: Ruling,
    intent: Intent,
) -> Option<Outcome> {
    let Context { now, policy, power, availability, .. } = context;
    let rejected = || {
        open.given_up(availability.trouble(policy).map_or_else(
            || {
                open.misfit().map_or_else(
                    || interlock::rejection(open.key(), power.stage(now)),
                    str::to_owned,
                )
            },
            |trouble| format!("The device is offline: {trouble}"),
        ))
    };
    match ruling {
        Ruling::Reject => Some(rejected()),
        Ruling::AwaitPowerOn if open.is_held() && availability.trouble(policy).is_none() => {
            let error = || {
                format!(
                    "The device stayed in standby or went back to it, so {} was not sent. \
                     Send it again with power ON.",
                    open.key()
                )
            };
            (now >= open.arrived() + JOIN_WINDOW).then(|| open.given_up(error()))
        }
        Ruling::AwaitPowerOn => (now >= open.arrived() + JOIN_WINDOW).then(rejected),
        Ruling::Hold if intent.held_until(context, open).is_some_and(|until| now >= until) => {
            Some(open.given_up(availability.trouble(policy).map_or_else(
                || {
                    format!(
                        "The device stayed away. {}",
                        policy.advice_on_absence(power.is_silent())
                    )
                },
                |trouble| format!("The device went offline: {trouble}"),
            )))
        }
        _ if now >= open.arrived() + policy.command_expiry => {
            let waited = humantime::format_duration(policy.command_expiry);
            let why = match open.last_refusal() {
                Some(refusal) => format!("kept refusing it ({refusal})"),
                None => "did not become ready for it".to_owned(),
            };
            let advice = if power.is_reachable() == Some(false) {
                format!(" It does not answer. {}", policy.advice_on_absence(power.is_silent()))
            } else {
                String::new()
            };
            Some(Outcome::Expired(format!(
                "For {waited} the device {why}. Send it again if still wanted.{advice}"
            )))
        }
        _ => None,
    }
}
