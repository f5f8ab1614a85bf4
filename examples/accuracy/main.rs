//! Scores the fluid engine against the packet engine on generated scenarios.
//!
//! `accuracy FIRST COUNT` scores that many from the seed `FIRST` on. `accuracy SEED` prints one.

mod generate;

use std::error::Error;
use std::ops::ControlFlow;

use fluidsim::scenario::Engine;
use fluidsim::study::{Comparison, compare};
use fluidsim::{Recording, ScenarioFile};

use generate::generate;

const SEEDS: u32 = 3;
/// Student's t for the 95% interval of three seeds, which turns a noise into a standard error.
const STUDENT: f64 = 4.303;
/// A metric is not scored where the standard error of the difference exceeds this share.
const MOST_NOISE: f64 = 0.1;

/// Each metric, and the least value that a miss is divided by.
const METRICS: [(&str, f64); 6] = [
    ("utilization", 1.0),
    ("goodput_bps", 0.0),
    ("mean_queue_packets", 10.0),
    ("dropped_packets", 50.0),
    ("mean_fct_seconds", 0.0),
    ("p99_fct_seconds", 0.0),
];

struct Scored {
    errors: [Option<f64>; METRICS.len()],
    /// Whether the fluid run advised checking with the packet engine.
    is_flagged: bool,
}

fn main() -> Result<(), Box<dyn Error>> {
    let numbers: Result<Vec<u64>, _> = std::env::args().skip(1).map(|text| text.parse()).collect();

    match numbers?[..] {
        [seed] => print!("{}", generate(seed).text),
        [first, count] => {
            summarise(&(first..first + count).map(score).collect::<Result<Vec<_>, _>>()?)
        }
        _ => return Err("usage: accuracy FIRST COUNT, or accuracy SEED".into()),
    }

    Ok(())
}

fn score(seed: u64) -> Result<Scored, Box<dyn Error>> {
    let generated = generate(seed);
    let scenario = ScenarioFile::from_text("generated", &generated.text).scenario()?;
    let engines = [Engine::Fluid(Default::default()), Engine::Packet(Default::default())];

    let comparison =
        compare(&scenario, &engines, SEEDS, &Recording::Nothing, |_| ControlFlow::Continue(()))?;
    let comparison = comparison.ok_or("nothing cancels the comparison")?;

    let errors = METRICS.map(|(metric, floor)| error(&comparison, metric, floor));
    let is_flagged = comparison.outcomes[0]
        .warnings
        .iter()
        .any(|warning| warning.help.contains("--engine packet"));

    let cells = errors.map(|error| error.map_or("      -".into(), |error| format!("{error:7.1}")));
    println!(
        "{seed:6}{} {} {}",
        cells.concat(),
        if is_flagged { '!' } else { ' ' },
        generated.design.outline()
    );

    Ok(Scored { errors, is_flagged })
}

/// The absolute misses, summed over the flows and the bottlenecks, over the packet engine's
/// values, in percent.
fn error(comparison: &Comparison, metric: &str, floor: f64) -> Option<f64> {
    let figures = comparison.figures.iter().filter(|figure| {
        let is_bottleneck = figure.name.starts_with("hop") && !figure.name.ends_with(":reverse");
        figure.metric == metric && (figure.kind == "flow" || is_bottleneck)
    });

    let scale: f64 = figures.clone().map(|figure| figure.reference_value.max(floor)).sum();
    let noise: f64 = figures.clone().map(|figure| figure.noise.unwrap_or(f64::INFINITY)).sum();
    let missed: f64 = figures.map(|figure| figure.difference.abs()).sum();

    (scale > 0.0 && noise / STUDENT <= MOST_NOISE * scale).then(|| 100.0 * missed / scale)
}

fn summarise(all: &[Scored]) {
    println!("\nerror in percent: median / 90th percentile / worst (scenarios scored)");

    for (title, with_flagged) in [("all", true), ("without a warning", false)] {
        println!("{title}:");

        for (index, (metric, _)) in METRICS.iter().enumerate() {
            let chosen = all.iter().filter(|scored| with_flagged || !scored.is_flagged);
            let mut errors: Vec<f64> = chosen.filter_map(|scored| scored.errors[index]).collect();
            errors.sort_by(f64::total_cmp);

            if let Some(last) = errors.len().checked_sub(1) {
                let at = |share: f64| errors[(share * last as f64).round() as usize];
                println!(
                    "  {metric:20} {:.1} / {:.1} / {:.1} ({})",
                    at(0.5),
                    at(0.9),
                    at(1.0),
                    errors.len()
                );
            }
        }
    }
}
