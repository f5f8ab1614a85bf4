//! Linux's detection of policers. After two intervals of heavy loss at about the same rate, BBR takes
//! that for a token bucket's rate, and keeps to it for a while without probing.

use crate::transport::congestion::sample::AckSample;

/// An interval's length in rounds.
const SHORTEST: u32 = 4;
const LONGEST: u32 = 16;
/// It counts if so many packets were lost for each that was delivered.
const HEAVY_LOSS: f64 = 50.0 / 256.0;
/// Two rates are about the same within this share.
const TOLERANCE: f64 = 1.0 / 8.0;
/// The rate is kept for so many rounds.
const ROUNDS_KEPT: u32 = 48;

#[derive(Debug, Clone, Default)]
pub(super) enum PolicerDetector {
    /// It waits for a loss.
    #[default]
    Idle,
    Sampling {
        interval: Interval,
        /// The rate of the interval before, if that had heavy loss.
        earlier_rate: Option<f64>,
    },
    Policed {
        rate: f64,
        rounds: u32,
    },
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Interval {
    start: f64,
    rounds: u32,
    delivered: f64,
    lost: f64,
}

impl PolicerDetector {
    /// The policer's rate, while it believes in one.
    pub fn rate(&self) -> Option<f64> {
        if let Self::Policed { rate, .. } = self { Some(*rate) } else { None }
    }

    pub fn on_ack(&mut self, sample: &AckSample, starts_round: bool, is_app_limited: bool) {
        let now = sample.time + sample.seconds;
        let new_interval = Interval { start: now, ..Interval::default() };

        match self {
            Self::Policed { rounds, .. } => {
                *rounds += u32::from(starts_round);
                if *rounds >= ROUNDS_KEPT {
                    *self = Self::Idle;
                }
            }
            _ if is_app_limited => *self = Self::Idle,
            Self::Idle if sample.lost > 0.0 => {
                *self = Self::Sampling { interval: new_interval, earlier_rate: None }
            }
            Self::Idle => {}
            Self::Sampling { interval, earlier_rate } => {
                interval.rounds += u32::from(starts_round);
                interval.delivered += sample.delivered;
                interval.lost += sample.lost;

                // An interval ends at a loss, when the bucket is empty as it was at the start.
                let is_over = interval.rounds >= SHORTEST
                    && sample.lost > 0.0
                    && interval.lost >= HEAVY_LOSS * interval.delivered
                    && interval.delivered > 0.0;
                let rate = interval.delivered / (now - interval.start);

                *self = match *earlier_rate {
                    _ if interval.rounds > LONGEST => Self::Idle,
                    _ if !is_over => return,
                    Some(earlier) if (rate - earlier).abs() <= TOLERANCE * earlier => {
                        Self::Policed { rate: (rate + earlier) / 2.0, rounds: 0 }
                    }
                    _ => Self::Sampling { interval: new_interval, earlier_rate: Some(rate) },
                };
            }
        }
    }
}
