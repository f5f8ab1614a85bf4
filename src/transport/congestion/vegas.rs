//! TCP Vegas (Brakmo and Peterson, 1995). Once a round it works out how many of its packets are
//! queued, and moves its window by one to keep that between two bounds.

use super::controller::{CongestionController, Needs, Start};
use super::reno::Reno;
use super::sample::{AckSample, Round};
use crate::diagnostic::Diagnostic;
use crate::random::Random;

/// The paper's α, β and γ, in packets.
const FEWEST_QUEUED: f64 = 2.0;
const MOST_QUEUED: f64 = 4.0;
const MOST_QUEUED_IN_SLOW_START: f64 = 1.0;

const MIN_CWND: f64 = 2.0;

#[derive(Debug, Clone)]
pub(super) struct Vegas {
    reno: Reno,
    base_rtt: f64,
    /// Slow start holds the window in every other round, to measure it.
    is_holding: bool,
}

impl Vegas {
    pub fn new(start: Start) -> Result<Self, Diagnostic> {
        Ok(Self { reno: Reno::new(start)?, base_rtt: f64::INFINITY, is_holding: false })
    }
}

impl CongestionController for Vegas {
    fn cwnd(&self) -> f64 {
        self.reno.cwnd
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
            if self.is_holding || queued <= MOST_QUEUED_IN_SLOW_START {
                return;
            }
            0.0
        } else {
            f64::from(queued < FEWEST_QUEUED) - f64::from(queued > MOST_QUEUED)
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
        let mut vegas = Vegas::new(Start::with(150.0)).unwrap();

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
