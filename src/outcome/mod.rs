//! What a run gives: a summary, time series and completion times.

mod buckets;
mod cautions;
mod completions;
mod deadlock;
mod delays;
mod fairness;
mod figures;
mod flow_level;
mod jobs;
mod limit;
mod packet_cost;
mod recorder;
pub(crate) mod rounding;
mod sample;
mod sizes;
mod steady;
mod summary;
mod sums;
mod tally;
mod totals;
mod track;
mod viewing;
mod waits;
mod weak_spots;

use std::sync::Arc;

use crate::diagnostic::Diagnostic;
use crate::network::Site;
use crate::scenario::{Link, Scenario};
pub use completions::Transfer;
pub(crate) use completions::{Delivery, Ending};
pub(crate) use delays::Countdown;
pub use figures::Figure;
pub(crate) use figures::{field_of, is_main, metrics};
pub use flow_level::{Averages, Bottleneck, Equations, Histograms};
pub use jobs::JobSummary;
pub use limit::Limit;
pub use recorder::Recording;
pub(crate) use recorder::{LinkTracks, MemberTracks, Recorder, Trip};
pub use sizes::SizeBucket;
pub(crate) use sizes::size_names;
pub use steady::{Scaling, ScalingPoint, SteadyState};
pub use summary::{ClassSummary, FlowSummary, LinkSummary, Summary};
pub use sums::{NetworkTotals, TrafficSummary};
pub(crate) use totals::{Activity, GroupTotals, PortTotals, Restraint, Totals};
pub(crate) use waits::{Percentiles, Waits, scatter};

/// Everything that a run found.
///
/// ```
/// use fluidsim::{Network, models, outcome::Metric};
///
/// let outcome = Network::from_file(&models::find("red_bottleneck")?.file())?.run()?;
/// let queue = outcome.series_of(Metric::Queue).next().expect("the link is recorded");
///
/// assert!(queue.points.iter().all(|point| point.max <= 40.0));
/// assert!(outcome.summary.link("bottleneck").is_some_and(|link| link.utilization > 0.8));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Outcome {
    /// The scenario that was run, with every name filled in.
    pub scenario: Scenario,
    /// The names of its nodes.
    pub nodes: Vec<String>,
    #[cfg_attr(not(feature = "plots"), expect(dead_code, reason = "only plots use it"))]
    pub(crate) sites: Vec<Site>,
    /// Its links and those of its topology, in the order of the summary.
    #[cfg_attr(not(feature = "plots"), expect(dead_code, reason = "only plots use it"))]
    pub(crate) links: Arc<[Link]>,
    /// The figures of the measured period.
    pub summary: Summary,
    /// Time series over the whole run, as far as they were recorded.
    pub series: Vec<Series>,
    /// Where they begin: at 0, or with the first flow if nine tenths of the run lie before it.
    pub series_start_seconds: f64,
    /// A record of each transfer, if they were recorded, in order of their ends.
    pub transfers: Vec<Transfer>,
    /// From the steady-state engine, if it was recording: links in the order that they congest.
    pub scaling: Vec<Scaling>,
    /// From the flow-level engine, if it was recording: one for each of the summary's bottlenecks.
    pub histograms: Vec<Histograms>,
    /// Whether the observer ended the run. An engine may also end an unstable one.
    pub was_cancelled: bool,
    /// What the run showed that bears on its figures. The network's own warnings are not repeated.
    pub warnings: Vec<Diagnostic>,
    /// How it was run, such as why `Auto` chose the engine that answered. The network's own notes are not repeated.
    pub notes: Vec<String>,
    /// After a fluid run, about how long the packet engine would take.
    pub(crate) packet_seconds: f64,
    /// Whether its series have stretches in which settled flows were skipped.
    #[cfg_attr(not(feature = "plots"), allow(dead_code, reason = "only plots read it"))]
    pub(crate) has_skips: bool,
    /// What the recording left out.
    pub omissions: Vec<String>,
}

/// One quantity over time.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Series {
    /// The link, flow or host. A link's class is named as `LINK/CLASS`.
    pub name: String,
    /// The member of the group, from 0, for what is recorded by sender.
    pub member: Option<u32>,
    /// The quantity.
    pub metric: Metric,
    /// The length of each point's bucket.
    pub bucket_seconds: f64,
    /// In order of time. Buckets in which the quantity did not exist have no point.
    pub points: Vec<Point>,
}

/// One bucket of a series.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Point {
    /// The middle of the bucket.
    pub time_seconds: f64,
    /// The least value in the bucket.
    pub min: f64,
    /// The time average.
    pub mean: f64,
    /// The greatest value.
    pub max: f64,
}

