//! The plot of how classes share a link.

use super::axis::{RATE_UNITS, TIME_UNITS, fitting};
use super::charts::{
    MOST_PANELS, curve, highest, name, over_time, ranked, sampled, sent_rate, smoothed,
};
use super::figure::{Figure, Layer, PALETTE, Panel};
use crate::outcome::{ClassSummary, Metric, Outcome, Series};
use crate::text::label;

/// The rate and the queueing delay of each class, at the busiest links that have classes.
pub(super) fn classes(outcome: &Outcome) -> Figure {
    let classes_of = |link: &Series| {
        outcome.summary.link(&link.name).map(|own| &own.classes[..]).unwrap_or_default()
    };
    let with_classes =
        outcome.series_of(Metric::Utilization).filter(|link| !classes_of(link).is_empty());

    let mut links = ranked(with_classes);
    let busiest = links.iter().map(|link| highest(&[link])).fold(0.0, f64::max);
    links.retain(|link| highest(&[link]) > 0.1 * busiest);

    let shown = links.len().min(MOST_PANELS / 2);
    let panels = links.iter().take(shown).enumerate().flat_map(|(index, link)| {
        let [mut rates, delays] = panels(outcome, link, classes_of(link));
        if index == 0 {
            rates.title = sampled(&rates.title, shown, links.len(), "busy links");
        }
        [rates, delays]
    });

    over_time(outcome, panels)
}

fn panels(outcome: &Outcome, link: &Series, classes: &[ClassSummary]) -> [Panel; 2] {
    let series = |metric| {
        classes.iter().zip(PALETTE).filter_map(move |(class, colour)| {
            let series = outcome.series_of(metric).find(|own| own.name == class.full_name)?;
            Some((label(&class.name), colour, series))
        })
    };
    let peak = |metric| highest(&series(metric).map(|own| own.2).collect::<Vec<_>>());

    let total = sent_rate(outcome, link, link).map_or(0.0, |own| highest(&[&own]));
    let (rate_unit, rate_size) = fitting(&RATE_UNITS, total);
    let rates = series(Metric::Utilization).filter_map(|(label, colour, own)| {
        let sent = sent_rate(outcome, link, own)?;
        Some(Layer::new(label, colour, smoothed(outcome, &sent, rate_size)))
    });

    let (time_unit, time_size) = fitting(&TIME_UNITS, peak(Metric::QueueDelay));
    let delays = series(Metric::QueueDelay).map(|(label, colour, own)| {
        Layer::new(label, colour, curve(outcome, own, 1, time_size).without_band())
    });

    let title = format!("Rate of each class at {}", name(link));
    [
        Panel {
            title: sampled(&title, classes.len().min(PALETTE.len()), classes.len(), "classes"),
            y_label: format!("Rate ({rate_unit})"),
            layers: rates.collect(),
        },
        Panel {
            title: format!("Queueing delay of each class at {}", name(link)),
            y_label: format!("Delay ({time_unit})"),
            layers: delays.collect(),
        },
    ]
}
