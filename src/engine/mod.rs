//! The engines. None knows another, or any file, terminal or wall clock.

mod books;
mod calculus;
mod clock;
mod flow;
mod fluid;
mod losses;
mod packet;
mod scope;
mod steady;
mod step;
mod stepped;
mod stepping;

use std::ops::ControlFlow;

use crate::diagnostic::Diagnostic;
use crate::network::Network;
use crate::outcome::{Outcome, Recording};
use crate::scenario::Engine;
use clock::Clock;

/// How far a run has got.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// Simulated time so far.
    pub simulated_seconds: f64,
    /// The share of the run that is done, from 0 to 1.
    pub fraction: f64,
}

impl Progress {
    fn at(clock: Clock, time: f64) -> Self {
        Self { simulated_seconds: clock.in_scenario(time), fraction: time / clock.end }
    }
}

/// Hears of progress now and then, and may end the run.
pub(crate) type Observer<'a> = &'a mut dyn FnMut(Progress) -> ControlFlow<()>;

/// Refuses what the scenario's engine cannot model.
pub(crate) fn check(network: &Network) -> Result<(), Diagnostic> {
    let clock = Clock::new(network);
    clock.check_resolution(network)?;

    match network.scenario().engine {
        Engine::Fluid(_) => scope::refuse_half_duplex(network),
        Engine::Packet(_) => packet::check(network, clock),
        Engine::Steady(settings) => steady::check(network, settings),
        Engine::Calculus(settings) => calculus::check(network, settings),
        Engine::Stepped(settings) => stepped::check(network, settings),
        Engine::Flow(_) => flow::check(network),
    }
}

pub(crate) fn simulate(
    network: &Network,
    recording: &Recording,
    observer: Observer,
) -> Result<Outcome, Diagnostic> {
    check(network)?;

    match network.scenario().engine {
        Engine::Fluid(settings) => fluid::simulate(network, settings, recording, observer),
        Engine::Packet(settings) => packet::simulate(network, settings, recording, observer),
        Engine::Steady(settings) => steady::simulate(network, settings, recording, observer),
        Engine::Calculus(settings) => calculus::simulate(network, settings, recording, observer),
        Engine::Stepped(settings) => stepped::simulate(network, settings, recording, observer),
        Engine::Flow(_) => flow::simulate(network, recording, observer),
    }
}
