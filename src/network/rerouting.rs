//! The load that routing puts on each port when some links are down, with no simulation.
//!
//! The distances to each destination are kept. A failure changes only those of the nodes that had a shortest way
//! across it, so only those are searched again, and only the demands from there are moved.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::demands::{self, Demand, Way};
use super::router::{port_costs, rank};
use super::{Cost, Network, NodeId, PortId};
use crate::diagnostic::Diagnostic;
use crate::limits::DISTANCES;
use crate::random::hash;

const UNREACHED: Cost = Cost::MAX;

pub(crate) struct Rerouter<'a> {
    network: &'a Network,
    costs: Vec<Cost>,
    /// For each node, the ports that leave it.
    exits: Vec<Vec<Exit>>,
    destinations: Vec<Destination>,
    /// The demands that have a path of their own.
    pinned: Vec<Demand>,
    intact: Vec<f64>,
}

/// Rates are in packets a second.
#[derive(Debug, Clone)]
pub(crate) struct Offered {
    /// For each port.
    pub rates: Vec<f64>,
    /// What has no way, and the flows that have none, whether they have a rate or not.
    pub unrouted: f64,
    pub cut_flows: f64,
}

#[derive(Clone, Copy)]
struct Exit {
    port: PortId,
    to: NodeId,
    /// Whether the far end passes packets on.
    forwards: bool,
}

struct Destination {
    node: NodeId,
    demands: Vec<Demand>,
    distances: Vec<Cost>,
    /// For each link, whether any of the demands may cross it.
    crosses: Vec<bool>,
}

/// The shortest ways to one node.
#[derive(Clone, Copy)]
struct Ways<'a> {
    target: NodeId,
    distances: &'a [Cost],
    /// For each link.
    is_down: &'a [bool],
}

impl<'a> Rerouter<'a> {
    pub fn new(network: &'a Network) -> Result<Self, Diagnostic> {
        let mut exits = vec![Vec::new(); network.nodes.len()];
        for (port, own) in network.port_ids().zip(&network.ports) {
            let forwards = network.sites[own.to.index()].forwards;
            exits[own.from.index()].push(Exit { port, to: own.to, forwards });
        }

        let (pinned, mut routed): (Vec<_>, Vec<_>) =
            demands::of(network)?.into_iter().partition(|own| matches!(own.way, Way::Fixed(_)));
        routed.sort_by_key(|own| own.to);
        let by_destination = routed.chunk_by(|a, b| a.to == b.to);
        DISTANCES.check(by_destination.clone().count() as f64 * exits.len() as f64)?;

        let costs = port_costs(&network.ports, &network.links, &network.scenario.routing);
        let mut rerouter =
            Self { network, costs, exits, destinations: Vec::new(), pinned, intact: Vec::new() };
        let mut rates = vec![0.0; network.ports.len()];

        for demand in &rerouter.pinned {
            fixed_ports(demand).iter().for_each(|port| rates[port.index()] += demand.rate);
        }
        rerouter.destinations =
            by_destination.map(|demands| rerouter.destination(demands, &mut rates)).collect();
        rerouter.intact = rates;
        Ok(rerouter)
    }

