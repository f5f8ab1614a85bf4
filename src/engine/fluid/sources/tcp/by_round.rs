//! Sends one train in each round trip.
//!
//! A train's ACKs come back as a train too, stretched or squeezed by the queues, and release the next
//! one. Real flows keep their packets together in just this way, which decides how a queue wavers and
//! which flows an overflow falls on.
//!
//! ```text
//!                    ┌───────────── the ACKs release more ──────────────┐
//!                    ▼                                                  │
//!     Starting ─► Sending ─► (Travelling) ─► Waiting ─► the ACKs are heard ─► Finishing
//!                  ▲   ▲                        │           │      │
//!                  │   └────── Pausing ◄────────┼───────────┘      │ they release nothing
//!                  └────────── Stalled ◄────────┴──────────────────┘
//!                   a timer fires          the RTO comes first
//! ```

use std::hint::cold_path;

use super::endpoints::{Endpoints, Surroundings};
use super::hear_train::hear_train;
use super::release::Release;
use super::train::{AckTimes, Train};
use crate::engine::fluid::bounds::{at_least, at_most};
use crate::engine::fluid::plane::Path;
use crate::engine::fluid::port::{Line, Reading};
use crate::engine::fluid::sources::next::Next;
use crate::engine::fluid::tolerances::{
    EARLY_DEPARTURE, LARGE_SHARE, LEAST_PAUSE, NEARLY_SPREAD, SMALL_WINDOW,
};
use crate::outcome::Activity;
use crate::timestamp::float;
use crate::transport::congestion::CongestionController;
use crate::transport::{AckTiming, Recovery};

/// A line through two values at these shares of an interval is near its least-squares line.
const GAUSS_POINTS: [f64; 2] = [0.2113, 0.7887];

/// Some data always stays among bunched ACKs, which have this share of their link.
const BUNCHED_SHARE: f64 = 2.0 / 3.0;

/// The waits of so many packets make a line anyway.
const TWO_PACKETS: f64 = 2.0;

#[derive(Debug, Default)]
pub(super) struct ByRound {
    phase: Phase,
    train: Train,
    /// The first hop's gauge as the head found it.
    gauge: Reading,
    /// The path's round trip when the train was released.
    pub round_trip: f64,
    /// For a spread train, the path's round trip when its tail left.
    tail_round_trip: f32,
    /// How long after its due time the head left. The tail makes up for it.
    lateness: f32,
    /// How much of the window's size comes from ACKs that arrive while the train leaves.
    growth: f32,
    /// Whether the train fills its whole round trip.
    is_spread: bool,
    /// Whether its ACKs were bunched on the way back.
    is_bunched: bool,
}

#[derive(Debug, Clone, Copy, Default)]
enum Phase {
    #[default]
    Starting,
    /// The next train is known, but the first ACKs release nothing.
    Pausing,
    Sending,
    /// The train is out, and what it meets at the later hops is not known yet.
    Travelling(AckTimes),
    /// Its molecule, the first ACK, is on the way back.
    Waiting(AckTimes),
    /// The same for a train that completes the transfer, of which the last ACK counts.
    WaitingForLast(AckTimes),
    /// Silent until the retransmission timer fires, or an ACK that was held back arrives.
    Stalled {
        held_ack: Option<f64>,
    },
    /// The transfer is complete when this phase ends.
    Finishing,
}

/// What it tells of itself.
impl ByRound {
    /// By how much the window is short of the controller's at `time`. That has heard all the ACKs
    /// that arrive while the train leaves.
    pub fn growth_to_come(&self, time: f64) -> f64 {
        match self.phase {
            Phase::Sending => {
                f64::from(self.growth) * (self.train.end() - time) / self.train.seconds
            }
            _ => 0.0,
        }
    }

    /// The integral of that over the `seconds` since the ACKs were heard.
    #[inline(always)]
    pub fn growth_integral(&self, seconds: f64) -> f64 {
        f64::from(self.growth) * at_most(self.train.seconds, seconds) / 2.0
    }
}

