//! A checked scenario: the graph with typed indices, routes, and every value in packets and
//! seconds. Engines see nothing else.

mod advice;
mod capacity;
mod description;
mod flows;
mod links;
mod profile;
mod queueing;
mod routing;
mod tables;
mod trace;

use std::collections::HashSet;
use std::sync::Arc;

use crate::aqm::Law;
use crate::control::{Controller, Needs, Recovery, TimerFloor};
use crate::diagnostic::{Diagnostic, Error, Key, not_negative, positive};
use crate::scenario::{Distribution, Engine, Routing, Scenario, ScenarioFile, unknown_format};
use crate::text::excerpt;
use crate::units::Amount;
pub use description::{Description, FlowDescription, LinkDescription};
pub(crate) use profile::Profile;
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

/// What routing minimises: delay in whole picoseconds, above a count of hops. Integers make ties
/// exact.
pub(crate) type Cost = u128;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct PortId(pub u32);

impl PortId {
    pub fn index(self) -> usize {
        self.0 as usize
    }

    /// The index of its link in the scenario.
    pub fn link(self) -> usize {
        self.index() / 2
    }

    /// The place in the scenario that gives its `field`.
    pub fn key(self, network: &Network, field: &'static str) -> Key {
        let reverse = network.scenario.links[self.link()].reverse.as_ref();
        let is_own = reverse.filter(|_| self.0 % 2 == 1).is_some_and(|reverse| match field {
            "rate" => reverse.rate.is_some(),
            "buffer" => reverse.buffer.is_some(),
            "queue" => reverse.queue.is_some(),
            _ => true,
        });

        let link = Key::link(self.link());
        if is_own { link.field("reverse").field(field) } else { link.field(field) }
    }

    pub fn reverse(self) -> Self {
        Self(self.0 ^ 1)
    }
}

/// One direction of a link.
#[derive(Debug, Clone)]
pub(crate) struct Port {
    pub name: String,
    pub from: NodeId,
    pub to: NodeId,
    /// Where it varies, its mean over a trace, or over the run for a schedule.
    pub rate: f64,
    pub peak_rate: f64,
    pub profile: Option<Arc<Profile>>,
    pub delay: f64,
    /// Including the packet being sent; infinite if unlimited.
    pub buffer: f64,
    pub law: Law,
    pub loss: Option<Loss>,
    pub half_duplex: bool,
}

/// Losses on a link that have nothing to do with its queue.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Loss {
    pub chance: f64,
    pub is_periodic: bool,
}

impl Port {
    /// The time for a packet of `size` to be sent and to cross, with no queue.
    pub fn latency(&self, size: f64) -> f64 {
        size / self.rate + self.delay
    }

    /// Whether it has a varying rate, or a law other than drop-tail and RED.
    pub fn is_elaborate(&self) -> bool {
        self.profile.is_some() || self.law.manager().is_some()
    }

    /// Its mean rate between two of the scenario's times.
    pub fn rate_between(&self, from: f64, to: f64) -> f64 {
        self.profile
            .as_ref()
            .filter(|_| to > from)
            .map_or(self.rate, |profile| profile.mean(from, to))
    }

    /// The data packets that fit in its buffer.
    pub fn whole_buffer(&self) -> u64 {
        (self.buffer + 1e-9) as u64
    }

    /// Its cost with this queueing delay.
    pub fn cost(&self, wait: f64) -> Cost {
        Cost::from(((self.delay + wait) * 1e12).round() as u64) << 32 | 1
    }
}

/// The members of one of the scenario's flows.
#[derive(Debug, Clone)]
pub(crate) struct Group {
    pub name: String,
    pub from: NodeId,
    pub to: NodeId,
    has_fixed_path: bool,
    pub count: u32,
    pub start: f64,
    pub start_spread: f64,
    /// Infinite if it never stops.
    pub stop: f64,
    pub size: Option<Distribution<f64>>,
    /// Transfers a second, for each member.
    pub arrival_rate: Option<f64>,
    pub sender: Sender,
    /// Where routes change, the one that it starts on.
    pub routes: Vec<Route>,
    /// Each member's index into `routes`; empty where there is only one.
    member_routes: Vec<u32>,
}

impl Group {
    pub fn route_of(&self, member: u32) -> usize {
        self.member_routes.get(member as usize).map_or(0, |&route| route as usize)
    }

    /// When its senders fall silent. Transfers that have arrived by `stop` go on to their end.
    pub fn silent_from(&self) -> f64 {
        if self.arrival_rate.is_some() { f64::INFINITY } else { self.stop }
    }
}

