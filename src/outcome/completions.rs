//! Completion times and slowdowns, in bounded memory.

use sketches_ddsketch::{Config, DDSketch};

use crate::application::Arrival;

/// A sketch takes more memory than so many samples.
const MOST_KEPT: usize = 1024;

/// The record of one transfer.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Transfer {
    /// Its flow's index in the summary.
    pub flow: usize,
    /// The member of the group, from 0.
    pub member: u32,
    /// Its sender's index among the outcome's nodes.
    pub from: u32,
    /// Its receiver's.
    pub to: u32,
    /// When it started.
    pub start_seconds: f64,
    /// Its size, rounded up to whole packets.
    pub size_bytes: f64,
    /// The time to its last ACK; none if it did not finish, or was lost.
    pub fct_seconds: Option<f64>,
    /// Whether any of its packets was dropped and will not be sent again.
    pub lost: bool,
    /// The time that it would take alone on its path, if it were all sent at once.
    pub ideal_seconds: f64,
    /// Whether it started after the warm-up, and so counts in the summary.
    pub measured: bool,
}

impl Transfer {
    /// Its completion time over the ideal one.
    pub fn slowdown(&self) -> Option<f64> {
        Some(self.fct_seconds? / self.ideal_seconds)
    }
}

/// What became of a transfer.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Delivery {
    /// All of it arrived, so many seconds after its start.
    Complete(f64),
    /// Its source stopped, or the run ended.
    Unfinished,
    /// A datagram was dropped.
    Lost,
}

impl Delivery {
    pub fn completion_time(self) -> Option<f64> {
        match self {
            Self::Complete(seconds) => Some(seconds),
            Self::Unfinished | Self::Lost => None,
        }
    }
}

/// How a transfer or an endless flow ended, as an engine reports it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Ending {
    pub group: usize,
    pub arrival: Arrival,
    pub delivery: Delivery,
    /// When it ended, and the new data that it had delivered since the warm-up.
    pub time: f64,
    pub delivered: f64,
    /// Whether it had claimed its member's series.
    pub was_recorded: bool,
}

/// The transfers of one group, or of one range of sizes.
#[derive(Default)]
pub(crate) struct Completions {
    pub times: Samples,
    pub slowdowns: Samples,
    pub unfinished: u64,
    pub lost: u64,
}

impl Completions {
    pub fn add(&mut self, transfer: &Transfer) {
        match transfer.fct_seconds.zip(transfer.slowdown()) {
            Some((seconds, slowdown)) => {
                self.times.add(seconds);
                self.slowdowns.add(slowdown);
            }
            None if transfer.lost => self.lost += 1,
            None => self.unfinished += 1,
        }
    }

    /// Those of all the `parts` together.
    pub fn joined<'a>(parts: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut all = Self::default();

        for part in parts {
            all.times.merge(&part.times);
            all.slowdowns.merge(&part.slowdowns);
            all.unfinished += part.unfinished;
            all.lost += part.lost;
        }

        all
    }
}

/// Values above zero. The first are kept, and all go into a sketch once they are many.
#[derive(Default)]
pub(crate) struct Samples {
    kept: Vec<f64>,
    sketch: Option<Box<DDSketch>>,
}

impl Samples {
    pub(super) fn add(&mut self, value: f64) {
        match self.sketch.is_none() && self.kept.len() < MOST_KEPT {
            true => self.kept.push(value),
            false => self.sketch().add(value),
        }
    }

    fn merge(&mut self, other: &Self) {
        other.kept.iter().for_each(|&value| self.add(value));

        if let Some(sketch) = &other.sketch {
            self.sketch().merge(sketch).expect("all sketches have the same bins");
        }
    }

    fn sketch(&mut self) -> &mut DDSketch {
        self.sketch.get_or_insert_with(|| {
            // Bins of 0.1%, and enough of them to reach from a picosecond to years.
            let mut sketch = Box::new(DDSketch::new(Config::new(0.001, 1 << 15, 1e-12)));
            std::mem::take(&mut self.kept).into_iter().for_each(|value| sketch.add(value));
            sketch
        })
    }

    pub fn count(&self) -> u64 {
        self.sketch.as_ref().map_or(self.kept.len(), |sketch| sketch.count()) as u64
    }

    pub fn max(&self) -> Option<f64> {
        self.sketch
            .as_ref()
            .map_or_else(|| self.kept.iter().copied().reduce(f64::max), |sketch| sketch.max())
    }

    pub fn mean(&self) -> Option<f64> {
        let sum =
            self.sketch.as_ref().map_or(Some(self.kept.iter().sum()), |sketch| sketch.sum())?;

        (self.count() > 0).then(|| sum / self.count() as f64)
    }

    /// The least value that this `share` of them did not exceed.
    pub fn quantile(&self, share: f64) -> Option<f64> {
        let count = self.count() as f64;
        let rank = (share * count).ceil();

        let Some(sketch) = &self.sketch else {
            let index = (rank as usize).checked_sub(1)?;
            return Some(*self.kept.clone().select_nth_unstable_by(index, f64::total_cmp).1);
        };

        // The sketch rounds ranks down, so ask it for the middle of the nearest rank.
        let estimate = sketch.quantile(((rank - 0.5) / (count - 1.0)).min(1.0)).ok()??;
        Some(estimate.clamp(sketch.min()?, sketch.max()?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_are_nearest_ranks_however_the_samples_are_joined() {
        for (count, median, p99) in [
            (1, 1.0, 1.0),
            (2, 1.0, 2.0),
            (5, 3.0, 5.0),
            (200, 100.0, 198.0),
            (2000, 1000.0, 1980.0),
        ] {
            let (mut all, mut few) = (Samples::default(), Samples::default());
            for value in 1..=count {
                if value % 7 == 0 { &mut all } else { &mut few }.add(f64::from(value));
            }
            all.merge(&few);

            assert_eq!(all.mean(), Some(f64::from(count + 1) / 2.0));
            for (share, expected) in [(0.5, median), (0.99, p99)] {
                let found = all.quantile(share).unwrap();
                assert!((found / expected - 1.0).abs() <= 0.0011, "{found} for {expected}");
            }
        }
    }
}
