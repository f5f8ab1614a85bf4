//! A TCP connection across a fabric. Its receiver answers a few times in each round trip, and what each batch
//! of ACKs releases leaves at the pace at which their packets came.

use std::collections::VecDeque;
use std::ops::Range;

use super::environment::Environment;
use super::member::{Member, REACHED};
use super::protocol::Protocol;
use crate::engine::fabric::event::Event;
use crate::outcome::Restraint;
use crate::transport::congestion::CongestionController;
use crate::transport::{Ack, AckTiming, Connection, Signal, TcpConfig};

/// The receiver answers at most so often in each base round trip.
const BATCHES_PER_ROUND: f64 = 4.0;
/// A classic sender hands its own link a window at so many times that link's rate.
const BURST_SPEED_UP: f64 = 16.0;

pub(super) struct TcpConnection<'a> {
    config: &'a TcpConfig,
    connection: Connection,
    /// The rates of its own link, and of the slowest on its path.
    own_rate: f64,
    path_rate: f64,
    tick: f64,
    /// It sends nothing before its handshake is over.
    opens_at: f64,
    /// What it has been handed is to have left by this time.
    sent_by: f64,
    /// From each volume on, a time and the rate at which it sent from then.
    history: VecDeque<(f64, f64, f64)>,
    /// The packets before this number are answered, the last of them at this time.
    answered: u64,
    answered_at: f64,
    answers: VecDeque<Answer>,
    /// The marks that found no packet in the network.
    spare_marks: u64,
    ack_due: f64,
    rtt: f64,
    last_timing: Option<AckTiming<f64>>,
}

/// The ACKs of the packets before the number `end`.
#[derive(Debug, Clone, Copy)]
struct Answer {
    end: u64,
    due: f64,
    /// How long they take to come, one after the other.
    length: f64,
    rtt: f64,
    sent: f64,
}

impl<'a> TcpConnection<'a> {
    pub fn new(config: &'a TcpConfig, member: &Member, env: &Environment) -> Self {
        let (network, now) = (env.network, env.context.now);
        let waits = member.leg.ports.iter().map(|port| env.plane.ports[port.index()].wait(now));
        let handshake = network.handshake_time(member.leg) + waits.sum::<f64>();
        let opens_at = if config.has_handshake { now + handshake } else { now };

        let mut connection = Connection::new(config, 0);
        if config.has_handshake || config.is_linux() {
            connection.sender.on_handshake(handshake, opens_at, config);
        }

        Self {
            config,
            connection,
            own_rate: network.port(member.leg.ports[0]).peak_rate,
            path_rate: member
                .leg
                .shares()
                .map(|(id, share)| network.port(id).rate / share)
                .fold(f64::MAX, f64::min),
            tick: network.base_round_trip(member.leg) / BATCHES_PER_ROUND,
            opens_at,
            sent_by: now,
            history: VecDeque::new(),
            answered: 0,
            answered_at: now,
            answers: VecDeque::new(),
            spare_marks: 0,
            ack_due: f64::INFINITY,
            rtt: 0.0,
            last_timing: None,
        }
    }

    /// What it has been handed, and has yet to send.
    fn pending(&self, member: &Member) -> f64 {
        self.connection.in_network().end as f64 - member.sent.volume
    }

    /// A paced sender, and Linux with its small queues, are handed only a little at a time.
    fn send(&mut self, urgent: Range<u64>, member: &Member, now: f64) {
        let most = match self.config.is_paced || self.config.is_linux() {
            true => (self.highest_rate() * self.tick).max(2.0) - self.pending(member) + REACHED,
            false => f64::INFINITY,
        };

        self.connection.send(urgent, most as u64, now, self.config);
    }

    fn highest_rate(&self) -> f64 {
        let own = self.own_rate * if self.config.is_linux() { 1.0 } else { BURST_SPEED_UP };

        if self.config.is_paced {
            self.connection.sender.pacing(self.config).rate.min(self.own_rate)
        } else {
            own
        }
    }

    /// When it had sent this `volume`. Earlier times are forgotten.
    fn time_of(&mut self, volume: f64) -> f64 {
        while self.history.get(1).is_some_and(|&(start, ..)| start < volume - REACHED) {
            self.history.pop_front();
        }

        self.history
            .front()
            .map_or(self.opens_at, |&(start, time, rate)| time + (volume - start) / rate)
    }

