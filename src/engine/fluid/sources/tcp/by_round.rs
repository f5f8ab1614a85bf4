//! Sends one train in each round trip. This is the state machine, and `round` works out its times.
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
//!
//! A train that completes its transfer has `WaitingForLast` in the place of `Waiting`.

use std::hint::cold_path;

use super::endpoints::{Endpoints, Surroundings};
use super::round::{Round, after_later_hops};
use super::train::{AckTimes, Train};
use super::train_acks::on_train_acks;
use crate::engine::fluid::bounds::{at_least, at_most};
use crate::engine::fluid::plane::Path;
use crate::engine::fluid::port::Reading;
use crate::engine::fluid::sources::next::Next;
use crate::engine::fluid::tolerances::{LARGE_SHARE, SMALL_WINDOW};
use crate::timestamp::float;
use crate::transport::congestion::CongestionController;
use crate::transport::{AckTiming, Recovery};

#[derive(Debug, Default)]
pub(super) struct ByRound {
    phase: Phase,
    pub round: Round,
}

#[derive(Debug, Clone, Copy, Default)]
enum Phase {
    #[default]
    Starting,
    /// The next train is known, but the first ACKs release nothing.
    Pausing,
    /// It has the first hop's gauge as the train's head found it.
    Sending(Reading),
    /// The train is out, and what it meets at the later hops is not known yet.
    Travelling(AckTimes),
    /// Its molecule, the first ACK, is on the way back.
    Waiting(AckTimes),
    /// The same for a train that completes the transfer, of which the last ACK counts.
    WaitingForLast(AckTimes),
    /// Silent until a timer of the sender fires, or an ACK that was held back arrives.
    Stalled { held_ack: Option<f64> },
    /// The transfer is complete when this phase ends.
    Finishing,
}

/// What it tells of itself.
impl ByRound {
    /// By how much the window is short of the controller's at `time`. That has heard all the ACKs
    /// that arrive while the train leaves.
    pub fn growth_to_come(&self, time: f64) -> f64 {
        match self.phase {
            Phase::Sending(_) => {
                f64::from(self.round.growth) * (self.round.train.end() - time)
                    / self.round.train.seconds
            }
            _ => 0.0,
        }
    }

    /// The integral of that over the `seconds` since the ACKs were heard.
    #[inline(always)]
    pub fn growth_integral(&self, seconds: f64) -> f64 {
        f64::from(self.round.growth) * at_most(self.round.train.seconds, seconds) / 2.0
    }

    /// The packets whose ACKs its next event hears. A train that is still leaving then is a spread one.
    #[inline(always)]
    pub fn awaited_packets(&self) -> f64 {
        match self.phase {
            Phase::Sending(_) | Phase::Waiting(_) | Phase::WaitingForLast(_) => {
                self.round.train.packets
            }
            _ => 0.0,
        }
    }

    /// The round trips of the first and the last of those.
    pub fn round_trips(&self, path: &Path) -> Option<[f64; 2]> {
        match self.phase {
            Phase::Sending(_) => Some([self.round.round_trip, path.round_trip()]),
            Phase::Waiting(acks) | Phase::WaitingForLast(acks) => {
                Some(self.round.round_trips(acks, path))
            }
            _ => None,
        }
    }
}

/// Skipping time.
impl ByRound {
    /// The part of its latest train that would not have left by `now`, if that were spread over its
    /// round trip. None unless one round is following another.
    pub fn packets_ahead(&self, now: f64) -> Option<f64> {
        let Round { train, round_trip, .. } = &self.round;

        match self.phase {
            Phase::Pausing => Some(train.packets),
            Phase::Sending(_) | Phase::Travelling(_) | Phase::Waiting(_) => {
                Some(train.packets * at_least(1.0 - (now - train.start) / round_trip, 0.0))
            }
            _ => None,
        }
    }

    pub fn on_skip(&mut self, seconds: f64) {
        self.round.on_skip(seconds);

        match &mut self.phase {
            Phase::Sending(reading) => *reading = Reading::NONE,
            Phase::Travelling(acks) | Phase::Waiting(acks) => acks.start += seconds,
            _ => {}
        }
    }
}

/// Following a train on its way.
impl ByRound {
    /// Goes on at the end of a phase, unless it is time to `decide`.
    #[inline(always)]
    pub fn carry_on(&mut self, ends: &mut Endpoints, around: &mut Surroundings) -> Option<Next> {
        match self.phase {
            Phase::Sending(_) => self.end_train(ends, around),
            Phase::Travelling(_) => self.look(ends, around),
            Phase::Pausing => Some(self.depart(ends, around)),
            _ => None,
        }
    }

