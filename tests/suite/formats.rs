//! The files in `tests/files`, each of which stands for a format or a quirk, and others of their kinds.

use std::path::Path;

use fluidsim::network::Description;
use fluidsim::{Error, Network};

use crate::common::{ENGINES, assert_near, refusal, with_files};
use crate::import::{DEFAULTS, assert_noted, links, topology, traffic};

fn sample(name: &str) -> String {
    std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/files").join(name))
        .unwrap()
}

/// A scenario whose `fields` may read the files `t` and `f`.
fn network(fields: &str, t: &str, f: &str) -> Result<Network, Error> {
    let scenario = format!(r#"(duration: "9s", {fields})"#);
    let (_folder, file) = with_files(&scenario, &[("t", t.as_bytes()), ("f", f.as_bytes())]);

    Network::from_file(&file)
}

/// The Mb/s of each direction of each link.
fn rates(found: &Description) -> Vec<f64> {
    found.link_details.iter().map(|own| (own.rate_bps / 1e3).round() / 1e3).collect()
}

#[test]
fn labels_give_the_sum_of_their_bundles_or_no_rate() {
    let found = topology(DEFAULTS, sample("labels.gml")).unwrap();
    let forward: Vec<f64> = rates(&found).into_iter().step_by(2).collect();

    assert_eq!(forward, [19_906.56, 4.096, 4311.04, 7.0, 89.472]);
    assert_eq!(found.link_details[0].from, "Zürich");
    assert_noted(&found, "only partly understood: `N*10Gbit/s`");
}

#[test]
fn the_zoos_other_attributes_do_not_hide_a_bundle() {
    for (attributes, megabits, note) in [
        (r#"LinkSpeed "10" LinkSpeedUnits "G" LinkLabel "10GEx4""#, 40_000.0, "of one line"),
        (r#"LinkSpeedRaw 1.0E9 LinkLabel "2x1 Gbps""#, 2000.0, "of one line"),
        (r#"LinkSpeedRaw 1.0E9 LinkLabel "Nx1 Gbps""#, 1000.0, "partly understood"),
        (r#"LinkType "STM-1" LinkLabel "NxSTM-1""#, 7.0, "partly understood"),
        (r#"rate "1Gbps" label "2x1GE""#, 1000.0, "default_delay"),
    ] {
        let text = format!(
            "graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 {attributes} ] ]"
        );
        let found = topology(DEFAULTS, text).unwrap();

        assert_eq!(rates(&found)[0], megabits, "{attributes}");
        assert_noted(&found, note);
    }
}

#[test]
fn parallel_directed_edges_pair_with_their_like() {
    let found = topology("", sample("parallel_directed.graphml")).unwrap();
    assert_eq!(rates(&found), [10_000.0, 10_000.0, 1.0, 1.0]);

    for (back, expected) in [
        ("b,a,2Mbps,5ms\nb,a,8Mbps,1ms", [8.0, 8.0, 2.0, 2.0]),
        ("b,a,1Mbps,5ms\nb,a,4Mbps,1ms", [8.0, 4.0, 2.0, 1.0]),
        ("b,a,4Mbps,7ms\nb,a,1Mbps,9ms", [8.0, 4.0, 2.0, 1.0]),
    ] {
        let text = format!("a,b,8Mbps,1ms\na,b,2Mbps,5ms\n{back}");
        assert_eq!(rates(&topology("directed: true", text).unwrap()), expected, "{back}");
    }
}

#[test]
fn an_edge_says_for_itself_whether_it_is_directed() {
    let text = sample("edge_directed.graphml");
    assert_eq!(rates(&topology("", &text).unwrap()), [50.0, 5.0]);

    let undirected = text.replace("\"undirected\"", "\"directed\"").replace("true", "false");
    for found in [topology("", undirected), topology("directed: false", &text)] {
        assert_eq!(rates(&found.unwrap()), [50.0, 50.0, 5.0, 5.0]);
    }
}

#[test]
fn hosts_with_two_links_do_not_forward() {
    // The way through host 1 is then the shorter.
    let text = sample("dual_homed.txt");
    let tempting = text.replace("100Gbps 1us", "100Gbps 9us");
    let flows = r#"topology: File(path: "t"),
        flows: [(name: "f", from: "0", to: "2", count: 20, source: Constant(rate: "10kbps"))]"#;

    for (text, engine) in [&text, &tempting].into_iter().flat_map(|t| ENGINES.map(|e| (t, e))) {
        for routing in ["Shortest", r#"BellmanFord(period: "1s")"#] {
            let fields = format!("{flows}, engine: {engine}, routing: {routing}");
            let network = network(&fields, text, "").unwrap();
            let flow = &network.describe().flow_details[0];
            assert_eq!((flow.path.join(" "), flow.paths), ("0 3 5 4 2".into(), 1));

            // Routers' advertisements are all that host 1 may send.
            let summary = network.run().unwrap().summary;
            let used = |name| summary.link(name).map_or(0.0, |link| link.utilization);
            assert!(used("1-4") < 0.1 * used("0-3"), "{engine} {routing}");
        }
    }

    let failing = format!(r#"{flows}, failures: [(link: "3-5", at: "1s")]"#);
    assert_noted(&network(&failing, &text, "").unwrap().describe(), "no way around");
}

#[test]
fn a_host_is_crossed_only_where_the_scenario_asks_for_it() {
    let text = sample("dual_homed.txt").replacen("6 3 6", "6 3 4", 1);
    let load =
        |fields: &str| network(&format!(r#"topology: File(path: "t"), {fields}"#), &text, "");
    let reno = "source: Tcp(cc: Reno)";

    for fields in [
        format!(r#"flows: [(from: "0", to: "2", {reno})]"#),
        format!("traffic: [(pattern: AllToAll, {reno})]"),
    ] {
        assert!(refusal(load(&fields)).message.contains("hosts do not forward"));
    }

    let behind = r#"links: [(from: "0", to: "pc", rate: "1Gbps", delay: "1us", buffer: "9ms")]"#;
    for (fields, path) in [
        (
            format!(r#"flows: [(from: "0", to: "2", path: ["0", "3", "1", "4", "2"], {reno})]"#),
            "0 3 1 4 2",
        ),
        (format!(r#"{behind}, flows: [(from: "pc", to: "1", {reno})]"#), "pc 0 3 1"),
    ] {
        assert_eq!(load(&fields).unwrap().describe().flow_details[0].path.join(" "), path);
    }
}

fn listed_flows(text: &str) -> Result<Network, Error> {
    let fields = r#"packet_size: "1000B", topology: File(path: "t"),
        traffic: [(pattern: FlowList(path: "f"), source: Tcp(cc: Reno))]"#;

    network(fields, &sample("dual_homed.txt"), text)
}

#[test]
fn a_flow_files_columns_tell_whose_it_is() {
    for (text, simulator, bytes, start) in [
        (&*sample("rdma_flows.txt"), "ns3-rdma", 5e6, 1.5),
        ("2\n0 2 3 7 2.0 8\n1 2 3 7 2.0 8", "ns3-rdma", 7000.0, 2.0),
        ("2\n0 2 3 7 0 8\n1 2 3 7 0 8", "ns3-rdma", 7000.0, 0.0),
        ("2\n0 2 3 100 4000 2.5\n1 2 3 100 4000.0 2.5", "HPCC", 4000.0, 2.5),
        ("2\n0 2 3 4000 2.5\n1 2 3 4000 2.5", "ConWeave", 4000.0, 2.5),
    ] {
        let network = listed_flows(text).unwrap();
        assert_noted(&network.describe(), &format!("{simulator}'s flows"));

        let transfers = network.run().unwrap().transfers;
        let rows: Vec<_> =
            transfers.iter().map(|own| (own.size_bytes, own.start_seconds)).collect();
        assert_eq!(rows, [(bytes, start); 2], "{text}");
    }

    for (text, line, cause) in [
        ("1\n0 2 3 5000 2 8", 2, "could be HPCC's"),
        ("2\n0 2 3 5000 2 8\n1 2 3 5000 9 8", 2, "could be HPCC's"),
        ("2\n0 2 3 5000 1.5 8\n1 2 3 5000 9 8", 3, "does not stop after"),
        ("2\n0 2 3 100 4000 2\n1 2 3 4000 2", 3, "5 columns"),
    ] {
        let error = refusal(listed_flows(text));
        assert!(error.message.contains(cause), "{error}");
        assert_eq!(error.location.unwrap().line, line);
    }
}

#[test]
fn a_topologys_counts_tell_whose_it_is() {
    let with_rates = sample("four_counts.txt").replacen("4\n", "4 10000000000 40000000000\n", 1);
    let with_bare_delays = sample("four_counts.txt").replace("us ", " ");
    let on_two_lines = sample("simai.txt").replacen("\n2 3", " 2\n2\n3", 1);

    for (text, simulator, nodes, gigabits) in [
        (sample("four_counts.txt"), "ns3-datacenter", 5, &[10.0, 10.0, 40.0, 40.0][..]),
        (with_bare_delays, "ns3-datacenter", 5, &[10.0, 10.0, 40.0, 40.0]),
        (with_rates, "ns3-datacenter", 5, &[10.0, 10.0, 40.0, 40.0]),
        (sample("bare_rates.txt"), "HPCC", 3, &[10.0, 10.0]),
        (sample("simai.txt"), "SimAI", 4, &[1600.0, 1600.0, 200.0, 200.0]),
        (on_two_lines, "SimAI", 4, &[1600.0, 1600.0, 200.0, 200.0]),
    ] {
        let fields = r#"topology: File(path: "t", delay_unit: "1us"),
            traffic: [(name: "t", pattern: AllToAll, by_pair: true, source: Tcp(cc: Reno))]"#;
        let found = network(fields, &text, "").unwrap().describe();

        assert_noted(&found, simulator);
        assert_eq!(found.nodes, nodes);
        assert_eq!(links(&found).iter().map(|link| link.1 / 1e3).collect::<Vec<_>>(), gigabits);

        // All but two nodes are switches.
        let flows: Vec<&str> = found.flow_details.iter().map(|flow| &*flow.name).collect();
        assert_eq!(flows, ["t:0-1", "t:1-0"]);
    }
}

#[test]
fn four_numbers_on_every_line_are_an_edge_list() {
    let found = topology(r#"rate_unit: "1Mbps", delay_unit: "1ms""#, "5 4 2 1\n0 1 2 3\n0 4 6 2");

    assert_eq!(links(&found.unwrap()), [("5-4", 2.0, 1.0), ("0-1", 2.0, 3.0), ("0-4", 6.0, 2.0)]);
    assert!(refusal(topology("", "3 1 1\n2\n0 2 100 2us 0")).message.contains("no unit"));
}

#[test]
fn a_listed_matrix_may_call_its_rates_as_a_link_does() {
    let fields = r#"links: [(from: "a", to: "b", rate: "1Gbps", delay: "1ms", buffer: "9ms")],
        traffic: [(pattern: Matrix(path: "f", unit: "1kbps"))]"#;

    for text in [&*sample("demands.txt"), "rate,a,b\na,0,3000\nb,2000,0"] {
        let flows = network(fields, "", text).unwrap().describe().flow_details;
        let offered = flows.iter().map(|flow| (&*flow.path[0], flow.offered_bps.unwrap().round()));
        assert_eq!(offered.collect::<Vec<_>>(), [("a", 3e6), ("b", 2e6)]);
    }

    let error = refusal(network(fields, "", "src dest amount\na b 3000"));
    assert!(error.message.contains("no column is named as the rate"), "{error}");
}

#[test]
fn a_square_matrix_is_read_by_its_names_in_any_order() {
    for table in [
        "Mb/s,h1,h0\nh0,5,0\nh1,0,3",
        "Mb/s,h1,Remark,h0\nh0,5,busy,0\nh1,0,,3",
        "h1,Mb/s,h0\n5,h0,\n,h1,3",
        "H1,H0,MB/S\n5,0,h0\n0,3,h1",
        "   h1 h0\nh0 5Mbps 0\nh1 0 3Mbps",
    ] {
        let flows = traffic(r#"pattern: Matrix(path: "f")"#, table).unwrap().flow_details;
        let offered = flows.iter().map(|flow| (&*flow.name, flow.offered_bps.unwrap().round()));

        assert_eq!(offered.collect::<Vec<_>>(), [("t:h0-h1", 5e6), ("t:h1-h0", 3e6)], "{table}");
    }
}

#[test]
fn a_column_of_mistyped_rates_is_not_taken_for_remarks() {
    let table = "Mb/s,h0,h1\nh0,0,O.5";

    assert!(refusal(traffic(r#"pattern: Matrix(path: "f")"#, table)).message.contains("O.5"));
}

#[test]
fn a_heading_in_capitals_is_of_bits_with_a_note() {
    for heading in ["RATE (MB/S)", "RATE_MB_S"] {
        let found = topology(DEFAULTS, format!("FROM,TO,{heading}\nx,y,8")).unwrap();

        assert_eq!(rates(&found), [8.0, 8.0]);
        assert_noted(&found, "`MB/S` was read as bits a second");
    }
    assert_eq!(rates(&topology(DEFAULTS, "from,to,rate (MB/s)\nx,y,8").unwrap()), [64.0, 64.0]);
}

fn traced(text: &str) -> Result<Network, Error> {
    let link = r#"links: [(from: "a", to: "b", rate: (trace: "t"), delay: "1ms", buffer: "1s")]"#;

    network(link, text, "")
}

/// Half a second at 2 Mb/s, and three quarters at 6.
#[test]
fn a_trace_of_seconds_and_megabits_is_read_as_pensieve_does() {
    for text in [&*sample("seconds_and_mbps.txt"), "\"70\",\"4\"\n70.5,2\n70.5,9\n71.25,6"] {
        let found = traced(text).unwrap().describe();

        assert_near(found.link_details[0].rate_bps, 4.4e6, 1e-3);
        assert_noted(&found, "Pensieve");
    }

    let spoilt = refusal(traced("#DIV/0!\t4.0\n0.5\t2.0\n1.25\t6.0"));
    assert!(spoilt.message.contains("`#DIV/0!` is not a number"), "{spoilt}");

    for (text, cause) in [
        ("0 3\n1 5\n2 4", "whole numbers"),
        ("0 1.5\n1000 2.5", "may not be seconds"),
        ("0.0 1\n1e-300 1", "may not be seconds"),
        ("0.0 1500000\n0.5 2500000", "may not be Mb/s"),
        ("0.0 1\n2.0 1\n1.0 1", "row 3: it is earlier"),
        ("0.0 1\n2.0", "row 2: it is not a time and a rate"),
        ("0.5 1", "no rate above zero"),
    ] {
        let error = refusal(traced(text));
        assert!(error.message.contains(cause) && error.help.contains("schedule"), "{error}");
    }
}

#[test]
fn networkx_may_have_any_delimiter() {
    let text = sample("comma.edgelist");
    let odd =
        "a\tb\t{'via': ['x', 'delay: 9'], \"it's\": 1, 'rate': '1Gbps', 'delay_ms': np.int64(2)}";

    for text in [&text, &text.replacen(',', ";", 2), odd] {
        let found = topology("", text).unwrap();

        assert_eq!(links(&found), [("a-b", 1000.0, 2.0)], "{text}");
        assert_noted(&found, "NetworkX");
    }
    assert_eq!(refusal(topology("", text + "b,c,{'rate'")).location.unwrap().line, 2);
}
