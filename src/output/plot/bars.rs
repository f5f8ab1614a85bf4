//! Draws a figure of each category as a bar. Lengths are in points of the final picture.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::draw::{Area, Drawing, Drawn, SCALE, TEXT_SIZE, Target, WIDTH, dashed, text_width};
use super::figure::{PALETTE, VERMILION};
use super::shading::{pixel, text};
use crate::units::rounded;

const SIZE: u32 = TEXT_SIZE - 2;
const LINE: f64 = 20.0;
const GAP: f64 = 12.0;
const HEADER: f64 = 40.0;
const WIDEST_LABEL: u32 = 340;
/// Beyond the longest bar, for the values.
const ROOM_FOR_VALUE: f64 = 130.0;

#[derive(Debug, Clone)]
pub(super) struct Bars {
    pub title: String,
    /// What the bars of one category stand for. A single one needs no legend.
    pub legend: Vec<String>,
    pub categories: Vec<Category>,
    /// What conditions ask.
    pub bounds: Vec<f64>,
}

#[derive(Debug, Clone)]
pub(super) struct Category {
    /// In lines.
    label: Vec<String>,
    /// Each bar's mean, and half the width of its interval.
    bars: Vec<Option<[f64; 2]>>,
}

impl Category {
    pub fn new(label: &str, bars: Vec<Option<[f64; 2]>>) -> Self {
        Self { label: wrapped(label), bars }
    }

    fn height(&self) -> f64 {
        self.label.len().max(self.bars.len()) as f64 * LINE + GAP
    }
}

/// Lines end after a space or a sign where they can, and else anywhere.
fn wrapped(label: &str) -> Vec<String> {
    let mut lines = vec![String::new()];
    let fits = |text: &str| text_width(text, SIZE) <= WIDEST_LABEL;

    for word in label.split_inclusive([' ', ',', '(', '/']) {
        let pieces: Vec<&str> =
            if fits(word) { vec![word] } else { word.split_inclusive(|_| true).collect() };

        for piece in pieces {
            match lines.last_mut().filter(|line| fits(&format!("{line}{piece}"))) {
                Some(line) => line.push_str(piece),
                None => lines.push(piece.into()),
            }
        }
    }
    lines
}

impl Bars {
    fn top(&self) -> f64 {
        HEADER + self.legend.len() as f64 * LINE + if self.legend.is_empty() { 0.0 } else { GAP }
    }

    fn bottom(&self) -> f64 {
        self.top() + self.categories.iter().map(Category::height).sum::<f64>()
    }
}

impl Drawing for Bars {
    fn size(&self) -> (u32, u32) {
        let footer = if self.bounds.is_empty() { 0.0 } else { LINE };

        (WIDTH * SCALE, (self.bottom() + footer + GAP) as u32 * SCALE)
    }

    fn paint<B: DrawingBackend>(&self, area: &Area<B>, _: Target) -> Drawn<B> {
        let labels = self.categories.iter().flat_map(|own| &own.label);
        let left = f64::from(labels.map(|line| text_width(line, SIZE)).max().unwrap_or(0)) + 22.0;

        let bars = self.categories.iter().flat_map(|own| &own.bars).flatten();
        let ends = bars.map(|[mean, margin]| mean + margin).chain(self.bounds.iter().copied());
        let most = ends.fold(f64::MIN_POSITIVE, f64::max);
        let place = |value: f64| left + value / most * (f64::from(WIDTH) - left - ROOM_FOR_VALUE);

        let bar = |[from, to]: [f64; 2], y: f64, colour: RGBColor| {
            area.draw(&Rectangle::new([[from, y - 8.0], [to, y + 8.0]].map(pixel), colour.filled()))
        };
        let line = |ends: [[f64; 2]; 2]| {
            area.draw(&PathElement::new(ends.map(pixel), BLACK.stroke_width(SCALE)))
        };

        text(area, &self.title, TEXT_SIZE + 2, HPos::Left, [12.0, 17.0])?;
        for ((row, label), colour) in (0..).zip(&self.legend).zip(PALETTE) {
            let y = HEADER + (f64::from(row) + 0.5) * LINE;
            bar([12.0, 36.0], y, colour)?;
            text(area, label, SIZE, HPos::Left, [44.0, y])?;
        }

        let mut top = self.top();
        for category in &self.categories {
            let middle = top + category.height() / 2.0;
            let row = |index: usize, rows: usize| {
                middle + (index as f64 - (rows - 1) as f64 / 2.0) * LINE
            };

            for (index, words) in category.label.iter().enumerate() {
                text(
                    area,
                    words,
                    SIZE,
                    HPos::Right,
                    [left - 10.0, row(index, category.label.len())],
                )?;
            }
            for ((index, own), colour) in category.bars.iter().enumerate().zip(PALETTE) {
                let (Some([mean, margin]), y) = (*own, row(index, category.bars.len())) else {
                    continue;
                };
                let (low, high) = (place((mean - margin).max(0.0)), place(mean + margin));
                let interval = if margin > 0.0 {
                    format!(" ± {}", rounded(margin, 2))
                } else {
                    String::new()
                };

                bar([left, place(mean)], y, colour)?;
                line([[low, y], [high, y]])?;
                text(
                    area,
                    &(rounded(mean, 3) + &interval),
                    SIZE - 1,
                    HPos::Left,
                    [place(most) + 10.0, y],
                )?;
            }
            top += category.height();
        }

        line([[left, self.top()], [left, top]])?;
        self.bounds.iter().try_for_each(|&bound| {
            let x = place(bound);
            dashed(area, [[x, self.top()], [x, top]].map(pixel), 8, VERMILION)?;
            text(
                area,
                &format!("condition: {}", rounded(bound, 4)),
                SIZE,
                HPos::Center,
                [x, top + GAP],
            )
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_label_keeps_every_character_within_its_width() {
        for label in
            ["Red(min_th: 15pkt, max_th: 45pkt, max_p: 0.02, gentle: true)", &"é".repeat(99)]
        {
            let lines = wrapped(label);

            assert_eq!(lines.concat(), label);
            assert!(lines.iter().all(|line| text_width(line, SIZE) <= WIDEST_LABEL));
        }
    }
}
