//! The connected parts of the graph.

use petgraph::unionfind::UnionFind;

use super::NodeId;
use super::links::Graph;
use crate::diagnostic::Diagnostic;
use crate::text::{closest, excerpt, listed};

#[derive(Debug, Default)]
pub(super) struct Parts {
    /// Each node's part, known by one of its nodes.
    labels: Vec<u32>,
    largest: u32,
    pub count: usize,
}

impl Parts {
    pub fn of(graph: &Graph) -> Self {
        let mut sets = UnionFind::new(graph.nodes.len());
        graph.ports.iter().for_each(|port| _ = sets.union(port.from.0, port.to.0));

        let labels: Vec<u32> = sets.into_labeling();
        let mut sizes = vec![0_usize; labels.len()];
        labels.iter().for_each(|&label| sizes[label as usize] += 1);

        // Of equal parts, the one that is named first.
        let largest = labels.iter().rev().max_by_key(|&&label| sizes[label as usize]).copied();
        let count = sizes.iter().filter(|&&size| size > 0).count();

        Self { labels, largest: largest.unwrap_or(0), count }
    }

    pub fn is_in_largest(&self, node: NodeId) -> bool {
        self.labels[node.index()] == self.largest
    }
}

impl Graph {
    pub fn note_on_parts(&self) -> Option<String> {
        let apart = self.node_ids().filter(|&node| !self.parts.is_in_largest(node));

        (self.parts.count > 1).then(|| {
            format!(
                "the network has {} unconnected parts; the largest has {} of its {} nodes, and lacks {}",
                self.parts.count,
                self.nodes.len() - apart.clone().count(),
                self.nodes.len(),
                listed(apart.map(|node| self.name(node)))
            )
        })
    }

    pub fn check_apart(&self, from: NodeId, to: NodeId) -> Result<(), Diagnostic> {
        if from != to {
            return Ok(());
        }

        let message = format!("the flow starts and ends at `{}`", excerpt(self.name(to)));
        Err(Diagnostic::new(message, "name two different nodes"))
    }

    /// A misspelt node in a link splits the network, so the error looks for near names across the
    /// split.
    pub fn check_joined(&self, from: NodeId, to: NodeId) -> Result<(), Diagnostic> {
        const MOST_COMPARED: usize = 300;

        let labels = &self.parts.labels;
        if labels[from.index()] == labels[to.index()] {
            return Ok(());
        }

        let side = |reaches_end: bool| {
            let nodes = self.nodes.iter().zip(labels);
            let on_side =
                nodes.filter(move |(_, part)| (**part == labels[to.index()]) == reaches_end);
            on_side.map(|(name, _)| name.as_str()).take(MOST_COMPARED)
        };
        let stem = |name: &str| name.replace(|c: char| c.is_ascii_digit(), "");
        let twins = side(false).filter(|name| name.len() > 2).find_map(|name| {
            let others = side(true).filter(|other| stem(other) != stem(name));
            Some((excerpt(name), excerpt(closest(name, others)?)))
        });

        let (from, to) = (excerpt(self.name(from)), excerpt(self.name(to)));
        Err(Diagnostic::new(
            format!("no route leads from `{from}` to `{to}`"),
            match twins {
                Some((one, other)) => format!("are `{one}` and `{other}` meant to be one node?"),
                None => "add a link that joins the two parts of the network".into(),
            },
        ))
    }
}
