//! What is sent next, of all that is due.

use super::{Commands, Context, Job, OpenCommand};

pub enum Next {
    Job(Job),
    /// The power command that is wanted.
    Power,
    /// A place in the queue of commands.
    Command(usize),
}

/// What goes ahead of the polls. The first of these that has something to send is next.
pub fn next(context: Context, commands: &Commands, read_back: Option<usize>) -> Option<Next> {
    let Context { now, power, cycle, polling, stops, .. } = context;
    let command = || next_command(context, commands);
    let status = || polling.urgent_status(now, power.wants_status(now)).map(Job::Status);

    // Power cannot wait for the status of a device that gives none.
    let blind = if cycle.is_silent() { command() } else { None };
    if let Some(next) = blind.or_else(|| status().map(Next::Job)) {
        return Some(next);
    }
    let job = stops.due(now).cloned().map(Job::Stop).or(read_back.map(Job::ReadBack));
    let is_open = cycle.is_pollable(now) && context.identity.trouble().is_none();
    job.filter(|_| is_open).map(Next::Job).or_else(command)
}

/// A unit that may be the wrong one is asked for its mark after a status, and before anything else.
pub fn identity_first(context: Context, next: Option<Next>) -> Option<Next> {
    match (&next, context.identity_query()) {
        (Some(Next::Job(Job::Status(_))) | None, _) if !context.polling.was_status_last() => next,
        (_, Some(query)) => Some(Next::Job(Job::Identify(query))),
        _ => next,
    }
}

/// A power-on goes first, and a power-off after the commands that came before it and can go now.
fn next_command(context: Context, commands: &Commands) -> Option<Next> {
    let Context { now, power, cycle, stops, .. } = context;
    let other = commands.next(context).map(|(index, it)| (Next::Command(index), it));
    let other_number = other.as_ref().map(|(_, it)| it.number());
    let waits = |it: &OpenCommand| {
        it.class().power() == Some(false) && other_number.is_some_and(|other| other < it.number())
    };
    let (next, open) =
        power.next(now).filter(|it| !waits(it)).map(|it| (Next::Power, it)).or(other)?;
    // Once the device is cooling, nothing may be sent to stop a lens.
    if open.effect().power == Some(false) && !stops.is_empty() && cycle.is_pollable(now) {
        return stops.sendable(now).map(|stop| Next::Job(Job::Stop(stop.clone())));
    }
    Some(next)
}
