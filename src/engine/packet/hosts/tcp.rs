//! Drives the two ends of a TCP connection one packet at a time, and keeps their timers.

use std::collections::VecDeque;
use std::hint::cold_path;

use rand::RngExt;

use super::environment::Environment;
use super::member::Member;
use super::own_link::{Admission, OwnLink};
use crate::application::Arrival;
use crate::engine::packet::event::{Event, TimerEvent};
use crate::engine::packet::ticks::{NEVER, Ticks, seconds, ticks};
use crate::engine::packet::wire::{Kind, Packet};
use crate::engine::steering::{Change, GroupCount};
use crate::network::Route;
use crate::outcome::{Restraint, Trip};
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
    /// What its ACKs spend on top of their way, and those that are spending it.
    extra_delay: Ticks,
    late_acks: VecDeque<Packet>,
    own_link: OwnLink,
    /// How many SYNs it has sent, while none has been answered.
    syns: u32,
    /// When data last reached the receiver, in the Linux stack.
    last_arrival: Ticks,
    /// The ACK that the receiver holds back, and when it is due.
    held_ack: Option<(Packet, Ticks)>,
    /// The times of its pending events. Others that name its slot are stale.
    send_time: Ticks,
    timer_time: Ticks,
    ack_time: Ticks,
    /// The latest sample, in seconds; zero before the first.
    rtt: f64,
    /// Where ACKs are sprayed: the highest so far, and the marks of those that it overtook.
    highest_ack: u64,
    overtaken_marks: u8,
}

/// Opening.
impl<'a> TcpConnection<'a> {
    pub fn new(
        member: Member,
        slot: u32,
        config: &'a TcpConfig,
        [jitter, extra_delay]: [Ticks; 2],
    ) -> Self {
        let packets = member.arrival.packets as u64;

        Self {
            member,
            slot,
            config,
            sender: Sender::new(config, packets),
            receiver: Receiver::new(config),
            transfer_end: packets,
            jitter,
            extra_delay,
            late_acks: VecDeque::new(),
            own_link: OwnLink::default(),
            syns: 0,
            last_arrival: 0,
            held_ack: None,
            send_time: NEVER,
            timer_time: NEVER,
            ack_time: NEVER,
            rtt: 0.0,
            highest_ack: 0,
            overtaken_marks: 0,
        }
    }

    /// Begins on its `route`. Without a handshake, Linux still knows the round trip that one would take.
    pub fn open(&mut self, route: &Route, env: &mut Environment) {
        let now = env.context.now;
        if self.config.has_handshake {
            return self.send_syn(env);
        }

        if self.config.is_linux() {
            let wait = env.links.handshake_wait(&env.network.groups[self.member.group], route, now);
            let rtt = env.network.handshake_time(route) + wait;
            self.sender.on_handshake(rtt, now, self.config);
        }
        self.send_soon(env);
    }

    fn send_syn(&mut self, env: &mut Environment) {
        let now = env.context.now;
        self.timer_time = now + ticks(self.config.syn_timeout(self.syns));
        env.context.timers.schedule(self.timer_time, TimerEvent::Sender { slot: self.slot });
        self.syns += 1;
        self.member.in_network += 1;

        // It may reach the receiver without an event, as data may.
        let (mut syn, mut time) =
            (Packet::new(Kind::Syn, self.slot, self.member.way.out, 0, now), now);
        while let Some((_, arrival)) = env.links.forward(&mut syn, None, time, &mut env.context) {
            (syn.hop, time) = (self.member.way.back, arrival);
        }
    }

    #[cold]
    fn on_syn_answered(&mut self, syn: &Packet, env: &mut Environment) {
        if std::mem::take(&mut self.syns) > 0 {
            let now = env.context.now;
            self.sender.on_handshake(seconds(now - syn.sent), now, self.config);
            self.send_soon(env);
        }
    }
}

