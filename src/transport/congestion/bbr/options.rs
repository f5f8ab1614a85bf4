//! The constants of BBR version 1 that a scenario can change.

use serde::{Deserialize, Serialize};

use crate::checks::{above_one, positive, proper_fraction};
use crate::diagnostic::Diagnostic;
use crate::units::Time;

/// The constants of BBR version 1.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct BbrOptions {
    /// The gain of Startup, for the rate and the window. Drain paces at its inverse.
    pub high_gain: f64,
    /// The pacing gain of a probe.
    pub up_gain: f64,
    /// The pacing gain after a probe.
    pub down_gain: f64,
    /// The window after Startup, in bandwidth-delay products.
    pub cwnd_gain: f64,
    /// It drains the queue once it has seen no shorter round trip for so long.
    pub probe_rtt_interval: Time,
    /// For how long it keeps the queue drained.
    pub probe_rtt_duration: Time,
}

impl Default for BbrOptions {
    fn default() -> Self {
        Self {
            high_gain: 2.0 / std::f64::consts::LN_2,
            up_gain: 1.25,
            down_gain: 0.75,
            cwnd_gain: 2.0,
            probe_rtt_interval: Time::from_seconds(10.0),
            probe_rtt_duration: Time::from_seconds(0.2),
        }
    }
}

impl BbrOptions {
    pub(super) fn checked(self) -> Result<Self, Diagnostic> {
        above_one("high_gain", self.high_gain)?;
        above_one("up_gain", self.up_gain)?;
        proper_fraction("down_gain", self.down_gain)?;
        positive("cwnd_gain", self.cwnd_gain)?;
        positive("probe_rtt_interval", self.probe_rtt_interval.seconds())?;
        positive("probe_rtt_duration", self.probe_rtt_duration.seconds())?;
        Ok(self)
    }
}
