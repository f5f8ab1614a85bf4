//! Flow queueing as a fair share: a queue and an AQM for each flow, which has a stream to itself.
//!
//! The link is shared out after the fact, an *epoch* at a time: each flow is served all that it
//! had, up to one level that uses up the capacity. That is exact while the inputs hold. With many
//! flows an epoch spans several changes of input, so that each costs the same however many there are.

mod flow_queue;

use std::collections::BinaryHeap;

use ordered_float::OrderedFloat;

use super::inputs::Load;
use super::shell::{Outflow, Shell};
use crate::engine::fluid::bounds::{NEGLIGIBLE_PACKETS, at_least, at_most};
use crate::engine::fluid::event::Context;
use crate::engine::fluid::tolerances::{EPOCH_FEW_FLOWS, EPOCH_FLOWS_PER_CHANGE, EPOCH_OVERFLOW};
use crate::outcome::PortTotals;
use crate::queueing::aqm::AnyAqm;
use crate::queueing::overflow_batch;
use crate::transport::Signal;
use flow_queue::{Epoch, FlowQueue};

pub(super) struct FairQueues {
    /// One for each inlet.
    queues: Vec<FlowQueue>,
    /// The queues that had anything in the last epoch, and how much.
    active: Vec<u32>,
    demands: Vec<f64>,
    /// As a new queue gets it.
    aqm: AnyAqm,
    room: f64,
    longest_epoch: f64,
    /// When the present epoch began, and how many changes of input it has had.
    since: f64,
    changes: f64,
    /// What waited at the end of the last epoch. ACKs are sparse, and go first.
    backlog: f64,
    acks: f64,
    /// The part of the link that a flow with a backlog had then.
    share: f64,
}

/// What is in the queues is kept out of their inlets' `pending`, so the link sees no queue.
impl Outflow for FairQueues {
    fn gain(&self, _: &Load) -> f64 {
        1.0
    }

    fn ahead(&self) -> Option<f64> {
        None
    }

    fn line_rate(&self) -> f64 {
        f64::INFINITY
    }
}

/// Its state.
impl FairQueues {
    pub fn new(aqm: AnyAqm, room: f64, longest_epoch: f64) -> Self {
        Self {
            queues: Vec::new(),
            active: Vec::new(),
            demands: Vec::new(),
            aqm,
            room,
            longest_epoch,
            since: 0.0,
            changes: 0.0,
            backlog: 0.0,
            acks: 0.0,
            share: 1.0,
        }
    }

    pub fn backlog(&self) -> f64 {
        self.backlog + self.acks
    }

    pub fn share(&self) -> f64 {
        self.share
    }

    /// What the link has to send at `time`, for all flows, until the queue of one `inlet` has left.
    /// Without an inlet, that is the queue of ACKs.
    pub fn ahead_of(&self, inlet: Option<u32>, time: f64, shell: &Shell) -> f64 {
        let Some(index) = inlet else { return self.acks };
        let (inlet, time) = (&shell.inputs.inlets[index as usize], at_least(time, shell.time));
        let (length, arrived) = self.length_and_arrivals(index);

        let since = inlet.arrived - arrived
            + inlet.rate * (shell.inputs.unaccounted_seconds + time - shell.time);
        at_least((length + since) / self.share - shell.capacity.between(self.since, time), 0.0)
    }

    /// Whether the queue of an `inlet` has sent all that has `arrived` there.
    pub fn has_served(&self, inlet: u32, arrived: f64) -> bool {
        let (length, seen) = self.length_and_arrivals(inlet);

        length == 0.0 && arrived <= seen + NEGLIGIBLE_PACKETS
    }

    pub fn remove_queue(&mut self, inlet: u32) {
        if let Some(queue) = self.queues.get_mut(inlet as usize) {
            *queue = FlowQueue::new(self.aqm);
        }
    }

    pub fn restart_totals(&mut self) {
        self.queues.iter_mut().for_each(|queue| queue.arrived = 0.0);
    }

    /// How long it may be left alone if its inputs stay as they are.
    pub fn sleep(&self, shell: &Shell) -> f64 {
        if self.is_sharing(shell) {
            at_least(shell.horizon, self.longest_epoch)
        } else {
            f64::INFINITY
        }
    }

