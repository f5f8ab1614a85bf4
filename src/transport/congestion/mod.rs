//! Congestion controllers: their parameters and their rules, free of any engine.

mod bbr;
mod cubic;
mod dctcp;
mod fast;
mod feedback;
mod fixed;
mod hystart;
mod reno;
mod vegas;

use serde::{Deserialize, Serialize};

pub(crate) use super::timer::{RetransmissionTimer, TimerFloor};
use crate::diagnostic::Diagnostic;
use crate::random::Random;
use crate::units::Amount;
use bbr::Bbr;
use cubic::Cubic;
pub use cubic::CubicOptions;
use dctcp::Dctcp;
use fast::Fast;
pub use fast::FastOptions;
pub(crate) use feedback::{Acks, Delivery, Feedback, Pacing, Round};
use fixed::Fixed;
use reno::Reno;
use vegas::Vegas;

/// Each entry is a name in scenario files, any parameters, and the constructor of its rule.
macro_rules! controllers {
    ($($(#[$doc:meta])* $name:ident $(($options:ident: $kind:ty))? => $rule:ident::$new:ident,)*) => {
        /// How a TCP sender sets its window.
        #[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum CongestionControl {
            $($(#[$doc])* $name $(($kind))?,)*
        }

        /// The state of one connection's controller.
        #[derive(Debug, Clone)]
        pub(crate) struct Controller(State);

        #[derive(Debug, Clone)]
        enum State {
            $($name($rule),)*
        }

        impl Controller {
            pub fn new(choice: CongestionControl, start: Start) -> Result<Self, Diagnostic> {
                Ok(Self(match choice {
                    $(CongestionControl::$name $(($options))? => {
                        State::$name($rule::$new(start $(, $options)?)?)
                    })*
                }))
            }
        }

        // A match, where `dyn Rule` would cost every ACK a call.
        impl Rule for State {
            #[inline(never)]
            fn window(&self) -> f64 {
                match self { $(Self::$name(rule) => rule.window(),)* }
            }

            #[inline(never)]
            fn hear(&mut self, feedback: Feedback, cap: f64) {
                match self { $(Self::$name(rule) => rule.hear(feedback, cap),)* }
            }

            #[inline(never)]
            fn in_first_slow_start(&self) -> bool {
                match self { $(Self::$name(rule) => rule.in_first_slow_start(),)* }
            }

            fn needs(&self) -> Needs {
                match self { $(Self::$name(rule) => rule.needs(),)* }
            }

            #[inline(always)]
            fn pacing(&self) -> Option<Pacing> {
                match self { $(Self::$name(rule) => rule.pacing(),)* }
            }

            #[inline(always)]
            fn measure(&mut self, delivery: &Delivery, cap: f64, random: &mut Random) {
                match self { $(Self::$name(rule) => rule.measure(delivery, cap, random),)* }
            }
        }
    };
}

controllers! {
    /// Slow start, additive increase and halving (RFC 5681).
    Reno => Reno::new,
    /// A cubic curve through the last window that met congestion (RFC 9438).
    Cubic => Cubic::standard,
    /// The same, with parts of it switched off.
    CubicWith(options: CubicOptions) => Cubic::new,
    /// BBR version 1, which paces at the bottleneck's measured rate.
    Bbr => Bbr::new,
    /// Cuts in proportion to the share of marked packets (RFC 8257).
    Dctcp => Dctcp::new,
    /// Keeps two to four packets queued.
    Vegas => Vegas::new,
    /// FAST TCP, which steers by queueing delay.
    Fast(options: FastOptions) => Fast::new,
    /// This much in flight, whatever happens.
    FixedWindow(window: Amount) => Fixed::new,
}

/// Reno's rule is so short that even a jump through a table would show, so it is tried first.
impl Rule for Controller {
    #[inline(always)]
    fn window(&self) -> f64 {
        match &self.0 {
            State::Reno(reno) => reno.window(),
            other => other.window(),
        }
    }

    #[inline(always)]
    fn hear(&mut self, feedback: Feedback, cap: f64) {
        match &mut self.0 {
            State::Reno(reno) => reno.hear(feedback, cap),
            other => other.hear(feedback, cap),
        }
    }

    #[inline(always)]
    fn in_first_slow_start(&self) -> bool {
        match &self.0 {
            State::Reno(reno) => reno.in_first_slow_start(),
            other => other.in_first_slow_start(),
        }
    }

    fn needs(&self) -> Needs {
        self.0.needs()
    }

    #[inline(always)]
    fn pacing(&self) -> Option<Pacing> {
        self.0.pacing()
    }

    #[inline(always)]
    fn measure(&mut self, delivery: &Delivery, cap: f64, random: &mut Random) {
        self.0.measure(delivery, cap, random);
    }
}

/// What a controller does. Amounts are in packets, and times in seconds.
pub(crate) trait Rule {
    /// The congestion window.
    fn window(&self) -> f64;

    /// Applies `feedback`, keeping the window within `cap`.
    fn hear(&mut self, feedback: Feedback, cap: f64);

    /// Whether it is in slow start and has never met congestion.
    fn in_first_slow_start(&self) -> bool {
        false
    }

    fn needs(&self) -> Needs {
        Needs::default()
    }

    /// A controller that paces hears `measure` in place of `Feedback::Acknowledged`.
    fn pacing(&self) -> Option<Pacing> {
        None
    }

    fn measure(&mut self, _: &Delivery, _cap: f64, _: &mut Random) {}
}

/// What a new connection's controller is given.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Start {
    pub window: f64,
    pub packet_bytes: f64,
}

/// What a controller relies on, besides ACKs and losses.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Needs {
    /// `Feedback::Round`.
    pub rounds: bool,
    /// Prompt news of the queueing delay.
    pub delays: bool,
    /// ECN marks.
    pub marks: bool,
    /// A time-out of at least `min_rto` beyond the round trip, as in the Linux that it was made for.
    pub patient_timer: bool,
}

/// How a TCP sender repairs losses.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Recovery {
    /// Every loss restarts slow start from one packet.
    Tahoe,
    /// Fast recovery repairs one loss in a window; a second ends in a time-out (RFC 5681).
    Reno,
    /// Fast recovery repairs one loss each round trip (RFC 6582).
    NewReno,
    /// Selective acknowledgements repair all of a window's losses together (RFC 6675).
    #[default]
    Sack,
}

/// Duplicate ACKs that trigger a fast retransmission (RFC 5681, section 3.2).
pub(crate) const DUPLICATE_ACK_THRESHOLD: u32 = 3;

#[cfg(test)]
impl Start {
    pub fn with(window: f64) -> Self {
        Self { window, packet_bytes: 1000.0 }
    }
}
