//! A RoCE connection as fluid. It has events only where its rate changes, a transfer ends, or a packet is lost.

use std::collections::VecDeque;

use rand::RngExt;

use super::environment::Environment;
use super::member::{Member, REACHED};
use super::protocol::Protocol;
use crate::engine::fabric::event::Event;
use crate::network::{Network, Route};
use crate::outcome::Restraint;
use crate::transport::roce::{RateLimiter, RoceConfig};

pub(super) struct QueuePair<'a> {
    config: &'a RoceConfig,
    limiter: RateLimiter,
    /// Where its present pass began: among all that it has sent, and among its sequence numbers.
    pass_volume: f64,
    pass_sequence: f64,
    /// The sequence number that the receiver expects.
    received: f64,
    /// While the receiver lacks a packet, what must yet arrive behind that for it to say so.
    gap: Option<f64>,
    /// The last sequence number that it has said so of. It does so only once.
    refused: f64,
    timeout: f64,
    /// After a time-out it sends one packet, and waits for its ACK.
    probe: Probe,
    answers: VecDeque<Answer>,
    /// The chance that the way back loses an answer, and whether it has lost the ACK of the last packet.
    answer_loss: f64,
    has_lost_ack: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Probe {
    None,
    UnderWay,
    Answered,
}

#[derive(Debug, Clone, Copy)]
enum Answer {
    Ack(f64),
    Nak,
}

impl<'a> QueuePair<'a> {
    pub fn new(config: &'a RoceConfig, leg: &Route, network: &Network) -> Self {
        let line_rate = network.port(leg.ports[0]).peak_rate;
        let losses = leg.ack_ports().filter_map(|port| network.port(port).loss);

        Self {
            config,
            limiter: RateLimiter::new(line_rate),
            pass_volume: 0.0,
            pass_sequence: 0.0,
            received: 0.0,
            gap: None,
            refused: -1.0,
            timeout: f64::INFINITY,
            probe: Probe::None,
            answers: VecDeque::new(),
            answer_loss: 1.0 - losses.map(|loss| 1.0 - loss.chance).product::<f64>(),
            has_lost_ack: false,
        }
    }

    /// Where a `sequence` number of the present pass lies among all that it has sent.
    fn volume_of(&self, sequence: f64) -> f64 {
        self.pass_volume + (sequence - self.pass_sequence)
    }

    fn go_back(&mut self, member: &mut Member, env: &mut Environment) {
        self.advance_receiver(member, env);

        (self.pass_volume, self.pass_sequence) = (member.sent.volume, self.received);
        (self.gap, self.timeout) = (None, f64::INFINITY);
        member.receiver_alarm.set(env.context.now, Event::Receiver(member.slot), &mut env.context);
    }

    fn answer(&mut self, answer: Answer, member: &mut Member, env: &mut Environment) {
        if self.answer_loss > 0.0 && env.groups[member.group].random.random_bool(self.answer_loss) {
            // The timer already runs for a NAK, and a later packet's ACK makes up for a lost one.
            let is_last =
                self.probe != Probe::None || self.received + REACHED >= member.messages.written;
            match answer {
                Answer::Nak => return,
                Answer::Ack(_) if is_last => {
                    (self.has_lost_ack, self.timeout) =
                        (true, env.context.now + self.config.timeout);
                    return member.sender_alarm.set(
                        self.timeout,
                        Event::Sender(member.slot),
                        &mut env.context,
                    );
                }
                Answer::Ack(_) => {}
            }
        }

        self.answers.push_back(answer);
        member.expect_answer(member.way_back, env);
    }

    /// A later packet, or a copy of the last one, brings another ACK in place of the lost one.
    fn repeat_ack(&mut self, member: &mut Member, env: &mut Environment) {
        (self.has_lost_ack, self.timeout) = (false, f64::INFINITY);
        self.answer(Answer::Ack(self.received), member, env);
    }

    /// So many `packets` are lost among those that are about to arrive. The receiver takes all up to the first.
    fn open_gap(&mut self, packets: u32, member: &mut Member, env: &mut Environment) {
        let (now, group) = (env.context.now, &mut env.groups[member.group]);
        let survivors = member.arrived.rate * env.plane.tick;
        let lead = survivors * (1.0 - group.random.random::<f64>().powf(1.0 / f64::from(packets)));

        let last_sent =
            (self.pass_sequence + (member.sent_by(now) - self.pass_volume) - REACHED).ceil() - 1.0;
        let missing = (self.received + lead + REACHED)
            .floor()
            .min(last_sent)
            .max((self.received + REACHED).floor());
        let gain = missing - std::mem::replace(&mut self.received, missing);
        member.delivered += gain;
        group.totals.delivered += gain.max(-group.totals.delivered);

        let is_news = std::mem::replace(&mut self.refused, missing) != missing;
        self.gap = Some(if is_news { gain.max(0.0) + 1.0 } else { f64::INFINITY });
        self.timeout = now + self.config.timeout;
        member.sender_alarm.set(self.timeout, Event::Sender(member.slot), &mut env.context);
    }

