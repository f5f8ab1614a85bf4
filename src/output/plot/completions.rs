//! The distribution of completion times.

use super::axis::{TIME_UNITS, fitting};
use super::charts::titled;
use super::figure::{Figure, Layer, PALETTE, Panel, Sample, Shape};
use crate::outcome::Outcome;
use crate::text::label;

/// Points on a distribution's curve.
const QUANTILES: usize = 1000;

pub(super) fn completion_times(outcome: &Outcome) -> Figure {
    let summary = &outcome.summary;
    let mut by_flow = vec![Vec::new(); summary.flows.len()];
    for transfer in &outcome.transfers {
        if transfer.start_seconds >= summary.warmup_seconds {
            by_flow[transfer.flow].extend(transfer.fct_seconds.filter(|&seconds| seconds > 0.0));
        }
    }

    let labels = summary.flows.iter().map(|flow| label(&flow.name));
    let mut curves: Vec<_> = labels.zip(by_flow).filter(|(_, times)| !times.is_empty()).collect();
    if curves.len() > PALETTE.len() {
        curves =
            vec![("all flows".into(), curves.into_iter().flat_map(|(_, times)| times).collect())];
    }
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
        is_logarithmic: true,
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
