//! The plots of a fabric: what a job's ranks do, and which links are paused.

use super::axis::TimeAxis;
use super::charts::{MOST_PANELS, highest, name, over_time, ranked, sampled, smoothed};
use super::figure::{BLUE, Block, Figure, Layer, ORANGE, PALETTE, Panel, Shape};
use crate::outcome::{JobSummary, Metric, Outcome, Series};
use crate::text::label;

/// A row of a timeline has about so many cells, in so many shades.
const CELLS: usize = 400;
const SHADES: f64 = 8.0;

/// For each job, a row for each rank. White is waiting.
pub(super) fn timeline(outcome: &Outcome) -> Figure {
    let is_recorded =
        |job: &&JobSummary| outcome.series_of(Metric::RanksSending).any(|own| own.name == job.name);
    let jobs: Vec<&JobSummary> =
        outcome.summary.jobs.iter().filter(is_recorded).take(MOST_PANELS).collect();

    let panels = jobs.iter().map(|job| {
        let of_job = |metric| outcome.series_of(metric).filter(|own| own.name == job.name);
        let height =
            of_job(Metric::RanksSending).nth(1).and_then(|second| second.member).unwrap_or(1);

        let kinds = [
            (Metric::RanksSending, "sending", BLUE),
            (Metric::RanksComputing, "computing", ORANGE),
        ];
        let layers = kinds.into_iter().filter_map(|(metric, words, colour)| {
            let rows = of_job(metric).flat_map(|row| {
                let first = row.member.unwrap_or(0);
                blocks(
                    row,
                    [first, (first + height).min(job.ranks)].map(f64::from),
                    TimeAxis::of(outcome),
                )
            });
            let rows: Vec<Block> = rows.collect();

            (!rows.is_empty()).then(|| Layer::new(words, colour, Shape::Blocks(rows)))
        });

        let title = format!("Ranks of {}; white is waiting", label(&job.name));
        Panel {
            title: sampled(&title, jobs.len(), outcome.summary.jobs.len(), "jobs"),
            y_label: "Rank".into(),
            layers: layers.collect(),
        }
    });

    over_time(outcome, panels)
}

/// A `row` between two heights, with cells of like shade joined.
fn blocks(row: &Series, y: [f64; 2], axis: TimeAxis) -> Vec<Block> {
    let mut blocks: Vec<Block> = Vec::new();

    for points in row.points.chunks(row.points.len().div_ceil(CELLS)) {
        let mean = points.iter().map(|point| point.mean).sum::<f64>() / points.len() as f64;
        let shade = (mean.min(1.0) * SHADES).round() / SHADES;
        let x = [
            points[0].time_seconds - row.bucket_seconds / 2.0,
            points[points.len() - 1].time_seconds + row.bucket_seconds / 2.0,
        ];
        let x = x.map(|time| axis.place(time));

        match blocks.last_mut().filter(|last| last.shade == shade) {
            Some(last) => last.x[1] = x[1],
            None => blocks.push(Block { x, y, shade }),
        }
    }

    blocks.retain(|block| block.shade > 0.0);
    blocks
}

pub(super) fn pauses(outcome: &Outcome) -> Figure {
    let mut links = ranked(outcome.series_of(Metric::Paused));
    links.retain(|link| highest(&[link]) > 0.0);

    let layers = links
        .iter()
        .zip(PALETTE)
        .map(|(link, colour)| Layer::new(name(link), colour, smoothed(outcome, link, 0.01)));
    let paused = outcome.summary.links.iter().filter(|link| link.paused_seconds > 0.0).count();
    let panel = Panel {
        title: sampled(
            "Time paused by PFC",
            links.len().min(PALETTE.len()),
            paused,
            "paused links",
        ),
        y_label: "Paused (%)".into(),
        layers: layers.collect(),
    };

    over_time(outcome, [panel].into_iter())
}
