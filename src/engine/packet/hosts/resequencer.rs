//! Puts a sprayed connection's packets back in the order of their sending.
//!
//! A real receiver gives up on a missing packet by a timer. This one is told of drops, so it waits for exactly
//! as long as an earlier packet is still under way.

use std::collections::VecDeque;

use crate::engine::packet::wire::Packet;

#[derive(Debug, Default)]
pub(super) struct Resequencer {
    /// What became of each packet that is not yet passed on, from the one with the number `first`.
    fates: VecDeque<Fate>,
    first: u32,
}

#[derive(Debug, Clone, Copy)]
enum Fate {
    UnderWay,
    Dropped,
    Arrived(Packet),
}

impl Resequencer {
    /// Numbers a `packet` that is being sent.
    pub fn on_sent(&mut self, packet: &mut Packet) {
        packet.block.0 = self.first.wrapping_add(self.fates.len() as u32);
        self.fates.push_back(Fate::UnderWay);
    }

    pub fn on_arrived(&mut self, packet: &Packet) {
        *self.fate_of(packet) = Fate::Arrived(Packet { block: (0, 0), ..*packet });
    }

    pub fn on_dropped(&mut self, packet: &Packet) {
        *self.fate_of(packet) = Fate::Dropped;
    }

    /// The next packet that waits for no other.
    pub fn take(&mut self) -> Option<Packet> {
        loop {
            let fate = self.fates.pop_front_if(|fate| !matches!(fate, Fate::UnderWay))?;
            self.first = self.first.wrapping_add(1);

            if let Fate::Arrived(packet) = fate {
                return Some(packet);
            }
        }
    }

    /// How many packets wait in it.
    pub fn held(&self) -> usize {
        self.fates.iter().filter(|fate| matches!(fate, Fate::Arrived(_))).count()
    }

    fn fate_of(&mut self, packet: &Packet) -> &mut Fate {
        &mut self.fates[packet.block.0.wrapping_sub(self.first) as usize]
    }
}
