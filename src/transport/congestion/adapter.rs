//! Runs a controller that is written against the public trait, and checks the windows that it sets.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use super::aimd::Aimd;
use super::controller::{CongestionController, Idle, MarkUse, Needs, Pacing, Start};
use super::prague::Prague;
use super::public::{Controller, Window};
use super::sample::{AckSample, Round};
use crate::diagnostic::{Diagnostic, Error};
use crate::limits::LEAP;
use crate::random::Random;
use crate::registry::{Custom, Parameters, Registry, failure};
use crate::text::excerpt;

/// Slow start grows a window by half in each round at least, even with delayed ACKs. This leaves a margin.
const SLOW_START_GROWTH: f64 = 1.25;

static CONTROLLERS: Registry<(), Box<dyn Cloneable>> = Registry::new(
    "controller",
    "register it first, with `fluidsim.register` in Python or `custom::register_controller` in Rust; the \
     Python package's command takes `fluidsim --import FILE.py COMMAND`",
);

/// Lets scenarios name a controller as `cc: Custom("name")`. It replaces any other of that name.
///
/// `make` is called when a scenario is checked. Each connection then gets a copy of its result.
pub fn register_controller<C: Controller + Clone>(
    name: &str,
    make: impl Fn(&Parameters) -> Result<C, Error> + Send + Sync + 'static,
) {
    CONTROLLERS.add(name, Arc::new(move |parameters, ()| Ok(Box::new(make(parameters)?))));
}

trait Cloneable: Controller {
    fn boxed_copy(&self) -> Box<dyn Cloneable>;
}

impl<C: Controller + Clone> Cloneable for C {
    fn boxed_copy(&self) -> Box<dyn Cloneable> {
        Box::new(self.clone())
    }
}

/// It is boxed, so that it does not make every other controller as large.
pub(super) struct Adapter(Box<Inner>);

struct Inner {
    name: &'static str,
    /// A `Network` holds one, and must stay unwind-safe. It only ever copies it.
    controller: AssertUnwindSafe<Box<dyn Cloneable>>,
    needs: Needs,
    window: Window,
    max_cwnd: f64,
    /// The window at the end of the last round, and how many rounds in a row left it much as it was.
    last_cwnd: f64,
    flat_rounds: u8,
}

impl Clone for Adapter {
    fn clone(&self) -> Self {
        Self(Box::new(Inner {
            controller: AssertUnwindSafe(self.0.controller.boxed_copy()),
            ..*self.0
        }))
    }
}

impl fmt::Debug for Adapter {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_tuple(self.0.name).field(&self.0.window).finish()
    }
}

impl Adapter {
    pub fn aimd(start: Start, constants: Aimd) -> Result<Self, Diagnostic> {
        Ok(Self::new("Aimd", Box::new(constants.checked()?), start))
    }

    pub fn prague(start: Start) -> Result<Self, Diagnostic> {
        Ok(Self::new("Prague", Box::new(Prague::NEW), start))
    }

    pub fn custom(start: Start, custom: Custom) -> Result<Self, Diagnostic> {
        Ok(Self::new(custom.name(), CONTROLLERS.make(custom, start.packet_bytes, &())?, start))
    }

    fn new(name: &'static str, controller: Box<dyn Cloneable>, start: Start) -> Self {
        // Nothing is known of the times that it keeps, so its flows are never skipped.
        let needs = Needs { slow_clock: true, ..controller.needs().0 };

        Self(Box::new(Inner {
            name,
            controller: AssertUnwindSafe(controller),
            needs: Needs { rto_margin: needs.pacing || needs.marks == MarkUse::Required, ..needs },
            window: Window::new(start.cwnd),
            max_cwnd: f64::INFINITY,
            last_cwnd: start.cwnd,
            flat_rounds: 0,
        }))
    }

    /// Passes an `event` on. A window that is wrong ends the run, and the last good one stands until then.
    fn tell(&mut self, event: impl FnOnce(&mut dyn Controller, &mut Window)) {
        let own = &mut *self.0;
        let mut window = own.window;
        event(&mut **own.controller, &mut window);

        match own.fault_of(&window) {
            None => {
                window.cwnd = window.cwnd.max(1.0).min(own.max_cwnd);
                own.window = window;
            }
            Some((what, help)) => {
                let (name, time) = (excerpt(own.name), own.window.time());
                let message = format!("the controller `{name}` set {what} after {time:.3} s");
                failure::report(Diagnostic::new(message, help).into());
            }
        }
    }
}

