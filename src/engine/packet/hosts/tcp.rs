//! Drives the two ends of a TCP connection one packet at a time, and keeps their timers.

use rand::RngExt;

use super::environment::Environment;
use super::member::Member;
use crate::engine::packet::event::{Event, TimerEvent};
use crate::engine::packet::ticks::{NEVER, Ticks, seconds, ticks};
use crate::engine::packet::wire::{Kind, Packet};
use crate::outcome::Restraint;
use crate::transport::congestion::CongestionController;
use crate::transport::{AckTiming, Receiver, Sender, TcpConfig};

pub(super) struct TcpConnection<'a> {
    pub member: Member,
    slot: u32,
    config: &'a TcpConfig,
    sender: Sender<Ticks>,
    receiver: Receiver,
    /// The present transfer is whole once the packets up to this number are acknowledged.
    transfer_end: u64,
    /// The longest random delay before a send. Pacing makes up for it.
    jitter: Ticks,
    /// The ACK that the receiver holds back, and when it is due.
    held_ack: Option<(Packet, Ticks)>,
    /// The times of its pending events. Others that name its slot are stale.
    send_time: Ticks,
    rto_time: Ticks,
    ack_timer_time: Ticks,
    /// The latest sample, in seconds; zero before the first.
    rtt: f64,
}

/// The sending end.
impl<'a> TcpConnection<'a> {
    pub fn new(member: Member, slot: u32, config: &'a TcpConfig, jitter: Ticks) -> Self {
        let packets = member.arrival.packets as u64;

        Self {
            member,
            slot,
            config,
            sender: Sender::new(config, packets),
            receiver: Receiver::default(),
            transfer_end: packets,
            jitter,
            held_ack: None,
            send_time: NEVER,
            rto_time: NEVER,
            ack_timer_time: NEVER,
            rtt: 0.0,
        }
    }

    /// Its next transfer begins.
    pub fn on_write(&mut self, env: &mut Environment) {
        self.sender.write(self.member.arrival.packets as u64);
        self.transfer_end = self.sender.written();
        self.send_soon(env);
    }

    #[inline(never)]
    pub fn on_ack(&mut self, packet: &Packet, env: &mut Environment) {
        let now = env.context.now;
        self.member.in_network -= 1;
        if env.context.recorder.has_series() {
            env.context.recorder.host_received(
                self.member.from,
                seconds(now),
                env.network.ack_size,
            );
        }
        if self.member.is_closed || self.sender.is_idle() {
            return;
        }

        // The first sample also stands for the wait that it ends.
        let timing = AckTiming::single(packet.sent, now);
        if self.rtt == 0.0 {
            self.rtt = timing.rtts[0];
        }
        self.account(env);
        self.rtt = timing.rtts[0];

        let group = &mut env.groups[self.member.group];
        if now >= group.stop {
            self.sender.discard_unsent();
        }

        let reaction = self.sender.on_ack(&packet.ack(), &timing, self.config, &mut group.periods);
        group.totals.activity.window_cuts += u64::from(reaction.window_cuts);
        if self.sender.is_idle() {
            return self.end_transfer(env);
        }

        if !reaction.urgent.is_empty() {
            self.send_packet(reaction.urgent.start, env);
        }
        self.send_soon(env);
    }

    /// Looks at its retransmission timer. Restarting that only moves its deadline, so the event may
    /// be early.
    pub fn on_rto_event(&mut self, env: &mut Environment) {
        if self.rto_time != env.context.now || self.member.is_closed {
            return;
        }

        self.rto_time = NEVER;
        if self.sender.rto_deadline() <= env.context.now && !self.sender.is_idle() {
            self.account(env);
            self.sender.on_rto(self.config);
            env.groups[self.member.group].totals.activity.timeouts += 1;
        }

        self.send_soon(env);
    }

    /// Sends what its jitter or its pacer held back.
    #[inline]
    pub fn on_send_event(&mut self, env: &mut Environment) {
        if self.send_time == env.context.now && !self.member.is_closed {
            self.send_time = NEVER;
            self.send_window(env);
        }
    }

    /// Sends what the window allows, after its jitter.
    #[inline(always)]
    pub fn send_soon(&mut self, env: &mut Environment) {
        if self.jitter == 0 {
            return self.send_window(env);
        }

        if self.send_time == NEVER && !self.sender.next_to_send(self.config).is_empty() {
            self.schedule_send(env);
        }
        self.arm_timer(env);
    }

    /// Adds the time up to now, in which its window has not changed, to its group's totals.
    #[inline(always)]
    pub fn account(&mut self, env: &mut Environment) {
        let (now, member, controller) =
            (env.context.now, &mut self.member, self.sender.controller());
        let since = std::mem::replace(&mut member.since, now);
        if member.is_closed {
            return;
        }

        let (cwnd, restraint) = (controller.cwnd(), Restraint::of(controller, self.config));
        env.groups[member.group].totals.activity.spend(
            seconds(now - since),
            restraint,
            cwnd,
            self.rtt,
        );

        if member.is_recorded
            && let Some(tracks) = env.context.recorder.member(member.group, member.arrival.member)
        {
            tracks.window.hold(seconds(since), seconds(now), cwnd);
            if self.rtt > 0.0 {
                tracks.rtt.hold(seconds(since), seconds(now), self.rtt);
            }
        }
    }

