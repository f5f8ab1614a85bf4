//! The fluid engine against the packet engine, where one mechanism decides, and its warnings.

use fluidsim::{Outcome, ScenarioFile, Summary};

use crate::common::{ENGINES, assert_near, file, one_link, run, with};

/// Three groups of `count` flows at different distances from a link of 100 Mb/s.
fn dumbbell(access: &str, buffer: u32, count: u32) -> ScenarioFile {
    let hosts = [("s1", 10), ("s2", 25), ("s3", 45)];
    let links = hosts.map(|(host, delay)| {
        format!(
            r#"(from: "{host}", to: "a", rate: "{access}", delay: "{delay}ms", buffer: "500pkt")"#
        )
    });
    let flows = hosts.map(|(host, _)| {
        format!(r#"(from: "{host}", to: "b", count: {count}, start_spread: "2s", source: Tcp(cc: Reno))"#)
    });

    let text = format!(
        r#"(duration: "100s", warmup: "20s",
            links: [(from: "a", to: "b", rate: "100Mbps", delay: "10ms", buffer: "{buffer}pkt"), {}],
            flows: [{}])"#,
        links.join(","),
        flows.join(","),
    );
    file(&text)
}

/// Holds the first engine's `figure` to within `share` of the second's.
fn assert_alike(file: &ScenarioFile, figures: &[(Figure, f64)]) {
    let [first, second] =
        ENGINES.map(|engine| run(&with(file.clone(), &[("engine", engine)])).summary);

    for (figure, share) in figures {
        assert_near(figure(&first), figure(&second), share * figure(&second));
    }
}

type Figure = fn(&Summary) -> f64;

const UTILIZATION: Figure = |summary| summary.links[0].utilization;
const QUEUE: Figure = |summary| summary.links[0].mean_queue_packets.unwrap();
const DROPS_PER_CUT: Figure = |summary| {
    let cuts: u64 = summary.flows.iter().filter_map(|flow| flow.window_cuts).sum();
    summary.links[0].dropped_packets.unwrap() / cuts as f64
};

/// Smooth senders would all be hit at once, and drain the queue by a third more.
#[test]
fn trains_make_an_overflow_fall_on_few_flows() {
    assert_alike(&dumbbell("1Gbps", 100, 20), &[(QUEUE, 0.1), (DROPS_PER_CUT, 0.15)]);
}

/// Senders that read its queue too early would bunch, and leave it idle.
#[test]
fn a_bottleneck_behind_a_slow_access_link_clocks_its_senders() {
    assert_alike(&dumbbell("150Mbps", 60, 10), &[(UTILIZATION, 0.02), (QUEUE, 0.15)]);
}

/// The timer is little longer than this round trip, and must not run out during a cut's pause.
#[test]
fn a_single_loss_on_a_long_path_needs_no_time_out() {
    let link = r#"rate: "5Mbps", delay: "90ms", buffer: "60pkt", queue: Red(min_th: "8pkt", max_th: "40pkt")"#;
    let file = one_link(r#"duration: "600s", warmup: "50s""#, link, &["source: Tcp(cc: Reno)"]);
    let flow = &run(&file).summary.flows[0];

    assert!(flow.window_cuts > Some(20) && flow.timeouts <= Some(1), "{flow:?}");
}

/// A train that began on one path ends on another.
#[test]
fn a_flow_keeps_its_pace_when_its_route_changes() {
    let triangle = file(
        r#"(duration: "20s", routing: BellmanFord(),
            links: [(from: "a", to: "b", rate: "10Mbps", delay: "5ms", buffer: "60pkt"),
                    (from: "a", to: "c", rate: "10Mbps", delay: "3ms", buffer: "60pkt"),
                    (from: "c", to: "b", rate: "10Mbps", delay: "3ms", buffer: "60pkt")],
            flows: [(from: "a", to: "b", count: 5, start_spread: "1s", source: Tcp(cc: Reno))])"#,
    );

    assert_alike(&triangle, &[(|summary| summary.flows[0].goodput_bps, 0.1)]);
}

fn advises_packets(outcome: &Outcome, reason: &str) -> bool {
    let mut warnings = outcome.warnings.iter();

    warnings
        .any(|warning| warning.help.contains("--engine packet") && warning.message.contains(reason))
}

#[test]
fn the_fluid_engine_says_where_it_is_weak() {
    const BULK: &str = r#"count: 4, start_spread: "1s", source: Tcp(cc: Reno)"#;
    const INCAST: &str = r#"count: 40, size: Fixed("64kB"), source: Tcp(cc: Reno)"#;

    let file = |buffer: &str, flows: &[&str]| {
        let link = format!(r#"rate: "10Mbps", delay: "30ms", buffer: "{buffer}""#);
        one_link(r#"duration: "60s""#, &link, flows)
    };
    let back = format!(r#"name: "back", {BULK}"#);
    let two_way =
        with(file("25pkt", &[BULK, &back]), &[("flows.back.from", "b"), ("flows.back.to", "a")]);
    let crowded = with(file("25pkt", &[BULK]), &[("flows.a-b.count", "60")]);

    // A transfer's slow start overflows a buffer that is a twentieth of the bandwidth-delay product.
    let pages = r#"size: Fixed("500kB"), arrivals: Poisson(rate: "2/s"), source: Tcp(cc: Reno)"#;
    let idle = with(
        file("30pkt", &[BULK, pages]),
        &[("links.line.rate", "100Mbps"), ("warmup", "5s"), ("flows.a-b.count", "1")],
    );

    for (file, reason) in [
        (idle, "bursts that collide"),
        (file("12pkt", &[BULK]), "only a few packets"),
        (file("50pkt", &[INCAST]), "timed out"),
        (two_way, "both directions"),
        (crowded, "mean window"),
    ] {
        assert!(advises_packets(&run(&file), reason), "{reason}");
        assert!(!advises_packets(&run(&with(file, &[("engine", "Packet()")])), ""));
    }

    assert!(!advises_packets(&run(&file("50pkt", &[BULK])), ""));
}

/// Routes that can change make every packet wait for its own event at every hop.
#[test]
fn the_packet_engines_batches_change_no_figure() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/reference/cases/mesh_red.ron");
    let short = [("engine", "Packet()"), ("duration", "8s"), ("warmup", "1s")];
    let batched = with(fluidsim::ScenarioFile::read(path).unwrap(), &short);
    let late_failure = [("failures", r#"[(link: "n0-n1", at: "100s")]"#)];

    let [batched, single] =
        [batched.clone(), with(batched, &late_failure)].map(|file| run(&file).summary);
    assert!(batched.events < single.events);
    assert_eq!((batched.links, batched.flows), (single.links, single.flows));
}
