//! Where a run has met something that the fluid engine is known to get wrong.
//!
//! Each rule rests on what the run counted: drops by port, time-outs, and bunched ACKs. The limits
//! come from measured errors, and docs/measurements/validation.md says how well they sort good runs from bad.

use std::collections::{HashMap, HashSet};

use super::{FlowSummary, GroupTotals, LinkSummary, Summary, Totals};
use crate::diagnostic::{Diagnostic, summarised};
use crate::network::{Group, Network, PortId};
use crate::scenario::{CongestionControl, Source, Tcp};
use crate::text::excerpt;
use crate::transport::usual_burst;

/// Below these, in packets, single packets decide more than rates do. RED acts before its buffer
/// is full, so it can do with half.
const SMALL_BUFFER: f64 = 20.0;
const SMALL_WINDOW: f64 = 3.0;
/// Marks cause no time-outs, but they cannot cut a window that is below this any further.
const LEAST_WINDOW: f64 = 2.0;
/// Among no more transfers than this, single time-outs show once they take this share of the time.
const FEW_TRANSFERS: u64 = 50;
const TIME_OUT_SHARE: f64 = 0.1;
/// Among more, errors in their number show once they take this share, and follow so many of the cuts.
const MOSTLY_TIME_OUTS: f64 = 0.5;
const TIME_OUTS_A_CUT: f64 = 0.15;
/// Time-outs decide how long more transfers take once they lose this share of windows this short.
const HEAVY_LOSS: f64 = 0.05;
const SHORT_WINDOW: f64 = 20.0;
/// Senders that ignore losses share a link erratically with others once they lose this much.
const PACED_LOSS: f64 = 0.02;
/// ACKs that are bunched for this share of the time set the pace.
const MOSTLY_BUNCHED: f64 = 0.5;
/// A group is a small part of a link's traffic below this share of another group's goodput.
const SMALL_PART: f64 = 0.1;
/// Bursts matter less on a link that is busier than this.
const BUSY: f64 = 0.99;
/// An even sawtooth uses three quarters of a link with no buffer at all. Well below that, its
/// losses come from bursts.
const IDLE: f64 = 0.6;

const USE_PACKETS: &str = "check the result with `--engine packet`";

/// A finished run.
struct Run<'a> {
    summary: &'a Summary,
    network: &'a Network,
    losers: HashMap<PortId, Losers>,
    members_by_port: Vec<u64>,
}

/// Those whose packets one port has dropped or marked.
#[derive(Default)]
struct Losers {
    flows: u64,
    /// Of any one group.
    highest_goodput: f64,
    /// Whether any are endless senders that yield to losses.
    has_yielding: bool,
    /// When the first of them starts and the last stops, apart from pings.
    period: Option<[f64; 2]>,
}

/// One group in it.
#[derive(Clone, Copy)]
struct Flows<'a> {
    group: &'a Group,
    summary: &'a FlowSummary,
    totals: &'a GroupTotals,
}

/// One warning for each kind of weak spot that a run has met.
pub(super) fn of(summary: &Summary, totals: &Totals, network: &Network) -> Vec<Diagnostic> {
    let groups = network.groups.iter().zip(&summary.flows).zip(&totals.groups);
    let all = groups.map(|((group, summary), totals)| Flows { group, summary, totals });
    let run = Run::new(summary, network, all.clone());

    if network.fabric_feature().is_some() {
        return Vec::from_iter(summarised(
            all.filter_map(|flows| overflows_in_fabric(flows, &summary.links, network)),
        ));
    }

    let rules = [
        bunched_acks,
        several_overflows,
        deciding_time_outs,
        lost_datagrams,
        small_window,
        long_bursts,
        policed_bursts,
        lossy_transfers,
        lossy_rate_control,
        stalled_fixed_window,
    ];
    let about_flows = rules.map(|rule| {
        summarised(all.clone().filter_map(|flows| {
            let message = format!("`{}` {}", excerpt(&flows.summary.name), rule(flows, &run)?);
            Some(flows.group.key().says(message, USE_PACKETS))
        }))
    });
    let about_links =
        [summarised(small_buffers(summary, network)), summarised(idle_bottlenecks(all, &run))];

    about_links.into_iter().chain(about_flows).flatten().collect()
}

