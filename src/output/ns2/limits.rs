//! What ns-2 cannot express.

use std::collections::{BTreeMap, HashSet};

use crate::control::CongestionControl;
use crate::diagnostic::{Diagnostic, Key};
use crate::network::{Network, NodeId, Port, PortId};
use crate::scenario::{Flow, Link, Source};
use crate::text::excerpt;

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

    let mut joined = HashSet::new();
    for (index, port) in network.ports.iter().step_by(2).enumerate() {
        if port.half_duplex {
            return refuse(Key::link(index).field("half_duplex"), "`half_duplex` links");
        }
        if let Some((field, what)) = unsupported_link(&network.scenario().links[index], port) {
            return Err(Key::link(index)
                .field(field)
                .says(format!("the ns-2 script cannot express {what}"), USE_OUR_OWN));
        }
        if port.whole_buffer() < 2 {
            return refuse(Key::link(index).field("buffer"), "a `buffer` of under two packets");
        }
        if !joined.insert((port.from.min(port.to), port.from.max(port.to))) {
            return refuse(Key::link(index), "a second link between the same two nodes");
        }
    }

    for (index, flow) in network.scenario().flows.iter().enumerate() {
        if let Some((key, what)) = unsupported_source(flow, Key::flow(index)) {
            return refuse(key, what);
        }
    }

    Ok(())
}

fn unsupported_link(link: &Link, port: &Port) -> Option<(&'static str, &'static str)> {
    let faults = [
        (port.profile.is_some(), "rate", "a `rate` that varies"),
        (port.law.manager().is_some(), "queue", "a `queue` other than `DropTail` or `Red`"),
        (port.loss.is_some(), "loss", "`loss`"),
        (link.reverse.is_some(), "reverse", "`reverse`"),
    ];

    faults.into_iter().find(|(applies, ..)| *applies).map(|(_, field, what)| (field, what))
}

fn unsupported_source(flow: &Flow, key: Key) -> Option<(Key, &'static str)> {
    let Source::Tcp(tcp) = flow.source else {
        return flow.size.map(|_| (key.field("size"), "a `size` for a source without ACKs"));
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

    for (index, group) in network.groups.iter().enumerate() {
        for route in &group.routes {
            let out = route.ports.iter().map(|&port| (port, group.to));
            let back = route.ack_ports().filter(|_| group.sender.tcp().is_some());

            for (port, destination) in out.chain(back.map(|port| (port, group.from))) {
                let node = network.port(port).from;

                if *next.entry((node, destination)).or_insert(port) != port {
                    let [node, destination] =
                        [node, destination].map(|id| excerpt(&network.nodes[id.index()]));
                    return Err(Key::flow(index).field("path").says(
                        format!("ns-2 cannot express two paths from `{node}` to `{destination}`"),
                        "give the flows a `path` that agrees from there on",
                    ));
                }
            }
        }
    }

    Ok(next)
}
