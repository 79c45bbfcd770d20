//! What is sent next, of all that is due.

use super::commands::{Commands, Context};
use super::exchange::Job;
use super::polling::Polling;
use super::stops::Stops;

pub enum Next {
    Job(Job),
    /// A place in the queue of commands.
    Command(usize),
}

#[derive(Clone, Copy)]
pub struct Candidates<'a> {
    pub polling: &'a Polling,
    pub stops: &'a Stops,
    pub read_back: Option<usize>,
    /// `None` while the bridge is stopping.
    pub commands: Option<&'a Commands>,
}

/// What goes ahead of the polls. The first of these that has something to send is next.
pub fn next(context: Context, candidates: Candidates) -> Option<Next> {
    let (Context { now, power, .. }, Candidates { polling, stops, read_back, commands }) =
        (context, candidates);
    let status = |query| Next::Job(Job::Status(query));
    let command = || next_command(context, commands?, stops);

    // Power cannot wait for the status of a device that gives none.
    let blind = if power.is_silent() { command() } else { None };
    if let Some(next) = blind.or_else(|| polling.urgent_status(now).map(status)) {
        return Some(next);
    }
    if !power.is_pollable(now) {
        return command();
    }
    if let Some(stop) = stops.due(now) {
        return Some(Next::Job(Job::Stop(stop.clone())));
    }
    read_back.map(|query| Next::Job(Job::ReadBack(query))).or_else(command)
}

fn next_command(context: Context, commands: &Commands, stops: &Stops) -> Option<Next> {
    let (index, is_off) = commands.next(context)?;
    // Once the device is cooling, nothing may be sent to stop a lens.
    if is_off && !stops.is_empty() && context.power.is_pollable(context.now) {
        return stops.sendable(context.now).map(|stop| Next::Job(Job::Stop(stop.clone())));
    }
    Some(Next::Command(index))
}
