//! Draws a figure as SVG or PNG. Each legend lies above its panel, so it hides no data.

use std::ops::Range;
use std::sync::Once;

use plotters::coord::{Shift, types::RangedCoordf64};
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::figure::{Block, Figure, Layer, Panel, Sample, Scale, Shape, tint};
use crate::units::rounded;

/// Plotters places everything on whole units, so figures are drawn this many times too large.
/// The other lengths in this file are in points of the final picture.
pub(super) const SCALE: u32 = 4;
pub(super) const WIDTH: u32 = 860;
const MARGIN: u32 = 22;
const EDGE: u32 = 8;
const Y_AXIS_WIDTH: u32 = 80;
const X_AXIS_HEIGHT: u32 = 22;
const ROW_HEIGHT: u32 = 22;
const SWATCH_WIDTH: u32 = 28;
/// More points would run into one another.
const MOST_MARKED: usize = 60;
const FONT: &str = "DejaVu Sans, Verdana, sans-serif";
pub(super) const TEXT_SIZE: u32 = 17;

pub(super) type Area<B> = DrawingArea<B, Shift>;
type Chart<'a, B> = ChartContext<'a, B, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
pub(super) type Drawn<B> = Result<(), DrawingAreaErrorKind<<B as DrawingBackend>::ErrorType>>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Target {
    Svg,
    Png,
}

pub(super) trait Drawing {
    /// In units of the drawing.
    fn size(&self) -> (u32, u32);

    fn paint<B: DrawingBackend>(&self, area: &Area<B>, target: Target) -> Drawn<B>;
}

impl Drawing for Figure {
    fn size(&self) -> (u32, u32) {
        let panels: u32 = self.panels.iter().map(|panel| panel_height(self, panel)).sum();

        (WIDTH * SCALE, (panels + ROW_HEIGHT + 8) * SCALE)
    }

    fn paint<B: DrawingBackend>(&self, area: &Area<B>, target: Target) -> Drawn<B> {
        Painter { figure: self, target }.paint(area)
    }
}

fn present<B: DrawingBackend>(drawing: &impl Drawing, area: Area<B>, target: Target) {
    let drawn = area.fill(&WHITE).and_then(|()| drawing.paint(&area, target));

    drawn.and_then(|()| area.present()).expect("drawing in memory cannot fail");
}

pub(super) fn svg(drawing: &impl Drawing) -> String {
    let (width, height) = drawing.size();
    let mut text = String::new();

    let area = SVGBackend::with_string(&mut text, (width, height)).into_drawing_area();
    present(drawing, area, Target::Svg);

    let drawn_size = format!("<svg width=\"{width}\" height=\"{height}\"");
    let (width, height) = (width / SCALE, height / SCALE);
    let shown_size =
        format!("<svg width=\"{width}\" height=\"{height}\" stroke-linejoin=\"round\"");

    text.replacen(&drawn_size, &shown_size, 1)
}

pub(super) fn png(drawing: &impl Drawing) -> Vec<u8> {
    let (width, height) = drawing.size();
    let mut pixels = vec![0; (3 * width * height) as usize];

    let area = BitMapBackend::with_buffer(&mut pixels, (width, height)).into_drawing_area();
    present(drawing, area, Target::Png);

    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, width / 2, height / 2);
    encoder.set_color(png::ColorType::Rgb);
    encoder
        .write_header()
        .and_then(|mut writer| writer.write_image_data(&halved(&pixels, width as usize)))
        .expect("the pixels fit the header");

    file
}

/// Averages each square of four pixels, which smooths the edges.
fn halved(pixels: &[u8], width: usize) -> Vec<u8> {
    let mut result = Vec::with_capacity(pixels.len() / 4);

    for rows in pixels.chunks_exact(6 * width) {
        let (upper, lower) = rows.split_at(3 * width);
        for (a, b) in upper.chunks_exact(6).zip(lower.chunks_exact(6)) {
            let sum =
                |c: usize| [a[c], a[c + 3], b[c], b[c + 3]].map(u16::from).iter().sum::<u16>();
            result.extend([0, 1, 2].map(|channel| (sum(channel) / 4) as u8));
        }
    }

    result
}

pub(super) fn font(size: u32) -> TextStyle<'static> {
    static REGISTER: Once = Once::new();
    REGISTER.call_once(|| {
        let registered =
            plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular());
        assert!(registered.is_ok(), "the embedded font is valid");
    });

    (FONT, size * SCALE).into_font().color(&BLACK)
}

