//! A lane is one connection's traffic through one port, as far as it came by one other.

use std::collections::HashMap;
use std::ops::{Index, IndexMut, Range};

use crate::network::{Group, Network, PortId, Route};

/// Stands for no port, or no place in a list.
pub(super) const NONE: u32 = u32::MAX;

#[derive(Debug, Clone, Default)]
pub(super) struct Lane {
    pub port: u32,
    /// The port by which it came, unless it begins at its sender.
    pub ingress: u32,
    /// The lanes among which its output is split evenly. Without any, that goes to the receiver.
    pub next: Range<u32>,
    /// Its connection's slot.
    pub owner: u32,
    /// Its place in its port's list.
    pub place: u32,
    /// The slices and the changes under way that name it.
    pub users: u32,
    /// The ACKs that each of its packets causes, in data packets.
    pub ack_load: f32,
    /// The size of its packets, in the scenario's.
    pub size: f32,
    pub accepts_marks: bool,
    pub input: f64,
    pub output: f64,
    /// What its output is about to become.
    pub target: f64,
    /// What it has added to the open slice, and what was dropped or marked on arrival and not yet reported.
    pub queued: f64,
    pub dropped: f64,
    pub marked: f64,
    /// The port's clocks, when those were last brought up to date.
    pub clocks: [f64; 3],
}

impl Lane {
    /// `clocks` run while a port accepts, drops and marks on arrival, each at the share of its input that it treats so.
    #[inline]
    pub fn settle(&mut self, clocks: [f64; 3]) {
        self.queued += self.input * (clocks[0] - self.clocks[0]);
        self.dropped += self.input * (clocks[1] - self.clocks[1]);
        self.marked += self.input * (clocks[2] - self.clocks[2]);
        self.clocks = clocks;
    }
}

/// The lanes of one path, or of all the paths of a sprayed route.
#[derive(Debug, Clone)]
pub(super) struct Way {
    pub all: Range<u32>,
    /// Those that the sender feeds.
    pub first: Range<u32>,
}

#[derive(Default)]
pub(super) struct Lanes {
    all: Vec<Lane>,
    /// The starts of the stretches that are not in use, by their length.
    free: HashMap<u32, Vec<u32>>,
}

impl Lanes {
    /// Makes the lanes of the connection `owner`, on one `leg` of a route.
    pub fn add(&mut self, owner: u32, group: &Group, leg: &Route, network: &Network) -> Way {
        let steps =
            if leg.spray.is_some() { sprayed_steps(leg, network) } else { plain_steps(&leg.ports) };
        let count = steps.len() as u32;

        let start = self.free.get_mut(&count).and_then(Vec::pop).unwrap_or_else(|| {
            self.all.resize(self.all.len() + steps.len(), Lane::default());
            self.all.len() as u32 - count
        });
        let firsts = steps.iter().take_while(|step| step.ingress == NONE).count() as u32;

        for (index, Step { port, ingress, next }) in (start..).zip(steps) {
            self[index] = Lane {
                port: port.0,
                ingress,
                next: start + next.start..start + next.end,
                owner,
                place: NONE,
                ack_load: network.ack_load(group) as f32,
                size: group.packet_size() as f32,
                accepts_marks: group.sender.accepts_marks(),
                ..Lane::default()
            };
        }
        Way { all: start..start + count, first: start..start + firsts }
    }

    /// Whether nothing of a `way` is left in the network.
    pub fn is_empty(&self, way: &Way) -> bool {
        way.all
            .clone()
            .map(|index| &self[index])
            .all(|lane| lane.users == 0 && lane.place == NONE && lane.output == 0.0)
    }

    pub fn remove(&mut self, way: &Way) {
        self.free.entry(way.all.len() as u32).or_default().push(way.all.start);
    }

    /// One path on from the lane with this `index`, without that lane.
    pub fn after(&self, index: u32) -> impl Iterator<Item = &Lane> {
        let next = |lane: &Lane| lane.next.clone().next().map(|own| &self[own]);

        std::iter::successors(next(&self[index]), move |lane| next(lane))
    }
}

/// A lane whose successors are counted from the first of its way.
struct Step {
    port: PortId,
    ingress: u32,
    next: Range<u32>,
}

fn plain_steps(ports: &[PortId]) -> Vec<Step> {
    let ingresses = [NONE].into_iter().chain(ports.iter().map(|port| port.0));
    let count = ports.len() as u32;

    let steps = (1..).zip(ports).zip(ingresses);
    steps
        .map(|((next, &port), ingress)| Step { port, ingress, next: next..count.min(next + 1) })
        .collect()
}

fn sprayed_steps(leg: &Route, network: &Network) -> Vec<Step> {
    let ports: Vec<PortId> = leg.all_ports().collect();
    let by_node = ports.chunk_by(|&a, &b| network.port(a).from == network.port(b).from);
    let choices: HashMap<_, _> = by_node.map(|own| (network.port(own[0]).from, own)).collect();

    let (mut steps, mut successors) = (Vec::new(), HashMap::new());
    let arrivals = ports.iter().map(|&port| (port.0, network.port(port).to));

    for (ingress, node) in [(NONE, leg.from)].into_iter().chain(arrivals) {
        let first = steps.len() as u32;
        let onward = choices.get(&node).copied().unwrap_or_default();

        steps.extend(onward.iter().map(|&port| Step { port, ingress, next: 0..0 }));
        successors.insert(ingress, first..steps.len() as u32);
    }

    steps.iter_mut().for_each(|step| step.next = successors[&step.port.0].clone());
    steps
}

impl Index<u32> for Lanes {
    type Output = Lane;

    #[inline]
    fn index(&self, index: u32) -> &Lane {
        &self.all[index as usize]
    }
}

impl IndexMut<u32> for Lanes {
    #[inline]
    fn index_mut(&mut self, index: u32) -> &mut Lane {
        &mut self.all[index as usize]
    }
}
