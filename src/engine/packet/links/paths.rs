//! Every fixed path, out and back, in one table that packets index.

use std::collections::HashMap;
use std::ops::Range;

use crate::engine::packet::port::needs_pipeline;
use crate::engine::packet::wire::{Label, Packet};
use crate::network::{Network, NodeId, Port, PortId, Route};
use crate::queueing::Fairness;
use crate::random::hash;

/// The `hop` of a routing advertisement, which ends at the next node.
pub const TO_ROUTER: u32 = 0;

/// What a packet meets next.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Step {
    Port(PortId),
    End(Endpoint),
    /// It follows the forwarding tables, by the entry of `Paths::routed` with this index.
    Routed(u32),
    /// It is sprayed, by the fork with this index.
    Fork(u32),
}

/// The next hops of sprayed flows. Each flow takes those of a node in turn.
#[derive(Default)]
struct Forks {
    /// Each fork's branches, and the one whose turn it is.
    forks: Vec<(Range<u32>, u32)>,
    /// A port, and the hop at its far end.
    branches: Vec<(PortId, u32)>,
}

/// Who takes a packet off the network.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Endpoint {
    Receiver,
    Sender,
    Router,
}

/// One direction of a flow that has no fixed path.
#[derive(Debug, Clone, Copy)]
pub(super) struct Routed {
    pub from: NodeId,
    pub to: NodeId,
    pub end: Endpoint,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Hop {
    pub step: Step,
    /// Whether a packet can take the step after this one ahead of its time, without an event. It
    /// can if the port that it then joins is fed by this one alone, as packets come in order anyway.
    pub goes_on: bool,
}

pub(super) struct Paths {
    pub hops: Vec<Hop>,
    pub routed: Vec<Routed>,
    forks: Forks,
    /// One for each hop, unless no port reads them.
    labels: Vec<Label>,
    /// The way of each of `Network::legs`, and the index there of each route's first leg.
    ways: Vec<Way>,
    first_legs: Vec<u32>,
}

/// Where a member's packets begin among the hops, and where its ACKs do.
#[derive(Debug, Clone, Copy)]
pub struct Way {
    pub out: u32,
    pub back: u32,
}

/// What a port's packets come from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Feed {
    Nothing,
    Only(PortId),
    Several,
}

impl Paths {
    pub fn new(network: &Network) -> Self {
        let mut steps = vec![Step::End(Endpoint::Router)];
        let (mut ways, mut routed, mut timed_ports) = (Vec::new(), Vec::new(), Vec::new());

        let mut forks = Forks::default();

        let reads_labels =
            |port: &Port| !port.classes().is_empty() || port.discipline.fairness != Fairness::Flows;
        let (mut labels, has_labels) =
            (vec![Label::default()], network.ports.iter().any(reads_labels));

        for (group, route) in network.legs() {
            let (out, &Route { from, to, .. }) = (steps.len() as u32, route);

            let back = if network.is_rerouted(group) {
                for (from, to, end) in
                    [(from, to, Endpoint::Receiver), (to, from, Endpoint::Sender)]
                {
                    steps.push(Step::Routed(routed.len() as u32));
                    routed.push(Routed { from, to, end });
                }
                out + 1
            } else if route.spray.is_some() {
                forks.add(route.all_ports(), Endpoint::Receiver, network, &mut steps);
                let back = steps.len() as u32;
                let mut ports: Vec<PortId> = route.all_ports().map(PortId::reverse).collect();
                ports.reverse();

                forks.add(ports.into_iter(), Endpoint::Sender, network, &mut steps);
                back
            } else {
                // An ACK that is delayed comes from a timer.
                if group.sender.tcp().is_some_and(|tcp| tcp.delayed_ack.is_some()) {
                    timed_ports.extend(route.ack_ports().next());
                }

                let way_out = if group.is_echoed() { network.way_out(route) } else { &route.ports };
                let is_answered = group.sender.has_acks() || group.is_echoed();
                steps.extend(way_out.iter().map(|&port| Step::Port(port)));
                steps.push(Step::End(Endpoint::Receiver));
                steps.extend(
                    way_out
                        .iter()
                        .rev()
                        .filter(|_| is_answered)
                        .map(|port| Step::Port(port.reverse())),
                );
                steps.push(Step::End(Endpoint::Sender));
                out + way_out.len() as u32 + 1
            };

            ways.push(Way { out, back });
            if has_labels {
                labels
                    .resize(back as usize, Label { class: group.marking(), ends: [from.0, to.0] });
                labels.resize(steps.len(), Label { class: group.marking(), ends: [to.0, from.0] });
            }
        }

        let mut feeds = feeds(network, &steps);
        timed_ports.iter().for_each(|port| feeds[port.index()] = Feed::Several);
        let is_fed_in_order = |step| match step {
            Step::Port(port) => matches!(feeds[port.index()], Feed::Only(_)),
            _ => false,
        };

        let hops = steps.iter().enumerate().map(|(index, &step)| {
            // A receiver answers at once, so its ACK's first port decides.
            let joined =
                steps[index + 1..].iter().find(|&&next| next != Step::End(Endpoint::Receiver));
            Hop { step, goes_on: joined.is_some_and(|&next| is_fed_in_order(next)) }
        });

        let legs = network.routes().map(|(_, route)| route.detours.len() as u32 + 1);
        let first_legs = legs.scan(0, |next, legs| Some(std::mem::replace(next, *next + legs)));

        Self { hops: hops.collect(), routed, forks, labels, ways, first_legs: first_legs.collect() }
    }

