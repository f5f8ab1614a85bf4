//! Starts one of the pictures in `plots/`.

use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;

use crate::measure::Result;

pub const FONT: &str = "DejaVu Sans, Verdana, sans-serif";

/// Draws a `legend` along the top of the file called `name`, and lets `paint` fill the rest.
pub fn picture(
    name: &str,
    height: u32,
    legend: impl IntoIterator<Item = (String, RGBColor)>,
    paint: impl FnOnce(&DrawingArea<SVGBackend, Shift>) -> Result<()>,
) -> Result<()> {
    plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
        .map_err(|_| "bad font")?;

    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("plots").join(name);
    let root = SVGBackend::new(&path, (900, height)).into_drawing_area();
    root.fill(&WHITE)?;

    let (top, rest) = root.split_vertically(34);
    for (x, (label, colour)) in (220..).step_by(130).zip(legend) {
        top.draw(&PathElement::new([(x, 18), (x + 26, 18)], colour.stroke_width(3)))?;
        top.draw_text(&label, &(FONT, 16).into(), (x + 32, 13))?;
    }

    paint(&rest)?;
    Ok(root.present()?)
}
