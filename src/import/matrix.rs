//! A traffic matrix: a square of rates with senders down its side, or a pair in each row.

use std::collections::HashSet;

use super::column::{Column, FROM, TO, Value, is_unit, unit_of};
use super::numbers::{is_number, split_unit};
use super::table::{Header, Heading, Row, Table, is_blank};
use super::{Document, ListedFlow};
use crate::diagnostic::Diagnostic;
use crate::text::{counted, excerpt};
use crate::units::Rate;

const DEMAND: Column = Column(&[
    "rate",
    "demand",
    "traffic",
    "bandwidth",
    "bitrate",
    "value",
    "load",
    "volume",
    "throughput",
]);

const SHAPE: &str = "name the receivers across the top and the senders down the side, or use the \
                     header `from,to,rate`";

/// The pairs that have a rate above zero. `unit` is what a bare 1 means. If only their proportions
/// matter, they need none.
pub(crate) fn matrix(
    document: &Document,
    unit: Option<Rate>,
    is_relative: bool,
) -> Result<Vec<ListedFlow>, Diagnostic> {
    let mut table = Table::read(document)?;
    let read = |value: Value| {
        let rate = value.quantity(
            unit.or(is_relative.then_some(Rate::BitsPerSecond(1.0))),
            "add one, or say what 1 means with a `unit` such as \"1Mbps\"",
        )?;
        let (number, written) = value.parts()?;
        let differs = |one: &Rate| {
            (one.times(number).packets_per_second(1.0) / rate.packets_per_second(1.0) - 1.0).abs()
                > 1e-9
        };

        match unit.filter(|one| written == value.unit && differs(one)) {
            Some(one) => {
                let cause =
                    format!("is in `{}` by the file, but `unit` is {one}", excerpt(written));
                Err(value.fault(&cause, "leave `unit` out, or correct it"))
            }
            None => Ok(rate),
        }
    };
    let header = table.take_header(&[FROM, TO, DEMAND], &[])?;

    let mut pairs = Vec::new();
    let mut add = |row: &Row, from: &str, to: &str, rate| {
        pairs.push(ListedFlow { rate, ..ListedFlow::between(row.span.clone(), from, to) });
    };

    if let Some(header) = header {
        for row in &table.rows {
            table.check_width(row, &header)?;
            let (from, to) =
                (table.required(row, &header, FROM)?, table.required(row, &header, TO)?);
            add(row, from, to, table.value(row, header.find(DEMAND), read)?);
        }

        match pairs.iter().filter(|pair| pair.rate.is_none()).count() {
            0 => {}
            blank => document.note(format!("left out {} without a rate", counted(blank, "row"))),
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
                let (to, own_unit) = receiver(to);
                let heading =
                    Heading { column: DEMAND, index, unit: own_unit.unwrap_or(unit.clone()) };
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
    let is_top = |row: &Row| row.cells.len() == widest && widest > 1;

    let Some(position) = table.rows.iter().position(is_top) else {
        return Err(table.fault(&table.rows[0], "this is not a matrix", SHAPE));
    };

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

/// A heading's node, and any unit in brackets after it.
fn receiver(heading: &str) -> (&str, Option<String>) {
    let split = heading.rfind(['(', '[']).map(|bracket| heading.split_at(bracket));

    match split.and_then(|(name, rest)| Some((name, unit_of(rest).filter(|unit| is_unit(unit))?))) {
        Some((name, unit)) => (name.trim_end(), Some(unit)),
        None => (heading, None),
    }
}

fn check_pairs(
    document: &Document,
    mut pairs: Vec<ListedFlow>,
) -> Result<Vec<ListedFlow>, Diagnostic> {
    let mut seen = HashSet::new();
    if let Some(again) = pairs
        .iter()
        .find(|pair| !seen.insert([&pair.from, &pair.to].map(|name| name.to_lowercase())))
    {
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
