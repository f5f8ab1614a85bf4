//! Checks the links and turns them into nodes and ports.

use std::collections::{HashMap, HashSet};

use super::adjustments;
use super::capacity::Capacities;
use super::fabrics::Fabrics;
use super::management::{Classes, Management, buckets, shaped_rate};
use super::parts::Parts;
use super::{Loss, NodeId, Port, PortId, Site, check_name, claim_name, link_key};
use crate::checks::{at_least_a_packet, not_negative};
use crate::diagnostic::{Diagnostic, Key};
use crate::import::Place;
use crate::limits::{DURATION, LINKS};
use crate::queueing::aqm::custom;
use crate::scenario::{Link, LossPattern, Node, Routing, Scenario};
use crate::text::{excerpt, suggest};
use crate::topology;

/// In seconds.
const AMPLE_ROUND_TRIP: f64 = 1000.0;
/// Routing counts weights in millionths.
const WEIGHTS: std::ops::RangeInclusive<f64> = 1e-6..=1e12;

pub(super) struct Graph {
    pub nodes: Vec<String>,
    pub sites: Vec<Site>,
    /// The scenario's own, and then those of its topology.
    pub links: Vec<Link>,
    pub ports: Vec<Port>,
    pub classes: Classes,
    pub parts: Parts,
    pub fabrics: Fabrics,
    /// The topology's usual senders and receivers, if it has such.
    pub sides: Option<[Vec<String>; 2]>,
    pub notes: Vec<String>,
    /// Whether any buffer was given in bandwidth-delay products.
    pub has_products: bool,
    node_ids: HashMap<String, NodeId>,
    port_names: HashSet<String>,
    packet_bytes: f64,
    capacities: Capacities,
}

/// Without the links' `round_trips`, a buffer in bandwidth-delay products gets an ample size.
pub(super) fn build(
    scenario: &Scenario,
    packet_bytes: f64,
    round_trips: Option<&[f64]>,
) -> Result<Graph, Diagnostic> {
    let plan = topology::build(scenario, packet_bytes)?;
    let count = scenario.links.len() + plan.links.len();
    LINKS.check(count as f64).map_err(|error| error.inside(Key::top("links")))?;

    let mut graph = Graph {
        nodes: Vec::new(),
        sites: Vec::new(),
        links: Vec::new(),
        ports: Vec::new(),
        classes: Classes::default(),
        parts: Parts::default(),
        fabrics: Fabrics::default(),
        sides: plan.sides,
        notes: plan.notes,
        has_products: false,
        node_ids: HashMap::new(),
        port_names: HashSet::new(),
        packet_bytes,
        capacities: Capacities::new(
            packet_bytes,
            scenario.duration.seconds().min(DURATION.most as f64),
        ),
    };

    for node in plan.nodes {
        let id = graph.add_node("label", &node.name).map_err(|e| e.inside(Key::top("topology")))?;
        graph.sites[id.index()] =
            Site { place: node.place, is_switch: node.is_switch, forwards: node.forwards };
    }
    let planned_nodes = graph.nodes.len();

    let mut links: Vec<Link> = scenario.links.iter().cloned().chain(plan.links).collect();
    let names = adjustments::name_links(&links, scenario.links.len(), &mut graph.notes);
    let changes = adjustments::apply(scenario, &mut links, &names)?;

    for (index, (link, name)) in links.iter_mut().zip(names).enumerate() {
        let round_trip = round_trips.map_or(AMPLE_ROUND_TRIP, |all| all[index]);
        graph.has_products |= adjustments::resolve_products(link, round_trip);

        check_weights(link).and_then(|()| graph.add_link(link, name, 2 * count)).map_err(
            |error| {
                let field = error.key.first_field().unwrap_or_default();
                let mut entries = changes.get(&index).into_iter().flatten();
                let entry = entries.rfind(|&&entry| scenario.adjust[entry].sets(field));
                error.inside(
                    entry
                        .map_or(link_key(scenario, index), |&entry| Key::top("adjust").item(entry)),
                )
            },
        )?;
    }
    if scenario.routing != Routing::Weights && links.iter().any(|link| link.weight.is_some()) {
        graph.notes.push("a link's `weight` has no effect without `routing: Weights`".into());
    }
    for (index, node) in scenario.nodes.iter().enumerate() {
        graph.place(node).map_err(|error| error.inside(Key::top("nodes").item(index)))?;
    }

    // A host is the gateway of any node that the scenario adds behind it.
    for port in graph.ports.iter().filter(|port| port.to.index() >= planned_nodes) {
        graph.sites[port.from.index()].forwards = true;
    }

    (graph.links, graph.parts, graph.fabrics) = (links, Parts::of(&graph), Fabrics::of(&graph));
    graph.notes.append(&mut graph.capacities.notes);
    graph.notes.extend(graph.note_on_parts());
    Ok(graph)
}

impl Graph {
    /// The node called `name`. The error is for the caller to put under a key.
    pub fn node(&self, name: &str) -> Result<NodeId, Diagnostic> {
        self.node_ids.get(name).copied().ok_or_else(|| {
            let names = self.nodes.iter().map(String::as_str);
            let namesakes =
                names.clone().filter(|own| own.split_once('#').is_some_and(|(l, _)| l == name));

            Diagnostic::new(
                format!("no link has a node named `{}`", excerpt(name)),
                match namesakes.clone().next() {
                    Some(_) => suggest("", namesakes),
                    None => suggest(name, names),
                },
            )
        })
    }