/// Following a train on its way.
impl ByRound {
    /// Goes on at the end of a phase, unless it is time to `decide`.
    #[inline(always)]
    pub fn carry_on(&mut self, ends: &mut Endpoints, around: &mut Surroundings) -> Option<Next> {
        match self.phase {
            Phase::Sending => self.end_train(ends, around),
            Phase::Travelling(_) => self.look(ends, around),
            Phase::Pausing => Some(self.depart(ends, around)),
            _ => None,
        }
    }

    /// The tail has left. Returns none if the first ACK is already due.
    #[inline(always)]
    pub fn end_train(&mut self, ends: &mut Endpoints, around: &mut Surroundings) -> Option<Next> {
        debug_assert!(matches!(self.phase, Phase::Sending));
        Endpoints::end_train(&mut self.train, around);
        let path = &around.path;

        // A spread train's rate follows the present queues, which already closes the loop. To
        // correct it again from their past would make it ring.
        if self.is_spread {
            let acks = AckTimes { start: self.train.end(), seconds: path.round_trip() };
            self.tail_round_trip = acks.seconds as f32;
            return self.await_acks(acks, ends, around);
        }

        let mut acks = self.earliest_acks(path);
        if path.has_later_hops() {
            if !self.is_due(acks.start, path) {
                self.phase = Phase::Travelling(acks);
                return Some(Next::Look { time: acks.start });
            }
            acks = after_later_hops(acks, path);
        }
        self.await_acks(acks, ends, around)
    }

    /// The train has had time to pass its later hops. Returns none if the first ACK is already due.
    #[inline(always)]
    pub fn look(&mut self, ends: &mut Endpoints, around: &mut Surroundings) -> Option<Next> {
        let Phase::Travelling(acks) = self.phase else { return None };

        self.await_acks(after_later_hops(acks, &around.path), ends, around)
    }

    /// Its sender stops, perhaps in the middle of a train.
    pub fn stop(&mut self, around: &mut Surroundings) {
        Endpoints::end_train(&mut self.train, around);
    }

    /// The ACKs' times if no later hop holds them up. A queue that grew under the train stretches it,
    /// and one that shrank squeezes it.
    ///
    /// The waits of the head and the tail alone would make trains that overlap a little overlap
    /// ever more, where real ones part. A line through all the waits does not.
    #[inline(always)]
    fn earliest_acks(&self, path: &Path) -> AckTimes {
        let Train { start, seconds, waits: [head, tail], .. } = self.train;
        let gauge = path.gauge.filter(|_| self.train.packets > TWO_PACKETS);
        let fitted = gauge.and_then(|gauge| gauge.line_since(&self.gauge, seconds));
        let (wait, lateness) =
            (fitted.unwrap_or(Line { start: head, rise: tail - head }), f64::from(self.lateness));

        AckTimes {
            start: start - lateness + wait.start + path.stream.base_round_trip,
            seconds: seconds + lateness + wait.rise,
        }
    }

    #[inline(always)]
    fn await_acks(
        &mut self,
        mut acks: AckTimes,
        ends: &mut Endpoints,
        around: &mut Surroundings,
    ) -> Option<Next> {
        let (sender, path) = (ends.sender(), &around.path);
        acks.seconds = at_least(acks.seconds, self.train.packets * path.stream.packet_time);
        if acks.seconds > path.stream.ack_offset {
            cold_path();
            acks = self.bunch(acks, path, &mut around.shared.activity);
        }

        // A train's times are too coarse to decide a time-out that no loss has led to.
        if sender.rto_deadline() < acks.start {
            cold_path();
            if sender.is_recovering() {
                return Some(self.stall(None, ends));
            }
        }
        if sender.unsent() == 0
            && let Some(time) = self.completion_time(ends, &mut around.reborrow())
        {
            self.phase = Phase::WaitingForLast(acks);
            return Some(Next::idle(time));
        }

        self.phase = Phase::Waiting(acks);
        (!self.is_due(acks.start, &around.path)).then_some(Next::idle(acks.start))
    }

