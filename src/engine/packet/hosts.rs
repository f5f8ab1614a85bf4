//! The two ends of each flow: starting, sending, receiving, timers and finishing.

use rand::RngExt;

use super::receiver::Receiver;
use super::tcp::Connection;
use super::ticks::{NEVER, Ticks, seconds, ticks};
use super::unresponsive::Pacer;
use super::wire::{Kind, Packet};
use super::{Chore, Event, Simulation};
use crate::network::{Network, Sender, TcpSender};
use crate::outcome::{Ending, GroupTotals, Restraint};
use crate::random::{self, Purpose, Random};
use crate::workload::{Arrival, Workload};

/// What the members of a group share.
pub(super) struct Traffic {
    workload: Workload,
    upcoming: Option<Arrival>,
    /// Its first route's index in `Network::routes`.
    first_route: usize,
    stop: Ticks,
    periods: Random,
    jitter: Random,
    pub totals: GroupTotals,
}

impl Traffic {
    pub fn of_each_group(network: &Network, origin: f64) -> Vec<Self> {
        let (seed, mut routes) = (network.scenario().seed, 0);

        let traffic = network.groups.iter().map(|group| {
            routes += group.routes.len();
            Self {
                workload: Workload::new(group, seed, origin),
                upcoming: None,
                first_route: routes - group.routes.len(),
                stop: ticks(group.silent_from() - origin),
                periods: random::stream(seed, Purpose::Periods, &group.name),
                jitter: random::stream(seed, Purpose::Jitter, &group.name),
                totals: GroupTotals::default(),
            }
        });

        traffic.collect()
    }
}

/// An endless flow, or one transfer.
pub(super) struct Member {
    pub group: usize,
    arrival: Arrival,
    first_hop: u32,
    ends: Ends,
    /// Its slot is kept until all of its packets have left the network.
    in_network: u32,
    is_finished: bool,
    is_recorded: bool,
    /// The longest random delay before a send.
    jitter: Ticks,
    /// The times of its pending events. Others that name its slot are stale.
    send_time: Ticks,
    timer_time: Ticks,
    /// The time up to which it has been accounted for, and its latest round trip.
    since: Ticks,
    round_trip: f64,
}

#[expect(clippy::large_enum_variant, reason = "TCP is the usual case, and is on the hot path")]
enum Ends {
    Tcp(Connection, Receiver),
    Unresponsive(Pacer),
}

