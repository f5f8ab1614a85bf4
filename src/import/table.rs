//! Rows and cells, from CSV as spreadsheets save it or from columns between spaces.

use std::fmt::Display;

use super::column::{Column, FROM, TO, Value, is_unit, narrowed};
use super::numbers::{Decimals, is_number};
use super::{Document, Fault, Span};
use crate::diagnostic::Diagnostic;
use crate::text::{counted, excerpt, listed};

/// The delimiter is told from so many rows, and a header is looked for among them.
const SAMPLED_ROWS: usize = 100;
const SPACES: u8 = b' ';

pub(super) struct Table<'a> {
    pub document: &'a Document,
    /// None is empty, and none ends in an empty cell.
    pub rows: Vec<Row>,
    decimals: Decimals,
    has_commas: bool,
}

pub(super) struct Row {
    pub span: Span,
    pub cells: Vec<String>,
}

/// A column that was found.
#[derive(Debug, Clone)]
pub(super) struct Heading {
    pub column: Column,
    pub index: usize,
    pub unit: String,
}

pub(super) struct Header {
    pub headings: Vec<Heading>,
    pub width: usize,
}

impl Row {
    pub fn cell(&self, index: usize) -> &str {
        self.cells.get(index).map_or("", String::as_str)
    }

    fn is_comment(&self) -> bool {
        self.cell(0).starts_with('#') || self.cell(0).starts_with("//")
    }

    fn text(&self) -> String {
        excerpt(self.cells.join(" ").trim())
    }
}

impl Header {
    /// For a table that has none: these `columns`, in order.
    pub fn implied(columns: &[Column]) -> Self {
        let heading = |(index, &column)| Heading { column, index, unit: String::new() };

        Self { headings: columns.iter().enumerate().map(heading).collect(), width: columns.len() }
    }

    pub fn find(&self, column: Column) -> Option<&Heading> {
        self.headings.iter().find(|heading| heading.column == column)
    }
}

impl<'a> Table<'a> {
    pub fn read(document: &'a Document) -> Result<Self, Diagnostic> {
        let (delimiter, start) = delimiter(&document.text);
        let mut rows: Vec<Row> = split(&document.text, start, delimiter).collect();

        // A quote that is never closed would swallow the rows after it.
        let is_open = |row: &&Row| {
            let text = &document.text[row.span.clone()];
            text.contains('\n') && text.matches('"').count() % 2 == 1
        };
        if let Some(row) = rows.iter().find(is_open) {
            return Err(document.fault(
                &row.span,
                "a quote in this row is never closed",
                "close it",
            ));
        }

        let margin = |row: &Row| row.cells.iter().take_while(|cell| cell.is_empty()).count();
        let margin = rows.iter().map(margin).min();
        let margin = margin.ok_or_else(|| document.refusal("is empty", "check the file's path"))?;
        rows.iter_mut().for_each(|row| drop(row.cells.drain(..margin)));

        // Semicolons come from places where 1.500 may well be a whole number.
        let usual = if delimiter == b';' { Decimals::Unknown } else { Decimals::Point };
        let data = rows.iter().filter(|row| row.cells.len() > 1 && !row.is_comment());
        let cells = || data.clone().flat_map(|row| &row.cells).map(String::as_str);
        let decimals = Decimals::of(cells(), usual);

        let mut table =
            Self { document, rows: Vec::new(), decimals, has_commas: delimiter == b',' };
        let is_guess = decimals != Decimals::of(cells(), Decimals::Unknown);
        let is_grouped = |cell: &&str| cell.contains(',') && Decimals::Unknown.plain(cell).is_err();
        if is_guess && let Some(cell) = cells().find(is_grouped) {
            match table.has_commas {
                true => document.note(format!("the comma in `{}` groups thousands", excerpt(cell))),
                false => table.decimals = Decimals::Unknown,
            }
        }

        table.rows = rows;
        Ok(table)
    }

    /// Removes the first row that names all the `required` columns, and any title above it.
    pub fn take_header(
        &mut self,
        required: &[Column],
        optional: &[Column],
    ) -> Result<Option<Header>, Diagnostic> {
        let has =
            |row: &Row, column: &Column| row.cells.iter().any(|c| column.unit_in(c).is_some());
        let is_header = |row: &Row| required.iter().all(|column| has(row, column));
        let Some(position) = self.rows.iter().take(SAMPLED_ROWS).position(is_header) else {
            return Ok(None);
        };

        self.skip_title(position);
        let row = self.rows.remove(0);
        let (mut header, mut unused) = (Header::implied(&[]), Vec::new());

        for (index, cell) in row.cells.iter().enumerate() {
            let mut columns = required.iter().chain(optional);
            match columns.find_map(|&column| Some((column, column.unit_in(cell)?))) {
                Some((column, _)) if let Some(first) = header.find(column) => {
                    let both = listed([row.cell(first.index), cell]);
                    let cause = format!("{both} could each be the column `{}`", column.name());
                    return Err(self.fault(&row, cause, "rename or remove one of them"));
                }
                Some((column, unit)) => header.headings.push(Heading { column, index, unit }),
                None if self.rows.iter().all(|row| row.cell(index).is_empty()) => {}
                None => unused.push(if cell.is_empty() { "(no heading)" } else { cell }),
            }
        }

        if !unused.is_empty() {
            self.document.note(format!("no use is made of the columns {}", listed(unused)));
        }
        self.skip("repeats of the header", |other| other.cells == row.cells);
        self.take_units(&mut header);

        Ok(Some(Header { width: row.cells.len(), ..header }))
    }

