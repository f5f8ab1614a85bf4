//! Forwarding tables, for routing that follows the queues.

use petgraph::algo::dijkstra;
use petgraph::graph::DiGraph;
use petgraph::visit::{EdgeFiltered, EdgeRef};

use super::{Cost, Network, NodeId, PortId};

/// Each node's next port towards each end of a rerouted flow.
#[derive(Clone)]
pub(crate) struct ForwardingTables {
    destinations: Vec<NodeId>,
    /// Each node's index among the destinations.
    positions: Vec<usize>,
    /// By destination, then by node.
    next: Vec<Vec<Option<PortId>>>,
    ports_of: Vec<Vec<PortId>>,
}

impl ForwardingTables {
    /// The tables for empty queues.
    pub fn new(network: &Network) -> Self {
        let rerouted = network.routes().filter(|(group, _)| network.is_rerouted(group));
        let mut destinations: Vec<NodeId> =
            rerouted.flat_map(|(_, route)| [route.from, route.to]).collect();
        destinations.sort_unstable();
        destinations.dedup();

        let nodes = network.nodes.len();
        let mut positions = vec![usize::MAX; nodes];
        destinations.iter().enumerate().for_each(|(index, node)| positions[node.index()] = index);

        let mut ports_of = vec![Vec::new(); nodes];
        network.port_ids().for_each(|id| ports_of[network.port(id).from.index()].push(id));

        let next = vec![vec![None; nodes]; destinations.len()];
        let mut tables = Self { destinations, positions, next, ports_of };
        tables.converge(
            network,
            &network.ports.iter().map(|port| port.cost(0.0)).collect::<Vec<_>>(),
        );
        tables
    }

    pub fn destinations(&self) -> &[NodeId] {
        &self.destinations
    }

    pub fn ports_of(&self, node: NodeId) -> &[PortId] {
        &self.ports_of[node.index()]
    }

    /// None at the destination itself.
    pub fn next_port(&self, node: NodeId, destination: NodeId) -> Option<PortId> {
        self.next[self.positions[destination.index()]][node.index()]
    }

    /// Sets one entry, for the destination with this index.
    pub fn set(&mut self, node: NodeId, destination: usize, port: PortId) {
        self.next[destination][node.index()] = Some(port);
    }

    pub fn path(&self, network: &Network, from: NodeId, to: NodeId) -> Vec<PortId> {
        let after = |port: &PortId| self.next_port(network.port(*port).to, to);

        std::iter::successors(self.next_port(from, to), after).collect()
    }

    /// Sets every entry to what Bellman-Ford converges to with these costs for the ports. Of equal
    /// ways the one in use stays.
    pub fn converge(&mut self, network: &Network, costs: &[Cost]) {
        let backwards =
            network.ports.iter().zip(costs).map(|(port, &cost)| (port.to.0, port.from.0, cost));
        let graph: DiGraph<(), Cost> = DiGraph::from_edges(backwards);

        for (destination, next) in self.destinations.iter().zip(&mut self.next) {
            let is_open = |node: usize| node == destination.index() || network.sites[node].forwards;
            let usable = EdgeFiltered::from_fn(&graph, |edge| is_open(edge.source().index()));
            let distances = dijkstra(&usable, destination.0.into(), None, |edge| *edge.weight());

            let through = |port: PortId| {
                let far_end = network.port(port).to;
                let onward = distances.get(&petgraph::graph::NodeIndex::from(far_end.0));
                onward
                    .filter(|_| is_open(far_end.index()))
                    .map(|onward| onward + costs[port.index()])
            };

            for (node, &distance) in &distances {
                let entry = &mut next[node.index()];
                let mut candidates = entry.iter().chain(&self.ports_of[node.index()]).copied();
                *entry = candidates.find(|&port| through(port) == Some(distance));
            }
        }
    }
}
