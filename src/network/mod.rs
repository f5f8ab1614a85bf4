//! A checked scenario: the graph with typed indices, routes, and every value in packets and
//! seconds. Engines see nothing else.

mod adjustments;
mod advice;
mod capacity;
mod demands;
mod description;
mod fabrics;
mod failures;
mod flows;
mod group;
mod hosts;
mod jobs;
mod links;
mod loads;
mod management;
mod parts;
mod port;
mod profile;
mod queueing;
mod rerouting;
mod router;
mod routing;
mod sample;
mod selection;
mod sender;
mod settings;
mod sizes;
mod span;
mod spread;
mod steerable;
mod switches;
mod tables;
mod thinning;
mod trace;
mod traffic;
mod workload;

use std::collections::HashSet;
use std::sync::Arc;

use crate::diagnostic::{Diagnostic, Error, Key};
use crate::import::Place;
use crate::scenario::{Engine, Link, Scenario, ScenarioFile};
pub(crate) use advice::OVERLOAD;
pub use description::{
    BucketDescription, ClassDescription, Description, FlowDescription, JobDescription,
    LinkDescription, SwitchDescription, TcpDescription,
};
pub(crate) use group::{Detour, Entry, Group, Route, Scheduled, Sender, UnresponsiveSender};
pub(crate) use jobs::{Collective, Job, Plan, Schedule, TaskKind};
use loads::Load;
pub(crate) use management::{ClassId, Marking};
pub(crate) use port::{Cost, Loss, Port, PortId};
pub(crate) use profile::Profile;
pub(crate) use rerouting::{Offered, Rerouter};
pub(crate) use sample::Sample;
use settings::{
    check_name, check_paths, check_settings, claim_name, payload_size, rerouting_period,
    size_edges, wire_size,
};
pub(crate) use sizes::Sizes;
pub(crate) use tables::ForwardingTables;
pub(crate) use thinning::SampledGroup;
pub(crate) use workload::{Content, Page, Repetition, Video};

/// A scenario that has passed every check, ready to run.
#[derive(Debug, Clone)]
pub struct Network {
    scenario: Scenario,
    warnings: Vec<Diagnostic>,
    notes: Vec<String>,
    pub(crate) packet_bytes: f64,
    /// The part of that which sizes and goodput count.
    pub(crate) payload_bytes: f64,
    /// An ACK's size, in data packets.
    pub(crate) ack_size: f64,
    pub(crate) nodes: Vec<String>,
    pub(crate) sites: Vec<Site>,
    /// The scenario's own, and then those of its topology.
    pub(crate) links: Arc<[Link]>,
    /// Two for each link: its own direction, then the reverse.
    pub(crate) ports: Vec<Port>,
    /// One for each class of each of those, numbered after them.
    pub(crate) class_ports: Vec<Port>,
    pub(crate) switches: Vec<switches::Switch>,
    pub(crate) groups: Vec<Group>,
    pub(crate) span: span::Span,
    pattern_loads: Vec<Load>,
    pub(crate) rerouting_period: Option<f64>,
    /// The largest size in each bucket but the last, in bytes.
    pub(crate) size_edges: Vec<f64>,
    connected_parts: usize,
    /// None unless it is a copy that was scaled down.
    pub(crate) sample: Option<Sample>,
    /// Whether its run goes step by step, and may be given other windows and rates.
    pub(crate) is_steerable: bool,
}

/// What is known of a node besides its name.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Site {
    pub place: Option<Place>,
    pub is_switch: bool,
    /// Whether routes between other nodes may cross it.
    pub forwards: bool,
}

impl Default for Site {
    fn default() -> Self {
        Self { place: None, is_switch: false, forwards: true }
    }
}

