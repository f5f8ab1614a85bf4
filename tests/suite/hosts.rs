//! The Linux stack, and the settings of real hosts for either stack.

use fluidsim::{Network, ScenarioFile, output};

use crate::common::{
    ENGINES, assert_near, describe, file, one_link, refusal, run, summarize, with,
};

const STACKS: [&str; 2] = ["Classic", "Linux"];

/// A host with a fast link, and then 10,000 packets a second. The round trip is 100 ms.
fn behind_router(flow: &str) -> ScenarioFile {
    file(&format!(
        r#"(duration: "20s", packet_size: "1000B",
            links: [(name: "line", from: "r", to: "b", rate: "80Mbps", delay: "40ms", buffer: "1000pkt"),
                    (name: "own", from: "a", to: "r", rate: "800Mbps", delay: "10ms", buffer: "1000pkt")],
            flows: [(name: "f", from: "a", to: "b", {flow})])"#
    ))
}

/// The scenario on each main engine, with each stack.
fn each_way(scenario: ScenarioFile) -> impl Iterator<Item = ScenarioFile> {
    let ways = ENGINES.into_iter().flat_map(|engine| STACKS.map(|stack| (engine, stack)));

    ways.map(move |(engine, stack)| with(scenario.clone(), &[("engine", engine), ("stack", stack)]))
}

fn completion_time(scenario: &ScenarioFile) -> f64 {
    summarize(scenario).flows[0].mean_fct_seconds.unwrap()
}

