//! The plots of single TCP senders: their windows and their round trips.

use super::axis::{TIME_UNITS, TimeAxis, Unit, fitting};
use super::charts::{MOST_PANELS, curve, highest, over_time, rug, sampled, sender_label, titled};
use super::figure::{BLACK, BLUE, Figure, GREY, Layer, PALETTE, Panel, Sample, Scale, Shape, tint};
use crate::outcome::{Metric, Outcome, Series};

/// A sender that lasts for less than this share of the plotted time would leave its panel nearly empty.
const SHORT: f64 = 0.4;
/// A transfer with fewer points has no shape to show.
const LEAST_POINTS: usize = 3;

/// What is plotted of each sender.
struct Quantity {
    metric: Metric,
    title: &'static str,
    axis: &'static str,
    units: &'static [Unit],
}

const WINDOW: Quantity = Quantity {
    metric: Metric::Cwnd,
    title: "Congestion window",
    axis: "Window",
    units: &[("packets", 1.0)],
};
const ROUND_TRIP: Quantity =
    Quantity { metric: Metric::Rtt, title: "Round-trip time", axis: "RTT", units: &TIME_UNITS };

/// The main figure, and one of any short transfers that it leaves out.
pub(super) fn windows(outcome: &Outcome) -> [Option<Figure>; 2] {
    let mut figures = [lasting(outcome, &WINDOW), short(outcome, &WINDOW)].into_iter().flatten();

    [figures.next(), figures.next()]
}

pub(super) fn round_trips(outcome: &Outcome) -> Option<Figure> {
    lasting(outcome, &ROUND_TRIP).or_else(|| short(outcome, &ROUND_TRIP))
}

/// From its first point to its last.
fn extent(series: &Series) -> f64 {
    let ends = series.points.first().zip(series.points.last());

    ends.map_or(0.0, |(first, last)| last.time_seconds - first.time_seconds)
}

/// The series of the senders that last, and of those that do not.
fn by_length(outcome: &Outcome, metric: Metric) -> (Vec<&Series>, Vec<&Series>) {
    let axis = TimeAxis::of(outcome);

    let lasts = |series: &&Series| extent(series) >= SHORT * (axis.end - axis.start);

    // Two share a panel, so one that lasts fills it for both.
    let all: Vec<&Series> = outcome.series_of(metric).collect();
    if all.len() == 2 && all.iter().any(lasts) {
        (all, Vec::new())
    } else {
        all.into_iter().partition(lasts)
    }
}

fn tcp_senders(outcome: &Outcome) -> usize {
    let flows = outcome.summary.flows.iter().filter(|flow| flow.mean_cwnd_packets.is_some());

    flows.map(|flow| flow.count as usize).sum()
}

/// Two senders share a panel. More would hide each other, so each then gets its own.
fn lasting(outcome: &Outcome, quantity: &Quantity) -> Option<Figure> {
    let (mut senders, _) = by_length(outcome, quantity.metric);
    senders.sort_by_key(|series| series.member);
    senders.truncate(MOST_PANELS);

    let title = sampled(quantity.title, senders.len(), tcp_senders(outcome), "senders");
    let (unit, size) = fitting(quantity.units, highest(&senders));
    let coloured: Vec<_> = senders.iter().zip(PALETTE).collect();

    let panels = coloured.chunks(if senders.len() > 2 { 1 } else { 2 }).enumerate();
    let panels = panels.map(|(index, senders)| {
        let (mut layers, mut above) = (Vec::new(), Vec::new());

        for &(series, colour) in senders {
            let label = sender_label(outcome, series);
            let related = |metric| {
                let mut all = outcome.series_of(metric).filter(|_| series.metric == Metric::Cwnd);
                all.find(|own| (&own.name, own.member) == (&series.name, series.member))
            };
            let (whose, pale, dark) = match senders.len() {
                1 => (String::new(), GREY, BLACK),
                _ => (format!(" of {label}"), tint(colour, 0.5), colour),
            };

            layers.extend(related(Metric::Ssthresh).map(|own| {
                Layer::new(
                    format!("ssthresh{whose}"),
                    pale,
                    curve(outcome, own, 1, size).without_band(),
                )
            }));
            above.push(Layer::new(&label, colour, curve(outcome, series, 1, size)));
            above.extend(rug(
                outcome,
                related(Metric::Timeouts),
                &format!("time-outs{whose}"),
                dark,
            ));
        }

        layers.extend(above);
        let title = if index == 0 { title.clone() } else { String::new() };
        Panel { title, y_label: format!("{} ({unit})", quantity.axis), layers }
    });

    (!senders.is_empty()).then(|| over_time(outcome, panels))
}

