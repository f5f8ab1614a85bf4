//! All the senders and receivers of a run. Each has a slot, which its packets and events name.

mod cards;
mod environment;
mod member;
mod own_link;
mod resequencer;
mod roce;
mod tcp;
mod udp;

use slab::Slab;

use super::port::Signal;
use super::ticks::{Ticks, seconds, ticks};
use super::wire::{Kind, Packet};
use crate::application::{Arrival, ConnectionId, Messages, Start, WakeUp};
use crate::engine::steering::{Change, GroupCount};
use crate::network::{PortId, Sender};
use crate::queueing::Fate;
use cards::Cards;
pub(super) use environment::{Environment, GroupState};
use member::Member;
use roce::QueuePair;
use tcp::TcpConnection;
use udp::UdpSource;

pub(super) struct Hosts<'a> {
    connections: Slab<TcpConnection<'a>>,
    udp_sources: Slab<UdpSource<'a>>,
    cards: Cards<'a>,
    /// The scenario's time at the engine's zero.
    origin: f64,
}

impl<'a> Hosts<'a> {
    pub fn new(origin: f64) -> Self {
        Self { connections: Slab::new(), udp_sources: Slab::new(), cards: Cards::default(), origin }
    }

    /// Begins the transfer of the group with this `index` that is due.
    pub fn on_start(&mut self, index: usize, wake_up: WakeUp, env: &mut Environment<'a>) {
        let Some(Start { arrival, connection }) = env.groups[index].application.on_wake_up(wake_up)
        else {
            return env.hear_application(index);
        };

        match (connection, &env.network.groups[index].sender) {
            (None, _) => self.open(index, arrival, env),
            (Some(id), Sender::Tcp(_)) => self.connections[id.0 as usize].write(arrival, env),
            (Some(id), Sender::Unresponsive(_)) => {
                self.with_udp_source(id.0 as u32, |source| source.write(arrival, env))
            }
            (Some(id), Sender::Roce(_)) => {
                self.cards.with_pair(id.0 as u32, env, |pair, env| {
                    pair.member.begin(arrival, env.context.now)
                });
            }
        }
        env.hear_application(index);
    }

    /// Opens a connection for an `arrival` of the group with this `index`.
    fn open(&mut self, index: usize, arrival: Arrival, env: &mut Environment<'a>) {
        let (network, state) = (env.network, &mut env.groups[index]);
        let group = &network.groups[index];
        let route = &group.routes[arrival.route as usize];

        let is_sprayed = route.legs().any(|leg| leg.spray.is_some()) && group.sender.has_acks();
        let has_messages = group.job().is_some() || matches!(group.sender, Sender::Roce(_));
        let mut messages = has_messages.then(Box::<Messages>::default);
        messages.iter_mut().for_each(|messages| messages.push(arrival));

        let member = Member {
            group: index,
            arrival,
            from: route.from,
            to: route.to,
            way: env.links.way(
                state.first_route + arrival.route as usize,
                route,
                self.origin + arrival.time,
            ),
            class: group.marking(),
            in_network: 0,
            is_closed: false,
            is_lost: false,
            is_recorded: env.context.recorder.claim_member(index, arrival.member),
            since: env.context.now,
            delivered: 0.0,
            messages,
            resequencer: is_sprayed.then(Box::default),
        };

        match &group.sender {
            Sender::Tcp(config) => {
                // Without jitter, drop-tail results are phase effects. Transfers have random phases.
                let service_time = 1.0 / network.port(network.narrowest(route)).service_rate();
                let has_jitter = env.has_jitter && arrival.packets.is_infinite();
                let jitter = if has_jitter { ticks(service_time) } else { 0 };

                let entry = self.connections.vacant_entry();
                let slot = entry.key() as u32;
                env.groups[index].application.on_open(ConnectionId(slot.into()));
                let delays = [jitter, ticks(route.extra_delay)];
                let connection = entry.insert(TcpConnection::new(member, slot, config, delays));
                connection.open(route.leg_at(self.origin + arrival.time), env);
            }
            Sender::Unresponsive(config) => {
                let slot = self.udp_sources.vacant_key() as u32;
                env.groups[index].application.on_open(ConnectionId(slot.into()));
                self.udp_sources.insert(UdpSource::new(member, slot, config, env));
                self.on_datagram_event(slot, env);
            }
            Sender::Roce(config) => {
                let slot = self.cards.pairs.vacant_key() as u32;
                env.groups[index].application.on_open(ConnectionId(slot.into()));
                self.cards.pairs.insert(QueuePair::new(
                    member,
                    slot,
                    config,
                    network.port(route.ports[0]).peak_rate,
                ));
                self.cards.with_pair(slot, env, |_, _| ());
            }
        }
    }

