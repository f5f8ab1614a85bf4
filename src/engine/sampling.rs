//! When a sample of a crowd is simulated in its place, and when a run suggests one.

use crate::diagnostic::Diagnostic;
use crate::network::Network;
use crate::outcome::Outcome;
use crate::scenario::Engine;

/// A fluid run of so many events takes some seconds.
const LONG_RUN: u64 = 20_000_000;
const SUGGESTED: u32 = 10_000;
/// A sample that saves less than this factor is not worth its error.
const LEAST_SAVING: f64 = 4.0;

/// The network to simulate, if it is not the scenario's own.
pub(super) fn scaled_down(network: &Network) -> Result<Option<Network>, Diagnostic> {
    network.scenario().engine.sample().map_or(Ok(None), |most| network.sampled(most))
}

/// What to say about `sample` after a run of every flow.
pub(super) fn note(network: &Network, outcome: &Outcome) -> Option<String> {
    let Engine::Fluid(settings) = network.scenario().engine else { return None };
    if let Some(most) = settings.sample {
        return Some(format!(
            "every flow was simulated, as there are no more than the `sample` of {most}"
        ));
    }
    if outcome.summary.events < LONG_RUN {
        return None;
    }

    let weight = network.sampled(SUGGESTED).ok()??.sample_weight();
    (weight >= LEAST_SAVING).then(|| {
        format!("`engine: Fluid(sample: {SUGGESTED})` would simulate one in {weight:.0} of these flows, and be that much quicker")
    })
}