    /// Closes up `acks` that share a FIFO with data, where that pauses for them.
    #[inline(always)]
    fn bunch(&mut self, acks: AckTimes, path: &Path, activity: &mut Activity) -> AckTimes {
        let middle = acks.start + acks.seconds / 2.0 - path.stream.base_round_trip;
        let [wait] = path.ack_waits([if self.is_spread { path.now } else { middle }]);

        // They can gain no more than they wait, and only while the pause lasts.
        let closest = self.train.packets * path.stream.ack_time / BUNCHED_SHARE;
        let slack = acks.seconds - at_least(closest, path.stream.ack_offset);
        let gain = at_least(at_most(wait, slack), 0.0);

        self.is_bunched = gain > 0.0;
        if self.is_bunched {
            activity.bunched_seconds += self.round_trip;
        }
        AckTimes { start: acks.start + gain / 2.0, seconds: acks.seconds - gain }
    }

    /// When the last ACK arrives, if the train completes the transfer. The last packet set out one
    /// packet's time before the end of its fluid, and cannot overtake the others at the bottleneck.
    #[inline(never)]
    fn completion_time(&mut self, ends: &mut Endpoints, around: &mut Surroundings) -> Option<f64> {
        ends.read_signals(&mut self.train, around);
        if !ends.connection.is_about_to_complete() {
            return None;
        }

        let (Train { packets, seconds, .. }, stream) = (self.train, around.path.stream);
        let left = self.train.left_first_hop();
        let [head, tail] = around.path.later_waits(left);
        let latest = (left[1] + tail).max(left[0] + head + packets * stream.packet_time);

        Some(latest + stream.base_round_trip - stream.packet_time.max(seconds / packets))
    }

    #[inline(always)]
    fn is_due(&self, time: f64, path: &Path) -> bool {
        time <= path.now + EARLY_DEPARTURE.get() * self.train.seconds
    }
}

/// Making the next train.
impl ByRound {
    /// Takes over a `train` that is on its way, with its `acks`.
    pub fn awaiting(train: Train, acks: AckTimes, round_trip: f64) -> Self {
        Self { phase: Phase::Waiting(acks), train, round_trip, ..Self::default() }
    }

    /// The train that it is following.
    pub fn train(&self) -> Train {
        self.train
    }

    /// Hears ACKs or a timer, and plans what follows. Returns none, and hears nothing, if the ACKs
    /// need a closer look than one train can give.
    #[inline(always)]
    pub fn decide(&mut self, ends: &mut Endpoints, around: &mut Surroundings) -> Option<Next> {
        match self.phase {
            Phase::Waiting(acks) => {
                ends.read_signals(&mut self.train, around);
                if self.needs_ticks(ends, around) {
                    return None;
                }
                Some(self.on_acks(acks, ends, around))
            }
            _ => {
                cold_path();
                Some(self.decide_unclocked(ends, &mut around.reborrow()))
            }
        }
    }

    /// One train has one rate. So it lacks the pause after a cut, which makes room for the
    /// retransmissions, and the bursts of slow start. Both matter if it is much of a link's traffic.
    #[inline(always)]
    fn needs_ticks(&self, ends: &Endpoints, around: &Surroundings) -> bool {
        let (Train { packets, dropped, .. }, stream) = (self.train, around.path.stream);
        if packets < stream.large_window {
            return false;
        }

        cold_path();
        let is_grainy = dropped > 1.0 || (dropped > 0.0 && packets <= SMALL_WINDOW.get());
        (is_grainy || ends.sender().controller().in_slow_start())
            && packets * stream.packet_time >= LARGE_SHARE.get() * self.round_trip
            && around.shared.members <= around.shared.few_members
            && around.config.recovery == Recovery::Sack
            && !self.is_bunched
    }

