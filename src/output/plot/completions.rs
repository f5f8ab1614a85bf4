//! The distribution of completion times, and slowdowns by size.

use super::axis::{TIME_UNITS, fitting};
use super::charts::titled;
use super::figure::{Figure, Layer, PALETTE, Panel, Sample, Scale, Shape};
use crate::outcome::{Outcome, Transfer};
use crate::text::label;

/// Points on a distribution's curve.
const QUANTILES: usize = 1000;
/// Sizes are split into about so many ranges, which each have at least so many transfers.
const MOST_RANGES: usize = 20;
const LEAST_IN_RANGE: usize = 100;

/// What `value` gives for the measured transfers of each flow, or of all if the flows are many.
fn by_flow<T>(outcome: &Outcome, value: impl Fn(&Transfer) -> Option<T>) -> Vec<(String, Vec<T>)> {
    let summary = &outcome.summary;
    let mut by_flow: Vec<Vec<T>> = summary.flows.iter().map(|_| Vec::new()).collect();
    for transfer in outcome.transfers.iter().filter(|own| own.measured) {
        by_flow[transfer.flow].extend(value(transfer));
    }

    let labels = summary.flows.iter().map(|flow| label(&flow.name));
    let curves: Vec<_> = labels.zip(by_flow).filter(|(_, values)| !values.is_empty()).collect();
    if curves.len() <= PALETTE.len() {
        return curves;
    }

    vec![("all flows".into(), curves.into_iter().flat_map(|(_, values)| values).collect())]
}

pub(super) fn slowdowns(outcome: &Outcome) -> Figure {
    let mut curves = by_flow(outcome, |own| Some([own.size_bytes as f32, own.slowdown()? as f32]));
    curves.retain(|(_, transfers)| transfers.len() >= LEAST_IN_RANGE);

    let curves = curves.into_iter().map(|(label, transfers)| (label, by_size(transfers)));
    let curves: Vec<(String, Vec<[f64; 3]>)> = curves.collect();
    let sizes = curves.iter().flat_map(|(_, points)| points).map(|point| point[0]);
    let (least, most) = (sizes.clone().fold(f64::MAX, f64::min), sizes.fold(0.0, f64::max));

    let panel = |title: &str, column: usize| {
        let layers = curves.iter().zip(PALETTE).map(|((label, points), colour)| {
            let line = points.iter().map(|point| Sample::exact(point[0], point[column])).collect();
            Layer {
                is_explained_above: column > 1,
                ..Layer::new(label, colour, Shape::Curve(vec![line]))
            }
        });
        Panel { title: title.into(), y_label: "Time / ideal time".into(), layers: layers.collect() }
    };
    let panels = [panel(&titled(outcome, "Median slowdown"), 1), panel("99th percentile", 2)];

    Figure {
        x_label: "Size (bytes)".into(),
        x_range: (least - 0.01).floor()..(most + 0.01).ceil(),
        scale: Scale::Logarithmic,
        panels: if most > least { panels.into() } else { Vec::new() },
    }
}

/// For equally full ranges of sizes, and ever smaller ones in the tail: the logarithm of the middle size, and the median and the 99th
/// percentile of the slowdowns. Transfers of one size stay together.
fn by_size(mut transfers: Vec<[f32; 2]>) -> Vec<[f64; 3]> {
    transfers.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]));
    let usual = (transfers.len() / MOST_RANGES).max(LEAST_IN_RANGE);
    let (mut rest, mut points) = (&mut transfers[..], Vec::new());

    while rest.len() >= LEAST_IN_RANGE {
        let each = usual.min(rest.len() / 2).max(LEAST_IN_RANGE);
        let largest = rest[each - 1][0];
        let end = rest.partition_point(|own| own[0] <= largest);
        let (range, later) =
            rest.split_at_mut(if rest.len() - end < LEAST_IN_RANGE { rest.len() } else { end });

        let size = f64::from(range[range.len() / 2][0]).log10();
        range.sort_unstable_by(|a, b| a[1].total_cmp(&b[1]));
        let quantile =
            |share: f64| range[(share * range.len() as f64).ceil() as usize - 1][1].into();

        points.push([size, quantile(0.5), quantile(0.99)]);
        rest = later;
    }

    points
}

pub(super) fn completion_times(outcome: &Outcome) -> Figure {
    let mut curves = by_flow(outcome, |own| own.fct_seconds.filter(|&seconds| seconds > 0.0));
    curves.iter_mut().for_each(|(_, times)| times.sort_unstable_by(f64::total_cmp));

    let fastest = curves.iter().map(|(_, times)| times[0]).fold(f64::MAX, f64::min);
    let slowest = curves.iter().map(|(_, times)| times[times.len() - 1]).fold(0.0, f64::max);
    let (unit, size) = fitting(&TIME_UNITS, slowest);

    let layers = curves.iter().zip(PALETTE).map(|((label, times), colour)| {
        Layer::new(format!("{label} (n = {})", times.len()), colour, distribution(times, size))
    });
    let panel = Panel {
        title: titled(outcome, "Completion times of the transfers that finished"),
        y_label: "Cumulative share (%)".into(),
        layers: layers.collect(),
    };

    Figure {
        x_label: format!("Completion time ({unit})"),
        x_range: (0.99 * fastest / size).log10().floor()..(1.01 * slowest / size).log10().ceil(),
        scale: Scale::Logarithmic,
        panels: if curves.is_empty() { Vec::new() } else { vec![panel] },
    }
}

/// The staircase of sorted `times`, on a logarithmic axis.
fn distribution(times: &[f64], unit: f64) -> Shape {
    let steps = times.len().min(QUANTILES);
    let step = |index: usize| {
        let x = (times[((index + 1) * times.len()).div_ceil(steps) - 1] / unit).log10();
        [index, index + 1].map(|done| Sample::exact(x, 100.0 * done as f64 / steps as f64))
    };

    Shape::Curve(vec![(0..steps).flat_map(step).collect()])
}
