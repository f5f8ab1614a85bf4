//! Shortest paths, found for one destination at a time.

use std::cell::OnceCell;
use std::cmp::Reverse;
use std::collections::{BTreeSet, HashSet};

use petgraph::algo::dijkstra;
use petgraph::graph::{DiGraph, EdgeIndex, EdgeReference};
use petgraph::visit::{EdgeFiltered, EdgeRef};

use super::links::Graph;
use super::{Cost, NodeId, Port, PortId};
use crate::diagnostic::{Diagnostic, Key};
use crate::random::hash;
use crate::scenario::{Link, Routing};
use crate::text::excerpt;

pub(super) struct Router<'a> {
    pub graph: &'a Graph,
    /// Its node and edge indices are our node and port indices.
    costs: DiGraph<(), Cost>,
}

/// All the shortest ways to one node.
pub(super) struct Ways<'a> {
    router: &'a Router<'a>,
    target: NodeId,
    /// The links that cannot be used, in order.
    down: &'a [usize],
    distances: Vec<Option<Cost>>,
    /// Each node's ports that lead there. A router may have as many links as there are hosts, so
    /// they are searched only once.
    next_ports: Vec<OnceCell<Box<[PortId]>>>,
}

impl<'a> Router<'a> {
    pub fn new(graph: &'a Graph, routing: &Routing) -> Self {
        let mut costs = DiGraph::with_capacity(graph.nodes.len(), graph.ports.len());
        graph.nodes.iter().for_each(|_| _ = costs.add_node(()));

        for (port, cost) in graph.ports.iter().zip(port_costs(&graph.ports, &graph.links, routing))
        {
            costs.add_edge(port.from.0.into(), port.to.0.into(), cost);
        }

        Self { graph, costs }
    }

    /// The node to search from for ways `to` a node, and any link that is left after it. The hosts
    /// of one router thus share one search.
    pub fn approach(&self, to: NodeId) -> (NodeId, Option<PortId>) {
        let mut edges = self.edges(to);

        match edges.next().filter(|_| edges.next().is_none()) {
            Some(only) => (NodeId(only.target().index() as u32), Some(port_of(only).reverse())),
            None => (to, None),
        }
    }

    /// It searches outwards from `target`, so each link counts with the cost of its other direction.
    pub fn ways_to(&'a self, target: NodeId, down: &'a [usize]) -> Ways<'a> {
        let usable = EdgeFiltered::from_fn(&self.costs, |edge| {
            is_up(port_of(edge), down) && self.is_open(edge.source().index(), target)
        });
        let mut distances = vec![None; self.costs.node_count()];

        let cost = |edge| self.costs[EdgeIndex::from(port_of(edge).reverse().0)];
        for (node, cost) in dijkstra(&usable, target.0.into(), None, cost) {
            distances[node.index()] = Some(cost);
        }

