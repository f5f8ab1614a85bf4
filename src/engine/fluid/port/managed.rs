//! Drives a queue law through its verdicts, on a FIFO.
//!
//! Fluid that arrives knows its wait, so a law that acts at departure is run ahead: it sees each
//! packet on arrival, with the time at which that will leave.

use std::collections::VecDeque;

use rand::RngExt;
use rand_distr::Exp1;

use super::{Context, Port};
use crate::engine::fluid::bounds::{at_least, at_most, whole};
use crate::engine::fluid::buffer::{Class, Regime};
use crate::engine::fluid::signals::EvenlySpaced;
use crate::engine::fluid::signals::Timeline;
use crate::queueing::aqm::{Action, AnyAqm, Aqm, Placement, Properties, QueueState, Verdict};
use crate::random::Random;

/// A real queue holds whole packets, so it passes a level when the fluid is this far beyond.
pub(super) const ROUNDING: f64 = 0.5;

/// Drops may leave the queue together while they are no more than this share of it.
const BULK_SHARE: f64 = 1.0 / 16.0;
/// Beyond so many in a step, random picks are taken at their mean.
pub(super) const MOST_DRAWS: f64 = 16.0;

pub(in crate::engine::fluid) struct Managed {
    rule: AnyAqm,
    properties: Properties,
    verdict: Verdict,
    /// How many picks are to be expected before the next one falls.
    luck: f64,
    /// For a law that only marks.
    pub log: Option<Timeline>,
    reach: f64,
    /// Volumes that were dropped ahead of time, each with the time until which it really waits.
    doomed: VecDeque<(f64, f64)>,
    doomed_volume: f64,
}

impl Managed {
    pub fn new(rule: AnyAqm, longest_round_trip: f64, random: &mut Random) -> Self {
        let properties = rule.properties();
        let log = (properties.action == Action::MarkOnly).then(Timeline::default);

        let (verdict, luck) = (Verdict::PASS, random.sample(Exp1));

        Self {
            rule,
            properties,
            verdict,
            luck,
            log,
            reach: 4.0 * longest_round_trip,
            doomed: VecDeque::new(),
            doomed_volume: 0.0,
        }
    }
}

impl Port {
    /// Shows the law the queue. Returns for how long it need not see it again.
    #[inline(always)]
    pub(super) fn consult_law(&mut self, context: &mut Context) -> f64 {
        loop {
            // A queue that has just reached the law's edge is shown on the side that it heads for.
            let (queue, slope) = (self.buffer.queue, self.buffer.course.slope);
            let margin = 1e-9 * (1.0 + queue);
            let seen = at_least(queue - ROUNDING + margin.copysign(slope), 0.0);
            let (wait, admitted) = (self.wait_behind(self.time, seen), self.buffer.admitted());

            let Some(managed) = &mut self.managed else { return f64::INFINITY };
            let is_ahead = managed.properties.placement == Placement::Dequeue;
            if is_ahead && admitted <= 0.0 {
                managed.verdict = Verdict::PASS;
                return f64::INFINITY;
            }

            let time = if is_ahead { self.time + wait } else { self.time };
            let verdict = managed.rule.observe(&QueueState::new(time, seen, wait));
            managed.verdict = verdict;
            if let Some(log) = &mut managed.log {
                log.set_all(self.time, verdict.probability > 0.0);
                log.forget_before(self.time - managed.reach, 128);
            }

            if verdict.signals_now && admitted > 0.0 {
                self.strike(context);
                continue;
            }

            let packet_time = if self.varying.is_some() {
                1.0 / self.buffer.rate
            } else {
                self.buffer.packet_time
            };
            let to_edge = managed.rule.threshold(packet_time) + ROUNDING - queue;
            let crossing = if to_edge.abs() > margin && to_edge * slope > 0.0 {
                to_edge / slope
            } else {
                f64::INFINITY
            };

            let picks = if managed.log.is_none() {
                verdict.probability * self.buffer.offered_packets()
            } else {
                0.0
            };
            let bulk =
                if picks > 0.0 { at_least(queue * BULK_SHARE, 1.0) / picks } else { f64::INFINITY };

            let lasts = match is_ahead {
                _ if verdict.expires == f64::INFINITY => f64::INFINITY,
                true => at_least(self.capacity(time, verdict.expires), ROUNDING) / admitted,
                // It will catch up with an empty queue by itself.
                false if self.buffer.course.regime == Regime::Flowing => f64::INFINITY,
                false => verdict.expires - time,
            };

            return at_most(at_most(crossing, bulk), lasts);
        }
    }

