//! What a release wrote still opens whole. The files in `tests/stored` are never edited.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use fluidsim::{ScenarioFile, Summary};
use serde_json::Value;

use crate::common::describe;
use crate::shell::Shell;

const STORED: &str = "tests/stored/format-1";
/// Its format is still the first, with more fields.
const SECOND_RELEASE: &str = "tests/stored/release-0.2";

fn stored_copy() -> Shell {
    copy_of(STORED)
}

fn copy_of(folder: &str) -> Shell {
    let shell = Shell::new();
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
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
    for (folder, written, resolved) in [
        (STORED, "written.ron", "resolved.ron"),
        (SECOND_RELEASE, "access.ron", "access_resolved.ron"),
        (SECOND_RELEASE, "fabric.ron", "fabric_resolved.ron"),
    ] {
        let read =
            |name| ScenarioFile::read(format!("{folder}/{name}")).unwrap().scenario().unwrap();

        assert_eq!(read(written), read(resolved));
    }
}

#[test]
fn a_stored_summary_is_read_whole() {
    for (folder, name) in [
        (STORED, "summary.json"),
        (SECOND_RELEASE, "access_summary.json"),
        (SECOND_RELEASE, "fabric_summary.json"),
    ] {
        let text = copy_of(folder).read(name);
        let summary: Summary = serde_json::from_str(&text).unwrap();

        assert!(holds(
            &serde_json::to_value(summary).unwrap(),
            &serde_json::from_str(&text).unwrap()
        ));
    }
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
    let (first, second) = (stored_copy(), copy_of(SECOND_RELEASE));

    for (shell, name, command) in [
        (&first, "summary.json", "run written.ron --no-files"),
        (&first, "check.json", "check written.ron"),
        (&first, "seeds.json", "run red_bottleneck --seeds 2 --no-files"),
        (&first, "comparison.json", "compare red_bottleneck --seeds 2 --no-files"),
        (
            &first,
            "sweep.json",
            "sweep red_bottleneck --vary warmup=1s,2s --seeds 2 --maximize utilization",
        ),
        (&second, "access_summary.json", "run access.ron"),
        (&second, "access_check.json", "check access.ron"),
        (&second, "fabric_summary.json", "run fabric.ron"),
        (&second, "fabric_check.json", "check fabric.ron"),
        (&second, "path.json", "path --rate 10Mbps --rtt 20ms --cc cubic,bbr3"),
        (&second, "failures.json", "failures backbone_plan --runs 1"),
        (
            &second,
            "find.json",
            "find red_bottleneck --least links.*.rate=50pkt/s..500pkt/s --where goodput>500kbps --seeds 2",
        ),
    ] {
        let old = fields(&serde_json::from_str(&shell.read(name)).unwrap(), "");
        let new = fields(&shell.json(&format!("{command} --json")), "");

        assert!(old.is_subset(&new), "{name} has lost {:?}", old.difference(&new));
    }
}

#[test]
fn an_unfinished_sweep_goes_on_and_keeps_its_runs() {
    for (folder, sweep) in [
        (STORED, "written.ron --vary warmup=1s,2s"),
        (SECOND_RELEASE, "fabric.ron --vary jobs.step.repeat=1,2"),
    ] {
        let shell = copy_of(folder);
        let before = shell.read("journal.jsonl");
        let summary = shell.json(&format!("sweep {sweep} --out . --json"));

        assert_eq!(summary["finished_runs"], 2);
        assert_eq!(shell.read("journal.jsonl").strip_prefix(&before).unwrap().lines().count(), 1);
    }
}
