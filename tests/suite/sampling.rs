//! `Fluid(sample)`, against the run of every flow.

use fluidsim::outcome::Metric;
use fluidsim::{Network, ScenarioFile, Summary};

use crate::common::{assert_near, file, mean_between, points, refusal, run, summarize, with};

/// A million packets a second, with a round trip of 50 ms and a buffer of 20 ms.
fn crowd(flows: &str) -> ScenarioFile {
    file(&format!(
        r#"(duration: "12s", warmup: "6s", packet_size: "1000B", engine: Fluid(sample: 500),
            links: [(name: "core", from: "r", to: "b", rate: "8Gbps", delay: "10ms", buffer: "20000pkt"),
                    (name: "access", from: "a", to: "r", rate: "80Gbps", delay: "15ms", buffer: "1000000pkt")],
            flows: [{flows}])"#
    ))
}

const BULK: &str = r#"(name: "bulk", from: "a", to: "b", count: 2000, start_spread: "2s", delay_spread: "40ms",
                       source: Tcp(cc: Reno))"#;

fn in_full(scenario: &ScenarioFile) -> Summary {
    summarize(&with(scenario.clone(), &[("engine", "Fluid()")]))
}

fn assert_within(found: f64, expected: f64, share: f64) {
    assert_near(found, expected, share * expected);
}

#[test]
fn a_sample_gives_the_figures_of_the_whole_crowd() {
    let red = r#"Red(min_th: "20000pkt", max_th: "80000pkt", w_q: 0.00001, gentle: true)"#;
    let larger = [
        ("flows.bulk.count", "20000"),
        ("engine.sample", "5000"),
        ("links.core.rate", "80Gbps"),
        ("links.core.buffer", "200000pkt"),
        ("links.access.rate", "800Gbps"),
        ("duration", "20s"),
        ("warmup", "10s"),
    ];

    for queue in ["DropTail", red, "Pie()"] {
        let scenario = with(with(crowd(BULK), &larger), &[("links.core.queue", queue)]);
        let (sampled, full) = (summarize(&scenario), in_full(&scenario));
        let (link, full_link) = (&sampled.links[0], &full.links[0]);

        // RED's queue swings, and its mean varies by a twentieth from seed to seed.
        let unsampled = with(scenario.clone(), &[("engine", "Fluid()")]);
        let more_seeds = if queue == red { &["2", "3"][..] } else { &[] };
        let queue_of = |first: &Summary, scenario: &ScenarioFile| {
            let more =
                more_seeds.iter().map(|seed| summarize(&with(scenario.clone(), &[("seed", seed)])));
            more.chain([first.clone()]).filter_map(|run| run.links[0].mean_queue_packets).sum()
        };

        assert_near(link.utilization, full_link.utilization, 0.02);
        assert_within(queue_of(&sampled, &scenario), queue_of(&full, &unsampled), 0.1);
        assert_within(link.dropped_packets.unwrap(), full_link.dropped_packets.unwrap(), 0.2);
        assert_within(sampled.flows[0].goodput_bps, full.flows[0].goodput_bps, 0.02);

        assert_eq!(sampled.flows[0].count, 20_000);
        assert!(sampled.events * 3 < full.events, "{queue}");
        assert!(sampled.notes[0].starts_with("one in 4 of about 20000 flows"), "{sampled:?}");
    }
}

#[test]
fn a_small_sample_is_warned_of_with_its_error() {
    let (sampled, full) = (summarize(&crowd(BULK)), in_full(&crowd(BULK)));
    let [queue, full_queue] = [&sampled, &full].map(|own| own.links[0].mean_queue_packets.unwrap());

    let (_, error) = sampled.warnings[0].split_once("may be off by about ").unwrap();
    let percent: f64 = error.split_once('%').unwrap().0.parse().unwrap();
    assert_near(percent, 100.0 * (full_queue - queue) / queue, 3.0);

    let deep = with(crowd(BULK), &[("links.core.buffer", "80000pkt")]);
    assert_eq!(summarize(&deep).warnings, [""; 0]);
}

