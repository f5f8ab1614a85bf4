//! What becomes of transfers: which are lost, and what their times are measured against.

use fluidsim::outcome::FlowSummary;
use fluidsim::{Outcome, ScenarioFile, output};

use crate::common::{ENGINES, assert_near, file, one_link, run, with, with_files};

const LINE: &str = r#"rate: "10Mbps", delay: "10ms", buffer: "50pkt""#;

fn on_both_engines(file: &ScenarioFile) -> [Outcome; 2] {
    ENGINES.map(|engine| run(&with(file.clone(), &[("engine", engine)])))
}

fn datagrams(size: &str) -> String {
    format!(
        r#"name: "probes", stop: "99s", size: Fixed("{size}"), arrivals: Poisson(rate: "20/s"),
           source: Constant(rate: "5Mbps")"#
    )
}

fn lost_share(flow: &FlowSummary) -> f64 {
    assert_eq!(flow.unfinished, 0);

    flow.lost as f64 / (flow.lost + flow.completed) as f64
}

#[test]
fn half_of_the_probes_are_lost_and_the_rest_take_their_full_time() {
    let link = format!("{LINE}, loss: 0.5");
    let probes = one_link(r#"duration: "100s""#, &link, &[&datagrams("1pkt")]);

    for outcome in on_both_engines(&with(probes, &[("packet_size", "1500B")])) {
        let (summary, flow) = (&outcome.summary, &outcome.summary.flows[0]);
        assert_near(lost_share(flow), 0.5, 0.04);
        assert_near(flow.mean_fct_seconds.unwrap(), 0.0112, 0.0001);
        assert_eq!(summary.sizes.last().unwrap().lost, flow.lost);

        let lost: Vec<_> = outcome.transfers.iter().filter(|transfer| transfer.lost).collect();
        assert_eq!(lost.len() as u64, flow.lost);
        assert!(lost.iter().all(|transfer| transfer.fct_seconds.is_none()));

        let table = output::summary_table(summary);
        let words = table.split_whitespace().collect::<Vec<_>>().join(" ");
        assert!(words.contains("completed unfinished lost"), "{table}");
        assert!(words.contains(&format!("probes {} 0 {}", flow.completed, flow.lost)), "{table}");
    }
}

#[test]
fn a_transfer_is_lost_with_any_of_its_datagrams_on_any_link() {
    let chain = file(&format!(
        r#"(duration: "100s", warmup: "10s",
            links: [(from: "a", to: "b", {LINE}, loss: 0.02),
                    (from: "b", to: "c", rate: "10Mbps", delay: "0.1ms", buffer: "50pkt", loss: 0.05)],
            flows: [(from: "a", to: "c", {})])"#,
        datagrams("10pkt")
    ));

    for outcome in on_both_engines(&chain) {
        assert_near(lost_share(&outcome.summary.flows[0]), 1.0 - (0.98_f64 * 0.95).powi(10), 0.04);
    }
}

