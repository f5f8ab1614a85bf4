//! The generated shapes, and routing over equal paths.

use fluidsim::network::Description;
use fluidsim::{Network, ScenarioFile};

use crate::common::{ENGINES, assert_near, describe, file, refusal, summarize, with};

const LINK: &str = r#"rate: "1Gbps", delay: "1ms""#;

fn shape(topology: &str, rest: &str) -> ScenarioFile {
    file(&format!(r#"(duration: "1s", topology: {}, {rest})"#, topology.replace("LINK", LINK)))
}

fn flows_on(found: &Description, prefix: &str) -> Vec<u64> {
    let links = found.link_details.iter().filter(|link| link.from.starts_with(prefix));

    links.map(|link| link.flows).filter(|&flows| flows > 0).collect()
}

#[test]
fn shapes_have_their_textbook_sizes() {
    for (topology, nodes, links) in [
        ("Dumbbell(pairs: 5, LINK)", 12, 11),
        ("ParkingLot(hops: 3, LINK)", 12, 11),
        ("LeafSpine(leaves: 4, spines: 3, hosts_per_leaf: 5, LINK)", 27, 32),
        ("FatTree(k: 6, LINK)", 54 + 45, 162),
        (r#"RandomBackbone(nodes: 50, degree: 3.2, rate: "1Gbps")"#, 50, 80),
        (r#"RandomBackbone(nodes: 6, degree: 5, rate: "1Gbps")"#, 6, 15),
    ] {
        let found = describe(&shape(topology, ""));
        assert_eq!(
            (found.nodes, found.links, found.connected_parts),
            (nodes, links, 1),
            "{topology}"
        );
    }
}

#[test]
fn impossible_shapes_are_refused_before_they_are_made() {
    for (topology, cause) in [
        ("FatTree(k: 5, LINK)", "`k` of 5"),
        ("FatTree(k: 4000000000, LINK)", "limit"),
        ("Dumbbell(pairs: 0, LINK)", "`pairs` is zero"),
        ("LeafSpine(leaves: 99999, spines: 99999, hosts_per_leaf: 99999, LINK)", "limit"),
        (r#"RandomBackbone(nodes: 9, degree: 1, rate: "1Gbps")"#, "`degree`"),
    ] {
        let error = refusal(Network::from_file(&shape(topology, "")));
        assert!(error.message.contains(cause) && error.location.is_some(), "{error}");
    }
}

#[test]
fn a_backbone_follows_its_own_seed() {
    let backbone = shape(r#"RandomBackbone(nodes: 20, rate: "1Gbps")"#, "");
    let links = |key| describe(&with(backbone.clone(), &[(key, "2")])).link_details;

    assert_eq!(links("seed"), describe(&backbone).link_details);
    assert_ne!(links("topology.seed"), describe(&backbone).link_details);
}

#[test]
fn a_parking_lot_has_one_long_pair_and_one_for_each_hop() {
    let lot =
        shape("ParkingLot(hops: 3, LINK)", "traffic: [(pattern: InOrder, source: Tcp(cc: Reno))]");
    let found = describe(&lot);
    let hops = found.link_details.iter().filter(|link| link.name.starts_with("hop"));

    assert_eq!(hops.map(|link| link.flows).collect::<Vec<_>>(), [2, 0, 2, 0, 2, 0]);
}

#[test]
fn links_add_to_a_topology() {
    let rest = format!(
        r#"links: [(from: "extra", to: "left", {LINK}, buffer: "9pkt")],
           flows: [(from: "extra", to: "r1", source: Tcp(cc: Reno))]"#
    );

    assert_eq!(
        describe(&shape("Dumbbell(pairs: 2, LINK)", &rest)).flow_details[0].path,
        ["extra", "left", "right", "r1"]
    );
}

/// Hashing that is the same at each tier would use only some of the cores.
#[test]
fn flows_between_pods_spread_over_every_core() {
    let flows = r#"flows: [(from: "h0", to: "h127", count: 16000, source: Tcp(cc: Reno))]"#;
    let tree = shape("FatTree(k: 8, LINK)", flows);
    let shares = flows_on(&describe(&tree), "core");

    assert_eq!(shares.len(), 16);
    shares.iter().for_each(|&flows| assert_near(flows as f64, 1000.0, 120.0));
    assert_ne!(flows_on(&describe(&with(tree, &[("seed", "2")])), "core"), shares);
}

#[test]
fn each_arrival_of_a_flow_takes_its_own_path() {
    let flows = r#"flows: [(from: "h0", to: "h1", size: Fixed("15kB"), arrivals: Poisson(load: 0.4), source: Tcp(cc: Reno))]"#;
    let fabric = shape("LeafSpine(leaves: 2, spines: 2, hosts_per_leaf: 1, LINK)", flows);

    for engine in ENGINES {
        let summary = summarize(&with(fabric.clone(), &[("engine", engine)]));
        for link in ["leaf0-spine0", "leaf0-spine1"] {
            assert_near(summary.link(link).unwrap().utilization, 0.2, 0.02);
        }
    }
}
