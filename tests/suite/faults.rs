//! The scenarios in `tests/faults`, each of which stands for a kind of wrong answer.
//!
//! A right value is the packet engine's or follows from a specification. Figures are means of seeds.

use std::path::Path;

use fluidsim::{ScenarioFile, Summary};

use crate::common::{ENGINES, assert_near, file, one_link, run, summarize, with};

const FLUID: &str = "Fluid()";
const PACKET: &str = "Packet()";

fn case(name: &str, engine: &str) -> ScenarioFile {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/faults/{name}.ron"));

    with(ScenarioFile::read(path).unwrap(), &[("engine", engine)])
}

fn mean(file: &ScenarioFile, seeds: u32, figure: impl Fn(&Summary) -> f64) -> f64 {
    let of_seed =
        |seed: u32| figure(&summarize(&with(file.clone(), &[("seed", &seed.to_string())])));

    (1..=seeds).map(of_seed).sum::<f64>() / f64::from(seeds)
}

/// The fluid engine's mean, and the packet engine's.
fn on_both(file: &ScenarioFile, seeds: u32, figure: impl Fn(&Summary) -> f64) -> [f64; 2] {
    [FLUID, PACKET].map(|name| mean(&with(file.clone(), &[("engine", name)]), seeds, &figure))
}

#[track_caller]
fn assert_right(found: f64, right: f64) {
    assert_near(found, right, 0.15 * right);
}

fn goodput(summary: &Summary) -> f64 {
    summary.flows[0].goodput_bps
}

fn completion_time(summary: &Summary) -> f64 {
    summary.flows[0].mean_fct_seconds.unwrap()
}

fn timeouts(summary: &Summary) -> f64 {
    summary.flows[0].timeouts.unwrap() as f64
}

fn median_wait(summary: &Summary) -> f64 {
    summary.links[0].median_queue_delay_seconds.unwrap()
}

fn warns(file: &ScenarioFile) -> bool {
    run(file).warnings.iter().any(|warning| warning.is_weak_spot())
}

#[test]
fn a_lone_transfer_recovers_from_its_slow_start() {
    let reno = case("lone_transfer", FLUID);
    let cubic = [
        ("flows.*.source.cc", "Cubic"),
        ("flows.*.size", r#"Fixed("5MB")"#),
        ("links.*.delay", "50us"),
        ("links.*.buffer", "1MB"),
    ];

    assert_near(mean(&reno, 8, completion_time), 0.04005, 0.0004);
    assert_right(mean(&with(reno, &cubic), 8, completion_time), 0.0043);
}

#[test]
fn an_upload_in_a_deep_buffer_has_no_time_outs() {
    assert_eq!(mean(&case("upload_timeouts", FLUID), 8, timeouts), 0.0);
}

#[test]
fn bbr_gets_a_third_of_a_deep_buffers_link() {
    assert_right(mean(&case("bbr_deep_buffer", FLUID), 8, goodput), 3.42e6);
}

/// The packet engine gives 13 ms. One sender that lost its whole first window would add 50 ms.
#[test]
fn nobody_in_an_incast_loses_a_whole_first_window() {
    for seed in 1..=30 {
        let file = with(case("incast", FLUID), &[("seed", &seed.to_string())]);

        assert!(completion_time(&summarize(&file)) < 0.02, "seed {seed}");
    }
    assert_right(mean(&case("incast", FLUID), 8, completion_time), 0.0127);
    assert!(warns(&case("incast", FLUID)));
}

/// One seed differs from another by a quarter, so a mean needs many.
#[test]
fn acks_that_bunch_behind_uploads_slow_the_downloads() {
    assert_right(mean(&case("acks_behind_uploads", FLUID), 100, goodput), 56.7e6);
}

/// The packet engine's mean of eight seeds has a standard error of 0.19 Mb/s.
#[test]
fn a_flow_across_two_bottlenecks_is_not_starved() {
    assert_near(mean(&case("two_bottlenecks", FLUID), 8, goodput), 1.44e6, 2.0 * 0.19e6);
}

/// The two round trips differ by two fifths of a packet's time.
#[test]
fn the_phase_of_a_round_trip_moves_a_flows_share() {
    let [early, late] = ["10ms", "10.24ms"].map(|delay| {
        let scenario = file(&format!(
            r#"(duration: "200s", warmup: "40s",
                links: [(from: "r", to: "z", rate: "10Mbps", delay: "5ms", buffer: "60pkt"),
                        (from: "a", to: "r", rate: "100Mbps", delay: "{delay}", buffer: "999pkt"),
                        (from: "b", to: "r", rate: "100Mbps", delay: "20.3ms", buffer: "999pkt")],
                flows: [(from: "a", to: "z", start_spread: "1s", source: Tcp(cc: Reno)),
                        (from: "b", to: "z", start_spread: "1s", source: Tcp(cc: Reno))])"#
        ));
        on_both(&scenario, 8, goodput)
    });

    let [fluid, packet] = [0, 1].map(|engine| early[engine] - late[engine]);
    assert_near(fluid, packet, 0.5 * packet);
}

