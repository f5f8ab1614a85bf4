//! A summary as a flat list of numbers.

use super::{FlowSummary, LinkSummary, SizeBucket, Summary};

/// One number of a summary.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Figure<'a> {
    /// `link`, `flow` or `size`.
    pub kind: &'static str,
    /// The link, flow or range of sizes.
    pub name: &'a str,
    /// The field's name.
    pub metric: &'static str,
    /// Its value, if it applies.
    pub value: Option<f64>,
}

type Field<T> = (&'static str, fn(&T) -> Option<f64>);

/// Lists fields by name. Counts are marked with `as f64`.
macro_rules! fields {
    ($($field:ident $(as $float:ty)?),* $(,)?) => {
        &[$((stringify!($field), |own| {
            let value = Option::from(own.$field);
            value$(.map(|count: u64| count as $float))?
        })),*]
    };
}

const OF_LINKS: &[Field<LinkSummary>] = fields![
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
];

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

/// The names of the figures of one `kind`.
pub(crate) fn metrics(kind: &str) -> Vec<&'static str> {
    match kind {
        "link" => OF_LINKS.iter().map(|field| field.0).collect(),
        "flow" => OF_FLOWS.iter().map(|field| field.0).collect(),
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
            | ("flow" | "size", "mean_fct_seconds" | "p99_fct_seconds")
            | ("size", "median_slowdown" | "p99_slowdown")
    )
}

impl Summary {
    /// The figures of every link, flow and range of sizes.
    pub fn figures(&self) -> impl Iterator<Item = Figure<'_>> {
        let links = self.links.iter().flat_map(|link| of("link", &link.name, link, OF_LINKS));
        let flows = self.flows.iter().flat_map(|flow| of("flow", &flow.name, flow, OF_FLOWS));
        let sizes = self.sizes.iter().flat_map(|size| of("size", &size.name, size, OF_SIZES));

        links.chain(flows).chain(sizes)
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
