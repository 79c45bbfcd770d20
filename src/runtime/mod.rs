//! Runs a task for each device and each group, and provides the [`Handle`] through which the rest
//! of the bridge uses them. A device's task drives `control` with a real link and the clock.

mod activity;
mod changes;
mod device_task;
mod group_task;
mod history;
mod outbox;
#[cfg(test)]
mod tests;
mod turns_task;

use std::future::ready;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub use activity::{Activity, Journal, LATENCY_BOUNDS, Transfer, TransferKind};
pub use changes::FleetChanges;
use futures_util::{Stream, StreamExt, stream};
#[cfg(test)]
pub use history::Condition;
pub use history::{Event, EventKind, History, Record};
use indexmap::IndexMap;
pub use outbox::{Outbox, PendingResult, ResultReceiver, results};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::task::JoinHandle;
use tracing::{Instrument, error_span};

use self::activity::DeviceResult;
use self::device_task::DeviceTask;
use self::group_task::GroupTask;
pub use self::turns_task::grant_turns;
use crate::config::{self, DeviceOrGroup};
use crate::control::{Controller, Handover, OwnerLookup};
use crate::drivers::InvalidOption;
use crate::link::{BusHandle, Link};
use crate::model::broker_status::BridgeRole;
use crate::model::common::MODEL;
use crate::model::{CommandResult, Outcome, RestoredState, Snapshot, Ticket, UncheckedCommand};

/// A short inbox is enough, because a task keeps reading it while it waits for its device.
const INBOX_SIZE: usize = 16;
pub const BRIDGE_STOPPING: &str = "The bridge is stopping.";
const TASK_GONE: &str =
    "The bridge is stopping or reloading this device. Send it again in a moment.";

/// The bridge's devices and then its groups, by id, in config order.
pub type Fleet = IndexMap<Arc<str>, Handle>;

/// Sends messages to the task of a device or a group, and gives access to its state and activity.
#[derive(Clone)]
pub struct Handle {
    pub config: DeviceOrGroup,
    pub snapshots: watch::Receiver<Arc<Snapshot>>,
    pub journal: Journal,
    inbox: mpsc::Sender<TaskMessage>,
}

