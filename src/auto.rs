//! Chooses between the two main engines: fluid, and then packets if fluid warns of a weak spot and they
//! are cheap. The choice rests on counts alone, so it is the same on every machine.

use crate::diagnostic::Diagnostic;
use crate::engine::{self, Observer};
use crate::network::Network;
use crate::outcome::{Outcome, Recording};
use crate::scenario::{Engine, Fluid, Packet};

/// The longest estimate at which packets count as cheap.
const MOST_PACKET_SECONDS: f64 = 10.0;

/// Refuses what neither engine can model.
pub(crate) fn check(network: &Network) -> Result<(), Diagnostic> {
    let network = network.clone().on_engine(Engine::Fluid(Fluid::default()));

    engine::check(&network).or_else(|_| engine::check(&on_packets(network)))
}

pub(crate) fn simulate(
    network: &Network,
    recording: &Recording,
    observer: Observer,
) -> Result<Outcome, Diagnostic> {
    let (mut outcome, reason) = choose(network, recording, observer)?;

    outcome.note(format!("the {} engine answered, as {reason}", outcome.summary.engine));
    outcome.scenario.engine = Engine::Auto;
    Ok(outcome)
}

/// The outcome that answers, and why it does.
fn choose(
    network: &Network,
    recording: &Recording,
    observer: Observer,
) -> Result<(Outcome, String), Diagnostic> {
    let network = network.clone().on_engine(Engine::Fluid(Fluid::default()));
    if let Err(refusal) = engine::check(&network) {
        return Ok((engine::simulate(&on_packets(network), recording, observer)?, refusal.message));
    }

    let mut fluid = engine::simulate(&network, recording, observer)?;
    if fluid.was_cancelled {
        return Ok((fluid, "the run was interrupted before packets were considered".into()));
    }
    let Some(weak_spot) = fluid.warnings.iter().find(|warning| warning.is_weak_spot()) else {
        return Ok((fluid, "it met none of its weak spots".into()));
    };

    let network = on_packets(network);
    if let Some(obstacle) = obstacle(&network, fluid.packet_seconds) {
        fluid.add_to_weak_spots(&format!("`Auto` did not, as {obstacle}"));
        return Ok((fluid, obstacle));
    }

    // Two outcomes' records could double the memory.
    let reason = format!("the fluid engine warned that {}", weak_spot.message);
    drop(fluid);

    Ok((engine::simulate(&network, recording, observer)?, reason))
}

fn on_packets(network: Network) -> Network {
    network.on_engine(Engine::Packet(Packet::default()))
}

/// Why the packet engine is not to run this `network`, over which it would take so many `seconds`.
fn obstacle(network: &Network, seconds: f64) -> Option<String> {
    if let Err(refusal) = engine::check(network) {
        return Some(format!("the packet engine cannot run this: {}", refusal.message));
    }

    (seconds > MOST_PACKET_SECONDS)
        .then(|| format!("packets would take more than the limit of {MOST_PACKET_SECONDS} s"))
}
