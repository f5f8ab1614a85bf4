//! Marking by the present queue, as the switches of a RoCE fabric do.

use serde::{Deserialize, Serialize};

use super::interface::{Action, Aqm, Placement, Properties, QueueState, Verdict};
use crate::checks::{fraction, not_negative, positive};
use crate::diagnostic::{Diagnostic, Key};
use crate::units::{Amount, share};

/// A packet that accepts marks is marked as it leaves, by the queue that it leaves behind.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Ramp {
    /// Up to this queue, none is.
    pub min_th: Amount,
    /// Beyond this one, all are.
    pub max_th: Amount,
    /// Between the two, the chance rises to this.
    #[serde(deserialize_with = "share::deserialize")]
    pub max_p: f64,
}

impl Ramp {
    /// A ramp with these parameters.
    pub fn new(min_th: Amount, max_th: Amount, max_p: f64) -> Self {
        Self { min_th, max_th, max_p }
    }

    pub(crate) fn build(&self, packet_bytes: f64) -> Result<RampAqm, Diagnostic> {
        let min_th = not_negative("min_th", self.min_th.packets(packet_bytes))?;
        let max_th = positive("max_th", self.max_th.packets(packet_bytes))?;
        if min_th >= max_th {
            return Err(Key::top("min_th").says(
                format!("`min_th` ({}) is not below `max_th` ({})", self.min_th, self.max_th),
                "lower it, or use `Threshold` to mark every packet above one queue",
            ));
        }

        Ok(RampAqm { min_th, max_th, max_p: fraction("max_p", self.max_p)? })
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct RampAqm {
    pub min_th: f64,
    pub max_th: f64,
    pub max_p: f64,
}

impl RampAqm {
    /// The ramp that marks nothing up to a `queue`, and everything beyond it.
    pub fn step(queue: f64) -> Self {
        Self { min_th: queue, max_th: queue, max_p: 0.0 }
    }

    pub fn probability(&self, queue: f64) -> f64 {
        match queue {
            _ if queue <= self.min_th => 0.0,
            _ if queue > self.max_th => 1.0,
            _ => self.gradient() * (queue - self.min_th),
        }
    }

    /// What each further packet adds to the probability, between the thresholds.
    pub fn gradient(&self) -> f64 {
        if self.max_p > 0.0 { self.max_p / (self.max_th - self.min_th) } else { 0.0 }
    }

    /// The mean probability while the queue goes in a line between two lengths.
    pub fn mean_probability(&self, from: f64, to: f64) -> f64 {
        let integral = |queue: f64| {
            let on_ramp = queue.clamp(self.min_th, self.max_th) - self.min_th;
            self.gradient() * on_ramp * on_ramp / 2.0 + (queue - self.max_th).max(0.0)
        };

        match (to - from).abs() < 1e-6 {
            true => self.probability((from + to) / 2.0),
            false => (integral(to) - integral(from)) / (to - from),
        }
    }
}

impl Aqm for RampAqm {
    fn properties(&self) -> Properties {
        Properties::new(Placement::Dequeue, Action::MarkOnly)
    }

    fn observe(&mut self, queue: &QueueState) -> Verdict {
        Verdict { probability: self.probability(queue.length), ..Verdict::PASS }
    }

    fn threshold(&self, _packet_time: f64, _others: f64) -> f64 {
        self.min_th
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_chance_rises_to_max_p_and_then_jumps() {
        let ramp = RampAqm { min_th: 10.0, max_th: 30.0, max_p: 0.5 };

        assert_eq!(
            [10.0, 20.0, 30.0, 31.0].map(|own| ramp.probability(own)),
            [0.0, 0.25, 0.5, 1.0]
        );
        assert_eq!(ramp.mean_probability(40.0, 0.0), (20.0 * 0.25 + 10.0) / 40.0);
        assert_eq!(RampAqm::step(10.0).mean_probability(0.0, 40.0), 0.75);
    }
}
