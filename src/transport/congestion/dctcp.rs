//! DCTCP (RFC 8257): Reno, but for the cut that answers a mark.

use super::reno::Reno;
use super::{Feedback, Needs, Round, Rule, Start};
use crate::diagnostic::Diagnostic;

/// The estimation gain g (section 4.2).
const GAIN: f64 = 1.0 / 16.0;
const LEAST_WINDOW: f64 = 2.0;

#[derive(Debug, Clone)]
pub(super) struct Dctcp {
    reno: Reno,
    /// The moving average of the share of marked packets.
    alpha: f64,
}

impl Dctcp {
    pub fn new(start: Start) -> Result<Self, Diagnostic> {
        Ok(Self { reno: Reno::new(start)?, alpha: 1.0 })
    }
}

impl Rule for Dctcp {
    fn window(&self) -> f64 {
        self.reno.window
    }

    /// Section 3.3.
    fn hear(&mut self, feedback: Feedback, cap: f64) {
        match feedback {
            Feedback::Round(Round { marked_share, .. }) => {
                // Unmarked rounds would otherwise decay into subnormal floats, which are slow.
                self.alpha = (self.alpha + GAIN * (marked_share - self.alpha)).max(1e-100);
            }
            Feedback::Mark => {
                let window = self.reno.window;
                self.reno.threshold = (window * (1.0 - self.alpha / 2.0)).max(LEAST_WINDOW);
                self.reno.window = window.min(self.reno.threshold);
            }
            _ => self.reno.hear(feedback, cap),
        }
    }

    fn in_first_slow_start(&self) -> bool {
        self.reno.in_first_slow_start()
    }

    fn needs(&self) -> Needs {
        Needs { rounds: true, marks: true, patient_timer: true, ..Needs::default() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mark_cuts_by_half_the_marked_share_and_a_loss_by_half() {
        let mut dctcp = Dctcp::new(Start::with(100.0)).unwrap();
        for _ in 0..400 {
            dctcp.hear(Feedback::Round(Round { marked_share: 0.2, ..Round::default() }), 1e9);
        }

        dctcp.hear(Feedback::Mark, 1e9);
        assert!((dctcp.window() - 90.0).abs() < 1e-6);

        dctcp.hear(Feedback::Loss, 1e9);
        assert!((dctcp.window() - 45.0).abs() < 1e-6);
    }
}
