//! Input past a limit is refused by name, and what is within the limits is not.

use std::fs::File;

use fluidsim::{Network, ScenarioFile};

use crate::common::{describe, file, model, refusal, with, with_files};

const TOPOLOGY: &str =
    r#"(duration: "1s", topology: File(path: "net", default_rate: "1Mbps", default_delay: "1ms"))"#;

#[track_caller]
fn assert_refused(file: &ScenarioFile, limit: &str) {
    let error = refusal(Network::from_file(file));

    assert!(error.message.contains("limit") && error.message.contains(limit), "{error}");
    assert!(error.location.unwrap().excerpt.chars().count() < 260);
}

#[test]
fn a_scenario_that_asks_for_too_much_is_refused() {
    let shape = r#"rate: 1Gbps, delay: 1ms, buffer: 9pkt"#;
    let (size, arrivals) = (("flows.src1.size", "Fixed(1pkt)"), "flows.src1.arrivals");

    for (overrides, limit) in [
        (&[("duration", "1e11s")][..], "10,000,000,000"),
        (&[("flows.src1.count", "4000000000")], "50,000,000"),
        (&[size, (arrivals, "Poisson(rate: 1e12/s)")], "arrivals a second"),
        (&[size, (arrivals, "Poisson(load: 1e5)")], "piling up"),
        (&[("topology", &format!("FatTree(k: 1000, {shape})"))], "2,000,000"),
        (&[("topology", &format!("Dumbbell(pairs: 4000000000, {shape})"))], "links"),
        (
            &[
                ("topology", &format!("FatTree(k: 110, {shape})")),
                ("traffic", "[(pattern: AllToAll, source: Tcp(cc: Reno))]"),
            ],
            "50,000,000",
        ),
        (
            &[
                ("topology", &format!("Dumbbell(pairs: 8000, {shape})")),
                ("traffic", "[(pattern: AllToAll, source: Tcp(cc: Reno))]"),
            ],
            "makes 64,000,001 flows",
        ),
        (&[("links.own.classes", &format!("[{}]", "(name: a),".repeat(65)))], "classes on a link"),
        (&[size, ("flows.src1.application", "Page(objects: 100001)")], "objects in a page"),
        (&[("engine", "Fluid(sample: 1000)"), ("flows.src1.count", "2000000000")], "to be sampled"),
        (
            &[(
                "jobs",
                r#"[(hosts: ["src", "dst"], work: AllReduce(size: "2000TB"), source: Tcp(cc: Reno))]"#,
            )],
            "bytes in a collective",
        ),
        (&[("topology", "RandomBackbone(nodes: 900000, rate: 1Gbps)")], "times links"),
        (
            &[
                ("topology", &format!("Dumbbell(pairs: 5000, {shape})")),
                ("routing", "BellmanFord()"),
            ],
            "BellmanFord",
        ),
        (
            &[
                ("topology", &format!("Dumbbell(pairs: 2000, {shape})")),
                ("traffic", "[(pattern: AllToAll, by_pair: true, source: Tcp(cc: Reno))]"),
            ],
            "by name",
        ),
    ] {
        assert_refused(
            &with(with(model("red_bottleneck"), &[("links.bottleneck.name", "own")]), overrides),
            limit,
        );
    }

    assert_refused(&file(&"(".repeat(1_000_000)), "nesting");
    assert_refused(&file(&format!("(links: [{}])", "(),".repeat(2_000_001))), "2,000,000 links");
}

#[test]
fn ten_million_flows_are_within_the_limits() {
    let file = with(model("red_bottleneck"), &[("flows.src1.count", "10000000")]);

    assert_eq!(describe(&file).flow_details[0].count, 10_000_000);
}

#[test]
fn an_imported_file_that_asks_for_too_much_is_refused() {
    let entity = |value: &str, uses| {
        format!(r#"<!DOCTYPE g [<!ENTITY a "{value}">]><graphml>{}</graphml>"#, "&a;".repeat(uses))
    };

    for (text, limit) in [
        ("4000000000 0 1\n0 1 1Gbps 1us 0".into(), "nodes"),
        ("2 0 4000000000\n0 1 1Gbps 1us 0".into(), "links"),
        ("a,b\n".repeat(2_001_000), "links"),
        (format!("graph [ {}", "edge [] ".repeat(2_000_001)), "links"),
        ("<edge />".repeat(2_000_001), "links"),
        ("graph [ ".repeat(99), "nesting"),
        ("<graph>".repeat(99), "nesting"),
        ("a,".repeat(6_000_000), "bytes in a line"),
        (entity(&"x".repeat(10_000), 10_000), "XML entities"),
        (entity("&a;", 1), "XML entity"),
    ] {
        assert_refused(&with_files(TOPOLOGY, &[("net", text.as_bytes())]).1, limit);
    }
}

#[test]
fn a_modest_entity_and_arrows_in_attributes_are_read() {
    let edges = r#"<edge id="a->b" source="&x;" target="b"/><!-- <open> -->"#.repeat(99);
    let nodes = r#"<node id="a"/><node id="b"/>"#;
    let text = format!(
        r#"<!DOCTYPE g [<!ENTITY x "a">]><graphml><graph>{nodes}{edges}</graph></graphml>"#
    );

    assert_eq!(describe(&with_files(TOPOLOGY, &[("net", text.as_bytes())]).1).links, 99);
}

#[test]
fn a_huge_file_is_refused_unread() {
    let (folder, file) = with_files(TOPOLOGY, &[]);
    let path = folder.path().join("net");
    File::create(&path).unwrap().set_len(300_000_001).unwrap();

    assert_refused(&file, "300,000,000 bytes");
    assert!(refusal(ScenarioFile::read(path)).message.contains("200,000,000 bytes"));
}
