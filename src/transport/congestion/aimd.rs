//! Additive increase and multiplicative decrease, with any constants (Yang and Lam, 2000).

use serde::{Deserialize, Serialize};

use super::public::{Controller, Window};
use super::sample::AckSample;
use crate::checks::{positive, proper_fraction};
use crate::diagnostic::Diagnostic;

/// AIMD's constants. The defaults are Reno's.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Aimd {
    /// The packets that each round trip adds to the window.
    pub increase: f64,
    /// The share of the window that a loss or a mark takes away.
    pub decrease: f64,
}

impl Default for Aimd {
    fn default() -> Self {
        Self { increase: 1.0, decrease: 0.5 }
    }
}

impl Aimd {
    pub(super) fn checked(self) -> Result<Self, Diagnostic> {
        positive("increase", self.increase)?;
        proper_fraction("decrease", self.decrease)?;
        Ok(self)
    }
}

impl Controller for Aimd {
    /// Unlike Reno's, its window also grows while a loss is repaired. So it keeps to the ideal sawtooth.
    fn on_ack(&mut self, window: &mut Window, acks: &AckSample) {
        let packets = match window.in_slow_start() {
            true => window.slow_start(acks.acked),
            false => acks.delivered,
        };

        if window.is_in_use(acks) {
            window.additive_increase(self.increase, packets);
        }
    }

    fn on_loss(&mut self, window: &mut Window) {
        window.cut_to(window.cwnd * (1.0 - self.decrease));
    }
}