    /// The tail has left. Returns none if the first ACK is already due.
    #[inline(always)]
    pub fn end_train(&mut self, ends: &mut Endpoints, around: &mut Surroundings) -> Option<Next> {
        let Phase::Sending(at_head) = self.phase else { unreachable!("only a train has a tail") };
        Endpoints::end_train(&mut self.round.train, around);
        let path = &around.path;

        if self.round.is_spread {
            let acks = self.round.spread_acks(path);
            return self.await_acks(acks, ends, around);
        }

        let mut acks = self.round.earliest_acks(&at_head, path);
        if path.has_later_hops() {
            self.phase = Phase::Travelling(acks);
            if !self.round.is_due(acks.start, path) {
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
        Endpoints::end_train(&mut self.round.train, around);
    }

    #[inline(always)]
    fn await_acks(
        &mut self,
        mut acks: AckTimes,
        ends: &mut Endpoints,
        around: &mut Surroundings,
    ) -> Option<Next> {
        let (sender, stream) = (ends.sender(), around.path.stream);
        acks.seconds = at_least(acks.seconds, self.round.train.packets * stream.packet_time);
        if acks.seconds > stream.ack_offset {
            cold_path();
            acks = self.bunch(acks, &mut around.reborrow());
        }

        // A train's times are too coarse to decide a time-out that no loss has led to.
        if sender.rto_deadline() < acks.start {
            cold_path();
            if sender.can_time_out_amid_acks() {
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
        (!self.round.is_due(acks.start, &around.path)).then_some(Next::idle(acks.start))
    }

    #[inline(never)]
    fn bunch(&mut self, acks: AckTimes, around: &mut Surroundings) -> AckTimes {
        let Surroundings { path, shared, random, .. } = around;
        let acks = match (&path.stream.crossing, self.phase) {
            (None, _) => self.round.bunch(acks, path, random),
            (Some(crossing), Phase::Travelling(earliest)) => {
                self.round.behind_trains(earliest, crossing, path, random).unwrap_or(acks)
            }
            (Some(crossing), _) => {
                self.round.meet_trains(path.now, crossing, path);
                acks
            }
        };

        if self.round.is_bunched {
            shared.activity.bunched_seconds += self.round.round_trip;
            shared.activity.is_in_ring |= path.stream.crossing.is_some();
        }
        acks
    }

    /// When the last ACK arrives, if the train completes the transfer.
    #[inline(never)]
    fn completion_time(&mut self, ends: &mut Endpoints, around: &mut Surroundings) -> Option<f64> {
        ends.read_signals(&mut self.round.train, around);

        ends.connection.is_about_to_complete().then(|| self.round.last_ack(&around.path))
    }
}

/// Making the next train.
impl ByRound {
    /// Takes over a `train` that is on its way, with its `acks`.
    pub fn awaiting(train: Train, acks: AckTimes, round_trip: f64) -> Self {
        Self { phase: Phase::Waiting(acks), round: Round::new(train, round_trip) }
    }

    /// Hears ACKs or a timer, and plans what follows. Returns none, and hears nothing, if the ACKs
    /// need a closer look than one train can give.
    #[inline(always)]
    pub fn decide(&mut self, ends: &mut Endpoints, around: &mut Surroundings) -> Option<Next> {
        match self.phase {
            Phase::Waiting(acks) => {
                ends.read_signals(&mut self.round.train, around);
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
        let (Train { packets, dropped, .. }, stream) = (self.round.train, around.path.stream);
        if packets < stream.large_window {
            return false;
        }

        cold_path();
        let is_grainy = dropped > 1.0 || (dropped > 0.0 && packets <= SMALL_WINDOW.get());
        (is_grainy || ends.is_doubling(around.config))
            && packets * f64::from(stream.mean_packet_time)
                >= LARGE_SHARE.get() * self.round.round_trip
            && around.shared.are_few()
            && around.config.recovery == Recovery::Sack
            && !self.round.is_bunched
    }

    #[inline(never)]
    fn decide_unclocked(&mut self, ends: &mut Endpoints, around: &mut Surroundings) -> Next {
        match self.phase {
            Phase::WaitingForLast(acks) => match self.completion_time(ends, around) {
                // Its tail had yet to reach the later hops when this time was worked out.
                Some(time) if !self.round.is_due(time, &around.path) => Next::idle(time),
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
        let rtts = self.round.round_trips(acks, &around.path);
        let mut spacing = acks.seconds / self.round.train.packets;

        ends.on_train_acked(&self.round.train);
        let first = ends.next_number();

        let (release, last_ack) = on_train_acks(&self.round.train, acks, rtts, ends, around);
        (self.round.train.first, self.round.train.dropped) = (first, 0.0);
        self.round.growth = at_least(ends.sender().controller().cwnd() - cwnd, 0.0) as f32;

        if release.packets == 0.0 {
            cold_path();
            return self.fall_silent(last_ack, ends, &around.reborrow());
        }
        if release.has_retransmissions {
            spacing = at_least(spacing, around.path.stream.policed_spacing.into());
        }
        let Some(start) = self.round.plan(&release, acks.start, spacing, rtts[0], &around.path)
        else {
            return self.depart(ends, around);
        };

        // A real retransmission would not wait for the rest, and its ACK would be in time.
        if release.has_retransmissions {
            ends.connection.sender.postpone_rto(start - around.path.now);
        }
        self.phase = Phase::Pausing;
        Next::idle(start)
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
        let deadline = ends.sender().deadline();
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
    pub fn send_first_window(&mut self, ends: &mut Endpoints, around: &mut Surroundings) -> Next {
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

        let urgent = if held_ack.is_some() {
            ends.on_ack_timer(
                AckTiming::single(self.round.train.end().min(now - self.round.round_trip), now),
                around,
            );
            0..0
        } else {
            if !ends.connection.in_network().is_empty() {
                ends.deliver_unacked(&mut self.round.train, around);
            }
            ends.on_timer(now, around)
        };

        match float(ends.send(urgent, now, around.config).packets) {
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
        let first = ends.next_number() - packets as u64;
        let train = Train { first, packets, seconds, ..Train::default() };
        self.round = Round::new(train, around.path.round_trip());

        self.depart(ends, around)
    }

    /// Sends the train whose size and length have been planned.
    #[inline(always)]
    fn depart(&mut self, ends: &mut Endpoints, around: &mut Surroundings) -> Next {
        ends.depart(&mut self.round.train, around);

        let (next, reading) = self.round.on_departure(&around.path);
        self.phase = Phase::Sending(reading);
        next
    }
}
