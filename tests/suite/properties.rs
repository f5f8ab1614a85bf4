//! Seeded random jobs, steps and controllers' constants, against bounds that must hold for all.

use fluidsim::{Network, Setup, Simulation};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

use crate::common::{ENGINES, file, one_link, summarize, with};
use crate::jobs::{on_both_engines, racks};

/// A way to change a run, with an amount from 1 to 999.
#[derive(Debug, Clone, Copy)]
enum Change {
    Window,
    Rate,
    Capacity,
}

fn controller() -> impl Strategy<Value = String> {
    (0..6, 0.02..0.98_f64, 1.01..20.0_f64).prop_map(|(kind, share, gain)| match kind {
        0 => format!("Aimd(increase: {gain}, decrease: {share})"),
        1 => format!("CubicWith(c: {gain}, beta: {share})"),
        2 => format!("BbrWith(high_gain: {gain}, down_gain: {share}, cwnd_gain: {gain})"),
        3 => format!("Bbr3With(up_gain: {gain}, beta: {share}, headroom: {share})"),
        4 => format!("DctcpWith(g: {share})"),
        _ => format!(r#"VegasWith(alpha: "{share}pkt", beta: "{gain}pkt")"#),
    })
}

proptest! {
    #![proptest_config(Config {
        cases: 40,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 100,
        ..Config::default()
    })]

    #[test]
    fn a_collective_on_a_lossless_fabric_ends_without_a_drop_and_within_its_hosts_rate(
        shape in [1..4_u32, 1..3_u32, 2..5_u32],
        work in select(&["AllReduce(", "AllReduce(algorithm: Tree, ", "AllReduce(algorithm: HalvingDoubling, ", "AllGather(", "AllToAll("][..]),
        kilobytes in 1..2000,
        multipath in select(&["PerFlow", "Spray"][..]),
        seed in 0..1000,
    ) {
        let job = format!(r#"(work: {work}size: "{kilobytes}kB"), repeat: 2, shuffle: true, source: Roce(cc: Dcqcn()))"#);
        let text = racks(shape, &format!("seed: {seed}, multipath: {multipath}, jobs: [{job}]"));

        for summary in on_both_engines(&file(&text)) {
            let job = &summary.jobs[0];

            prop_assert_eq!((job.completed, job.unfinished), (2, 0));
            prop_assert!(job.bus_bandwidth_bps.unwrap() <= 100e9, "{job:?}");
            prop_assert!(summary.links.iter().all(|link| link.dropped_packets == Some(0.0)));
        }
    }

    #[test]
    fn whatever_is_steered_a_link_keeps_to_its_capacity_and_the_steps_add_up(
        engine in select(&ENGINES[..]),
        steps in prop::collection::vec((select(&[Change::Window, Change::Rate, Change::Capacity][..]), 1..1000_u32, 0.01..1.0_f64), 1..12),
    ) {
        let link = r#"rate: "1000pkt/s", delay: "20ms", buffer: "50pkt""#;
        let flows = [r#"name: "tcp", source: Tcp(cc: Reno)"#, r#"name: "udp", source: Constant(rate: "9pkt/s")"#];
        let network = Network::from_file(&one_link(&format!(r#"duration: "12s", engine: {engine}"#), link, &flows));
        let mut simulation = Simulation::new(network.unwrap(), Setup::default().with_variable_link("line", None)).unwrap();
        let (mut capacity, mut sent, mut dropped) = (0.0, 0.0, 0.0);

        for (change, amount, seconds) in steps {
            let rate = format!("{amount}pkt/s").parse().unwrap();
            match change {
                Change::Window => simulation.set_window("tcp", amount.into()).map(drop),
                Change::Rate => simulation.set_rate("udp", rate).map(drop),
                Change::Capacity => simulation.set_capacity("line", rate),
            }
            .unwrap();
            simulation.advance_to(simulation.time() + seconds).unwrap();

            let reading = simulation.link("line").unwrap();
            capacity += reading.capacity_bps * seconds / 8000.0;
            sent += reading.throughput_bps * seconds / 8000.0;
            dropped += reading.dropped_packets;

            // A packet counts once it has begun to leave.
            prop_assert!(sent <= capacity + 1.0 && (0.0..=50.0).contains(&reading.queue_packets), "{reading:?}");
        }

        let summary = simulation.finish().unwrap().summary;
        prop_assert!((summary.links[0].dropped_packets.unwrap() - dropped).abs() <= 1.0);
    }

    #[test]
    fn with_any_constants_a_controller_finishes_its_transfers_no_faster_than_the_link(
        cc in controller(),
        engine in select(&ENGINES[..]),
        stack in select(&["Classic", "Linux"][..]),
    ) {
        let link = r#"rate: "1000pkt/s", delay: "10ms", buffer: "30pkt", loss: 0.003"#;
        let flow = format!(r#"count: 2, size: Fixed("1000pkt"), source: Tcp(cc: {cc})"#);
        let file = with(one_link(r#"duration: "300s""#, link, &[&flow]), &[("engine", engine), ("stack", stack)]);
        let flow = summarize(&file).flows.remove(0);

        prop_assert_eq!(flow.completed, 2);
        prop_assert!(flow.max_fct_seconds.unwrap() >= 2.0 * 0.99, "{flow:?}");
    }
}
