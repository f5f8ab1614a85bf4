//! Rules at the edges, which every engine and command must draw in the same place.

use std::ops::ControlFlow;

use fluidsim::outcome::Limit;
use fluidsim::study::{Axis, Sweep};
use fluidsim::{Network, Recording, output};

use crate::common::{ENGINES, model, one_link, refusal, run, summarize, with};

const LINK: &str = r#"rate: "1Mbps", delay: "20ms", buffer: "5pkt""#;
const RENO: &str = "source: Tcp(cc: Reno)";

#[test]
fn a_buffer_includes_the_packet_being_sent() {
    for engine in ["fluid", "packet"] {
        let flood = one_link(r#"duration: "20s""#, LINK, &[r#"source: Constant(rate: "2Mbps")"#]);
        let longest = summarize(&with(flood, &[("engine", engine)])).links[0].max_queue_packets;

        assert!((longest.unwrap() - 4.0).abs() < 1e-6, "{engine}: {longest:?}");
    }
}

#[test]
fn nothing_starts_as_the_run_ends() {
    let flows =
        ["0s", "10s"].map(|start| format!(r#"start: "{start}", size: Fixed("9pkt"), {RENO}"#));

    for engine in ["fluid", "packet", "flow"] {
        let file = one_link(r#"duration: "10s""#, LINK, &[&flows[0], &flows[1]]);

        assert_eq!(run(&with(file, &[("engine", engine)])).transfers.len(), 1, "{engine}");
    }
}

#[test]
fn a_run_cut_short_in_its_warm_up_marks_no_transfer_as_measured() {
    let file = with(model("web_transfers"), &[("duration", "1e6s"), ("warmup", "9e5s")]);
    let network = Network::from_file(&file).unwrap();
    let outcome = network.run_with(&Recording::Sample, |_| ControlFlow::Break(())).unwrap();

    let files = output::data_files(&outcome);
    let rows = &files.iter().find(|file| file.name == "transfers.csv").unwrap().contents;
    assert!(!str::from_utf8(rows).unwrap().contains(",true,"));
    assert!(outcome.summary.flows.iter().all(|flow| flow.completed == 0));
}

#[test]
fn the_packet_engine_names_what_is_too_fine_for_it() {
    let flicker = r#"source: OnOff(rate: "1pkt/s", on: Fixed("1ns"), off: Fixed("1ns"))"#;
    let fast_back = format!(r#"{LINK}, reverse: (rate: "900Tbps")"#);

    for (link, flow, place) in [(LINK, flicker, "source.on"), (&fast_back, RENO, "reverse.rate")] {
        let file = one_link(r#"duration: "100s", engine: Packet()"#, link, &[flow]);
        let error = refusal(Network::from_file(&file).unwrap().run());

        assert!(error.to_string().contains(place), "{error}");
    }
}

#[test]
fn a_range_of_fractions_is_not_rounded_for_another_keys_fault() {
    let axes = [
        ("links.bottleneck.queue", "DropTail,Red(min_th: 5pkt, max_th: 15pkt)"),
        ("links.bottleneck.queue.max_p", "0..1:lin11"),
    ];
    let axes = axes.map(|(key, values)| Axis::parse(key, values).unwrap());

    assert_eq!(
        Sweep::new(model("red_bottleneck"), axes.into(), 1).unwrap().axes()[1].values.len(),
        11
    );
}

#[test]
fn each_failure_of_a_link_has_a_key() {
    let failures = r#"duration: "9s", failures: [(link: "line", at: "1s", until: "2s"), (link: "line", at: "3s")]"#;
    let file = with(one_link(failures, LINK, &[RENO]), &[("failures.line-2.at", "5s")]);
    let times: Vec<f64> =
        file.scenario().unwrap().failures.iter().map(|own| own.at.seconds()).collect();

    assert_eq!(times, [1.0, 5.0]);
}

#[test]
fn a_flow_that_fills_a_varying_link_is_limited_by_it() {
    let link = r#"rate: [(at: "0s", rate: "9Mbps"), (at: "5s", rate: "1Mbps")], delay: "9ms", buffer: "99pkt""#;
    let file = one_link(
        r#"duration: "20s", warmup: "10s""#,
        link,
        &[r#"source: Tcp(cc: FixedWindow("20pkt"))"#],
    );

    for engine in ENGINES {
        let summary = summarize(&with(file.clone(), &[("engine", engine)]));
        assert_eq!(summary.flows[0].limited_by, Some(Limit::Link), "{engine}");
    }
}

#[test]
fn a_fixed_window_that_may_resume_late_gets_a_warning() {
    let rate = r#"[(at: "0s", rate: "1Mbps"), (at: "5s", rate: "0"), (at: "15s", rate: "1Mbps")]"#;
    let link = format!(r#"rate: {rate}, delay: "10ms", buffer: "50pkt""#);
    let file = one_link(r#"duration: "20s""#, &link, &[r#"source: Tcp(cc: FixedWindow("20pkt"))"#]);

    assert!(summarize(&file).warnings.iter().any(|warning| warning.contains("too late")));
}

#[test]
fn a_sweep_has_the_same_limit_on_seeds() {
    let axes = vec![Axis::parse("warmup", "1s,2s").unwrap()];

    assert!(
        refusal(Sweep::new(model("red_bottleneck"), axes, 100_001)).message.contains("100,000")
    );
}
