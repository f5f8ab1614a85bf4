//! Flow queueing as a fair share: a queue and a law for each flow, which has a stream to itself.
//!
//! The link is shared out after the fact, an *epoch* at a time: each flow is served all that it
//! had, up to one level that uses up the capacity. That is exact while the inputs hold. With many
//! flows an epoch spans several changes of input, so that each costs the same however many there are.

mod lane;

use super::{Context, Port};
use crate::engine::fluid::bounds::{NEGLIGIBLE_PACKETS, at_least, at_most};
use crate::outcome::PortTotals;
use crate::queueing::aqm::AnyAqm;
use lane::Lane;

/// Beyond the first few, an epoch takes in one more change of input for every so many active flows.
const FEW_FLOWS: usize = 8;
const FLOWS_PER_CHANGE: usize = 2;
/// Within an epoch, the buffer may overflow by this share.
const OVERFLOW: f64 = 1.0 / 16.0;

pub(in crate::engine::fluid) struct FairQueues {
    /// One for each inlet.
    lanes: Vec<Lane>,
    /// The lanes that had anything in the last epoch, and how much.
    active: Vec<u32>,
    demands: Vec<f64>,
    /// As a new lane gets it.
    rule: AnyAqm,
    room: f64,
    pub longest_epoch: f64,
    since: f64,
    changes: usize,
    /// What waited at the end of the last epoch. ACKs are sparse, and go first.
    backlog: f64,
    acks: f64,
    /// The part of the link that a flow with a backlog had then.
    share: f64,
}

impl FairQueues {
    pub fn new(rule: AnyAqm, room: f64, longest_epoch: f64) -> Self {
        let (lanes, active, demands) = (Vec::new(), Vec::new(), Vec::new());

        Self {
            lanes,
            active,
            demands,
            rule,
            room,
            longest_epoch,
            since: 0.0,
            changes: 0,
            backlog: 0.0,
            acks: 0.0,
            share: 1.0,
        }
    }

    pub fn backlog(&self) -> f64 {
        self.backlog + self.acks
    }

    /// The fluid of the packet being sent is part of the backlog, and has a place of its own.
    fn excess(&self) -> f64 {
        self.backlog - self.room - 1.0
    }

    /// Whether the lane of an `inlet` has sent all that has `arrived` there.
    pub fn has_served(&self, inlet: u32, arrived: f64) -> bool {
        let (queue, seen) =
            self.lanes.get(inlet as usize).map_or((0.0, 0.0), |own| (own.queue, own.arrived));

        queue == 0.0 && arrived <= seen + NEGLIGIBLE_PACKETS
    }

    pub fn clear_lane(&mut self, inlet: u32) {
        self.lanes
            .get_mut(inlet as usize)
            .into_iter()
            .for_each(|lane| *lane = Lane::new(self.rule));
    }

