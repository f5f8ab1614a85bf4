//! BBR version 3 and L4S, against what their designers and testbeds report.

use fluidsim::{Network, Summary};

use crate::common::{ENGINES, assert_near, model, one_link, refusal, summarize, with};

fn bbr(engine: &str, cc: &str, changes: &[(&str, &str)]) -> Summary {
    let link = r#"rate: "100Mbps", delay: "50ms", buffer: "1bdp""#;
    let flow = format!(r#"name: "f", start_spread: "1s", source: Tcp(cc: {cc})"#);

    summarize(&with(
        one_link(&format!(r#"duration: "40s", warmup: "10s", engine: {engine}"#), link, &[&flow]),
        changes,
    ))
}

#[test]
fn bbr3_keeps_most_of_a_link_that_loses_less_than_its_threshold() {
    for engine in ENGINES {
        let goodput = |loss| bbr(engine, "Bbr3", &[("links.line.loss", loss)]).flows[0].goodput_bps;

        assert!(goodput("0.005") > 50e6, "{engine}");
        assert!(goodput("0.05") < 25e6, "{engine}");
    }
}

#[test]
fn bbr3_loses_far_less_than_version_1_in_a_shallow_buffer() {
    for engine in ENGINES {
        let [first, third] = ["Bbr", "Bbr3"]
            .map(|cc| bbr(engine, cc, &[("links.line.buffer", "0.5bdp"), ("flows.f.count", "8")]));

        assert!(third.flows[0].loss_share.unwrap() < first.flows[0].loss_share.unwrap() / 3.0);
        assert!(third.links[0].utilization > 0.95);
    }
}

/// Sarpkaya and others (2025) measured 58% at each of these buffers.
#[test]
fn bbr3_shares_a_link_with_cubic_as_on_a_testbed() {
    for buffer in ["1bdp", "4bdp"] {
        let summary = summarize(&with(model("bbr_versions"), &[("links.third.buffer", buffer)]));
        let [bbr, cubic] = ["bbr3", "cubic3"].map(|name| summary.flow(name).unwrap().goodput_bps);

        assert_near(bbr / (bbr + cubic), 0.58, 0.07);
    }
}

#[test]
fn prague_and_cubic_share_dual_pi2_and_only_cubic_waits() {
    for (engine, stack) in
        ENGINES.into_iter().flat_map(|engine| [(engine, "Linux"), (engine, "Classic")])
    {
        let summary = summarize(&with(
            model("l4s"),
            &[("engine", engine), ("stack", stack), ("duration", "40s")],
        ));
        let [l4s, classic] = &summary.links[0].classes[..] else { panic!("it has two queues") };

        assert!(
            summary.flows.iter().all(|flow| (33.4e6..66.6e6).contains(&flow.goodput_bps)),
            "{engine} {stack}"
        );
        assert!(l4s.p99_queue_delay_seconds.unwrap() < 0.002);
        assert_near(classic.mean_queue_delay_seconds.unwrap(), 0.015, 0.002);
        assert_eq!(summary.flows[0].dropped_packets, Some(0.0));
    }
}

#[test]
fn prague_fills_a_link_both_ways_at_the_step_of_its_queue_and_loses_no_ack() {
    for engine in ENGINES {
        let changes = [
            ("engine", engine),
            ("duration", "12s"),
            ("warmup", "4s"),
            ("flows.cubic.source.cc", "Prague"),
            ("flows.cubic.from", "clients"),
            ("flows.cubic.to", "servers"),
            ("stack", "Classic"),
        ];

        for link in &summarize(&with(model("l4s"), &changes)).links[..2] {
            assert!(link.utilization > 0.95 && link.dropped_packets == Some(0.0), "{link:?}");
            assert!(link.p99_queue_delay_seconds.unwrap() < 0.002, "{link:?}");
        }
    }
}

#[test]
fn dual_pi2_holds_its_target_against_a_source_that_does_not_respond() {
    for engine in ENGINES {
        let link = r#"rate: "10Mbps", delay: "5ms", buffer: "1s", queue: DualPi2()"#;
        let top = format!(r#"duration: "60s", warmup: "20s", engine: {engine}"#);
        let summary = summarize(&one_link(&top, link, &[r#"source: Constant(rate: "12Mbps")"#]));

        assert_near(summary.links[0].median_queue_delay_seconds.unwrap(), 0.015, 0.003);
    }
}

#[test]
fn dual_pi2_is_refused_by_name_where_it_cannot_be_modelled() {
    for (key, value) in [
        ("engine", "Stepped()"),
        ("engine", "Steady()"),
        ("links.bottleneck.classes", "[(name: all)]"),
    ] {
        let file = with(
            model("l4s"),
            &[("flows.*.source", "Tcp(cc: Reno, stack: Classic)"), (key, value)],
        );
        let error = refusal(Network::from_file(&file).and_then(|network| network.check_engine()));

        assert!(error.message.contains("`DualPi2`"), "{error}");
    }
}
