//! Scores the fluid engine against the packet engine on generated scenarios.
//!
//! `accuracy FIRST COUNT [PLOT.svg]` scores that many from the seed `FIRST` on.
//! `accuracy SEED` prints one. Either may begin with a family, such as `cubic`.

mod family;
mod generate;
mod scatter;
mod scoring;

use std::error::Error;
use std::ops::{ControlFlow, Range};
use std::sync::Mutex;
use std::thread;

use fluidsim::scenario::Engine;
use fluidsim::study::{Comparison, compare};
use fluidsim::{Recording, ScenarioFile};

use family::Family;
use generate::generate;
use scoring::{METRICS, Pair, spread};

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

const SEEDS: u32 = 8;
/// Student's t for the 95% interval of eight seeds, which turns a noise into a standard error.
const STUDENT: f64 = 2.365;

struct Scored {
    /// For each metric, the figures of the flows and the bottlenecks, and their error.
    pairs: [Vec<Pair>; METRICS.len()],
    errors: [Option<f64>; METRICS.len()],
    /// Whether the fluid run advised checking with the packet engine.
    is_flagged: bool,
}

impl Scored {
    /// Whether any error is beyond the aim for the worst case.
    fn is_bad(&self) -> bool {
        self.errors.iter().zip(METRICS).any(|(error, metric)| *error > Some(metric.aims[2]))
    }
}

fn main() -> Result<()> {
    let mut arguments: Vec<String> = std::env::args().skip(1).collect();
    let family = match arguments.first() {
        Some(first) if first.starts_with(char::is_alphabetic) => {
            Family::named(&arguments.remove(0))?
        }
        _ => Family::Classic,
    };

    match &arguments[..] {
        [seed] => print!("{}", generate(family, seed.parse()?).text),
        [first, count, plot @ ..] if plot.len() <= 1 => {
            let first: u64 = first.parse()?;
            let all = score_all(family, first..first + count.parse::<u64>()?)?;

            summarize(&all);
            plot.iter().try_for_each(|path| scatter::draw(&all, path))?;
        }
        _ => {
            return Err(
                "usage: accuracy [FAMILY] FIRST COUNT [PLOT.svg], or accuracy [FAMILY] SEED".into(),
            );
        }
    }

    Ok(())
}

/// Scores the scenarios on all cores, and returns them in order.
fn score_all(family: Family, seeds: Range<u64>) -> Result<Vec<Scored>> {
    let (waiting, done) = (Mutex::new(seeds), Mutex::new(Vec::new()));
    let next = || waiting.lock().expect("no worker panics").next();

    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| {
                while let Some(seed) = next() {
                    let scored = score(family, seed);
                    done.lock().expect("no worker panics").push((seed, scored));
                }
            });
        }
    });

    let mut done = done.into_inner().expect("no worker panics");
    done.sort_by_key(|(seed, _)| *seed);
    done.into_iter().map(|(_, scored)| scored).collect()
}

fn score(family: Family, seed: u64) -> Result<Scored> {
    let generated = generate(family, seed);
    let scenario = ScenarioFile::from_text("generated", &generated.text).scenario()?;
    let engines = [Engine::Fluid(Default::default()), Engine::Packet(Default::default())];

    let comparison =
        compare(&scenario, &engines, SEEDS, &Recording::Nothing, |_| ControlFlow::Continue(()))?;
    let comparison = comparison.ok_or("nothing cancels the comparison")?;

    let pairs = METRICS.map(|metric| pairs(&comparison, metric.name));
    let errors = std::array::from_fn(|index| METRICS[index].error(&pairs[index]));
    let warnings = &comparison.outcomes[0].warnings;
    let is_flagged = warnings.iter().any(|warning| warning.help.contains("--engine packet"));

    let cells = errors.map(|error| error.map_or("      -".into(), |error| format!("{error:7.1}")));
    let flag = if is_flagged { '!' } else { ' ' };
    println!("{seed:6}{} {flag} {}", cells.concat(), generated.design.outline());

    Ok(Scored { pairs, errors, is_flagged })
}

fn pairs(comparison: &Comparison, metric: &str) -> Vec<Pair> {
    let figures = comparison.figures.iter().filter(|figure| {
        let is_bottleneck = figure.name.starts_with("hop") && !figure.name.ends_with(":reverse");
        figure.metric == metric && (figure.kind == "flow" || is_bottleneck)
    });

    let pair = |figure: &fluidsim::study::Difference| Pair {
        value: figure.value,
        reference: figure.reference_value,
        standard_error: figure.noise.unwrap_or(f64::INFINITY) / STUDENT,
    };
    figures.map(pair).collect()
}

fn summarize(all: &[Scored]) {
    println!("\nerror in percent: median / 90th percentile / worst (scenarios scored)");

    for (title, with_flagged) in [("all", true), ("without a warning", false)] {
        println!("{title}:");

        for (index, metric) in METRICS.iter().enumerate() {
            let chosen = all.iter().filter(|scored| with_flagged || !scored.is_flagged);
            let errors: Vec<f64> = chosen.filter_map(|scored| scored.errors[index]).collect();
            let count = errors.len();

            if let Some([median, high, worst]) = spread(errors) {
                println!("  {:20} {median:.1} / {high:.1} / {worst:.1} ({count})", metric.name);
            }
        }
    }

    for (title, is_bad) in [("bad", true), ("good", false)] {
        let chosen = all.iter().filter(|scored| scored.is_bad() == is_bad);
        let flagged = chosen.clone().filter(|scored| scored.is_flagged).count();
        println!("{flagged} of the {} {title} scenarios have a warning", chosen.count());
    }
}
