//! Evenly spaced packets, so that thousands of losses are handled as one.

use rand::RngExt;

use crate::random::Random;

/// Its places are times, or positions among other packets.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct EvenlySpaced {
    pub first: f64,
    pub spacing: f64,
    pub packets: f64,
}

impl EvenlySpaced {
    /// So many `packets` from `first` on, and before `end`.
    pub fn until(first: f64, end: f64, packets: f64) -> Self {
        let first = first.min(end);

        Self { first, spacing: (end - first) / packets, packets }
    }

    /// The place of the packet that has `index` others before it.
    pub fn nth(&self, index: f64) -> f64 {
        self.first + index * self.spacing
    }

    /// How many come before `place`.
    pub fn before(&self, place: f64) -> f64 {
        match place > self.first {
            true if self.packets == 1.0 => 1.0,
            true => ((place - self.first) / self.spacing).ceil().min(self.packets),
            false => 0.0,
        }
    }

    /// The same packets, counted from `origin` in steps of 1 / `scale`.
    pub fn measured(self, origin: f64, scale: f64) -> Self {
        Self { first: (self.first - origin) * scale, spacing: self.spacing * scale, ..self }
    }

    /// The packets with indices from `from` up to `to`.
    pub fn slice(self, from: f64, to: f64) -> Self {
        Self { first: self.nth(from), packets: to - from, ..self }
    }

    /// An evenly spaced choice of `packets` of them.
    pub fn thinned(self, packets: f64, random: &mut Random) -> Self {
        if packets >= self.packets {
            return self;
        }

        let spacing = self.spacing * self.packets / packets;
        let first = self.first + (spacing - self.spacing) * random.random::<f64>();
        Self { first, spacing, packets }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{Purpose, stream};

    const FOUR: EvenlySpaced = EvenlySpaced { first: 1.0, spacing: 2.0, packets: 4.0 };

    #[test]
    fn counts_the_packets_before_a_place() {
        assert_eq!([1.0, 1.5, 3.0, 6.0, 99.0].map(|at| FOUR.before(at)), [0.0, 1.0, 1.0, 3.0, 4.0]);
        assert_eq!([5.0, 5.1].map(|at| FOUR.slice(2.0, 3.0).before(at)), [0.0, 1.0]);
    }

    #[test]
    fn a_choice_stays_within_the_whole() {
        let mut random = stream(1, Purpose::Losses, "test");

        for packets in [1.0, 2.0, 3.0].repeat(20) {
            let choice = FOUR.thinned(packets, &mut random);
            assert!(choice.first >= 1.0 && choice.nth(packets - 1.0) <= 7.0, "{choice:?}");
        }
    }
}