    fn count_received(&mut self, since: f64, member: &mut Member, env: &mut Environment) {
        let reached = self.pass_sequence + (member.arrived.volume - self.pass_volume);

        if self.gap.is_none() && reached > self.received {
            member.count_delivered(
                reached - std::mem::replace(&mut self.received, reached),
                since,
                env,
            );
        }
    }
}

impl Protocol for QueuePair<'_> {
    fn advance_sender(&mut self, member: &mut Member, env: &mut Environment) {
        let seconds = member.advance_sender(env);
        let activity = &mut env.groups[member.group].totals.activity;

        activity.spend(seconds, Restraint::Congestion, 0.0, 0.0);
        activity.window_cuts += self.limiter.advance(env.context.now, &self.config.dcqcn);
    }

    fn advance_receiver(&mut self, member: &mut Member, env: &mut Environment) {
        let (since, volume) = member.advance_receiver(env);
        let discarded = match &mut self.gap {
            Some(missing) => {
                *missing -= volume;
                volume
            }
            None => (self.pass_volume - (member.arrived.volume - volume)).clamp(0.0, volume),
        };

        *env.groups[member.group].totals.repeated.get_or_insert(0.0) += discarded;
        self.count_received(since, member, env);
    }

    fn on_write(&mut self, _: f64, member: &mut Member, env: &mut Environment) {
        if self.has_lost_ack && self.probe == Probe::None {
            self.repeat_ack(member, env);
        }
    }

    fn run_sender(&mut self, member: &mut Member, env: &mut Environment) -> f64 {
        let (now, stop) = (env.context.now, env.groups[member.group].stop);
        if now >= self.timeout && !member.is_closed {
            env.groups[member.group].totals.activity.timeouts += 1;
            if self.has_lost_ack {
                self.repeat_ack(member, env);
            } else {
                self.probe = Probe::UnderWay;
                self.go_back(member, env);
            }
        }

        let written = member.messages.written;
        let end = self.volume_of(if self.probe == Probe::None {
            written
        } else {
            written.min(self.pass_sequence + 1.0)
        });
        let has_data = member.sent.volume < end - REACHED / 100.0;
        if has_data && now >= stop {
            member.abandon(env);
        }

        if !has_data || member.is_closed {
            member.ask_card(0.0, env);
            return if member.is_closed { f64::INFINITY } else { self.timeout };
        }

        member.ask_card(self.limiter.rate(), env);
        let last_packet = now + (end - member.sent.volume) / member.sent.rate;
        last_packet.max(now.next_up()).min(self.limiter.next_change()).min(self.timeout).min(stop)
    }

    fn run_receiver(&mut self, member: &mut Member, env: &mut Environment) -> f64 {
        let is_probe_here =
            self.probe == Probe::UnderWay && self.received >= self.pass_sequence + 1.0 - REACHED;
        if is_probe_here {
            self.probe = Probe::Answered;
        }
        if member.on_arrived(self.received, env) || is_probe_here {
            self.answer(Answer::Ack(self.received), member, env);
        }

        match self.gap {
            Some(missing) if missing <= REACHED => {
                self.gap = Some(f64::INFINITY);
                self.answer(Answer::Nak, member, env);
                return f64::INFINITY;
            }
            Some(missing) => return member.arrived.time_of(member.arrived.volume + missing),
            None => {}
        }

        // The end of the last message needs no event, as the rate falls there.
        let next = if self.probe == Probe::UnderWay {
            Some(self.pass_sequence + 1.0)
        } else {
            member.messages.next_end().filter(|&end| end < member.messages.written)
        };
        next.map_or(f64::INFINITY, |end| {
            member.arrived.time_of(self.volume_of(end)).max(env.context.now.next_up())
        })
    }

    fn on_answer(&mut self, member: &mut Member, env: &mut Environment) {
        match self.answers.pop_front() {
            Some(Answer::Ack(position)) => {
                self.probe = if self.probe == Probe::Answered { Probe::None } else { self.probe };
                member.on_acknowledged(position, env);
            }
            Some(Answer::Nak) if self.gap.is_some() => self.go_back(member, env),
            _ => {}
        }
    }

    fn on_marks(&mut self, packets: u32, _: &mut Member, env: &mut Environment) {
        self.limiter.on_marks(env.context.now, packets, env.plane.tick, &self.config.dcqcn);
    }

    fn hears_marks_at_sender(&self) -> bool {
        true
    }

    fn on_loss(&mut self, packets: u32, volume: f64, member: &mut Member, env: &mut Environment) {
        let is_of_this_pass = member.arrived.volume + volume > self.pass_volume + REACHED;
        if packets > 0
            && is_of_this_pass
            && self.gap.is_none()
            && self.received + REACHED < member.messages.written
        {
            self.open_gap(packets, member, env);
        }

        member.arrived.volume += volume;
        self.count_received(env.context.now, member, env);
    }
}
