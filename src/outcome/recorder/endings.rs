//! What is gathered as flows and transfers end.

use crate::network::{Group, Network, Route};
use crate::outcome::Transfer;
use crate::outcome::completions::{Completions, Ending};
use crate::outcome::fairness::Fairness;

pub(super) const MOST_TRANSFERS: usize = 5_000_000;

pub(in crate::outcome) struct Endings {
    pub by_group: Vec<Completions>,
    pub by_size: Vec<Completions>,
    pub fairness: Vec<Fairness>,
    /// The largest size in each bucket but the last, in whole packets.
    edges: Vec<f64>,
    origin: f64,
    /// Transfers that start from this time on count in the summary.
    measured_from: f64,
    pub(super) transfers: Option<Vec<Transfer>>,
    pub(super) unrecorded: u64,
}

impl Endings {
    pub(super) fn new(network: &Network, origin: f64, keeps_records: bool) -> Self {
        let empty = |count| std::iter::repeat_with(Completions::default).take(count).collect();

        Self {
            by_group: empty(network.groups.len()),
            by_size: empty(network.size_edges.len() + 1),
            fairness: vec![Fairness::default(); network.groups.len()],
            edges: network
                .size_edges
                .iter()
                .map(|bytes| (bytes / network.packet_bytes).ceil())
                .collect(),
            origin,
            measured_from: network.scenario().warmup.seconds() - origin,
            transfers: keeps_records.then(Vec::new),
            unrecorded: 0,
        }
    }

    pub(super) fn add(&mut self, ending: Ending, network: &Network) {
        let (arrival, group) = (ending.arrival, &network.groups[ending.group]);

        let active_seconds = ending.time - arrival.time.max(self.measured_from);
        if active_seconds > 0.0 && !group.has_arrivals() {
            self.fairness[ending.group].add(ending.delivered / active_seconds);
        }
        if arrival.packets.is_infinite() {
            return;
        }

        let start_seconds = self.origin + arrival.time;
        let route = group.routes[arrival.route as usize].leg_at(start_seconds);
        let transfer = Transfer {
            flow: ending.group,
            member: arrival.member,
            from: route.from.0,
            to: route.to.0,
            start_seconds,
            size_bytes: arrival.packets * network.packet_bytes,
            fct_seconds: ending.completion_time,
            ideal_seconds: ideal_time(network, group, route, arrival.packets),
        };

        if arrival.time >= self.measured_from {
            self.by_group[ending.group].add(&transfer);
            self.by_size[self.edges.partition_point(|&edge| edge < arrival.packets)].add(&transfer);
        }

        match &mut self.transfers {
            Some(transfers) if transfers.len() < MOST_TRANSFERS => transfers.push(transfer),
            Some(_) => self.unrecorded += 1,
            None => {}
        }
    }
}

/// The first packet's time to the end and, for TCP, back, and then the others' at the slowest link.
fn ideal_time(network: &Network, group: &Group, route: &Route, packets: f64) -> f64 {
    let first = match group.sender.tcp() {
        Some(_) => network.base_round_trip(route),
        None => network.one_way_time(route),
    };

    first + (packets - 1.0) / network.port(network.narrowest(route)).rate
}
