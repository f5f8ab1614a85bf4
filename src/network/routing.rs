//! Finds each flow's path.

use std::collections::{HashMap, HashSet};

use petgraph::algo::dijkstra;
use petgraph::graph::{DiGraph, EdgeReference, NodeIndex};
use petgraph::visit::EdgeRef;
use rand::RngExt;

use super::links::Graph;
use super::{Cost, NodeId, PortId, Route};
use crate::diagnostic::{Diagnostic, Key};
use crate::random::Random;
use crate::text::{closest, excerpt};

/// A group's distinct routes, and which one each member takes if there are several.
pub(super) struct Routes {
    pub routes: Vec<Route>,
    pub member_routes: Vec<u32>,
}

impl Routes {
    fn single(ports: Vec<PortId>, members: u32) -> Self {
        Self { routes: vec![Route { ports, members }], member_routes: Vec::new() }
    }
}

pub(super) struct Router<'a> {
    graph: &'a Graph,
    /// Its node and edge indices are our node and port indices.
    costs: DiGraph<(), Cost>,
    /// Each node's cost to a destination, for the destinations asked about so far.
    distances: HashMap<NodeId, Vec<Option<Cost>>>,
}

impl<'a> Router<'a> {
    pub fn new(graph: &'a Graph) -> Self {
        // ACKs retrace a path, so a link costs the delays of both its directions.
        let cost = |index: usize| graph.ports[index].cost(0.0) + graph.ports[index ^ 1].cost(0.0);
        let ports = graph.ports.iter().enumerate();
        let edges = ports.map(|(index, port)| (port.from.0, port.to.0, cost(index)));

        Self { graph, costs: DiGraph::from_edges(edges), distances: HashMap::new() }
    }

    /// The routes of `count` members, each of which draws its way wherever paths tie.
    pub fn shortest(
        &mut self,
        from: NodeId,
        to: NodeId,
        count: u32,
        mut random: Random,
    ) -> Result<Routes, Diagnostic> {
        // All paths to a host on a single link end with that link, so the hosts of one router
        // share one search.
        let last_link = self.only_port(to).map(PortId::reverse);
        let target = last_link.map_or(to, |port| self.graph.ports[port.index()].from);

        self.measure_distances(target);
        let distances = &self.distances[&target];
        if distances[from.index()].is_none() {
            return Err(self.no_route(from, to, distances));
        }

        let mut found = Routes { routes: Vec::new(), member_routes: Vec::new() };
        let mut indices: HashMap<Vec<PortId>, u32> = HashMap::new();

        for _ in 0..count {
            let (mut ports, had_choice) = self.walk(from, target, distances, &mut random);
            ports.extend(last_link);
            if !had_choice {
                return Ok(Routes::single(ports, count));
            }

            let index = *indices.entry(ports).or_insert_with_key(|ports| {
                found.routes.push(Route { ports: ports.clone(), members: 0 });
                found.routes.len() as u32 - 1
            });
            found.routes[index as usize].members += 1;
            found.member_routes.push(index);
        }

        Ok(found)
    }

    /// The route through the named nodes. Of parallel links it takes the first with least delay.
    pub fn along(
        &self,
        path: &[String],
        from: NodeId,
        to: NodeId,
        count: u32,
    ) -> Result<Routes, Diagnostic> {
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

        Ok(Routes::single(ports, count))
    }

    fn edges(&self, node: NodeId) -> impl Iterator<Item = EdgeReference<'_, Cost>> {
        self.costs.edges(NodeIndex::from(node.0))
    }

    fn only_port(&self, node: NodeId) -> Option<PortId> {
        let mut edges = self.edges(node);

        edges.next().filter(|_| edges.next().is_none()).map(port_of)
    }

    fn port_between(&self, from: NodeId, to: NodeId) -> Option<PortId> {
        self.edges(from)
            .filter(|edge| edge.target() == to.0.into())
            .min_by_key(|edge| (*edge.weight(), edge.id()))
            .map(port_of)
    }

    /// Links cost the same both ways, so distances from `target` are also distances to it.
    fn measure_distances(&mut self, target: NodeId) {
        self.distances.entry(target).or_insert_with(|| {
            let mut distances = vec![None; self.costs.node_count()];
            for (node, cost) in dijkstra(&self.costs, target.0.into(), None, |e| *e.weight()) {
                distances[node.index()] = Some(cost);
            }
            distances
        });
    }

    /// One shortest path, and whether there were others.
    fn walk(
        &self,
        from: NodeId,
        target: NodeId,
        distances: &[Option<Cost>],
        random: &mut Random,
    ) -> (Vec<PortId>, bool) {
        let (mut node, mut ports, mut had_choice) = (from, Vec::new(), false);

        while node != target {
            let leads_there = |edge: &EdgeReference<Cost>| {
                let onward = distances[edge.target().index()];
                onward.map(|cost| cost + edge.weight()) == distances[node.index()]
            };
            let choices: Vec<PortId> = self.edges(node).filter(leads_there).map(port_of).collect();

            had_choice |= choices.len() > 1;
            let port = match choices[..] {
                [only] => only,
                _ => choices[random.random_range(0..choices.len())],
            };

            ports.push(port);
            node = self.graph.ports[port.index()].to;
        }

        (ports, had_choice)
    }

    /// A misspelt node in a link splits the network, so look for near names across the split.
    fn no_route(&self, from: NodeId, to: NodeId, distances: &[Option<Cost>]) -> Diagnostic {
        const MOST_COMPARED: usize = 300;

        let side = |reaches_end: bool| {
            let nodes = self.graph.nodes.iter().zip(distances);
            let on_side = nodes.filter(move |(_, cost)| cost.is_some() == reaches_end);
            on_side.map(|(name, _)| name.as_str()).take(MOST_COMPARED)
        };
        let stem = |name: &str| name.replace(|c: char| c.is_ascii_digit(), "");
        let twins = side(false).filter(|name| name.len() > 2).find_map(|name| {
            let others = side(true).filter(|other| stem(other) != stem(name));
            Some((excerpt(name), excerpt(closest(name, others)?)))
        });

        let (from, to) = (excerpt(self.graph.name(from)), excerpt(self.graph.name(to)));
        Diagnostic::new(
            format!("no route leads from `{from}` to `{to}`"),
            match twins {
                Some((one, other)) => format!("are `{one}` and `{other}` meant to be one node?"),
                None => "add a link that joins the two parts of the network".into(),
            },
        )
    }
}

fn port_of(edge: EdgeReference<Cost>) -> PortId {
    PortId(edge.id().index() as u32)
}
