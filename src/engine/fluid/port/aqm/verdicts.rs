//! Runs an AQM on a FIFO, and asks it again when its verdict expires.
//!
//! Fluid that arrives knows its wait, so an AQM that acts on dequeue is run ahead: it sees each
//! packet on arrival, with the time at which that will leave.

use std::collections::VecDeque;

use rand::RngExt;
use rand_distr::Exp1;

use crate::engine::fluid::bounds::{at_least, at_most, whole};
use crate::engine::fluid::port::buffer::{Buffer, Regime};
use crate::engine::fluid::port::shell::Shell;
use crate::engine::fluid::signals::EvenlySpaced;
use crate::engine::fluid::tolerances::{AQM_BATCH, AQM_QUEUE_STEP, MOST_DRAWS};
use crate::queueing::aqm::{Action, AnyAqm, Aqm, Placement, Properties, QueueState, Verdict};
use crate::random::Random;

/// A real queue holds whole packets, so it passes a level when the fluid is this far beyond.
pub const HALF_PACKET: f64 = 0.5;

/// Up to this probability, the gaps between signals are as good as exponential.
const DENSE_SIGNALS: f64 = 0.2;

pub struct VerdictDriver {
    aqm: AnyAqm,
    properties: Properties,
    verdict: Verdict,
    /// How many random signals are to be expected before the next one really falls.
    until_signal: f64,
    /// When the packet after the last one to be signalled arrives.
    next_packet: f64,
    /// Volumes that were dropped ahead of time, each with the time until which it really waits.
    head_drops: VecDeque<(f64, f64)>,
    head_drop_volume: f64,
}

/// What an AQM wants before a step.
#[derive(Debug, Clone, Copy)]
pub enum Advice {
    /// Drop or mark the packet that is arriving, and then ask again.
    SignalNow,
    /// It need not see the queue again for so many seconds.
    HoldsFor(f64),
}

impl VerdictDriver {
    pub fn new(aqm: AnyAqm, random: &mut Random) -> Self {
        let properties = aqm.properties();

        Self {
            aqm,
            properties,
            verdict: Verdict::PASS,
            until_signal: random.sample(Exp1),
            next_packet: 0.0,
            head_drops: VecDeque::new(),
            head_drop_volume: 0.0,
        }
    }

    pub fn couple(&mut self, probability: f64) {
        self.aqm.couple(probability);
    }

    /// Whether it does nothing to a packet that it cannot mark.
    pub fn spares_unmarkable(&self) -> bool {
        self.properties.action == Action::MarkUntilOverload && self.may_mark()
    }

    pub fn may_mark(&self) -> bool {
        self.properties.action.may_mark(&self.verdict)
    }

    #[inline(always)]
    pub fn consult(&mut self, buffer: &Buffer, shell: &Shell) -> Advice {
        let (queue, slope, admitted) = (buffer.queue, buffer.course.slope, buffer.admitted());
        if self.runs_ahead() && admitted <= 0.0 {
            self.verdict = Verdict::PASS;
            return Advice::HoldsFor(f64::INFINITY);
        }

        // An AQM that acts on dequeue goes by the shortest wait, which is that of a burst's head.
        let offset = if self.runs_ahead() { HALF_PACKET * shell.burst } else { HALF_PACKET };

        // A queue that has just reached the threshold is shown on the side that it heads for.
        let margin = 1e-9 * (1.0 + queue);
        let length = at_least(queue - offset + margin.copysign(slope), 0.0);
        let sojourn = shell.capacity.time_for(shell.time, length);
        let time = if self.runs_ahead() { shell.time + sojourn } else { shell.time };

        if self.runs_ahead() && shell.time < self.next_packet {
            return Advice::HoldsFor(self.next_packet - shell.time);
        }

        self.verdict = self.aqm.observe(&QueueState::new(time, length, sojourn));
        if self.verdict.signals_now && admitted > 0.0 {
            self.next_packet = shell.time + at_most(1.0 / admitted, buffer.packet_time);
            return Advice::SignalNow;
        }

        let packet_time =
            if shell.capacity.varying.is_some() { 1.0 / buffer.rate } else { buffer.packet_time };
        let to_threshold = self.aqm.threshold(shell.capacity.lasting_packet_time(packet_time), 0.0)
            + offset
            - queue;
        let is_nearing = to_threshold.abs() > margin && to_threshold * slope > 0.0;
        let until_crossing = if is_nearing { to_threshold / slope } else { f64::INFINITY };

        let until_moved = match self.properties.follows_queue {
            true => at_least(queue * AQM_QUEUE_STEP, 1.0) / slope.abs(),
            false => f64::INFINITY,
        };

        let until_expiry = match self.runs_ahead() {
            _ if self.verdict.expires == f64::INFINITY => f64::INFINITY,
            true => {
                at_least(shell.capacity.between(time, self.verdict.expires), HALF_PACKET) / admitted
            }
            // It will catch up with an empty queue by itself.
            false if buffer.course.regime == Regime::Flowing => f64::INFINITY,
            false => self.verdict.expires - time,
        };

        Advice::HoldsFor(at_most(
            at_most(at_most(until_crossing, until_moved), self.batch_time(queue, shell)),
            until_expiry,
        ))
    }

