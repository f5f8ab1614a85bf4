//! Tables, files and plots of an outcome.

mod csv;
mod folder;
mod ns2;
#[cfg(feature = "plots")]
mod plot;
mod table;

use crate::outcome::{Outcome, Subject};
pub use folder::Folder;
pub use ns2::ns2_script;
#[cfg(feature = "plots")]
pub use plot::{Picture, comparison_plots, plots};
pub use table::{comparison_table, description_table, summary_table};

/// The name and the contents of one result file.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct File {
    /// Its name, without a folder.
    pub name: String,
    /// Its bytes.
    pub contents: Vec<u8>,
}

impl File {
    /// A file with these contents.
    pub fn new(name: impl Into<String>, contents: impl Into<Vec<u8>>) -> Self {
        Self { name: name.into(), contents: contents.into() }
    }
}

/// `value` as indented JSON, with a final newline.
pub fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string_pretty(value).expect("results have only text for keys") + "\n"
}

/// `summary.json`, `scenario.ron` and the CSV files.
pub fn data_files(outcome: &Outcome) -> Vec<File> {
    let scenario = format!(
        "// Written by FluidSim {}, with every default resolved. Run it to repeat the result.\n{}",
        crate::VERSION,
        outcome.scenario.to_ron()
    );

    let mut files = vec![
        File::new("summary.json", json(&outcome.summary)),
        File::new("scenario.ron", scenario),
        File::new("links.csv", csv::series(outcome, Subject::Link, "link")),
        File::new("hosts.csv", csv::series(outcome, Subject::Host, "host")),
        File::new("flows.csv", csv::flow_series(outcome)),
    ];
    if !outcome.transfers.is_empty() {
        files.push(File::new("transfers.csv", csv::transfers(outcome)));
    }
    if !outcome.scaling.is_empty() {
        files.push(File::new("scaling.csv", csv::scaling(outcome)));
    }
    if !outcome.histograms.is_empty() {
        files.push(File::new("histograms.csv", csv::histograms(outcome)));
    }

    files
}