    /// A data packet reaches its receiver at `time`. Returns whether it has become an answer that leaves.
    #[inline(always)]
    pub fn on_data(&mut self, packet: &mut Packet, time: Ticks, env: &mut Environment) -> bool {
        if packet.kind == Kind::Data {
            let connection = &mut self.connections[packet.owner as usize];
            if connection.member.resequencer.is_none() {
                return connection.on_data(packet, time, env);
            }
        }

        self.on_other_data(packet, time, env)
    }

    #[inline(never)]
    fn on_other_data(&mut self, packet: &mut Packet, time: Ticks, env: &mut Environment) -> bool {
        if matches!(packet.kind, Kind::Data | Kind::RoceData) {
            let Some(resequencer) = &mut self.member_of(packet).resequencer else {
                return self
                    .cards
                    .with_pair(packet.owner, env, |pair, env| pair.on_data(packet, env));
            };

            resequencer.on_arrived(packet);
            self.pass_on_resequenced(packet, env);
            return false;
        }

        if packet.kind == Kind::Syn {
            packet.hop = self.connections[packet.owner as usize].member.way.back;
            return true;
        }

        self.with_udp_source(packet.owner, |source| source.on_received(packet, time, env))
    }

    /// Gives the receiver of a sprayed `packet` all that is now in order, and sends its answers.
    fn pass_on_resequenced(&mut self, packet: &Packet, env: &mut Environment) {
        while let Some(mut next) =
            self.member_of(packet).resequencer.as_mut().and_then(|own| own.take())
        {
            let (slot, now) = (next.owner as usize, env.context.now);
            let is_answered = match next.kind {
                Kind::Data => self.connections[slot].on_data(&mut next, now, env),
                _ => self.cards.pairs[slot].on_data(&mut next, env),
            };

            if is_answered {
                env.links.forward(&mut next, None, now, &mut env.context);
            }
        }
    }

    #[inline(always)]
    pub fn on_ack(&mut self, packet: &mut Packet, env: &mut Environment) {
        match packet.kind {
            Kind::Ack | Kind::Syn => {
                self.with_connection(packet.owner, |connection| connection.on_return(packet, env))
            }
            _ => self.on_other_answer(packet, env),
        }
    }

    #[inline(never)]
    fn on_other_answer(&mut self, packet: &mut Packet, env: &mut Environment) {
        if packet.kind == Kind::Echo {
            self.with_udp_source(packet.owner, |source| {
                source.on_received(packet, env.context.now, env)
            });
        } else {
            self.cards.with_pair(packet.owner, env, |pair, env| pair.on_answer(packet, env));
        }
    }

    #[inline(never)]
    pub fn on_card_event(&mut self, port: PortId, env: &mut Environment) {
        self.cards.on_card_event(port, env);
    }

    #[inline(never)]
    pub fn wake_card(&mut self, port: PortId, env: &mut Environment) {
        self.cards.wake(port, env);
    }

    pub fn on_queue_pair_event(&mut self, slot: u32, env: &mut Environment) {
        if self.cards.pairs.contains(slot as usize) {
            self.cards.with_pair(slot, env, QueuePair::on_timer_event);
        }
    }

    #[inline(never)]
    pub fn on_late_ack_event(&mut self, slot: u32, env: &mut Environment) {
        self.with_connection(slot, |connection| connection.on_late_ack_event(env));
    }

    /// A connection's timers may outlive it, so these three find no slot, or another's.
    #[inline(always)]
    pub fn on_send_event(&mut self, slot: u32, env: &mut Environment) {
        if let Some(connection) = self.connections.get_mut(slot as usize) {
            connection.on_send_event(env);
        }
    }

    pub fn on_timer_event(&mut self, slot: u32, env: &mut Environment) {
        if let Some(connection) = self.connections.get_mut(slot as usize) {
            connection.on_timer_event(env);
        }
    }

    pub fn on_ack_timer_event(&mut self, slot: u32, env: &mut Environment) {
        if let Some(connection) = self.connections.get_mut(slot as usize) {
            connection.on_ack_timer_event(env);
        }
    }

    pub fn on_datagram_event(&mut self, slot: u32, env: &mut Environment) {
        self.with_udp_source(slot, |source| source.send(env));
    }

    /// Counts a drop or a mark for its flow. The sender only learns of it from its ACKs.
    pub fn on_signal(&mut self, Signal { packet, port, fate }: Signal, env: &mut Environment) {
        if packet.is_data() {
            let totals = &mut env.groups[self.member_of(&packet).group].totals;
            *(if fate == Fate::Marked { &mut totals.marked } else { &mut totals.dropped }) += 1.0;
            totals.add_signals(port, 1.0);
        }

        if fate == Fate::Dropped
            && packet.is_data()
            && let Some(resequencer) = &mut self.member_of(&packet).resequencer
        {
            resequencer.on_dropped(&packet);
            self.pass_on_resequenced(&packet, env);
        }

        match (fate, packet.kind) {
            (Fate::Dropped, Kind::RoceData | Kind::RoceAck | Kind::RoceNak) => {
                self.cards.with_pair(packet.owner, env, QueuePair::on_dropped);
            }
            (Fate::Dropped, Kind::Datagram | Kind::Echo) => {
                self.with_udp_source(packet.owner, |source| source.on_dropped(env));
            }
            (Fate::Dropped, _) => {
                self.with_connection(packet.owner, |connection| connection.member.in_network -= 1);
            }
            _ => {}
        }
    }

