//! TCP Vegas (Brakmo and Peterson, 1995). Once a round it works out how many of its packets are
//! queued, and moves its window by one to keep that between two bounds.

use serde::{Deserialize, Serialize};

use super::controller::{CongestionController, Needs, Start};
use super::reno::Reno;
use super::sample::{AckSample, Round};
use crate::checks::positive;
use crate::diagnostic::{Diagnostic, Key};
use crate::random::Random;
use crate::units::Amount;

const MIN_CWND: f64 = 2.0;

/// The bounds on what a Vegas flow keeps queued.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct VegasOptions {
    /// Below this, the window grows.
    pub alpha: Amount,
    /// Above this, it shrinks.
    pub beta: Amount,
    /// Above this, slow start ends.
    pub gamma: Amount,
}

impl Default for VegasOptions {
    fn default() -> Self {
        let [alpha, beta, gamma] = [2.0, 4.0, 1.0].map(Amount::Packets);

        Self { alpha, beta, gamma }
    }
}

#[derive(Debug, Clone)]
pub(super) struct Vegas {
    reno: Reno,
    base_rtt: f64,
    /// Slow start holds the window in every other round, to measure it.
    is_holding: bool,
    /// In packets.
    alpha: f32,
    beta: f32,
    gamma: f32,
}

impl Vegas {
    pub fn standard(start: Start) -> Result<Self, Diagnostic> {
        Self::new(start, VegasOptions::default())
    }

    pub fn new(start: Start, options: VegasOptions) -> Result<Self, Diagnostic> {
        let packets = |field, amount: Amount| positive(field, amount.packets(start.packet_bytes));
        let (alpha, beta) = (packets("alpha", options.alpha)?, packets("beta", options.beta)?);
        if alpha > beta {
            return Err(Key::top("alpha").says(
                format!(
                    "`alpha` is {}, which is above the `beta` of {}",
                    options.alpha, options.beta
                ),
                "give both, with `beta` the larger",
            ));
        }

        Ok(Self {
            reno: Reno::new(start)?,
            base_rtt: f64::INFINITY,
            is_holding: false,
            alpha: alpha as f32,
            beta: beta as f32,
            gamma: packets("gamma", options.gamma)? as f32,
        })
    }
}

impl CongestionController for Vegas {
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
        if !self.is_holding && self.reno.in_slow_start() {
            self.reno.on_ack(sample, max_cwnd.min(self.reno.ssthresh), random);
        }
    }

    fn on_loss(&mut self, _max_cwnd: f64) {
        self.on_mark();
    }

    fn on_mark(&mut self) {
        self.is_holding = false;
        self.reno.on_mark();
    }

    fn on_rto(&mut self) {
        self.is_holding = false;
        self.reno.on_rto();
    }

    fn wants_rounds(&self) -> bool {
        true
    }

    fn on_round(&mut self, round: &Round, max_cwnd: f64) {
        self.base_rtt = self.base_rtt.min(round.min_rtt);

        // The expected rate less the actual one, times the base round trip.
        let queued = self.reno.cwnd * (1.0 - self.base_rtt / round.mean_rtt);

        let step = if self.reno.in_slow_start() {
            self.is_holding = !self.is_holding;
            if self.is_holding || queued <= self.gamma.into() {
                return;
            }
            0.0
        } else {
            f64::from(queued < self.alpha.into()) - f64::from(queued > self.beta.into())
        };

        self.reno.cwnd = (self.reno.cwnd + step).max(MIN_CWND).min(max_cwnd);
        self.reno.ssthresh = self.reno.ssthresh.min(self.reno.cwnd);
    }

    fn in_slow_start(&self) -> bool {
        self.reno.in_slow_start()
    }

    fn in_first_slow_start(&self) -> bool {
        self.reno.in_first_slow_start()
    }

    fn needs(&self) -> Needs {
        Needs { delays: true, ..Needs::default() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settles_with_two_to_four_packets_queued() {
        let mut vegas = Vegas::standard(Start::with(150.0)).unwrap();

        // A path of 1,000 packets a second holds 100 of them, and then 120.
        for (rate, expected) in [(1000.0, 104.0), (1200.0, 122.0)] {
            for _ in 0..60 {
                let mean_rtt = (vegas.cwnd() / rate).max(0.1);
                vegas.on_round(&Round { mean_rtt, min_rtt: 0.1, ..Round::default() }, 1e9);
            }

            assert!((vegas.cwnd() - expected).abs() <= 1.0, "{}", vegas.cwnd());
        }
    }
}
