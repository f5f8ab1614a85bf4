//! Other tools' files, with the quirks that real ones have.

use fluidsim::network::Description;
use fluidsim::{Error, Network};

use crate::common::{assert_near, refusal, with_files};

fn load(fields: &str, contents: &[u8]) -> Result<Description, Error> {
    let (_folder, file) = with_files(&format!(r#"(duration: "9s", {fields})"#), &[("f", contents)]);

    Ok(Network::from_file(&file)?.describe())
}

pub fn topology(options: &str, contents: impl AsRef<[u8]>) -> Result<Description, Error> {
    load(&format!(r#"topology: File(path: "f", {options})"#), contents.as_ref())
}

/// Each link's name, Mb/s and milliseconds.
pub fn links(found: &Description) -> Vec<(&str, f64, f64)> {
    let rounded = |value: f64| (value * 100.0).round() / 100.0;
    let links = found.link_details.iter().step_by(2);

    links
        .map(|own| (&*own.name, rounded(own.rate_bps / 1e6), rounded(own.delay_seconds * 1e3)))
        .collect()
}

#[track_caller]
pub fn assert_noted(found: &Description, words: &str) {
    assert!(found.notes.iter().any(|note| note.contains(words)), "{words}: {:?}", found.notes);
}

pub const DEFAULTS: &str = r#"default_rate: "7Mbps", default_delay: "3ms""#;

/// A quarter of the equator is 10,007.5 km, or 50.04 ms.
const GML: &str = r#"Creator "me" # a comment
graph [ directed 0 stats [ nodes 6 node [ id 99 ] ]
  node [ id 70 label "A&B" Longitude 0 Latitude 0 ]
  node [ id 3 label "Valpara&#237;so" Longitude -90.0 Latitude 0.0 ]
  node [ id 4 label "Twin" lon -90 lat 0 ]
  node [ id 5 label "Twin" hyperedge 1 ]
  node [ id 6 label "Alone" ]
  edge [ source 70 target 3 id "e0" LinkLabel "OC-192c" ]
  edge [ source 3 target 70 LinkSpeed "2.5" LinkSpeedUnits "G" LinkSpeedRaw 2500000000.0 ]
  edge [ source 3 target 4 LinkLabel "2-34 Mbit/s" ]
  edge [ source 4 target 5 LinkLabel "Dark Blue" ]
  edge [ source 5 target 70 dist 400 LinkLabel "OC3 and below/STM1" ]
  edge [ source 5 target 5 ]
]"#;

const GRAPHML: &str = r#"<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key attr.name="Longitude" for="node" id="d1"/><key attr.name="Latitude" for="node" id="d0"/>
  <key attr.name="label" for="node" id="d2"/><key attr.name="LinkSpeedRaw" for="edge" id="d4"/>
  <key attr.name="LinkLabel" for="edge" id="d3"><default>OC-192c</default></key>
  <key attr.name="dist" for="edge" id="d5"/>
  <graph edgedefault="undirected">
    <node id="70"><data key="d2">A&amp;B</data><data key="d0">0</data><data key="d1">0</data></node>
    <node id="3"><data key="d2">Valparaíso</data><data key="d0">0</data><data key="d1">-90</data></node>
    <node id="4"><data key="d2">Twin</data><data key="d0">0</data><data key="d1">-90</data></node>
    <node id="5"><data key="d2">Twin</data></node><node id="6"><data key="d2">Alone</data></node>
    <edge source="70" target="3"/>
    <edge source="3" target="70"><data key="d4">2500000000.0</data></edge>
    <edge source="3" target="4"><data key="d3">2-34 Mbit/s</data></edge>
    <edge source="4" target="5"><data key="d3">Dark Blue</data></edge>
    <edge source="5" target="70"><data key="d3">OC3 and below/STM1</data><data key="d5">400</data></edge>
    <edge source="5" target="5"/>
  </graph>
</graphml>"#;

#[test]
fn gml_and_graphml_give_the_same_network_and_say_what_was_assumed() {
    for text in [GML, GRAPHML] {
        let found = topology(DEFAULTS, text).unwrap();

        assert_eq!((found.nodes, found.connected_parts), (5, 2));
        assert_eq!(
            links(&found),
            [
                ("A&B-Valparaíso", 9953.28, 50.04),
                ("Valparaíso-A&B", 2500.0, 50.04),
                ("Valparaíso-Twin#4", 7.0, 0.0),
                ("Twin#4-Twin#5", 7.0, 3.0),
                ("Twin#5-A&B", 155.52, 2.0),
            ]
        );
        assert_near(found.link_details[0].buffer_seconds.unwrap(), 0.1, 1e-12);

        for words in
            ["for 2 of 5 links", "for 1 of 5 links", "1 self-loop", "lacks `Alone`", "Twin#4"]
        {
            assert_noted(&found, words);
        }
    }
}

#[test]
fn a_missing_default_is_named() {
    let help = |options| refusal(topology(options, GML)).help;

    assert!(help("").contains("default_rate") && help("").contains("default_delay"));
    assert!(!help(r#"default_rate: "1Gbps""#).contains("default_rate"));
    assert!(!help(r#"default_delay: "1ms""#).contains("default_delay"));
}

#[test]
fn a_scenario_can_place_a_files_node() {
    let fields = r#"topology: File(path: "f", default_rate: "1Gbps"),
        nodes: [(name: "Twin#5", latitude: 90, longitude: 0)]"#;

    assert_eq!(links(&load(fields, GML.as_bytes()).unwrap())[3].2, 50.04);
}

#[test]
fn opposite_directed_edges_are_one_link() {
    let text = r#"graph [ directed 1 node [ id 0 ] node [ id 1 ] node [ id 2 ]
        edge [ source 0 target 1 capacity 1.0E8 delay 2 ] edge [ source 1 target 2 capacity 5.0E6 delay 1 ]
        edge [ source 1 target 0 capacity 1.0E7 delay 2 ] ]"#;
    assert!(refusal(topology("", text)).help.contains("delay_unit"));

    let found = topology(r#"delay_unit: "1ms""#, text).unwrap();
    assert_eq!(links(&found), [("0-1", 100.0, 2.0), ("1-2", 5.0, 1.0)]);
    assert_near(found.link_details[1].rate_bps, 1e7, 1e-3);
    assert_noted(&found, "read as bit/s");
}

#[test]
fn hpcc_files_hold_what_they_declare() {
    let network = b"4 1 2\r\n0\r\n0 1 100Gbps 0.01ms 0\r\n0 2 25Gbps 20000ns 0.001\r\n0 9 1Gbps 1ms 0\r\nFirst line: node #\r\n";
    let flows = b"2\n2 1 3 100 3000 2\n1 2 3 100 6000 2.5\n7 1 3 100 1 2\n\nPlease order them";
    let (_folder, file) = with_files(
        r#"(duration: "9s", topology: File(path: "t"),
            traffic: [(pattern: FlowList(path: "f"), source: Tcp(cc: Reno))])"#,
        &[("t", network), ("f", flows)],
    );
    let network = Network::from_file(&file).unwrap();
    let found = network.describe();

    assert_eq!((found.nodes, found.flows), (4, 2));
    assert_eq!(links(&found), [("0-1", 1e5, 0.01), ("0-2", 25e3, 0.02)]);
    assert_eq!(found.link_details[3].loss, 0.001);
    assert_noted(&found, "declares 2 flows, so the 2 lines");

    let transfers = network.run().unwrap().transfers;
    let rows: Vec<_> =
        transfers.iter().map(|own| (own.from, own.to, own.start_seconds, own.size_bytes)).collect();
    assert_eq!(rows, [(2, 1, 2.0, 3000.0), (1, 2, 2.5, 6000.0)]);
}

#[test]
fn a_spreadsheets_csv_reads_as_a_clean_one() {
    let clean = "from,to,rate,delay\nZürich,St Gallen,2500Mbps,1.5ms\nSt Gallen,Bern,10Mbps,12ms\n";
    let utf16 = |text: &str| {
        [0xfeff].into_iter().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect()
    };

    let variants: [Vec<u8>; 9] = [
        clean.into(),
        utf16(&clean.replace(',', "\t").replace('\n', "\r\n")),
        clean.chars().map(|c| c as u8).collect(),
        clean.replace('ü', "u\u{308}").replace("\nSt Gallen", "\nST GALLEN").into(),
        "Links, 2024;;;\n;;;\nSOURCE;TARGET;BANDWIDTH (MBPS);LATENCY [MS]\nZürich;St Gallen;2.500;1,5\n;;;\nSt Gallen;Bern;10;12\n".into(),
        "sep=|\ndelay_us|note|dst|src|capacity_gbps\n1500|x|St Gallen|Zürich|2.5\n12000||Bern|St Gallen|10 Mb/s\n".into(),
        ",,,,\n,From,To,Speed,Delay\n,,,kbit/s,ms\n,Zürich,St Gallen,\"2,500,000\",1.5\n# spare\n,St Gallen,Bern,\"10,000\",12\n".into(),
        "Zürich \"St Gallen\" 2.5Gbps 1.5ms\n\"St Gallen\"   Bern 10Mbps 12ms".into(),
        "a,b,bw,length (km)\nZürich,St Gallen,2.5 Gb/s,300\nSt Gallen,Bern,10Mbps,2400\n".into(),
    ];

    for text in variants {
        let found = topology("", &text).unwrap_or_else(|error| panic!("{error}"));
        assert_eq!(
            links(&found),
            [("Zürich-St Gallen", 2500.0, 1.5), ("St Gallen-Bern", 10.0, 12.0)]
        );
    }
}

#[test]
fn rows_without_a_header_are_all_links_whatever_their_nodes_are_called() {
    for text in [
        "x,y,7Mbps,3ms\nsrc,dst,7Mbps,3ms\na,b,7Mbps,3ms",
        "a,b\nu,v\nb,u",
        "0 1 {}\n1 2 {'weight': 3, 'rate': '7Mbps'}\n2 0 {}",
    ] {
        let found = topology(DEFAULTS, text).unwrap();
        assert_eq!(links(&found).iter().filter(|link| (link.1, link.2) == (7.0, 3.0)).count(), 3);
    }
}

#[test]
fn a_fault_in_a_topology_has_its_line_and_cause() {
    for (text, line, cause) in [
        ("from;to;rate (Mbps)\na;b;10\nb;c;1.500", 3, "could be 1.500 or 1500"),
        ("from,to,rate\na,b,10Mbps\n\nb,c,10", 4, "no unit"),
        ("from,to,rate\na,b,2,5Gbps", 2, "4 cells"),
        ("from,to,rate\na,b,1Gbps\nTotal,,1Gbps", 3, "no `to`"),
        ("from,to,rate,speed\na,b,1Gbps,2Gbps", 1, "could each be"),
        ("from,to\na,\"b\nc,d\n", 2, "never closed"),
        ("Knoten,Nachbar,Rate\na,b,1Gbps", 1, "no row names"),
        ("from,to,delay\na,b,-1ms", 2, "negative"),
        ("from,to,rate\nTotal,-,1Gbps", 2, "no `to`"),
        ("from,to,rate (Mb/s),delay (ms),note\nx,y,1,000,5", 2, "rest of `1`"),
        ("from;to;rate (Mb/s);version\nx;y;1.000;1.2", 2, "could be"),
        ("from,to,rate\nx,y,-10Gbps", 2, "negative"),
        ("3 0 2\n0 1 1Gbps 1ms 0", 1, "declares 2 links"),
        ("3 0 1\n0 3 1Gbps 1ms 0", 2, "not one of the 3 nodes"),
        ("graph [\nnode [ id 1 ]\nedge [ source 1 target 2 ] ]", 3, "no node has the id `2`"),
        ("graph [\nnode [ id 1 ]\nnode [ id 1 ] ]", 3, "already has the id"),
        ("graph [\nnode [ id 1", 2, "never closed"),
        ("graph [\nnode [ id 1 lat 200 lon 0 ] ]", 2, "not on Earth"),
        ("<graphml>\n<graph>\n<node id='a&b'/>", 3, "not valid XML"),
    ] {
        let error = refusal(topology(DEFAULTS, text));

        assert!(error.message.contains(cause), "{error}");
        assert!(
            error.location.as_ref().is_some_and(|at| at.line == line && at.file.ends_with('f')),
            "{error}"
        );
    }
}

fn mean_size(unit: &str, table: &str) -> Result<f64, Error> {
    let fields = format!(
        r#"topology: Dumbbell(pairs: 1, rate: "1Gbps", delay: "1ms"),
           flows: [(name: "f", from: "s0", to: "r0", size: Cdf(path: "f", {unit}), source: Tcp(cc: Reno))]"#
    );

    Ok(load(&fields, table.as_bytes())?.mean_size_bytes["f"].unwrap())
}

/// A tenth at 2,920 B, half from there to 14,600 B, and the rest from there to 146,000 B.
#[test]
fn size_tables_in_every_form_have_the_same_mean() {
    let (bytes, packets) = (r#"unit: "1B""#, r#"unit: "1460B""#);

    for (unit, table) in [
        (bytes, "2920 0.1\n14600   0.6 \n146000 1"),
        (bytes, "2920,0\r\n2920,10\r\n14600,60\r\n146000,100\r\n"),
        (bytes, "2920 0,1\n14600 0,6\n146000 1"),
        (packets, "2 1 0\n2 1 0.1\n10 1 0.6\n100 1 1\n"),
        (packets, "45.2\n2\t0.1\n10\t0.6\n100\t1.0"),
        (packets, "size (packets),cdf\n2,0.1\n10,0.6\n100,1"),
        ("", "Web search\nCDF;Remark;Flow size [kB]\n10%;small;2,92\n60%;;14,6\n100%;;146"),
    ] {
        assert_near(mean_size(unit, table).unwrap(), 292.0 + 0.5 * 8760.0 + 0.4 * 80_300.0, 1e-6);
    }

    for (unit, table, cause) in [
        ("", "1 0\n2 1", "no unit"),
        (bytes, "size (kB),cdf\n1,0\n2,1", "by the header"),
        (bytes, "1 0\n2 0.9", "end at 0.9"),
        (bytes, "1 0.5\n2 0.4\n3 1", "row 2: its share is below"),
        (bytes, "5 0.5\n2 1", "row 2: its size is below"),
        (bytes, "Sizes\n1,\n2,0.5\n3,1", "row 2: it lacks"),
    ] {
        assert!(refusal(mean_size(unit, table)).message.contains(cause), "{table}");
    }
}

pub fn traffic(fields: &str, table: &str) -> Result<Description, Error> {
    let topology = r#"topology: LeafSpine(leaves: 1, spines: 1, hosts_per_leaf: 3, rate: "1Gbps", delay: "1us")"#;

    load(&format!(r#"{topology}, traffic: [(name: "t", {fields})]"#), table.as_bytes())
}

#[test]
fn a_matrix_may_be_square_or_listed() {
    for (options, table) in [
        ("", "Mb/s,h0,h1,h2\nh0,5,100,\nh2,-,0.5,0"),
        ("", "Demand (in Gbps)\n;H1;H0\nh0;0,1;0\nh2;0,0005;0"),
        ("", "source,target,demand_kbps\nh0,h1,100000\nh1,h0,0\nh2,h1,500"),
        ("", "from,to,capacity (Gb/s),demand (Mb/s)\nh0,h1,1,100\nh2,h1,1,0.5"),
        ("", ",h1 (Mb/s)\nh0,100\nh2,0.5"),
        (r#"unit: "1Mbps""#, "The 10 Gbps backbone\n,h1\nh0,100\nh2,0.5"),
        (r#"unit: "1Mbps", scale: 0.5"#, ",h1\nh0,200\nh2,1"),
    ] {
        let found = traffic(&format!(r#"pattern: Matrix(path: "f", {options})"#), table).unwrap();
        let flows =
            found.flow_details.iter().map(|flow| (&*flow.name, flow.offered_bps.unwrap().round()));

        assert_eq!(flows.collect::<Vec<_>>(), [("t:h0-h1", 1e8), ("t:h2-h1", 5e5)]);
    }

    let loaded = r#"pattern: Matrix(path: "f"), size: Fixed("15kB"), arrivals: Poisson(load: 0.8), source: Tcp(cc: Reno)"#;
    let found = traffic(loaded, ",h1\nh0,3\nh2,1").unwrap();
    assert_near(found.flow_details[0].offered_bps.unwrap(), 0.6e9, 1.0);
}

#[test]
fn a_fault_in_traffic_has_its_row() {
    let (list, matrix) =
        (r#"pattern: FlowList(path: "f"), source: Tcp(cc: Reno)"#, r#"pattern: Matrix(path: "f")"#);

    for (fields, table, cause) in [
        (list, "from,to,size\nh0,h1,5\nh0,h7,5", "row 3: no link has a node named `h7`"),
        (list, "from,to,size\nh0,h0,5", "row 2: the flow starts and ends"),
        (list, "from,to,size\nh0,h1,0", "row 2: `size` is zero"),
        (list, "from,to,size,start\nh0,h1,5,", "row 2: it has no `start`"),
        (list, "from,to,start,stop\nh0,h1,5,4", "row 2: `stop`"),
        (list, "from,to,rate\nh0,h1,1Mbps", "row 2: it has a rate"),
        (matrix, "from,to,rate\nh0,h1,1Mbps\nh0,h1,2Mbps", "given twice"),
        (r#"pattern: Matrix(path: "f", unit: "1Mbps")"#, "Gbps,h1\nh0,1", "by the file"),
        (matrix, "0,5\n5,0", "does not name its nodes"),
    ] {
        let error = refusal(traffic(fields, table));
        assert!(error.message.contains(cause), "{error}");
    }
}
