//! Turns what was recorded into the outcome's series.

use std::collections::BTreeMap;

use ordered_float::OrderedFloat;

use super::{LinkTracks, Recorder};
use crate::network::{Network, Port, PortId};
use crate::outcome::rounding::within;
use crate::outcome::{Metric, Point, Series};

impl Recorder<'_> {
    pub(super) fn take_series(&mut self, reached: f64) -> Vec<Series> {
        let network = self.network;
        let (bits, start) = (network.bits(1.0), self.series_start());
        let reached = reached - start;
        let mut all = Vec::new();
        let mut add =
            |name: &str, member, metric, (bucket_seconds, mut points): (f64, Vec<Point>)| {
                points.iter_mut().for_each(|point| point.time_seconds += start);
                if !points.is_empty() {
                    all.push(Series { name: name.into(), member, metric, bucket_seconds, points });
                }
            };

        for id in network.port_ids() {
            let (port, tracks) = (network.port(id), self.links[id.index()].take());
            let Some(tracks) = tracks else { continue };
            let of_class = |&class: &PortId| {
                let tracks =
                    self.links[class.index()].take().expect("classes are followed with their link");
                (
                    network.port(class),
                    of_link(*tracks, network.port(class), [start, reached], network),
                )
            };

            let classes: Vec<_> = port.classes().iter().map(of_class).collect();
            let paused = network.can_pause(id).then(|| tracks.paused.clone().rates(reached, 1.0));
            let mut own = match classes.is_empty() {
                true => of_link(*tracks, port, [start, reached], network),
                false => sums(classes.iter().map(|(_, series)| series)),
            };
            own.extend(paused.map(|points| (Metric::Paused, points)));

            for (port, series) in [(port, own)].into_iter().chain(classes) {
                series
                    .into_iter()
                    .for_each(|(metric, points)| add(&port.name, None, metric, points));
            }
        }

        for (group, tracks) in network.groups.iter().zip(self.groups.drain(..)) {
            let Some(tracks) = tracks else { continue };
            let name = &group.name;

            add(
                name,
                None,
                Metric::Goodput,
                tracks.goodput.rates(reached, 8.0 * group.payload_bytes / group.packet_size()),
            );
            let metric = if group.is_echoed() { Metric::PingRtt } else { Metric::Delay };
            add(name, None, metric, tracks.delay.levels(reached, 1.0));

            for (metric, track) in
                [Metric::MinSendRate, Metric::MaxSendRate].into_iter().zip(tracks.bounds)
            {
                add(name, None, metric, track.levels(reached, bits));
            }
            for (member, tracks) in tracks.members {
                let member = Some(member);
                add(name, member, Metric::Cwnd, tracks.window.levels(reached, 1.0));
                add(name, member, Metric::Ssthresh, tracks.ssthresh.levels(reached, 1.0));
                if !tracks.timeouts.is_empty() {
                    add(name, member, Metric::Timeouts, tracks.timeouts.rates(reached, 1.0));
                }
                add(name, member, Metric::SendRate, tracks.rate.rates(reached, bits));
                add(name, member, Metric::Rtt, tracks.rtt.levels(reached, 1.0));
                add(name, member, Metric::VideoBuffer, tracks.buffer.levels(reached, 1.0));
                add(name, member, Metric::VideoBitrate, tracks.bitrate.levels(reached, 1.0));
            }
        }

        for (index, timeline) in std::mem::take(&mut self.work.timelines) {
            for (row, tallies) in (0..).zip(timeline.rows) {
                for (metric, tally) in
                    [Metric::RanksSending, Metric::RanksComputing].into_iter().zip(tallies)
                {
                    let (width, points) = tally.rates(reached, 1.0);
                    if metric == Metric::RanksSending || points.iter().any(|point| point.mean > 0.0)
                    {
                        add(
                            &network.groups[index].name,
                            Some(row * timeline.ranks_per_row),
                            metric,
                            (width, points),
                        );
                    }
                }
            }
        }

        for (name, tracks) in network.nodes.iter().zip(self.hosts.drain(..)) {
            let Some(tracks) = tracks else { continue };

            add(name, None, Metric::HostSendRate, tracks.sent.rates(reached, bits));
            add(name, None, Metric::HostReceiveRate, tracks.received.rates(reached, bits));
        }

        all
    }
}

/// A link's or a class's series, each with the width of its buckets.
type LinkSeries = Vec<(Metric, (f64, Vec<Point>))>;

