//! Draws a map. Lengths are in points of the final picture.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::placement::{Kind, Spot, bounds};
use super::{Map, Strand};
use crate::output::plot::draw::{Area, Drawing, Drawn, SCALE, Target, WIDTH, font, text_width};
use crate::output::plot::figure::GREY;
use crate::output::plot::shading::{HEADER, LABEL_SIZE, colour, header, pixel, text};
use crate::units::rounded;

/// Room for the outermost labels.
const PADDING: Spot = [56.0, 30.0];
const TALLEST: f64 = 720.0;
const TIER_HEIGHT: f64 = 110.0;
/// A map of more nodes is too dense for more than a third as many.
const MOST_LABELS: usize = 75;
const LANE_WIDTH: f64 = 4.0;

fn line<B: DrawingBackend>(
    area: &Area<B>,
    ends: [Spot; 2],
    colour: RGBColor,
    width: f64,
) -> Drawn<B> {
    area.draw(&PathElement::new(
        ends.map(pixel),
        colour.stroke_width((width * f64::from(SCALE)) as u32),
    ))
}

/// Turns a placement's units into the picture's.
struct Frame {
    middle: Spot,
    scale: Spot,
    height: f64,
}

impl Frame {
    fn of(map: &Map) -> Self {
        let [least, most] = bounds(map.placement.spots.iter());
        let [width, height] = [0, 1].map(|axis| (most[axis] - least[axis]).max(1e-6));
        let across = (f64::from(WIDTH) - 2.0 * PADDING[0]) / width;

        let scale = match map.placement.kind {
            Kind::Tiers => [across, TIER_HEIGHT.min(TALLEST / height)],
            _ => [across.min(TALLEST / height); 2],
        };
        let middle = [0, 1].map(|axis| (least[axis] + most[axis]) / 2.0);

        Self { middle, scale, height: (HEADER + 2.0 * PADDING[1] + height * scale[1]).ceil() }
    }

    fn at(&self, [x, y]: Spot) -> Spot {
        [
            f64::from(WIDTH) / 2.0 + (x - self.middle[0]) * self.scale[0],
            (HEADER + self.height) / 2.0 - (y - self.middle[1]) * self.scale[1],
        ]
    }
}

impl Drawing for Map {
    fn size(&self) -> (u32, u32) {
        (WIDTH * SCALE, Frame::of(self).height as u32 * SCALE)
    }

    fn paint<B: DrawingBackend>(&self, area: &Area<B>, _: Target) -> Drawn<B> {
        let frame = Frame::of(self);
        let spots: Vec<Spot> = self.placement.spots.iter().map(|&spot| frame.at(spot)).collect();

        let mut turn = f64::INFINITY;
        if let Kind::Globe(factor) = self.placement.kind {
            graticule(area, &frame, factor)?;
            turn = 360.0 * factor * frame.scale[0];
        }

        let failure =
            if self.strands.iter().any(|strand| strand.has_failed) { "; × failed" } else { "" };
        let remark = format!("each half of a link shows what leaves its end{failure}");
        header(area, [&self.title, &remark], [0.0, self.top])?;

        let thinning = (150.0 / self.strands.len() as f64).sqrt().clamp(0.4, 1.0);
        for strand in &self.strands {
            for (half, shade) in halves(strand, &spots, turn).into_iter().zip(strand.shades) {
                line(area, half, colour(shade), thinning * (1.5 + 2.5 * shade))?;
            }
        }
        for strand in self.strands.iter().filter(|strand| strand.has_failed) {
            cross(area, halves(strand, &spots, turn)[0][1])?;
        }

        self.nodes(area, &spots, 2.5 * thinning)
    }
}

/// From each end of a link to its middle, which is aside for parallel ones. One that goes the other
/// way round the globe, of which `turn` is the width, leaves the picture at both sides.
fn halves(strand: &Strand, spots: &[Spot], turn: f64) -> [[Spot; 2]; 2] {
    let [from, to] = strand.ends.map(|node| spots[node]);
    let [x, y] = [to[0] - from[0], to[1] - from[1]];
    let x = if x.abs() > turn / 2.0 { x - turn.copysign(x) } else { x };

    let side = if strand.lane % 2 == 1 { 1.0 } else { -1.0 };
    let aside = side * LANE_WIDTH * strand.lane.div_ceil(2) as f64 / x.hypot(y).max(1.0);

    [(from, 0.5), (to, -0.5)].map(|(end, share)| {
        let [across, down] = [share * x - y * aside, share * y + x * aside];
        let room = if across > 0.0 { f64::from(WIDTH) - end[0] } else { end[0] };
        let shown = (room / across.abs()).min(1.0);
        [end, [end[0] + shown * across, end[1] + shown * down]]
    })
}