#[test]
fn a_path_that_is_congested_both_ways_is_half_used() {
    assert_right(mean(&case("two_way_path", FLUID), 8, goodput), 102e6);
    assert!(!warns(&case("two_way_path", FLUID)));
}

/// Two flows of opposite directions, of which the second starts so much `farther` away.
fn two_way(buffer: &str, farther: f64, source: &str) -> ScenarioFile {
    let access = r#"rate: "500Mbps", buffer: "10000pkt""#;

    file(&format!(
        r#"(duration: "30s", warmup: "10s",
            links: [(from: "a", to: "b", rate: "50Mbps", delay: "10ms", buffer: "{buffer}"),
                    (from: "s", to: "a", delay: "1ms", {access}),
                    (from: "t", to: "b", delay: "2ms", {access}),
                    (from: "u", to: "b", delay: "{}ms", {access})],
            flows: [(from: "s", to: "t", source: {source}),
                    (from: "u", to: "s", start: "0.3s", source: {source})])"#,
        2.0 + farther
    ))
}

#[test]
fn two_directions_take_turns_only_while_their_paths_are_alike() {
    let both = |summary: &Summary| summary.flows.iter().map(|flow| flow.goodput_bps).sum();

    for (buffer, farther) in [("15pkt", 0.0), ("120pkt", 0.0), ("60pkt", 5.0)] {
        let [fluid, packet] = on_both(&two_way(buffer, farther, "Tcp(cc: Reno)"), 3, both);
        assert_right(fluid, packet);
    }
}