    /// With the `links` of these indices down.
    pub fn without(&self, links: &[usize]) -> Offered {
        let mut offered = Offered { rates: self.intact.clone(), unrouted: 0.0, cut_flows: 0.0 };
        let none_down = vec![false; self.network.links.len()];
        let mut is_down = none_down.clone();
        links.iter().for_each(|&link| is_down[link] = true);

        for demand in self
            .pinned
            .iter()
            .filter(|own| fixed_ports(own).iter().any(|port| is_down[port.link()]))
        {
            fixed_ports(demand).iter().for_each(|port| offered.rates[port.index()] -= demand.rate);
            offered.cut(demand);
        }

        let (mut distances, mut amounts) = (Vec::new(), vec![0.0; self.exits.len()]);
        for own in
            self.destinations.iter().filter(|own| links.iter().any(|&link| own.crosses[link]))
        {
            let before = Ways { target: own.node, distances: &own.distances, is_down: &none_down };
            distances.clone_from(&own.distances);

            let upstream = self.forget_upstream(before, links, &mut distances);
            let moved =
                own.demands.iter().filter(|demand| distances[demand.from.index()] == UNREACHED);
            let moved: Vec<&Demand> = moved.collect();
            let sources = moved.iter().map(|demand| demand.from);
            self.search(own.node, &upstream, sources, &is_down, &mut distances);

            let after = Ways { target: own.node, distances: &distances, is_down: &is_down };
            self.carry(before, &moved, &mut amounts, |port, rate| {
                offered.rates[port.index()] -= rate
            });
            self.carry(after, &moved, &mut amounts, |port, rate| {
                offered.rates[port.index()] += rate
            });

            let cut = moved.iter().filter(|demand| distances[demand.from.index()] == UNREACHED);
            cut.for_each(|demand| offered.cut(demand));
        }

        // All that is left of a load that has gone is the rounding of its sum.
        for (rate, intact) in offered.rates.iter_mut().zip(&self.intact) {
            *rate = if rate.abs() < 1e-10 * intact { 0.0 } else { *rate };
        }
        offered
    }

    /// Routes the `demands` of one destination, and adds them to the ports' `rates`.
    fn destination(&self, demands: &[Demand], rates: &mut [f64]) -> Destination {
        let (node, is_down) = (demands[0].to, vec![false; self.network.links.len()]);
        let (mut distances, mut crosses) = (vec![UNREACHED; self.exits.len()], is_down.clone());

        distances[node.index()] = 0;
        self.search(
            node,
            &[node],
            (0..self.exits.len() as u32).map(NodeId),
            &is_down,
            &mut distances,
        );

        let ways = Ways { target: node, distances: &distances, is_down: &is_down };
        self.carry(
            ways,
            &Vec::from_iter(demands),
            &mut vec![0.0; self.exits.len()],
            |port, rate| {
                rates[port.index()] += rate;
                crosses[port.link()] = true;
            },
        );
        Destination { node, demands: demands.to_vec(), distances, crosses }
    }

    /// Takes the `distances` from the nodes that have any shortest way over the `links`, and returns those nodes.
    fn forget_upstream(&self, ways: Ways, links: &[usize], distances: &mut [Cost]) -> Vec<NodeId> {
        let mut nodes = Vec::new();
        let mut forget = |from: NodeId, port: PortId, to: NodeId, nodes: &mut Vec<NodeId>| {
            let is_shortest = ways.distances[to.index()].saturating_add(self.costs[port.index()])
                == ways.distances[from.index()];

            if is_shortest
                && std::mem::replace(&mut distances[from.index()], UNREACHED) != UNREACHED
            {
                nodes.push(from);
            }
        };

        for port in links.iter().flat_map(|&link| [0, 1].map(|side| PortId(2 * link as u32 + side)))
        {
            forget(self.network.port(port).from, port, self.network.port(port).to, &mut nodes);
        }

        let mut done = 0;
        while let Some(&node) = nodes.get(done) {
            for exit in &self.exits[node.index()] {
                forget(exit.to, exit.port.reverse(), node, &mut nodes);
            }
            done += 1;
        }
        nodes
    }