    /// Applies the verdict's chance to what arrived from `start` until now.
    #[inline(always)]
    pub(super) fn apply_chance(&mut self, start: f64, context: &mut Context) {
        let Some(managed) =
            self.managed.as_mut().filter(|managed| managed.verdict.probability > 0.0)
        else {
            return;
        };
        let seconds = self.time - start;

        if managed.log.is_some() {
            self.inputs.marked_seconds += seconds;
            if self.is_recorded {
                self.record_marking(start, context);
            }
            return;
        }

        let expected = managed.verdict.probability * self.buffer.offered_packets() * seconds;
        let first = start + seconds * managed.luck / expected;
        let mut packets = whole(at_least(expected - MOST_DRAWS, 0.0));

        managed.luck -= expected - packets;
        while managed.luck < 0.0 {
            managed.luck += self.random.sample::<f64, _>(Exp1);
            packets += 1.0;
        }

        if packets > 0.0 {
            self.pick(EvenlySpaced::until(first, self.time, packets), context);
        }
    }

    /// Picks the packet that is arriving.
    #[inline(never)]
    fn strike(&mut self, context: &mut Context) {
        self.pick(EvenlySpaced { first: self.time, spacing: 0.0, packets: 1.0 }, context);
    }

    fn pick(&mut self, times: EvenlySpaced, context: &mut Context) {
        let Some(Managed { properties, verdict, .. }) = self.managed.as_deref() else { return };
        let (queue, is_ahead) = (self.buffer.queue, properties.placement == Placement::Dequeue);

        self.signal(times, properties.action.may_mark(verdict), context);
        self.set_course(context);

        let (removed, exit) =
            (queue - self.buffer.queue, self.time + self.wait_behind(self.time, queue));
        if let Some(managed) = self.managed.as_mut().filter(|_| is_ahead && removed > 0.0) {
            managed.doomed.push_back((exit, removed));
            managed.doomed_volume += removed;
        }
    }

    /// Adds what is waiting for its drop to the totals of a step, which began at `start` with the
    /// queue at `first`.
    #[inline(always)]
    pub(super) fn count_doomed(&mut self, start: f64, first: f64) {
        let Some(managed) = self.managed.as_mut().filter(|managed| !managed.doomed.is_empty())
        else {
            return;
        };

        let (queue, seconds) = (at_least(first, self.buffer.queue), self.time - start);
        let most = at_least(at_most(managed.doomed_volume, self.buffer.capacity - queue), 0.0);
        let mut integral = managed.doomed_volume * seconds;

        while let Some((exit, volume)) = managed.doomed.pop_front_if(|(exit, _)| *exit <= self.time)
        {
            managed.doomed_volume -= volume;
            integral -= volume * (self.time - at_least(exit, start));
        }

        let totals = &mut self.buffer.totals;
        totals.queue_integral += at_most(integral, most * seconds);
        totals.longest_queue = at_least(queue + most, totals.longest_queue);
    }

    #[inline(never)]
    fn record_marking(&self, start: f64, context: &mut Context) {
        let rate = match self.inputs.has_unmarkable_tcp {
            true => self
                .inputs
                .inlets
                .iter()
                .filter(|inlet| inlet.accepts_marks)
                .map(|inlet| inlet.rate)
                .sum(),
            false => self.buffer.offered[Class::Responsive as usize],
        };

        if let Some(tracks) = context.recorder.link(self.id) {
            tracks.marks.hold(start, self.time, rate);
        }
    }
}