        let next_ports = vec![OnceCell::new(); distances.len()];
        Ways { router: self, target, down, distances, next_ports }
    }

    /// What each port carries of these amounts between pairs of nodes, if ties are split evenly.
    pub fn shares_of(&self, mut pairs: Vec<(NodeId, NodeId, f64)>) -> Vec<f64> {
        let mut shares = vec![0.0; self.graph.ports.len()];
        let target = |pair: &(NodeId, NodeId, f64)| self.approach(pair.1).0;
        pairs.sort_by_cached_key(target);

        for pairs in pairs.chunk_by(|a, b| target(a) == target(b)) {
            let mut amounts = vec![0.0; self.graph.nodes.len()];
            for &(from, to, amount) in pairs {
                amounts[from.index()] += amount;
                self.approach(to).1.inspect(|last| shares[last.index()] += amount);
            }
            self.ways_to(target(&pairs[0]), &[]).spread(amounts, &mut shares);
        }

        shares
    }

    /// The same for an amount of 1 from each of the `senders` to each other of the `receivers`.
    pub fn shares_among(&self, senders: &[NodeId], receivers: &[NodeId]) -> Vec<f64> {
        let mut shares = vec![0.0; self.graph.ports.len()];
        let (mut receivers, target) = (receivers.to_vec(), |to: &NodeId| self.approach(*to).0);
        receivers.sort_by_cached_key(target);

        for receivers in receivers.chunk_by(|a, b| target(a) == target(b)) {
            let mut amounts = vec![0.0; self.graph.nodes.len()];
            senders.iter().for_each(|from| amounts[from.index()] = receivers.len() as f64);

            for to in receivers {
                let own = f64::from(amounts[to.index()] > 0.0);
                amounts[to.index()] -= own;
                self.approach(*to)
                    .1
                    .inspect(|last| shares[last.index()] += senders.len() as f64 - own);
            }
            self.ways_to(target(&receivers[0]), &[]).spread(amounts, &mut shares);
        }

        shares
    }

    /// The factor by which these `shares` just fill some port.
    pub fn capacity(&self, shares: &[f64]) -> f64 {
        self.graph
            .ports
            .iter()
            .zip(shares)
            .map(|(port, share)| port.sustained_rate() / share)
            .fold(f64::MAX, f64::min)
    }

    /// The ports through the named nodes. Of parallel links it takes the first with least delay.
    pub fn along(
        &self,
        path: &[String],
        from: NodeId,
        to: NodeId,
    ) -> Result<Vec<PortId>, Diagnostic> {
        let at = |index| Key::default().item(index);
        let mut visited = HashSet::new();
        let mut ports = Vec::new();
        let mut ends = None;

        for (index, name) in path.iter().enumerate() {
            let node = self.graph.node(name).map_err(|error| error.inside(at(index)))?;
            if !visited.insert(node) {
                let message = format!("the path visits `{}` twice", excerpt(name));
                return Err(at(index).says(message, "remove the loop"));
            }

            if let Some((_, previous)) = ends {
                ports.push(self.port_between(previous, node).ok_or_else(|| {
                    let (previous, name) = (excerpt(&path[index - 1]), excerpt(name));
                    let message = format!("no link joins `{previous}` and `{name}`");
                    at(index).says(message, "list every node that the flow crosses")
                })?);
            }
            ends = Some((ends.map_or(node, |(first, _)| first), node));
        }

        if ends != Some((from, to)) {
            let (from, to) = (excerpt(self.graph.name(from)), excerpt(self.graph.name(to)));
            let message = format!("the path does not lead from `{from}` to `{to}`");
            return Err(Diagnostic::new(message, "include both ends"));
        }

        Ok(ports)
    }

    /// Whether a packet for `target` may enter the node with this index.
    fn is_open(&self, node: usize, target: NodeId) -> bool {
        node == target.index() || self.graph.sites[node].forwards
    }

    fn edges(&self, node: NodeId) -> impl Iterator<Item = EdgeReference<'_, Cost>> + Clone {
        self.costs.edges(node.0.into())
    }

    fn port_between(&self, from: NodeId, to: NodeId) -> Option<PortId> {
        self.edges(from)
            .filter(|edge| edge.target() == to.0.into())
            .min_by_key(|edge| (*edge.weight(), edge.id()))
            .map(port_of)
    }
}

