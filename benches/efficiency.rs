//! Incera and Carballo's efficiency tables, and how the gain changes with link rate and flow count.
//!
//! Prints Markdown tables and writes `plots/efficiency.svg`. Run it with nothing else running.

#[path = "papers/canvas.rs"]
mod canvas;
#[path = "papers/measure.rs"]
mod measure;

use fluidsim::scenario::Engine;
use fluidsim::{ScenarioFile, models};
use plotters::coord::Shift;
use plotters::prelude::*;

use canvas::{FONT, picture};
use measure::{Result, fastest, ns2};

/// The simulated seconds of the paper's tables.
const DURATIONS: [u32; 7] = [600, 1000, 2000, 5000, 10_000, 15_000, 20_000];
const MEGABITS: [f64; 5] = [1.0, 10.0, 100.0, 1000.0, 10_000.0];
/// Flow counts, and a colour for each from Okabe and Ito's palette.
const FLOWS: [(u32, RGBColor); 4] = [
    (1, RGBColor(0, 114, 178)),
    (10, RGBColor(230, 159, 0)),
    (100, RGBColor(0, 158, 115)),
    (1000, RGBColor(204, 121, 167)),
];

#[derive(Clone, Copy)]
struct Cost {
    events: f64,
    seconds: f64,
}

impl Cost {
    /// The gain G and the speed-up S over `other`.
    fn against(self, other: Self) -> [f64; 2] {
        [other.events / self.events, other.seconds / self.seconds]
    }
}

fn main() -> Result<()> {
    for model in ["red_bottleneck", "red_two_flows"] {
        papers_table(model)?;
    }

    plot(&scaling_table()?)
}

fn fluid_and_packet(file: &ScenarioFile) -> Result<[Cost; 2]> {
    let cost = |engine: Engine| -> Result<Cost> {
        let summary = fastest(file, engine)?;

        Ok(Cost { events: summary.events as f64, seconds: summary.wall_seconds })
    };

    Ok([cost(Engine::Fluid(Default::default()))?, cost(Engine::Packet(Default::default()))?])
}

fn papers_table(model: &str) -> Result<()> {
    println!("\n`{model}`:\n");
    println!(
        "| Simulated s | Fluid ms | Fluid ξ | Packet ms | Packet ξ | G | S | ns-2 ms | ns-2 ξ | G | S |"
    );
    println!("{}|", "|--:".repeat(11));

    for duration in DURATIONS {
        let mut file = models::find(model)?.file();
        file.set("duration", &format!("{duration}s"))?;

        let [fluid, packet] = fluid_and_packet(&file)?;
        let own = |cost: Cost| {
            format!("{:.1} | {:.1}", 1e3 * cost.seconds, cost.events / f64::from(duration))
        };
        let beside = |cost: Cost| {
            let [gain, speed_up] = fluid.against(cost);
            format!("{} | {gain:.0} | {speed_up:.0}", own(cost))
        };

        let ns2 = ns2(&file)?.map(|run| Cost { events: run.total("events"), seconds: run.seconds });
        let ns2 = ns2.map_or("- | - | - | -".into(), beside);
        println!("| {duration} | {} | {} | {ns2} |", own(fluid), beside(packet));
    }

    Ok(())
}

/// G and S against the packet engine, by flow count and then by link rate.
fn scaling_table() -> Result<Vec<Vec<[f64; 2]>>> {
    println!("\nG / S against the packet engine:\n");
    println!("| Flows |{}", MEGABITS.map(|rate| format!(" {rate} Mb/s |")).concat());
    println!("{}|", "|--:".repeat(MEGABITS.len() + 1));

    let row = |(flows, _): (u32, RGBColor)| {
        let cell = |megabits: f64| {
            let text = format!(
                r#"(duration: "30s",
                    links: [(from: "a", to: "b", rate: "{megabits}Mbps", delay: "50ms", buffer: "50ms")],
                    flows: [(from: "a", to: "b", count: {flows}, start_spread: "2s", source: Tcp(cc: Reno))])"#
            );
            fluid_and_packet(&ScenarioFile::from_text("scaling", &text))
                .map(|[fluid, packet]| fluid.against(packet))
        };

        let cells = MEGABITS.into_iter().map(cell).collect::<Result<Vec<_>>>()?;
        let short = |value: f64| format!("{value:.*}", usize::from(value < 10.0));
        let text: Vec<_> = cells.iter().map(|cell| cell.map(short).join(" / ")).collect();
        println!("| {flows} | {} |", text.join(" | "));
        Ok(cells)
    };

    FLOWS.into_iter().map(row).collect()
}

fn plot(rows: &[Vec<[f64; 2]>]) -> Result<()> {
    let label = |flows| format!("{flows} flow{}", if flows == 1 { "" } else { "s" });
    let legend = FLOWS.map(|(flows, colour)| (label(flows), colour));

    picture("efficiency.svg", 420, legend, |panels| paint(panels, rows))
}

fn paint(panels: &DrawingArea<SVGBackend, Shift>, rows: &[Vec<[f64; 2]>]) -> Result<()> {
    let titles = ["Gain G (packet events / fluid events)", "Speed-up S (packet time / fluid time)"];
    for (index, area) in panels.split_evenly((1, 2)).iter().enumerate() {
        let mut chart = ChartBuilder::on(area)
            .margin(10)
            .margin_right(26)
            .x_label_area_size(44)
            .y_label_area_size(76)
            .build_cartesian_2d((1.0..1e4).log_scale(), (0.1..1e6).log_scale())?;

        chart
            .configure_mesh()
            .max_light_lines(0)
            .x_labels(5)
            .x_label_formatter(&|value| format!("{value:.0}"))
            .y_label_formatter(&|value| format!("{value:.*}", usize::from(*value < 0.5)))
            .x_desc("Link rate (Mb/s)")
            .y_desc(titles[index])
            .label_style((FONT, 15))
            .draw()?;

        // Below this line fluid does not pay.
        chart.draw_series([PathElement::new([(1.0, 1.0), (1e4, 1.0)], BLACK)])?;

        for (row, (_, colour)) in rows.iter().zip(FLOWS) {
            let points: Vec<_> =
                MEGABITS.into_iter().zip(row.iter().map(|cell| cell[index])).collect();
            chart.draw_series([PathElement::new(points.clone(), colour.stroke_width(2))])?;
            chart.draw_series(
                points.into_iter().map(|point| Circle::new(point, 3, colour.filled())),
            )?;
        }
    }

    Ok(())
}
