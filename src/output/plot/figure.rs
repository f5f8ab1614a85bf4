//! What a plot shows, apart from how it is drawn.

use std::ops::Range;

use plotters::style::RGBColor;

use super::axis::TimeAxis;
use crate::outcome::Series;
use crate::output::curves::is_wide;

// Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
// Its yellow is left out: it is too faint on white.
pub(super) const BLUE: RGBColor = RGBColor(0, 114, 178);
pub(super) const ORANGE: RGBColor = RGBColor(230, 159, 0);
pub(super) const GREEN: RGBColor = RGBColor(0, 158, 115);
pub(super) const VERMILION: RGBColor = RGBColor(213, 94, 0);
pub(super) const BLACK: RGBColor = RGBColor(0, 0, 0);
pub(super) const GREY: RGBColor = RGBColor(120, 120, 120);
pub(super) const PALETTE: [RGBColor; 7] =
    [BLUE, ORANGE, GREEN, RGBColor(204, 121, 167), RGBColor(86, 180, 233), VERMILION, BLACK];

/// So much of a `colour`, and the rest white.
pub(super) fn tint(RGBColor(red, green, blue): RGBColor, share: f64) -> RGBColor {
    let [red, green, blue] =
        [red, green, blue].map(|own| 255 - (f64::from(255 - own) * share) as u8);

    RGBColor(red, green, blue)
}

/// Panels above one another, on a shared horizontal axis.
#[derive(Debug, Clone)]
pub(super) struct Figure {
    pub x_label: String,
    pub x_range: Range<f64>,
    pub scale: Scale,
    pub panels: Vec<Panel>,
}

#[derive(Debug, Clone, PartialEq)]
pub(in crate::output) enum Scale {
    Linear,
    /// Places are powers of ten.
    Logarithmic,
}

#[derive(Debug, Clone)]
pub(super) struct Panel {
    pub title: String,
    pub y_label: String,
    /// In the order of drawing.
    pub layers: Vec<Layer>,
}

impl Panel {
    /// Where its vertical axis starts: at zero, unless that would flatten measured points and
    /// their intervals.
    pub fn floor(&self, highest: f64) -> f64 {
        let Some(Shape::Points(_)) = self.layers.first().map(|own| &own.shape) else {
            return 0.0;
        };
        let lowest_of = |layer: &Layer| match &layer.shape {
            Shape::Points(samples) => samples.iter().map(|own| own.low).fold(highest, f64::min),
            Shape::Level { y, .. } => *y,
            _ => highest,
        };
        let lowest = self.layers.iter().map(lowest_of).fold(highest, f64::min);

        if lowest > 0.7 * highest {
            lowest - 0.1 * (highest - lowest).max(0.01 * highest)
        } else {
            0.0
        }
    }

    /// Whether anything that was measured is above zero.
    pub fn has_data(&self) -> bool {
        let mut shapes = self.layers.iter().map(|layer| &layer.shape);

        shapes.any(|shape| match shape {
            Shape::Level { .. } => false,
            Shape::Rug(_) => true,
            _ => shape.highest() > 0.0,
        })
    }

    /// Where its measured points are too far apart for a plain axis: the same with their logarithms, and the
    /// powers of ten that enclose them.
    pub fn logarithmic(&self) -> Option<(Self, Range<f64>)> {
        let heights = self.layers.iter().flat_map(|layer| match &layer.shape {
            Shape::Points(samples) => samples.iter().map(|sample| sample.y).collect(),
            Shape::Level { y, .. } => vec![*y],
            _ => Vec::new(),
        });
        if !matches!(self.layers.first()?.shape, Shape::Points(_)) || !is_wide(heights.clone()) {
            return None;
        }

        let floor = heights.fold(f64::MAX, f64::min).log10().floor();
        let top = self.layers.iter().map(|own| own.shape.highest()).fold(0.0, f64::max).log10();
        let (place, mut panel) = (|y: f64| y.log10().max(floor), self.clone());

        for layer in &mut panel.layers {
            match &mut layer.shape {
                Shape::Points(samples) => samples.iter_mut().for_each(|own| {
                    [own.low, own.y, own.high] = [own.low, own.y, own.high].map(place);
                }),
                Shape::Level { y, .. } => *y = place(*y),
                _ => {}
            }
        }
        Some((panel, floor..(top + 0.02).ceil()))
    }

