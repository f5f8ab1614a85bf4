//! Network-calculus TCP (Kim and Hou): in each long step a source sends the most that it can if it
//! has heard of no loss, and otherwise the least that those losses allow.

mod bounds;

use super::scope::{Feature, Scope, Setting};
use super::stepping::{self, Offer, Source, Step};
use crate::diagnostic::Diagnostic;
use crate::engine::progress::Observer;
use crate::network::Network;
use crate::outcome::{Activity, Outcome, Recording, Restraint};
use crate::random::Random;
use crate::scenario::Stepping;
use crate::transport::Recovery;
use crate::transport::TcpConfig;
use crate::transport::congestion::CongestionController;
use bounds::Growth;

const SCOPE: Scope = Scope {
    features: &[Feature::Constant, Feature::WindowCap],
    passes_over: &[Setting::Recovery, Setting::MinRto, Setting::LimitedTransmit],
};

pub fn check(network: &Network, settings: Stepping) -> Result<(), Diagnostic> {
    SCOPE.check(network)?;
    stepping::step::<Shaper>(network, settings).map(drop)
}

pub fn simulate(
    network: &Network,
    settings: Stepping,
    recording: &Recording,
    observer: Observer,
) -> Result<Outcome, Diagnostic> {
    let step = stepping::step::<Shaper>(network, settings)?;
    let mut outcome = stepping::simulate::<Shaper>(network, step, recording, observer)?;

    outcome.clear_timeouts();
    outcome.warn(SCOPE.warning(network, &[]));
    Ok(outcome)
}

/// TCP as a shaper of traffic (theorems 5 and 6).
struct Shaper {
    /// At the end of the last step. Unlike a rate, it lets a growing queue slow the sender.
    window: f64,
    /// The paper's m − 1, for the next step.
    cuts: f64,
    /// The round trips that it has gone without a cut.
    rounds: f64,
    has_been_cut: bool,
    /// What Tahoe has yet to forgo for its slow starts.
    owed: f64,
}

impl Source for Shaper {
    const NEEDS_CLOCKING: bool = true;

    fn default_step([_, longest]: [f64; 2]) -> f64 {
        2.0 * longest
    }

    fn new(settings: &TcpConfig) -> Self {
        let window = settings.controller.cwnd();

        Self { window, cuts: 0.0, rounds: 1.0, has_been_cut: false, owed: 0.0 }
    }

    fn send(&mut self, step: &Step, activity: &mut Activity, _: &mut Random) -> Offer {
        let (Step { settings, round_trip, .. }, seconds) = (*step, step.span.seconds());
        let mut growth = Growth {
            rate: self.window.max(1.0) / round_trip,
            slope: settings.acks_per_packet() / (round_trip * round_trip),
            cap: settings.max_window / round_trip,
        };

        let cuts = self.take_cuts(seconds / round_trip);
        if settings.recovery == Recovery::Tahoe {
            self.owed += cuts * slow_start_cost(self.window / 2.0);
        }

        let most = growth.most(seconds);
        let least = growth.least(seconds, cuts as u32, round_trip.min(seconds / (cuts + 1.0)));
        let sent = least - self.owed.min(least);
        self.owed -= least - sent;
        self.window = growth.rate * round_trip;

        let restraint = match self.has_been_cut {
            _ if cuts == 0.0 && self.window >= 0.999 * settings.max_window => Restraint::WindowCap,
            false => Restraint::SlowStart,
            true => Restraint::Congestion,
        };
        let window = least / seconds * round_trip;
        activity.spend(seconds, restraint, window, round_trip);
        activity.window_cuts += cuts as u64;

        Offer { packets: sent, window, bounds: Some([sent, most]) }
    }

    /// An overload lasts to the end of its step, where real senders would stop it within a round
    /// trip. So losses count as the fewest halvings that bring it down to what got through.
    fn on_step(&mut self, _: &Step, sent: f64, lost: f64, _round_trip: f64) {
        if lost > 0.0 {
            let through = (sent - lost).max(1.0);
            self.cuts = (sent / through).log2().ceil().clamp(1.0, lost);
        }
    }
}

impl Shaper {
    /// At most one in each round trip, of which the step has so many.
    fn take_cuts(&mut self, rounds: f64) -> f64 {
        self.rounds = self.rounds.min(1.0) + rounds;

        let cuts = std::mem::take(&mut self.cuts).min(self.rounds.floor());
        self.rounds = if cuts > 0.0 { 0.0 } else { self.rounds };
        self.has_been_cut |= cuts > 0.0;
        cuts
    }
}

/// Slow start takes log₂ `window` round trips to send what the window would in one.
fn slow_start_cost(window: f64) -> f64 {
    window * (window.log2() - 1.0).max(0.0)
}
