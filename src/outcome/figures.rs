//! A summary as a flat list of numbers.

use super::{
    ClassSummary, FlowSummary, JobSummary, LinkSummary, NetworkTotals, SizeBucket, Summary,
    TrafficSummary,
};

/// One number of a summary.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Figure<'a> {
    /// `link`, `flow`, `size`, `job`, `traffic` or `network`.
    pub kind: &'static str,
    /// Whose it is. The network's name is `totals`.
    pub name: &'a str,
    /// The field's name. Those of `traffic` and `network` have `total_` before it, so that a choice of rows by their
    /// metric counts nothing twice.
    pub metric: &'static str,
    /// Its value, if it applies.
    pub value: Option<f64>,
}

type Field<T> = (&'static str, fn(&T) -> Option<f64>);

/// Lists fields by name. Counts are marked with `as f64`.
macro_rules! fields {
    ($($field:ident $(as $float:ty)?),* $(,)?) => {
        fields![""; $($field $(as $float)?),*]
    };
    ($prefix:literal; $($field:ident $(as $float:ty)?),* $(,)?) => {
        &[$((concat!($prefix, stringify!($field)), |own| {
            let value = Option::from(own.$field);
            value$(.map(|count: u64| count as $float))?
        })),*]
    };
}

/// Links and their classes have the same figures, but for one of a link's `own`.
macro_rules! queue_fields {
    ($($own:ident)?) => {
        fields![
            utilization,
            mean_queue_packets,
            max_queue_packets,
            mean_queue_delay_seconds,
            median_queue_delay_seconds,
            p95_queue_delay_seconds,
            p99_queue_delay_seconds,
            dropped_packets,
            marked_packets,
            failed_seconds,
            $($own,)?
        ]
    };
}

const OF_LINKS: &[Field<LinkSummary>] = queue_fields!(paused_seconds);
const OF_CLASSES: &[Field<ClassSummary>] = queue_fields!();

const OF_FLOWS: &[Field<FlowSummary>] = fields![
    goodput_bps,
    jain_index,
    sent_packets,
    min_send_rate_bps,
    max_send_rate_bps,
    repeated_packets,
    dropped_packets,
    marked_packets,
    mean_cwnd_packets,
    mean_rtt_seconds,
    window_cuts as f64,
    timeouts as f64,
    completed as f64,
    unfinished as f64,
    lost as f64,
    mean_fct_seconds,
    median_fct_seconds,
    p99_fct_seconds,
    median_slowdown,
    p99_slowdown,
    max_fct_seconds,
    median_delay_seconds,
    p99_delay_seconds,
    jitter_seconds,
    median_rtt_seconds,
    p99_rtt_seconds,
    loss_share,
    mean_bitrate_bps,
    stall_share,
    stalls as f64,
    bitrate_switches as f64,
    startup_seconds,
    never_played as f64,
];

const OF_SIZES: &[Field<SizeBucket>] = fields![
    completed as f64,
    unfinished as f64,
    lost as f64,
    mean_fct_seconds,
    median_fct_seconds,
    p99_fct_seconds,
    mean_slowdown,
    median_slowdown,
    p99_slowdown,
];

const OF_JOBS: &[Field<JobSummary>] = fields![
    completed as f64,
    unfinished as f64,
    mean_seconds,
    p99_seconds,
    bus_bandwidth_bps,
    alone_seconds,
    slowdown,
];

const OF_TRAFFIC: &[Field<TrafficSummary>] = fields![
    "total_";
    goodput_bps,
    dropped_packets,
    loss_share,
    completed as f64,
    unfinished as f64,
    lost as f64,
    mean_fct_seconds,
    median_fct_seconds,
    p99_fct_seconds,
    p99_slowdown,
];

const OF_NETWORK: &[Field<NetworkTotals>] = fields![
    "total_";
    goodput_bps,
    dropped_packets,
    max_utilization,
    max_queue_delay_seconds,
    loss_share,
    mean_fct_seconds,
    p99_fct_seconds,
];

/// The name of the summary's field that a `metric` is.
pub(crate) fn field_of(metric: &str) -> &str {
    metric.strip_prefix("total_").unwrap_or(metric)
}

/// The names of the figures of one `kind`.
pub(crate) fn metrics(kind: &str) -> Vec<&'static str> {
    match kind {
        "link" => OF_LINKS.iter().map(|field| field.0).collect(),
        "flow" => OF_FLOWS.iter().map(|field| field.0).collect(),
        "job" => OF_JOBS.iter().map(|field| field.0).collect(),
        "traffic" => OF_TRAFFIC.iter().map(|field| field.0).collect(),
        "network" => OF_NETWORK.iter().map(|field| field.0).collect(),
        _ => OF_SIZES.iter().map(|field| field.0).collect(),
    }
}

impl Figure<'_> {
    /// Whether it is among the few that say most about its link, flow or range of sizes.
    #[doc(hidden)]
    pub fn is_main(&self) -> bool {
        is_main(self.kind, self.metric)
    }
}

pub(crate) fn is_main(kind: &str, metric: &str) -> bool {
    matches!(
        (kind, metric),
        ("link", "utilization" | "mean_queue_packets" | "dropped_packets" | "marked_packets")
            | ("flow", "goodput_bps" | "mean_cwnd_packets" | "mean_rtt_seconds" | "lost")
            | ("flow", "p99_delay_seconds" | "mean_bitrate_bps" | "stall_share")
            | ("flow" | "size", "mean_fct_seconds" | "p99_fct_seconds")
            | ("link", "paused_seconds")
            | ("job", "mean_seconds" | "bus_bandwidth_bps" | "slowdown")
            | ("size", "median_slowdown" | "p99_slowdown")
    )
}

impl Summary {
    /// The figures of every link, flow, range of sizes, job and item of traffic, and the totals. A class counts as a link, after its own.
    pub fn figures(&self) -> impl Iterator<Item = Figure<'_>> {
        let links = self.links.iter().flat_map(|link| {
            let classes = link
                .classes
                .iter()
                .flat_map(|class| of("link", &class.full_name, class, OF_CLASSES));
            of("link", &link.name, link, OF_LINKS).chain(classes)
        });
        let flows = self.flows.iter().flat_map(|flow| of("flow", &flow.name, flow, OF_FLOWS));
        let sizes = self.sizes.iter().flat_map(|size| of("size", &size.name, size, OF_SIZES));

        let jobs = self.jobs.iter().flat_map(|job| of("job", &job.name, job, OF_JOBS));
        let traffic = self.traffic.iter().flat_map(|own| of("traffic", &own.name, own, OF_TRAFFIC));
        let totals = self.totals.iter().flat_map(|own| of("network", "totals", own, OF_NETWORK));

        links.chain(flows).chain(sizes).chain(jobs).chain(traffic).chain(totals)
    }
}

fn of<'a, T>(
    kind: &'static str,
    name: &'a str,
    subject: &'a T,
    fields: &'static [Field<T>],
) -> impl Iterator<Item = Figure<'a>> {
    fields.iter().map(move |&(metric, value)| Figure { kind, name, metric, value: value(subject) })
}
