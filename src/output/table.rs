//! Tables for a terminal, kept to about one screen.

use comfy_table::{CellAlignment, Table, presets};
use ordered_float::OrderedFloat;

use crate::network::{Description, FlowDescription, LinkDescription};
use crate::outcome::{FlowSummary, Limit, LinkSummary, Summary};
use crate::study::{Comparison, Difference};
use crate::text::{label, shortened};
use crate::units::{Amount, Rate, Time, rounded};

const MOST_ROWS: usize = 10;
/// `check` and `compare` are read to find faults, so they show more.
const MOST_DESCRIBED_ROWS: usize = 40;
const ABSENT: &str = "-";

/// The main figures of a run, with their units.
pub fn summary_table(summary: &Summary) -> String {
    let heading = format!(
        "{}{} engine, seed {}: measured from {} to {}; {} in {}\n",
        if summary.partial { "PARTIAL run of the " } else { "" },
        summary.engine,
        summary.seed,
        format_args!("{:.12}", Time::from_seconds(summary.warmup_seconds)),
        format_args!("{:.12}", Time::from_seconds(summary.simulated_seconds)),
        counted(summary.events, "event"),
        time(summary.wall_seconds),
    );

    heading + &links(summary) + &flows(summary) + &transfers(summary)
}

/// The busiest directions that carry more than ACKs alone usually do.
fn links(summary: &Summary) -> String {
    let is_notable = |(index, link): &(usize, &LinkSummary)| {
        let opposite = &summary.links[index ^ 1];
        link.mean_queue_packets >= 0.05 || link.utilization > 0.1 * opposite.utilization
    };
    let mut links: Vec<_> = summary.links.iter().enumerate().filter(is_notable).collect();
    if links.len() > MOST_ROWS {
        links.sort_by_key(|(_, link)| OrderedFloat(-link.utilization));
    }

    let rows = links.into_iter().map(|(_, link)| {
        vec![
            name(&link.name),
            format!("{:.1} %", 100.0 * link.utilization),
            packets(link.mean_queue_packets),
            time(link.mean_queue_delay_seconds),
            optional(link.p99_queue_delay_seconds, time),
            format!("{:.0} pkt", link.dropped_packets),
            format!("{:.0} pkt", link.marked_packets),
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

/// Each figure's difference between the engines, and what each engine cost.
pub fn comparison_table(comparison: &Comparison) -> String {
    let mut text = format!(
        "{}means over {}, against the {} engine\n",
        if comparison.partial { "PARTIAL: " } else { "" },
        counted(comparison.seeds.len() as u64, "seed"),
        comparison.reference
    );

    for engine in &comparison.engines[..comparison.engines.len() - 1] {
        let figures = comparison.figures.iter().filter(|figure| figure.engine == engine.name);
        let mut figures: Vec<_> =
            figures.filter(|figure| is_worth_a_row(figure, comparison)).collect();
        if figures.len() > MOST_DESCRIBED_ROWS {
            figures.sort_by_key(|figure| {
                OrderedFloat(-figure.relative_difference.map_or(1.0, f64::abs))
            });
        }

        let header =
            ["figure", &engine.name, &comparison.reference, "difference", "noise", "verdict"];
        text += &section(&header, 1, figures.into_iter().map(compared_figure), MOST_DESCRIBED_ROWS);
    }

    let costs = comparison.engines.iter().map(|engine| {
        vec![
            engine.name.clone(),
            format!("{} /s", rounded(engine.events_per_simulated_second, 4)),
            time(engine.wall_seconds),
            optional(engine.gain, |gain| rounded(gain, 3)),
            optional(engine.speed_up, |speed_up| rounded(speed_up, 3)),
        ]
    });

    text + &section(
        &["engine", "event rate ξ", "time", "gain G", "speed-up S"],
        0,
        costs,
        MOST_ROWS,
    )
}

/// Leaves out links that neither queue a packet on average nor drop any, if some other link does.
fn is_worth_a_row(figure: &Difference, comparison: &Comparison) -> bool {
    let shows_congestion = |other: &&Difference| {
        other.kind == "link"
            && other.metric != "utilization"
            && other.value.max(other.reference_value) >= 1.0
    };
    let mut congested = comparison.figures.iter().filter(shows_congestion).peekable();

    figure.kind == "flow"
        || congested.peek().is_none()
        || congested.any(|other| other.name == figure.name)
}

fn compared_figure(figure: &Difference) -> Vec<String> {
    let (label, show): (&str, fn(f64) -> String) = match figure.metric {
        "utilization" => ("utilization", |share| format!("{:.1} %", 100.0 * share)),
        "mean_queue_packets" => ("mean queue", packets),
        "dropped_packets" => ("dropped", packets),
        "marked_packets" => ("marked", packets),
        "goodput_bps" => ("goodput", rate),
        "mean_cwnd_packets" => ("mean cwnd", packets),
        "mean_rtt_seconds" => ("mean RTT", time),
        "mean_fct_seconds" => ("mean time", time),
        "p99_fct_seconds" => ("99th pct time", time),
        other => (other, |value| rounded(value, 4)),
    };
    let noise = figure.noise.filter(|_| figure.reference_value != 0.0);

    vec![
        format!("{} {}: {label}", figure.kind, name(&figure.name)),
        show(figure.value),
        show(figure.reference_value),
        optional(figure.relative_difference, |share| format!("{:+.1} %", 100.0 * share)),
        optional(noise, |noise| format!("±{:.1} %", 100.0 * noise / figure.reference_value)),
        match figure.exceeds_noise {
            Some(true) => "exceeds noise".into(),
            Some(false) => "within noise".into(),
            None => ABSENT.into(),
        },
    ]
}

/// What was understood of a scenario.
pub fn description_table(description: &Description) -> String {
    let heading = format!(
        "{}, {}, {}\n",
        counted(description.nodes as u64, "node"),
        counted(description.links as u64, "link"),
        counted(description.flows, "flow"),
    );

    // A reverse direction is listed only if it carries data, or is not like the other.
    let values = |link: &LinkDescription| (link.rate_bps, link.delay_seconds, link.buffer_packets);
    let directions = description.link_details.iter().enumerate();
    let links = directions.filter(|(index, link)| {
        let differs = values(link) != values(&description.link_details[index ^ 1]);
        index % 2 == 0 || link.flows > 0 || link.loss > 0.0 || differs
    });
    let links = links.map(|(_, link)| described_link(link));
    let link_header =
        ["link", "rate", "delay", "buffer", "buffer delay", "loss", "flows", "offered load"];

    let flows = description.flow_details.iter().map(|flow| described_flow(flow, description));
    let flow_header = ["flow", "count", "base RTT", "mean size", "offered", "route"];

    heading
        + &section(&link_header, 0, links, MOST_DESCRIBED_ROWS)
        + &section(&flow_header, 1, flows, MOST_DESCRIBED_ROWS)
}

fn described_link(link: &LinkDescription) -> Vec<String> {
    vec![
        name(&link.name),
        if link.rate_varies {
            format!("mean {}", rate(link.rate_bps))
        } else {
            rate(link.rate_bps)
        },
        time(link.delay_seconds),
        link.buffer_packets.map_or("unlimited".into(), packets),
        optional(link.buffer_seconds, time),
        optional(Some(link.loss).filter(|&loss| loss > 0.0), |loss| rounded(loss, 3)),
        link.flows.to_string(),
        optional(Some(link.offered_load).filter(|&load| load > 0.0), |load| rounded(load, 3)),
    ]
}

fn described_flow(flow: &FlowDescription, description: &Description) -> Vec<String> {
    let size = description.mean_size_bytes.get(&flow.name).copied().flatten();
    let route = shortened(&flow.path.join(" > "), 100);

    vec![
        name(&flow.name),
        flow.count.to_string(),
        time(flow.base_rtt_seconds),
        size.map_or("endless".into(), |bytes| format!("{:.4}", Amount::Bytes(bytes))),
        optional(flow.offered_bps, rate),
        if flow.paths > 1 { format!("{route} (1 of {})", flow.paths) } else { route },
    ]
}

/// A table with a name first, then numbers, then `text_columns` of text.
fn section(
    header: &[&str],
    text_columns: usize,
    mut rows: impl Iterator<Item = Vec<String>>,
    most_rows: usize,
) -> String {
    let mut table = Table::new();
    table.load_style(presets::NOTHING).set_header(header).add_rows(rows.by_ref().take(most_rows));
    if table.is_empty() {
        return String::new();
    }

    for (index, column) in table.column_iter_mut().enumerate() {
        column.set_padding((0, 2));
        if (1..header.len() - text_columns).contains(&index) {
            column.set_cell_alignment(CellAlignment::Right);
        }
    }

    match rows.count() {
        0 => format!("\n{}\n", table.trim_fmt()),
        more => format!("\n{}\n… and {more} more, which the JSON has\n", table.trim_fmt()),
    }
}

fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn name(name: &str) -> String {
    label(name)
}

fn optional(value: Option<f64>, show: impl Fn(f64) -> String) -> String {
    value.map_or(ABSENT.into(), show)
}

fn time(seconds: f64) -> String {
    format!("{:.3}", Time::from_seconds(if seconds < 1e-9 { 0.0 } else { seconds }))
}

fn rate(bits_per_second: f64) -> String {
    format!("{:.4}", Rate::BitsPerSecond(bits_per_second))
}

fn packets(packets: f64) -> String {
    format!("{packets:.1} pkt")
}
