//! A search's figures against its key, each with its threshold.

use super::axis::unit_of;
use super::figure::{Figure, GREY, Layer, PALETTE, Panel, Sample, Scale, Shape, VERMILION};
use super::sweep::with_unit;
use crate::output::metric::{title, words};
use crate::study::{Axis, FindSummary, Threshold};

const MOST_PANELS: usize = 4;

pub(super) fn figure(summary: &FindSummary) -> Figure {
    let axis = Axis::new(&summary.key, summary.trials.iter().map(|trial| &trial.value));
    let (mut places, unit) = axis.numbers().unwrap_or_default();

    let is_wide = matches!(places[..], [least, .., most] if least > 0.0 && most >= 20.0 * least);
    if is_wide {
        places.iter_mut().for_each(|place| *place = place.log10());
    }
    let (least, most) =
        (places.first().copied().unwrap_or(0.0), places.last().copied().unwrap_or(1.0));
    let room = (0.02 * (most - least)).max(1e-9);

    let panels = summary.conditions.iter().take(MOST_PANELS).enumerate();
    Figure {
        x_label: with_unit(&crate::text::shortened(&summary.key, 60), &unit),
        x_range: least - room..most + room,
        scale: if is_wide { Scale::Logarithmic } else { Scale::Linear },
        panels: panels
            .map(|(index, condition)| panel(summary, index, condition, &places))
            .collect(),
    }
}

fn panel(summary: &FindSummary, index: usize, condition: &Threshold, places: &[f64]) -> Panel {
    // Figures far beyond the threshold would flatten the part that matters.
    let top = if condition.bound > 0.0 { 10.0 * condition.bound } else { f64::INFINITY };
    let all = summary
        .trials
        .iter()
        .zip(places)
        .filter_map(|(trial, &x)| Some((x, trial.figures[index].as_ref()?)));
    let is_cut = all.clone().any(|(_, own)| own.mean > top)
        && all.clone().filter(|(_, own)| own.mean <= top).count() > 2;
    let shown = all.filter(|(_, own)| !is_cut || own.mean <= top);

    let (unit, size) = unit_of(
        &condition.metric,
        shown.clone().map(|(_, own)| own.mean).fold(condition.bound, f64::max),
    );
    let samples = shown.map(|(x, own)| {
        let (y, margin) = (own.mean / size, own.margin.unwrap_or(0.0) / size);
        Sample { x, low: (y - margin).max(0.0), y, high: y + margin }
    });

    let answer = summary
        .trials
        .iter()
        .zip(places)
        .find(|(trial, _)| Some(&trial.value) == summary.value.as_ref());
    let mut layers = vec![
        Layer::new("mean, 95% interval", PALETTE[0], Shape::Points(samples.collect())),
        Layer::new("threshold", VERMILION, Shape::Level { y: condition.bound / size, dash: 8 }),
    ];
    layers.extend(answer.map(|(trial, &x)| Layer::new(&trial.value, GREY, Shape::Moment(x))));

    Panel {
        title: title(&condition.kind, &condition.name, &condition.metric)
            + if is_cut { " (higher ones left out)" } else { "" },
        y_label: with_unit(&words(&condition.metric), unit),
        layers,
    }
}
