//! Tables for a terminal, kept to about one screen.

mod comparison;
mod description;
mod fabric;
mod findings;
mod links;
mod path;
mod planning;
mod study;
mod summary;

use comfy_table::{CellAlignment, Table, presets};

use super::metric::Dimension;
use crate::text::{counted, label};
pub use comparison::comparison_table;
pub use description::description_table;
pub use path::path_table;
pub use planning::{failures_table, find_table};
#[cfg(feature = "plots")]
pub(super) use study::{extent, verdict};
pub use study::{replicates_table, sweep_table};
pub use summary::summary_table;
#[cfg(feature = "plots")]
pub(super) use summary::{limit, measured_period};

const MOST_ROWS: usize = 10;
/// `check` and `compare` are read to find faults, so they show more.
const MOST_DESCRIBED_ROWS: usize = 40;
const ABSENT: &str = "-";

/// A table with a name first, then numbers, then `text_columns` of text. Rows beyond `most_rows`
/// are counted without being made.
fn section(
    header: &[&str],
    text_columns: usize,
    mut rows: impl ExactSizeIterator<Item = Vec<String>>,
    most_rows: usize,
) -> String {
    let mut table = Table::new();
    table.load_style(presets::NOTHING).set_header(header).add_rows(rows.by_ref().take(most_rows));
    if table.is_empty() {
        return String::new();
    }

    for (index, column) in table.column_iter_mut().enumerate() {
        column.set_padding((0, 2));
        if (1..header.len() - text_columns).contains(&index) {
            column.set_cell_alignment(CellAlignment::Right);
        }
    }

    match rows.len() {
        0 => format!("\n{}\n", table.trim_fmt()),
        more => format!("\n{}\n… and {more} more, which the JSON has\n", table.trim_fmt()),
    }
}

fn optional(value: Option<f64>, show: impl Fn(f64) -> String) -> String {
    value.map_or(ABSENT.into(), show)
}

fn time(seconds: f64) -> String {
    Dimension::Time.show(seconds)
}

fn rate(bits_per_second: f64) -> String {
    Dimension::Rate.show(bits_per_second)
}

fn packets(packets: f64) -> String {
    Dimension::Packets.show(packets)
}

fn slowdown(factor: f64) -> String {
    format!("{factor:.2}")
}
