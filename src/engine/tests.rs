//! What both main engines can do, but no scenario file asks for yet.

use std::ops::ControlFlow;

use super::clock::Clock;
use super::{fluid, packet};
use crate::application::{self, Driver};
use crate::network::{Network, Sender};
use crate::outcome::{Outcome, Recording};
use crate::scenario::ScenarioFile;
use crate::transport::{LossDetection, TcpConfig};

#[derive(Debug, Clone, Copy)]
enum Engine {
    Fluid,
    Packet,
}

const ENGINES: [Engine; 2] = [Engine::Fluid, Engine::Packet];

/// One flow on a link of 1,000 packets a second, whose round trip is 100 ms and a packet's time.
fn network(top: &str, buffer: u32, flow: &str) -> Network {
    let text = format!(
        r#"({top}, packet_size: "1000B",
            links: [(from: "a", to: "b", rate: "8Mbps", delay: "50ms", buffer: "{buffer}pkt")],
            flows: [(from: "a", to: "b", {flow})])"#
    );

    Network::from_file(&ScenarioFile::from_text("test.ron", &text)).unwrap()
}

fn with_tcp(mut network: Network, change: impl Fn(&mut TcpConfig)) -> Network {
    let Sender::Tcp(config) = &mut network.groups[0].sender else { panic!("the flow is not TCP") };
    change(config);
    network
}

/// Advances to each of the `times` in turn, and ends there.
fn run_to<'a>(
    engine: Engine,
    network: &'a Network,
    applications: Vec<Driver<'a>>,
    times: &[f64],
) -> Outcome {
    let (applications, recording) = (applications.into_iter(), Recording::Sample);
    let observer = &mut |_| ControlFlow::Continue(());

    match engine {
        Engine::Fluid => {
            let mut run =
                fluid::Simulation::new(network, Default::default(), &recording, applications)
                    .unwrap();
            assert!(times.iter().all(|&time| run.advance_to(time, observer).is_continue()));
            run.finish()
        }
        Engine::Packet => {
            let mut run =
                packet::Simulation::new(network, Default::default(), &recording, applications)
                    .unwrap();
            assert!(times.iter().all(|&time| run.advance_to(time, observer).is_continue()));
            run.finish()
        }
    }
}

fn run_in_steps(engine: Engine, network: &Network, times: &[f64]) -> Outcome {
    let applications = application::of_groups(network, 0.0, Clock::new(network).end).collect();

    run_to(engine, network, applications, times)
}

fn run(engine: Engine, network: &Network) -> Outcome {
    run_in_steps(engine, network, &[f64::INFINITY])
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not {expected} ± {tolerance}");
}

#[test]
fn advancing_in_steps_gives_the_same_result_as_one_run() {
    let network =
        network(r#"duration: "20s", warmup: "5s""#, 30, "count: 3, source: Tcp(cc: Cubic)");
    let times: Vec<f64> = (1..=60).map(|step| f64::from(step) * 0.37).collect();

    for engine in ENGINES {
        let (whole, stepped) =
            (run(engine, &network).summary, run_in_steps(engine, &network, &times).summary);

        assert!(whole.links[0].dropped_packets > Some(0.0));
        assert_eq!((whole.links, whole.flows), (stepped.links, stepped.flows), "{engine:?}");
    }
}

#[test]
fn a_run_that_ends_early_reports_the_time_that_it_reached() {
    let network = network(r#"duration: "20s""#, 30, r#"source: Constant(rate: "500pkt/s")"#);

    for engine in ENGINES {
        let summary = run_in_steps(engine, &network, &[3.0, 8.0, 6.0]).summary;

        assert!(summary.partial && summary.simulated_seconds == 8.0);
        assert_near(summary.flows[0].sent_packets, 4000.0, 40.0);
    }
}

/// Unpaced, slow start sends two packets for each ACK, and so queues half of each window.
#[test]
fn pacing_takes_the_bursts_out_of_any_controller() {
    for cc in ["Reno", "Cubic", "Vegas"] {
        let tcp = format!(r#"cc: {cc}, initial_window: "2pkt", max_window: "40pkt""#);
        let network = |is_paced: bool| {
            network(r#"duration: "20s""#, 100, &format!("source: Tcp({tcp}, pacing: {is_paced})"))
        };

        for engine in ENGINES {
            let [bursty, paced] =
                [false, true].map(|is_paced| run(engine, &network(is_paced)).summary);

            assert!(paced.links[0].max_queue_packets < Some(2.5), "{cc} on {engine:?}");
            assert!(bursty.links[0].max_queue_packets > Some(3.5), "{cc} on {engine:?}");
            assert!(paced.flows[0].goodput_bps > 0.95 * bursty.flows[0].goodput_bps);
        }
    }
}

/// With a buffer of a quarter of the pipe, Reno's sawtooth uses about nine tenths of the link.
#[test]
fn loss_detection_is_independent_of_the_controller_and_of_pacing() {
    for is_paced in [false, true] {
        let flow = format!("source: Tcp(cc: Reno, pacing: {is_paced})");
        let network = network(r#"duration: "200s", warmup: "20s""#, 25, &flow);
        let network = with_tcp(network, |tcp| tcp.loss_detection = LossDetection::PacketThreshold);

        for engine in ENGINES {
            let summary = run(engine, &network).summary;

            assert_near(summary.links[0].utilization, 0.89, 0.03);
            assert_eq!(summary.flows[0].timeouts, Some(0));
        }
    }
}
