//! Deals whole packets out by weight and without chance, so that nobody gets far ahead of its share.

use crate::engine::fluid::bounds::whole;

#[derive(Debug, Default)]
pub(super) struct Turns {
    /// For each index, its shares so far less what it was dealt.
    owed: Vec<f64>,
}

impl Turns {
    /// Takes indices with their `weights`. Returns each that gets any of so many `packets`, and how many.
    pub fn deal(
        &mut self,
        weights: impl Iterator<Item = (usize, f64)>,
        packets: f64,
    ) -> Vec<(usize, f64)> {
        let mut shares: Vec<_> = weights.filter(|(_, weight)| *weight > 0.0).collect();
        let total: f64 = shares.iter().map(|(_, weight)| weight).sum();
        let mut left = packets;

        for (index, share) in &mut shares {
            let exact = packets * *share / total;
            *share = whole(exact);
            left -= *share;

            self.owed.resize(self.owed.len().max(*index + 1), 0.0);
            self.owed[*index] += exact - *share;
        }

        // The odd ones go to those that are owed most.
        shares.sort_by(|one, other| self.owed[other.0].total_cmp(&self.owed[one.0]));
        for (index, share) in shares.iter_mut().take(left as usize) {
            *share += 1.0;
            self.owed[*index] -= 1.0;
        }

        shares.retain(|(_, share)| *share > 0.0);
        shares
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nobody_is_ever_a_whole_packet_from_its_share() {
        let (weights, mut turns) = ([5.0, 0.0, 3.0, 2.0], Turns::default());
        let (mut dealt, mut all) = ([0.0; 4], 0.0);

        for packets in [1.0, 1.0, 1.0, 7.0, 1.0, 2.0, 1.0, 1001.0, 1.0] {
            for (index, own) in turns.deal(weights.into_iter().enumerate(), packets) {
                dealt[index] += own;
            }
            all += packets;

            assert_eq!(dealt.iter().sum::<f64>(), all);
            for (own, weight) in dealt.iter().zip(weights) {
                assert!((own - all * weight / 10.0).abs() < 1.0, "{dealt:?}");
            }
        }
    }
}
