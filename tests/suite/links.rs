//! Lossy, asymmetric and varying links, and the figures that judge queues, on both engines.

use std::fs;

use fluidsim::outcome::Metric;
use fluidsim::{Network, Outcome, ScenarioFile};

use crate::common::{ENGINES, assert_near, mean_between, one_link, points, run, with};

fn on_both_engines(file: ScenarioFile) -> [Outcome; 2] {
    ENGINES.map(|engine| run(&with(file.clone(), &[("engine", engine)])))
}

#[test]
fn loss_takes_its_share_in_one_direction_only() {
    let flow = r#"source: Constant(rate: "1000pkt/s")"#;
    let link = r#"rate: "100Mbps", delay: "1ms", buffer: "50pkt", loss: 0.1"#;
    let file = one_link(r#"duration: "100s""#, link, &[flow, &format!(r#"name: "back", {flow}"#)]);

    for outcome in on_both_engines(with(file, &[("flows.back.from", "b"), ("flows.back.to", "a")]))
    {
        assert_near(outcome.summary.flows[0].dropped_packets.unwrap(), 10_000.0, 300.0);
        assert_eq!(outcome.summary.flows[1].dropped_packets.unwrap(), 0.0);
    }
}

/// Lost packets take up the link, but only those that it has had time to send.
#[test]
fn an_overloaded_lossy_link_is_exactly_full() {
    let link = r#"rate: "100pkt/s", delay: "1ms", buffer: "500pkt", loss: 0.5"#;
    let file = one_link(r#"duration: "10s""#, link, &[r#"source: Constant(rate: "1000pkt/s")"#]);

    for outcome in on_both_engines(file) {
        assert_near(outcome.summary.links[0].utilization, 1.0, 0.002);
    }
}

#[test]
fn a_backlogged_link_stays_exactly_full_while_its_rate_changes() {
    let link = r#"delay: "10ms", buffer: "500pkt", rate: [
        (at: "0s", rate: "8Mbps"), (at: "2.003s", rate: "2Mbps"), (at: "4.007s", rate: "16Mbps")]"#;
    let file = one_link(r#"duration: "6s""#, link, &[r#"source: Constant(rate: "20Mbps")"#]);

    for outcome in on_both_engines(file) {
        let series = points(&outcome, "line", Metric::Utilization);

        for (start, end) in [(0.5, 2.0), (1.9, 2.2), (2.0, 4.0), (3.9, 4.2), (4.0, 5.9)] {
            assert_near(mean_between(series, start, end), 1.0, 0.03);
        }
    }
}

/// The ACK of a lone packet waits for the receiver's timer (RFC 5681, section 4.2).
#[test]
fn a_transfer_of_one_packet_waits_for_the_delayed_ack() {
    let link = r#"rate: "1Gbps", delay: "10ms", buffer: "50pkt""#;
    let flow = r#"source: Tcp(cc: Reno, delayed_ack: "40ms"), size: Fixed("1pkt")"#;

    for outcome in on_both_engines(one_link(r#"duration: "1s""#, link, &[flow])) {
        assert_near(outcome.summary.flows[0].mean_fct_seconds.unwrap(), 0.06, 1e-4);
    }
}

#[test]
fn a_slow_reverse_direction_limits_a_flow_to_the_acks_that_fit() {
    // 40 kb/s carry 125 ACKs a second.
    for (acks, packets) in [("", 125.0), (r#"delayed_ack: "40ms""#, 250.0)] {
        for outcome in on_both_engines(one_link(
            r#"duration: "100s", warmup: "20s""#,
            r#"rate: "10Mbps", delay: "5ms", buffer: "1000pkt", reverse: (rate: "40kbps")"#,
            &[&format!(r#"source: Tcp(cc: FixedWindow("40pkt"), {acks})"#)],
        )) {
            assert_near(outcome.summary.flows[0].goodput_bps / 8000.0, packets, packets / 50.0);
        }
    }
}

#[test]
fn flows_follow_a_schedule_and_recover_from_an_outage_of_eleven_seconds() {
    let link = r#"delay: "10ms", buffer: "60pkt", rate: [
        (at: "0s", rate: "8Mbps"), (at: "10s", rate: "0"), (at: "21s", rate: "4Mbps")]"#;

    for source in ["cc: Cubic", "cc: Bbr", "cc: Reno, recovery: NewReno"] {
        let flow = format!(r#"name: "tcp", source: Tcp({source})"#);

        for outcome in on_both_engines(one_link(r#"duration: "60s""#, link, &[&flow])) {
            let goodput =
                |from, to| mean_between(points(&outcome, "tcp", Metric::Goodput), from, to);

            assert_near(goodput(6.0, 10.0), 8e6, 0.4e6);
            assert_near(goodput(10.5, 20.5), 0.0, 1e-6);
            assert_near(goodput(45.0, 60.0), 4e6, 0.2e6);
        }
    }
}

#[test]
fn a_trace_delivers_its_lines_and_repeats() {
    // A stamp of 0, equal stamps, and a gap of 11 s: 2,002 lines in 14 s.
    let stamps = [0].into_iter().chain((1..=1000).flat_map(|stamp| [2 * stamp; 2])).chain([14_000]);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("cell.ron");

    fs::write(
        folder.path().join("cell.up"),
        stamps.map(|s| format!("{s}\r\n")).collect::<String>(),
    )
    .unwrap();
    fs::write(
        &path,
        r#"(duration: "43s", warmup: "15s",
            links: [(from: "a", to: "b", rate: (trace: "cell.up"), delay: "0s", buffer: "50pkt")],
            flows: [(from: "a", to: "b", source: Constant(rate: "50Mbps"))])"#,
    )
    .unwrap();

    let (file, mean) = (ScenarioFile::read(path).unwrap(), 2002.0 * 12_000.0 / 14.0);
    assert_near(Network::from_file(&file).unwrap().describe().link_details[0].rate_bps, mean, 1e-3);

    for outcome in on_both_engines(file) {
        assert_near(outcome.summary.flows[0].goodput_bps / mean, 1.0, 0.002);
        assert_near(outcome.summary.links[0].utilization, 1.0, 0.002);
    }
}

#[test]
fn a_queue_that_grows_steadily_has_uniform_delays() {
    // The packets that arrive in 10 s wait from nothing to 1 s.
    for outcome in on_both_engines(one_link(
        r#"duration: "12s""#,
        r#"rate: "1000pkt/s", delay: "1ms", buffer: "unlimited""#,
        &[r#"stop: "10s", source: Constant(rate: "1100pkt/s")"#],
    )) {
        let link = &outcome.summary.links[0];

        assert_near(link.median_queue_delay_seconds.unwrap(), 0.5, 0.05);
        assert_near(link.p95_queue_delay_seconds.unwrap(), 0.95, 0.06);
        assert_near(link.p99_queue_delay_seconds.unwrap(), 0.99, 0.06);
    }
}

/// The two paths tie, and one is three times as fast. About half of a group's members draw each.
fn unequal_paths(buffer: &str) -> [String; 4] {
    [("a", "x", 10), ("x", "b", 100), ("a", "y", 30), ("y", "b", 100)].map(|(from, to, rate)| {
        format!(
            r#"(from: "{from}", to: "{to}", rate: "{rate}Mbps", delay: "1ms", buffer: "{buffer}")"#
        )
    })
}

#[test]
fn only_packets_give_jains_index_for_constant_sources_that_lose() {
    for stop in ["8s", "20s"] {
        let text = format!(
            r#"(duration: "10s", warmup: "2s", links: [{}], flows: [
                (from: "a", to: "b", count: 400, stop: "{stop}", source: Constant(rate: "200kbps"))])"#,
            unequal_paths("50pkt").join(",")
        );

        let outcomes = on_both_engines(ScenarioFile::from_text("test.ron", &text));
        let [fluid, packet] = outcomes.map(|outcome| outcome.summary.flows[0].jain_index);

        assert_eq!(fluid, None);
        assert_near(packet.unwrap(), 0.8, 0.04);
    }
}

#[test]
fn jains_index_is_that_of_the_members_goodputs() {
    let links = unequal_paths("unlimited");
    let text = format!(
        r#"(duration: "30s", warmup: "10s", links: [{}], flows: [
            (from: "a", to: "b", count: 400, source: Tcp(cc: FixedWindow("2pkt"))),
            (from: "b", to: "y", count: 5, start_spread: "20s", source: Constant(rate: "50pkt/s")),
            (from: "b", to: "y", source: Constant(rate: "50pkt/s"))])"#,
        links.join(",")
    );

    for outcome in on_both_engines(ScenarioFile::from_text("test.ron", &text)) {
        let flows = &outcome.summary.flows;

        // (1 + 3)² / (2 · (1² + 3²)).
        assert_near(flows[0].jain_index.unwrap(), 0.8, 0.04);
        // A late start is no unfairness.
        assert_near(flows[1].jain_index.unwrap(), 1.0, 1e-3);
        assert_eq!(flows[2].jain_index, None);
    }
}
