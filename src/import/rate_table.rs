//! Reads a table of times and rates. Each rate holds from its time on, as in a schedule.

use super::Document;
use super::column::{Column, Value};
use super::table::{Header, Row, SAMPLED_ROWS, Table};
use crate::diagnostic::Diagnostic;
use crate::units::{Rate, Time};

const TIME: Column = Column(&["time", "at", "t", "timestamp", "start", "elapsed", "seconds"]);
const DURATION: Column = Column(&["duration", "length"]);
const RATE: Column =
    Column(&["rate", "bandwidth", "capacity", "throughput", "speed", "bw", "bitrate", "datarate"]);
const LATENCY: Column = Column(&["latency", "rtt"]);

const FORMAT: &str = "write a header such as `time (s),rate (Mbps)`, or a unit in each cell";

/// One stretch of a link's trace.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct TraceStep {
    pub seconds: f64,
    pub rate: Rate,
    /// What it adds to a round trip.
    pub latency: f64,
}

/// None unless the `document` has a header with the unit of its rates, or units in its cells.
pub(crate) fn rate_table(document: &Document) -> Result<Option<Vec<TraceStep>>, Diagnostic> {
    // The other formats are bare numbers, of which there may be millions.
    let has_words =
        |(_, line): (_, &str)| line.contains(|c: char| c.is_alphabetic() && !"eE".contains(c));
    if !document.lines().take(SAMPLED_ROWS).any(has_words) {
        return Ok(None);
    }

    let mut table = Table::read(document)?;
    let Some(header) = take_header(&mut table)? else { return Ok(None) };
    let mut steps = table
        .rows
        .iter()
        .map(|row| read_row(&table, row, &header))
        .collect::<Result<Vec<_>, _>>()?;

    if header.find(TIME).is_some() {
        into_lengths(&mut steps, &table)?;
    }
    steps.retain(|step| step.seconds > 0.0);
    Ok(Some(steps))
}

fn take_header(table: &mut Table) -> Result<Option<Header>, Diagnostic> {
    for clock in [TIME, DURATION] {
        if let Some(header) = table.take_header(&[clock, RATE], &[LATENCY])? {
            return Ok(Some(header));
        }
    }

    let is_step =
        |row: &Row| row.cell(0).parse::<Time>().is_ok() && row.cell(1).parse::<Rate>().is_ok();
    if !table.rows.iter().take(SAMPLED_ROWS).any(is_step) {
        return Ok(None);
    }

    table.skip_comments();
    table.settle_decimals(|_| true);
    Ok(Some(Header::implied(&[TIME, RATE])))
}

/// The step's `seconds` are its time or its duration, whichever the table has.
fn read_row(table: &Table, row: &Row, header: &Header) -> Result<TraceStep, Diagnostic> {
    table.check_width(row, header)?;
    let seconds = |value: Value| value.quantity::<Time>(None, FORMAT).map(Time::seconds);

    let time = table.value(row, header.find(TIME).or(header.find(DURATION)), seconds)?;
    let rate = table.value(row, header.find(RATE), |value| value.quantity::<Rate>(None, FORMAT))?;
    let latency = table.value(row, header.find(LATENCY), seconds)?;

    match (time, rate, latency.or(header.find(LATENCY).is_none().then_some(0.0))) {
        (Some(seconds), Some(rate), Some(latency)) => Ok(TraceStep { seconds, rate, latency }),
        _ => Err(table.fault(row, "it has an empty cell", "fill it in, or remove the row")),
    }
}

/// Turns each step's time into its length. The last lasts as long as the one before.
fn into_lengths(steps: &mut [TraceStep], table: &Table) -> Result<(), Diagnostic> {
    let [.., before, last] = steps[..] else {
        return Err(table
            .document
            .refusal("has fewer than two times", "give one rate as `rate: \"10Mbps\"`"));
    };

    for index in 1..steps.len() {
        let length = steps[index].seconds - steps[index - 1].seconds;
        if length <= 0.0 {
            return Err(table.fault(
                &table.rows[index],
                "its time is not after the one before",
                "sort the rows by time, with each time once",
            ));
        }
        steps[index - 1].seconds = length;
    }

    steps[steps.len() - 1].seconds = last.seconds - before.seconds;
    table.document.note("each rate holds from its time on, the last for as long as the one before; the trace begins at its first time, and repeats");
    Ok(())
}
