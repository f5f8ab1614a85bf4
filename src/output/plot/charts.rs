//! The plots of a run over time.

use std::collections::HashSet;

use plotters::style::RGBColor;

use super::axis::{RATE_UNITS, TimeAxis, fitting};
use super::figure::{
    BLACK, BLUE, Figure, GREEN, GREY, Layer, ORANGE, PALETTE, Panel, Sample, Scale, Shape,
    VERMILION,
};
use crate::outcome::{Metric, Outcome, Series};
use crate::scenario::{Capacity, Link, Queue};
use crate::text::label;
use crate::units::Amount;

/// Panels in one figure. More would be too low to read.
pub(super) const MOST_PANELS: usize = 4;
const MOST_LINK_PANELS: usize = 6;
/// Rates are averaged over this many buckets, as they jump with every burst.
const RATE_SMOOTHING: usize = 10;

pub(in crate::output) fn sender_label(outcome: &Outcome, series: &Series) -> String {
    let is_group = outcome.summary.flow(&series.name).is_some_and(|flow| flow.count > 1);

    match series.member.filter(|_| is_group) {
        Some(member) => format!("{} #{member}", name(series)),
        None => name(series),
    }
}

pub(super) fn queues(outcome: &Outcome) -> Figure {
    let mut queues = ranked(apart_from_sums(outcome, Metric::Queue));
    let busy = queues.iter().filter(|series| highest(&[series]) > 0.0).count();
    queues.truncate(busy.clamp(1, MOST_PANELS));

    let panels = queues.iter().enumerate().map(|(index, series)| {
        let title = format!("Queue at {}", name(series));
        Panel {
            title: if index == 0 {
                sampled(&title, queues.len(), busy, "recorded queues")
            } else {
                title
            },
            y_label: "Queue (packets)".into(),
            layers: queue_layers(outcome, series),
        }
    });

    // That no queue ever formed is an answer too.
    all_over_time(outcome, panels)
}

fn queue_layers(outcome: &Outcome, queue: &Series) -> Vec<Layer> {
    let of_link = |metric| outcome.series_of(metric).find(|series| series.name == queue.name);
    let mut layers = vec![Layer::new("queue", BLUE, curve(outcome, queue, 1, 1.0))];

    if let Some(average) = of_link(Metric::RedAverage) {
        layers.push(Layer::new(
            "RED average",
            ORANGE,
            curve(outcome, average, 1, 1.0).without_band(),
        ));
    }
    layers.extend(limits(outcome, queue));

    for (metric, label, colour) in
        [(Metric::Drops, "drops", VERMILION), (Metric::Marks, "marks", GREEN)]
    {
        layers.extend(rug(outcome, of_link(metric), label, colour));
    }

    layers
}

/// A tick wherever a `series` is above zero, unless that is nowhere.
pub(super) fn rug(
    outcome: &Outcome,
    series: Option<&Series>,
    label: &str,
    colour: RGBColor,
) -> Option<Layer> {
    let (axis, points) = (TimeAxis::of(outcome), series?.points.iter());
    let times: Vec<f64> =
        points.filter(|own| own.mean > 0.0).map(|own| axis.place(own.time_seconds)).collect();

    (!times.is_empty()).then(|| Layer::new(label, colour, Shape::Rug(times)))
}

/// The names and the heights of the lines that a `queue`'s plot has.
pub(in crate::output) fn thresholds(outcome: &Outcome, queue: &Series) -> Vec<(String, f64)> {
    limits(outcome, queue).into_iter().map(|layer| (layer.label, layer.shape.highest())).collect()
}

/// The times in seconds during which any link is down, within the run. They do not overlap.
pub(in crate::output) fn outages(outcome: &Outcome) -> Vec<[f64; 2]> {
    let (start, end) = (outcome.series_start_seconds, outcome.summary.simulated_seconds);
    let mut all: Vec<[f64; 2]> = (outcome.scenario.failures.iter())
        .map(|own| {
            [own.at.seconds().max(start), own.until.map_or(end, |time| time.seconds().min(end))]
        })
        .filter(|[from, to]| from < to)
        .collect();

    all.sort_by(|a, b| a[0].total_cmp(&b[0]));
    all.dedup_by(|later, earlier| {
        let overlaps = later[0] <= earlier[1];
        if overlaps {
            earlier[1] = earlier[1].max(later[1]);
        }
        overlaps
    });
    all
}

