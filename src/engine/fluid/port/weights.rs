//! Chooses among many in proportion to their weights, in O(log n).

use crate::engine::fluid::bounds::{at_least, at_most, whole};
use std::array::from_fn;

use rand::RngExt;

use crate::random::Random;

/// A wide tree keeps updates short, and they far outnumber choices.
const BRANCHES: usize = 16;

/// Each entry has `N` terms. A choice may weigh them by any linear rule.
#[derive(Debug, Default)]
pub(super) struct Weights<const N: usize> {
    leaves: Vec<[f64; N]>,
    /// The sums of each `BRANCHES` leaves, the sums of those, and so on.
    sums: Vec<Vec<[f64; N]>>,
}

impl<const N: usize> Weights<N> {
    pub fn push_zero(&mut self) {
        self.leaves.push([0.0; N]);

        let mut below = self.leaves.len();
        for sums in &mut self.sums {
            below = below.div_ceil(BRANCHES);
            sums.resize(below, [0.0; N]);
        }

        if below > BRANCHES {
            let top = self.level(self.sums.len());
            let sum =
                |chunk: &[[f64; N]]| from_fn(|term| chunk.iter().map(|entry| entry[term]).sum());
            self.sums.push(top.chunks(BRANCHES).map(sum).collect());
        }
    }

    #[inline(always)]
    pub fn set(&mut self, mut index: usize, terms: [f64; N]) {
        let old = std::mem::replace(&mut self.leaves[index], terms);

        for sums in &mut self.sums {
            index /= BRANCHES;
            let sum = &mut sums[index];
            *sum = from_fn(|term| sum[term] + (terms[term] - old[term]));
        }
    }

    /// Deals `count` whole units out, calling `take` with each index that gets any and its
    /// number. Each gets its share to within a few units, and exactly that on average. If every
    /// weight is zero, none gets any.
    pub fn deal(
        &self,
        count: f64,
        weigh: impl Fn([f64; N]) -> f64 + Copy,
        random: &mut Random,
        take: &mut impl FnMut(usize, f64, &mut Random),
    ) {
        self.deal_under(self.sums.len(), 0, count, weigh, random, take);
    }

    fn level(&self, height: usize) -> &[[f64; N]] {
        if height == 0 { &self.leaves } else { &self.sums[height - 1] }
    }

    fn deal_under(
        &self,
        height: usize,
        first: usize,
        count: f64,
        weigh: impl Fn([f64; N]) -> f64 + Copy,
        random: &mut Random,
        take: &mut impl FnMut(usize, f64, &mut Random),
    ) {
        let level = self.level(height);
        let siblings = level[first..level.len().min(first + BRANCHES)].iter();

        deal_among(siblings.map(|terms| weigh(*terms)), count, random, |index, share, random| {
            match height {
                0 => take(first + index, share, random),
                _ => self.deal_under(
                    height - 1,
                    (first + index) * BRANCHES,
                    share,
                    weigh,
                    random,
                    take,
                ),
            }
        });
    }
}

/// The same among a few `weights`, by systematic sampling: `count` evenly spaced points, at one
/// random offset.
#[inline(always)]
pub(super) fn deal_among(
    weights: impl Iterator<Item = f64> + Clone,
    count: f64,
    random: &mut Random,
    mut take: impl FnMut(usize, f64, &mut Random),
) {
    // Rounding can leave a sum just below zero.
    let weights = weights.map(|weight| at_least(weight, 0.0));
    let total: f64 = weights.clone().sum();
    if total <= 0.0 {
        return;
    }

    let spacing = total / count;
    let offset = (f64::from(random.random::<u32>()) + 0.5) / (1_u64 << 32) as f64;
    let (mut ahead, mut left) = (offset * spacing, count);

    for (index, weight) in weights.enumerate() {
        ahead -= weight;

        if ahead < 0.0 {
            let share = at_most(whole(-ahead / spacing) + 1.0, left);
            take(index, share, random);

            (ahead, left) = (ahead + share * spacing, left - share);
            if left <= 0.0 {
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
        weights.set(3, [1.0]);
        (20..2000).for_each(|_| weights.push_zero());
        weights.set(700, [9.0]);
        weights.set(700, [3.0]);
        weights.set(1999, [6.0]);

        let mut random = stream(1, Purpose::Losses, "test");
        let mut dealt = vec![0.0; 2000];
        for _ in 0..rounds {
            weights.deal(count, |[weight]| weight, &mut random, &mut |index, share, _| {
                dealt[index] += share
            });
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
