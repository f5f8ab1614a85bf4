//! Ties a TCP sender and its receiver to the calendar, the network and the accounts.

use rand::RngExt;

use super::member::{Member, Traffic};
use super::receiver::Receiver;
use super::sender::Sender;
use super::ticks::{NEVER, Ticks, seconds, ticks};
use super::wire::{Kind, Packet};
use super::{Chore, Event, Simulation};
use crate::network::{Route, TcpSender};
use crate::outcome::{Recorder, Restraint};
use crate::transport::congestion::Rule;

pub(super) struct Connection<'a> {
    pub member: Member,
    sender: Sender<'a>,
    receiver: Receiver,
    /// The times of its pending events. Others that name its slot are stale.
    send_time: Ticks,
    timer_time: Ticks,
    ack_timer_time: Ticks,
    /// The latest sample, in seconds; zero before the first.
    round_trip: f64,
}

impl Connection<'_> {
    #[inline(always)]
    pub fn account(&mut self, now: Ticks, traffic: &mut Traffic, recorder: &mut Recorder) {
        let (member, controller) = (&mut self.member, &self.sender.controller);
        let since = std::mem::replace(&mut member.since, now);
        if member.is_finished {
            return;
        }

        let (window, restraint) =
            (controller.window(), Restraint::of(controller, self.sender.settings));
        traffic.totals.activity.spend(seconds(now - since), restraint, window, self.round_trip);

        if member.is_recorded
            && let Some(tracks) = recorder.member(member.group, member.arrival.member)
        {
            tracks.window.hold(seconds(since), seconds(now), window);
            if self.round_trip > 0.0 {
                tracks.rtt.hold(seconds(since), seconds(now), self.round_trip);
            }
        }
    }
}

impl<'a> Simulation<'a> {
    pub(super) fn open_connection(
        &mut self,
        member: Member,
        settings: &'a TcpSender,
        route: &Route,
    ) {
        // Without jitter, drop-tail results are phase effects. Transfers have random phases anyway.
        let service_time = 1.0 / self.network.port(self.network.narrowest(route)).rate;
        let has_jitter = self.has_jitter && member.arrival.packets.is_infinite();

        let slot = self.connections.insert(Connection {
            sender: Sender::new(
                settings,
                member.arrival.packets,
                if has_jitter { ticks(service_time) } else { 0 },
            ),
            member,
            receiver: Receiver::default(),
            send_time: NEVER,
            timer_time: NEVER,
            ack_timer_time: NEVER,
            round_trip: 0.0,
        });

        self.send_soon(slot as u32);
    }

    /// Turns data that reaches its receiver at `time` into its ACK. Returns whether that leaves.
    #[inline(always)]
    pub(super) fn acknowledge(&mut self, packet: &mut Packet, time: Ticks) -> bool {
        let Connection { member, receiver, sender, .. } =
            &mut self.connections[packet.owner as usize];
        let traffic = &mut self.groups[member.group];

        let delay = sender.settings.delayed_ack.map(|delay| (delay, receiver.may_delay(packet)));
        member.count_received(time, receiver.acknowledge(packet), traffic, &mut self.recorder);

        // An ACK takes the way that is in force, whichever its data took.
        packet.hop = member.way.back;

        let host = member.to;
        let leaves =
            delay.is_none_or(|(delay, may_wait)| self.pair_acks(packet, may_wait.then_some(delay)));
        if leaves && self.recorder.has_series() {
            self.recorder.host_sent(host, seconds(time), self.network.ack_size);
        }

        leaves
    }

    /// Holds `ack` back for any `delay`, or else lets it stand for a held one too. Returns whether
    /// it leaves.
    #[inline(never)]
    fn pair_acks(&mut self, ack: &mut Packet, delay: Option<f64>) -> bool {
        let Connection { member, receiver, ack_timer_time, .. } =
            &mut self.connections[ack.owner as usize];

        let Some(delay) = delay else {
            if let Some((held, _)) = receiver.held.take() {
                ack.ecn.marks += held.ecn.marks;
                member.in_network -= 1;
            }
            return true;
        };

        let due = self.now + ticks(delay);
        receiver.held = Some((*ack, due));
        if *ack_timer_time == NEVER {
            *ack_timer_time = due;
            self.chores.schedule(due, Chore::DelayedAck { slot: ack.owner });
        }

        false
    }

    /// Looks at a receiver's timer, which may have been set for an earlier ACK.
    pub(super) fn send_delayed_ack(&mut self, slot: u32) {
        let now = self.now;
        let connection = self.connections.get_mut(slot as usize);
        let Some(connection) = connection.filter(|c| c.ack_timer_time == now) else { return };

        connection.ack_timer_time = NEVER;
        if let Some((ack, _)) = connection.receiver.held.take_if(|(_, due)| *due <= now) {
            let host = connection.member.to;
            self.recorder.host_sent(host, seconds(now), self.network.ack_size);
            self.launch(ack);
        } else if let Some((_, due)) = connection.receiver.held {
            connection.ack_timer_time = due;
            self.chores.schedule(due, Chore::DelayedAck { slot });
        }
    }

