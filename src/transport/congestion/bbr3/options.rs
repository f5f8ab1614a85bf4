//! The constants of BBR version 3 that a scenario can change.

use serde::{Deserialize, Serialize};

use crate::checks::{above_one, positive, proper_fraction};
use crate::diagnostic::Diagnostic;
use crate::units::Time;

/// The constants of BBR version 3.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Bbr3Options {
    /// The share of a round's packets that a probe may lose.
    pub loss_thresh: f64,
    /// The least share of its rate and its window that a round with a loss leaves.
    pub beta: f64,
    /// The share of the safe flight that it leaves to others between two probes.
    pub headroom: f64,
    /// The pacing gain of a probe.
    pub up_gain: f64,
    /// The pacing gain after a probe.
    pub down_gain: f64,
    /// The window, in bandwidth-delay products.
    pub cwnd_gain: f64,
    /// It drains the queue once it has seen no shorter round trip for so long.
    pub probe_rtt_interval: Time,
}

impl Default for Bbr3Options {
    fn default() -> Self {
        Self {
            loss_thresh: 0.02,
            beta: 0.7,
            headroom: 0.15,
            up_gain: 1.25,
            down_gain: 0.9,
            cwnd_gain: 2.0,
            probe_rtt_interval: Time::from_seconds(5.0),
        }
    }
}

impl Bbr3Options {
    pub(super) fn checked(self) -> Result<Self, Diagnostic> {
        proper_fraction("loss_thresh", self.loss_thresh)?;
        proper_fraction("beta", self.beta)?;
        if self.headroom != 0.0 {
            proper_fraction("headroom", self.headroom)?;
        }
        above_one("up_gain", self.up_gain)?;
        proper_fraction("down_gain", self.down_gain)?;
        positive("cwnd_gain", self.cwnd_gain)?;
        positive("probe_rtt_interval", self.probe_rtt_interval.seconds())?;
        Ok(self)
    }
}
