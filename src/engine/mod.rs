//! The engines. None knows another, or any file, terminal or wall clock.

mod clock;
mod fabric;
mod fluid;
mod live;
mod losses;
mod packet;
mod progress;
mod refusal;
mod sampling;
mod simple;
mod steering;
#[cfg(test)]
mod tests;

use std::ops::ControlFlow;

use crate::application;
use crate::diagnostic::Diagnostic;
use crate::network::Network;
use crate::outcome::{Outcome, Recording};
use crate::scenario::Engine;
use clock::Clock;
pub(crate) use live::Live;
pub(crate) use progress::Observer;
pub use progress::Progress;
use simple::{calculus, flow, steady, stepped};
pub(crate) use steering::{Change, Counts};

/// Refuses what the scenario's engine cannot model.
pub(crate) fn check(network: &Network) -> Result<(), Diagnostic> {
    check_as_given(sampling::scaled_down(network)?.as_ref().unwrap_or(network))
}

pub(crate) fn simulate(
    network: &Network,
    recording: &Recording,
    observer: Observer,
) -> Result<Outcome, Diagnostic> {
    if let Some(sample) = sampling::scaled_down(network)? {
        return simulate_as_given(&sample, recording, observer);
    }

    let mut outcome = simulate_as_given(network, recording, observer)?;
    time_jobs_alone(network, &mut outcome, observer)?;
    if let Some(note) = sampling::note(network, &outcome) {
        outcome.note(note);
    }
    Ok(outcome)
}

/// Runs each job that had company once more by itself, for its slowdown.
fn time_jobs_alone(
    network: &Network,
    outcome: &mut Outcome,
    observer: Observer,
) -> Result<(), Diagnostic> {
    let (summary, first) =
        (&mut outcome.summary, network.groups.len() - network.scenario().jobs.len());
    let done = Progress { simulated_seconds: summary.simulated_seconds, fraction: 1.0 };

    for (index, job) in (first..).zip(&mut summary.jobs) {
        if job.completed == 0 || job.alone_seconds.is_some() || summary.partial {
            continue;
        }

        let mut is_cancelled = false;
        let alone = network.with_job_alone(index, 2.0 * done.simulated_seconds);
        let alone = simulate_as_given(&alone, &Recording::Nothing, &mut |_| {
            is_cancelled |= observer(done).is_break();
            if is_cancelled { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;

        if is_cancelled {
            break;
        }
        job.set_alone(alone.summary.jobs[0].mean_seconds);
    }
    Ok(())
}

fn check_as_given(network: &Network) -> Result<(), Diagnostic> {
    let clock = Clock::new(network);
    clock.check_resolution(network)?;

    match network.scenario().engine {
        Engine::Fluid(_) if network.fabric_feature().is_some() => fabric::check(network),
        Engine::Fluid(_) => refusal::refuse_half_duplex(network),
        Engine::Packet(_) => packet::check(network, clock),
        Engine::Steady(settings) => steady::check(network, settings),
        Engine::Calculus(settings) => calculus::check(network, settings),
        Engine::Stepped(settings) => stepped::check(network, settings),
        Engine::Flow(_) => flow::check(network),
        Engine::Auto => unreachable!("`Auto` asks for each engine by itself"),
    }
}

fn simulate_as_given(
    network: &Network,
    recording: &Recording,
    observer: Observer,
) -> Result<Outcome, Diagnostic> {
    check_as_given(network)?;
    let clock = Clock::new(network);
    let applications = application::of_groups(network, clock.origin, clock.end);

    match network.scenario().engine {
        Engine::Fluid(_) if network.fabric_feature().is_some() => {
            let mut simulation = fabric::Simulation::new(network, recording, applications)?;
            let _ = simulation.advance_to(clock.end, observer);
            Ok(simulation.finish())
        }
        Engine::Fluid(settings) => {
            let mut simulation =
                fluid::Simulation::new(network, settings, recording, applications)?;
            let _ = simulation.advance_to(clock.end, observer);
            Ok(simulation.finish())
        }
        Engine::Packet(settings) => {
            let mut simulation =
                packet::Simulation::new(network, settings, recording, applications)?;
            let _ = simulation.advance_to(clock.end, observer);
            Ok(simulation.finish())
        }
        Engine::Steady(settings) => steady::simulate(network, settings, recording, observer),
        Engine::Calculus(settings) => calculus::simulate(network, settings, recording, observer),
        Engine::Stepped(settings) => stepped::simulate(network, settings, recording, observer),
        Engine::Flow(_) => flow::simulate(network, recording, observer),
        Engine::Auto => unreachable!("`Auto` asks for each engine by itself"),
    }
}
