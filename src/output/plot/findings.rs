//! The plots that only one engine has.

use super::axis::{RATE_UNITS, fitting};
use super::charts::{MOST_PANELS, name, over_time, sampled, smoothed, titled};
use super::figure::{BLUE, Figure, GREEN, Layer, ORANGE, PALETTE, Panel, Sample, Scale, Shape};
use crate::outcome::{Histograms, Metric, Outcome, ScalingPoint};
use crate::text::label;

const MOST_BARS: usize = 80;

/// The legend is in the order in which the links congest.
pub(super) fn scaling(outcome: &Outcome) -> Figure {
    let has_queue = |points: &[ScalingPoint]| points.iter().any(|point| point.queue_packets > 0.0);
    let congested = outcome.scaling.iter().filter(|link| has_queue(&link.points)).count();
    let shown = if congested > 0 { congested } else { outcome.scaling.len() }.min(PALETTE.len());

    let layers = |value: fn(&ScalingPoint) -> f64, is_explained_above| {
        let layers = outcome.scaling[..shown].iter().zip(PALETTE).map(|(link, colour)| {
            let line = link.points.iter().map(|point| Sample::exact(point.scale, value(point)));
            let layer = Layer::new(label(&link.name), colour, Shape::Curve(vec![line.collect()]));
            Layer { is_explained_above, ..layer }
        });
        layers.collect()
    };

    let title = match congested > shown {
        true => format!("Queues of the first {shown} links to congest"),
        false => "Queues, in the order that links congest".into(),
    };
    let queues = Panel {
        title,
        y_label: "Queue (packets)".into(),
        layers: layers(|point| point.queue_packets, false),
    };
    let loads = Panel {
        title: "Loads".into(),
        y_label: "Utilization (%)".into(),
        layers: layers(|point| 100.0 * point.utilization, true),
    };

    Figure {
        x_label: "Scale of all windows".into(),
        x_range: 0.0..1.0,
        scale: Scale::Linear,
        panels: if shown > 0 { vec![queues, loads] } else { Vec::new() },
    }
}

pub(super) fn bounds(outcome: &Outcome) -> Figure {
    let all = outcome.summary.flows.iter().filter(|flow| flow.max_send_rate_bps.is_some()).count();
    let shown = outcome.series_of(Metric::MaxSendRate).count().min(MOST_PANELS);

    let panels =
        outcome.series_of(Metric::MaxSendRate).take(shown).enumerate().map(|(index, most)| {
            let (unit, size) = fitting(&RATE_UNITS, smoothed(outcome, most, 1.0).highest());
            let lines = [
                (Metric::MaxSendRate, "S_max", ORANGE),
                (Metric::MinSendRate, "S_min", BLUE),
                (Metric::Goodput, "goodput", GREEN),
            ];

            let layers = lines.into_iter().filter_map(|(metric, label, colour)| {
                let series = outcome.series_of(metric).find(|series| series.name == most.name)?;
                let layer = Layer::new(label, colour, smoothed(outcome, series, size));
                Some(Layer { is_wide: metric != Metric::Goodput, ..layer })
            });

            let title = format!("Sending bounds of {}", name(most));
            Panel {
                title: if index == 0 { sampled(&title, shown, all, "named flows") } else { title },
                y_label: format!("Rate ({unit})"),
                layers: layers.collect(),
            }
        });

    over_time(outcome, panels)
}

pub(super) fn active_flows(outcome: &Outcome) -> Figure {
    let counts = outcome.histograms.iter().take(MOST_PANELS).map(|link| link.active_flows.len());
    let width = counts.clone().max().unwrap_or(1).max(1).div_ceil(MOST_BARS);
    let bars = counts.max().unwrap_or(1).max(2).div_ceil(width);

    let shares = |link: &Histograms, bar: usize| {
        let flows = bar * width..(bar + 1) * width;
        let simulated = flows.clone().filter_map(|flows| link.active_flows.get(flows)).sum();

        (simulated, flows.map(|flows| link.shared_active_flows(flows)).sum())
    };

    histogram(outcome, "Active flows", "Flows found by an arrival", (bars, width as f64), shares)
}

pub(super) fn utilization(outcome: &Outcome) -> Figure {
    let bars =
        outcome.histograms.iter().map(|link| link.utilization.len()).max().unwrap_or(0).max(1);
    let shares =
        |link: &Histograms, bar: usize| (link.utilization[bar], link.shared_utilization(bar));

    histogram(
        outcome,
        "Utilization",
        "Utilization found by an arrival (%)",
        (bars, 100.0 / bars as f64),
        shares,
    )
}

/// `shares` gives a bar's height in the simulation, and under processor sharing.
fn histogram(
    outcome: &Outcome,
    title: &str,
    x_label: &str,
    (bars, width): (usize, f64),
    shares: impl Fn(&Histograms, usize) -> (f64, Option<f64>),
) -> Figure {
    let staircase = |heights: Vec<f64>| {
        let steps = heights.into_iter().enumerate().flat_map(|(bar, share)| {
            let y = 100.0 * share;
            [bar, bar + 1].map(|edge| Sample { x: edge as f64 * width, low: 0.0, y, high: y })
        });
        Shape::Curve(vec![steps.collect()])
    };

    let links =
        outcome.histograms.iter().take(MOST_PANELS).filter(|link| !link.active_flows.is_empty());
    let panels = links.enumerate().map(|(index, link)| {
        let (simulated, shared): (Vec<_>, Vec<_>) = (0..bars).map(|bar| shares(link, bar)).unzip();
        let mut layers = vec![Layer::new("simulated", BLUE, staircase(simulated))];
        if let Some(shared) = shared.into_iter().collect() {
            layers.push(Layer::new("processor sharing", ORANGE, staircase(shared).without_band()));
        }

        let (title, all) = (format!("{title} at {}", label(&link.name)), outcome.histograms.len());
        let title = if index == 0 {
            titled(outcome, &sampled(&title, MOST_PANELS, all, "links"))
        } else {
            title
        };
        Panel { title, y_label: "Share of arrivals (%)".into(), layers }
    });

    Figure {
        x_label: x_label.into(),
        x_range: 0.0..bars as f64 * width,
        scale: Scale::Linear,
        panels: panels.collect(),
    }
}
