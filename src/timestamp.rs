//! Time, in whichever unit an engine keeps it.

use std::fmt::Debug;
use std::ops::{Add, Sub};

/// A point in time, or the length of an interval.
pub(crate) trait Timestamp:
    Copy + Debug + Default + PartialOrd + Add<Output = Self> + Sub<Output = Self>
{
    /// Later than any event.
    const NEVER: Self;

    fn from_seconds(seconds: f64) -> Self;

    fn seconds(self) -> f64;
}

impl Timestamp for f64 {
    const NEVER: Self = f64::INFINITY;

    #[inline(always)]
    fn from_seconds(seconds: f64) -> Self {
        seconds
    }

    #[inline(always)]
    fn seconds(self) -> f64 {
        self
    }
}

/// When a range of packets leaves: the time of the first, and the seconds from each to the next.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Departure<T> {
    pub first: T,
    pub spacing: f64,
}

impl<T: Timestamp> Departure<T> {
    /// The departure of the rest, once so many `packets` have left.
    #[inline(always)]
    pub fn after(self, packets: u64) -> Self {
        Self { first: self.first + T::from_seconds(float(packets) * self.spacing), ..self }
    }
}

/// A count as a float. Counts stay far below 2⁶³, and signed integers convert in one instruction.
#[inline(always)]
pub(crate) fn float(count: u64) -> f64 {
    count as i64 as f64
}