pub(super) fn text_width(text: &str, size: u32) -> u32 {
    font(size).font.box_size(text).map_or(0, |(width, _)| width.div_ceil(SCALE))
}

/// Where each legend entry of `panel` starts, as a distance and a row. The title has row 0 and
/// shares it if all entries fit beside it.
fn legend_places(panel: &Panel) -> Vec<(u32, u32)> {
    let entry_width = |layer: &Layer| SWATCH_WIDTH + text_width(&layer.label, TEXT_SIZE) + 22;
    let (left, right) = (Y_AXIS_WIDTH, WIDTH - MARGIN);

    let total: u32 = panel.legend().map(entry_width).sum();
    let fits = left + text_width(&panel.title, TEXT_SIZE + 2) + 20 + total <= right;
    let (mut x, mut row) = if fits { (right - total + 16, 0) } else { (left, 1) };

    let place = |layer| {
        if row > 0 && x > left && x + entry_width(layer) > WIDTH {
            (x, row) = (left, row + 1);
        }
        x += entry_width(layer);
        (x - entry_width(layer), row)
    };

    panel.legend().map(place).collect()
}

fn header_height(panel: &Panel) -> u32 {
    let rows = legend_places(panel).last().map_or(0, |(_, row)| *row) + 1;

    rows * ROW_HEIGHT + 10
}

fn panel_height(figure: &Figure, panel: &Panel) -> u32 {
    let plot = match figure.panels.len() {
        1 => 330,
        2 => 220,
        _ => 150,
    };

    header_height(panel) + plot + X_AXIS_HEIGHT
}

fn point(x: u32, y: u32) -> (i32, i32) {
    ((x * SCALE) as i32, (y * SCALE) as i32)
}

fn tick_label(value: f64) -> String {
    match value {
        1e9.. => format!("{value:e}"),
        1e6.. => rounded(value / 1e6, 4) + "M",
        1e4.. => rounded(value / 1e3, 4) + "k",
        _ if value.abs() < 1e-13 => "0".into(),
        _ => rounded(value, 6),
    }
}

struct Painter<'a> {
    figure: &'a Figure,
    target: Target,
}