    /// Applies the verdict's probability to what arrived from `start` until now. Returns the times of
    /// the packets that it chooses.
    #[inline(always)]
    pub fn apply_probability(&mut self, start: f64, shell: &mut Shell) -> Option<EvenlySpaced> {
        let (probability, seconds) = (self.verdict.probability, shell.time - start);
        if probability <= 0.0 {
            return None;
        }

        let expected = probability * shell.inputs.load.packets() * seconds;
        let first = start + seconds * self.until_signal / expected;
        let mut packets = whole(at_least(expected - MOST_DRAWS.get(), 0.0));

        // Two signals are at least a packet apart. That matters once they are a large share of all.
        let least_gap = if probability > DENSE_SIGNALS { probability } else { 0.0 };

        self.until_signal -= expected - packets;
        while self.until_signal < 0.0 {
            self.until_signal +=
                least_gap + (1.0 - least_gap) * shell.random.sample::<f64, _>(Exp1);
            packets += 1.0;
        }

        (packets > 0.0).then(|| EvenlySpaced::until(first, shell.time, packets))
    }

    /// Its signals have taken a `volume` out of the queue, which would have left at the time `exit`.
    pub fn on_removed(&mut self, volume: f64, exit: f64) {
        if self.runs_ahead() && volume > 0.0 {
            self.head_drops.push_back((exit, volume));
            self.head_drop_volume += volume;
        }
    }

    /// Adds what is waiting for its drop to the totals of a step, which began at `start` with the
    /// queue at `first`.
    #[inline(always)]
    pub fn count_head_drops(&mut self, start: f64, first: f64, buffer: &Buffer, shell: &mut Shell) {
        if self.head_drops.is_empty() {
            return;
        }

        let (queue, seconds) = (at_least(first, buffer.queue), shell.time - start);
        let most = at_least(at_most(self.head_drop_volume, buffer.capacity - queue), 0.0);
        let mut integral = self.head_drop_volume * seconds;

        while let Some((exit, volume)) =
            self.head_drops.pop_front_if(|(exit, _)| *exit <= shell.time)
        {
            self.head_drop_volume -= volume;
            integral -= volume * (shell.time - at_least(exit, start));
        }

        shell.totals.queue_integral += at_most(integral, most * seconds);
        shell.totals.longest_queue = at_least(queue + most, shell.totals.longest_queue);
    }

    /// What has been dropped ahead of time, and still takes up room.
    pub fn head_drop_volume(&self) -> f64 {
        if self.head_drops.is_empty() { 0.0 } else { self.head_drop_volume }
    }

    fn runs_ahead(&self) -> bool {
        self.properties.placement == Placement::Dequeue
    }

    /// How long random drops may gather before they have to leave the `queue`.
    fn batch_time(&self, queue: f64, shell: &Shell) -> f64 {
        let rate = self.verdict.probability * shell.inputs.load.packets();

        match rate > 0.0 {
            true => at_least(queue * AQM_BATCH.get(), 1.0) / rate,
            false => f64::INFINITY,
        }
    }
}
