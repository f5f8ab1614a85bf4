//! A checked scenario: the graph with typed indices, routes, and every value in packets and
//! seconds. Engines see nothing else.

mod advice;
mod capacity;
mod description;
mod flows;
mod group;
mod links;
mod port;
mod profile;
mod queueing;
mod routing;
mod settings;
mod tables;
mod trace;

use crate::diagnostic::{Diagnostic, Error};
use crate::scenario::{Scenario, ScenarioFile};
pub(crate) use description::mean_whole_packets;
pub use description::{Description, FlowDescription, LinkDescription};
pub(crate) use group::{Group, Route, Sender, TcpSender, UnresponsiveSender};
pub(crate) use port::{Cost, Loss, Port, PortId};
pub(crate) use profile::Profile;
use settings::{check_name, check_settings, claim_name, rerouting_period, wire_size};
pub(crate) use tables::ForwardingTables;

/// A scenario that has passed every check, ready to run.
#[derive(Debug, Clone)]
pub struct Network {
    scenario: Scenario,
    warnings: Vec<Diagnostic>,
    pub(crate) packet_bytes: f64,
    /// An ACK's size, in data packets.
    pub(crate) ack_size: f64,
    pub(crate) nodes: Vec<String>,
    /// Two for each link: its own direction, then the reverse.
    pub(crate) ports: Vec<Port>,
    pub(crate) groups: Vec<Group>,
    pub(crate) rerouting_period: Option<f64>,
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
    pub fn new(mut scenario: Scenario) -> Result<Self, Error> {
        check_settings(&scenario)?;
        let packet_bytes = wire_size("packet_size", scenario.packet_size)?;
        let ack_size = wire_size("ack_size", scenario.ack_size)? / packet_bytes;

        let graph = links::build(&scenario, packet_bytes)?;
        let groups = flows::build(&scenario, &graph, packet_bytes)?;

        for (link, port) in scenario.links.iter_mut().zip(graph.ports.iter().step_by(2)) {
            link.name = Some(port.name.clone());
        }
        for (flow, group) in scenario.flows.iter_mut().zip(&groups) {
            flow.name = Some(group.name.clone());
        }

        let rerouting_period = rerouting_period(&scenario, &graph.ports, ack_size)?;
        let (nodes, ports, warnings) = (graph.nodes, graph.ports, Vec::new());
        let mut network = Self {
            scenario,
            warnings,
            packet_bytes,
            ack_size,
            nodes,
            ports,
            groups,
            rerouting_period,
        };

        if rerouting_period.is_some() {
            network.start_on_tables();
        }
        network.warnings = advice::warnings(&network);

        Ok(network)
    }

    /// Parses and checks a file. Its errors and warnings carry their lines.
    pub fn from_file(file: &ScenarioFile) -> Result<Self, Error> {
        let mut network = Self::new(file.scenario()?).map_err(|error| match error {
            Error::Input(diagnostic) => file.locate(diagnostic).into(),
            other => other,
        })?;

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

    /// Forwarding tables know one way to a destination, so members do not share out ties.
    fn start_on_tables(&mut self) {
        let tables = ForwardingTables::new(self);

        for index in 0..self.groups.len() {
            let group = &self.groups[index];
            if self.is_rerouted(group) {
                let route =
                    Route { ports: tables.path(self, group.from, group.to), members: group.count };
                (self.groups[index].routes, self.groups[index].member_routes) =
                    (vec![route], Vec::new());
            }
        }
    }

    pub(crate) fn is_rerouted(&self, group: &Group) -> bool {
        self.rerouting_period.is_some() && !group.has_fixed_path
    }

    pub(crate) fn port_ids(&self) -> impl Iterator<Item = PortId> + use<> {
        (0..self.ports.len() as u32).map(PortId)
    }

    pub(crate) fn port(&self, id: PortId) -> &Port {
        &self.ports[id.index()]
    }

    /// The packets that a port can send in the measured period, at its mean rate.
    pub(crate) fn measured_capacity(&self, id: PortId) -> f64 {
        self.port(id).rate * (self.scenario.duration.seconds() - self.scenario.warmup.seconds())
    }

    pub(crate) fn bits(&self, packets: f64) -> f64 {
        packets * self.packet_bytes * 8.0
    }

    /// A packet's time from end to end of `route` with no queues, transmission included.
    pub(crate) fn one_way_time(&self, route: &Route) -> f64 {
        route.ports.iter().map(|&port| self.port(port).latency(1.0)).sum()
    }

    /// The same, until its ACK is back.
    pub(crate) fn base_round_trip(&self, route: &Route) -> f64 {
        let back: f64 = route.ack_ports().map(|port| self.port(port).latency(self.ack_size)).sum();

        self.one_way_time(route) + back
    }

    /// The first of the slowest ports on `route`.
    pub(crate) fn narrowest(&self, route: &Route) -> PortId {
        let by_rate = |a: &PortId, b: &PortId| self.port(*a).rate.total_cmp(&self.port(*b).rate);

        route.ports.iter().copied().min_by(by_rate).expect("a route has a link")
    }
}
