//! Shares the first hop's drops out among metered senders, in O(1) however many there are.
//!
//! Their segments last long and all overlap. So a drop only adds to a running loss for each unit of
//! rate, and a sender takes its part of that when its segment ends.

use rand::RngExt;

use crate::engine::fluid::bounds::{NEGLIGIBLE_PACKETS, at_least, whole};
use crate::engine::fluid::volley::Volley;
use crate::random::Random;

#[derive(Debug, Default)]
pub(super) struct Toll {
    /// How many seconds' worth of packets a sender that never paused would have lost.
    pub lost_seconds: f64,
    latest: f64,
    /// The drops that no sender has taken its part of.
    unclaimed: f64,
    /// The parts of a packet that have been claimed, from a random start.
    parts: f64,
}

impl Toll {
    /// Adds drops at `times` among senders with this total `rate`.
    pub fn add(&mut self, times: Volley, rate: f64, random: &mut Random) {
        if rate <= 0.0 {
            return;
        }
        if self.unclaimed < NEGLIGIBLE_PACKETS {
            (self.unclaimed, self.parts) = (0.0, random.random_range(0.001..0.999));
        }

        self.lost_seconds += times.packets / rate;
        self.unclaimed += times.packets;
        self.latest = times.nth(times.packets - 1.0);
    }

    /// The positions of any drops in a segment that began at `start`, when `lost_seconds` stood at
    /// `before`.
    pub fn claim(&mut self, start: f64, before: f64, rate: f64) -> Option<Volley> {
        let part = rate * (self.lost_seconds - before);
        let packets = whole(self.parts + part);

        self.unclaimed -= part;
        self.parts += part - packets;

        (packets > 0.0).then(|| {
            let spacing = at_least(self.latest - start, 0.0) * rate / packets;
            Volley { first: spacing, spacing, packets }
        })
    }
}
