//! Which packets of one train were dropped or marked.

use std::ops::Range;

use crate::engine::fluid::bounds::whole;
use crate::transport::Signal;

/// So many packets, evenly spaced from one position in a train to another.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Positions {
    first: f32,
    last: f32,
    count: f32,
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct TrainSignals {
    pub drops: Positions,
    pub marks: Positions,
}

impl Positions {
    pub fn new(first: f64, last: f64, count: f64) -> Self {
        Self {
            first: first.max(0.0) as f32,
            last: last.max(first).max(0.0) as f32,
            count: count as f32,
        }
    }

    pub fn count(&self) -> u64 {
        self.count as u64
    }

    /// The position in a train of so many `packets`, if it has just one. That is the usual case.
    #[inline(always)]
    pub fn single(&self, packets: f64) -> Option<u64> {
        (self.count == 1.0).then(|| f64::from(self.first).min(packets - 1.0) as i64 as u64)
    }

    /// Slow start sends pairs, of which a full queue takes the first. So if these are every other
    /// one among so many `packets`, they move to the second of each pair.
    #[inline(always)]
    pub fn align_to_pairs(&mut self, packets: f64) {
        let spacing = (self.last - self.first) / (self.count - 1.0);

        if self.count > 1.0 && (spacing - 2.0).abs() < 0.1 {
            let last_odd = (packets as u32).saturating_sub(2) | 1;
            [self.first, self.last] =
                [self.first, self.last].map(|position| (position as u32 | 1).min(last_odd) as f32);
        }
    }

    pub fn add(&mut self, other: Self) {
        if self.count == 0.0 {
            *self = other;
        } else if other.count > 0.0 {
            let (first, last) = (self.first.min(other.first), self.last.max(other.last));
            *self = Self { first, last, count: self.count + other.count };
        }
    }

    /// The same packets as at `most` a few bursts in a train of so many `packets`, so that a thousand losses
    /// cost no more than a few. The first and the last keep their places.
    pub fn bursts(self, packets: f64, most: u64) -> impl Iterator<Item = Range<u64>> {
        let count = self.count();
        let [first, last] =
            [self.first, self.last].map(|position| whole(f64::from(position).min(packets - 1.0)));

        // These are the packets between the first and the last that are not among them.
        let spared = (last + 1.0 - first - count as f64).max(0.0);
        let bursts = count.min(most).min(spared as u64 + 1);

        (0..bursts).map(move |burst| {
            let gaps = if burst > 0 { spared * burst as f64 / (bursts - 1) as f64 } else { 0.0 };
            let start = (first + gaps) as u64;
            start + count * burst / bursts..start + count * (burst + 1) / bursts
        })
    }
}

impl TrainSignals {
    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.drops.count + self.marks.count == 0.0
    }

    pub fn of(&mut self, signal: Signal) -> &mut Positions {
        match signal {
            Signal::Drop => &mut self.drops,
            Signal::Mark => &mut self.marks,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bursts(first: f64, last: f64, count: f64) -> Vec<Range<u64>> {
        Positions::new(first, last, count).bursts(10_000.0, 4).collect()
    }

    #[test]
    fn a_few_packets_keep_their_places() {
        assert_eq!(bursts(4.7, 20.2, 3.0), [4..5, 12..13, 20..21]);
        assert_eq!(bursts(7.0, 9.0, 3.0), [Range { start: 7, end: 10 }]);
    }

    #[test]
    fn every_other_packet_is_the_second_of_a_pair() {
        for (packets, last) in [(44.0, 43), (43.0, 41)] {
            let mut drops = Positions::new(0.2, 42.2, 22.0);
            drops.align_to_pairs(packets);

            let bursts: Vec<_> = drops.bursts(packets, 4).collect();
            assert_eq!((bursts[0].start, bursts[3].end), (1, last + 1));
        }
    }

    #[test]
    fn many_packets_keep_their_number_and_their_ends() {
        let bursts = bursts(100.0, 9000.0, 3001.0);

        assert_eq!(bursts.len(), 4);
        assert_eq!(bursts.iter().map(|burst| burst.end - burst.start).sum::<u64>(), 3001);
        assert_eq!((bursts[0].start, bursts[bursts.len() - 1].end), (100, 9001));
    }
}
