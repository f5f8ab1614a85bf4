//! The accounts that TCP connections and UDP sources share.

use super::environment::Environment;
use crate::application::{Afterwards, Arrival, ConnectionId};
use crate::engine::packet::links::Way;
use crate::engine::packet::ticks::{Ticks, seconds, ticks};
use crate::network::{ClassId, NodeId};
use crate::outcome::{Delivery, Ending, Recorder};

/// One sender of a group, and its receiver.
pub(super) struct Member {
    pub group: usize,
    /// Its present transfer, or its endless flow.
    pub arrival: Arrival,
    pub from: NodeId,
    pub to: NodeId,
    pub way: Way,
    pub class: Option<ClassId>,
    /// Its slot is kept until all of its packets have left the network.
    pub in_network: u32,
    pub is_closed: bool,
    pub is_recorded: bool,
    /// Whether a datagram of its present transfer was dropped.
    pub is_lost: bool,
    /// The time up to which it has been accounted for.
    pub since: Ticks,
    /// New packets since the warm-up.
    pub delivered: f64,
}

impl Member {
    /// Counts a data packet of this `size` that leaves now.
    #[inline(always)]
    pub fn count_sent(&mut self, size: f64, env: &mut Environment) {
        let (now, recorder) = (env.context.now, &mut env.context.recorder);
        self.in_network += 1;
        env.groups[self.group].totals.sent += 1.0;

        if recorder.has_series() {
            recorder.host_sent(self.from, seconds(now), size);
            if self.is_recorded
                && let Some(tracks) = recorder.member(self.group, self.arrival.member)
            {
                tracks.rate.count(seconds(now), size);
            }
        }
    }

    /// Counts a data packet of this `size` that reaches the receiver at `time`.
    #[inline(always)]
    pub fn count_received(&mut self, time: Ticks, size: f64, is_new: bool, env: &mut Environment) {
        let (totals, recorder) = (&mut env.groups[self.group].totals, &mut env.context.recorder);
        let new_packets = f64::from(is_new);
        totals.delivered += new_packets;
        self.delivered += new_packets;
        if !is_new {
            *totals.repeated.get_or_insert(0.0) += 1.0;
        }

        if recorder.has_series() {
            recorder.host_received(self.to, seconds(time), size);
            if let Some(tracks) = recorder.group(self.group) {
                tracks.goodput.count(seconds(time), new_packets * size);
            }
        }
    }

    /// Its transfer is over at `time`. It is closed, unless the application keeps its `slot` for another.
    pub fn complete(&mut self, slot: u32, time: Ticks, env: &mut Environment) {
        let (application, recorder) =
            (&mut env.groups[self.group].application, &mut env.context.recorder);
        let afterwards =
            application.on_complete(ConnectionId(slot.into()), &self.arrival, seconds(time));
        recorder.add_reports(self.group, application.take_reports());

        self.is_closed = afterwards == Afterwards::Close;
        self.report(time, Delivery::Complete(seconds(time - ticks(self.arrival.time))), recorder);
        self.arrival = self.arrival.idle();
        env.schedule_start(self.group);
    }

    /// It is idle, and takes on the `next` transfer `now`.
    pub fn begin(&mut self, next: Arrival, now: Ticks) {
        (self.arrival, self.since, self.delivered, self.is_lost) = (next, now, 0.0, false);
    }

    /// Closes it at `time` with its transfer unfinished, unless it is closed already.
    pub fn abandon(&mut self, time: Ticks, recorder: &mut Recorder) {
        if !std::mem::replace(&mut self.is_closed, true) && ticks(self.arrival.time) <= time {
            self.report(time, Delivery::Unfinished, recorder);
        }
    }

    pub fn is_gone(&self) -> bool {
        self.is_closed && self.in_network == 0
    }

    fn report(&self, time: Ticks, unless_lost: Delivery, recorder: &mut Recorder) {
        recorder.member_ended(Ending {
            group: self.group,
            arrival: self.arrival,
            delivery: if self.is_lost { Delivery::Lost } else { unless_lost },
            time: seconds(time),
            delivered: self.delivered,
            was_recorded: self.is_recorded && self.is_closed,
        });
    }
}
