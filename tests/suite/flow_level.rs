//! The flow-level engine against independent simulations of Wischik's model, and closed forms.

use fluidsim::outcome::Bottleneck;
use fluidsim::{Network, Summary};

use crate::common::{assert_near, model, one_link, run, summarize, with};

/// Packets of a hundredth the size and a tenth of the round trip keep the paper's slope, and make
/// the rounding of sizes negligible.
fn at_nine_tenths(megabits: f64, transfers: f64) -> Summary {
    let rate = 9.0 / megabits;
    let file = with(
        model("wischik_exponential"),
        &[
            ("packet_size", "15B"),
            ("ack_size", "1B"),
            ("links.link.delay", "9.9936ms"),
            ("flows.web.size.mean", &format!("{}B", megabits * 125_000.0 - 7.5)),
            ("flows.web.arrivals.rate", &format!("{rate}/s")),
            ("duration", &format!("{}s", transfers / rate)),
        ],
    );

    summarize(&file)
}

fn bottleneck(summary: &Summary) -> &Bottleneck {
    &summary.bottlenecks.as_ref().unwrap()[0]
}

#[test]
fn the_papers_experiment_has_its_reference_values() {
    // w, n, d and x, with the 95% intervals of their means over two million transfers.
    for (megabits, expected) in [
        (0.2, [(1.177, 0.008), (52.90, 0.40), (0.2624e6, 0.0012e6), (0.1109e6, 0.0013e6)]),
        (1.0, [(3.217, 0.029), (28.96, 0.29), (0.4880e6, 0.0033e6), (0.2033e6, 0.0017e6)]),
        (5.0, [(10.50, 0.18), (18.90, 0.33), (0.8129e6, 0.0069e6), (0.3438e6, 0.0033e6)]),
    ] {
        let summary = at_nine_tenths(megabits, 5e5);
        let (link, own) = (bottleneck(&summary), bottleneck(&summary).simulated);
        let found = [
            own.mean_fct_seconds,
            Some(own.mean_active_flows),
            own.final_rate_bps,
            own.avoidance_rate_bps,
        ];

        // A quarter of the transfers has twice the interval, and the two errors add in squares. That
        // is widened to about 99%, as there are twelve values.
        for (found, (mean, interval)) in found.into_iter().zip(expected) {
            assert_near(found.unwrap(), mean, 3.0 * interval);
        }
        assert_near(summary.links[0].utilization, 0.9, 0.006);
        assert_near(link.littles_law_seconds.unwrap() / own.mean_fct_seconds.unwrap(), 1.0, 0.001);
        assert_near(link.processor_sharing.unwrap().mean_fct_seconds.unwrap(), megabits, 1e-4);
    }
}

#[test]
fn the_slope_comes_from_the_round_trip_and_the_packet_size() {
    let summary = run(&model("wischik_exponential")).summary;
    let point = bottleneck(&summary).fixed_point.unwrap();

    assert_near(point.mean_fct_seconds.unwrap(), 2.288228, 1e-3);
    assert_near(point.avoidance_rate_bps.unwrap(), 2.627068e6, 1e3);
    assert_eq!(bottleneck(&run(&model("wischik_pareto")).summary).fixed_point, None);
}

