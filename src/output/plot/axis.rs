//! The units of axes.

use crate::outcome::{Metric, Outcome, Series};
use crate::output::metric::Dimension;

/// A unit's name and size.
pub(in crate::output) type Unit = (&'static str, f64);

pub(super) const TIME_UNITS: [Unit; 3] = [("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)];
pub(super) const RATE_UNITS: [Unit; 5] =
    [("Tb/s", 1e12), ("Gb/s", 1e9), ("Mb/s", 1e6), ("kb/s", 1e3), ("b/s", 1.0)];

/// The largest of `units` in which `value` is at least 2.
pub(super) fn fitting(units: &[Unit], value: f64) -> Unit {
    *units.iter().find(|(_, size)| value >= 2.0 * size).unwrap_or(&units[units.len() - 1])
}

/// The unit in which to show values of a `metric` up to the `highest`.
pub(in crate::output) fn unit_of(metric: &str, highest: f64) -> Unit {
    match Dimension::of(metric) {
        Dimension::Share | Dimension::SmallShare => ("%", 0.01),
        Dimension::Time => fitting(&TIME_UNITS, highest),
        Dimension::Rate => fitting(&RATE_UNITS, highest),
        Dimension::Packets => ("packets", 1.0),
        Dimension::Number => ("", 1.0),
    }
}

/// The time that an outcome's plots cover.
#[derive(Debug, Clone, Copy)]
pub(super) struct TimeAxis {
    pub start: f64,
    pub end: f64,
    unit: Unit,
}

impl TimeAxis {
    /// A run that is idle for its last two thirds is plotted only a little beyond its work.
    pub fn of(outcome: &Outcome) -> Self {
        let (start, end) = (outcome.series_start_seconds, outcome.summary.simulated_seconds);
        let last_work = |series: &Series| {
            // Rounding leaves specks of a rate behind.
            let speck = 1e-9 * series.points.iter().map(|point| point.max).fold(0.0, f64::max);
            let last = series.points.iter().rfind(|point| point.max > speck)?;
            Some(last.time_seconds + series.bucket_seconds)
        };

        let work = outcome
            .series
            .iter()
            .filter(|series| !matches!(series.metric, Metric::Capacity | Metric::RedAverage));
        let early = |latest: f64, last: f64| {
            (3.0 * (last - start) < end - start).then_some(latest.max(last))
        };

        match work.filter_map(last_work).try_fold(start, early) {
            Some(last) if last > start => Self::between(start, start + 1.1 * (last - start)),
            _ => Self::between(start, end),
        }
    }

    pub fn between(start: f64, end: f64) -> Self {
        Self { start, end, unit: fitting(&TIME_UNITS, end - start) }
    }

    pub fn place(self, seconds: f64) -> f64 {
        (seconds - self.start) / self.unit.1
    }

    pub fn label(self) -> String {
        match self.start {
            0.0 => format!("Time ({})", self.unit.0),
            start => format!("Time after {start} s ({})", self.unit.0),
        }
    }
}