/// The AQM's thresholds and the buffer's size, unless they are so high as to flatten the queue.
fn limits(outcome: &Outcome, queue: &Series) -> Vec<Layer> {
    let Some((link, packet_bytes)) = link_of(outcome, queue) else {
        return Vec::new();
    };

    // A buffer that is given as a time has no line where the rate varies.
    let rate = link.shaper.map(|own| own.rate.packets_per_second(packet_bytes));
    let rate =
        rate.into_iter().chain(constant_rate(&link, packet_bytes)).fold(f64::INFINITY, f64::min);
    let buffer = link.buffer.packets(packet_bytes, rate);
    let reach = highest(&[queue]);
    let mut layers = Vec::new();

    let thresholds = match link.queue {
        Queue::Red(red) => vec![("min_th", red.min_th, 2), ("max_th", red.max_th, 8)],
        Queue::Ramp(ramp) => vec![("min_th", ramp.min_th, 2), ("max_th", ramp.max_th, 8)],
        Queue::Threshold(threshold) => vec![("mark_above", threshold.mark_above, 2)],
        _ => Vec::new(),
    };
    for (label, threshold, dash) in thresholds {
        let y = threshold.packets(packet_bytes);
        if y <= 10.0 * reach {
            layers.push(Layer::new(label, BLACK, Shape::Level { y, dash }));
        }
    }
    if buffer <= 1.5 * reach {
        layers.push(Layer::new("buffer", GREY, Shape::Level { y: buffer, dash: 20 }));
    }

    layers
}

pub(super) fn rates(outcome: &Outcome) -> Figure {
    over_time(outcome, [goodput_panel(outcome)].into_iter())
}

pub(super) fn goodput_panel(outcome: &Outcome) -> Panel {
    rate_panel(outcome, Metric::Goodput, "Goodput", (outcome.summary.flows.len(), "named flows"))
}

pub(super) fn host_rates(outcome: &Outcome) -> Figure {
    let ends = outcome.scenario.flows.iter().flat_map(|flow| [&flow.from, &flow.to]);
    let all = match outcome.scenario.traffic.is_empty() && outcome.scenario.jobs.is_empty() {
        true => (ends.collect::<HashSet<_>>().len(), "hosts"),
        false => (outcome.nodes.len(), "nodes"),
    };

    // A host has one colour in both panels.
    let mut sending = rate_panel(outcome, Metric::HostSendRate, "Host send rate", all);
    let mut receiving = rate_panel(outcome, Metric::HostReceiveRate, "Host receive rate", all);
    let mut hosts: Vec<String> = Vec::new();

    for layer in sending.layers.iter_mut().chain(&mut receiving.layers) {
        if !hosts.contains(&layer.label) {
            hosts.push(layer.label.clone());
        }
    }
    if hosts.len() <= PALETTE.len() {
        for layer in sending.layers.iter_mut().chain(&mut receiving.layers) {
            layer.colour = PALETTE[hosts.iter().take_while(|host| **host != layer.label).count()];
        }
    }

    over_time(outcome, [sending, receiving].into_iter())
}

/// The largest series of a rate, out of `all` of some kind.
fn rate_panel(outcome: &Outcome, metric: Metric, title: &str, all: (usize, &str)) -> Panel {
    let mut largest = ranked(outcome.series_of(metric));
    largest.truncate(PALETTE.len());

    let peak = largest.iter().map(|series| smoothed(outcome, series, 1.0).highest());
    let (unit, size) = fitting(&RATE_UNITS, peak.fold(0.0, f64::max));

    Panel {
        title: sampled(title, largest.len(), all.0, all.1),
        y_label: format!("Rate ({unit})"),
        layers: coloured(&largest, |series| smoothed(outcome, series, size)),
    }
}

/// A panel for each link that carries more than the ACKs of the busiest.
pub(super) fn link_rates(outcome: &Outcome) -> Figure {
    let mut links: Vec<&Series> = outcome
        .series_of(Metric::Utilization)
        .filter(|own| outcome.summary.link(&own.name).is_some())
        .collect();
    let busiest = links.iter().map(|series| total(series)).fold(0.0, f64::max);
    links.retain(|series| total(series) > 0.1 * busiest);

    let busy = links.len();
    if busy > MOST_LINK_PANELS {
        links = ranked(links.into_iter());
        links.truncate(MOST_LINK_PANELS);
    }

    let panels = links.iter().enumerate().filter_map(|(index, series)| {
        let (unit, layers) = capacity_and_use(outcome, series)?;
        let title = format!("Link rate of {}", name(series));

        Some(Panel {
            title: if index == 0 {
                sampled(&title, links.len(), busy, "busy links")
            } else {
                title
            },
            y_label: format!("Rate ({unit})"),
            layers,
        })
    });

    over_time(outcome, panels)
}

