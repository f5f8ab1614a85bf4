//! The report's tables.

use serde::Serialize;

use crate::outcome::{Figure, Summary, is_main};
use crate::output::metric::{Dimension, title, words};
use crate::output::planning::Sheet;
use crate::output::sample;
use crate::output::short_key;
use crate::output::table::limit;
use crate::study::{Comparison, Replicates, SweepSummary, Verdict};
use crate::text::{label, shortened};
use crate::units::rounded;

const MOST_ROWS: usize = 400;
const MOST_COLUMNS: usize = 16;

const ON_MARGINS: &str =
    "± is half the width of the mean's 95% confidence interval, from the scatter between seeds.";
const ON_NOISE: &str = "Noise is how far the two means may differ by chance, from the scatter between seeds. An \
                        undecided figure needs more seeds.";

/// How many of a run's figures a table has.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Detail {
    /// All that are above zero anywhere.
    Full,
    /// The main ones. They stay at zero too, so that columns keep their places from run to run.
    #[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only the explorer is brief"))]
    Brief,
}

#[derive(Serialize)]
pub(super) struct Table {
    title: String,
    columns: Vec<String>,
    rows: Vec<Vec<Cell>>,
    /// The rows that were left out.
    more: usize,
    /// What a reader needs to know to read it.
    note: &'static str,
    /// Whether it shows all its rows from the start, however many.
    is_open: bool,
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
            note: "",
            is_open: false,
        }
    }
}

impl Detail {
    /// Whether a `figure` gets a column for having this `value` in some row.
    fn shows(self, figure: &Figure, value: Option<f64>) -> bool {
        let is_delay =
            matches!(figure.metric, "mean_queue_delay_seconds" | "p99_queue_delay_seconds");

        match (self, figure.metric) {
            (Self::Full, _) => value > Some(0.0),
            (Self::Brief, "total_dropped_packets") => false,
            (Self::Brief, "marked_packets" | "paused_seconds" | "lost" | "timeouts") => {
                value > Some(0.0)
            }
            (Self::Brief, _) => {
                value.is_some()
                    && (figure.is_main() || is_delay || figure.metric.starts_with("total_"))
            }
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

/// Links come busiest first.
pub(super) fn of_summary(summary: &Summary, detail: Detail) -> Vec<Table> {
    let figures: Vec<Figure> = summary.figures().collect();

    let table = |(kind, heading): (&str, &str)| {
        let subjects = figures.chunk_by(|a, b| (a.kind, a.name) == (b.kind, b.name));
        let mut subjects: Vec<&[Figure]> = subjects.filter(|own| own[0].kind == kind).collect();
        if kind == "link" {
            subjects
                .sort_by(|a, b| b[0].value.unwrap_or(0.0).total_cmp(&a[0].value.unwrap_or(0.0)));
        }

        // A class lacks a link's last figure.
        let widest = *subjects.iter().max_by_key(|own| own.len())?;
        let value = |own: &[Figure], column: usize| own.get(column).and_then(|figure| figure.value);
        let is_shown = |&column: &usize| {
            subjects.iter().any(|own| detail.shows(&widest[column], value(own, column)))
        };
        let shown: Vec<usize> = (0..widest.len()).filter(is_shown).collect();

        let is_flow = kind == "flow";
        let columns = [kind.to_owned()]
            .into_iter()
            .chain(is_flow.then(|| "limited by".into()))
            .chain(shown.iter().map(|&column| words(widest[column].metric)));

        let rows = subjects.iter().enumerate().map(|(index, own)| {
            // Ranges of sizes come in their order, which their names do not have.
            let name = Cell(shortened(own[0].name, 80), (kind == "size").then_some(index as f32));
            let limit = is_flow.then(|| Cell::text(&limit(&summary.flows[index])));
            let cells = shown
                .iter()
                .map(|&column| Cell::of(widest[column].metric, value(own, column), None));

            [name].into_iter().chain(limit).chain(cells).collect()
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
    Table { note: ON_MARGINS, ..Table::new("Means over the seeds", &["figure", "mean"], rows) }
}

pub(super) fn of_comparison(comparison: &Comparison) -> Vec<Table> {
    let mut figures: Vec<_> = comparison.figures.iter().collect();
    figures.sort_by_key(|own| (own.verdict != Verdict::Differ, own.kind == "link"));

    let differences = figures.into_iter().map(|own| {
        let relative =
            own.relative_difference.map(|share| (format!("{:+.1} %", 100.0 * share), share.abs()));
        vec![
            Cell::text(&title(&own.kind, &own.name, &own.metric)),
            Cell::text(own.verdict.name()),
            Cell::text(&own.engine),
            Cell::of(&own.metric, Some(own.value), None),
            Cell::of(&own.metric, Some(own.reference_value), None),
            relative.map_or(Cell::text("-"), |(text, size)| Cell(text, Some(size as f32))),
            Cell::of(&own.metric, own.noise, None),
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

    let columns =
        ["figure", "verdict", "engine", "value", &comparison.reference, "difference", "noise"];
    vec![
        Table { note: ON_NOISE, is_open: true, ..Table::new("Differences", &columns, differences) },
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
        let values = values.map(|(value, index)| Cell(shortened(value, 200), Some(index as f32)));
        values
            .chain(
                surfaces
                    .iter()
                    .map(|own| Cell::of(&own.metric, own.means[point], own.margins[point])),
            )
            .collect()
    });

    let note = if summary.seeds > 1 { ON_MARGINS } else { "" };
    Table {
        more: summary.points.saturating_sub(MOST_ROWS),
        note,
        ..Table::new(title, &columns, rows)
    }
}
