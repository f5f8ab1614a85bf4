//! The engines against stored results of ns-2, ns-3, Linux and a simulator of RoCE.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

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

const DELAYS: [Metric; 4] = [
    Metric { name: "median_delay_seconds", floor: 0.0, aims: [5.0, 12.0, 20.0] },
    Metric { name: "p99_delay_seconds", floor: 0.0, aims: [8.0, 20.0, 30.0] },
    Metric { name: "median_rtt_seconds", floor: 0.0, aims: [5.0, 12.0, 20.0] },
    Metric { name: "p99_rtt_seconds", floor: 0.0, aims: [8.0, 20.0, 30.0] },
];

/// No two cases in these have the same name.
const FOLDERS: [&str; 5] = ["cases", "fabric", "linux/cases", "linux/unseen", "linux/access"];

/// The packet engine takes minutes for these in a debug build.
const SLOW: [&str; 2] = ["speed_1g", "speed_10g"];

/// Between them these use each of Linux's controllers, its loss recovery and the host's own link.
const QUICK_LINUX: [&str; 10] = [
    "linux_bbr_lossy",
    "linux_cubic_8",
    "linux_cubic_codel",
    "linux_dctcp",
    "linux_first_seconds",
    "linux_first_seconds_shallow",
    "linux_own_link",
    "linux_reno_6",
    "linux_web_light",
    "linux_web_lossy",
];

fn folder(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/reference").join(name)
}

fn cases_in(name: &str) -> Vec<String> {
    let files = fs::read_dir(folder(name)).unwrap().map(|entry| entry.unwrap().file_name());
    let mut cases: Vec<String> =
        files.filter_map(|file| Some(file.to_str()?.strip_suffix(".json")?.to_owned())).collect();

    cases.sort_unstable();
    cases
}

/// The case's error for each metric that is scored.
fn errors(case: &str, engine: &str, seeds: impl Fn(u32) -> u32) -> BTreeMap<&'static str, f64> {
    let paths = FOLDERS.map(|name| folder(name).join(case).with_extension("json"));
    let path = paths.into_iter().find(|path| path.exists()).unwrap();
    let stored: Stored = serde_json::from_slice(&fs::read(&path).unwrap()).unwrap();
    let file = ScenarioFile::read(path.with_extension("ron")).unwrap();

    let run = |seed: u32| -> Summary {
        summarize(&with(file.clone(), &[("engine", engine), ("seed", &seed.to_string())]))
    };
    let runs: Vec<Summary> = (1..=seeds(stored.seeds)).map(run).collect();

    let pair = |stored: &StoredFigure| {
        let wanted = (&stored.kind[..], &stored.name[..], &stored.metric[..]);
        let value =
            |run: &Summary| run.figures().find(|f| (f.kind, f.name, f.metric) == wanted)?.value;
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

    METRICS.into_iter().chain(DELAYS).filter_map(error).collect()
}

/// Prints each case's errors, and holds their median, 90th percentile and worst to `bars`, which
/// are in the order of `METRICS` and then of `DELAYS`.
fn score(cases: &[impl AsRef<str>], engine: &str, seeds: impl Fn(u32) -> u32, bars: &[[f64; 3]]) {
    let cases: Vec<&str> = cases.iter().map(AsRef::as_ref).collect();
    let by_case: Vec<_> = cases.iter().map(|case| errors(case, engine, &seeds)).collect();
    for (case, errors) in cases.iter().zip(&by_case) {
        println!("{engine} {case:22} {errors:.1?}");
    }

    let mut missed = Vec::new();
    for (Metric { name, .. }, bars) in METRICS.into_iter().chain(DELAYS).zip(bars) {
        let errors = by_case.iter().filter_map(|errors| errors.get(name).copied());
        let Some(found) = spread(errors.collect()) else {
            assert_eq!(*bars, UNUSED, "no case has {name}");
            continue;
        };
        println!("{engine} {name:22} median, 90th percentile, worst: {found:.1?}");

        if found.iter().zip(bars).any(|(found, bar)| found > bar) {
            missed.push(name);
        }
    }

    assert_eq!(missed, [""; 0]);
}

// Each limit is about a third above the measured error, since any change to an engine also changes
// its random draws. The rows are in the order of `METRICS`.