/// A link's capacity, its buckets' rates and what it sent, and their unit.
fn capacity_and_use(outcome: &Outcome, utilization: &Series) -> Option<(&'static str, Vec<Layer>)> {
    let (link, packet_bytes) = link_of(outcome, utilization)?;
    let sent = sent_rate(outcome, utilization, utilization)?;
    let varying = outcome.series_of(Metric::Capacity).find(|own| own.name == utilization.name);

    let buckets = [("policer", link.policer), ("shaper", link.shaper)].into_iter();
    let mut levels: Vec<(&str, f64)> = buckets
        .filter_map(|(label, own)| Some((label, own?.rate.packets_per_second(packet_bytes))))
        .collect();
    let peak = smoothed(outcome, varying.unwrap_or(&sent), 1.0).highest();

    // A line that is much faster than its bucket would flatten the rest.
    let bits = 8.0 * packet_bytes;
    let capacity = constant_rate(&link, packet_bytes);
    let capacity = capacity.filter(|rate| levels.is_empty() || rate * bits < 2.0 * peak);
    levels.splice(0..0, capacity.map(|rate| ("capacity", rate)));

    let top = levels.iter().map(|(_, rate)| rate * bits).fold(peak, f64::max);
    let (unit, size) = fitting(&RATE_UNITS, top);
    let levels = levels.into_iter().map(|(label, rate)| {
        let (colour, dash) = if label == "capacity" { (GREY, 20) } else { (BLACK, 8) };
        Layer::new(label, colour, Shape::Level { y: rate * bits / size, dash })
    });

    let varying = varying.map(|own| Layer::new("capacity", GREY, smoothed(outcome, own, size)));
    let sent = Layer::new("sent", BLUE, smoothed(outcome, &sent, size));
    Some((unit, varying.into_iter().chain(levels).chain([sent]).collect()))
}

/// The `utilization` of a `link`, or of one of its classes, in bits a second.
pub(super) fn sent_rate(outcome: &Outcome, link: &Series, utilization: &Series) -> Option<Series> {
    let varying = outcome.series_of(Metric::Capacity).find(|own| own.name == link.name);
    let (link, packet_bytes) = link_of(outcome, link)?;
    let constant = constant_rate(&link, packet_bytes).map(|rate| 8.0 * packet_bytes * rate);

    let mut sent = utilization.clone();
    for (index, point) in sent.points.iter_mut().enumerate() {
        point.mean *= constant.or_else(|| Some(varying?.points.get(index)?.mean))?;
        (point.min, point.max) = (point.mean, point.mean);
    }
    Some(sent)
}

/// The series of classes and of links that have none. Those of the other links are sums of these.
fn apart_from_sums(outcome: &Outcome, metric: Metric) -> impl Iterator<Item = &Series> {
    let is_sum = |name| outcome.summary.link(name).is_some_and(|link| !link.classes.is_empty());

    outcome.series_of(metric).filter(move |series| !is_sum(&series.name))
}

/// In packets a second.
pub(super) fn constant_rate(link: &Link, packet_bytes: f64) -> Option<f64> {
    match link.rate {
        Capacity::Constant(rate) => Some(rate.packets_per_second(packet_bytes)),
        _ => None,
    }
}

/// The direction of a link that `series` is about, and the packet size. A class is taken as its link,
/// with its own buffer, queue and shaper.
pub(super) fn link_of(outcome: &Outcome, series: &Series) -> Option<(Link, f64)> {
    let Amount::Bytes(packet_bytes) = outcome.scenario.packet_size else { return None };
    let (position, class) =
        outcome.summary.links.iter().enumerate().find_map(|(index, link)| {
            let class = link.classes.iter().position(|class| class.full_name == series.name);
            (link.name == series.name || class.is_some()).then_some((index, class))
        })?;

    let link = &outcome.links[position / 2];
    let mut link = if position % 2 == 0 { link.clone() } else { link.reversed() };

    // DualPI2's classes are not among those that were written.
    if let Some(class) = class.and_then(|index| link.classes.get(index).cloned()) {
        link.buffer = class.buffer.unwrap_or(link.buffer);
        link.queue = class.queue.unwrap_or(link.queue);
        link.shaper = class.shaper.or(link.shaper);
    }

    Some((link, packet_bytes))
}

pub(super) fn smoothed(outcome: &Outcome, series: &Series, unit: f64) -> Shape {
    // Where only the start of a run is plotted, its buckets are few.
    let axis = TimeAxis::of(outcome);
    let share = (axis.end - axis.start) / (outcome.summary.simulated_seconds - axis.start);
    let merged = (share * RATE_SMOOTHING as f64).ceil() as usize;

    curve(outcome, series, merged.max(1), unit).without_band()
}

