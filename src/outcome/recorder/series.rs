//! Turns what was recorded into the outcome's series.

use super::Recorder;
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

        for (port, tracks) in network.ports.iter().zip(self.links.drain(..)) {
            let Some(tracks) = tracks else { continue };
            let name = &port.name;

            add(name, None, Metric::Queue, tracks.queue.levels(reached, 1.0));
            add(name, None, Metric::RedAverage, tracks.red_average.levels(reached, 1.0));
            match &port.profile {
                None => add(
                    name,
                    None,
                    Metric::Utilization,
                    tracks.sending.levels(reached, 1.0 / port.rate),
                ),
                Some(profile) => {
                    let (width, sent) = tracks.sending.levels(reached, 1.0);
                    let [shares, capacities] = against_capacity(
                        &sent,
                        width,
                        |from, to| profile.mean(start + from, start + to),
                        bits,
                    );
                    add(name, None, Metric::Utilization, (width, shares));
                    add(name, None, Metric::Capacity, (width, capacities));
                }
            }
            add(name, None, Metric::Drops, tracks.drops.rates(reached, 1.0));
            if port.discipline.marks() {
                add(name, None, Metric::Marks, tracks.marks.rates(reached, 1.0));
            }
        }

        for (group, tracks) in network.groups.iter().zip(self.groups.drain(..)) {
            let Some(tracks) = tracks else { continue };
            let name = &group.name;

            add(
                name,
                None,
                Metric::Goodput,
                tracks.goodput.rates(reached, network.payload_bits(1.0)),
            );
            for (metric, track) in
                [Metric::MinSendRate, Metric::MaxSendRate].into_iter().zip(tracks.bounds)
            {
                add(name, None, metric, track.levels(reached, bits));
            }
            for (member, tracks) in tracks.members {
                let member = Some(member);
                add(name, member, Metric::Cwnd, tracks.window.levels(reached, 1.0));
                add(name, member, Metric::SendRate, tracks.rate.rates(reached, bits));
                add(name, member, Metric::Rtt, tracks.rtt.levels(reached, 1.0));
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
