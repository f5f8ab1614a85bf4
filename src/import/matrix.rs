//! A traffic matrix: a square of rates with senders down its side, or a pair in each row.

use std::collections::HashSet;

use super::column::{Column, FROM, RATE, TO, Value};
use super::square::{SHAPE, columns_of_rates, is_square, receiver, take_top};
use super::table::{Header, Heading, Row, SAMPLED_ROWS, Table};
use super::{Document, Fault, ListedFlow, planning};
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

/// The pairs that have a rate above zero. `unit` is what a bare 1 means. If only their proportions
/// matter, they need none. Some files number the nodes of the `topology`.
pub(crate) fn matrix(
    document: &Document,
    unit: Option<Rate>,
    is_relative: bool,
    topology: &[String],
) -> Result<Vec<ListedFlow>, Diagnostic> {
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

    let mut pairs = match planning::read(document)? {
        Some(instance) => instance.into_flows(document, topology, read)?,
        None => of_table(document, read)?,
    };
    pairs.retain(|pair| pair.rate.is_some_and(|rate| rate.packets_per_second(1.0) > 0.0));
    check_pairs(document, pairs)
}

fn of_table(
    document: &Document,
    read: impl Fn(Value) -> Result<Rate, Fault> + Copy,
) -> Result<Vec<ListedFlow>, Diagnostic> {
    let mut table = Table::read(document)?;
    let header = take_list_header(&mut table)?;

    let mut pairs = Vec::new();
    let mut add = |row: &Row, from: &str, to: &str, rate| {
        pairs.push(ListedFlow { rate, ..ListedFlow::between(row.span.clone(), from, to) });
    };

    if let Some((header, rate)) = header {
        for row in &table.rows {
            table.check_width(row, &header)?;
            let (from, to) =
                (table.required(row, &header, FROM)?, table.required(row, &header, TO)?);
            add(row, from, to, table.value(row, header.find(rate), read)?);
        }

        match pairs.iter().filter(|pair| pair.rate.is_none()).count() {
            0 => {}
            blank => document.note(format!("left out {} without a rate", counted(blank, "row"))),
        }
    } else {
        let (top, unit) = take_top(&mut table)?;
        let header = Header { headings: Vec::new(), width: top.cells.len() };
        let columns = columns_of_rates(&table, &top);

        for row in &table.rows {
            table.check_width(row, &header)?;
            if row.cell(0).is_empty() {
                return Err(table.fault(row, "its first cell names no sender", SHAPE));
            }

            for &index in &columns {
                let (to, own_unit) = receiver(top.cell(index));
                let heading =
                    Heading { column: DEMAND, index, unit: own_unit.unwrap_or(unit.clone()) };
                add(row, row.cell(0), to, table.value(row, Some(&heading), read)?);
            }
        }
    }

    Ok(pairs)
}

/// Removes the header of a list of pairs, and returns it with its column of rates. None for a square.
fn take_list_header(table: &mut Table) -> Result<Option<(Header, Column)>, Diagnostic> {
    // A square's nodes may be called `a` and `b`, and its corner `rate`.
    if is_square(table) {
        return Ok(None);
    }

    // Beside a demand, a capacity or a speed is the link's.
    for rate in [DEMAND, RATE] {
        if let Some(header) = table.take_header(&[FROM, TO, rate], &[])? {
            return Ok(Some((header, rate)));
        }
    }

    let names_ends = |row: &&Row| {
        FROM.unit_in(row.cell(0)).and(TO.unit_in(row.cell(1))).is_some() && row.cell(1).len() > 1
    };
    match table.rows.iter().take(SAMPLED_ROWS).find(names_ends) {
        Some(row) => Err(table.fault(row, "no column is named as the rate", "call it `rate`")),
        None => Ok(None),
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