    /// Dijkstra's search for the `distances` of some `nodes`, and of any that they then bring closer. It ends
    /// once it has those of the `wanted` nodes, and so of all that are nearer.
    fn search(
        &self,
        target: NodeId,
        nodes: &[NodeId],
        wanted: impl Iterator<Item = NodeId>,
        is_down: &[bool],
        distances: &mut [Cost],
    ) {
        let exits = |node: NodeId| {
            self.exits[node.index()].iter().filter(|exit| !is_down[exit.port.link()])
        };

        let nearest = |&node: &NodeId| {
            let onward = exits(node).filter(|exit| exit.forwards || exit.to == target);
            let ways = onward.map(|exit| {
                distances[exit.to.index()].saturating_add(self.costs[exit.port.index()])
            });
            let distance = ways.fold(distances[node.index()], Cost::min);
            (distance != UNREACHED).then_some(Reverse((distance, node)))
        };
        let mut open: BinaryHeap<_> = nodes.iter().filter_map(nearest).collect();
        open.iter().for_each(|&Reverse((distance, node))| distances[node.index()] = distance);

        let mut wanted = wanted.peekable();
        while let Some(Reverse((distance, node))) = open.pop() {
            while wanted.next_if(|own| distances[own.index()] <= distance).is_some() {}
            if wanted.peek().is_none() {
                break;
            }

            let is_open = node == target || self.network.sites[node.index()].forwards;

            for exit in exits(node).filter(|_| is_open) {
                let through = distance + self.costs[exit.port.reverse().index()];
                if through < distances[exit.to.index()] {
                    distances[exit.to.index()] = through;
                    open.push(Reverse((through, exit.to)));
                }
            }
        }
    }

    /// Tells `add` of each port that the `demands` cross, with a rate. `amounts` is room to work in, and all zero.
    fn carry(
        &self,
        ways: Ways,
        demands: &[&Demand],
        amounts: &mut [f64],
        mut add: impl FnMut(PortId, f64),
    ) {
        let mut open = BinaryHeap::new();

        for demand in demands.iter().filter(|own| ways.distances[own.from.index()] != UNREACHED) {
            match &demand.way {
                Way::Hashed { key, members } => self.walk(
                    ways,
                    demand,
                    members.clone().map(|member| hash(*key, member.into())),
                    &mut add,
                ),
                _ => {
                    amounts[demand.from.index()] += demand.rate;
                    open.push((ways.distances[demand.from.index()], demand.from));
                }
            }
        }

        // From the farthest on, so that a node has all that it gets before it splits that.
        let mut last = None;
        while let Some((_, node)) = open.pop() {
            if last.replace(node) == Some(node) {
                continue;
            }

            let each = std::mem::take(&mut amounts[node.index()])
                / self.next_hops(ways, node).count() as f64;
            for exit in self.next_hops(ways, node) {
                add(exit.port, each);
                amounts[exit.to.index()] += each;
                open.push((ways.distances[exit.to.index()], exit.to));
            }
        }
    }

    /// Takes each flow of a `demand` along the path of its key. Where no paths tie, the first stands for all.
    fn walk(
        &self,
        ways: Ways,
        demand: &Demand,
        keys: impl Iterator<Item = u64>,
        add: &mut impl FnMut(PortId, f64),
    ) {
        let mut node = demand.from;

        while node != ways.target {
            let mut next = self.next_hops(ways, node);
            let Some(exit) = next.next().filter(|_| next.next().is_none()) else { break };

            add(exit.port, demand.rate);
            node = exit.to;
        }

        for key in keys.take_while(|_| node != ways.target) {
            let next = |node| self.next_hops(ways, node).max_by_key(|exit| rank(key, exit.port));
            let path = std::iter::successors(next(node), |exit| next(exit.to));
            path.for_each(|exit| add(exit.port, demand.rate / demand.flows));
        }
    }

    fn next_hops(&self, ways: Ways, node: NodeId) -> impl Iterator<Item = &Exit> {
        self.exits[node.index()].iter().filter(move |exit| {
            let through =
                ways.distances[exit.to.index()].saturating_add(self.costs[exit.port.index()]);

            through == ways.distances[node.index()]
                && !ways.is_down[exit.port.link()]
                && (exit.forwards || exit.to == ways.target)
        })
    }
}

impl Offered {
    fn cut(&mut self, demand: &Demand) {
        self.unrouted += demand.rate;
        self.cut_flows += demand.flows;
    }
}

fn fixed_ports(demand: &Demand) -> &[PortId] {
    if let Way::Fixed(ports) = &demand.way { ports } else { &[] }
}
