//! The estimate of the packet engine's time, and the choice that `Auto` makes by it.

use std::ops::ControlFlow;

use fluidsim::scenario::Engine;
use fluidsim::study::{Verdict, Workers, compare, replicate};
use fluidsim::{Diagnostic, Network, Outcome, Recording, ScenarioFile, Summary};

use crate::common::{one_link, refusal, run, with};

/// Sixty flows with windows of a packet or two, on a link of 1,250 packets a second.
fn weak() -> ScenarioFile {
    let link = r#"rate: "10Mbps", delay: "10ms", buffer: "12pkt""#;
    let flow = r#"name: "f", count: 60, start_spread: "1s", source: Tcp(cc: Reno)"#;

    one_link(r#"duration: "20s", engine: Auto"#, link, &[flow])
}

/// One flow that never meets a queue.
fn sound() -> ScenarioFile {
    with(weak(), &[("flows.f.count", "1"), ("flows.f.source", "Tcp(cc: FixedWindow(10pkt))")])
}

/// The same crowd, beside a source of so many packets a second that has a link to itself.
fn weak_beside_a_stream(rate: &str) -> ScenarioFile {
    crate::common::file(&format!(
        r#"(duration: "20s", engine: Auto, packet_size: "1000B",
            links: [(from: "a", to: "b", rate: "10Mbps", delay: "10ms", buffer: "12pkt"),
                    (name: "fast", from: "b", to: "c", rate: "1e9pkt/s", delay: "1ms", buffer: "100pkt"),
                    (from: "c", to: "d", rate: "1e9pkt/s", delay: "1ms", buffer: "100pkt")],
            flows: [(from: "a", to: "b", count: 60, start_spread: "1s", source: Tcp(cc: Reno)),
                    (name: "stream", from: "b", to: "d", source: Constant(rate: "{rate}pkt/s"))])"#
    ))
}

fn on(engine: &str, file: ScenarioFile) -> Outcome {
    run(&with(file, &[("engine", engine)]))
}

fn weak_spots(outcome: &Outcome) -> Vec<&Diagnostic> {
    outcome.warnings.iter().filter(|warning| warning.is_weak_spot()).collect()
}

/// What does not depend on how the engine came to be chosen.
fn figures(outcome: &Outcome) -> Summary {
    let mut summary = outcome.summary.clone();
    (summary.wall_seconds, summary.notes) = (0.0, Vec::new());
    summary
}

#[test]
fn each_weak_spot_says_how_long_packets_would_take() {
    // At 50 ns for each of two hops, 1e7 packets a second cost a second for each second.
    for (overrides, time) in [
        (&[][..], "about 20 s"),
        (&[("warmup", "15s")], "about 20 s"),
        (&[("warmup", "10s"), ("flows.stream.stop", "5s")], "about 5 s"),
        (&[("duration", "120s")], "about 2 min"),
    ] {
        let outcome = on("fluid", with(weak_beside_a_stream("1e7"), overrides));

        assert!(!weak_spots(&outcome).is_empty());
        for warning in weak_spots(&outcome) {
            assert!(warning.help.contains("`--engine packet`"), "{warning}");
            assert!(warning.help.ends_with(time), "{warning}");
        }
    }
}