impl Inner {
    fn note_growth(&mut self) {
        let has_grown = self.window.cwnd >= SLOW_START_GROWTH * self.last_cwnd;

        self.flat_rounds = if has_grown { 0 } else { self.flat_rounds.saturating_add(1) };
        self.last_cwnd = self.window.cwnd;
    }

    /// A controller need not use `ssthresh`. Until it does, only its growth tells whether it is in slow start.
    fn in_first_slow_start(&self) -> bool {
        self.window.ssthresh == f64::INFINITY && self.flat_rounds < 2
    }

    /// What is wrong with a `new` window, and the remedy.
    fn fault_of(&self, new: &Window) -> Option<(String, &'static str)> {
        if !(0.0..f64::INFINITY).contains(&new.cwnd) {
            let help = "a window must be a finite number of packets, and not negative";
            return Some((format!("a window of {}", new.cwnd), help));
        }
        if new.cwnd.min(self.max_cwnd) - self.window.cwnd > LEAP {
            let help = "that is millions of packets at once; check that it answers losses, or set `max_window`";
            return Some((format!("a window of {:.3e}", new.cwnd), help));
        }
        if new.ssthresh.is_nan() {
            return Some(("an `ssthresh` of NaN".into(), "give it in packets"));
        }

        let help = match new.pacing_rate? {
            _ if !self.needs.pacing => "a controller that sets one must say that it needs pacing",
            rate if rate > 0.0 && rate.is_finite() => return None,
            _ => "a rate must be a finite number of packets a second, above zero",
        };
        Some((format!("a pacing rate of {}", new.pacing_rate?), help))
    }
}

impl CongestionController for Adapter {
    fn cwnd(&self) -> f64 {
        self.0.window.cwnd
    }

    fn set_cwnd(&mut self, cwnd: f64) {
        self.0.window.cwnd = cwnd;
    }

    fn ssthresh(&self) -> f64 {
        self.0.window.ssthresh
    }

    fn on_ack(&mut self, sample: &AckSample, max_cwnd: f64, _: &mut Random) {
        if sample.delivered + sample.lost > 0.0 {
            self.0.max_cwnd = max_cwnd;
            self.0.window.measure(sample);
            self.tell(|controller, window| controller.on_ack(window, sample));
        }
    }

    fn on_loss(&mut self, _max_cwnd: f64) {
        self.tell(Controller::on_loss);
    }

    /// The cut for a mark may have been a small one, as DCTCP's is.
    fn on_loss_after_mark(&mut self, _cwnd: u64) {
        if self.0.needs.marks == MarkUse::Required {
            self.tell(Controller::on_loss);
        }
    }

    fn on_mark(&mut self) {
        self.tell(Controller::on_mark);
    }

    fn on_rto(&mut self) {
        self.tell(Controller::on_timeout);
    }

    fn on_rto_after_cut(&mut self) {
        let ssthresh = self.0.window.ssthresh;

        self.on_rto();
        self.0.window.ssthresh = ssthresh;
    }

    /// `ssthresh` remembers most of the old window (RFC 2861, section 3.1).
    fn on_idle(&mut self, Idle { restart_cwnd, .. }: Idle) {
        let window = &mut self.0.window;

        if restart_cwnd < window.cwnd {
            (window.ssthresh, window.cwnd) =
                (window.ssthresh.max(0.75 * window.cwnd), restart_cwnd);
        }
    }

    fn wants_rounds(&self) -> bool {
        true
    }

    fn on_round(&mut self, round: &Round, max_cwnd: f64) {
        self.0.max_cwnd = max_cwnd;
        self.tell(|controller, window| controller.on_round(window, round));
        self.0.note_growth();
    }

    fn pacing(&self) -> Option<Pacing> {
        self.0.window.pacing_rate.map(Pacing::steady)
    }

    fn in_slow_start(&self) -> bool {
        self.0.in_first_slow_start()
            || (self.0.window.ssthresh.is_finite() && self.0.window.in_slow_start())
    }

    fn in_first_slow_start(&self) -> bool {
        self.0.in_first_slow_start()
    }

    fn needs(&self) -> Needs {
        self.0.needs
    }
}