    #[inline(never)]
    fn decide_unclocked(&mut self, ends: &mut Endpoints, around: &mut Surroundings) -> Next {
        match self.phase {
            Phase::WaitingForLast(acks) => match self.completion_time(ends, around) {
                // Its tail had yet to reach the later hops when this time was worked out.
                Some(time) if !self.is_due(time, &around.path) => Next::idle(time),
                _ => self.on_acks(acks, ends, around),
            },
            Phase::Stalled { held_ack } => self.on_timer(held_ack, ends, around),
            Phase::Finishing => self.finish(around.path.now, &around.path),
            _ => self.send_first_window(ends, around),
        }
    }

    #[inline(always)]
    fn on_acks(&mut self, acks: AckTimes, ends: &mut Endpoints, around: &mut Surroundings) -> Next {
        let cwnd = ends.sender().controller().cwnd();
        let rtts = self.round_trips(acks, &around.path);
        let spacing = acks.seconds / self.train.packets;

        ends.on_train_heard(&self.train);
        let first = ends.next_number();

        let (release, last_ack) = hear_train(&self.train, acks, rtts, ends, around);
        (self.train.first, self.train.dropped) = (first, 0.0);
        self.growth = at_least(ends.sender().controller().cwnd() - cwnd, 0.0) as f32;

        match release.packets > 0.0 {
            true => self.plan_train(&release, acks.start, spacing, rtts[0], ends, around),
            false => {
                cold_path();
                self.fall_silent(last_ack, ends, &around.reborrow())
            }
        }
    }

    /// The round trips of the train's head and tail.
    #[inline(always)]
    fn round_trips(&self, acks: AckTimes, path: &Path) -> [f64; 2] {
        if self.is_spread {
            return [self.round_trip, self.tail_round_trip.into()];
        }

        let head = acks.start - (self.train.start - f64::from(self.lateness));
        [head, acks.end() - self.train.end()]
            .map(|time| at_least(time, path.stream.base_round_trip))
    }

    /// Shapes the train that ACKs with this `spacing`, which begin at `first_ack`, have released. The
    /// first had the round trip `measured`.
    #[inline(always)]
    fn plan_train(
        &mut self,
        release: &Release,
        first_ack: f64,
        spacing: f64,
        measured: f64,
        ends: &mut Endpoints,
        around: &mut Surroundings,
    ) -> Next {
        let path = &around.path;
        let shortest = release.packets * path.stream.least_spacing;
        let seconds = at_least(release.length() * spacing, shortest);

        (self.round_trip, self.train.packets, self.train.seconds) =
            (measured, release.packets, seconds);

        // Reading every queue on the way costs time, and matters only for a train that may be spread.
        if self.is_spread || seconds >= NEARLY_SPREAD.get() * path.stream.base_round_trip {
            self.round_trip = path.round_trip();

            let share = if self.is_bunched { 1.0 } else { NEARLY_SPREAD.get() };
            self.is_spread = seconds >= share * self.round_trip;
            self.train.seconds = if self.is_spread { self.round_trip } else { seconds };
        }
        self.is_bunched = false;

        let start = first_ack + release.offset * spacing;
        if release.offset > LEAST_PAUSE.get() && !self.is_due(start, path) {
            // A real retransmission would not wait for the rest, and its ACK would be in time.
            if release.has_retransmissions {
                ends.connection.sender.postpone_rto(start - path.now);
            }

            (self.phase, self.lateness) = (Phase::Pausing, 0.0);
            return Next::idle(start);
        }

        let room = at_least(self.train.seconds - shortest, 0.0);
        self.lateness = at_most(path.now - start, room / 2.0) as f32;
        self.train.seconds -= f64::from(self.lateness);
        self.depart(ends, around)
    }

