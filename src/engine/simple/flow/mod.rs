//! Flow-level simulation (Wischik): how long transfers take, with no packets and no queues.

mod census;
mod limits;
mod rates;
mod simulation;
mod slope;
mod theory;

use super::accounts::Accounts;
use super::scope::{Feature, Scope, Setting};
use crate::diagnostic::Diagnostic;
use crate::engine::progress::Observer;
use crate::network::Network;
use crate::outcome::{Metric, Outcome, Recording};
use simulation::Simulation;

const SCOPE: Scope = Scope {
    features: &[Feature::Size],
    passes_over: &[
        Setting::Recovery,
        Setting::Tahoe,
        Setting::InitialWindow,
        Setting::MinRto,
        Setting::LimitedTransmit,
    ],
};

pub fn check(network: &Network) -> Result<(), Diagnostic> {
    SCOPE.check(network)
}

pub fn simulate(
    network: &Network,
    recording: &Recording,
    observer: Observer,
) -> Result<Outcome, Diagnostic> {
    let mut outcome = Simulation::new(Accounts::new(network, recording)?).run(observer);

    clear_packet_figures(&mut outcome);
    outcome.warn(SCOPE.warning(network, &[]));
    if matches!(recording, Recording::Named(_)) {
        outcome.omissions.push("this engine has series only for links that flows can fill".into());
    }

    Ok(outcome)
}

/// The model has no queues, losses or windows.
fn clear_packet_figures(outcome: &mut Outcome) {
    outcome.clear_timeouts();
    outcome.series.retain(|series| !matches!(series.metric, Metric::Queue | Metric::Drops));

    for link in &mut outcome.summary.links {
        [
            link.mean_queue_packets,
            link.max_queue_packets,
            link.mean_queue_delay_seconds,
            link.median_queue_delay_seconds,
            link.p95_queue_delay_seconds,
            link.p99_queue_delay_seconds,
            link.dropped_packets,
            link.marked_packets,
        ] = [None; 8];
    }
    for flow in &mut outcome.summary.flows {
        [flow.dropped_packets, flow.marked_packets, flow.mean_cwnd_packets] = [None; 3];
    }
}
