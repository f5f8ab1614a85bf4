//! What `check` shows.

use super::{
    ABSENT, MOST_DESCRIBED_ROWS, counted, fabric, label, optional, packets, rate, section, time,
};
use crate::network::{
    BucketDescription, Description, FlowDescription, LinkDescription, TcpDescription,
};
use crate::text::shortened;
use crate::units::{Amount, rounded};

/// What was understood of a scenario.
pub fn description_table(description: &Description) -> String {
    let heading = format!(
        "{}, {}, {}\n",
        counted(description.nodes as u64, "node"),
        counted(description.links as u64, "link"),
        counted(description.flows, "flow"),
    );

    // A reverse direction is listed only if it carries data, or is not like the other.
    let values = |link: &LinkDescription| (link.rate_bps, link.delay_seconds, link.buffer_packets);
    let directions = description.link_details.iter().enumerate();
    let links = directions.filter(|(index, link)| {
        let differs =
            values(link) != values(description.link_details.get(index ^ 1).unwrap_or(link));
        index % 2 == 0 || link.flows > 0 || link.loss > 0.0 || differs
    });
    let links = links.collect::<Vec<_>>().into_iter().map(|(_, link)| described_link(link));
    let link_header =
        ["link", "rate", "delay", "buffer", "buffer delay", "loss", "flows", "offered load"];

    let flows = description.flow_details.iter().map(|flow| described_flow(flow, description));
    let flow_header = ["flow", "count", "base RTT", "mean size", "offered", "TCP", "route"];

    heading
        + &section(&link_header, 0, links, MOST_DESCRIBED_ROWS)
        + &management(description)
        + &fabric::described(description)
        + &section(&flow_header, 2, flows, MOST_DESCRIBED_ROWS)
}

fn described_link(link: &LinkDescription) -> Vec<String> {
    vec![
        label(&link.name),
        if link.rate_varies {
            format!("mean {}", rate(link.rate_bps))
        } else {
            rate(link.rate_bps)
        },
        time(link.delay_seconds),
        link.buffer_packets.map_or("unlimited".into(), packets),
        optional(link.buffer_seconds, time),
        optional(Some(link.loss).filter(|&loss| loss > 0.0), |loss| rounded(loss, 3)),
        link.flows.to_string(),
        optional(Some(link.offered_load).filter(|&load| load > 0.0), |load| rounded(load, 3)),
    ]
}

/// The links that have a bucket, and all classes.
fn management(description: &Description) -> String {
    let bucket = |bucket: Option<BucketDescription>| {
        bucket.map_or(ABSENT.into(), |own| {
            format!("{}, {:.4}", rate(own.rate_bps), Amount::Bytes(own.burst_bytes))
        })
    };
    let mut rows = Vec::new();

    for link in &description.link_details {
        if link.policer.or(link.shaper).is_some() {
            let blank = [ABSENT; 3].map(String::from);
            let buckets = [link.policer, link.shaper].map(bucket);
            rows.push([label(&link.name)].into_iter().chain(blank).chain(buckets).collect());
        }

        rows.extend(link.classes.iter().map(|class| {
            vec![
                label(&format!("{}/{}", link.name, class.name)),
                class.priority.to_string(),
                rounded(class.weight, 3),
                class.buffer_packets.map_or("unlimited".into(), packets),
                bucket(class.policer),
                bucket(class.shaper),
            ]
        }));
    }

    let header = ["link or class", "priority", "weight", "buffer", "policer", "shaper"];
    section(&header, 0, rows.into_iter(), MOST_DESCRIBED_ROWS)
}

fn described_tcp(tcp: &TcpDescription) -> String {
    let settings = [
        Some(format!("{:?}", tcp.stack)),
        tcp.pacing.then(|| "paced".into()),
        tcp.handshake.then(|| "handshake".into()),
        tcp.max_rate_bps.map(|cap| format!("up to {}", rate(cap))),
    ];

    settings.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

fn described_flow(flow: &FlowDescription, description: &Description) -> Vec<String> {
    let size = description.mean_size_bytes.get(&flow.name).copied().flatten();
    let route =
        shortened(&flow.path.join(" > "), 100) + if flow.is_sprayed { ", sprayed" } else { "" };

    vec![
        label(&flow.name),
        flow.count.to_string(),
        time(flow.base_rtt_seconds),
        size.map_or(if flow.is_video { "video" } else { "endless" }.into(), |bytes| {
            format!("{:.4}", Amount::Bytes(bytes))
        }),
        optional(flow.offered_bps, rate),
        flow.tcp
            .as_ref()
            .map_or(if flow.is_roce { "(RoCE)" } else { ABSENT }.into(), described_tcp),
        if flow.paths > 1 { format!("{route} (1 of {})", flow.paths) } else { route },
    ]
}
