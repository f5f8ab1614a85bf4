//! Who loses when bursts that are in step with a link overflow its FIFO.
//!
//! Bursts at just the link's rate keep their phases against it. So they come in the same order for
//! every freed place: the first loses nothing, and the last loses nearly all.

use rand::RngExt;

use super::turns::Turns;
use super::weights::deal_among;
use crate::engine::fluid::bounds::{at_least, at_most};
use crate::random::Random;

/// The pairs of slow start come at so many times their bottleneck's rate.
const PAIRS: f64 = 2.0;

/// Even the first in line loses when nobody else can.
const LEAST_CHANCE: f64 = 1e-9;

/// One stream that is sending into a full FIFO.
#[derive(Debug, Clone, Copy)]
pub(super) struct Rival {
    pub inlet: usize,
    pub rate: f64,
    pub is_in_step: bool,
    /// Its weight for a loss. For one that is in step, that is the mean over its places in line.
    pub weight: f64,
}

#[derive(Debug, Default)]
pub(super) struct InStep {
    /// The inlet that is first in line. The others follow in the order of their indices.
    first: Option<usize>,
    turns: Turns,
    /// It is kept only for its memory.
    rivals: Vec<Rival>,
}

impl InStep {
    /// Deals out so many `packets` among the `rivals`, while this `volume` arrives in all. They come
    /// in the order of their inlets.
    #[inline(never)]
    pub fn deal(
        &mut self,
        rivals: impl Iterator<Item = Rival>,
        packets: f64,
        (volume, line_rate): (f64, f64),
        random: &mut Random,
    ) -> Vec<(usize, f64)> {
        self.rivals.clear();
        self.rivals.extend(rivals);
        if self.rivals.is_empty() {
            return Vec::new();
        }

        self.line_up(random);
        weigh_by_place(&mut self.rivals, volume, line_rate);

        // Bursts that lose nearly everything leave no room for chance.
        if volume > PAIRS * line_rate {
            let weights = self.rivals.iter().map(|rival| (rival.inlet, rival.weight));
            return self.turns.deal(weights, packets);
        }

        let (weights, mut dealt) = (self.rivals.iter().map(|rival| rival.weight), Vec::new());
        deal_among(weights, packets, random, |place, share, _| {
            dealt.push((self.rivals[place].inlet, share));
        });
        dealt
    }

    /// The head of the line is drawn once. Each later burst of a transfer is clocked by its earlier
    /// ones, and so keeps its place. New transfers inherit their stream's.
    fn line_up(&mut self, random: &mut Random) {
        let rivals = &mut self.rivals;
        let first =
            *self.first.get_or_insert_with(|| rivals[random.random_range(0..rivals.len())].inlet);

        let before_first = rivals.partition_point(|rival| rival.inlet < first);
        rivals.rotate_left(before_first);
    }
}

/// A packet is lost if any of those that want the same place comes before it.
fn weigh_by_place(rivals: &mut [Rival], volume: f64, line_rate: f64) {
    let in_step: f64 = rivals.iter().filter(|rival| rival.is_in_step).map(|rival| rival.rate).sum();
    let others = at_least(volume / line_rate - 1.0, 1.0);
    let mean_chance = others / (others + 1.0);

    // Half of what is not in step comes before any one packet.
    let mut ahead = at_least(volume - in_step, 0.0) / 2.0;

    for rival in rivals.iter_mut().filter(|rival| rival.is_in_step) {
        let own = at_most(rival.rate, line_rate);
        let (before, all) = (ahead + rival.rate - own, volume - own);
        let share_before = if before < all { before / all } else { 1.0 };

        let chance = LEAST_CHANCE + 1.0 - (1.0 - share_before).powf(others);
        rival.weight *= chance / mean_chance;
        ahead += rival.rate;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{Purpose, stream};

    /// The packets that each of four like bursts has lost, after many overflows.
    fn losses(seed: u64) -> [f64; 4] {
        let (mut in_step, mut lost) = (InStep::default(), [0.0; 4]);
        let mut random = stream(seed, Purpose::Losses, "test");

        for _ in 0..100 {
            let bursts =
                (0..4).map(|inlet| Rival { inlet, rate: 1.0, is_in_step: true, weight: 1.0 });
            for (inlet, packets) in in_step.deal(bursts, 3.0, (4.0, 1.0), &mut random) {
                lost[inlet] += packets;
            }
        }
        lost
    }

    #[test]
    fn one_burst_wins_every_place_and_each_later_one_loses_more() {
        let mut lost = losses(1);
        assert_eq!(lost.iter().sum::<f64>(), 300.0);

        lost.sort_by(f64::total_cmp);
        assert_eq!(lost[0], 0.0);
        assert!(lost.is_sorted_by(|earlier, later| earlier < later), "{lost:?}");
    }

    #[test]
    fn any_burst_can_be_the_winner() {
        for inlet in 0..4 {
            assert!((1..=40).any(|seed| losses(seed)[inlet] == 0.0), "{inlet}");
        }
    }
}