impl Painter<'_> {
    fn paint<B: DrawingBackend>(&self, root: &Area<B>) -> Drawn<B> {
        let mut rest = root.clone();
        for panel in &self.figure.panels {
            let (area, below) = rest.split_vertically(panel_height(self.figure, panel) * SCALE);
            let (header, plot) = area.split_vertically(header_height(panel) * SCALE);

            self.header(&header, panel)?;
            self.plot(&plot, panel)?;
            rest = below;
        }

        let centred = font(TEXT_SIZE).pos(Pos::new(HPos::Center, VPos::Center));
        let middle = point((Y_AXIS_WIDTH + WIDTH - MARGIN) / 2, ROW_HEIGHT / 2 + 2);
        rest.draw_text(&self.figure.x_label, &centred, middle)
    }

    fn header<B: DrawingBackend>(&self, area: &Area<B>, panel: &Panel) -> Drawn<B> {
        let leading = |size| font(size).pos(Pos::new(HPos::Left, VPos::Center));
        let height = |row: u32| 6 + row * ROW_HEIGHT + ROW_HEIGHT / 2;
        area.draw_text(&panel.title, &leading(TEXT_SIZE + 2), point(Y_AXIS_WIDTH, height(0)))?;

        for (layer, (x, row)) in panel.legend().zip(legend_places(panel)) {
            let (y, middle) = (height(row), x + SWATCH_WIDTH / 2);
            let across = [point(x, y), point(x + SWATCH_WIDTH, y)];
            let upright = [point(middle, y - 7), point(middle, y + 7)];

            match layer.shape {
                Shape::Curve(_) | Shape::Points(_) | Shape::Blocks(_) => {
                    area.draw(&PathElement::new(across, layer.colour.stroke_width(10)))
                }
                Shape::Level { dash, .. } => dashed(area, across, dash, layer.colour),
                Shape::Spans(_) => area.draw(&PathElement::new(
                    across,
                    tint(layer.colour, 0.2).stroke_width(14 * SCALE),
                )),
                Shape::Moment(_) => dashed(area, upright, 4, layer.colour),
                Shape::Rug(_) => {
                    area.draw(&PathElement::new(upright, layer.colour.stroke_width(8)))
                }
            }?;
            area.draw_text(&layer.label, &leading(TEXT_SIZE), point(x + SWATCH_WIDTH + 6, y))?;
        }

        Ok(())
    }

    fn plot<B: DrawingBackend>(&self, area: &Area<B>, panel: &Panel) -> Drawn<B> {
        let (figure, logarithmic) = (self.figure, panel.logarithmic());
        let panel = logarithmic.as_ref().map_or(panel, |(panel, _)| panel);
        let highest = panel.layers.iter().map(|layer| layer.shape.highest()).fold(0.0, f64::max);
        let rugs = panel.layers.iter().filter(|layer| matches!(layer.shape, Shape::Rug(_))).count();

        // Each rug gets a band of its own above the data.
        let floor = panel.floor(highest);
        let band = 0.06 * if highest > 1e-6 { highest - floor } else { 1.0 };
        let plain = floor..floor + band / 0.06 + band * (1 + rugs) as f64;
        let Range { start: floor, end: mut top } =
            logarithmic.as_ref().map_or(plain, |(_, decades)| decades.clone());

        let mut chart = ChartBuilder::on(area)
            .margin_left(EDGE * SCALE)
            .margin_right(MARGIN * SCALE)
            .x_label_area_size(X_AXIS_HEIGHT * SCALE)
            .y_label_area_size((Y_AXIS_WIDTH - EDGE) * SCALE)
            .build_cartesian_2d(figure.x_range.clone(), floor..top)?;
        self.axes(&mut chart, panel, logarithmic.is_some())?;

        let canvas = area.use_screen_coord();
        if figure.scale == Scale::Logarithmic {
            ticks_within_decades(&canvas, &chart)?;
        }

        for layer in &panel.layers {
            let line = |a, b| [chart.backend_coord(&a), chart.backend_coord(&b)];
            let (left, right) = (figure.x_range.start, figure.x_range.end);

            match &layer.shape {
                Shape::Curve(runs) => {
                    for run in runs {
                        self.curve(&canvas, &chart, run, layer)?;
                    }
                }
                Shape::Points(samples) => {
                    self.curve(&canvas, &chart, samples, layer)?;
                    for sample in samples.iter().filter(|_| samples.len() <= MOST_MARKED) {
                        let bar = line((sample.x, sample.low), (sample.x, sample.high));
                        canvas.draw(&PathElement::new(bar, layer.colour.stroke_width(5)))?;
                        canvas.draw(&Circle::new(
                            chart.backend_coord(&(sample.x, sample.y)),
                            3 * SCALE,
                            layer.colour.filled(),
                        ))?;
                    }
                }
                Shape::Level { y, dash } => {
                    dashed(&canvas, line((left, *y), (right, *y)), *dash, layer.colour)?;
                }
                Shape::Moment(x) => {
                    dashed(&canvas, line((*x, floor), (*x, chart.y_range().end)), 4, layer.colour)?;
                }
                Shape::Blocks(blocks) => {
                    for Block { x, y, shade } in blocks {
                        let corners = line((x[0], y[1]), (x[1].min(right), y[0]));
                        canvas.draw(&Rectangle::new(corners, layer.colour.mix(*shade).filled()))?;
                    }
                }
                Shape::Spans(spans) => {
                    for &[from, to] in spans {
                        let corners = line((from, chart.y_range().end), (to, floor));
                        canvas.draw(&Rectangle::new(corners, layer.colour.mix(0.14).filled()))?;
                    }
                }
                Shape::Rug(times) => {
                    let ticks = times.iter().map(|&x| line((x, top), (x, top - 0.8 * band)));
                    rug(&canvas, ticks, layer.colour)?;
                    top -= band;
                }
            }
        }

        Ok(())
    }

    fn axes<B: DrawingBackend>(
        &self,
        chart: &mut Chart<B>,
        panel: &Panel,
        has_decades: bool,
    ) -> Drawn<B> {
        let Figure { scale, x_range, panels, .. } = self.figure;
        let extent = x_range.end - x_range.start;

        let is_logarithmic = *scale == Scale::Logarithmic;
        let label = |place: f64, is_power: bool| match is_power {
            true => tick_label(rounded(10_f64.powf(place), 2).parse().unwrap_or(0.0)),
            false => tick_label(place),
        };

        let decades = (chart.y_range().end - chart.y_range().start) as usize + 1;
        let y_ticks = if panels.len() > 2 { 6 } else { 9 };

        chart
            .configure_mesh()
            .x_labels(if is_logarithmic { extent as usize + 1 } else { 10 })
            .y_labels(if has_decades { decades.min(y_ticks) } else { y_ticks })
            .x_label_formatter(&|&x| label(x, is_logarithmic))
            .y_label_formatter(&|&y| label(y, has_decades))
            .y_desc(&panel.y_label)
            .label_style(font(TEXT_SIZE - 1))
            .axis_desc_style(font(TEXT_SIZE))
            .axis_style(BLACK.stroke_width(SCALE))
            .bold_line_style(RGBColor(225, 225, 225).stroke_width(SCALE / 2))
            .max_light_lines(0)
            .set_all_tick_mark_size(4 * SCALE)
            .draw()
    }

    fn curve<B: DrawingBackend>(
        &self,
        canvas: &Area<B>,
        chart: &Chart<B>,
        run: &[Sample],
        &Layer { colour, is_wide, .. }: &Layer,
    ) -> Drawn<B> {
        let at = |x, y| chart.backend_coord(&(x, y));

        if run.iter().any(|sample| sample.high > sample.low) {
            let upper: Vec<_> = run.iter().map(|sample| at(sample.x, sample.high)).collect();
            let lower = run.iter().rev().map(|sample| at(sample.x, sample.low));
            let outline: Vec<_> = upper.iter().copied().chain(lower).collect();

            // The stroke keeps a spike visible that is too thin to be filled.
            canvas.draw(&Polygon::new(outline, colour.mix(0.33)))?;
            self.line(canvas, upper, tint(colour, 0.33).stroke_width(3))?;
        }

        self.line(
            canvas,
            run.iter().map(|sample| at(sample.x, sample.y)).collect(),
            colour.stroke_width(if is_wide { 10 } else { 5 }),
        )
    }

    fn line<B: DrawingBackend>(
        &self,
        canvas: &Area<B>,
        mut line: Vec<(i32, i32)>,
        stroke: ShapeStyle,
    ) -> Drawn<B> {
        line.dedup();

        match line[..] {
            [only] => canvas.draw(&Circle::new(only, stroke.stroke_width, stroke.filled())),
            // In a PNG, a wide line's joins would be false spikes at a sawtooth's corners.
            _ if self.target == Target::Svg => canvas.draw(&PathElement::new(line, stroke)),
            _ => line.windows(2).try_for_each(|ends| canvas.draw(&PathElement::new(ends, stroke))),
        }
    }
}

