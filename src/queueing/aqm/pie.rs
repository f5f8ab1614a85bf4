//! Proportional integral controller, enhanced (RFC 8033, section 4 and appendix A).

use serde::{Deserialize, Serialize};

use super::interface::{Action, Aqm, Placement, Properties, QueueState, Verdict};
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
        Self { target: Time::from_seconds(DEFAULT_TARGET), ecn: false }
    }
}

const DEFAULT_TARGET: f64 = 0.015;
/// The time between updates follows a target below the default, down to this.
const SHORTEST_PERIOD: f64 = 15e-6;
const ALPHA: f64 = 0.125;
const BETA: f64 = 1.25;
/// The burst allowance, which is 150 ms by default (RFC 8033, section 4.4).
const BURST_PERIODS: u8 = 10;
const MIN_QUEUE: f64 = 2.0;
/// Above this probability it drops instead of marking (RFC 8033, section 5.1).
const MOST_MARKED: f64 = 0.1;

/// Below each probability, a step is divided by so much (RFC 8033, section 4.2).
const DAMPING: [(f64, f64); 6] =
    [(1e-6, 2048.0), (1e-5, 512.0), (1e-4, 128.0), (1e-3, 32.0), (1e-2, 8.0), (0.1, 2.0)];

#[derive(Debug, Clone, Copy)]
pub(crate) struct PieAqm {
    action: Action,
    target: f64,
    period: f64,
    probability: f64,
    /// The delay at the last update.
    old_delay: f64,
    burst_periods: u8,
    next_update: f64,
}

impl Pie {
    pub(crate) fn build(&self) -> Result<PieAqm, Diagnostic> {
        let target = positive("target", self.target.seconds())?;

        Ok(PieAqm {
            action: Action::with_ecn(self.ecn),
            target,
            period: target.clamp(SHORTEST_PERIOD, DEFAULT_TARGET),
            probability: 0.0,
            old_delay: 0.0,
            burst_periods: BURST_PERIODS,
            next_update: 0.0,
        })
    }
}

impl PieAqm {
    /// RFC 8033, section 4.2.
    fn update(&mut self, delay: f64) {
        // The gains rise as the target falls below the default.
        let scale = (DEFAULT_TARGET / self.target).max(1.0);
        let step = scale * (ALPHA * (delay - self.target) + BETA * (delay - self.old_delay));
        let damping = DAMPING.iter().find(|(below, _)| self.probability < *below);
        let decay = if delay == 0.0 && self.old_delay == 0.0 { 0.98 } else { 1.0 };

        let moved = self.probability + step / damping.map_or(1.0, |(_, divisor)| *divisor);
        self.probability = (moved * decay).clamp(0.0, 1.0);
        self.old_delay = delay;
        self.burst_periods = self.burst_periods.saturating_sub(1);
    }

    /// Whether an update at this `delay` would change nothing.
    fn is_at_rest(&self, delay: f64) -> bool {
        self.probability == 0.0 && self.old_delay == delay && delay < self.target / 2.0
    }
}

impl Aqm for PieAqm {
    fn properties(&self) -> Properties {
        Properties::new(Placement::Enqueue, self.action)
    }

    #[inline]
    fn observe(&mut self, queue: &QueueState) -> Verdict {
        while queue.time >= self.next_update {
            let periods = match self.is_at_rest(queue.sojourn) {
                true => ((queue.time - self.next_update) / self.period).floor() + 1.0,
                false => 1.0,
            };

            self.update(queue.sojourn);
            self.next_update =
                (self.next_update + periods * self.period).max(self.next_update.next_up());
        }

        let was_short = self.old_delay < self.target / 2.0;
        if self.probability == 0.0 && was_short && queue.sojourn < self.target / 2.0 {
            self.burst_periods = BURST_PERIODS;
        }

        // RFC 8033, sections 4.1 and 4.4.
        let is_exempt = self.burst_periods > 0
            || (was_short && self.probability < 0.2)
            || queue.length <= MIN_QUEUE;

        Verdict {
            signals_now: false,
            probability: if is_exempt { 0.0 } else { self.probability },
            must_drop: self.probability >= MOST_MARKED,
            expires: self.next_update,
        }
    }

    fn threshold(&self, _packet_time: f64, _others: f64) -> f64 {
        MIN_QUEUE
    }

    /// It turns a delay into a probability, whatever the rate.
    fn scaled_down(&self, _weight: f64) -> Option<Self> {
        Some(*self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chance(aqm: &mut PieAqm, time: f64, delay: f64) -> f64 {
        aqm.observe(&QueueState::new(time, 100.0, delay)).probability
    }

    #[test]
    fn a_burst_passes_for_150_ms_and_the_probability_then_integrates_the_excess_delay() {
        let mut aqm = Pie::default().build().unwrap();
        assert_eq!(chance(&mut aqm, 0.0, 0.0), 0.0);
        assert_eq!(chance(&mut aqm, 0.14, 0.095), 0.0);
        assert!(chance(&mut aqm, 0.151, 0.095) > 0.0);

        // Above 0.1, each update adds 0.125 × 80 ms.
        let [first, second] = [0.601, 0.751].map(|time| chance(&mut aqm, time, 0.095));
        assert!(first > 0.1 && (second - first - 0.1).abs() < 1e-9, "{first} and {second}");

        assert_eq!(chance(&mut aqm, 1e6, 0.0), 0.0);
        assert_eq!(aqm.probability, 0.0);
    }
}
