//! The engines. None knows another, or any file, terminal or wall clock.

mod fluid;

use std::ops::ControlFlow;

use crate::diagnostic::Diagnostic;
use crate::network::Network;
use crate::outcome::{Outcome, Recording};
use crate::scenario::Engine;

/// How far a run has got.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// Simulated time so far.
    pub simulated_seconds: f64,
    /// The share of the run that is done, from 0 to 1.
    pub fraction: f64,
}

/// Hears of progress now and then, and may end the run.
pub(crate) type Observer<'a> = &'a mut dyn FnMut(Progress) -> ControlFlow<()>;

pub(crate) fn simulate(
    network: &Network,
    recording: &Recording,
    observer: Observer,
) -> Result<Outcome, Diagnostic> {
    match network.scenario().engine {
        Engine::Fluid(settings) => fluid::simulate(network, settings, recording, observer),
    }
}
