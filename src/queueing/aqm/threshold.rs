//! Step marking, as DCTCP expects of a switch (RFC 8257, section 3.1).

use serde::{Deserialize, Serialize};

use super::interface::{Action, Aqm, Placement, Properties, QueueState, Verdict};
use crate::checks::not_negative;
use crate::diagnostic::Diagnostic;
use crate::units::Amount;

/// Step marking's parameter.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Threshold {
    /// A packet that finds more than this waiting is marked, if it accepts marks.
    pub mark_above: Amount,
}

impl Threshold {
    /// Marking above this queue.
    pub fn new(mark_above: Amount) -> Self {
        Self { mark_above }
    }

    pub(crate) fn build(&self, packet_bytes: f64) -> Result<ThresholdAqm, Diagnostic> {
        let mark_above = not_negative("mark_above", self.mark_above.packets(packet_bytes))?;

        Ok(ThresholdAqm { mark_above })
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct ThresholdAqm {
    mark_above: f64,
}

impl Aqm for ThresholdAqm {
    fn properties(&self) -> Properties {
        Properties::new(Placement::Enqueue, Action::MarkOnly)
    }

    fn observe(&mut self, queue: &QueueState) -> Verdict {
        Verdict { probability: f64::from(queue.length > self.mark_above), ..Verdict::PASS }
    }

    fn threshold(&self, _packet_time: f64, _others: f64) -> f64 {
        self.mark_above
    }

    fn memory(&self, _packet_time: f64) -> f64 {
        0.0
    }

    fn scaled_down(&self, weight: f64) -> Option<Self> {
        Some(Self { mark_above: self.mark_above / weight })
    }
}
