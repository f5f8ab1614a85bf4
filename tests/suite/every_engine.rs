//! Seeded random networks on all six engines: each run ends, conserves volume and has no NaN.

use fluidsim::scenario::Engine;
use fluidsim::{Network, Outcome};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::common::file;

const HOPS: usize = 3;

/// A chain of links, with only what the engine of this `name` models.
fn chain(name: &str) -> impl Strategy<Value = String> + use<> {
    let (window, reno) = (r#"source: Tcp(cc: FixedWindow("9pkt"))"#, "source: Tcp(cc: Reno)");
    let transfers = r#"size: Exponential(mean: "20pkt"), arrivals: Poisson(rate: "2/s"), source: Tcp(cc: Reno)"#;
    let (tail, red) = ("DropTail", r#"Red(min_th: "2pkt", max_th: "9pkt")"#);

    let (queues, workloads) = match name {
        "steady" => (vec![red], vec![reno, window]),
        "calculus" | "stepped" => (vec![tail], vec![reno]),
        "flow" => (vec![tail], vec![transfers]),
        _ => (vec![tail, red], vec![reno, window, transfers]),
    };

    let link = (select(&[30, 200, 2000][..]), select(&[0, 2, 40][..]), 10..200, select(queues));
    let flow = (0..=HOPS, 1..=HOPS, 1..5, 0..8, select(workloads));
    let parts = (prop::collection::vec(link, HOPS), prop::collection::vec(flow, 1..5), 0..1000);

    parts.prop_map(|(links, flows, seed)| {
        let links = links.iter().enumerate().map(|(node, (rate, delay, buffer, queue))| {
            format!(
                r#"(from: "{node}", to: "{}", rate: "{rate}pkt/s", delay: "{delay}ms",
                    buffer: "{buffer}pkt", queue: {queue}),"#,
                node + 1
            )
        });
        let flows = flows.iter().map(|(from, step, count, start, workload)| {
            let to = (from + step) % (HOPS + 1);
            format!(
                r#"(from: "{from}", to: "{to}", count: {count}, start: "{start}s", stop: "20s",
 {workload}),"#
            )
        });

        let (links, flows): (String, String) = (links.collect(), flows.collect());
        format!(r#"(duration: "20s", seed: {seed}, links: [{links}], flows: [{flows}])"#)
    })
}

fn check(outcome: &Outcome, network: &Network) -> Result<(), TestCaseError> {
    let (summary, description) = (&outcome.summary, network.describe());
    let everything = format!("{summary:?} {:?}", outcome.transfers);
    prop_assert!(!everything.contains("NaN") && !everything.contains(": inf"), "{summary:?}");

    let mut points = outcome.series.iter().flat_map(|series| &series.points);
    prop_assert!(points.all(|point| (point.min + point.mean + point.max).is_finite()));

    let packets = |bps: f64| bps * summary.simulated_seconds / 12_000.0;
    for flow in &summary.flows {
        let accounted = packets(flow.goodput_bps) + flow.dropped_packets.unwrap_or(0.0);
        prop_assert!(flow.goodput_bps >= 0.0 && accounted <= flow.sent_packets + 1e-6, "{flow:?}");
    }

    // Fluid within an open publishing window is not yet assigned to either side of its link.
    let is_settled = summary.engine != "fluid" || summary.simulated_seconds > 20.0;

    // What arrived has crossed every link on its way, and no link sends more than it can.
    for (index, (link, details)) in summary.links.iter().zip(&description.link_details).enumerate()
    {
        let crossing = summary.flows.iter().zip(&outcome.scenario.flows).filter(|(_, flow)| {
            let [from, to] = [&flow.from, &flow.to].map(|node| node.parse::<usize>().unwrap());
            (if index % 2 == 0 { from..to } else { to..from }).contains(&(index / 2))
        });
        let delivered: f64 = crossing.map(|(flow, _)| packets(flow.goodput_bps)).sum();

        prop_assert!(link.utilization <= 1.0 + 1e-6, "{link:?}");
        prop_assert!(
            !is_settled || delivered <= packets(link.utilization * details.rate_bps) + 1e-3,
            "{delivered} {link:?}"
        );
    }

    Ok(())
}

#[test]
fn random_networks_end_conserve_volume_and_have_no_nan() {
    for engine in Engine::all() {
        let config = Config {
            cases: 60,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            max_shrink_iters: 200,
            ..Config::default()
        };

        let result = TestRunner::new(config).run(&chain(engine.name()), |text| {
            let mut file = file(&text);
            file.choose_engine(engine.name())?;

            for duration in ["20s", "200s"] {
                file.set("duration", duration)?;
                let network = Network::from_file(&file)?;
                check(&network.run()?, &network)?;
            }
            Ok(())
        });
        result.unwrap_or_else(|error| panic!("{}: {error}", engine.name()));
    }
}
