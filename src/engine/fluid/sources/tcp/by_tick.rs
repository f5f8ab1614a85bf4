//! Sends several trains in each round trip.
//!
//! One train a round cannot follow pacing, or a link whose rate changes within a round. So this way
//! of sending works in *ticks*. In each it hears the ACKs that are about to come, and sends what they
//! and the pacer allow as one train.
//!
//! A sender with a large share of its bottleneck also turns to ticks for slow start and for each loss
//! recovery, and then goes back to rounds.

use std::collections::VecDeque;

use super::endpoints::{Endpoints, Surroundings};
use super::in_flight::TrainInFlight;
use super::train::{AckTimes, Train};
use crate::engine::fluid::bounds::{NEGLIGIBLE_PACKETS, at_least, at_most, whole};
use crate::engine::fluid::plane::Path;
use crate::engine::fluid::sources::next::Next;
use crate::engine::fluid::tolerances::{
    DEEP_QUEUE_TICK, RECOVERY_TICK, SHORT_PAUSE, SHORTEST_TICK, SMALL_WINDOW, STEADY_TICK, TICK,
    TICK_STRETCH, VARYING_TICK,
};
use crate::timestamp::float;
use crate::transport::congestion::{AckSample, CongestionController, Pacing};
use crate::transport::{AckTiming, TcpConfig};

#[derive(Debug, Default)]
pub(super) struct ByTick {
    /// The trains whose ACKs have not all been heard, in order.
    trains: VecDeque<TrainInFlight>,
    /// Whether the last of them is still leaving.
    is_sending: bool,
    /// The time of the latest ACK that it has heard, and that ACK's round trip.
    last_ack: f64,
    pub round_trip: f64,
    /// When the receiver's held ACK arrives, unless more data makes it leave sooner.
    held_ack: Option<f64>,
    /// Whether the last tick ended early, where the packets in flight were to reach a bound.
    was_cut_short: bool,
    /// Whether it only stands in for rounds during slow start and loss recovery.
    is_for_recovery: bool,
    /// The packets of the last train that it sent by rounds.
    packets_before: f32,
}

/// When a tick ends, and whether ACKs are coming during it.
struct Tick {
    until: f64,
    is_clocked: bool,
    /// In packets a second. It is infinite without a pacer.
    pacing_rate: f64,
}

impl ByTick {
    /// Takes over from rounds, with the `train` whose ACKs are due.
    pub fn for_recovery(train: Train, round_trip: f64) -> Self {
        let trains = VecDeque::from([TrainInFlight::new(train)]);
        let packets_before = train.packets as f32;

        Self { trains, round_trip, is_for_recovery: true, packets_before, ..Self::default() }
    }

    /// Once a recovery is over, joins all that is on its way into one train, and gives its ACKs.
    pub fn hand_back(
        &mut self,
        ends: &mut Endpoints,
        around: &mut Surroundings,
    ) -> Option<(Train, AckTimes)> {
        let (sender, controller) = (ends.sender(), ends.sender().controller());
        let is_over = self.is_for_recovery
            && sender.is_steady()
            && sender.unsent() > 0
            && !ends.is_doubling(around.config)
            && controller.cwnd() > SMALL_WINDOW.get();
        if !is_over {
            return None;
        }

        self.stop(around);
        self.trains.iter_mut().for_each(|own| ends.read_signals(&mut own.train, around));
        if ends.connection.has_drops() {
            return None;
        }

        let (first, last) = (*self.trains.front()?, *self.trains.back()?);
        let number = ends.connection.in_network().start;
        let (mut train, mut acks) = first.joined(number, last, &around.path, ends.sender().rto());

        // No queue evens out a policed window, so one stray packet must not stretch all the others.
        let spacing = f64::from(around.path.stream.policed_spacing);
        if spacing > 0.0 {
            let busy: f64 = self.trains.iter().map(|own| own.train.seconds).sum();
            let uncut = at_least(train.packets, self.packets_before.into());

            acks.seconds = at_least(at_most(busy, acks.seconds), uncut * spacing);
            train.seconds = acks.seconds;
        }
        Some((train, acks))
    }

