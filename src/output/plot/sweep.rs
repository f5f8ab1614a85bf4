//! A sweep's figures against its keys: lines for one key, and heat maps for more.

use super::axis::unit_of;
use super::figure::{Figure, GREY, Layer, PALETTE, Panel, Sample, Scale, Shape};
use super::heat::HeatMap;
use super::{Content, Picture};
use crate::output::metric::{title, words};
use crate::output::{sample, short_key};
use crate::scenario::Names;
use crate::study::{Axis, Surface, SweepSummary};
use crate::text::label;

/// Beyond these, a picture shows an even sample.
const MOST_SAMPLES: usize = 2000;
const MOST_CELLS: usize = 64;

/// A picture for each of the summary's surfaces that has any values, named after its metric.
pub(in crate::output) fn sweep_plots(summary: &SweepSummary) -> Vec<Picture> {
    let mut names = Names::default();
    let surfaces = summary.surfaces.iter().filter(|own| own.means.iter().any(Option::is_some));
    let varied: Vec<usize> =
        (0..summary.axes.len()).filter(|&axis| summary.axes[axis].values.len() > 1).collect();

    let picture = |surface: &Surface| {
        let content = match varied[..] {
            [] => return None,
            [only] => Content::Figure(line(summary, &summary.axes[only], surface)),
            [across, up, ..] => Content::Heat(heat_map(summary, [across, up], surface)),
        };
        Some(Picture { name: names.unused(surface.metric.clone()), content })
    };

    surfaces.filter_map(picture).collect()
}

/// Where each value of an axis goes. Numbers whose ratios are more even than their differences get
/// a logarithmic scale.
pub(in crate::output) fn places(axis: &Axis) -> (Vec<f64>, Scale, String) {
    let Some((numbers, unit)) = axis.numbers() else {
        let names = axis.values.iter().map(|value| label(value)).collect();
        return (
            (0..axis.values.len()).map(|index| index as f64).collect(),
            Scale::Named(names),
            String::new(),
        );
    };

    let mut sorted = numbers.clone();
    sorted.sort_by(f64::total_cmp);
    let (least, middle, most) =
        (sorted[0], sorted[(sorted.len() - 1) / 2], sorted[sorted.len() - 1]);

    let is_wide =
        least > 0.0 && most >= 20.0 * least && sorted.len() > 2 && middle < (least + most) / 4.0;
    (numbers, if is_wide { Scale::Logarithmic } else { Scale::Linear }, unit)
}

fn line(summary: &SweepSummary, axis: &Axis, surface: &Surface) -> Figure {
    let (mut places, scale, key_unit) = places(axis);
    if scale == Scale::Logarithmic {
        places.iter_mut().for_each(|place| *place = place.log10());
    }

    let (unit, size) =
        unit_of(&surface.metric, surface.means.iter().flatten().fold(0.0, |a, &b| b.max(a)));
    let mut points = sample(places.len(), MOST_SAMPLES);
    points.sort_by(|&a, &b| places[a].total_cmp(&places[b]));

    let samples = points.iter().filter_map(|&point| {
        let (y, margin) =
            (surface.means[point]? / size, surface.margins[point].unwrap_or(0.0) / size);
        Some(Sample { x: places[point], low: (y - margin).max(0.0), y, high: y + margin })
    });
    let is_joined = !matches!(scale, Scale::Named(_));
    let legend = if summary.seeds > 1 { "mean, 95% interval" } else { "one seed" };

    let mut layers = vec![Layer::new(
        legend,
        PALETTE[0],
        Shape::Points { samples: samples.collect(), is_joined },
    )];
    layers.extend(
        summary
            .best
            .as_ref()
            .map(|best| Layer::new("best", GREY, Shape::Moment(places[best.point]))),
    );

    let (least, most) = places.iter().fold((f64::MAX, f64::MIN), |(a, b), &x| (a.min(x), b.max(x)));
    let room = if is_joined { (0.02 * (most - least)).max(1e-9) } else { 0.5 };

    Figure {
        x_label: with_unit(&short_key(&axis.key, &[]), &key_unit),
        x_range: least - room..most + room,
        scale,
        panels: vec![Panel {
            title: title(&surface.kind, &surface.name, &surface.metric),
            y_label: with_unit(&words(&surface.metric), unit),
            layers,
        }],
    }
}

pub(in crate::output) fn with_unit(text: &str, unit: &str) -> String {
    if unit.is_empty() { text.into() } else { format!("{text} ({unit})") }
}

/// Any further keys are held at the best point's values, or else at their first.
fn heat_map(summary: &SweepSummary, shown: [usize; 2], surface: &Surface) -> HeatMap {
    let axes = &summary.axes;
    let held = summary.indices(summary.best.as_ref().map_or(0, |best| best.point));

    // The best point's row and column are never left out.
    let [columns, rows] = shown.map(|axis| {
        let mut indices = sample(axes[axis].values.len(), MOST_CELLS);
        let nearest = indices.partition_point(|&index| index < held[axis]);
        indices[nearest] = held[axis];
        indices
    });

    let value = |cell: [usize; 2]| {
        let mut indices = held.clone();
        [indices[shown[0]], indices[shown[1]]] = cell;
        surface.means[summary.point(&indices)]
    };
    let cells: Vec<Option<f64>> = rows
        .iter()
        .flat_map(|&row| columns.iter().map(move |&column| value([column, row])))
        .collect();
    let (unit, size) = unit_of(&surface.metric, cells.iter().flatten().fold(0.0, |a, &b| b.max(a)));

    let others = (0..axes.len()).filter(|axis| !shown.contains(axis));
    let mut remarks: Vec<String> = others
        .map(|axis| {
            format!(
                "{} = {}",
                short_key(&axes[axis].key, axes),
                label(&axes[axis].values[held[axis]])
            )
        })
        .collect();
    if shown.iter().any(|&axis| axes[axis].values.len() > MOST_CELLS) {
        remarks.push(format!("a sample of {} by {} points", columns.len(), rows.len()));
    }
    remarks.extend(summary.best.as_ref().map(|_| "the best is framed".into()));

    let ticks = |axis: usize, indices: &[usize]| {
        indices.iter().map(|&own| label(&axes[axis].values[own])).collect()
    };
    let position =
        |axis: usize, indices: &[usize]| indices.partition_point(|&own| own < held[axis]);

    HeatMap {
        title: with_unit(&title(&surface.kind, &surface.name, &surface.metric), unit),
        remark: remarks.join("; "),
        keys: shown.map(|axis| short_key(&axes[axis].key, &[])),
        ticks: [ticks(shown[0], &columns), ticks(shown[1], &rows)],
        best: summary
            .best
            .as_ref()
            .map(|_| [position(shown[0], &columns), position(shown[1], &rows)]),
        cells: cells.into_iter().map(|cell| Some(cell? / size)).collect(),
    }
}
