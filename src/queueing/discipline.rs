//! The queue disciplines that a scenario can name, and the stages that each gives a port.

use serde::{Deserialize, Serialize};

use super::aqm::custom::{CustomAqm, Link};
use super::aqm::{
    Action, AnyAqm, Aqm, CoDel, Cobalt, DualPi2, Pie, Ramp, RampAqm, Red, RedCurve, Threshold,
};
use super::cake::{Cake, Fairness};
use crate::checks::positive;
use crate::diagnostic::Diagnostic;
use crate::registry::Custom;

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
    /// A queue with its own COBALT for each flow, and a fair share for each flow or host.
    Cake(Cake),
    /// Marks packets as they leave, with a chance that rises with the queue, for DCQCN.
    Ramp(Ramp),
    /// A queue for L4S and one for all else, whose AQMs are coupled (RFC 9332).
    DualPi2(DualPi2),
    /// An AQM that the program has [registered](crate::custom).
    Custom(Custom),
}

/// A port's stages, with their parameters checked and in packets.
#[derive(Debug, Clone)]
pub(crate) struct Discipline {
    /// Whether each flow has a queue of its own, and an equal share of the link.
    pub separates_flows: bool,
    /// With CAKE, hosts may share it first, and ACKs may be filtered.
    pub fairness: Fairness,
    pub filters_acks: bool,
    /// As each new queue gets it.
    pub aqm: Option<AnyAqm>,
}

impl Queue {
    /// For a `link` whose shaper has the rate `shaped`, which is infinite without one.
    pub(crate) fn discipline(
        &self,
        packet_bytes: f64,
        link: Link,
        shaped: f64,
    ) -> Result<Discipline, Diagnostic> {
        let aqm = match self {
            // DualPI2's queues are classes, each with an AQM of its own.
            Self::DropTail | Self::DualPi2(_) => None,
            Self::Custom(custom) => Some(CustomAqm::new(*custom, packet_bytes, link)?.into()),
            Self::Red(red) => Some(red.build(packet_bytes)?.into()),
            Self::CoDel(codel) | Self::FqCoDel(codel) => Some(codel.build()?.into()),
            Self::Pie(pie) => Some(pie.build()?.into()),
            Self::Threshold(threshold) => Some(threshold.build(packet_bytes)?.into()),
            Self::Ramp(ramp) => Some(ramp.build(packet_bytes)?.into()),
            Self::Cake(cake) => {
                Some(Cobalt::new(positive("rtt", cake.rtt.seconds())?, 1.0 / shaped).into())
            }
        };

        let Cake { fairness, ack_filter, .. } =
            if let Self::Cake(cake) = self { *cake } else { Cake::default() };
        let separates_flows = matches!(self, Self::FqCoDel(_) | Self::Cake(_));
        Ok(Discipline { separates_flows, fairness, filters_acks: ack_filter, aqm })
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

    pub fn ramp(&self) -> Option<RampAqm> {
        if let Some(AnyAqm::Ramp(ramp)) = self.aqm { Some(ramp) } else { None }
    }

    /// The queue above which it marks every packet that arrives, if that is its AQM.
    pub fn step(&self) -> Option<f64> {
        if let Some(AnyAqm::Threshold(step)) = self.aqm {
            Some(step.threshold(0.0, 0.0))
        } else {
            None
        }
    }

    pub fn is_cake(&self) -> bool {
        matches!(self.aqm, Some(AnyAqm::Cobalt(_)))
    }

    /// When flow queues fill their buffer, so many are dropped from the head of the longest, which holds
    /// `packets`. FQ-CoDel drops many at once (RFC 8290, section 4.1).
    pub fn overflow_batch(&self, packets: f64) -> f64 {
        const LARGEST_BATCH: f64 = 64.0;

        if self.is_cake() { 1.0 } else { (packets / 2.0).ceil().min(LARGEST_BATCH) }
    }

    pub fn marks(&self) -> bool {
        self.aqm.as_ref().is_some_and(|aqm| aqm.properties().action != Action::Drop)
    }

    pub fn only_marks(&self) -> bool {
        self.aqm.as_ref().is_some_and(|aqm| aqm.properties().action == Action::MarkOnly)
    }

    /// Whether a small packet takes a whole place in the queue.
    #[inline(always)]
    pub fn counts_packets(&self) -> bool {
        self.aqm.as_ref().is_some_and(|aqm| aqm.properties().counts_packets)
    }

    /// For how long its AQM remembers the queue, on a link of this `rate`.
    pub fn memory(&self, rate: f64) -> f64 {
        self.aqm.as_ref().map_or(0.0, |aqm| aqm.memory(1.0 / rate))
    }

    /// The queue up to which only a full buffer loses anything, on a link of this `rate`.
    pub fn threshold(&self, rate: f64) -> f64 {
        self.aqm.as_ref().map_or(f64::INFINITY, |aqm| aqm.threshold(1.0 / rate, 0.0))
    }
}
