//! Flow queueing as a fair share: a queue and an AQM for each flow, which has a stream to itself.
//!
//! The link is shared out after the fact, an *epoch* at a time: each flow is served all that it
//! had, up to one level that uses up the capacity. That is exact while the inputs hold. With many
//! flows an epoch spans several changes of input, so that each costs the same however many there are.
//!
//! Where hosts share first, each flow's level is divided by the flows of its host that have a backlog.

mod flow_queue;

use std::collections::{BinaryHeap, HashMap};

use ordered_float::OrderedFloat;

use super::inputs::Load;
use super::shell::{Outflow, Shell};
use crate::engine::fluid::bounds::{NEGLIGIBLE_PACKETS, at_least, at_most};
use crate::engine::fluid::event::Context;
use crate::engine::fluid::tolerances::{EPOCH_FEW_FLOWS, EPOCH_FLOWS_PER_CHANGE, EPOCH_OVERFLOW};
use crate::network;
use crate::outcome::PortTotals;
use crate::queueing::aqm::AnyAqm;
use crate::queueing::{Discipline, Fairness};
use crate::transport::Signal;
use flow_queue::{Epoch, FlowQueue};

/// An ACK filter leaves so many of a flow's ACKs waiting.
const ACKS_KEPT: f64 = 2.0;

pub(super) struct FairQueues {
    /// One for each inlet.
    queues: Vec<FlowQueue>,
    /// The queues that had anything in the last epoch, and how much.
    active: Vec<u32>,
    demands: Vec<f64>,
    /// As a new queue gets it.
    aqm: AnyAqm,
    discipline: Discipline,
    /// Whether a policer may drop fluid before it reaches a queue.
    is_policed: bool,
    /// How many queues with a backlog each host has, where hosts share first.
    bulk_flows: HashMap<u32, u32>,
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
    pub fn new(port: &network::Port, aqm: AnyAqm, longest_epoch: f64) -> Self {
        Self {
            queues: Vec::new(),
            active: Vec::new(),
            demands: Vec::new(),
            aqm,
            discipline: port.discipline.clone(),
            is_policed: port.management.is_some(),
            bulk_flows: HashMap::new(),
            room: port.waiting_room(),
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
        let share = self.share * self.queues.get(index as usize).map_or(1.0, |queue| queue.weight);
        at_least((length + since) / share - shell.capacity.between(self.since, time), 0.0)
    }

    /// Whether the queue of an `inlet` has sent all that has `arrived` there.
    pub fn has_served(&self, inlet: u32, arrived: f64) -> bool {
        let (length, seen) = self.length_and_arrivals(inlet);

        length == 0.0 && arrived <= seen + NEGLIGIBLE_PACKETS
    }

    pub fn remove_queue(&mut self, inlet: u32) {
        if let Some(queue) = self.queues.get_mut(inlet as usize) {
            *queue = FlowQueue::new(self.aqm.clone());
        }
    }

    pub fn restart_totals(&mut self) {
        self.queues.iter_mut().for_each(|queue| (queue.arrived, queue.dropped) = (0.0, 0.0));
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
        let on_link =
            if shell.capacity.varying.is_some() { 0.0 } else { 1.0 / shell.capacity.packet_time };

        self.backlog() > 0.0 || shell.inputs.load.volume() > shell.capacity.steady_rate(on_link)
    }
}

/// Its epochs.
impl FairQueues {
    /// Moves on towards `until`, and ends the epoch if that is due.
    pub fn step(&mut self, until: f64, shell: &mut Shell, context: &mut Context) {
        let due = self.pass_time(until, shell, context);

        self.changes += 1.0;
        if EPOCH_FEW_FLOWS.get() + self.changes * EPOCH_FLOWS_PER_CHANGE.get()
            >= self.active.len() as f64
            || shell.time >= due.min(shell.link.closing_time())
        {
            self.end_epoch(shell, context);
        }
    }