#[test]
fn the_estimate_counts_acks() {
    // A window of 1e5 packets in a round trip of 4 ms sends 5e8 in 20 s, over two hops.
    for (delayed_ack, time) in [("", "about 2 min"), (r#", delayed_ack: "40ms""#, "about 1 min")] {
        let source = format!(r#"Tcp(cc: FixedWindow("1e5pkt"){delayed_ack})"#);
        let overrides = [("flows.stream.source", &*source), ("links.fast.buffer", "1e6pkt")];
        let outcome = on("fluid", with(weak_beside_a_stream("1"), &overrides));

        assert!(weak_spots(&outcome)[0].help.ends_with(time), "{:?}", outcome.warnings);
    }
}

#[test]
fn fluid_answers_where_it_meets_no_weak_spot() {
    let outcome = run(&sound());

    assert_eq!(figures(&outcome), figures(&on("fluid", sound())));
    assert_eq!(outcome.notes, ["the fluid engine answered, as it met none of its weak spots"]);
}

#[test]
fn packets_answer_where_fluid_is_weak_and_they_are_cheap() {
    let (outcome, fluid, packet) = (run(&weak()), on("fluid", weak()), on("packet", weak()));

    assert_eq!(figures(&outcome), figures(&packet));
    assert_eq!(outcome.series, packet.series);
    assert_eq!(outcome.scenario.engine, Engine::Auto);
    assert_eq!(outcome.summary.notes, outcome.notes);
    assert!(outcome.notes[0].contains(&weak_spots(&fluid)[0].message), "{:?}", outcome.notes);
}

#[test]
fn the_warning_stays_where_packets_are_too_dear_or_cannot_run() {
    for (file, reason) in [
        (weak_beside_a_stream("1e7"), "more than the limit of 10 s"),
        (with(weak_beside_a_stream("1"), &[("links.fast.rate", "1e11pkt/s")]), "cannot run this"),
    ] {
        let outcome = run(&file);
        let warning = weak_spots(&outcome)[0];

        assert_eq!(outcome.summary.engine, "fluid");
        assert!(warning.help.contains(reason) && outcome.notes[0].contains(reason), "{warning}");
        assert!(outcome.summary.warnings.contains(&warning.to_string()));
    }
}

#[test]
fn packets_answer_what_fluid_cannot_model_and_what_neither_can_is_refused() {
    let file = with(sound(), &[("links.line.half_duplex", "true")]);
    let outcome = run(&file);
    assert_eq!(outcome.summary.engine, "packet");
    assert!(outcome.notes[0].contains("`half_duplex`"));

    let network = Network::from_file(&with(file, &[("links.line.rate", "1e11pkt/s")])).unwrap();
    assert!(refusal(network.check_engine()).message.contains("clock"));
    assert!(refusal(network.run()).message.contains("clock"));
}

#[test]
fn either_run_can_be_cancelled() {
    let network = Network::from_file(&weak()).unwrap();
    let first = network.run_with(&Recording::Nothing, |_| ControlFlow::Break(())).unwrap();

    let mut reached = 0.0;
    let second = network.run_with(&Recording::Nothing, |progress| {
        let has_restarted = progress.fraction < std::mem::replace(&mut reached, progress.fraction);
        if has_restarted { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });

    for (outcome, engine) in [(first, "fluid"), (second.unwrap(), "packet")] {
        assert_eq!(outcome.summary.engine, engine);
        assert!(outcome.was_cancelled && outcome.summary.partial);
    }
}

#[test]
fn means_over_seeds_are_those_of_the_engine_that_answered() {
    let [auto, packet] = ["auto", "packet"].map(|engine| {
        let scenario = with(weak(), &[("engine", engine)]).scenario().unwrap();
        replicate(&scenario, 2, &Recording::Nothing, &mut Workers::default()).unwrap().unwrap()
    });

    assert_eq!((&*auto.engine, &auto.figures), ("packet", &packet.figures));
    assert_eq!(auto.warnings, packet.warnings);
}

#[test]
fn a_comparison_keeps_auto_apart_from_the_engine_that_answered() {
    let engines = ["auto", "packet"].map(|name| name.parse().unwrap());
    let go_on = |_| ControlFlow::Continue(());
    let found = compare(&weak().scenario().unwrap(), &engines, 2, &Recording::Nothing, go_on);
    let found = found.unwrap().unwrap();

    assert_eq!([&found.engines[0].name, &found.figures[0].engine], ["auto"; 2]);
    assert!(found.figures.iter().all(|own| own.difference == 0.0 && own.verdict == Verdict::Agree));
    assert!(found.notes[0].starts_with("auto, first seed: the packet engine answered"));
}

#[cfg(feature = "cli")]
#[test]
fn every_command_takes_auto() {
    let shell = crate::shell::Shell::new();
    shell.write("weak.ron", with(weak(), &[("engine", "fluid")]).text());
    shell.succeed("check weak.ron --engine auto");

    let run = shell.succeed("run weak.ron --engine auto --out out");
    assert!(run.stdout.starts_with("packet engine"), "{}", run.stdout);
    assert!(run.stderr.contains("note: the packet engine answered, as the fluid engine warned"));
    assert!(shell.read("out/report.html").contains("the packet engine answered"));
    assert_eq!(shell.json("run out/scenario.ron --json --no-files")["engine"], "packet");

    let table = shell.succeed("compare weak.ron --engines auto,packet --seeds 2 --out both").stdout;
    assert!(table.starts_with("Against packet, auto agrees on "), "{table}");
    assert!(shell.read("both/queue.svg").contains("\nauto\n"));

    shell.write("sound.ron", sound().text());
    let sweep = shell.json("sweep sound.ron --vary flows.f.count=1,2,60 --out grid --json");
    let notes = sweep["notes"].as_array().unwrap();
    assert!(notes[0]["message"].as_str().unwrap().starts_with("the fluid engine answered"));
    assert!(notes.last().unwrap()["message"].as_str().unwrap().starts_with("the packet engine"));
    assert_eq!(notes.iter().map(|note| note["runs"].as_u64().unwrap()).sum::<u64>(), 3);
}
