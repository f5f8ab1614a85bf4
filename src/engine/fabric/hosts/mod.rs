//! All the senders and receivers of a fabric. Each connection has a slot, which its lanes and events name.

mod cards;
mod environment;
mod member;
mod protocol;
mod roce;
mod tcp;
mod udp;

use slab::Slab;

use super::event::Event;
use super::plane::Signal;
use crate::application::{Arrival, ConnectionId, Start};
use crate::network::Sender;
pub(super) use cards::Cards;
pub(super) use environment::{Environment, GroupState};
pub(super) use member::Member;
use protocol::Protocol;
use roce::QueuePair;
use tcp::TcpConnection;
use udp::UdpSource;

/// Closed connections are looked for once there are twice as many in all as at the last look, and at least so many.
const LEAST_SWEPT: usize = 32;

#[derive(Default)]
pub(super) struct Hosts<'a> {
    connections: Slab<Connection<'a>>,
    next_sweep: usize,
    /// Room for the cards' changes of rate.
    changes: Vec<(u32, f64)>,
}

struct Connection<'a> {
    member: Member<'a>,
    protocol: Box<dyn Protocol + 'a>,
}

impl Connection<'_> {
    /// Brings its sender up to now, lets it `act`, and plans its next event.
    #[inline]
    fn at_sender(
        &mut self,
        env: &mut Environment,
        act: impl FnOnce(&mut dyn Protocol, &mut Member, &mut Environment),
    ) {
        let (member, protocol) = (&mut self.member, self.protocol.as_mut());
        protocol.advance_sender(member, env);
        act(protocol, member, env);

        let next = protocol.run_sender(member, env);
        member.sender_alarm.set(next, Event::Sender(member.slot), &mut env.context);
    }

    #[inline]
    fn at_receiver(
        &mut self,
        env: &mut Environment,
        act: impl FnOnce(&mut dyn Protocol, &mut Member, &mut Environment),
    ) {
        let (member, protocol) = (&mut self.member, self.protocol.as_mut());
        protocol.advance_receiver(member, env);
        act(protocol, member, env);

        let next = protocol.run_receiver(member, env);
        member.receiver_alarm.set(next, Event::Receiver(member.slot), &mut env.context);
    }
}

impl<'a> Hosts<'a> {
    /// Begins a transfer of the `group` with this index, and returns its member.
    pub fn start(
        &mut self,
        group: usize,
        Start { arrival, connection }: Start,
        env: &mut Environment<'a>,
    ) -> &Member<'a> {
        let slot = connection.map_or_else(|| self.open(group, &arrival, env), |id| id.0 as usize);
        let connection = &mut self.connections[slot];

