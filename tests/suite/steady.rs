//! The steady-state engine against worked values, the model's own conditions, and packets.

use fluidsim::{Network, Outcome, ScenarioFile, Summary};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::common::{assert_near, file, model, one_link, run, summarize, with};

/// Links are (from, to, packets a second), and flows (window, base round trip, nodes). ACKs are too
/// small to count, and each flow gets its round trip from a link of its own.
fn network(links: &[(char, char, f64)], flows: &[(f64, f64, &str)]) -> ScenarioFile {
    let link = |from: &str, to: char, rate: f64, delay: f64| {
        format!(
            r#"(from: "{from}", to: "{to}", rate: "{rate}pkt/s", delay: "{delay}s", buffer: "unlimited"),"#
        )
    };
    let mut all_links: String =
        links.iter().map(|&(from, to, rate)| link(&from.to_string(), to, rate, 0.0)).collect();
    let mut all_flows = String::new();

    for (index, &(window, round_trip, nodes)) in flows.iter().enumerate() {
        let nodes: Vec<char> = nodes.chars().collect();
        let sending =
            |hop: &[char]| 1.0 / links.iter().find(|link| [link.0, link.1] == hop).unwrap().2;
        let delay = (round_trip - nodes.windows(2).map(sending).sum::<f64>() - 1e-6) / 2.0;
        let path: String = nodes.iter().map(|node| format!(r#""{node}","#)).collect();

        all_links += &link(&format!("host{index}"), nodes[0], 1e6, delay);
        all_flows += &format!(
            r#"(from: "host{index}", to: "{}", path: ["host{index}", {path}], source: Tcp(cc: FixedWindow("{window}pkt"))),"#,
            nodes[nodes.len() - 1]
        );
    }

    file(&format!(
        r#"(duration: "10s", engine: Steady(), packet_size: "1GB", ack_size: "1B", links: [{all_links}], flows: [{all_flows}])"#
    ))
}

#[track_caller]
fn assert_settles(file: &ScenarioFile, rates: &[f64], queues: &[f64]) {
    let summary = run(file).summary;

    for (flow, &rate) in summary.flows.iter().zip(rates) {
        assert_near(flow.goodput_bps / 8e9, rate, 2e-6);
    }
    for (link, &queue) in summary.links.iter().step_by(2).zip(queues) {
        assert_near(link.mean_queue_packets.unwrap(), queue, 2e-6);
        assert_eq!(
            summary.steady.as_ref().unwrap().congested_links.contains(&link.name),
            queue > 0.0
        );
    }
}

#[test]
fn figure_4_1_has_its_worked_values_at_two_scales() {
    let scaled = |scale: f64| {
        network(
            &[('x', 'y', 200.0), ('y', 'z', 49.0)],
            &[(41.0 * scale, 0.165, "xy"), (5.0 * scale, 0.0455, "xyz")],
        )
    };

    assert_settles(&scaled(1.0), &[162.396922, 37.603078], &[17.493568, 0.0]);
    assert_settles(&scaled(0.65), &[151.0, 49.0], &[2.298013, 0.457487]);
}

#[test]
fn a_link_congests_and_clears_again_as_the_windows_scale_up() {
    let outcome = run(&with(model("yang_scaling"), &[("ack_size", "1B")]));
    let names: Vec<&str> = outcome.scaling.iter().map(|link| &link.name[..]).collect();
    let queueing = outcome.scaling[0].points.iter().filter(|point| point.queue_packets > 0.0);
    let scales: Vec<f64> = queueing.map(|point| point.scale).collect();

    assert_eq!(names, ["b", "a"]);
    assert_near(scales[0], 0.4459, 0.01);
    assert_near(scales[scales.len() - 1], 0.705088, 0.01);
}

#[test]
fn queues_that_are_not_unique_lie_upstream() {
    let merging = |rate| {
        network(
            &[('a', 'm', 100.0), ('b', 'm', 100.0), ('m', 'z', rate)],
            &[(20.0, 0.1, "amz"), (30.0, 0.1, "bmz")],
        )
    };
    assert_settles(&merging(200.0), &[100.0, 100.0], &[10.0, 20.0, 0.0]);
    assert_settles(&merging(199.0), &[99.0, 100.0], &[0.0, 9.797980, 20.302020]);

    let parting = network(
        &[('m', 'a', 100.0), ('m', 'b', 100.0), ('z', 'm', 200.0)],
        &[(20.0, 0.1, "zma"), (30.0, 0.1, "zmb")],
    );
    assert_settles(&parting, &[100.0, 100.0], &[0.0, 10.0, 20.0]);
}

#[test]
fn a_parking_lot_and_a_ring_have_their_worked_values() {
    let lot = network(
        &[('x', 'y', 100.0), ('y', 'z', 100.0)],
        &[(20.0, 0.2, "xyz"), (15.0, 0.1, "xy"), (15.0, 0.1, "yz")],
    );
    assert_settles(&lot, &[40.0, 60.0, 60.0], &[15.0, 15.0]);

    let ring = network(
        &[('x', 'y', 100.0), ('y', 'z', 100.0), ('z', 'x', 100.0)],
        &[(20.0, 0.1, "xyz"), (20.0, 0.1, "yzx"), (20.0, 0.1, "zxy")],
    );
    assert_settles(&ring, &[50.0; 3], &[15.0; 3]);
}

/// A ring with few rates, so that many links are full together, and traffic both ways.
fn random_ring(seed: u64) -> ScenarioFile {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let (nodes, mut links, mut flows) = (random.random_range(3..12), String::new(), String::new());

    for node in 0..nodes {
        let (rate, delay) =
            ([1, 10, 10, 20].choose(&mut random).unwrap(), random.random_range(0..20));
        links += &format!(
            r#"(from: "{node}", to: "{}", rate: "{rate}Mbps", delay: "{delay}ms", buffer: "unlimited"),"#,
            (node + 1) % nodes
        );
    }
    for _ in 0..random.random_range(1..20) {
        let from = random.random_range(0..nodes);
        let (to, window) = (
            (from + random.random_range(1..nodes)) % nodes,
            [2, 20, 20, 500].choose(&mut random).unwrap(),
        );
        flows += &format!(
            r#"(from: "{from}", to: "{to}", source: Tcp(cc: FixedWindow("{window}pkt"))),"#
        );
    }

    file(&format!(r#"(duration: "1s", engine: Steady(), links: [{links}], flows: [{flows}])"#))
}

#[test]
fn random_networks_meet_the_models_conditions() {
    for seed in 0..300 {
        let network = Network::from_file(&random_ring(seed)).unwrap();
        let summary = summarize(&random_ring(seed));
        let (description, mut loads) = (network.describe(), vec![0.0; summary.links.len()]);
        assert!(summary.steady.as_ref().unwrap().converged, "seed {seed}");

        for (flow, details) in summary.flows.iter().zip(&description.flow_details) {
            let mut round_trip = details.base_rtt_seconds;

            for hop in details.path.windows(2) {
                let names =
                    [format!("{}-{}", hop[0], hop[1]), format!("{}-{}:reverse", hop[1], hop[0])];
                let port =
                    summary.links.iter().position(|link| names.contains(&link.name)).unwrap();

                loads[port] += flow.goodput_bps;
                loads[port ^ 1] += flow.goodput_bps * 40.0 / 1500.0;
                round_trip += [port, port ^ 1]
                    .map(|port| summary.links[port].mean_queue_delay_seconds.unwrap())
                    .iter()
                    .sum::<f64>();
            }
            assert_near(
                flow.goodput_bps / 12_000.0 * round_trip / flow.mean_cwnd_packets.unwrap(),
                1.0,
                1e-9,
            );
        }

        for ((link, details), load) in
            summary.links.iter().zip(&description.link_details).zip(loads)
        {
            let least = if link.mean_queue_packets > Some(0.0) { 1.0 - 2e-6 } else { 0.0 };
            assert!(
                (least..1.0 + 1e-6).contains(&(load / details.rate_bps)),
                "seed {seed}: {link:?}"
            );
        }
    }
}

/// The mean of the flows' relative errors.
fn goodput_error(own: &[Summary], reference: &[Summary]) -> f64 {
    let total = |runs: &[Summary], flow: usize| {
        runs.iter().map(|run| run.flows[flow].goodput_bps).sum::<f64>()
    };
    let flows = own[0].flows.len();

    (0..flows).map(|flow| (total(own, flow) / total(reference, flow) - 1.0).abs()).sum::<f64>()
        / flows as f64
}

#[test]
fn fixed_windows_settle_where_packets_do() {
    let on = |engine| [run(&with(model("yang_network"), &[("engine", engine)])).summary];

    assert!(goodput_error(&on("Steady()"), &on("Packet()")) < 0.03);
}

#[test]
fn both_drivers_are_about_as_close_to_packets_as_the_thesis_found() {
    let on = |engine| {
        ["1", "2"].map(|seed| {
            run(&with(model("yang_red"), &[("engine", engine), ("seed", seed)])).summary
        })
    };
    let packets = on("Packet()");

    for driver in ["Steady(driver: EventDriven)", "Steady(driver: TimeDriven(step: 300ms))"] {
        let error = goodput_error(&on(driver), &packets);
        assert!(error < 0.12, "{driver}: {error}");
    }
}

fn on_one_link(buffer: &str, flows: &[&str]) -> Outcome {
    let link = format!(r#"rate: "1000pkt/s", delay: "49.48ms", buffer: "{buffer}""#);

    run(&one_link(r#"duration: "100s", engine: Steady()"#, &link, flows))
}

#[test]
fn a_solution_that_overflows_a_buffer_is_reported() {
    for (buffer, expected) in [("60pkt", [].as_slice()), ("40pkt", &["line"])] {
        let summary =
            on_one_link(buffer, &[r#"source: Tcp(cc: Cubic, max_window: "150pkt")"#]).summary;

        assert_near(summary.links[0].mean_queue_packets.unwrap(), 50.0, 1e-5);
        assert_eq!(summary.steady.unwrap().overflowing_links, expected);
        assert_eq!(
            summary.warnings.iter().filter(|text| text.contains("overflows")).count(),
            expected.len()
        );
    }
}

#[test]
fn the_steady_state_follows_flows_that_start_and_stop() {
    let flows = [
        r#"source: Tcp(cc: FixedWindow("200pkt"))"#,
        r#"start: "20s", stop: "40s", count: 3, source: Tcp(cc: FixedWindow("200pkt"))"#,
        r#"start: "50s", source: Constant(rate: "400pkt/s")"#,
    ];
    let summary = on_one_link("unlimited", &flows).summary;

    for (flow, packets) in
        summary.flows.iter().zip([30_000.0 + 5000.0 + 30_000.0, 15_000.0, 20_000.0])
    {
        assert_near(flow.goodput_bps * 100.0 / 8000.0, packets, 1e-3);
    }
}

fn says(outcome: &Outcome, words: &str) -> bool {
    outcome.warnings.iter().any(|warning| warning.message.contains(words))
}

#[test]
fn a_short_flow_among_many_starts_is_exact_or_pointed_out() {
    let flows = [
        r#"count: 150, start_spread: "1s", source: Tcp(cc: FixedWindow("1pkt"))"#,
        r#"start: "50.1s", stop: "50.4s", source: Tcp(cc: FixedWindow("150pkt"))"#,
    ];
    let file = one_link(
        r#"duration: "100s", engine: Steady()"#,
        r#"rate: "1000pkt/s", delay: "5ms", buffer: "1s""#,
        &flows,
    );
    assert!(says(&run(&file), "rounded"));

    let outcome = run(&with(file, &[("warmup", "2s")]));
    assert_near(outcome.summary.flows[1].goodput_bps * 98.0 / 8000.0, 150.0, 1e-3);
    assert!(!says(&outcome, "rounded"));
}

#[test]
fn a_driver_answers_a_passing_overflow_but_not_a_lasting_one() {
    let flows = ["source: Tcp(cc: Reno)", r#"start: "1h", source: Tcp(cc: FixedWindow("300pkt"))"#];
    let link = r#"rate: "1000pkt/s", delay: "50ms", buffer: "1s", queue: Red(min_th: "10pkt", max_th: "40pkt", max_p: 0.0001)"#;
    let file = one_link(r#"duration: "100s", engine: Steady()"#, link, &flows);

    assert!(!says(&run(&file), "overflows"));
    assert!(says(&run(&with(file, &[("flows.*.start", "0s")])), "overflows RED's `max_th`"));
}

#[test]
fn flows_that_never_meet_do_not_add_up() {
    for source in [r#"Constant(rate: "600pkt/s")"#, r#"Tcp(cc: FixedWindow("60pkt"))"#] {
        let flows =
            [r#"stop: "40s""#, r#"start: "50s""#].map(|time| format!("{time}, source: {source}"));
        let outcome = on_one_link("50pkt", &flows.each_ref().map(String::as_str));

        assert_near(outcome.summary.links[0].utilization, 0.54, 1e-6);
        assert!(
            outcome
                .scaling
                .iter()
                .flat_map(|link| &link.points)
                .all(|point| point.queue_packets == 0.0)
        );
    }
}
