//! The engines against stored ns-2 and ns-3 results.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use fluidsim::{ScenarioFile, Summary};
use serde::Deserialize;

use crate::common::{summarize, with};
use crate::scoring::{METRICS, Metric, Pair, spread};

#[derive(Deserialize)]
struct Stored {
    seeds: u32,
    figures: Vec<StoredFigure>,
}

#[derive(Deserialize)]
struct StoredFigure {
    kind: String,
    name: String,
    metric: String,
    mean: f64,
    stderr: f64,
}

/// Every mechanism, in cases that take little time.
const QUICK: [&str; 15] = [
    "constant_and_tcp",
    "mesh_tail",
    "parking_tail",
    "red_6",
    "red_ecn",
    "red_heavy_loss",
    "red_one_flow",
    "red_one_flow_wait",
    "tail_6",
    "tail_newreno",
    "tail_reno",
    "tail_tahoe",
    "two_way",
    "web_light",
    "window_limited",
];

fn folder() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/reference/cases"))
}

/// The case's error for each metric that is scored.
fn errors(case: &str, engine: &str, seeds: impl Fn(u32) -> u32) -> BTreeMap<&'static str, f64> {
    let path = folder().join(case);
    let stored: Stored =
        serde_json::from_slice(&fs::read(path.with_extension("json")).unwrap()).unwrap();
    let file = ScenarioFile::read(path.with_extension("ron")).unwrap();

    let run = |seed: u32| -> Summary {
        summarize(&with(file.clone(), &[("engine", engine), ("seed", &seed.to_string())]))
    };
    let runs: Vec<Summary> = (1..=seeds(stored.seeds)).map(run).collect();

    let pair = |stored: &StoredFigure| {
        let wanted = (&stored.kind[..], &stored.name[..], &stored.metric[..]);
        let value = |run: &Summary| {
            run.figures()
                .filter(|figure| figure.is_main())
                .find(|f| (f.kind, f.name, f.metric) == wanted)?
                .value
        };
        let total: f64 = runs.iter().map(|run| value(run).unwrap()).sum();

        Pair {
            value: total / runs.len() as f64,
            reference: stored.mean,
            standard_error: stored.stderr,
        }
    };

    let error = |metric: Metric| {
        let figures = stored.figures.iter().filter(|figure| figure.metric == metric.name);
        Some((metric.name, metric.error(&figures.map(pair).collect::<Vec<_>>())?))
    };

    METRICS.into_iter().filter_map(error).collect()
}

/// Prints each case's errors, and holds their median, 90th percentile and worst to `bars`, which
/// are in the order of `METRICS`.
fn score(cases: &[impl AsRef<str>], engine: &str, seeds: impl Fn(u32) -> u32, bars: &[[f64; 3]]) {
    let cases: Vec<&str> = cases.iter().map(AsRef::as_ref).collect();
    let by_case: Vec<_> = cases.iter().map(|case| errors(case, engine, &seeds)).collect();
    for (case, errors) in cases.iter().zip(&by_case) {
        println!("{engine} {case:22} {errors:.1?}");
    }

    let mut missed = Vec::new();
    for (Metric { name, .. }, bars) in METRICS.into_iter().zip(bars) {
        let errors = by_case.iter().filter_map(|errors| errors.get(name).copied());
        let found = spread(errors.collect()).unwrap();
        println!("{engine} {name:22} median, 90th percentile, worst: {found:.1?}");

        if found.iter().zip(bars).any(|(found, bar)| found > bar) {
            missed.push(name);
        }
    }

    assert_eq!(missed, [""; 0]);
}

const PACKET_BARS: [[f64; 3]; 6] = [
    [0.3, 1.5, 3.0],
    [2.0, 7.0, 15.0],
    [3.0, 10.0, 20.0],
    [8.0, 25.0, 45.0],
    [4.0, 10.0, 10.0],
    [10.0, 25.0, 25.0],
];

/// For both engines. They are wider, since ns-3 departs from the specifications in places.
const NS3_BARS: [[f64; 3]; 4] =
    [[1.0, 3.0, 6.0], [5.0, 15.0, 25.0], [10.0, 30.0, 45.0], [30.0, 70.0, 100.0]];

/// The names of ns-3's cases, or of ns-2's.
fn stored_cases(of_ns3: bool) -> Vec<String> {
    let files = fs::read_dir(folder()).unwrap().map(|entry| entry.unwrap().file_name());
    let mut cases: Vec<String> = files
        .filter_map(|file| Some(file.to_str()?.strip_suffix(".json")?.to_owned()))
        .filter(|case| case.starts_with("modern_") == of_ns3)
        .collect();

    cases.sort_unstable();
    cases
}

#[test]
fn the_fluid_engine_agrees_with_ns3() {
    score(&stored_cases(true), "Fluid()", |_| 20, &NS3_BARS);
}

#[test]
fn the_packet_engine_agrees_with_ns3() {
    score(&stored_cases(true), "Packet()", |stored| stored, &NS3_BARS);
}

#[test]
fn the_fluid_engine_agrees_with_ns2_on_the_quick_cases() {
    score(&QUICK, "Fluid()", |_| 20, &METRICS.map(|metric| metric.aims));
}

#[test]
fn the_packet_engine_agrees_with_ns2_on_the_quick_cases() {
    score(&QUICK, "Packet()", |stored| stored, &PACKET_BARS);
}

#[test]
#[ignore = "takes a minute in a release build"]
fn both_engines_agree_with_ns2_on_every_case() {
    let cases = stored_cases(false);

    score(&cases, "Fluid()", |stored| stored.max(20), &METRICS.map(|metric| metric.aims));
    score(&cases, "Packet()", |stored| stored, &PACKET_BARS);
}
