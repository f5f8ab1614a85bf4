//! Checks the scenario's top level, and names.

use std::collections::HashSet;

use super::links::Graph;
use crate::checks::{not_negative, positive};
use crate::diagnostic::{Diagnostic, Key};
use crate::formats;
use crate::limits::{DURATION, FLOWS, SAMPLED_FLOWS, TABLE_ENTRIES};
use crate::scenario::{Engine, Multipath, Pattern, Routing, Scenario, Traffic};
use crate::text::{excerpt, shown_path};
use crate::topology;
use crate::units::Amount;

/// Any less of the run is lost in the rounding of its times.
const LEAST_MEASURED_SHARE: f64 = 1e-10;

pub(super) fn check_settings(scenario: &Scenario) -> Result<(), Diagnostic> {
    formats::SCENARIO.check(scenario.format)?;

    let duration = match scenario.duration == Scenario::AUTO_DURATION {
        true => DURATION.most as f64,
        false => positive("duration", scenario.duration.seconds())?,
    };
    DURATION.check(duration).map_err(|error| error.inside(Key::top("duration")))?;

    if scenario.multipath == Multipath::Spray
        && matches!(scenario.routing, Routing::BellmanFord { .. })
    {
        return Err(Key::top("multipath").says(
            "`BellmanFord` keeps one way to each node, so there is nothing to spray over",
            "use `routing: Shortest`",
        ));
    }

    check_flow_count(scenario)?;

    if not_negative("warmup", scenario.warmup.seconds())? >= duration {
        return Err(Key::top("warmup").says(
            format!(
                "`warmup` ({}) is not shorter than `duration` ({})",
                scenario.warmup, scenario.duration
            ),
            "figures are measured from `warmup` to `duration`, so leave time between them",
        ));
    }

    if duration - scenario.warmup.seconds() < (LEAST_MEASURED_SHARE * duration).max(1e-9) {
        return Err(Key::top("warmup").says(
            format!("the measured period is under the limit of 1 ns, or {LEAST_MEASURED_SHARE:e} of `duration`"),
            "lengthen `duration`, or shorten `warmup`",
        ));
    }

    if let Engine::Fluid(fluid) = scenario.engine
        && fluid.publish_window != 0.0
        && !(0.001..=1.0).contains(&fluid.publish_window)
    {
        return Err(Key::top("engine").field("publish_window").says(
            "`publish_window` is neither 0 nor between 0.001 and 1",
            "it is a fraction of a round trip, and 0 is the exact model",
        ));
    }

    if let Some(sample) = scenario.engine.sample() {
        let checked = positive("sample", sample.into()).and_then(|flows| FLOWS.check(flows));
        checked.map_err(|error| error.inside(Key::top("engine")))?;
    }

    Ok(())
}

pub(super) fn rerouting_period(
    scenario: &Scenario,
    Graph { nodes, ports, .. }: &Graph,
    ack_size: f64,
) -> Result<Option<f64>, Diagnostic> {
    let Routing::BellmanFord { period } = scenario.routing else {
        return Ok(None);
    };

    let entries = nodes.len() as f64 * ports.len() as f64 / 2.0;
    TABLE_ENTRIES.check(entries).map_err(|error| error.inside(Key::top("routing")))?;

    let seconds =
        positive("period", period.seconds()).map_err(|error| error.inside(Key::top("routing")))?;
    match ports.iter().find(|port| seconds <= ack_size / port.rate) {
        None => Ok(Some(seconds)),
        Some(port) => Err(Key::top("routing").field("period").says(
            format!(
                "with a period of {period}, routing packets alone would fill `{}`",
                excerpt(&port.name)
            ),
            "choose a period of several round trips",
        )),
    }
}

pub(super) fn size_edges(scenario: &Scenario, payload_bytes: f64) -> Result<Vec<f64>, Diagnostic> {
    let mut edges: Vec<f64> = Vec::new();

    for (index, size) in scenario.size_buckets.iter().enumerate() {
        let bytes = match *size {
            Amount::Bytes(bytes) => bytes,
            Amount::Packets(packets) => packets * payload_bytes,
        };

        if !(bytes.is_finite() && bytes > edges.last().copied().unwrap_or(0.0)) {
            let message = format!("{size} is not above the size before it, or zero");
            let help = "list the largest size of each bucket, in rising order";
            return Err(Key::top("size_buckets").item(index).says(message, help));
        }
        edges.push(bytes);
    }

    Ok(edges)
}