    pub(super) fn hear_ack(&mut self, ack: Packet) {
        let (slot, now) = (ack.owner, self.now);
        let connection = &mut self.connections[slot as usize];
        let traffic = &mut self.groups[connection.member.group];

        if self.recorder.has_series() {
            self.recorder.host_received(
                connection.member.from,
                seconds(now),
                self.network.ack_size,
            );
        }
        if connection.member.is_finished {
            return self.segment_gone(slot);
        }

        // The first sample also stands for the wait that it ends.
        let sample = seconds(now - ack.sent);
        if connection.round_trip == 0.0 {
            connection.round_trip = sample;
        }
        connection.account(now, traffic, &mut self.recorder);
        connection.round_trip = sample;

        let Connection { member, sender, .. } = connection;
        if now >= traffic.stop {
            sender.stop();
        }

        let urgent = sender.hear(&ack, now, &mut traffic.totals.activity, &mut traffic.periods);
        if sender.is_done() {
            let is_whole = sender.acknowledged() as f64 >= member.arrival.packets;
            member.finish(now, is_whole, &mut self.recorder);
            return self.segment_gone(slot);
        }

        member.in_network -= 1;
        if let Some(sequence) = urgent {
            self.send_segment(slot, sequence);
        }
        self.send_soon(slot);
    }

    /// Notes that a packet or its ACK has left the network.
    pub(super) fn segment_gone(&mut self, slot: u32) {
        let member = &mut self.connections[slot as usize].member;
        member.in_network -= 1;

        if member.is_gone() {
            self.connections.remove(slot as usize);
        }
    }

    /// Looks at a retransmission timer. Restarting one only moves its deadline, so it may be early.
    pub(super) fn check_timer(&mut self, slot: u32) {
        let now = self.now;
        let connection = self.connections.get_mut(slot as usize);
        let Some(connection) = connection.filter(|c| c.timer_time == now && !c.member.is_finished)
        else {
            return;
        };

        connection.timer_time = NEVER;
        if connection.sender.deadline <= now {
            let traffic = &mut self.groups[connection.member.group];
            connection.account(now, traffic, &mut self.recorder);
            connection.sender.time_out();
            traffic.totals.activity.timeouts += 1;
        }

        self.send_soon(slot);
    }

    /// Sends what a connection's jitter held back.
    #[inline]
    pub(super) fn send_delayed(&mut self, slot: u32) {
        if let Some(connection) = self.connections.get_mut(slot as usize)
            && connection.send_time == self.now
            && !connection.member.is_finished
        {
            connection.send_time = NEVER;
            self.send_window(slot);
        }
    }

    /// Sends what the window allows, after the connection's jitter.
    #[inline(always)]
    fn send_soon(&mut self, slot: u32) {
        let connection = &mut self.connections[slot as usize];
        if connection.sender.jitter == 0 {
            return self.send_window(slot);
        }

        if connection.send_time == NEVER && connection.sender.sendable().is_some() {
            self.schedule_send(slot);
        }

        self.arm_timer(slot);
    }

    #[inline(always)]
    fn schedule_send(&mut self, slot: u32) {
        let Connection { member, sender, send_time, .. } = &mut self.connections[slot as usize];
        let share = u128::from(self.groups[member.group].jitter.random::<u32>());

        *send_time = self.now.max(sender.paused_until)
            + ((u128::from(sender.jitter) * share) >> 32) as Ticks;
        self.calendar.schedule(*send_time, Event::Send { slot });
    }

    fn send_window(&mut self, slot: u32) {
        loop {
            let Connection { sender, send_time, .. } = &mut self.connections[slot as usize];
            let Some(sequence) = sender.sendable() else { break };

            if sender.paused_until > self.now {
                if *send_time == NEVER {
                    self.schedule_send(slot);
                }
                break;
            }
            self.send_segment(slot, sequence);
        }

        self.arm_timer(slot);
    }

    /// Makes sure of an event by the timer's deadline.
    #[inline(always)]
    fn arm_timer(&mut self, slot: u32) {
        let connection = &mut self.connections[slot as usize];

        if connection.sender.deadline < connection.timer_time {
            connection.timer_time = connection.sender.deadline;
            self.chores.schedule(connection.timer_time, Chore::Timer { slot });
        }
    }

    #[inline(never)]
    fn send_segment(&mut self, slot: u32, sequence: u64) {
        let Connection { member, sender, .. } = &mut self.connections[slot as usize];
        let mut packet = Packet::new(Kind::Data, slot, member.way.out, sequence, self.now);

        packet.ecn = sender.sent(sequence, self.now);
        member.count_sent(self.now, &mut self.groups[member.group], &mut self.recorder);
        self.launch(packet);
    }
}
