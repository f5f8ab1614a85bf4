//! Distributed Bellman-Ford (Joshi, Galliani, Menninger and Reed, 2015).
//!
//! Each period, every node measures its own links, and every destination advertises a distance
//! of zero. A node that hears of a better way tells its other neighbours, in packets that queue
//! and may be lost like any others. What was learnt takes over half a period later. Distances
//! from different periods are never mixed, so no table ever holds a loop.

use slab::Slab;

use super::member::Member;
use super::paths::{ROUTED, Step};
use super::ticks::{Ticks, ticks};
use super::wire::{Kind, Packet};
use super::{Chore, Simulation};
use crate::network::{Cost, ForwardingTables, Network, NodeId, PortId};

pub(super) struct Routers {
    period: Ticks,
    tables: ForwardingTables,
    /// What each node has learnt, for each of the tables' destinations.
    learnt: Vec<Vec<Option<Way>>>,
    link_costs: Vec<Cost>,
    round: u64,
    /// Whether this round's ways have taken over.
    is_in_force: bool,
    under_way: Slab<Advertisement>,
}

#[derive(Debug, Clone, Copy)]
struct Way {
    round: u64,
    cost: Cost,
    port: PortId,
}

#[derive(Debug, Clone, Copy)]
struct Advertisement {
    destination: usize,
    round: u64,
    cost: Cost,
}

impl Routers {
    pub fn new(network: &Network, period: f64) -> Self {
        let tables = ForwardingTables::new(network);

        Self {
            period: ticks(period),
            learnt: vec![vec![None; network.nodes.len()]; tables.destinations().len()],
            tables,
            link_costs: Vec::new(),
            round: 0,
            is_in_force: false,
            under_way: Slab::new(),
        }
    }
}

impl Simulation<'_> {
    fn routers(&mut self) -> &mut Routers {
        self.routers.as_mut().expect("only a rerouted network routes packets")
    }

    /// Where a packet that follows the tables goes next. An advertisement goes no further.
    #[inline(never)]
    pub(super) fn routed_step(
        &mut self,
        kind: Kind,
        owner: u32,
        over: Option<PortId>,
    ) -> Option<Step> {
        let &Member { from, to, .. } = match kind {
            Kind::Data | Kind::Ack => &self.connections[owner as usize].member,
            Kind::Datagram => &self.talkers[owner as usize].member,
            Kind::Routing => {
                self.hear_advertisement(owner, over?);
                return None;
            }
        };

        let (origin, destination, end) =
            if kind == Kind::Ack { (to, from, Step::Sender) } else { (from, to, Step::Receiver) };
        let node = over.map_or(origin, |port| self.network.port(port).to);

        Some(self.routers().tables.next_port(node, destination).map_or(end, Step::Port))
    }

    pub(super) fn start_routing_round(&mut self) {
        let (now, ports) = (self.now, self.network.ports.iter().zip(&self.ports));
        let costs = ports.map(|(link, port)| link.cost(port.queue_delay(now))).collect();

        let routers = self.routers();
        routers.link_costs = costs;
        routers.round += 1;
        routers.is_in_force = false;

        let (round, period) = (routers.round, routers.period);
        self.chores.schedule(now + period / 2, Chore::AdoptRoutes);
        self.chores.schedule(now + period, Chore::StartRoutingRound);

        for destination in 0..self.routers().tables.destinations().len() {
            let node = self.routers().tables.destinations()[destination];
            self.advertise(node, Advertisement { destination, round, cost: 0 }, None);
        }
    }

    pub(super) fn adopt_routes(&mut self) {
        let Routers { tables, learnt, is_in_force, .. } = self.routers();
        *is_in_force = true;

        for (destination, ways) in learnt.iter().enumerate() {
            for (node, way) in (0..).map(NodeId).zip(ways) {
                if let Some(way) = way {
                    tables.set(node, destination, way.port);
                }
            }
        }
    }

    fn hear_advertisement(&mut self, slot: u32, over: PortId) {
        let (node, port) = (self.network.port(over).to, over.reverse());
        let routers = self.routers();
        let Advertisement { destination, round, cost } = routers.under_way.remove(slot as usize);

        let target = routers.tables.destinations()[destination];
        let cost = cost + routers.link_costs[port.index()];
        let known = &mut routers.learnt[destination][node.index()];

        let is_better =
            known.is_none_or(|way| round > way.round || (round == way.round && cost < way.cost));
        let is_as_good = known.is_some_and(|way| (round, cost) == (way.round, way.cost));
        let is_in_use = routers.tables.next_port(node, target) == Some(port);

        // Of equal ways the one in use stays, so that idle links do not reorder packets.
        if node == target || !(is_better || (is_as_good && is_in_use)) {
            return;
        }

        *known = Some(Way { round, cost, port });
        if routers.is_in_force {
            routers.tables.set(node, destination, port);
        }
        if is_better {
            self.advertise(node, Advertisement { destination, round, cost }, Some(port));
        }
    }

    pub(super) fn lose_advertisement(&mut self, slot: u32) {
        self.routers().under_way.remove(slot as usize);
    }

    fn advertise(&mut self, node: NodeId, advertisement: Advertisement, except: Option<PortId>) {
        for index in 0..self.routers().tables.ports_of(node).len() {
            let port = self.routers().tables.ports_of(node)[index];

            if Some(port) != except {
                let slot = self.routers().under_way.insert(advertisement) as u32;
                let mut packet = Packet::new(Kind::Routing, slot, ROUTED, 0, self.now);
                self.transmit(&mut packet, port, self.now, false);
            }
        }
    }
}
