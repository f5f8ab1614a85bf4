//! FAST, dynamic routing and half-duplex links, on the Caltech report's test cases.

use fluidsim::outcome::Metric;
use fluidsim::{Network, Outcome};

use crate::common::{
    ENGINES, assert_near, mean_between, model, one_link, points, refusal, run, with,
};

fn on_both_engines(name: &str) -> impl Iterator<Item = Outcome> {
    ENGINES.into_iter().map(move |engine| run(&with(model(name), &[("engine", engine)])))
}

/// Each flow queues 20 packets, and F2 also the 20 of F1's that it mistakes for distance. That
/// gives N = 30 + √500 at L1 for those two, and so on.
#[test]
fn case_2_with_fast_reaches_the_equilibria_of_measured_base_round_trips() {
    for outcome in on_both_engines("caltech_2_fast") {
        for (start, end, rates, queues) in [
            (6.0, 10.0, [10.0, 0.0, 0.0], [20.0, 0.0]),
            (16.0, 20.0, [3.8197, 6.1803, 0.0], [52.361, 0.0]),
            (24.0, 27.5, [2.6795, 7.3205, 7.3205], [47.321, 27.321]),
            (40.0, 52.0, [5.0, 0.0, 5.0], [0.0, 40.0]),
            (56.0, 58.0, [0.0, 0.0, 10.0], [0.0, 20.0]),
        ] {
            let mean = |name, metric| mean_between(points(&outcome, name, metric), start, end);

            for (flow, rate) in ["F1", "F2", "F3"].into_iter().zip(rates) {
                assert_near(mean(flow, Metric::Goodput) / 1e6, rate, 0.1);
            }
            for (link, queue) in ["L1", "L3"].into_iter().zip(queues) {
                assert_near(mean(link, Metric::Queue), queue, 1.5);
            }
        }

        let flows = outcome.summary.flows.iter().zip([(0.5, 53.05), (10.0, 27.95), (20.0, 58.68)]);
        for (flow, (start, finish)) in flows {
            assert_near(start + flow.mean_fct_seconds.unwrap(), finish, 0.8);
        }
        assert!(outcome.summary.link("L2").unwrap().mean_queue_packets.unwrap() < 0.1);
    }
}

#[test]
fn case_0_with_fast_holds_the_pipe_plus_alpha() {
    for outcome in on_both_engines("caltech_0_fast") {
        assert_near(mean_between(points(&outcome, "F1", Metric::Cwnd), 5.0, 15.0), 33.48, 1.0);
    }
}

#[test]
fn case_1_alternates_between_its_two_routes() {
    for outcome in on_both_engines("caltech_1_fast") {
        // Routes change a quarter of a second after each half second.
        let is_upper = |half_second: u32| {
            let start = f64::from(half_second) / 2.0 - 0.15;
            let [upper, lower] = ["L1", "L2"].map(|link| {
                mean_between(points(&outcome, link, Metric::Utilization), start, start + 0.3)
            });

            assert!(upper.max(lower) > 0.9 && upper.min(lower) < 0.05, "{upper}, {lower}");
            upper > lower
        };

        assert!((8..28).all(|half_second| is_upper(half_second) != is_upper(half_second + 1)));
        assert_eq!(outcome.summary.flows[0].completed, 1);
    }
}

#[test]
fn a_fixed_path_is_not_rerouted_and_routing_packets_are_real() {
    let pinned = with(model("caltech_1_fast"), &[("flows.F1.path", "[H1, R1, R2, R4, H2]")]);
    let rerouted_idle = with(model("caltech_1_fast"), &[("flows.F1.size", "Fixed(1pkt)")]);

    for engine in ENGINES {
        let summary = run(&with(pinned.clone(), &[("engine", engine)])).summary;
        assert_eq!(summary.link("L2").unwrap().utilization, 0.0);
    }

    // H1 advertises itself in 64 B, 58 times, besides sending its one packet.
    let bytes = run(&rerouted_idle).summary.link("L0").unwrap().utilization * 30.0 * 12.5e6 / 8.0;
    assert_near(bytes, 58.0 * 64.0 + 1024.0, 0.1);
}

#[test]
fn hosts_send_and_receive_data_and_acks() {
    for outcome in on_both_engines("caltech_0_fast") {
        let rate = |host, metric| mean_between(points(&outcome, host, metric), 5.0, 15.0) / 1e6;

        assert_near(rate("H1", Metric::HostSendRate), 10.0, 0.02);
        assert_near(rate("H2", Metric::HostReceiveRate), 10.0, 0.02);
        assert_near(rate("H2", Metric::HostSendRate), 10.0 / 16.0, 0.002);
        assert_near(rate("H1", Metric::HostReceiveRate), 10.0 / 16.0, 0.002);
    }
}

#[test]
fn a_half_duplex_link_waits_for_an_empty_wire_before_it_reverses() {
    // A window of 40 takes 40 ms, and its ACKs can only follow once the last packet is across.
    let file = one_link(
        r#"duration: "100s", warmup: "10s", engine: Packet(jitter: false)"#,
        r#"rate: "8Mbps", delay: "10ms", buffer: "100pkt", half_duplex: true"#,
        &[r#"source: Tcp(cc: FixedWindow("40pkt"))"#],
    );
    let cycle = 0.040 + 0.010 + 40.0 * 0.000_04 + 0.010;
    assert_near(run(&file).summary.flows[0].goodput_bps / 8000.0, 40.0 / cycle, 1.0);

    let fluid = Network::from_file(&with(file, &[("engine", "Fluid()")])).unwrap();
    let refusal = refusal(fluid.run()).to_string();
    assert!(refusal.contains("`half_duplex`") && refusal.contains("--engine packet"), "{refusal}");
}

#[test]
fn the_reports_cases_also_run_at_half_duplex() {
    for name in ["caltech_0_reno", "caltech_1_reno", "caltech_1_fast", "caltech_2_fast"] {
        let overrides = [("links.*.half_duplex", "true"), ("duration", "600s")];
        let summary = run(&with(model(name), &overrides)).summary;

        assert!(summary.flows.iter().all(|flow| flow.completed == 1), "{name}");
    }
}
