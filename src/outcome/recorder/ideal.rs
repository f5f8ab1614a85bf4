//! The least time that a transfer can take on a route, which its slowdown is measured against.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::network::{Group, Network, PortId, Profile, Route};
use crate::queueing::Allowance;

/// The rates that an engine follows, where they are not the network's own.
pub(super) type Profiles = BTreeMap<PortId, Arc<Profile>>;

pub(super) struct Ideal<'a> {
    pub route: &'a Route,
    has_acks: bool,
    /// The size of its packets, and the token buckets that they pass.
    size: f64,
    buckets: Vec<Allowance>,
    /// None if the rate of any link on the way varies.
    constant: Option<ConstantPath>,
}

struct ConstantPath {
    /// The first packet's time to the end and, with ACKs, back.
    first: f64,
    /// The others follow at the slowest link's rate.
    rate: f64,
}

impl<'a> Ideal<'a> {
    pub fn new(network: &Network, group: &Group, route: &'a Route) -> Self {
        let (has_acks, size) = (group.sender.has_acks(), group.packet_size());
        let back = route.ack_ports().filter(|_| has_acks);
        let mut ports = route.ports.iter().copied().chain(back);

        let constant = ports.all(|id| network.port(id).profile.is_none()).then(|| ConstantPath {
            first: match has_acks {
                true => network.base_round_trip(route),
                false => network.latency(&route.ports, size),
            },
            rate: route
                .shares()
                .map(|(id, share)| network.port(id).rate / share)
                .fold(f64::MAX, f64::min)
                * network.sample_weight()
                / size,
        });

        let queues = route.ports.iter().flat_map(|&id| [id, network.queue_of(id, group)]);
        let buckets = queues.flat_map(|id| network.port(id).buckets().iter()).collect();

        Self { route, has_acks, size, buckets, constant }
    }

    /// For so many `packets`, from the scenario's time `start` on.
    pub fn seconds(&self, network: &Network, profiles: &Profiles, start: f64, packets: f64) -> f64 {
        let by_links = self.on_links(network, profiles, start, packets);
        let by_bucket = |bucket: &Allowance| {
            (packets * self.size - bucket.burst) / bucket.rate
                + self.on_links(network, profiles, start, 1.0)
        };

        self.buckets.iter().map(by_bucket).fold(by_links, f64::max)
    }

    /// The same, were there no buckets.
    fn on_links(&self, network: &Network, profiles: &Profiles, start: f64, packets: f64) -> f64 {
        if let Some(path) = &self.constant {
            return path.first + (packets - 1.0) / path.rate;
        }

        let arrival = |id: PortId, time: f64, volume: f64| {
            let (port, volume) = (network.port(id), volume / network.sample_weight());
            let sending = match profiles.get(&id).or(port.profile.as_ref()) {
                // A volume that ends exactly where an outage begins does not wait for it to pass.
                Some(profile) => profile.wait(time, volume * (1.0 - 1e-9)),
                None => volume / port.rate,
            };

            time + sending + port.delay
        };

        // The last packet is over a link no sooner than it has got there and been sent, and no sooner
        // than the link has sent them all since the first got there.
        let (mut first, mut last) = (start, start);
        for &id in &self.route.ports {
            last = arrival(id, last, self.size).max(arrival(id, first, packets * self.size));
            first = arrival(id, first, self.size);
        }

        let back = self.route.ack_ports().filter(|_| self.has_acks);
        back.fold(last, |time, id| arrival(id, time, network.ack_size)) + self.route.extra_delay
            - start
    }
}
