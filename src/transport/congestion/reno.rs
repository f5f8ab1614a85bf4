//! Reno's window rules (RFC 5681, section 3.1), in packets.

use super::controller::{CongestionController, Start};
use super::sample::AckSample;
use crate::diagnostic::Diagnostic;
use crate::random::Random;

#[derive(Debug, Clone)]
pub(super) struct Reno {
    pub cwnd: f64,
    pub ssthresh: f64,
}

impl CongestionController for Reno {
    fn cwnd(&self) -> f64 {
        self.cwnd
    }

    fn set_cwnd(&mut self, cwnd: f64) {
        self.cwnd = cwnd;
    }

    fn ssthresh(&self) -> f64 {
        self.ssthresh
    }

    #[inline(always)]
    fn on_ack(&mut self, sample: &AckSample, max_cwnd: f64, _: &mut Random) {
        self.open_window(sample.acks, max_cwnd);
    }

    fn on_loss(&mut self, _max_cwnd: f64) {
        self.on_mark();
    }

    fn on_mark(&mut self) {
        self.ssthresh = halved(self.cwnd);
        self.cwnd = (self.cwnd / 2.0).max(1.0);
    }

    fn on_rto(&mut self) {
        self.ssthresh = halved(self.cwnd);
        self.cwnd = 1.0;
    }

    #[inline(always)]
    fn in_slow_start(&self) -> bool {
        self.cwnd < self.ssthresh
    }

    fn in_first_slow_start(&self) -> bool {
        self.ssthresh == f64::INFINITY
    }
}

impl Reno {
    pub fn new(start: Start) -> Result<Self, Diagnostic> {
        Ok(Self { cwnd: start.cwnd, ssthresh: f64::INFINITY })
    }

    #[inline(always)]
    pub fn open_window(&mut self, acks: f64, max_cwnd: f64) {
        if acks > 0.0 {
            self.grow(acks);
            self.cwnd = if self.cwnd > max_cwnd { max_cwnd } else { self.cwnd };
        }
    }

    #[inline(always)]
    fn grow(&mut self, acks: f64) {
        if acks == 1.0 {
            self.cwnd += if self.in_slow_start() { 1.0 } else { 1.0 / self.cwnd };
            return;
        }

        let doubling = if self.in_slow_start() {
            if self.ssthresh - self.cwnd < acks { self.ssthresh - self.cwnd } else { acks }
        } else {
            0.0
        };
        self.cwnd += doubling;

        // RFC 5681's equation 3 adds 1/W for each ACK, which adds 2 + 1/W² to the square of W.
        let square = self.cwnd * self.cwnd;
        self.cwnd = (square + (acks - doubling) * (2.0 + 1.0 / square)).sqrt();
    }
}

/// RFC 5681, equation 4.
fn halved(cwnd: f64) -> f64 {
    (cwnd / 2.0).floor().max(2.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transport::congestion::testing::random;

    #[test]
    fn a_rounds_worth_of_acks_equals_the_acks_one_by_one() {
        for (window, ssthresh) in [(4.0, 2.0), (10.0, 16.0), (10.0, 100.0), (500.0, 250.0)] {
            let mut expected = window;
            for _ in 0..window as u32 {
                expected += if expected < ssthresh { 1.0 } else { 1.0 / expected };
            }

            let mut reno = Reno { cwnd: window, ssthresh };
            reno.on_ack(&AckSample::of_new_data(window, 1.0, 0.1), f64::INFINITY, &mut random());

            assert!((reno.cwnd - expected).abs() < 0.01, "{} for {expected}", reno.cwnd);
        }
    }

    #[test]
    fn a_time_out_slow_starts_to_half_the_window() {
        let mut reno = Reno::new(Start::with(40.0)).unwrap();
        reno.on_rto();

        assert_eq!((reno.cwnd, reno.ssthresh), (1.0, 20.0));
    }
}
