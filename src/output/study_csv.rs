//! A study's tidy CSV files, written as its runs are read.

use std::io::{self, Write};

use super::csv::field;
use crate::study::{Axis, Record, SweepResults, estimates};

const RUN_COLUMNS: [&str; 5] = ["seed", "kind", "name", "metric", "value"];
const MEAN_COLUMNS: [&str; 6] = ["kind", "name", "metric", "mean", "margin", "seeds"];

/// Writes a row for each figure of each seed.
#[cfg(feature = "plots")]
pub(super) fn write_seeds(
    replicates: &crate::study::Replicates,
    out: &mut dyn Write,
) -> io::Result<()> {
    let mut text = header(&[], &RUN_COLUMNS);

    replicates.records.iter().for_each(|record| add_run(&mut text, &[], record));
    out.write_all(&text)
}

/// Writes a sweep's `results.csv`, with a row for each figure of each run.
pub fn write_results(results: &SweepResults, out: &mut dyn Write) -> io::Result<()> {
    by_point(results, out, &RUN_COLUMNS, |text, keys, records| {
        records.iter().for_each(|record| add_run(text, keys, record));
    })
}

/// Writes its `means.csv`, with a row for each figure of each point.
pub fn write_means(results: &SweepResults, out: &mut dyn Write) -> io::Result<()> {
    let mut floats = zmij::Buffer::new();

    by_point(results, out, &MEAN_COLUMNS, |text, keys, records| {
        for own in estimates(records) {
            text.extend_from_slice(keys);
            [&own.kind, &own.name, &own.metric]
                .into_iter()
                .for_each(|word| text.extend(field(word)));

            for number in [Some(own.mean), own.margin] {
                text.extend_from_slice(
                    number.map_or("", |number| floats.format(number)).as_bytes(),
                );
                text.push(b',');
            }
            text.extend(format!("{}\n", own.seeds).bytes());
        }
    })
}

/// `add` is given each point's first fields, and its runs.
fn by_point(
    results: &SweepResults,
    out: &mut dyn Write,
    columns: &[&str],
    mut add: impl FnMut(&mut Vec<u8>, &[u8], &[Record]),
) -> io::Result<()> {
    let mut text = Vec::new();
    out.write_all(&header(&results.grid.axes, columns))?;

    results.each_point(|point, records| {
        text.clear();
        add(
            &mut text,
            &results.grid.values(point).into_iter().flat_map(field).collect::<Vec<u8>>(),
            records,
        );
        out.write_all(&text)
    })
}

fn header(axes: &[Axis], columns: &[&str]) -> Vec<u8> {
    let keys = axes.iter().flat_map(|axis| field(&axis.key));

    keys.chain(columns.join(",").into_bytes()).chain([b'\n']).collect()
}

fn add_run(text: &mut Vec<u8>, keys: &[u8], record: &Record) {
    let (mut floats, seed) = (zmij::Buffer::new(), field(&record.seed.to_string()));

    for subject in &record.subjects {
        let start = [keys, &seed, &field(subject.kind), &field(&subject.name)].concat();

        for &(metric, value) in &subject.figures {
            for part in [&start, metric.as_bytes(), b",", floats.format(value).as_bytes(), b"\n"] {
                text.extend_from_slice(part);
            }
        }
    }
}
