//! Where the fluid engine is known to be weak. The limits come from its measured errors on
//! generated networks, and docs/validation.md says how well they sort good runs from bad.

use std::collections::HashSet;

use super::cautions::Caution;
use super::{FlowSummary, LinkSummary, Summary};
use crate::diagnostic::Diagnostic;
use crate::network::{Group, Network, PortId};
use crate::scenario::{CongestionControl, Source, Tcp};
use crate::text::excerpt;

/// Below these, in packets, single packets decide more than rates do. RED acts before its buffer
/// is full, so it can do with half.
const SMALL_BUFFER: f64 = 20.0;
const SMALL_WINDOW: f64 = 3.0;
/// Time-outs decide how long transfers take once they lose this share of windows this short.
const HEAVY_LOSS: f64 = 0.05;
const SHORT_WINDOW: f64 = 20.0;
/// Senders that ignore losses start and share a link erratically once they lose this much.
const PACED_LOSS: f64 = 0.02;
/// Bursts matter less on a link that is busier than this.
const BUSY: f64 = 0.99;
/// An even sawtooth uses three quarters of a link with no buffer at all. Well below that, its
/// losses come from bursts.
const IDLE: f64 = 0.6;

const USE_PACKETS: &str = "check the result with `--engine packet`";

pub(super) fn small_window(flow: &FlowSummary) -> Option<Caution> {
    let window = flow
        .mean_cwnd_packets
        .filter(|&window| window < SMALL_WINDOW && flow.dropped_packets > Some(0.0))?;
    let message = format!(
        "`{}` had a mean window of {window:.1} packets, where time-outs decide and fluid is a poor model",
        excerpt(&flow.name)
    );

    Some((message, USE_PACKETS))
}

pub(super) fn lossy_transfers(flow: &FlowSummary) -> Option<Caution> {
    let loss = flow.dropped_packets? / flow.sent_packets;
    let has_short_windows = flow.mean_cwnd_packets.is_some_and(|window| window < SHORT_WINDOW);

    (flow.completed > 0 && has_short_windows && loss > HEAVY_LOSS).then(|| {
        let message = format!(
            "the transfers of `{}` lost {:.0}% of their packets, so their completion times hang on \
             which single packets were lost, which fluid can only estimate",
            excerpt(&flow.name),
            100.0 * loss
        );
        (message, USE_PACKETS)
    })
}

pub(super) fn lossy_rate_control(flow: &FlowSummary, group: &Group) -> Option<Caution> {
    group.sender.tcp().filter(|tcp| tcp.needs.delivery_rate)?;
    let loss = flow.dropped_packets? / flow.sent_packets;

    (loss > PACED_LOSS).then(|| {
        let message = format!(
            "`{}` kept its pace while it lost {:.0}% of its packets. Its rate then hangs on the \
             timing of single packets, which fluid can only estimate",
            excerpt(&flow.name),
            100.0 * loss
        );
        (message, USE_PACKETS)
    })
}

/// It sends its whole window again at each time-out, and the model cannot tell that late ACKs
/// answer for those copies too.
pub(super) fn stalled_fixed_window(
    flow: &FlowSummary,
    group: &Group,
    network: &Network,
) -> Option<Caution> {
    let is_fixed =
        matches!(group.source, Source::Tcp(Tcp { cc: CongestionControl::FixedWindow(_), .. }));
    let varies = |route| network.meets(group, route, |port| network.port(port).profile.is_some());

    (is_fixed
        && flow.timeouts? > 0
        && flow.dropped_packets? > 0.0
        && group.routes.iter().any(varies))
    .then(|| {
        let message = format!(
            "the fixed window of `{}` timed out and lost packets on a link whose rate varies, \
             after which fluid can resume a time-out too late",
            excerpt(&flow.name)
        );
        (message, USE_PACKETS)
    })
}

pub(super) fn small_buffers(
    summary: &Summary,
    network: &Network,
) -> impl Iterator<Item = Diagnostic> {
    let links = network.port_ids().zip(&network.ports).zip(&summary.links);

    links.filter_map(|((id, port), link)| {
        let least = if port.discipline.red().is_some() { SMALL_BUFFER / 2.0 } else { SMALL_BUFFER };

        let could_overflow = port.loss.is_none() || link.max_queue_packets? > port.buffer - 3.0;
        (port.buffer < least && link.dropped_packets? > 0.0 && could_overflow).then(|| {
            let message = format!(
                "`{}` overflows a buffer of only a few packets, where the order of single packets \
                 decides and fluid is a poor model",
                excerpt(&port.name)
            );
            id.key(network, "buffer").says(message, USE_PACKETS)
        })
    })
}

pub(super) fn idle_bottlenecks(
    summary: &Summary,
    network: &Network,
) -> impl Iterator<Item = Diagnostic> {
    let is_always_on = |group: &Group| {
        let is_endless = group.is_endless() && group.stop >= summary.simulated_seconds;
        is_endless && group.start + group.start_spread <= summary.warmup_seconds
    };

    // One cut for each member may be only the end of its slow start.
    let is_cut = |flow: &FlowSummary| flow.window_cuts > Some(flow.count.into());
    let flows = summary.flows.iter().zip(&network.groups);
    let often_cut = flows.filter(|(flow, group)| is_cut(flow) && is_always_on(group));
    let routes = often_cut.flat_map(|(_, group)| &group.routes);
    let crossed: HashSet<PortId> = routes.flat_map(|route| route.ports.iter().copied()).collect();

    let links = network.port_ids().zip(&network.ports).zip(&summary.links);
    links.filter_map(move |((id, port), link)| {
        let is_plain = port.loss.is_none() && port.profile.is_none() && !network.has_failures();

        let is_idle = link.utilization < IDLE && is_congested(link);

        (is_plain && is_idle && crossed.contains(&id)).then(|| {
            let message = format!(
                "`{}` holds TCP back although it is only {:.0}% used. Its losses come from bursts \
                 that collide, whose shapes fluid can only estimate",
                excerpt(&port.name),
                100.0 * link.utilization
            );
            id.key(network, "buffer").says(message, USE_PACKETS)
        })
    })
}

pub(super) fn two_way_links(
    summary: &Summary,
    network: &Network,
) -> impl Iterator<Item = Diagnostic> {
    // Where transfers alone cross a link, their load decides its utilization.
    let mut carries_tcp = vec![None; network.ports.len()];
    for (group, route) in network.routes().filter(|(group, _)| group.sender.tcp().is_some()) {
        for port in &route.ports {
            *carries_tcp[port.index()].get_or_insert(false) |= !group.has_arrivals();
        }
    }

    let is_weak = move |(index, directions): &(usize, &[LinkSummary])| {
        let both = &carries_tcp[2 * index..][..2];

        !both.contains(&None)
            && both.contains(&Some(true))
            && directions[0].failed_seconds == 0.0
            && directions.iter().all(is_congested)
            && directions.iter().any(|link| link.utilization < BUSY)
    };

    summary.links.chunks(2).enumerate().filter(is_weak).map(move |(index, directions)| {
        let message = format!(
            "`{}` is congested in both directions. ACKs bunch in its queues and release bursts \
             that fluid smooths over, so its utilization may be too high",
            excerpt(&directions[0].name)
        );
        network.link_key(index).says(message, USE_PACKETS)
    })
}

fn is_congested(link: &LinkSummary) -> bool {
    link.dropped_packets > Some(0.0) || link.marked_packets > Some(0.0)
}
