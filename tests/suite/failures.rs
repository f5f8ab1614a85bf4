//! Links that fail and return.

use fluidsim::outcome::Metric;
use fluidsim::{Network, ScenarioFile};

use crate::common::{
    ENGINES, assert_near, describe, file, mean_between, points, refusal, run, summarize, with,
};

/// From `a` through `b` to `c`, where `main` fails from 4 s to 6 s and the way around is slower.
fn triangle(engine: &str, flow: &str) -> ScenarioFile {
    let link = |name, from, to, delay| {
        format!(
            r#"(name: "{name}", from: "{from}", to: "{to}", rate: "1000pkt/s", delay: "{delay}ms", buffer: "50pkt"),"#
        )
    };
    let links = [
        link("access", "a", "b", 5),
        link("main", "b", "c", 10),
        link("up", "b", "d", 10),
        link("down", "d", "c", 10),
    ];

    file(&format!(
        r#"(duration: "10s", packet_size: "1000B", engine: {engine}, links: [{}],
            failures: [(link: "main", at: "4s", until: "6s")],
            flows: [(name: "f", from: "a", to: "c", {flow})])"#,
        links.concat()
    ))
}

const CONSTANT: &str = r#"source: Constant(rate: "500pkt/s")"#;

/// Without a delay, only the 17 ms of packets that are on their way are lost.
#[test]
fn a_constant_source_loses_what_it_sends_until_routes_follow() {
    for engine in ENGINES {
        for (delay, lost) in [("0s", 8.5), ("500ms", 258.5)] {
            let summary = summarize(&with(
                triangle(engine, CONSTANT),
                &[("failures.main.reroute_after", delay)],
            ));
            let (main, up) = (summary.link("main").unwrap(), summary.link("up").unwrap());

            assert_near(main.dropped_packets.unwrap(), lost, 2.0 + 0.05 * lost);
            assert_eq!(summary.flows[0].dropped_packets, main.dropped_packets);
            assert_eq!(main.failed_seconds, 2.0);
            assert_near(up.utilization, 0.1, 0.004);
            assert_near(
                summary.flows[0].goodput_bps / 800.0,
                summary.flows[0].sent_packets - lost - 8.5,
                15.0,
            );
        }
    }
}

#[test]
fn tcp_moves_to_the_longer_path_and_back() {
    for engine in ENGINES {
        for (cc, routing) in
            [("Reno", "Shortest"), ("Bbr", "Shortest"), ("Cubic", "BellmanFord(period: 100ms)")]
        {
            let flow = format!(r#"source: Tcp(cc: {cc}, max_window: "10pkt")"#);
            let outcome = run(&with(triangle(engine, &flow), &[("routing", routing)]));
            let round_trips = points(&outcome, "f", Metric::Rtt);

            for (from, to, expected) in [(2.0, 3.9, 0.032), (5.5, 5.9, 0.053), (8.0, 10.0, 0.032)] {
                assert_near(mean_between(round_trips, from, to), expected, 0.003);
            }
        }
    }
}

#[test]
fn paced_flows_overflow_a_narrow_link_on_their_way_around() {
    for source in ["Tcp(cc: Bbr)", "Tcp(cc: Reno, pacing: true)"] {
        let [fluid, packet] = ENGINES.map(|engine| {
            let changes = [("links.down.rate", "200pkt/s"), ("links.down.buffer", "10pkt")];
            let file = with(triangle(engine, &format!("count: 2, source: {source}")), &changes);

            summarize(&file).link("down").unwrap().dropped_packets.unwrap()
        });

        assert!(fluid > packet / 2.0 && fluid < 2.0 * packet, "{source}: {fluid}, {packet}");
    }
}

/// Its time-outs come at 1, 3 and 7 s, and only the last gets through.
#[test]
fn a_transfer_with_no_way_around_backs_off_until_the_link_returns() {
    for engine in ENGINES {
        for (way, queue) in [("access", "DropTail"), ("main", "DropTail"), ("main", "FqCoDel()")] {
            let path = if way == "main" { r#"path: ["a", "b", "c"],"# } else { "" };
            let scenario =
                triangle(engine, &format!(r#"{path} size: Fixed("1pkt"), source: Tcp(cc: Reno)"#));
            let changes =
                [("failures.main.at", "0s"), ("failures.main.link", way), ("links.*.queue", queue)];
            let summary = summarize(&with(scenario, &changes));
            let flow = &summary.flows[0];

            assert!(summary.notes[0].contains("`f` with no way around"));
            assert_eq!(flow.timeouts, Some(3));
            assert_near(flow.mean_fct_seconds.unwrap(), 7.032, 0.004);
        }
    }
}

#[test]
fn a_failure_moves_only_the_flows_that_it_hits() {
    let fabric = file(
        r#"(duration: "2s", topology: LeafSpine(leaves: 2, spines: 3, hosts_per_leaf: 1, rate: "1Gbps", delay: "1us"),
            flows: [(from: "h0", to: "h1", count: 900, source: Tcp(cc: Reno))])"#,
    );
    let flows = |scenario: &ScenarioFile| {
        [0, 1, 2].map(|spine| describe(scenario).link_details[2 + 2 * spine].flows)
    };

    let before = flows(&fabric);
    let after = flows(&with(fabric, &[("failures", r#"[(link: "spine0-leaf0", at: "1s")]"#)]));

    // These count every flow that ever uses a link.
    assert_eq!((after[0], after[1] + after[2]), (before[0], 900));
    assert_near((after[1] - before[1]) as f64, before[0] as f64 / 2.0, 30.0);
}

#[test]
fn a_wrong_failure_is_refused() {
    for (failures, cause) in [
        (r#"(link: "mian", at: "1s")"#, "did you mean `main`"),
        (r#"(link: "main", at: "2s", until: "1s")"#, "is not after"),
        (r#"(link: "main", at: "1s"), (link: "c-b", at: "3s")"#, "overlaps"),
    ] {
        let scenario =
            with(triangle("Fluid()", CONSTANT), &[("failures", &format!("[{failures}]"))]);
        let error = refusal(Network::from_file(&scenario));
        assert!(error.to_string().contains(cause), "{error}");
    }

    for engine in ["Steady()", "Calculus()", "Stepped()", "Flow()"] {
        let network = Network::from_file(&triangle(engine, CONSTANT)).unwrap();
        assert!(refusal(network.check_engine()).message.contains("`failures`"));
    }
}

/// Each failure costs the 17 ms of packets on their way, and 50 ms more until routes follow.
#[test]
fn many_failures_of_one_link_may_come_in_any_order() {
    let failure = |tenths: u32| {
        let (at, until) = (100 * tenths, 100 * tenths + 200);
        format!(r#"(link: "main", at: "{at}ms", until: "{until}ms", reroute_after: "50ms"),"#)
    };
    let failures: String = (0..20).map(|index| failure(5 + 4 * (index * 7 % 20))).collect();

    for engine in ENGINES {
        let failing =
            |list: &str| with(triangle(engine, CONSTANT), &[("failures", &format!("[{list}]"))]);
        let summary = summarize(&failing(&failures));
        let main = summary.link("main").unwrap();

        assert_near(main.failed_seconds, 4.0, 1e-9);
        assert_near(main.dropped_packets.unwrap(), 20.0 * 33.5, 50.0);

        let overlapping = Network::from_file(&failing(&(failures.clone() + &failure(44))));
        assert!(refusal(overlapping).message.contains("overlaps"));
    }
}
