//! The plots are well-formed, labelled, and of bounded size.

use std::ops::ControlFlow::{Break, Continue};

use crate::common::{ENGINES, assert_near, mean_between, model, one_link, points, run, with};
use fluidsim::outcome::Metric;
use fluidsim::{Network, Outcome, Recording, output};

/// The text elements of the plot called `name`.
fn labels(outcome: &Outcome, name: &str) -> Vec<String> {
    let plots = output::plots(outcome);
    let file = plots.iter().find(|plot| plot.name() == name).expect("it is plotted").svg();
    let svg = String::from_utf8(file.contents).unwrap();
    assert!(svg.len() < 1_500_000 && !svg.contains("NaN"));

    let document = roxmltree::Document::parse(&svg).unwrap();
    let texts = document.descendants().filter(|node| node.has_tag_name("text"));
    texts.filter_map(|node| Some(node.text()?.trim().to_owned())).collect()
}

#[track_caller]
fn assert_labelled(outcome: &Outcome, name: &str, expected: &[&str]) {
    let labels = labels(outcome, name);

    for label in expected {
        assert!(labels.iter().any(|found| found == label), "{label} is not in {labels:?}");
    }
}

#[test]
fn a_plot_says_that_time_was_skipped() {
    let link =
        r#"rate: "10Gbps", delay: "20us", buffer: "1MB", queue: Threshold(mark_above: "65pkt")"#;
    let scenario =
        one_link(r#"duration: "30s""#, link, &["count: 4, source: Tcp(cc: Dctcp, ecn: true)"]);

    assert_labelled(
        &run(&scenario),
        "cwnd",
        &["Time (s). Settled stretches were skipped, and are drawn flat"],
    );
}

#[test]
fn axes_have_units_and_legends_name_everything() {
    let outcome = run(&model("red_bottleneck"));
    assert_labelled(&outcome, "cwnd", &["Time (s)", "Window (packets)", "src1"]);
    assert_labelled(
        &outcome,
        "queue",
        &["Queue (packets)", "RED average", "min_th", "max_th", "drops"],
    );
    assert_labelled(&outcome, "queue_delay", &["Queueing delay at bottleneck", "Delay (ms)"]);
    assert_labelled(&outcome, "rates", &["Goodput", "Rate (kb/s)"]);
    assert_labelled(&outcome, "links", &["Link rate of bottleneck", "capacity"]);
    assert_labelled(&outcome, "hosts", &["Host send rate", "Host receive rate", "src", "dst"]);
    assert_labelled(&outcome, "rtt", &["RTT (ms)"]);
    assert_labelled(&outcome, "losses", &["Total so far (packets)"]);
    assert_eq!(output::plots(&outcome).len(), 8);

    let web = run(&model("web_transfers"));
    assert_labelled(&web, "fct", &["Completion time (s)", "0.1", "1"]);
}

#[test]
fn maps_are_geographic_where_there_are_places_and_keep_names_as_text() {
    let mut backbone = with(model("backbone_failure"), &[("duration", "11s")]);
    assert_labelled(&run(&backbone), "map", &["Utilization (%)", "Paris", "50°N", "5°W"]);

    backbone = with(backbone, &[("nodes", "[]"), ("links.Dublin-Paris.from", "<a>&")]);
    assert_labelled(&run(&backbone), "map_delay", &["Mean queueing delay (ms)", "<a>&"]);

    let fabric = run(&with(model("leaf_spine"), &[("duration", "40ms")]));
    assert_labelled(&fabric, "map", &["spine0", "leaf3"]);
    assert_labelled(&fabric, "slowdown", &["Size (bytes)", "web", "calls"]);
    assert!(output::summary_table(&fabric.summary).lines().count() <= 32);
}

#[test]
fn a_plot_of_ten_thousand_flows_says_that_it_is_a_sample() {
    let outcome = run(&one_link(
        r#"duration: "2s""#,
        r#"rate: "10Gbps", delay: "50ms", buffer: "50ms""#,
        &[r#"count: 10000, start_spread: "1s", source: Tcp(cc: Reno)"#],
    ));

    assert_labelled(&outcome, "cwnd", &["Congestion window (4 of 10000 senders shown)"]);
}

#[test]
fn each_papers_engine_has_its_own_plots() {
    let scaled = run(&model("yang_scaling"));
    assert_labelled(&scaled, "scaling", &["Scale of all windows", "Queue (packets)", "a", "b"]);
    assert_labelled(&run(&model("kim_dumbbell")), "bounds", &["S_min", "S_max", "Rate (Mb/s)"]);

    let transfers = run(&model("wischik_exponential"));
    for name in ["active_flows", "utilization"] {
        assert_labelled(&transfers, name, &["simulated", "processor sharing"]);
    }
    assert!(output::plots(&transfers).iter().all(|plot| plot.name() != "queue"));
}

#[test]
fn names_stay_text() {
    let name = "<b>&\"é";
    let file = with(model("red_bottleneck"), &[("flows.src1.name", name)]);

    assert_labelled(&run(&file), "cwnd", &[name]);
}

#[test]
fn a_very_late_start_is_plotted_from_there() {
    let times = [("flows.src1.start", "1000000s"), ("duration", "1000600s")];

    assert_labelled(
        &run(&with(model("red_bottleneck"), &times)),
        "cwnd",
        &["Time after 1000000 s (s)", "300"],
    );
}

#[test]
fn an_idle_network_still_plots() {
    let file = with(model("red_bottleneck"), &[("flows.src1.start", "1h")]);

    assert_labelled(&run(&file), "queue", &["Queue at bottleneck"]);
}

#[test]
fn what_users_feel_has_plots_of_its_own() {
    let home = run(&model("home_line"));
    assert_labelled(&home, "latency", &["Round trip (ms)", "least", "Goodput"]);

    let video = run(&model("cellular_video"));
    assert_labelled(&video, "video", &["Fetched ahead (s)", "Bit rate (Mb/s)"]);

    let classes = "[(name: voice), (name: rest, priority: 1)]";
    let changes = [("links.line.classes", classes), ("flows.ping.class", "voice")];
    let managed = run(&with(model("home_line"), &changes));
    assert_labelled(&managed, "classes", &["Rate of each class at line", "voice", "rest"]);
    assert_labelled(&managed, "queue", &["Queue at line/rest", "buffer"]);
}

#[test]
fn a_windows_plot_has_its_threshold_and_every_time_out() {
    for engine in ENGINES {
        for stack in ["Classic", "Linux"] {
            let link = r#"rate: "10Mbps", delay: "20ms", buffer: "40pkt", loss: 0.1"#;
            let top = format!(r#"duration: "100s", engine: {engine}, stack: {stack}"#);
            let outcome = run(&one_link(&top, link, &[r#"name: "f", source: Tcp(cc: Reno)"#]));

            let rates = points(&outcome, "f", Metric::Timeouts).iter().map(|point| point.mean);
            assert_near(
                rates.sum::<f64>() * 0.05,
                outcome.summary.flows[0].timeouts.unwrap() as f64,
                1e-6,
            );
            assert_labelled(&outcome, "cwnd", &["ssthresh", "time-outs"]);
        }

        // Reno halves a window of the path's 51 packets and the buffer's 40.
        let link = r#"rate: "10Mbps", delay: "20ms", buffer: "40pkt""#;
        let top = format!(r#"duration: "60s", engine: {engine}"#);
        let outcome = run(&one_link(&top, link, &[r#"name: "f", source: Tcp(cc: Reno)"#]));
        assert_near(mean_between(points(&outcome, "f", Metric::Ssthresh), 20.0, 60.0), 45.5, 1.0);
    }
}

#[test]
fn only_two_senders_get_a_phase_plot() {
    let axes = ["Window of src1 (packets)", "Window of src2 (packets)"];
    assert_labelled(&run(&model("tail_two_flows")), "phase", &axes);

    for name in ["red_bottleneck", "parking_lot", "web_transfers"] {
        assert!(output::plots(&run(&model(name))).iter().all(|plot| plot.name() != "phase"));
    }
}

#[test]
fn short_transfers_fill_their_panels() {
    let incast = run(&model("dctcp_incast"));
    assert!(labels(&incast, "cwnd").iter().all(|label| !label.contains("answers")));
    assert_labelled(&incast, "cwnd_short", &["Time since each began (ms)"]);

    let one = run(&with(model("red_bottleneck"), &[("flows.src1.size", "Fixed(50kB)")]));
    assert_labelled(&one, "cwnd", &["Time (s). The rest of the run is idle"]);
    assert!(output::plots(&one).iter().all(|plot| plot.name() != "losses"));
}

#[test]
fn every_model_has_its_files_even_if_it_is_cut_short() {
    for own in fluidsim::models::ALL {
        let mut looks = 0..4;
        let observer = |_| looks.next().map_or(Break(()), |_| Continue(()));
        let outcome =
            Network::from_file(&own.file()).unwrap().run_with(&Recording::Sample, observer);

        for plot in output::plots(&outcome.unwrap()) {
            let svg = String::from_utf8(plot.svg().contents).unwrap();
            assert!(!svg.contains("NaN"), "{} of {}", plot.name(), own.name);
        }
    }

    assert_labelled(
        &run(&with(model("l4s"), &[("duration", "16s")])),
        "classes",
        &["l4s", "classic"],
    );
}
