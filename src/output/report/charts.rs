//! The report's charts. All on a page have the same horizontal axis.

use serde::Serialize;

use crate::outcome::{Metric, Outcome, Series, Subject};
use crate::output::curves::{Curve, Curves, Layout, is_wide};
use crate::output::plot::{
    Scale, delay_of, outages, places, ranked, sender_label, thresholds, unit_of, with_unit,
};
use crate::study::SweepSummary;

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

#[derive(Serialize, Default)]
pub(super) struct Chart {
    /// Its title without the unit, which is the same in every run.
    name: String,
    title: String,
    /// What its lines' labels name. Lines of one kind and label have one colour.
    kind: &'static str,
    x_label: String,
    /// In rising order.
    x: Vec<f64>,
    /// The size of each axis's unit, in seconds or the like.
    units: [f64; 2],
    is_logarithmic: [bool; 2],
    /// Whether its quantity is measured only now and then, so that a line goes on over a gap.
    spans_gaps: bool,
    lines: Vec<Line>,
    /// Thresholds, each with its name.
    levels: Vec<(String, f64)>,
    /// The stretches of the horizontal axis in which a link is down.
    outages: Vec<[f64; 2]>,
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

/// The hosts' rates come only `with_hosts`.
pub(super) fn of_run(outcome: &Outcome, with_hosts: bool) -> Vec<Chart> {
    let queues = outcome.series_of(Metric::Queue);
    let delays: Vec<Series> = queues.filter_map(|queue| delay_of(outcome, queue)).collect();

    let chart = |(metric, name): (Metric, &str)| {
        let is_used = |series: &&Series| series.points.iter().any(|point| point.max > 0.0);
        let all = match metric {
            Metric::QueueDelay => ranked(delays.iter().filter(is_used)),
            _ => ranked(outcome.series_of(metric).filter(is_used)),
        };
        let heading = match all.len() > MOST_LINES {
            true => format!("{name}, the largest {MOST_LINES} of {} recorded", all.len()),
            false => name.into(),
        };
        let levels = match all[..] {
            [only] if metric == Metric::Queue => thresholds(outcome, only),
            _ => Vec::new(),
        };

        let lines =
            all.into_iter().take(MOST_LINES).map(|series| (sender_label(outcome, series), series));
        let chart = over_time(&heading, outcome, &lines.collect::<Vec<_>>())?;
        Some(Chart { name: name.into(), levels, ..chart })
    };

    let wanted =
        OF_RUNS.into_iter().filter(|(metric, _)| with_hosts || metric.subject() != Subject::Host);
    wanted.filter_map(chart).collect()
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
        let heading = format!("{heading}: {}", sender_label(reference, wanted));
        Some(Chart {
            kind: "engine",
            ..over_time(&heading, reference, &lines.collect::<Vec<_>>())?
        })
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
        name: heading.into(),
        title: with_unit(heading, unit),
        kind: first.metric.subject().name(),
        x_label: with_unit("Time", time_unit),
        x: (0..buckets).map(middle).collect(),
        units: [time_size, size],
        spans_gaps: matches!(first.metric, Metric::PingRtt | Metric::Delay),
        lines: all.iter().map(line).collect(),
        outages: outages(outcome).iter().map(|ends| ends.map(|time| time / time_size)).collect(),
        ..Chart::default()
    })
}

/// Each figure against one key. There are none if that has names for values, which get bars instead.
pub(super) fn of_sweep(summary: &SweepSummary) -> Vec<Chart> {
    let layout = Layout::of(summary);
    let Some(places) = places(&summary.axes[layout.across]) else { return Vec::new() };
    let columns = places.columns(MOST_SWEEP_SAMPLES);

    let chart = |curves: Curves| {
        let (unit, size) = unit_of(curves.metric, curves.means().fold(0.0, f64::max));
        let line = |curve: &Curve| {
            let edge = |side: f64| {
                let value = |[mean, margin]: [f64; 2]| brief((mean + side * margin) / size);
                columns.iter().map(|&column| curve.values[column].map(value)).collect()
            };
            Line {
                label: curve.label.clone(),
                y: edge(0.0),
                band: (summary.seeds > 1).then(|| [edge(-1.0), edge(1.0)]),
            }
        };

        Chart {
            name: curves.title.clone(),
            title: with_unit(&curves.title, unit),
            x_label: places.label.clone(),
            x: columns.iter().map(|&column| places.numbers[column]).collect(),
            units: [1.0, size],
            is_logarithmic: [
                places.scale == Scale::Logarithmic,
                is_wide(curves.means().chain(curves.bounds.iter().copied())),
            ],
            lines: curves.all.iter().map(line).collect(),
            levels: curves.bounds.iter().map(|bound| ("condition".into(), bound / size)).collect(),
            ..Chart::default()
        }
    };

    let surfaces = layout.surfaces();
    surfaces.iter().flat_map(|own| layout.panels(own)).take(MOST_CHARTS).map(chart).collect()
}
