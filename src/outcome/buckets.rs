//! The time axis of a series: a bounded number of buckets, which widen as time passes.

use std::ops::Range;

/// A finished run has this many buckets, and a cancelled or open-ended one at least half as many.
pub(super) const BUCKETS: usize = 2000;
/// Buckets start this many times too narrow and are merged as time passes, so that a run which
/// is cancelled early still has a detailed series.
const FIRST_REFINEMENT: f64 = 256.0;

#[derive(Debug, Clone)]
pub(super) struct Axis {
    /// What to add to an engine's time to get the series'.
    pub origin: f64,
    duration: f64,
    pub width: f64,
    /// The bucket last reached, and its times on the engine's clock. Most writes fall within it.
    pub latest: usize,
    pub latest_times: Range<f64>,
}

impl Axis {
    pub fn new(origin: f64, duration: f64) -> Self {
        let width = duration / BUCKETS as f64 / FIRST_REFINEMENT;

        Self { origin, duration, width, latest: 0, latest_times: 0.0..0.0 }
    }

    /// For a run that is `expected` to take so long, and may take any time.
    pub fn open_ended(origin: f64, expected: f64) -> Self {
        Self { duration: f64::INFINITY, ..Self::new(origin, expected) }
    }

    #[inline(always)]
    pub fn is_within_latest(&self, start: f64, end: f64) -> bool {
        self.latest_times.start <= start && end <= self.latest_times.end
    }

    /// The series' time for an engine's, as far as the series goes.
    pub fn place(&self, time: f64) -> f64 {
        (time + self.origin).clamp(0.0, self.duration)
    }

    pub fn index(&self, place: f64) -> usize {
        ((place / self.width) as usize).min(BUCKETS - 1)
    }

    /// Makes room up to `place`, and returns its bucket. `merge_pairs` has to halve the buckets,
    /// and is given their width.
    pub fn reach(&mut self, place: f64, mut merge_pairs: impl FnMut(f64)) -> usize {
        while place > self.width * (BUCKETS as f64 + 1e-6) {
            merge_pairs(self.width);
            self.width *= 2.0;
        }

        self.latest = self.index(place);
        let start = self.latest as f64 * self.width - self.origin;
        self.latest_times = start..start + self.width;
        self.latest
    }

    /// The middle and the length of each bucket before `reached`.
    pub fn until(&self, reached: f64) -> impl Iterator<Item = (f64, f64)> {
        let bucket = move |index: usize| {
            let start = index as f64 * self.width;
            let seconds = self.width.min(reached - start);
            (seconds > 0.0).then_some((start + seconds / 2.0, seconds))
        };

        (0..BUCKETS).map_while(bucket)
    }
}
