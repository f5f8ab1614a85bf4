//! The senders and the receivers of a traffic pattern.

use std::collections::HashSet;

use crate::diagnostic::{Diagnostic, Key};
use crate::network::NodeId;
use crate::network::flows::Builder;
use crate::network::selection::select;
use crate::scenario::Traffic;
use crate::text::{counted, excerpt};

/// Neither has a node twice, and they make at least one pair.
#[derive(Debug, Clone)]
pub(in crate::network) struct Hosts {
    pub senders: Vec<NodeId>,
    pub receivers: Vec<NodeId>,
}

impl Hosts {
    /// The number of pairs of different nodes.
    pub fn pair_count(&self) -> f64 {
        let senders: HashSet<&NodeId> = self.senders.iter().collect();
        let both = self.receivers.iter().filter(|node| senders.contains(node)).count();

        self.senders.len() as f64 * self.receivers.len() as f64 - both as f64
    }

    pub fn pairs(&self) -> impl Iterator<Item = (NodeId, NodeId)> {
        let of = |&from| self.receivers.iter().map(move |&to| (from, to));

        self.senders.iter().flat_map(of).filter(|(from, to)| from != to)
    }
}

impl Builder<'_> {
    pub(super) fn hosts(&mut self, traffic: &Traffic, name: &str) -> Result<Hosts, Diagnostic> {
        let graph = self.graph;
        let mut left_out = HashSet::new();

        let mut side = |index: usize, field, given: &[String]| {
            let usual = graph.sides.as_ref().map(|sides| &sides[index][..]);
            match Some(given).filter(|given| !given.is_empty()).or(usual) {
                Some(names) => select(graph, names).map_err(|error| error.inside(Key::top(field))),
                None => {
                    let hosts =
                        graph.node_ids().filter(|node| !graph.sites[node.index()].is_switch);
                    let (kept, apart) =
                        hosts.partition::<Vec<_>, _>(|&n| graph.parts.is_in_largest(n));
                    left_out.extend(apart);
                    Ok(kept)
                }
            }
        };
        let hosts = Hosts {
            senders: side(0, "from", &traffic.from)?,
            receivers: side(1, "to", &traffic.to)?,
        };

        if hosts.pair_count() == 0.0 {
            let help = "name two different nodes in `from` and `to`, in a network that has them";
            return Err(Diagnostic::new("there is no pair of hosts to send between", help));
        }
        for &node in hosts.senders.iter().chain(&hosts.receivers) {
            graph.check_joined(hosts.senders[0], node)?;
        }

        if !left_out.is_empty() {
            let (name, hosts) = (excerpt(name), counted(left_out.len(), "host"));
            self.notes
                .push(format!("`{name}` leaves out {hosts} outside the largest connected part"));
        }
        Ok(hosts)
    }
}