/// The longest of the short transfers, each from its own start.
fn short(outcome: &Outcome, quantity: &Quantity) -> Option<Figure> {
    let (_, mut senders) = by_length(outcome, quantity.metric);
    senders.retain(|series| series.points.len() >= LEAST_POINTS);
    senders.sort_by(|a, b| extent(b).total_cmp(&extent(a)));
    senders.truncate(MOST_PANELS);

    let longest = extent(senders.first()?);
    let (unit, size) = fitting(quantity.units, highest(&senders));
    let layers = senders.iter().zip(PALETTE).map(|(series, colour)| {
        let start = series.points[0].time_seconds;
        let shape = Shape::of_series(series, 1, TimeAxis::between(start, start + longest), size);

        Layer::new(sender_label(outcome, series), colour, shape)
    });

    let title = format!("{} of short transfers", quantity.title);
    let (time_unit, time_size) = fitting(&TIME_UNITS, longest);
    Some(Figure {
        x_label: format!("Time since each began ({time_unit})"),
        x_range: 0.0..longest / time_size,
        scale: Scale::Linear,
        panels: vec![Panel {
            title: titled(
                outcome,
                &sampled(&title, senders.len(), tcp_senders(outcome), "senders"),
            ),
            y_label: format!("{} ({unit})", quantity.axis),
            layers: layers.collect(),
        }],
    })
}

/// Where there are just two senders, one's window against the other's, while both send (Chiu and Jain, 1989).
pub(super) fn phase(outcome: &Outcome) -> Option<Figure> {
    let (senders, _) = by_length(outcome, Metric::Cwnd);
    let [across, up] = senders[..] else { return None };

    let measured =
        across.points.iter().filter(|own| own.time_seconds >= outcome.summary.warmup_seconds);
    let both = measured.filter_map(|own| {
        let index =
            up.points.binary_search_by(|other| other.time_seconds.total_cmp(&own.time_seconds));
        Some((own.time_seconds, Sample::exact(own.mean, up.points[index.ok()?].mean)))
    });
    let both: Vec<(f64, Sample)> = both.collect();

    // Fixed windows have no orbit, and neither have transfers that come and go.
    let moves = both.windows(2).any(|two| (two[0].1.x - two[1].1.x).abs() > 1e-6);
    let runs: Vec<_> = both.chunk_by(|a, b| b.0 - a.0 < 1.5 * across.bucket_seconds).collect();
    if tcp_senders(outcome) != 2 || !moves || both.len() < 50 * runs.len() {
        return None;
    }

    let most = both.iter().map(|(_, own)| own.x.max(own.y)).fold(0.0, f64::max);
    let runs = runs.iter().map(|run| run.iter().map(|(_, sample)| *sample).collect());
    let equal = vec![vec![Sample::exact(0.0, 0.0), Sample::exact(most, most)]];
    let window_of = |series| format!("Window of {} (packets)", sender_label(outcome, series));

    Some(Figure {
        x_label: window_of(across),
        x_range: 0.0..1.06 * most,
        scale: Scale::Linear,
        panels: vec![Panel {
            title: titled(outcome, "One window against the other"),
            y_label: window_of(up),
            layers: vec![
                Layer::new("equal windows", GREY, Shape::Curve(equal)),
                Layer::new("their course", BLUE, Shape::Curve(runs.collect())),
            ],
        }],
    })
}
