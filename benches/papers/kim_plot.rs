//! Draws `plots/kim_hou.svg`: four panels, with a line for each engine.

use plotters::coord::Shift;
use plotters::prelude::*;

use crate::canvas::{FONT, picture};
use crate::measure::Result;

pub type Line = Vec<(f64, f64)>;

pub struct Panel {
    pub title: String,
    pub axes: [&'static str; 2],
    pub is_logarithmic: bool,
    pub lines: Vec<Line>,
}

/// From Okabe and Ito's palette.
const COLOURS: [RGBColor; 4] =
    [RGBColor(213, 94, 0), RGBColor(0, 158, 115), RGBColor(86, 180, 233), BLACK];

pub fn draw(panels: &[Panel], names: &[&str]) -> Result<()> {
    let legend = names.iter().map(ToString::to_string).zip(COLOURS);

    picture("kim_hou.svg", 720, legend, |rest| paint(rest, panels))
}

fn paint(rest: &DrawingArea<SVGBackend, Shift>, panels: &[Panel]) -> Result<()> {
    for (area, panel) in rest.split_evenly((2, 2)).iter().zip(panels) {
        let place = |&(x, y): &(f64, f64)| (x, if panel.is_logarithmic { y.log10() } else { y });
        let all = panel.lines.iter().flatten().map(place);
        let (right, top) =
            all.clone().fold((0.0, 0.0), |(right, top), (x, y)| (x.max(right), y.max(top)));
        let bottom = all.map(|(_, y)| y.floor()).fold(0.0, f64::min);
        let top = if panel.is_logarithmic { top.ceil() } else { 1.1 * top };

        let mut chart = ChartBuilder::on(area)
            .caption(&panel.title, (FONT, 17))
            .margin(16)
            .x_label_area_size(44)
            .y_label_area_size(66)
            .build_cartesian_2d(0.0..right, bottom..top)?;

        let label = |&y: &f64| format!("{}", if panel.is_logarithmic { 10_f64.powf(y) } else { y });
        chart
            .configure_mesh()
            .max_light_lines(0)
            .x_labels(7)
            .y_labels(if panel.is_logarithmic { (top - bottom) as usize + 1 } else { 8 })
            .x_label_formatter(&|x| format!("{x:.0}"))
            .y_label_formatter(&label)
            .x_desc(panel.axes[0])
            .y_desc(panel.axes[1])
            .label_style((FONT, 15))
            .draw()?;

        for (line, colour) in panel.lines.iter().zip(COLOURS) {
            let points: Vec<_> = line.iter().map(place).collect();
            chart.draw_series([PathElement::new(points, colour.stroke_width(2))])?;
        }
    }

    Ok(())
}
