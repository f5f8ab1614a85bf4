//! Finds the nodes that names, patterns and ranges stand for.

use std::collections::HashSet;

use super::NodeId;
use super::links::Graph;
use crate::diagnostic::{Diagnostic, Key};
use crate::text::{excerpt, fits};

/// The nodes that any of the `selectors` stands for, each once.
pub(super) fn select(graph: &Graph, selectors: &[String]) -> Result<Vec<NodeId>, Diagnostic> {
    let (mut nodes, mut seen) = (Vec::new(), HashSet::new());

    for (index, selector) in selectors.iter().enumerate() {
        let found = matching(graph, selector).map_err(|e| e.inside(Key::default().item(index)))?;
        nodes.extend(found.into_iter().filter(|&node| seen.insert(node)));
    }

    Ok(nodes)
}

/// The same, where a node may be named only once.
pub(super) fn select_distinct(
    graph: &Graph,
    selectors: &[String],
) -> Result<Vec<NodeId>, Diagnostic> {
    let mut seen = HashSet::new();

    for (index, selector) in selectors.iter().enumerate() {
        let key = Key::default().item(index);
        let found = matching(graph, selector).map_err(|error| error.inside(key.clone()))?;

        if let Some(node) = found.into_iter().find(|&node| !seen.insert(node)) {
            let message = format!("`{}` is named twice", excerpt(graph.name(node)));
            return Err(key.says(message, "a host can be only one rank of a job"));
        }
    }
    select(graph, selectors)
}

fn matching(graph: &Graph, selector: &str) -> Result<Vec<NodeId>, Diagnostic> {
    let found: Vec<NodeId> = match selector.split_once("..") {
        _ if graph.has_node(selector) => vec![graph.node(selector)?],
        Some((first, last)) => {
            (graph.node(first.trim())?.0..=graph.node(last.trim())?.0).map(NodeId).collect()
        }
        None if selector.contains('*') => {
            graph.node_ids().filter(|&node| fits(graph.name(node), selector)).collect()
        }
        None => vec![graph.node(selector)?],
    };

    if found.is_empty() {
        let help = "`*` stands for any text, and `FIRST..LAST` for the nodes in their order";
        return Err(Diagnostic::new(format!("no node fits `{}`", excerpt(selector)), help));
    }
    Ok(found)
}