/// The sending end.
impl TcpConnection<'_> {
    /// Its next transfer begins.
    pub fn write(&mut self, arrival: Arrival, env: &mut Environment) {
        self.member.begin(arrival, env.context.now);
        self.sender.write(arrival.packets as u64, env.context.now, self.config);
        self.transfer_end = self.sender.written();
        self.send_soon(env);
    }

    pub fn count(&self, count: &mut GroupCount) {
        count.add_connection(self.sender.controller().cwnd(), self.rtt);
    }

    pub fn steer(&mut self, change: Change, env: &mut Environment) {
        self.account(env);
        change.apply(&mut self.sender);

        if self.syns == 0 {
            self.send_soon(env);
        }
    }

    /// An ACK, or the answer to a SYN, has come to the end of its way.
    #[inline(always)]
    pub fn on_return(&mut self, packet: &Packet, env: &mut Environment) {
        if self.extra_delay == 0 && self.member.resequencer.is_none() {
            return self.on_ack(packet, env);
        }

        cold_path();
        let packet = self.with_overtaken_marks(*packet);
        self.late_acks.push_back(packet);
        let due = env.context.now + self.extra_delay;
        env.context.events.schedule(due, Event::LateAck { slot: self.slot });
    }

    /// A sender ignores an ACK that a later one has overtaken, so the next takes over its marks.
    fn with_overtaken_marks(&mut self, mut ack: Packet) -> Packet {
        if ack.kind == Kind::Ack && self.member.resequencer.is_some() {
            let marks = std::mem::take(&mut self.overtaken_marks).saturating_add(ack.ecn.marks);

            if ack.sequence < self.highest_ack {
                self.overtaken_marks = marks;
            } else {
                (self.highest_ack, ack.ecn.marks) = (ack.sequence, marks);
                ack.ecn.is_marked |= marks > 0;
            }
        }
        ack
    }

    pub fn on_late_ack_event(&mut self, env: &mut Environment) {
        let packet = self.late_acks.pop_front().expect("each such event has its ACK");

        self.on_ack(&packet, env);
    }

    #[inline(never)]
    fn on_ack(&mut self, packet: &Packet, env: &mut Environment) {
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
        if packet.kind == Kind::Syn {
            return self.on_syn_answered(packet, env);
        }

        // The first sample also stands for the wait that it ends.
        let timing = AckTiming::single(packet.sent, now);
        if self.rtt == 0.0 {
            self.rtt = timing.rtts[0];
        }
        self.account(env);
        self.rtt = timing.rtts[0];

        let group = &mut env.groups[self.member.group];
        group.sample_delay(
            self.member.group,
            Trip::Round,
            [packet.sent, now],
            &mut env.context.recorder,
        );
        if now >= group.stop {
            self.sender.discard_unsent();
        }

        let reaction = self.sender.on_ack(&packet.ack(), &timing, self.config, &mut group.periods);
        group.totals.activity.window_cuts += u64::from(reaction.window_cuts);
        if self.member.messages.is_some() {
            cold_path();
            self.member.on_acknowledged(packet.sequence, self.slot, env);
        }
        if self.sender.is_idle() {
            return self.end_transfer(env);
        }

        if !reaction.urgent.is_empty() {
            self.send_packet(reaction.urgent.start, env);
        }
        self.send_soon(env);
    }

    /// Looks at its sender's timers. Restarting one only moves its deadline, so the event may
    /// be early.
    pub fn on_timer_event(&mut self, env: &mut Environment) {
        if self.timer_time != env.context.now || self.member.is_closed {
            return;
        }

        self.timer_time = NEVER;
        if self.syns > 0 {
            env.groups[self.member.group].totals.activity.timeouts += 1;
            return self.send_syn(env);
        }

        // A real sender is not woken by an old deadline, so packets that await a longer burst stay.
        if self.sender.deadline() > env.context.now || self.sender.is_idle() {
            return self.arm_timer(env);
        }

        self.account(env);
        let reaction = self.sender.on_timer(env.context.now, self.config);

        let activity = &mut env.groups[self.member.group].totals.activity;
        activity.timeouts += u64::from(reaction.is_timeout);
        activity.window_cuts += u64::from(reaction.window_cuts);
        reaction.urgent.for_each(|sequence| self.send_packet(sequence, env));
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
            self.schedule_send(self.sender.release_time(), env);
        }
        self.arm_timer(env);
    }

    /// Adds the time up to now, in which its window has not changed, to its group's totals.
    #[inline(always)]
    pub fn account(&mut self, env: &mut Environment) {
        let (now, member, controller) =
            (env.context.now, &mut self.member, self.sender.controller());
        let since = std::mem::replace(&mut member.since, now);
        if member.is_closed || member.arrival.is_idle() {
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
            tracks.hold_sender(seconds(since), seconds(now), &self.sender);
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
        } else if self.member.messages.is_none() {
            self.member.complete(self.slot, now, env);
        }
    }

    /// Makes sure of an event for sending, from the time `ready` on.
    #[inline(always)]
    fn schedule_send(&mut self, ready: Ticks, env: &mut Environment) {
        if self.send_time != NEVER {
            return;
        }

        let share = u128::from(env.groups[self.member.group].jitter.random::<u32>());
        let delay = ((u128::from(self.jitter) * share) >> 32) as Ticks;

        self.send_time = env.context.now.max(ready) + delay;
        env.context.events.schedule(self.send_time, Event::Send { slot: self.slot });
    }

    fn send_window(&mut self, env: &mut Environment) {
        while let Some(sequence) = self.sender.next_to_send(self.config).next() {
            if self.sender.release_time() > env.context.now {
                self.schedule_send(self.sender.release_time(), env);
                break;
            }

            if !self.config.is_linux() {
                self.send_packet(sequence, env);
            } else if !self.send_burst(env) {
                break;
            }
        }

        self.arm_timer(env);
    }

    /// Hands its link as much as segmentation offload would. Returns whether that was anything.
    #[inline(never)]
    fn send_burst(&mut self, env: &mut Environment) -> bool {
        let (now, way, class) = (env.context.now, self.member.way, self.member.class);
        let limit = || self.sender.own_queue_limit(self.config);

        let room = match env
            .links
            .first_port(way)
            .map(|port| self.own_link.admit((port, class), now, limit))
        {
            None => u64::MAX,
            Some(Admission::UpTo(packets)) => packets,
            Some(Admission::NothingUntil(time)) => {
                self.schedule_send(time, env);
                return false;
            }
        };

        let burst = self.sender.next_burst(now, self.config);
        for sequence in burst.clone().take(room as usize) {
            self.send_packet(sequence, env);
            env.links
                .first_port(way)
                .into_iter()
                .for_each(|port| self.own_link.on_sent((port, class), now));
        }
        !burst.is_empty()
    }

    /// Makes sure of an event by the deadline of its sender's timers.
    #[inline(always)]
    fn arm_timer(&mut self, env: &mut Environment) {
        if self.sender.deadline() < self.timer_time && !self.sender.is_idle() {
            self.timer_time = self.sender.deadline().max(env.context.now);
            env.context.timers.schedule(self.timer_time, TimerEvent::Sender { slot: self.slot });
        }
    }

    #[inline(never)]
    fn send_packet(&mut self, sequence: u64, env: &mut Environment) {
        let now = env.context.now;
        if self.config.is_paced {
            self.charge_pacer(now);
        }

        let mut packet = Packet::new(Kind::Data, self.slot, self.member.way.out, sequence, now);
        packet.is_retransmission = sequence < self.sender.sent();
        // No retransmission is ECN-capable (RFC 3168, section 6.1.5), unless it is L4S's.
        packet.ecn.is_capable =
            self.config.ecn && (!packet.is_retransmission || self.config.needs.l4s);
        packet.ecn.has_cwr = self.sender.on_sent(sequence..sequence + 1, now);
        self.member.count_sent(1.0, env);
        self.member.resequencer.iter_mut().for_each(|own| own.on_sent(&mut packet));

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
        let rate = self.sender.pacing(self.config).rate;

        self.sender.on_paced(1, now.saturating_sub(self.jitter), rate);
    }
}

