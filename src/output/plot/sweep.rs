//! A sweep's figures against its keys: lines over numbers, bars over names, and heat maps of two keys.

use super::axis::unit_of;
use super::bars::{Bars, Category};
use super::charts::{MOST_PANELS, sampled};
use super::figure::{Figure, GREY, Layer, PALETTE, Panel, Sample, Scale, Shape, VERMILION};
use super::heat::HeatMap;
use super::{Content, Picture};
use crate::output::curves::{Curves, Layout};
use crate::output::metric::{title, words};
use crate::output::{sample, short_key};
use crate::scenario::Names;
use crate::study::{Axis, Surface, SweepSummary};
use crate::text::{label, shortened};
use crate::units::rounded;

/// Beyond these, a picture shows an even sample.
const MOST_SAMPLES: usize = 2000;
const MOST_CELLS: usize = 64;
const MOST_CATEGORIES: usize = 40;

/// A picture for each of the summary's surfaces that has any values, named after its metric. Where two keys or
/// several flows give more than one curve, `METRIC_lines` has them together.
pub(in crate::output) fn sweep_plots(summary: &SweepSummary) -> Vec<Picture> {
    let (layout, mut names, mut pictures) = (Layout::of(summary), Names::default(), Vec::new());
    let across = &summary.axes[layout.across];
    let varied: Vec<usize> =
        (0..summary.axes.len()).filter(|&axis| summary.axes[axis].values.len() > 1).collect();

    let drawn = |panels: Vec<Curves>| -> Vec<Content> {
        match places(across) {
            Some(places) => {
                let figure = |panels| Content::Figure(lines(summary, &layout, &places, panels));
                panels.chunks(MOST_PANELS).map(figure).collect()
            }
            None => {
                panels.iter().map(|own| Content::Bars(bars(across, layout.best(), own))).collect()
            }
        }
    };
    let mut add = |name: String, contents: Vec<Content>| {
        let picture = |content| Picture { name: names.unused(name.clone()), content };
        pictures.extend(contents.into_iter().map(picture));
    };

    for surfaces in layout.surfaces().iter().filter(|_| !varied.is_empty()) {
        for &surface in surfaces {
            let contents = match varied[..] {
                [across, up, ..] => vec![Content::Heat(heat_map(summary, [across, up], surface))],
                _ => drawn(layout.panels(&[surface])),
            };
            add(surface.metric.clone(), contents);
        }
        if varied.len() > 1 || surfaces.len() > 1 {
            add(format!("{}_lines", surfaces[0].metric), drawn(layout.panels(surfaces)));
        }
    }
    pictures
}

/// Where the values of a key go.
pub(in crate::output) struct Places {
    pub numbers: Vec<f64>,
    pub scale: Scale,
    pub label: String,
}

impl Places {
    /// The indices of at `most` so many, from left to right.
    pub fn columns(&self, most: usize) -> Vec<usize> {
        let mut columns = sample(self.numbers.len(), most);
        columns.sort_by(|&a, &b| self.numbers[a].total_cmp(&self.numbers[b]));
        columns
    }
}

/// None for names. Numbers whose ratios are more even than their differences get a logarithmic scale.
pub(in crate::output) fn places(axis: &Axis) -> Option<Places> {
    let (mut numbers, unit) = axis.numbers()?;
    let mut label = with_unit(&short_key(&axis.key, &[]), &unit);

    let mut sorted: Vec<f64> = numbers.iter().copied().filter(|&own| own != 0.0).collect();
    sorted.sort_by(f64::total_cmp);
    let is_wide = matches!(sorted[..], [least, _, .., most] if least > 0.0
        && most >= 20.0 * least
        && sorted[(sorted.len() - 1) / 2] < (least + most) / 4.0);
    if !is_wide {
        return Some(Places { numbers, scale: Scale::Linear, label });
    }

    // A sweep of a loss often begins with none, which has no logarithm.
    for zero in numbers.iter_mut().filter(|own| **own == 0.0) {
        *zero = sorted[0] / 10.0;
        label += &format!(", with 0 drawn at {}", rounded(*zero, 3));
    }
    Some(Places { numbers, scale: Scale::Logarithmic, label })
}