pub(super) fn losses(outcome: &Outcome) -> Figure {
    let kinds = [(Metric::Drops, "Packets dropped"), (Metric::Marks, "Packets marked")];

    let panels = kinds.into_iter().map(|(metric, title)| {
        let mut links = ranked(apart_from_sums(outcome, metric));
        let affected = links.iter().filter(|series| highest(&[series]) > 0.0).count();
        links.truncate(affected.clamp(1, PALETTE.len()));

        Panel {
            title: sampled(title, links.len(), affected, "recorded links"),
            y_label: "Total so far (packets)".into(),
            layers: coloured(&links, |series| running_total(series, TimeAxis::of(outcome))),
        }
    });

    over_time(outcome, panels)
}

fn running_total(rate: &Series, axis: TimeAxis) -> Shape {
    let mut samples = vec![Sample::exact(0.0, 0.0)];
    let (mut start, mut total) = (axis.start, 0.0);

    for point in &rate.points {
        // The last bucket of a cancelled run is shorter than the others.
        let seconds = 2.0 * (point.time_seconds - start).min(rate.bucket_seconds / 2.0);
        start = point.time_seconds + seconds / 2.0;
        total += point.mean * seconds;
        samples.push(Sample::exact(axis.place(start), total));
    }

    Shape::Curve(vec![samples])
}

/// Panels with nothing but zeros are left out.
pub(super) fn over_time(outcome: &Outcome, panels: impl Iterator<Item = Panel>) -> Figure {
    all_over_time(outcome, panels.filter(Panel::has_data))
}

fn all_over_time(outcome: &Outcome, panels: impl Iterator<Item = Panel>) -> Figure {
    let (summary, axis) = (&outcome.summary, TimeAxis::of(outcome));
    let mut panels: Vec<Panel> = panels.collect();

    let shown = outages(outcome).into_iter().filter(|[from, _]| *from < axis.end);
    let spans: Vec<_> = shown.map(|ends| ends.map(|time| axis.place(time.min(axis.end)))).collect();

    for panel in &mut panels {
        panel.layers.iter_mut().for_each(|layer| layer.shape.end_at(axis.place(axis.end)));

        if summary.warmup_seconds > axis.start && summary.warmup_seconds < axis.end {
            let warmup = Shape::Moment(axis.place(summary.warmup_seconds));
            panel.layers.push(Layer::new("end of warm-up", GREY, warmup));
        }
        if !spans.is_empty() {
            panel.layers.push(Layer::new("a link is down", VERMILION, Shape::Spans(spans.clone())));
        }
    }

    let mut explained = HashSet::new();
    for layer in panels.iter_mut().flat_map(|panel| &mut panel.layers) {
        layer.is_explained_above = !explained.insert((layer.label.clone(), layer.colour));
    }

    if let Some(first) = panels.first_mut() {
        first.title = titled(outcome, &first.title);
    }

    let remark = match () {
        _ if outcome.has_skips => ". Settled stretches were skipped, and are drawn flat",
        _ if axis.end < summary.simulated_seconds => ". The rest of the run is idle",
        _ => "",
    };
    Figure {
        x_label: axis.label() + remark,
        x_range: 0.0..axis.place(axis.end).max(1e-9),
        scale: Scale::Linear,
        panels,
    }
}

pub(super) fn titled(outcome: &Outcome, title: &str) -> String {
    if outcome.summary.partial { format!("{title} [partial run]") } else { title.into() }
}

/// Says so where only some are shown.
pub(super) fn sampled(title: &str, shown: usize, all: usize, what: &str) -> String {
    if shown < all { format!("{title} ({shown} of {all} {what} shown)") } else { title.into() }
}

fn coloured(all: &[&Series], shape: impl Fn(&Series) -> Shape) -> Vec<Layer> {
    let layer = |(series, colour): (&&Series, _)| Layer::new(name(series), colour, shape(series));

    all.iter().zip(PALETTE).map(layer).collect()
}

pub(super) fn curve(outcome: &Outcome, series: &Series, merged: usize, unit: f64) -> Shape {
    Shape::of_series(series, merged, TimeAxis::of(outcome), unit)
}

/// The largest first, but in the scenario's order where all will be shown.
pub(in crate::output) fn ranked<'a>(all: impl Iterator<Item = &'a Series>) -> Vec<&'a Series> {
    let mut all: Vec<_> = all.map(|series| (total(series), series)).collect();

    if all.len() > MOST_PANELS || all.iter().any(|(total, _)| *total == 0.0) {
        all.sort_by(|a, b| b.0.total_cmp(&a.0));
    }

    all.into_iter().map(|(_, series)| series).collect()
}

fn total(series: &Series) -> f64 {
    series.points.iter().map(|point| point.mean).sum()
}

pub(super) fn highest(all: &[&Series]) -> f64 {
    all.iter().flat_map(|series| &series.points).map(|point| point.max).fold(0.0, f64::max)
}

pub(super) fn name(series: &Series) -> String {
    label(&series.name)
}
