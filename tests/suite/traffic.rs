//! Traffic patterns, target loads and slowdowns.

use std::collections::HashSet;

use fluidsim::{Network, ScenarioFile};

use crate::common::{
    ENGINES, assert_near, describe, file, model, one_link, refusal, run, summarize, with,
    with_files,
};

/// Four racks of four hosts at 100 Mb/s, with uplinks of `fabric` in all.
fn fabric(fabric: u32, traffic: &str) -> ScenarioFile {
    file(&format!(
        r#"(duration: "2s", traffic: [(name: "t", {traffic}, source: Tcp(cc: Reno))],
            topology: LeafSpine(leaves: 4, spines: 2, hosts_per_leaf: 4, rate: "100Mbps",
                                fabric_rate: "{}Mbps", delay: "100us"))"#,
        fabric / 2
    ))
}

fn pairs(traffic: &str) -> Vec<(String, String)> {
    let flows = describe(&fabric(400, &format!("{traffic}, by_pair: true"))).flow_details;

    flows
        .iter()
        .map(|flow| (flow.path[0].clone(), flow.path[flow.path.len() - 1].clone()))
        .collect()
}

#[test]
fn patterns_make_their_pairs() {
    for (traffic, count, senders, receivers) in [
        ("pattern: AllToAll", 240, 16, 16),
        ("pattern: Permutation", 16, 16, 16),
        ("pattern: RandomPairs(pairs: 200)", 200, 16, 16),
        ("pattern: RandomPairs(pairs: 110)", 110, 16, 16),
        ("pattern: Incast(senders: 9)", 9, 9, 1),
        (r#"pattern: Incast(), to: "h3""#, 15, 15, 1),
        (r#"pattern: AllToAll, from: "h1*", to: ["h0..h2", "h1"]"#, 7 * 3 - 1, 7, 3),
        (r#"pattern: InOrder, from: "h0..h3", to: "h12..h15""#, 4, 4, 4),
    ] {
        let pairs = pairs(traffic);
        let (from, to): (HashSet<_>, HashSet<_>) = pairs.iter().cloned().unzip();

        assert!(pairs.iter().all(|(from, to)| from != to && from.starts_with('h')));
        assert_eq!(pairs.iter().collect::<HashSet<_>>().len(), pairs.len());
        assert_eq!((pairs.len(), from.len(), to.len()), (count, senders, receivers), "{traffic}");
    }
}

#[test]
fn traffic_that_makes_no_sense_is_refused() {
    for (traffic, cause) in [
        ("pattern: RandomPairs(pairs: 241)", "only 240 pairs"),
        ("pattern: RandomPairs()", "how many"),
        ("pattern: Incast(senders: 16)", "15 other hosts"),
        ("pattern: InOrder", "to itself"),
        (r#"pattern: Permutation, to: "h1*""#, "16 hosts"),
        (r#"pattern: AllToAll, from: "x*""#, "no node fits"),
        (r#"pattern: AllToAll, from: "h1", to: "h1""#, "no pair"),
        ("pattern: AllToAll, transfers: 5", "there are none"),
        ("pattern: AllToAll, count: 4000000000", "limit"),
        (r#"pattern: AllToAll, size: Fixed("1B"), arrivals: Poisson(load: 1e9)"#, "limit"),
        (r#"pattern: AllToAll, size: Fixed("1B"), arrivals: Poisson()"#, "either"),
    ] {
        let error = refusal(Network::from_file(&fabric(400, traffic)));
        assert!(error.message.contains(cause) && error.location.is_some(), "{error}");
    }
}

/// Twelve of a host's fifteen partners are in other racks.
#[test]
fn a_load_is_that_of_the_busiest_links() {
    let traffic = r#"pattern: AllToAll, size: Fixed("15kB"), arrivals: Poisson(load: 0.5)"#;

    for (uplinks, of_hosts, of_uplinks) in [(400, 0.5, 0.4), (160, 0.25, 0.5)] {
        let scenario = fabric(uplinks, traffic);
        let described = describe(&scenario).link_details;

        for engine in ENGINES {
            let summary = summarize(&with(scenario.clone(), &[("engine", engine)]));
            for (prefix, expected) in [("h", of_hosts), ("leaf", of_uplinks)] {
                let links = summary
                    .links
                    .iter()
                    .zip(&described)
                    .filter(|(own, _)| own.name.starts_with(prefix));
                links.clone().for_each(|(_, own)| assert_near(own.offered_load, expected, 1e-9));

                let mean = links.clone().map(|(own, _)| own.utilization).sum::<f64>()
                    / links.count() as f64;
                assert_near(mean, expected * (1.0 + 40.0 / 1500.0), 0.015);
            }
        }
    }
}

#[test]
fn an_incast_starts_its_senders_together() {
    let traffic = r#"pattern: Incast(senders: 5), size: Fixed("3kB"), arrivals: Poisson(rate: "99/s"), transfers: 50"#;
    let mut transfers = run(&fabric(400, traffic)).transfers;
    transfers.sort_by_key(|transfer| transfer.member);

    assert_eq!(transfers.len(), 50);
    for burst in transfers.chunks(5) {
        assert!(
            burst
                .iter()
                .all(|own| (own.to, own.start_seconds) == (burst[0].to, burst[0].start_seconds))
        );
        assert_eq!(burst.iter().map(|own| own.from).collect::<HashSet<_>>().len(), 5);
    }
}

/// Its routes are too many for the fluid engine to keep a stream for each.
#[test]
fn every_byte_of_many_short_lived_streams_is_counted_once() {
    let traffic = r#"pattern: AllToAll, size: Exponential(mean: "40kB"), arrivals: Poisson(load: 0.6), stop: "0.5s""#;

    for queue in ["DropTail", "FqCoDel()"] {
        let outcome =
            run(&with(fabric(400, traffic), &[("topology.queue", queue), ("duration", "9s")]));
        let (flow, links) = (&outcome.summary.flows[0], &outcome.summary.links);
        let bytes: f64 = outcome.transfers.iter().map(|transfer| transfer.size_bytes).sum();

        assert_eq!((flow.completed, flow.unfinished), (flow.count.into(), 0));
        assert_near(flow.goodput_bps * 9.0 / 8.0, bytes, 1e-3 * bytes);

        let uplinks = links.iter().step_by(2).filter(|link| link.name.starts_with('h'));
        let sent: f64 = uplinks.map(|link| link.utilization * 1e8 * 9.0 / 8.0).sum();
        assert_near(sent, flow.sent_packets * 1540.0, 0.01 * bytes);
    }
}

#[test]
fn a_lone_window_is_ideal_and_two_at_once_are_not() {
    let link = r#"rate: "1000pkt/s", delay: "1ms", buffer: "unlimited""#;
    let source = r#"source: Tcp(cc: FixedWindow("1000pkt"))"#;
    let flows = [
        format!(r#"size: Fixed("10kB"), {source}"#),
        format!(r#"start: "1s", count: 2, size: Fixed("500kB"), {source}"#),
    ];

    for engine in ENGINES {
        let top = format!(r#"duration: "5s", engine: {engine}"#);
        let sizes = summarize(&one_link(&top, link, &[&flows[0], &flows[1]])).sizes;

        assert_eq!(
            sizes.iter().map(|bucket| bucket.completed).collect::<Vec<_>>(),
            [1, 0, 2, 0, 0, 3]
        );
        assert_near(sizes[0].median_slowdown.unwrap(), 1.0, 1e-6);
        assert_near(sizes[2].p99_slowdown.unwrap(), 1002.04 / 502.04, 1e-3);
        assert_eq!((&*sizes[1].name, sizes[1].p99_slowdown), ("10kB to 100kB", None));
    }
}

#[test]
fn a_list_with_rates_or_names_has_a_flow_for_each_row() {
    let (_folder, file) = with_files(
        r#"(duration: "10s", topology: Dumbbell(pairs: 2, rate: "1Gbps", delay: "1ms"),
            traffic: [(name: "t", pattern: FlowList(path: "f.csv"), start: "1s")])"#,
        &[(
            "f.csv",
            b"name,from,to,rate,start,stop,count\nvideo,s0,r1,5Mbps,1,5,2\n,s1,r0,1Mbps,0,,",
        )],
    );
    let outcome = run(&file);

    assert_near(outcome.summary.flow("video").unwrap().goodput_bps, 4e6, 1e3);
    assert_near(outcome.summary.flow("t:s1-r0").unwrap().goodput_bps, 0.9e6, 1e3);

    let again = run(&ScenarioFile::from_text("saved.ron", &outcome.scenario.to_ron()));
    assert_eq!(again.summary.flows, outcome.summary.flows);
}

#[test]
fn the_engines_agree_on_completion_times_in_a_fabric_and_a_backbone() {
    let fabric = [("duration", "60ms"), ("warmup", "0s"), ("traffic.*.stop", "25ms")];
    let fabric = with(model("leaf_spine"), &fabric);
    let backbone = file(
        r#"(duration: "20s", topology: RandomBackbone(nodes: 20, rate: "100Mbps"),
            traffic: [(pattern: AllToAll, size: Pareto(mean: "100kB", shape: 1.5),
                       arrivals: Poisson(load: 0.6), stop: "10s", source: Tcp(cc: Cubic))])"#,
    );

    for scenario in [fabric, backbone] {
        let [fluid, packet] = ENGINES.map(|engine| {
            summarize(&with(scenario.clone(), &[("engine", engine)])).flows.remove(0)
        });

        assert_near(fluid.mean_fct_seconds.unwrap() / packet.mean_fct_seconds.unwrap(), 1.0, 0.1);
        assert_near(fluid.p99_fct_seconds.unwrap() / packet.p99_fct_seconds.unwrap(), 1.0, 0.2);
    }
}