/// A path, and how many members of a group take it. ACKs retrace it.
#[derive(Debug, Clone)]
pub(crate) struct Route {
    pub ports: Vec<PortId>,
    pub members: u32,
}

impl Route {
    pub fn ack_ports(&self) -> impl Iterator<Item = PortId> {
        self.ports.iter().rev().map(|port| port.reverse())
    }
}

#[derive(Debug, Clone)]
pub(crate) enum Sender {
    Tcp(TcpSender),
    Unresponsive(UnresponsiveSender),
}

#[derive(Debug, Clone)]
pub(crate) struct TcpSender {
    /// The controller as a new connection has it.
    pub controller: Controller,
    pub needs: Needs,
    pub recovery: Recovery,
    /// Infinite without a cap.
    pub max_window: f64,
    pub ecn: bool,
    pub timer_floor: TimerFloor,
    pub limited_transmit: bool,
    pub delayed_ack: Option<f64>,
}

impl TcpSender {
    /// The ACKs that answer each packet, in a steady stream.
    pub fn acks_per_packet(&self) -> f64 {
        if self.delayed_ack.is_some() { 0.5 } else { 1.0 }
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct UnresponsiveSender {
    pub rate: f64,
    /// The on and off periods, unless it is always on.
    pub periods: Option<(Distribution<f64>, Distribution<f64>)>,
}

impl Sender {
    pub fn tcp(&self) -> Option<&TcpSender> {
        match self {
            Self::Tcp(tcp) => Some(tcp),
            Self::Unresponsive(_) => None,
        }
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

fn check_settings(scenario: &Scenario) -> Result<(), Diagnostic> {
    if let Some(error) = unknown_format(scenario.format) {
        return Err(error);
    }

    let duration = positive("duration", scenario.duration.seconds())?;
    if not_negative("warmup", scenario.warmup.seconds())? >= duration {
        return Err(Key::top("warmup").says(
            format!(
                "`warmup` ({}) is not shorter than `duration` ({})",
                scenario.warmup, scenario.duration
            ),
            "figures are measured from `warmup` to `duration`, so leave time between them",
        ));
    }

    if let Engine::Fluid(fluid) = scenario.engine
        && !(0.0..=1.0).contains(&fluid.publish_window)
    {
        return Err(Key::top("engine").field("publish_window").says(
            "`publish_window` is not between 0 and 1",
            "it is a fraction of a round trip, and 0 is the exact model",
        ));
    }

    Ok(())
}

fn rerouting_period(
    scenario: &Scenario,
    ports: &[Port],
    ack_size: f64,
) -> Result<Option<f64>, Diagnostic> {
    let Routing::BellmanFord { period } = scenario.routing else {
        return Ok(None);
    };

    let seconds =
        positive("period", period.seconds()).map_err(|error| error.inside(Key::top("routing")))?;
    match ports.iter().find(|port| seconds <= ack_size / port.rate) {
        None => Ok(Some(seconds)),
        Some(port) => Err(Key::top("routing").field("period").says(
            format!(
                "with a period of {period}, routing packets alone would fill `{}`",
                excerpt(&port.name)
            ),
            "choose a period of several round trips",
        )),
    }
}

fn wire_size(field: &'static str, size: Amount) -> Result<f64, Diagnostic> {
    match size {
        Amount::Bytes(bytes) if positive(field, bytes)?.fract() == 0.0 => Ok(bytes),
        _ => Err(Key::top(field).says(
            format!("`{field}` is {size}, which is not a whole number of bytes"),
            "write a size such as \"1500B\"",
        )),
    }
}

/// Refuses a name that could not be told apart in the results.
fn check_name(field: &'static str, name: &str) -> Result<(), Diagnostic> {
    let problem = match name {
        _ if name.trim().is_empty() => "is empty",
        _ if name.contains(char::is_control) => "contains a control character",
        _ => return Ok(()),
    };

    Err(Key::top(field).says(format!("`{field}` {problem}"), "give a name in visible characters"))
}

/// Adds `name` to those `taken` by other items of this `kind`.
fn claim_name(taken: &mut HashSet<String>, kind: &str, name: &str) -> Result<(), Diagnostic> {
    check_name("name", name)?;
    if taken.insert(name.into()) {
        return Ok(());
    }

    Err(Key::top("name").says(
        format!("another {kind} is already named `{}`", excerpt(name)),
        "results are reported by name, so give each its own",
    ))
}
