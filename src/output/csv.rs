//! Tidy CSV: one observation to a row.

use std::borrow::Cow;

use serde::Serialize;

use crate::outcome::{Outcome, Subject};

/// The series of links or of hosts, whose names go in the column `heading`.
pub(super) fn series(outcome: &Outcome, subject: Subject, heading: &str) -> Vec<u8> {
    let rows =
        rows(outcome, subject).map(|(time, name, _, metric, values)| (time, name, metric, values));

    table(&["time_seconds", heading, "metric", "min", "mean", "max"], rows)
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

pub(super) fn transfers(outcome: &Outcome) -> Vec<u8> {
    let summary = &outcome.summary;
    let rows = outcome.transfers.iter().map(|transfer| {
        (
            as_text(&summary.flows[transfer.flow].name),
            transfer.member,
            transfer.start_seconds,
            transfer.size_bytes as u64,
            transfer.fct_seconds,
            transfer.start_seconds >= summary.warmup_seconds,
        )
    });

    table(&["flow", "member", "start_seconds", "size_bytes", "fct_seconds", "measured"], rows)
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
