//! A table with a flow in each row.

use super::column::{Column, FROM, NAME, RATE, Scaled, TO, Value};
use super::table::Table;
use super::{Document, Fault, Span, hpcc};
use crate::diagnostic::Diagnostic;
use crate::text::counted;
use crate::units::{Amount, Rate, Time};

pub(super) const SIZE: Column = Column(&[
    "size",
    "flowsize",
    "bytes",
    "volume",
    "length",
    "messagesize",
    "transfersize",
    "packets",
]);
const START: Column =
    Column(&["start", "starttime", "time", "arrival", "arrivaltime", "begin", "timestamp"]);
const STOP: Column = Column(&["stop", "stoptime", "end", "endtime"]);
const COUNT: Column = Column(&["count", "flows", "connections"]);

#[derive(Debug, Clone)]
pub(crate) struct ListedFlow {
    pub span: Span,
    pub from: String,
    pub to: String,
    pub name: Option<String>,
    pub size: Option<Amount>,
    pub start: Time,
    pub stop: Option<Time>,
    pub count: Option<u32>,
    pub rate: Option<Rate>,
}

impl ListedFlow {
    pub(super) fn between(span: Span, from: &str, to: &str) -> Self {
        Self {
            span,
            from: from.into(),
            to: to.into(),
            name: None,
            size: None,
            start: Time::default(),
            stop: None,
            count: None,
            rate: None,
        }
    }
}

/// Reads CSV, or the formats of HPCC and its kin.
pub(crate) fn flow_list(document: &Document) -> Result<Vec<ListedFlow>, Diagnostic> {
    if hpcc::is_flow_list(document) {
        return hpcc::flows(document);
    }

    let mut table = Table::read(document)?;
    let header = table.take_header(&[FROM, TO], &[SIZE, START, STOP, COUNT, RATE, NAME])?;
    let header = header.ok_or_else(|| {
        let cause = "no row names the columns `from` and `to`";
        table.fault(&table.rows[0], cause, "begin with a header such as `from,to,size,start`")
    })?;

    let time = |value: Value| or_usual(value, Time::from_seconds(1.0), "times", "seconds");
    let size = |value: Value| or_usual(value, Amount::Bytes(1.0), "sizes", "bytes");
    let rate = |value: Value| value.quantity(None, "add one, in the cell or in the header");

    let flows = table.rows.iter().map(|row| {
        table.check_width(row, &header)?;
        let (from, to) = (table.required(row, &header, FROM)?, table.required(row, &header, TO)?);
        let name = header.find(NAME).map(|heading| row.cell(heading.index));

        let start = table.value(row, header.find(START), time)?;
        if start.is_none() && header.find(START).is_some() {
            return Err(table.fault(row, "it has no `start`", "fill it in, if only with 0"));
        }

        Ok(ListedFlow {
            name: name.filter(|name| !name.is_empty()).map(Into::into),
            size: table.value(row, header.find(SIZE), size)?,
            start: start.unwrap_or_default(),
            stop: table.value(row, header.find(STOP), time)?,
            count: table.value(row, header.find(COUNT), count)?,
            rate: table.value(row, header.find(RATE), rate)?,
            ..ListedFlow::between(row.span.clone(), from, to)
        })
    });

    let flows = flows.collect::<Result<Vec<_>, _>>()?;

    match flows.iter().filter(|flow| flow.size.is_none()).count() {
        0 => {}
        lacking => document.note(format!(
            "with no size of their own, {} will be endless unless the traffic has a `size`",
            counted(lacking, "row")
        )),
    }
    Ok(flows)
}

fn or_usual<T: Scaled>(value: Value, one: T, kind: &str, unit: &str) -> Result<T, Fault> {
    if value.bare() > Some(0.0) {
        value.document.note(format_args!("{kind} without a unit were read as {unit}"));
    }

    value.quantity(Some(one), "")
}

fn count(value: Value) -> Result<u32, Fault> {
    let is_whole = |count: &f64| count.fract() == 0.0 && (1.0..=u32::MAX.into()).contains(count);

    let count = value.bare().filter(is_whole).map(|count| count as u32);
    count.ok_or_else(|| value.fault("is not a whole number from 1 up", "correct it"))
}