fn cross<B: DrawingBackend>(area: &Area<B>, [x, y]: Spot) -> Drawn<B> {
    [6.0, -6.0]
        .into_iter()
        .try_for_each(|rise| line(area, [[x - 6.0, y - rise], [x + 6.0, y + rise]], BLACK, 2.0))
}

fn graticule<B: DrawingBackend>(area: &Area<B>, frame: &Frame, factor: f64) -> Drawn<B> {
    let (width, faint) = (f64::from(WIDTH), RGBColor(232, 232, 232));
    let across = width / frame.scale[0] / factor;
    let steps = [0.01, 0.1, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0];
    let step = steps.into_iter().find(|step| across / step <= 10.0).unwrap_or(30.0);

    let label = |degrees: f64, [more, less]: [&str; 2], side, spot| {
        let text =
            format!("{}°{}", rounded(degrees.abs(), 5), if degrees < 0.0 { less } else { more });
        area.draw_text(
            &text,
            &font(LABEL_SIZE - 1).color(&GREY).pos(Pos::new(side, VPos::Bottom)),
            pixel(spot),
        )
    };

    for offset in -12..=12 {
        let near = |degrees: f64| ((degrees / step).round() + f64::from(offset)) * step;
        let (longitude, latitude) = (near(frame.middle[0] / factor), near(frame.middle[1]));
        let [x, y] = frame.at([longitude * factor, latitude]);

        if (60.0..width - 30.0).contains(&x) {
            line(area, [[x, HEADER], [x, frame.height - 18.0]], faint, 0.75)?;
            let degrees = (longitude + 180.0).rem_euclid(360.0) - 180.0;
            label(degrees, ["E", "W"], HPos::Center, [x, frame.height - 3.0])?;
        }
        if (HEADER + 14.0..frame.height - 18.0).contains(&y) && latitude.abs() <= 90.0 {
            line(area, [[0.0, y], [width, y]], faint, 0.75)?;
            label(latitude, ["N", "S"], HPos::Left, [4.0, y - 1.0])?;
        }
    }

    Ok(())
}

impl Map {
    /// Labels go first to the ends of the darkest links, and only where there is room.
    fn nodes<B: DrawingBackend>(&self, area: &Area<B>, spots: &[Spot], radius: f64) -> Drawn<B> {
        let mut is_drawn = vec![false; spots.len()];
        let most_labels = if spots.len() > MOST_LABELS { MOST_LABELS / 3 } else { MOST_LABELS };
        let mut taken: Vec<(Spot, f64)> = Vec::new();

        let linked = self.strands.iter().rev().flat_map(|strand| strand.ends);
        let isolated = (0..spots.len()).filter(|_| self.strands.len() < super::MOST_LINKS);

        for node in
            linked.chain(isolated).filter(|&node| !std::mem::replace(&mut is_drawn[node], true))
        {
            let ([x, y], name) = (spots[node], &self.names[node]);
            area.draw(&Circle::new(
                pixel([x, y]),
                radius * f64::from(SCALE),
                RGBColor(60, 60, 60).filled(),
            ))?;

            let reach = f64::from(text_width(name, LABEL_SIZE)) / 2.0 + 2.0;
            let x = x.min(f64::from(WIDTH) - reach).max(reach);
            let is_free = |[x, y]: &Spot| {
                taken.iter().all(|(other, own)| {
                    (other[0] - x).abs() > reach + own || (other[1] - y).abs() > 12.0
                })
            };

            let is_host =
                self.placement.kind == Kind::Tiers && self.placement.spots[node][1] == 0.0;
            let offsets: &[f64] = if is_host { &[12.0] } else { &[-10.0, 11.0] };
            let spot = offsets.iter().map(|offset| [x, y + offset]).find(is_free);

            if let Some(spot) = spot.filter(|_| taken.len() < most_labels) {
                taken.push((spot, reach));
                let corners = [[x - reach, spot[1] - 6.0], [x + reach, spot[1] + 6.0]].map(pixel);
                area.draw(&Rectangle::new(corners, WHITE.mix(0.7).filled()))?;
                text(area, name, LABEL_SIZE, HPos::Center, spot)?;
            }
        }

        Ok(())
    }
}
