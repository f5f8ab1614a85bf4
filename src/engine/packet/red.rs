//! RED, packet by packet.

use rand::RngExt;

use super::wire::{Ecn, Fate};
use crate::queueing::aqm::red::{Ramp, RedLaw, SPARED_QUEUE, Zone};
use crate::random::Random;

pub(super) struct PacketRed {
    law: RedLaw,
    /// Packets, including the one being sent.
    buffer: u64,
    pub average: f64,
    /// Packets let through since the last drop, or since drops became possible.
    count: f64,
    random: Random,
}

impl PacketRed {
    pub fn new(law: RedLaw, buffer: u64, random: Random) -> Self {
        Self { law, buffer, average: 0.0, count: 0.0, random }
    }

    /// Lets the average decay as if `packets` had found the queue empty.
    pub fn idle(&mut self, packets: u64) {
        let empty = Ramp { queue: 0.0, step: 0.0 };
        self.average = self.law.average_after(self.average, empty, packets as i64 as f64);
    }

    /// Judges a packet that finds `waiting` others in the queue.
    #[inline(always)]
    pub fn judge(&mut self, waiting: usize, is_busy: bool, ecn: Ecn) -> Fate {
        let (queue, is_full) =
            (waiting as i64 as f64, is_busy && waiting as u64 + 1 >= self.buffer);
        self.average = self.law.average_with(self.average, queue);

        let zone = if queue > SPARED_QUEUE { self.law.zone(self.average) } else { Zone::Accept };
        let fate = match zone {
            _ if is_full => Fate::Dropped,
            Zone::Accept => Fate::Accepted,
            Zone::Forced => Fate::Dropped,
            Zone::Early if !self.is_hit() => {
                self.count += 1.0;
                return Fate::Accepted;
            }
            Zone::Early if ecn.is_capable && self.law.ecn => Fate::Marked,
            Zone::Early => Fate::Dropped,
        };

        self.count = 0.0;
        fate
    }

    /// Every place that is left in the count rule's range is equally likely.
    fn is_hit(&mut self) -> bool {
        let (least, most) = self.law.spacing(self.law.probability(self.average));

        self.count >= least && self.random.random::<f64>() * (most - self.count) < 1.0
    }
}
