//! Small networks whose right result is known from closed forms.

use crate::common::{ENGINES, assert_near, file, mean_between, model, one_link, points, run, with};
use fluidsim::ScenarioFile;
use fluidsim::outcome::{Limit, Metric};

const RENO: &str = "source: Tcp(cc: Reno)";
const RED_LINK: &str = r#"rate: "100pkt/s", delay: "10ms", buffer: "200pkt",
    queue: Red(min_th: "20pkt", max_th: "60pkt", max_p: 0.1)"#;

/// The scenario on the fluid engine, and on its exact model.
fn as_fluid(file: ScenarioFile) -> impl Iterator<Item = ScenarioFile> {
    ["Fluid()", "Fluid(publish_window: 0)"]
        .into_iter()
        .map(move |engine| with(file.clone(), &[("engine", engine)]))
}

/// The same, and on the packet engine without the jitter that closed forms leave out.
fn on_every_engine(file: ScenarioFile) -> impl Iterator<Item = ScenarioFile> {
    as_fluid(file.clone()).chain([with(file, &[("engine", "Packet(jitter: false)")])])
}

fn constant(rate: &str, more: &str) -> String {
    format!(r#"source: Constant(rate: "{rate}"), {more}"#)
}

#[test]
fn a_full_fifo_shares_its_output_and_its_losses_by_rate() {
    let summary = run(&one_link(
        r#"duration: "20s", warmup: "10s""#,
        r#"rate: "10Mbps", delay: "5ms", buffer: "100pkt""#,
        &[&constant("8Mbps", ""), &constant("4Mbps", "")],
    ))
    .summary;

    assert_near(summary.flows[0].goodput_bps, 20e6 / 3.0, 1.0);
    assert_near(summary.flows[1].goodput_bps, 10e6 / 3.0, 1.0);
    assert_near(summary.links[0].dropped_packets.unwrap() / 10.0, 250.0, 1e-6);
    assert_eq!(summary.flows[0].limiting_link.as_deref(), Some("line"));
}

#[test]
fn a_new_flow_waits_for_the_queue_ahead_of_it() {
    // At 2 s the queue holds 200 packets, so the new shares of 2/3 and 1/3 leave from 4 s on.
    for file in on_every_engine(one_link(
        r#"duration: "10s""#,
        r#"rate: "100pkt/s", delay: "0s", buffer: "unlimited""#,
        &[
            &constant("200pkt/s", r#"name: "old""#),
            &constant("100pkt/s", r#"name: "new", start: "2s""#),
        ],
    )) {
        let outcome = run(&file);
        let packet_rate = |name, start, end| {
            mean_between(points(&outcome, name, Metric::Goodput), start, end) / 8000.0
        };

        assert_eq!(packet_rate("new", 0.0, 4.0), 0.0);
        assert_near(packet_rate("old", 2.0, 4.0), 100.0, 1.0);
        assert_near(packet_rate("new", 4.05, 10.0), 100.0 / 3.0, 1.5);
        assert_near(packet_rate("old", 4.05, 10.0), 200.0 / 3.0, 1.5);
    }
}

#[test]
fn an_on_off_source_builds_the_queue_of_anick_mitra_and_sondhi() {
    let summary = run(&one_link(
        r#"duration: "400000s""#,
        r#"rate: "100pkt/s", delay: "1ms", buffer: "unlimited""#,
        &[r#"source: OnOff(rate: "200pkt/s", on: Exponential(mean: "0.4s"), off: Exponential(mean: "0.6s"))"#],
    ))
    .summary;

    let decay = 2.5 / (200.0 - 100.0) - (1.0 / 0.6) / 100.0;
    assert_near(summary.links[0].mean_queue_packets.unwrap(), 0.8 / decay, 3.0);
    assert_near(summary.links[0].utilization, 0.8, 0.003);
}

#[test]
fn red_settles_where_its_drops_match_the_excess() {
    let overload = constant("110pkt/s", "");

    for file in
        on_every_engine(one_link(r#"duration: "2200s", warmup: "200s""#, RED_LINK, &[&overload]))
    {
        let summary = run(&file).summary;

        assert_near(
            summary.links[0].dropped_packets.unwrap() / summary.flows[0].sent_packets,
            1.0 / 11.0,
            5e-4,
        );
        assert_near(summary.links[0].mean_queue_packets.unwrap(), 39.0, 1.0);
    }
}

#[test]
fn red_forgets_while_idle_and_lets_a_burst_through() {
    let overload = constant("110pkt/s", r#"stop: "200s""#);
    let burst = constant("200pkt/s", r#"start: "260s", stop: "260.8s""#);

    for file in on_every_engine(one_link(
        r#"duration: "270s", warmup: "259s""#,
        RED_LINK,
        &[&overload, &burst],
    )) {
        let link = &run(&file).summary.links[0];

        assert_eq!(link.dropped_packets.unwrap(), 0.0);
        assert_near(link.max_queue_packets.unwrap(), 80.0, 8.0);
    }
}

fn fixed_window(packets: u32, rate: &str) -> ScenarioFile {
    one_link(
        r#"duration: "60s", warmup: "10s""#,
        &format!(r#"rate: "{rate}", delay: "50ms", buffer: "1000pkt""#),
        &[&format!(r#"source: Tcp(cc: FixedWindow("{packets}pkt"))"#)],
    )
}

#[test]
fn a_small_fixed_window_sends_a_window_each_round_trip() {
    let capped = [("flows.a-b.source", "Tcp(cc: Reno, max_window: 20pkt)")];
    let files = [fixed_window(20, "1Gbps"), with(fixed_window(20, "1Gbps"), &capped)];

    for file in files.into_iter().flat_map(on_every_engine) {
        let flow = &run(&file).summary.flows[0];

        assert_near(flow.goodput_bps / 8000.0, 200.0, 0.5);
        assert_eq!(flow.limited_by, Some(Limit::WindowCap));
    }
}

#[test]
fn a_large_fixed_window_leaves_a_standing_queue() {
    for file in on_every_engine(fixed_window(150, "8Mbps")) {
        let summary = run(&file).summary;

        assert_near(summary.links[0].utilization, 1.0, 1e-4);
        assert_near(summary.links[0].mean_queue_packets.unwrap(), 49.0, 0.6);
        assert_near(summary.flows[0].mean_rtt_seconds.unwrap(), 0.15, 1e-3);
        assert_eq!(summary.flows[0].limited_by, Some(Limit::Link));
    }
}

/// One Reno flow over 100 ms, measured over whole sawteeth, against the closed form.
fn check_sawtooth(engine: &str, packets_per_second: f64, share: f64, teeth: f64) {
    let product = packets_per_second * 0.1;
    let h: f64 = (1.0 + share) / 2.0;
    let tooth = 0.1 * product * ((1.0 - h) + (4.0 * h * h - 1.0) / 2.0);

    let summary = run(&one_link(
        &format!(
            r#"duration: "{}s", warmup: "{}s", engine: {engine}"#,
            (2.0 + teeth) * tooth,
            2.0 * tooth
        ),
        &format!(
            r#"rate: "{packets_per_second}pkt/s", delay: "50ms", buffer: "{}pkt""#,
            share * product
        ),
        &[RENO],
    ))
    .summary;

    let expected = 3.0 * h * h / (2.0 * (1.0 - h) + 4.0 * h * h - 1.0);
    assert_near(summary.links[0].utilization, expected, 0.006);
}

#[test]
fn renos_utilization_follows_the_buffer_with_no_hidden_cap() {
    for share in [0.1, 0.25, 1.0] {
        check_sawtooth("Fluid()", 5000.0, share, 10.0);
        check_sawtooth("Fluid()", 125_000.0, share, 10.0);
        check_sawtooth("Packet()", 5000.0, share, 10.0);
    }
}

#[test]
#[ignore = "simulates half a billion packets"]
fn renos_utilization_has_no_hidden_cap_in_packets_at_a_gigabit() {
    check_sawtooth("Packet()", 125_000.0, 0.25, 4.0);
}

#[test]
fn one_packet_is_stored_and_forwarded() {
    let link = r#"rate: "1Mbps", delay: "10ms", buffer: "10pkt""#;

    for file in on_every_engine(file(&format!(
        r#"(duration: "1s", packet_size: "1000B",
            links: [(from: "a", to: "b", {link}), (from: "b", to: "c", {link}), (from: "c", to: "d", {link})],
            flows: [(from: "a", to: "d", size: Fixed("1pkt"), {RENO})])"#
    ))) {
        assert_near(run(&file).summary.flows[0].mean_fct_seconds.unwrap(), 0.08496, 1e-9);
    }
}

#[test]
fn a_hundred_packets_take_four_round_trips() {
    for file in on_every_engine(one_link(
        r#"duration: "2s""#,
        r#"rate: "1Gbps", delay: "50ms", buffer: "1000pkt""#,
        &[&format!(r#"size: Fixed("100pkt"), {RENO}"#)],
    )) {
        let flow = &run(&file).summary.flows[0];

        assert_near(flow.mean_fct_seconds.unwrap(), 0.4, 0.001);
        assert_near(flow.goodput_bps * 2.0 / 8000.0, 100.0, 1e-6);
        assert_eq!((flow.completed, flow.limited_by), (1, Some(Limit::SlowStart)));
    }
}

#[test]
fn a_link_without_delay_takes_the_transmission_times() {
    let link = r#"rate: "1Mbps", delay: "0s", buffer: "10pkt""#;
    let one_packet = format!(r#"size: Fixed("1pkt"), {RENO}"#);

    for file in on_every_engine(one_link(r#"duration: "20s""#, link, &[&one_packet])) {
        assert_near(run(&file).summary.flows[0].mean_rtt_seconds.unwrap(), 0.00832, 1e-9);
    }
    for file in on_every_engine(one_link(r#"duration: "20s""#, link, &[RENO])) {
        assert!(run(&file).summary.links[0].utilization > 0.95);
    }
}

#[test]
fn a_late_start_on_fast_links_changes_nothing() {
    let starting_at = |start: f64| {
        on_every_engine(one_link(
            &format!(r#"duration: "{}s", warmup: "{}s""#, start + 0.015625, start + 0.00390625),
            r#"rate: "400Gbps", delay: "10us", buffer: "500pkt""#,
            &[&format!(r#"count: 4, start: "{start}s", start_spread: "100us", {RENO}"#)],
        ))
    };

    for (early, late) in starting_at(0.0).zip(starting_at(1e6)) {
        let (early, late) = (run(&early).summary, run(&late).summary);

        assert!(early.links[0].mean_queue_packets.unwrap() > 100.0);
        assert_eq!((early.links, early.flows), (late.links, late.flows));
    }
}

#[test]
fn a_late_flow_keeps_its_detail_when_another_started_the_clock() {
    let link = r#"rate: "400Gbps", delay: "10us", buffer: "5000pkt""#;
    let first = format!(r#"size: Fixed("1pkt"), {RENO}"#);
    let late = r#"start: "1000000s", source: Tcp(cc: FixedWindow("1100pkt"))"#;
    let times = r#"duration: "1000000.02s", warmup: "1000000.01s""#;

    for file in on_every_engine(one_link(times, link, &[&first, late])) {
        assert_near(run(&file).summary.links[0].mean_queue_packets.unwrap(), 1100.0 - 1001.04, 1.0);
    }
}

#[test]
fn red_keeps_a_shorter_queue_than_drop_tail_in_the_papers_experiment() {
    for engine in ENGINES {
        let queue = |name| {
            run(&with(model(name), &[("engine", engine)])).summary.links[0]
                .mean_queue_packets
                .unwrap()
        };
        assert!(queue("red_intermittent") < 0.5 * queue("tail_intermittent"));
    }
}

#[test]
fn the_main_model_shows_a_sawtooth() {
    let outcome = run(&model("red_bottleneck"));
    let windows = points(&outcome, "src1", Metric::Cwnd);

    // It peaks between the pipe of 51 packets plus each of RED's thresholds, and then halves.
    let peaks =
        windows.windows(3).filter(|w| w[0].time_seconds > 20.0 && w[1].max > 1.9 * w[2].min);
    let teeth = peaks.filter(|w| (66.0..81.0).contains(&w[1].max)).count();
    assert!(teeth >= 15, "{teeth}");
}
