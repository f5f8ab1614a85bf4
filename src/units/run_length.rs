//! A scenario's `duration`, which is a time or `auto`.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Time, UnitError};

/// An infinite time stands for `auto`.
pub(super) struct RunLength(Time);

pub(crate) fn serialize<S: Serializer>(time: &Time, serializer: S) -> Result<S::Ok, S::Error> {
    RunLength(*time).serialize(serializer)
}

pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Time, D::Error> {
    RunLength::deserialize(deserializer).map(|length| length.0)
}

impl FromStr for RunLength {
    type Err = UnitError;

    fn from_str(text: &str) -> Result<Self, UnitError> {
        match text.trim().eq_ignore_ascii_case("auto") {
            true => Ok(Self(Time::from_seconds(f64::INFINITY))),
            false => text.parse().map(Self),
        }
    }
}

impl fmt::Display for RunLength {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.0.seconds() == f64::INFINITY { f.write_str("auto") } else { self.0.fmt(f) }
    }
}
