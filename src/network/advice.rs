//! Warnings about scenarios that run, but perhaps not as meant.

use super::{Network, Port, PortId, Route, Sender};
use crate::diagnostic::{Diagnostic, Key, summarised};
use crate::scenario::{LossPattern, Source};
use crate::text::excerpt;
use crate::transport::INITIAL_RTO;
use crate::transport::congestion::MarkUse;
use crate::units::{Time, rounded};

/// The words by which the warning of an overload is known.
pub(crate) const OVERLOAD: &str = "is offered a load of";

pub(super) fn warnings(network: &Network) -> Vec<Diagnostic> {
    let no_flows = network.groups.is_empty().then(|| {
        Diagnostic::new(
            "the scenario has no flows, so every link stays idle",
            "add some to `flows`, `traffic` or `jobs`",
        )
    });

    [
        no_flows,
        summarised(unreachable_thresholds(network)),
        summarised(unused_marking(network)),
        summarised(missing_marks(network)),
        summarised(uncontrolled_roce(network)),
        summarised(unused_loss_patterns(network)),
        summarised(unused_first_rtos(network)),
        summarised(unused_classes(network)),
        summarised(idle_buckets(network)),
        summarised(overloads(network)),
        summarised(late_starts(network)),
        summarised(late_failures(network)),
    ]
    .into_iter()
    .flatten()
    .collect()
}

/// The ports and classes that carry data, and whether any of it accepts marks.
fn used_ports(network: &Network) -> impl Iterator<Item = (PortId, &Port, bool)> {
    let mut with_ecn = vec![None; network.queue_ids().count()];

    for (group, route) in network.legs() {
        for port in route.all_ports() {
            *with_ecn[network.queue_of(port, group).index()].get_or_insert(false) |=
                group.sender.accepts_marks();
        }
    }

    network
        .queue_ids()
        .zip(with_ecn)
        .filter_map(|(id, with_ecn)| Some((id, network.port(id), with_ecn?)))
}

fn unreachable_thresholds(network: &Network) -> impl Iterator<Item = Diagnostic> {
    used_ports(network).filter_map(|(id, port, _)| {
        port.discipline
            .aqm
            .as_ref()
            .filter(|_| !network.port(network.link_of(id)).is_dual_queue())?;
        let (field, aqm) = match &port.discipline {
            discipline if discipline.red().is_some() => ("min_th", "RED"),
            discipline if discipline.ramp().is_some() => ("min_th", "the marking"),
            discipline if discipline.only_marks() => ("mark_above", "the marking"),
            _ => ("target", "its AQM"),
        };

        // A flow's own queue is served more slowly than the link, and so takes longer.
        let shared = network.shared_buffer(network.link_of(id)).filter(|buffer| !buffer.has_pfc);
        let room =
            port.waiting_room().min(shared.map_or(f64::INFINITY, |own| own.limit_beside(0.0)));
        let is_unreachable = port.discipline.threshold(port.service_rate()) >= room
            && !port.discipline.separates_flows
            && (field != "target" || (port.profile.is_none() && !network.yields_to_others(id)));

        is_unreachable.then(|| {
            id.key(network, "queue").field(field).says(
                format!(
                    "the queue of `{}` cannot pass `{field}`, so {aqm} never acts and the result \
                     is that of drop-tail",
                    excerpt(&port.name)
                ),
                format!("lower `{field}` or enlarge the buffer"),
            )
        })
    })
}

fn unused_first_rtos(network: &Network) -> impl Iterator<Item = Diagnostic> {
    network.groups.iter().filter_map(|group| {
        let (Source::Tcp(written), Some(tcp)) = (&group.source, group.sender.tcp()) else {
            return None;
        };
        let is_changed = written.first_rto.seconds() != INITIAL_RTO;

        (is_changed && tcp.is_linux() && !tcp.has_handshake).then(|| {
            group.key().field("source").field("first_rto").says(
                "`first_rto` has no effect: Linux uses it for its SYN, which measures a round trip",
                "add `handshake: true`, or set `min_rto`",
            )
        })
    })
}

