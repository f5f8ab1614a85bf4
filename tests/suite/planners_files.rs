//! Node-link JSON, and the files of SNDlib and REPETITA.

use fluidsim::network::Description;
use fluidsim::{Error, Network};

use crate::common::{assert_near, refusal, with_files};

const NATIVE: &str = include_str!("planners_files/native.txt");
const XML: &str = include_str!("planners_files/sndlib.xml");
const JSON: &str = include_str!("planners_files/node_link.json");
const GRAPH: &str = include_str!("planners_files/repetita.graph");
const DEMANDS: &str = include_str!("planners_files/repetita.demands");

fn read(network: &[u8], demands: &[u8]) -> Result<Description, Error> {
    let (_folder, file) = with_files(
        r#"(duration: "1s", routing: Weights, topology: File(path: "net"), traffic: [(pattern: Matrix(path: "demands"))])"#,
        &[("net", network), ("demands", demands)],
    );

    Ok(Network::from_file(&file)?.describe())
}

#[test]
fn one_network_reads_the_same_in_every_format_however_it_was_saved() {
    let savings: [fn(&str) -> Vec<u8>; 4] = [
        |text| text.into(),
        |text| format!("\u{feff}\r\n{}", text.replace('\n', " \r\n")).into(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.replace(" ( ", "\t(").replace(" )", ")").trim_end().into(),
    ];

    for (network, demands) in [
        (NATIVE, NATIVE),
        (XML, XML),
        (JSON, JSON),
        (GRAPH, DEMANDS),
        (XML, DEMANDS),
        (GRAPH, NATIVE),
    ] {
        for save in savings {
            let links = read(&save(network), &save(demands)).unwrap().link_details;
            let found: Vec<_> = links
                .iter()
                .map(|own| {
                    (own.name.as_str(), own.rate_bps.round(), (own.offered_load * 1e9).round())
                })
                .collect();

            assert_eq!(
                found,
                [
                    ("Oslo-Köln", 100e6, 0.4e9),
                    ("Oslo-Köln:reverse", 100e6, 0.0),
                    ("Köln-Rome", 200e6, 0.2e9),
                    ("Köln-Rome:reverse", 200e6, 0.25e9),
                    ("Oslo-Rome", 400e6, 0.0),
                    ("Oslo-Rome:reverse", 400e6, 0.0)
                ]
            );
            // Oslo is 1,025 km from Köln.
            assert_near(
                links[0].delay_seconds,
                if network == GRAPH { 5e-3 } else { 5.125e-3 },
                1e-5,
            );
        }
    }
}

#[test]
fn each_direction_may_have_a_weight_of_its_own() {
    let graph = GRAPH.replace("edge_3 2 1 2 ", "edge_3 2 1 20 ");
    let flows = read(graph.as_bytes(), DEMANDS.as_bytes()).unwrap().flow_details;

    assert_eq!(flows[0].path, ["Oslo", "Köln", "Rome"]);
    assert_eq!(flows[1].path, ["Rome", "Oslo", "Köln"]);
}

#[test]
fn a_fault_is_refused_at_its_line() {
    for (text, [old, new], line, cause) in [
        (NATIVE, ["200.00", "2OO"], 17, "not a number"),
        (NATIVE, ["L2 ( Köln Rome )", "L2 ( Köln Roma )"], 17, "no node has the id `Roma`"),
        (NATIVE, ["1 50.00 UNLIMITED", "50"], 23, "cannot be read"),
        (NATIVE, ["1 50.00", "1 -50"], 23, "negative"),
        (NATIVE, ["P_0 ( L3 )\n  )", ""], 27, "never closed"),
        (
            XML,
            ["<target>Köln</target><demandValue> 50.0 </demandValue>", "<target>Köln</target>"],
            30,
            "no `demandValue`",
        ),
        (JSON, [r#""source": 1, "#, ""], 10, "no `source`"),
        (JSON, [r#""weight": 5"#, r#""weight": 0"#], 11, "above zero"),
        (JSON, [r#"{"1": "50Mbps"}"#, r#"{"7": "50Mbps"}"#], 2, "no node has the id `7`"),
        (GRAPH, ["EDGES 6", "EDGES 8"], 7, "has 6 rows"),
        (GRAPH, ["edge_1 1 0 1 ", "edge_1 1 0 "], 10, "has 5 values"),
    ] {
        let broken = text.replace(old, new);
        let error = refusal(read(broken.as_bytes(), broken.as_bytes()));

        assert!(error.message.contains(cause), "{new}: {error}");
        assert_eq!(error.location.as_ref().unwrap().line, line, "{new}: {error}");
    }
}
