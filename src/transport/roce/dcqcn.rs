//! DCQCN (Zhu et al., SIGCOMM 2015), as Mellanox's cards have it: with two clocks and no byte counter.
//!
//! ```text
//!     the line rate ── a first mark ──► cut ──► fast recovery ──► additive ──► hyper increase
//!                                        ▲            │              │              │
//!                                        └────────────┴─── a mark ───┴──────────────┘
//! ```
//!
//! Its clocks need no events. `advance` works out all that has happened since it was last called.

use serde::{Deserialize, Serialize};

use crate::checks::{fraction, not_negative, positive};
use crate::diagnostic::Diagnostic;
use crate::units::{Rate, Time, share};

/// A rate that is this close to its target has reached it.
const REACHED: f64 = 1e-6;

/// DCQCN's parameters.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Dcqcn {
    /// In each such period α becomes (1 − g)α, plus g if a mark came.
    pub alpha_period: Time,
    /// That gain.
    pub g: f64,
    /// At the end of each such period with a mark, the rate is multiplied by 1 − α/2.
    pub decrease_period: Time,
    /// No cut takes it below this.
    pub min_rate: Rate,
    /// After each such period without a cut, the rate moves half-way to its target.
    pub increase_period: Time,
    /// For so many of those steps the target stays.
    pub fast_recovery_steps: u32,
    /// The next step raises the target by this share of the line rate.
    #[serde(deserialize_with = "share::deserialize")]
    pub additive_increase: f64,
    /// All later ones raise it by this.
    #[serde(deserialize_with = "share::deserialize")]
    pub hyper_increase: f64,
}

impl Default for Dcqcn {
    fn default() -> Self {
        Self {
            alpha_period: Time::from_seconds(1e-6),
            g: 1.0 / 256.0,
            decrease_period: Time::from_seconds(4e-6),
            min_rate: Rate::BitsPerSecond(1e9),
            increase_period: Time::from_seconds(300e-6),
            fast_recovery_steps: 1,
            additive_increase: 0.0002,
            hyper_increase: 0.002,
        }
    }
}

/// The same, checked, in packets and seconds.
#[derive(Debug, Clone, Copy)]
pub(crate) struct DcqcnConfig {
    alpha_period: f64,
    g: f64,
    pub decrease_period: f64,
    pub min_rate: f64,
    pub increase_period: f64,
    fast_recovery_steps: u32,
    increases: [f64; 2],
}

impl Dcqcn {
    pub(crate) fn build(&self, packet_bytes: f64) -> Result<DcqcnConfig, Diagnostic> {
        let step = |field, share| match not_negative(field, share)? {
            0.0 => Ok(0.0),
            share => fraction(field, share),
        };

        Ok(DcqcnConfig {
            alpha_period: positive("alpha_period", self.alpha_period.seconds())?,
            g: fraction("g", self.g)?,
            decrease_period: positive("decrease_period", self.decrease_period.seconds())?,
            min_rate: positive("min_rate", self.min_rate.packets_per_second(packet_bytes))?,
            increase_period: positive("increase_period", self.increase_period.seconds())?,
            fast_recovery_steps: self.fast_recovery_steps,
            increases: [
                step("additive_increase", self.additive_increase)?,
                step("hyper_increase", self.hyper_increase)?,
            ],
        })
    }
}

/// One connection's state.
#[derive(Debug, Clone)]
pub(crate) struct RateLimiter {
    line_rate: f64,
    rate: f64,
    target: f64,
    /// When the first mark came. The periods of α and of cuts count from there.
    first_mark: Option<f64>,
    alpha: f64,
    /// The periods that `alpha` has been brought through, and how many of the next have a mark.
    alpha_periods: f64,
    marked_periods: f64,
    next_cut: f64,
    next_increase: f64,
    /// The increases since the last cut.
    steps: u32,
}

impl RateLimiter {
    pub fn new(line_rate: f64) -> Self {
        Self {
            line_rate,
            rate: line_rate,
            target: line_rate,
            first_mark: None,
            alpha: 1.0,
            alpha_periods: 0.0,
            marked_periods: 0.0,
            next_cut: f64::INFINITY,
            next_increase: f64::INFINITY,
            steps: 0,
        }
    }

    #[inline]
    pub fn rate(&self) -> f64 {
        self.rate
    }

    /// When the rate next changes, unless a mark comes first.
    #[inline]
    pub fn next_change(&self) -> f64 {
        self.next_cut.min(self.next_increase)
    }

    /// Runs its clocks up to `now`. Returns the number of cuts.
    #[inline]
    pub fn advance(&mut self, now: f64, config: &DcqcnConfig) -> u64 {
        let mut cuts = 0;

        while self.next_change() <= now {
            if self.next_cut <= self.next_increase {
                self.cut(config);
                cuts += 1;
            } else {
                self.increase(config);
            }
        }
        cuts
    }