    /// All that it has sent is acknowledged, and it has nothing more.
    #[inline(never)]
    fn end_transfer(&mut self, env: &mut Environment) {
        let now = env.context.now;

        if self.sender.written() < self.transfer_end {
            self.member.abandon(now, &mut env.context.recorder);
        } else if let Some(next_start) = self.member.complete(now, env) {
            env.context.timers.schedule(next_start, TimerEvent::Write { slot: self.slot });
        }
    }

    #[inline(always)]
    fn schedule_send(&mut self, env: &mut Environment) {
        let share = u128::from(env.groups[self.member.group].jitter.random::<u32>());
        let delay = ((u128::from(self.jitter) * share) >> 32) as Ticks;

        self.send_time = env.context.now.max(self.sender.release_time()) + delay;
        env.context.events.schedule(self.send_time, Event::Send { slot: self.slot });
    }

    fn send_window(&mut self, env: &mut Environment) {
        while let Some(sequence) = self.sender.next_to_send(self.config).next() {
            if self.sender.release_time() > env.context.now {
                if self.send_time == NEVER {
                    self.schedule_send(env);
                }
                break;
            }
            self.send_packet(sequence, env);
        }

        self.arm_timer(env);
    }

    /// Makes sure of an event by the retransmission timer's deadline.
    #[inline(always)]
    fn arm_timer(&mut self, env: &mut Environment) {
        if self.sender.rto_deadline() < self.rto_time && !self.sender.is_idle() {
            self.rto_time = self.sender.rto_deadline();
            env.context.timers.schedule(self.rto_time, TimerEvent::Rto { slot: self.slot });
        }
    }

    #[inline(never)]
    fn send_packet(&mut self, sequence: u64, env: &mut Environment) {
        let now = env.context.now;
        if self.config.is_paced {
            self.charge_pacer(now);
        }

        let mut packet = Packet::new(Kind::Data, self.slot, self.member.way.out, sequence, now);
        // No retransmission is ECN-capable (RFC 3168, section 6.1.5).
        packet.ecn.is_capable = self.config.ecn && sequence >= self.sender.sent();
        packet.ecn.has_cwr = self.sender.on_sent(sequence..sequence + 1, now);
        self.member.count_sent(env);

        // It may reach the receiver without an event, but its ACK always needs one to get back.
        let mut time = now;
        while let Some((_, arrival)) = env.links.forward(&mut packet, None, time, &mut env.context)
            && self.on_data(&mut packet, arrival, env)
        {
            time = arrival;
        }
    }

    #[inline(never)]
    fn charge_pacer(&mut self, now: Ticks) {
        self.sender.on_paced(1, now.saturating_sub(self.jitter), self.sender.pacing().rate);
    }
}

/// The receiving end.
impl TcpConnection<'_> {
    /// Turns data that reaches the receiver at `time` into its ACK. Returns whether that leaves.
    #[inline(always)]
    pub fn on_data(&mut self, packet: &mut Packet, time: Ticks, env: &mut Environment) -> bool {
        debug_assert_eq!(packet.kind, Kind::Data);
        let reception = self.receiver.on_segment(packet.segment(), self.config);
        self.member.count_received(time, reception.is_new, env);

        // An ACK takes the way that is in force, whichever its data took.
        packet.hop = self.member.way.back;
        packet.set_ack(&reception.ack);

        if let Some(delay) = self.config.delayed_ack
            && self.hold_or_release(packet, delay, env)
        {
            return false;
        }
        if env.context.recorder.has_series() {
            env.context.recorder.host_sent(self.member.to, seconds(time), env.network.ack_size);
        }
        true
    }

    /// Looks at the delayed-ACK timer, which may have been set for an earlier ACK.
    pub fn on_ack_timer_event(&mut self, env: &mut Environment) {
        let now = env.context.now;
        if self.ack_timer_time != now {
            return;
        }

        self.ack_timer_time = NEVER;
        if let Some((mut packet, _)) = self.held_ack.take_if(|(_, due)| *due <= now) {
            packet.set_ack(&self.receiver.on_ack_timer());
            env.context.recorder.host_sent(self.member.to, seconds(now), env.network.ack_size);
            env.links.forward(&mut packet, None, now, &mut env.context);
        } else if let Some((_, due)) = self.held_ack {
            self.arm_ack_timer(due, env);
        }
    }

    /// Keeps an `ack` for a `delay` if the receiver holds it back. Returns whether it does.
    #[inline(never)]
    fn hold_or_release(&mut self, ack: &Packet, delay: f64, env: &mut Environment) -> bool {
        if !self.receiver.is_holding_ack() {
            // This ACK stands for the one that was held.
            self.member.in_network -= u32::from(self.held_ack.take().is_some());
            return false;
        }

        let due = env.context.now + ticks(delay);
        self.held_ack = Some((*ack, due));
        if self.ack_timer_time == NEVER {
            self.arm_ack_timer(due, env);
        }
        true
    }

    fn arm_ack_timer(&mut self, due: Ticks, env: &mut Environment) {
        self.ack_timer_time = due;
        env.context.timers.schedule(due, TimerEvent::DelayedAck { slot: self.slot });
    }
}
