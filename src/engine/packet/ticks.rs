//! Integer time, so that equal intervals stay equal however long the run.

use crate::timestamp::Timestamp;

/// Picoseconds.
pub(super) type Ticks = u64;

/// Later than any event, and still far from overflowing when an interval is added to it.
pub(super) const NEVER: Ticks = 1 << 62;

pub(super) fn ticks(seconds: f64) -> Ticks {
    ((seconds * 1e12 + 0.5) as i64).clamp(0, NEVER as i64) as Ticks
}

pub(super) fn seconds(ticks: Ticks) -> f64 {
    // Signed integers convert in one instruction.
    ticks as i64 as f64 * 1e-12
}

impl Timestamp for Ticks {
    const NEVER: Self = NEVER;

    #[inline(always)]
    fn from_seconds(seconds: f64) -> Self {
        ticks(seconds)
    }

    #[inline(always)]
    fn seconds(self) -> f64 {
        seconds(self)
    }
}
