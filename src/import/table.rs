//! Rows and cells, from CSV as spreadsheets save it or from columns between spaces.

use std::fmt::Display;

use super::cells::{delimiter, split};
use super::column::{Column, FROM, NAME, TO, Value, is_unit, narrowed};
use super::numbers::{Decimals, is_number, split_unit};
use super::{Document, Fault, Span};
use crate::diagnostic::Diagnostic;
use crate::text::{counted, excerpt, listed};

/// The delimiter is told from so many rows, and a header is looked for among them.
pub(super) const SAMPLED_ROWS: usize = 100;

pub(super) struct Table<'a> {
    pub document: &'a Document,
    /// None is empty, and none ends in an empty cell.
    pub rows: Vec<Row>,
    decimals: Decimals,
    delimiter: u8,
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

    pub fn is_comment(&self) -> bool {
        // A spreadsheet's errors begin as comments do.
        let errors = ["#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"];
        let first = self.cell(0);

        (first.starts_with('#') && !errors.contains(&first)) || first.starts_with("//")
    }

    /// Nodes may be called `a` or `src` too, so that alone does not make one.
    pub fn is_header(&self, required: &[Column], optional: &[Column]) -> bool {
        let has = |column: &Column| self.cells.iter().any(|cell| column.unit_in(cell).is_some());
        let is_value = |cell: &String| {
            is_number(cell) || split_unit(cell).is_some_and(|(_, unit)| is_unit(unit))
        };

        required.iter().all(has)
            && (optional.iter().any(has)
                || (!self.cells.iter().any(is_value)
                    && self.cells.iter().any(|cell| cell.len() > 1)))
    }

    /// Refuses a cell that looks like the end of a number with unquoted thousands.
    fn check_whole(&self, index: usize) -> Result<(), Fault> {
        let digits = |cell: &str| cell.bytes().take_while(u8::is_ascii_digit).count();
        let (before, cell) =
            (index.checked_sub(1).map_or("", |last| self.cell(last)), self.cell(index));

        if cell.starts_with('0')
            && digits(cell) == 3
            && (1..=3).contains(&before.len())
            && digits(before) == before.len()
        {
            let cause = format!("`{}` looks like the rest of `{before}`", excerpt(cell));
            return Err((
                cause,
                "write numbers without commas, or put them in double quotes".into(),
            ));
        }
        Ok(())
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

        Ok(Self { document, rows, decimals: Decimals::Unknown, delimiter })
    }

    /// Works out the decimal mark from the columns that `are_numbers`, once only data is left.
    pub fn settle_decimals(&mut self, are_numbers: impl Fn(usize) -> bool) {
        let cells = self.rows.iter().flat_map(|row| row.cells.iter().enumerate());
        let cells = cells.filter(|(index, _)| are_numbers(*index)).map(|(_, cell)| cell.as_str());

        // Semicolons come from places where 1.500 may well be a whole number.
        let usual = if self.delimiter == b';' { Decimals::Unknown } else { Decimals::Point };
        self.decimals = Decimals::of(cells.clone(), usual);
        if self.decimals == Decimals::of(cells.clone(), Decimals::Unknown) {
            return;
        }

        let mut unclear = cells.filter(|cell| Decimals::Unknown.plain(cell).is_err());
        match (self.delimiter, unclear.clone().find(|cell| cell.contains(','))) {
            (b',', Some(cell)) => {
                self.document.note(format!("the comma in `{}` groups thousands", excerpt(cell)))
            }
            (_, Some(_)) => self.decimals = Decimals::Unknown,
            (b'\t' | b'|', None) if let Some(cell) = unclear.next() => {
                self.document.note(format!("the point in `{}` is a decimal point", excerpt(cell)));
            }
            _ => {}
        }
    }

    /// Removes the first row that names all the `required` columns, any title above it, and comments.
    pub fn take_header(
        &mut self,
        required: &[Column],
        optional: &[Column],
    ) -> Result<Option<Header>, Diagnostic> {
        let is_header = |row: &Row| row.is_header(required, optional);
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
                Some((column, unit)) if unit.is_empty() && is_unit(cell) => {
                    header.headings.push(Heading { column, index, unit: cell.clone() });
                }
                Some((column, unit)) => header.headings.push(Heading { column, index, unit }),
                None if self.rows.iter().all(|row| row.cell(index).is_empty()) => {}
                None => unused.push(if cell.is_empty() { "(no heading)" } else { cell }),
            }
        }

        if !unused.is_empty() {
            self.document.note(format!("no use is made of the columns {}", listed(unused)));
        }

        let lower = |cell: &String| cell.to_lowercase();
        self.skip("repeats of the header", |other| {
            other.cells.iter().map(lower).eq(row.cells.iter().map(lower))
        });
        self.take_units(&mut header);
        self.skip_comments();

        let is_text = |heading: &Heading| [FROM, TO, NAME].contains(&heading.column);
        self.settle_decimals(|index| {
            header.headings.iter().any(|own| own.index == index && !is_text(own))
        });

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
        let help = match self.delimiter == b',' {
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

        // `NA` and `None` can be the names of places.
        cell.filter(|cell| {
            !is_blank(cell) || cell.chars().all(char::is_alphabetic) && !cell.is_empty()
        })
        .ok_or_else(|| {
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
        let is_whole = if self.delimiter == b',' { row.check_whole(heading.index) } else { Ok(()) };
        let value = is_whole.and_then(|()| self.decimals.plain(&cell)).and_then(|text| {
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
