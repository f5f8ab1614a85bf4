//! Policers, shapers, classes and CAKE against closed forms, on both engines.

use fluidsim::outcome::{ClassSummary, Metric};
use fluidsim::{Network, ScenarioFile, Summary, output};

use crate::common::{
    ENGINES, assert_near, file, mean_between, model, one_link, points, refusal, run, summarize,
    with,
};

fn on_both_engines(file: &ScenarioFile) -> [Summary; 2] {
    ENGINES.map(|engine| summarize(&with(file.clone(), &[("engine", engine)])))
}

fn class<'a>(summary: &'a Summary, name: &str) -> &'a ClassSummary {
    summary.links[0].classes.iter().find(|class| class.name == name).unwrap()
}

/// 30 Mb/s for 10 s, into 10 Mb/s with a burst of 1 MB.
fn overloaded_bucket(kind: &str) -> [Summary; 2] {
    let link = format!(
        r#"rate: "100Mbps", delay: "0", buffer: "unlimited", {kind}: (rate: "10Mbps", burst: "1MB")"#
    );

    on_both_engines(&one_link(
        r#"duration: "10s""#,
        &link,
        &[r#"source: Constant(rate: "30Mbps")"#],
    ))
}

#[test]
fn a_policer_passes_its_rate_and_its_burst_and_drops_the_rest() {
    for summary in overloaded_bucket("policer") {
        let (link, flow) = (&summary.links[0], &summary.flows[0]);

        assert_near(flow.goodput_bps * 10.0 / 8.0, 13.5e6, 3e3);
        assert_near(link.dropped_packets.unwrap(), 24_000.0, 200.0);
        assert_near(link.max_queue_packets.unwrap(), 0.0, 1e-9);
        assert_near(flow.loss_share.unwrap(), 0.64, 0.003);
    }
}

#[test]
fn a_shaper_passes_as_much_and_keeps_the_rest() {
    for summary in overloaded_bucket("shaper") {
        let link = &summary.links[0];

        assert_near(summary.flows[0].goodput_bps * 10.0 / 8.0, 13.5e6, 3e3);
        assert_near(link.utilization, 0.108, 1e-4);
        assert_near(link.max_queue_packets.unwrap(), 24_000.0, 200.0);
        assert_eq!(link.dropped_packets, Some(0.0));
    }
}

fn three_classes() -> ScenarioFile {
    one_link(
        r#"duration: "20s", warmup: "2s""#,
        r#"rate: "10Mbps", delay: "5ms", buffer: "100pkt", classes: [
            (name: "voice"), (name: "gold", priority: 1, weight: 3), (name: "rest", priority: 1)]"#,
        &[
            r#"name: "call", class: "voice", source: Constant(rate: "2Mbps")"#,
            r#"name: "paid", class: "gold", source: Constant(rate: "10Mbps")"#,
            r#"name: "other", source: Constant(rate: "10Mbps")"#,
        ],
    )
}

#[test]
fn weights_share_what_a_priority_class_leaves() {
    for summary in on_both_engines(&three_classes()) {
        for (name, share) in [("voice", 0.2), ("gold", 0.6), ("rest", 0.2)] {
            assert_near(class(&summary, name).utilization, share, 0.003);
        }

        // A packet takes 0.8 ms. The call waits for half of one on average, and never for more than one.
        let call = summary.flow("call").unwrap();
        assert_near(call.median_delay_seconds.unwrap(), 0.0062, 1e-4);
        assert_near(call.p99_delay_seconds.unwrap(), 0.00655, 5e-5);
        assert_eq!(call.loss_share, Some(0.0));

        // The others wait for their own full buffers, at their own rates.
        assert_near(class(&summary, "gold").mean_queue_delay_seconds.unwrap(), 0.132, 0.003);
        assert_near(class(&summary, "rest").mean_queue_delay_seconds.unwrap(), 0.396, 0.008);
    }
}

#[test]
fn a_link_has_the_sums_of_its_classes() {
    for Summary { links, .. } in on_both_engines(&three_classes()) {
        let sum = |figure: fn(&ClassSummary) -> Option<f64>| {
            links[0].classes.iter().filter_map(figure).sum::<f64>()
        };

        assert_near(sum(|own| Some(own.utilization)), links[0].utilization, 1e-6);
        assert_near(sum(|own| own.dropped_packets), links[0].dropped_packets.unwrap(), 1e-6);
        assert_near(sum(|own| own.mean_queue_packets), links[0].mean_queue_packets.unwrap(), 1e-6);
    }
}

#[test]
fn a_class_is_set_by_its_name_and_has_series_of_its_own() {
    let equal = with(three_classes(), &[("links.line.classes.gold.weight", "1")]);

    for engine in ENGINES {
        let outcome = run(&with(equal.clone(), &[("engine", engine)]));
        let shares = points(&outcome, "line/gold", Metric::Utilization);

        assert_near(mean_between(shares, 2.0, 20.0), 0.4, 0.005);
    }
}

#[test]
fn a_bucket_holds_a_priority_class_to_its_rate() {
    for kind in ["policer", "shaper"] {
        let bucket = format!("links.line.classes.voice.{kind}");
        let changes =
            [(&*bucket, "(rate: 4Mbps, burst: 10pkt)"), ("flows.call.source.rate", "20Mbps")];

        for summary in on_both_engines(&with(three_classes(), &changes)) {
            for (name, share) in [("voice", 0.4), ("gold", 0.45), ("rest", 0.15)] {
                assert_near(class(&summary, name).utilization, share, 0.003);
            }
        }
    }
}

