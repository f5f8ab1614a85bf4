//! Every engine that accepts it on each of some scenarios, against the packet engine.

use std::ops::ControlFlow;

use fluidsim::scenario::Engine;
use fluidsim::study::{Comparison, compare};
use fluidsim::{Network, Recording, ScenarioFile, models};

use crate::measure::Result;
use crate::{engine, heading, milliseconds};

const MODELS: [&str; 4] = ["yang_network", "yang_red", "kim_dumbbell", "wischik_exponential"];
const CASES: [&str; 4] = ["tail_60", "speed_1g", "parking_tail", "web_light"];
const METRICS: [&str; 4] =
    ["goodput_bps", "mean_queue_packets", "dropped_packets", "mean_fct_seconds"];

pub fn run() -> Result<()> {
    heading(
        "Errors",
        &["Scenario, engine", "Goodput", "Queue", "Drops", "Completion time", "Time"],
    );

    for name in MODELS {
        side_by_side(name, &models::find(name)?.file())?;
    }
    for name in CASES {
        let path = format!("{}/tests/reference/cases/{name}.ron", env!("CARGO_MANIFEST_DIR"));
        side_by_side(name, &ScenarioFile::read(path)?)?;
    }

    Ok(())
}

fn side_by_side(name: &str, file: &ScenarioFile) -> Result<()> {
    let scenario = file.scenario()?;
    let accepts = |engine: &Engine| {
        let mut scenario = scenario.clone();
        scenario.engine = *engine;
        Network::new(scenario).is_ok_and(|network| network.check_engine().is_ok())
    };

    // Each has its default settings.
    let engines = ["steady", "calculus", "stepped", "flow", "fluid", "packet"].map(engine);
    let engines: Vec<Engine> = engines.into_iter().filter(accepts).collect();
    let comparison =
        compare(&scenario, &engines, 5, &Recording::Nothing, |_| ControlFlow::Continue(()))?;
    let comparison = comparison.ok_or("nothing cancels it")?;

    for (index, cost) in comparison.engines.iter().enumerate() {
        let errors = METRICS.map(|metric| error(&comparison, &cost.name, metric));
        let title = if index == 0 { format!("`{name}`: ") } else { String::new() };
        println!(
            "| {title}{} | {} | {} |",
            cost.name,
            errors.join(" | "),
            milliseconds(cost.wall_seconds)
        );
    }

    Ok(())
}

/// The absolute misses over the reference's total. Ranges of sizes would count transfers again.
fn error(comparison: &Comparison, engine: &str, metric: &str) -> String {
    let figures = comparison
        .figures
        .iter()
        .filter(|own| own.kind != "size" && own.engine == engine && own.metric == metric);
    let (miss, total) = figures.fold((0.0, 0.0), |(miss, total), own| {
        (miss + own.difference.abs(), total + own.reference_value)
    });

    if total > 0.0 { format!("{:.1}%", 100.0 * miss / total) } else { String::new() }
}
