//! Draws a ramp's marks. They are a Poisson process whose rate follows the queue, so rare ones each have an event
//! at their own time, and frequent ones come in batches.

use rand::RngExt;
use rand_distr::{Exp1, Poisson};

use crate::queueing::aqm::RampAqm;
use crate::random::Random;

/// Above this chance, marks are as regular as the packets are.
const REGULAR: f64 = 0.5;

pub(super) struct Marker {
    curve: RampAqm,
    /// The marks that were to be expected since the last, and the number at which the next comes.
    expected: f64,
    next: f64,
    /// When it last gave any.
    pub last: f64,
}

impl Marker {
    pub fn new(curve: RampAqm) -> Self {
        Self { curve, expected: 0.0, next: 1.0, last: f64::NEG_INFINITY }
    }

    /// A `volume` passes while the queue goes in a line between two lengths.
    #[inline]
    pub fn pass(&mut self, volume: f64, [from, to]: [f64; 2]) {
        if from > self.curve.min_th || to > self.curve.min_th {
            self.expected += volume * self.curve.mean_probability(from, to);
        }
    }

    #[inline]
    pub fn is_due(&self) -> bool {
        self.expected >= self.next * (1.0 - 1e-6)
    }

    pub fn is_regular(&self, queue: f64) -> bool {
        self.curve.probability(queue) > REGULAR
    }

    /// The marks that are due `now`, at this `queue`.
    pub fn take(&mut self, queue: f64, now: f64, random: &mut Random) -> u32 {
        let rest = (std::mem::take(&mut self.expected) - self.next).max(0.0);
        let (more, next) = match self.is_regular(queue) {
            true => (round(rest, random), 1.0),
            false => (poisson(rest, random), random.sample(Exp1)),
        };

        (self.next, self.last) = (next, now);
        1 + more
    }

    /// The seconds until one may be due, if packets pass at this `rate` and the `queue` keeps its `slope`.
    #[inline]
    pub fn wait(&self, queue: f64, slope: f64, rate: f64) -> f64 {
        let (curve, missing) = (&self.curve, self.next - self.expected);
        if self.is_due() {
            return 0.0;
        }
        if queue <= curve.min_th && slope <= 0.0 {
            return f64::INFINITY;
        }

        let until = |level: f64| {
            if slope > 0.0 && queue <= level { (level - queue) / slope } else { f64::INFINITY }
        };
        if queue > curve.max_th {
            return missing / rate;
        }

        // The chance rises in a line, so the expected marks are a parabola.
        let (start, chance) = (until(curve.min_th), curve.probability(queue));
        let root = (chance * chance + 2.0 * curve.gradient() * slope * missing / rate).sqrt();
        let on_ramp =
            if start.is_finite() { start } else { 0.0 } + 2.0 * missing / rate / (chance + root);

        // `min` passes over the root of a queue that falls too soon, which is not a number.
        on_ramp.min(until(curve.max_th) + missing / rate)
    }
}

/// A whole number that has this `mean`, and is as near to it as can be.
pub(super) fn round(mean: f64, random: &mut Random) -> u32 {
    (mean + random.random::<f64>()) as u32
}

pub(super) fn poisson(mean: f64, random: &mut Random) -> u32 {
    Poisson::new(mean).map_or(0, |poisson| random.sample(poisson) as u32)
}
