//! Plots every scored figure of the fluid engine against the packet engine's.

use plotters::coord::Shift;
use plotters::prelude::*;

use crate::{Result, Scored};

const FONT: &str = "DejaVu Sans, Verdana, sans-serif";
/// From Okabe and Ito's palette.
const TRUSTED: RGBColor = RGBColor(0, 114, 178);
const FLAGGED: RGBColor = RGBColor(230, 159, 0);

/// A metric's index, its title and unit, and the powers of ten that its axes run between.
/// Utilization has no such range, and linear axes.
type Panel = (usize, &'static str, f64, Option<(i32, i32)>);

const PANELS: [Panel; 4] = [
    (0, "Utilization", 1.0, None),
    (1, "Goodput of a group (Mb/s)", 1e6, Some((-2, 4))),
    (2, "Mean queue (packets)", 1.0, Some((-1, 5))),
    (4, "Mean completion time (s)", 1.0, Some((-2, 2))),
];

pub fn draw(all: &[Scored], path: &str) -> Result<()> {
    plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
        .map_err(|_| "bad font")?;

    let root = SVGBackend::new(path, (900, 900)).into_drawing_area();
    root.fill(&WHITE)?;

    let (legend, panels) = root.split_vertically(34);
    for (x, colour, label) in [(270, TRUSTED, "no warning"), (440, FLAGGED, "with a warning")] {
        legend.draw(&Circle::new((x, 19), 4, colour.filled()))?;
        legend.draw_text(label, &(FONT, 16).into(), (x + 12, 13))?;
    }

    for (area, panel) in panels.split_evenly((2, 2)).iter().zip(PANELS) {
        draw_panel(area, panel, all)?;
    }

    Ok(root.present()?)
}

fn draw_panel(area: &DrawingArea<SVGBackend, Shift>, panel: Panel, all: &[Scored]) -> Result<()> {
    let (index, title, unit, powers) = panel;
    let (low, high) = powers.map_or((0.0, 1.0), |(low, high)| (low.into(), high.into()));
    let place = |value: f64| if powers.is_some() { (value / unit).log10() } else { value };
    let label = |place: &f64| match powers {
        Some(_) => format!("{:.*}", (-place).max(0.0) as usize, 10_f64.powf(*place)),
        None => format!("{place:.1}"),
    };

    let ticks = powers.map_or(6, |(low, high)| (high - low + 1) as usize);
    let mut chart = ChartBuilder::on(area)
        .caption(title, (FONT, 17))
        .margin(10)
        .margin_right(30)
        .x_label_area_size(44)
        .y_label_area_size(72)
        .build_cartesian_2d(low..high, low..high)?;

    chart
        .configure_mesh()
        .max_light_lines(0)
        .x_labels(ticks)
        .y_labels(ticks)
        .x_label_formatter(&label)
        .y_label_formatter(&label)
        .x_desc("Packet engine")
        .y_desc("Fluid engine")
        .label_style((FONT, 15))
        .draw()?;
    chart.draw_series([PathElement::new([(low, low), (high, high)], BLACK)])?;

    for scored in all.iter().filter(|scored| scored.errors[index].is_some()) {
        let colour = if scored.is_flagged { FLAGGED } else { TRUSTED };
        let points =
            scored.pairs[index].iter().map(|pair| (place(pair.reference), place(pair.value)));

        chart.draw_series(points.map(|point| Circle::new(point, 2, colour.mix(0.7).filled())))?;
    }

    Ok(())
}
