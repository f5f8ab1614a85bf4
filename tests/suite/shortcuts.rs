//! Long runs bypass idle ports and skip settled flows, and still give the figures of a full run.

use fluidsim::outcome::Metric;
use fluidsim::{Outcome, ScenarioFile, Summary};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

use crate::common::{assert_near, file, mean_between, points, run, summarize, with};

const FULL: &str = "Fluid(bypass_idle: false, skip_settled: false)";
const MARKING: &str = r#"buffer: "1MB", queue: Threshold(mark_above: "65pkt")"#;
const DCTCP: &str = "source: Tcp(cc: Dctcp, ecn: true)";

/// Each of some `flows` has its own link to one bottleneck of 10 Gb/s with this `queue`.
fn dumbbell(top: &str, queue: &str, flows: &[&str]) -> ScenarioFile {
    let (mut links, mut named) = (String::new(), String::new());

    for (index, flow) in flows.iter().enumerate() {
        let delay = 10 + 7 * index;
        links += &format!(
            r#"(from: "s{index}", to: "a", rate: "11Gbps", delay: "{delay}us", {queue}),"#
        );
        named += &format!(r#"(name: "f{index}", from: "s{index}", to: "b", {flow}),"#);
    }

    file(&format!(
        r#"({top}, flows: [{named}],
            links: [(name: "line", from: "a", to: "b", rate: "10Gbps", delay: "20us", {queue}), {links}])"#
    ))
}

fn fat_tree(top: &str, rate: &str, traffic: &str) -> ScenarioFile {
    file(&format!(
        r#"({top}, packet_size: "4096B",
            topology: FatTree(k: 4, rate: "{rate}", delay: "1us", buffer: "4MB", queue: Threshold(mark_above: "30pkt")),
            traffic: [(pattern: Permutation, {traffic})])"#
    ))
}

fn in_full(file: &ScenarioFile) -> Summary {
    summarize(&with(file.clone(), &[("engine", FULL)]))
}

fn was_skipped(summary: &Summary) -> bool {
    summary.notes.iter().any(|note| note.contains("was skipped"))
}

fn total_queue(summary: &Summary) -> f64 {
    summary.links.iter().filter_map(|link| link.mean_queue_packets).sum()
}

/// Each flow's goodput and each link's load are within a share of those that are `expected`, and so
/// is the sum of the queues.
#[track_caller]
fn assert_alike(found: &Summary, expected: &Summary, [rates, queues]: [f64; 2]) {
    for (found, expected) in found.flows.iter().zip(&expected.flows) {
        assert_near(found.goodput_bps, expected.goodput_bps, rates * expected.goodput_bps);
    }
    for (found, expected) in found.links.iter().zip(&expected.links) {
        assert_near(found.utilization, expected.utilization, rates * expected.utilization + 1e-9);
    }

    assert_near(total_queue(found) / total_queue(expected), 1.0, queues);
}