        connection.at_sender(env, |protocol, member, env| {
            member.messages.push(arrival);
            protocol.on_write(arrival.packets, member, env);
        });
        if connection.member.arrived.rate > 0.0 {
            connection.at_receiver(env, |_, _, _| ());
        }
        &connection.member
    }

    /// A connection's alarms may outlive it, so these two find no slot, or another's.
    pub fn on_sender_event(&mut self, slot: u32, env: &mut Environment) {
        if let Some(own) = self.connections.get_mut(slot as usize)
            && own.member.sender_alarm.rings(env.context.now)
        {
            own.at_sender(env, |_, _, _| ());
        }
    }

    pub fn on_receiver_event(&mut self, slot: u32, env: &mut Environment) {
        if let Some(own) = self.connections.get_mut(slot as usize)
            && own.member.receiver_alarm.rings(env.context.now)
        {
            own.at_receiver(env, |_, _, _| ());
        }
    }

    /// So many `changes` of rate have crossed the link of a `port` to their receivers.
    pub fn on_deliver(&mut self, port: u32, changes: u32, env: &mut Environment) {
        for _ in 0..changes {
            let (lane, change) = env.plane.take_delivery(port);
            self.deliver(lane, change, env);
        }
    }

    /// A `change` in the output of the last `lane` of a path reaches its receiver.
    pub fn deliver(&mut self, lane: u32, change: f64, env: &mut Environment) {
        let lane = &mut env.plane.lanes[lane];
        lane.users -= 1;

        self.connections[lane.owner as usize].at_receiver(env, |_, member, env| {
            let rate = member.arrived.rate + change / member.size;
            member.arrived.rate = if rate * member.size > env.plane.dust { rate } else { 0.0 };
        });
    }

    pub fn on_answer(&mut self, slot: u32, env: &mut Environment) {
        self.expected_by(slot)
            .at_sender(env, |protocol, member, env| protocol.on_answer(member, env));
    }

    pub fn on_marks(&mut self, slot: u32, packets: u32, env: &mut Environment) {
        let connection = self.expected_by(slot);

        match connection.protocol.hears_marks_at_sender() {
            true => connection
                .at_sender(env, |protocol, member, env| protocol.on_marks(packets, member, env)),
            false => connection.protocol.on_marks(packets, &mut connection.member, env),
        }
    }

    pub fn on_loss(&mut self, slot: u32, volume: f64, packets: u32, env: &mut Environment) {
        self.expected_by(slot).at_receiver(env, |protocol, member, env| {
            protocol.on_loss(packets, volume, member, env)
        });
    }

    /// Counts marks or a loss for their flow, and sends them on their way.
    pub fn on_signal(&mut self, signal: Signal, env: &mut Environment) {
        let Connection { member, protocol } = &mut self.connections[signal.owner as usize];
        let (slot, totals) = (signal.owner, &mut env.groups[member.group].totals);

        let packets = signal.packets;
        *(if signal.lost.is_some() { &mut totals.dropped } else { &mut totals.marked }) +=
            f64::from(packets);
        if packets > 0 {
            totals.add_signals(signal.port, packets.into());
        }

        // No packet may slip through a failed link by the rounding of its parts.
        let packets = match signal.lost {
            Some(volume) if env.plane.ports[signal.port.index()].survival == 0.0 => {
                member.count_certain_loss(volume)
            }
            _ => packets,
        };

        // A receiver must hear before the first of the packets, and a sender hears at their middle.
        let (event, delay) = match signal.lost {
            Some(volume) => (
                Event::Loss { slot, volume: (volume / member.size) as f32, packets },
                signal.delay - signal.spread,
            ),
            None if protocol.hears_marks_at_sender() => {
                let lag = if packets > 1 { signal.spread / 2.0 } else { 0.0 };
                (Event::Marks { slot, packets }, signal.delay + member.way_back - lag)
            }
            None => (Event::Marks { slot, packets }, signal.delay - signal.spread),
        };

        member.expected += 1;
        env.context.calendar.schedule(env.context.now + delay.max(0.0), event);
    }

    /// Lets the cards that have changed share their links out.
    pub fn share_cards(&mut self, env: &mut Environment) {
        env.plane.rescaled.iter().for_each(|&port| env.cards.touch(port));
        env.plane.rescaled.clear();

        while env.cards.share_next(&env.plane, &mut self.changes) {
            for &(slot, rate) in &self.changes {
                self.connections[slot as usize].at_sender(env, |protocol, member, env| {
                    member.set_rate(rate, env);
                    protocol.on_rate(member, env.context.now);
                });
            }
            self.changes.clear();
        }
    }

    /// Moves every connection to its leg at the scenario's `time`.
    pub fn take_detours(&mut self, time: f64, env: &mut Environment) {
        for (_, connection) in &mut self.connections {
            connection.at_sender(env, |_, member, env| member.take_detour(time, env));
        }
    }

    pub fn member(&self, slot: usize) -> Option<&Member<'a>> {
        self.connections.get(slot).map(|connection| &connection.member)
    }

    /// No slot is as high as this.
    pub fn slots(&self) -> usize {
        self.connections.capacity()
    }

    /// Brings the groups' totals up to now.
    pub fn account(&mut self, env: &mut Environment) {
        for (_, Connection { member, protocol }) in &mut self.connections {
            protocol.advance_sender(member, env);
            protocol.advance_receiver(member, env);
        }
    }

    pub fn end_warmup(&mut self) {
        self.connections.iter_mut().for_each(|(_, connection)| connection.member.delivered = 0.0);
    }

    /// Reports the flows and transfers that are still under way.
    pub fn abandon_all(&mut self, env: &mut Environment) {
        self.connections.iter_mut().for_each(|(_, connection)| connection.member.abandon(env));

        for (index, group) in env.groups.iter_mut().enumerate() {
            group.application.finish(env.context.now);
            env.context.recorder.add_reports(index, group.application.take_reports());
        }
    }

    fn expected_by(&mut self, slot: u32) -> &mut Connection<'a> {
        let connection = &mut self.connections[slot as usize];

        connection.member.expected -= 1;
        connection
    }

    fn open(&mut self, group: usize, arrival: &Arrival, env: &mut Environment<'a>) -> usize {
        if self.connections.len() >= self.next_sweep {
            self.sweep(env);
        }

        let (slot, network) = (self.connections.vacant_key(), env.network);
        let member = Member::new(slot as u32, group, arrival, env);
        env.groups[group].application.on_open(ConnectionId(slot as u64));

        let protocol: Box<dyn Protocol> = match &network.groups[group].sender {
            Sender::Roce(config) => Box::new(QueuePair::new(config, member.leg, network)),
            Sender::Tcp(config) => Box::new(TcpConnection::new(config, &member, env)),
            Sender::Unresponsive(config) => Box::new(UdpSource::new(config, env.context.now)),
        };
        self.connections.insert(Connection { member, protocol })
    }

    /// Frees the connections that are closed, and of which nothing is left.
    fn sweep(&mut self, env: &mut Environment) {
        let lanes = &mut env.plane.lanes;

        self.connections.retain(|_, Connection { member, .. }| {
            let ways = || member.old_ways.iter().chain([&member.way]);
            let is_gone = member.is_closed
                && member.expected == 0
                && member.sent.rate == 0.0
                && ways().all(|way| lanes.is_empty(way));

            ways().filter(|_| is_gone).for_each(|way| lanes.remove(way));
            !is_gone
        });
        self.next_sweep = (2 * self.connections.len()).max(LEAST_SWEPT);
    }
}