#[test]
fn a_class_that_starves_gets_a_warning() {
    let starving = with(three_classes(), &[("flows.call.source.rate", "12Mbps")]);
    let warns = |summary: &Summary| summary.warnings.iter().any(|own| own.contains("starv"));

    assert!(on_both_engines(&starving).iter().all(warns));
    assert!(!on_both_engines(&three_classes()).iter().any(warns));
}

#[test]
fn cake_shares_between_hosts_before_flows() {
    let text = r#"(duration: "30s", warmup: "10s", stack: Linux, links: [
        (name: "line", from: "r", to: "s", rate: "24Mbps", delay: "10ms", buffer: "1000pkt", queue: Cake()),
        (from: "one", to: "r", rate: "1Gbps", delay: "0", buffer: "unlimited"),
        (from: "many", to: "r", rate: "1Gbps", delay: "0", buffer: "unlimited"),
    ], flows: [
        (from: "one", to: "s", source: Tcp(cc: Cubic)),
        (from: "many", to: "s", count: 5, source: Tcp(cc: Cubic)),
    ])"#;

    for (fairness, share) in [("Flows", 1.0 / 6.0), ("Sources", 0.5), ("Destinations", 1.0 / 6.0)] {
        let file = with(file(text), &[("links.line.queue.fairness", fairness)]);

        for summary in on_both_engines(&file) {
            assert_near(summary.flows[0].goodput_bps / 24e6, share, 0.05);
        }
    }
}

/// BLUE drops by chance after an overflow, until it has found the queue empty often enough.
#[test]
fn cake_forgets_an_overflow_once_its_link_is_idle() {
    let link = r#"delay: "1ms", buffer: "50pkt", queue: Cake(),
        rate: [(at: "0s", rate: "1Mbps"), (at: "1s", rate: "100Mbps")]"#;
    let flow = r#"source: Constant(rate: "5Mbps")"#;
    let file = one_link(r#"duration: "40s", warmup: "30s""#, link, &[flow]);

    for summary in on_both_engines(&file) {
        assert_eq!(summary.links[0].dropped_packets, Some(0.0));
    }
}

/// The 250 kb/s of the way back carry the ACKs of 6 Mb/s.
#[test]
fn filtering_acks_frees_a_download_from_a_narrow_way_back() {
    let link = r#"rate: "20Mbps", delay: "10ms", buffer: "100pkt",
        reverse: (rate: "250kbps", queue: Cake(ack_filter: true))"#;
    let file = one_link(r#"duration: "30s", warmup: "10s""#, link, &["source: Tcp(cc: Cubic)"]);

    for summary in on_both_engines(&file) {
        assert!(summary.flows[0].goodput_bps > 17e6, "{}", summary.flows[0].goodput_bps);
        assert!(summary.links[1].mean_queue_delay_seconds < Some(0.01));
    }
}

#[test]
fn a_ping_on_an_idle_path_has_its_base_round_trip() {
    let link = r#"rate: "1Mbps", delay: "10ms", buffer: "50pkt""#;
    let file = one_link(r#"duration: "10s""#, link, &[r#"source: Ping(interval: "100ms")"#]);

    for summary in on_both_engines(&file) {
        let ping = &summary.flows[0];

        assert_near(ping.median_delay_seconds.unwrap(), 0.010_512, 2e-5);
        assert_near(ping.p99_rtt_seconds.unwrap(), 0.021_024, 4e-5);
        assert_near(ping.jitter_seconds.unwrap(), 0.0, 1e-6);
    }
}

#[test]
fn cake_takes_the_lag_out_of_a_loaded_home_line() {
    for (name, lag) in [("home_line", 0.24..0.251), ("home_line_cake", 0.0..0.003)] {
        for summary in on_both_engines(&model(name)) {
            let found = summary.flow("ping").unwrap().p99_rtt_seconds.unwrap() - 0.03;

            assert!(lag.contains(&found), "{name}: {found}");
        }
    }
}

#[test]
fn the_other_engines_and_the_ns2_script_refuse_each_feature_by_name() {
    let plain = one_link(
        r#"duration: "10s""#,
        r#"rate: "10Mbps", delay: "5ms", buffer: "50pkt""#,
        &[r#"name: "f", source: Tcp(cc: Reno)"#],
    );
    let size = ("flows.f.size", "Fixed(10kB)");

    for (name, changes) in [
        ("policer", &[("links.line.policer", "(rate: 1Mbps, burst: 1MB)")][..]),
        ("shaper", &[("links.line.shaper", "(rate: 1Mbps, burst: 1MB)")]),
        ("classes", &[("links.line.classes", "[(name: all)]")]),
        ("queue", &[("links.line.queue", "Cake()")]),
        ("Ping", &[("flows.f.source", "Ping(interval: 1s)")]),
        ("packet_size", &[("flows.f.source", "Constant(rate: 1Mbps, packet_size: 200B)")]),
        ("Video", &[("flows.f.application", "Video(bitrates: [1Mbps])")]),
        ("Page", &[size, ("flows.f.application", "Page(objects: 3)")]),
        ("Closed", &[size, ("flows.f.arrivals", "Closed(think: Fixed(1s))")]),
        ("Periodic", &[size, ("flows.f.arrivals", "Periodic(every: 1s)")]),
    ] {
        let scenario = with(plain.clone(), changes);
        let network =
            |engine| Network::from_file(&with(scenario.clone(), &[("engine", engine)])).unwrap();

        let engines = ["Steady()", "Calculus()", "Stepped()", "Flow()"].map(network);
        let errors = engines.iter().map(|network| refusal(network.check_engine()));
        for error in errors.chain([refusal(output::ns2_script(&network("Fluid()")))]) {
            assert!(error.message.contains(name), "{name}: {error}");
        }
    }
}
