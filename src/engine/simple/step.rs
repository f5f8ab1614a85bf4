//! The length of a step, for the engines that take steps.

use crate::checks::positive;
use crate::diagnostic::{Diagnostic, Key};
use crate::engine::clock::Clock;
use crate::network::Network;
use crate::units::Time;

const MOST_STEPS: f64 = 1e10;

/// The shortest and the longest base round trip of TCP's flows, or failing those of any.
pub(super) fn round_trip_range(network: &Network) -> [f64; 2] {
    let has_tcp = network.groups.iter().any(|group| group.sender.tcp().is_some());
    let routes = network.routes().filter(|(group, _)| !has_tcp || group.sender.tcp().is_some());
    let all = routes.map(|(_, route)| [network.base_round_trip(route); 2]);

    let widest = all.reduce(|[least, most], [own, _]| [least.min(own), most.max(own)]);
    widest.unwrap_or([network.scenario().duration.seconds(); 2])
}

/// The step that was `given` at `key`, or else the `default`.
pub(super) fn step_length(
    network: &Network,
    key: Key,
    given: Option<Time>,
    default: f64,
) -> Result<f64, Diagnostic> {
    let step = given.map_or(Ok(default), |step| positive("step", step.seconds()));
    let step = step.map_err(|error| error.inside(key.clone()))?;

    if Clock::new(network).end / step > MOST_STEPS {
        return Err(key.field("step").says(
            format!("the run would take more than {MOST_STEPS:e} steps of {step:.1e} s"),
            "give a longer `step`, or shorten `duration`",
        ));
    }

    Ok(step)
}
