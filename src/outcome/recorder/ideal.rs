//! The least time that a transfer can take on a route, which its slowdown is measured against.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::network::{Group, Network, PortId, Profile, Route};

/// The rates that an engine follows, where they are not the network's own.
pub(super) type Profiles = BTreeMap<PortId, Arc<Profile>>;

pub(super) struct Ideal<'a> {
    pub route: &'a Route,
    has_acks: bool,
    /// None if the rate of any link on the way varies.
    constant: Option<ConstantPath>,
}

struct ConstantPath {
    /// The first packet's time to the end and, for TCP, back.
    first: f64,
    /// The others follow at the slowest link's rate.
    rate: f64,
}

impl<'a> Ideal<'a> {
    pub fn new(network: &Network, group: &Group, route: &'a Route) -> Self {
        let has_acks = group.sender.tcp().is_some();
        let back = route.ack_ports().filter(|_| has_acks);
        let mut ports = route.ports.iter().copied().chain(back);

        let constant = ports.all(|id| network.port(id).profile.is_none()).then(|| ConstantPath {
            first: match has_acks {
                true => network.base_round_trip(route),
                false => network.one_way_time(route),
            },
            rate: network.port(network.narrowest(route)).rate * network.sample_weight(),
        });

        Self { route, has_acks, constant }
    }

    /// For so many `packets`, from the scenario's time `start` on.
    pub fn seconds(&self, network: &Network, profiles: &Profiles, start: f64, packets: f64) -> f64 {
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
            last = arrival(id, last, 1.0).max(arrival(id, first, packets));
            first = arrival(id, first, 1.0);
        }

        let back = self.route.ack_ports().filter(|_| self.has_acks);
        back.fold(last, |time, id| arrival(id, time, network.ack_size)) + self.route.extra_delay
            - start
    }
}
