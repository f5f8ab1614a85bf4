//! Means over seeds, and sweeps.

use super::links::notable_links;
use super::{MOST_DESCRIBED_ROWS, MOST_ROWS, counted, label, optional, section, time};
use crate::outcome::is_main;
use crate::output::metric::{Dimension, title, words};
use crate::output::{sample, short_key};
use crate::study::{Best, Estimate, Replicates, SweepSummary};
use crate::text::printable;

const MOST_POINTS: usize = 2 * MOST_ROWS;
const MOST_COLUMNS: usize = 4;

/// The main figures' means, with their 95% confidence intervals.
pub fn replicates_table(replicates: &Replicates) -> String {
    let heading = format!(
        "{}{} engine: means over {}, with 95% confidence intervals\n",
        if replicates.partial { "PARTIAL: " } else { "" },
        replicates.engine,
        counted(replicates.seeds.len(), "seed"),
    );

    let summary = &replicates.outcome.summary;
    let mut links = notable_links(summary);
    links.sort_by(|a, b| b.utilization.total_cmp(&a.utilization));
    links.truncate(MOST_ROWS / 2);

    let is_shown = |figure: &&Estimate| match &*figure.kind {
        "link" => {
            links.iter().any(|link| link.name == figure.name)
                && (is_main("link", &figure.metric) || figure.metric == "mean_queue_delay_seconds")
        }
        "size" => figure.name == "all" && is_main("size", &figure.metric),
        kind => is_main(kind, &figure.metric),
    };
    let figures = replicates.figures.iter().filter(is_shown).filter(|figure| figure.mean != 0.0);

    heading + &estimates(figures)
}

fn estimates<'a>(figures: impl Iterator<Item = &'a Estimate>) -> String {
    let figures: Vec<_> = figures.collect();
    let rows = figures.into_iter().map(|Estimate { kind, name, metric, mean, margin, .. }| {
        vec![title(kind, name, metric), Dimension::of(metric).show_interval(*mean, *margin)]
    });

    section(&["figure", "mean"], 0, rows, MOST_DESCRIBED_ROWS)
}

/// A few points' figures, and the best point.
pub fn sweep_table(summary: &SweepSummary) -> String {
    let heading = format!("{}, in {} of simulation\n", extent(summary), time(summary.wall_seconds));

    heading + &points(summary) + &best(summary)
}

/// Its points and seeds, and how its runs stand.
pub(in crate::output) fn extent(summary: &SweepSummary) -> String {
    let (points, seeds) = (counted(summary.points, "point"), counted(summary.seeds, "seed"));

    format!("{points} of {seeds}: {}", run_counts(summary))
}

fn run_counts(summary: &SweepSummary) -> String {
    let others = [(summary.failed_runs, "FAILED"), (summary.missing_runs, "still to do")];
    let others = others.into_iter().filter(|(runs, _)| *runs > 0);

    others.fold(
        format!("{} finished", counted(summary.finished_runs, "run")),
        |text, (runs, state)| format!("{text}, {runs} {state}"),
    )
}

/// An even sample, if they are many.
fn points(summary: &SweepSummary) -> String {
    let surfaces = &summary.surfaces[..summary.surfaces.len().min(MOST_COLUMNS)];
    let done =
        (0..summary.points).filter(|&point| surfaces.iter().any(|own| own.means[point].is_some()));
    let done: Vec<usize> = done.collect();
    let shown = done.len().min(MOST_POINTS);

    let keys = summary.axes.iter().map(|axis| short_key(&axis.key, &summary.axes));
    let figures =
        surfaces.iter().map(|own| format!("{}\n{}", label(&own.name), words(&own.metric)));
    let header: Vec<String> = keys.chain(figures).collect();

    let rows = sample(done.len(), shown).into_iter().map(|row| done[row]).map(|point| {
        let cells = surfaces.iter().map(|own| {
            optional(own.means[point], |mean| {
                Dimension::of(&own.metric).show_interval(mean, own.margins[point])
            })
        });
        summary.values(point).into_iter().map(label).chain(cells).collect()
    });

    let table =
        section(&header.iter().map(String::as_str).collect::<Vec<_>>(), 0, rows, MOST_POINTS);
    match done.len() - shown {
        0 => table,
        more => format!("{table}… and {more} more points between these, which results.csv has\n"),
    }
}

fn best(summary: &SweepSummary) -> String {
    match &summary.best {
        Some(best) => {
            format!("\n{}{}", verdict(summary).join("\n") + "\n", estimates(best.figures.iter()))
        }
        None => verdict(summary).into_iter().map(|line| format!("\n{line}\n")).collect(),
    }
}

/// The best point and how sure it is, in sentences.
pub(in crate::output) fn verdict(summary: &SweepSummary) -> Vec<String> {
    let Some(goal) = &summary.goal else { return Vec::new() };
    let goal: String = goal.chars().map(printable).collect();
    let Some(Best { values, clears_noise, rivals, .. }) = &summary.best else {
        return vec![format!("There is no best point for {goal}: none qualifies.")];
    };

    let assignments =
        summary.axes.iter().zip(values).map(|(axis, value)| format!("{}={value}", axis.key));
    let point: String = assignments.collect::<Vec<_>>().join(" ").chars().map(printable).collect();
    let is_partial = summary.missing_runs > 0;

    let lines = [
        Some(format!("Best{}, for {goal}:", if is_partial { " so far" } else { "" })),
        Some(format!("  {point}")),
        (*clears_noise == Some(false))
            .then(|| "It meets the conditions on average, but not beyond the noise.".into()),
        rivals.filter(|&rivals| rivals > 0).map(|rivals| {
            format!("The noise cannot tell it from {}.", counted(rivals, "other point"))
        }),
        (summary.seeds == 1)
            .then(|| "One seed cannot tell a better point from a luckier one.".into()),
    ];
    lines.into_iter().flatten().collect()
}
