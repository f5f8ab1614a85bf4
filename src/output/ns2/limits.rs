//! What ns-2 cannot express.

use std::collections::{BTreeMap, HashSet};

use crate::diagnostic::{Diagnostic, Key};
use crate::network::{Group, Network, NodeId, Port, PortId, Route, Sizes};
use crate::scenario::{Link, Source};
use crate::text::excerpt;
use crate::transport::congestion::CongestionControl;

const USE_OUR_OWN: &str = "`--engine packet` can run it";

pub(super) fn check(network: &Network) -> Result<(), Diagnostic> {
    let refuse =
        |key: Key, what: &str| Err(key.says(format!("ns-2 cannot express {what}"), USE_OUR_OWN));

    if network.rerouting_period.is_some() {
        return refuse(
            Key::top("routing"),
            "`BellmanFord` routing with costs that follow the queues",
        );
    }

    if network.has_failures() {
        return Err(
            Key::top("failures").says("the ns-2 script cannot express `failures`", USE_OUR_OWN)
        );
    }

    if let Some((key, what)) = network.host_settings().chain(network.access_features()).next() {
        return Err(key.says(format!("the ns-2 script cannot express {what}"), USE_OUR_OWN));
    }

    let mut joined = HashSet::new();
    for (index, port) in network.ports.iter().step_by(2).enumerate() {
        if port.half_duplex {
            return refuse(network.link_key(index).field("half_duplex"), "`half_duplex` links");
        }
        if let Some((field, what)) = unsupported_link(&network.links[index], port) {
            return Err(network
                .link_key(index)
                .field(field)
                .says(format!("the ns-2 script cannot express {what}"), USE_OUR_OWN));
        }
        if port.whole_buffer() < 2 {
            return refuse(
                network.link_key(index).field("buffer"),
                "a `buffer` of under two packets",
            );
        }
        if !joined.insert((port.from.min(port.to), port.from.max(port.to))) {
            return refuse(network.link_key(index), "a second link between the same two nodes");
        }
    }

    for group in &network.groups {
        if let Some((key, what)) = unsupported_source(group) {
            return refuse(key, what);
        }
        if let Some((field, what, help)) = unsupported_traffic(group) {
            let message = format!("the ns-2 script cannot express {what}");
            return Err(group.key().field(field).says(message, help));
        }
    }

    Ok(())
}

fn unsupported_link(link: &Link, port: &Port) -> Option<(&'static str, &'static str)> {
    let faults = [
        (port.profile.is_some(), "rate", "a `rate` that varies"),
        (port.discipline.has_modern_aqm(), "queue", "a `queue` other than `DropTail` or `Red`"),
        (port.loss.is_some(), "loss", "`loss`"),
        (link.reverse.is_some(), "reverse", "`reverse`"),
    ];

    faults.into_iter().find(|(applies, ..)| *applies).map(|(_, field, what)| (field, what))
}

fn unsupported_traffic(group: &Group) -> Option<(&'static str, &'static str, &'static str)> {
    let ends = |route: &Route| (route.from, route.to);
    let has_many_pairs = group.routes.iter().any(|route| ends(route) != ends(&group.routes[0]));
    let faults = [
        (
            group.schedule.is_some(),
            "pattern",
            "a pattern's arrivals, or a list of transfers",
            USE_OUR_OWN,
        ),
        (matches!(group.size, Some(Sizes::Table(_))), "size", "sizes from a `Cdf`", USE_OUR_OWN),
        (
            group.size.as_ref().is_some_and(|size| size.mean_whole_packets() > f64::from(i32::MAX)),
            "size",
            "a `size` of over 2³¹ packets",
            "leave `size` out for a flow that never ends",
        ),
        (has_many_pairs, "pattern", "a group of many pairs", "add `by_pair: true`"),
    ];

    faults
        .into_iter()
        .find(|(applies, ..)| *applies)
        .map(|(_, field, what, help)| (field, what, help))
}

fn unsupported_source(group: &Group) -> Option<(Key, &'static str)> {
    let key = group.key();
    let Source::Tcp(tcp) = group.source else {
        return (!group.is_endless())
            .then(|| (key.field("size"), "a `size` for a source without ACKs"));
    };

    let what = match tcp.cc {
        CongestionControl::Reno => return None,
        CongestionControl::Fast(_) => "the `Fast` controller",
        CongestionControl::FixedWindow(_) => "a `FixedWindow`, which ignores losses",
        _ => "this controller",
    };
    Some((key.field("source").field("cc"), what))
}

/// The port from each node towards each destination. ns-2 forwards by destination alone.
pub(super) fn next_hops(
    network: &Network,
) -> Result<BTreeMap<(NodeId, NodeId), PortId>, Diagnostic> {
    let mut next = BTreeMap::new();

    for group in &network.groups {
        for route in &group.routes {
            let out = route.ports.iter().map(|&port| (port, route.to));
            let back = route.ack_ports().filter(|_| group.sender.tcp().is_some());

            for (port, destination) in out.chain(back.map(|port| (port, route.from))) {
                let node = network.port(port).from;

                if *next.entry((node, destination)).or_insert(port) != port {
                    let [node, destination] =
                        [node, destination].map(|id| excerpt(&network.nodes[id.index()]));
                    return Err(group.key().field("path").says(
                        format!("ns-2 cannot express two paths from `{node}` to `{destination}`"),
                        "give the flows a `path` that agrees from there on",
                    ));
                }
            }
        }
    }

    Ok(next)
}