/// The receiving end.
impl TcpConnection<'_> {
    /// Turns data that reaches the receiver at `time` into its ACK. Returns whether that leaves.
    #[inline(always)]
    pub fn on_data(&mut self, packet: &mut Packet, time: Ticks, env: &mut Environment) -> bool {
        debug_assert_eq!(packet.kind, Kind::Data);
        if self.config.is_linux()
            && time - std::mem::replace(&mut self.last_arrival, time) > self.sender.rto()
        {
            self.receiver.expect_slow_start(self.config);
        }

        let reception = self.receiver.on_segment(packet.segment(self.transfer_end), self.config);
        self.member.count_received(time, 1.0, reception.is_new, env);
        let (index, recorder) = (self.member.group, &mut env.context.recorder);
        env.groups[index].sample_delay(index, Trip::OneWay, [packet.sent, time], recorder);

        if self.member.messages.is_some() {
            cold_path();
            self.member.on_arrived(self.receiver.next_expected(), env);
        }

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
        if self.ack_time != now {
            return;
        }

        self.ack_time = NEVER;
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
        if self.ack_time == NEVER {
            self.arm_ack_timer(due, env);
        }
        true
    }

    fn arm_ack_timer(&mut self, due: Ticks, env: &mut Environment) {
        self.ack_time = due;
        env.context.timers.schedule(due, TimerEvent::DelayedAck { slot: self.slot });
    }
}
