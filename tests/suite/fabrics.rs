//! RoCE, shared buffers, PFC, spraying, and runs that end with their work.

use fluidsim::outcome::LinkSummary;
use fluidsim::{Network, ScenarioFile, Summary, output};

use crate::common::{
    assert_near, file, model, one_link, refusal, run, summarize, with, with_files,
};
use crate::jobs::{on_both_engines, racks};

const ROCE: &str = "Roce(cc: Dcqcn())";
const DCTCP: &str = r#"Tcp(cc: Dctcp, ecn: true, min_rto: "5ms")"#;

fn sum(summary: &Summary, figure: impl Fn(&LinkSummary) -> Option<f64>) -> f64 {
    summary.links.iter().filter_map(figure).sum()
}

fn drops(summary: &Summary) -> f64 {
    sum(summary, |link| link.dropped_packets)
}

fn permutation(source: &str) -> ScenarioFile {
    file(&format!(
        r#"(duration: "auto", packet_size: "4000B", multipath: Spray,
            topology: FatTree(k: 4, rate: "100Gbps", delay: "1us", queue: Threshold(mark_above: "60pkt")),
            traffic: [(pattern: Permutation, size: Fixed("8MB"), source: {source})])"#
    ))
}

#[test]
fn sprayed_over_a_fat_tree_every_transfer_goes_at_the_hosts_rate() {
    let least = 8e6 * 8.0 / 100e9;

    for (source, most) in [(ROCE, 1.04), (r#"Constant(rate: "100Gbps")"#, 1.03)] {
        for summary in on_both_engines(&permutation(source)) {
            let flow = &summary.flows[0];
            let slowest = flow.max_fct_seconds.unwrap() / least;

            assert!((1.0..most).contains(&slowest), "{source} on {}: {slowest}", summary.engine);
            assert_near(flow.sent_packets, 16.0 * 2000.0, 0.01);
        }
    }

    // TCP loses some time in slow start, and none to the reordering.
    for summary in on_both_engines(&permutation(DCTCP)) {
        assert_near(summary.flows[0].mean_fct_seconds.unwrap() / least, 1.15, 0.1);
        assert_eq!((drops(&summary), summary.flows[0].repeated_packets), (0.0, Some(0.0)));
    }

    let hashed = summarize(&with(permutation(ROCE), &[("multipath", "PerFlow")]));
    assert!(hashed.flows[0].max_fct_seconds.unwrap() > 1.9 * least);
}

/// Each node splits evenly, so the path that forks again carries quarters.
#[test]
fn spraying_splits_at_each_node() {
    let links: String = ["a-b", "a-c", "b-d", "b-e", "c-f", "d-z", "e-z", "f-z"]
        .map(|ends| {
            format!(
                r#"(from: "{}", to: "{}", rate: "10Gbps", delay: "1us", buffer: "1MB"),"#,
                &ends[..1],
                &ends[2..]
            )
        })
        .concat();
    let file = file(&format!(
        r#"(duration: "10ms", multipath: Spray, links: [{links}],
            flows: [(from: "a", to: "z", source: Constant(rate: "8Gbps"))])"#
    ));

    for summary in on_both_engines(&file) {
        for (name, share) in [("a-b", 0.4), ("c-f", 0.4), ("b-d", 0.2), ("e-z", 0.2)] {
            assert_near(summary.link(name).unwrap().utilization, share, 0.005);
        }
    }
}

