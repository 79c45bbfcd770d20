//! Habits make a simulator misbehave around a change of power, as owners report of real devices.
//!
//! The habits in this file are common to the simulators. `docs/simulators.md` describes each.

use std::time::{Duration, Instant};

use super::{LineAction, SimulatedDevice, WrongStatus};
use crate::model::Phase;
use crate::util::text::parse_duration;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Habit {
    SilentInStandby,
    SilentWhileCooling,
    UnreachableInStandby,
    PortRestartBeforeAck,
    PortRestartAfterAck,
    SlowAck,
    StatusRefused,
    StatusRefusedInStandby,
    StatusRefusedInTransition,
    StatusNonsense,
    StatusFault,
    Dropout,
    SilentDropout,
}

const NAMES: [(&str, Habit); 13] = [
    ("silent-in-standby", Habit::SilentInStandby),
    ("silent-while-cooling", Habit::SilentWhileCooling),
    ("unreachable-in-standby", Habit::UnreachableInStandby),
    ("port-restart-before-ack", Habit::PortRestartBeforeAck),
    ("port-restart-after-ack", Habit::PortRestartAfterAck),
    ("slow-ack", Habit::SlowAck),
    ("status-refused", Habit::StatusRefused),
    ("status-refused-in-standby", Habit::StatusRefusedInStandby),
    ("status-refused-in-transition", Habit::StatusRefusedInTransition),
    ("status-nonsense", Habit::StatusNonsense),
    ("status-fault", Habit::StatusFault),
    ("dropout", Habit::Dropout),
    ("silent-dropout", Habit::SilentDropout),
];

/// The default duration of a habit's port restart, slow acknowledgement or dropout.
const DEFAULT_DURATION: Duration = Duration::from_secs(10);
const MAX_DURATION: Duration = Duration::from_hours(24);
const GAP_BETWEEN_DROPOUTS: Duration = Duration::from_mins(5);
/// How long a network port stays up in standby after Wake-on-LAN or restored mains.
const WAKE_DURATION: Duration = Duration::from_mins(1);

#[derive(Debug, Default)]
pub struct Habits {
    /// Each active habit, with its duration and the moment when it was switched on.
    active: Vec<(Habit, Duration, Instant)>,
    /// The network port is down until then, because a power-on has restarted it.
    restarting_until: Option<Instant>,
    /// The device ignores requests until then, because it is slow to acknowledge a power command.
    acknowledging_until: Option<Instant>,
    /// The network port is up until then, even with `unreachable-in-standby`.
    awake_until: Option<Instant>,
}

impl Habits {
    /// Switches the habit `name` on or off. `setting` is `off`, or an optional duration.
    pub(super) fn set(
        &mut self,
        now: Instant,
        name: &str,
        setting: Option<&str>,
        unit: &dyn SimulatedDevice,
    ) -> Result<(), String> {
        let all = [&NAMES.map(|(name, _)| name), unit.habits()].concat();
        let unknown = || format!("The habits are: {}.", all.join(", "));
        let &(_, habit) = NAMES.iter().find(|(known, _)| *known == name).ok_or_else(unknown)?;
        if habit == Habit::StatusFault && !unit.has_fault_status() {
            return Err("This protocol cannot report a fault in place of its status.".to_owned());
        }
        let time = match setting {
            None => Some(DEFAULT_DURATION),
            Some("off") => None,
            Some(time) => Some(parse_duration(time).map_err(|why| format!("{time} {why}."))?),
        };
        self.active.retain(|(other, ..)| *other != habit);
        self.active.extend(time.map(|time| (habit, time.min(MAX_DURATION), now)));
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.active.is_empty()
    }

    /// Brings a sleeping network port up for a while, as Wake-on-LAN or restored mains does.
    pub fn wake(&mut self, now: Instant) {
        self.awake_until = Some(now + WAKE_DURATION);
    }

    pub fn is_reachable(&self, now: Instant, phase: Phase) -> bool {
        let sleeps = self.has(Habit::UnreachableInStandby) && phase == Phase::Standby;
        let is_asleep = sleeps && self.awake_until <= Some(now);
        !is_asleep && self.restarting_until <= Some(now) && !self.is_in_dropout(now, Habit::Dropout)
    }

    /// Whether the device takes in requests now. If not, they have no effect and get no reply.
    pub fn is_listening(&self, now: Instant, phase: Phase) -> bool {
        self.is_reachable(now, phase)
            && self.acknowledging_until <= Some(now)
            && !self.is_in_dropout(now, Habit::SilentDropout)
    }

    /// Whether the device withholds its replies in `phase`. It still executes the requests.
    pub fn is_silent(&self, phase: Phase) -> bool {
        match phase {
            Phase::Standby => self.has(Habit::SilentInStandby),
            Phase::Cooling => self.has(Habit::SilentWhileCooling),
            Phase::Warming | Phase::On => false,
        }
    }

    pub fn wrong_status(&self, phase: Phase) -> Option<WrongStatus> {
        self.active.iter().find_map(|(habit, ..)| match habit {
            Habit::StatusRefused => Some(WrongStatus::Refusal),
            Habit::StatusRefusedInStandby if phase == Phase::Standby => Some(WrongStatus::Refusal),
            Habit::StatusRefusedInTransition if phase.is_transition() => Some(WrongStatus::Refusal),
            Habit::StatusNonsense => Some(WrongStatus::Nonsense),
            Habit::StatusFault => Some(WrongStatus::Fault),
            _ => None,
        })
    }

    /// Delays or drops the acknowledgement of the request that began `transition`, or closes the
    /// connection after it, as the active habits demand.
    pub fn disturb_acknowledgement(
        &mut self,
        now: Instant,
        transition: Phase,
        actions: &mut Vec<LineAction>,
    ) {
        self.awake_until = None;
        for &(habit, time, _) in &self.active {
            match habit {
                Habit::SlowAck => {
                    self.acknowledging_until = Some(now + time);
                    actions.insert(0, LineAction::Wait(time));
                }
                Habit::PortRestartBeforeAck | Habit::PortRestartAfterAck
                    if transition == Phase::Warming =>
                {
                    self.restarting_until = Some(now + time);
                    actions.retain(|_| habit == Habit::PortRestartAfterAck);
                    actions.push(LineAction::Close);
                }
                _ => {}
            }
        }
    }

    fn has(&self, habit: Habit) -> bool {
        self.active.iter().any(|(active, ..)| *active == habit)
    }

    /// Whether the habit `dropout` has the device cut off now. The first outage begins when the
    /// habit is switched on, and they recur with `GAP_BETWEEN_DROPOUTS` between them.
    fn is_in_dropout(&self, now: Instant, dropout: Habit) -> bool {
        self.active.iter().any(|&(habit, time, since)| {
            let into_cycle = (now - since).as_millis() % (time + GAP_BETWEEN_DROPOUTS).as_millis();
            habit == dropout && into_cycle < time.as_millis()
        })
    }
}
