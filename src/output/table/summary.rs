//! The figures of a run.

use ordered_float::OrderedFloat;

use super::{MOST_ROWS, counted, findings, name, optional, packets, rate, section, time};
use crate::outcome::{FlowSummary, Limit, LinkSummary, Summary};
use crate::units::Time;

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

    heading + &links(summary) + &flows(summary) + &transfers(summary) + &findings::sections(summary)
}

fn whole_packets(packets: f64) -> String {
    format!("{packets:.0} pkt")
}

/// The busiest directions that carry more than ACKs alone usually do.
fn links(summary: &Summary) -> String {
    let is_notable = |(index, link): &(usize, &LinkSummary)| {
        let opposite = &summary.links[index ^ 1];
        link.mean_queue_packets >= Some(0.05) || link.utilization > 0.1 * opposite.utilization
    };
    let mut links: Vec<_> = summary.links.iter().enumerate().filter(is_notable).collect();
    if links.len() > MOST_ROWS {
        links.sort_by_key(|(_, link)| OrderedFloat(-link.utilization));
    }

    let rows = links.into_iter().map(|(_, link)| {
        vec![
            name(&link.name),
            format!("{:.1} %", 100.0 * link.utilization),
            optional(link.mean_queue_packets, packets),
            optional(link.mean_queue_delay_seconds, time),
            optional(link.p99_queue_delay_seconds, time),
            optional(link.dropped_packets, whole_packets),
            optional(link.marked_packets, whole_packets),
        ]
    });

    let header =
        ["link", "utilization", "mean queue", "queue delay", "99th pct", "dropped", "marked"];
    section(&header, 0, rows, MOST_ROWS)
}

fn flows(summary: &Summary) -> String {
    let rows = summary.flows.iter().map(|flow| {
        vec![
            name(&flow.name),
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
        MOST_ROWS,
    )
}

fn limit(flow: &FlowSummary) -> String {
    match flow.limited_by {
        Some(Limit::Link) => format!("link {}", name(flow.limiting_link.as_deref().unwrap_or(""))),
        Some(Limit::WindowCap) => "its window cap".into(),
        Some(Limit::Source) => "its source".into(),
        Some(Limit::SlowStart) => "slow start".into(),
        None => "(sent nothing)".into(),
    }
}

fn transfers(summary: &Summary) -> String {
    let with_transfers = summary.flows.iter().filter(|flow| flow.completed + flow.unfinished > 0);
    let rows = with_transfers.map(|flow| {
        vec![
            name(&flow.name),
            flow.completed.to_string(),
            flow.unfinished.to_string(),
            optional(flow.mean_fct_seconds, time),
            optional(flow.median_fct_seconds, time),
            optional(flow.p99_fct_seconds, time),
        ]
    });

    let header = ["transfers", "completed", "unfinished", "mean time", "median", "99th pct"];
    section(&header, 0, rows, MOST_ROWS)
}