impl Simulation<'_> {
    pub(super) fn schedule_arrival(&mut self, group: usize) {
        let traffic = &mut self.groups[group];
        traffic.upcoming = traffic.workload.next().filter(|arrival| arrival.time < self.clock.end);

        if let Some(arrival) = traffic.upcoming {
            self.chores.schedule(ticks(arrival.time), Chore::Start { group: group as u32 });
        }
    }

    pub(super) fn start_member(&mut self, index: usize) {
        let (network, traffic) = (self.network, &mut self.groups[index]);
        let Some(arrival) = traffic.upcoming.take() else { return };
        let group = &network.groups[index];
        let route = group.route_of(arrival.member);

        // Without jitter, drop-tail results are phase effects. Transfers have random phases anyway.
        let service_time = 1.0 / network.port(network.narrowest(&group.routes[route])).rate;
        let has_jitter = self.has_jitter && arrival.packets.is_infinite();

        let member = Member {
            group: index,
            arrival,
            first_hop: self.paths.starts[traffic.first_route + route],
            ends: match &group.sender {
                Sender::Tcp(tcp) => {
                    Ends::Tcp(Connection::new(tcp, arrival.packets), Receiver::default())
                }
                Sender::Unresponsive(sender) => {
                    Ends::Unresponsive(Pacer::new(sender, arrival.packets, &mut traffic.periods))
                }
            },
            in_network: 0,
            is_finished: false,
            is_recorded: self.recorder.claim_member(index, arrival.member),
            jitter: if has_jitter { ticks(service_time) } else { 0 },
            send_time: self.now,
            timer_time: NEVER,
            since: self.now,
            round_trip: network.base_round_trip(&group.routes[route]),
        };

        let slot = self.members.insert(member) as u32;
        self.send_due(slot);
        self.schedule_arrival(index);
    }

    /// Sends what a member was waiting to send.
    pub(super) fn send_due(&mut self, slot: u32) {
        let now = self.now;
        let Some(member) = self.members.get_mut(slot as usize) else { return };
        if member.send_time != now || member.is_finished {
            return;
        }

        member.send_time = NEVER;
        match &self.network.groups[member.group].sender {
            Sender::Tcp(sender) => self.send_window(slot, sender),
            Sender::Unresponsive(_) => self.send_paced(slot),
        }
    }

    pub(super) fn hear_ack(&mut self, ack: &Packet) {
        let (slot, now) = (ack.owner, self.now);
        self.account(slot);

        let member = &mut self.members[slot as usize];
        let (group, traffic) = (&self.network.groups[member.group], &mut self.groups[member.group]);
        self.recorder.host_received(group.from, seconds(now), self.network.ack_size);

        if let (Ends::Tcp(connection, _), Sender::Tcp(sender), false) =
            (&mut member.ends, &group.sender, member.is_finished)
        {
            if now >= traffic.stop {
                connection.stop();
            }

            member.round_trip = seconds(now - ack.sent);
            let urgent = connection.hear(ack, now, sender, &mut traffic.totals.activity);

            if connection.is_done() {
                let is_whole = connection.acknowledged() as f64 >= member.arrival.packets;
                self.finish_member(slot, is_whole.then_some(now));
            } else {
                urgent.into_iter().for_each(|sequence| self.send_segment(slot, sequence, sender));
                self.send_soon(slot, sender);
            }
        }

        self.leave_network(slot, now);
    }

    /// Delivers data at `time`. Returns whether the packet has become an ACK.
    pub(super) fn receive(&mut self, packet: &mut Packet, time: Ticks) -> bool {
        let member = &mut self.members[packet.owner as usize];
        let (group, node) = (member.group, self.network.groups[member.group].to);
        self.recorder.host_received(node, seconds(time), 1.0);

        let is_new = match &mut member.ends {
            Ends::Tcp(_, receiver) => receiver.acknowledge(packet),
            Ends::Unresponsive(_) => true,
        };
        if is_new {
            self.groups[group].totals.delivered += 1.0;
            if let Some(tracks) = self.recorder.group(group) {
                tracks.goodput.count(seconds(time), 1.0);
            }
        }

        if packet.kind == Kind::Ack {
            self.recorder.host_sent(node, seconds(time), self.network.ack_size);
        } else {
            self.leave_network(packet.owner, time);
        }

        packet.kind == Kind::Ack
    }

    /// Looks at a retransmission timer. Restarting one only moves its deadline, so it may be early.
    pub(super) fn check_timer(&mut self, slot: u32) {
        let now = self.now;
        if self.members.get(slot as usize).is_none_or(|m| m.timer_time != now || m.is_finished) {
            return;
        }
        self.account(slot);

        let member = &mut self.members[slot as usize];
        member.timer_time = NEVER;

        if let (Ends::Tcp(connection, _), Some(sender)) =
            (&mut member.ends, self.network.groups[member.group].sender.tcp())
        {
            if connection.deadline <= now {
                connection.time_out(sender);
                self.groups[member.group].totals.activity.timeouts += 1;
            }
            self.send_soon(slot, sender);
        }
    }

    /// Notes that one of a member's packets was delivered or lost at `time`.
    pub(super) fn leave_network(&mut self, slot: u32, time: Ticks) {
        let member = &mut self.members[slot as usize];
        member.in_network -= 1;
        if member.in_network > 0 {
            return;
        }

        // With no ACKs, a transfer ends when the last of its packets does.
        if matches!(&member.ends, Ends::Unresponsive(pacer) if pacer.unsent <= 0.0) {
            self.finish_member(slot, Some(time));
        }
        if self.members[slot as usize].is_finished {
            self.members.remove(slot as usize);
        }
    }

    /// Accounts for a member up to now.
    pub(super) fn account(&mut self, slot: u32) {
        let member = &mut self.members[slot as usize];
        let (start, end) =
            (seconds(std::mem::replace(&mut member.since, self.now)), seconds(self.now));
        if member.is_finished {
            return;
        }

        let activity = &mut self.groups[member.group].totals.activity;
        let (Ends::Tcp(connection, _), Sender::Tcp(sender)) =
            (&member.ends, &self.network.groups[member.group].sender)
        else {
            return activity.spend(end - start, Restraint::Congestion, 0.0, 0.0);
        };

        let window = connection.controller.window();
        let restraint = Restraint::of(&connection.controller, sender);
        activity.spend(end - start, restraint, window, member.round_trip);

        if member.is_recorded
            && let Some(tracks) = self.recorder.member(member.group, member.arrival.member)
        {
            tracks.window.hold(start, end, window);
            tracks.rtt.hold(start, end, member.round_trip);
        }
    }

    /// Ends a member, which completed its transfer if there is a `finish_time`.
    pub(super) fn finish_member(&mut self, slot: u32, finish_time: Option<Ticks>) {
        self.account(slot);

        let member = &mut self.members[slot as usize];
        if !std::mem::replace(&mut member.is_finished, true) {
            let start = ticks(member.arrival.time);
            self.recorder.member_ended(Ending {
                group: member.group,
                arrival: member.arrival,
                completion_time: finish_time.map(|finish| seconds(finish - start)),
                was_recorded: member.is_recorded,
            });
        }
    }

    /// Sends what the window allows, after the member's jitter.
    fn send_soon(&mut self, slot: u32, sender: &TcpSender) {
        let member = &mut self.members[slot as usize];
        if member.jitter == 0 {
            return self.send_window(slot, sender);
        }

        if member.send_time == NEVER
            && matches!(&member.ends, Ends::Tcp(connection, _) if connection.sendable(sender).is_some())
        {
            let share = u128::from(self.groups[member.group].jitter.random::<u32>());
            member.send_time = self.now + ((u128::from(member.jitter) * share) >> 32) as Ticks;
            self.calendar.schedule(member.send_time, Event::Send { slot });
        }

        self.arm_timer(slot);
    }

    fn send_window(&mut self, slot: u32, sender: &TcpSender) {
        while let Ends::Tcp(connection, _) = &self.members[slot as usize].ends
            && let Some(sequence) = connection.sendable(sender)
        {
            self.send_segment(slot, sequence, sender);
        }

        self.arm_timer(slot);
    }

    fn arm_timer(&mut self, slot: u32) {
        let member = &mut self.members[slot as usize];

        if let Ends::Tcp(connection, _) = &member.ends
            && connection.deadline < member.timer_time
        {
            member.timer_time = connection.deadline;
            self.chores.schedule(member.timer_time, Chore::Timer { slot });
        }
    }

    fn send_segment(&mut self, slot: u32, sequence: u64, sender: &TcpSender) {
        let member = &mut self.members[slot as usize];
        let mut packet = Packet::new(Kind::Data, slot, member.first_hop, sequence, self.now);

        if let Ends::Tcp(connection, _) = &mut member.ends {
            connection.sent(sequence, self.now);
            packet.ecn.is_capable = sender.ecn;
            packet.ecn.window_reduced = std::mem::take(&mut connection.owes_window_reduced);
        }

        self.launch(packet);
    }

    fn send_paced(&mut self, slot: u32) {
        let (now, member) = (self.now, &mut self.members[slot as usize]);
        let traffic = &mut self.groups[member.group];

        if now >= traffic.stop {
            self.finish_member(slot, None);
            if self.members[slot as usize].in_network == 0 {
                self.members.remove(slot as usize);
            }
            return;
        }

        if let (Ends::Unresponsive(pacer), Sender::Unresponsive(sender)) =
            (&mut member.ends, &self.network.groups[member.group].sender)
        {
            pacer.unsent -= 1.0;
            if pacer.unsent > 0.0 {
                let jitter = self.has_jitter.then_some(&mut traffic.jitter);
                let gap = ticks(pacer.gap(sender, &mut traffic.periods, jitter));

                member.send_time = (now + gap.max(1)).min(traffic.stop);
                self.calendar.schedule(member.send_time, Event::Send { slot });
            }
        }

        let packet = Packet::new(Kind::Data, slot, member.first_hop, 0, now);
        self.launch(packet);
    }

    fn launch(&mut self, packet: Packet) {
        let (member, time) = (&mut self.members[packet.owner as usize], seconds(self.now));
        member.in_network += 1;
        self.groups[member.group].totals.sent += 1.0;
        self.recorder.host_sent(self.network.groups[member.group].from, time, 1.0);

        if member.is_recorded
            && let Some(tracks) = self.recorder.member(member.group, member.arrival.member)
        {
            tracks.rate.count(time, 1.0);
        }

        self.forward(packet, None, self.now);
    }
}
