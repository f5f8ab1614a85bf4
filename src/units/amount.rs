//! Amounts of data, and the sizes of buffers.

use std::{fmt, str::FromStr};

use super::number::{Written, means_packets, print, split_prefix};
use super::{Time, UnitError, time};

/// An amount of data. One in packets becomes bytes once the packet size is known.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Amount {
    /// Bytes on the wire.
    Bytes(f64),
    /// Data packets.
    Packets(f64),
}

impl Amount {
    pub(crate) fn packets(self, packet_bytes: f64) -> f64 {
        match self {
            Self::Bytes(bytes) => bytes / packet_bytes,
            Self::Packets(packets) => packets,
        }
    }

    pub(crate) fn times(self, factor: f64) -> Self {
        match self {
            Self::Bytes(bytes) => Self::Bytes(bytes * factor),
            Self::Packets(packets) => Self::Packets(packets * factor),
        }
    }

    fn from_written(written: &Written, choices: &[&str]) -> Result<Self, UnitError> {
        if means_packets(&written.unit) || written.is_bare_zero() {
            return written.scaled(0, 1.0).map(Self::Packets);
        }

        let (power, base) = split_prefix(&written.unit);
        let bytes = match (base, base.to_lowercase().as_str()) {
            ("B", _) | (_, "byte" | "bytes") => written.scaled(power, 1.0),
            (_, "bit" | "bits") => written.scaled(power, 0.125),
            ("iB", _) if power > 0 => written.scaled(0, 1024_f64.powi(power / 3)),
            ("b", _) => {
                let prefix = written.unit.trim_end_matches('b').to_uppercase().replace('K', "k");
                let choices = [&format!("{prefix}B")[..], &format!("{prefix}bit")];
                Err(written.choose("could be bytes or bits", &choices))
            }
            _ => Err(written.bad_unit("an amount of data", choices)),
        };

        bytes.map(Self::Bytes)
    }
}

impl FromStr for Amount {
    type Err = UnitError;

    fn from_str(text: &str) -> Result<Self, UnitError> {
        Self::from_written(&Written::split(text, "64kB")?, &["pkt", "B", "kB", "MB"])
    }
}

impl fmt::Display for Amount {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            // Packet sizes are known by their bytes: 1500B, not 1.5kB.
            Self::Bytes(bytes) if bytes < 1e4 => print(f, bytes, &[("B", 0)]),
            Self::Bytes(bytes) => print(f, bytes, &[("GB", 9), ("MB", 6), ("kB", 3)]),
            Self::Packets(packets) => print(f, packets, &[("pkt", 0)]),
        }
    }
}

/// The size of a link's buffer, including the packet being sent.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Buffer {
    /// So many packets or bytes.
    Amount(Amount),
    /// What the link sends in this time.
    Time(Time),
    /// Never full.
    Unlimited,
    /// What the link sends in so many of the mean base round trips of the flows that cross it.
    Products(f64),
}

impl Buffer {
    pub(crate) fn packets(self, packet_bytes: f64, packets_per_second: f64) -> f64 {
        match self {
            Self::Amount(amount) => amount.packets(packet_bytes),
            Self::Time(time) => time.seconds() * packets_per_second,
            Self::Unlimited => f64::INFINITY,
            Self::Products(_) => unreachable!("a network turns these into times"),
        }
    }
}

impl FromStr for Buffer {
    type Err = UnitError;

    fn from_str(text: &str) -> Result<Self, UnitError> {
        if text.trim().eq_ignore_ascii_case("unlimited") {
            return Ok(Self::Unlimited);
        }

        let written = Written::split(text, "40pkt\", \"50ms\" or \"unlimited")?;
        if written.unit.eq_ignore_ascii_case("bdp") {
            written.scaled(0, 1.0).map(Self::Products)
        } else if time::scale(&written.unit).is_some() {
            text.parse().map(Self::Time)
        } else {
            Amount::from_written(&written, &["pkt", "B", "kB", "ms"]).map(Self::Amount)
        }
    }
}

impl fmt::Display for Buffer {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Amount(amount) => amount.fmt(f),
            Self::Time(time) => time.fmt(f),
            Self::Unlimited => f.write_str("unlimited"),
            Self::Products(products) => write!(f, "{products}bdp"),
        }
    }
}
