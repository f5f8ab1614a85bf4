//! Runs that go step by step.

use fluidsim::{Network, ScenarioFile, Setup, Simulation};

use crate::common::{ENGINES, assert_near, model, one_link, refusal, summarize, with};

/// The link sends 1,000 packets a second, and the base round trip is 101 ms.
fn line(engine: &str, source: &str) -> ScenarioFile {
    let link = r#"rate: "8Mbps", delay: "50ms", buffer: "300pkt""#;

    one_link(
        &format!(r#"duration: "100s", engine: {engine}"#),
        link,
        &[&format!(r#"name: "f", source: {source}"#)],
    )
}

fn start(file: &ScenarioFile, setup: Setup) -> Simulation {
    Simulation::new(Network::from_file(file).unwrap(), setup).unwrap()
}

/// Lets a change settle for 5 s, and then takes a step of 5 s.
fn settle(simulation: &mut Simulation) {
    (0..2).for_each(|_| simulation.advance_to(simulation.time() + 5.0).unwrap());
}

#[test]
fn the_steps_add_up_to_the_summary_across_the_warm_up() {
    for (engine, name, link) in ENGINES.into_iter().flat_map(|engine| {
        [(engine, "red_bottleneck", "bottleneck"), (engine, "l4s", "bottleneck")]
    }) {
        let changes = [
            ("engine", engine),
            ("duration", "12s"),
            ("warmup", "3s"),
            ("links.bottleneck.rate", "10Mbps"),
        ];
        let file = with(model(name), &changes);
        let flow = summarize(&file).flows[0].name.clone();

        let mut simulation = start(&file, Setup::default());
        let (mut sent, mut dropped, mut goodput) = (0.0, 0.0, 0.0);
        for step in 1..=48 {
            simulation.advance_to(0.25 * f64::from(step)).unwrap();
            let reading = simulation.link(link).unwrap();

            assert!(
                (0.0..=1.01 * reading.capacity_bps).contains(&reading.throughput_bps),
                "{reading:?}"
            );
            if step > 12 {
                sent += reading.throughput_bps / reading.capacity_bps / 36.0;
                dropped += reading.dropped_packets;
                goodput += simulation.flow(&flow).unwrap().goodput_bps / 36.0;
            }
        }

        assert!(simulation.is_over());
        let summary = simulation.finish().unwrap().summary;
        let own = summary.link(link).unwrap();
        assert!(!summary.partial);
        assert_near(sent, own.utilization, 1e-3);
        assert_near(dropped, own.dropped_packets.unwrap(), 1.0);
        assert_near(goodput, summary.flows[0].goodput_bps, 0.01 * goodput);
    }
}

#[test]
fn a_window_that_is_set_gives_its_rate_and_then_its_queue() {
    for engine in ENGINES {
        let mut simulation =
            start(&line(engine, r#"Tcp(cc: FixedWindow("10pkt"))"#), Setup::default());

        for (window, packets, queue) in
            [(50.0, 50.0 / 0.101, 0.0), (250.0, 1000.0, 149.0), (5.0, 5.0 / 0.101, 0.0)]
        {
            assert_eq!(simulation.set_window("f", window).unwrap(), 1);
            settle(&mut simulation);

            let (flow, link) = (simulation.flow("f").unwrap(), simulation.link("line").unwrap());
            assert_near(flow.goodput_bps / 8000.0, packets, 0.03 * packets);
            assert_near(link.queue_packets, queue, 3.0);
            assert_near(flow.rtt_seconds.unwrap(), 0.101 + queue / 1000.0, 0.003);
            assert_eq!(flow.cwnd_packets, Some(window));
        }
    }
}

#[test]
fn a_controller_goes_on_from_a_window_that_is_set() {
    for engine in ENGINES {
        let mut simulation = start(&line(engine, "Tcp(cc: Reno)"), Setup::default());
        simulation.advance_to(30.0).unwrap();

        // It is below `ssthresh`, so three round trips take it far up again.
        simulation.set_window("f", 20.0).unwrap();
        assert_eq!(simulation.flow("f").unwrap().cwnd_packets, Some(20.0));
        simulation.advance_to(32.0).unwrap();
        assert!(simulation.flow("f").unwrap().cwnd_packets > Some(100.0));
    }
}

#[test]
fn a_rate_that_is_set_is_kept() {
    for (engine, source) in ENGINES.into_iter().flat_map(|engine| {
        [
            r#"Constant(rate: "1Mbps")"#,
            r#"Tcp(cc: FixedWindow("400pkt"), pacing: true)"#,
            "Tcp(cc: Bbr)",
        ]
        .map(|source| (engine, source))
    }) {
        let mut simulation = start(&line(engine, source), Setup::default());

        for rate in [2e6, 6e6, 0.5e6] {
            simulation.set_rate("f", format!("{rate}bps").parse().unwrap()).unwrap();
            settle(&mut simulation);
            assert_near(simulation.flow("f").unwrap().goodput_bps, rate, 0.03 * rate);
        }
    }
}

#[test]
fn a_capacity_that_is_set_bounds_the_link_and_counts_in_its_utilization() {
    for (engine, queue) in ENGINES
        .into_iter()
        .flat_map(|engine| ["DropTail", "FqCoDel()", "DualPi2()"].map(|queue| (engine, queue)))
    {
        let file = with(
            line(engine, "Tcp(cc: Cubic)"),
            &[("links.line.queue", queue), ("links.line.delay", "5ms"), ("duration", "30s")],
        );
        let setup = Setup::default().with_variable_link("line", Some("16Mbps".parse().unwrap()));
        let mut simulation = start(&file, setup);

        for rate in [2e6, 16e6, 4e6] {
            simulation.set_capacity("line", format!("{rate}bps").parse().unwrap()).unwrap();
            settle(&mut simulation);

            let link = simulation.link("line").unwrap();
            assert_near(link.capacity_bps, rate, 1.0);
            assert!(
                (0.9 * rate..1.001 * rate).contains(&link.throughput_bps),
                "{engine} {queue} {link:?}"
            );
        }

        let summary = simulation.finish().unwrap().summary;
        assert_near(
            summary.links[0].utilization,
            summary.flows[0].goodput_bps / (22e6 / 3.0),
            0.02,
        );
    }
}

#[test]
fn what_cannot_be_done_is_refused_by_name() {
    let mut simulation = start(&line("Fluid()", "Tcp(cc: Reno)"), Setup::default());
    simulation.advance_to(1.0).unwrap();
    let rate = "1Mbps".parse().unwrap();

    for (error, words) in [
        (refusal(simulation.advance_to(0.5)), "cannot go to 0.5 s"),
        (refusal(simulation.advance_to(f64::NAN)), "NaN"),
        (refusal(simulation.flow("g")), "no flow is named `g`"),
        (refusal(simulation.set_window("f", f64::NAN)), "window of `f` cannot be set to NaN"),
        (refusal(simulation.set_rate("f", rate)), "`pacing: true`"),
        (refusal(simulation.set_capacity("line", rate)), "variable link"),
    ] {
        assert!(error.to_string().contains(words), "{error}");
    }
    assert!(simulation.finish().unwrap().summary.partial);

    for (file, words) in [
        (line("Stepped()", "Tcp(cc: Reno)"), "stepped engine"),
        (model("all_reduce"), "packet engine can"),
    ] {
        let error = refusal(Simulation::new(Network::from_file(&file).unwrap(), Setup::default()));
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn a_run_of_finite_work_ends_with_it() {
    for engine in ENGINES {
        let changes =
            [("flows.f.size", "Fixed(100pkt)"), ("duration", "auto"), ("flows.f.start", "2s")];
        let file = with(line(engine, "Tcp(cc: Reno)"), &changes);

        let mut simulation = start(&file, Setup::default());
        while !simulation.is_over() {
            simulation.advance_to(simulation.time() + 0.3).unwrap();
        }
        assert_near(simulation.time(), summarize(&file).simulated_seconds, 0.01);
    }
}
