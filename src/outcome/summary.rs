//! The figures of the measured period. One that does not apply is `None`, never 0.

use serde::{Deserialize, Deserializer, Serialize, de};

use super::completions::Completions;
use super::fairness::Fairness;
use super::recorder::{Endings, Experience, Experiences, Work};
use super::rounding::{count, within};
use super::sums::{self, NetworkTotals, TrafficSummary};
use super::{Bottleneck, JobSummary, Limit, SizeBucket, SteadyState, Totals, limit};
use crate::formats;
use crate::network::{Content, Group, Network, PortId};

/// A run's figures, as in `summary.json`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The version of this format.
    #[serde(deserialize_with = "known_format")]
    pub format: u32,
    /// The version of FluidSim.
    pub version: String,
    /// The name of the engine that answered, which is never `auto`.
    pub engine: String,
    /// The seed.
    pub seed: u64,
    /// Whether the run was cut short.
    pub partial: bool,
    /// Where the measured period begins. A run cancelled during its warm-up is measured from 0.
    pub warmup_seconds: f64,
    /// Where it ends.
    pub simulated_seconds: f64,
    /// Every event taken from the calendar, stale ones included.
    pub events: u64,
    /// The time that the simulation took. It alone differs between repeats.
    pub wall_seconds: f64,
    /// The length of a step, for an engine that takes steps.
    pub step_seconds: Option<f64>,
    /// All links and flows together. Results of the first release have none.
    #[serde(default)]
    pub totals: Option<NetworkTotals>,
    /// Each item of `traffic`.
    #[serde(default)]
    pub traffic: Vec<TrafficSummary>,
    /// Each link, followed by its reverse direction.
    pub links: Vec<LinkSummary>,
    /// Each flow or group.
    pub flows: Vec<FlowSummary>,
    /// Each job.
    #[serde(default)]
    pub jobs: Vec<JobSummary>,
    /// The transfers in each range of sizes, and last all of them. It is empty if no flow has a size.
    pub sizes: Vec<SizeBucket>,
    /// The names of the ten directions with the highest utilization, from the top.
    pub busiest_links: Vec<String>,
    /// What the steady-state engine's solver found.
    pub steady: Option<SteadyState>,
    /// The flow-level engine's figures for each link that transfers can fill.
    pub bottlenecks: Option<Vec<Bottleneck>>,
    /// What was assumed, left out or found in reading the scenario's files, and why `Auto` chose its engine.
    pub notes: Vec<String>,
    /// The warnings of the network and of the run, as text.
    pub warnings: Vec<String>,
}

fn known_format<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u32, D::Error> {
    let format = u32::deserialize(deserializer)?;

    formats::RESULTS.check(format).map(|()| format).map_err(de::Error::custom)
}

/// One direction of a link.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LinkSummary {
    /// The link's name, with `:reverse` for the other direction.
    pub name: String,
    /// All bytes sent, ACKs and retransmissions included, over what it could have sent.
    pub utilization: f64,
    /// The time average of the bytes waiting, without the packet being sent, over the packet size.
    pub mean_queue_packets: Option<f64>,
    /// The longest that queue got.
    pub max_queue_packets: Option<f64>,
    /// The time that the mean queue takes to send. With a shaper or classes, the mean wait of a byte.
    pub mean_queue_delay_seconds: Option<f64>,
    /// The queueing delay that half of the bytes sent did not exceed, from a sample of them.
    pub median_queue_delay_seconds: Option<f64>,
    /// The same for 95% of them.
    pub p95_queue_delay_seconds: Option<f64>,
    /// The same for 99% of them.
    pub p99_queue_delay_seconds: Option<f64>,
    /// All losses, whatever the cause.
    pub dropped_packets: Option<f64>,
    /// ECN marks.
    pub marked_packets: Option<f64>,
    /// The time for which it had failed. Its utilization is still over the whole period.
    pub failed_seconds: f64,
    /// The time for which PFC held it.
    #[serde(default)]
    pub paused_seconds: f64,
    /// Each of its classes, if it has any.
    #[serde(default)]
    pub classes: Vec<ClassSummary>,
}