enum TaskMessage {
    Commands(Vec<UncheckedCommand>),
    Refresh,
    Restore(Box<RestoredState>, oneshot::Sender<()>),
    /// Replaces the config with one that differs only in its name, area, `trace` or input labels.
    UpdateConfig(Arc<config::Device>, oneshot::Sender<()>),
    /// Lets a staggered power-on go ahead. The time identifies the device's claim for a turn.
    GrantTurn(Instant),
    /// Cancels a power-on that still waits for its turn, because its group is stopping. Carries the
    /// ticket of the group's command, and the reason.
    Withdraw(u64, &'static str),
    /// Gives a group its current members, which may have come, gone or been restarted.
    SetMembers(Arc<config::Group>, Box<Fleet>),
    /// Stops the task. The text is the error for the commands that this ends.
    Stop(&'static str),
}

/// What a device's task is given besides its config.
pub struct SpawnOptions {
    pub outbox: Outbox,
    pub bus: Option<BusHandle>,
    /// How long the device's first request waits, so that a large site is not polled all at once.
    pub delay: Duration,
    pub handover: Option<Handover>,
    pub fleet: watch::Receiver<Arc<Fleet>>,
    pub bridge_role: watch::Receiver<BridgeRole>,
}

impl SpawnOptions {
    /// Options for a device that runs outside a bridge, as in a probe.
    pub fn alone(outbox: Outbox) -> Self {
        let (fleet, bridge_role) =
            (watch::channel(Arc::default()).1, watch::channel(BridgeRole::Active).1);
        Self { outbox, bus: None, delay: Duration::ZERO, handover: None, fleet, bridge_role }
    }
}

impl Handle {
    pub fn spawn(
        config: Arc<config::Device>,
        SpawnOptions { outbox, bus, delay, handover, fleet, bridge_role }: SpawnOptions,
    ) -> Result<(Self, JoinHandle<Handover>), InvalidOption> {
        let controller = new_controller(&config, handover, &fleet, delay)?;
        let (snapshot, snapshots) = watch::channel(Arc::new(controller.snapshot()));
        let (inbox, messages) = mpsc::channel(INBOX_SIZE);
        let journal = Journal::new(Arc::clone(&config.id), outbox);
        let task = Box::new(DeviceTask {
            link: Link::new(config.address.clone(), config.protocol.parity, bus),
            config: Arc::clone(&config),
            journal: journal.clone(),
            has_lost_link: false,
            opens_when_active: false,
            is_stopping: false,
            controller,
            messages,
            snapshot,
            fleet,
            bridge_role,
            delay,
        });
        // The span has the error level, so that log lines name their device under any log filter.
        let running =
            tokio::spawn(task.supervise().instrument(error_span!("device", id = %config.id)));
        Ok((Self { config: DeviceOrGroup::Device(config), snapshots, journal, inbox }, running))
    }

    pub fn spawn_group(
        config: Arc<config::Group>,
        members: Fleet,
        outbox: Outbox,
    ) -> (Self, JoinHandle<()>) {
        let journal = Journal::new(Arc::clone(&config.id), outbox);
        let task = GroupTask::new(Arc::clone(&config), members, journal.clone());
        let (snapshots, (inbox, messages)) = (task.snapshots(), mpsc::channel(INBOX_SIZE));
        let running = tokio::spawn(task.run(messages));
        (Self { config: DeviceOrGroup::Group(config), snapshots, journal, inbox }, running)
    }

    /// Whether the task can take `config` without a restart, which would end its open commands.
    pub fn can_update_in_place(&self, config: &DeviceOrGroup) -> bool {
        let known = || restorable_state(&self.snapshot());
        match (&self.config, config) {
            (DeviceOrGroup::Device(now), DeviceOrGroup::Device(new)) => {
                now.is_same_but_for_presentation(new, known)
            }
            (DeviceOrGroup::Group(now), DeviceOrGroup::Group(new)) => now.has_same_turns(new),
            _ => false,
        }
    }

    /// Switches to a `config` that [`Self::can_update_in_place`] accepts. Returns the updated
    /// handle once the snapshot reflects the change.
    pub async fn update_in_place(&self, config: DeviceOrGroup) -> Self {
        if let Some(device) = config.device().filter(|it| Some(*it) != self.config.device()) {
            let (done, is_done) = oneshot::channel();
            self.send(TaskMessage::UpdateConfig(Arc::clone(device), done)).await;
            _ = is_done.await;
        }
        Self { config, ..self.clone() }
    }

    pub fn snapshot(&self) -> Arc<Snapshot> {
        Arc::clone(&self.snapshots.borrow())
    }

    /// The model that the device reports, or else the one in its config.
    pub fn model(&self) -> Option<String> {
        let reported = self.snapshot().value(MODEL.key).map(ToString::to_string);
        reported.or_else(|| self.config.device()?.options.model.clone())
    }

    /// Submits the commands of one message. Their results go to [`Self::journal`].
    pub async fn submit(&self, commands: Vec<UncheckedCommand>) {
        self.send(TaskMessage::Commands(commands)).await;
    }

    /// Submits the commands of one message, and returns a stream of their results. None is missed,
    /// however many results of other commands come in between.
    pub async fn submit_and_follow(
        &self,
        mut commands: Vec<UncheckedCommand>,
    ) -> impl Stream<Item = CommandResult> + use<> {
        let ticket = Some(Ticket { number: fastrand::u64(..), position: None });
        let (listener, mut results) = mpsc::unbounded_channel();
        self.journal.listen(listener);
        for command in &mut commands {
            command.ticket = ticket;
        }
        self.submit(commands).await;
        stream::poll_fn(move |context| results.poll_recv(context))
            .filter_map(move |(_, result)| ready((result.ticket == ticket).then_some(result)))
    }

    pub async fn set_members(&self, config: Arc<config::Group>, members: Fleet) {
        self.send(TaskMessage::SetMembers(config, Box::new(members))).await;
    }

    /// Sends a message to the task, or rejects any commands in it if the task has ended.
    async fn send(&self, message: TaskMessage) {
        let sent = self.inbox.send(message).await;
        if let Err(mpsc::error::SendError(TaskMessage::Commands(commands))) = sent {
            reject(commands, TASK_GONE, &self.journal);
        }
    }

    pub async fn refresh(&self) {
        _ = self.inbox.send(TaskMessage::Refresh).await;
    }

    /// Gives the device the state of an earlier run or task. Returns once the snapshot reflects it.
    pub async fn restore(&self, restored: RestoredState) {
        let (done, is_done) = oneshot::channel();
        _ = self.inbox.send(TaskMessage::Restore(Box::new(restored), done)).await;
        _ = is_done.await;
    }

    pub async fn stop(&self, reason: &'static str) {
        _ = self.inbox.send(TaskMessage::Stop(reason)).await;
    }

    /// Whether this handle's task is not in the earlier `fleet`. A restarted device counts as new.
    pub fn is_new_since(&self, fleet: &Fleet) -> bool {
        fleet.get(self.config.id()).is_none_or(|old| !old.is_same_task(self))
    }

    pub fn is_same_task(&self, other: &Self) -> bool {
        self.inbox.same_channel(&other.inbox)
    }
}

/// The schema and values with which to restore a device's next task or controller.
pub fn restorable_state(snapshot: &Snapshot) -> RestoredState {
    RestoredState { schema: snapshot.schema.to_published(), state: snapshot.state() }
}

fn new_controller(
    config: &config::Device,
    handover: Option<Handover>,
    fleet: &watch::Receiver<Arc<Fleet>>,
    delay: Duration,
) -> Result<Controller, InvalidOption> {
    let (now, driver, policy) = (Instant::now(), config.driver()?, config.policy.clone());
    let owner_lookup = owner_lookup(Arc::clone(&config.id), fleet.clone());
    let mut controller =
        Controller::new(driver, policy, handover, owner_lookup, now, fastrand::u64(..));
    controller.start_at(now + delay);
    Ok(controller)
}

/// Builds the look-up that names the other device with a given identifier, such as a serial number.
/// A device's state keeps its own identifiers even while another unit answers at its address.
fn owner_lookup(own_id: Arc<str>, fleet: watch::Receiver<Arc<Fleet>>) -> OwnerLookup {
    Box::new(move |key, identifier| {
        let fleet = fleet.borrow();
        let is_other = |it: &&Handle| it.config.device().is_some_and(|it| it.id != own_id);
        let owner =
            fleet.values().filter(is_other).find(|it| it.snapshot().value(key) == Some(identifier));
        owner.map(|it| it.config.name().to_owned())
    })
}

fn reject(commands: Vec<UncheckedCommand>, error: &str, journal: &Journal) {
    for command in commands {
        journal.record_result(CommandResult::new(command, Outcome::Rejected(error.to_owned())));
    }
}

/// The configs of the fleet's devices, without its groups.
pub fn devices_of(fleet: &Fleet) -> impl Iterator<Item = &Arc<config::Device>> {
    fleet.values().filter_map(|handle| handle.config.device())
}
