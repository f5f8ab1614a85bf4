//! Tables, files and plots of an outcome.

#[cfg(feature = "plots")]
mod bundle;
mod conclusion;
mod csv;
#[cfg(feature = "plots")]
mod curves;
mod folder;
mod metric;
mod ns2;
mod path_json;
mod planning;
#[cfg(feature = "plots")]
mod plot;
#[cfg(feature = "plots")]
pub(crate) mod report;
mod study_csv;
mod table;

use crate::network::Description;
use crate::outcome::{Outcome, Subject, Summary};
use crate::study::{Axis, Comparison, FailureSummary, FindSummary, Replicates, SweepSummary};
use crate::text::shortened;
#[cfg(feature = "plots")]
pub use bundle::{
    Formats, comparison_files, failures_files, find_files, replicates_files, run_files, save_sweep,
};
pub use folder::{Folder, Saved};
pub use ns2::ns2_script;
#[doc(hidden)]
pub use path_json::path_json;
#[cfg(feature = "plots")]
pub use plot::{Picture, plots};
pub use study_csv::{write_means, write_results};
#[doc(hidden)]
pub use table::path_table;
pub use table::{
    comparison_table, description_table, failures_table, find_table, replicates_table,
    summary_table, sweep_table,
};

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

macro_rules! with_json {
    ($($result:ty),*) => {$(
        impl $result {
            /// As `--json` prints it.
            pub fn to_json(&self) -> String {
                serde_json::to_string_pretty(self).expect("results have only text for keys") + "\n"
            }
        }
    )*};
}

with_json!(Summary, Description, Comparison, Replicates, SweepSummary, FailureSummary, FindSummary);

/// `summary.json`, `scenario.ron` and the CSV files.
pub fn data_files(outcome: &Outcome) -> Vec<File> {
    let scenario = format!(
        "// Written by FluidSim {}, with every field written out. Run it to repeat the result.\n{}",
        crate::VERSION,
        outcome.scenario.to_ron()
    );

    let mut files = vec![
        File::new("summary.json", outcome.summary.to_json()),
        File::new("scenario.ron", scenario),
        File::new("links.csv", csv::series(outcome, Subject::Link)),
        File::new("hosts.csv", csv::series(outcome, Subject::Host)),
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

/// A key's last part, if that tells it from all the other `axes`, and else all of it.
fn short_key(key: &str, axes: &[Axis]) -> String {
    let last = |key| str::rsplit(key, '.').next().unwrap_or(key);
    let is_alone = axes.iter().filter(|axis| last(&axis.key) == last(key)).count() == 1;

    shortened(if is_alone { last(key) } else { key }, 60)
}

/// The indices of at most `most` of so many `values`, evenly spread and with both ends.
fn sample(values: usize, most: usize) -> Vec<usize> {
    let shown = values.min(most);

    (0..shown).map(|step| step * (values - 1) / (shown - 1).max(1)).collect()
}
