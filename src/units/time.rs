//! Times.

use std::{fmt, str::FromStr};

use super::UnitError;
use super::number::{Written, print};

/// A duration, or an instant counted from the start of the run.
///
/// ```
/// use fluidsim::units::Time;
///
/// assert_eq!("250 ms".parse(), Ok(Time::from_seconds(0.25)));
/// ```
#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd)]
pub struct Time(f64);

impl Time {
    /// A time of this many seconds.
    pub const fn from_seconds(seconds: f64) -> Self {
        Self(seconds)
    }

    /// The time in seconds.
    pub const fn seconds(self) -> f64 {
        self.0
    }
}

/// The power of ten and the factor that turn `unit` into seconds.
pub(super) fn scale(unit: &str) -> Option<(i32, f64)> {
    // The micro sign and the Greek mu look alike, and keyboards produce both.
    Some(match unit.to_lowercase().replace(['\u{b5}', '\u{3bc}'], "u").as_str() {
        "ns" | "nsec" | "nanosecond" | "nanoseconds" => (-9, 1.0),
        "us" | "usec" | "microsecond" | "microseconds" => (-6, 1.0),
        "ms" | "msec" | "msecs" | "millisecond" | "milliseconds" => (-3, 1.0),
        "s" | "sec" | "secs" | "second" | "seconds" => (0, 1.0),
        "min" | "mins" | "minute" | "minutes" => (0, 60.0),
        "h" | "hr" | "hour" | "hours" => (0, 3600.0),
        _ => return None,
    })
}

impl FromStr for Time {
    type Err = UnitError;

    fn from_str(text: &str) -> Result<Self, UnitError> {
        let written = Written::split(text, "250ms")?;

        match scale(&written.unit) {
            Some((power, factor)) => written.scaled(power, factor).map(Self),
            None if written.is_bare_zero() => Ok(Self(0.0)),
            None => Err(written.bad_unit("a time", &["us", "ms", "s", "min"])),
        }
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        print(f, self.0, &[("s", 0), ("ms", -3), ("us", -6), ("ns", -9)])
    }
}
