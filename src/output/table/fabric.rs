//! The tables of jobs and of switches.

use super::{ABSENT, MOST_DESCRIBED_ROWS, label, optional, rate, section, slowdown, time};
use crate::network::{Description, SwitchDescription};
use crate::outcome::{LinkSummary, Summary};
use crate::units::Amount;

pub(super) fn jobs(summary: &Summary, most: usize) -> String {
    let rows = summary.jobs.iter().map(|job| {
        vec![
            label(&job.name),
            job.ranks.to_string(),
            match job.unfinished {
                0 => job.completed.to_string(),
                left => format!("{} of {}", job.completed, job.completed + left),
            },
            optional(job.mean_seconds, time),
            optional(job.p99_seconds, time),
            optional(job.bus_bandwidth_bps, rate),
            optional(job.slowdown, slowdown),
            job.limiting_link.as_deref().map_or(ABSENT.into(), label),
        ]
    });

    let header = [
        "job",
        "ranks",
        "repeats",
        "mean time",
        "99th pct",
        "bus bandwidth",
        "slowdown",
        "busiest link",
    ];
    section(&header, 1, rows, most)
}

/// From the longest down.
pub(super) fn paused_links(summary: &Summary) -> Vec<&LinkSummary> {
    let mut links: Vec<_> = summary.links.iter().filter(|link| link.paused_seconds > 0.0).collect();

    links.sort_by(|a, b| b.paused_seconds.total_cmp(&a.paused_seconds));
    links
}

pub(super) fn pauses(summary: &Summary, most: usize) -> String {
    let seconds = summary.simulated_seconds - summary.warmup_seconds;
    let rows = paused_links(summary).into_iter().map(|link| {
        vec![
            label(&link.name),
            time(link.paused_seconds),
            format!("{:.1} %", 100.0 * link.paused_seconds / seconds),
        ]
    });

    section(&["paused link", "time", "share"], 0, rows, most)
}

/// What `check` shows. Switches in a row that are alike share a line.
pub(super) fn described(description: &Description) -> String {
    let bytes = |bytes: f64| format!("{:.4}", Amount::Bytes(bytes));
    let jobs = description.jobs.iter().map(|job| {
        vec![
            label(&job.name),
            job.ranks.to_string(),
            job.repeat.to_string(),
            job.messages.to_string(),
            bytes(job.bytes),
        ]
    });

    let figures =
        |own: &SwitchDescription| (own.ports, own.pfc, own.shared_bytes, own.port_limit_bytes);
    let alike: Vec<_> = description.switches.chunk_by(|a, b| figures(a) == figures(b)).collect();
    let switches = alike.into_iter().map(|all| {
        let (first, last) = (&all[0], &all[all.len() - 1]);
        vec![
            label(&if all.len() > 1 {
                format!("{}..{}", first.name, last.name)
            } else {
                first.name.clone()
            }),
            first.ports.to_string(),
            bytes(first.shared_bytes),
            bytes(first.port_limit_bytes),
            if first.pfc { "pauses" } else { "drops" }.into(),
        ]
    });

    section(
        &["switch", "ports", "shared", "for one port", "beyond that"],
        1,
        switches,
        MOST_DESCRIBED_ROWS,
    ) + &section(
        &["job", "ranks", "repeats", "messages each", "payload each"],
        0,
        jobs,
        MOST_DESCRIBED_ROWS,
    )
}