    /// Units may have a row of their own under the header.
    fn take_units(&mut self, header: &mut Header) {
        let unit = |cell: &str| cell.trim_matches(['(', ')', '[', ']']).to_owned();
        let is_of_units = |row: &Row| {
            row.cells.iter().all(|cell| is_blank(cell) || is_unit(&unit(cell)))
                && header
                    .headings
                    .iter()
                    .all(|own| ![FROM, TO].contains(&own.column) || is_blank(row.cell(own.index)))
        };

        if self.rows.first().is_some_and(is_of_units) {
            let row = self.rows.remove(0);
            for heading in header.headings.iter_mut().filter(|own| !is_blank(row.cell(own.index))) {
                heading.unit = unit(row.cell(heading.index));
            }
        }
    }

    /// Removes so many rows from the top.
    pub fn skip_title(&mut self, rows: usize) {
        if rows > 0 {
            let (count, first) = (counted(rows, "row"), self.rows[0].text());
            self.document.note(format!("passed over {count} above the table, from `{first}`"));
            self.rows.drain(..rows);
        }
    }

    pub fn skip_comments(&mut self) {
        self.skip("comments", Row::is_comment);
    }

    fn skip(&mut self, what: &str, is_skipped: impl Fn(&Row) -> bool) {
        let skipped: Vec<Row> = self.rows.extract_if(.., |row| is_skipped(row)).collect();

        if let Some(first) = skipped.first() {
            let (count, line) = (counted(skipped.len(), "row"), self.document.line_of(&first.span));
            self.document.note(format!("passed over {count} as {what}, from row {line}"));
        }
    }

    /// Refuses a row that is wider than the `header`.
    pub fn check_width(&self, row: &Row, header: &Header) -> Result<(), Diagnostic> {
        if row.cells.len() <= header.width {
            return Ok(());
        }

        let cause = format!("it has {} cells, for {} columns", row.cells.len(), header.width);
        let help = match self.has_commas {
            true => "give each column a heading, and put a cell with a comma in double quotes",
            false => "give each column a heading, and put a cell with a space in double quotes",
        };
        Err(self.fault(row, cause, help))
    }

    /// The text under `column`, which may not be missing.
    pub fn required<'r>(
        &self,
        row: &'r Row,
        header: &Header,
        column: Column,
    ) -> Result<&'r str, Diagnostic> {
        let cell = header.find(column).map(|heading| row.cell(heading.index));

        cell.filter(|cell| !cell.is_empty()).ok_or_else(|| {
            let cause = format!("it has no `{}`", column.name());
            self.fault(row, cause, "fill it in, or make the row a comment with a leading `#`")
        })
    }

    /// What `read` makes of the number under `heading`, if there is any.
    pub fn value<T>(
        &self,
        row: &Row,
        heading: Option<&Heading>,
        read: impl FnOnce(Value) -> Result<T, Fault>,
    ) -> Result<Option<T>, Diagnostic> {
        let Some(heading) = heading.filter(|heading| !is_blank(row.cell(heading.index))) else {
            return Ok(None);
        };

        let cell = narrowed(row.cell(heading.index));
        let value = self.decimals.plain(&cell).and_then(|text| {
            read(Value { text: &text, unit: &heading.unit, document: self.document })
        });
        value.map(Some).map_err(|(cause, help)| {
            self.fault(row, format!("the {} {cause}", heading.column.name()), &help)
        })
    }

    pub fn fault(&self, row: &Row, cause: impl Display, help: &str) -> Diagnostic {
        let message = format!("row {}: {cause}", self.document.line_of(&row.span));

        self.document.fault(&row.span, message, help)
    }
}

/// Whether a cell says that there is no value.
pub(super) fn is_blank(cell: &str) -> bool {
    let words = ["", "-", "–", "—", "n/a", "na", "#n/a", "nan", "none", "null"];

    words.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// The delimiter, and where the rows begin.
fn delimiter(text: &str) -> (u8, usize) {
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

fn split(text: &str, start: usize, delimiter: u8) -> impl Iterator<Item = Row> {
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
