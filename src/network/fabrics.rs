//! Which nodes can reach each other where some hosts have several links but do not forward.

use petgraph::unionfind::UnionFind;

use super::NodeId;
use super::links::Graph;
use crate::diagnostic::Diagnostic;
use crate::text::excerpt;

/// A fabric is the links that a packet can pass between. It is known by one of them.
#[derive(Debug, Default)]
pub(super) struct Fabrics {
    /// Those that each node is on, in order. It is empty if all nodes forward.
    of_nodes: Vec<Vec<usize>>,
}

impl Fabrics {
    pub fn of(graph: &Graph) -> Self {
        if graph.sites.iter().all(|site| site.forwards) {
            return Self::default();
        }

        let mut sets = UnionFind::new(graph.ports.len() / 2);
        let mut first_links = vec![None; graph.nodes.len()];
        for (index, port) in graph.ports.iter().enumerate() {
            if graph.sites[port.from.index()].forwards {
                sets.union(*first_links[port.from.index()].get_or_insert(index / 2), index / 2);
            }
        }

        let mut of_nodes = vec![Vec::new(); graph.nodes.len()];
        for (index, port) in graph.ports.iter().enumerate() {
            of_nodes[port.from.index()].push(sets.find_mut(index / 2));
        }
        for own in &mut of_nodes {
            own.sort_unstable();
            own.dedup();
        }

        Self { of_nodes }
    }

    /// Refuses two nodes of one connected part, if only other hosts join them.
    pub fn check(&self, graph: &Graph, from: NodeId, to: NodeId) -> Result<(), Diagnostic> {
        let is_shared = |fabric| self.of_nodes[to.index()].binary_search(fabric).is_ok();
        if self.of_nodes.is_empty() || self.of_nodes[from.index()].iter().any(is_shared) {
            return Ok(());
        }

        let (from, to) = (excerpt(graph.name(from)), excerpt(graph.name(to)));
        Err(Diagnostic::new(
            format!("every way from `{from}` to `{to}` crosses a host, and hosts do not forward"),
            "list that host among the file's switches, or give the flow a `path`",
        ))
    }
}
