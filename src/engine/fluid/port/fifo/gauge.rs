//! Fits a straight line to a port's wait over any interval, in O(1).
//!
//! The gauge keeps the first two integrals of the wait. Two readings then give its mean and its
//! first moment in between, and so the least-squares line.

use std::cell::Cell;

/// Rounding stays near a hundredth of an interval while the second integral is below this many
/// times the interval's cube.
const PRECISION: f64 = 1e12;

/// Reading it can restart it, which senders that share the path may do.
#[derive(Debug, Default)]
pub struct Gauge(Cell<Reading>);

#[derive(Debug, Clone, Copy, Default)]
pub struct Reading {
    first: f64,
    second: f64,
    /// Readings can be compared only if they are of one gauge, and it was not restarted between them.
    owner: u32,
    restarts: u32,
}

/// A line through the wait: where it starts, and how much higher it ends.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Line {
    pub start: f64,
    pub rise: f64,
}

impl Reading {
    /// One that no gauge can be compared with.
    pub const NONE: Self = Self { first: 0.0, second: 0.0, owner: u32::MAX, restarts: 0 };
}

impl Gauge {
    pub fn of(port: u32) -> Self {
        Self(Cell::new(Reading { owner: port, ..Reading::default() }))
    }

    /// The wait went in a line from `from` to `to` in `seconds`.
    pub fn advance(&mut self, seconds: f64, from: f64, to: f64) {
        let Reading { first, second, .. } = self.0.get_mut();

        *second += seconds * (*first + seconds * (2.0 * from + to) * (1.0 / 6.0));
        *first += seconds * (from + to) * 0.5;
    }

    /// A reading that is precise enough to begin an interval of `seconds`.
    #[inline(always)]
    pub fn read_for(&self, seconds: f64) -> Reading {
        let Reading { second, owner, restarts, .. } = self.0.get();
        if second > PRECISION * seconds.powi(3) {
            self.0.set(Reading { owner, restarts: restarts.wrapping_add(1), ..Reading::default() });
        }

        self.0.get()
    }

    /// The line over the `seconds` since the `earlier` reading.
    #[inline(always)]
    pub fn line_since(&self, earlier: &Reading, seconds: f64) -> Option<Line> {
        let now = self.0.get();
        if (now.owner, now.restarts) != (earlier.owner, earlier.restarts) {
            return None;
        }

        let area = now.first - earlier.first;
        let moment = (area / 2.0 + earlier.first) * seconds - (now.second - earlier.second);

        let per_second = 1.0 / seconds;
        let rise = 12.0 * moment * per_second * per_second;
        Some(Line { start: area * per_second - rise / 2.0, rise })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_late_step_barely_tilts_the_line() {
        let mut gauge = Gauge::default();
        gauge.advance(7.0, 1.0, 3.0);
        let earlier = gauge.read_for(1.0);

        // A step of one at 0.9 has a mean of 0.1, and a slope of 6 · 0.9 · 0.1.
        gauge.advance(0.9, 3.0, 3.0);
        gauge.advance(0.1, 4.0, 4.0);
        let line = gauge.line_since(&earlier, 1.0).unwrap();

        assert!((line.rise - 0.54).abs() < 1e-9 && (line.start - 2.83).abs() < 1e-9, "{line:?}");
    }

    #[test]
    fn a_short_interval_late_in_a_run_keeps_its_precision() {
        let mut gauge = Gauge::default();
        let too_early = gauge.read_for(1.0);
        gauge.advance(3600.0, 0.1, 0.1);

        let earlier = gauge.read_for(1e-6);
        gauge.advance(1e-6, 0.1, 0.1 + 1e-6);

        assert!((gauge.line_since(&earlier, 1e-6).unwrap().rise - 1e-6).abs() < 1e-12);
        assert_eq!(gauge.line_since(&too_early, 3600.0), None);
        assert_eq!(Gauge::of(1).line_since(&too_early, 3600.0), None);
    }
}
