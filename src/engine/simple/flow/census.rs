//! Measures one link that flows can fill, and sets that beside the theories.

use super::rates::Link;
use super::slope::slope;
use super::theory::Theory;
use crate::engine::simple::accounts::{Accounts, Stream};
use crate::network::{PortId, Sizes};
use crate::outcome::{Averages, Bottleneck, Histograms};
use crate::scenario::Distribution;

const UTILIZATION_RANGES: usize = 50;
/// The theories need arrivals over at least this share of the measured period.
const STEADY_SHARE: f64 = 0.95;

/// Of the measured period, in packets and seconds.
#[derive(Debug, Clone, Default)]
pub(super) struct Census {
    arrivals: u64,
    /// The seconds for which transfers were active, summed over them.
    pub active_seconds: f64,
    completion_times: Mean,
    final_rates: Mean,
    avoidance_rates: Mean,
    /// How many arrivals found each number of flows, and each range of utilization.
    found_flows: Vec<u64>,
    found_utilization: Vec<u64>,
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Mean {
    pub count: u64,
    sum: f64,
}

impl Mean {
    pub fn add(&mut self, value: f64) {
        self.count += 1;
        self.sum += value;
    }

    pub fn value(self) -> Option<f64> {
        (self.count > 0).then(|| self.sum / self.count as f64)
    }
}

impl Census {
    /// Poisson arrivals see the link as it is over time.
    pub fn arrive(&mut self, time: f64, link: &Link) {
        let range = link.load.rate_at(time) / link.capacity * UTILIZATION_RANGES as f64;
        self.found_utilization.resize(UTILIZATION_RANGES, 0);
        self.found_utilization[(range as usize).min(UTILIZATION_RANGES - 1)] += 1;

        if link.flows.len() >= self.found_flows.len() {
            self.found_flows.resize(link.flows.len() + 1, 0);
        }
        self.found_flows[link.flows.len()] += 1;
        self.arrivals += 1;
    }

    pub fn complete(&mut self, seconds: f64, final_rate: f64, avoidance_rate: Option<f64>) {
        self.completion_times.add(seconds);
        self.final_rates.add(final_rate);
        avoidance_rate.into_iter().for_each(|rate| self.avoidance_rates.add(rate));
    }

    /// `streams` are those that cross the `port`, each with whether it can fill no other.
    pub fn report(
        &self,
        (port, offered_load): (PortId, f64),
        streams: &[(&Stream, bool)],
        seconds: f64,
        accounts: &Accounts,
    ) -> (Bottleneck, Histograms) {
        let (name, bits) = (&accounts.network.port(port).name, |rate| accounts.network.bits(rate));
        let simulated = Averages {
            mean_fct_seconds: self.completion_times.value(),
            mean_active_flows: self.active_seconds / seconds,
            final_rate_bps: self.final_rates.value().map(bits),
            avoidance_rate_bps: self.avoidance_rates.value().map(bits),
        };

        let is_exponential = |(stream, _): &(&Stream, bool)| {
            matches!(stream.group.size, Some(Sizes::Drawn(Distribution::Exponential { .. })))
        };
        let sharing = theory(port, streams, accounts).filter(|theory| theory.load() < 1.0);
        let exponential = sharing.filter(|_| streams.iter().all(is_exponential));

        let bottleneck = Bottleneck {
            name: name.clone(),
            offered_load: (offered_load > 0.0).then_some(offered_load),
            stable: offered_load < 1.0,
            arrivals_per_second: self.arrivals as f64 / seconds,
            simulated,
            littles_law_seconds: (self.arrivals > 0)
                .then(|| self.active_seconds / self.arrivals as f64),
            processor_sharing: sharing.map(|theory| theory.processor_sharing()),
            fixed_point: exponential.map(|theory| theory.fixed_point()),
            equations: exponential.and_then(|theory| theory.evaluate(&simulated)),
        };

        let shares = |counts: &[u64]| {
            counts.iter().map(|&count| count as f64 / self.arrivals as f64).collect()
        };
        let histograms = Histograms {
            name: name.clone(),
            active_flows: shares(&self.found_flows),
            utilization: shares(&self.found_utilization),
            sharing_load: sharing.map(|theory| theory.load()),
        };

        (bottleneck, histograms)
    }
}

/// Where sizes or round trips differ, it has the means over all arrivals.
fn theory(port: PortId, streams: &[(&Stream, bool)], accounts: &Accounts) -> Option<Theory> {
    let network = accounts.network;
    let (mut arrivals, mut packets, mut slopes) = (0.0, 0.0, 0.0);

    for &(stream, is_sole) in streams {
        let rate = stream.group.arrival_rate.filter(|_| is_sole && is_steady(stream, accounts))?
            * stream.route.members;
        arrivals += rate;
        packets += rate * stream.group.size.as_ref()?.mean_whole_packets();
        slopes += rate * slope(stream);
    }

    Some(Theory {
        capacity: network.bits(network.port(port).rate),
        arrivals,
        size: network.bits(packets / arrivals),
        slope: network.bits(slopes / arrivals),
    })
}

fn is_steady(stream: &Stream, accounts: &Accounts) -> bool {
    let (scenario, group) = (accounts.network.scenario(), stream.group);
    let (from, to) = (scenario.warmup.seconds(), scenario.duration.seconds());

    group.stop.min(to) - from.max(group.start + group.start_spread) >= STEADY_SHARE * (to - from)
}
