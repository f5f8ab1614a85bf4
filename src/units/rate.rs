//! Rates of data and of events.

use std::{fmt, str::FromStr};

use super::number::{Written, means_packets, print, split_prefix};
use super::{UnitError, time};

/// A data rate. One in packets becomes bits once the packet size is known.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Rate {
    /// Bits per second.
    BitsPerSecond(f64),
    /// Data packets per second.
    PacketsPerSecond(f64),
}

impl Rate {
    pub(crate) fn times(self, factor: f64) -> Self {
        match self {
            Self::BitsPerSecond(bits) => Self::BitsPerSecond(bits * factor),
            Self::PacketsPerSecond(packets) => Self::PacketsPerSecond(packets * factor),
        }
    }

    pub(crate) fn packets_per_second(self, packet_bytes: f64) -> f64 {
        match self {
            Self::BitsPerSecond(bits) => bits / (8.0 * packet_bytes),
            Self::PacketsPerSecond(packets) => packets,
        }
    }
}

impl FromStr for Rate {
    type Err = UnitError;

    fn from_str(text: &str) -> Result<Self, UnitError> {
        let written = Written::split(text, "10Mbps")?;
        if written.is_bare_zero() {
            return Ok(Self::BitsPerSecond(0.0));
        }

        let per_second = ["/s", "/S", "/sec", "ps", "PS"]
            .iter()
            .find_map(|suffix| written.unit.strip_suffix(suffix));

        if per_second.is_some_and(means_packets) {
            return written.scaled(0, 1.0).map(Self::PacketsPerSecond);
        }

        let amount = per_second.unwrap_or(&written.unit);
        let (power, base) = split_prefix(amount);
        let prefix = amount[..amount.len() - base.len()].to_uppercase().replace('K', "k");
        let all_capitals = written.unit.ends_with('S');

        let bits = match (base, base.to_lowercase().as_str()) {
            ("b", _) | (_, "bit" | "bits") => 1.0,
            ("B", _) if all_capitals || per_second.is_none() => {
                let choices = [&format!("{prefix}bps")[..], &format!("{prefix}B/s")];
                return Err(written.choose("could be bits or bytes a second", &choices));
            }
            (_, "b" | "byte" | "bytes") if per_second.is_some() => 8.0,
            _ => return Err(written.bad_unit("a rate", &["kbps", "Mbps", "Gbps", "pkt/s"])),
        };

        written.scaled(power, bits).map(Self::BitsPerSecond)
    }
}

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        const UNITS: [(&str, i32); 5] =
            [("Tb/s", 12), ("Gb/s", 9), ("Mb/s", 6), ("kb/s", 3), ("b/s", 0)];

        match *self {
            Self::BitsPerSecond(bits) => print(f, bits, &UNITS),
            Self::PacketsPerSecond(packets) => print(f, packets, &[("pkt/s", 0)]),
        }
    }
}

/// How often something happens, such as `"25/s"`.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub struct Frequency(f64);

impl Frequency {
    /// This many times a second.
    pub const fn from_hertz(hertz: f64) -> Self {
        Self(hertz)
    }

    /// Times a second.
    pub const fn hertz(self) -> f64 {
        self.0
    }
}

impl FromStr for Frequency {
    type Err = UnitError;

    fn from_str(text: &str) -> Result<Self, UnitError> {
        let written = Written::split(text, "25/s")?;
        let period = match written.unit.to_lowercase().as_str() {
            "hz" => Some((0, 1.0)),
            unit => unit.strip_prefix('/').and_then(time::scale),
        };

        match period {
            Some((power, factor)) => Ok(Self(written.scaled(-power, 1.0)? / factor)),
            None => Err(written.bad_unit("a frequency", &["/s", "/min"])),
        }
    }
}

impl fmt::Display for Frequency {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        print(f, self.0, &[("/s", 0)])
    }
}
