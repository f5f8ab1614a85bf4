//! The report's charts. All on a page have the same horizontal axis.

use serde::Serialize;

use crate::outcome::{Metric, Outcome, Series};
use crate::output::metric::{title, words};
use crate::output::plot::{Scale, delay_of, places, ranked, sender_label, unit_of, with_unit};
use crate::output::sample;
use crate::output::short_key;
use crate::study::{Surface, SweepSummary};
use crate::text::label;

/// These bound the page's size.
const MOST_LINES: usize = 8;
const MOST_CHARTS: usize = 12;
const MOST_SWEEP_SAMPLES: usize = 200;
/// With more lines, their bands would hide each other.
const MOST_BANDED: usize = 2;

const OF_RUNS: [(Metric, &str); 17] = [
    (Metric::Cwnd, "Congestion window"),
    (Metric::Queue, "Queue"),
    (Metric::QueueDelay, "Queueing delay"),
    (Metric::RedAverage, "RED's average queue"),
    (Metric::Utilization, "Utilization"),
    (Metric::Capacity, "Capacity"),
    (Metric::Goodput, "Goodput"),
    (Metric::Rtt, "Round-trip time"),
    (Metric::PingRtt, "Round trip of pings"),
    (Metric::Delay, "One-way delay of datagrams"),
    (Metric::VideoBuffer, "Video buffer"),
    (Metric::VideoBitrate, "Video bit rate"),
    (Metric::Drops, "Packets dropped each second"),
    (Metric::Marks, "Packets marked each second"),
    (Metric::Paused, "Time paused by PFC"),
    (Metric::HostSendRate, "Hosts' send rate"),
    (Metric::HostReceiveRate, "Hosts' receive rate"),
];

const OF_COMPARISONS: [Metric; 6] = [
    Metric::Cwnd,
    Metric::Queue,
    Metric::Goodput,
    Metric::PingRtt,
    Metric::Delay,
    Metric::VideoBuffer,
];

#[derive(Serialize)]
pub(super) struct Chart {
    title: String,
    x_label: String,
    /// In rising order.
    x: Vec<f64>,
    is_logarithmic: bool,
    /// Where the places 0, 1 and so on stand for these.
    x_names: Option<Vec<String>>,
    /// Whether its quantity is measured only now and then, so that a line goes on over a gap.
    spans_gaps: bool,
    lines: Vec<Line>,
}

#[derive(Serialize)]
struct Line {
    label: String,
    y: Vec<Option<f32>>,
    /// Its lower and its upper edge.
    band: Option<[Vec<Option<f32>>; 2]>,
}

/// Four digits, which are then all that is written.
fn brief(value: f64) -> f32 {
    if value < 1e-9 {
        return 0.0;
    }

    let scale = 10_f64.powi(3 - value.log10().floor() as i32);
    ((value * scale).round() / scale) as f32
}

pub(super) fn of_run(outcome: &Outcome) -> Vec<Chart> {
    let queues = outcome.series_of(Metric::Queue);
    let delays: Vec<Series> = queues.filter_map(|queue| delay_of(outcome, queue)).collect();

    let chart = |(metric, heading): (Metric, &str)| {
        let all = match metric {
            Metric::QueueDelay => ranked(delays.iter()),
            _ => ranked(outcome.series_of(metric)),
        };
        let heading = match all.len() > MOST_LINES {
            true => format!("{heading}, the largest {MOST_LINES} of {} recorded", all.len()),
            false => heading.into(),
        };

        let lines =
            all.into_iter().take(MOST_LINES).map(|series| (sender_label(outcome, series), series));
        over_time(&heading, outcome, &lines.collect::<Vec<_>>())
    };

    OF_RUNS.into_iter().filter_map(chart).collect()
}

/// A chart for each of a few senders, queues and flows, with a line for each engine.
pub(super) fn of_engines(outcomes: &[Outcome]) -> Vec<Chart> {
    let reference = &outcomes[outcomes.len() - 1];
    let kinds = OF_RUNS.into_iter().filter(|(metric, _)| OF_COMPARISONS.contains(metric));
    let each = (MOST_CHARTS * 2 / 3 / outcomes.len()).max(1);

    let chosen = kinds.flat_map(|(metric, heading)| {
        ranked(reference.series_of(metric))
            .into_iter()
            .take(each)
            .map(move |series| (heading, series))
    });
    let chart = |(heading, wanted): (&str, &Series)| {
        let lines = outcomes.iter().take(MOST_LINES).filter_map(|outcome| {
            let same = outcome
                .series_of(wanted.metric)
                .find(|own| (&own.name, own.member) == (&wanted.name, wanted.member));
            Some((outcome.scenario.engine.name().to_owned(), same?))
        });
        over_time(
            &format!("{heading}: {}", sender_label(reference, wanted)),
            reference,
            &lines.collect::<Vec<_>>(),
        )
    };

    chosen.filter_map(chart).take(MOST_CHARTS + each).collect()
}

