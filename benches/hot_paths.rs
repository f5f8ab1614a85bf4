//! The time for one event on networks that each lean on one hot path, and the time to load one.

use std::hint::black_box;
use std::ops::ControlFlow;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use fluidsim::{Network, Recording, ScenarioFile};

/// `groups` hosts at different distances, whose `flows` share one link.
fn dumbbell(seconds: u32, groups: u32, megabits: u32, queue: &str, flows: &str) -> String {
    let link = |host| {
        let delay = 10.0 + 40.0 * f64::from(host) / f64::from(groups);
        format!(
            r#"(from: "s{host}", to: "a", rate: "1Tbps", delay: "{delay}ms", buffer: "unlimited"),"#
        )
    };
    let group = |host| format!(r#"(from: "s{host}", to: "b", {flows}, source: Tcp(cc: Reno)),"#);

    format!(
        r#"(duration: "{seconds}s",
            links: [(from: "a", to: "b", rate: "{megabits}Mbps", delay: "10ms", buffer: "20ms", queue: {queue}), {}],
            flows: [{}])"#,
        (0..groups).map(link).collect::<String>(),
        (0..groups).map(group).collect::<String>(),
    )
}

fn bulk(count: u32) -> String {
    format!(r#"count: {count}, start_spread: "1s""#)
}

fn network(text: &str, engine: &str) -> Network {
    let mut file = ScenarioFile::from_text("benchmark", text);
    file.set("engine", engine).expect("the engine exists");

    Network::from_file(&file).expect("the scenario is valid")
}

fn events(criterion: &mut Criterion) {
    const RED: &str = r#"Red(min_th: "2ms", max_th: "6ms", w_q: 0.0002)"#;
    const TRANSFERS: &str = r#"size: Exponential(mean: "100kB"), arrivals: Poisson(rate: "250/s")"#;
    const MESH: &str = include_str!("../tests/reference/cases/mesh_red.ron");

    let trains = dumbbell(20, 4, 1000, "DropTail", &bulk(25));
    let cases = [
        ("trains", "Fluid()", &trains[..]),
        ("red", "Fluid()", &dumbbell(20, 4, 1000, RED, &bulk(25))),
        ("vectors", "Fluid()", MESH),
        ("transfers", "Fluid()", &dumbbell(5, 4, 1000, "DropTail", TRANSFERS)),
        ("crowded_calendar", "Fluid()", &dumbbell(2, 20, 100_000, "DropTail", &bulk(1000))),
        ("packets", "Packet()", &dumbbell(2, 4, 1000, "DropTail", &bulk(25))),
    ];

    let mut group = criterion.benchmark_group("events");
    for (name, engine, text) in cases {
        let network = network(text, engine);
        let run = || {
            let outcome = network.run_with(&Recording::Nothing, |_| ControlFlow::Continue(()));
            outcome.expect("the engine can run it").summary.events
        };

        group.sample_size(10).throughput(Throughput::Elements(run()));
        group.bench_function(name, |bencher| bencher.iter(run));
    }
}

fn loading(criterion: &mut Criterion) {
    let text = dumbbell(1, 1000, 1000, "DropTail", &bulk(1));

    criterion.benchmark_group("loading").sample_size(10).bench_function("hosts", |bencher| {
        bencher.iter(|| network(black_box(&text), "Fluid()"));
    });
}

criterion_group!(benches, events, loading);
criterion_main!(benches);