fn unused_marking(network: &Network) -> impl Iterator<Item = Diagnostic> {
    // CAKE and DualPI2 always mark what they can, so nobody has asked for that.
    let is_dual =
        |port: &Port| port.membership().is_some_and(|own| network.port(own.link).is_dual_queue());
    let is_asked_for =
        move |port: &Port| port.discipline.marks() && !port.discipline.is_cake() && !is_dual(port);
    let unused =
        used_ports(network).filter(move |(_, port, with_ecn)| is_asked_for(port) && !with_ecn);

    unused.map(|(id, port, _)| {
        let result = match port.discipline.only_marks() {
            true => "marks nothing, and the result is that of drop-tail",
            false => "drops packets instead of marking them",
        };

        id.key(network, "queue").field("ecn").says(
            format!("no sender across `{}` uses ECN, so it {result}", excerpt(&port.name)),
            "add `ecn: true` to the senders' `Tcp(…)`",
        )
    })
}

/// Controllers that need marks and get none, and those that ignore the ones they ask for.
fn missing_marks(network: &Network) -> impl Iterator<Item = Diagnostic> {
    network.groups.iter().filter_map(|group| {
        let (tcp, name) = (group.sender.tcp()?, excerpt(&group.name));
        let marks = |route: &Route| route.ports.iter().any(|&port| network.port(network.queue_of(port, group)).discipline.marks());

        let (field, message, help) = match (tcp.needs.marks, tcp.ecn) {
            (MarkUse::Required, false) => (
                "ecn",
                format!("`{name}` steers by marks but does not use ECN, so it behaves as Reno"),
                "add `ecn: true` to its `Tcp(…)`",
            ),
            (MarkUse::Required, true) if tcp.needs.l4s && !group.routes.iter().all(marks) => (
                "cc",
                format!("`{name}` is L4S but no queue on its path marks, so it behaves as a paced Reno"),
                "give its bottleneck `queue: DualPi2()`",
            ),
            (MarkUse::Required, true) if !group.routes.iter().all(marks) => (
                "cc",
                format!("`{name}` steers by marks but no queue on its path marks, so it behaves as Reno"),
                "give its bottleneck a queue such as `Threshold(mark_above: \"20pkt\")`",
            ),
            (MarkUse::Ignored, true) => (
                "ecn",
                format!("the controller of `{name}` ignores marks, so with ECN only a full buffer holds it back"),
                "leave `ecn` out, unless that is what you are studying",
            ),
            _ => return None,
        };

        Some(group.key().field("source").field(field).says(message, help))
    })
}

fn uncontrolled_roce(network: &Network) -> impl Iterator<Item = Diagnostic> {
    network.groups.iter().filter_map(|group| {
        let Sender::Roce(roce) = &group.sender else { return None };
        let (name, key) = (excerpt(&group.name), group.key().field("source").field("cc"));
        let marks = |port| network.port(network.queue_of(port, group)).discipline.marks();
        let is_slow = |route: &Route| network.port(route.ports[0]).peak_rate <= roce.dcqcn.min_rate;

        if !group.routes.iter().any(|route| network.meets(group, route, marks)) {
            return Some(key.says(
                format!("`{name}` steers by marks but no queue on its path marks, so it never leaves the line rate"),
                "give the links a queue such as `Ramp(min_th: \"400kB\", max_th: \"1600kB\", max_p: 0.2)`",
            ));
        }
        group.routes.iter().any(is_slow).then(|| {
            key.field("min_rate").says(
                format!("the `min_rate` of `{name}` is not below its line rate, so DCQCN cannot slow it"),
                "lower it, as in `Dcqcn(min_rate: \"10Mbps\")`",
            )
        })
    })
}

