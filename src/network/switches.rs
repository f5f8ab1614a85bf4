//! Checks the switches whose ports share a buffer, and lists what only a fabric has.

use super::links::Graph;
use super::{Content, Network, NodeId, PortId, Sender, selection};
use crate::checks::{at_least_a_packet, positive};
use crate::diagnostic::{Diagnostic, Key};
use crate::queueing::SharedBuffer;
use crate::scenario::{self, Multipath, Scenario};
use crate::text::excerpt;
use crate::units::Amount;

#[derive(Debug, Clone)]
pub(crate) struct Switch {
    pub buffer: SharedBuffer,
    /// Those that leave it.
    pub ports: Vec<PortId>,
}

/// Also tells each port which switch it leaves.
pub(super) fn build(
    scenario: &Scenario,
    graph: &mut Graph,
    packet_bytes: f64,
) -> Result<Vec<Switch>, Diagnostic> {
    if scenario.switches.is_empty() {
        return Ok(Vec::new());
    }

    let mut unclaimed = vec![Some(Vec::new()); graph.nodes.len()];
    for (id, port) in (0..).map(PortId).zip(&graph.ports) {
        unclaimed[port.from.index()].get_or_insert_default().push(id);
    }

    let mut switches = Vec::new();
    for (index, written) in scenario.switches.iter().enumerate() {
        let inside = |error: Diagnostic| error.inside(Key::top("switches").item(index));

        for node in nodes(written, graph).map_err(inside)? {
            let ports = unclaimed[node.index()].take().ok_or_else(|| {
                let message =
                    format!("`{}` is in two entries of `switches`", excerpt(graph.name(node)));
                inside(Key::top("nodes").says(message, "give each entry its own `nodes`"))
            })?;

            let buffer = buffer(written, (node, &ports), graph, packet_bytes).map_err(inside)?;
            switches.push(Switch { buffer, ports });
        }
    }

    for (index, switch) in (0..).zip(&switches) {
        switch.ports.iter().for_each(|&id| claim(id, (index, switch), graph));
    }
    Ok(switches)
}

fn nodes(switch: &scenario::Switch, graph: &Graph) -> Result<Vec<NodeId>, Diagnostic> {
    if !switch.nodes.is_empty() {
        return selection::select(graph, &switch.nodes)
            .map_err(|error| error.inside(Key::top("nodes")));
    }

    let found: Vec<NodeId> =
        graph.node_ids().filter(|node| graph.sites[node.index()].is_switch).collect();
    match found.is_empty() {
        true => Err(Diagnostic::new(
            "the network does not say which nodes are switches",
            "name them, as in `nodes: \"s*\"`",
        )),
        false => Ok(found),
    }
}

fn buffer(
    switch: &scenario::Switch,
    (node, ports): (NodeId, &[PortId]),
    graph: &Graph,
    packet_bytes: f64,
) -> Result<SharedBuffer, Diagnostic> {
    let size =
        at_least_a_packet("buffer", positive("buffer", switch.buffer.packets(packet_bytes))?)?;
    let alpha = positive("alpha", switch.alpha)?;
    if !switch.pfc {
        return Ok(SharedBuffer::lossy(size, alpha));
    }

    let incoming = ports.iter().map(|id| &graph.ports[id.reverse().index()]);
    let buffer = SharedBuffer::lossless(
        size,
        alpha,
        packet_bytes,
        incoming.map(|own| own.peak_rate * own.delay),
    );
    if buffer.shared < 1.0 {
        return Err(Key::top("buffer").says(
            format!(
                "with `pfc`, the {} ports of `{}` need {:.3} for their reserves and headroom, which leaves none of {} to share",
                ports.len(),
                excerpt(graph.name(node)),
                Amount::Bytes((size - buffer.shared) * packet_bytes),
                switch.buffer
            ),
            "enlarge it, or shorten the links: each needs three times its rate times its delay",
        ));
    }
    Ok(buffer)
}

/// With PFC, a link's own buffer bounds nothing.
fn claim(id: PortId, (index, switch): (u32, &Switch), graph: &mut Graph) {
    let first_class = graph.ports.len();
    let port = &mut graph.ports[id.index()];
    port.switch = Some(index);

    if switch.buffer.has_pfc {
        port.buffer = f64::INFINITY;
        for class in port.classes() {
            graph.classes.ports[class.index() - first_class].buffer = f64::INFINITY;
        }
    }
}

impl Network {
    /// The buffer that a `port` shares with the others of its switch, if it does.
    pub(crate) fn shared_buffer(&self, port: PortId) -> Option<&SharedBuffer> {
        Some(&self.switches[self.port(port).switch? as usize].buffer)
    }

    /// Whether the switch that a `port` leads to may pause it.
    pub(crate) fn can_pause(&self, port: PortId) -> bool {
        self.shared_buffer(port.reverse()).is_some_and(|buffer| buffer.has_pfc)
    }

    pub(super) fn find_fabric_ports(&mut self) {
        let has_roce = self.groups.iter().any(|group| matches!(group.sender, Sender::Roce(_)));

        for id in
            self.port_ids().filter(|_| has_roce || !self.switches.is_empty()).collect::<Vec<_>>()
        {
            self.ports[id.index()].is_in_fabric =
                has_roce || self.port(id).switch.is_some() || self.can_pause(id);
        }
    }

    /// Its first use of what only a fabric has, with the place and the name.
    pub(crate) fn fabric_feature(&self) -> Option<(Key, &'static str)> {
        let of_groups =
            self.groups.iter().find_map(|group| match (&group.content, &group.sender) {
                (Content::Job(_), _) => Some((group.key(), "`jobs`")),
                (_, Sender::Roce(_)) => Some((group.key().field("source"), "a `Roce` source")),
                _ => None,
            });
        let switches = (!self.switches.is_empty()).then(|| (Key::top("switches"), "`switches`"));
        let spray = (self.scenario.multipath == Multipath::Spray)
            .then(|| (Key::top("multipath"), "`multipath: Spray`"));
        let ramp = || {
            let id = self.queue_ids().find(|&id| self.port(id).discipline.ramp().is_some())?;
            Some((id.key(self, "queue"), "a `Ramp` queue"))
        };

        of_groups.or(switches).or(spray).or_else(ramp)
    }
}
