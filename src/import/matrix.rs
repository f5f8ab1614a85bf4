//! A traffic matrix: a square of rates with senders down its side, or a pair in each row.

use std::collections::HashSet;

use super::column::{Column, FROM, RATE, TO, Value, is_unit};
use super::numbers::split_unit;
use super::table::{Header, Heading, Row, Table, is_blank};
use super::{Document, ListedFlow};
use crate::diagnostic::Diagnostic;
use crate::text::{counted, excerpt};
use crate::units::Rate;

const DEMAND: Column = Column(&["demand", "traffic", "value", "load", "volume", "throughput"]);

const SHAPE: &str = "name the receivers across the top and the senders down the side, or use the \
                     header `from,to,rate`";

/// The pairs that have a rate above zero. `unit` is what a bare 1 means.
pub(crate) fn matrix(
    document: &Document,
    unit: Option<Rate>,
) -> Result<Vec<ListedFlow>, Diagnostic> {
    let mut table = Table::read(document)?;
    let read = |value: Value| {
        value.quantity(unit, "add one, or say what 1 means with a `unit` such as \"1Mbps\"")
    };

    // Nodes called `a` and `b` do not make a header of the row that names them.
    let is_listed = table.rows.iter().take(20).any(|row| {
        let has = |column: Column| row.cells.iter().any(|cell| column.unit_in(cell).is_some());
        has(FROM) && has(TO) && (has(RATE) || has(DEMAND))
    });
    let header = if is_listed { table.take_header(&[FROM, TO], &[RATE, DEMAND])? } else { None };

    let mut pairs = Vec::new();
    let mut add = |row: &Row, from: &str, to: &str, rate| {
        pairs.push(ListedFlow { rate, ..ListedFlow::between(row.span.clone(), from, to) });
    };

    if let Some(header) = header {
        table.skip_comments();
        for row in &table.rows {
            table.check_width(row, &header)?;
            let (from, to) =
                (table.required(row, &header, FROM)?, table.required(row, &header, TO)?);
            add(row, from, to, table.value(row, header.find(RATE).or(header.find(DEMAND)), read)?);
        }
    } else {
        let (top, unit) = take_top(&mut table)?;
        let header = Header { headings: Vec::new(), width: top.cells.len() };

        for row in &table.rows {
            table.check_width(row, &header)?;
            if row.cell(0).is_empty() {
                return Err(table.fault(row, "its first cell names no sender", SHAPE));
            }

            for (index, to) in top.cells.iter().enumerate().skip(1) {
                let heading = Heading { column: RATE, index, unit: unit.clone() };
                add(row, row.cell(0), to, table.value(row, Some(&heading), read)?);
            }
        }
    }

    pairs.retain(|pair| pair.rate.is_some_and(|rate| rate.packets_per_second(1.0) > 0.0));
    check_pairs(document, pairs)
}

/// Removes the row of receivers, and any title. Returns it with the unit that they give.
fn take_top(table: &mut Table) -> Result<(Row, String), Diagnostic> {
    let widest = table.rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
    let filled = |row: &Row| row.cells.iter().filter(|cell| !cell.is_empty()).count();
    let is_top = |row: &Row| row.cells.len() > 1 && filled(row) + 1 >= widest.min(3);

    let Some(position) = table.rows.iter().position(is_top) else {
        return Err(table.fault(&table.rows[0], "this is not a matrix", SHAPE));
    };

    let titles = table.rows[..position].iter().flat_map(|row| &row.cells);
    let words = titles.chain(&table.rows[position].cells[..1]);
    let mut words =
        words.flat_map(|cell| cell.split(|c: char| c.is_whitespace() || "()[],:_".contains(c)));
    let is_rate = |word: &&str| {
        let word = word.to_lowercase();
        is_unit(&word) && (word.ends_with("ps") || word.ends_with("/s"))
    };
    let unit = words.rfind(is_rate).unwrap_or_default().to_owned();

    table.skip_title(position);
    let top = table.rows.remove(0);
    table.skip_comments();

    // A bare square of numbers would otherwise be read as naming the nodes 0, 5 and so on.
    let corner = top.cell(0);
    if !is_blank(corner) && split_unit(corner).is_some_and(|(_, rest)| rest.is_empty()) {
        return Err(table.fault(&top, "the matrix does not name its nodes", SHAPE));
    }

    Ok((top, unit))
}

fn check_pairs(
    document: &Document,
    mut pairs: Vec<ListedFlow>,
) -> Result<Vec<ListedFlow>, Diagnostic> {
    let mut seen = HashSet::new();
    if let Some(again) = pairs.iter().find(|pair| !seen.insert((&pair.from, &pair.to))) {
        let (from, to) = (excerpt(&again.from), excerpt(&again.to));
        let message = format!("the rate from `{from}` to `{to}` is given twice");
        return Err(document.fault(&again.span, message, "add them up, or remove one"));
    }

    match pairs.extract_if(.., |pair| pair.from.to_lowercase() == pair.to.to_lowercase()).count() {
        0 => {}
        own => document.note(format!("left out {} from a node to itself", counted(own, "rate"))),
    }
    Ok(pairs)
}