#[test]
fn settled_flows_keep_their_means_and_percentiles() {
    for source in [DCTCP, "source: Tcp(cc: Dctcp, ecn: true, stack: Linux)"] {
        let scenario = dumbbell(r#"duration: "15s", warmup: "3s""#, MARKING, &[source; 4]);
        let (short, full) = (summarize(&scenario), in_full(&scenario));

        assert!(was_skipped(&short) && !was_skipped(&full));
        assert!(short.events < full.events / 2, "{} of {}", short.events, full.events);
        assert_alike(&short, &full, [0.03, 0.02]);

        let figures = |summary: &Summary| {
            let (link, flow) = (&summary.links[0], &summary.flows[0]);
            [
                link.median_queue_delay_seconds.unwrap(),
                link.p99_queue_delay_seconds.unwrap(),
                link.marked_packets.unwrap(),
                flow.mean_rtt_seconds.unwrap(),
                flow.mean_cwnd_packets.unwrap(),
                flow.window_cuts.unwrap() as f64,
            ]
        };
        for (found, expected) in figures(&short).into_iter().zip(figures(&full)) {
            assert_near(found / expected, 1.0, 0.05);
        }
    }
}

#[test]
fn a_hundred_times_the_duration_costs_a_few_times_as_much_once_flows_have_settled() {
    let events = |duration| summarize(&dumbbell(duration, MARKING, &[DCTCP; 4])).events;

    assert!(events(r#"duration: "1000s""#) < 4 * events(r#"duration: "10s""#));
}

#[test]
fn the_series_keep_their_means_and_ranges_where_time_is_skipped() {
    let scenario = dumbbell(r#"duration: "15s""#, MARKING, &[DCTCP; 4]);
    let [short, full] =
        ["Fluid()", FULL].map(|engine| run(&with(scenario.clone(), &[("engine", engine)])));
    assert!(was_skipped(&short.summary));

    let late = |outcome: &Outcome, name, metric| {
        let all = points(outcome, name, metric);
        let late = || all.iter().filter(|point| point.time_seconds > 10.0);

        assert!(late().count() > 600);
        [mean_between(all, 10.0, 15.0), late().map(|point| point.max).fold(0.0, f64::max)]
    };

    for (name, metric) in
        [("line", Metric::Queue), ("line", Metric::Marks), ("f0", Metric::Goodput)]
    {
        assert_near(late(&short, name, metric)[0] / late(&full, name, metric)[0], 1.0, 0.03);
    }
    assert_near(
        late(&short, "line", Metric::Queue)[1] / late(&full, "line", Metric::Queue)[1],
        1.0,
        0.1,
    );

    let mut bare = summarize(&scenario);
    bare.wall_seconds = short.summary.wall_seconds;
    assert_eq!(bare, short.summary);
}

#[test]
fn a_flow_that_starts_or_stops_ends_a_skip() {
    let visitor = format!(r#"start: "20s", stop: "30s", {DCTCP}"#);
    let outcome = run(&dumbbell(r#"duration: "40s""#, MARKING, &[DCTCP, DCTCP, &visitor]));
    let goodput = |name, from, to| mean_between(points(&outcome, name, Metric::Goodput), from, to);
    assert!(was_skipped(&outcome.summary));

    // Three windows that are alike share the link about as the inverses of their round trips.
    assert_near(goodput("f2", 20.1, 29.9) / 1e10, 0.3, 0.05);
    for (from, to) in [(10.0, 19.9), (20.1, 29.9), (30.1, 40.0)] {
        let total: f64 = ["f0", "f1", "f2"].map(|name| goodput(name, from, to)).iter().sum();
        assert_near(total / 1e10, 1.0, 0.005);
    }
}

#[test]
fn skipped_transfers_deliver_every_packet_and_end_on_time() {
    let flows = [4, 6, 8].map(|size| format!(r#"size: Fixed("{size}GB"), {DCTCP}"#));
    let scenario = dumbbell(
        r#"duration: "16s", packet_size: "1000B""#,
        MARKING,
        &flows.each_ref().map(String::as_str),
    );
    let (short, full) = (summarize(&scenario), in_full(&scenario));
    assert!(was_skipped(&short));

    for ((own, full), packets) in short.flows.iter().zip(&full.flows).zip([4e6, 6e6, 8e6]) {
        assert_near(own.goodput_bps * 16.0 / 8000.0, packets, 0.01);
        assert_near(own.mean_fct_seconds.unwrap() / full.mean_fct_seconds.unwrap(), 1.0, 0.02);
    }

    // The link is busy until 18 GB have passed.
    assert_near(short.flows[2].mean_fct_seconds.unwrap(), 14.4, 0.05);
}

/// The transfers only keep the reviews coming.
#[test]
fn a_window_that_slowly_fills_a_queue_is_not_taken_for_settled() {
    let scenario = file(&format!(
        r#"(duration: "10s",
            links: [(from: "a", to: "b", rate: "10Gbps", delay: "20us", {MARKING}),
                    (from: "c", to: "d", rate: "10Gbps", delay: "20us", buffer: "100MB")],
            flows: [(from: "a", to: "b", size: Fixed("100kB"), arrivals: Poisson(load: 0.7), {DCTCP}),
                    (from: "c", to: "d", source: Tcp(cc: Cubic))])"#
    ));
    let (short, full) = (summarize(&scenario), in_full(&scenario));

    assert!(full.events > 600_000 && !was_skipped(&short));
    assert_alike(&short, &full, [1e-6, 1e-3]);
}

#[test]
fn a_set_is_skipped_while_another_keeps_changing() {
    let scenario = file(&format!(
        r#"(duration: "20s",
            links: [(from: "a", to: "b", rate: "10Gbps", delay: "20us", {MARKING}),
                    (from: "b", to: "c", rate: "10Gbps", delay: "20us", {MARKING})],
            flows: [(from: "a", to: "b", count: 3, {DCTCP}),
                    (from: "b", to: "c", size: Fixed("1MB"), arrivals: Poisson(load: 0.3), {DCTCP})])"#
    ));
    let (short, full) = (summarize(&scenario), in_full(&scenario));

    assert!(was_skipped(&short));
    assert_alike(&short, &full, [0.001, 0.02]);
}

#[test]
fn a_fabric_with_shortcuts_keeps_the_figures_of_packets() {
    let scenario =
        fat_tree(r#"duration: "1s""#, "100Gbps", &format!(r#"size: Fixed("2GB"), {DCTCP}"#));
    let [short, bypassing, full, packet] =
        ["Fluid()", "Fluid(skip_settled: false)", FULL, "Packet()"]
            .map(|engine| summarize(&with(scenario.clone(), &[("engine", engine)])));

    assert!(was_skipped(&short));
    assert!(bypassing.events < full.events * 4 / 5, "{} of {}", bypassing.events, full.events);

    for own in [&short, &bypassing] {
        assert_alike(own, &full, [0.001, 0.05]);
        assert_alike(own, &packet, [0.001, 0.15]);

        let time = |summary: &Summary| summary.flows[0].mean_fct_seconds.unwrap();
        assert_near(time(own) / time(&packet), 1.0, 0.02);
    }
}

/// A failure leaves no port folded, so only a bypass can spare the idle ones.
#[test]
fn a_failure_ends_bypasses_and_skips_on_both_paths() {
    let top = r#"duration: "0.4s", failures: [(link: "agg0-core0", at: "0.2s", until: "0.3s")]"#;
    let scenario = fat_tree(top, "100Gbps", r#"source: Tcp(cc: Dctcp, ecn: true, min_rto: "1ms")"#);
    let (short, full) = (summarize(&scenario), in_full(&scenario));

    assert!(short.events < full.events * 2 / 3, "{} of {}", short.events, full.events);
    assert_alike(&short, &full, [0.05, 0.05]);
}

/// Each sender that starts ends the bypass of their first hop, often in the middle of another's train.
#[test]
fn senders_go_on_when_their_first_hop_is_simulated_again() {
    let scenario = file(&format!(
        r#"(duration: "40s", warmup: "1s", engine: Fluid(skip_settled: false),
            links: [(from: "a", to: "b", rate: "10Gbps", delay: "10us", {MARKING}),
                    (from: "b", to: "c", rate: "1Gbps", delay: "20us", {MARKING})],
            flows: [(name: "f", from: "a", to: "c", count: 12, start_spread: "35s", source: Tcp(cc: Reno, ecn: true)),
                    (from: "a", to: "b", stop: "1s", source: Tcp(cc: Reno, max_window: "20pkt"))])"#
    ));
    let outcome = run(&scenario);
    assert!(outcome.summary.notes.iter().any(|note| note.contains("bypassed")));

    let rates: Vec<_> = outcome.series_of(Metric::SendRate).filter(|own| own.name == "f").collect();
    assert!(rates.len() >= 4);
    for own in rates {
        assert_near(mean_between(&own.points, 36.0, 40.0) / (1e9 / 12.0), 1.0, 0.3);
    }
}

/// The thin flow's first link is idle until the others stop, and is then its bottleneck.
#[test]
fn a_flow_cannot_run_away_through_a_bypassed_port() {
    let outcome = run(&file(&format!(
        r#"(duration: "12s", engine: Fluid(skip_settled: false),
            links: [(name: "slow", from: "a", to: "b", rate: "2Gbps", delay: "10us", {MARKING}),
                    (from: "b", to: "c", rate: "10Gbps", delay: "50us", {MARKING})],
            flows: [(name: "thin", from: "a", to: "c", {DCTCP}),
                    (from: "b", to: "c", count: 9, stop: "10s", {DCTCP})])"#
    )));
    let goodput = points(&outcome, "thin", Metric::Goodput);
    assert!(outcome.summary.notes.iter().any(|note| note.contains("bypassed")));

    assert_near(mean_between(goodput, 10.0, 10.2) / 2e9, 1.0, 0.03);
    assert_eq!(outcome.summary.flows[0].dropped_packets, Some(0.0));
}

#[test]
fn the_exact_model_takes_no_shortcuts() {
    let scenario = dumbbell(r#"duration: "8s""#, MARKING, &[DCTCP; 4]);
    let [plain, full] =
        ["", ", bypass_idle: false, skip_settled: false, hold_trains: false"].map(|rest| {
            summarize(&with(
                scenario.clone(),
                &[("engine", &format!("Fluid(publish_window: 0{rest})"))],
            ))
        });

    assert!(plain.events > 400_000);
    assert_eq!((plain.events, plain.links), (full.events, full.links));
}

fn flow() -> impl Strategy<Value = String> {
    let sources = [
        "cc: Dctcp, ecn: true",
        "cc: Dctcp, ecn: true, stack: Linux",
        "cc: Cubic, ecn: true",
        "cc: Cubic, stack: Linux",
        r#"cc: Reno, ecn: true, delayed_ack: "1ms""#,
        r#"cc: Reno, max_window: "20pkt""#,
        "cc: Vegas",
    ];
    let works = [
        "",
        "count: 3,",
        r#"count: 3, start_spread: "2.5s","#,
        r#"start: "1.7s","#,
        r#"stop: "2.3s","#,
        r#"size: Fixed("900MB"),"#,
        r#"size: Fixed("2MB"), arrivals: Poisson(rate: "2/s"),"#,
    ];

    (0..6, 1..6, select(sources.to_vec()), select(works.to_vec())).prop_map(
        |(from, step, source, work)| {
            format!(
                r#"(from: "n{from}", to: "n{}", {work} source: Tcp({source})),"#,
                (from + step) % 6
            )
        },
    )
}

fn ring() -> impl Strategy<Value = String> {
    let queues = [
        r#"Threshold(mark_above: "30pkt")"#,
        r#"Threshold(mark_above: "30pkt")"#,
        r#"Red(min_th: "20pkt", max_th: "60pkt", ecn: true)"#,
        "DropTail",
    ];
    let links = prop::collection::vec(
        (select(&[5, 10, 10, 25, 40][..]), 2..20, select(queues.to_vec())),
        6,
    );
    let tops =
        ["", r#"warmup: "1.5s","#, r#"failures: [(link: "n0-n1", at: "2s", until: "2.5s")],"#];

    (links, prop::collection::vec(flow(), 2..7), select(tops.to_vec())).prop_map(|(links, flows, top)| {
        let links = links.iter().enumerate().map(|(from, (rate, delay, queue))| {
            format!(
                r#"(from: "n{from}", to: "n{}", rate: "{rate}Gbps", delay: "{delay}us", buffer: "200pkt", queue: {queue}),"#,
                (from + 1) % 6
            )
        });
        format!(r#"(duration: "3s", {top} links: [{}], flows: [{}])"#, links.collect::<String>(), flows.concat())
    })
}

proptest! {
    #![proptest_config(Config {
        cases: 10,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Config::default()
    })]

    /// The engine's own assertions check that each stream conserves its volume.
    #[test]
    fn random_long_runs_keep_their_totals(text in ring()) {
        let (short, full) = (run(&file(&text)).summary, in_full(&file(&text)));
        let goodput = |summary: &Summary| summary.flows.iter().map(|flow| flow.goodput_bps).sum::<f64>();

        prop_assert!((goodput(&short) / goodput(&full) - 1.0).abs() < 0.03);
        prop_assert!((total_queue(&short) - total_queue(&full)).abs() < 0.1 * total_queue(&full) + 1.0);
        for (own, full) in short.flows.iter().zip(&full.flows) {
            prop_assert!((own.goodput_bps - full.goodput_bps).abs() < 0.25 * full.goodput_bps + 1e8);
        }
        prop_assert!(short.links.iter().all(|link| link.utilization <= 1.0));
    }
}
