//! What a release wrote still opens whole. The files in `tests/stored` are never edited.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use fluidsim::{ScenarioFile, Summary};
use serde_json::Value;

use crate::common::describe;
use crate::shell::Shell;

const STORED: &str = "tests/stored/format-1";

fn stored_copy() -> Shell {
    let shell = Shell::new();
    for entry in fs::read_dir(STORED).unwrap().map(Result::unwrap) {
        fs::copy(entry.path(), shell.0.path().join(entry.file_name())).unwrap();
    }

    shell
}

/// Whether `new` has every value of `old`, in the same place.
fn holds(new: &Value, old: &Value) -> bool {
    match (new, old) {
        (_, Value::Object(fields)) => {
            fields.iter().all(|(name, own)| new.get(name).is_some_and(|new| holds(new, own)))
        }
        (Value::Array(new), Value::Array(old)) => {
            new.len() == old.len() && new.iter().zip(old).all(|(new, old)| holds(new, old))
        }
        _ => new == old,
    }
}

/// The way to each field, such as `.links.utilization`.
fn fields(value: &Value, way: &str) -> BTreeSet<String> {
    match value {
        Value::Array(items) => items.iter().flat_map(|item| fields(item, way)).collect(),
        Value::Object(own) => own
            .iter()
            .map(|(name, value)| (format!("{way}.{name}"), value))
            .flat_map(|(way, value)| fields(value, &way).into_iter().chain([way]))
            .collect(),
        _ => BTreeSet::new(),
    }
}

#[test]
fn a_stored_scenario_keeps_its_meaning_and_its_defaults() {
    let read = |name| ScenarioFile::read(format!("{STORED}/{name}")).unwrap().scenario().unwrap();

    assert_eq!(read("written.ron"), read("resolved.ron"));
}

#[test]
fn a_stored_summary_is_read_whole() {
    let text = stored_copy().read("summary.json");
    let summary: Summary = serde_json::from_str(&text).unwrap();

    assert!(holds(&serde_json::to_value(summary).unwrap(), &serde_json::from_str(&text).unwrap()));
}

#[test]
fn a_later_format_is_refused_as_such() {
    let later = stored_copy().read("summary.json").replace("\"format\": 1", "\"format\": 999");
    let error = serde_json::from_str::<Summary>(&later).unwrap_err();

    assert!(error.to_string().contains("in format 999"), "{error}");
}

#[test]
fn generated_shapes_keep_their_defaults() {
    let shell = stored_copy();
    let links = |topology: &str| {
        let mut file = ScenarioFile::from_text("", r#"(duration: "1s")"#);
        file.set("topology", topology).unwrap();
        serde_json::to_value(describe(&file).link_details).unwrap()
    };
    let stored: BTreeMap<String, Value> = serde_json::from_str(&shell.read("shapes.json")).unwrap();

    assert_eq!(stored.len(), 5);
    for (topology, old) in stored {
        assert!(holds(&rounded(links(&topology)), &rounded(old)), "{topology}");
    }
}

/// To single precision, which every platform's mathematics library agrees on.
fn rounded(value: Value) -> Value {
    match value {
        Value::Number(number) => (number.as_f64().unwrap() as f32).into(),
        Value::Array(items) => items.into_iter().map(rounded).collect(),
        Value::Object(fields) => fields.into_iter().map(|(key, own)| (key, rounded(own))).collect(),
        other => other,
    }
}

#[test]
fn a_stored_folder_is_known_as_a_runs_own() {
    let shell = stored_copy();
    shell.write("links.csv", &"0123456789\n".repeat(10_001));
    shell.write(".fluidsim-files", &shell.read("manifest.txt"));
    shell.succeed("run red_bottleneck --out .");

    assert!(!shell.list(".").contains("links.csv.bak"));
}

#[test]
fn every_command_still_prints_the_fields_that_it_did() {
    let shell = stored_copy();

    for (name, command) in [
        ("summary.json", "run written.ron --no-files"),
        ("check.json", "check written.ron"),
        ("seeds.json", "run red_bottleneck --seeds 2 --no-files"),
        ("comparison.json", "compare red_bottleneck --seeds 2 --no-files"),
        ("sweep.json", "sweep red_bottleneck --vary warmup=1s,2s --seeds 2 --maximize utilization"),
    ] {
        let old = fields(&serde_json::from_str(&shell.read(name)).unwrap(), "");
        let new = fields(&shell.json(&format!("{command} --json")), "");

        assert!(old.is_subset(&new), "{name} has lost {:?}", old.difference(&new));
    }
}

#[test]
fn an_unfinished_sweep_goes_on_and_keeps_its_runs() {
    let shell = stored_copy();
    let before = shell.read("journal.jsonl");
    let summary = shell.json("sweep written.ron --vary warmup=1s,2s --out . --json");

    assert_eq!(summary["finished_runs"], 2);
    assert_eq!(shell.read("journal.jsonl").strip_prefix(&before).unwrap().lines().count(), 1);
}
