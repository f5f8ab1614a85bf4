//! Finds the senders, the receivers and the unit of a square matrix.

use std::collections::HashSet;

use super::column::{is_unit, narrowed, unit_of};
use super::numbers::{is_number, split_unit};
use super::table::{Row, Table, is_blank};
use crate::diagnostic::Diagnostic;
use crate::text::{excerpt, listed};

pub(super) const SHAPE: &str = "name the receivers across the top and the senders down the side, or use the \
                     header `from,to,rate`";

/// Whether the same nodes are down its side and across its top.
pub(super) fn is_square(table: &Table) -> bool {
    find_top(table).is_some_and(|top| senders_column(table, top).is_some())
}

/// The position of the first row that is as wide as any.
fn find_top(table: &Table) -> Option<usize> {
    let widest = table.rows.iter().map(|row| row.cells.len()).max().filter(|&most| most > 1)?;

    table.rows.iter().position(|row| row.cells.len() == widest)
}

/// The column that holds just the names of the other columns, in any order.
fn senders_column(table: &Table, top: usize) -> Option<usize> {
    let names = table.rows[top].cells.iter().map(|cell| receiver(cell).0.to_lowercase());
    let names: Vec<String> = names.collect();
    let all: HashSet<&String> = names.iter().collect();

    let rows: Vec<&Row> = table.rows[top + 1..].iter().filter(|row| !row.is_comment()).collect();
    let names_the_others = |&column: &usize| {
        let mut seen = HashSet::from([names[column].clone()]);
        let mut senders = rows.iter().map(|row| row.cell(column).to_lowercase());
        senders.all(|sender| all.contains(&sender) && seen.insert(sender))
    };

    // A row that lacks the cell cannot be rearranged.
    let is_filled = |column: &usize| rows.iter().all(|row| *column < row.cells.len());
    let columns = if rows.len() + 1 == names.len() { names.len() } else { 0 };

    (0..columns).filter(is_filled).find(names_the_others)
}

/// Between spaces, an empty corner leaves the row of receivers a cell short.
fn restore_corner(table: &mut Table) {
    let Some(first) = find_top(table).filter(|&first| first > 0) else { return };

    if table.rows[first - 1].cells.len() + 1 == table.rows[first].cells.len() {
        table.rows[first - 1].cells.insert(0, String::new());
        if senders_column(table, first - 1) != Some(0) {
            table.rows[first - 1].cells.remove(0);
        }
    }
}

/// Removes the row of receivers, and any title. Returns it with the unit that they give. The
/// senders are then in the first column.
pub(super) fn take_top(table: &mut Table) -> Result<(Row, String), Diagnostic> {
    restore_corner(table);
    let Some(position) = find_top(table) else {
        return Err(table.fault(&table.rows[0], "this is not a matrix", SHAPE));
    };

    if let Some(column @ 1..) = senders_column(table, position) {
        for row in table.rows[position..].iter_mut().filter(|row| !row.is_comment()) {
            row.cells[..=column].rotate_right(1);
        }
    }

    let titles = table.rows[..position].iter().flat_map(|row| &row.cells);
    let words = titles.chain(&table.rows[position].cells[..1]);
    let words =
        words.flat_map(|cell| cell.split(|c: char| c.is_whitespace() || "()[],:_".contains(c)));
    let words: Vec<&str> = [""].into_iter().chain(words.filter(|word| !word.is_empty())).collect();

    // After a number it is some other rate, as in "the 10 Gb/s backbone".
    let is_rate = |two: &&[&str]| {
        let word = two[1].to_lowercase();
        is_unit(&word) && (word.ends_with("ps") || word.ends_with("/s")) && !is_number(two[0])
    };
    let unit = words.windows(2).rfind(is_rate).map_or("", |two| two[1]).to_owned();
    if position > 0 && !unit.is_empty() {
        table.document.note(format!("rates without a unit were read as `{}`", excerpt(&unit)));
    }

    table.skip_title(position);
    let top = table.rows.remove(0);
    table.skip_comments();
    table.settle_decimals(|index| index > 0);

    // A bare square of numbers would otherwise be read as naming the nodes 0, 5 and so on.
    let corner = top.cell(0);
    if !is_blank(corner) && split_unit(corner).is_some_and(|(_, rest)| rest.is_empty()) {
        return Err(table.fault(&top, "the matrix does not name its nodes", SHAPE));
    }

    Ok((top, unit))
}

/// All after the senders, but for those of remarks: without a number, and not headed by a sender.
pub(super) fn columns_of_rates(table: &Table, top: &Row) -> Vec<usize> {
    let is_of_remarks = |&index: &usize| {
        let mut cells = table.rows.iter().map(|row| row.cell(index));
        let name = receiver(top.cell(index)).0.to_lowercase();

        cells.clone().any(|cell| !is_blank(cell))
            && cells.all(is_remark)
            && table.rows.iter().all(|row| row.cell(0).to_lowercase() != name)
    };
    let (remarks, rates): (Vec<usize>, _) = (1..top.cells.len()).partition(is_of_remarks);

    if !remarks.is_empty() {
        let names = listed(remarks.iter().map(|&index| top.cell(index)));
        table.document.note(format!("no use is made of the columns {names}"));
    }
    rates
}

/// Digits without a word are a mistyped number, such as `O.5`, and `#` begins a spreadsheet's error.
fn is_remark(cell: &str) -> bool {
    let has_word = cell.split(|c: char| !c.is_alphabetic()).any(|word| word.chars().count() > 2);
    let is_mistyped = !has_word && cell.contains(|c: char| c.is_ascii_digit());

    !is_mistyped && !cell.starts_with('#') && split_unit(&narrowed(cell)).is_none()
}

/// A heading's node, and any unit in brackets after it.
pub(super) fn receiver(heading: &str) -> (&str, Option<String>) {
    let split = heading.rfind(['(', '[']).map(|bracket| heading.split_at(bracket));

    match split.and_then(|(name, rest)| Some((name, unit_of(rest).filter(|unit| is_unit(unit))?))) {
        Some((name, unit)) => (name.trim_end(), Some(unit)),
        None => (heading, None),
    }
}
