//! Reno's window rules (RFC 5681, section 3.1), in packets.

use super::Feedback;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Reno {
    pub(super) window: f64,
    threshold: f64,
}

impl Reno {
    pub(super) fn new(initial_window: f64) -> Self {
        Self { window: initial_window, threshold: f64::INFINITY }
    }

    fn in_slow_start(&self) -> bool {
        self.window < self.threshold
    }

    pub(super) fn has_no_threshold(&self) -> bool {
        self.threshold == f64::INFINITY
    }

    #[inline(always)]
    pub(super) fn hear(&mut self, feedback: Feedback, cap: f64) {
        match feedback {
            Feedback::Acknowledged { packets, .. } => self.grow(packets),
            Feedback::Congestion { window } => {
                self.threshold = halved(window);
                self.window = (window / 2.0).max(1.0);
            }
            Feedback::Restart { window } => {
                self.threshold = halved(window);
                self.window = 1.0;
            }
        }

        if self.window > cap {
            self.window = cap;
        }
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

    #[test]
    fn a_rounds_worth_of_acks_equals_the_acks_one_by_one() {
        for (window, threshold) in [(4.0, 2.0), (10.0, 16.0), (10.0, 100.0), (500.0, 250.0)] {
            let mut expected = window;
            for _ in 0..window as u32 {
                expected += if expected < threshold { 1.0 } else { 1.0 / expected };
            }

            let mut reno = Reno { window, threshold };
            reno.hear(
                Feedback::Acknowledged {
                    packets: window,
                    round_trip: 0.1,
                    least_round_trip: 0.1,
                    time: 1.0,
                },
                f64::INFINITY,
            );

            assert!((reno.window - expected).abs() < 0.01, "{} for {expected}", reno.window);
        }
    }

    #[test]
    fn a_restart_slow_starts_to_half_the_window() {
        let mut reno = Reno::new(40.0);
        reno.hear(Feedback::Restart { window: 40.0 }, f64::INFINITY);

        assert_eq!((reno.window, reno.threshold), (1.0, 20.0));
    }
}
