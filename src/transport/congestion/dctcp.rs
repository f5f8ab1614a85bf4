//! DCTCP (RFC 8257): Reno, but for the cut that answers a mark.

use serde::{Deserialize, Serialize};

use super::controller::{CongestionController, MarkUse, Needs, Start};
use super::reno::Reno;
use super::sample::{AckSample, Round};
use crate::checks::fraction;
use crate::diagnostic::Diagnostic;
use crate::random::Random;

const MIN_CWND: f64 = 2.0;

/// DCTCP's constant.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct DctcpOptions {
    /// The weight of each round in the average of the marked share (RFC 8257, section 4.2).
    pub g: f64,
}

impl Default for DctcpOptions {
    fn default() -> Self {
        Self { g: 1.0 / 16.0 }
    }
}

impl DctcpOptions {
    pub(super) fn checked(self) -> Result<Self, Diagnostic> {
        fraction("g", self.g).map(|_| self)
    }
}

#[derive(Debug, Clone)]
pub(super) struct Dctcp {
    reno: Reno,
    /// The moving average of the share of marked packets.
    alpha: f64,
    g: f64,
}

impl Dctcp {
    pub fn standard(start: Start) -> Result<Self, Diagnostic> {
        Self::new(start, DctcpOptions::default())
    }

    pub fn new(start: Start, options: DctcpOptions) -> Result<Self, Diagnostic> {
        Ok(Self { reno: Reno::new(start)?, alpha: 1.0, g: options.checked()?.g })
    }
}

impl CongestionController for Dctcp {
    fn cwnd(&self) -> f64 {
        self.reno.cwnd
    }

    fn set_cwnd(&mut self, cwnd: f64) {
        self.reno.set_cwnd(cwnd);
    }

    fn ssthresh(&self) -> f64 {
        self.reno.ssthresh
    }

    fn on_ack(&mut self, sample: &AckSample, max_cwnd: f64, random: &mut Random) {
        self.reno.on_ack(sample, max_cwnd, random);
    }

    fn on_loss(&mut self, max_cwnd: f64) {
        self.reno.on_loss(max_cwnd);
    }

    /// RFC 8257, section 3.3.
    fn on_mark(&mut self) {
        let cwnd = self.reno.cwnd;

        self.reno.ssthresh = (cwnd * (1.0 - self.alpha / 2.0)).max(MIN_CWND);
        self.reno.cwnd = cwnd.min(self.reno.ssthresh);
    }

    fn on_rto(&mut self) {
        self.reno.on_rto();
    }

    fn wants_rounds(&self) -> bool {
        true
    }

    fn on_round(&mut self, round: &Round, _max_cwnd: f64) {
        // Unmarked rounds would otherwise decay into subnormal floats, which are slow.
        self.alpha = (self.alpha + self.g * (round.marked_share - self.alpha)).max(1e-100);
    }

    fn in_slow_start(&self) -> bool {
        self.reno.in_slow_start()
    }

    fn in_first_slow_start(&self) -> bool {
        self.reno.in_first_slow_start()
    }

    fn needs(&self) -> Needs {
        Needs { marks: MarkUse::Required, rto_margin: true, ..Needs::default() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mark_cuts_by_half_the_marked_share_and_a_loss_by_half() {
        let mut dctcp = Dctcp::standard(Start::with(100.0)).unwrap();
        for _ in 0..400 {
            dctcp.on_round(&Round { marked_share: 0.2, ..Round::default() }, 1e9);
        }

        dctcp.on_mark();
        assert!((dctcp.cwnd() - 90.0).abs() < 1e-6);

        dctcp.on_loss(1e9);
        assert!((dctcp.cwnd() - 45.0).abs() < 1e-6);
    }
}