    fn length_and_arrivals(&self, inlet: u32) -> (f64, f64) {
        self.queues.get(inlet as usize).map_or((0.0, 0.0), |queue| (queue.length, queue.arrived))
    }

    /// The fluid of the packet being sent is part of the backlog, and has a place of its own.
    fn excess(&self) -> f64 {
        self.backlog - self.room - 1.0
    }

    /// Whether any flow may have to wait.
    fn is_sharing(&self, shell: &Shell) -> bool {
        let steady_rate =
            if shell.capacity.varying.is_some() { 0.0 } else { 1.0 / shell.capacity.packet_time };

        self.backlog() > 0.0 || shell.inputs.load.volume() > steady_rate
    }
}

/// Its epochs.
impl FairQueues {
    /// Moves on towards `until`, and ends the epoch if that is due.
    pub fn step(&mut self, until: f64, shell: &mut Shell, context: &mut Context) {
        let mut due = f64::INFINITY;

        if self.is_sharing(shell) {
            let room = at_least(EPOCH_OVERFLOW.get() * self.room, 1.0) - self.excess();
            let rate = match &shell.capacity.varying {
                Some(varying) => varying.mean_rate(self.since, self.longest_epoch),
                None => 1.0 / shell.capacity.packet_time,
            };
            let growth = at_least(shell.inputs.load.volume() - rate, 0.0);

            due =
                at_least(self.since + self.longest_epoch.min(room / growth), shell.time.next_up());
            shell.on_uneven_output(self, context);
        }

        let time = at_most(until, due);
        shell.inputs.unaccounted_seconds += time - shell.time;
        shell.time = time;

        self.changes += 1.0;
        if EPOCH_FEW_FLOWS.get() + self.changes * EPOCH_FLOWS_PER_CHANGE.get()
            >= self.active.len() as f64
            || time >= due.min(shell.link.closing_time())
        {
            self.end_epoch(shell, context);
        }
    }

    /// Shares out the time since the last epoch.
    pub fn end_epoch(&mut self, shell: &mut Shell, context: &mut Context) {
        if self.since >= shell.time {
            return;
        }
        let (seconds, first_backlog, before) =
            (shell.time - self.since, self.backlog(), shell.totals);
        let capacity = shell.capacity.between(self.since, shell.time);
        self.serve(capacity, shell, context);

        // What did not fit is only dropped now, but it never waited.
        let PortTotals { sent, queue_integral, longest_queue, .. } = &mut shell.totals;
        *longest_queue = longest_queue.max(at_most(self.backlog(), self.room));
        *queue_integral =
            at_most(*queue_integral, before.queue_integral + *longest_queue * seconds);

        // In a very short epoch, the difference of two totals is mostly rounding.
        let (sent, rounding) = (*sent - before.sent, 1e-9 * (1.0 + before.sent));
        debug_assert!(sent <= capacity + rounding, "sent {sent} packets of {capacity}");

        if self.excess() > 0.0 {
            self.make_room(shell, context);
        }
        debug_assert!(self.excess() <= rounding, "{} packets too many", self.excess());

        if let Some(tracks) = context.recorder.link(shell.id) {
            let [first, last] = [first_backlog, self.backlog()].map(|all| at_most(all, self.room));
            tracks.queue.ramp(self.since, shell.time, first, last);
            tracks.hold_sending(
                self.since,
                shell.time,
                at_most(sent, capacity) / seconds,
                capacity / seconds,
            );
        }

        (self.since, self.changes) = (shell.time, 0.0);
        if first_backlog + self.backlog > 0.0 {
            shell.on_uneven_output(self, context);
        }
    }

    /// Shares the epoch's `capacity` out among the ACKs and the queues.
    fn serve(&mut self, capacity: f64, shell: &mut Shell, context: &mut Context) {
        let for_data = capacity - self.serve_acks(capacity, shell);

        self.gather_demands(shell);
        let level = level(&self.demands, for_data);
        self.set_share(level, for_data / (shell.time - self.since), shell);

        let epoch = Epoch { start: self.since, level, share: self.share, backlog: self.backlog };
        self.backlog = 0.0;
        for (&index, &demand) in self.active.iter().zip(&self.demands) {
            let queue = &mut self.queues[index as usize];
            queue.serve(index as usize, demand, epoch, shell, context);
            self.backlog += queue.length;
        }
    }

