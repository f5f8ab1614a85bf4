//! Warnings about scenarios that run, but perhaps not as meant.

use super::{Network, Port};
use crate::diagnostic::{Diagnostic, Key, summarised};
use crate::text::excerpt;
use crate::units::{Time, rounded};

pub(super) fn warnings(network: &Network) -> Vec<Diagnostic> {
    let no_flows = network.groups.is_empty().then(|| {
        Diagnostic::new(
            "the scenario has no flows, so every link stays idle",
            "add some to `flows`",
        )
    });

    [
        no_flows,
        summarised(unreachable_thresholds(network)),
        summarised(unused_marking(network)),
        summarised(overloads(network)),
        summarised(late_starts(network)),
    ]
    .into_iter()
    .flatten()
    .collect()
}

/// Each link's index and its forward port.
fn links(network: &Network) -> impl Iterator<Item = (usize, &Port)> {
    network.ports.iter().step_by(2).enumerate()
}

fn unreachable_thresholds(network: &Network) -> impl Iterator<Item = Diagnostic> {
    links(network)
        .filter(|(_, port)| port.law.red().is_some_and(|red| red.min_th >= port.buffer - 1.0))
        .map(|(index, port)| {
            Key::link(index).field("queue").field("min_th").says(
                format!(
                    "the queue of `{}` cannot pass `min_th`, so RED never acts and the result \
                     is that of drop-tail",
                    excerpt(&port.name)
                ),
                "lower the thresholds or enlarge the buffer",
            )
        })
}

fn unused_marking(network: &Network) -> impl Iterator<Item = Diagnostic> {
    let mut used = vec![false; network.ports.len() / 2];
    let mut used_with_ecn = used.clone();

    for (group, route) in network.routes() {
        for port in &route.ports {
            used[port.link()] = true;
            used_with_ecn[port.link()] |= group.sender.tcp().is_some_and(|tcp| tcp.ecn);
        }
    }

    links(network)
        .filter(|(_, port)| port.law.red().is_some_and(|red| red.ecn))
        .filter(move |(index, _)| used[*index] && !used_with_ecn[*index])
        .map(|(index, port)| {
            Key::link(index).field("queue").field("ecn").says(
                format!(
                    "no sender across `{}` uses ECN, so it drops packets instead of marking them",
                    excerpt(&port.name)
                ),
                "add `ecn: true` to the senders' `Tcp(…)`",
            )
        })
}

fn overloads(network: &Network) -> impl Iterator<Item = Diagnostic> {
    let loads = network.ports.iter().zip(network.offered_loads()).enumerate();

    loads.filter(|(_, (_, load))| *load > 1.0 + 1e-9).map(|(index, (port, load))| {
        Key::link(index / 2).field("rate").says(
            format!(
                "`{}` is offered a load of {}: the excess is lost or piles up, and a backlog \
                 makes delays depend on the length of the run",
                excerpt(&port.name),
                rounded(load, 3)
            ),
            "keep the load below 1, unless overload is what you are studying",
        )
    })
}

fn late_starts(network: &Network) -> impl Iterator<Item = Diagnostic> {
    let end = network.scenario.duration;

    network.groups.iter().enumerate().filter_map(move |(index, group)| {
        let name = excerpt(&group.name);

        if group.start >= end.seconds() {
            return Some(Key::flow(index).field("start").says(
                format!("`{name}` starts after the run ends at {end}, so it sends nothing"),
                "start it earlier or lengthen `duration`",
            ));
        }

        let last_chance = Time::from_seconds(end.seconds().min(group.stop));
        (group.start + group.start_spread > last_chance.seconds()).then(|| {
            Key::flow(index).field("start_spread").says(
                format!("members of `{name}` that start after {last_chance} send nothing"),
                "shorten `start_spread`",
            )
        })
    })
}
