//! What the steady-state engine refuses, and the solutions that it warns of.

use crate::diagnostic::{Diagnostic, Key, summarised};
use crate::engine::refusal::{refusal, sender_refusal};
use crate::engine::simple::scope::{Feature, Scope, Setting};
use crate::network::{Network, Port, PortId, Route};
use crate::outcome::PortTotals;
use crate::scenario::Source;
use crate::text::excerpt;
use crate::transport::congestion::CongestionControl;

pub(super) const SCOPE: Scope = Scope {
    features: &[
        Feature::Red,
        Feature::CongestedAcks,
        Feature::Constant,
        Feature::WindowCap,
        Feature::FixedWindow,
        Feature::OtherController,
    ],
    passes_over: &[
        Setting::Recovery,
        Setting::Tahoe,
        Setting::MinRto,
        Setting::LimitedTransmit,
        Setting::RedWeight,
    ],
};

pub fn check(network: &Network) -> Result<(), Diagnostic> {
    SCOPE.check(network)?;
    (0..network.groups.len()).try_for_each(|flow| check_window(network, flow))?;

    let loads = network.offered_loads();
    match network.port_ids().find(|&id| loads[id.index()] >= 1.0 - 1e-9) {
        Some(id) => Err(refusal(
            network,
            id.key(network, "rate"),
            "constant sources that can fill a link",
            "fluid",
        )),
        None => Ok(()),
    }
}

fn check_window(network: &Network, flow: usize) -> Result<(), Diagnostic> {
    let (group, Source::Tcp(tcp)) = (&network.groups[flow], &network.groups[flow].source) else {
        return Ok(());
    };
    let meets_red = |route: &Route| crosses_red(network, route);

    let (field, what) = match tcp.cc {
        CongestionControl::FixedWindow(_) => return Ok(()),
        CongestionControl::Reno if group.routes.iter().all(meets_red) => return Ok(()),
        CongestionControl::Cubic | CongestionControl::CubicWith(_)
            if group.routes.iter().any(meets_red) =>
        {
            ("cc", "only the `cc` `Reno` is driven through RED")
        }
        CongestionControl::Reno | CongestionControl::Cubic | CongestionControl::CubicWith(_) => {
            match tcp.max_window {
                Some(_) => return Ok(()),
                None => (
                    "max_window",
                    "with no `max_window`, and no RED queue on its path, its window never settles",
                ),
            }
        }
        _ => ("cc", "its `cc` does not keep its window at a cap"),
    };

    Err(sender_refusal(network, flow, field, what))
}

fn crosses_red(network: &Network, route: &Route) -> bool {
    route.ports.iter().any(|&port| network.port(port).discipline.red().is_some())
}

/// Whether a driver moves the windows of a group's members on this route.
pub(super) fn is_driven(network: &Network, flow: usize, route: &Route) -> bool {
    let Source::Tcp(tcp) = network.groups[flow].source else { return false };

    tcp.cc == CongestionControl::Reno && crosses_red(network, route)
}

/// A buffer also holds the packet being sent. A queue that just fits may be a rounding error over.
pub(super) fn passes_buffer(port: &Port, queue: f64) -> bool {
    queue > 0.0 && queue > port.waiting_room() + 1e-6
}

/// A queue that would really lose packets that the model does not.
pub(super) struct Overflow {
    pub port: PortId,
    queue: f64,
    /// The link's field that it passes, and that in words.
    limit: (&'static str, &'static str),
}

/// A driver answers a passing overflow, so where there is one it takes a lasting one.
pub(super) fn overflows(network: &Network, totals: &[PortTotals], seconds: f64) -> Vec<Overflow> {
    let mut is_answered = vec![false; network.ports.len()];
    for (flow, group) in network.groups.iter().enumerate() {
        let driven = group.routes.iter().filter(|route| is_driven(network, flow, route));
        driven.flat_map(|route| &route.ports).for_each(|port| is_answered[port.index()] = true);
    }

    let overflow = |id: PortId| {
        let (port, own, is_answered) =
            (network.port(id), &totals[id.index()], is_answered[id.index()]);
        let queue = if is_answered { own.queue_integral / seconds } else { own.longest_queue };

        let limit = match port.discipline.red() {
            _ if passes_buffer(port, queue) => ("buffer", "its buffer"),
            Some(red) if queue > red.forced_from => ("queue", "RED's `max_th`"),
            Some(red) if queue > red.min_th && !is_answered => ("queue", "RED's `min_th`"),
            _ => return None,
        };
        Some(Overflow { port: id, queue, limit })
    };

    network.port_ids().filter_map(overflow).collect()
}

pub(super) fn overflow_warning(network: &Network, overflows: &[Overflow]) -> Option<Diagnostic> {
    summarised(overflows.iter().map(|&Overflow { port, queue, limit: (field, limit) }| {
        port.key(network, field).says(
            format!(
                "the steady queue of `{}`, {queue:.1} packets, overflows {limit}. Packets would be \
                 lost, so these figures do not hold",
                excerpt(&network.port(port).name)
            ),
            "shrink the windows or any `step`, or use `--engine fluid`, which models losses",
        )
    }))
}

pub(super) fn divergence_warning(error: f64) -> Diagnostic {
    Key::top("engine").says(
        format!(
            "the solver did not converge: a link's load was still {:.1e}% from its steady state",
            100.0 * error
        ),
        "unless that is small enough, use `--engine fluid`",
    )
}
