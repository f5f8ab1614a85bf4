//! Whether a transfer of datagrams has lost any.
//!
//! Ports drop unresponsive data as a fluid, and count it by stream. So a transfer notes what share of
//! its stream each hop dropped while it was under way, and one draw then decides its fate.

use smallvec::SmallVec;

use crate::application::Arrival;
use crate::engine::fluid::bounds::NEGLIGIBLE_PACKETS;
use crate::engine::fluid::plane::Path;
use crate::engine::fluid::port::{InletId, Port};
use crate::network::Network;
use crate::random::hash;
use crate::text::fingerprint;

/// The losses that one transfer has been exposed to. A stretch of it lasts for as long as it keeps to
/// one stream, and that stream's accounts run on.
#[derive(Debug, Clone)]
pub(super) struct Exposure {
    /// The chance that it came through the earlier stretches whole.
    survival: f64,
    /// The packets that it has sent in the present stretch.
    pub packets: f64,
    /// Each hop's counts as that began. It is empty if they were zero.
    before: SmallVec<[Counts; 4]>,
}

/// One stream's packets at one hop.
#[derive(Debug, Clone, Copy, Default)]
struct Counts {
    arrived: f64,
    dropped: f64,
}

impl Exposure {
    pub fn new() -> Self {
        Self { survival: 1.0, packets: 0.0, before: SmallVec::new() }
    }

    /// The transfer's first packet enters its `path`.
    pub fn begin(&mut self, path: &Path) {
        self.before = path.stream.hops.iter().map(|hop| Counts::at(hop.at, path.ports)).collect();
    }

    /// The transfer is about to leave this `path`, or the accounts to start afresh.
    pub fn end_stretch(&mut self, path: &Path, network: &Network) {
        *self = Self { survival: self.survival(path, network), ..Self::new() };
    }

    /// The draw depends only on the seed and the transfer, so it disturbs no other.
    pub fn is_lost(&self, arrival: &Arrival, path: &Path, network: &Network) -> bool {
        let name = fingerprint(network.groups[path.stream.group].name.bytes());
        let parts = [name, arrival.member.into(), arrival.time.to_bits()];
        let bits = parts.into_iter().fold(network.scenario().seed, hash);

        (bits >> 11) as f64 / (1_u64 << 53) as f64 >= self.survival(path, network)
    }

    /// The chance that all that it has sent arrives.
    fn survival(&self, path: &Path, network: &Network) -> f64 {
        if path.stream.is_cut {
            return self.survival * none_of(self.packets);
        }

        let at_hop = |(index, at): (usize, InletId)| {
            let port = &path.ports[at.port as usize];
            let link = network.port(port.id());
            let before = self.before.get(index).copied().unwrap_or_default();

            // A link's random losses are independent, and their chance is known.
            let random = link.loss.filter(|loss| !loss.is_periodic).map_or(0.0, |loss| loss.chance);
            let share = Counts::at(at, path.ports).share_dropped_since(before);
            let other = share.map_or(0.0, |share| ((share - random) / (1.0 - random)).max(0.0));

            // In a queue of its own, the drops cannot have fallen on another stream.
            let is_alone = link.discipline.separates_flows || port.inputs().inlets.len() == 1;
            let spared = match is_alone {
                true => none_of(other * self.packets),
                false => (1.0 - other).max(0.0).powf(self.packets),
            };
            spared * (1.0 - random).powf(self.packets)
        };

        let inlets = path.stream.hops.iter().map(|hop| hop.at);
        self.survival * inlets.enumerate().map(at_hop).product::<f64>()
    }
}

/// The chance that a volume of so many dropped `packets` holds no whole one.
fn none_of(packets: f64) -> f64 {
    (1.0 - packets).max(0.0)
}

impl Counts {
    /// Up to when the port was last settled.
    fn at(id: InletId, ports: &[Port]) -> Self {
        let inputs = ports[id.port as usize].inputs();
        let inlet = &inputs.inlets[id.inlet as usize];

        Self {
            arrived: inlet.arrived + inlet.rate * inputs.unaccounted_seconds,
            dropped: inlet.dropped + inlet.rate * inputs.lost_seconds,
        }
    }

    /// A port is lazy, and may have counted nothing since. The stream's earlier share then stands in.
    fn share_dropped_since(self, before: Self) -> Option<f64> {
        [before, Self::default()].into_iter().find_map(|start| {
            let arrived = self.arrived - start.arrived;
            (arrived > NEGLIGIBLE_PACKETS).then(|| (self.dropped - start.dropped) / arrived)
        })
    }
}