    pub fn first_branch(&self, fork: u32) -> PortId {
        self.forks.branches[self.forks.forks[fork as usize].0.start as usize].0
    }

    /// Moves a `packet` on by the branch whose turn it is, and returns its port.
    #[inline(never)]
    pub fn take_branch(&mut self, fork: u32, packet: &mut Packet) -> PortId {
        let (branches, turn) = &mut self.forks.forks[fork as usize];
        let (port, hop) = self.forks.branches[*turn as usize];

        *turn = if *turn + 1 < branches.end { *turn + 1 } else { branches.start };
        packet.hop = hop;
        port
    }

    /// The label of a packet that is at this `hop`.
    #[inline(always)]
    pub fn label(&self, hop: u32) -> Label {
        self.labels.get(hop as usize).copied().unwrap_or_default()
    }

    /// The way at the scenario's `time` of a `route`, which has this `index` among all.
    pub fn way(&self, index: usize, route: &Route, time: f64) -> Way {
        self.ways[self.first_legs[index] as usize + route.leg_index(time)]
    }
}

impl Forks {
    /// Adds a step for each node that some `ports` leave, with the first port's first, and one for their `end`.
    fn add(
        &mut self,
        ports: impl Iterator<Item = PortId>,
        end: Endpoint,
        network: &Network,
        steps: &mut Vec<Step>,
    ) {
        let (mut hops, mut choices) = (HashMap::new(), Vec::<Vec<PortId>>::new());
        for port in ports {
            let index = *hops.entry(network.port(port).from).or_insert(choices.len());
            choices.resize(choices.len().max(index + 1), Vec::new());
            choices[index].push(port);
        }

        let first_hop = steps.len();
        let hop_after =
            |port| first_hop + hops.get(&network.port(port).to).unwrap_or(&choices.len());

        for ports in &choices {
            let (index, first) = (self.forks.len() as u32, self.branches.len() as u32);
            self.branches.extend(ports.iter().map(|&port| (port, hop_after(port) as u32)));

            // Flows that begin together must not all begin with the same branch.
            let turn = hash(network.scenario().seed, index.into()) % ports.len() as u64;
            self.forks.push((first..self.branches.len() as u32, first + turn as u32));
            steps.push(Step::Fork(index));
        }
        steps.push(Step::End(end));
    }
}

fn feeds(network: &Network, steps: &[Step]) -> Vec<Feed> {
    // In a fabric, a packet's arrival may begin other transfers.
    if network.has_changing_routes() || network.fabric_feature().is_some() {
        return vec![Feed::Several; network.ports.len()];
    }

    // The two directions of a half-duplex link share one queue, and a pipeline runs on the clock.
    let initial = |port: &Port| {
        if port.half_duplex || needs_pipeline(port) { Feed::Several } else { Feed::Nothing }
    };
    let mut feeds: Vec<Feed> = network.ports.iter().map(initial).collect();
    let mut from = Feed::Several;

    for &step in steps {
        match step {
            Step::Port(port) => {
                let feed = &mut feeds[port.index()];
                *feed = if *feed == Feed::Nothing || *feed == from { from } else { Feed::Several };
                from = Feed::Only(port);
            }
            Step::End(Endpoint::Receiver) => {}
            Step::End(_) | Step::Routed(_) | Step::Fork(_) => from = Feed::Several,
        }
    }

    feeds
}
