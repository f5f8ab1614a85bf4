//! Splits a text into rows and cells.

use super::numbers::is_number;
use super::table::{Row, SAMPLED_ROWS};

const SPACES: u8 = b' ';

/// The delimiter, and where the rows begin.
pub(super) fn delimiter(text: &str) -> (u8, usize) {
    // Excel's own way of saying it.
    let first_line = text.lines().next().unwrap_or("");
    if let [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', delimiter, ..] =
        first_line.trim_start_matches('"').as_bytes()
        && delimiter.is_ascii()
    {
        return (*delimiter, first_line.len());
    }

    let mostly = |delimiter: u8, fits: &dyn Fn(&Row) -> bool| {
        let rows = split(text, 0, delimiter).filter(|row| !row.is_comment()).take(SAMPLED_ROWS);
        let rows: Vec<bool> = rows.map(|row| row.cells.len() > 1 && fits(&row)).collect();

        // Titles come first, so the later rows tell more.
        let later = &rows[rows.len() / 2..];
        2 * later.iter().filter(|fits| **fits).count() >= later.len().max(1)
    };

    // Between numbers that spaces keep apart, a comma is a decimal one.
    let found = [b'\t', b';', b'|'].into_iter().find(|&delimiter| mostly(delimiter, &|_| true));
    let has_commas = mostly(b',', &|_| true)
        && !mostly(SPACES, &|row| {
            row.cells.iter().all(|cell| is_number(cell) && !cell.ends_with(','))
        });

    (found.unwrap_or(if has_commas { b',' } else { SPACES }), 0)
}

pub(super) fn split(text: &str, start: usize, delimiter: u8) -> impl Iterator<Item = Row> {
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(delimiter);

    let mut reader = builder.from_reader(&text.as_bytes()[start..]);
    let (mut record, mut end) = (csv::StringRecord::new(), start);

    let rows = std::iter::from_fn(move || {
        // Text that is split at an ASCII byte is still text, so nothing can go wrong.
        reader.read_record(&mut record).ok().filter(|is_read| *is_read)?;
        let from = std::mem::replace(&mut end, start + reader.position().byte() as usize);
        let line = text[from..end].trim_start_matches('\n');

        let mut cells: Vec<String> = record.iter().map(tidy).collect();
        if delimiter == SPACES {
            let parts = cells.iter().flat_map(|cell| cell.split('\t'));
            cells = parts.filter(|part| !part.is_empty()).map(Into::into).collect();
        }
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}

        Some(Row { span: end - line.len()..end - line.len() + line.trim_end().len(), cells })
    });

    rows.filter(|row| !row.cells.is_empty())
}

/// Without padding, and without the quotes that padding hides from the CSV reader or with which
/// a spreadsheet keeps a cell as text.
fn tidy(cell: &str) -> String {
    let cell = cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}');
    let quoted = cell.strip_prefix("=\"").or(cell.strip_prefix('"'));

    quoted.and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell).into()
}
