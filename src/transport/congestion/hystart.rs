//! HyStart++ (RFC 9406, section 4): leaves the first slow start once the round trip rises.
//!
//! ```text
//!                  the round trip rises                              five rounds
//!     Slow start ───────────────────────► Conservative slow start ───────────────► Avoidance
//!         ▲                                         │
//!         └────────── the round trip falls ─────────┘
//! ```

use super::sample::AckSample;

/// The constants of RFC 9406, section 4.3.
const SAMPLES: f64 = 8.0;
const LEAST_RISE: f32 = 0.004;
const MOST_RISE: f32 = 0.016;
const RISE_DIVISOR: f32 = 8.0;
const CONSERVATIVE_DIVISOR: f64 = 4.0;
const CONSERVATIVE_ROUNDS: u8 = 5;

#[derive(Debug, Clone, Copy)]
pub(super) struct HyStart {
    /// The least round trips of the last round and of this one.
    last: f32,
    current: f32,
    /// In conservative slow start, the round trip that led to it.
    baseline: Option<f32>,
    conservative_rounds: u8,
    samples: u8,
}

impl HyStart {
    pub const NEW: Self = Self {
        last: f32::INFINITY,
        current: f32::INFINITY,
        baseline: None,
        conservative_rounds: 0,
        samples: 0,
    };

    /// Returns by how much the window grows.
    pub fn on_ack(&mut self, sample: &AckSample) -> f64 {
        let before_check = (SAMPLES - f64::from(self.samples)).max(1.0).min(sample.acks);
        let early_share = before_check / sample.acks;
        let early_growth = self.growth(sample.acked * early_share);

        self.current = self.current.min(sample.min_rtt as f32);
        self.samples = (f64::from(self.samples) + sample.acks).min(SAMPLES) as u8;
        if f64::from(self.samples) >= SAMPLES {
            self.check_rtt();
        }

        early_growth + self.growth(sample.acked * (1.0 - early_share))
    }

    /// Returns whether slow start is over.
    pub fn on_round(&mut self) -> bool {
        (self.last, self.current, self.samples) = (self.current, f32::INFINITY, 0);
        self.conservative_rounds += u8::from(self.baseline.is_some());

        self.conservative_rounds >= CONSERVATIVE_ROUNDS
    }

    fn growth(&self, packets: f64) -> f64 {
        if self.baseline.is_some() { packets / CONSERVATIVE_DIVISOR } else { packets }
    }

    fn check_rtt(&mut self) {
        let rise = (self.last / RISE_DIVISOR).clamp(LEAST_RISE, MOST_RISE);

        match self.baseline {
            None if self.current >= self.last + rise => self.baseline = Some(self.current),
            Some(baseline) if self.current < baseline => {
                (self.baseline, self.conservative_rounds) = (None, 0);
            }
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The growth in each round of 40 ACKs, until slow start ends.
    fn growths(rtts: &[f64], acks_at_once: u32) -> Vec<f64> {
        let (mut hystart, mut growths) = (HyStart::NEW, Vec::new());
        let count = f64::from(acks_at_once);

        for &rtt in rtts {
            let sample = AckSample::of_new_data(count, 0.0, rtt);
            growths.push((0..40 / acks_at_once).map(|_| hystart.on_ack(&sample)).sum());
            if hystart.on_round() {
                break;
            }
        }

        growths
    }

    #[test]
    fn a_rise_of_an_eighth_leads_to_five_conservative_rounds() {
        let rtts = [0.08, 0.089, 0.101, 0.11, 0.11, 0.11, 0.11, 0.11];

        for acks_at_once in [1, 40] {
            assert_eq!(growths(&rtts, acks_at_once), [40., 40., 16., 10., 10., 10., 10.]);
        }
    }

    #[test]
    fn a_rise_that_does_not_last_resumes_slow_start() {
        assert_eq!(growths(&[0.08, 0.1, 0.09, 0.09], 1), [40.0, 16.0, 34.0, 40.0]);
    }
}
