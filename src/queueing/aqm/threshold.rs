//! Step marking, as DCTCP expects of a switch (RFC 8257, section 3.1).

use serde::{Deserialize, Serialize};

use super::{Look, Manner, Outlook, Rule, Signal, Stage};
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
}

#[derive(Debug, Clone, Copy)]
pub(super) struct ThresholdRule {
    mark_above: f64,
}

impl ThresholdRule {
    pub fn new(threshold: &Threshold, packet_bytes: f64) -> Result<Self, Diagnostic> {
        Ok(Self {
            mark_above: not_negative("mark_above", threshold.mark_above.packets(packet_bytes))?,
        })
    }
}

impl Rule for ThresholdRule {
    fn manner(&self) -> Manner {
        Manner { stage: Stage::Arrival, signal: Signal::MarkOnly }
    }

    fn observe(&mut self, look: Look) -> Outlook {
        Outlook { chance: f64::from(look.queue > self.mark_above), ..Outlook::QUIET }
    }

    fn spared_queue(&self, _packet_time: f64) -> f64 {
        self.mark_above
    }
}
