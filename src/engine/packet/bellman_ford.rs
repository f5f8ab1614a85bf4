//! Distributed Bellman-Ford (Joshi, Galliani, Menninger and Reed, 2015).
//!
//! Each period, every node measures its own links, and every destination advertises a distance
//! of zero. A node that hears of a better way tells its other neighbours, in packets that queue
//! and may be lost like any others. What was learnt takes over half a period later. Distances
//! from different periods are never mixed, so no table ever holds a loop.

use slab::Slab;

use super::event::{Context, TimerEvent};
use super::links::{Links, TO_ROUTER};
use super::ticks::{Ticks, ticks};
use super::wire::{Kind, Packet};
use crate::network::{Cost, ForwardingTables, Network, NodeId, PortId};

/// The routing protocol of every node. It writes the forwarding tables that `Links` reads.
pub(super) struct Routers<'a> {
    network: &'a Network,
    period: Ticks,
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

impl<'a> Routers<'a> {
    pub fn new(network: &'a Network, period: f64, links: &mut Links) -> Self {
        Self {
            network,
            period: ticks(period),
            learnt: vec![vec![None; network.nodes.len()]; tables(links).destinations().len()],
            link_costs: Vec::new(),
            round: 0,
            is_in_force: false,
            under_way: Slab::new(),
        }
    }

    pub fn start_round(&mut self, links: &mut Links, context: &mut Context) {
        let (now, ports) = (context.now, self.network.ports.iter().zip(&links.ports));
        self.link_costs = ports.map(|(link, port)| link.cost(port.queue_delay(now))).collect();
        self.round += 1;
        self.is_in_force = false;

        context.timers.schedule(now + self.period / 2, TimerEvent::AdoptRoutes);
        context.timers.schedule(now + self.period, TimerEvent::StartRoutingRound);

        for destination in 0..self.learnt.len() {
            let node = tables(links).destinations()[destination];
            let advertisement = Advertisement { destination, round: self.round, cost: 0 };
            self.advertise(node, advertisement, None, links, context);
        }
    }

    pub fn adopt_routes(&mut self, links: &mut Links) {
        self.is_in_force = true;

        for (destination, ways) in self.learnt.iter().enumerate() {
            for (node, way) in (0..).map(NodeId).zip(ways) {
                if let Some(way) = way {
                    tables(links).set(node, destination, way.port);
                }
            }
        }
    }

    /// The advertisement in a `slot` has come `over` a port.
    #[inline(never)]
    pub fn on_advertisement(
        &mut self,
        slot: u32,
        over: PortId,
        links: &mut Links,
        context: &mut Context,
    ) {
        let (node, port) = (self.network.port(over).to, over.reverse());
        let Advertisement { destination, round, cost } = self.under_way.remove(slot as usize);

        let target = tables(links).destinations()[destination];
        let cost = cost + self.link_costs[port.index()];
        let known = &mut self.learnt[destination][node.index()];

        let is_better =
            known.is_none_or(|way| round > way.round || (round == way.round && cost < way.cost));
        let is_as_good = known.is_some_and(|way| (round, cost) == (way.round, way.cost));
        let is_in_use = tables(links).next_port(node, target) == Some(port);

        // Of equal ways the one in use stays, so that idle links do not reorder packets.
        if node == target || !(is_better || (is_as_good && is_in_use)) {
            return;
        }

        *known = Some(Way { round, cost, port });
        if self.is_in_force {
            tables(links).set(node, destination, port);
        }
        if is_better && self.network.sites[node.index()].forwards {
            self.advertise(
                node,
                Advertisement { destination, round, cost },
                Some(port),
                links,
                context,
            );
        }
    }

    pub fn on_advertisement_lost(&mut self, slot: u32) {
        self.under_way.remove(slot as usize);
    }

    fn advertise(
        &mut self,
        node: NodeId,
        advertisement: Advertisement,
        except: Option<PortId>,
        links: &mut Links,
        context: &mut Context,
    ) {
        for index in 0..tables(links).ports_of(node).len() {
            let port = tables(links).ports_of(node)[index];

            if Some(port) != except {
                let slot = self.under_way.insert(advertisement) as u32;
                let mut packet = Packet::new(Kind::Routing, slot, TO_ROUTER, 0, context.now);
                links.transmit(&mut packet, (None, port), context.now, false, context);
            }
        }
    }
}

fn tables<'a>(links: &'a mut Links) -> &'a mut ForwardingTables {
    links.tables.as_mut().expect("a network with routers has tables")
}