    /// So many `marks` come `now`, up to which it must have advanced. They stand for marks at random
    /// times within a `spread`, which is zero for a single one.
    pub fn on_marks(&mut self, now: f64, marks: u32, spread: f64, config: &DcqcnConfig) {
        let first = *self.first_mark.get_or_insert(now);
        self.update_alpha(now, config);

        let periods = (spread / config.alpha_period).max(1.0);
        let hit = periods * (1.0 - (1.0 - 1.0 / periods).powi(marks as i32));
        self.marked_periods = (self.marked_periods + hit).min(periods);

        if self.next_cut.is_infinite() {
            let ended = ((now - first) / config.decrease_period).floor();
            self.next_cut = first + (ended + 1.0) * config.decrease_period;
        }
    }

    fn update_alpha(&mut self, now: f64, config: &DcqcnConfig) {
        // A period that ends together with a cut's comes before it.
        let ended = ((now - self.first_mark.unwrap_or(now)) / config.alpha_period + 1e-6).floor();
        let periods = ended - std::mem::replace(&mut self.alpha_periods, ended);
        if periods <= 0.0 {
            return;
        }

        let marked = self.marked_periods.min(periods);
        let after_marks = 1.0 - (1.0 - self.alpha) * (1.0 - config.g).powf(marked);

        self.alpha = after_marks * (1.0 - config.g).powf(periods - marked);
        self.marked_periods -= marked;
    }

    fn cut(&mut self, config: &DcqcnConfig) {
        let time = std::mem::replace(&mut self.next_cut, f64::INFINITY);
        self.update_alpha(time, config);

        if self.steps > 0 {
            self.target = self.rate;
        }
        self.rate = (self.rate * (1.0 - self.alpha / 2.0)).max(config.min_rate.min(self.line_rate));
        (self.steps, self.next_increase) = (0, time + config.increase_period);
    }

    fn increase(&mut self, config: &DcqcnConfig) {
        let [additive, hyper] = config.increases;
        let share = match self.steps.checked_sub(config.fast_recovery_steps) {
            None => 0.0,
            Some(0) => additive,
            Some(_) => hyper,
        };

        self.target = (self.target + share * self.line_rate).min(self.line_rate);
        self.rate = (self.rate + self.target) / 2.0;
        self.steps = self.steps.saturating_add(1);
        self.next_increase += config.increase_period;

        let is_past_additive = self.steps > config.fast_recovery_steps;
        let is_last_target = self.target == self.line_rate || (hyper == 0.0 && is_past_additive);
        if is_last_target && self.rate >= (1.0 - REACHED) * self.target {
            (self.rate, self.next_increase) = (self.target, f64::INFINITY);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The rates at some `times`, of a line rate of 1e7 with marks at other times. All are in µs.
    fn rates<const N: usize>(marks: &[f64], times: [f64; N]) -> [f64; N] {
        let config = Dcqcn::default().build(1250.0).unwrap();
        let (mut limiter, mut marks) = (RateLimiter::new(1e7), marks.iter().peekable());

        times.map(|time| {
            while let Some(mark) = marks.next_if(|&&mark| mark < time) {
                limiter.advance(mark * 1e-6, &config);
                limiter.on_marks(mark * 1e-6, 1, 0.0, &config);
            }
            limiter.advance(time * 1e-6, &config);
            limiter.rate()
        })
    }

    #[test]
    fn one_mark_cuts_at_the_end_of_its_period_and_the_rate_returns_by_halves() {
        let cut = 1e7 * (1.0 - (255.0_f64 / 256.0).powi(3) / 2.0);
        let found = rates(&[10.0], [13.9, 14.1, 313.9, 314.1, 614.1, 1e6]);
        let expected = [1e7, cut, cut, (cut + 1e7) / 2.0, (cut + 3e7) / 4.0, 1e7];

        assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-3), "{found:?}");
    }

    #[test]
    fn marks_in_a_row_stop_at_the_least_rate_and_keep_the_target() {
        let marks: Vec<f64> = (0..100).map(f64::from).collect();

        assert_eq!(rates(&marks, [399.0, 401.0]), [1e5, (1e5 + 1e7) / 2.0]);
    }

    #[test]
    fn a_cut_after_a_rise_lowers_the_target_and_is_gentler() {
        let [before, after, later, last] = rates(&[0.0, 401.5], [400.0, 405.0, 705.0, 1005.0]);
        let alpha = (255.0_f64 / 256.0).powi(403) + (255.0_f64 / 256.0).powi(2) / 256.0;

        assert!((after / before - (1.0 - alpha / 2.0)).abs() < 1e-9);
        assert_eq!(later, (after + before) / 2.0);
        assert_eq!(last, (later + before + 2000.0) / 2.0);
    }
}
