//! Congestion controllers. Each has a file of its own, and an entry in the table below.

mod adapter;
mod aggregation;
mod aimd;
mod bbr;
mod bbr3;
mod controller;
mod cubic;
mod dctcp;
mod fast;
mod fixed;
mod hystart;
mod linux;
mod prague;
pub(crate) mod public;
mod reno;
mod sample;
#[cfg(test)]
pub(super) mod testing;
mod vegas;

use std::hint::cold_path;

use serde::{Deserialize, Serialize};

use crate::diagnostic::Diagnostic;
use crate::random::Random;
use crate::registry::Custom;
use crate::transport::stack::Stack;
use crate::units::Amount;
use adapter::Adapter;
pub use adapter::register_controller;
pub use aimd::Aimd;
use bbr::Bbr;
pub use bbr::BbrOptions;
use bbr3::Bbr3;
pub use bbr3::Bbr3Options;
pub(crate) use controller::{CongestionController, Idle, MarkUse, Needs, Pacing, Start};
use cubic::Cubic;
pub use cubic::CubicOptions;
use dctcp::Dctcp;
pub use dctcp::DctcpOptions;
use fast::Fast;
pub use fast::FastOptions;
use fixed::Fixed;
use linux::{LinuxCubic, LinuxDctcp, LinuxReno};
use reno::Reno;
pub use sample::{AckSample, Round};
use vegas::Vegas;
pub use vegas::VegasOptions;

