//! Changes to a topology's links, buffers in bandwidth-delay products, and totals.

use fluidsim::study::{Axis, Goal, Question, Sweep, Workers};
use fluidsim::{Network, ScenarioFile};

use crate::common::{
    ENGINES, assert_near, describe, file, one_link, refusal, summarize, with, with_files,
};

fn racks(rest: &str) -> ScenarioFile {
    file(&format!(
        r#"(duration: "1s", {rest}
            topology: LeafSpine(leaves: 2, spines: 2, hosts_per_leaf: 1, rate: "10Mbps", delay: "1ms",
                                queue: Red(min_th: "20pkt", max_th: "60pkt")),
            flows: [(from: "h0", to: "h1", source: Constant(rate: "6Mbps"))])"#
    ))
}

/// Those of the directions that are not at 10 Mb/s.
fn changed_rates(file: &ScenarioFile) -> Vec<(String, f64)> {
    let rates = describe(file)
        .link_details
        .into_iter()
        .map(|link| (link.name, (link.rate_bps / 1e6).round()));

    rates.filter(|(_, rate)| *rate != 10.0).collect()
}

fn both(name: &str, rate: f64) -> [(String, f64); 2] {
    [(name.into(), rate), (format!("{name}:reverse"), rate)]
}

#[test]
fn later_changes_win_whether_they_are_written_or_set() {
    let expected = [both("leaf0-spine0", 20.0), both("leaf0-spine1", 30.0)].concat();
    let written = racks(
        r#"adjust: [(links: "leaf0-*", rate: "20Mbps"), (links: ["spine1-leaf0"], rate: "30Mbps")],"#,
    );
    let set =
        with(racks(""), &[("links.leaf0-*.rate", "20Mbps"), ("links.leaf0-spine1.rate", "30Mbps")]);
    let mixed = with(
        racks(r#"adjust: [(links: "leaf0-*", rate: "20Mbps"),],"#),
        &[("links.leaf0-spine1.rate", "30Mbps")],
    );
    let saved = file(&Network::from_file(&set).unwrap().scenario().to_ron());

    for file in [written, set, mixed, saved] {
        assert_eq!(changed_rates(&file), expected);
    }
}

#[test]
fn a_part_of_a_value_is_set_in_a_copy_of_the_topologys() {
    let changes = [
        ("links.h0-leaf0.queue.max_p", "50%"),
        ("links.h0-leaf0.queue.w_q", "0.5"),
        ("links.h0-leaf0.reverse.rate", "1Mbps"),
    ];
    let file = with(racks(""), &changes);
    let fluidsim::scenario::Queue::Red(red) = file.scenario().unwrap().adjust[0].queue.unwrap()
    else {
        panic!()
    };

    assert_eq!((red.max_p, red.w_q, red.min_th), (0.5, 0.5, "20pkt".parse().unwrap()));
    assert_eq!(changed_rates(&file), [("h0-leaf0:reverse".into(), 1.0)]);
}

#[test]
fn an_added_link_leaves_the_topologys_its_name() {
    let added = racks(
        r#"links: [(from: "leaf0", to: "spine0", rate: "50Mbps", delay: "1ms", buffer: "9ms")],"#,
    );
    let notes = Network::from_file(&added).unwrap().notes().join("\n");
    assert!(notes.contains("`leaf0-spine0-2`"), "{notes}");

    let changed = with(added, &[("links.leaf0-spine0.rate", "20Mbps")]);
    assert_eq!(
        changed_rates(&changed),
        [both("leaf0-spine0-2", 50.0), both("leaf0-spine0", 20.0)].concat()
    );
}

#[test]
fn a_change_that_cannot_hold_is_refused_at_its_override() {
    for (key, value, cause) in [
        ("links.leaf9-*.rate", "1Mbps", "no link fits `leaf9-*`"),
        ("links.h0-leaf0.rate", "0Mbps", "`rate` is zero"),
        ("links.h0-leaf0.weight", "0", "`weight` of 0"),
        ("links.leaf0-h0.loss", "1%", "the other way round"),
    ] {
        let error = refusal(Network::from_file(&with(racks(""), &[(key, value)])));

        assert!(error.message.contains(cause), "{error}");
        assert_eq!(error.location.unwrap().excerpt, format!("{key}={value}"));
    }
}

#[test]
fn a_sweep_varies_a_topologys_link_and_that_may_be_its_goal() {
    let axis = Axis::parse("links.h1-leaf1.rate", "12Mbps,4Mbps,8Mbps,0.02Gbps").unwrap();
    let folder = tempfile::tempdir().unwrap();
    let results =
        Sweep::new(racks(""), vec![axis], 1).unwrap().run(&folder, &mut Workers::default());

    let conditions =
        ["totals.dropped_packets < 1", "max_utilization < 70%"].map(|own| own.parse().unwrap());
    let question =
        Question::new(Some(Goal::Minimize("rate".into())), conditions.into(), Vec::new());
    assert_eq!(
        results.unwrap().unwrap().summarize(&question).unwrap().best.unwrap().values,
        ["12Mbps"]
    );
}

#[test]
fn a_product_is_of_the_mean_round_trip_of_the_flows_that_cross_the_link() {
    let file = file(
        r#"(duration: "1s", packet_size: "1250B", ack_size: "1B",
            links: [(from: "a", to: "b", rate: "1Gbps", delay: "10ms", buffer: "0.5bdp"),
                    (from: "far", to: "a", rate: "100Gbps", delay: "40ms", buffer: "1ms")],
            flows: [(from: "a", to: "b", count: 3, source: Tcp(cc: Reno)), (from: "far", to: "b", source: Tcp(cc: Reno))])"#,
    );

    let expected = 0.5 * 1e5 * (3.0 * 0.02 + 0.1) / 4.0;
    describe(&file).link_details[..2]
        .iter()
        .for_each(|link| assert_near(link.buffer_packets.unwrap(), expected, 1.0));
}

#[test]
fn a_load_may_be_in_percent() {
    let flow = r#"size: Fixed("1kB"), arrivals: Poisson(load: "30%"), source: Tcp(cc: Reno)"#;
    let line =
        one_link(r#"duration: "1s""#, r#"rate: "1Mbps", delay: "1ms", buffer: "1s""#, &[flow]);

    assert_near(describe(&line).link_details[0].offered_load, 0.3, 1e-9);
}

#[test]
fn totals_add_up_a_matrix_on_both_engines() {
    let (_folder, file) = with_files(
        r#"(duration: "20s", warmup: "2s", traffic: [(name: "all", pattern: Matrix(path: "m.csv"))],
            links: [(from: "a", to: "b", rate: "10Mbps", delay: "1ms", buffer: "20pkt"),
                    (from: "b", to: "c", rate: "10Mbps", delay: "1ms", buffer: "20pkt")])"#,
        &[("m.csv", b"from,to,rate\na,b,16Mbps\nc,a,4Mbps\n")],
    );

    for engine in ENGINES {
        let summary = summarize(&with(file.clone(), &[("engine", engine)]));
        let (totals, item) = (summary.totals.unwrap(), &summary.traffic[0]);

        assert_near(totals.goodput_bps, 14e6, 0.05e6);
        assert_near(totals.dropped_packets.unwrap(), 18.0 * 500.0, 100.0);
        assert_near(totals.max_utilization, 1.0, 1e-3);
        assert_eq!(
            (item.name.as_str(), item.flows, item.goodput_bps),
            ("all", 2, totals.goodput_bps)
        );
        assert_near(item.loss_share.unwrap(), 0.3, 0.005);
    }
}
