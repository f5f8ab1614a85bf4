//! Imports point one way.

use std::fs;
use std::path::Path;

/// As in the architecture's table. A module may use those of its own row and of the rows before.
const LAYERS: [&str; 15] = [
    "text",
    "diagnostic units",
    "checks limits files formats",
    "calendar random timestamp",
    "transport queueing",
    "scenario models",
    "import",
    "topology",
    "network",
    "application",
    "outcome",
    "engine run",
    "study",
    "output",
    "cli lib main",
];

fn layer(module: &str) -> Option<usize> {
    LAYERS.iter().position(|row| row.split(' ').any(|own| own == module))
}

fn source(path: &Path) -> String {
    match fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| source(&entry.unwrap().path())).collect(),
        Err(_) => fs::read_to_string(path).unwrap(),
    }
}

#[test]
fn no_module_uses_a_later_one() {
    for path in fs::read_dir("src").unwrap().map(|entry| entry.unwrap().path()) {
        let module = path.file_stem().unwrap().to_str().unwrap();
        let own = layer(module).unwrap_or_else(|| panic!("{module} has no layer"));

        for rest in source(&path).split("crate::").skip(1) {
            let used = rest.split(|c: char| !c.is_alphabetic()).next().unwrap();
            assert!(layer(used).is_none_or(|used| used <= own), "{module} uses {used}");
        }
    }
}

#[test]
fn the_command_line_uses_only_what_is_public() {
    assert!(!source(Path::new("src/cli")).contains("crate::"));
}
