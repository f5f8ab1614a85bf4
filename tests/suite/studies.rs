//! Comparing engines, and exporting.

use std::ops::ControlFlow;

use fluidsim::scenario::Engine;
use fluidsim::study::{Comparison, compare};
use fluidsim::{Network, Progress, Recording, ScenarioFile, output};

use crate::common::{assert_near, model, one_link, refusal, run, with};

fn compared(
    file: &ScenarioFile,
    observer: impl FnMut(Progress) -> ControlFlow<()>,
) -> Option<Comparison> {
    let engines = [Engine::Fluid(Default::default()), Engine::Packet(Default::default())];

    compare(&file.scenario().unwrap(), &engines, 3, &Recording::Sample, observer).unwrap()
}

/// The flow-level engine has no slow start, so it delivers as much, but takes far too long.
#[test]
fn a_comparison_opens_with_what_agrees_and_what_differs() {
    let link = r#"rate: "100Mbps", delay: "20ms", buffer: "500pkt""#;
    let flow = r#"stop: "20s", size: Fixed("200pkt"), arrivals: Poisson(rate: "2/s"), source: Tcp(cc: Reno)"#;
    let scenario = one_link(r#"duration: "30s""#, link, &[flow]).scenario().unwrap();
    let engines = ["flow", "packet"].map(|name| name.parse().unwrap());

    let sentence = |seeds| {
        let go_on = |_| ControlFlow::Continue(());
        let found = compare(&scenario, &engines, seeds, &Recording::Nothing, go_on).unwrap();
        fluidsim::output::comparison_table(&found.unwrap()).lines().next().unwrap().to_owned()
    };

    let (several, one) = (sentence(4), sentence(1));
    let (agreed, rest) = several.split_once("differs on").unwrap();
    assert!(agreed.starts_with("Against packet, flow agrees on utilization"), "{several}");
    assert!(agreed.contains("goodput") && rest.contains("mean time"), "{several}");
    assert!(one.starts_with("Against packet, flow needs more seeds for utilization"), "{one}");
}

#[test]
fn a_comparison_is_the_paired_difference_of_separate_runs() {
    let comparison = compared(&model("red_bottleneck"), |_| ControlFlow::Continue(())).unwrap();
    let [fluid, packet] = ["Fluid()", "Packet()"].map(|engine| {
        ["1", "2", "3"].map(|seed| {
            run(&with(model("red_bottleneck"), &[("engine", engine), ("seed", seed)])).summary
        })
    });

    let by_seed =
        [0, 1, 2].map(|seed| fluid[seed].links[0].utilization - packet[seed].links[0].utilization);
    let mean = by_seed.iter().sum::<f64>() / 3.0;
    let deviation = (by_seed.iter().map(|one| (one - mean).powi(2)).sum::<f64>() / 2.0).sqrt();
    let noise = 4.303 * deviation / 3_f64.sqrt();

    let figure = &comparison.figures[0];
    assert_eq!(
        (figure.metric.as_str(), figure.exceeds_noise),
        ("utilization", Some(mean.abs() > noise))
    );
    assert_near(figure.difference, mean, 1e-12);
    assert_near(figure.noise.unwrap(), noise, 1e-4);

    let [fluid, packet] =
        [fluid, packet].map(|runs| runs.iter().map(|run| run.events as f64).sum::<f64>());
    assert_near(comparison.engines[0].events_per_simulated_second, fluid / 1800.0, 1e-9);
    assert_near(comparison.engines[0].gain.unwrap(), packet / fluid, 1e-9);
}

#[test]
fn the_engines_see_the_same_arrivals_and_sizes() {
    let file = with(model("web_transfers"), &[("duration", "20s")]);
    let outcomes = compared(&file, |_| ControlFlow::Continue(())).unwrap().outcomes;

    let [fluid, packet] = [0, 1].map(|engine| {
        let transfers = outcomes[engine].transfers.iter();
        let mut drawn: Vec<_> =
            transfers.map(|t| (t.flow, t.start_seconds.to_bits(), t.size_bytes as u64)).collect();
        drawn.sort_unstable();
        drawn
    });

    assert!(fluid.len() > 600);
    assert_eq!(fluid, packet);
}

#[test]
fn a_cancelled_comparison_keeps_the_seeds_that_were_finished() {
    let until = |fraction: f64| {
        compared(&model("red_bottleneck"), |progress| match progress.fraction < fraction {
            true => ControlFlow::Continue(()),
            false => ControlFlow::Break(()),
        })
    };

    let partial = until(0.75).unwrap();
    assert_eq!((partial.partial, &partial.seeds[..]), (true, &[1, 2][..]));
    assert!(until(0.1).is_none());
}

#[test]
fn what_ns2_cannot_express_is_refused_by_name() {
    for (name, key, value, expected) in [
        ("caltech_0_fast", "seed", "1", "`Fast`"),
        ("caltech_1_reno", "seed", "1", "`BellmanFord`"),
        ("caltech_0_reno", "links.L1.half_duplex", "true", "`half_duplex`"),
        ("caltech_0_reno", "links.L1.buffer", "1pkt", "`buffer`"),
        ("caltech_0_reno", "flows.F1.source.cc", "FixedWindow(9pkt)", "`FixedWindow`"),
        ("caltech_0_reno", "flows.F1.source", "Constant(rate: 1Mbps)", "`size`"),
    ] {
        let network = Network::from_file(&with(model(name), &[(key, value)])).unwrap();
        let message = refusal(output::ns2_script(&network)).message;
        assert!(message.contains(expected), "{message}");
    }

    let spread =
        with(model("caltech_1_reno"), &[("routing", "Shortest"), ("flows.F1.count", "20")]);
    let message = refusal(output::ns2_script(&Network::from_file(&spread).unwrap())).message;
    assert!(message.contains("two paths from `R1` to `H2`"), "{message}");
}