/// Fluid spreads an overflow over all who cause it. Packets may take whole windows from a few, and it is those
/// that a job then waits for.
fn overflows_in_fabric(
    flows: Flows,
    links: &[LinkSummary],
    network: &Network,
) -> Option<Diagnostic> {
    let has_overflowed = |id: PortId| {
        let port = network.port(id);
        port.loss.is_none()
            && port.outages.is_empty()
            && links[id.index()].dropped_packets > Some(0.0)
    };

    (flows.group.sender.has_acks() && flows.totals.dropped > 0.0 && flows.signalling().any(has_overflowed)).then(|| {
        let message = format!(
            "`{}` lost packets at a full buffer of the fabric, where single packets decide who times out",
            excerpt(&flows.summary.name)
        );
        flows.group.key().says(message, USE_PACKETS)
    })
}

impl<'a> Run<'a> {
    fn new(
        summary: &'a Summary,
        network: &'a Network,
        all: impl Iterator<Item = Flows<'a>>,
    ) -> Self {
        let mut losers: HashMap<PortId, Losers> = HashMap::new();

        for flows in all {
            let is_yielding = flows.group.is_endless()
                && flows.group.sender.tcp().is_some()
                && !flows.keeps_pace();

            for port in flows.signalling() {
                let own = losers.entry(port).or_default();
                own.flows += u64::from(flows.group.count) + u64::from(flows.group.has_arrivals());
                own.highest_goodput = own.highest_goodput.max(flows.summary.goodput_bps);
                own.has_yielding |= is_yielding;

                if !flows.group.is_echoed() {
                    let [start, stop] = own.period.unwrap_or([f64::INFINITY, 0.0]);
                    own.period = Some([start.min(flows.group.start), stop.max(flows.group.stop)]);
                }
            }
        }

        Self { summary, network, losers, members_by_port: network.members_by_port() }
    }

    /// Whether a port is drop-tail or RED, and has dropped or marked.
    fn is_congested_fifo(&self, port: PortId) -> bool {
        self.network.port(port).is_classic() && is_congested(&self.summary.links[port.index()])
    }
}

impl Flows<'_> {
    /// The ports that have dropped or marked its packets.
    fn signalling(&self) -> impl Iterator<Item = PortId> {
        self.totals.signals.iter().map(|(port, _)| *port)
    }

    /// Those of them that can only have overflowed.
    fn overflows(&self, network: &Network) -> impl Iterator<Item = PortId> {
        self.signalling().filter(|&id| {
            let port = network.port(id);
            port.discipline.aqm.is_none()
                && port.buckets().policer.is_none()
                && port.loss.is_none()
                && port.outages.is_empty()
        })
    }

    fn keeps_pace(&self) -> bool {
        self.group.sender.tcp().is_some_and(|tcp| tcp.needs.delivery_rate)
    }

    fn has_bunched_acks(&self) -> bool {
        let activity = &self.totals.activity;

        activity.bunched_seconds > MOSTLY_BUNCHED * activity.seconds()
    }

    fn loss(&self) -> Option<f64> {
        Some(self.summary.dropped_packets? / self.summary.sent_packets)
    }
}

/// Fluid follows bunched ACKs where the two directions keep their order. Even there it is unsure of
/// how several flows' trains line up, unless an AQM keeps either queue short.
fn bunched_acks(flows: Flows, run: &Run) -> Option<String> {
    let (activity, network) = (&flows.totals.activity, run.network);
    let back = || flows.group.routes.iter().flat_map(|route| route.ack_ports());

    let is_unsure = if flows.has_bunched_acks() {
        let has_aqm = |port| network.port(port).discipline.aqm.is_some();
        let are_several = flows.signalling().any(|port| run.members_by_port[port.index()] > 1);

        !activity.is_in_ring || (are_several && !flows.signalling().chain(back()).any(has_aqm))
    } else {
        // Arrivals and failures leave a link idle for reasons of their own.
        let has_room = |port: &PortId| run.summary.links[port.index()].utilization < BUSY;
        let is_at_another_time = |port: PortId| {
            let period = run.losers.get(&port).and_then(|losers| losers.period);
            period.is_some_and(|[start, stop]| stop < flows.group.start || flows.group.stop < start)
        };

        !flows.group.has_arrivals()
            && !network.has_failures()
            && flows.signalling().filter(has_room).any(|port| run.is_congested_fifo(port))
            && back().any(|port| run.is_congested_fifo(port) && !is_at_another_time(port))
    };

    (activity.window_cuts > 0 && is_unsure).then(|| {
        "met congestion in both directions. Its ACKs bunch behind data and release bursts, whose \
         sizes fluid can only estimate"
            .into()
    })
}

