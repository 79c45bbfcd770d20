//! Commands with no link, on a device that is in a given phase.

use std::time::Duration;

use super::*;
use crate::control::exchange::Exchange;
use crate::control::policy::Policy;
use crate::control::polling::Queries;
use crate::control::power::Observation;
use crate::control::readings::Readings;
use crate::drivers::{self, Status};
use crate::payload;
use crate::property::Phase;
use crate::test_bed::driver;

fn with_device_in(phase: Phase, test: impl FnOnce(&mut Commands, Context)) {
    let (now, policy) = (Instant::now(), Policy::usual(drivers::find("pjlink").unwrap(), false));
    let exchange = Exchange::new(driver("pjlink"), &policy, now, 0);
    let queries = Queries::new(exchange.driver().queries());
    let readings = Readings::new(exchange.driver().table(), &policy, &queries);
    let mut power = Power::new(policy.timing);
    power.observe(now, Observation::Status(Status::In(phase)));
    test(
        &mut Commands::default(),
        Context::new(now, &policy, &exchange, &power, &readings, &queries),
    );
}

fn submit(commands: &mut Commands, context: Context, message: &str) {
    commands.submit(context, payload::many(message.as_bytes()).unwrap());
}

fn results(commands: &mut Commands) -> Vec<String> {
    let reports = std::iter::from_fn(|| commands.next_report());
    reports.map(|it| format!("{} {}", it.property.unwrap(), it.status.label())).collect()
}

#[test]
fn a_held_command_is_queued_once_and_expires_once() {
    with_device_in(Phase::Warming, |commands, context| {
        submit(commands, context, r#"{"sound_mute": "ON"}"#);
        for minutes in [1, 6, 7] {
            commands.review(Context { now: context.now + Duration::from_mins(minutes), ..context });
        }
        assert_eq!(results(commands), ["sound_mute queued", "sound_mute expired"]);
        assert_eq!(commands.next(context), None);
    });
}

#[test]
fn a_power_command_ends_with_its_first_verdict_whatever_comes_after() {
    with_device_in(Phase::Standby, |commands, context| {
        submit(commands, context, r#"{"power": "ON"}"#);
        let (index, _) = commands.next(context).unwrap();
        let (_, effect) = commands.start(context, index).unwrap();
        commands.sent(context, &effect, Some(Vec::new()));
        assert_eq!(results(commands), [""; 0]);

        commands.judge_switch(context, Verdict::Moved);
        commands.judge_switch(context, Verdict::Ignored);
        commands.fail_under_way("late");
        commands.drop_all(context, "later");
        assert_eq!(results(commands), ["power ok"]);
    });
}