    pub fn legend(&self) -> impl Iterator<Item = &Layer> {
        self.layers.iter().filter(|layer| !layer.is_explained_above)
    }
}

/// One entry of the legend, and what it stands for.
#[derive(Debug, Clone)]
pub(super) struct Layer {
    pub label: String,
    pub colour: RGBColor,
    pub shape: Shape,
    /// Whether an earlier panel's legend has the same entry.
    pub is_explained_above: bool,
    /// Whether its line must still show where another lies on top of it.
    pub is_wide: bool,
}

#[derive(Debug, Clone)]
pub(super) enum Shape {
    /// Unbroken runs of a line, each inside the band of its extremes.
    Curve(Vec<Vec<Sample>>),
    /// Measured points on a line, each with a bar over its interval.
    Points(Vec<Sample>),
    /// A dashed horizontal line.
    Level {
        y: f64,
        dash: u32,
    },
    /// A dashed vertical line.
    Moment(f64),
    /// Ticks in a row of their own above the data.
    Rug(Vec<f64>),
    Blocks(Vec<Block>),
    /// Stretches of the horizontal axis, shaded from top to bottom.
    Spans(Vec<[f64; 2]>),
}

/// A rectangle, with a share of its layer's colour.
#[derive(Debug, Clone, Copy)]
pub(super) struct Block {
    pub x: [f64; 2],
    pub y: [f64; 2],
    pub shade: f64,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Sample {
    pub x: f64,
    pub low: f64,
    pub y: f64,
    pub high: f64,
}

impl Sample {
    pub fn exact(x: f64, y: f64) -> Self {
        Self { x, low: y, y, high: y }
    }
}

impl Layer {
    pub fn new(label: impl Into<String>, colour: RGBColor, shape: Shape) -> Self {
        Self { label: label.into(), colour, shape, is_explained_above: false, is_wide: false }
    }
}

impl Shape {
    /// `series` with its buckets merged `merged` at a time, and its values in `unit`.
    pub fn of_series(series: &Series, merged: usize, axis: TimeAxis, unit: f64) -> Self {
        let width = series.bucket_seconds;
        let runs = series.points.chunk_by(|a, b| b.time_seconds - a.time_seconds < 1.5 * width);

        let sample = |points: &[crate::outcome::Point]| {
            let count = points.len() as f64;
            Sample {
                x: points.iter().map(|point| axis.place(point.time_seconds)).sum::<f64>() / count,
                y: points.iter().map(|point| point.mean).sum::<f64>() / count / unit,
                low: points.iter().map(|point| point.min).fold(f64::MAX, f64::min) / unit,
                high: points.iter().map(|point| point.max).fold(0.0, f64::max) / unit,
            }
        };

        Self::Curve(runs.map(|run| run.chunks(merged).map(sample).collect()).collect())
    }

    /// The same curve as a plain line.
    pub fn without_band(mut self) -> Self {
        if let Self::Curve(runs) = &mut self {
            runs.iter_mut()
                .flatten()
                .for_each(|sample| *sample = Sample::exact(sample.x, sample.y));
        }

        self
    }

    /// The same curve without gaps, for what is measured only now and then.
    pub fn joined(self) -> Self {
        match self {
            Self::Curve(runs) => Self::Curve(vec![runs.concat()]),
            other => other,
        }
    }

    /// Leaves out the part of a curve that lies beyond `x`.
    pub fn end_at(&mut self, x: f64) {
        if let Self::Curve(runs) = self {
            runs.iter_mut().for_each(|run| run.retain(|sample| sample.x <= x * (1.0 + 1e-9)));
        }
    }

    pub fn highest(&self) -> f64 {
        match self {
            Self::Curve(runs) => {
                runs.iter().flatten().map(|sample| sample.high).fold(0.0, f64::max)
            }
            Self::Points(samples) => samples.iter().map(|sample| sample.high).fold(0.0, f64::max),
            Self::Level { y, .. } => *y,
            Self::Blocks(blocks) => blocks.iter().map(|block| block.y[1]).fold(0.0, f64::max),
            Self::Moment(_) | Self::Rug(_) | Self::Spans(_) => 0.0,
        }
    }
}