    /// Moves on towards `until`, but not beyond the epoch's latest end, which it returns.
    #[inline(always)]
    pub fn pass_time(&mut self, until: f64, shell: &mut Shell, context: &mut Context) -> f64 {
        let mut due = f64::INFINITY;

        if self.is_sharing(shell) {
            let room = at_least(EPOCH_OVERFLOW.get() * self.room, 1.0) - self.excess();
            let rate = match &shell.capacity.varying {
                Some(varying) => varying.mean_rate(self.since, self.longest_epoch),
                None => 1.0 / shell.capacity.packet_time,
            };
            let growth =
                at_least(shell.inputs.load.volume() - shell.capacity.steady_rate(rate), 0.0);

            due =
                at_least(self.since + self.longest_epoch.min(room / growth), shell.time.next_up());
            shell.on_uneven_output(self, context);
        }

        let time = at_most(until, due);
        shell.inputs.unaccounted_seconds += time - shell.time;
        shell.time = time;

        due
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
        if let Some(shaper) =
            shell.capacity.limits.as_mut().and_then(|limits| limits.shaper.as_mut())
        {
            shaper.draw(sent, shell.time);
        }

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
                shell.capacity.line_rate(capacity / seconds),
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
        let level = if self.discipline.fairness == Fairness::Flows {
            level(self.demands.iter().map(|&demand| (demand, 1.0)), for_data)
        } else {
            self.weigh_by_host(shell);
            let weights = self.active.iter().map(|&index| self.queues[index as usize].weight);
            level(self.demands.iter().copied().zip(weights), for_data)
        };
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
        let (mut served, mut room) = (at_most(demand, capacity), self.room);

        // All that come while a data packet is sent shrink to the few that the filter leaves.
        if self.discipline.filters_acks {
            room = at_most(ACKS_KEPT * f64::from(load.ack_streams) * load.ack_size, room);
            if self.backlog > 0.0 {
                served = at_most(served, capacity * room / (1.0 + room));
            }
        }
        let left = at_most(demand - served, room);

        shell.totals.sent += served;
        shell.totals.dropped += (demand - served - left) / load.ack_size;
        shell.totals.queue_integral += (self.acks + left) / 2.0 * seconds;
        shell.waits.pass(served, shell.totals.sent, |_| left * shell.capacity.packet_time);

        self.acks = left;
        served
    }

    fn gather_demands(&mut self, shell: &mut Shell) {
        let Self { queues, active, demands, aqm, is_policed, .. } = self;

        queues.resize_with(shell.inputs.inlets.len(), || FlowQueue::new(aqm.clone()));
        active.clear();
        demands.clear();

        shell.inputs.load.data = shell.inputs.update_accounts(|index, inlet| {
            let queue = &mut queues[index as usize];
            if *is_policed {
                queue.arrived +=
                    inlet.dropped - std::mem::replace(&mut queue.dropped, inlet.dropped);
            }
            let demand = queue.length + at_least(inlet.arrived - queue.arrived, 0.0);
            queue.arrived = at_least(inlet.arrived, queue.arrived);

            if demand > 1e-9 || queue.length > 0.0 || queue.is_watched {
                active.push(index);
                demands.push(demand);
            }
        });
    }

    fn weigh_by_host(&mut self, shell: &Shell) {
        let host = |index: u32| shell.inputs.inlets[index as usize].host;
        self.bulk_flows.clear();

        for &index in self.active.iter().filter(|&&index| self.queues[index as usize].length > 0.0)
        {
            *self.bulk_flows.entry(host(index)).or_default() += 1;
        }
        for &index in &self.active {
            self.queues[index as usize].weight =
                1.0 / f64::from(self.bulk_flows.get(&host(index)).copied().unwrap_or(1));
        }
    }

    /// Works out what the flows that are left with a backlog are getting by the end of the epoch.
    fn set_share(&mut self, level: f64, rate: f64, shell: &Shell) {
        let (mut backlogged, mut others, mut fastest) = (0.0, 0.0, 0.0);

        for (&index, &demand) in self.active.iter().zip(&self.demands) {
            let (rate, weight) =
                (shell.inputs.inlets[index as usize].rate, self.queues[index as usize].weight);
            match demand > level * weight {
                true => backlogged += weight,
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
            queue.on_overflow(shell.time);
            queue.signal(
                index,
                self.discipline.overflow_batch(length).max(batches),
                Signal::Drop,
                shell,
                context,
            );

            self.backlog = at_least(self.backlog - (length - queue.length), 0.0);
            longest.push((OrderedFloat(queue.length), index));
        }
    }
}

/// The most that any of some `demands` gets of `capacity` for each unit of its weight, if that is shared
/// out fairly. Each comes with its weight.
pub fn level(demands: impl Iterator<Item = (f64, f64)> + Clone, capacity: f64) -> f64 {
    let mut unmet: f64 = demands.clone().map(|(_, weight)| weight).sum();
    let mut level = capacity / unmet;

    loop {
        let (left, volume) =
            demands.clone().fold((0.0, 0.0), |(left, volume), (demand, weight)| {
                let is_met = demand <= level * weight;
                (
                    left + if is_met { 0.0 } else { weight },
                    volume + if is_met { demand } else { 0.0 },
                )
            });

        match left {
            0.0 => return f64::INFINITY,
            _ if left >= unmet => return level,
            _ => (level, unmet) = ((capacity - volume) / left, left),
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
            [2.5, 14.5, 30.0, 36.5]
                .map(|capacity| level(demands.map(|demand| (demand, 1.0)).into_iter(), capacity)),
            [0.5, 4.0, 13.5, f64::INFINITY]
        );
        assert_eq!(level([].into_iter(), 1.0), f64::INFINITY);
        assert_eq!(level([(9.0, 3.0), (9.0, 1.0), (1.0, 1.0)].into_iter(), 9.0), 2.0);
    }
}
