//! TCP Vegas (Brakmo and Peterson, 1995). Once a round it works out how many of its packets are
//! queued, and moves its window by one to keep that between two bounds.

use super::reno::Reno;
use super::{Feedback, Needs, Round, Rule, Start};
use crate::diagnostic::Diagnostic;

/// The paper's α, β and γ, in packets.
const FEWEST_QUEUED: f64 = 2.0;
const MOST_QUEUED: f64 = 4.0;
const MOST_QUEUED_IN_SLOW_START: f64 = 1.0;

const LEAST_WINDOW: f64 = 2.0;

#[derive(Debug, Clone)]
pub(super) struct Vegas {
    reno: Reno,
    base_round_trip: f64,
    /// Slow start holds the window in every other round, to measure it.
    is_holding: bool,
}

impl Vegas {
    pub fn new(start: Start) -> Result<Self, Diagnostic> {
        Ok(Self { reno: Reno::new(start)?, base_round_trip: f64::INFINITY, is_holding: false })
    }

    fn end_round(&mut self, round: Round, cap: f64) {
        self.base_round_trip = self.base_round_trip.min(round.least_round_trip);

        // The expected rate less the actual one, times the base round trip.
        let queued = self.reno.window * (1.0 - self.base_round_trip / round.mean_round_trip);

        let step = if self.reno.in_slow_start() {
            self.is_holding = !self.is_holding;
            if self.is_holding || queued <= MOST_QUEUED_IN_SLOW_START {
                return;
            }
            0.0
        } else {
            f64::from(queued < FEWEST_QUEUED) - f64::from(queued > MOST_QUEUED)
        };

        self.reno.window = (self.reno.window + step).max(LEAST_WINDOW).min(cap);
        self.reno.threshold = self.reno.threshold.min(self.reno.window);
    }
}

impl Rule for Vegas {
    fn window(&self) -> f64 {
        self.reno.window
    }

    fn hear(&mut self, feedback: Feedback, cap: f64) {
        match feedback {
            Feedback::Round(round) => self.end_round(round, cap),
            Feedback::Acknowledged(_) if self.is_holding || !self.reno.in_slow_start() => {}
            Feedback::Acknowledged(_) => self.reno.hear(feedback, cap.min(self.reno.threshold)),
            _ => {
                self.is_holding = false;
                self.reno.hear(feedback, cap);
            }
        }
    }

    fn in_first_slow_start(&self) -> bool {
        self.reno.in_first_slow_start()
    }

    fn needs(&self) -> Needs {
        Needs { rounds: true, delays: true, ..Needs::default() }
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
                let mut round = Round::default();
                round.add(vegas.window(), 0.0, [(vegas.window() / rate).max(0.1), 0.1]);
                vegas.hear(round.finish(), 1e9);
            }

            assert!((vegas.window() - expected).abs() <= 1.0, "{}", vegas.window());
        }
    }
}
