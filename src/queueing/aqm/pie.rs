//! Proportional integral controller, enhanced (RFC 8033, section 4 and appendix A).

use serde::{Deserialize, Serialize};

use super::{Look, Manner, Outlook, Rule, Signal, Stage};
use crate::checks::positive;
use crate::diagnostic::Diagnostic;
use crate::units::Time;

/// PIE's parameters.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Pie {
    /// The mean queueing delay that it steers towards.
    pub target: Time,
    /// Mark packets that allow it, instead of dropping them, while the probability is below 0.1.
    pub ecn: bool,
}

impl Default for Pie {
    fn default() -> Self {
        Self { target: Time::from_seconds(0.015), ecn: false }
    }
}

const PERIOD: f64 = 0.015;
const ALPHA: f64 = 0.125;
const BETA: f64 = 1.25;
/// The burst allowance of 150 ms (4.4).
const BURST_PERIODS: u8 = 10;
const SPARED_QUEUE: f64 = 2.0;
/// Above this probability it drops instead of marking (5.1).
const MOST_MARKED: f64 = 0.1;

/// Below each probability, a step is divided by so much (4.2).
const DAMPING: [(f64, f64); 6] =
    [(1e-6, 2048.0), (1e-5, 512.0), (1e-4, 128.0), (1e-3, 32.0), (1e-2, 8.0), (0.1, 2.0)];

#[derive(Debug, Clone, Copy)]
pub(super) struct PieRule {
    signal: Signal,
    target: f64,
    probability: f64,
    /// The delay at the last update.
    old_wait: f64,
    burst_periods: u8,
    next_update: f64,
}

impl PieRule {
    pub fn new(pie: &Pie, _packet_bytes: f64) -> Result<Self, Diagnostic> {
        Ok(Self {
            signal: Signal::with_ecn(pie.ecn),
            target: positive("target", pie.target.seconds())?,
            probability: 0.0,
            old_wait: 0.0,
            burst_periods: BURST_PERIODS,
            next_update: 0.0,
        })
    }

    /// 4.2.
    fn update(&mut self, wait: f64) {
        let step = ALPHA * (wait - self.target) + BETA * (wait - self.old_wait);
        let damping = DAMPING.iter().find(|(below, _)| self.probability < *below);
        let decay = if wait == 0.0 && self.old_wait == 0.0 { 0.98 } else { 1.0 };

        let moved = self.probability + step / damping.map_or(1.0, |(_, divisor)| *divisor);
        self.probability = (moved * decay).clamp(0.0, 1.0);
        self.old_wait = wait;
        self.burst_periods = self.burst_periods.saturating_sub(1);
    }

    /// Whether an update at this `wait` would change nothing.
    fn is_at_rest(&self, wait: f64) -> bool {
        self.probability == 0.0 && self.old_wait == wait && wait < self.target / 2.0
    }
}

impl Rule for PieRule {
    fn manner(&self) -> Manner {
        Manner { stage: Stage::Arrival, signal: self.signal }
    }

    #[inline]
    fn observe(&mut self, look: Look) -> Outlook {
        while look.time >= self.next_update {
            let periods = match self.is_at_rest(look.wait) {
                true => ((look.time - self.next_update) / PERIOD).floor() + 1.0,
                false => 1.0,
            };

            self.update(look.wait);
            self.next_update =
                (self.next_update + periods * PERIOD).max(self.next_update.next_up());
        }

        let was_short = self.old_wait < self.target / 2.0;
        if self.probability == 0.0 && was_short && look.wait < self.target / 2.0 {
            self.burst_periods = BURST_PERIODS;
        }

        // 4.1 and 4.4.
        let is_spared = self.burst_periods > 0
            || (was_short && self.probability < 0.2)
            || look.queue <= SPARED_QUEUE;

        Outlook {
            strikes: false,
            chance: if is_spared { 0.0 } else { self.probability },
            insists: self.probability >= MOST_MARKED,
            until: self.next_update,
        }
    }

    fn spared_queue(&self, _packet_time: f64) -> f64 {
        SPARED_QUEUE
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chance(rule: &mut PieRule, time: f64, wait: f64) -> f64 {
        rule.observe(Look { time, queue: 100.0, wait }).chance
    }

    #[test]
    fn a_burst_passes_for_150_ms_and_the_probability_then_integrates_the_excess_delay() {
        let mut rule = PieRule::new(&Pie::default(), 1000.0).unwrap();
        assert_eq!(chance(&mut rule, 0.0, 0.0), 0.0);
        assert_eq!(chance(&mut rule, 0.14, 0.095), 0.0);
        assert!(chance(&mut rule, 0.151, 0.095) > 0.0);

        // Above 0.1, each update adds 0.125 × 80 ms.
        let [first, second] = [0.601, 0.751].map(|time| chance(&mut rule, time, 0.095));
        assert!(first > 0.1 && (second - first - 0.1).abs() < 1e-9, "{first} and {second}");

        assert_eq!(chance(&mut rule, 1e6, 0.0), 0.0);
        assert_eq!(rule.probability, 0.0);
    }
}
