//! A table with a link in each row.

use std::collections::HashMap;

use super::Document;
use super::attributes::{
    Annotated, BUFFER, DELAY, Item, LENGTH, LINK_LABEL, LINK_TYPE, LOSS, RAW_RATE, WEIGHT,
};
use super::column::{FROM, NAME, RATE, TO};
use super::numbers::split_unit;
use super::table::{Header, Table};
use crate::diagnostic::Diagnostic;
use crate::text::listed;

const HEADER: &str = "begin with a header such as `from,to,rate,delay`";

pub(super) fn read(document: &Document, reads_weights: bool) -> Result<Annotated, Diagnostic> {
    let mut table = Table::read(document)?;
    let mut optional =
        vec![RAW_RATE, RATE, DELAY, LENGTH, BUFFER, LOSS, NAME, LINK_LABEL, LINK_TYPE];
    optional.extend(reads_weights.then_some(WEIGHT));
    let header = table.take_header(&[FROM, TO], &optional)?;

    let header = header.map_or_else(|| implied_header(&mut table), Ok)?;
    let (mut found, mut known) = (Annotated::default(), HashMap::new());

    for row in &table.rows {
        table.check_width(row, &header)?;
        let ends = [table.required(row, &header, FROM)?, table.required(row, &header, TO)?];

        // A spreadsheet takes names in another case for the same.
        let ends = ends.map(|name| {
            let first = *known.entry(name.to_lowercase()).or_insert_with(|| {
                found.nodes.push((name.into(), Item::default()));
                name
            });
            if first != name {
                document.note("names that differ only in their case are one node");
            }
            first
        });

        let mut item = Item { span: row.span.clone(), ..Item::default() };
        for heading in header.headings.iter().filter(|h| optional.contains(&h.column)) {
            let text = match heading.column {
                NAME | LINK_LABEL | LINK_TYPE => Some(row.cell(heading.index).to_owned()),
                _ => table.value(row, Some(heading), |value| Ok(value.text.to_owned()))?,
            };
            let key = format!("{} ({})", heading.column.name(), heading.unit);
            item.attributes.extend(text.map(|text| (key, text)));
        }

        found.edges.push((ends.map(Into::into), item));
    }

    Ok(found)
}

/// The order of a link's own fields, unless the first row looks like a header that we do not know.
fn implied_header(table: &mut Table) -> Result<Header, Diagnostic> {
    table.skip_comments();
    table.settle_decimals(|index| index >= 2);

    let first = table.rows.first().ok_or_else(|| table.document.refusal("has no links", HEADER))?;
    let is_link = first.cells.len() > 1 && first.cells[2..].iter().all(|c| split_unit(c).is_some());

    if !is_link {
        let cause = "this is in no known format, and no row names the columns `from` and `to`";
        return Err(table.fault(first, cause, HEADER));
    }

    let ends = listed(&first.cells[..2]);
    table.document.note(format!(
        "it has no header, so its columns were read as from, to, rate, delay; the first link joins {ends}"
    ));
    Ok(Header::implied(&[FROM, TO, RATE, DELAY]))
}
