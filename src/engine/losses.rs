//! Counts down to a lossy link's next loss.

use rand::RngExt;

use crate::network::{Loss, Network, PortId};
use crate::random::{self, Purpose, Random};

pub(super) struct LinkLosses {
    pub loss: Loss,
    /// The packets up to the next loss, that one included.
    pub until_next: f64,
    random: Random,
}

impl LinkLosses {
    /// None for a port without loss.
    pub fn new(network: &Network, id: PortId) -> Option<Box<Self>> {
        let port = network.port(id);
        let loss = port.loss?;

        let random = random::stream(network.scenario().seed, Purpose::LinkLosses, &port.name);
        let mut losses = Self { loss, until_next: 0.0, random };
        losses.add_gap();

        Some(Box::new(losses))
    }

    /// Returns whether the next packet is lost.
    pub fn take_packet(&mut self) -> bool {
        self.until_next -= 1.0;

        let is_lost = self.until_next < 0.5;
        if is_lost {
            self.add_gap();
        }
        is_lost
    }

    /// Moves on to the loss after the next.
    pub fn add_gap(&mut self) {
        let Loss { chance, is_periodic } = self.loss;

        // The geometric distribution, by inversion.
        self.until_next += match is_periodic {
            true => 1.0 / chance,
            false => ((-self.random.random::<f64>()).ln_1p() / (-chance).ln_1p()).floor() + 1.0,
        };
    }
}
