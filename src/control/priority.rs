//! What is sent next, of all that is due.

use super::commands::Commands;
use super::context::Context;
use super::exchange::Job;
use super::polling::Polling;
use super::stops::Stops;

pub enum Next {
    Job(Job),
    /// The power command that is wanted.
    Power,
    /// A place in the queue of commands.
    Command(usize),
}

#[derive(Clone, Copy)]
pub struct Candidates<'a> {
    pub polling: &'a Polling,
    pub stops: &'a Stops,
    pub commands: &'a Commands,
    pub read_back: Option<usize>,
}

/// What goes ahead of the polls. The first of these that has something to send is next.
pub fn next(context: Context, candidates: Candidates) -> Option<Next> {
    let (Context { now, power, cycle, .. }, Candidates { polling, stops, read_back, .. }) =
        (context, candidates);
    let command = || next_command(context, candidates);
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
pub fn identity_first(context: Context, next: Option<Next>, is_after_status: bool) -> Option<Next> {
    match (&next, context.identity_query()) {
        (Some(Next::Job(Job::Status(_))) | None, _) if !is_after_status => next,
        (_, Some(query)) => Some(Next::Job(Job::Identify(query))),
        _ => next,
    }
}

/// A power-on goes first, and a power-off after the commands that came before it and can go now.
fn next_command(context: Context, Candidates { stops, commands, .. }: Candidates) -> Option<Next> {
    let (next, open) = match (context.power.next(context.now), commands.next(context)) {
        (Some(off), Some((index, it)))
            if off.class().power() == Some(false) && it.number() < off.number() =>
        {
            (Next::Command(index), it)
        }
        (Some(power), _) => (Next::Power, power),
        (None, other) => other.map(|(index, it)| (Next::Command(index), it))?,
    };
    // Once the device is cooling, nothing may be sent to stop a lens.
    if open.effect().power == Some(false)
        && !stops.is_empty()
        && context.cycle.is_pollable(context.now)
    {
        return stops.sendable(context.now).map(|stop| Next::Job(Job::Stop(stop.clone())));
    }
    Some(next)
}
