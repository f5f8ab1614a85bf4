//! Moves packets from port to port.

use super::paths::{Hop, ROUTED, Step};
use super::ticks::Ticks;
use super::tournament::Tournament;
use super::wire::{Fate, Kind, Packet};
use super::{Event, Simulation};
use crate::network::PortId;

impl Simulation<'_> {
    /// Hands on the first packet to reach the far end of `port`.
    #[inline(always)]
    pub(super) fn arrive(&mut self, port: PortId) {
        let under_way = &mut self.ports[port.index()].under_way;
        let (time, packet) = under_way.pop_front().expect("the winning port has a packet");
        self.arrivals
            .set(port.index(), under_way.front().map_or(Tournament::ABSENT, |(time, _)| *time));

        self.forward(packet, Some(port), time);
    }

    /// Hands on the packets of `port` that were too far ahead of the clock, as far as it allows.
    pub(super) fn catch_up(&mut self, port: PortId) {
        let limit = self.direct_limit();

        while let Some((time, packet)) =
            self.ports[port.index()].held_back.pop_front_if(|(time, _)| *time <= limit)
        {
            self.forward(packet, Some(port), time);
        }
        if let Some(&(next_time, _)) = self.ports[port.index()].held_back.front() {
            self.calendar.schedule(next_time, Event::CatchUp(port));
        }
    }

    /// Nothing may happen ahead of its time across the edge of the measured period, or so far
    /// ahead that a cancelled run would be slow to catch up.
    pub(super) fn direct_limit(&self) -> Ticks {
        self.deadline.min(self.now + self.lookahead)
    }

    /// Sends a packet on its way from its sender.
    #[inline(always)]
    pub(super) fn launch(&mut self, packet: Packet) {
        self.forward(packet, None, self.now);
    }

    /// Takes a packet as far as it can go without an event. It comes `over` a port, or from its
    /// sender.
    #[inline(always)]
    fn forward(&mut self, mut packet: Packet, mut over: Option<PortId>, mut time: Ticks) {
        loop {
            let hop = match packet.hop {
                ROUTED => match self.routed_step(packet.kind, packet.owner, over) {
                    Some(step) => Hop { step, goes_on: false },
                    None => return,
                },
                index => {
                    packet.hop += 1;
                    self.paths.hops[index as usize]
                }
            };

            match hop.step {
                Step::Port(port) => match self.transmit(&mut packet, port, time, hop.goes_on) {
                    Some(arrival) => (over, time) = (Some(port), arrival),
                    None => return,
                },
                Step::Receiver if packet.kind == Kind::Data => {
                    if !self.acknowledge(&mut packet, time) {
                        return;
                    }
                }
                Step::Receiver => return self.receive_datagram(packet.owner, time),
                Step::Sender => return self.hear_ack(packet),
            }
        }
    }

    /// Offers a packet to a port. Returns when it reaches the far end if it `goes_on` from there
    /// directly, and can.
    #[inline(always)]
    pub(super) fn transmit(
        &mut self,
        packet: &mut Packet,
        id: PortId,
        time: Ticks,
        goes_on: bool,
    ) -> Option<Ticks> {
        let port = &mut self.ports[id.index()];
        let arrival = if port.is_plain {
            let (fate, arrival) = port.offer(packet.kind, packet.ecn, time, None, None);
            self.survives(packet, id, fate).then_some(arrival)?
        } else {
            self.offer_in_full(packet, id, time)?
        };

        if !goes_on {
            self.put_under_way(*packet, id, arrival);
            return None;
        }
        if arrival > self.direct_limit() || !self.ports[id.index()].held_back.is_empty() {
            self.hold_back(*packet, id, arrival);
            return None;
        }

        Some(arrival)
    }

    #[inline(never)]
    fn hold_back(&mut self, packet: Packet, id: PortId, arrival: Ticks) {
        let held_back = &mut self.ports[id.index()].held_back;
        if held_back.is_empty() {
            self.calendar.schedule(arrival, Event::CatchUp(id));
        }

        held_back.push_back((arrival, packet));
    }

    #[inline(always)]
    pub(super) fn survives(&mut self, packet: &mut Packet, id: PortId, fate: Fate) -> bool {
        if fate != Fate::Accepted {
            self.count_signal(packet.kind, packet.owner, id, fate);
            packet.ecn.is_marked = true;
        }

        fate != Fate::Dropped
    }

    #[inline(always)]
    pub(super) fn put_under_way(&mut self, packet: Packet, id: PortId, arrival: Ticks) {
        let under_way = &mut self.ports[id.index()].under_way;
        if under_way.is_empty() {
            self.arrivals.set(id.index(), arrival);
        }

        under_way.push_back((arrival, packet));
    }

    #[cold]
    pub(super) fn count_signal(&mut self, kind: Kind, owner: u32, port: PortId, fate: Fate) {
        let group = match kind {
            Kind::Routing => return self.lose_advertisement(owner),
            Kind::Data | Kind::Ack => self.connections[owner as usize].member.group,
            Kind::Datagram => self.talkers[owner as usize].member.group,
        };

        if kind != Kind::Ack {
            let totals = &mut self.groups[group].totals;
            *(if fate == Fate::Marked { &mut totals.marked } else { &mut totals.dropped }) += 1.0;
            totals.add_signals(port, 1.0);
        }

        match (fate, kind) {
            (Fate::Dropped, Kind::Datagram) => self.datagram_gone(owner, self.now),
            (Fate::Dropped, _) => self.segment_gone(owner),
            _ => {}
        }
    }
}