    pub fn has_node(&self, name: &str) -> bool {
        self.node_ids.contains_key(name)
    }

    pub fn node_ids(&self) -> impl Iterator<Item = NodeId> + Clone + use<> {
        (0..self.nodes.len() as u32).map(NodeId)
    }

    pub fn name(&self, node: NodeId) -> &str {
        &self.nodes[node.index()]
    }

    fn place(&mut self, node: &Node) -> Result<(), Diagnostic> {
        let id = self.node(&node.name).map_err(|error| error.inside(Key::top("name")))?;
        let place = Place::on_earth(node.latitude, node.longitude).ok_or_else(|| {
            let help = "give a latitude from -90 to 90 degrees, and a longitude from -180 to 180";
            Diagnostic::new(format!("`{}` is not on Earth", excerpt(&node.name)), help)
        })?;

        self.sites[id.index()].place = Some(place);
        Ok(())
    }

    /// There will be so many `ports` in all.
    fn add_link(&mut self, link: &Link, name: String, ports: usize) -> Result<(), Diagnostic> {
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

        let id = PortId(self.ports.len() as u32);
        let mut forward = self.port(link, name, from, to)?;
        self.classes.add(link, (id, &mut forward), ports, self.packet_bytes)?;

        let reverse = if link.reverse.is_none() && forward.management.is_none() {
            Port { name: reverse_name, from: to, to: from, loss: None, ..forward.clone() }
        } else {
            let (link, in_reverse) =
                (link.reversed(), |error: Diagnostic| error.inside(Key::top("reverse")));
            let mut port = self.port(&link, reverse_name, to, from).map_err(in_reverse)?;
            self.classes
                .add(&link, (id.reverse(), &mut port), ports, self.packet_bytes)
                .map_err(in_reverse)?;
            port
        };
        for &class in forward.classes().iter().chain(reverse.classes()) {
            claim_name(
                &mut self.port_names,
                "link or class",
                &self.classes.ports[class.index() - ports].name,
            )?;
        }

        if link.half_duplex && !(forward.is_classic() && reverse.is_classic()) {
            return Err(Key::top("half_duplex").says(
                "a half-duplex link needs a constant rate, and a `DropTail` or `Red` queue with no buckets or classes",
                "make it full-duplex, or put the queue or the rate on a link before it",
            ));
        }

        self.ports.extend([forward, reverse]);
        Ok(())
    }

    fn port(
        &mut self,
        link: &Link,
        name: String,
        from: NodeId,
        to: NodeId,
    ) -> Result<Port, Diagnostic> {
        let (rate, profile) = self.capacities.check(&link.rate)?;
        let buckets = buckets(link.policer, link.shaper, self.packet_bytes)?;
        let shaped = shaped_rate(buckets);
        let buffer = link.buffer.packets(self.packet_bytes, rate.min(shaped));
        let least_latency = profile.as_ref().map_or(0.0, |profile| profile.least_latency);

        Ok(Port {
            name,
            from,
            to,
            rate,
            peak_rate: profile.as_ref().map_or(rate, |profile| profile.peak()),
            profile,
            delay: not_negative("delay", link.delay.seconds())? + least_latency,
            buffer: at_least_a_packet("buffer", buffer)?,
            discipline: link
                .queue
                .discipline(
                    self.packet_bytes,
                    custom::Link { rate: rate.min(shaped), buffer },
                    shaped,
                )
                .map_err(|error| error.inside(Key::top("queue")))?,
            management: buckets
                .iter()
                .next()
                .map(|_| Box::new(Management { buckets, ..Management::default() })),
            loss: loss(link)?,
            half_duplex: link.half_duplex,
            switch: None,
            is_in_fabric: false,
            outages: Vec::new(),
        })
    }

    fn add_node(&mut self, field: &'static str, name: &str) -> Result<NodeId, Diagnostic> {
        if let Some(&known) = self.node_ids.get(name) {
            return Ok(known);
        }

        check_name(field, name)?;
        let id = NodeId(self.nodes.len() as u32);
        self.nodes.push(name.into());
        self.sites.push(Site::default());
        self.node_ids.insert(name.into(), id);

        Ok(id)
    }
}

fn check_weights(link: &Link) -> Result<(), Diagnostic> {
    let back = link.reverse.as_ref().and_then(|reverse| reverse.weight);

    for (weight, key) in [(link.weight, Key::default()), (back, Key::top("reverse"))] {
        if let Some(weight) = weight.filter(|weight| !WEIGHTS.contains(weight)) {
            let (from, to) = (excerpt(&link.from), excerpt(&link.to));
            let message = format!("the link from `{from}` to `{to}` has a `weight` of {weight:?}");
            return Err(key.field("weight").says(message, "give one from 0.000001 to 1e12"));
        }
    }
    Ok(())
}

fn loss(link: &Link) -> Result<Option<Loss>, Diagnostic> {
    if not_negative("loss", link.loss)? >= 1.0 {
        return Err(Key::top("loss").says(
            format!("a `loss` of {} would let nothing through", link.loss),
            "give a fraction below 1, such as 0.01 for 1%",
        ));
    }

    let is_periodic = link.loss_pattern == LossPattern::Periodic;
    Ok((link.loss > 0.0).then_some(Loss { chance: link.loss, is_periodic }))
}
