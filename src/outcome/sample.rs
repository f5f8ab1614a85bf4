//! Gives the figures of a sampled run at the scenario's own scale.

use std::collections::HashMap;

use super::{FlowSummary, LinkSummary, Metric, Outcome, Series};
use crate::network::{Sample, SampledGroup};

pub(super) fn scale_up(outcome: &mut Outcome, sample: &Sample) {
    let (summary, weight) = (&mut outcome.summary, sample.weight);

    summary.links.iter_mut().for_each(|link| scale_link(link, weight));
    summary.flows.iter_mut().zip(&sample.groups).for_each(|(flow, own)| scale_flow(flow, own));
    for bucket in &mut summary.sizes {
        scale_counts([&mut bucket.completed, &mut bucket.unfinished, &mut bucket.lost], weight);
    }

    let names = summary.flows.iter().map(|flow| flow.name.as_str());
    let of_flows: HashMap<&str, &SampledGroup> = names.zip(&sample.groups).collect();
    for series in &mut outcome.series {
        let factor = match series.metric {
            Metric::Utilization
            | Metric::Cwnd
            | Metric::Ssthresh
            | Metric::Timeouts
            | Metric::SendRate
            | Metric::Rtt
            | Metric::QueueDelay
            | Metric::Delay
            | Metric::PingRtt
            | Metric::VideoBuffer
            | Metric::Paused
            | Metric::RanksSending
            | Metric::RanksComputing
            | Metric::VideoBitrate => 1.0,
            Metric::Goodput | Metric::MinSendRate | Metric::MaxSendRate => {
                of_flows[series.name.as_str()].weight
            }
            Metric::Queue
            | Metric::RedAverage
            | Metric::Capacity
            | Metric::Drops
            | Metric::Marks
            | Metric::HostSendRate
            | Metric::HostReceiveRate => weight,
        };
        scale_series(series, factor);
    }

    if !outcome.transfers.is_empty() {
        outcome.omissions.push("only the sampled transfers have records".into());
    }
    outcome.note(format!(
        "one in {weight:.0} of about {:.0} flows was simulated, on links and buffers that were scaled down alike; \
         counts and rates are given at full scale",
        sample.flows
    ));
}

fn scale_link(link: &mut LinkSummary, weight: f64) {
    let volumes = [
        &mut link.mean_queue_packets,
        &mut link.max_queue_packets,
        &mut link.dropped_packets,
        &mut link.marked_packets,
    ];

    volumes.into_iter().flatten().for_each(|volume| *volume *= weight);
}

fn scale_flow(flow: &mut FlowSummary, &SampledGroup { count, weight }: &SampledGroup) {
    flow.count = count;
    flow.goodput_bps *= weight;
    flow.sent_packets *= weight;

    let volumes = [&mut flow.repeated_packets, &mut flow.dropped_packets, &mut flow.marked_packets];
    volumes.into_iter().flatten().for_each(|volume| *volume *= weight);

    scale_counts([&mut flow.completed, &mut flow.unfinished, &mut flow.lost], weight);
    scale_counts(flow.window_cuts.iter_mut().chain(&mut flow.timeouts), weight);
}

fn scale_counts<'a>(counts: impl IntoIterator<Item = &'a mut u64>, weight: f64) {
    counts.into_iter().for_each(|count| *count = (*count as f64 * weight).round() as u64);
}

fn scale_series(series: &mut Series, factor: f64) {
    for point in &mut series.points {
        (point.min, point.mean, point.max) =
            (point.min * factor, point.mean * factor, point.max * factor);
    }
}