/// One class of one direction of a link. Its figures are as in a [`LinkSummary`], for its own packets.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ClassSummary {
    /// The class's name.
    pub name: String,
    /// `LINK/CLASS`, by which its series and its figures go.
    pub full_name: String,
    /// What it sent, over what the whole link could have sent.
    pub utilization: f64,
    /// Its mean queue.
    pub mean_queue_packets: Option<f64>,
    /// The longest that queue got.
    pub max_queue_packets: Option<f64>,
    /// The mean wait of a byte that it sent.
    pub mean_queue_delay_seconds: Option<f64>,
    /// The median.
    pub median_queue_delay_seconds: Option<f64>,
    /// The 95th percentile.
    pub p95_queue_delay_seconds: Option<f64>,
    /// The 99th percentile.
    pub p99_queue_delay_seconds: Option<f64>,
    /// All its losses, those at the link's own policer included.
    pub dropped_packets: Option<f64>,
    /// ECN marks.
    pub marked_packets: Option<f64>,
    /// The time for which its link had failed.
    pub failed_seconds: f64,
}

/// A flow, or a whole group.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FlowSummary {
    /// Its name.
    pub name: String,
    /// Its members.
    pub count: u32,
    /// New data delivered, for the whole group, over the whole measured period.
    pub goodput_bps: f64,
    /// Jain's index of its members' goodputs while they were active: 1 if all are equal. It needs
    /// two members, and no `arrivals`.
    pub jain_index: Option<f64>,
    /// Data packets sent, retransmissions included.
    pub sent_packets: f64,
    /// The network-calculus engine's S_min, as a mean rate for the whole group.
    pub min_send_rate_bps: Option<f64>,
    /// Its S_max.
    pub max_send_rate_bps: Option<f64>,
    /// Spurious retransmissions that reached the receiver. Not every engine counts them.
    pub repeated_packets: Option<f64>,
    /// Its data packets that were lost.
    pub dropped_packets: Option<f64>,
    /// Its data packets that were marked.
    pub marked_packets: Option<f64>,
    /// The congestion window, averaged over active members.
    pub mean_cwnd_packets: Option<f64>,
    /// The round-trip time, averaged over active members.
    pub mean_rtt_seconds: Option<f64>,
    /// The one-way delay that half of its delivered packets did not exceed, from a sample of them.
    pub median_delay_seconds: Option<f64>,
    /// The same for 99% of them.
    pub p99_delay_seconds: Option<f64>,
    /// The standard deviation of that delay.
    pub jitter_seconds: Option<f64>,
    /// The median round trip of its packets, for TCP, RoCE or a ping.
    pub median_rtt_seconds: Option<f64>,
    /// The 99th percentile.
    pub p99_rtt_seconds: Option<f64>,
    /// Its dropped packets over those that it sent. A ping's include those on the way back.
    pub loss_share: Option<f64>,
    /// Reactions to congestion without a time-out. For RoCE, the cuts of its rate.
    pub window_cuts: Option<u64>,
    /// Retransmission time-outs.
    pub timeouts: Option<u64>,
    /// Transfers that started after the warm-up and finished.
    pub completed: u64,
    /// Those that were still under way at the end, and so are not in the completion times.
    pub unfinished: u64,
    /// Those that did not arrive whole and never will, as a datagram of theirs was dropped.
    #[serde(default)]
    pub lost: u64,
    /// The mean time from a transfer's start to its last ACK.
    pub mean_fct_seconds: Option<f64>,
    /// The median, within 0.1%.
    pub median_fct_seconds: Option<f64>,
    /// The 99th percentile, within 0.1%.
    pub p99_fct_seconds: Option<f64>,
    /// The longest.
    pub max_fct_seconds: Option<f64>,
    /// The median of each transfer's time over its ideal one.
    pub median_slowdown: Option<f64>,
    /// The 99th percentile.
    pub p99_slowdown: Option<f64>,
    /// A video's nominal bit rate, averaged over the time that its members played.
    pub mean_bitrate_bps: Option<f64>,
    /// The share of the time since they began to play in which they were stalled.
    pub stall_share: Option<f64>,
    /// How often they stalled, all together.
    pub stalls: Option<u64>,
    /// How often they changed their bit rate.
    pub bitrate_switches: Option<u64>,
    /// The mean time from a member's first request until it played, even in the warm-up.
    pub startup_seconds: Option<f64>,
    /// The members that never began to play.
    pub never_played: Option<u64>,
    /// What held it back; none if it sent nothing.
    pub limited_by: Option<Limit>,
    /// The link, where that was one.
    pub limiting_link: Option<String>,
}

