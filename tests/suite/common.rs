//! Helpers for the integration tests.

use std::ops::ControlFlow;

use fluidsim::network::Description;
use fluidsim::outcome::{Metric, Point};
use fluidsim::{Diagnostic, Error, Network, Outcome, Recording, ScenarioFile, Summary, models};
use tempfile::TempDir;

pub const ENGINES: [&str; 2] = ["Fluid()", "Packet()"];

pub fn model(name: &str) -> ScenarioFile {
    models::find(name).unwrap().file()
}

pub fn file(text: &str) -> ScenarioFile {
    ScenarioFile::from_text("test.ron", text)
}

/// One link `line` from `a` to `b`, with 1,000 B packets.
pub fn one_link(top: &str, link: &str, flows: &[&str]) -> ScenarioFile {
    let flows: String =
        flows.iter().map(|flow| format!(r#"(from: "a", to: "b", {flow}),"#)).collect();

    file(&format!(
        r#"({top}, packet_size: "1000B",
            links: [(name: "line", from: "a", to: "b", {link})], flows: [{flows}])"#
    ))
}

pub fn with(mut file: ScenarioFile, overrides: &[(&str, &str)]) -> ScenarioFile {
    for (key, value) in overrides {
        file.set(key, value).unwrap_or_else(|error| panic!("{error}"));
    }

    file
}

pub fn run(file: &ScenarioFile) -> Outcome {
    let outcome = Network::from_file(file).and_then(|network| network.run());

    outcome.unwrap_or_else(|error| panic!("{error}"))
}

/// A run that records nothing.
pub fn summarize(file: &ScenarioFile) -> Summary {
    let network = Network::from_file(file).unwrap();

    network.run_with(&Recording::Nothing, |_| ControlFlow::Continue(())).unwrap().summary
}

pub fn refusal<T>(result: Result<T, Error>) -> Diagnostic {
    match result {
        Err(Error::Input(diagnostic)) => diagnostic,
        Err(other) => panic!("not an input error: {other}"),
        Ok(_) => panic!("it was accepted"),
    }
}

pub fn points<'a>(outcome: &'a Outcome, name: &str, metric: Metric) -> &'a [Point] {
    &outcome.series_of(metric).find(|series| series.name == name).expect("it was recorded").points
}

/// The mean of a series between two times.
pub fn mean_between(points: &[Point], start: f64, end: f64) -> f64 {
    let inside = points.iter().filter(|point| (start..end).contains(&point.time_seconds));

    inside.clone().map(|point| point.mean).sum::<f64>() / inside.count() as f64
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not {expected} ± {tolerance}");
}

/// A scenario beside some other files, which last as long as the folder does.
pub fn with_files(scenario: &str, files: &[(&str, &[u8])]) -> (TempDir, ScenarioFile) {
    let folder = TempDir::new().unwrap();
    for (name, contents) in files.iter().chain([&("test.ron", scenario.as_bytes())]) {
        std::fs::write(folder.path().join(name), contents).unwrap();
    }

    let file = ScenarioFile::read(folder.path().join("test.ron")).unwrap();
    (folder, file)
}

pub fn describe(file: &ScenarioFile) -> Description {
    Network::from_file(file).unwrap_or_else(|error| panic!("{error}")).describe()
}
