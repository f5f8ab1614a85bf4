//! What is gathered as flows and transfers end.

use super::ideal::{Ideal, Profiles};
use crate::network::Network;
use crate::outcome::Transfer;
use crate::outcome::completions::{Completions, Delivery, Ending};
use crate::outcome::fairness::Fairness;

pub(super) const MOST_TRANSFERS: usize = 5_000_000;
/// Jobs make millions of transfers that are much alike.
pub(super) const MOST_OF_JOBS: usize = 100_000;

pub(in crate::outcome) struct Endings<'a> {
    /// For each group, its transfers in each bucket of size that it has any in.
    completions: Vec<Vec<(usize, Completions)>>,
    /// Each group's latest, as most have a single route. A job uses its routes again and again, so it has one
    /// for each.
    ideals: Vec<Box<[Option<Ideal<'a>>]>>,
    pub(super) profiles: Profiles,
    pub fairness: Vec<Fairness>,
    /// The largest size in each bucket but the last, in whole packets.
    edges: Vec<f64>,
    origin: f64,
    /// Transfers that start from this time on count in the summary.
    measured_from: f64,
    pub(super) transfers: Option<Vec<Transfer>>,
    pub(super) unrecorded: u64,
    pub(super) of_jobs: usize,
    /// In a sample, the transfers that are large enough to be slowed by the scaling of their links.
    pub(super) oversized: u64,
}

impl<'a> Endings<'a> {
    pub(super) fn new(network: &Network, origin: f64, keeps_records: bool) -> Self {
        Self {
            completions: network.groups.iter().map(|_| Vec::new()).collect(),
            ideals: network
                .groups
                .iter()
                .map(|own| (0..own.job().map_or(1, |_| own.routes.len())).map(|_| None).collect())
                .collect(),
            profiles: Profiles::new(),
            fairness: vec![Fairness::default(); network.groups.len()],
            edges: network
                .size_edges
                .iter()
                .map(|bytes| (bytes / network.payload_bytes).ceil())
                .collect(),
            origin,
            measured_from: network.scenario().warmup.seconds() - origin,
            transfers: keeps_records.then(Vec::new),
            unrecorded: 0,
            of_jobs: 0,
            oversized: 0,
        }
    }

    pub(super) fn add(&mut self, ending: Ending, network: &'a Network) {
        let (arrival, group) = (ending.arrival, &network.groups[ending.group]);

        let active_seconds = ending.time - arrival.time.max(self.measured_from);
        if active_seconds > 0.0 && !group.has_arrivals() {
            self.fairness[ending.group].add(ending.delivered / active_seconds);
        }
        if arrival.packets.is_infinite() {
            return;
        }

        let start_seconds = self.origin + arrival.time;
        let legs = &group.routes[arrival.route as usize];
        let route = legs.leg_at(start_seconds);
        let place = if group.job().is_some() { arrival.route as usize } else { 0 };
        let ideal = match &mut self.ideals[ending.group][place] {
            Some(last) if std::ptr::eq(last.route, route) => last,
            last => last.insert(Ideal::new(network, group, route)),
        };

        let seconds_of =
            |ideal: &Ideal| ideal.seconds(network, &self.profiles, start_seconds, arrival.packets);

        // A transfer that moves to a better path must not beat its ideal time.
        let mut ideal_seconds = seconds_of(ideal);
        for detour in &legs.detours[legs.leg_index(start_seconds)..] {
            if detour.start >= start_seconds + ideal_seconds {
                break;
            }

            ideal_seconds =
                ideal_seconds.min(seconds_of(&Ideal::new(network, group, &detour.route)));
        }

        let transfer = Transfer {
            flow: ending.group,
            member: arrival.member,
            from: route.from.0,
            to: route.to.0,
            start_seconds,
            size_bytes: arrival.packets * group.payload_bytes,
            fct_seconds: ending.delivery.completion_time(),
            lost: ending.delivery == Delivery::Lost,
            ideal_seconds,
            measured: arrival.time >= self.measured_from,
        };

        if transfer.measured {
            self.completions_for(
                ending.group,
                arrival.packets * (group.payload_bytes / network.payload_bytes),
            )
            .add(&transfer);
        }
        if transfer.measured && network.sample.is_some() {
            let pipe = network.port(network.narrowest(route)).rate * network.base_round_trip(route);
            self.oversized += u64::from(arrival.packets > pipe);
        }

        self.of_jobs += usize::from(group.job().is_some());
        match &mut self.transfers {
            Some(_) if group.job().is_some() && self.of_jobs > MOST_OF_JOBS => {}
            Some(transfers) if transfers.len() < MOST_TRANSFERS => transfers.push(transfer),
            Some(_) => self.unrecorded += 1,
            None => {}
        }
    }

    pub fn of_group(&self, group: usize) -> Completions {
        Completions::joined(self.completions[group].iter().map(|(_, own)| own))
    }

    pub fn by_size(&self) -> Vec<Completions> {
        let of_bucket = |bucket: usize| {
            let parts = self.completions.iter().flatten().filter(|(own, _)| *own == bucket);
            Completions::joined(parts.map(|(_, own)| own))
        };

        (0..=self.edges.len()).map(of_bucket).collect()
    }

    fn completions_for(&mut self, group: usize, packets: f64) -> &mut Completions {
        let bucket = self.edges.partition_point(|&edge| edge < packets);
        let buckets = &mut self.completions[group];

        let index = buckets.iter().position(|(own, _)| *own == bucket).unwrap_or_else(|| {
            buckets.reserve_exact(1);
            buckets.push((bucket, Completions::default()));
            buckets.len() - 1
        });
        &mut buckets[index].1
    }
}
