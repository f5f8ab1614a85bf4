//! The report's tables.

use serde::Serialize;

use crate::outcome::{Figure, Summary, is_main};
use crate::output::metric::{Dimension, title, words};
use crate::output::planning::Sheet;
use crate::output::sample;
use crate::output::short_key;
use crate::study::{Comparison, Replicates, SweepSummary};
use crate::text::{label, shortened};
use crate::units::rounded;

const MOST_ROWS: usize = 400;
const MOST_COLUMNS: usize = 16;

#[derive(Serialize)]
pub(super) struct Table {
    title: String,
    columns: Vec<String>,
    rows: Vec<Vec<Cell>>,
    /// The rows that were left out.
    more: usize,
}

/// What is shown, and any number to sort by.
#[derive(Serialize)]
struct Cell(String, Option<f32>);

impl Cell {
    fn text(text: &str) -> Self {
        Self(shortened(text, 80), None)
    }

    fn of(metric: &str, mean: Option<f64>, margin: Option<f64>) -> Self {
        let shown =
            mean.map_or("-".into(), |mean| Dimension::of(metric).show_interval(mean, margin));

        Self(shown, mean.map(|mean| mean as f32))
    }
}

impl Table {
    fn new(
        title: &str,
        columns: &[impl AsRef<str>],
        mut rows: impl ExactSizeIterator<Item = Vec<Cell>>,
    ) -> Self {
        Self {
            title: title.into(),
            columns: columns.iter().map(|column| column.as_ref().into()).collect(),
            rows: rows.by_ref().take(MOST_ROWS).collect(),
            more: rows.len(),
        }
    }
}

pub(super) fn of_sheet(sheet: Sheet) -> Table {
    let cell = |(shown, number): (String, Option<f64>)| Cell(shown, number.map(|own| own as f32));

    Table::new(
        sheet.title,
        &sheet.columns,
        sheet.rows.into_iter().map(|row| row.into_iter().map(cell).collect()),
    )
}

/// Links come busiest first. Columns without a value are left out.
pub(super) fn of_summary(summary: &Summary) -> Vec<Table> {
    let figures: Vec<Figure> = summary.figures().collect();

    let table = |(kind, heading): (&str, &str)| {
        let subjects = figures.chunk_by(|a, b| (a.kind, a.name) == (b.kind, b.name));
        let mut subjects: Vec<&[Figure]> = subjects.filter(|own| own[0].kind == kind).collect();
        if kind == "link" {
            subjects
                .sort_by(|a, b| b[0].value.unwrap_or(0.0).total_cmp(&a[0].value.unwrap_or(0.0)));
        }

        let has_values = |column: &usize| subjects.iter().any(|own| own[*column].value > Some(0.0));
        let shown: Vec<usize> = (0..subjects.first()?.len()).filter(has_values).collect();
        let columns = [kind.to_owned()]
            .into_iter()
            .chain(shown.iter().map(|&own| words(subjects[0][own].metric)));

        let rows = subjects.iter().map(|own| {
            let cells =
                shown.iter().map(|&column| Cell::of(own[column].metric, own[column].value, None));
            [Cell::text(own[0].name)].into_iter().chain(cells).collect()
        });
        Some(Table::new(heading, &columns.collect::<Vec<_>>(), rows))
    };

    [
        ("network", "Totals"),
        ("job", "Jobs"),
        ("traffic", "Traffic"),
        ("link", "Links"),
        ("flow", "Flows"),
        ("size", "Transfers by size"),
    ]
    .into_iter()
    .filter_map(table)
    .collect()
}

pub(super) fn of_replicates(replicates: &Replicates) -> Table {
    let mut figures: Vec<_> = replicates
        .figures
        .iter()
        .filter(|own| is_main(&own.kind, &own.metric) && own.mean != 0.0)
        .collect();
    figures.sort_by_key(|own| own.kind == "link");

    let rows = figures.into_iter().map(|own| {
        vec![
            Cell::text(&title(&own.kind, &own.name, &own.metric)),
            Cell::of(&own.metric, Some(own.mean), own.margin),
        ]
    });
    Table::new("Means, with 95% confidence intervals", &["figure", "mean"], rows)
}

pub(super) fn of_comparison(comparison: &Comparison) -> Vec<Table> {
    let mut figures: Vec<_> = comparison.figures.iter().collect();
    figures.sort_by_key(|own| own.kind == "link");

    let differences = figures.into_iter().map(|own| {
        let relative =
            own.relative_difference.map(|share| (format!("{:+.1} %", 100.0 * share), share.abs()));
        vec![
            Cell::text(&title(&own.kind, &own.name, &own.metric)),
            Cell::text(&own.engine),
            Cell::of(&own.metric, Some(own.value), None),
            Cell::of(&own.metric, Some(own.reference_value), None),
            relative.map_or(Cell::text("-"), |(text, size)| Cell(text, Some(size as f32))),
            Cell::of(&own.metric, own.noise, None),
            Cell::text(own.verdict.name()),
        ]
    });

    let ratio = |value: Option<f64>| {
        Cell(value.map_or("-".into(), |own| rounded(own, 3)), value.map(|own| own as f32))
    };
    let costs = comparison.engines.iter().map(|own| {
        vec![
            Cell::text(&own.name),
            Cell::of("seconds", Some(own.wall_seconds), None),
            ratio(own.gain),
            ratio(own.speed_up),
        ]
    });

    vec![
        Table::new(
            "Differences",
            &["figure", "engine", "value", &comparison.reference, "difference", "noise", "verdict"],
            differences,
        ),
        Table::new("Costs", &["engine", "time", "gain in events", "speed-up"], costs),
    ]
}

/// An even sample of the points if they are many, with the best.
pub(super) fn of_sweep(summary: &SweepSummary) -> Table {
    let surfaces = &summary.surfaces[..summary.surfaces.len().min(MOST_COLUMNS)];
    let keys =
        summary.axes.iter().take(MOST_COLUMNS).map(|axis| short_key(&axis.key, &summary.axes));
    let columns: Vec<String> = keys
        .chain(surfaces.iter().map(|own| format!("{} {}", label(&own.name), words(&own.metric))))
        .collect();

    let mut points = sample(summary.points, MOST_ROWS);
    if let Some(best) = &summary.best {
        let nearest = points.partition_point(|&point| point < best.point);
        points[nearest] = best.point;
    }

    let title = if summary.points > MOST_ROWS { "A sample of the points" } else { "Points" };
    let rows = points.into_iter().map(|point| {
        let values =
            summary.values(point).into_iter().zip(summary.indices(point)).take(MOST_COLUMNS);
        let values = values.map(|(value, index)| Cell(label(value), Some(index as f32)));
        values
            .chain(
                surfaces
                    .iter()
                    .map(|own| Cell::of(&own.metric, own.means[point], own.margins[point])),
            )
            .collect()
    });

    Table { more: summary.points.saturating_sub(MOST_ROWS), ..Table::new(title, &columns, rows) }
}
