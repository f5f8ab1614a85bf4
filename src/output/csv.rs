//! Tidy CSV: one observation to a row.

use std::borrow::Cow;

use serde::Serialize;

use crate::outcome::{Outcome, ScalingPoint, Subject, Transfer};

/// The series of links or of hosts, whose names go in the column `heading`.
pub(super) fn series(outcome: &Outcome, subject: Subject) -> Vec<u8> {
    let rows =
        rows(outcome, subject).map(|(time, name, _, metric, values)| (time, name, metric, values));

    table(&["time_seconds", subject.name(), "metric", "min", "mean", "max"], rows)
}

pub(super) fn flow_series(outcome: &Outcome) -> Vec<u8> {
    table(
        &["time_seconds", "flow", "member", "metric", "min", "mean", "max"],
        rows(outcome, Subject::Flow),
    )
}

type Row<'a> = (f64, Cow<'a, str>, Option<u32>, &'static str, [f32; 3]);

fn rows(outcome: &Outcome, subject: Subject) -> impl Iterator<Item = Row<'_>> {
    let all = outcome.series.iter().filter(move |series| series.metric.subject() == subject);

    all.flat_map(|series| {
        let (name, metric) = (as_text(&series.name), series.metric.name());
        series.points.iter().map(move |point| {
            let values = [point.min, point.mean, point.max].map(|value| value as f32);
            (tidy_time(point.time_seconds), name.clone(), series.member, metric, values)
        })
    })
}

/// There can be millions, and `serde` would take as long over them as the simulation did.
pub(super) fn transfers(outcome: &Outcome) -> Vec<u8> {
    let summary = &outcome.summary;
    let header = [
        "flow",
        "member",
        "start_seconds",
        "size_bytes",
        "fct_seconds",
        "measured",
        "slowdown",
        "from",
        "to",
        "lost",
    ];

    let names: Vec<Vec<u8>> = summary.flows.iter().map(|flow| field(&flow.name)).collect();
    let nodes: Vec<Vec<u8>> = outcome.nodes.iter().map(|node| field(node)).collect();
    let ends =
        |transfer: &Transfer| [transfer.from, transfer.to].map(|node| &nodes[node as usize][..]);

    let mut text = table(&header, std::iter::empty::<u8>());
    // Growing it would hold two copies at once. What is reserved but not written takes no memory.
    let length =
        |own: &Transfer| names[own.flow].len() + ends(own).map(<[u8]>::len).iter().sum::<usize>();
    text.reserve(outcome.transfers.iter().map(|transfer| length(transfer) + 86).sum());
    let (mut wholes, mut floats) = (itoa::Buffer::new(), zmij::Buffer::new());

    for transfer in &outcome.transfers {
        text.extend_from_slice(&names[transfer.flow]);

        let mut add = |field: &str, end: u8| {
            text.extend_from_slice(field.as_bytes());
            text.push(end);
        };
        add(wholes.format(transfer.member), b',');
        add(floats.format(transfer.start_seconds), b',');
        add(wholes.format(transfer.size_bytes as u64), b',');
        add(transfer.fct_seconds.map_or("", |seconds| floats.format(seconds as f32)), b',');
        add(if transfer.measured { "true" } else { "false" }, b',');
        add(transfer.slowdown().map_or("", |factor| floats.format(factor as f32)), b',');

        ends(transfer).into_iter().for_each(|node| text.extend_from_slice(node));
        text.extend_from_slice(if transfer.lost { b"true\n" } else { b"false\n" });
    }

    text
}

pub(super) fn scaling(outcome: &Outcome) -> Vec<u8> {
    let rows = outcome.scaling.iter().flat_map(|link| {
        let row = |point: &ScalingPoint| {
            (point.scale, as_text(&link.name), point.queue_packets as f32, point.utilization as f32)
        };
        link.points.iter().map(row)
    });

    table(&["scale", "link", "queue_packets", "utilization"], rows)
}

/// A range of utilization is given by its middle.
pub(super) fn histograms(outcome: &Outcome) -> Vec<u8> {
    let rows = outcome.histograms.iter().flat_map(|link| {
        let flows = link.active_flows.iter().enumerate().map(move |(flows, share)| {
            (
                as_text(&link.name),
                "active_flows",
                flows as f64,
                share,
                link.shared_active_flows(flows),
            )
        });
        let utilization = link.utilization.iter().enumerate().map(move |(range, share)| {
            let middle = (range as f64 + 0.5) / link.utilization.len() as f64;
            (as_text(&link.name), "utilization", middle, share, link.shared_utilization(range))
        });

        flows.chain(utilization)
    });

    table(&["link", "metric", "value", "share", "processor_sharing_share"], rows)
}

fn table(header: &[&str], mut rows: impl Iterator<Item = impl Serialize>) -> Vec<u8> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let written =
        writer.write_record(header).and_then(|()| rows.try_for_each(|row| writer.serialize(row)));

    written.expect("every row has the header's fields");
    writer.into_inner().expect("writing to memory cannot fail")
}

/// Drops the float noise, so that 0.15 is not written as 0.15000000000000002.
fn tidy_time(seconds: f64) -> f64 {
    let scale = 10_f64.powi((13 - seconds.log10().floor() as i32).clamp(0, 22));

    (seconds * scale).round() / scale
}

/// Keeps a spreadsheet from taking a name for a formula.
fn as_text(name: &str) -> Cow<'_, str> {
    if name.trim_start().starts_with(['=', '+', '-', '@']) {
        format!("'{name}").into()
    } else {
        name.into()
    }
}

/// Users' text as a field, with its comma.
pub(super) fn field(text: &str) -> Vec<u8> {
    let text = as_text(text);
    if !text.contains([',', '"', '\n', '\r']) {
        return [text.as_bytes(), b","].concat();
    }

    format!("\"{}\",", text.replace('"', "\"\"")).into_bytes()
}
