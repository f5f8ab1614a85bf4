//! Closed loops, pages, video and the access tree, on both engines.

use fluidsim::{ScenarioFile, Summary};

use crate::common::{
    ENGINES, assert_near, describe, model, one_link, run, summarize, with, with_files,
};

fn on_both_engines(file: &ScenarioFile) -> [Summary; 2] {
    ENGINES.map(|engine| summarize(&with(file.clone(), &[("engine", engine)])))
}

/// Thirty packets take two round trips from a window of ten, and one once the window has grown.
#[test]
fn a_connection_keeps_its_window_for_the_next_transfer() {
    let link = r#"rate: "1000pkt/s", delay: "50ms", buffer: "100pkt""#;
    let flow = r#"size: Fixed("30pkt"), arrivals: Closed(think: Fixed("500ms")),
        source: Tcp(cc: Reno, initial_window: "10pkt")"#;

    for engine in ENGINES {
        let file = with(one_link(r#"duration: "1.7s""#, link, &[flow]), &[("engine", engine)]);
        let transfers = run(&file).transfers;
        let times: Vec<f64> = transfers.iter().filter_map(|own| own.fct_seconds).collect();

        assert_eq!(times.len(), 3, "{engine}");
        assert_near(times[0], 0.221, 0.002);
        assert_near(times[1], 0.130, 0.002);
        assert_near(transfers[1].start_seconds, times[0] + 0.5, 1e-9);
    }
}

#[test]
fn any_tcp_carries_periodic_transfers_through_losses() {
    for source in ["cc: Bbr", r#"cc: Cubic, delayed_ack: "40ms""#, "cc: Cubic, stack: Linux"] {
        let link = r#"rate: "1000pkt/s", delay: "50ms", buffer: "8pkt", loss: 0.01"#;
        let flow = format!(
            r#"size: Fixed("75pkt"), arrivals: Periodic(every: "2s"), stop: "39s", source: Tcp({source})"#
        );

        for summary in on_both_engines(&one_link(r#"duration: "100s""#, link, &[&flow])) {
            let flow = &summary.flows[0];

            assert_eq!((flow.completed, flow.unfinished), (20, 0), "{source}");
            assert_near(flow.goodput_bps * 100.0 / 8000.0, 20.0 * 75.0, 1.0);
        }
    }
}

/// Each object takes a round trip. The first goes alone, and the other twelve in rounds of `connections`.
#[test]
fn a_page_takes_a_round_trip_for_each_wave_of_objects() {
    for (connections, waves) in [(12, 2.0), (6, 3.0), (1, 13.0)] {
        let flow = format!(
            r#"application: Page(objects: 13, connections: {connections}), size: Fixed("1pkt"),
               arrivals: Periodic(every: "5s"), source: Tcp(cc: Reno)"#
        );
        let link = r#"rate: "1Gbps", delay: "50ms", buffer: "100pkt""#;

        for summary in on_both_engines(&one_link(r#"duration: "19s""#, link, &[&flow])) {
            assert_eq!(summary.flows[0].completed, 4);
            assert_near(summary.flows[0].mean_fct_seconds.unwrap(), 0.1 * waves, 0.002);
        }
    }
}

fn video(rate: &str, video: &str) -> ScenarioFile {
    one_link(
        r#"duration: "400s""#,
        &format!(r#"rate: "{rate}", delay: "5ms", buffer: "50pkt""#),
        &[&format!("application: Video({video}), source: Tcp(cc: Cubic)")],
    )
}

#[test]
fn a_video_stalls_for_the_share_of_its_bit_rate_that_the_link_lacks() {
    let only = r#"bitrates: ["4Mbps"]"#;

    for summary in on_both_engines(&video("3Mbps", only)) {
        assert_near(summary.flows[0].stall_share.unwrap(), 0.25, 0.01);
        assert_near(summary.flows[0].startup_seconds.unwrap(), 16.0 / 3.0, 0.15);
    }
    for summary in on_both_engines(&video("10Mbps", only)) {
        let flow = &summary.flows[0];

        assert_eq!((flow.stall_share, flow.stalls), (Some(0.0), Some(0)));
        assert_near(flow.mean_bitrate_bps.unwrap(), 4e6, 1.0);
    }
}

/// The throughput rule takes the highest rate that fits. The buffer rule moves between the two around
/// the link's, and so uses all of it.
#[test]
fn each_rule_finds_its_bit_rate_without_a_stall() {
    for (rule, bitrate) in [("Throughput", 2e6), ("Buffer", 2.9e6)] {
        let ladder = format!(r#"bitrates: ["1Mbps", "2Mbps", "4Mbps", "8Mbps"], rule: {rule}"#);

        for summary in on_both_engines(&video("3Mbps", &ladder)) {
            assert_near(summary.flows[0].mean_bitrate_bps.unwrap(), bitrate, 0.15e6);
            assert_eq!(summary.flows[0].stalls, Some(0), "{rule}");
        }
    }
}

#[test]
fn a_movie_has_its_own_segment_sizes() {
    let movie = br#"{"segment_duration_ms": 2000, "bitrates_kbps": [1000],
        "segment_sizes_bits": [[800000], [5600000]]}"#;
    let scenario = r#"(duration: "200s", warmup: "40s", packet_size: "1000B",
        links: [(from: "a", to: "b", rate: "10Mbps", delay: "5ms", buffer: "50pkt")],
        flows: [(from: "a", to: "b", application: Video(movie: "m.json"), source: Tcp(cc: Cubic))])"#;
    let (_folder, file) = with_files(scenario, &[("m.json", movie)]);

    for summary in on_both_engines(&file) {
        assert_near(summary.flows[0].goodput_bps, 1.6e6, 0.03e6);
        assert_near(summary.flows[0].mean_bitrate_bps.unwrap(), 1e6, 1.0);
    }
}

/// The PON at a twentieth of its size and a tenth of its rates.
fn small_pon(rate: &str) -> ScenarioFile {
    with(
        model("pon"),
        &[
            ("duration", "200s"),
            ("topology.subscribers", "10"),
            ("topology.rate", rate),
            ("topology.shared_buffer", "100pkt"),
            ("topology.plan", "10Mbps"),
            ("traffic.video.application.bitrates", "[300kbps, 600kbps, 1Mbps, 1.6Mbps]"),
            ("traffic.web.size", "Exponential(mean: 10kB)"),
            ("traffic.web.arrivals.think.mean", "4s"),
            ("traffic.downloads.size.mean", "30MB"),
        ],
    )
}

#[test]
fn the_engines_agree_on_what_subscribers_feel() {
    // At 2 Mb/s the videos stall for 30% of the time, give or take 3 points in a run.
    for (rate, seeds) in [("20Mbps", 4), ("5Mbps", 4), ("2Mbps", 32)] {
        let run =
            |seed: u32| on_both_engines(&with(small_pon(rate), &[("seed", &seed.to_string())]));
        let runs: Vec<_> = (1..=seeds).map(run).collect();
        let means = |figure: fn(&Summary) -> Option<f64>| {
            [0, 1].map(|engine| {
                runs.iter().map(|both| figure(&both[engine]).unwrap()).sum::<f64>()
                    / f64::from(seeds)
            })
        };

        let [fluid, packet] = means(|run| run.flow("video")?.mean_bitrate_bps);
        assert_near(fluid, packet, 0.1 * packet);
        let [fluid, packet] = means(|run| run.flow("video")?.stall_share);
        assert_near(fluid, packet, 0.02);
        let [fluid, packet] = means(|run| run.flow("web")?.mean_fct_seconds);
        assert_near(fluid, packet, 0.1 * packet);
    }
}

/// The last packets of a segment leave a shaper's queue empty, and must not be waited for again.
#[test]
fn no_video_on_the_pon_waits_for_a_segment_that_has_arrived() {
    let outcome = run(&with(model("pon"), &[("duration", "40s"), ("warmup", "0")]));
    let unfinished =
        outcome.transfers.iter().filter(|own| own.flow == 0 && own.fct_seconds.is_none());

    assert!(unfinished.map(|own| own.start_seconds).all(|start| start > 25.0));
}

#[test]
fn traffic_follows_the_number_of_subscribers() {
    for (subscribers, trees, viewers) in [("50", "1", 25), ("400", "1", 200), ("50", "4", 100)] {
        let changes = [("topology.subscribers", subscribers), ("topology.trees", trees)];
        let description = describe(&with(model("pon"), &changes));

        assert_eq!(description.flow_details[0].count, viewers);
    }
}

#[test]
fn the_summary_leads_with_the_shared_link_and_folds_the_lines() {
    let table = fluidsim::output::summary_table(&summarize(&small_pon("20Mbps")));
    let links: Vec<&str> =
        table.lines().skip(3).take(2).filter_map(|row| row.split(' ').next()).collect();

    assert_eq!(links, ["uplink", "line0..line9"]);
}