fn several_overflows(flows: Flows, run: &Run) -> Option<String> {
    let is_small_part =
        |port: &PortId| flows.summary.goodput_bps < SMALL_PART * run.losers[port].highest_goodput;
    let ports = flows.overflows(run.network).filter(is_small_part).count();

    (flows.group.is_endless() && flows.totals.activity.window_cuts > 0 && ports > 1).then(|| {
        format!(
            "lost packets at {ports} full buffers, and is a small part of the traffic at each. Its \
             share hangs on the order of single packets, which fluid can only estimate"
        )
    })
}

/// Fluid knows which packets a lone slow start loses, unless it is paced.
fn deciding_time_outs(flows: Flows, run: &Run) -> Option<String> {
    let (activity, completed) = (&flows.totals.activity, flows.summary.completed);
    let timeouts = activity.timeouts as f64;
    let waited = timeouts * flows.group.sender.tcp()?.rto.least;
    let share = waited / (flows.summary.mean_fct_seconds? * completed as f64);

    let is_deciding = match completed <= FEW_TRANSFERS {
        true => share > TIME_OUT_SHARE,
        false => {
            share > MOSTLY_TIME_OUTS && timeouts > TIME_OUTS_A_CUT * activity.window_cuts as f64
        }
    };
    let is_lone =
        !flows.keeps_pace() && flows.signalling().all(|port| run.losers[&port].flows == 1);

    (is_deciding && !is_lone).then(|| {
        "timed out. Its completion time hangs on which single packets were lost, which fluid can \
         only estimate"
            .into()
    })
}

fn lost_datagrams(flows: Flows, run: &Run) -> Option<String> {
    let is_overflowing = flows.summary.lost > 0 && flows.overflows(run.network).next().is_some();

    is_overflowing.then(|| {
        "lost transfers at a full buffer. How many hangs on which single datagrams were dropped, \
         which fluid can only estimate"
            .into()
    })
}

fn small_window(flows: Flows, _: &Run) -> Option<String> {
    let window = flows.summary.mean_cwnd_packets?;

    let is_at_floor = window < LEAST_WINDOW && flows.totals.marked > 0.0;

    (is_at_floor || (window < SMALL_WINDOW && flows.loss()? > 0.0)).then(|| {
        format!(
            "had a mean window of {window:.1} packets, where single packets decide and fluid is a \
             poor model"
        )
    })
}

/// Fluid spreads a burst of segmentation offload out, where a real one overflows even an empty queue.
fn long_bursts(flows: Flows, Run { network, .. }: &Run) -> Option<String> {
    let activity = &flows.totals.activity;
    let tcp = flows.group.sender.tcp().filter(|tcp| tcp.is_linux())?;

    let rate = flows.totals.sent / activity.seconds();
    let burst = usual_burst(rate, activity.mean_rtt()?, tcp);
    let port = flows.overflows(network).find(|&id| network.port(id).buffer < burst)?;

    (network.port(port).buffer >= SMALL_BUFFER).then(|| {
        format!(
            "sends bursts of about {burst:.0} packets, more than the buffer of `{}` holds. Fluid \
             spreads them out, and so loses too few",
            excerpt(&network.port(port).name)
        )
    })
}

/// A bucket that holds a round trip's worth lets any window through, however it is bunched.
fn policed_bursts(flows: Flows, Run { network, .. }: &Run) -> Option<String> {
    flows.group.sender.tcp().filter(|tcp| !tcp.is_paced)?;
    let round_trip = flows.totals.activity.mean_rtt()?;

    let is_small = |&id: &PortId| {
        network.port(id).buckets().policer.is_some_and(|own| own.burst < own.rate * round_trip)
    };
    let port = flows.signalling().find(is_small)?;

    Some(format!(
        "lost packets at the policer of `{}`, whose burst is less than a round trip's worth. Its \
         rate hangs on how its packets bunch, which fluid can only estimate",
        excerpt(&network.port(port).name)
    ))
}

