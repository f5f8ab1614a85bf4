//! FAST TCP in the form of Joshi, Galliani, Menninger and Reed (2015): every 100 ms,
//! W ← W · minRTT / avgRTT + α. At equilibrium a flow keeps α packets queued.
//!
//! The report jumps to each new window, which releases α packets at once and overflows a buffer
//! that could hold them. Here the window rises to it by one packet for each ACK.

use serde::{Deserialize, Serialize};

use super::{Feedback, Needs, Rule, Start};
use crate::checks::positive;
use crate::diagnostic::Diagnostic;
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
    window: f64,
    target: f32,
    /// Zero until the first ACK.
    next_update: f64,
    alpha: f32,
    least_round_trip: f32,
    /// The mean of the samples since the last update, and their number.
    mean_round_trip: f32,
    samples: f32,
}

impl Rule for Fast {
    fn window(&self) -> f64 {
        self.window
    }

    fn hear(&mut self, feedback: Feedback, cap: f64) {
        match feedback {
            Feedback::Acknowledged(acks) => {
                self.least_round_trip = self.least_round_trip.min(acks.least_round_trip as f32);
                self.sample(acks.packets as f32, acks.mean_round_trip as f32);
                if acks.time >= self.next_update {
                    self.update(acks.time, acks.mean_round_trip);
                }

                let grown = self.window + acks.count;
                self.window = f64::from(self.target).min(grown).clamp(1.0, cap);
            }
            Feedback::Loss | Feedback::Mark => self.fall_to(self.window / 2.0),
            Feedback::Restart => self.fall_to(1.0),
            Feedback::Round(_) | Feedback::Recovered => {}
        }
    }

    fn needs(&self) -> Needs {
        Needs { delays: true, ..Needs::default() }
    }
}

impl Fast {
    pub fn new(start: Start, options: FastOptions) -> Result<Self, Diagnostic> {
        Ok(Self {
            window: start.window,
            target: start.window as f32,
            next_update: 0.0,
            alpha: positive("alpha", options.alpha.packets(start.packet_bytes))? as f32,
            least_round_trip: f32::INFINITY,
            mean_round_trip: 0.0,
            samples: 0.0,
        })
    }

    fn fall_to(&mut self, window: f64) {
        self.window = window.max(1.0);
        self.target = self.window as f32;
    }

    fn sample(&mut self, packets: f32, round_trip: f32) {
        if packets > 0.0 {
            self.samples += packets;
            self.mean_round_trip += (round_trip - self.mean_round_trip) * packets / self.samples;
        }
    }

    /// Makes the updates that are due. Those missed in a silence longer than a round trip lapse.
    fn update(&mut self, time: f64, round_trip: f64) {
        let first_due = if self.next_update > 0.0 { self.next_update } else { time };
        let due = ((time - first_due) / PERIOD).floor() + 1.0;
        self.next_update = first_due + due * PERIOD;

        let ratio = (self.least_round_trip / self.mean_round_trip).min(1.0);
        self.target = self.window as f32;
        for _ in 0..due.min((round_trip / PERIOD).ceil()) as u32 {
            self.target = self.target * ratio + self.alpha;
        }

        self.samples = 0.0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transport::congestion::Acks;

    #[test]
    fn updates_once_a_period_from_the_mean_round_trip() {
        let mut fast = Fast::new(Start::with(100.0), FastOptions::default()).unwrap();
        let mut window_after = |time, round_trip| {
            fast.hear(Feedback::Acknowledged(Acks::one(1.0, time, round_trip)), f64::INFINITY);
            fast.window
        };

        assert_eq!(window_after(1.0, 0.0625), 101.0);
        assert_eq!(window_after(1.05, 0.1875), 102.0);
        assert_eq!(window_after(1.11, 0.0625), 102.0 / 2.0 + 20.0);
    }
}
