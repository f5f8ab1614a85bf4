//! Plots fit for a paper. `charts` decides what each shows, and `draw` how it looks.

mod axis;
mod bars;
mod charts;
mod classes;
mod completions;
mod draw;
mod experience;
mod fabric;
mod figure;
mod find;
mod findings;
mod heat;
mod map;
mod overlays;
mod senders;
mod shading;
mod sweep;

use super::File;
use crate::outcome::Outcome;
use crate::study::{Comparison, FailureSummary, FindSummary};
pub(super) use axis::unit_of;
use bars::Bars;
pub(super) use charts::{outages, ranked, sender_label, thresholds};
pub(super) use experience::delay_of;
use figure::Figure;
pub(super) use figure::Scale;
use heat::HeatMap;
use map::Map;
pub(super) use sweep::sweep_plots;
pub(super) use sweep::{places, with_unit};

/// A plot, ready to be rendered.
#[derive(Debug, Clone)]
pub struct Picture {
    name: String,
    content: Content,
}

#[derive(Debug, Clone)]
enum Content {
    Figure(Figure),
    Map(Map),
    Heat(HeatMap),
    Bars(Bars),
}

impl Picture {
    /// `cwnd`, `cwnd_short`, `phase`, `queue`, `queue_delay`, `classes`, `rates`, `links`, `hosts`, `rtt`, `latency`, `video`,
    /// `losses`, `pauses`, `timeline`, `fct`, `slowdown`, `scaling`, `bounds`, `active_flows`, `utilization`, `map`,
    /// `map_delay` or `map_pauses`; for a sweep, its figure's.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The plot as `NAME.svg`.
    pub fn svg(&self) -> File {
        let contents = match &self.content {
            Content::Figure(figure) => draw::svg(figure),
            Content::Map(map) => draw::svg(map),
            Content::Heat(map) => draw::svg(map),
            Content::Bars(bars) => draw::svg(bars),
        };

        File::new(format!("{}.svg", self.name), contents)
    }

    /// The plot as `NAME.png`.
    pub fn png(&self) -> File {
        let contents = match &self.content {
            Content::Figure(figure) => draw::png(figure),
            Content::Map(map) => draw::png(map),
            Content::Heat(map) => draw::png(map),
            Content::Bars(bars) => draw::png(bars),
        };

        File::new(format!("{}.png", self.name), contents)
    }
}

/// Every plot for which the outcome has something to show.
pub fn plots(outcome: &Outcome) -> Vec<Picture> {
    let [windows, short_windows] = senders::windows(outcome);
    let of_senders = [
        ("cwnd", windows),
        ("cwnd_short", short_windows),
        ("phase", senders::phase(outcome)),
        ("rtt", senders::round_trips(outcome)),
    ];
    let mut all = pictures(of_senders.into_iter().filter_map(|(name, own)| Some((name, own?))));

    all.extend(pictures([
        ("queue", charts::queues(outcome)),
        ("queue_delay", experience::queue_delays(outcome)),
        ("classes", classes::classes(outcome)),
        ("rates", charts::rates(outcome)),
        ("links", charts::link_rates(outcome)),
        ("hosts", charts::host_rates(outcome)),
        ("latency", experience::latency(outcome)),
        ("video", experience::video(outcome)),
        ("losses", charts::losses(outcome)),
        ("pauses", fabric::pauses(outcome)),
        ("timeline", fabric::timeline(outcome)),
        ("fct", completions::completion_times(outcome)),
        ("slowdown", completions::slowdowns(outcome)),
        ("scaling", findings::scaling(outcome)),
        ("bounds", findings::bounds(outcome)),
        ("active_flows", findings::active_flows(outcome)),
        ("utilization", findings::utilization(outcome)),
    ]));

    all.extend(maps(outcome));
    all
}

pub(super) fn maps(outcome: &Outcome) -> Vec<Picture> {
    let maps = ["map", "map_delay", "map_pauses"].into_iter().zip(map::maps(outcome));

    maps.filter_map(|(name, map)| Some(Picture { name: name.into(), content: Content::Map(map?) }))
        .collect()
}

/// The windows and the queues of a comparison's first seed, with the engines overlaid.
pub(super) fn comparison_plots(comparison: &Comparison) -> Vec<Picture> {
    let outcomes = &comparison.outcomes;

    pictures([("cwnd", overlays::windows(outcomes)), ("queue", overlays::queues(outcomes))])
}

pub(super) fn failure_maps(summary: &FailureSummary) -> Vec<Picture> {
    let picture = |map| Picture { name: "map".into(), content: Content::Map(map) };

    map::of_worst_loads(summary).into_iter().map(picture).collect()
}

pub(super) fn find_plots(summary: &FindSummary) -> Vec<Picture> {
    pictures([("find", find::figure(summary))])
}

fn pictures(figures: impl IntoIterator<Item = (&'static str, Figure)>) -> Vec<Picture> {
    let shown = figures.into_iter().filter(|(_, figure)| !figure.panels.is_empty());
    shown
        .map(|(name, figure)| Picture { name: name.into(), content: Content::Figure(figure) })
        .collect()
}