fn link_key(scenario: &Scenario, index: usize) -> Key {
    if index < scenario.links.len() { Key::top("links").item(index) } else { Key::top("topology") }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NodeId(pub u32);

impl NodeId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Network {
    /// Checks a scenario and finds its routes.
    pub fn new(scenario: Scenario) -> Result<Self, Error> {
        match Self::build(scenario, None)? {
            (network, false) => Ok(network),
            (draft, true) => {
                Ok(Self::build(draft.scenario.clone(), Some(&draft.mean_round_trips()))?.0)
            }
        }
    }

    /// Also returns whether any buffer is in bandwidth-delay products. Those need the links' `round_trips`, which
    /// only the routes can give.
    fn build(mut scenario: Scenario, round_trips: Option<&[f64]>) -> Result<(Self, bool), Error> {
        check_settings(&scenario)?;
        check_paths(&mut scenario)?;
        let packet_bytes = wire_size("packet_size", scenario.packet_size)?;
        let ack_size = wire_size("ack_size", scenario.ack_size)? / packet_bytes;
        let payload_bytes = payload_size(scenario.header_size, packet_bytes)?;

        let mut graph = links::build(&scenario, packet_bytes, round_trips)?;
        let switches = switches::build(&scenario, &mut graph, packet_bytes)?;
        let epochs = failures::apply(&scenario, &mut graph)?;
        let rerouting_period = rerouting_period(&scenario, &graph, ack_size)?;

        let router = router::Router::new(&graph, &scenario.routing);
        let mut builder = flows::Builder::new(&scenario, &router, [packet_bytes, payload_bytes]);
        builder.add_all()?;

        let flows::Builder { drafts, pattern_loads, sizes, contents, notes, .. } = builder;
        let mut groups = routing::route(drafts, &router, &epochs, &scenario)?;
        groups.iter_mut().for_each(|group| spread::apply(group, scenario.seed));
        graph.notes.extend(failures::note_on_cuts(&groups));
        fill_in_names(&mut scenario, &graph.ports, &groups);

        let mut network = Self {
            size_edges: size_edges(&scenario, payload_bytes)?,
            span: span::Span::fixed(scenario.duration.seconds()),
            scenario,
            warnings: Vec::new(),
            notes: [graph.notes, sizes.notes, contents.notes, notes].concat(),
            packet_bytes,
            payload_bytes,
            ack_size,
            nodes: graph.nodes,
            sites: graph.sites,
            links: graph.links.into(),
            ports: graph.ports,
            class_ports: graph.classes.ports,
            switches,
            groups,
            pattern_loads,
            rerouting_period,
            connected_parts: graph.parts.count,
            sample: None,
            is_steerable: false,
        };

        if rerouting_period.is_some() {
            network.start_on_tables();
        }
        for group in network.groups.iter_mut().filter(|group| group.is_echoed()) {
            group.routes.iter_mut().for_each(Route::add_way_back);
        }
        network.find_fabric_ports();
        if network.has_auto_duration() {
            network.plan_auto_duration()?;
        }
        network.notes.extend(network.note_on_own_links());

        // A file may be read both as the topology and as the traffic.
        let mut seen = HashSet::new();
        network.notes.retain(|note| seen.insert(note.clone()));
        network.warnings = advice::warnings(&network);

        Ok((network, graph.has_products))
    }

    /// For each link, the mean base round trip of the flows that cross it, or else that of all flows.
    fn mean_round_trips(&self) -> Vec<f64> {
        let (mut sums, mut all) = (vec![[0.0; 2]; self.links.len()], [0.0; 2]);

        for (_, route) in self.routes() {
            let own = [route.members * self.base_round_trip(route), route.members];
            let add = |sum: &mut [f64; 2], share: f64| {
                *sum = [0, 1].map(|part| sum[part] + share * own[part])
            };

            route.shares().for_each(|(port, share)| add(&mut sums[port.link()], share));
            add(&mut all, 1.0);
        }

        let mean = |[seconds, flows]: [f64; 2]| (flows > 0.0).then(|| seconds / flows);
        sums.into_iter().map(|own| mean(own).or(mean(all)).unwrap_or(1.0)).collect()
    }

    /// The indices of the links that a name or a `pattern` stands for.
    pub(crate) fn links_named(&self, pattern: &str) -> Result<Vec<usize>, Diagnostic> {
        let names: Vec<String> =
            self.ports.iter().step_by(2).map(|port| port.name.clone()).collect();

        adjustments::matching(&self.links, &names, pattern)
    }

    /// Parses and checks a file. Its errors and warnings carry their lines.
    pub fn from_file(file: &ScenarioFile) -> Result<Self, Error> {
        let mut network = Self::new(file.scenario()?).map_err(|error| file.locate_error(error))?;

        let located = network.warnings.drain(..).map(|warning| file.locate(warning));
        network.warnings = file.encoding_warning().into_iter().chain(located).collect();

        Ok(network)
    }

    /// The scenario, with every name filled in.
    pub fn scenario(&self) -> &Scenario {
        &self.scenario
    }

    /// What is allowed but may not give the result that was wanted.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// What was assumed, left out or found in reading its files.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The same network on another `engine`, which has no part in how it is built.
    pub(crate) fn on_engine(mut self, engine: Engine) -> Self {
        self.scenario.engine = engine;
        self
    }

    /// A copy with other `groups`. The present ones may be large, and are not copied on the way.
    fn with_groups(&self, groups: Vec<Group>) -> Self {
        Self {
            scenario: self.scenario.clone(),
            warnings: self.warnings.clone(),
            notes: self.notes.clone(),
            nodes: self.nodes.clone(),
            sites: self.sites.clone(),
            links: self.links.clone(),
            ports: self.ports.clone(),
            class_ports: self.class_ports.clone(),
            switches: self.switches.clone(),
            groups,
            pattern_loads: self.pattern_loads.clone(),
            size_edges: self.size_edges.clone(),
            sample: self.sample.clone(),
            ..*self
        }
    }

    fn start_on_tables(&mut self) {
        let tables = ForwardingTables::new(self);
        let mut groups = std::mem::take(&mut self.groups);

        for group in groups.iter_mut().filter(|group| self.is_rerouted(group)) {
            for route in &mut group.routes {
                route.ports = tables.path(self, route.from, route.to);
            }
        }
        self.groups = groups;
    }

    /// The place in the scenario that gives the link with this `index`.
    pub(crate) fn link_key(&self, index: usize) -> Key {
        link_key(&self.scenario, index)
    }

    pub(crate) fn has_failures(&self) -> bool {
        !self.scenario.failures.is_empty()
    }

    /// Whether any flow may leave the path that it starts on.
    pub(crate) fn has_changing_routes(&self) -> bool {
        self.rerouting_period.is_some() || self.has_failures()
    }

    pub(crate) fn routes(&self) -> impl Iterator<Item = (&Group, &Route)> {
        self.groups.iter().flat_map(|group| group.routes.iter().map(move |route| (group, route)))
    }

    /// The routes and all their detours.
    pub(crate) fn legs(&self) -> impl Iterator<Item = (&Group, &Route)> {
        self.routes().flat_map(|(group, route)| route.legs().map(move |leg| (group, leg)))
    }

    /// Each group's first index among the `routes`.
    pub(crate) fn first_routes(&self) -> impl Iterator<Item = usize> {
        self.groups
            .iter()
            .scan(0, |next, group| Some(std::mem::replace(next, *next + group.routes.len())))
    }

    /// Whether the data of a `route` may ever cross a port that `is_such`.
    pub(crate) fn meets(
        &self,
        group: &Group,
        route: &Route,
        is_such: impl Fn(PortId) -> bool,
    ) -> bool {
        match self.is_rerouted(group) {
            true => self.port_ids().any(is_such),
            false => route.legs().flat_map(Route::all_ports).any(is_such),
        }
    }

    /// Whether a `route` meets a port with a queue for each flow.
    pub(crate) fn has_own_queue(&self, group: &Group, route: &Route) -> bool {
        self.meets(group, route, |port| {
            self.port(self.queue_of(port, group)).discipline.separates_flows
        })
    }

    /// The ACKs that answer one packet, in data packets' worth.
    pub(crate) fn ack_load(&self, group: &Group) -> f64 {
        group.sender.acks_per_packet() * self.ack_size
    }

    pub(crate) fn is_rerouted(&self, group: &Group) -> bool {
        self.rerouting_period.is_some() && !group.has_fixed_path
    }

    pub(crate) fn port_ids(&self) -> impl Iterator<Item = PortId> + use<> {
        (0..self.ports.len() as u32).map(PortId)
    }

    /// A direction of a link, or one of its classes.
    #[inline]
    pub(crate) fn port(&self, id: PortId) -> &Port {
        self.ports
            .get(id.index())
            .unwrap_or_else(|| &self.class_ports[id.index() - self.ports.len()])
    }

    /// The packets that a port can send in the measured period, at its mean rate or that of its link's
    /// buckets.
    pub(crate) fn measured_capacity(&self, id: PortId) -> f64 {
        self.port(self.link_of(id)).sustained_rate()
            * (self.span.expected - self.scenario.warmup.seconds())
    }

    pub(crate) fn bits(&self, packets: f64) -> f64 {
        packets * self.packet_bytes * 8.0
    }

    /// A packet's time from end to end of `route` with no queues, transmission included.
    pub(crate) fn one_way_time(&self, route: &Route) -> f64 {
        self.latency(&route.ports, 1.0)
    }

    /// The same along some `ports`, for a packet of this `size`.
    pub(crate) fn latency(&self, ports: &[PortId], size: f64) -> f64 {
        ports.iter().map(|&port| self.port(port).latency(size)).sum()
    }

    /// The ports of a `route` as far as its receiver.
    pub(crate) fn way_out<'a>(&self, route: &'a Route) -> &'a [PortId] {
        let last = route.ports.iter().position(|&port| self.port(port).to == route.to);

        &route.ports[..last.map_or(route.ports.len(), |last| last + 1)]
    }

    /// A full packet's time on a `route` until its ACK is back.
    pub(crate) fn base_round_trip(&self, route: &Route) -> f64 {
        let back: f64 = route.ack_ports().map(|port| self.port(port).latency(self.ack_size)).sum();

        self.one_way_time(route) + back + route.extra_delay
    }

    /// The same for a SYN and its answer, which are as small as ACKs.
    pub(crate) fn handshake_time(&self, route: &Route) -> f64 {
        let both_ways = route.ports.iter().copied().chain(route.ack_ports());

        both_ways.map(|port| self.port(port).latency(self.ack_size)).sum::<f64>()
            + route.extra_delay
    }

    /// The first of the slowest ports on `route`, by what they can send in the long run.
    pub(crate) fn narrowest(&self, route: &Route) -> PortId {
        let rate = |&id: &PortId| self.port(id).sustained_rate();
        let by_rate = |a: &PortId, b: &PortId| rate(a).total_cmp(&rate(b));

        route.ports.iter().copied().min_by(by_rate).expect("a route has a link")
    }
}

fn fill_in_names(scenario: &mut Scenario, ports: &[Port], groups: &[Group]) {
    for (link, port) in scenario.links.iter_mut().zip(ports.iter().step_by(2)) {
        link.name = Some(port.name.clone());
    }
    for (flow, group) in scenario.flows.iter_mut().zip(groups) {
        flow.name = Some(group.name.clone());
    }
    for (name, traffic) in scenario.traffic_names().into_iter().zip(&mut scenario.traffic) {
        traffic.name = Some(name);
    }
    for (name, job) in scenario.job_names().into_iter().zip(&mut scenario.jobs) {
        job.name = Some(name);
    }
}
