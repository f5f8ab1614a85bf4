//! What maps and heat maps share: a scale of colours, and drawing in points of the final picture.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::draw::{Area, Drawn, SCALE, TEXT_SIZE, WIDTH, font};
use crate::units::rounded;

pub(super) const HEADER: f64 = 56.0;
pub(super) const LABEL_SIZE: u32 = 13;

/// Ever darker, so that their order shows in grey and under colour blindness.
const RAMP: [[f64; 3]; 5] = [
    [203.0, 213.0, 225.0],
    [245.0, 185.0, 65.0],
    [230.0, 105.0, 35.0],
    [175.0, 35.0, 85.0],
    [55.0, 10.0, 90.0],
];

/// For a `shade` from 0 to 1.
pub(super) fn colour(shade: f64) -> RGBColor {
    let place = shade.clamp(0.0, 1.0) * (RAMP.len() - 1) as f64;
    let index = (place as usize).min(RAMP.len() - 2);
    let (from, to, share) = (RAMP[index], RAMP[index + 1], place - index as f64);

    let [red, green, blue] = [0, 1, 2].map(|own| (from[own] + share * (to[own] - from[own])) as u8);
    RGBColor(red, green, blue)
}

pub(super) fn pixel(spot: [f64; 2]) -> (i32, i32) {
    spot.map(|length| (length * f64::from(SCALE)).round() as i32).into()
}

pub(super) fn text<B: DrawingBackend>(
    area: &Area<B>,
    text: &str,
    size: u32,
    side: HPos,
    spot: [f64; 2],
) -> Drawn<B> {
    area.draw_text(text, &font(size).pos(Pos::new(side, VPos::Center)), pixel(spot))
}

/// A title with a remark under it, and the scale of colours from the `least` value to the `most`.
pub(super) fn header<B: DrawingBackend>(
    area: &Area<B>,
    [title, remark]: [&str; 2],
    [least, most]: [f64; 2],
) -> Drawn<B> {
    const BAR: f64 = 220.0;
    const SHADES: u32 = 55;

    let left = f64::from(WIDTH) - BAR - 30.0;
    text(area, title, TEXT_SIZE + 2, HPos::Left, [12.0, 17.0])?;
    text(area, remark, LABEL_SIZE, HPos::Left, [12.0, 38.0])?;

    for step in 0..SHADES {
        let [from, to] = [step, step + 1].map(|edge| f64::from(edge) / f64::from(SHADES));
        let corners = [[left + BAR * from, 12.0], [left + BAR * to + 0.5, 26.0]].map(pixel);
        area.draw(&Rectangle::new(corners, colour((from + to) / 2.0).filled()))?;
    }

    [0.0, 0.5, 1.0].into_iter().try_for_each(|share| {
        let value = rounded(least + share * (most - least), 3);
        text(area, &value, LABEL_SIZE + 1, HPos::Center, [left + BAR * share, 38.0])
    })
}
