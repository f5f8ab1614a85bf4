//! The queue disciplines that a scenario can name, and the stages that each gives a port.

use serde::{Deserialize, Serialize};

use super::aqm::{Action, AnyAqm, Aqm, CoDel, Pie, Red, RedCurve, Threshold};
use crate::diagnostic::Diagnostic;

/// What a link does with packets that it cannot send at once.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Queue {
    /// Drops what finds the buffer full.
    #[default]
    DropTail,
    /// Random early detection.
    Red(Red),
    /// Controlled delay (RFC 8289).
    CoDel(CoDel),
    /// A queue with its own CoDel for each flow, and a fair share of the link (RFC 8290).
    FqCoDel(CoDel),
    /// Proportional integral controller, enhanced (RFC 8033).
    Pie(Pie),
    /// Marks every packet that finds a long queue, for DCTCP.
    Threshold(Threshold),
}

/// A port's stages, with their parameters checked and in packets.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Discipline {
    /// Whether each flow has a queue of its own, and an equal share of the link.
    pub separates_flows: bool,
    /// As each new queue gets it.
    pub aqm: Option<AnyAqm>,
}

impl Queue {
    pub(crate) fn discipline(&self, packet_bytes: f64) -> Result<Discipline, Diagnostic> {
        let aqm = match self {
            Self::DropTail => None,
            Self::Red(red) => Some(red.build(packet_bytes)?.into()),
            Self::CoDel(codel) | Self::FqCoDel(codel) => Some(codel.build()?.into()),
            Self::Pie(pie) => Some(pie.build()?.into()),
            Self::Threshold(threshold) => Some(threshold.build(packet_bytes)?.into()),
        };

        Ok(Discipline { separates_flows: matches!(self, Self::FqCoDel(_)), aqm })
    }
}

impl Discipline {
    /// RED's parameters, for the engines that work out its average in closed form.
    pub fn red(&self) -> Option<&RedCurve> {
        match &self.aqm {
            Some(AnyAqm::Red(red)) => Some(&red.curve),
            _ => None,
        }
    }

    /// Whether it has an AQM that the simpler engines and ns-2 do not have.
    pub fn has_modern_aqm(&self) -> bool {
        self.aqm.is_some() && self.red().is_none()
    }

    pub fn marks(&self) -> bool {
        self.aqm.is_some_and(|aqm| aqm.properties().action != Action::Drop)
    }

    pub fn only_marks(&self) -> bool {
        self.aqm.is_some_and(|aqm| aqm.properties().action == Action::MarkOnly)
    }

    /// Whether a small packet takes a whole place in the queue.
    #[inline(always)]
    pub fn counts_packets(&self) -> bool {
        self.aqm.as_ref().is_some_and(|aqm| aqm.properties().counts_packets)
    }

    /// For how long its AQM remembers the queue, on a link of this `rate`.
    pub fn memory(&self, rate: f64) -> f64 {
        self.aqm.map_or(0.0, |aqm| aqm.memory(1.0 / rate))
    }

    /// The queue up to which only a full buffer loses anything, on a link of this `rate`.
    pub fn threshold(&self, rate: f64) -> f64 {
        self.aqm.map_or(f64::INFINITY, |aqm| aqm.threshold(1.0 / rate, 0.0))
    }
}
