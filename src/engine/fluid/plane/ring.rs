//! Where the flows of two directions keep one order, round after round.
//!
//! Each packet releases an ACK, and each ACK a packet. So flows that queue at the same two FIFOs, one
//! for their data and one for their ACKs, form a ring in which none overtakes. A flow's packets stay
//! together, and its ACKs wait for the whole of any train ahead of them (Kalampoukas, Varma and
//! Ramakrishnan, 1998). One packet's time of difference between their paths is enough to mix them.

use std::collections::HashMap;

use crate::network::{Group, Network, PortId, Route};

/// With more flows than this in one direction, the trains are too short for their order to matter.
const MOST_FLOWS: u64 = 16;

/// The place where a stream's ACKs meet the trains of the other direction.
#[derive(Debug, Clone, Copy)]
pub struct Crossing {
    pub port: u32,
    /// The time from the stream's first hop to there, with empty queues and no late fluid.
    pub lag: f64,
}

/// For each port of a ring, the other one.
#[derive(Default)]
pub(super) struct Rings(HashMap<PortId, PortId>);

/// The flows of one direction.
type Side<'a> = Vec<&'a Route>;

impl Rings {
    pub fn new(network: &Network, can_queue: impl Fn(PortId) -> bool) -> Self {
        if network.has_changing_routes() {
            return Self::default();
        }
        let sides = sides(network, can_queue);

        let partner = |port: PortId| {
            let mut others = sides[&port][0].ack_ports().filter(|other| sides.contains_key(other));
            others.find(|&other| is_ring(network, [port, other], &sides))
        };
        let mutual = |port: PortId| {
            partner(port).filter(|&other| partner(other) == Some(port)).map(|other| (port, other))
        };
        Self(sides.keys().copied().filter_map(mutual).collect())
    }

    /// Where the ACKs of data that first queues at this `port` meet the other direction's trains.
    pub fn partner(&self, port: PortId) -> Option<PortId> {
        self.0.get(&port).copied()
    }
}

/// The FIFOs that are the first queue and the bottleneck of all their traffic. That must be a few
/// endless flows that ACKs clock.
fn sides<'a>(
    network: &'a Network,
    can_queue: impl Fn(PortId) -> bool,
) -> HashMap<PortId, Side<'a>> {
    let is_clocked = |group: &Group| {
        let is_unpaced = group.sender.tcp().is_some_and(|tcp| !tcp.is_paced);
        is_unpaced && group.is_endless() && group.delay_spread == 0.0
    };
    if !network.groups.iter().any(is_clocked) {
        return HashMap::new();
    }

    let members = network.members_by_port();
    let is_suitable = |id: PortId| {
        let port = network.port(id);
        let is_plain =
            port.profile.is_none() && port.management.is_none() && port.discipline.red().is_none();
        is_plain && !port.discipline.separates_flows && members[id.index()] <= MOST_FLOWS
    };

    let (mut sides, mut is_mixed) = (HashMap::<_, Side>::new(), vec![false; members.len()]);
    for (group, route) in network.routes() {
        let narrowest = network.port(network.narrowest(route)).rate;

        for (hop, &port) in route.ports.iter().filter(|&&port| can_queue(port)).enumerate() {
            let is_first_bottleneck = hop == 0 && network.port(port).rate == narrowest;

            match is_first_bottleneck && is_clocked(group) && is_suitable(port) {
                true => sides.entry(port).or_default().push(route),
                false => is_mixed[port.index()] = true,
            }
        }
    }

    sides.retain(|port, _| !is_mixed[port.index()]);
    sides
}

/// Whether all that leaves either of two `ports` takes the same time to reach the other.
fn is_ring(network: &Network, ports: [PortId; 2], sides: &HashMap<PortId, Side>) -> bool {
    let packet_time = ports.map(|id| 1.0 / network.port(id).rate);
    let slack = packet_time[0].min(packet_time[1]);

    [[ports[0], ports[1]], [ports[1], ports[0]]].into_iter().all(|[from, to]| {
        let data_first = sides[&from].iter().map(|route| time_between(network, route, from, to));
        let acks_first = sides[&to].iter().map(|route| time_between(network, route, from, to));

        data_first
            .chain(acks_first)
            .collect::<Option<Vec<f64>>>()
            .is_some_and(|times| times.iter().all(|time| (time - times[0]).abs() <= slack))
    })
}

/// The propagation delay from one port to another, on the round trip of a `route` that passes both.
fn time_between(network: &Network, route: &Route, from: PortId, to: PortId) -> Option<f64> {
    let round: Vec<_> = route.ports.iter().copied().chain(route.ack_ports()).collect();
    let [from, to] = [from, to].map(|wanted| round.iter().position(|&port| port == wanted));
    let (from, to) = (from?, to?);

    let between = round.iter().cycle().skip(from).take((to + round.len() - from) % round.len());
    Some(between.map(|&id| network.port(id).latency(0.0)).sum())
}