    pub fn restart_totals(&mut self) {
        self.lanes.iter_mut().for_each(|lane| lane.arrived = 0.0);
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

impl Port {
    /// What the link has to send, for all flows, until the present queue of one `inlet` has left.
    pub(super) fn fair_backlog(&self, fair: &FairQueues, inlet: Option<usize>, time: f64) -> f64 {
        let Some(index) = inlet else { return fair.acks };
        let (inlet, time) = (&self.inputs.inlets[index], at_least(time, self.time));
        let (queue, arrived) =
            fair.lanes.get(index).map_or((0.0, 0.0), |lane| (lane.queue, lane.arrived));

        let since = inlet.arrived - arrived
            + inlet.rate * (self.inputs.unbooked_seconds + time - self.time);
        at_least((queue + since) / fair.share - self.capacity(fair.since, time), 0.0)
    }

    /// The time between the packets of a flow with a backlog, where flows have a queue each.
    pub fn fair_packet_time(&self) -> Option<f64> {
        self.fair.as_ref().map(|fair| self.link.least_packet_time() / fair.share)
    }

    /// Whether any flow may have to wait.
    pub(super) fn is_sharing(&self, fair: &FairQueues) -> bool {
        let steady_rate = if self.varying.is_some() { 0.0 } else { 1.0 / self.buffer.packet_time };

        fair.backlog() > 0.0 || self.buffer.offered_volume() > steady_rate
    }

    pub(super) fn step_fairly(&mut self, until: f64, context: &mut Context) {
        let Some(fair) = &self.fair else { return };
        let mut due = f64::INFINITY;

        if self.is_sharing(fair) {
            let room = at_least(OVERFLOW * fair.room, 1.0) - fair.excess();
            let rate = match &self.varying {
                Some(varying) => varying.mean_rate(fair.since, fair.longest_epoch),
                None => 1.0 / self.buffer.packet_time,
            };
            let excess = at_least(self.buffer.offered_volume() - rate, 0.0);
            due = at_least(fair.since + fair.longest_epoch.min(room / excess), self.time.next_up());
            self.dent(context);
        }

        let time = at_most(until, due);
        self.inputs.unbooked_seconds += time - self.time;
        self.time = time;

        let Some(fair) = &mut self.fair else { return };
        fair.changes += 1;
        if FEW_FLOWS + fair.changes * FLOWS_PER_CHANGE >= fair.active.len()
            || time >= due.min(self.link.closing_time())
        {
            self.end_epoch(context);
        }
    }

    /// Shares out the time since the last epoch.
    pub fn end_epoch(&mut self, context: &mut Context) {
        let Some(mut fair) = self.fair.take_if(|fair| fair.since < self.time) else { return };
        let (seconds, first_backlog) = (self.time - fair.since, fair.backlog());
        let PortTotals { sent: first_sent, queue_integral: first_integral, .. } =
            self.buffer.totals;

        let whole_capacity = self.capacity(fair.since, self.time);
        let capacity = whole_capacity - self.serve_acks(&mut fair, whole_capacity);

        self.gather_demands(&mut fair);
        let level = level(&fair.demands, capacity);
        self.set_share(&mut fair, level, capacity / seconds);

        fair.backlog = 0.0;
        for position in 0..fair.active.len() {
            self.serve_lane(&mut fair, position, level, context);
        }

        // What did not fit is only dropped now, but it never waited.
        let PortTotals { sent, queue_integral, longest_queue, .. } = &mut self.buffer.totals;
        *longest_queue = longest_queue.max(at_most(fair.backlog(), fair.room));
        *queue_integral = at_most(*queue_integral, first_integral + *longest_queue * seconds);

        // In a very short epoch, the difference of two totals is mostly rounding.
        let (sent, rounding) = (*sent - first_sent, 1e-9 * (1.0 + first_sent));
        debug_assert!(sent <= whole_capacity + rounding, "sent {sent} of {whole_capacity}");
        let sent = at_most(sent, whole_capacity);

        if fair.excess() > 0.0 {
            self.make_room(&mut fair, context);
        }
        debug_assert!(fair.excess() <= rounding, "{} packets too many", fair.excess());

        if let Some(tracks) = context.recorder.link(self.id) {
            let [first, last] = [first_backlog, fair.backlog()].map(|all| at_most(all, fair.room));
            tracks.queue.ramp(fair.since, self.time, first, last);
            tracks.hold_sending(fair.since, self.time, sent / seconds, whole_capacity / seconds);
        }

        let has_queued = first_backlog + fair.backlog > 0.0;
        (fair.since, fair.changes) = (self.time, 0);
        self.fair = Some(fair);
        if has_queued {
            self.dent(context);
        }
    }

    /// Returns how much of `capacity` they took.
    fn serve_acks(&mut self, fair: &mut FairQueues, capacity: f64) -> f64 {
        let (buffer, seconds) = (&mut self.buffer, self.time - fair.since);
        let demand = fair.acks + buffer.acks * buffer.ack_size * seconds;
        let served = at_most(demand, capacity);
        let left = at_most(demand - served, fair.room);

        buffer.totals.sent += served;
        buffer.totals.dropped += (demand - served - left) / buffer.ack_size;
        buffer.totals.queue_integral += (fair.acks + left) / 2.0 * seconds;
        self.waits.pass(served, buffer.totals.sent, |_| left * self.buffer.packet_time);

        fair.acks = left;
        served
    }

    fn gather_demands(&mut self, fair: &mut FairQueues) {
        let FairQueues { lanes, active, demands, rule, .. } = fair;

        lanes.resize_with(self.inputs.inlets.len(), || Lane::new(*rule));
        active.clear();
        demands.clear();

        self.buffer.offered = self.inputs.book_each(|index, inlet| {
            let lane = &mut lanes[index as usize];
            let new = at_least(inlet.arrived - lane.arrived, 0.0);
            let demand = lane.queue + new;
            lane.arrived = at_least(inlet.arrived, lane.arrived);

            if demand > 1e-9 || lane.queue > 0.0 || lane.is_watched {
                active.push(index);
                demands.push(demand);
            }
        });
    }

    /// Works out what the flows that are left with a backlog are getting by the end of the epoch.
    fn set_share(&self, fair: &mut FairQueues, level: f64, rate: f64) {
        let (mut backlogged, mut others, mut fastest) = (0.0, 0.0, 0.0);

        for (&index, &demand) in fair.active.iter().zip(&fair.demands) {
            let rate = self.inputs.inlets[index as usize].rate;
            match demand > level {
                true => backlogged += 1.0,
                false => (others, fastest) = (others + rate, at_least(rate, fastest)),
            }
        }

        let each =
            if backlogged > 0.0 { (rate - others) / backlogged } else { fastest + rate - others };
        let least = 1.0 / fair.active.len().max(1) as f64;
        fair.share = if rate > 0.0 { (each / rate).clamp(least, 1.0) } else { least };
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
