//! All the files of a run or a study.

use std::io::Write;

use super::folder::Stream;
use super::plot::{self, Picture};
use super::{File, Folder, Saved, data_files, report, study_csv};
use crate::diagnostic::Error;
use crate::outcome::Outcome;
use crate::staging::Turn;
use crate::study::{
    Comparison, FailureSummary, FindSummary, Question, Replicates, SweepResults, SweepSummary,
};

/// The kinds of file that pictures are written as.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Formats {
    /// SVG alone.
    #[default]
    Svg,
    /// PNG too.
    SvgAndPng,
}

impl Formats {
    /// SVG, and PNG if it is wanted.
    pub fn with_png(is_wanted: bool) -> Self {
        if is_wanted { Self::SvgAndPng } else { Self::Svg }
    }
}

fn render(pictures: &[Picture], formats: Formats) -> Vec<File> {
    let both = |picture: &Picture| {
        [Some(picture.svg()), (formats == Formats::SvgAndPng).then(|| picture.png())]
    };

    pictures.iter().flat_map(both).flatten().collect()
}

/// The summary, the scenario, the CSV files, the plots and `report.html`.
pub fn run_files(outcome: &Outcome, formats: Formats) -> Vec<File> {
    with_means(outcome, None, formats)
}

/// Those of the first seed, with `seeds.json` and `results.csv`.
pub fn replicates_files(replicates: &Replicates, formats: Formats) -> Vec<File> {
    let mut files = with_means(&replicates.outcome, Some(replicates), formats);
    let mut rows = Vec::new();
    study_csv::write_seeds(replicates, &mut rows).expect("writing to memory cannot fail");

    files.push(File::new("seeds.json", replicates.to_json()));
    files.push(File::new("results.csv", rows));
    files
}

fn with_means(outcome: &Outcome, replicates: Option<&Replicates>, formats: Formats) -> Vec<File> {
    // What plotting needs is freed before the large CSV files are made.
    let pictures = render(&plot::plots(outcome), formats);
    let report = report::of_run(outcome, replicates, &pictures);

    data_files(outcome).into_iter().chain(pictures).chain([report]).collect()
}

/// `comparison.json`, the overlaid plots and `report.html`.
pub fn comparison_files(comparison: &Comparison, formats: Formats) -> Vec<File> {
    let pictures = render(&plot::comparison_plots(comparison), formats);
    let report = report::of_comparison(comparison);

    [File::new("comparison.json", comparison.to_json())]
        .into_iter()
        .chain(pictures)
        .chain([report])
        .collect()
}

/// `failures.json`, the map of each link's worst load, and `report.html`.
pub fn failures_files(summary: &FailureSummary, formats: Formats) -> Vec<File> {
    let pictures = render(&plot::failure_maps(summary), formats);
    let report = report::of_failures(summary, &pictures);

    [vec![File::new("failures.json", summary.to_json())], pictures, vec![report]].concat()
}

/// `find.json`, the plot and `report.html`.
pub fn find_files(summary: &FindSummary, formats: Formats) -> Vec<File> {
    let pictures = render(&plot::find_plots(summary), formats);
    let report = report::of_find(summary, &pictures);

    [vec![File::new("find.json", summary.to_json())], pictures, vec![report]].concat()
}

/// Answers `question` from the journals in `folder`. It writes `results.csv`, `means.csv` if there
/// are several seeds, `sweep.json`, the plots and `report.html` beside them.
pub fn save_sweep(
    folder: &Folder,
    question: &Question,
    formats: Formats,
) -> Result<(SweepSummary, Saved), Error> {
    // Of shards that end together, the last must see all the runs.
    let turn = Turn::take(folder.path());

    let results = SweepResults::read(&[folder.path()])?;
    let summary = results.summarize(question)?;

    let pictures = render(&plot::sweep_plots(&summary), formats);
    let report = report::of_sweep(&summary, (&results, question), &pictures)?;
    let files: Vec<File> = [File::new("sweep.json", summary.to_json())]
        .into_iter()
        .chain(pictures)
        .chain([report])
        .collect();

    let (runs, means) = (
        |out: &mut dyn Write| study_csv::write_results(&results, out),
        |out: &mut dyn Write| study_csv::write_means(&results, out),
    );
    let streams: [Stream; 2] = [("results.csv", &runs), ("means.csv", &means)];
    let saved =
        folder.save_with(&turn, &streams[..if summary.seeds > 1 { 2 } else { 1 }], &files)?;

    Ok((summary, saved))
}
