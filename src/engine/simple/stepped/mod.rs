//! Time-stepped hybrid simulation, as Kim and Hou build it for their baseline: real TCP, whose
//! packets of one step travel together as an evenly spaced chunk.

mod connection;

use super::scope::{Feature, Scope};
use super::step::round_trip_range;
use super::stepping;
use crate::diagnostic::{Diagnostic, Key};
use crate::engine::progress::Observer;
use crate::engine::refusal::sender_refusal;
use crate::network::{Group, Network};
use crate::outcome::{Outcome, Recording};
use crate::scenario::Stepping;
use crate::transport::Recovery;
use crate::units::Time;
use connection::ChunkedTcp;

const SCOPE: Scope = Scope {
    features: &[Feature::Constant, Feature::WindowCap, Feature::FixedWindow],
    passes_over: &[],
};

pub fn check(network: &Network, settings: Stepping) -> Result<(), Diagnostic> {
    SCOPE.check(network)?;

    let has_new_reno =
        |group: &Group| group.sender.tcp().is_some_and(|tcp| tcp.recovery == Recovery::NewReno);
    match network.groups.iter().position(has_new_reno) {
        Some(flow) => Err(sender_refusal(network, flow, "recovery", "its `recovery` is `NewReno`")),
        None => stepping::step::<ChunkedTcp>(network, settings).map(drop),
    }
}

pub fn simulate(
    network: &Network,
    settings: Stepping,
    recording: &Recording,
    observer: Observer,
) -> Result<Outcome, Diagnostic> {
    let step = stepping::step::<ChunkedTcp>(network, settings)?;
    let mut outcome = stepping::simulate::<ChunkedTcp>(network, step, recording, observer)?;

    let [shortest, _] = round_trip_range(network);
    let has_tcp = network.groups.iter().any(|group| group.sender.tcp().is_some());
    outcome.warn((has_tcp && step > shortest).then(|| {
        Key::top("engine").field("step").says(
            format!(
                "the step is longer than a round trip of {:.3}. A flow sends one window in a step, \
                 so its rate is too low",
                Time::from_seconds(shortest)
            ),
            "shorten `step`, or use `--engine calculus`, which is made for long steps",
        )
    }));

    Ok(outcome)
}
