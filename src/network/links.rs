//! Checks the links and turns them into nodes and ports.

use std::collections::{HashMap, HashSet};

use super::{NodeId, Port, check_name, claim_name};
use crate::diagnostic::{Diagnostic, Key, at_least_a_packet, not_negative, positive};
use crate::scenario::{Link, Scenario};
use crate::text::{excerpt, suggest};

#[derive(Default)]
pub(super) struct Graph {
    pub nodes: Vec<String>,
    pub ports: Vec<Port>,
    node_ids: HashMap<String, NodeId>,
    port_names: HashSet<String>,
}

pub(super) fn build(scenario: &Scenario, packet_bytes: f64) -> Result<Graph, Diagnostic> {
    let mut graph = Graph::default();

    for (index, (link, name)) in scenario.links.iter().zip(scenario.link_names()).enumerate() {
        graph.add_link(link, name, packet_bytes).map_err(|error| error.inside(Key::link(index)))?;
    }

    Ok(graph)
}

impl Graph {
    /// The node called `name`. The error is for the caller to put under a key.
    pub fn node(&self, name: &str) -> Result<NodeId, Diagnostic> {
        self.node_ids.get(name).copied().ok_or_else(|| {
            Diagnostic::new(
                format!("no link has a node named `{}`", excerpt(name)),
                suggest(name, self.nodes.iter().map(String::as_str)),
            )
        })
    }

    pub fn name(&self, node: NodeId) -> &str {
        &self.nodes[node.index()]
    }

    fn add_link(&mut self, link: &Link, name: String, packet_bytes: f64) -> Result<(), Diagnostic> {
        let from = self.add_node("from", &link.from)?;
        let to = self.add_node("to", &link.to)?;
        if from == to {
            return Err(Key::top("to").says(
                format!("the link leads from `{}` back to itself", excerpt(&link.to)),
                "name two different nodes",
            ));
        }

        let reverse_name = format!("{name}:reverse");
        claim_name(&mut self.port_names, "link", &name)?;
        claim_name(&mut self.port_names, "link", &reverse_name)?;

        let rate = positive("rate", link.rate.packets_per_second(packet_bytes))?;
        let forward = Port {
            name,
            from,
            to,
            rate,
            delay: not_negative("delay", link.delay.seconds())?,
            buffer: at_least_a_packet("buffer", link.buffer.packets(packet_bytes, rate))?,
            law: link.queue.law(packet_bytes).map_err(|error| error.inside(Key::top("queue")))?,
            half_duplex: link.half_duplex,
        };
        let reverse = Port { name: reverse_name, from: to, to: from, ..forward };

        self.ports.extend([forward, reverse]);
        Ok(())
    }

    fn add_node(&mut self, field: &'static str, name: &str) -> Result<NodeId, Diagnostic> {
        if let Some(&known) = self.node_ids.get(name) {
            return Ok(known);
        }

        check_name(field, name)?;
        let id = NodeId(self.nodes.len() as u32);
        self.nodes.push(name.into());
        self.node_ids.insert(name.into(), id);

        Ok(id)
    }
}