#[test]
fn a_lone_transfer_takes_the_root_of_twice_its_size_in_round_trips() {
    let link = r#"rate: "1000Gbps", delay: "50ms", buffer: "10pkt""#;
    let flow = r#"size: Fixed("200pkt"), source: Tcp(cc: Reno)"#;
    let summary = run(&one_link(r#"duration: "10s", engine: Flow()"#, link, &[flow])).summary;

    assert_near(summary.flows[0].mean_fct_seconds.unwrap(), 20.0 * 0.1, 1e-6);
    assert_eq!(
        (summary.links[0].mean_queue_packets, summary.flows[0].dropped_packets),
        (None, None)
    );
}

#[test]
fn an_endless_flow_uses_three_quarters_of_its_link() {
    let link = r#"rate: "10Mbps", delay: "50ms", buffer: "10pkt""#;
    let top = r#"duration: "10000s", warmup: "100s", engine: Flow()"#;

    assert_near(
        run(&one_link(top, link, &["source: Tcp(cc: Reno)"])).summary.links[0].utilization,
        0.75,
        0.001,
    );
}

#[test]
fn no_link_of_a_parking_lot_is_overloaded() {
    let file = with(model("parking_lot"), &[("engine", "Flow()"), ("links.*.queue", "DropTail")]);
    let (summary, description) =
        (run(&file).summary, Network::from_file(&file).unwrap().describe());
    let long = summary
        .flows
        .iter()
        .zip(&description.flow_details)
        .max_by_key(|(_, own)| own.path.len())
        .unwrap()
        .0;

    for link in summary.links.iter().step_by(2) {
        assert!((0.75..0.999).contains(&link.utilization), "{link:?}");
    }
    assert!(
        summary.flows.iter().all(|flow| flow.goodput_bps / f64::from(flow.count)
            >= long.goodput_bps / f64::from(long.count))
    );
}

#[test]
fn the_histograms_have_the_means_of_the_run() {
    let outcome = run(&model("wischik_exponential"));
    let (own, link) = (&outcome.histograms[0], bottleneck(&outcome.summary));
    let mean = |shares: &[f64]| {
        shares.iter().zip(0..).map(|(share, index)| share * f64::from(index)).sum::<f64>()
    };

    assert_near(mean(&own.active_flows) / link.simulated.mean_active_flows, 1.0, 0.02);
    assert_near(
        (mean(&own.utilization) + 0.5) / own.utilization.len() as f64,
        outcome.summary.links[0].utilization,
        0.01,
    );
    assert_near(own.shared_active_flows(2).unwrap(), 0.1 * 0.81, 1e-4);
}

#[test]
fn an_overloaded_link_is_unstable_and_the_run_still_ends() {
    let outcome = run(&with(
        model("wischik_exponential"),
        &[("flows.web.arrivals.rate", "12/s"), ("duration", "1000h")],
    ));
    let link = bottleneck(&outcome.summary);

    assert!(!link.stable && link.processor_sharing.is_none() && link.fixed_point.is_none());
    assert!(outcome.summary.partial && !outcome.was_cancelled);
    assert!(outcome.warnings.iter().any(|warning| warning.message.contains("unstable")));
}

#[test]
fn flows_with_a_speck_of_a_packet_in_flight_end_the_run() {
    let link = r#"rate: "1Gbps", delay: "0s", buffer: "10pkt""#;
    let outcome = run(&one_link(
        r#"duration: "1h", engine: Flow()"#,
        link,
        &["count: 200, source: Tcp(cc: Reno)"],
    ));

    assert!(
        outcome.summary.partial
            && outcome.warnings.iter().any(|own| own.message.contains("far less than a packet"))
    );
}

#[test]
fn the_theories_need_arrivals_throughout() {
    let summary = run(&with(model("wischik_exponential"), &[("flows.web.stop", "500s")])).summary;

    assert_eq!(bottleneck(&summary).processor_sharing, None);
}

#[test]
fn acks_that_would_crowd_out_data_are_pointed_out() {
    let link = r#"rate: "1000pkt/s", delay: "50ms", buffer: "10pkt", reverse: (rate: "50pkt/s")"#;
    let file = one_link(
        r#"duration: "100s", engine: Flow()"#,
        link,
        &["source: Tcp(cc: Reno)", r#"name: "back", source: Tcp(cc: Reno)"#],
    );
    let outcome = run(&with(file, &[("flows.back.from", "b"), ("flows.back.to", "a")]));

    assert!(
        outcome.warnings.iter().any(|warning| warning.message.contains("ACKs take no capacity"))
    );
}
