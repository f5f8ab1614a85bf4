//! Chooses among many in proportion to their weights, in O(log n).

use rand::RngExt;

use crate::random::Random;

/// A wide tree keeps updates short, and they far outnumber choices.
const BRANCHES: usize = 32;

#[derive(Debug, Default)]
pub(super) struct Weights {
    leaves: Vec<f64>,
    /// The sums of each `BRANCHES` leaves, the sums of those, and so on.
    sums: Vec<Vec<f64>>,
}

impl Weights {
    pub fn len(&self) -> usize {
        self.leaves.len()
    }

    pub fn push_zero(&mut self) {
        self.leaves.push(0.0);

        let mut below = self.leaves.len();
        for sums in &mut self.sums {
            below = below.div_ceil(BRANCHES);
            sums.resize(below, 0.0);
        }

        if below > BRANCHES {
            let top = self.level(self.sums.len());
            self.sums.push(top.chunks(BRANCHES).map(|chunk| chunk.iter().sum()).collect());
        }
    }

    pub fn set(&mut self, mut index: usize, weight: f64) {
        let change = weight - std::mem::replace(&mut self.leaves[index], weight);

        for sums in &mut self.sums {
            index /= BRANCHES;
            sums[index] += change;
        }
    }

    /// Deals `count` whole units out, calling `take` with each index that gets any and its
    /// number. Each gets its share to within a few units, and exactly that on average. If every
    /// weight is zero, none gets any.
    pub fn deal(&self, count: f64, random: &mut Random, take: &mut impl FnMut(usize, f64)) {
        self.deal_under(self.sums.len(), 0, count, random, take);
    }

    fn level(&self, height: usize) -> &[f64] {
        if height == 0 { &self.leaves } else { &self.sums[height - 1] }
    }

    /// Systematic sampling: `count` evenly spaced points, at one random offset.
    fn deal_under(
        &self,
        height: usize,
        first: usize,
        count: f64,
        random: &mut Random,
        take: &mut impl FnMut(usize, f64),
    ) {
        let level = self.level(height);
        let siblings = &level[first..level.len().min(first + BRANCHES)];

        // Rounding can leave a sum just below zero.
        let total: f64 = siblings.iter().map(|weight| weight.max(0.0)).sum();
        if total <= 0.0 {
            return;
        }

        let offset: f64 = if siblings.len() > 1 { random.random() } else { 0.0 };
        let (mut passed, mut dealt) = (0.0, 0.0);

        for (index, weight) in (first..).zip(siblings) {
            passed += weight.max(0.0);
            let due = passed / total * count + offset - dealt;
            if due < 1.0 {
                continue;
            }

            let share = due.floor().min(count - dealt);
            match height {
                0 => take(index, share),
                _ => self.deal_under(height - 1, index * BRANCHES, share, random, take),
            }

            dealt += share;
            if dealt >= count {
                return;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{Purpose, stream};

    fn dealt(rounds: usize, count: f64) -> Vec<f64> {
        let mut weights = Weights::default();
        (0..20).for_each(|_| weights.push_zero());
        weights.set(3, 1.0);
        (20..2000).for_each(|_| weights.push_zero());
        weights.set(700, 9.0);
        weights.set(700, 3.0);
        weights.set(1999, 6.0);

        let mut random = stream(1, Purpose::Losses, "test");
        let mut dealt = vec![0.0; 2000];
        for _ in 0..rounds {
            weights.deal(count, &mut random, &mut |index, share| dealt[index] += share);
        }

        dealt
    }

    #[test]
    fn single_units_follow_the_weights() {
        let dealt = dealt(10_000, 1.0);

        assert_eq!(dealt[3] + dealt[700] + dealt[1999], 10_000.0);
        assert!((dealt[3] - 1000.0).abs() < 100.0 && (dealt[700] - 3000.0).abs() < 150.0);
    }

    #[test]
    fn a_bulk_is_split_in_proportion() {
        let dealt = dealt(1, 1e6);

        assert_eq!((dealt[3], dealt[700], dealt[1999]), (1e5, 3e5, 6e5));
    }
}