fn lossy_transfers(flows: Flows, run: &Run) -> Option<String> {
    // Paced senders keep an AQM dropping hard, and fluid's estimate of how hard is a fifth off.
    let is_overrun = |port: PortId| {
        let discipline = &run.network.port(port).discipline;
        flows.keeps_pace() && discipline.has_modern_aqm() && !discipline.separates_flows
    };

    let is_lossy = flows.summary.completed > FEW_TRANSFERS
        && flows.summary.mean_cwnd_packets? < SHORT_WINDOW
        && flows.loss()? > HEAVY_LOSS
        && flows.signalling().any(|port| run.is_congested_fifo(port) || is_overrun(port));

    is_lossy.then_some(format!(
        "lost {:.0}% of its packets, so its completion times hang on which single packets were \
         lost, which fluid can only estimate",
        100.0 * flows.loss()?
    ))
}

fn lossy_rate_control(flows: Flows, run: &Run) -> Option<String> {
    let is_contested = flows.keeps_pace()
        && flows.loss()? > PACED_LOSS
        && flows.signalling().any(|port| run.losers[&port].has_yielding);

    is_contested.then_some(format!(
        "kept its pace while it lost {:.0}% of its packets, beside flows that yield. Their shares \
         then hang on the timing of single packets, which fluid can only estimate",
        100.0 * flows.loss()?
    ))
}

/// It sends its whole window again at each time-out, and the model cannot tell that late ACKs
/// answer for those copies too.
fn stalled_fixed_window(flows: Flows, Run { network, .. }: &Run) -> Option<String> {
    let group = flows.group;
    let is_fixed =
        matches!(group.source, Source::Tcp(Tcp { cc: CongestionControl::FixedWindow(_), .. }));
    let varies = |route| network.meets(group, route, |port| network.port(port).profile.is_some());

    let has_stalled = is_fixed && flows.summary.timeouts? > 0 && flows.loss()? > 0.0;
    (has_stalled && group.routes.iter().any(varies)).then(|| {
        "has a fixed window that timed out and lost packets on a link whose rate varies, after which \
         fluid can resume a time-out too late"
            .into()
    })
}

fn small_buffers(summary: &Summary, network: &Network) -> impl Iterator<Item = Diagnostic> {
    let links = network.port_ids().zip(&network.ports).zip(&summary.links);

    links.filter_map(|((id, port), link)| {
        let least = if port.discipline.red().is_some() { SMALL_BUFFER / 2.0 } else { SMALL_BUFFER };

        let has_other_losses = port.loss.is_some() || port.buckets().policer.is_some();
        let could_overflow = !has_other_losses || link.max_queue_packets? > port.buffer - 3.0;
        (port.buffer < least && port.classes().is_empty() && link.dropped_packets? > 0.0 && could_overflow).then(|| {
            let message = format!(
                "`{}` overflows a buffer of only a few packets, where the order of single packets \
                 decides and fluid is a poor model",
                excerpt(&port.name)
            );
            id.key(network, "buffer").says(message, USE_PACKETS)
        })
    })
}

/// Bunched ACKs explain an idle link, and have a rule of their own.
fn idle_bottlenecks<'a>(
    all: impl Iterator<Item = Flows<'a>>,
    &Run { summary, network, .. }: &Run<'a>,
) -> impl Iterator<Item = Diagnostic> {
    let is_always_on = |group: &Group| {
        let is_endless = group.is_endless() && group.stop >= summary.simulated_seconds;
        is_endless && group.start + group.start_spread <= summary.warmup_seconds
    };

    // One cut for each member may be only the end of its slow start.
    let is_cut = |flow: &FlowSummary| flow.window_cuts > Some(flow.count.into());
    let often_cut = all.filter(|flows| is_cut(flows.summary) && is_always_on(flows.group));
    let routes =
        often_cut.filter(|flows| !flows.has_bunched_acks()).flat_map(|flows| &flows.group.routes);
    let crossed: HashSet<PortId> = routes.flat_map(|route| route.ports.iter().copied()).collect();

    let links = network.port_ids().zip(&network.ports).zip(&summary.links);
    links.filter_map(move |((id, port), link)| {
        let is_plain = port.loss.is_none()
            && port.profile.is_none()
            && port.management.is_none()
            && !network.has_failures();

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

fn is_congested(link: &LinkSummary) -> bool {
    link.dropped_packets > Some(0.0) || link.marked_packets > Some(0.0)
}
