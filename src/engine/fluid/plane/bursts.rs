//! Packets that come back to back. Linux sends at least two for each delayed ACK, and more by
//! segmentation offload. Half a burst is always being gathered at the ends, and a real queue wavers
//! about its fluid level by as much.

use crate::network::{Group, Network, Route};
use crate::transport::usual_burst;

pub(super) struct Bursts {
    /// The flows at each port. It is empty if no sender is Linux.
    flows: Vec<u64>,
}

impl Bursts {
    pub fn new(network: &Network) -> Self {
        let has_any = network.groups.iter().any(is_linux);

        Self { flows: if has_any { network.members_by_port() } else { Vec::new() } }
    }

    /// For each port, the mean packets in a burst. That is one for classic senders.
    pub fn by_port(&self, network: &Network) -> Vec<f64> {
        let mut bursts = vec![1.0; network.ports.len()];

        for (group, route) in network.routes().filter(|(group, _)| is_linux(group)) {
            let (burst, mut upstream) = (self.size(network, group, route), f64::INFINITY);

            for &id in &route.ports {
                // A link that is no faster than this one has spaced a burst out.
                let rate = network.port(id).service_rate();
                let excess = (burst - 1.0) * (1.0 - rate / upstream).max(0.0);

                bursts[id.index()] += excess * route.members / self.flows[id.index()].max(1) as f64;
                upstream = upstream.min(rate);
            }
        }

        bursts
    }

    /// What gathering adds to the round trip of a `group` on a `route`. A transfer's first packets
    /// and its last do not wait, so it is left out there.
    pub fn gathering_time(&self, network: &Network, group: &Group, route: &Route) -> f64 {
        match is_linux(group) && group.is_endless() {
            true => {
                self.size(network, group, route)
                    / 2.0
                    / network.port(network.narrowest(route)).service_rate()
            }
            false => 0.0,
        }
    }

    fn size(&self, network: &Network, group: &Group, route: &Route) -> f64 {
        let narrowest = network.narrowest(route);
        let share =
            network.port(narrowest).sustained_rate() / self.flows[narrowest.index()].max(1) as f64;

        group
            .sender
            .tcp()
            .map_or(1.0, |tcp| usual_burst(share, network.base_round_trip(route), tcp))
    }
}

fn is_linux(group: &Group) -> bool {
    group.sender.tcp().is_some_and(|tcp| tcp.is_linux())
}
