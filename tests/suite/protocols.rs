//! Controllers and AQMs against their published results, on both engines.

use fluidsim::{Network, Summary};

use crate::common::{ENGINES, assert_near, model, one_link, run, with};

fn on_both_engines(top: &str, link: &str, flows: &[&str]) -> [Summary; 2] {
    ENGINES.map(|engine| run(&one_link(&format!("engine: {engine}, {top}"), link, flows)).summary)
}

/// RFC 9438, section 5.1, tables 1 and 2, which give the mean window. They leave out fast
/// convergence, which is not meant for a flow by itself (section 4.7).
#[test]
fn cubic_has_its_response_function_under_periodic_loss() {
    for (round_trip, loss, window, seconds) in [
        (0.1, 1e-2, 12.0, 200.0),
        (0.1, 1e-3, 38.0, 400.0),
        (0.1, 1e-4, 187.0, 800.0),
        (0.1, 1e-5, 1054.0, 1200.0),
        (0.01, 1e-4, 120.0, 60.0),
        (0.01, 1e-5, 379.0, 120.0),
    ] {
        let top = format!(r#"duration: "{seconds}s", warmup: "{}s""#, seconds * 0.75);
        let link = format!(
            r#"rate: "100Gbps", delay: "{}s", buffer: "unlimited", loss: {loss:?}, loss_pattern: Periodic"#,
            round_trip / 2.0
        );
        // The cap keeps the first slow start from overshooting by more than the run can forget.
        let flow = format!(
            r#"source: Tcp(cc: CubicWith(fast_convergence: false), max_window: "{:.0}pkt")"#,
            1.4 * window
        );

        for summary in on_both_engines(&top, &link, &[&flow]) {
            assert_near(summary.flows[0].mean_cwnd_packets.unwrap() / window, 1.0, 0.1);
        }
    }
}

/// Alizadeh et al. (2010), section 3.3: the queue peaks at K + N.
#[test]
fn dctcp_keeps_the_queue_around_its_threshold_and_the_link_full() {
    for summary in on_both_engines(
        r#"duration: "1s", warmup: "0.3s""#,
        r#"rate: "1Gbps", delay: "100us", buffer: "500pkt", queue: Threshold(mark_above: "30pkt")"#,
        &[r#"count: 4, start_spread: "1ms", source: Tcp(cc: Dctcp, ecn: true)"#],
    ) {
        let link = &summary.links[0];

        assert!(link.utilization > 0.999 && link.dropped_packets.unwrap() == 0.0, "{link:?}");
        assert_near(link.mean_queue_packets.unwrap(), 30.0, 4.0);
        assert_near(link.max_queue_packets.unwrap(), 34.0, 5.0);
    }
}

#[test]
fn one_bbr_flow_fills_the_link_and_leaves_a_deep_buffer_almost_empty() {
    for summary in on_both_engines(
        r#"duration: "60s", warmup: "15s""#,
        r#"rate: "50Mbps", delay: "20ms", buffer: "2500pkt""#,
        &["source: Tcp(cc: Bbr)"],
    ) {
        let link = &summary.links[0];

        // ProbeRTT takes a fiftieth of the time.
        assert!(link.utilization > 0.96, "{link:?}");

        // Three send quanta of 1 ms stay queued. In two round trips of eight, probing adds and
        // removes a quarter of the bandwidth-delay product of 250 packets.
        let (standing, probe) = (3.0 * 6.25, 250.0 / 4.0);
        assert_near(link.mean_queue_packets.unwrap(), standing + probe / 8.0, 6.25);
        assert!(link.max_queue_packets.unwrap() < 1.25 * (standing + probe), "{link:?}");
    }
}

/// Cardwell et al. (2016), figure 8.
#[test]
fn at_one_percent_loss_bbr_keeps_its_goodput_and_cubic_collapses() {
    let goodputs = |cc: &str| {
        let link = r#"rate: "100Mbps", delay: "50ms", buffer: "100ms", loss: 0.01"#;
        let flow = format!("source: Tcp(cc: {cc})");
        on_both_engines(r#"duration: "60s", warmup: "10s""#, link, &[&flow])
            .map(|summary| summary.flows[0].goodput_bps)
    };

    let (bbr, cubic) = (goodputs("Bbr"), goodputs("Cubic"));
    assert!(bbr.iter().all(|&goodput| goodput > 90e6), "{bbr:?}");
    assert!(cubic.iter().all(|&goodput| goodput < 2e6), "{cubic:?}");
}

#[test]
fn reno_under_random_loss_follows_the_square_root_law() {
    let link = r#"rate: "1Gbps", delay: "50ms", buffer: "unlimited", loss: 0.0001"#;

    for summary in
        on_both_engines(r#"duration: "6000s", warmup: "100s""#, link, &["source: Tcp(cc: Reno)"])
    {
        // 1.31 / (RTT √p) packets a second, or 15.7 Mb/s if they are of 1,500 B.
        assert_near(summary.flows[0].goodput_bps / 8000.0, 1310.0, 65.0);
    }
}

#[test]
fn vegas_keeps_two_to_four_packets_queued() {
    for summary in on_both_engines(
        r#"duration: "60s", warmup: "30s""#,
        r#"rate: "10Mbps", delay: "20ms", buffer: "500pkt""#,
        &["source: Tcp(cc: Vegas)"],
    ) {
        assert!(summary.links[0].utilization > 0.999);
        assert_near(summary.links[0].mean_queue_packets.unwrap(), 3.0, 1.1);
    }
}

#[test]
fn pie_holds_the_mean_delay_at_its_target() {
    for summary in on_both_engines(
        r#"duration: "60s", warmup: "20s""#,
        r#"rate: "10Mbps", delay: "5ms", buffer: "1s", queue: Pie(target: "20ms")"#,
        &[r#"source: Constant(rate: "11Mbps")"#],
    ) {
        assert_near(summary.links[0].mean_queue_delay_seconds.unwrap(), 0.02, 0.002);
    }
}

#[test]
fn fq_codel_shares_a_link_max_min_fairly() {
    let flows = [1, 6, 12].map(|rate| format!(r#"source: Constant(rate: "{rate}Mbps")"#));

    for summary in on_both_engines(
        r#"duration: "30s", warmup: "10s""#,
        r#"rate: "10Mbps", delay: "5ms", buffer: "1000pkt", queue: FqCoDel()"#,
        &flows.each_ref().map(String::as_str),
    ) {
        for (flow, share) in summary.flows.iter().zip([1e6, 4.5e6, 4.5e6]) {
            assert_near(flow.goodput_bps / share, 1.0, 0.02);
        }
        assert_eq!(summary.flows[0].dropped_packets.unwrap(), 0.0);
    }
}

#[test]
fn with_ecn_each_law_marks_instead_of_dropping() {
    for queue in ["CoDel(ecn: true)", "FqCoDel(ecn: true)", "Pie(ecn: true)"] {
        for summary in on_both_engines(
            r#"duration: "40s", warmup: "10s""#,
            &format!(r#"rate: "20Mbps", delay: "15ms", buffer: "1s", queue: {queue}"#),
            &[r#"count: 3, start_spread: "1s", source: Tcp(cc: Reno, ecn: true)"#],
        ) {
            let link = &summary.links[0];

            assert!(
                link.marked_packets.unwrap() > 50.0 && link.dropped_packets.unwrap() == 0.0,
                "{queue} {link:?}"
            );
            assert!(link.mean_queue_delay_seconds.unwrap() < 0.02, "{queue} {link:?}");
        }
    }
}

#[test]
fn fq_codel_cures_the_bundled_bufferbloat() {
    let pages = |name| run(&model(name)).summary.flows[2].mean_fct_seconds.unwrap();

    assert!(pages("bufferbloat") > 5.0 * pages("bufferbloat_fq_codel"));
}

#[test]
fn dctcp_without_marks_is_pointed_out() {
    for (change, expected) in [
        (("flows.*.source.ecn", "false"), "does not use ECN"),
        (("links.port.queue", "DropTail"), "no queue on its path marks"),
    ] {
        let network = Network::from_file(&with(model("dctcp_incast"), &[change])).unwrap();

        assert!(network.warnings().iter().any(|warning| warning.message.contains(expected)));
    }
}

#[test]
fn the_fluid_engine_warns_of_bbr_in_heavy_congestion() {
    let crowded = with(model("bbr_cubic_shallow"), &[("flows.bbr.count", "20")]);

    assert!(run(&crowded).warnings.iter().any(|warning| warning.message.contains("kept its pace")));
}
