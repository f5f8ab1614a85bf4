//! The figures of a run.

use super::{
    MOST_ROWS, counted, fabric, findings, label, links, optional, packets, rate, section, slowdown,
    time,
};
use crate::outcome::{FlowSummary, Limit, SizeBucket, Summary};
use crate::output::metric::Dimension;
use crate::units::Time;

/// The rows that all the tables share.
const SCREEN_ROWS: usize = 20;
const LEAST_ROWS: usize = 3;

/// A run that ended with its work has an end of many digits, of which a few are enough.
pub(in crate::output) fn measured_period(summary: &Summary) -> String {
    let (start, end) = (summary.warmup_seconds, summary.simulated_seconds);
    let [from, to] = [start, end].map(Time::from_seconds);

    let is_round = format!("{to:.12}") == format!("{to:.6}");
    let digits =
        if is_round { 12 } else { (4.0 + (end / (end - start)).log10()).ceil().min(12.0) as usize };
    format!("measured from {from:.12} to {to:.digits$}")
}

/// The main figures of a run, with their units.
pub fn summary_table(summary: &Summary) -> String {
    let heading = format!(
        "{}{} engine, seed {}: {}; {} in {}{}\n",
        if summary.partial { "PARTIAL run of the " } else { "" },
        summary.engine,
        summary.seed,
        measured_period(summary),
        counted(summary.events, "event"),
        time(summary.wall_seconds),
        summary.step_seconds.map_or(String::new(), |step| format!(", in steps of {}", time(step))),
    );

    let (links, sizes) = (links::rows(summary, MOST_ROWS), filled_sizes(summary));
    let flows_with = |has: fn(&FlowSummary) -> bool| -> Vec<&FlowSummary> {
        summary.flows.iter().filter(|flow| has(flow)).collect()
    };
    let of_video = flows_with(|flow| flow.stalls.is_some());
    let of_datagrams =
        flows_with(|flow| flow.window_cuts.is_none() && flow.median_delay_seconds.is_some());
    let with_transfers = flows_with(|flow| {
        flow.stalls.is_none() && flow.completed + flow.unfinished + flow.lost > 0
    });

    let lengths = [
        summary.jobs.len(),
        summary.traffic.iter().filter(|item| item.flows > 1).count(),
        fabric::paused_links(summary).len(),
        links.len(),
        summary.flows.len(),
        of_video.len(),
        of_datagrams.len(),
        with_transfers.len(),
    ];
    let fits = |most: &usize| {
        sizes.len() + lengths.map(|rows| rows.min(*most)).iter().sum::<usize>() <= SCREEN_ROWS
    };
    let most = (LEAST_ROWS..=MOST_ROWS).rfind(fits).unwrap_or(LEAST_ROWS);

    heading
        + &fabric::jobs(summary, most)
        + &sums(summary, most)
        + &links::table(links, most)
        + &fabric::pauses(summary, most)
        + &flows(summary, most)
        + &datagrams(&of_datagrams, most)
        + &videos(&of_video, most)
        + &transfers(&with_transfers, most)
        + &size_table(&sizes)
        + &findings::sections(summary)
}

/// The items of traffic that are many flows, which no other table adds up.
fn sums(summary: &Summary, most: usize) -> String {
    let items: Vec<_> = summary.traffic.iter().filter(|item| item.flows > 1).collect();
    let rows = items.iter().map(|item| {
        vec![
            label(&item.name),
            item.flows.to_string(),
            rate(item.goodput_bps),
            optional(item.dropped_packets, |packets| format!("{packets:.0} pkt")),
            optional(item.mean_fct_seconds, time),
            optional(item.p99_fct_seconds, time),
        ]
    });

    section(&["traffic", "flows", "goodput", "dropped", "mean time", "99th pct"], 0, rows, most)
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

pub(in crate::output) fn limit(flow: &FlowSummary) -> String {
    match flow.limited_by {
        Some(Limit::Link) => format!("link {}", label(flow.limiting_link.as_deref().unwrap_or(""))),
        Some(Limit::WindowCap) => "its window cap".into(),
        Some(Limit::Source) => "its source".into(),
        Some(Limit::SlowStart) => "slow start".into(),
        None => "(sent nothing)".into(),
    }
}

fn datagrams(flows: &[&FlowSummary], most: usize) -> String {
    let rows = flows.iter().map(|flow| {
        vec![
            label(&flow.name),
            optional(flow.median_delay_seconds, time),
            optional(flow.p99_delay_seconds, time),
            optional(flow.jitter_seconds, time),
            optional(flow.loss_share, small_share),
            optional(flow.median_rtt_seconds, time),
            optional(flow.p99_rtt_seconds, time),
        ]
    });

    let header =
        ["datagrams", "median delay", "99th pct", "jitter", "loss", "median RTT", "99th pct"];
    section(&header, 0, rows, most)
}

fn videos(flows: &[&FlowSummary], most: usize) -> String {
    let count = |count: Option<u64>| count.unwrap_or_default().to_string();
    let rows = flows.iter().map(|flow| {
        vec![
            label(&flow.name),
            optional(flow.mean_bitrate_bps, rate),
            optional(flow.stall_share, small_share),
            count(flow.stalls),
            count(flow.bitrate_switches),
            optional(flow.startup_seconds, time),
        ]
    });

    section(&["video", "mean bit rate", "stalled", "stalls", "switches", "start-up"], 0, rows, most)
}

fn small_share(share: f64) -> String {
    Dimension::SmallShare.show(share)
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