/// Labels 2 and 5 times each power of ten, on an axis that has room for them.
fn ticks_within_decades<B: DrawingBackend>(canvas: &Area<B>, chart: &Chart<B>) -> Drawn<B> {
    let range = chart.x_range();
    let powers = (range.start.floor() as i32..range.end.ceil() as i32).map(|own| 10_f64.powi(own));
    let style = font(TEXT_SIZE - 1).pos(Pos::new(HPos::Center, VPos::Top));

    for value in powers.flat_map(|power| [2.0 * power, 5.0 * power]) {
        if range.end - range.start < 4.0 && range.contains(&value.log10()) {
            let (x, y) = chart.backend_coord(&(value.log10(), chart.y_range().start));
            let length = 4 * SCALE as i32;

            canvas.draw(&PathElement::new([(x, y), (x, y + length)], BLACK.stroke_width(SCALE)))?;
            canvas.draw(&Text::new(tick_label(value), (x, y + 2 * length), &style))?;
        }
    }

    Ok(())
}

pub(super) fn dashed<B: DrawingBackend>(
    area: &Area<B>,
    ends: [(i32, i32); 2],
    dash: u32,
    colour: RGBColor,
) -> Drawn<B> {
    let stroke = colour.stroke_width(SCALE);

    area.draw(&plotters::element::DashedPathElement::new(ends, dash * SCALE, 3 * SCALE, stroke))
}

/// Draws ticks, as one block wherever they touch.
fn rug<B: DrawingBackend>(
    area: &Area<B>,
    ticks: impl Iterator<Item = [(i32, i32); 2]>,
    colour: RGBColor,
) -> Drawn<B> {
    let ticks: Vec<_> = ticks.collect();

    ticks.chunk_by(|a, b| b[0].0 - a[0].0 <= SCALE as i32).try_for_each(|block| {
        let ((left, top), (right, bottom)) = (block[0][0], block[block.len() - 1][1]);
        area.draw(&Rectangle::new([(left - 2, top), (right + 2, bottom)], colour.filled()))
    })
}
