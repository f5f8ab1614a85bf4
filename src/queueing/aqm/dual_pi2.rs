//! The coupled AQMs of DualPI2 (RFC 9332, appendix A).
//!
//! ```text
//!     ECT(1) ─► L4S queue ────── marks above a step of delay, and else with k·p′ ─┐
//!                   │ delay                         ▲                             ├─► link
//!                   ├──────────► PI controller ── p′                              │
//!                   │                               ▼                             │
//!     others ─► classic queue ── drops or marks with p′² ─────────────────────────┘
//! ```
//!
//! The two queues are classes of their link, and its scheduler keeps the controller.

use serde::{Deserialize, Serialize};

use super::interface::{Action, Aqm, Placement, Properties, QueueState, Verdict};
use crate::checks::{not_negative, positive, proper_fraction};
use crate::diagnostic::{Diagnostic, Key};
use crate::units::Time;

/// A shorter period would only cost events.
const SHORTEST_PERIOD: f64 = 1e-5;
/// Th_len: a queue of no more packets than this is no sign of congestion, however slow its link.
const MIN_QUEUE: f64 = 1.0;

/// DualPI2's parameters. The defaults are those of Linux.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct DualPi2 {
    /// The mean delay that it steers the classic queue towards.
    pub target: Time,
    /// The time between two updates of the probability.
    pub tupdate: Time,
    /// The integral gain, for each second of delay.
    pub alpha: f64,
    /// The proportional gain, for each second of delay.
    pub beta: f64,
    /// k: the L4S queue marks with so many times the base probability.
    pub coupling: f64,
    /// It marks every packet that has waited longer than this.
    pub step: Time,
    /// The share of the link that the classic queue keeps while both have a backlog.
    pub classic_share: f64,
}

impl Default for DualPi2 {
    fn default() -> Self {
        Self {
            target: Time::from_seconds(0.015),
            tupdate: Time::from_seconds(0.016),
            alpha: 0.16,
            beta: 3.2,
            coupling: 2.0,
            step: Time::from_seconds(0.001),
            classic_share: 0.1,
        }
    }
}

impl DualPi2 {
    /// The controller, and the AQMs of the L4S queue and of the classic one.
    pub(crate) fn build(&self) -> Result<(Pi2, [CoupledAqm; 2]), Diagnostic> {
        proper_fraction("classic_share", self.classic_share)?;
        if positive("tupdate", self.tupdate.seconds())? < SHORTEST_PERIOD {
            return Err(Key::top("tupdate").says("`tupdate` is under 10 µs", "check its unit"));
        }

        let controller = Pi2 {
            target: positive("target", self.target.seconds())?,
            period: self.tupdate.seconds(),
            alpha: positive("alpha", self.alpha)?,
            beta: not_negative("beta", self.beta)?,
            probability: 0.0,
            old_delay: 0.0,
            next_update: 0.0,
        };
        let classic =
            CoupledAqm { coupling: positive("coupling", self.coupling)?, step: None, base: 0.0 };
        let step = Some(positive("step", self.step.seconds())?);

        Ok((controller, [CoupledAqm { step, ..classic }, classic]))
    }
}

/// The proportional integral controller, which gives the base probability p′.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Pi2 {
    target: f64,
    period: f64,
    alpha: f64,
    beta: f64,
    pub probability: f64,
    old_delay: f64,
    pub next_update: f64,
}

impl Pi2 {
    /// Makes the updates that are due at this `time`, at which the longer queue has this `delay`. Any earlier
    /// ones found nothing waiting, or the caller would have come sooner.
    pub fn update(&mut self, time: f64, delay: f64) {
        let periods = ((time - self.next_update) / self.period).floor() + 1.0;
        if periods > 1.0 {
            self.step(0.0, periods - 1.0);
        }

        self.step(delay, 1.0);
        self.next_update = (self.next_update + periods * self.period).max(time.next_up());
    }

    /// So many `updates` find this `delay`.
    fn step(&mut self, delay: f64, updates: f64) {
        let change =
            updates * self.alpha * (delay - self.target) + self.beta * (delay - self.old_delay);

        (self.probability, self.old_delay) = ((self.probability + change).clamp(0.0, 1.0), delay);
    }
}

/// The AQM of either queue.
#[derive(Debug, Clone, Copy)]
pub(crate) struct CoupledAqm {
    coupling: f64,
    /// None for the classic queue.
    step: Option<f64>,
    /// The controller's latest probability.
    pub base: f64,
}

impl Aqm for CoupledAqm {
    fn properties(&self) -> Properties {
        // The ACKs of L4S carry ECT(1) too, so no mark turns into a drop in its queue.
        let action =
            if self.step.is_some() { Action::MarkUntilOverload } else { Action::MarkOrDrop };

        Properties::new(Placement::Dequeue, action)
    }

    fn observe(&mut self, queue: &QueueState) -> Verdict {
        let (classic, coupled) = (self.base * self.base, self.coupling * self.base);
        let is_long = queue.length > MIN_QUEUE;

        // Marks that saturate hold nobody back, so both queues then drop alike.
        let must_drop = is_long && coupled >= 1.0;
        let probability = match self.step {
            _ if must_drop => classic,
            Some(step) if is_long && queue.sojourn > step => 1.0,
            Some(_) => coupled.min(1.0),
            None if is_long => classic,
            None => 0.0,
        };

        Verdict { probability, must_drop, ..Verdict::PASS }
    }

    fn threshold(&self, packet_time: f64, _others: f64) -> f64 {
        self.step.map_or(MIN_QUEUE, |step| (step / packet_time).max(MIN_QUEUE))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_classic_queue_drops_with_the_square_of_half_the_l4s_queues_marks() {
        let (mut controller, mut aqms) = DualPi2::default().build().unwrap();

        // The first update adds 3.2 × 25 ms, and each of the ten adds 0.16 × 10 ms.
        (0..10).for_each(|_| controller.update(controller.next_update, 0.025));
        assert!((controller.probability - 0.096).abs() < 1e-12);

        aqms.iter_mut().for_each(|aqm| aqm.base = controller.probability);
        let [l4s, classic] = aqms.map(|mut aqm| aqm.observe(&QueueState::new(0.0, 5.0, 0.0005)));
        assert!((l4s.probability - 0.192).abs() < 1e-12);
        assert!((classic.probability - (l4s.probability / 2.0).powi(2)).abs() < 1e-12);
        assert_eq!(aqms[0].observe(&QueueState::new(0.0, 5.0, 0.0011)).probability, 1.0);

        controller.update(100.0, 0.0);
        assert_eq!(controller.probability, 0.0);
    }
}
