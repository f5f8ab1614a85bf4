//! A token bucket that fluid draws on. Its level moves in a line between two changes of rate.

use crate::engine::fluid::bounds::{at_least, at_most};
use crate::queueing::Allowance;

/// Fewer tokens than this are rounding.
const NONE_LEFT: f64 = 1e-6;

#[derive(Debug, Clone, Copy)]
pub struct Tokens {
    pub rate: f64,
    burst: f64,
    /// Its level at the time `since`, and how fast that rises from then on.
    level: f64,
    since: f64,
    slope: f64,
}

impl Tokens {
    pub fn full(Allowance { rate, burst }: Allowance) -> Self {
        Self { rate, burst, level: burst, since: 0.0, slope: 0.0 }
    }

    /// The highest rate that it lets through, to traffic that would take the `wanted` one.
    pub fn limit(&self, wanted: f64) -> f64 {
        if self.level < NONE_LEFT && wanted > self.rate { self.rate } else { f64::INFINITY }
    }

    /// It is drawn on at this `rate` from now on.
    pub fn set_course(&mut self, rate: f64) {
        self.slope = self.rate - rate;
    }

    /// When it runs out on that course.
    pub fn empty_at(&self) -> f64 {
        if self.slope < 0.0 {
            at_least(self.since - self.level / self.slope, self.since.next_up())
        } else {
            f64::INFINITY
        }
    }

    pub fn level_at(&self, time: f64) -> f64 {
        self.bounded(self.level + self.slope * at_least(time - self.since, 0.0))
    }

    /// Follows its course up to `time`.
    pub fn advance(&mut self, time: f64) {
        (self.level, self.since) = (self.level_at(time), time);
    }

    /// Moves on to `time`, by when this `volume` has drawn on it.
    pub fn draw(&mut self, volume: f64, time: f64) {
        (self.level, self.since) =
            (self.bounded(self.level + self.rate * (time - self.since) - volume), time);
    }

    fn bounded(&self, level: f64) -> f64 {
        at_least(at_most(level, self.burst), 0.0)
    }
}