/// None if there is nothing but zeros. The buckets are those of the first series.
fn over_time(heading: &str, outcome: &Outcome, all: &[(String, &Series)]) -> Option<Chart> {
    let (_, first) = all.first()?;
    let highest = all
        .iter()
        .flat_map(|(_, series)| &series.points)
        .map(|point| point.max)
        .fold(0.0, f64::max);
    if highest == 0.0 {
        return None;
    }

    let (start, width) = (outcome.series_start_seconds, first.bucket_seconds);
    let buckets =
        ((outcome.summary.simulated_seconds - start) / width - 1e-6).ceil().max(1.0) as usize;
    let (unit, size) = unit_of(first.metric.name(), highest);
    let (time_unit, time_size) = unit_of("seconds", outcome.summary.simulated_seconds);

    let line = |(label, series): &(String, &Series)| {
        let [mut low, mut y, mut high] = [(); 3].map(|()| vec![None; buckets]);
        for point in &series.points {
            let index = (((point.time_seconds - start) / width) as usize).min(buckets - 1);
            [low[index], y[index], high[index]] =
                [point.min, point.mean, point.max].map(|own| Some(brief(own / size)));
        }

        let has_band =
            all.len() <= MOST_BANDED && low != high && series.metric != Metric::Utilization;
        Line { label: label.clone(), y, band: has_band.then_some([low, high]) }
    };

    // A hundredth of a bucket is as much as needs to be written.
    let precision = 10_f64.powf((2.0 - (width / time_size).log10()).ceil());
    let middle = |index: usize| {
        ((start + (index as f64 + 0.5) * width) / time_size * precision).round() / precision
    };

    Some(Chart {
        title: with_unit(heading, unit),
        x_label: with_unit("Time", time_unit),
        x: (0..buckets).map(middle).collect(),
        is_logarithmic: false,
        x_names: None,
        spans_gaps: matches!(first.metric, Metric::PingRtt | Metric::Delay),
        lines: all.iter().map(line).collect(),
    })
}

/// Each figure against the key with most values, with a line for each of a few values of the next.
/// Any further keys are held at the best point's values, or else at their first.
pub(super) fn of_sweep(summary: &SweepSummary) -> Vec<Chart> {
    let axes = &summary.axes;
    let mut order: Vec<usize> = (0..axes.len()).collect();
    order.sort_by_key(|&axis| std::cmp::Reverse(axes[axis].values.len()));

    let (across, other) = (order[0], order.get(1).copied());
    let (places, scale, key_unit) = places(&axes[across]);
    let mut columns = sample(places.len(), MOST_SWEEP_SAMPLES);
    columns.sort_by(|&a, &b| places[a].total_cmp(&places[b]));

    let held = summary.indices(summary.best.as_ref().map_or(0, |best| best.point));
    let rows = other.map_or(vec![0], |axis| sample(axes[axis].values.len(), MOST_LINES));
    let setting = |axis: usize, index: usize| {
        format!("{}={}", short_key(&axes[axis].key, axes), label(&axes[axis].values[index]))
    };
    let rest: String = order
        .iter()
        .skip(2)
        .take(MOST_LINES)
        .map(|&axis| format!(", {}", setting(axis, held[axis])))
        .collect();

    let chart = |surface: &Surface| {
        let (unit, size) =
            unit_of(&surface.metric, surface.means.iter().flatten().copied().reduce(f64::max)?);
        let line = |&row: &usize| {
            let edge = |side: f64| {
                let value = |&column: &usize| {
                    let mut indices = held.clone();
                    indices[across] = column;
                    other.into_iter().for_each(|axis| indices[axis] = row);

                    let point = summary.point(&indices);
                    Some(brief(
                        (surface.means[point]? + side * surface.margins[point].unwrap_or(0.0))
                            / size,
                    ))
                };
                columns.iter().map(value).collect()
            };
            let label = other.map_or_else(|| words(&surface.metric), |axis| setting(axis, row));
            Line { label, y: edge(0.0), band: (summary.seeds > 1).then(|| [edge(-1.0), edge(1.0)]) }
        };

        let names = matches!(scale, Scale::Named(_))
            .then(|| columns.iter().map(|&own| label(&axes[across].values[own])).collect());
        Some(Chart {
            title: with_unit(&title(&surface.kind, &surface.name, &surface.metric), unit) + &rest,
            x_label: with_unit(&short_key(&axes[across].key, &[]), &key_unit),
            x: (0..)
                .zip(&columns)
                .map(|(step, &own)| if names.is_some() { f64::from(step) } else { places[own] })
                .collect(),
            is_logarithmic: scale == Scale::Logarithmic,
            x_names: names,
            spans_gaps: false,
            lines: rows.iter().map(line).collect(),
        })
    };

    summary.surfaces.iter().take(MOST_CHARTS).filter_map(chart).collect()
}
