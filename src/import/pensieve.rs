//! Reads Pensieve's traces (Mao et al., 2017). Each line is a time in seconds, and the rate in Mb/s
//! since the line before.

use std::ops::Range;

use super::Document;
use super::column::{Column, RATE, Value, narrowed};
use super::numbers::is_number;
use super::table::{Header, Table};
use crate::diagnostic::Diagnostic;

const TIME: Column = Column(&["time"]);

/// Means outside these suggest other units.
const STEP_SECONDS: Range<f64> = 1e-4..100.0;
const MEGABITS: Range<f64> = 1e-3..10_000.0;

const FORMAT: &str = "each line is a time in seconds and a rate in Mb/s, as in `0.5 2.0`; a \
                      schedule takes any units: `rate: [(at: \"0s\", rate: \"4Mbps\"), …]`";

/// Whether the first line is two numbers, where Mahimahi's has one.
pub(crate) fn is_trace(document: &Document) -> bool {
    document.lines().next().is_some_and(|(_, line)| {
        let delimiters: &[char] =
            if line.contains([' ', '\t', ';']) { &[' ', '\t', ';'] } else { &[','] };
        let cells = line.split(delimiters).map(|cell| cell.trim_matches([',', '"']));

        cells.filter(|cell| is_number(&narrowed(cell))).count() == 2
    })
}

/// The end of each step in seconds from the first line, and the bits that it carries.
pub(crate) fn steps(document: &Document) -> Result<Vec<(f64, f64)>, Diagnostic> {
    let samples = samples(document)?;
    let origin = samples.first().map_or(0.0, |&(time, _)| time);

    let steps = samples.windows(2).filter(|two| two[1].0 - origin > two[0].0 - origin);
    let steps = steps.map(|two| (two[1].0 - origin, (two[1].0 - two[0].0) * two[1].1 * 1e6));
    let steps: Vec<(f64, f64)> = steps.collect();

    let period = steps.last().map_or(0.0, |&(end, _)| end);
    let bits: f64 = steps.iter().map(|(_, bits)| bits).sum();
    let are_whole = document.lines().all(|(_, line)| !line.contains('.'))
        && samples.iter().all(|(time, rate)| time.fract() == 0.0 && rate.fract() == 0.0);

    let doubt = if bits == 0.0 {
        "has no rate above zero after its first time"
    } else if are_whole {
        "has two columns of whole numbers, which need not be seconds and Mb/s"
    } else if !STEP_SECONDS.contains(&(period / steps.len() as f64)) {
        "has steps so long or so short that its times may not be seconds"
    } else if !MEGABITS.contains(&(bits / period / 1e6)) {
        "has rates so high or so low that they may not be Mb/s"
    } else {
        document.note(
            "it was read as a trace of Pensieve: each line is a time in seconds, and the Mb/s \
             since the line before",
        );
        return Ok(steps);
    };

    Err(document.refusal(doubt, FORMAT))
}

fn samples(document: &Document) -> Result<Vec<(f64, f64)>, Diagnostic> {
    let (mut table, header) = (Table::read(document)?, Header::implied(&[TIME, RATE]));
    table.skip_comments();
    table.settle_decimals(|_| true);

    let bare = |value: Value| match value.parts()? {
        (number, "") => Ok(number),
        _ => Err(value.fault("has a unit", FORMAT)),
    };

    let mut samples: Vec<(f64, f64)> = Vec::new();
    for row in &table.rows {
        let number = |column| table.value(row, header.find(column), bare);
        let (Some(time), Some(rate), 2) = (number(TIME)?, number(RATE)?, row.cells.len()) else {
            return Err(table.fault(row, "it is not a time and a rate", FORMAT));
        };

        if let Some(&(last, _)) = samples.last().filter(|(last, _)| time < *last) {
            return Err(table.fault(
                row,
                format!("it is earlier than the {last} before it"),
                FORMAT,
            ));
        }
        samples.push((time, rate));
    }

    Ok(samples)
}
