//! A link's rate from a table of times and rates, or from Sabre's JSON.

use fluidsim::outcome::Metric;
use fluidsim::{Network, ScenarioFile};
use tempfile::TempDir;

use crate::common::{
    ENGINES, assert_near, describe, mean_between, points, refusal, run, with, with_files,
};

fn traced(trace: &str) -> (TempDir, ScenarioFile) {
    let scenario = r#"(duration: "8s",
        links: [(from: "a", to: "b", rate: (trace: "trace"), delay: "10ms", buffer: "50pkt")],
        flows: [(name: "ping", from: "a", to: "b", source: Ping(interval: "10ms"))])"#;

    with_files(scenario, &[("trace", trace.as_bytes())])
}

#[test]
fn every_form_of_one_trace_has_the_same_mean() {
    for trace in [
        "time (s),rate (Mbps)\n0,2\n1,8\n3,5\n",
        "Bandwidth_kbps;Time_ms\r\n2000;0\r\n8000;1000\r\n5000;3000\r\n",
        "0s 2Mbps\n1s 8Mbps\n3s 5Mbps\n",
        "duration (s),rate (Mbps)\n1,2\n2,8\n2,5\n",
        r#"[{"duration_ms": 1000, "bandwidth_kbps": 2000}, {"duration_ms": 2000, "bandwidth_kbps": 8000},
            {"duration_ms": 2000, "bandwidth_kbps": 5000}]"#,
    ] {
        let (_folder, file) = traced(trace);
        let file = with(file, &[("duration", "10s")]);

        assert_near(describe(&file).link_details[0].rate_bps, 5.6e6, 1.0);
    }
}

#[test]
fn the_latency_of_a_trace_adds_to_the_round_trip_while_it_holds() {
    let (_folder, file) = traced(
        r#"[{"duration_ms": 2000, "bandwidth_kbps": 100000, "latency_ms": 20},
            {"duration_ms": 2000, "bandwidth_kbps": 100000, "latency_ms": 100}]"#,
    );

    for engine in ENGINES {
        let outcome = run(&with(file.clone(), &[("engine", engine)]));
        let series = points(&outcome, "ping", Metric::PingRtt);

        for (start, round_trip) in [(0.0, 0.04), (2.0, 0.12), (4.0, 0.04)] {
            assert_near(mean_between(series, start + 0.3, start + 1.7), round_trip, 1e-4);
        }
    }
}

#[test]
fn a_fault_in_a_trace_is_named_at_its_line() {
    for (trace, line, cause) in [
        ("time (s),rate (Mbps)\n0,2\n2,8\n1,5\n", 4, "not after"),
        ("time (s),rate\n0,2\n2,8\n", 2, "unit"),
        ("time (s),rate (Mbps)\n0,2\n2,\n", 3, "empty"),
        ("[\n{\"duration_ms\": 1000, \"bandwidth_kbps\": -5}]", 2, "negative"),
        ("[\n\n{\"duration_ms\": 1000, \"bandwidth\": 5}]", 3, "bandwidth"),
    ] {
        let (_folder, file) = traced(trace);
        let error = refusal(Network::from_file(&file));

        assert!(error.to_string().contains(cause), "{error}");
        assert_eq!(error.location.unwrap().line, line, "{trace}");
    }
}
