//! Turns the fluid that a full buffer or a policer refuses into whole TCP packets.

use super::buffer::Buffer;
use crate::engine::fluid::bounds::{at_most, whole};
use crate::engine::fluid::signals::EvenlySpaced;

/// A whole packet, less an allowance for rounding.
const NEARLY_ONE: f64 = 0.999;

/// A packet is dropped as soon as any of it does not fit. So the drop frees more room than was
/// missing, and the next comes only once that has been used up.
#[derive(Debug)]
pub(super) struct Overflow {
    /// How far it is on the way to the next drop.
    progress: f64,
}

impl Overflow {
    pub const NEW: Self = Self { progress: NEARLY_ONE };

    /// How long until the next drop, while TCP is refused at this `rate`.
    pub fn time_to_drop(&self, rate: f64) -> f64 {
        (1.0 - self.progress) / rate
    }

    /// TCP was refused at a `rate` for so many `seconds` from `start`, until `now`. Returns the times
    /// of the drops.
    pub fn add(&mut self, rate: f64, seconds: f64, [start, now]: [f64; 2]) -> Option<EvenlySpaced> {
        let before = self.progress;
        self.progress += rate * seconds;

        // The allowance lets a wake-up at the computed time find its packet.
        (self.progress + 1e-9 >= 1.0 && rate > 0.0).then(|| {
            let (packets, spacing) = (whole(self.progress + 1e-9), 1.0 / rate);
            self.progress -= packets;

            EvenlySpaced { first: at_most(start + (1.0 - before) * spacing, now), spacing, packets }
        })
    }

    /// Whether the last drop has left room that is not used up.
    #[inline(always)]
    pub fn has_room_left(&self) -> bool {
        self.progress < NEARLY_ONE
    }

    /// Takes all of that room.
    pub fn take_room(&mut self) -> f64 {
        NEARLY_ONE - std::mem::replace(&mut self.progress, NEARLY_ONE)
    }

    /// The overflow is over, so the queue falls by that room.
    pub fn release_room(&mut self, buffer: &mut Buffer) {
        let room = buffer.remove(NEARLY_ONE - self.progress);

        self.progress = at_most(self.progress + room + 1e-12, NEARLY_ONE);
    }
}
