//! Measures what halving and doubling each tolerance does to error and cost.

#[allow(dead_code, reason = "the example uses the rest")]
#[path = "../../../examples/accuracy/family.rs"]
mod family;
#[allow(dead_code, reason = "the example uses the rest")]
#[path = "../../../examples/accuracy/generate.rs"]
mod generate;
#[allow(dead_code, reason = "the example uses the rest")]
#[path = "../../../examples/accuracy/scoring.rs"]
mod scoring;

use std::collections::BTreeSet;
use std::time::Instant;

use super::tolerances::{ALL, NEARLY_SPREAD, SCALED, Tolerance};
use crate::network::Network;
use crate::outcome::Summary;
use crate::scenario::ScenarioFile;
use family::Family;
use scoring::{METRICS, Pair};

const NETWORKS: u64 = 20;
const SEEDS: u32 = 4;
const FACTORS: [f64; 3] = [1.0, 0.5, 2.0];

/// One generated network: ready to run on the fluid engine, and the packet engine's results.
struct Case {
    fluid: Vec<Network>,
    reference: Vec<Summary>,
}

#[derive(Debug, Clone, Copy, Default)]
struct Score {
    errors: f64,
    scored: u32,
    events: u64,
    seconds: f64,
}

/// A generated network. Those of `Failure` are classic ones that lose a bottleneck for a while.
fn generated(networks: &str, number: u64) -> ScenarioFile {
    let has_failure = networks == "Failure";
    let family = if has_failure { Family::Classic } else { Family::named(networks).unwrap() };
    let mut file = ScenarioFile::from_text("generated", &generate::generate(family, number).text);

    if has_failure {
        let duration = file.scenario().unwrap().duration.seconds();
        let [at, until] = [0.6 * duration, 0.61 * duration];
        file.set("failures", &format!(r#"[(link: "hop1", at: "{at}s", until: "{until}s")]"#))
            .unwrap();
    }

    file
}

fn with_each_seed(file: &ScenarioFile, engine: &str) -> Vec<Network> {
    let network = |seed: u32| {
        let mut file = file.clone();
        file.set("engine", engine).unwrap();
        file.set("seed", &seed.to_string()).unwrap();
        Network::from_file(&file).unwrap()
    };

    (1..=SEEDS).map(network).collect()
}

fn run_all(networks: &[Network]) -> Vec<Summary> {
    networks.iter().map(|network| network.run().unwrap().summary).collect()
}

/// The mean over seeds of a metric's figures for the flows and the bottlenecks, each with its
/// standard error.
fn means(runs: &[Summary], metric: &str) -> Vec<(f64, f64)> {
    let values = |run: &Summary| -> Vec<f64> {
        let figures = run.figures().filter(|figure| {
            let is_bottleneck = figure.name.starts_with("hop") && !figure.name.ends_with("reverse");
            figure.metric == metric && (figure.kind == "flow" || is_bottleneck)
        });
        figures.map(|figure| figure.value.unwrap_or(0.0)).collect()
    };
    let by_seed: Vec<Vec<f64>> = runs.iter().map(values).collect();
    let count = runs.len() as f64;

    let of_figure = |index: usize| {
        let mean = by_seed.iter().map(|values| values[index]).sum::<f64>() / count;
        let squares: f64 = by_seed.iter().map(|values| (values[index] - mean).powi(2)).sum();
        (mean, (squares / (count - 1.0) / count).sqrt())
    };
    (0..by_seed[0].len()).map(of_figure).collect()
}

impl Score {
    fn add(&mut self, case: &Case) {
        let start = Instant::now();
        let runs = run_all(&case.fluid);
        self.seconds += start.elapsed().as_secs_f64();
        self.events += runs.iter().map(|run| run.events).sum::<u64>();

        for metric in METRICS {
            let pairs: Vec<Pair> = means(&runs, metric.name)
                .into_iter()
                .zip(means(&case.reference, metric.name))
                .map(|((value, _), (reference, standard_error))| Pair {
                    value,
                    reference,
                    standard_error,
                })
                .collect();

            if let Some(error) = metric.error(&pairs) {
                self.errors += error;
                self.scored += 1;
            }
        }
    }

    fn error(&self) -> f64 {
        self.errors / f64::from(self.scored)
    }

    fn change_from(&self, base: &Self) -> String {
        format!(
            "error {:+.1}, events {:+.0}%, time {:+.0}%.",
            self.error() - base.error(),
            100.0 * (self.events as f64 / base.events as f64 - 1.0),
            100.0 * (self.seconds / base.seconds - 1.0),
        )
    }
}

/// The scores for each of `FACTORS`. They take turns, so that a busy machine slows all alike.
fn measure(tolerance: &Tolerance, cases: &[Case]) -> [Score; 3] {
    let mut scores = [Score::default(); 3];

    for case in cases {
        for (score, factor) in scores.iter_mut().zip(FACTORS) {
            SCALED.set((tolerance.name, factor));
            score.add(case);
        }
    }

    scores
}

#[test]
#[ignore = "a measurement, which takes half an hour in a release build"]
fn halving_and_doubling_each_tolerance() {
    for networks in ALL.iter().map(|tolerance| tolerance.networks).collect::<BTreeSet<_>>() {
        let case = |number: u64| {
            let file = generated(networks, number);
            let reference = run_all(&with_each_seed(&file, "Packet()"));
            Case { fluid: with_each_seed(&file, "Fluid()"), reference }
        };
        let cases: Vec<Case> = (0..NETWORKS).map(case).collect();
        let chosen = ALL.iter().filter(|tolerance| tolerance.networks == networks);

        for (index, tolerance) in chosen.enumerate() {
            let [base, halved, doubled] = measure(tolerance, &cases);
            assert!(base.scored > 0, "no figure of {networks} was steady enough to score");

            if index == 0 {
                println!("{networks} networks: the error is {:.1}%", base.error());
            }
            let [halved, doubled] = [halved, doubled].map(|score| score.change_from(&base));
            println!("{}: Halved: {halved} Doubled: {doubled}", tolerance.name);
        }
    }
}

#[test]
fn scaling_a_tolerance_reaches_the_engine() {
    let network = &with_each_seed(&generated("Classic", 0), "Fluid()")[..1];
    let events = |factor: f64| {
        SCALED.set((NEARLY_SPREAD.name, factor));
        run_all(network)[0].events
    };

    // A train that is spread over its round trip has no tail event.
    assert!(events(0.01) < events(1.0));
}