    /// Moves every member to its way at the scenario's `time`. Packets under way keep to their paths.
    pub fn take_detours(&mut self, time: f64, env: &Environment) {
        for member in self.members() {
            let (group, own) = (member.group, member.arrival.route as usize);
            let route = &env.network.groups[group].routes[own];

            member.way = env.links.way(env.groups[group].first_route + own, route, time);
        }
    }

    /// The index of the group that a packet of data or an ACK belongs to.
    pub fn group_of(&mut self, packet: &Packet) -> usize {
        self.member_of(packet).group
    }

    /// Adds the packets that wait in resequencers to their groups' `counts`.
    pub fn count_resequenced(&mut self, counts: &mut [f64]) {
        for member in self.members() {
            counts[member.group] += member.resequencer.as_ref().map_or(0, |own| own.held()) as f64;
        }
    }

    fn member_of(&mut self, packet: &Packet) -> &mut Member {
        let slot = packet.owner as usize;

        match packet.kind {
            Kind::Datagram | Kind::Echo => &mut self.udp_sources[slot].member,
            Kind::RoceData | Kind::RoceAck | Kind::RoceNak => &mut self.cards.pairs[slot].member,
            _ => &mut self.connections[slot].member,
        }
    }

    /// Brings the groups' totals up to now.
    pub fn account(&mut self, env: &mut Environment) {
        for (_, connection) in &mut self.connections {
            connection.account(env);
        }
        self.cards.pairs.iter_mut().for_each(|(_, pair)| pair.account(env));
        for (_, source) in &mut self.udp_sources {
            source.account(env.context.now, &mut env.groups[source.member.group]);
        }
    }

    /// Adds each open connection to its group's count.
    pub fn count_connections(&self, counts: &mut [GroupCount]) {
        for (_, connection) in self.connections.iter().filter(|(_, own)| !own.member.is_closed) {
            connection.count(&mut counts[connection.member.group]);
        }
    }

    /// Makes a `change` to each sender of a `group`. Returns how many those are.
    pub fn steer(&mut self, group: usize, change: Change, env: &mut Environment) -> usize {
        let is_chosen = |member: &Member| member.group == group && !member.is_closed;
        let mut senders = 0;

        for (_, connection) in self.connections.iter_mut().filter(|(_, own)| is_chosen(&own.member))
        {
            connection.steer(change, env);
            senders += 1;
        }
        for (_, source) in self.udp_sources.iter_mut().filter(|(_, own)| is_chosen(&own.member)) {
            if let Change::Rate(rate) = change {
                source.rate = rate;
                senders += 1;
            }
        }
        senders
    }

    pub fn end_warmup(&mut self) {
        self.members().for_each(|member| member.delivered = 0.0);
    }

    /// Reports the flows and transfers that are still under way.
    pub fn abandon_all(&mut self, env: &mut Environment) {
        self.members()
            .for_each(|member| member.abandon(env.context.now, &mut env.context.recorder));

        for (index, group) in env.groups.iter_mut().enumerate() {
            group.application.finish(seconds(env.context.now));
            env.context.recorder.add_reports(index, group.application.take_reports());
        }
    }

    fn members(&mut self) -> impl Iterator<Item = &mut Member> {
        let connections = self.connections.iter_mut().map(|(_, connection)| &mut connection.member);

        let pairs = self.cards.pairs.iter_mut().map(|(_, pair)| &mut pair.member);

        connections
            .chain(pairs)
            .chain(self.udp_sources.iter_mut().map(|(_, source)| &mut source.member))
    }

    /// Lets a connection `act`, and frees its slot if nothing of it is left.
    #[inline(always)]
    fn with_connection(&mut self, slot: u32, act: impl FnOnce(&mut TcpConnection)) {
        let connection = &mut self.connections[slot as usize];
        act(connection);

        if connection.member.is_gone() {
            self.remove_connection(slot);
        }
    }

    #[inline(never)]
    fn remove_connection(&mut self, slot: u32) {
        self.connections.remove(slot as usize);
    }

    #[inline(never)]
    fn with_udp_source<R>(&mut self, slot: u32, act: impl FnOnce(&mut UdpSource) -> R) -> R {
        let source = &mut self.udp_sources[slot as usize];
        let result = act(source);

        if source.member.is_gone() {
            self.udp_sources.remove(slot as usize);
        }
        result
    }
}