/// Each entry is a name in scenario files, any parameters, and the constructor of its controller.
/// Some controllers have a variant that takes their place in the Linux stack.
macro_rules! controllers {
    (
        $($(#[$doc:meta])* $name:ident $(($options:ident: $kind:ty))? => $type:ident::$new:ident,)*
        ;
        $($variant:ident: $choice:pat => $linux_type:ident::$linux_new:ident($($argument:ident)?),)*
    ) => {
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
            $($name($type),)*
            $($variant($linux_type),)*
        }

        impl Controller {
            pub fn new(choice: CongestionControl, start: Start) -> Result<Self, Diagnostic> {
                Ok(Self(match choice {
                    $($choice if start.stack == Stack::Linux => {
                        State::$variant($linux_type::$linux_new(start $(, $argument.checked()?)?))
                    })*
                    $(CongestionControl::$name $(($options))? => {
                        State::$name($type::$new(start $(, $options)?)?)
                    })*
                }))
            }
        }

        /// Evaluates an expression for whichever controller a `State` holds. It is a match, where
        /// `dyn` would cost every ACK a call and every sender an allocation.
        macro_rules! dispatch {
            ($state:expr, $controller:ident => $call:expr) => {
                match $state {
                    $(State::$name($controller) => $call,)*
                    $(State::$variant($controller) => $call,)*
                }
            };
        }
    };
}

controllers! {
    /// Slow start, additive increase and halving (RFC 5681).
    Reno => Reno::new,
    /// A cubic curve through the last window that met congestion (RFC 9438).
    Cubic => Cubic::standard,
    /// The same, with other constants or with parts of it switched off.
    CubicWith(options: CubicOptions) => Cubic::new,
    /// BBR version 1, which paces at the bottleneck's measured rate.
    Bbr => Bbr::standard,
    /// Cuts in proportion to the share of marked packets (RFC 8257).
    Dctcp => Dctcp::standard,
    /// Keeps two to four packets queued.
    Vegas => Vegas::standard,
    /// FAST TCP, which steers by queueing delay.
    Fast(options: FastOptions) => Fast::new,
    /// This much in flight, whatever happens.
    FixedWindow(window: Amount) => Fixed::new,
    /// [`Self::Bbr`] with other constants.
    BbrWith(options: BbrOptions) => Bbr::new,
    /// [`Self::Dctcp`] with another gain.
    DctcpWith(options: DctcpOptions) => Dctcp::new,
    /// [`Self::Vegas`] with other bounds.
    VegasWith(options: VegasOptions) => Vegas::new,
    /// BBR version 3, which also bounds its flight by losses.
    Bbr3 => Bbr3::standard,
    /// The same with other constants.
    Bbr3With(options: Bbr3Options) => Bbr3::new,
    /// Reno's rules with any increase and decrease.
    Aimd(constants: Aimd) => Adapter::aimd,
    /// The scalable controller of L4S, whose packets carry ECT(1) (RFC 9331).
    Prague => Adapter::prague,
    /// One that the program has [registered](crate::custom).
    Custom(custom: Custom) => Adapter::custom,
    ;
    LinuxReno: CongestionControl::Reno => LinuxReno::new(),
    LinuxCubic: CongestionControl::Cubic => LinuxCubic::standard(),
    LinuxCubicWith: CongestionControl::CubicWith(options) => LinuxCubic::new(options),
    LinuxDctcp: CongestionControl::Dctcp => LinuxDctcp::standard(),
    LinuxDctcpWith: CongestionControl::DctcpWith(options) => LinuxDctcp::new(options),
}

impl Controller {
    #[cfg(test)]
    pub fn for_tests(choice: CongestionControl, cwnd: f64) -> Self {
        Self::new(choice, Start::with(cwnd)).expect("the test's parameters are valid")
    }

    /// Goes back to what it was `before` a spurious cut. One that keeps a model of its path does not
    /// forget what it has learned since, and restores its window by itself.
    pub fn undo(&mut self, before: Self) {
        if !self.needs().own_recovery && before.cwnd() > self.cwnd() {
            *self = before;
        }
    }

    /// `on_ack` for ACKs of which so many `acks` may open the window. Their `sample` is only
    /// made if it is needed.
    #[inline(always)]
    pub fn on_acks(
        &mut self,
        acks: f64,
        sample: impl FnOnce() -> AckSample,
        max_cwnd: f64,
        random: &mut Random,
    ) {
        match &mut self.0 {
            State::Reno(reno) => reno.open_window(acks, max_cwnd),
            _ => {
                cold_path();
                self.other_on_ack(&sample(), max_cwnd, random);
            }
        }
    }

    #[inline(never)]
    fn other_on_ack(&mut self, sample: &AckSample, max_cwnd: f64, random: &mut Random) {
        dispatch!(&mut self.0, controller => controller.on_ack(sample, max_cwnd, random));
    }

    #[inline(never)]
    fn other_in_first_slow_start(&self) -> bool {
        dispatch!(&self.0, controller => controller.in_first_slow_start())
    }
}

/// Reno does so little for an ACK that even a jump through a table would show, so it is tried first.
impl CongestionController for Controller {
    #[inline(always)]
    fn cwnd(&self) -> f64 {
        match &self.0 {
            State::Reno(reno) => reno.cwnd(),
            other => {
                cold_path();
                dispatch!(other, controller => controller.cwnd())
            }
        }
    }

    fn set_cwnd(&mut self, cwnd: f64) {
        dispatch!(&mut self.0, controller => controller.set_cwnd(cwnd));
    }

    fn ssthresh(&self) -> f64 {
        dispatch!(&self.0, controller => controller.ssthresh())
    }

    #[inline(always)]
    fn on_ack(&mut self, sample: &AckSample, max_cwnd: f64, random: &mut Random) {
        match &mut self.0 {
            State::Reno(reno) => reno.on_ack(sample, max_cwnd, random),
            _ => self.other_on_ack(sample, max_cwnd, random),
        }
    }

    fn on_loss(&mut self, max_cwnd: f64) {
        dispatch!(&mut self.0, controller => controller.on_loss(max_cwnd));
    }

    fn on_loss_after_mark(&mut self, cwnd: u64) {
        dispatch!(&mut self.0, controller => controller.on_loss_after_mark(cwnd));
    }

    fn on_mark(&mut self) {
        dispatch!(&mut self.0, controller => controller.on_mark());
    }

    fn on_rto(&mut self) {
        dispatch!(&mut self.0, controller => controller.on_rto());
    }

    fn on_rto_after_cut(&mut self) {
        dispatch!(&mut self.0, controller => controller.on_rto_after_cut());
    }

    fn on_handshake(&mut self, time: f64, rtt: f64) {
        dispatch!(&mut self.0, controller => controller.on_handshake(time, rtt));
    }

    fn on_idle(&mut self, idle: Idle) {
        dispatch!(&mut self.0, controller => controller.on_idle(idle));
    }

    fn on_skip(&mut self, seconds: f64) {
        dispatch!(&mut self.0, controller => controller.on_skip(seconds));
    }

    fn on_recovered(&mut self) {
        dispatch!(&mut self.0, controller => controller.on_recovered());
    }

    fn wants_rounds(&self) -> bool {
        dispatch!(&self.0, controller => controller.wants_rounds())
    }

    fn on_round(&mut self, round: &Round, max_cwnd: f64) {
        dispatch!(&mut self.0, controller => controller.on_round(round, max_cwnd));
    }

    #[inline(always)]
    fn pacing(&self) -> Option<Pacing> {
        dispatch!(&self.0, controller => controller.pacing())
    }

    fn in_slow_start(&self) -> bool {
        dispatch!(&self.0, controller => controller.in_slow_start())
    }

    #[inline(always)]
    fn in_first_slow_start(&self) -> bool {
        match &self.0 {
            State::Reno(reno) => reno.in_first_slow_start(),
            _ => {
                cold_path();
                self.other_in_first_slow_start()
            }
        }
    }

    fn needs(&self) -> Needs {
        dispatch!(&self.0, controller => controller.needs())
    }
}
