//! Completion times, in bounded memory.

use sketches_ddsketch::{Config, DDSketch};

use crate::workload::Arrival;

/// The record of one transfer.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Transfer {
    /// Its flow's index in the scenario and in the summary.
    pub flow: usize,
    /// The member of the group, from 0.
    pub member: u32,
    /// When it started.
    pub start_seconds: f64,
    /// Its size, rounded up to whole packets.
    pub size_bytes: f64,
    /// The time to its last ACK; none if it did not finish.
    pub fct_seconds: Option<f64>,
}

/// How a transfer or an endless flow ended, as an engine reports it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Ending {
    pub group: usize,
    pub arrival: Arrival,
    pub completion_time: Option<f64>,
    /// When it ended, and the new data that it had delivered since the warm-up.
    pub time: f64,
    pub delivered: f64,
    /// Whether it had claimed its member's series.
    pub was_recorded: bool,
}

/// One group's completion times.
#[derive(Default)]
pub(super) struct Completions {
    times: Option<Box<DDSketch>>,
    pub unfinished: u64,
}

impl Completions {
    pub fn add(&mut self, completion_time: Option<f64>) {
        let Some(seconds) = completion_time else {
            self.unfinished += 1;
            return;
        };

        // Bins of 0.1%, and enough of them to reach from a picosecond to years.
        let new_sketch = || Box::new(DDSketch::new(Config::new(0.001, 1 << 15, 1e-12)));
        self.times.get_or_insert_with(new_sketch).add(seconds);
    }

    pub fn completed(&self) -> u64 {
        self.times.as_ref().map_or(0, |times| times.count() as u64)
    }

    pub fn mean(&self) -> Option<f64> {
        Some(self.times.as_ref()?.sum()? / self.completed() as f64)
    }

    /// The least time that this `share` of the transfers did not exceed.
    pub fn quantile(&self, share: f64) -> Option<f64> {
        let times = self.times.as_ref()?;

        // The sketch rounds ranks down, which would make the faster of two transfers their 99th
        // percentile. Ask it for the middle of the nearest rank instead.
        let count = times.count() as f64;
        let position = ((share * count).ceil() - 0.5) / (count - 1.0);
        let estimate = times.quantile(position.min(1.0)).ok()??;

        Some(estimate.clamp(times.min()?, times.max()?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_are_nearest_ranks() {
        for (count, median, p99) in
            [(1, 1.0, 1.0), (2, 1.0, 2.0), (5, 3.0, 5.0), (200, 100.0, 198.0)]
        {
            let mut completions = Completions::default();
            (1..=count).for_each(|seconds| completions.add(Some(f64::from(seconds))));

            for (share, expected) in [(0.5, median), (0.99, p99)] {
                let found = completions.quantile(share).unwrap();
                assert!((found / expected - 1.0).abs() <= 0.0011, "{found} for {expected}");
            }
        }
    }
}
