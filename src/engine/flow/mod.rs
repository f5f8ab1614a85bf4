//! Flow-level simulation (Wischik): how long transfers take, with no packets and no queues.

mod census;
mod rates;
mod simulation;
mod theory;

use super::Observer;
use super::books::{Books, Stream, clear_timeouts};
use super::scope::{Feature, Scope, refusal};
use crate::diagnostic::{Diagnostic, summarised};
use crate::network::{Network, PortId};
use crate::outcome::{Metric, Outcome, Recording};
use crate::text::excerpt;
use crate::units::{Time, rounded};
use simulation::Simulation;

const SCOPE: Scope = Scope {
    features: &[Feature::Size],
    passes_over: &["recovery", "recovery: Tahoe", "initial_window", "min_rto", "limited_transmit"],
};

/// Cuts come as the square of a link's flows, so a crowd of them would slow a run to a halt. A crowd
/// is more than a few, and more than so many for each packet in flight.
const FEW_FLOWS: f64 = 100.0;
const CROWDING: f64 = 4.0;

pub(super) fn check(network: &Network) -> Result<(), Diagnostic> {
    SCOPE.check(network)?;

    // Each port's flows, and the rate that would give each a packet in flight.
    let mut crowds = vec![(0.0, 0.0); network.ports.len()];
    for (_, route) in network.routes().filter(|(group, _)| group.arrival_rate.is_none()) {
        let (flows, round_trip) = (f64::from(route.members), network.base_round_trip(route));
        for port in &route.ports {
            let crowd = &mut crowds[port.index()];
            *crowd = (crowd.0 + flows, crowd.1 + flows / round_trip);
        }
    }

    let is_crowded = |&port: &PortId| {
        let (flows, rate) = crowds[port.index()];
        flows > FEW_FLOWS && rate > CROWDING * network.port(port).rate
    };
    match network.port_ids().find(is_crowded) {
        None => Ok(()),
        Some(port) => {
            let what = "a `rate` that leaves each of its flows far less than a packet in flight";
            Err(refusal(network, port.key(network, "rate"), what, "packet"))
        }
    }
}

pub(super) fn simulate(
    network: &Network,
    recording: &Recording,
    observer: Observer,
) -> Result<Outcome, Diagnostic> {
    let mut outcome = Simulation::new(Books::new(network, recording)?).run(observer);

    clear_packet_figures(&mut outcome);
    let warnings = [instability(network, &outcome), SCOPE.warning(network)];
    outcome.warn(warnings.into_iter().flatten());
    Ok(outcome)
}

/// The paper's a: a packet more in each round trip, or half of one with delayed ACKs.
fn slope(stream: &Stream) -> f64 {
    let growth = stream.group.sender.tcp().map_or(1.0, |tcp| tcp.acks_per_packet());

    growth / (stream.base_round_trip * stream.base_round_trip)
}

/// For each port, the crowd at which a run ends if that port is unstable.
fn most_flows(network: &Network) -> Vec<usize> {
    let mut round_trips = vec![0.0_f64; network.ports.len()];
    for (_, route) in network.routes() {
        let own = network.base_round_trip(route);
        route
            .ports
            .iter()
            .for_each(|port| round_trips[port.index()] = own.max(round_trips[port.index()]));
    }

    let ports = network.ports.iter().zip(round_trips);
    ports
        .map(|(port, round_trip)| (FEW_FLOWS + CROWDING * port.rate * round_trip) as usize)
        .collect()
}

fn instability(network: &Network, outcome: &Outcome) -> Option<Diagnostic> {
    let summary = &outcome.summary;
    let ending = match summary.partial && !outcome.was_cancelled {
        true => format!(
            ". The run was ended after {:.3}",
            Time::from_seconds(summary.simulated_seconds)
        ),
        false => String::new(),
    };

    let unstable = summary.bottlenecks.iter().flatten().filter(|link| !link.stable);
    summarised(unstable.filter_map(|link| {
        let port = network.port_ids().find(|&port| network.port(port).name == link.name)?;
        let message = format!(
            "`{}` is unstable at a load of {}: transfers pile up, and their times grow for as long \
             as they arrive{ending}",
            excerpt(&link.name),
            rounded(link.offered_load, 3)
        );
        Some(port.key(network, "rate").says(message, "only a load below 1 has a steady state"))
    }))
}

/// The model has no queues, losses or windows.
fn clear_packet_figures(outcome: &mut Outcome) {
    clear_timeouts(outcome);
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