/// Its times are counted from the scenario's time `start`, and go as far as `reached`.
fn of_link(
    tracks: LinkTracks,
    port: &Port,
    [start, reached]: [f64; 2],
    network: &Network,
) -> LinkSeries {
    let queue = tracks.queue.levels(reached, 1.0);
    let mut all = vec![(Metric::RedAverage, tracks.red_average.levels(reached, 1.0))];

    let (width, sent) =
        tracks.sending.levels(reached, if port.profile.is_some() { 1.0 } else { 1.0 / port.rate });
    if port.profile.is_some() || port.management.is_some() {
        all.push((Metric::QueueDelay, (queue.0, queue_delays(&queue.1, &sent, port, start))));
    }
    match &port.profile {
        None => all.push((Metric::Utilization, (width, sent))),
        Some(profile) => {
            let mean_rate = |from, to| profile.mean(start + from, start + to);
            let [shares, capacities] = against_capacity(&sent, width, mean_rate, network.bits(1.0));
            all.extend([
                (Metric::Utilization, (width, shares)),
                (Metric::Capacity, (width, capacities)),
            ]);
        }
    }

    all.insert(0, (Metric::Queue, queue));
    all.push((Metric::Drops, tracks.drops.rates(reached, 1.0)));
    all.extend(port.discipline.marks().then(|| (Metric::Marks, tracks.marks.rates(reached, 1.0))));
    all
}

/// How long each `queue` took to leave a `port` whose rate is not simply its link's. That follows from what
/// the port `sent`: at least its sustained rate while it has a queue, unless it is a class.
fn queue_delays(queue: &[Point], sent: &[Point], port: &Port, start: f64) -> Vec<Point> {
    let scale = if port.profile.is_some() { 1.0 } else { port.rate };

    let delays = queue.iter().filter_map(|point| {
        let own = sent.get(sent.partition_point(|own| own.time_seconds < point.time_seconds))?;
        let delay = |packets: f64| match &port.profile {
            _ if packets == 0.0 => 0.0,
            Some(profile) => profile
                .wait(start + point.time_seconds, packets)
                .max(packets / port.buckets().shaper.map_or(f64::INFINITY, |own| own.rate)),
            None => packets / port.service_rate().max(own.mean * scale),
        };

        // Little's law holds for a class's mean, and says nothing of its range.
        let [min, mean, max] = match port.membership() {
            Some(_) if point.mean > 0.0 => [point.mean / (own.mean * scale); 3],
            _ => [point.min, point.mean, point.max].map(delay),
        };
        max.is_finite().then_some(Point { min, mean, max, ..*point })
    });

    delays.collect()
}

/// A link's series from those of its `classes`. Their ranges do not add up, so it has only means.
fn sums<'a>(classes: impl Iterator<Item = &'a LinkSeries> + Clone) -> LinkSeries {
    let sum = |metric: Metric| {
        let parts = classes.clone().flatten().filter(|(own, _)| *own == metric);
        let parts = parts.map(|(_, series)| series).take(if metric == Metric::Capacity {
            1
        } else {
            usize::MAX
        });
        let (mut width, mut means) = (0.0, BTreeMap::<_, f64>::new());

        for (own_width, points) in parts {
            width = *own_width;
            points.iter().for_each(|point| {
                *means.entry(OrderedFloat(point.time_seconds)).or_default() += point.mean
            });
        }
        let points = means.into_iter().map(|(time, mean)| Point {
            time_seconds: *time,
            min: mean,
            mean,
            max: mean,
        });
        (metric, (width, points.collect()))
    };

    [Metric::Queue, Metric::Utilization, Metric::Capacity, Metric::Drops, Metric::Marks]
        .map(sum)
        .into()
}

/// The share of a varying capacity that was `sent` in each bucket, and that capacity times `bits`.
fn against_capacity(
    sent: &[Point],
    width: f64,
    mean_rate: impl Fn(f64, f64) -> f64,
    bits: f64,
) -> [Vec<Point>; 2] {
    let both = sent.iter().map(|&Point { time_seconds, mean, .. }| {
        let start = (time_seconds / width).floor() * width;
        let capacity = mean_rate(start, 2.0 * time_seconds - start);
        let share = if capacity > 0.0 { within(mean / capacity, 0.0, 1.0) } else { 0.0 };

        [share, capacity * bits]
            .map(|mean| Point { time_seconds, min: mean, mean, max: mean })
            .into()
    });

    both.unzip::<_, _, Vec<Point>, Vec<Point>>().into()
}