#[test]
fn a_burst_is_lost_if_it_overflows_and_complete_if_it_fits() {
    // At ten times the link's rate, nine tenths of a burst have to wait.
    for (size, expected) in [("50pkt", (1, 0)), ("60pkt", (0, 1))] {
        let burst = format!(r#"size: Fixed("{size}"), source: Constant(rate: "100Mbps")"#);

        for outcome in on_both_engines(&one_link(r#"duration: "1s""#, LINE, &[&burst])) {
            let flow = &outcome.summary.flows[0];
            assert_eq!((flow.completed, flow.lost), expected, "{}", outcome.summary.engine);
        }
    }
}

#[test]
fn a_transfer_that_is_still_under_way_is_lost_once_a_datagram_is() {
    for (loss, expected) in [(0.0, (1, 0)), (0.1, (0, 1))] {
        let flow = r#"size: Fixed("1GB"), source: Constant(rate: "5Mbps")"#;
        let file = one_link(r#"duration: "1s""#, &format!("{LINE}, loss: {loss}"), &[flow]);

        for outcome in on_both_engines(&file) {
            let flow = &outcome.summary.flows[0];
            assert_eq!((flow.unfinished, flow.lost), expected, "{}", outcome.summary.engine);
        }
    }
}

#[test]
fn probes_are_lost_for_as_long_as_their_link_has_failed() {
    let top = r#"duration: "100s", failures: [(link: "line", at: "20s", until: "45s")]"#;

    for outcome in on_both_engines(&one_link(top, LINE, &[&datagrams("1pkt")])) {
        let starts = outcome.transfers.iter().map(|transfer| transfer.start_seconds);
        let in_outage = starts.filter(|start| (19.99..45.0).contains(start)).count();

        assert!(in_outage > 400);
        assert_near(outcome.summary.flows[0].lost as f64, in_outage as f64, 2.0);
    }
}

#[test]
fn tcp_loses_no_transfer() {
    let flow = r#"stop: "10s", size: Fixed("20pkt"), arrivals: Poisson(rate: "5/s"), source: Tcp(cc: Reno)"#;
    let file = one_link(r#"duration: "60s""#, &format!("{LINE}, loss: 0.05"), &[flow]);

    for outcome in on_both_engines(&file) {
        let flow = &outcome.summary.flows[0];
        assert!(flow.dropped_packets > Some(10.0) && flow.completed > 30 && flow.lost == 0);
    }
}

fn least_slowdown(outcome: &Outcome) -> f64 {
    outcome.transfers.iter().filter_map(|transfer| transfer.slowdown()).reduce(f64::min).unwrap()
}

/// 12,500 packets a second for 2 s, and 125 from then on.
fn slowing_link(flow: &str) -> ScenarioFile {
    let link = r#"rate: [(at: "0s", rate: "100Mbps"), (at: "2s", rate: "1Mbps")],
                  delay: "1ms", buffer: "100pkt""#;

    one_link(r#"duration: "20s""#, link, &[flow])
}

#[test]
fn the_ideal_time_follows_a_rate_that_varies() {
    // Each has 2 ms of delay, and an ACK of 40 B.
    for (start, packets, sending, ack) in [
        ("0s", 5000, 0.4, 0.04 / 12_500.0),
        ("1.9s", 1500, 0.1 + 250.0 / 125.0, 0.04 / 125.0),
        ("3s", 500, 4.0, 0.04 / 125.0),
    ] {
        let flow =
            format!(r#"start: "{start}", size: Fixed("{packets}pkt"), source: Tcp(cc: Reno)"#);

        for outcome in on_both_engines(&slowing_link(&flow)) {
            assert_near(outcome.transfers[0].ideal_seconds, sending + 0.002 + ack, 1e-6);
            assert!(outcome.summary.flows[0].median_slowdown >= Some(1.0), "{start}");
        }
    }
}

#[test]
fn no_transfer_beats_its_ideal_time_in_a_fast_or_a_slow_period() {
    let [fast, slow] = ["200Mbps", "500kbps"].map(|rate| format!(r#"Constant(rate: "{rate}")"#));

    for source in ["Tcp(cc: Reno)", "Tcp(cc: Bbr)", &fast, &slow] {
        for size in ["1pkt", "3pkt", "20pkt"] {
            let flow = format!(
                r#"size: Fixed("{size}"), arrivals: Poisson(rate: "3/s"), source: {source}"#
            );

            for outcome in on_both_engines(&slowing_link(&flow)) {
                let (least, engine) = (least_slowdown(&outcome), &outcome.summary.engine);
                assert!(least > 1.0 - 1e-6, "{least} for {size} of {source} on {engine}");
            }
        }
    }
}

/// The fluid engine averages the short gaps, and both directions stall in the long ones.
#[test]
fn no_transfer_beats_its_ideal_time_on_a_trace() {
    let gaps = [1, 1, 2, 0, 3, 25, 1, 7, 2, 1, 0, 14].into_iter().cycle().take(120);
    let stamps = gaps.scan(0, |time, gap| {
        *time += gap;
        Some(format!("{time}\n"))
    });
    let trace: String = stamps.collect();

    for source in ["Tcp(cc: Reno)", r#"Constant(rate: "200Mbps")"#] {
        let scenario = format!(
            r#"(duration: "30s",
                links: [(from: "a", to: "b", rate: (trace: "cell"), delay: "20ms", buffer: "100pkt")],
                flows: [(from: "a", to: "b", size: Fixed("1pkt"), arrivals: Poisson(rate: "3/s"),
                         source: {source})])"#
        );
        let (_folder, file) = with_files(&scenario, &[("cell", trace.as_bytes())]);

        for outcome in on_both_engines(&file) {
            let least = least_slowdown(&outcome);
            assert!(least > 1.0 - 1e-6, "{least} for {source} on {}", outcome.summary.engine);
        }
    }
}
