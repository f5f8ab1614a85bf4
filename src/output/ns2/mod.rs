//! A scenario as a self-contained script for ns-2.35.

mod limits;

use std::collections::BTreeSet;

use crate::diagnostic::Error;
use crate::network::{Group, Network, Port, PortId, Sender, Sizes};
use crate::queueing::Queue;
use crate::scenario::{Distribution, Engine, Link};
use crate::transport::Recovery;
use crate::transport::TcpConfig;
use crate::transport::congestion::CongestionController;

const HARNESS: &str = include_str!("harness.tcl");

/// ns-2 keeps limits and windows in 32 bits. These stand for no limit.
const MOST_BYTES: f64 = 2e9;
const MOST_PACKETS: f64 = 1e7;
/// ns-2 reaches a seed's random stream by stepping through those before it.
const SEEDS: u64 = 100_000;

/// A script that simulates `network` in ns-2 and prints the summary's main figures. It draws its
/// own random numbers, so its results agree on average and not seed by seed.
///
/// What ns-2 cannot express is refused by name.
pub fn ns2_script(network: &Network) -> Result<String, Error> {
    limits::check(network)?;
    let scenario = network.scenario();

    let mut lines = vec![
        format!("# Written by FluidSim {}.", crate::VERSION),
        format!("set duration {:?}", scenario.duration.seconds()),
        format!("set warmup {:?}", scenario.warmup.seconds()),
        format!("set default_seed {}", scenario.seed % SEEDS),
        format!("set packet_bytes {}", network.packet_bytes),
        format!("set ack_bytes {}\n", (network.ack_size * network.packet_bytes).round()),
        HARNESS.into(),
        format!("add_nodes {}", network.nodes.len()),
    ];

    let links = network.links.iter().zip(network.ports.iter().step_by(2));
    lines.extend(links.map(|(link, port)| add_link(network, link, port)));

    let mut used = BTreeSet::new();
    for ((node, destination), port) in limits::next_hops(network)? {
        lines.push(format!("add_route {} {} {}", node.0, destination.0, network.port(port).to.0));
        used.insert(port);
    }

    lines.extend(used.into_iter().map(|port| watch(network, port)));
    lines.extend(network.groups.iter().map(|group| add_flow(network, group)));
    lines.push("simulate\n".into());

    Ok(lines.join("\n"))
}

/// A link's limit in ns-2 leaves out the packet being sent: RED's is one less for that, and
/// drop-tail's is a bound that the waiting bytes stay below.
fn add_link(network: &Network, link: &Link, port: &Port) -> String {
    let packets = port.whole_buffer() as f64;
    let queue = match (link.queue, port.discipline.red()) {
        (Queue::Red(red), Some(curve)) => format!(
            "{} {{thresh_ {} maxthresh_ {} linterm_ {} q_weight_ {} gentle_ {} wait_ {} setbit_ {}}}",
            (packets - 1.0).min(MOST_PACKETS),
            curve.min_th,
            curve.max_th,
            1.0 / red.max_p,
            red.w_q,
            red.gentle,
            red.wait,
            red.ecn
        ),
        _ => (packets * network.packet_bytes).min(MOST_BYTES).to_string(),
    };

    format!(
        "add_link {} {} {:?} {:?} {queue}",
        port.from.0,
        port.to.0,
        network.bits(port.rate),
        port.delay
    )
}

fn watch(network: &Network, id: PortId) -> String {
    let port = network.port(id);

    format!(
        "watch {} {} {} {:?}",
        quoted(&port.name),
        port.from.0,
        port.to.0,
        network.bits(port.rate)
    )
}

fn add_flow(network: &Network, group: &Group) -> String {
    let scenario = network.scenario();
    let has_jitter = !matches!(scenario.engine, Engine::Packet(packet) if !packet.jitter);

    let sender = match &group.sender {
        Sender::Roce(_) => unreachable!("RoCE has been refused"),
        Sender::Tcp(tcp) => {
            let service_time = 1.0 / network.port(network.narrowest(&group.routes[0])).rate;
            tcp_settings(tcp, if has_jitter && group.size.is_none() { service_time } else { 0.0 })
        }
        Sender::Unresponsive(sender) => format!(
            "sender start_unresponsive bps {:?} jitter {} on {} off {}",
            network.bits(sender.rate),
            u8::from(has_jitter && sender.periods.is_none()),
            distribution(sender.periods.map(|(on, _)| on)),
            distribution(sender.periods.map(|(_, off)| off)),
        ),
    };

    let size = match group.size {
        Some(Sizes::Drawn(distribution)) => Some(distribution),
        _ => None,
    };

    format!(
        "add_flow {} {{\n    from {} to {} count {} start {:?} spread {:?} stop {:?} arrivals {:?} size {}\n    {sender}\n}}",
        quoted(&group.name),
        group.routes[0].from.0,
        group.routes[0].to.0,
        group.count,
        group.start,
        group.start_spread,
        group.stop.min(scenario.duration.seconds()),
        group.arrival_rate.unwrap_or(0.0),
        distribution(size),
    )
}

fn tcp_settings(tcp: &TcpConfig, jitter: f64) -> String {
    let (agent, sink) = match tcp.recovery {
        Recovery::Tahoe => ("TCP", "TCPSink"),
        Recovery::Reno => ("TCP/Reno", "TCPSink"),
        Recovery::NewReno => ("TCP/Newreno", "TCPSink"),
        Recovery::Sack => ("TCP/Sack1", "TCPSink/Sack1"),
    };
    let sink = match tcp.delayed_ack {
        Some(delay) => format!("{sink}/DelAck sink_options {{interval_ {delay}}}"),
        None => format!("{sink} sink_options {{}}"),
    };

    format!(
        "sender start_tcp agent {agent} sink {sink}\n    options {{windowInit_ {} window_ {} ecn_ {} \
         minrto_ {} singledup_ {} overhead_ {jitter}}}",
        tcp.controller.cwnd(),
        tcp.max_window.min(MOST_PACKETS),
        u8::from(tcp.ecn),
        tcp.rto.least,
        u8::from(tcp.limited_transmit),
    )
}

fn distribution(distribution: Option<Distribution<f64>>) -> String {
    match distribution {
        None => "{}".into(),
        Some(Distribution::Fixed(value)) => format!("{{Fixed {value:?}}}"),
        Some(Distribution::Exponential { mean }) => format!("{{Exponential {mean:?}}}"),
        Some(Distribution::Pareto { mean, shape }) => format!("{{Pareto {mean:?} {shape:?}}}"),
    }
}

/// `text` as a Tcl string in which nothing is substituted, whatever the script's encoding.
fn quoted(text: &str) -> String {
    let escaped = text.encode_utf16().map(|unit| match char::from_u32(unit.into()) {
        Some(c) if c.is_ascii_alphanumeric() || " -_.:".contains(c) => c.to_string(),
        _ => format!("\\u{unit:04x}"),
    });

    format!("\"{}\"", escaped.collect::<String>())
}