fn unused_loss_patterns(network: &Network) -> impl Iterator<Item = Diagnostic> {
    let links = network.scenario.links.iter().zip(network.ports.chunks(2)).enumerate();

    links
        .filter(|(_, (link, _))| link.loss_pattern != LossPattern::default())
        .filter(|(_, (_, ports))| ports.iter().all(|port| port.loss.is_none()))
        .map(|(index, (_, ports))| {
            network.link_key(index).field("loss_pattern").says(
                format!(
                    "`{}` has no `loss`, so its pattern has no effect",
                    excerpt(&ports[0].name)
                ),
                "add one, such as `loss: 0.001`",
            )
        })
}

fn unused_classes(network: &Network) -> impl Iterator<Item = Diagnostic> {
    network.groups.iter().filter_map(|group| {
        let class = Some(group.class?);
        let has_it = |port| {
            network.port(network.queue_of(port, group)).membership().map(|own| own.id) == class
        };
        let meets_it = |route: &Route| {
            network.meets(group, route, |port| has_it(port) || has_it(port.reverse()))
        };

        (!group.routes.iter().any(meets_it)).then(|| {
            let message = format!(
                "no link on the way of `{}` has its class, so that has no effect",
                excerpt(&group.name)
            );
            group.key().field("class").says(message, "add it to the `classes` of its bottleneck")
        })
    })
}

fn idle_buckets(network: &Network) -> impl Iterator<Item = Diagnostic> {
    network.queue_ids().filter_map(|id| {
        let port = network.port(id);
        port.buckets().shaper.filter(|shaper| shaper.rate > port.peak_rate)?;

        let message = format!(
            "the shaper of `{}` is faster than its link, so it has no effect",
            excerpt(&port.name)
        );
        Some(id.key(network, "shaper").says(message, "check the units of both rates"))
    })
}

fn overloads(network: &Network) -> impl Iterator<Item = Diagnostic> {
    let loads = network.ports.iter().zip(network.offered_loads());

    network.port_ids().zip(loads).filter(|(_, (_, load))| *load > 1.0 + 1e-9).map(
        |(id, (port, load))| {
            id.key(network, "rate").says(
                format!(
                    "`{}` {OVERLOAD} {}: the excess is lost or piles up, and a backlog \
                 makes delays depend on the length of the run",
                    excerpt(&port.name),
                    rounded(load, 3)
                ),
                "keep the load below 1, unless overload is what you are studying",
            )
        },
    )
}

fn late_starts(network: &Network) -> impl Iterator<Item = Diagnostic> {
    let end = network.scenario.duration;

    network.groups.iter().filter_map(move |group| {
        let name = excerpt(&group.name);

        if group.start >= end.seconds() && group.schedule.is_some() {
            return Some(group.key().says(
                format!("no transfer of `{name}` comes before the run ends at {end}"),
                "lengthen `duration`, or let them come earlier or more often",
            ));
        }
        if group.start >= end.seconds() {
            return Some(group.key().field("start").says(
                format!("`{name}` starts after the run ends at {end}, so it sends nothing"),
                "start it earlier or lengthen `duration`",
            ));
        }

        let last_chance = Time::from_seconds(end.seconds().min(group.stop));
        if let Some(schedule) = &group.schedule {
            let timely = schedule.partition_point(|own| own.start < last_chance.seconds());
            return (timely < schedule.len()).then(|| {
                let (late, all) = (schedule.len() - timely, schedule.len());
                group.key().says(
                    format!("{late} of the {all} transfers of `{name}` start after {last_chance}, and send nothing"),
                    "lengthen `duration`, or check the unit of the times",
                )
            });
        }

        (group.start + group.start_spread > last_chance.seconds()).then(|| {
            group.key().field("start_spread").says(
                format!("members of `{name}` that start after {last_chance} send nothing"),
                "shorten `start_spread`",
            )
        })
    })
}

fn late_failures(network: &Network) -> impl Iterator<Item = Diagnostic> {
    let (end, failures) = (network.scenario.duration, network.scenario.failures.iter().enumerate());

    failures.filter(move |(_, failure)| failure.at >= end).map(move |(index, failure)| {
        Key::top("failures").item(index).field("at").says(
            format!("`{}` fails after the run ends at {end}", excerpt(&failure.link)),
            "let it fail earlier, or lengthen `duration`",
        )
    })
}
