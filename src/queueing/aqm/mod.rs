//! Active queue management. Each AQM has a file of its own, and an entry in the table below.

mod cobalt;
mod codel;
pub(crate) mod custom;
mod dual_pi2;
mod interface;
mod pie;
mod ramp;
pub(crate) mod red;
mod threshold;

use super::packet::Fate;
use crate::random::Random;
pub(super) use cobalt::Cobalt;
pub use codel::CoDel;
pub use dual_pi2::DualPi2;
pub(crate) use dual_pi2::Pi2;
pub(crate) use interface::{Action, Aqm, Properties};
pub use interface::{Placement, QueueState, Verdict};
pub use pie::Pie;
pub use ramp::Ramp;
pub(crate) use ramp::RampAqm;
pub use red::Red;
pub(crate) use red::RedCurve;
pub use threshold::Threshold;

macro_rules! aqms {
    ($($name:ident($type:ty),)*) => {
        /// The state of one queue's AQM. It is an enum, where `dyn` would cost every queue an allocation.
        #[derive(Debug, Clone)]
        pub(crate) enum AnyAqm {
            $($name($type),)*
        }

        $(impl From<$type> for AnyAqm {
            fn from(aqm: $type) -> Self {
                Self::$name(aqm)
            }
        })*

        macro_rules! dispatch {
            ($any:expr, $aqm:ident => $call:expr) => {
                match $any { $(AnyAqm::$name($aqm) => $call,)* }
            };
        }
    };
}

aqms! {
    Red(red::RedAqm),
    CoDel(codel::CoDelAqm),
    Cobalt(Cobalt),
    Pie(pie::PieAqm),
    Threshold(threshold::ThresholdAqm),
    Ramp(RampAqm),
    Coupled(dual_pi2::CoupledAqm),
    Custom(custom::CustomAqm),
}

impl AnyAqm {
    /// Gives one of DualPI2's queues its controller's latest `probability`.
    pub fn couple(&mut self, probability: f64) {
        if let Self::Coupled(aqm) = self {
            aqm.base = probability;
        }
    }

    #[inline(never)]
    fn decide_by_table(
        &mut self,
        queue: QueueState,
        is_ecn_capable: bool,
        random: &mut Random,
    ) -> Fate {
        dispatch!(self, aqm => aqm.decide(&queue, is_ecn_capable, random))
    }
}

impl Aqm for AnyAqm {
    #[inline(always)]
    fn properties(&self) -> Properties {
        dispatch!(self, aqm => aqm.properties())
    }

    #[inline]
    fn observe(&mut self, queue: &QueueState) -> Verdict {
        dispatch!(self, aqm => aqm.observe(queue))
    }

    fn on_signal(&mut self) {
        dispatch!(self, aqm => aqm.on_signal());
    }

    fn on_overflow(&mut self, queue: &QueueState) {
        dispatch!(self, aqm => aqm.on_overflow(queue));
    }

    fn on_empty(&mut self, time: f64) {
        dispatch!(self, aqm => aqm.on_empty(time));
    }

    fn threshold(&self, packet_time: f64, others: f64) -> f64 {
        dispatch!(self, aqm => aqm.threshold(packet_time, others))
    }

    fn average(&self) -> Option<f64> {
        dispatch!(self, aqm => aqm.average())
    }

    fn memory(&self, packet_time: f64) -> f64 {
        dispatch!(self, aqm => aqm.memory(packet_time))
    }

    fn scaled_down(&self, weight: f64) -> Option<Self> {
        dispatch!(self, aqm => aqm.scaled_down(weight).map(Self::from))
    }

    /// RED does so little for most packets that a call would show, so it is tried first.
    #[inline(always)]
    fn decide(&mut self, queue: &QueueState, is_ecn_capable: bool, random: &mut Random) -> Fate {
        match self {
            Self::Red(red) => red.decide(queue, is_ecn_capable, random),
            _ => self.decide_by_table(*queue, is_ecn_capable, random),
        }
    }
}
