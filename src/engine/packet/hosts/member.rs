//! The accounts that all kinds of sender share.

use super::environment::Environment;
use super::resequencer::Resequencer;
use crate::application::{Afterwards, Arrival, ConnectionId, Messages};
use crate::engine::packet::links::Way;
use crate::engine::packet::ticks::{Ticks, seconds, ticks};
use crate::network::{Marking, NodeId};
use crate::outcome::{Delivery, Ending, Recorder};

/// One sender of a group, and its receiver.
pub(super) struct Member {
    pub group: usize,
    /// Its present transfer, or its endless flow.
    pub arrival: Arrival,
    pub from: NodeId,
    pub to: NodeId,
    pub way: Way,
    pub class: Marking,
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
    /// For RoCE and for a job, which may have several transfers under way. `arrival` is then any of them.
    pub messages: Option<Box<Messages>>,
    pub resequencer: Option<Box<Resequencer>>,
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

    /// It takes on the `next` transfer `now`.
    pub fn begin(&mut self, next: Arrival, now: Ticks) {
        self.messages.iter_mut().for_each(|messages| messages.push(next));

        if self.arrival.is_idle() {
            (self.arrival, self.since, self.delivered, self.is_lost) = (next, now, 0.0, false);
        }
    }

    /// The packets of all its `messages` so far.
    pub fn written(&self) -> f64 {
        self.messages.as_ref().map_or(0.0, |messages| messages.written)
    }

    /// Its receiver has all the packets before the one with this `number`.
    pub fn on_arrived(&mut self, number: u64, env: &mut Environment) {
        while let Some(transfer) =
            self.messages.as_mut().and_then(|own| own.take_arrived(number as f64))
        {
            env.groups[self.group].application.on_arrived(&transfer, seconds(env.context.now));
            env.hear_application(self.group);
        }
    }

    /// Its sender, in this `slot`, has heard so.
    pub fn on_acknowledged(&mut self, number: u64, slot: u32, env: &mut Environment) {
        while let Some(transfer) =
            self.messages.as_mut().and_then(|own| own.take_acknowledged(number as f64))
        {
            self.arrival = transfer;
            self.complete(slot, env.context.now, env);

            if self.messages.as_ref().is_some_and(|own| !own.is_empty()) {
                self.arrival = transfer;
            }
        }
    }

    /// Closes it at `time` with its transfer unfinished, unless it is closed already.
    pub fn abandon(&mut self, time: Ticks, recorder: &mut Recorder) {
        if std::mem::replace(&mut self.is_closed, true) {
            return;
        }

        let unfinished: Vec<Arrival> = match &mut self.messages {
            Some(messages) => messages.take_unfinished().collect(),
            None => vec![self.arrival],
        };
        for transfer in unfinished.into_iter().filter(|own| ticks(own.time) <= time) {
            self.arrival = transfer;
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