#[test]
fn series_are_at_full_scale_too() {
    let outcome = run(&crowd(BULK));
    let mean = |name, metric| mean_between(points(&outcome, name, metric), 6.0, 12.0);

    assert_within(mean("bulk", Metric::Goodput), 8e9, 0.02);
    assert_within(mean("b", Metric::HostReceiveRate), 8e9, 0.02);
    assert_within(
        mean("core", Metric::Queue),
        outcome.summary.links[0].mean_queue_packets.unwrap(),
        0.01,
    );
}

#[test]
fn one_large_source_keeps_its_share_of_the_link() {
    let video = r#"(name: "video", from: "a", to: "b", source: Constant(rate: "2Gbps"))"#;
    let summary = summarize(&crowd(&format!("{BULK}, {video}")));

    assert_within(summary.flows[1].sent_packets, 250_000.0 * 6.0, 1e-6);
    assert_within(summary.flows[0].goodput_bps, 6e9, 0.03);
}

/// Each takes two round trips, as 20 packets leave in windows of ten and twenty.
#[test]
fn transfers_keep_their_number_their_times_and_their_slowdown() {
    let web = r#"(name: "web", from: "a", to: "b", count: 7, size: Fixed("20pkt"),
                  arrivals: Poisson(rate: "1500/s"), source: Tcp(cc: Reno))"#;
    let summary = summarize(&with(crowd(web), &[("engine.sample", "32000")]));
    let flow = &summary.flows[0];

    assert_within(flow.completed as f64, 10_500.0 * 5.9, 0.03);
    assert_eq!(summary.sizes.last().unwrap().completed, flow.completed);
    assert_within(summary.links[0].utilization, 0.21, 0.03);
    assert_within(flow.mean_fct_seconds.unwrap(), 0.1, 0.01);
    assert_within(flow.median_slowdown.unwrap(), 2.0, 0.01);
}

#[test]
fn a_transfer_that_fills_the_scaled_link_gets_a_warning() {
    let large =
        r#"(from: "a", to: "b", start: "6s", size: Fixed("20000pkt"), source: Tcp(cc: Reno))"#;
    let warnings = summarize(&crowd(&format!("{BULK}, {large}"))).warnings;

    assert!(warnings.iter().any(|own| own.contains("could each fill a link")), "{warnings:?}");
}

#[test]
fn a_small_crowd_is_simulated_in_full() {
    let scenario = with(crowd(BULK), &[("flows.bulk.count", "50")]);
    let summary = summarize(&scenario);

    assert_eq!(summary.links, in_full(&scenario).links);
    assert!(summary.notes[0].starts_with("every flow was simulated"));
}

#[test]
fn what_a_sample_cannot_stand_for_is_refused() {
    let probe = format!(r#"{BULK}, (from: "b", to: "r", source: Tcp(cc: Reno))"#);
    let step = r#"Threshold(mark_above: "30pkt")"#;

    for (flows, setting, cause) in [
        (BULK, ("engine.sample", "50"), "`core` is not shared widely enough"),
        (&probe, ("seed", "1"), "`core:reverse` is not shared widely enough"),
        (BULK, ("links.core.buffer", "1000pkt"), "the buffer of `core` is too short"),
        (BULK, ("links.core.queue", "CoDel()"), "cannot scale the AQM of `core`"),
        (BULK, ("links.core.queue", step), "the AQM of `core` acts too early"),
        (BULK, ("routing", "BellmanFord()"), "needs paths that are known beforehand"),
        (BULK, ("engine.sample", "0"), "`sample`"),
    ] {
        let network = Network::from_file(&with(crowd(flows), &[setting]));
        let message = refusal(network.and_then(|network| network.check_engine())).message;

        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn the_sample_that_a_refusal_asks_for_is_accepted() {
    for (sample, buffer) in [("50", "20000pkt"), ("200", "3000pkt")] {
        let scenario =
            with(crowd(BULK), &[("engine.sample", sample), ("links.core.buffer", buffer)]);
        let help = refusal(Network::from_file(&scenario).unwrap().check_engine()).help;
        let sample = help.split(' ').nth(3).unwrap().trim_end_matches(',');

        let larger = with(scenario, &[("engine.sample", sample)]);
        Network::from_file(&larger).unwrap().check_engine().unwrap();
    }

    let shallow = with(crowd(BULK), &[("links.core.buffer", "1000pkt")]);
    assert_eq!(
        refusal(Network::from_file(&shallow).unwrap().check_engine()).help,
        "leave `sample` out"
    );
}
