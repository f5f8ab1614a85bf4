//! What the steady-state engine refuses, and the solutions that it warns of.

use crate::control::CongestionControl;
use crate::diagnostic::{Diagnostic, Key, summarised};
use crate::engine::scope::{Feature, Scope, refusal, sender_refusal};
use crate::network::{Network, PortId, Route, Sender};
use crate::outcome::PortTotals;
use crate::scenario::Source;
use crate::text::excerpt;

pub(super) const SCOPE: Scope = Scope {
    features: &[
        Feature::Red,
        Feature::CongestedAcks,
        Feature::Constant,
        Feature::WindowCap,
        Feature::FixedWindow,
        Feature::OtherController,
    ],
    passes_over: &["recovery", "recovery: Tahoe", "min_rto", "limited_transmit", "w_q"],
};

pub(super) fn check(network: &Network) -> Result<(), Diagnostic> {
    SCOPE.check(network)?;
    (0..network.groups.len()).try_for_each(|flow| check_window(network, flow))?;

    let mut constant_loads = vec![0.0; network.ports.len()];
    for (group, route) in network.routes() {
        let Sender::Unresponsive(sender) = group.sender else { continue };
        for port in &route.ports {
            constant_loads[port.index()] += sender.rate * f64::from(route.members);
        }
    }

    match network.port_ids().find(|&id| constant_loads[id.index()] >= network.port(id).rate) {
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
    let (group, Source::Tcp(tcp)) = (&network.groups[flow], network.scenario().flows[flow].source)
    else {
        return Ok(());
    };
    let meets_red = |route: &Route| crosses_red(network, route);

    let (field, what) = match tcp.cc {
        CongestionControl::FixedWindow(_) => return Ok(()),
        CongestionControl::Reno if group.routes.iter().all(meets_red) => return Ok(()),
        CongestionControl::Cubic | CongestionControl::CubicWith(_) | CongestionControl::Dctcp
            if group.routes.iter().any(meets_red) =>
        {
            ("cc", "only the `cc` `Reno` is driven through RED")
        }
        CongestionControl::Reno
        | CongestionControl::Cubic
        | CongestionControl::CubicWith(_)
        | CongestionControl::Dctcp => match tcp.max_window {
            Some(_) => return Ok(()),
            None => (
                "max_window",
                "with no `max_window`, and no RED queue on its path, its window never settles",
            ),
        },
        _ => ("cc", "its `cc` does not keep its window at a cap"),
    };

    Err(sender_refusal(network, flow, field, what))
}

fn crosses_red(network: &Network, route: &Route) -> bool {
    route.ports.iter().any(|&port| network.port(port).law.red().is_some())
}

/// Whether a driver moves the windows of a group's members on this route.
pub(super) fn is_driven(network: &Network, flow: usize, route: &Route) -> bool {
    let is_reno = matches!(network.scenario().flows[flow].source, Source::Tcp(tcp) if tcp.cc == CongestionControl::Reno);

    is_reno && crosses_red(network, route)
}

/// The ports whose longest queue would really lose packets that the model does not, with the
/// field that says so.
pub(super) fn overflows(network: &Network, totals: &[PortTotals]) -> Vec<(PortId, &'static str)> {
    let mut is_answered = vec![false; network.ports.len()];
    for (flow, group) in network.groups.iter().enumerate() {
        let driven = group.routes.iter().filter(|route| is_driven(network, flow, route));
        driven.flat_map(|route| &route.ports).for_each(|port| is_answered[port.index()] = true);
    }

    let overflow = |id: PortId| {
        let (port, queue) = (network.port(id), totals[id.index()].longest_queue);
        let passes_red =
            port.law.red().is_some_and(|red| queue > red.min_th) && !is_answered[id.index()];

        match queue > 0.0 && queue + 1.0 > port.buffer + 1e-6 {
            true => Some((id, "buffer")),
            false => passes_red.then_some((id, "queue")),
        }
    };

    network.port_ids().filter_map(overflow).collect()
}

pub(super) fn overflow_warning(
    network: &Network,
    totals: &[PortTotals],
    overflows: &[(PortId, &'static str)],
) -> Option<Diagnostic> {
    summarised(overflows.iter().map(|&(id, field)| {
        let (name, queue) = (excerpt(&network.port(id).name), totals[id.index()].longest_queue);
        let limit = if field == "buffer" { "its buffer" } else { "RED's `min_th`" };

        id.key(network, field).says(
            format!(
                "the steady queue of `{name}`, {queue:.1} packets, overflows {limit}. Packets would \
                 be lost, so these figures do not hold"
            ),
            "shrink the windows, or use `--engine fluid`, which models losses",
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