    fn hear(
        &mut self,
        ack: &Ack,
        timing: &AckTiming<f64>,
        member: &mut Member,
        env: &mut Environment,
    ) {
        let group = &mut env.groups[member.group];
        if !self.connection.sender.is_idle() {
            let reaction =
                self.connection.sender.on_ack(ack, timing, self.config, &mut group.random);
            group.totals.activity.window_cuts += u64::from(reaction.window_cuts);
            self.send(reaction.urgent, member, env.context.now);
        }

        member.on_arrived(ack.cumulative as f64, env);
        member.on_acknowledged(ack.cumulative as f64, env);
    }

    fn run_timers(&mut self, member: &mut Member, env: &mut Environment) {
        let now = env.context.now;

        if now >= self.ack_due {
            self.ack_due = f64::INFINITY;
            if let Some(last) = self.last_timing.filter(|_| self.connection.is_holding_ack()) {
                let (ack, rtt) =
                    (self.connection.on_ack_timer(), last.rtts[1] + (now - last.times[1]));
                self.hear(
                    &ack,
                    &AckTiming { times: [now; 2], rtts: [rtt; 2], ..last },
                    member,
                    env,
                );
            }
        }

        if now >= self.connection.sender.deadline() && !self.connection.sender.is_idle() {
            let (reaction, activity) = (
                self.connection.on_timer(now, self.config),
                &mut env.groups[member.group].totals.activity,
            );
            activity.timeouts += u64::from(reaction.is_timeout);
            activity.window_cuts += u64::from(reaction.window_cuts);
            self.send(reaction.urgent, member, now);
        }
    }
}

