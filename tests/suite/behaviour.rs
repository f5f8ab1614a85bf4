//! What the options of queues, sources and routes do, and what a run promises.

use std::ops::ControlFlow;

use crate::common::{ENGINES, assert_near, file, model, one_link, points, refusal, run, with};
use fluidsim::outcome::{Limit, Metric};
use fluidsim::{Network, Recording, ScenarioFile, Summary, models};

fn timeless(mut summary: Summary) -> Summary {
    summary.wall_seconds = 0.0;
    summary
}

fn red_with(options: &str, sender: &str) -> Summary {
    run(&one_link(
        r#"duration: "1100s", warmup: "100s""#,
        &format!(
            r#"rate: "100pkt/s", delay: "50ms", buffer: "500pkt",
               queue: Red(min_th: "20pkt", max_th: "60pkt", {options})"#
        ),
        &[sender],
    ))
    .summary
}

#[test]
fn wait_triples_the_gaps_between_drops() {
    // One packet in 31 must go, and gaps average (3/p + 1) / 2, so p = 3/61.
    let summary = red_with("wait: true", r#"source: Constant(rate: "103.3333pkt/s")"#);

    assert_near(summary.links[0].mean_queue_packets.unwrap(), 20.0 + 400.0 * 3.0 / 61.0, 1.0);
}

#[test]
fn gentle_lets_the_average_pass_the_upper_threshold() {
    // Half must go, so 2p / (1 + p) = 1/2 and p = 1/3.
    let overload = r#"source: Constant(rate: "200pkt/s")"#;
    let expected = 60.0 + 60.0 * (1.0 / 3.0 - 0.1) / 0.9;

    assert_near(
        red_with("gentle: true", overload).links[0].mean_queue_packets.unwrap(),
        expected,
        1.5,
    );
    assert_near(
        red_with("gentle: false", overload).links[0].mean_queue_packets.unwrap(),
        60.0,
        1.5,
    );
}

#[test]
fn ecn_marks_only_senders_that_allow_it() {
    let capable = red_with("ecn: true", "count: 2, source: Tcp(cc: Reno, ecn: true)");
    assert_eq!(capable.links[0].dropped_packets.unwrap(), 0.0);
    assert!(
        capable.links[0].marked_packets.unwrap() > 100.0
            && capable.links[0].mean_queue_packets.unwrap() < 40.0
    );

    let incapable = red_with("ecn: true", "count: 2, source: Tcp(cc: Reno)");
    assert_eq!(incapable.links[0].marked_packets.unwrap(), 0.0);
    assert!(incapable.links[0].dropped_packets.unwrap() > 100.0);
}

#[test]
fn the_recoveries_rank_as_fall_and_floyd_found() {
    ENGINES.into_iter().for_each(check_recoveries);
}

fn check_recoveries(engine: &str) {
    // A first window of 24 into room for 20 loses its last four packets.
    let finish = |recovery: &str| {
        let flow = run(&one_link(
            &format!(r#"duration: "20s", engine: {engine}"#),
            r#"rate: "10Mbps", delay: "50ms", buffer: "20pkt""#,
            &[&format!(
                r#"size: Fixed("400pkt"),
                   source: Tcp(cc: Reno, recovery: {recovery}, initial_window: "24pkt",
                               max_window: "24pkt", min_rto: "1s")"#
            )],
        ))
        .summary
        .flows
        .remove(0);

        (flow.mean_fct_seconds.unwrap(), flow.timeouts.unwrap())
    };
    let [tahoe, reno, new_reno, sack] = ["Tahoe", "Reno", "NewReno", "Sack"].map(finish);

    assert_eq!([tahoe.1, reno.1, new_reno.1, sack.1], [0, 1, 0, 0]);
    assert!(sack.0 < new_reno.0 && sack.0 < tahoe.0 && tahoe.0.max(new_reno.0) < reno.0);
}

#[test]
fn a_loss_at_the_end_of_a_transfer_waits_for_the_timer() {
    let summary = run(&one_link(
        r#"duration: "20s""#,
        r#"rate: "10Mbps", delay: "10ms", buffer: "9pkt""#,
        &[r#"size: Fixed("10pkt"), source: Tcp(cc: Reno, min_rto: "1s")"#],
    ))
    .summary;

    assert_eq!(
        (summary.links[0].dropped_packets.unwrap(), summary.flows[0].timeouts),
        (1.0, Some(1))
    );
    assert_near(summary.flows[0].mean_fct_seconds.unwrap(), 1.05, 0.01);
}

#[test]
fn fixed_windows_that_overflow_keep_the_link_busy_and_are_limited_by_it() {
    for engine in ENGINES {
        let summary = run(&one_link(
            &format!(r#"duration: "60s", engine: {engine}"#),
            r#"rate: "10Mbps", delay: "1ms", buffer: "10pkt""#,
            &[r#"count: 4, source: Tcp(cc: FixedWindow("8pkt"))"#],
        ))
        .summary;

        assert!(summary.links[0].utilization > 0.9, "{summary:?}");
        assert_eq!(summary.flows[0].limited_by, Some(Limit::Link));
    }
}

#[test]
fn fast_fills_a_link_whose_buffer_holds_alpha() {
    for engine in ENGINES {
        let link = &run(&one_link(
            &format!(r#"duration: "60s", warmup: "20s", engine: {engine}"#),
            r#"rate: "50Mbps", delay: "25ms", buffer: "40pkt""#,
            &["source: Tcp(cc: Fast())"],
        ))
        .summary
        .links[0];

        assert!(link.utilization > 0.99 && link.dropped_packets.unwrap() == 0.0, "{link:?}");
    }
}

#[test]
fn an_on_off_transfer_ends_with_the_period_that_holds_its_last_packet() {
    for engine in ENGINES {
        let summary = run(&one_link(
            &format!(r#"duration: "9s", engine: {engine}"#),
            r#"rate: "1Gbps", delay: "0s", buffer: "10pkt""#,
            &[r#"size: Fixed("90pkt"), source: OnOff(rate: "100pkt/s", on: Fixed("0.3s"), off: Fixed("1s"))"#],
        ))
        .summary;

        assert_near(summary.flows[0].mean_fct_seconds.unwrap(), 2.89, 0.001);
    }
}

#[test]
fn poisson_arrivals_offer_their_load_and_stop_when_told() {
    let outcome = run(&one_link(
        r#"duration: "110s", warmup: "20s""#,
        r#"rate: "100Mbps", delay: "10ms", buffer: "1000pkt""#,
        &[r#"count: 2, stop: "100s", size: Fixed("9.5kB"), arrivals: Poisson(rate: "50/s"),
             source: Tcp(cc: Reno)"#],
    ));
    let flow = &outcome.summary.flows[0];
    let measured = outcome.transfers.iter().filter(|transfer| transfer.start_seconds >= 20.0);

    assert_near(flow.completed as f64, 8000.0, 300.0);
    assert_eq!((flow.completed, flow.unfinished), (measured.count() as u64, 0));
    assert!(outcome.transfers.iter().all(|t| t.size_bytes == 10_000.0 && t.start_seconds < 100.0));
}

#[test]
fn an_unhindered_source_is_its_own_limit() {
    let summary = run(&one_link(
        r#"duration: "1s""#,
        r#"rate: "10Mbps", delay: "100ms", buffer: "10pkt""#,
        &[r#"source: Constant(rate: "4Mbps")"#],
    ))
    .summary;

    assert_eq!(summary.flows[0].limited_by, Some(Limit::Source));
    assert_eq!(summary.flows[0].mean_cwnd_packets, None);
    assert_near(summary.flows[0].goodput_bps, 4e6 * (1.0 - 0.1008), 1e4);
}

#[test]
fn acks_load_the_way_back_and_wait_in_its_queue() {
    let link = r#"rate: "8Mbps", delay: "50ms", buffer: "1000pkt""#;
    let alone =
        run(&one_link(r#"duration: "60s", warmup: "20s""#, link, &["source: Tcp(cc: Reno)"]));
    assert_near(alone.summary.links[1].utilization, 0.04, 0.001);

    let summary = run(&file(&format!(
        r#"(duration: "60s", warmup: "20s", packet_size: "1000B", links: [(from: "a", to: "b", {link})],
            flows: [(from: "a", to: "b", source: Tcp(cc: FixedWindow("1pkt"))),
                    (from: "b", to: "a", source: Tcp(cc: FixedWindow("300pkt")))])"#
    )))
    .summary;
    assert_near(summary.flows[0].mean_rtt_seconds.unwrap(), 0.3, 0.003);
}

fn diamond(lower_delay: &str, flow: &str) -> Summary {
    let link = r#"rate: "1Gbps", buffer: "100pkt""#;

    run(&file(&format!(
        r#"(duration: "10s", links: [
              (from: "a", to: "up", delay: "0.1s", {link}), (from: "up", to: "z", delay: "0.2s", {link}),
              (from: "a", to: "low", delay: "0.15s", {link}), (from: "low", to: "z", delay: "{lower_delay}", {link}),
              (from: "a", to: "z", delay: "0.31s", {link})],
            flows: [(from: "a", to: "z", count: 1000, source: Constant(rate: "100kbps"), {flow})])"#
    )))
    .summary
}

#[test]
fn routes_take_the_least_delay_and_share_exact_ties() {
    let share = |summary: &Summary, link| summary.link(link).unwrap().utilization / 0.097;

    assert_near(share(&diamond("0.149s", ""), "a-low"), 1.0, 0.02);
    assert_near(share(&diamond("0.15s", ""), "a-low"), 0.5, 0.05);
    assert_near(share(&diamond("0.15s", r#"path: ["a", "z"]"#), "a-z"), 1.0, 0.02);
}

#[test]
fn bounded_publishing_agrees_with_the_exact_model() {
    let with_window = |window: &str| {
        let engine = format!("Fluid(publish_window: {window})");
        run(&with(model("parking_lot"), &[("duration", "200s"), ("engine", &engine)])).summary
    };
    let (bounded, exact) = (with_window("0.5"), with_window("0"));

    assert!(bounded.events < exact.events);
    for (bounded, exact) in bounded.links.iter().zip(&exact.links) {
        assert_near(bounded.utilization, exact.utilization, 0.01);
        assert_near(bounded.mean_queue_packets.unwrap(), exact.mean_queue_packets.unwrap(), 1.0);
    }
    for (bounded, exact) in bounded.flows.iter().zip(&exact.flows) {
        assert_near(bounded.goodput_bps / exact.goodput_bps, 1.0, 0.1);
    }
}

/// Up to 100 streams share a link here, and their round trips differ by a factor of 19.
#[test]
fn holding_thin_trains_keeps_the_figures_of_packets() {
    let links = (1..20).map(|to| {
        format!(
            r#"(from: "n{}", to: "n{to}", rate: "500Mbps", delay: "2ms", buffer: "5ms"),"#,
            to - 1
        )
    });
    let flows = (1..20).flat_map(|to| (0..to).map(move |from| (from, to))).map(|(from, to)| {
        format!(r#"(from: "n{from}", to: "n{to}", start_spread: "1s", source: Tcp(cc: Reno)),"#)
    });
    let (links, flows): (String, String) = (links.collect(), flows.collect());
    let chain =
        file(&format!(r#"(duration: "10s", warmup: "4s", links: [{links}], flows: [{flows}])"#));

    let [fluid, packet] = ["Fluid()", "Packet()"].map(|engine| {
        let summary = run(&with(chain.clone(), &[("engine", engine)])).summary;
        let links = || summary.links.iter();

        [
            links().map(|link| link.utilization).sum::<f64>(),
            links().filter_map(|link| link.mean_queue_packets).sum(),
            summary.flows.iter().map(|flow| flow.goodput_bps).sum(),
        ]
    });

    for ((fluid, packet), tolerance) in fluid.into_iter().zip(packet).zip([0.01, 0.1, 0.1]) {
        assert_near(fluid / packet, 1.0, tolerance);
    }
}

/// Each sender has a stream of its own here, so the access link has enough of them to hold trains.
#[test]
fn trains_are_not_held_ahead_of_a_fair_queue() {
    let scenario = file(
        r#"(duration: "4s", warmup: "2s",
            links: [(from: "a", to: "b", rate: "2Gbps", delay: "4ms", buffer: "20000pkt", queue: FqCoDel(ecn: false)),
                    (from: "s0", to: "a", rate: "2.7Gbps", delay: "7ms", buffer: "40000pkt"),
                    (from: "s1", to: "a", rate: "2.7Gbps", delay: "13ms", buffer: "40000pkt")],
            flows: [(from: "s0", to: "b", count: 40, start_spread: "0.3s", source: Tcp(cc: Cubic)),
                    (from: "s1", to: "b", count: 40, start_spread: "0.3s", source: Tcp(cc: Cubic))])"#,
    );
    let [fluid, packet] = ["Fluid()", "Packet()"].map(|engine| {
        run(&with(scenario.clone(), &[("engine", engine)])).summary.links[0]
            .mean_queue_packets
            .unwrap()
    });

    assert_near(fluid / packet, 1.0, 0.2);
}

#[test]
fn results_repeat_whatever_is_recorded_and_change_with_the_seed() {
    for model in models::ALL {
        let network = Network::from_file(&model.file()).unwrap();
        let recorded = timeless(network.run().unwrap().summary);
        let bare = network.run_with(&Recording::Nothing, |_| ControlFlow::Continue(())).unwrap();
        let resolved = run(&file(&network.scenario().to_ron()));

        assert_eq!(recorded.warnings, [""; 0], "{}", model.name);
        assert!(bare.series.is_empty() && bare.transfers.is_empty());
        assert_eq!(timeless(bare.summary), recorded);
        assert_eq!(timeless(resolved.summary), recorded);
    }

    let reseeded = run(&with(model("red_bottleneck"), &[("seed", "2")]));
    assert_ne!(reseeded.summary.links, run(&model("red_bottleneck")).summary.links);
}

#[test]
fn a_flows_arrivals_do_not_depend_on_the_other_flows() {
    let pages = |file: &ScenarioFile| {
        let transfers = run(file).transfers.into_iter().filter(|transfer| transfer.flow == 0);
        let mut drawn: Vec<_> = transfers.map(|t| (t.start_seconds, t.size_bytes)).collect();
        drawn.sort_by(|a, b| a.0.total_cmp(&b.0));
        drawn
    };
    let busier = with(model("web_transfers"), &[("flows.downloads.count", "2")]);

    assert_eq!(pages(&model("web_transfers")), pages(&busier));
}

#[test]
fn a_cancelled_run_equals_a_run_that_was_that_short() {
    ENGINES.into_iter().for_each(check_cancelling);
}

fn check_cancelling(engine: &str) {
    let file = with(model("parking_lot"), &[("engine", engine)]);
    let network = Network::from_file(&file).unwrap();
    let until = |seconds: f64| {
        let observer = |progress: fluidsim::Progress| match progress.simulated_seconds < seconds {
            true => ControlFlow::Continue(()),
            false => ControlFlow::Break(()),
        };
        network.run_with(&Recording::Sample, observer).unwrap()
    };

    for (seconds, warmup) in [(30.0, "10s"), (0.0, "0s")] {
        let partial = until(seconds);
        let reached = partial.summary.simulated_seconds;
        let times = [("warmup", warmup), ("duration", &format!("{reached}s"))];
        let whole = run(&with(file.clone(), &times)).summary;

        assert!(partial.summary.partial && !whole.partial);
        assert!(points(&partial, "hop1", Metric::Queue).iter().all(|p| p.time_seconds < reached));
        assert_near(partial.summary.links[0].utilization, whole.links[0].utilization, 1e-9);
        assert_near(partial.summary.flows[0].goodput_bps / whole.flows[0].goodput_bps, 1.0, 0.01);
    }
}

#[test]
fn series_agree_with_the_summary() {
    ENGINES.into_iter().for_each(check_series);
}

fn check_series(engine: &str) {
    let outcome = run(&with(model("parking_lot"), &[("warmup", "0s"), ("engine", engine)]));
    let mean =
        |name, metric| crate::common::mean_between(points(&outcome, name, metric), 0.0, 60.0);
    let (link, flow) = (&outcome.summary.links[0], &outcome.summary.flows[0]);

    assert_near(mean("hop1", Metric::Queue), link.mean_queue_packets.unwrap(), 1e-6);
    assert_near(mean("hop1", Metric::Utilization), link.utilization, 1e-6);
    assert_near(mean("hop1", Metric::Drops) * 60.0, link.dropped_packets.unwrap(), 1e-3);
    assert_near(mean("long", Metric::Goodput), flow.goodput_bps, 1.0);
}

#[test]
fn a_large_run_records_a_sample_unless_told_what_to_record() {
    let network =
        Network::from_file(&with(model("parking_lot"), &[("flows.long.count", "500")])).unwrap();
    let named = |name: &str| {
        network.run_with(&Recording::Named(vec![name.into()]), |_| ControlFlow::Continue(()))
    };

    let sample = network.run().unwrap();
    assert_eq!(sample.series_of(Metric::Cwnd).count(), 16);
    assert_eq!(sample.omissions, ["series of single senders cover 16 of 512 senders"]);

    let chosen = named("cross2").unwrap().series;
    assert!(chosen.iter().all(|series| ["cross2", "r1", "r2"].contains(&&series.name[..])));
    assert!(refusal(named("hop")).help.contains("`hop1`"));
}