#[test]
fn a_handshake_takes_one_more_round_trip() {
    for scenario in each_way(behind_router(r#"size: Fixed("100pkt"), source: Tcp(cc: Reno)"#)) {
        let with_handshake = with(scenario.clone(), &[("flows.f.source.handshake", "true")]);

        assert_near(completion_time(&scenario), 0.4, 0.01);
        assert_near(completion_time(&with_handshake) - completion_time(&scenario), 0.1, 1e-4);
    }
}

#[test]
fn a_lost_syn_waits_for_the_first_time_out() {
    let flow = r#"size: Fixed("1pkt"), source: Tcp(cc: Reno, handshake: true, first_rto: "300ms")"#;
    let outage = [("failures", r#"[(link: "line", at: "0s", until: "200ms")]"#)];

    for scenario in each_way(with(behind_router(flow), &outage)) {
        assert_near(completion_time(&scenario), 0.3 + 2.0 * 0.1, 0.001);
        assert_eq!(summarize(&scenario).flows[0].timeouts, Some(1));
    }
}

#[test]
fn a_first_window_that_is_lost_waits_for_the_first_time_out() {
    let flow = r#"size: Fixed("1pkt"), source: Tcp(cc: Reno, first_rto: "300ms")"#;
    let outage = ("failures", r#"[(link: "line", at: "0s", until: "200ms")]"#);

    for engine in ENGINES {
        let scenario = with(behind_router(flow), &[outage, ("engine", engine)]);
        assert_near(completion_time(&scenario), 0.3 + 0.1, 0.001);

        let warnings = run(&with(scenario, &[("stack", "Linux")])).summary.warnings;
        assert!(warnings[0].contains("`first_rto` has no effect"), "{warnings:?}");
    }
}

#[test]
fn max_rate_caps_the_payload_of_each_connection() {
    for cc in ["Cubic", "Bbr"] {
        let flow = format!(r#"count: 2, source: Tcp(cc: {cc}, max_rate: "10Mbps")"#);
        let settings = [("warmup", "2s"), ("duration", "9s"), ("header_size", "100B")];

        for scenario in each_way(with(behind_router(&flow), &settings)) {
            let summary = summarize(&scenario);
            assert_near(summary.flows[0].goodput_bps, 20e6, 0.2e6);
            assert_eq!(summary.flows[0].dropped_packets, Some(0.0));
        }
    }
}

#[test]
fn pacing_keeps_slow_starts_bursts_out_of_the_queue() {
    for scenario in each_way(behind_router(r#"size: Fixed("600pkt"), source: Tcp(cc: Reno)"#)) {
        let paced = with(scenario.clone(), &[("flows.f.source.pacing", "true")]);
        let [bursty, paced] =
            [scenario, paced].map(|own| summarize(&own).links[0].max_queue_packets.unwrap());

        assert!(bursty > 100.0 && paced < 15.0, "{bursty} and {paced}");
    }
}

#[test]
fn sizes_and_goodput_count_payload_and_links_count_whole_packets() {
    let header = [("header_size", "200B")];

    for scenario in
        each_way(with(behind_router(r#"size: Fixed("80kB"), source: Tcp(cc: Reno)"#), &header))
    {
        let outcome = run(&scenario);
        let (flow, link) = (&outcome.summary.flows[0], &outcome.summary.links[0]);

        assert_near(flow.sent_packets, 100.0, 1e-6);
        assert_near(flow.goodput_bps * 20.0, 8.0 * 80e3, 1.0);
        assert_near(link.utilization * 80e6 * 20.0, 8.0 * 100e3, 1.0);
        assert_eq!(outcome.transfers[0].size_bytes, 80e3);
    }
}

/// Each transfer takes one round trip, so its time shows its own.
#[test]
fn delay_spread_draws_each_members_round_trip() {
    let members = r#"count: 400, start_spread: "10s""#;
    let arrivals = r#"arrivals: Poisson(rate: "40/s"), stop: "10s""#;

    for workload in [members, arrivals] {
        let flow = format!(
            r#"{workload}, delay_spread: "80ms", size: Fixed("1pkt"), source: Tcp(cc: Reno)"#
        );
        assert_eq!(describe(&behind_router(&flow)).flow_details[0].paths, 1);

        for scenario in each_way(behind_router(&flow)) {
            let transfers = run(&scenario).transfers;
            let mut extras: Vec<f64> =
                transfers.iter().map(|own| own.fct_seconds.unwrap() - 0.1).collect();
            extras.sort_by(f64::total_cmp);

            for share in [0.0, 0.25, 0.5, 0.75, 0.999] {
                assert_near(extras[(share * extras.len() as f64) as usize], share * 0.08, 0.006);
            }
            assert!(
                transfers.iter().all(|own| own.fct_seconds.unwrap() < 1.01 * own.ideal_seconds)
            );
        }
    }
}

#[test]
fn a_linux_sender_fills_its_own_link_and_never_overflows_it() {
    // Each flow may keep a few short bursts waiting, however large the buffer is.
    for (count, buffer, most_waiting) in
        [("1", "1000pkt", 15.0), ("4", "100pkt", 40.0), ("40", "20pkt", 20.01)]
    {
        for engine in ENGINES {
            let scenario = with(
                behind_router(r#"start_spread: "1s", source: Tcp(cc: Cubic, stack: Linux)"#),
                &[
                    ("engine", engine),
                    ("warmup", "8s"),
                    ("links.own.rate", "20Mbps"),
                    ("links.own.buffer", buffer),
                    ("flows.f.count", count),
                ],
            );
            let summary = summarize(&scenario);
            let (own, flow) = (summary.link("own").unwrap(), &summary.flows[0]);

            assert!(summary.notes[0].contains("begins at its slowest link"));
            assert_near(flow.goodput_bps, 20e6, 0.4e6);
            assert!(
                own.dropped_packets.unwrap() < 1e-6 && flow.window_cuts == Some(0),
                "{summary:?}"
            );
            assert!(own.mean_queue_packets.unwrap() < most_waiting, "{own:?}");
        }
    }
}

/// A millisecond of this link is far more than its buffer and its path hold, which is 225 packets.
#[test]
fn linux_senders_on_a_short_fast_link_of_their_own_keep_small_windows() {
    for (engine, count) in ENGINES.into_iter().flat_map(|own| [(own, 1), (own, 3)]) {
        let summary = summarize(&one_link(
            &format!(r#"duration: "0.3s", stack: Linux, engine: {engine}"#),
            r#"rate: "10Gbps", delay: "10us", buffer: "200pkt""#,
            &[&format!("count: {count}, source: Tcp(cc: Cubic)")],
        ));
        let flow = &summary.flows[0];

        assert_near(flow.goodput_bps, 1e10, 1e8);
        assert!(flow.mean_cwnd_packets.unwrap() < 1.25 * 225.0, "{flow:?}");

        // With packets, the senders' own limits add up to more than the buffer, and their shares wander.
        if engine.starts_with("Fluid") && count > 1 {
            assert!(flow.jain_index.unwrap() > 0.95, "{flow:?}");
        }
    }
}

/// The link needs 0.4 s for all their packets.
#[test]
fn transfers_finish_behind_an_aqm_on_their_own_link() {
    for (engine, queue) in ENGINES.into_iter().flat_map(|own| [(own, "CoDel"), (own, "FqCoDel")]) {
        let scenario = one_link(
            &format!(r#"duration: "1s", stack: Linux, engine: {engine}"#),
            &format!(r#"rate: "20Mbps", delay: "5ms", buffer: "300pkt", queue: {queue}()"#),
            &[r#"count: 10, size: Fixed("100pkt"), source: Tcp(cc: Cubic)"#],
        );

        assert_eq!(summarize(&scenario).flows[0].completed, 10, "{engine}, {queue}");
    }
}

/// The link sends 100 packets a second, for 4.5 s of the 7.
#[test]
fn nothing_gets_through_an_outage_of_a_senders_own_link() {
    let rate = r#"[(at: "0s", rate: "100pkt/s"), (at: "3s", rate: "0pkt/s"), (at: "5.5s", rate: "100pkt/s")]"#;

    for engine in ENGINES {
        let scenario = one_link(
            &format!(r#"duration: "7s", stack: Linux, engine: {engine}"#),
            &format!(r#"rate: {rate}, delay: "1ms", buffer: "2pkt""#),
            &["source: Tcp(cc: Reno)"],
        );
        let summary = summarize(&scenario);
        let flow = &summary.flows[0];
        let arrived = flow.goodput_bps * 7.0 / 8000.0 + flow.repeated_packets.unwrap();

        assert_near(arrived, summary.links[0].utilization * 450.0, 3.0);
        assert!(flow.sent_packets - arrived < 10.0, "{flow:?}");
    }
}

#[test]
fn check_shows_each_flows_host_settings() {
    let scenario = behind_router(
        r#"source: Tcp(cc: Cubic, stack: Linux, pacing: true, handshake: true, max_rate: "5Mbps")"#,
    );
    let table = output::description_table(&Network::from_file(&scenario).unwrap().describe());

    assert!(table.contains("Linux, paced, handshake, up to 5 Mb/s"), "{table}");
}

#[test]
fn a_source_may_keep_the_classic_stack() {
    for engine in ENGINES {
        let classic = with(behind_router("source: Tcp(cc: Cubic)"), &[("engine", engine)]);
        let kept =
            with(classic.clone(), &[("stack", "Linux"), ("flows.f.source.stack", "Classic")]);

        assert_eq!(summarize(&classic).flows, summarize(&kept).flows);
    }
}

#[test]
fn settings_that_cannot_hold_together_are_refused_by_name() {
    for (flow, header, expected) in [
        ("source: Tcp(cc: Reno, stack: Linux, recovery: NewReno)", "0", "`recovery`"),
        ("source: Tcp(cc: Reno, stack: Linux, limited_transmit: false)", "0", "`limited_transmit`"),
        ("source: Tcp(cc: Bbr, pacing: false)", "0", "must pace"),
        (r#"source: Tcp(cc: Reno, max_rate: "0Mbps")"#, "0", "`max_rate`"),
        (r#"source: Tcp(cc: Reno, first_rto: "0s")"#, "0", "`first_rto`"),
        (r#"delay_spread: "1ms", source: Constant(rate: "1Mbps")"#, "0", "`delay_spread`"),
        ("source: Tcp(cc: Reno)", "1000B", "no payload"),
    ] {
        let error =
            refusal(Network::from_file(&with(behind_router(flow), &[("header_size", header)])));

        assert!(error.message.contains(expected) && error.location.is_some(), "{error}");
    }
}

#[test]
fn the_other_engines_and_the_ns2_script_refuse_each_setting_by_name() {
    for (key, value) in [
        ("stack", "Linux"),
        ("header_size", "52B"),
        ("flows.f.delay_spread", "5ms"),
        ("flows.f.source.stack", "Linux"),
        ("flows.f.source.pacing", "true"),
        ("flows.f.source.handshake", "true"),
        ("flows.f.source.first_rto", "3s"),
        ("flows.f.source.max_rate", "1Mbps"),
    ] {
        let scenario = with(behind_router("source: Tcp(cc: Reno)"), &[(key, value)]);
        let name = key.rsplit('.').next().unwrap();

        for engine in ["Steady()", "Calculus()", "Stepped()", "Flow()"] {
            let network =
                Network::from_file(&with(scenario.clone(), &[("engine", engine)])).unwrap();
            assert!(refusal(network.check_engine()).message.contains(name), "{engine}: {key}");
        }
        let script = output::ns2_script(&Network::from_file(&scenario).unwrap());
        assert!(refusal(script).message.contains(name), "{key}");
    }
}
