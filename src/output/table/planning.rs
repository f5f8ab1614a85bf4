//! The tables of a study of failures, and of a search.

use super::{MOST_DESCRIBED_ROWS, section};
use crate::output::planning::{self, Sheet};
use crate::study::{FailureSummary, FindSummary};

const MOST_CASES: usize = 6;

/// The verdict, the worst cases, the upgrades and the fullest links.
pub fn failures_table(summary: &FailureSummary) -> String {
    let most = [MOST_CASES, MOST_CASES, MOST_DESCRIBED_ROWS, MOST_CASES];
    let tables = planning::failure_sheets(summary)
        .into_iter()
        .zip(most)
        .map(|(sheet, most)| table(sheet, most));

    planning::failure_verdict(summary).join("\n") + "\n" + &tables.collect::<String>()
}

/// The values that were tried, and the answer.
pub fn find_table(summary: &FindSummary) -> String {
    let tried = table(planning::find_sheet(summary), MOST_DESCRIBED_ROWS);

    format!("{}\n{}\n", tried.trim_start(), planning::find_verdict(summary).join("\n"))
}

fn table(sheet: Sheet, most: usize) -> String {
    let header: Vec<&str> = sheet.columns.iter().map(String::as_str).collect();
    let rows = sheet.rows.into_iter().map(|row| row.into_iter().map(|(shown, _)| shown).collect());

    section(&header, sheet.text_columns, rows, most)
}
