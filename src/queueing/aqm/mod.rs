//! Queue laws: their parameters and their rules, free of any engine.

mod codel;
pub(crate) mod fair;
mod pie;
pub(crate) mod red;
mod threshold;

use serde::{Deserialize, Serialize};

use crate::diagnostic::Diagnostic;
pub use codel::CoDel;
use codel::CoDelRule;
pub use pie::Pie;
use pie::PieRule;
pub use red::Red;
use red::RedLaw;
pub use threshold::Threshold;
use threshold::ThresholdRule;

/// Each entry is a name in scenario files, its parameters, and the constructor of its rule.
macro_rules! managers {
    ($($(#[$doc:meta])* $name:ident($parameters:ty) => $rule:ident::$new:ident,)*) => {
        /// What a link does with packets that it cannot send at once.
        #[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum Queue {
            /// Drops what finds the buffer full.
            #[default]
            DropTail,
            /// Random early detection.
            Red(Red),
            $($(#[$doc])* $name($parameters),)*
        }

        /// The state of a law that the engines know only as a `Rule`.
        #[derive(Debug, Clone, Copy)]
        pub(crate) struct Manager(State);

        #[derive(Debug, Clone, Copy)]
        enum State {
            $($name($rule),)*
        }

        impl Queue {
            pub(crate) fn law(&self, packet_bytes: f64) -> Result<Law, Diagnostic> {
                let state = match self {
                    Self::DropTail => return Ok(Law::DropTail),
                    Self::Red(red) => return red.law(packet_bytes).map(Law::Red),
                    $(Self::$name(parameters) => State::$name($rule::$new(parameters, packet_bytes)?),)*
                };

                Ok(Law::Managed(Manager(state)))
            }
        }

        impl Rule for Manager {
            fn manner(&self) -> Manner {
                match &self.0 { $(State::$name(rule) => rule.manner(),)* }
            }

            #[inline]
            fn observe(&mut self, look: Look) -> Outlook {
                match &mut self.0 { $(State::$name(rule) => rule.observe(look),)* }
            }

            fn spared_queue(&self, packet_time: f64) -> f64 {
                match &self.0 { $(State::$name(rule) => rule.spared_queue(packet_time),)* }
            }
        }
    };
}

managers! {
    /// Controlled delay (RFC 8289).
    CoDel(CoDel) => CoDelRule::shared,
    /// A queue with its own CoDel for each flow, and a fair share of the link (RFC 8290).
    FqCoDel(CoDel) => CoDelRule::for_each_flow,
    /// Proportional integral controller, enhanced (RFC 8033).
    Pie(Pie) => PieRule::new,
    /// Marks every packet that finds a long queue, for DCTCP.
    Threshold(Threshold) => ThresholdRule::new,
}

/// A queue law with its parameters checked and in packets. RED samples every arrival, so the
/// engines drive it apart from the others.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Law {
    DropTail,
    Red(RedLaw),
    Managed(Manager),
}

/// What a queue law does. Queues are in packets, and times in seconds.
pub(crate) trait Rule {
    fn manner(&self) -> Manner;

    /// The packet engine calls this for every packet. The fluid engine calls it at least when the
    /// last outlook runs out, and when the queue crosses `spared_queue`.
    fn observe(&mut self, look: Look) -> Outlook;

    /// The queue up to which it signals nothing, on a link that takes this long for a packet.
    fn spared_queue(&self, packet_time: f64) -> f64;
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Manner {
    pub stage: Stage,
    pub signal: Signal,
}

/// Where a law meets packets.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    Arrival,
    Departure,
    /// At their departure from a queue for each flow. Its outlooks must have no `chance`.
    FlowDeparture,
}

/// What happens to a packet that a law picks.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Signal {
    Drop,
    /// A mark if it accepts one, and otherwise a drop.
    MarkOrDrop,
    /// A mark if it accepts one, and otherwise nothing. The chance must be 0 or 1.
    MarkOnly,
}

/// The queue as one packet finds it, or leaves it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Look {
    pub time: f64,
    /// The other packets that wait.
    pub queue: f64,
    /// The packet's own queueing delay, or on arrival the latest known.
    pub wait: f64,
}

/// What a law wants, from a look until a time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Outlook {
    /// Whether it picks the packet that it has just seen.
    pub strikes: bool,
    /// The chance that it picks any one packet.
    pub chance: f64,
    /// Whether it drops even what it could mark.
    pub insists: bool,
    pub until: f64,
}

impl Outlook {
    pub const QUIET: Self =
        Self { strikes: false, chance: 0.0, insists: false, until: f64::INFINITY };
}

impl Signal {
    fn with_ecn(ecn: bool) -> Self {
        if ecn { Self::MarkOrDrop } else { Self::Drop }
    }

    pub fn may_mark(self, outlook: &Outlook) -> bool {
        self != Self::Drop && !outlook.insists
    }
}

impl Law {
    pub fn red(&self) -> Option<&RedLaw> {
        match self {
            Self::Red(red) => Some(red),
            _ => None,
        }
    }

    pub fn manager(&self) -> Option<&Manager> {
        match self {
            Self::Managed(manager) => Some(manager),
            _ => None,
        }
    }

    pub fn marks(&self) -> bool {
        match self {
            Self::DropTail => false,
            Self::Red(red) => red.ecn,
            Self::Managed(manager) => manager.manner().signal != Signal::Drop,
        }
    }

    pub fn only_marks(&self) -> bool {
        self.manager().is_some_and(|manager| manager.manner().signal == Signal::MarkOnly)
    }

    pub fn separates_flows(&self) -> bool {
        self.manager().is_some_and(|manager| manager.manner().stage == Stage::FlowDeparture)
    }

    /// The queue up to which only a full buffer loses anything, on a link of this `rate`.
    pub fn spared_queue(&self, rate: f64) -> f64 {
        match self {
            Self::DropTail => f64::INFINITY,
            Self::Red(red) => red.min_th,
            Self::Managed(manager) => manager.spared_queue(1.0 / rate),
        }
    }
}
