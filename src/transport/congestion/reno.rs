//! Reno's window rules (RFC 5681, section 3.1), in packets.

use super::{Feedback, Rule, Start};
use crate::diagnostic::Diagnostic;

#[derive(Debug, Clone)]
pub(super) struct Reno {
    pub window: f64,
    pub threshold: f64,
}

impl Rule for Reno {
    fn window(&self) -> f64 {
        self.window
    }

    #[inline(always)]
    fn hear(&mut self, feedback: Feedback, cap: f64) {
        match feedback {
            Feedback::Acknowledged(acks) => self.grow(acks.count),
            Feedback::Loss | Feedback::Mark => {
                self.threshold = halved(self.window);
                self.window = (self.window / 2.0).max(1.0);
            }
            Feedback::Restart => {
                self.threshold = halved(self.window);
                self.window = 1.0;
            }
            Feedback::Round(_) | Feedback::Recovered => return,
        }

        if self.window > cap {
            self.window = cap;
        }
    }

    fn in_first_slow_start(&self) -> bool {
        self.threshold == f64::INFINITY
    }
}

impl Reno {
    pub fn new(start: Start) -> Result<Self, Diagnostic> {
        Ok(Self { window: start.window, threshold: f64::INFINITY })
    }

    pub fn in_slow_start(&self) -> bool {
        self.window < self.threshold
    }

    #[inline(always)]
    fn grow(&mut self, acknowledged: f64) {
        if acknowledged == 1.0 {
            self.window += if self.in_slow_start() { 1.0 } else { 1.0 / self.window };
            return;
        }

        let doubling = if self.in_slow_start() {
            (self.threshold - self.window).min(acknowledged)
        } else {
            0.0
        };
        self.window += doubling;

        // Equation 3 adds 1/W for each ACK, which adds 2 + 1/W² to the square of W.
        let square = self.window * self.window;
        self.window = (square + (acknowledged - doubling) * (2.0 + 1.0 / square)).sqrt();
    }
}

/// Equation 4.
fn halved(window: f64) -> f64 {
    (window / 2.0).floor().max(2.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transport::congestion::Acks;

    #[test]
    fn a_rounds_worth_of_acks_equals_the_acks_one_by_one() {
        for (window, threshold) in [(4.0, 2.0), (10.0, 16.0), (10.0, 100.0), (500.0, 250.0)] {
            let mut expected = window;
            for _ in 0..window as u32 {
                expected += if expected < threshold { 1.0 } else { 1.0 / expected };
            }

            let mut reno = Reno { window, threshold };
            let acks = Acks { count: window, ..Acks::one(window, 1.0, 0.1) };
            reno.hear(Feedback::Acknowledged(acks), f64::INFINITY);

            assert!((reno.window - expected).abs() < 0.01, "{} for {expected}", reno.window);
        }
    }

    #[test]
    fn a_restart_slow_starts_to_half_the_window() {
        let mut reno = Reno::new(Start::with(40.0)).unwrap();
        reno.hear(Feedback::Restart, f64::INFINITY);

        assert_eq!((reno.window, reno.threshold), (1.0, 20.0));
    }
}
