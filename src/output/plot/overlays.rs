//! Several engines' series of one run, over one another.

use super::charts::{MOST_PANELS, curve, name, over_time, ranked, sampled, sender_label};
use super::figure::{Figure, Layer, PALETTE, Panel};
use crate::outcome::{Metric, Outcome, Series};

pub(super) fn windows(outcomes: &[Outcome]) -> Figure {
    let mut senders: Vec<&Series> = outcomes[0].series_of(Metric::Cwnd).collect();
    senders.sort_by_key(|series| series.member);

    let title =
        |series: &Series| format!("Congestion window of {}", sender_label(&outcomes[0], series));
    overlay(outcomes, senders, title, "Window (packets)")
}

pub(super) fn queues(outcomes: &[Outcome]) -> Figure {
    let mut queues = ranked(outcomes[0].series_of(Metric::Queue));
    let busy = queues.iter().filter(|series| series.points.iter().any(|point| point.max > 0.0));
    queues.truncate(busy.count().max(1));

    overlay(outcomes, queues, |series| format!("Queue at {}", name(series)), "Queue (packets)")
}

/// A panel for each of `chosen`, with the same series from every outcome.
fn overlay(
    outcomes: &[Outcome],
    chosen: Vec<&Series>,
    title: impl Fn(&Series) -> String,
    y_label: &str,
) -> Figure {
    let recorded = chosen.len();
    let panels = chosen.into_iter().take(MOST_PANELS).enumerate().map(|(index, wanted)| {
        let layers = outcomes.iter().zip(PALETTE).rev().filter_map(|(outcome, colour)| {
            let mut candidates = outcome.series_of(wanted.metric);
            let series =
                candidates.find(|s| (&s.name, s.member) == (&wanted.name, wanted.member))?;

            // The reference is drawn first, and wider.
            let line = curve(outcome, series, 1, 1.0).without_band();
            let is_wide = std::ptr::eq(outcome, &outcomes[outcomes.len() - 1]);
            Some(Layer { is_wide, ..Layer::new(outcome.scenario.engine.name(), colour, line) })
        });

        let shown = if index == 0 { MOST_PANELS } else { recorded };
        Panel {
            title: sampled(&title(wanted), shown, recorded, "recorded"),
            y_label: y_label.into(),
            layers: layers.collect(),
        }
    });

    over_time(&outcomes[0], panels)
}