#[test]
fn with_pfc_and_no_circle_nothing_is_dropped() {
    for source in [ROCE, DCTCP, r#"Constant(rate: "90Gbps")"#] {
        for multipath in ["PerFlow", "Spray"] {
            let incast =
                format!(r#"traffic: [(pattern: Incast(), size: Fixed("1MB"), source: {source})]"#);
            let file = with(
                file(&racks([3, 2, 4], &incast)),
                &[("switches.0.buffer", "1MB"), ("multipath", multipath)],
            );

            let runs = on_both_engines(&file);
            for summary in &runs {
                assert_eq!((drops(summary), summary.flows[0].completed), (0.0, 11), "{source}");
            }

            let [fluid, packet] =
                runs.map(|summary| sum(&summary, |link| Some(link.paused_seconds)));
            assert!(packet > 1e-3, "{source}: {packet}");
            assert_near(fluid / packet, 1.0, 0.2);
        }
    }
}

#[test]
fn pauses_hold_a_transfer_to_an_idle_host() {
    let roomy = with(model("pfc_victim"), &[("switches.0.buffer", "64MiB")]);

    for (held, free) in
        on_both_engines(&model("pfc_victim")).into_iter().zip(on_both_engines(&roomy))
    {
        let time = |summary: &Summary| summary.flow("victim").unwrap().mean_fct_seconds.unwrap();
        let paused = |summary: &Summary| summary.link("h0-leaf0").unwrap().paused_seconds;

        assert!(time(&held) > 1.2 * time(&free), "{} and {}", time(&held), time(&free));
        assert!(paused(&held) > 0.0 && paused(&free) == 0.0);
    }
}

/// Each of n congested ports gets αB/(1 + nα) (Choudhury and Hahne, 1998).
#[test]
fn congested_ports_share_a_buffer_by_dynamic_thresholds() {
    for (ports, alpha) in [(1, 1.0), (3, 1.0), (2, 0.25), (3, 4.0)] {
        let flow = |from: u32| {
            format!(
                r#"(from: "h{}", to: "h{}", source: Constant(rate: "80Gbps")),"#,
                from + 3,
                from / 2
            )
        };
        let flows = format!("flows: [{}]", (0..2 * ports).map(flow).collect::<String>());
        let switches = format!("[(buffer: 1000pkt, alpha: {alpha})]");
        let file = with(
            file(&racks([1, 1, 9], &flows)),
            &[("duration", "2ms"), ("warmup", "1ms"), ("switches", &switches)],
        );

        for summary in on_both_engines(&file) {
            let (link, expected) = (
                summary.link("h0-leaf0:reverse").unwrap(),
                1000.0 * alpha / (1.0 + f64::from(ports) * alpha),
            );
            assert_near(link.mean_queue_packets.unwrap(), expected, 0.02 * expected);
            assert_near(link.dropped_packets.unwrap(), 60e9 / 32e3 * 1e-3, 80.0);
        }
    }
}

#[test]
fn a_shared_buffer_bounds_tcps_queue_too() {
    let flows = r#"flows: [(from: "h1", to: "h0", source: Tcp(cc: Reno, stack: Linux)),
                           (from: "h2", to: "h0", source: Tcp(cc: Reno, stack: Linux))]"#;
    let changes = [
        ("duration", "40ms"),
        ("warmup", "10ms"),
        ("switches", "[(buffer: 100pkt)]"),
        ("topology.rate", "10Gbps"),
    ];
    let file =
        with(with(file(&racks([1, 1, 3], flows)), &changes), &[("topology.queue", "DropTail")]);

    for summary in on_both_engines(&file) {
        let link = summary.link("h0-leaf0:reverse").unwrap();
        assert_near(link.max_queue_packets.unwrap(), 50.0, 1.0);
        assert!(link.utilization > 0.95 && link.dropped_packets > Some(0.0), "{link:?}");
    }
}

/// Five switches in a circle, each of whose hosts sends to the next but one.
#[test]
fn a_deadlock_is_named_and_its_work_is_given_up() {
    let each = |line: &dyn Fn(u32) -> String| (0..5).map(line).collect::<String>();
    let link = |from: String, to: String| {
        format!(
            r#"(from: "{from}", to: "{to}", rate: "100Gbps", delay: "1us", buffer: "unlimited"),"#
        )
    };
    let links = each(&|own| {
        link(format!("h{own}"), format!("s{own}"))
            + &link(format!("s{own}"), format!("s{}", (own + 1) % 5))
    });
    let flows = each(&|own| {
        format!(
            r#"(from: "h{own}", to: "h{}", size: Fixed("50MB"), source: {ROCE}),"#,
            (own + 2) % 5
        )
    });
    let file = file(&format!(
        r#"(duration: "auto", links: [{links}], flows: [{flows}], switches: [(nodes: "s*", buffer: "1MB", pfc: true)])"#
    ));

    for summary in on_both_engines(&file) {
        let warning = summary.warnings.iter().find(|own| own.contains("deadlock since"));
        let warning =
            warning.unwrap_or_else(|| panic!("{}: {:?}", summary.engine, summary.warnings));

        assert!(warning.contains("`s0-s1`, `s1-s2`, `s2-s3`, `s3-s4`, `s4-s0`"), "{warning}");
        assert!(summary.warnings.iter().any(|own| own.contains("work was not done")));
        assert_eq!((summary.partial, drops(&summary)), (false, 0.0));
    }
}