impl Summary {
    /// The link direction called `name`.
    pub fn link(&self, name: &str) -> Option<&LinkSummary> {
        self.links.iter().find(|link| link.name == name)
    }

    /// The flow or group called `name`.
    pub fn flow(&self, name: &str) -> Option<&FlowSummary> {
        self.flows.iter().find(|flow| flow.name == name)
    }

    /// The job called `name`.
    pub fn job(&self, name: &str) -> Option<&JobSummary> {
        self.jobs.iter().find(|job| job.name == name)
    }

    pub(super) fn new(
        network: &Network,
        (totals, partial): (&Totals, bool),
        (endings, work): (&Endings, &Work),
        experiences: &mut Experiences,
    ) -> Self {
        let scenario = network.scenario();
        let warmup = Some(scenario.warmup.seconds()).filter(|&warmup| warmup < totals.reached);
        let warmup_seconds = warmup.unwrap_or(0.0);
        let seconds = (totals.reached - warmup_seconds).max(f64::MIN_POSITIVE);

        let links = network.port_ids().map(|id| LinkSummary::new(network, totals, id, seconds));
        let links: Vec<LinkSummary> = links.collect();
        let flows = endings.fairness.iter().enumerate().map(|(index, &fairness)| {
            FlowSummary::new(
                network,
                totals,
                index,
                (&endings.of_group(index), fairness, experiences.take(index)),
                seconds,
            )
        });

        Self {
            format: formats::RESULTS.0,
            version: crate::VERSION.into(),
            engine: scenario.engine.name().into(),
            seed: scenario.seed,
            partial,
            warmup_seconds,
            simulated_seconds: totals.reached,
            events: totals.events,
            wall_seconds: 0.0,
            step_seconds: None,
            totals: None,
            traffic: sums::of_traffic(network, endings),
            busiest_links: busiest(&links),
            links,
            flows: flows.collect(),
            jobs: work
                .repeats
                .iter()
                .filter_map(|(&index, own)| {
                    JobSummary::new(network, totals, &network.groups[index], own)
                })
                .collect(),
            sizes: match network.groups.iter().all(Group::is_endless) {
                true => Vec::new(),
                false => SizeBucket::all(&network.size_edges, &endings.by_size()),
            },
            steady: None,
            bottlenecks: None,
            notes: network.notes().to_vec(),
            warnings: Vec::new(),
        }
    }
}

fn busiest(links: &[LinkSummary]) -> Vec<String> {
    const MOST_LISTED: usize = 10;

    let mut used: Vec<&LinkSummary> = links.iter().filter(|link| link.utilization > 0.0).collect();
    used.sort_by(|a, b| b.utilization.total_cmp(&a.utilization));

    used.iter().take(MOST_LISTED).map(|link| link.name.clone()).collect()
}

impl LinkSummary {
    fn new(network: &Network, totals: &Totals, id: PortId, seconds: f64) -> Self {
        let (port, own) = (network.port(id), &totals.ports[id.index()]);
        let mean_queue = own.queue_integral / seconds;

        // An outage can take up the whole period.
        let rate = port.rate_between(totals.reached - seconds, totals.reached);
        let rate = if rate > 0.0 { rate } else { port.rate };

        // A port that cannot queue is not sampled.
        let waits = (count(own.sent) > 0.0).then(|| totals.waits[id.index()].unwrap_or_default());

        Self {
            name: port.name.clone(),
            utilization: within(count(own.sent) / rate / seconds, 0.0, 1.0),
            mean_queue_packets: Some(mean_queue),
            max_queue_packets: Some(own.longest_queue),
            mean_queue_delay_seconds: match port.management {
                Some(_) if mean_queue > 0.0 => {
                    (count(own.sent) > 0.0).then(|| own.queue_integral / own.sent)
                }
                _ => Some(mean_queue / rate),
            },
            median_queue_delay_seconds: waits.map(|waits| waits.median),
            p95_queue_delay_seconds: waits.map(|waits| waits.p95),
            p99_queue_delay_seconds: waits.map(|waits| waits.p99),
            dropped_packets: Some(count(own.dropped)),
            marked_packets: Some(count(own.marked)),
            failed_seconds: network
                .port(network.link_of(id))
                .failed_seconds(totals.reached - seconds, totals.reached),
            paused_seconds: own.paused,
            classes: port
                .classes()
                .iter()
                .map(|&class| {
                    Self::new(network, totals, class, seconds)
                        .into_class(network.class_name(network.port(class)))
                })
                .collect(),
        }
    }