/// What a series measures.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Metric {
    /// A link's queue.
    Queue,
    /// RED's average of it.
    RedAverage,
    /// The share of a link's capacity in use.
    Utilization,
    /// The capacity of a link whose rate varies.
    Capacity,
    /// A link's losses.
    Drops,
    /// A link's ECN marks.
    Marks,
    /// New data delivered for a whole group.
    Goodput,
    /// The network-calculus engine's S_min for a whole group, as a rate.
    MinSendRate,
    /// Its S_max.
    MaxSendRate,
    /// A sender's congestion window.
    Cwnd,
    /// A sender's rate.
    SendRate,
    /// A sender's round-trip time.
    Rtt,
    /// All that a host sends, ACKs included.
    HostSendRate,
    /// All that reaches a host for itself.
    HostReceiveRate,
    /// The time that a queue takes to leave, where that is not simply its length over its link's rate.
    QueueDelay,
    /// The one-way delay of a flow's datagrams.
    Delay,
    /// The round trip of a ping.
    PingRtt,
    /// The playing time that a viewer has fetched ahead.
    VideoBuffer,
    /// The bit rate that a viewer is playing, which is zero in a stall.
    VideoBitrate,
    /// The share of the time for which PFC holds a link.
    Paused,
    /// The share of the time in which a job's ranks have a message under way. The member is the first of those ranks.
    RanksSending,
    /// The same for their computing.
    RanksComputing,
    /// A sender's slow-start threshold, while it has one.
    Ssthresh,
    /// How often a sender's retransmission timer fires. A sender without a time-out has no such series.
    Timeouts,
}

/// What a series is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Subject {
    /// One direction of a link.
    Link,
    /// A flow, or one of its members.
    Flow,
    /// A node at which flows start or end.
    Host,
}

impl Subject {
    /// `link`, `flow` or `host`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Link => "link",
            Self::Flow => "flow",
            Self::Host => "host",
        }
    }
}

impl Metric {
    /// The name in CSV files, which includes the unit.
    pub fn name(self) -> &'static str {
        match self {
            Self::Queue => "queue_packets",
            Self::RedAverage => "red_average_packets",
            Self::Utilization => "utilization",
            Self::Capacity => "capacity_bps",
            Self::Drops => "dropped_packets_per_second",
            Self::Marks => "marked_packets_per_second",
            Self::Goodput => "goodput_bps",
            Self::MinSendRate => "min_send_rate_bps",
            Self::MaxSendRate => "max_send_rate_bps",
            Self::Cwnd => "cwnd_packets",
            Self::Ssthresh => "ssthresh_packets",
            Self::Timeouts => "timeouts_per_second",
            Self::SendRate | Self::HostSendRate => "send_rate_bps",
            Self::HostReceiveRate => "receive_rate_bps",
            Self::Rtt => "rtt_seconds",
            Self::QueueDelay => "queue_delay_seconds",
            Self::Delay => "delay_seconds",
            Self::PingRtt => "ping_rtt_seconds",
            Self::VideoBuffer => "video_buffer_seconds",
            Self::VideoBitrate => "video_bitrate_bps",
            Self::Paused => "paused_share",
            Self::RanksSending => "sending_share",
            Self::RanksComputing => "computing_share",
        }
    }

    /// What it is measured on.
    pub fn subject(self) -> Subject {
        match self {
            Self::Queue
            | Self::RedAverage
            | Self::Utilization
            | Self::Capacity
            | Self::Drops
            | Self::Marks
            | Self::Paused
            | Self::QueueDelay => Subject::Link,
            Self::Goodput
            | Self::MinSendRate
            | Self::MaxSendRate
            | Self::Cwnd
            | Self::Ssthresh
            | Self::Timeouts
            | Self::SendRate
            | Self::Rtt
            | Self::Delay
            | Self::PingRtt
            | Self::VideoBuffer
            | Self::RanksSending
            | Self::RanksComputing
            | Self::VideoBitrate => Subject::Flow,
            Self::HostSendRate | Self::HostReceiveRate => Subject::Host,
        }
    }
}

impl Outcome {
    /// For an engine without a retransmission timer.
    pub(crate) fn clear_timeouts(&mut self) {
        self.summary.flows.iter_mut().for_each(|flow| flow.timeouts = None);
    }

    /// The recorded series of `metric`.
    pub fn series_of(&self, metric: Metric) -> impl Iterator<Item = &Series> {
        self.series.iter().filter(move |series| series.metric == metric)
    }

    pub(crate) fn note(&mut self, note: String) {
        self.summary.notes.push(note.clone());
        self.notes.push(note);
    }

    /// Adds a `remark` to the help of each warning of a weak spot.
    pub(crate) fn add_to_weak_spots(&mut self, remark: &str) {
        // In the summary, the run's warnings follow the network's.
        let texts = self.summary.warnings.iter_mut().rev();

        for (warning, text) in self.warnings.iter_mut().rev().zip(texts) {
            if warning.is_weak_spot() {
                warning.help = format!("{}; {remark}", warning.help);
                *text = warning.to_string();
            }
        }
    }

    pub(crate) fn warn(&mut self, warnings: impl IntoIterator<Item = Diagnostic>) {
        for warning in warnings {
            self.summary.warnings.push(warning.to_string());
            self.warnings.push(warning);
        }
    }
}
