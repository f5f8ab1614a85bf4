//! The figures of a run.

use ordered_float::OrderedFloat;

use super::{
    MOST_ROWS, counted, findings, label, optional, packets, rate, section, slowdown, time,
};
use crate::outcome::{FlowSummary, Limit, LinkSummary, SizeBucket, Summary};
use crate::units::Time;

/// The rows that the tables of links, flows, transfers and sizes share.
const SCREEN_ROWS: usize = 20;
const LEAST_ROWS: usize = 3;

/// The main figures of a run, with their units.
pub fn summary_table(summary: &Summary) -> String {
    let heading = format!(
        "{}{} engine, seed {}: measured from {} to {}; {} in {}{}\n",
        if summary.partial { "PARTIAL run of the " } else { "" },
        summary.engine,
        summary.seed,
        format_args!("{:.12}", Time::from_seconds(summary.warmup_seconds)),
        format_args!("{:.12}", Time::from_seconds(summary.simulated_seconds)),
        counted(summary.events, "event"),
        time(summary.wall_seconds),
        summary.step_seconds.map_or(String::new(), |step| format!(", in steps of {}", time(step))),
    );

    let (links, sizes) = (notable_links(summary), filled_sizes(summary));
    let with_transfers: Vec<&FlowSummary> = summary
        .flows
        .iter()
        .filter(|flow| flow.completed + flow.unfinished + flow.lost > 0)
        .collect();

    let lengths = [links.len(), summary.flows.len(), with_transfers.len()];
    let fits = |most: &usize| {
        sizes.len() + lengths.map(|rows| rows.min(*most)).iter().sum::<usize>() <= SCREEN_ROWS
    };
    let most = (LEAST_ROWS..=MOST_ROWS).rfind(fits).unwrap_or(LEAST_ROWS);

    heading
        + &link_table(links, most)
        + &flows(summary, most)
        + &transfers(&with_transfers, most)
        + &size_table(&sizes)
        + &findings::sections(summary)
}

fn whole_packets(packets: f64) -> String {
    format!("{packets:.0} pkt")
}

/// The directions that carry more than ACKs alone usually do.
pub(super) fn notable_links(summary: &Summary) -> Vec<&LinkSummary> {
    let is_notable = |(index, link): &(usize, &LinkSummary)| {
        let opposite = summary.links.get(index ^ 1).unwrap_or(link);
        link.mean_queue_packets >= Some(0.05) || link.utilization > 0.1 * opposite.utilization
    };

    summary.links.iter().enumerate().filter(is_notable).map(|(_, link)| link).collect()
}

fn link_table(mut links: Vec<&LinkSummary>, most: usize) -> String {
    let title = if links.len() > most { "busiest links" } else { "link" };
    if links.len() > most {
        links.sort_by_key(|link| OrderedFloat(-link.utilization));
    }

    let rows = links.into_iter().map(|link| {
        vec![
            label(&link.name),
            format!("{:.1} %", 100.0 * link.utilization),
            optional(link.mean_queue_packets, packets),
            optional(link.mean_queue_delay_seconds, time),
            optional(link.p99_queue_delay_seconds, time),
            optional(link.dropped_packets, whole_packets),
            optional(link.marked_packets, whole_packets),
        ]
    });

    let header =
        [title, "utilization", "mean queue", "queue delay", "99th pct", "dropped", "marked"];
    section(&header, 0, rows, most)
}

fn flows(summary: &Summary, most: usize) -> String {
    let rows = summary.flows.iter().map(|flow| {
        vec![
            label(&flow.name),
            flow.count.to_string(),
            rate(flow.goodput_bps),
            optional(flow.jain_index, |index| format!("{index:.3}")),
            optional(flow.mean_cwnd_packets, packets),
            optional(flow.mean_rtt_seconds, time),
            limit(flow),
        ]
    });

    section(
        &["flow", "count", "goodput", "fairness", "mean cwnd", "mean RTT", "limited by"],
        1,
        rows,
        most,
    )
}

fn limit(flow: &FlowSummary) -> String {
    match flow.limited_by {
        Some(Limit::Link) => format!("link {}", label(flow.limiting_link.as_deref().unwrap_or(""))),
        Some(Limit::WindowCap) => "its window cap".into(),
        Some(Limit::Source) => "its source".into(),
        Some(Limit::SlowStart) => "slow start".into(),
        None => "(sent nothing)".into(),
    }
}

fn transfers(flows: &[&FlowSummary], most: usize) -> String {
    let rows = flows.iter().map(|flow| {
        vec![
            label(&flow.name),
            flow.completed.to_string(),
            flow.unfinished.to_string(),
            flow.lost.to_string(),
            optional(flow.mean_fct_seconds, time),
            optional(flow.median_fct_seconds, time),
            optional(flow.p99_fct_seconds, time),
        ]
    });

    let header =
        ["transfers", "completed", "unfinished", "lost", "mean time", "median", "99th pct"];
    section(&header, 0, rows, most)
}

/// The ranges that have any transfers, and all of them together unless that is the same.
fn filled_sizes(summary: &Summary) -> Vec<&SizeBucket> {
    let mut filled: Vec<_> =
        summary.sizes.iter().filter(|own| own.completed + own.unfinished + own.lost > 0).collect();
    if filled.len() == 2 {
        filled.pop();
    }

    filled
}

fn size_table(sizes: &[&SizeBucket]) -> String {
    let rows = sizes.iter().map(|bucket| {
        vec![
            bucket.name.clone(),
            bucket.completed.to_string(),
            bucket.lost.to_string(),
            optional(bucket.mean_fct_seconds, time),
            optional(bucket.p99_fct_seconds, time),
            optional(bucket.median_slowdown, slowdown),
            optional(bucket.p99_slowdown, slowdown),
        ]
    });

    let header =
        ["size", "completed", "lost", "mean time", "99th pct", "median slowdown", "99th pct"];
    section(&header, 0, rows, MOST_ROWS)
}