    /// The ACKs, of which the last came at `last_ack`, have released nothing.
    #[inline(never)]
    fn fall_silent(&mut self, last_ack: f64, ends: &Endpoints, around: &Surroundings) -> Next {
        let now = around.path.now;
        let last_ack = if matches!(self.phase, Phase::WaitingForLast(_)) {
            now
        } else {
            at_least(last_ack, now)
        };
        if ends.sender().is_idle() {
            return self.finish(last_ack, &around.path);
        }

        let delay = around.config.delayed_ack.filter(|_| ends.connection.is_holding_ack());
        self.stall(delay.map(|delay| last_ack + delay), ends)
    }

    fn stall(&mut self, held_ack: Option<f64>, ends: &Endpoints) -> Next {
        let deadline = ends.sender().rto_deadline();
        let held_ack = held_ack.filter(|&time| time < deadline);

        self.phase = Phase::Stalled { held_ack };
        Next::idle(held_ack.unwrap_or(deadline))
    }

    fn finish(&mut self, time: f64, path: &Path) -> Next {
        let is_over = time <= path.now;
        self.phase = if is_over { Phase::Starting } else { Phase::Finishing };

        if is_over { Next::Done { time } } else { Next::idle(time) }
    }

    /// A first window leaves back to back, so all but one of its packets wait.
    fn send_first_window(&mut self, ends: &mut Endpoints, around: &mut Surroundings) -> Next {
        let stream = around.path.stream;
        let packets = float(ends.send(0..0, around.path.now, around.config).packets);

        self.send_burst(packets, (packets / stream.line_rate).max(stream.packet_time), ends, around)
    }

    fn on_timer(
        &mut self,
        held_ack: Option<f64>,
        ends: &mut Endpoints,
        around: &mut Surroundings,
    ) -> Next {
        let now = around.path.now;

        if held_ack.is_some() {
            ends.on_ack_timer(
                AckTiming::single(self.train.end().min(now - self.round_trip), now),
                around,
            );
        } else {
            if !ends.connection.in_network().is_empty() {
                ends.deliver_unheard(&mut self.train, around);
            }
            ends.on_rto(around);
        }

        match float(ends.send(0..0, now, around.config).packets) {
            0.0 => self.fall_silent(now, ends, around),
            packets => {
                self.send_burst(packets, packets * around.path.stream.packet_time, ends, around)
            }
        }
    }

    /// Sends `packets` that no ACKs have spaced, in so many `seconds`.
    #[inline(always)]
    fn send_burst(
        &mut self,
        packets: f64,
        seconds: f64,
        ends: &mut Endpoints,
        around: &mut Surroundings,
    ) -> Next {
        *self = Self { round_trip: around.path.round_trip(), ..Self::default() };
        self.train = Train {
            first: ends.next_number() - packets as u64,
            packets,
            seconds,
            ..Train::default()
        };

        self.depart(ends, around)
    }

    /// Sends the train whose size and length have been planned.
    #[inline(always)]
    fn depart(&mut self, ends: &mut Endpoints, around: &mut Surroundings) -> Next {
        ends.depart(&mut self.train, around);

        self.phase = Phase::Sending;
        let (rate, until) = (self.train.rate(), self.train.end());
        if self.is_spread {
            return Next::Send { rate, until };
        }

        if let Some(gauge) = around.path.gauge.filter(|_| self.train.packets > TWO_PACKETS) {
            self.gauge = gauge.read_for(self.train.seconds);
        }
        Next::Train { rate, until }
    }
}

/// Adds what the later hops did to a train when it passed them.
#[inline(always)]
fn after_later_hops(acks: AckTimes, path: &Path) -> AckTimes {
    let left = acks.start - path.stream.base_round_trip;
    let [first, second] = path.later_waits(GAUSS_POINTS.map(|share| left + share * acks.seconds));

    let rise = (second - first) * const { 1.0 / (GAUSS_POINTS[1] - GAUSS_POINTS[0]) };
    AckTimes {
        start: acks.start + at_least(first - GAUSS_POINTS[0] * rise, 0.0),
        seconds: acks.seconds + rise,
    }
}