impl Protocol for TcpConnection<'_> {
    fn advance_sender(&mut self, member: &mut Member, env: &mut Environment) {
        let (now, seconds, controller) =
            (env.context.now, member.advance_sender(env), self.connection.sender.controller());
        let (cwnd, restraint) = (controller.cwnd(), Restraint::of(controller, self.config));
        env.groups[member.group].totals.activity.spend(seconds, restraint, cwnd, self.rtt);

        if member.is_recorded
            && let Some(tracks) = env.context.recorder.member(member.group, member.number())
        {
            tracks.window.hold(now - seconds, now, cwnd);
            tracks.hold_sender(now - seconds, now, &self.connection.sender);
            if self.rtt > 0.0 {
                tracks.rtt.hold(now - seconds, now, self.rtt);
            }
        }
    }

    fn advance_receiver(&mut self, member: &mut Member, env: &mut Environment) {
        member.advance_receiver(env);
    }

    fn on_write(&mut self, packets: f64, _: &mut Member, env: &mut Environment) {
        match self.connection.sender.written() {
            0 => self.connection.sender.extend(packets as u64),
            _ => self.connection.write(packets as u64, env.context.now, self.config),
        }
    }

    fn run_sender(&mut self, member: &mut Member, env: &mut Environment) -> f64 {
        let (now, stop) = (env.context.now, env.groups[member.group].stop);
        if now < self.opens_at {
            return self.opens_at;
        }
        if now >= stop {
            self.connection.sender.discard_unsent();
        }

        if !member.is_closed {
            self.run_timers(member, env);
            self.send(0..0, member, now);
        }
        if now >= stop && self.connection.sender.is_idle() {
            member.abandon(env);
        }

        // A rate that is nearly right stays, so that the ports ahead hear of no change.
        let pending =
            Some(self.pending(member)).filter(|&volume| volume > REACHED / 100.0).unwrap_or(0.0);
        let clocked = if self.config.is_paced || self.sent_by <= now {
            f64::INFINITY
        } else {
            pending / (self.sent_by - now)
        };
        let rate = match clocked.min(self.highest_rate()) {
            _ if pending == 0.0 => 0.0,
            rate if (rate - member.sent.rate).abs() < 1e-6 * rate => member.sent.rate,
            rate => rate,
        };

        if self.config.is_linux() {
            member.ask_card(rate, env);
        } else if rate != member.sent.rate {
            member.set_rate(rate, env);
            self.on_rate(member, now);
        }

        let timer = if self.connection.sender.is_idle() || member.is_closed {
            f64::INFINITY
        } else {
            self.connection.sender.deadline()
        };
        let last_packet =
            if pending > 0.0 { now + pending / member.sent.rate } else { f64::INFINITY };
        let ack_due = if member.is_closed { f64::INFINITY } else { self.ack_due };
        last_packet
            .min(timer)
            .min(ack_due)
            .min(if now < stop { stop } else { f64::INFINITY })
            .max(now.next_up())
    }

    fn run_receiver(&mut self, member: &mut Member, env: &mut Environment) -> f64 {
        let (now, all) = (env.context.now, self.connection.in_network().end);
        let whole = ((member.arrived.volume + REACHED) as u64).min(all);
        let is_due =
            now >= self.answered_at + self.tick || whole == all || member.arrived.rate == 0.0;

        if whole > self.answered && is_due {
            // The first of these ACKs left before now. As far as the way back allows, the answer keeps its time.
            let packet_time = 1.0 / self.path_rate;
            let waits = member.leg.ack_ports().map(|port| env.plane.ports[port.index()].wait(now));
            let way_back = member.way_back + waits.sum::<f64>();

            let first_sent = self.time_of(self.answered as f64 + 1.0);
            let sent = self.time_of(whole as f64);
            let earliest = first_sent - packet_time + env.network.one_way_time(member.leg);
            let early = (now - self.answered_at.max(earliest - packet_time) - packet_time)
                .clamp(0.0, way_back);

            // Answers keep their order, whatever the queues do.
            let due =
                (now + way_back - early).max(self.answers.back().map_or(now, |last| last.due));
            let rtt = now + way_back - sent + packet_time;
            self.answers.push_back(Answer {
                end: whole,
                due,
                length: early + packet_time,
                rtt,
                sent,
            });
            member.expect_answer(due - now, env);

            (self.answered, self.answered_at) = (whole, now);
            if let Some(position) = self.connection.in_order_by(whole) {
                member.on_arrived(position as f64, env);
            }
        }

        // What the sender is handed later comes with a change of rate, or within a tick.
        let (next, batch) =
            (member.arrived.time_of(self.answered as f64 + 1.0), self.answered_at + self.tick);
        if self.answered == all && member.arrived.rate == 0.0 {
            return f64::INFINITY;
        }
        let last = member.arrived.time_of(all.max(self.answered + 1) as f64);
        next.max(batch.min(last)).max(now + 0.01 / self.path_rate)
    }

    fn on_rate(&mut self, member: &Member, now: f64) {
        if member.sent.rate > 0.0 {
            self.history.push_back((member.sent.volume, now, member.sent.rate));
        }
    }

    fn on_answer(&mut self, member: &mut Member, env: &mut Environment) {
        let (now, Some(answer)) = (env.context.now, self.answers.pop_front()) else { return };
        let timing = AckTiming { times: [now; 2], rtts: [answer.rtt; 2], echo: answer.sent };
        (self.rtt, self.sent_by, self.last_timing) =
            (answer.rtt, now + answer.length, Some(timing));

        while let Some(batch) = self.connection.receive(answer.end, self.config) {
            let packets = (batch.numbers.end - batch.numbers.start) as f64;
            match batch.is_new {
                true => member.count_delivered(packets, now - answer.length, env),
                false => *env.groups[member.group].totals.repeated.get_or_insert(0.0) += packets,
            }

            if batch.ack.count > 0 && !member.is_closed {
                self.hear(&batch.ack, &timing, member, env);
            }
        }

        let delay = self.config.delayed_ack.filter(|_| self.connection.is_holding_ack());
        self.ack_due = delay.map_or(f64::INFINITY, |delay| now + delay);
    }

    fn on_marks(&mut self, packets: u32, _: &mut Member, _: &mut Environment) {
        let marks = u64::from(packets) + self.spare_marks.min(packets.into());

        self.spare_marks = self.connection.apply(Signal::Mark, self.answered, marks);
    }

    fn on_loss(&mut self, packets: u32, volume: f64, member: &mut Member, env: &mut Environment) {
        self.connection.apply(Signal::Drop, self.answered, packets.into());
        member.arrived.volume += volume;
        member.receiver_alarm.set(env.context.now, Event::Receiver(member.slot), &mut env.context);
    }
}
