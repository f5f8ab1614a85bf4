//! Where the flow-level model stops making sense, and how a run says so.
//!
//! Cuts come as the square of the flows for each packet in flight, so a run with a crowd of them
//! would slow to a halt. It is ended instead.

use crate::diagnostic::{Diagnostic, summarised};
use crate::network::{Network, PortId};
use crate::outcome::PortTotals;
use crate::text::excerpt;
use crate::units::{Time, rounded};

/// An unstable link may have a few flows, and so many more for each packet in flight.
const FEW_FLOWS: f64 = 100.0;
const FLOWS_PER_PACKET: f64 = 4.0;
/// Any link may have a few cuts, and so many more for each packet that it could have sent.
const FEW_CUTS: f64 = 1e7;
const CUTS_PER_PACKET: f64 = 100.0;
/// ACKs take no capacity, which matters once they take a link this far beyond it.
const MOST_UTILIZATION: f64 = 1.05;

/// Why a run ended before its time.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Halt {
    Cancelled,
    Unstable(PortId),
    Crowded(PortId),
}

/// For each port with these offered `loads`.
pub(super) fn most_flows(network: &Network, loads: &[f64]) -> Vec<f64> {
    let mut round_trips = vec![0.0_f64; network.ports.len()];
    for (_, route) in network.routes() {
        let own = network.base_round_trip(route);
        for port in &route.ports {
            round_trips[port.index()] = own.max(round_trips[port.index()]);
        }
    }

    let most = |port: PortId| match loads[port.index()] {
        ..1.0 => f64::INFINITY,
        _ => FEW_FLOWS + FLOWS_PER_PACKET * network.port(port).rate * round_trips[port.index()],
    };
    network.port_ids().map(most).collect()
}

pub(super) fn most_cuts(capacity: f64, time: f64) -> f64 {
    FEW_CUTS + CUTS_PER_PACKET * capacity * time
}

/// `time` is the scenario's.
pub(super) fn halt_warning(network: &Network, halt: Halt, time: f64) -> Option<Diagnostic> {
    let (port, cause, help) = match halt {
        Halt::Cancelled => return None,
        Halt::Unstable(port) => (port, "had piled up", "a longer run would only pile up more"),
        Halt::Crowded(port) => {
            (port, "each had far less than a packet in flight", "`--engine fluid` can go on")
        }
    };

    let (name, time) = (excerpt(&network.port(port).name), Time::from_seconds(time));
    let message = format!("the run was ended at {time:.3}, since the flows on `{name}` {cause}");
    Some(port.key(network, "rate").says(message, help))
}

pub(super) fn instability(
    network: &Network,
    loads: impl Iterator<Item = (PortId, f64)>,
) -> Option<Diagnostic> {
    summarised(loads.filter(|(_, load)| *load >= 1.0).map(|(port, load)| {
        let message = format!(
            "`{}` is unstable at a load of {}: transfers' times grow for as long as they arrive",
            excerpt(&network.port(port).name),
            rounded(load, 3)
        );
        port.key(network, "rate").says(message, "only a load below 1 has a steady state")
    }))
}

pub(super) fn ack_overload(
    network: &Network,
    totals: &[PortTotals],
    acks: &[f64],
    seconds: f64,
) -> Option<Diagnostic> {
    summarised(network.port_ids().filter_map(|id| {
        let utilization = (totals[id.index()].sent + acks[id.index()]) / network.port(id).rate / seconds;

        (utilization > MOST_UTILIZATION).then(|| {
            let message = format!(
                "ACKs take no capacity in this model, and with them `{}` carried {:.0}% of its rate. \
                 So goodputs are too high",
                excerpt(&network.port(id).name),
                100.0 * utilization
            );
            id.key(network, "rate").says(message, "use `--engine fluid`")
        })
    }))
}