    #[inline(never)]
    pub fn tick(&mut self, ends: &mut Endpoints, around: &mut Surroundings) -> Next {
        let (now, config) = (around.path.now, around.config);
        self.stop(around);
        if self.round_trip == 0.0 {
            self.round_trip = around.path.round_trip();
        }

        if around.path.stream.has_yielding_class {
            self.reconsider_waits(&{ around.path });
        }
        if around.path.stream.is_held_back {
            ends.hold_back(self.trains.front().map_or(0.0, |oldest| oldest.train.waits[0]), around);
        }

        let first = ends.next_number();
        self.follow_timers(ends, around);
        if ends.sender().is_idle() {
            return self.finish(ends, around);
        }
        if config.is_paced {
            ends.connection.sender.on_tick(now, config, around.random);
        }

        let mut tick = self.plan(ends, around);
        if tick.is_clocked {
            self.on_acks_until(&mut tick.until, ends, around);
            if config.is_paced {
                tick.pacing_rate = mean_pacing_rate(tick.pacing_rate, ends, config);
            }
        }
        self.send(&tick, first, ends, around)
    }

    /// The packets of the train that is leaving, if one is.
    #[inline(always)]
    pub fn packets_leaving(&self) -> f64 {
        self.trains.back().filter(|_| self.is_sending).map_or(0.0, |last| last.train.packets)
    }

    /// The round trips that its head and its tail can expect on this `path`.
    pub fn round_trips(&self, path: &Path) -> Option<[f64; 2]> {
        let head = self.trains.back().filter(|_| self.is_sending)?.train.waits[0];
        let tail = path.round_trip();

        Some([tail - path.entry_wait + head, tail])
    }

    /// Other classes decide how fast its own is served, so the waits of trains that have yet to leave were
    /// only estimates.
    #[inline(never)]
    fn reconsider_waits(&mut self, path: &Path) {
        let unheard = self.trains.iter_mut().filter(|own| own.received == 0.0);

        for (index, own) in unheard.enumerate() {
            if (own.acks.take().is_some() || index == 0)
                && let Some(waits) = path.past_entry_waits([own.train.start, own.train.end()])
            {
                own.train.waits = waits;
            }
        }
    }

    /// The train that was leaving has left, or its sender stops.
    pub fn stop(&mut self, around: &mut Surroundings) {
        if let Some(last) = self.trains.back_mut().filter(|_| self.is_sending) {
            Endpoints::end_train(&mut last.train, around);
        }

        self.is_sending = false;
    }

    fn follow_timers(&mut self, ends: &mut Endpoints, around: &mut Surroundings) {
        let now = around.path.now;

        if let Some(time) = self.held_ack.take_if(|time| *time <= now) {
            let sent = self.last_ack - self.round_trip;
            ends.on_ack_timer(AckTiming::single(sent, time), around);
            self.last_ack = time;
        }
        if now >= ends.sender().deadline() && !ends.sender().is_idle() {
            let urgent = ends.on_timer(now, around);
            ends.connection.send(urgent, 0, now, around.config);
        }
    }

    /// All is acknowledged, by an ACK that may have been heard ahead of its time.
    fn finish(&mut self, ends: &mut Endpoints, around: &mut Surroundings) -> Next {
        let now = around.path.now;
        if now < self.last_ack {
            return Next::idle(self.last_ack);
        }

        // Any trains that are left hold only spurious retransmissions.
        for TrainInFlight { mut train, .. } in self.trains.drain(..) {
            ends.deliver_unacked(&mut train, around);
        }
        if ends.sender().is_idle() { Next::Done { time: self.last_ack } } else { Next::idle(now) }
    }

    /// The longest tick, in seconds.
    fn longest_tick(&self, ends: &Endpoints, around: &Surroundings) -> f64 {
        let (path, controller) = (&around.path, ends.sender().controller());
        let round_trip =
            at_least(at_most(self.round_trip, path.round_trip()), path.stream.base_round_trip);

        // A controller with a rate of its own says when that is due to change.
        let is_steady = around.config.needs.plans_rate && !controller.in_first_slow_start();
        let share = match (path.stream.is_varying, is_steady) {
            _ if self.is_for_recovery => RECOVERY_TICK,
            (true, _) => VARYING_TICK,
            (false, false) => TICK,
            (false, true) => STEADY_TICK,
        };

        // A controller hears its ACKs early by up to a tick. In a deep queue it would outrun its rivals.
        let in_deep_queue = at_least(
            DEEP_QUEUE_TICK.get() * path.stream.base_round_trip,
            RECOVERY_TICK.get() * round_trip,
        );
        at_most(round_trip * share.get(), if is_steady { in_deep_queue } else { f64::INFINITY })
    }

