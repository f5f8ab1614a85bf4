//! Seeded random networks: every run ends, conserves volume and stays within its bounds.

use crate::common::{file, run};
use fluidsim::outcome::Metric;
use fluidsim::{Network, Outcome};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

const NODES: usize = 5;

fn link() -> impl Strategy<Value = String> {
    let red = (1..20, any::<[bool; 3]>(), select(&[0.002, 0.05, 1.0][..])).prop_map(
        |(min_th, [gentle, wait, ecn], w_q)| {
            format!(
                r#"Red(min_th: "{min_th}pkt", max_th: "{}pkt", w_q: {w_q:?}, gentle: {gentle}, wait: {wait}, ecn: {ecn})"#,
                3 * min_th
            )
        },
    );

    let aqms = [
        "CoDel()",
        "CoDel(ecn: true)",
        "FqCoDel()",
        "FqCoDel(ecn: true)",
        "DualPi2()",
        "Pie()",
        "Pie(ecn: true)",
        r#"Threshold(mark_above: "2pkt")"#,
    ];
    let modern = select(aqms.map(String::from).to_vec());

    (
        select(&[100, 500, 500, 2000, 20_000][..]),
        select(&[0, 1, 5, 20, 50][..]),
        select(&[1, 3, 10, 40, 100][..]),
        prop_oneof![Just("DropTail".to_owned()), red, modern],
        select(
            &["", "", "", "", "", "loss: 0.02,", r#"reverse: (rate: "50pkt/s", loss: 0.1),"#][..],
        ),
        select(&[None, None, None, None, Some(0), Some(30)][..]),
    )
        .prop_map(|(rate, delay, buffer, queue, more, dip)| {
            let step = |(at, rate)| format!(r#"(at: "{at}s", rate: "{rate}pkt/s"),"#);
            let rate = match dip {
                Some(dip) => {
                    format!("[{}]", [(0.0, rate), (3.0, dip), (5.5, rate)].map(step).concat())
                }
                None => format!(r#""{rate}pkt/s""#),
            };

            format!(
                r#"{more} rate: {rate}, delay: "{delay}ms", buffer: "{buffer}pkt", queue: {queue}"#
            )
        })
}

fn source() -> impl Strategy<Value = String> {
    let recovery = select(&["Tahoe", "Reno", "NewReno", "Sack"][..]);
    let controller = select(
        &[
            "Reno",
            "Reno",
            "Cubic",
            "Bbr",
            "Bbr3",
            "Prague",
            "Aimd(increase: 3, decrease: 0.1)",
            "Dctcp",
            "Vegas",
            r#"FixedWindow("12pkt")"#,
        ][..],
    );
    let acks = select(&["", "", r#"delayed_ack: "40ms""#][..]);
    let host = select(
        &[
            "",
            "",
            "stack: Linux,",
            "stack: Linux,",
            "stack: Linux, handshake: true, pacing: true,",
            r#"handshake: true, max_rate: "200pkt/s","#,
        ][..],
    );
    let period = select(&[r#"Fixed("0.3s")"#, r#"Pareto(mean: "0.2s", shape: 1.5)"#][..]);

    prop_oneof![
        4 => (controller, recovery, 1..12, any::<bool>(), acks, host).prop_map(|(cc, recovery, window, ecn, acks, host)| {
            let recovery = if cc.starts_with("Bbr") || host.contains("Linux") { "Sack" } else { recovery };
            format!(r#"Tcp(cc: {cc}, recovery: {recovery}, initial_window: "{window}pkt", ecn: {ecn}, {host} {acks})"#)
        }),
        1 => (10..300).prop_map(|rate| format!(r#"Constant(rate: "{rate}pkt/s")"#)),
        1 => (10..600, period).prop_map(|(rate, period)| {
            format!(r#"OnOff(rate: "{rate}pkt/s", on: {period}, off: {period})"#)
        }),
    ]
}

fn flow() -> impl Strategy<Value = String> {
    let workload = select(
        &[
            "",
            "",
            r#"size: Fixed("70pkt"),"#,
            r#"size: Exponential(mean: "15pkt"), arrivals: Poisson(rate: "1/s"),"#,
        ][..],
    );

    (0..NODES, 1..NODES, 1..4, workload, source()).prop_map(
        |(from, hops, count, workload, source)| {
            let to = (from + hops) % NODES;
            format!(
                r#"(from: "n{from}", to: "n{to}", count: {count}, start_spread: "2s", stop: "10s",
                {workload} source: {source}),"#
            )
        },
    )
}

/// The fields of a ring, in which routes can form cycles.
fn ring() -> impl Strategy<Value = String> {
    let engine =
        select(&["Fluid()", "Fluid()", "Fluid(publish_window: 0.02)", "Packet()", "Packet()"][..]);
    let (links, flows) =
        (prop::collection::vec(link(), NODES), prop::collection::vec(flow(), 1..6));

    let routing = select(&["Shortest", "Shortest", "BellmanFord()"][..]);

    let failures = select(
        &[
            "",
            "",
            r#"(link: "n0-n1", at: "2s", until: "4s")"#,
            r#"(link: "n1-n2", at: "0s", until: "6s"), (link: "n3-n4", at: "3s")"#,
        ][..],
    );

    (links, flows, engine, routing, failures, 0..1000).prop_map(|(links, flows, engine, routing, failures, seed)| {
        let links = links.iter().enumerate().map(|(node, link)| {
            format!(r#"(from: "n{node}", to: "n{}", {link}),"#, (node + 1) % NODES)
        });
        let (links, flows) = (links.collect::<Vec<_>>().join("\n"), flows.join("\n"));

        format!(r#"seed: {seed}, engine: {engine}, routing: {routing}, packet_size: "1000B", links: [{links}], failures: [{failures}], flows: [{flows}]"#)
    })
}

/// The same with buckets and classes on its links, and with applications.
fn managed_ring() -> impl Strategy<Value = String> {
    let management = select(
        &[
            "",
            r#"policer: (rate: "300pkt/s", burst: "20pkt"),"#,
            r#"shaper: (rate: "80pkt/s", burst: "1pkt"),"#,
            r#"shaper: (rate: "400pkt/s", burst: "300pkt"), classes: [(name: "x"), (name: "y")],"#,
            r#"classes: [(name: "x", policer: (rate: "60pkt/s", burst: "9pkt")), (name: "y", priority: 1)],"#,
            r#"classes: [(name: "x", weight: 5, queue: Cake(fairness: Sources, ack_filter: true)), (name: "y")],"#,
        ][..],
    );
    let workload = select(
        &[
            r#"class: "x","#,
            r#"class: "x", size: Fixed("9pkt"), arrivals: Periodic(every: "1s"),"#,
            r#"size: Exponential(mean: "30pkt"), arrivals: Closed(think: Fixed("0.2s")),"#,
            r#"application: Page(objects: 9), size: Fixed("4pkt"), arrivals: Poisson(rate: "1/s"),"#,
            r#"application: Video(bitrates: ["30pkt/s", "200pkt/s"], segment: "1s"),"#,
        ][..],
    );
    let cc = select(&["Reno", "Cubic, stack: Linux", "Bbr, stack: Linux"][..]);
    let links = prop::collection::vec(management, NODES);
    let flows = prop::collection::vec((0..NODES, 1..NODES, workload, cc), 1..4);

    (ring(), links, flows).prop_map(|(ring, links, flows)| {
        // DualPI2 makes classes of its own.
        let mut ring = ring.replace("DualPi2()", "Pie(ecn: true)");

        for (node, fields) in links.into_iter().enumerate() {
            let ends = format!(r#"(from: "n{node}", to: "n{}", "#, (node + 1) % NODES);
            ring = ring.replacen(&ends, &format!("{ends}{fields}"), 1);
        }

        let flows = flows.iter().map(|(from, hops, workload, cc)| {
            let to = (from + hops) % NODES;
            format!(r#"(from: "n{from}", to: "n{to}", stop: "10s", {workload} source: Tcp(cc: {cc})),"#)
        });
        let spare = r#"(from: "p", to: "q", rate: "1Mbps", delay: "0", buffer: "9pkt", classes: [(name: "x")]),"#;

        ring.replacen("flows: [", &format!("flows: [{}", flows.collect::<String>()), 1)
            .replacen("links: [", &format!("links: [{spare}"), 1)
    })
}

fn run_for(ring: &str, seconds: f64) -> (Outcome, fluidsim::network::Description) {
    let file = file(&format!(r#"(duration: "{seconds}s", {ring})"#));

    (run(&file), Network::from_file(&file).unwrap().describe())
}

/// Each flow's packets that were sent, but neither delivered nor dropped.
fn in_network(outcome: &Outcome) -> Vec<f64> {
    let summary = &outcome.summary;
    let delivered = |bps: f64| bps * summary.simulated_seconds / 8000.0;

    summary
        .flows
        .iter()
        .map(|f| {
            f.sent_packets
                - delivered(f.goodput_bps)
                - f.dropped_packets.unwrap()
                - f.repeated_packets.unwrap_or(0.0)
        })
        .collect()
}

proptest! {
    #![proptest_config(Config {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 200,
        ..Config::default()
    })]

    #[test]
    fn once_drained_all_that_was_sent_is_delivered_or_dropped(ring in ring()) {
        let (outcome, _) = run_for(&ring, 2000.0);

        for (flow, missing) in outcome.summary.flows.iter().zip(in_network(&outcome)) {
            prop_assert!(missing.abs() <= 1e-3, "{missing} of {flow:?}");
        }
    }

    #[test]
    fn buckets_classes_and_applications_lose_nothing_either(ring in managed_ring()) {
        let (outcome, _) = run_for(&ring, 2000.0);

        for (flow, missing) in outcome.summary.flows.iter().zip(in_network(&outcome)) {
            prop_assert!(missing.abs() <= 1e-3, "{missing} of {flow:?}");
        }
    }

    #[test]
    fn under_way_the_rest_fits_in_the_queues_and_on_the_wires(ring in ring()) {
        let (outcome, description) = run_for(&ring, 7.0);
        let links = outcome.summary.links.iter().zip(&description.link_details);
        let mut room = 0.0;

        for (link, details) in links {
            let buffer = details.buffer_packets.unwrap();
            prop_assert!(link.mean_queue_packets.unwrap() >= 0.0, "{link:?}");
            prop_assert!(link.mean_queue_packets.unwrap() <= link.max_queue_packets.unwrap() + 1e-9, "{link:?}");
            prop_assert!(link.max_queue_packets.unwrap() <= buffer, "{link:?}");
            prop_assert!(link.utilization >= -1e-12 && link.dropped_packets.unwrap() >= 0.0, "{link:?}");

            if link.utilization > 0.0 {
                // A schedule's highest rate is under twice its mean.
                let rate = details.rate_bps / 8000.0 * if details.rate_varies { 2.0 } else { 1.0 };
                room += link.max_queue_packets.unwrap() + 2.0 + rate * details.delay_seconds;
            }
        }
        prop_assert!(in_network(&outcome).iter().sum::<f64>() <= room);

        for series in &outcome.series {
            let most = if series.metric == Metric::Utilization { 1.0 + 1e-9 } else { f64::MAX };
            let is_sane = series.points.iter().all(|p| 0.0 <= p.min && p.min <= p.mean && p.mean <= p.max && p.max <= most);
            prop_assert!(is_sane, "{:?} of {}", series.metric, series.name);
        }

        // What a flow delivers has crossed its slowest link.
        for (flow, details) in outcome.summary.flows.iter().zip(&description.flow_details) {
            let link = description.link_details.iter().find(|link| link.name == details.narrowest_link);
            let has_other_paths = details.paths > 1 || ring.contains("BellmanFord") || ring.contains("link:");
            prop_assert!(has_other_paths || flow.goodput_bps <= link.unwrap().rate_bps, "{flow:?}");
        }
    }
}