/// A round lasts half the sum of both windows and the path (Kalampoukas and others, 1998).
#[test]
fn fixed_windows_of_two_directions_wait_for_each_other() {
    let summary = summarize(&two_way("1000pkt", 0.0, r#"Tcp(cc: FixedWindow("200pkt"))"#));
    let round = (2.0 * 200.0 * 1500.0 * 8.0 / 50e6 + 0.026) / 2.0;

    for flow in &summary.flows {
        assert_near(flow.mean_rtt_seconds.unwrap(), round, 0.05 * round);
    }
}

#[test]
fn a_last_odd_packet_waits_for_the_delayed_ack_timer() {
    assert_right(mean(&case("delayed_ack_timer", FLUID), 8, completion_time), 0.0203);
}

#[test]
fn codel_marks_a_packet_at_most_once() {
    for queue in ["CoDel(ecn: true)", "FqCoDel(ecn: true)"] {
        let summary = summarize(&with(case("codel_marks", FLUID), &[("links.*.queue", queue)]));

        assert_near(summary.links[0].marked_packets.unwrap(), 93_000.0, 3000.0);
    }
}

#[test]
fn codels_head_drops_take_up_room_until_they_leave() {
    for engine in ENGINES {
        assert_right(mean(&case("codel_overload", engine), 1, median_wait), 0.32);
    }
}

#[test]
fn like_flows_share_a_slow_link_with_pie() {
    let jain = |summary: &Summary| summary.flows[0].jain_index.unwrap();

    assert_right(mean(&case("pie_slow_link", FLUID), 8, jain), 0.79);
}

#[test]
fn an_aqm_on_a_link_without_delay_costs_few_events() {
    for queue in ["Pie()", r#"Red(min_th: "20pkt", max_th: "150pkt")"#] {
        let summary = summarize(&with(case("zero_delay", FLUID), &[("links.*.queue", queue)]));

        // The packet engine has 1.7 million.
        assert!(summary.events < 400_000, "{queue}: {}", summary.events);
    }
}

#[test]
fn a_repeated_time_out_holds_ssthresh() {
    for engine in ENGINES {
        for cc in ["Reno", "Cubic"] {
            let long = with(case("repeated_timeout", engine), &[("flows.*.source.cc", cc)]);
            let short = with(long.clone(), &[("failures.line.until", "10.1s")]);

            let right = mean(&short, 1, goodput);
            assert_near(mean(&long, 1, goodput), right, 0.05 * right);
        }
    }
}

#[test]
fn a_steady_round_trip_never_times_out() {
    for engine in ENGINES {
        assert_eq!(mean(&case("timer_granularity", engine), 1, timeouts), 0.0);
    }
}

/// Were a flow's last packet spared, each of the 50 would keep two, and wait 100 ms.
#[test]
fn fq_codel_spares_by_the_total_of_all_queues() {
    assert!(mean(&case("fq_codel_many", PACKET), 1, median_wait) < 0.04);

    let queue = |summary: &Summary| summary.links[0].mean_queue_packets.unwrap();
    let [fluid, packet] = on_both(&case("fq_codel_many", FLUID), 1, queue);
    assert_right(fluid, packet);

    // Its median is longer, as it does not serve a flow with one packet early.
    assert!(mean(&case("fq_codel_many", FLUID), 1, median_wait) < 0.07);
    assert!(warns(&case("fq_codel_many", FLUID)));
}

#[test]
fn pie_reaches_a_small_target() {
    for engine in ENGINES {
        assert_right(mean(&case("pie_small_target", engine), 1, median_wait), 150e-6);
    }
}

/// Slow start overflows the buffer up to the transfer's end, where the second of each pair is lost.
#[test]
fn a_lone_transfer_times_out_just_when_its_last_packet_is_the_second_of_a_pair() {
    let counts = [600, 601, 602, 603].map(|packets| {
        let flow = format!(r#"size: Fixed("{packets}pkt"), source: Tcp(cc: Reno)"#);
        let link = r#"rate: "50Gbps", delay: "12us", buffer: "92pkt""#;
        let file = one_link(r#"duration: "2s""#, link, &[&flow]);

        [FLUID, PACKET].map(|name| timeouts(&summarize(&with(file.clone(), &[("engine", name)]))))
    });

    assert_eq!(counts, [[1.0; 2], [0.0; 2], [1.0; 2], [0.0; 2]]);
}

#[test]
fn datagrams_that_are_lost_at_a_full_buffer_get_a_warning() {
    let bursts = r#"size: Fixed("10pkt"), arrivals: Poisson(rate: "60/s"), source: Constant(rate: "100Mbps")"#;
    let with_buffer = |buffer: &str| {
        let link = format!(r#"rate: "10Mbps", delay: "5ms", buffer: "{buffer}""#);
        one_link(r#"duration: "20s""#, &link, &[bursts])
    };

    assert!(warns(&with_buffer("25pkt")));
    assert!(!warns(&with_buffer("2500pkt")));
}

/// Were they spared, half of the time-outs would be missing.
#[test]
fn an_aqm_drops_the_retransmissions_that_it_would_mark() {
    let link =
        r#"rate: "7Mbps", delay: "20ms", buffer: "500pkt", loss: 0.01, queue: Pie(ecn: true)"#;
    let flows = r#"count: 10, start_spread: "1s", source: Tcp(cc: Reno, ecn: true)"#;
    let file = one_link(r#"duration: "400s""#, link, &[flows]);

    let [fluid, packet] = on_both(&file, 4, timeouts);
    assert_right(fluid, packet);
}

/// The queue is 28 times the base round trip. With ticks of most of a round trip, BBR got 39% too much.
#[test]
fn bbr_does_not_outrun_cubic_in_a_very_deep_buffer() {
    let scenario = file(
        r#"(duration: "400s", warmup: "160s",
            links: [(from: "r", to: "z", rate: "10.86Mbps", delay: "14.46ms", buffer: "1491pkt"),
                    (from: "s", to: "r", rate: "108.6Mbps", delay: "14.46ms", buffer: "9999pkt")],
            flows: [(from: "s", to: "z", count: 2, start_spread: "1s", source: Tcp(cc: Bbr)),
                    (from: "s", to: "z", count: 6, start_spread: "1s", source: Tcp(cc: Cubic))])"#,
    );
    let [fluid, packet] = on_both(&scenario, 16, goodput);

    assert_near(fluid, packet, 0.2 * packet);
}

#[test]
fn an_aqm_that_cannot_hold_its_senders_back_gets_a_warning() {
    let through = |queue: &str, source: &str| {
        file(&format!(
            r#"(duration: "60s", warmup: "10s",
                links: [(from: "a", to: "b", rate: "2Mbps", delay: "5ms", buffer: "999pkt", queue: {queue})],
                flows: [(from: "a", to: "b", count: 12, start_spread: "1s", source: {source})])"#
        ))
    };
    let web = file(
        r#"(duration: "60s", warmup: "10s",
            links: [(from: "a", to: "b", rate: "20Mbps", delay: "30ms", buffer: "999pkt", queue: Pie())],
            flows: [(from: "a", to: "b", count: 12, start_spread: "1s", source: Tcp(cc: Bbr)),
                    (from: "a", to: "b", size: Exponential(mean: "50kB"), arrivals: Poisson(load: 0.1),
                     source: Tcp(cc: Bbr))])"#,
    );

    assert!(warns(&through("FqCoDel(ecn: true)", "Tcp(cc: Cubic, ecn: true)")));
    assert!(warns(&web));
}