    fn plan(&mut self, ends: &mut Endpoints, around: &mut Surroundings) -> Tick {
        let (path, sender) = (&{ around.path }, ends.sender());
        let (now, longest) = (path.now, self.longest_tick(ends, around));
        let pacing = around.config.is_paced.then(|| sender.pacing(around.config));

        // A little longer is better than a sliver of a tick after it.
        let near = now + 1e-3 * longest..now + (1.0 + TICK_STRETCH.get()) * longest;
        let mut until = pacing
            .map(|pacing| pacing.until)
            .filter(|time| near.contains(time))
            .unwrap_or(now + longest);

        let unresolved = self.trains.iter_mut().filter(|train| train.acks.is_none());
        for train in unresolved.take_while(|train| train.ack_times(path).start <= until) {
            ends.read_signals(&mut train.train, around);
            train.resolve(path, ends.sender().rto());
        }
        let sender = ends.sender();

        let next =
            self.trains.front().map(|first| (first.train.survivors(), first.ack_times(path)));
        let first_ack = next.map_or(f64::INFINITY, |(_, acks)| acks.start);
        let is_clocked = first_ack < at_most(now + SHORT_PAUSE.get() * longest, until);

        if let Some(pacing) = pacing {
            let ack_rate =
                next.filter(|_| is_clocked).map_or(0.0, |(packets, acks)| packets / acks.seconds);
            let change = time_to_bound(pacing, ack_rate, ends, now);

            // Passing a bound leaves a queue that stays. But a bound that recedes must not cost many ticks.
            let shortest = match self.was_cut_short {
                true => SHORTEST_TICK.get() * longest,
                false => path.stream.packet_time,
            };
            let at_bound = now + at_least(change, shortest);

            self.was_cut_short = at_bound < until;
            until = at_most(until, at_bound);
        }

        let mut next_ack = at_most(first_ack, self.held_ack.unwrap_or(f64::INFINITY));
        if path.stream.has_yielding_class
            && let Some(oldest) = self.trains.front()
        {
            next_ack = at_most(next_ack, now + at_least(now - oldest.train.start, self.round_trip));
        }
        let until = match is_clocked {
            true => self.end_of_acks(until, SHORT_PAUSE.get() * longest, path),
            false if sender.next_to_send(around.config).is_empty() => next_ack,
            false => at_most(until, next_ack),
        };

        Tick {
            until: at_least(at_most(until, sender.deadline()), now),
            is_clocked,
            pacing_rate: pacing.map_or(f64::INFINITY, |pacing| pacing.rate),
        }
    }

    /// When the present run of ACKs ends, with no pause in it longer than `pause`, or `until`.
    fn end_of_acks(&self, until: f64, pause: f64, path: &Path) -> f64 {
        let mut reached = f64::NEG_INFINITY;

        for (index, train) in self.trains.iter().enumerate() {
            let acks = train.ack_times(path);
            if reached >= until || (index > 0 && acks.start > reached + pause) {
                break;
            }
            reached = at_least(reached, acks.end());
        }

        at_most(reached, until)
    }

    /// Hears every ACK that comes before `until`, which it may bring forward.
    fn on_acks_until(&mut self, until: &mut f64, ends: &mut Endpoints, around: &mut Surroundings) {
        let mut merged = None;

        while let Some(mut first) = self.trains.front().copied()
            && let Some(acks) = first.acks.filter(|acks| acks.start < *until)
        {
            ends.read_signals(&mut first.train, around);
            self.on_acks(&mut first, acks, until, &mut merged, ends, around);

            if ends.connection.in_network().start < first.train.after() {
                self.trains[0] = first;
                break;
            }
            ends.on_train_acked(&first.train);
            self.trains.pop_front();
        }

        if let Some(sample) = merged {
            ends.connection.sender.update_window(&sample, around.config, around.random);
        }
    }

