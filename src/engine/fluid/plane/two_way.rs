//! Where ACKs share a FIFO with TCP data that goes the other way.
//!
//! A train that queues holds up the ACKs of the other direction's senders, which then pause. If they
//! are as far from a FIFO as the train's receiver is, the pause reaches it together with the train's
//! own ACKs. Those then close up, and release a burst that holds the others up again (Zhang, Shenker
//! and Clark, 1991).

use crate::network::{Network, PortId};

/// A queue stands in one direction if that has at most this share of the other's rate. Between like
/// rates the two queues take turns, and bunching every train would overstate the bursts.
const UNLIKE: f64 = 0.5;

pub(super) struct TwoWay {
    /// For each port, the time to it from its nearest TCP sender and from its farthest.
    distances: Vec<Option<[f64; 2]>>,
}

impl TwoWay {
    pub fn new(network: &Network, can_queue: impl Fn(PortId) -> bool) -> Self {
        let mut distances = vec![None; network.ports.len()];

        for (_, route) in network.routes().filter(|(group, _)| group.sender.tcp().is_some()) {
            for (id, distance) in with_distances(network, &route.ports) {
                // Under RED, trains are close to ns-2 as they are.
                let discipline = &network.port(id).discipline;
                if can_queue(id)
                    && network.port(id).classes().is_empty()
                    && !discipline.separates_flows
                    && discipline.red().is_none()
                {
                    let [nearest, farthest]: [f64; 2] =
                        distances[id.index()].unwrap_or([distance; 2]);
                    distances[id.index()] = Some([nearest.min(distance), farthest.max(distance)]);
                }
            }
        }

        Self { distances }
    }

    /// By how long the pause misses ACKs that take the way `back`, for data whose bottleneck has this
    /// `rate`. It is infinite if they meet none.
    pub fn offset(&self, network: &Network, back: &[PortId], rate: f64) -> f64 {
        let is_uneven = |(id, _): &(PortId, f64)| {
            let [own, opposite] = [*id, id.reverse()].map(|id| network.port(id).service_rate());
            own <= UNLIKE * rate || opposite <= UNLIKE * own
        };

        let offsets = with_distances(network, back).filter(is_uneven).filter_map(|(id, own)| {
            let [nearest, farthest] = self.distances[id.index()]?;
            Some(2.0 * (farthest - own).max(own - nearest))
        });

        offsets.fold(f64::INFINITY, f64::min)
    }
}

/// Each of some `ports` in a row, with the time that it takes to get there.
fn with_distances(network: &Network, ports: &[PortId]) -> impl Iterator<Item = (PortId, f64)> {
    ports.iter().scan(0.0, |elapsed, &id| {
        let distance = *elapsed;
        *elapsed += network.port(id).latency(network.ack_size);
        Some((id, distance))
    })
}
