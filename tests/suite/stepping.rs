//! The network-calculus engine and its time-stepped baseline.

use fluidsim::outcome::Metric;

use crate::common::{assert_near, file, model, one_link, points, run, with};
use crate::kim_networks::{NODES, TABLES, delivered};

const BOTH: [&str; 2] = ["Calculus()", "Stepped()"];

#[test]
fn tables_3_to_6_are_within_12_percent_at_their_printed_steps() {
    for table in &TABLES {
        for (nodes, packets) in NODES.into_iter().zip(table.packets) {
            let summary = run(&table.scenario(nodes, "Reno", &table.calculus())).summary;

            assert_near(delivered(&summary) / packets, 1.0, 0.12);
        }
    }
}

#[test]
fn the_reconstructed_networks_give_the_papers_packet_counts() {
    for (table, column) in TABLES.iter().zip([0, 2, 0, 0]) {
        let summary = run(&table.scenario(NODES[column], "Reno", "Packet()")).summary;

        assert_near(delivered(&summary) / table.packets[column], 1.0, 0.04);
    }
}

#[test]
fn a_capped_window_sends_itself_once_in_a_round_trip() {
    for engine in BOTH {
        let summary = run(&one_link(
            &format!(r#"duration: "200s", warmup: "20s", engine: {engine}"#),
            r#"rate: "1Gbps", delay: "50ms", buffer: "100pkt""#,
            &[r#"source: Tcp(cc: Reno, max_window: "20pkt")"#],
        ))
        .summary;

        assert_near(summary.flows[0].goodput_bps / 8000.0, 200.0, 1.0);
        assert_eq!(summary.flows[0].limited_by, Some(fluidsim::outcome::Limit::WindowCap));
    }
}

#[test]
fn renos_utilization_follows_its_buffer() {
    for (engine, (buffer, expected)) in BOTH.into_iter().flat_map(|engine| {
        [("10ms", 0.818), ("25ms", 0.893), ("100ms", 1.0)].map(|row| (engine, row))
    }) {
        let summary = run(&one_link(
            &format!(r#"duration: "2000s", warmup: "200s", engine: {engine}"#),
            &format!(r#"rate: "40Mbps", delay: "50ms", buffer: "{buffer}""#),
            &["source: Tcp(cc: Reno)"],
        ))
        .summary;

        assert_near(summary.links[0].utilization, expected, 0.02);
    }
}

#[test]
fn constant_sources_share_an_overflow_by_their_rates() {
    for engine in BOTH {
        let summary = run(&one_link(
            &format!(r#"duration: "30s", warmup: "10s", engine: {engine}"#),
            r#"rate: "10Mbps", delay: "5ms", buffer: "100pkt""#,
            &[r#"source: Constant(rate: "8Mbps")"#, r#"source: Constant(rate: "4Mbps")"#],
        ))
        .summary;

        assert_near(summary.flows[0].goodput_bps, 20e6 / 3.0, 1.0);
        assert_near(summary.flows[1].goodput_bps, 10e6 / 3.0, 1.0);
        assert_near(summary.links[0].dropped_packets.unwrap(), 250.0 * 20.0, 1e-6);
    }
}

#[test]
fn volume_is_conserved_around_a_cycle_of_routes() {
    let next = |node| (node + 1) % 3;
    let links = (0..3).map(|node| {
        format!(
            r#"(from: "{node}", to: "{}", rate: "2Mbps", delay: "20ms", buffer: "20pkt"),"#,
            next(node)
        )
    });
    let flows = (0..3).map(|node| {
        let path = [node, next(node), next(next(node))].map(|node| node.to_string());
        format!(r#"(from: "{node}", to: "{}", path: {path:?}, count: 4, stop: "50s", source: Tcp(cc: Reno)),"#, path[2])
    });
    let text = format!(
        r#"(duration: "60s", links: [{}], flows: [{}])"#,
        links.collect::<String>(),
        flows.collect::<String>()
    );

    for engine in BOTH {
        for flow in run(&with(file(&text), &[("engine", engine)])).summary.flows {
            let (delivered, dropped) =
                (flow.goodput_bps * 60.0 / 12_000.0, flow.dropped_packets.unwrap());

            assert!(dropped > 0.0 && delivered > 0.7 * 50.0 * 2e6 / 12_000.0 / 2.0, "{flow:?}");
            assert_near(flow.sent_packets, delivered + dropped, 1e-6);
        }
    }
}

#[test]
fn the_bounds_part_only_where_there_are_losses() {
    for (count, has_losses) in [("10", false), ("40", true)] {
        let outcome = run(&with(model("kim_dumbbell"), &[("flows.ftp.count", count)]));
        let flow = &outcome.summary.flows[0];
        let (least, most) = (flow.min_send_rate_bps.unwrap(), flow.max_send_rate_bps.unwrap());

        assert!(flow.goodput_bps <= least * (1.0 + 1e-9));
        assert_eq!(most > least * (1.0 + 1e-9), has_losses);

        let [least, most] = [Metric::MinSendRate, Metric::MaxSendRate]
            .map(|metric| points(&outcome, "ftp", metric));
        assert!(least.iter().zip(most).all(|(least, most)| least.mean <= most.mean * (1.0 + 1e-9)));
    }
}

/// In a buffer much shallower than this, each of Tahoe's slow starts overflows it again.
#[test]
fn tahoes_slow_starts_cost_it_what_they_do_in_packets() {
    for engine in BOTH {
        let [sack, tahoe] = ["Sack", "Tahoe"].map(|recovery| {
            let flow = format!("source: Tcp(cc: Reno, recovery: {recovery})");
            let file = one_link(
                r#"duration: "1000s", warmup: "100s""#,
                r#"rate: "4Mbps", delay: "50ms", buffer: "25pkt""#,
                &[&flow],
            );

            [engine, "Packet()"].map(|engine| {
                run(&with(file.clone(), &[("engine", engine)])).summary.flows[0].goodput_bps
            })
        });

        assert!(tahoe[0] < 0.95 * sack[0], "{engine}: {tahoe:?} and {sack:?}");
        assert_near(tahoe[0] / tahoe[1], 1.0, 0.12);
    }
}

#[test]
fn a_step_longer_than_a_round_trip_is_pointed_out() {
    let outcome = run(&with(model("kim_dumbbell"), &[("engine", "Stepped(step: 1s)")]));

    assert!(
        outcome.warnings.iter().any(|warning| warning.message.contains("longer than a round trip"))
    );
}

#[test]
fn a_long_step_does_not_overflow_a_buffer_that_the_window_cannot_fill() {
    let summary = run(&one_link(
        r#"duration: "400s", warmup: "100s", engine: Calculus(step: "4s")"#,
        r#"rate: "1000pkt/s", delay: "4.48ms", buffer: "1000pkt""#,
        &[r#"source: Tcp(cc: Reno, max_window: "100pkt")"#],
    ))
    .summary;

    assert_near(summary.flows[0].goodput_bps / 8000.0, 1000.0, 1e-3);
    assert_near(summary.links[0].mean_queue_packets.unwrap(), 90.0, 1e-3);
    assert_eq!(summary.links[0].dropped_packets, Some(0.0));
}
