//! One flow's queue at a fair port: its service, its law and its drops.

use std::collections::BinaryHeap;

use ordered_float::OrderedFloat;

use super::FairQueues;
use crate::engine::fluid::bounds::{at_least, at_most};
use crate::engine::fluid::buffer::Class;
use crate::engine::fluid::port::managed::ROUNDING;
use crate::engine::fluid::port::{Context, Port};
use crate::engine::fluid::signals::{EvenlySpaced, Place, PortSignal};
use crate::queueing::aqm::{AnyAqm, Aqm, QueueState, Verdict};
use crate::queueing::overflow_batch;
use crate::transport::Signal;

pub(super) struct Lane {
    pub queue: f64,
    /// Its inlet's arrivals at the end of the last epoch, and the rest of any dropped packet.
    pub arrived: f64,
    /// Whether its law wants to see it even if it is empty.
    pub is_watched: bool,
    pub rule: AnyAqm,
}

impl Lane {
    pub fn new(rule: AnyAqm) -> Self {
        Self { queue: 0.0, arrived: 0.0, is_watched: false, rule }
    }
}

/// One lane's queue in an epoch. It runs in a line from `first` to `last`, which it reaches `after`
/// so many seconds.
#[derive(Debug, Clone, Copy)]
struct LaneCourse {
    first: f64,
    last: f64,
    after: f64,
}

impl Port {
    #[inline(always)]
    pub(super) fn serve_lane(
        &mut self,
        fair: &mut FairQueues,
        position: usize,
        level: f64,
        context: &mut Context,
    ) {
        let (index, demand) = (fair.active[position] as usize, fair.demands[position]);
        let (lane, seconds) = (&mut fair.lanes[index], self.time - fair.since);
        let (first, served) = (lane.queue, at_most(demand, level));

        lane.queue = demand - served;
        self.buffer.totals.sent += served;
        if first + lane.queue == 0.0 && !lane.is_watched {
            return self.waits.pass(served, self.buffer.totals.sent, |_| 0.0);
        }

        let packet_time = self.buffer.packet_time / fair.share;
        let after = match lane.queue > 0.0 {
            true => seconds,
            false => {
                let rate = if level < f64::INFINITY { level / seconds } else { 1.0 / packet_time };
                at_most(first / at_least(rate - (demand - first) / seconds, 1e-300), seconds)
            }
        };

        let course = LaneCourse { first, last: lane.queue, after };
        self.inputs.inlets[index].pending -= course.last - first;
        self.buffer.totals.queue_integral += (first + course.last) / 2.0 * after;

        let packet_time = if self.varying.is_some() && course.last > 0.0 && served > 0.0 {
            seconds / served
        } else {
            packet_time
        };
        self.waits.pass(served, self.buffer.totals.sent, |share| {
            course.at(share * seconds) * packet_time
        });

        if served > 0.0 {
            self.apply_law(lane, index, fair.since, course, packet_time, context);
        }
        fair.backlog += lane.queue;
    }

    /// Takes a lane's law along its `course`, from the time `start` until now.
    #[inline(always)]
    fn apply_law(
        &mut self,
        lane: &mut Lane,
        index: usize,
        start: f64,
        course: LaneCourse,
        packet_time: f64,
        context: &mut Context,
    ) {
        let edge = lane.rule.threshold(packet_time) + ROUNDING;
        if !lane.is_watched && at_least(course.first, course.last) <= edge {
            return;
        }

        let crossing = start + course.after * (edge - course.first) / (course.last - course.first);
        let (mut time, mut dropped) = (start, 0.0);

        loop {
            let queue = at_least(course.at(time - start) - dropped - ROUNDING, 0.0);
            let verdict = lane.rule.observe(&QueueState::new(time, queue, queue * packet_time));
            lane.is_watched = verdict != Verdict::PASS;

            if verdict.signals_now {
                let may_mark = lane.rule.properties().action.may_mark(&verdict);
                dropped += self.take_from_lane(lane, index, 1.0, may_mark, context);
            }

            let next = if crossing > time {
                at_most(crossing + packet_time / 16.0, verdict.expires)
            } else {
                verdict.expires
            };
            time = at_least(next, if verdict.signals_now { time } else { time.next_up() });
            if time >= self.time {
                return;
            }
        }
    }

    #[inline(never)]
    pub(super) fn make_room(&mut self, fair: &mut FairQueues, context: &mut Context) {
        let entry =
            |index: &u32| (OrderedFloat(fair.lanes[*index as usize].queue), *index as usize);
        let mut longest: BinaryHeap<_> = fair.active.iter().map(entry).collect();

        while fair.excess() > 0.0
            && let Some((OrderedFloat(queue), index)) =
                longest.pop().filter(|(queue, _)| **queue > 0.0)
        {
            // Many batches in a row come to this.
            let excess = at_most(fair.excess(), queue / 16.0).floor();
            let lane = &mut fair.lanes[index];
            self.take_from_lane(lane, index, overflow_batch(queue).max(excess), false, context);

            fair.backlog = at_least(fair.backlog - (queue - lane.queue), 0.0);
            longest.push((OrderedFloat(lane.queue), index));
        }
    }

    /// Drops or marks `packets` at the head of a lane. Returns how many were dropped.
    #[inline(never)]
    fn take_from_lane(
        &mut self,
        lane: &mut Lane,
        index: usize,
        packets: f64,
        may_mark: bool,
        context: &mut Context,
    ) -> f64 {
        let inlet = &mut self.inputs.inlets[index];
        let is_mark = may_mark && inlet.accepts_marks;

        if inlet.class == Class::Responsive {
            let first = inlet.arrived - at_least(lane.queue, packets);
            let places = EvenlySpaced { first, spacing: 1.0, packets };
            context.hits.push(PortSignal {
                stream: inlet.stream,
                hop: inlet.hop,
                signal: if is_mark { Signal::Mark } else { Signal::Drop },
                packets: places,
                place: Place::Number,
            });
        }

        if is_mark {
            inlet.marked += packets;
        } else {
            // What is still in the lane has been kept out of `pending` already.
            let queued = at_most(packets, lane.queue);
            inlet.drop_packets(packets);
            inlet.pending += queued;
            lane.queue -= queued;
            lane.arrived += packets - queued;
        }

        if let Some(tracks) = context.recorder.link(self.id) {
            tracks.count_signal(self.time, packets, is_mark);
        }

        if is_mark { 0.0 } else { packets }
    }
}

impl LaneCourse {
    fn at(&self, seconds: f64) -> f64 {
        if seconds < self.after {
            self.first + (self.last - self.first) * seconds / self.after
        } else {
            self.last
        }
    }
}
