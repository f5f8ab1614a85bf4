//! Draws a heat map. Lengths are in points of the final picture.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::draw::{Area, Drawing, Drawn, SCALE, TEXT_SIZE, Target, WIDTH, font, text_width};
use super::shading::{HEADER, LABEL_SIZE, colour, header, pixel, text};
use crate::units::rounded;

const HEIGHT: f64 = 520.0;
const FOOTER: f64 = 54.0;
const TICK_SIZE: u32 = LABEL_SIZE + 2;
/// A cell that is at least this large has its value written in it.
const ROOMY: [f64; 2] = [44.0, 18.0];

#[derive(Debug, Clone)]
pub(super) struct HeatMap {
    pub title: String,
    pub remark: String,
    /// Across, and up.
    pub keys: [String; 2],
    pub ticks: [Vec<String>; 2],
    pub best: Option<[usize; 2]>,
    /// Row by row, from the bottom.
    pub cells: Vec<Option<f64>>,
}

impl Drawing for HeatMap {
    fn size(&self) -> (u32, u32) {
        (WIDTH * SCALE, HEIGHT as u32 * SCALE)
    }

    fn paint<B: DrawingBackend>(&self, area: &Area<B>, _: Target) -> Drawn<B> {
        let [columns, rows] = self.ticks.each_ref().map(Vec::len);
        let widest =
            self.ticks.each_ref().map(|all| all.iter().map(|own| text_width(own, TICK_SIZE)).max());
        let [across, up] = widest.map(|width| f64::from(width.unwrap_or(0)));

        let (left, bottom) = (up + 44.0, HEIGHT - FOOTER);
        let cell =
            [(f64::from(WIDTH) - 30.0 - left) / columns as f64, (bottom - HEADER) / rows as f64];
        let at = |column: f64, row: f64| [left + column * cell[0], bottom - row * cell[1]];
        let corners =
            |[column, row]: [f64; 2]| [at(column, row + 1.0), at(column + 1.0, row)].map(pixel);

        let values = self.cells.iter().flatten();
        let (least, most) =
            (values.clone().fold(f64::MAX, |a, &b| a.min(b)), values.fold(0.0, |a, &b| b.max(a)));
        header(area, [&self.title, &self.remark], [least.min(most), most])?;

        for (index, value) in
            self.cells.iter().enumerate().filter_map(|(index, own)| Some((index, (*own)?)))
        {
            let [column, row] = [index % columns, index / columns].map(|own| own as f64);
            let shade = if most > least { (value - least) / (most - least) } else { 0.0 };
            area.draw(&Rectangle::new(corners([column, row]), colour(shade).filled()))?;

            if cell[0] >= ROOMY[0] && cell[1] >= ROOMY[1] {
                let ink = if shade > 0.55 { WHITE } else { BLACK };
                let style = font(LABEL_SIZE).color(&ink).pos(Pos::new(HPos::Center, VPos::Center));
                area.draw_text(&rounded(value, 3), &style, pixel(at(column + 0.5, row + 0.5)))?;
            }
        }

        // In SVG, a rectangle would lose the width of its stroke.
        if let Some([a, b]) = self.best.map(|best| corners(best.map(|own| own as f64))) {
            let frame = [a, (b.0, a.1), b, (a.0, b.1), a, (b.0, a.1)];
            area.draw(&PathElement::new(frame, WHITE.stroke_width(4 * SCALE)))?;
            area.draw(&PathElement::new(frame, BLACK.stroke_width(2 * SCALE)))?;
        }

        for (column, tick) in
            self.ticks[0].iter().enumerate().step_by(((across + 14.0) / cell[0]).ceil() as usize)
        {
            text(
                area,
                tick,
                TICK_SIZE,
                HPos::Center,
                [at(column as f64 + 0.5, 0.0)[0], bottom + 13.0],
            )?;
        }
        for (row, tick) in
            self.ticks[1].iter().enumerate().step_by((22.0 / cell[1]).ceil() as usize)
        {
            text(area, tick, TICK_SIZE, HPos::Right, [left - 8.0, at(0.0, row as f64 + 0.5)[1]])?;
        }

        let [middle, centre] = at(columns as f64 / 2.0, rows as f64 / 2.0);
        let upright = font(TEXT_SIZE)
            .transform(FontTransform::Rotate270)
            .pos(Pos::new(HPos::Center, VPos::Center));
        area.draw_text(&self.keys[1], &upright, pixel([16.0, centre]))?;
        text(area, &self.keys[0], TEXT_SIZE, HPos::Center, [middle, HEIGHT - 16.0])
    }
}