const FLUID_NS2_LIMITS: [[f64; 3]; 6] = [
    [0.2, 1.0, 2.0],
    [1.5, 4.5, 9.0],
    [2.6, 6.0, 7.5],
    [4.5, 20.0, 50.0],
    [3.5, 9.0, 9.0],
    [4.0, 14.0, 14.0],
];

const PACKET_NS2_LIMITS: [[f64; 3]; 6] = [
    [0.1, 0.3, 0.7],
    [0.6, 1.8, 3.1],
    [0.7, 2.0, 4.5],
    [1.2, 4.5, 8.0],
    [2.2, 3.8, 3.8],
    [3.1, 4.7, 4.7],
];

/// These are wider, since ns-3 departs from the specifications in places.
const FLUID_NS3_LIMITS: [[f64; 3]; 4] =
    [[0.2, 1.5, 3.5], [1.9, 12.0, 14.0], [10.0, 27.0, 43.0], [16.0, 42.0, 51.0]];

const PACKET_NS3_LIMITS: [[f64; 3]; 4] =
    [[0.1, 0.3, 0.5], [1.0, 3.9, 4.3], [4.0, 15.0, 26.0], [4.0, 27.0, 50.0]];

const FLUID_LINUX_LIMITS: [[f64; 3]; 6] = [
    [0.2, 1.5, 12.0],
    [1.5, 9.5, 14.0],
    [4.7, 20.0, 72.0],
    [10.5, 31.0, 92.0],
    [6.5, 20.0, 21.0],
    [19.0, 54.0, 54.0],
];

const PACKET_LINUX_LIMITS: [[f64; 3]; 6] = [
    [0.2, 1.6, 7.0],
    [1.4, 4.5, 15.0],
    [2.7, 12.0, 23.0],
    [3.0, 28.0, 350.0],
    [3.0, 7.0, 23.0],
    [12.0, 57.0, 57.0],
];

const FLUID_UNSEEN_LINUX_LIMITS: [[f64; 3]; 6] = [
    [0.6, 1.4, 20.0],
    [4.3, 9.0, 20.0],
    [3.8, 14.0, 133.0],
    [18.5, 45.0, 45.0],
    [2.0, 3.1, 3.1],
    [3.0, 4.0, 4.0],
];

const PACKET_UNSEEN_LINUX_LIMITS: [[f64; 3]; 6] = [
    [0.7, 1.1, 1.5],
    [1.5, 4.2, 10.0],
    [2.3, 7.0, 9.0],
    [8.0, 46.0, 46.0],
    [2.0, 2.0, 2.0],
    [4.8, 5.4, 5.4],
];

const FLUID_QUICK_LINUX_LIMITS: [[f64; 3]; 6] = [
    [0.2, 1.5, 5.0],
    [2.0, 5.5, 8.5],
    [3.5, 17.0, 17.5],
    [3.0, 15.0, 26.0],
    [2.5, 3.5, 3.5],
    [6.5, 8.0, 8.0],
];

const PACKET_QUICK_LINUX_LIMITS: [[f64; 3]; 6] = [
    [0.2, 1.0, 1.5],
    [1.3, 2.0, 3.5],
    [2.0, 11.0, 12.0],
    [2.0, 6.5, 9.5],
    [3.0, 4.0, 4.0],
    [9.0, 15.0, 15.0],
];

const FLUID_ACCESS_LIMITS: [[f64; 3]; 10] = [
    [0.1, 0.4, 1.0],
    [0.5, 6.0, 10.5],
    [2.5, 17.0, 18.0],
    [6.0, 21.0, 24.0],
    [2.0, 9.0, 9.0],
    [7.0, 13.0, 13.0],
    [5.0, 9.0, 9.0],
    [6.5, 11.0, 11.0],
    [1.5, 5.0, 5.0],
    [1.5, 6.5, 6.5],
];

/// The worst goodput is that through a policer with a small burst.
const PACKET_ACCESS_LIMITS: [[f64; 3]; 10] = [
    [0.1, 0.4, 3.5],
    [0.5, 4.0, 38.0],
    [2.0, 10.0, 31.0],
    [6.0, 18.0, 21.0],
    [2.0, 14.5, 14.5],
    [10.0, 22.0, 22.0],
    [4.5, 9.0, 9.0],
    [6.5, 8.0, 8.0],
    [4.0, 5.0, 5.0],
    [1.0, 5.0, 5.0],
];