    fn into_class(self, name: &str) -> ClassSummary {
        ClassSummary {
            name: name.into(),
            full_name: self.name,
            utilization: self.utilization,
            mean_queue_packets: self.mean_queue_packets,
            max_queue_packets: self.max_queue_packets,
            mean_queue_delay_seconds: self.mean_queue_delay_seconds,
            median_queue_delay_seconds: self.median_queue_delay_seconds,
            p95_queue_delay_seconds: self.p95_queue_delay_seconds,
            p99_queue_delay_seconds: self.p99_queue_delay_seconds,
            dropped_packets: self.dropped_packets,
            marked_packets: self.marked_packets,
            failed_seconds: self.failed_seconds,
        }
    }
}

impl FlowSummary {
    fn new(
        network: &Network,
        totals: &Totals,
        index: usize,
        (completions, fairness, mut experience): (&Completions, Fairness, Experience),
        seconds: f64,
    ) -> Self {
        let (group, own) = (&network.groups[index], &totals.groups[index]);
        let tcp = group.sender.has_acks().then_some(own.activity);
        let active =
            tcp.filter(|activity| activity.seconds() > 0.0 && group.sender.tcp().is_some());
        let (limited_by, limiting_port) = limit::find(network, totals, index, seconds);
        let [one_way, round_trip] = experience.delays.each_mut().map(|delays| delays.spread());
        let viewing = matches!(group.content, Content::Video(_)).then_some(experience.viewing);

        Self {
            name: group.name.clone(),
            count: group.count,
            goodput_bps: count(own.delivered) * group.payload_bytes * 8.0 / seconds,
            jain_index: fairness.index(),
            sent_packets: count(own.sent),
            min_send_rate_bps: own.bounds.map(|[least, _]| network.bits(least) / seconds),
            max_send_rate_bps: own.bounds.map(|[_, most]| network.bits(most) / seconds),
            repeated_packets: own.repeated,
            dropped_packets: Some(count(own.dropped)),
            marked_packets: Some(count(own.marked)),
            mean_cwnd_packets: active.map(|active| active.window_integral / active.seconds()),
            mean_rtt_seconds: active.and_then(|active| active.mean_rtt()),
            median_delay_seconds: one_way.map(|own| own.median),
            p99_delay_seconds: one_way.map(|own| own.p99),
            jitter_seconds: one_way.map(|own| own.deviation),
            median_rtt_seconds: round_trip.map(|own| own.median),
            p99_rtt_seconds: round_trip.map(|own| own.p99),
            // What was sent in the warm-up may be dropped after it.
            loss_share: (count(own.sent) > 0.0)
                .then(|| count(own.dropped) / own.sent.max(own.dropped)),
            window_cuts: tcp.map(|activity| activity.window_cuts),
            timeouts: tcp.map(|activity| activity.timeouts),
            completed: completions.times.count(),
            unfinished: completions.unfinished,
            lost: completions.lost,
            mean_fct_seconds: completions.times.mean(),
            median_fct_seconds: completions.times.quantile(0.5),
            p99_fct_seconds: completions.times.quantile(0.99),
            max_fct_seconds: completions.times.max(),
            median_slowdown: completions.slowdowns.quantile(0.5),
            p99_slowdown: completions.slowdowns.quantile(0.99),
            mean_bitrate_bps: viewing.and_then(|own| own.mean_bitrate()),
            stall_share: viewing.and_then(|own| own.stall_share()),
            stalls: viewing.map(|own| own.stalls),
            bitrate_switches: viewing.map(|own| own.switches),
            startup_seconds: viewing.and_then(|own| own.mean_startup()),
            never_played: viewing.map(|own| (group.count - own.started()).into()),
            limited_by,
            limiting_link: limiting_port.map(|port| network.port(port).name.clone()),
        }
    }
}
