//! FAST TCP in the form of Joshi, Galliani, Menninger and Reed (2015): every 100 ms,
//! W ← W · minRTT / avgRTT + α. At equilibrium a flow keeps α packets queued.
//!
//! The report jumps to each new window, which releases α packets at once and overflows a buffer
//! that could hold them. Here the window rises to it by one packet for each ACK.

use serde::{Deserialize, Serialize};

use super::controller::{CongestionController, Needs, Start};
use super::sample::AckSample;
use crate::checks::positive;
use crate::diagnostic::Diagnostic;
use crate::random::Random;
use crate::units::Amount;

const PERIOD: f64 = 0.1;

/// FAST's parameters.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FastOptions {
    /// What each flow aims to keep queued.
    pub alpha: Amount,
}

impl Default for FastOptions {
    fn default() -> Self {
        Self { alpha: Amount::Packets(20.0) }
    }
}

#[derive(Debug, Clone)]
pub(super) struct Fast {
    cwnd: f64,
    target: f32,
    /// Zero until the first ACK.
    next_update: f64,
    alpha: f32,
    min_rtt: f32,
    /// The mean of the samples since the last update, and their number.
    mean_rtt: f32,
    samples: f32,
}

impl CongestionController for Fast {
    fn cwnd(&self) -> f64 {
        self.cwnd
    }

    fn set_cwnd(&mut self, cwnd: f64) {
        (self.cwnd, self.target) = (cwnd, cwnd as f32);
    }

    fn on_ack(&mut self, sample: &AckSample, max_cwnd: f64, _: &mut Random) {
        if sample.acks == 0.0 {
            return;
        }

        self.min_rtt = self.min_rtt.min(sample.min_rtt as f32);
        self.sample(sample.acked as f32, sample.mean_rtt as f32);
        if sample.time >= self.next_update {
            self.update(sample.time, sample.mean_rtt);
        }

        let grown = self.cwnd + sample.acks;
        self.cwnd = f64::from(self.target).min(grown).clamp(1.0, max_cwnd);
    }

    fn on_loss(&mut self, _max_cwnd: f64) {
        self.on_mark();
    }

    fn on_mark(&mut self) {
        self.fall_to(self.cwnd / 2.0);
    }

    fn on_rto(&mut self) {
        self.fall_to(1.0);
    }

    fn needs(&self) -> Needs {
        Needs { delays: true, slow_clock: true, ..Needs::default() }
    }
}

impl Fast {
    pub fn new(start: Start, options: FastOptions) -> Result<Self, Diagnostic> {
        Ok(Self {
            cwnd: start.cwnd,
            target: start.cwnd as f32,
            next_update: 0.0,
            alpha: positive("alpha", options.alpha.packets(start.packet_bytes))? as f32,
            min_rtt: f32::INFINITY,
            mean_rtt: 0.0,
            samples: 0.0,
        })
    }

    fn fall_to(&mut self, cwnd: f64) {
        self.cwnd = cwnd.max(1.0);
        self.target = self.cwnd as f32;
    }

    fn sample(&mut self, packets: f32, rtt: f32) {
        if packets > 0.0 {
            self.samples += packets;
            self.mean_rtt += (rtt - self.mean_rtt) * packets / self.samples;
        }
    }

    /// Makes the updates that are due. Those missed in a silence longer than a round trip lapse.
    fn update(&mut self, time: f64, rtt: f64) {
        let first_due = if self.next_update > 0.0 { self.next_update } else { time };
        let due = ((time - first_due) / PERIOD).floor() + 1.0;
        self.next_update = first_due + due * PERIOD;

        let ratio = (self.min_rtt / self.mean_rtt).min(1.0);
        self.target = self.cwnd as f32;
        for _ in 0..due.min((rtt / PERIOD).ceil()) as u32 {
            self.target = self.target * ratio + self.alpha;
        }

        self.samples = 0.0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transport::congestion::testing::random;

    #[test]
    fn updates_once_a_period_from_the_mean_rtt() {
        let mut fast = Fast::new(Start::with(100.0), FastOptions::default()).unwrap();
        let mut window_after = |time, rtt| {
            fast.on_ack(&AckSample::of_new_data(1.0, time, rtt), f64::INFINITY, &mut random());
            fast.cwnd
        };

        assert_eq!(window_after(1.0, 0.0625), 101.0);
        assert_eq!(window_after(1.05, 0.1875), 102.0);
        assert_eq!(window_after(1.11, 0.0625), 102.0 / 2.0 + 20.0);
    }
}
