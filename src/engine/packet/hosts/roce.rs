//! Drives the two ends of a RoCE connection one packet at a time. Its card decides when it sends.

use super::environment::Environment;
use super::member::Member;
use crate::engine::packet::event::TimerEvent;
use crate::engine::packet::ticks::{NEVER, Ticks, seconds, ticks};
use crate::engine::packet::wire::{Kind, Packet};
use crate::outcome::{Restraint, Trip};
use crate::transport::roce::{RateLimiter, Reply, RoceConfig, RoceReceiver};

pub(super) struct QueuePair<'a> {
    pub member: Member,
    slot: u32,
    config: &'a RoceConfig,
    limiter: RateLimiter,
    receiver: RoceReceiver,
    /// The next packet to send, and the first that is not acknowledged.
    next: u64,
    acknowledged: u64,
    /// After a time-out it sends one packet, and waits for its ACK.
    is_probing: bool,
    /// Whether a packet or an ACK was dropped. Only then does its timer run.
    has_loss: bool,
    last_progress: Ticks,
    timer_time: Ticks,
    /// Its rate lets nothing leave before this.
    pub release_time: Ticks,
    /// Whether its card has it in a queue.
    pub is_queued: bool,
}

impl<'a> QueuePair<'a> {
    pub fn new(member: Member, slot: u32, config: &'a RoceConfig, line_rate: f64) -> Self {
        Self {
            member,
            slot,
            config,
            limiter: RateLimiter::new(line_rate),
            receiver: RoceReceiver::default(),
            next: 0,
            acknowledged: 0,
            is_probing: false,
            has_loss: false,
            last_progress: 0,
            timer_time: NEVER,
            release_time: 0,
            is_queued: false,
        }
    }

    pub fn can_send(&self) -> bool {
        let is_waiting = self.is_probing && self.next > self.acknowledged;

        (self.next as f64) < self.member.written() && !is_waiting && !self.member.is_closed
    }

    /// Sends its next packet, unless its flow has stopped.
    pub fn send(&mut self, env: &mut Environment) {
        let now = env.context.now;
        self.account(env);
        if now >= env.groups[self.member.group].stop {
            return self.member.abandon(now, &mut env.context.recorder);
        }
        if self.next == self.acknowledged {
            self.last_progress = now;
        }

        let mut packet =
            Packet::new(Kind::RoceData, self.slot, self.member.way.out, self.next, now);
        packet.ecn.is_capable = true;
        self.member.resequencer.iter_mut().for_each(|own| own.on_sent(&mut packet));
        self.member.count_sent(1.0, env);

        self.next += 1;
        self.release_time = now + ticks(1.0 / self.limiter.rate());
        env.links.forward(&mut packet, None, now, &mut env.context);
    }

    /// Turns data that reaches the receiver into its answer. Returns whether there is one.
    pub fn on_data(&mut self, packet: &mut Packet, env: &mut Environment) -> bool {
        let (now, index) = (env.context.now, self.member.group);
        let reply = self.receiver.on_packet(packet.sequence);

        self.member.count_received(now, 1.0, reply == Reply::Ack, env);
        env.groups[index].sample_delay(
            index,
            Trip::OneWay,
            [packet.sent, now],
            &mut env.context.recorder,
        );
        self.member.on_arrived(self.receiver.expected, env);

        // A mark is reported even if its packet is not wanted.
        if reply == Reply::Nothing && !packet.ecn.is_marked {
            self.member.in_network -= 1;
            return false;
        }

        packet.kind = if reply == Reply::Nak { Kind::RoceNak } else { Kind::RoceAck };
        (packet.hop, packet.sequence) = (self.member.way.back, self.receiver.expected);
        env.context.recorder.host_sent(self.member.to, seconds(now), env.network.ack_size);
        true
    }

    pub fn on_answer(&mut self, packet: &Packet, env: &mut Environment) {
        let (now, index) = (env.context.now, self.member.group);
        self.member.in_network -= 1;
        env.context.recorder.host_received(self.member.from, seconds(now), env.network.ack_size);
        env.groups[index].sample_delay(
            index,
            Trip::Round,
            [packet.sent, now],
            &mut env.context.recorder,
        );

        self.account(env);
        if packet.ecn.is_marked {
            self.limiter.on_marks(seconds(now), 1, 0.0, &self.config.dcqcn);
        }

        if packet.sequence > self.acknowledged {
            (self.acknowledged, self.next) = (packet.sequence, self.next.max(packet.sequence));
            (self.last_progress, self.is_probing) = (now, false);
            self.member.on_acknowledged(self.acknowledged, self.slot, env);
        }
        if packet.kind == Kind::RoceNak && packet.sequence == self.acknowledged {
            (self.next, self.is_probing) = (self.acknowledged, false);
        }
    }

    /// One of its packets or answers was dropped.
    pub fn on_dropped(&mut self, env: &mut Environment) {
        (self.member.in_network, self.has_loss) = (self.member.in_network - 1, true);
        self.arm_timer(env);
    }

    pub fn on_timer_event(&mut self, env: &mut Environment) {
        let now = env.context.now;
        if self.timer_time != now {
            return;
        }

        self.timer_time = NEVER;
        self.has_loss &= self.next > self.acknowledged && !self.member.is_closed;
        if self.has_loss && now >= self.deadline() {
            env.groups[self.member.group].totals.activity.timeouts += 1;
            (self.next, self.is_probing) = (self.acknowledged, true);
        }
        self.arm_timer(env);
    }

    /// Brings its rate and its group's totals up to now.
    pub fn account(&mut self, env: &mut Environment) {
        let (now, activity) = (env.context.now, &mut env.groups[self.member.group].totals.activity);
        let since = std::mem::replace(&mut self.member.since, now);

        activity.window_cuts += self.limiter.advance(seconds(now), &self.config.dcqcn);
        if !self.member.is_closed && !self.member.arrival.is_idle() {
            activity.spend(seconds(now - since), Restraint::Congestion, 0.0, 0.0);
        }
    }

    fn deadline(&self) -> Ticks {
        self.last_progress + ticks(self.config.timeout)
    }

    fn arm_timer(&mut self, env: &mut Environment) {
        if self.has_loss && self.timer_time == NEVER && self.next > self.acknowledged {
            self.timer_time = self.deadline().max(env.context.now);
            env.context.timers.schedule(self.timer_time, TimerEvent::QueuePair { slot: self.slot });
        }
    }
}