/// Each loss costs the packets of one round trip, so the goodput is 1/(1 + pN) of the link.
#[test]
fn after_a_loss_roce_goes_back_n() {
    let link = r#"rate: "8Gbps", delay: "50us", buffer: "1MB", loss: 0.002"#;
    let source = r#"source: Roce(cc: Dcqcn(), timeout: "200us")"#;

    for summary in on_both_engines(&one_link(r#"duration: "0.5s""#, link, &[source])) {
        let flow = &summary.flows[0];
        assert_near(flow.goodput_bps / 8e9, 1.0 / (1.0 + 0.002 * 102.0), 0.02);
        assert_near(
            flow.repeated_packets.unwrap() / flow.dropped_packets.unwrap(),
            102.0 / 1.2,
            6.0,
        );
    }
}

#[test]
fn roce_survives_an_overflow_and_an_outage() {
    let incast = format!(r#"traffic: [(pattern: Incast(), size: Fixed("400kB"), source: {ROCE})]"#);
    let lossy = with(file(&racks([2, 2, 4], &incast)), &[("switches", "[(buffer: 200kB)]")]);
    let failing = with(
        file(&racks([2, 2, 4], &incast)),
        &[("failures", "[(link: leaf0-spine0, at: 10us, reroute_after: 1ms)]")],
    );

    for summary in on_both_engines(&lossy).into_iter().chain(on_both_engines(&failing)) {
        let flow = &summary.flows[0];
        let delivered = flow.goodput_bps * summary.simulated_seconds / 32e3;

        assert!(flow.completed == 7 && drops(&summary) > 0.0, "{flow:?}");
        assert_near(delivered, 700.0, 0.5);
    }
}

#[test]
fn an_automatic_duration_ends_with_the_work_whatever_else_goes_on() {
    let link = r#"rate: "8Mbps", delay: "10ms", buffer: "1000pkt""#;
    let flows = [
        r#"size: Fixed("1MB"), start: "1s", source: Constant(rate: "4Mbps")"#,
        r#"source: Constant(rate: "1Mbps")"#,
    ];

    for multipath in ["PerFlow", "Spray"] {
        let file = one_link(&format!(r#"duration: "auto", multipath: {multipath}"#), link, &flows);

        for summary in on_both_engines(&file) {
            assert_near(summary.simulated_seconds, 3.01, 0.05);
            assert_near(
                summary.simulated_seconds,
                1.0 + summary.flows[0].mean_fct_seconds.unwrap(),
                1e-9,
            );
            assert_near(summary.flows[1].goodput_bps, 1e6, 0.04e6);
            assert!(!summary.partial && summary.warnings.is_empty(), "{:?}", summary.warnings);
        }
    }

    let endless = refusal(Network::from_file(&one_link(r#"duration: "auto""#, link, &flows[1..])));
    assert!(endless.message.contains("there is none"), "{endless}");
}

#[test]
fn an_automatic_duration_is_saved_as_such_and_its_series_fill_the_run() {
    let transfers = r#"size: Fixed("100kB"), arrivals: Poisson(rate: "5/s"), stop: "20s", source: Tcp(cc: Cubic)"#;
    let outcome = run(&one_link(
        r#"duration: "auto""#,
        r#"rate: "8Mbps", delay: "10ms", buffer: "50pkt""#,
        &[transfers],
    ));
    let again = summarize(&file(&outcome.scenario.to_ron()));

    assert_eq!((outcome.summary.flows[0].unfinished, &again.flows), (0, &outcome.summary.flows));
    assert!(outcome.series.iter().any(|series| (1000..=2000).contains(&series.points.len())));
}

#[test]
fn hpccs_files_run_as_they_are() {
    let files: [(&str, &[u8]); 2] = [
        (
            "topology.txt",
            b"4 1 3\n0\n0 1 100Gbps 0.001ms 0\n0 2 100Gbps 0.001ms 0\n0 3 100Gbps 0.001ms 0\n",
        ),
        ("flow.txt", b"2\n2 1 3 100 300000 2\n3 1 3 100 300000 2\n"),
    ];
    let scenario = format!(
        r#"(duration: "auto", packet_size: "1048B", header_size: "48B",
            topology: File(path: "topology.txt", queue: Ramp(min_th: "400kB", max_th: "1600kB", max_p: 0.2)),
            switches: [(buffer: "32MiB", pfc: true)], traffic: [(pattern: FlowList(path: "flow.txt"), source: {ROCE})])"#
    );
    let (_folder, file) = with_files(&scenario, &files);

    for summary in on_both_engines(&file) {
        assert_near(summary.flows[0].goodput_bps, 4.8e6 / (600.0 * 83.84e-9 + 4.1e-6), 0.2e9);
    }
}

#[test]
fn what_cannot_model_a_fabric_says_so_by_name() {
    let plain = one_link(
        r#"duration: "1s""#,
        r#"rate: "8Gbps", delay: "1ms", buffer: "50pkt""#,
        &["source: Tcp(cc: Reno)"],
    );

    for (key, value, name) in [
        ("flows.a-b.source", ROCE, "`Roce`"),
        ("switches", r#"[(nodes: "a", buffer: "1MB")]"#, "`switches`"),
        ("multipath", "Spray", "`multipath: Spray`"),
        ("links.line.queue", "Ramp(min_th: 5pkt, max_th: 9pkt, max_p: 0.1)", "`Ramp`"),
        ("jobs", "[(work: AllGather(size: 1MB), source: Tcp(cc: Reno))]", "`jobs`"),
    ] {
        let network = |changes: &[_]| {
            Network::from_file(&with(with(plain.clone(), &[(key, value)]), changes)).unwrap()
        };

        for engine in ["steady", "calculus", "stepped", "flow"] {
            assert!(refusal(network(&[("engine", engine)]).check_engine()).message.contains(name));
        }
        assert!(refusal(output::ns2_script(&network(&[]))).message.contains(name));

        let shaped = [("links.line.shaper", "(rate: 1Gbps, burst: 1ms)"), ("engine", "packet")];
        let error = refusal(network(&shaped[..1]).check_engine());
        assert!(error.message.contains("`shaper`") && error.message.contains(name), "{error}");
        assert!(network(&shaped).check_engine().is_ok());
    }
}

#[test]
fn a_switch_that_cannot_work_is_refused() {
    for (switches, cause) in [
        ("[(buffer: 100kB, pfc: true)]", "headroom"),
        ("[(buffer: 1MB, alpha: 0)]", "`alpha` is zero"),
        (r#"[(buffer: "1MB"), (nodes: "leaf0", buffer: "2MB")]"#, "two entries"),
        (r#"[(nodes: "tor*", buffer: "1MB")]"#, "no node fits"),
    ] {
        let error =
            refusal(Network::from_file(&with(model("all_reduce"), &[("switches", switches)])));
        assert!(error.message.contains(cause), "{error}");
    }
}

/// Links that lag still hold fluid then, which the receivers are given all the same.
#[test]
fn a_run_may_end_with_the_last_ack_of_many_short_transfers() {
    let linux = r#"source: Tcp(cc: Cubic, stack: Linux, min_rto: "1ms")"#;
    let summary = summarize(&file(&format!(
        r#"(duration: "auto", warmup: "100us", seed: 202,
            topology: Rails(servers: 3, gpus_per_server: 2, rate: "25Gbps", server_rate: "200Gbps", delay: "1us",
                            buffer: "4MB", queue: Threshold(mark_above: "20pkt")),
            traffic: [(pattern: RandomPairs(), size: Exponential(mean: "50kB"), arrivals: Poisson(load: 0.4),
                       transfers: 100, {linux}),
                      (pattern: Incast(), size: Fixed("10kB"), start_spread: "50us", {linux})])"#
    )));

    assert!(summary.flows.iter().all(|flow| flow.unfinished == 0));
}

/// Only the ACK of a transfer's last packet matters, and each loss of that costs a time-out.
#[test]
fn roce_waits_for_its_timer_when_the_last_ack_is_lost() {
    let file = file(&format!(
        r#"(duration: "auto",
            links: [(from: "a", to: "b", rate: "100Gbps", delay: "1us", buffer: "1MB", reverse: (loss: 0.2))],
            flows: [(from: "a", to: "b", size: Fixed("15kB"), count: 1000, start_spread: "1s", source: {ROCE})])"#
    ));

    for summary in on_both_engines(&file) {
        assert_near(summary.flows[0].mean_fct_seconds.unwrap(), 4e-3 * 0.2 / 0.8, 0.2e-3);
        assert_near(drops(&summary), 0.2 * 1000.0 * 10.0, 200.0);
    }
}

#[test]
fn the_pauses_between_switches_are_recorded() {
    let outcome = run(&model("pfc_victim"));
    let mut paused = outcome.series_of(fluidsim::outcome::Metric::Paused);

    assert!(paused.any(|series| series.name == "leaf0-spine0"));
}