    /// Returns how much of `capacity` they took.
    fn serve_acks(&mut self, capacity: f64, shell: &mut Shell) -> f64 {
        let (load, seconds) = (&shell.inputs.load, shell.time - self.since);
        let demand = self.acks + load.acks * load.ack_size * seconds;
        let served = at_most(demand, capacity);
        let left = at_most(demand - served, self.room);

        shell.totals.sent += served;
        shell.totals.dropped += (demand - served - left) / load.ack_size;
        shell.totals.queue_integral += (self.acks + left) / 2.0 * seconds;
        shell.waits.pass(served, shell.totals.sent, |_| left * shell.capacity.packet_time);

        self.acks = left;
        served
    }

    fn gather_demands(&mut self, shell: &mut Shell) {
        let Self { queues, active, demands, aqm, .. } = self;

        queues.resize_with(shell.inputs.inlets.len(), || FlowQueue::new(*aqm));
        active.clear();
        demands.clear();

        shell.inputs.load.data = shell.inputs.update_accounts(|index, inlet| {
            let queue = &mut queues[index as usize];
            let demand = queue.length + at_least(inlet.arrived - queue.arrived, 0.0);
            queue.arrived = at_least(inlet.arrived, queue.arrived);

            if demand > 1e-9 || queue.length > 0.0 || queue.is_watched {
                active.push(index);
                demands.push(demand);
            }
        });
    }

    /// Works out what the flows that are left with a backlog are getting by the end of the epoch.
    fn set_share(&mut self, level: f64, rate: f64, shell: &Shell) {
        let (mut backlogged, mut others, mut fastest) = (0.0, 0.0, 0.0);

        for (&index, &demand) in self.active.iter().zip(&self.demands) {
            let rate = shell.inputs.inlets[index as usize].rate;
            match demand > level {
                true => backlogged += 1.0,
                false => (others, fastest) = (others + rate, at_least(rate, fastest)),
            }
        }

        let each =
            if backlogged > 0.0 { (rate - others) / backlogged } else { fastest + rate - others };
        let least = 1.0 / self.active.len().max(1) as f64;
        self.share = if rate > 0.0 { (each / rate).clamp(least, 1.0) } else { least };
    }

    /// Drops from the longest queues until the rest fits (RFC 8290, section 4.1).
    #[inline(never)]
    fn make_room(&mut self, shell: &mut Shell, context: &mut Context) {
        let entry =
            |index: &u32| (OrderedFloat(self.queues[*index as usize].length), *index as usize);
        let mut longest: BinaryHeap<_> = self.active.iter().map(entry).collect();

        while self.excess() > 0.0
            && let Some((OrderedFloat(length), index)) =
                longest.pop().filter(|(length, _)| **length > 0.0)
        {
            // A queue that stays the longest would lose many batches in a row, so they go together.
            let batches = at_most(self.excess(), length * EPOCH_OVERFLOW.get()).floor();
            let queue = &mut self.queues[index];
            queue.signal(index, overflow_batch(length).max(batches), Signal::Drop, shell, context);

            self.backlog = at_least(self.backlog - (length - queue.length), 0.0);
            longest.push((OrderedFloat(queue.length), index));
        }
    }
}

/// The most that any of `demands` gets of `capacity`, if it is shared out fairly.
fn level(demands: &[f64], capacity: f64) -> f64 {
    let (mut level, mut unmet) = (capacity / demands.len() as f64, demands.len());

    loop {
        let (met, volume) = demands.iter().fold((0, 0.0), |(met, volume), &demand| {
            (
                met + usize::from(demand <= level),
                volume + if demand <= level { demand } else { 0.0 },
            )
        });

        match demands.len() - met {
            0 => return f64::INFINITY,
            left if left >= unmet => return level,
            left => (level, unmet) = ((capacity - volume) / left as f64, left),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_level_is_max_min_fair() {
        let demands = [1.0, 2.0, 3.5, 10.0, 20.0];

        assert_eq!(
            [2.5, 14.5, 30.0, 36.5].map(|capacity| level(&demands, capacity)),
            [0.5, 4.0, 13.5, f64::INFINITY]
        );
        assert_eq!(level(&[], 1.0), f64::INFINITY);
    }
}
