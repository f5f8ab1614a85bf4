//! A table of flow sizes and their cumulative shares.

use super::Document;
use super::column::{Column, Value, is_percent, is_unit, unit_of};
use super::flow_list::SIZE;
use super::numbers::{is_number, split_unit};
use super::table::{Heading, Row, Table};
use crate::diagnostic::Diagnostic;
use crate::text::excerpt;
use crate::units::Amount;

const SHARE: Column = Column(&[
    "share",
    "cdf",
    "probability",
    "prob",
    "p",
    "cumulative",
    "cumulativeprobability",
    "fraction",
    "percent",
    "percentile",
]);

const FORMAT: &str = "each row has a size, and last the share of flows that are no larger";

/// A last share that was rounded may be this far from the whole.
const ROUNDING: f64 = 1e-3;

/// Sizes in packets of `packet_bytes`, each with its share from 0 to 1. `unit` is what a bare size
/// of 1 means.
pub(crate) fn size_table(
    document: &Document,
    unit: Option<Amount>,
    packet_bytes: f64,
) -> Result<Vec<(f64, f64)>, Diagnostic> {
    let mut table = Table::read(document)?;
    let header = table.take_header(&[SIZE, SHARE], &[])?;
    let [sizes, shares] = match &header {
        Some(header) => [SIZE, SHARE].map(|column| header.find(column).cloned()),
        None => find_columns(&mut table)?.map(Some),
    };

    let first = table.rows.first().ok_or_else(|| document.refusal("has no sizes", FORMAT))?;
    let width = first.cells.len();
    let mut points: Vec<(f64, f64)> = Vec::new();

    for row in &table.rows {
        if let Some(header) = &header {
            table.check_width(row, header)?;
        } else if row.cells.len() != width {
            let cause = format!("it has {} cells, and the first has {width}", row.cells.len());
            return Err(table.fault(row, cause, FORMAT));
        }

        if header.is_none() && width == 3 {
            let middle = Heading { column: SIZE, index: 1, unit: String::new() };
            table.value(row, Some(&middle), |_| Ok(()))?;
        }

        let size = table.value(row, sizes.as_ref(), |value| size(value, unit, packet_bytes))?;
        let share = table.value(row, shares.as_ref(), |value| value.share())?;
        let point = size.zip(share).ok_or_else(|| table.fault(row, "it lacks a value", FORMAT))?;

        match points.last() {
            Some(last) if point.0 < last.0 => {
                return Err(table.fault(
                    row,
                    "its size is below the last",
                    "sort the rows by size",
                ));
            }
            Some(last) if point.1 < last.1 => {
                return Err(table.fault(row, "its share is below the last", FORMAT));
            }
            _ => points.push(point),
        }
    }

    let (last_row, (largest, all)) = (&table.rows[points.len() - 1], points[points.len() - 1]);
    if ![1.0, 100.0].iter().any(|whole| (all / whole - 1.0).abs() <= ROUNDING) {
        let cause = format!("the shares end at {all}, and not at 1 or 100");
        return Err(table.fault(last_row, cause, FORMAT));
    }
    if all != 1.0 && all != 100.0 {
        document.note(format!("the shares end at {all}, and were scaled up to the whole"));
    }
    if largest == 0.0 {
        return Err(table.fault(last_row, "every size is zero", FORMAT));
    }

    Ok(points.into_iter().map(|(size, share)| (size, share / all)).collect())
}

/// Without a header that we know, sizes come first and shares last. Removes what is above them.
fn find_columns(table: &mut Table) -> Result<[Heading; 2], Diagnostic> {
    table.rows.iter_mut().for_each(|row| row.cells.retain(|cell| !cell.is_empty()));

    let is_data = |row: &Row| {
        row.cells.len() > 1
            && row.cells.iter().all(|cell| split_unit(&cell.replace(',', ".")).is_some())
    };
    let Some(first) = table.rows.iter().position(is_data) else {
        return Err(table.fault(&table.rows[0], "no row has a size and a share", FORMAT));
    };

    let width = table.rows[first].cells.len();
    if width > 3 {
        return Err(table.fault(&table.rows[first], "it has more than three columns", FORMAT));
    }

    let mut headings = [(SIZE, 0), (SHARE, width - 1)].map(|(column, index)| Heading {
        column,
        index,
        unit: String::new(),
    });
    let above = first.checked_sub(1).map(|index| &table.rows[index]);

    match above {
        // Homa's tables begin with their mean.
        Some(row) if first == 1 && row.cells.len() == 1 && row.cell(0).parse::<f64>().is_ok() => {
            let mean = excerpt(row.cell(0));
            table.document.note(format!("the lone {mean} above the table was not used"));
            table.rows.remove(0);
        }
        _ if let Some(row) = table.rows[..first].iter().find(|row| is_number(row.cell(0))) => {
            return Err(table.fault(
                row,
                "it lacks a value, or has one that is not a number",
                FORMAT,
            ));
        }
        Some(row) if row.cells.len() == width => {
            read_header(row, &mut headings);
            table.skip_title(first - 1);
            table.rows.remove(0);
        }
        _ => table.skip_title(first),
    }

    table.skip_comments();
    table.settle_decimals(|_| true);
    Ok(headings)
}

fn read_header(row: &Row, headings: &mut [Heading; 2]) {
    for heading in headings {
        let named = row.cells.iter().position(|cell| heading.column.unit_in(cell).is_some());
        heading.index = named.unwrap_or(heading.index);

        let cell = row.cell(heading.index);
        let suffixes = cell.char_indices().filter(|(_, c)| !c.is_alphanumeric());
        let mut units =
            suffixes.filter_map(|(index, _)| unit_of(&cell[index..])).chain([cell.into()]);

        // Whether bare shares are percentages shows in the last of them.
        heading.unit = units.find(|unit| is_unit(unit) && !is_percent(unit)).unwrap_or_default();
    }
}

/// In packets. A table's own unit must agree with the one given, unless that says what its packets are.
fn size(value: Value, unit: Option<Amount>, packet_bytes: f64) -> Result<f64, super::Fault> {
    let help = "say what 1 means with a `unit`, such as \"1B\" or \"1460B\"";
    let (size, (number, written)) = (value.quantity(unit, help)?, value.parts()?);

    let size = match (size, unit) {
        (Amount::Packets(packets), Some(one @ Amount::Bytes(64.0..))) => one.times(packets),
        (_, Some(one)) if written == value.unit && !written.is_empty() => {
            let [own, given] = [size, one.times(number)].map(|size| size.packets(packet_bytes));
            if (own - given).abs() > 1e-9 * own {
                let cause =
                    format!("is in `{}` by the header, but `unit` is {one}", excerpt(written));
                return Err(value.fault(&cause, "leave `unit` out, or correct it"));
            }
            size
        }
        _ => size,
    };

    Ok(size.packets(packet_bytes))
}