    /// Hears those of a train's `acks` that come before `until`.
    ///
    /// A window alone releases packets at each ACK. A pacer sends throughout the tick instead, so its
    /// controller hears the ACKs `merged`: in between, it would see a flight that nothing refills.
    #[inline(always)]
    fn on_acks(
        &mut self,
        TrainInFlight { train, received, .. }: &mut TrainInFlight,
        acks: AckTimes,
        until: &mut f64,
        merged: &mut Option<AckSample>,
        ends: &mut Endpoints,
        around: &mut Surroundings,
    ) {
        let config = around.config;
        let rtts = [acks.start - train.start, acks.end() - train.end()];
        let clock = train.ack_clock(acks, rtts.map(|time| at_least(time, f64::MIN_POSITIVE)));

        // The packets that get through are evenly spaced, wherever the lost ones were.
        let (survivors, before) = (train.survivors(), *received);
        let spacing = acks.seconds / survivors;
        let time_of = |nth: f64| acks.start + spacing * at_most(nth, survivors - 1.0);
        let due = whole((*until - acks.start) / spacing + (1.0 - NEGLIGIBLE_PACKETS));
        let due = if due < survivors { due } else { f64::INFINITY };

        while *received < due {
            // The sending rate is about to fall, and the retransmission must not share the old one.
            let is_at_loss = ends.connection.is_next_dropped() && ends.sender().is_steady();
            let next_ack = acks.start + spacing * *received;
            if is_at_loss && (around.path.now + spacing / 2.0..*until).contains(&next_ack) {
                *until = next_ack;
                break;
            }

            let most = (due - *received) as u64;
            let Some(batch) = ends.receive(most, train.after(), around) else { break };
            let first = *received;
            *received += float(batch.numbers.end - batch.numbers.start);
            if batch.ack.count == 0 || ends.sender().is_idle() {
                continue;
            }

            let answered = batch.answered();
            let times = [first, first + float(answered.end - answered.start - 1)].map(time_of);
            let timing = AckTiming { times, ..clock.timing(&answered) };
            (self.last_ack, self.round_trip) =
                (at_least(timing.times[1], self.last_ack), timing.rtts[1]);

            let sender = &mut ends.connection.sender;
            let reaction = if !config.is_paced {
                sender.on_ack(&batch.ack, &timing, config, around.random)
            } else if let Some((reaction, sample)) = sender.sample_ack(&batch.ack, &timing, config)
            {
                *merged = Some(merged.map_or(sample, |earlier| earlier.merged(&sample)));
                reaction
            } else {
                continue;
            };

            let urgent = ends.note(reaction, around.shared);
            ends.connection.send(
                urgent,
                if config.is_paced { 0 } else { u64::MAX },
                self.last_ack,
                config,
            );
        }

        if let Some(delay) = config.delayed_ack.filter(|_| *received > before) {
            let arrival = time_of(*received - 1.0);
            self.held_ack = ends.connection.is_holding_ack().then_some(arrival + delay);
        }
    }

    /// Sends what the window and the pacer allow. That and the packets from the number `first` on,
    /// which this tick's ACKs have released, make one train.
    fn send(
        &mut self,
        tick: &Tick,
        first: u64,
        ends: &mut Endpoints,
        around: &mut Surroundings,
    ) -> Next {
        let (Path { now, stream, .. }, config) = (around.path, around.config);
        let pace = tick.pacing_rate;
        let allowance = ends.sender().pacing_allowance(now, tick.until, pace);

        let released = ends.connection.in_network().end - first;
        let count = released
            + ends.connection.send(0..0, allowance.saturating_sub(released), now, config).packets;
        if count == 0 {
            return Next::idle(if ends.sender().is_idle() { self.last_ack } else { tick.until });
        }
        if config.is_paced {
            ends.connection.sender.on_paced(count, now, pace);
        }

        let (packets, span) = (float(count), tick.until - now);
        let unused = float(ends.unused_room(config).min(allowance.saturating_sub(count)));
        let seconds = match tick.is_clocked {
            true => at_least(span * packets / (packets + unused), packets * stream.least_spacing),
            false => at_most(packets / pace, span)
                .max(packets / stream.line_rate)
                .max(stream.packet_time),
        };

        let mut train = Train { first, packets, seconds, ..Train::default() };
        ends.depart(&mut train, around);
        self.trains.push_back(TrainInFlight::new(train));
        self.is_sending = true;

        Next::Send { rate: train.rate(), until: train.end() }
    }
}

/// A tick's ACKs are heard ahead of their time, so the rate that they lead to holds only at its end.
/// In the first slow start the rate leaps with the first of them.
fn mean_pacing_rate(at_start: f64, ends: &Endpoints, config: &TcpConfig) -> f64 {
    let sender = ends.sender();
    let at_end = sender.pacing(config).rate;

    if sender.controller().in_first_slow_start() { at_end } else { (at_start + at_end) / 2.0 }
}

/// How long until the packets in flight reach a bound that the controller is waiting for.
fn time_to_bound(pacing: Pacing, ack_rate: f64, ends: &Endpoints, now: f64) -> f64 {
    let in_flight = float(ends.sender().in_flight());
    let sending = match ends.sender().controller().cwnd() - in_flight {
        1.0.. => pacing.rate,
        0.0.. => at_most(pacing.rate, ack_rate),
        _ => 0.0,
    };

    let (low, high) = pacing.in_flight_bounds;
    let bound = if sending < ack_rate {
        low - 1.0
    } else if now >= pacing.until {
        high + 1.0
    } else {
        f64::INFINITY
    };

    Some((bound - in_flight) / (sending - ack_rate))
        .filter(|time| *time > 0.0)
        .unwrap_or(f64::INFINITY)
}
