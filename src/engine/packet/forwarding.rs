//! Moves packets from port to port.

use std::collections::VecDeque;

use super::paths::{Hop, ROUTED, Step};
use super::red::Fate;
use super::ticks::Ticks;
use super::wire::{Kind, Packet};
use super::{Event, Simulation};
use crate::network::PortId;

/// Packets on their way to the far end of a link, in order. Only the first is in the calendar.
pub(super) type Lane = VecDeque<(Ticks, Packet)>;

/// Each port has a lane for packets that wait for their event, and one for those that could go
/// on directly but are too far ahead of the clock.
fn lane_index(port: PortId, is_direct: bool) -> usize {
    2 * port.index() + usize::from(is_direct)
}

impl Simulation<'_> {
    /// Hands on the first packet of a lane, which is the calendar's first event.
    pub(super) fn arrive(&mut self, lane: u32) {
        let (port, is_direct) = (PortId(lane / 2), lane % 2 == 1);
        let index = lane as usize;
        let (time, packet) =
            self.lanes[index].pop_front().expect("a lane in the calendar has a packet");

        if !is_direct {
            match self.lanes[index].front() {
                Some(&(next_time, _)) => {
                    self.calendar.replace_first(next_time, Event::Arrival { lane })
                }
                None => self.calendar.remove_first(),
            }
            return self.reach_node(packet, port, time);
        }

        self.calendar.remove_first();
        self.reach_node(packet, port, time);

        let limit = self.direct_limit();
        while let Some((time, packet)) = self.lanes[index].pop_front_if(|(time, _)| *time <= limit)
        {
            self.reach_node(packet, port, time);
        }
        if let Some(&(next_time, _)) = self.lanes[index].front() {
            self.calendar.schedule(next_time, Event::Arrival { lane });
        }
    }

    /// Nothing may happen ahead of its time across the edge of the measured period, or so far
    /// ahead that a cancelled run would be slow to catch up.
    pub(super) fn direct_limit(&self) -> Ticks {
        self.deadline.min(self.now + self.lookahead)
    }

    fn reach_node(&mut self, packet: Packet, over: PortId, time: Ticks) {
        match packet.kind {
            Kind::Routing => self.hear_advertisement(packet.owner, over),
            _ => self.forward(packet, Some(over), time),
        }
    }

    /// Takes a packet as far as it can go without an event. It comes `over` a port, or from its
    /// sender.
    pub(super) fn forward(
        &mut self,
        mut packet: Packet,
        mut over: Option<PortId>,
        mut time: Ticks,
    ) {
        loop {
            let step = if packet.hop == ROUTED {
                self.routed_step(&packet, over)
            } else {
                packet.hop += 1;
                self.paths.hops[packet.hop as usize - 1].step
            };

            match step {
                Step::Sender => return self.hear_ack(&packet),
                Step::Receiver if self.receive(&mut packet, time) => {}
                Step::Receiver => return,
                Step::Port(port) => match self.transmit(&mut packet, port, time) {
                    Some(arrival) => (over, time) = (Some(port), arrival),
                    None => return,
                },
            }
        }
    }

    /// Offers a packet to a port. Returns when it reaches the far end, if it is to go on from
    /// there directly.
    #[inline]
    pub(super) fn transmit(
        &mut self,
        packet: &mut Packet,
        id: PortId,
        time: Ticks,
    ) -> Option<Ticks> {
        let fate = self.ports[id.index()].admit(packet, time, self.recorder.link(id));
        if fate != Fate::Accepted {
            self.count_signal(packet, id, fate);
            if fate == Fate::Dropped {
                return None;
            }
            packet.ecn.is_marked = true;
        }

        let medium = self.media[id.link()].as_mut();
        let arrival = self.ports[id.index()].enqueue(packet, time, medium, self.recorder.link(id));

        let is_direct =
            matches!(self.paths.hops.get(packet.hop as usize), Some(Hop { is_direct: true, .. }));
        let (index, limit) = (lane_index(id, is_direct), self.direct_limit());
        let lane = &mut self.lanes[index];

        if lane.is_empty() {
            if is_direct && arrival <= limit {
                return Some(arrival);
            }
            self.calendar.schedule(arrival, Event::Arrival { lane: index as u32 });
        }

        lane.push_back((arrival, *packet));
        None
    }

    #[cold]
    fn count_signal(&mut self, packet: &Packet, port: PortId, fate: Fate) {
        if packet.kind == Kind::Routing {
            return self.lose_advertisement(packet.owner);
        }

        if packet.kind == Kind::Data {
            let totals = &mut self.groups[self.members[packet.owner as usize].group].totals;
            *(if fate == Fate::Marked { &mut totals.marked } else { &mut totals.dropped }) += 1.0;
            totals.add_signals(port, 1.0);
        }
        if fate == Fate::Dropped {
            self.leave_network(packet.owner, self.now);
        }
    }
}