fn lines(summary: &SweepSummary, layout: &Layout, places: &Places, panels: &[Curves]) -> Figure {
    let columns = places.columns(MOST_SAMPLES);
    let x = |column: usize| match places.scale {
        Scale::Linear => places.numbers[column],
        Scale::Logarithmic => places.numbers[column].log10(),
    };
    let kind = if summary.seeds > 1 { "mean, 95% interval" } else { "one seed" };

    let panel = |(index, curves): (usize, &Curves)| {
        let (unit, size) = unit_of(curves.metric, curves.means().fold(0.0, f64::max));

        let layers = curves.all.iter().zip(PALETTE).map(|(curve, colour)| {
            let samples = columns.iter().filter_map(|&column| {
                let [y, margin] = curve.values[column]?.map(|own| own / size);
                Some(Sample { x: x(column), low: (y - margin).max(0.0), y, high: y + margin })
            });
            let label = if curves.all.len() > 1 { &curve.label } else { kind };
            Layer {
                is_explained_above: index > 0,
                ..Layer::new(label, colour, Shape::Points(samples.collect()))
            }
        });
        let bounds = curves.bounds.iter().map(|bound| {
            Layer::new("condition", VERMILION, Shape::Level { y: bound / size, dash: 8 })
        });
        let best = layout.best().map(|column| Layer::new("best", GREY, Shape::Moment(x(column))));

        Panel {
            title: curves.title.clone(),
            y_label: with_unit(&words(curves.metric), unit),
            layers: layers.chain(bounds).chain(best).collect(),
        }
    };

    let (least, most) = (x(columns[0]), x(columns[columns.len() - 1]));
    let room = (0.02 * (most - least)).max(1e-9);
    let is_unexplained = summary.seeds > 1 && panels[0].all.len() > 1;

    Figure {
        x_label: places.label.clone()
            + if is_unexplained { ". Bands are 95% intervals" } else { "" },
        x_range: least - room..most + room,
        scale: places.scale.clone(),
        panels: panels.iter().enumerate().map(panel).collect(),
    }
}

/// The largest first.
fn bars(axis: &Axis, best: Option<usize>, curves: &Curves) -> Bars {
    let (unit, size) = unit_of(curves.metric, curves.means().fold(0.0, f64::max));
    let of_column = |column: usize| curves.all.iter().map(move |curve| curve.values[column]);
    let total = |column: usize| of_column(column).flatten().map(|[mean, _]| mean).sum::<f64>();

    let mut columns: Vec<usize> = (0..axis.values.len()).collect();
    columns.sort_by(|&a, &b| total(b).total_cmp(&total(a)));

    let category = |rank: usize| {
        let column = columns[rank];
        let label = shortened(&axis.values[column], 400)
            + if best == Some(column) { " (best)" } else { "" };
        Category::new(
            &label,
            of_column(column).map(|bar| Some(bar?.map(|own| own / size))).collect(),
        )
    };
    let categories: Vec<_> =
        sample(columns.len(), MOST_CATEGORIES).into_iter().map(category).collect();

    let title = format!(
        "{}, by {}",
        with_unit(&curves.title, unit),
        short_key(&axis.key, std::slice::from_ref(axis))
    );
    let legend =
        curves.all.iter().filter(|_| curves.all.len() > 1).map(|curve| curve.label.clone());
    Bars {
        title: sampled(&title, categories.len(), columns.len(), "values"),
        legend: legend.collect(),
        categories,
        bounds: curves.bounds.iter().map(|bound| bound / size).collect(),
    }
}

pub(in crate::output) fn with_unit(text: &str, unit: &str) -> String {
    if unit.is_empty() { text.into() } else { format!("{text} ({unit})") }
}

/// Any keys beyond the two that are `shown` are held.
fn heat_map(summary: &SweepSummary, shown: [usize; 2], surface: &Surface) -> HeatMap {
    let axes = &summary.axes;
    let held = summary.held(&shown);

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
