//! Finds links that pause each other in a circle.

use std::collections::HashSet;

use petgraph::algo::tarjan_scc;
use petgraph::graphmap::DiGraphMap;

use super::Totals;
use crate::diagnostic::{Diagnostic, Key};
use crate::network::{Network, PortId};
use crate::text::{excerpt, shortened};
use crate::units::Time;

/// A circle has stood still for good once all its links were paused for so many times their latency.
const LATENCIES: f64 = 100.0;

/// The warning about a deadlock that stands at the end of a run.
pub(super) fn warning(totals: &Totals, network: &Network) -> Option<Diagnostic> {
    let paused_for = |id: PortId| totals.ports[id.index()].present_pause;
    let is_stuck = |&id: &PortId| paused_for(id) > LATENCIES * network.port(id).latency(1.0);
    let stuck: HashSet<PortId> = network.port_ids().filter(is_stuck).collect();
    if stuck.is_empty() {
        return None;
    }

    // A link waits for those that its packets take next. TCP's ACKs can be paused too.
    let mut waits = DiGraphMap::<PortId, ()>::new();
    for (group, route) in network.legs() {
        let back = route.all_ports().map(PortId::reverse).filter(|_| group.sender.tcp().is_some());

        for ports in [route.all_ports().collect(), back.collect::<Vec<_>>()] {
            let ports = || ports.iter().copied().filter(|id| stuck.contains(id));
            for own in ports() {
                let onward =
                    ports().filter(|&next| network.port(next).from == network.port(own).to);
                onward.for_each(|next| _ = waits.add_edge(own, next, ()));
            }
        }
    }

    let knot = tarjan_scc(&waits).into_iter().find(|ports| ports.len() > 1)?;
    let mut circle = vec![*knot.iter().min()?];
    let first = loop {
        let next = waits.neighbors(*circle.last()?).find(|next| knot.contains(next))?;
        match circle.iter().position(|&own| own == next) {
            Some(first) => break first,
            None => circle.push(next),
        }
    };

    let circle = &circle[first..];
    let names: Vec<String> =
        circle.iter().map(|&id| format!("`{}`", excerpt(&network.port(id).name))).collect();
    let since =
        totals.reached - circle.iter().map(|&id| paused_for(id)).fold(f64::INFINITY, f64::min);

    Some(Key::top("switches").says(
        format!(
            "PFC is in a deadlock since {:.4}: the links {} each wait for the next, and nothing crosses them",
            Time::from_seconds(since),
            shortened(&names.join(", "), 400)
        ),
        "choose routes that make no circle, let senders slow down before a pause, or turn `pfc` off",
    ))
}