pub(super) fn wire_size(field: &'static str, size: Amount) -> Result<f64, Diagnostic> {
    positive(field, size.packets(1.0))?;

    match size {
        Amount::Bytes(bytes) if bytes.fract() == 0.0 => Ok(bytes),
        _ => Err(Key::top(field).says(
            format!("`{field}` is {size}, which is not a whole number of bytes"),
            "write a size such as \"1500B\"",
        )),
    }
}

/// What a `header` leaves of a packet, in bytes.
pub(super) fn payload_size(header: Amount, packet_bytes: f64) -> Result<f64, Diagnostic> {
    if not_negative("header_size", header.packets(1.0))? == 0.0 {
        return Ok(packet_bytes);
    }

    match packet_bytes - wire_size("header_size", header)? {
        payload if payload > 0.0 => Ok(payload),
        _ => Err(Key::top("header_size").says(
            format!("`header_size` ({header}) leaves no payload in packets of {packet_bytes} B"),
            "`packet_size` includes the header, which is 52 B for IPv4 and TCP with timestamps",
        )),
    }
}

/// Refuses a name that could not be told apart in the results.
pub(super) fn check_name(field: &'static str, name: &str) -> Result<(), Diagnostic> {
    let problem = match name {
        _ if name.trim().is_empty() => "is empty",
        _ if name.contains(char::is_control) => "contains a control character",
        _ => return Ok(()),
    };

    Err(Key::top(field).says(format!("`{field}` {problem}"), "give a name in visible characters"))
}

/// Adds `name` to those `taken` by other items of this `kind`.
pub(super) fn claim_name(
    taken: &mut HashSet<String>,
    kind: &str,
    name: &str,
) -> Result<(), Diagnostic> {
    check_name("name", name)?;
    if taken.insert(name.into()) {
        return Ok(());
    }

    Err(Key::top("name").says(
        format!("another {kind} is already named `{}`", excerpt(name)),
        "results are reported by name, so give each its own",
    ))
}

/// A scenario is saved as text.
pub(super) fn check_paths(scenario: &mut Scenario) -> Result<(), Diagnostic> {
    scenario.paths_mut().find(|path| path.to_str().is_none()).map_or(Ok(()), |path| {
        Err(Diagnostic::new(format!("the path {} is not Unicode", shown_path(path)), "rename it"))
    })
}

/// Counts the flows that are known before a large topology is built for nothing.
fn check_flow_count(scenario: &Scenario) -> Result<(), Diagnostic> {
    let of_flows =
        scenario.flows.iter().enumerate().map(|(index, flow)| {
            (f64::from(flow.count), Key::top("flows").item(index).field("count"))
        });
    let of_traffic = scenario.traffic.iter().enumerate().map(|(index, traffic)| {
        (least_pairs(traffic, scenario) * f64::from(traffic.count), Key::top("traffic").item(index))
    });

    let mut members = 0.0;
    let limit = if scenario.engine.sample().is_some() { SAMPLED_FLOWS } else { FLOWS };

    of_flows.chain(of_traffic).try_for_each(|(count, key)| {
        members += count;
        limit.check(members).map_err(|error| error.inside(key))
    })
}

fn least_pairs(traffic: &Traffic, scenario: &Scenario) -> f64 {
    let is_among_all = traffic.from.is_empty() && traffic.to.is_empty();
    let [senders, others] =
        scenario.topology.as_ref().filter(|_| is_among_all).map_or([0.0; 2], topology::least_hosts);

    match traffic.pattern {
        _ if traffic.arrivals.is_some() => 0.0,
        Pattern::AllToAll => senders * others,
        Pattern::Permutation | Pattern::InOrder => senders,
        Pattern::RandomPairs { pairs } => pairs.map_or(0.0, f64::from),
        Pattern::Incast { senders: given } => given.map_or(others, f64::from),
        Pattern::FlowList { .. } | Pattern::Matrix { .. } => 0.0,
    }
}
