//! What runs cost, in counts that do not vary: events and allocations.

use std::ops::ControlFlow;

use fluidsim::{Network, Recording, ScenarioFile};

use crate::common::{file, model, one_link, run, summarize, with};

#[test]
fn the_cost_follows_round_trips_and_not_packets() {
    let events = |rate: &str| {
        let link = format!(r#"rate: "{rate}", delay: "50ms", buffer: "50ms""#);
        let flows = r#"count: 50, start_spread: "1s", source: Tcp(cc: Reno)"#;
        run(&one_link(r#"duration: "100s""#, &link, &[flows])).summary.events
    };

    // 50 flows make at most 50,000 round trips, and a train has two ends.
    assert!(events("1Gbps") < 105_000 && events("100Gbps") < 105_000);
}

#[test]
fn the_steady_event_loop_does_not_allocate() {
    let allocations = |engine: &str, duration: &str| {
        let scenario = with(model("parking_lot"), &[("engine", engine), ("duration", duration)]);
        let network = Network::from_file(&scenario).unwrap();
        let count = allocation_counter::measure(|| {
            network.run_with(&Recording::Nothing, |_| ControlFlow::Continue(())).unwrap();
        });
        count.count_total
    };

    // A queue may still find a new longest length. Each flow's sample of delays takes minutes to fill.
    let unreviewed = "Fluid(bypass_idle: false, skip_settled: false)";
    assert!(allocations(unreviewed, "3000s") <= allocations(unreviewed, "600s") + 5);

    // A long run is reviewed at most once in 8,000 events, and only that allocates.
    let events = summarize(&with(model("parking_lot"), &[("duration", "600s")])).events;
    let extra = allocations("Fluid()", "600s") - allocations(unreviewed, "600s");
    assert!(extra < 20 * events / 8000, "{extra} in {events} events");
}

/// Each limit is about a tenth above the count. Lower it when the engine needs fewer.
#[test]
fn the_fluid_engine_keeps_to_its_events_on_the_timed_cases() {
    for (case, most) in [
        ("red_one_flow", 8_500),
        ("mesh_red", 660_000),
        ("speed_1g", 215_000),
        ("speed_10g", 780_000),
    ] {
        let path = format!("{}/tests/reference/cases/{case}.ron", env!("CARGO_MANIFEST_DIR"));
        let events = run(&ScenarioFile::read(path).unwrap()).summary.events;

        assert!(events <= most, "{case} took {events} events");
    }
}

/// Each limit is again about a tenth above the count.
#[test]
fn the_fluid_engine_keeps_to_its_events_on_a_backbone_and_a_fabric() {
    let backbone = r#"(duration: "3s", topology: RandomBackbone(nodes: 100, rate: "10Gbps"),
        traffic: [(pattern: RandomPairs(pairs: 1000), count: 2, start_spread: "1s", source: Tcp(cc: Cubic))])"#;
    let fabric = r#"(duration: "0.1s", packet_size: "4096B",
        topology: FatTree(k: 8, rate: "400Gbps", delay: "1us", buffer: "4MB", queue: Threshold(mark_above: "60pkt")),
        traffic: [(pattern: Permutation, size: Fixed("300MB"), source: Tcp(cc: Dctcp, ecn: true, min_rto: "5ms"))])"#;

    for (text, most) in [(backbone, 285_000), (fabric, 1_020_000)] {
        let events = summarize(&file(text)).events;

        assert!(events <= most, "{events} events for {text}");
    }
}

#[test]
fn every_controller_and_queue_costs_about_as_many_events_as_reno_and_drop_tail() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/reference/cases/speed_1g.ron");
    let events = |overrides: &[(&str, &str)]| {
        run(&with(ScenarioFile::read(path).unwrap(), overrides)).summary.events
    };
    let plain = events(&[]);

    for cc in ["Cubic", "Bbr", "Dctcp", "Vegas"] {
        assert!(events(&[("flows.*.source.cc", cc)]) < 2 * plain, "{cc}");
    }
    for (queue, most) in [("CoDel()", 2), ("Pie()", 2), ("FqCoDel()", 3)] {
        assert!(events(&[("links.bottleneck.queue", queue)]) < most * plain, "{queue}");
    }
}

#[test]
fn ten_times_the_flows_or_transfers_take_ten_times_the_events() {
    let events = |scale: u32, flows: &dyn Fn(u32) -> String| {
        let link = format!(r#"rate: "{}Mbps", delay: "20ms", buffer: "20ms""#, 100 * scale);
        let flows = format!("{}, source: Tcp(cc: Reno)", flows(scale));
        run(&one_link(r#"duration: "20s""#, &link, &[&flows])).summary.events
    };

    let bulk = |scale| format!(r#"count: {}, start_spread: "1s""#, 20 * scale);
    let transfers = |scale| {
        format!(r#"size: Exponential(mean: "100kB"), arrivals: Poisson(rate: "{}/s")"#, 60 * scale)
    };

    assert!(events(10, &bulk) < 11 * events(1, &bulk));
    assert!(events(10, &transfers) < 11 * events(1, &transfers));
}