/// For a metric that no case has.
const UNUSED: [f64; 3] = [0.0; 3];

const FLUID_FABRIC_LIMITS: [[f64; 3]; 6] =
    [UNUSED, UNUSED, UNUSED, UNUSED, [2.6, 7.5, 8.0], [2.6, 6.5, 11.0]];
const PACKET_FABRIC_LIMITS: [[f64; 3]; 6] =
    [UNUSED, UNUSED, UNUSED, UNUSED, [2.5, 5.0, 9.0], [3.0, 6.0, 12.0]];

/// The names of ns-3's cases, or of ns-2's.
fn stored_cases(of_ns3: bool) -> Vec<String> {
    cases_in("cases").into_iter().filter(|case| case.starts_with("modern_") == of_ns3).collect()
}

fn quick_cases() -> Vec<String> {
    stored_cases(false).into_iter().filter(|case| !SLOW.contains(&case.as_str())).collect()
}

#[test]
fn the_fluid_engine_agrees_with_ns3() {
    score(&stored_cases(true), "Fluid()", |_| 20, &FLUID_NS3_LIMITS);
}

#[test]
fn the_packet_engine_agrees_with_ns3() {
    score(&stored_cases(true), "Packet()", |stored| stored, &PACKET_NS3_LIMITS);
}

#[test]
fn the_fluid_engine_agrees_with_ns2_on_the_quick_cases() {
    score(&quick_cases(), "Fluid()", |_| 20, &FLUID_NS2_LIMITS);
}

#[test]
#[ignore = "takes up to a minute and a half, so `.ci/run` runs it apart"]
fn the_packet_engine_agrees_with_ns2_on_the_quick_cases() {
    // With ns-2's five seeds, noise alone can move a case's drops by 3%.
    score(&quick_cases(), "Packet()", |stored| stored.max(8), &PACKET_NS2_LIMITS);
}

#[test]
#[ignore = "takes a minute in a release build"]
fn both_engines_agree_with_ns2_on_every_case() {
    let cases = stored_cases(false);

    score(&cases, "Fluid()", |stored| stored.max(20), &METRICS.map(|metric| metric.aims));
    score(&cases, "Packet()", |stored| stored.max(8), &PACKET_NS2_LIMITS);
}

#[test]
fn the_fluid_engine_agrees_with_linux_on_the_quick_cases() {
    score(&QUICK_LINUX, "Fluid()", |_| 20, &FLUID_QUICK_LINUX_LIMITS);
}

#[test]
fn the_packet_engine_agrees_with_linux_on_the_quick_cases() {
    score(&QUICK_LINUX, "Packet()", |_| 5, &PACKET_QUICK_LINUX_LIMITS);
}

#[test]
#[ignore = "takes minutes in a release build"]
fn both_engines_keep_their_errors_on_every_linux_case() {
    let cases = cases_in("linux/cases");

    score(&cases, "Fluid()", |stored| stored.max(20), &FLUID_LINUX_LIMITS);
    score(&cases, "Packet()", |stored| stored.max(20), &PACKET_LINUX_LIMITS);
}

#[test]
#[ignore = "takes a minute in a release build"]
fn both_engines_keep_their_errors_on_every_unseen_linux_case() {
    let cases = cases_in("linux/unseen");

    score(&cases, "Fluid()", |stored| stored.max(20), &FLUID_UNSEEN_LINUX_LIMITS);
    score(&cases, "Packet()", |stored| stored.max(20), &PACKET_UNSEEN_LINUX_LIMITS);
}

#[test]
fn the_fluid_engine_agrees_with_linux_on_access_networks() {
    score(&cases_in("linux/access"), "Fluid()", |_| 20, &FLUID_ACCESS_LIMITS);
}

#[test]
fn the_packet_engine_agrees_with_linux_on_access_networks() {
    score(&cases_in("linux/access"), "Packet()", |_| 5, &PACKET_ACCESS_LIMITS);
}

#[test]
fn the_fluid_engine_agrees_with_hpccs_simulator() {
    score(&cases_in("fabric"), "Fluid()", |_| 20, &FLUID_FABRIC_LIMITS);
}

#[test]
fn the_packet_engine_agrees_with_hpccs_simulator() {
    score(&cases_in("fabric"), "Packet()", |_| 2, &PACKET_FABRIC_LIMITS);
}