impl Ways<'_> {
    /// The way from a node for the flow with this `key`, and whether there were others.
    ///
    /// At each node it takes the port with the highest hash (Thaler and Ravishankar's rendezvous
    /// hashing), so that a failure moves only the flows that crossed it.
    pub fn walk(&self, from: NodeId, key: u64) -> Option<(Vec<PortId>, bool)> {
        let (mut node, mut ports, mut had_choice) = (from, Vec::new(), false);

        while node != self.target {
            let mut choices = 0;
            let next = self.next_ports(node).inspect(|_| choices += 1);
            let port = next.max_by_key(|&port| rank(key, port))?;

            had_choice |= choices > 1;
            ports.push(port);
            node = self.far_end(port);
        }

        Some((ports, had_choice))
    }

    /// Every port on the shortest ways from a node. Those of one node stand together, after all that lead
    /// there. With a `key`, the first hop is the one that `walk` takes, as a connection belongs to one card.
    pub fn fan(&self, from: NodeId, key: Option<u64>) -> Option<Vec<PortId>> {
        let mut open = BTreeSet::from([(self.distances[from.index()]?, from)]);
        let mut ports = Vec::new();

        while let Some((_, node)) = open.pop_last() {
            let first = ports.len();
            match key.filter(|_| node == from) {
                Some(key) => ports.extend(self.first_hop(node, key)),
                None => ports.extend(self.next_ports(node)),
            }

            let ends = ports[first..].iter().map(|&port| self.far_end(port));
            open.extend(ends.filter_map(|end| Some((self.distances[end.index()]?, end))));
        }

        Some(ports)
    }

    /// The port by which the flow with this `key` leaves a node.
    pub fn first_hop(&self, node: NodeId, key: u64) -> Option<PortId> {
        self.next_ports(node).max_by_key(|&port| rank(key, port))
    }

    /// Whether several ports of a node lead there.
    pub fn has_choice(&self, node: NodeId) -> bool {
        self.next_ports(node).nth(1).is_some()
    }

    /// Every way from a node with the chance of a flow taking it, unless there are over `most`.
    pub fn all(&self, from: NodeId, most: usize) -> Option<Vec<(Vec<PortId>, f64)>> {
        let (mut open, mut done) = (vec![(from, Vec::new(), 1.0)], Vec::new());

        while let Some((node, ports, chance)) = open.pop() {
            if node == self.target {
                done.push((ports, chance));
                continue;
            }

            let choices = self.next_ports(node).count() as f64;
            for port in self.next_ports(node) {
                open.push((self.far_end(port), [&ports[..], &[port]].concat(), chance / choices));
            }
            if open.len() + done.len() > most {
                return None;
            }
        }

        Some(done)
    }

    /// Adds to each port's share what it carries of the `amounts` that start at each node.
    fn spread(&self, mut amounts: Vec<f64>, shares: &mut [f64]) {
        let mut nodes: Vec<NodeId> = (0..amounts.len() as u32).map(NodeId).collect();
        nodes.sort_unstable_by_key(|node| Reverse((self.distances[node.index()], *node)));

        for node in nodes {
            let each = amounts[node.index()] / self.next_ports(node).count() as f64;
            for port in self.next_ports(node) {
                shares[port.index()] += each;
                amounts[self.far_end(port).index()] += each;
            }
        }
    }

    fn next_ports(&self, node: NodeId) -> impl Iterator<Item = PortId> {
        let own = self.distances[node.index()];
        let leads_there = move |edge: &EdgeReference<Cost>| {
            let onward = self.distances[edge.target().index()];
            own.is_some()
                && onward.map(|cost| cost + edge.weight()) == own
                && self.router.is_open(edge.target().index(), self.target)
        };
        let search = || {
            let ports = self.router.edges(node).filter(leads_there).map(port_of);
            ports.filter(|&port| is_up(port, self.down)).collect()
        };

        self.next_ports[node.index()].get_or_init(search).iter().copied()
    }

    fn far_end(&self, port: PortId) -> NodeId {
        self.router.graph.ports[port.index()].to
    }
}

/// What routing minimises the sum of. None is zero.
pub(super) fn port_costs(ports: &[Port], links: &[Link], routing: &Routing) -> Vec<Cost> {
    if *routing == Routing::Weights {
        let both = |link: &Link| {
            [link.weight, link.reverse.as_ref().and_then(|own| own.weight).or(link.weight)]
        };
        return links
            .iter()
            .flat_map(both)
            .map(|weight| (weight.unwrap_or(1.0) * 1e6).round() as Cost)
            .collect();
    }

    // ACKs retrace a path, so a link costs the delays of both its directions.
    (0..ports.len()).map(|index| ports[index].cost(0.0) + ports[index ^ 1].cost(0.0)).collect()
}

/// Of the ports that tie, the flow with this `key` takes the one for which this is highest.
pub(super) fn rank(key: u64, port: PortId) -> u64 {
    hash(key, port.0.into())
}

pub(super) fn is_up(port: PortId, down: &[usize]) -> bool {
    down.binary_search(&port.link()).is_err()
}

fn port_of(edge: EdgeReference<Cost>) -> PortId {
    PortId(edge.id().index() as u32)
}
