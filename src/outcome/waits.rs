//! The distribution of a port's queueing delay over the bytes that it sends, from an even sample.

use std::cell::Cell;

/// A port that is always busy is sampled this often.
const SAMPLES: f64 = 2048.0;
/// One that is not needs a shorter stride. So the stride starts short, and doubles after each
/// batch of samples.
const DOUBLINGS: u32 = 8;
const BATCH: u32 = 96;

/// Multiples of this spread evenly over 0 to 1, and keep out of step with any pattern.
const GOLDEN_RATIO: f64 = 0.618_033_988_749_895;
/// A shorter wait is rounding, and counts as none.
const SHORTEST_WAIT: f64 = 1e-12;
/// A wait is the difference of two times, which rounding can take this far below zero.
const LARGEST_ROUNDING: f64 = 1e-9;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Percentiles {
    pub median: f64,
    pub p95: f64,
    pub p99: f64,
}

/// Its places are packets' worth that have passed since it started afresh.
pub(crate) struct Waits {
    /// The place of the next sample.
    pub next: f64,
    shortest_stride: f64,
    samples: u32,
    /// The weight of the samples that found no wait, and the other samples.
    unqueued: u64,
    queued: Vec<Sample>,
}

/// A wait as an `f32`, whose lowest bits give way to the logarithm of its weight. Samples then sort
/// as integers, and a network's thousands of ports keep them in little memory.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Sample(u32);

impl Sample {
    const WEIGHT_BITS: u32 = 0b11_1111;

    fn new(wait: f64, doublings: u32) -> Self {
        Self((wait as f32).to_bits() & !Self::WEIGHT_BITS | doublings)
    }

    fn wait(self) -> f64 {
        f32::from_bits(self.0 & !Self::WEIGHT_BITS).into()
    }

    fn weight(self) -> u64 {
        1 << (self.0 & Self::WEIGHT_BITS)
    }
}

impl Waits {
    /// For a port that can send `capacity` packets in the measured period.
    pub fn new(capacity: f64) -> Self {
        let shortest_stride = capacity / SAMPLES / f64::from(1 << DOUBLINGS);

        Self { next: 0.0, shortest_stride, samples: 0, unqueued: 0, queued: Vec::new() }
    }

    /// A `volume` passes, up to the place `end`. `wait` gives the wait at any share of it.
    #[inline(always)]
    pub fn pass(&mut self, volume: f64, end: f64, wait: impl Fn(f64) -> f64) {
        if end > self.next {
            self.sample(volume, end, &wait);
        }
    }

    /// A `volume` has passed elsewhere at this `place`, with the `waits` of an even sample.
    pub fn repeat(&mut self, volume: f64, place: f64, waits: &[f32]) {
        // Its samples are few, so it takes waits from all over the range in turn.
        let turn = Cell::new(self.samples);
        let wait = |_| {
            let share = (f64::from(turn.replace(turn.get() + 1)) * GOLDEN_RATIO).fract();
            waits.get((share * waits.len() as f64) as usize).map_or(0.0, |&wait| wait.into())
        };

        self.pass(volume, place + volume, wait);
        self.next -= volume;
    }

    /// Adds the samples of an `other`, for a port with the same capacity.
    pub fn merge(&mut self, other: &Self) {
        self.unqueued += other.unqueued;
        self.queued.extend(&other.queued);
    }

    /// The percentiles so far, if anything has passed. It then starts afresh.
    pub fn take(&mut self) -> Option<Percentiles> {
        let (unqueued, mut queued) =
            (std::mem::take(&mut self.unqueued), std::mem::take(&mut self.queued));
        (self.next, self.samples) = (0.0, 0);

        let total = unqueued + queued.iter().map(|sample| sample.weight()).sum::<u64>();
        queued.sort_unstable();

        let at = |share: f64| {
            let (rank, mut passed) = ((share * (total - 1) as f64) as u64, unqueued);
            let found = queued.iter().filter(|_| rank >= unqueued).find(|sample| {
                passed += sample.weight();
                passed > rank
            });
            found.map_or(0.0, |sample| sample.wait())
        };

        (total > 0).then(|| Percentiles { median: at(0.5), p95: at(0.95), p99: at(0.99) })
    }

    #[cold]
    fn sample(&mut self, volume: f64, end: f64, wait: &dyn Fn(f64) -> f64) {
        while end > self.next {
            // Far more than the capacity can pass into an unlimited buffer.
            let excess = self.samples / SAMPLES as u32 / 2;
            let doublings = ((self.samples / BATCH).min(DOUBLINGS) + excess).min(50);
            let weight = 1_u64 << doublings;
            let share =
                if volume > 0.0 { (1.0 - (end - self.next) / volume).max(0.0) } else { 1.0 };
            let wait = wait(share);
            debug_assert!(wait > -LARGEST_ROUNDING, "a wait of {wait} s");

            match wait < SHORTEST_WAIT {
                true => self.unqueued += weight,
                false => self.queued.push(Sample::new(wait, doublings)),
            }

            self.samples += 1;
            self.next += self.shortest_stride * weight as f64 * scatter(self.samples);
        }
    }
}

/// A factor from a half to one and a half, for the stride after so many `samples`.
pub(crate) fn scatter(samples: u32) -> f64 {
    let multiple = f64::from(samples) * GOLDEN_RATIO;

    0.5 + (multiple - f64::from(multiple as u32))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ramp_has_its_shares_for_percentiles_at_any_load() {
        for load in [0.01, 1.0, 30.0] {
            let mut waits = Waits::new(1e6);
            for step in 0..100 {
                waits.pass(1e4 * load, 1e4 * load * f64::from(step + 1), |share| {
                    (f64::from(step) + share) / 100.0
                });
            }

            let Percentiles { median, p95, p99 } = waits.take().unwrap();
            for (found, expected) in [(median, 0.5), (p95, 0.95), (p99, 0.99)] {
                assert!((found / expected - 1.0).abs() < 0.015, "{found} for {expected}");
            }
            assert_eq!(waits.take(), None);
        }
    }
}
