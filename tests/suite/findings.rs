//! What the fuzzers, the property tests and extreme values have found.

use fluidsim::Network;
use fluidsim::scenario::Engine;

use crate::common::{assert_near, file, one_link, refusal, summarize, with_files};

#[test]
fn an_xml_error_quotes_no_control_character() {
    let scenario = r#"(duration: "1s", topology: File(path: "net"))"#;
    let (_folder, file) = with_files(scenario, &[("net", b"<graphml id\x1b>")]);

    assert!(!refusal(Network::from_file(&file)).to_string().contains(char::is_control));
}

/// A link without delay publishes late, so its receiver has not yet heard that the flow stopped.
#[test]
fn a_run_that_ends_just_after_a_transfer_delivers_no_more_than_its_size() {
    for step in 0..40 {
        let summary = summarize(&file(&format!(
            r#"(duration: "{}ms", links: [
                    (from: "a", to: "b", rate: "200pkt/s", delay: "0ms", buffer: "50pkt"),
                    (from: "b", to: "c", rate: "2000pkt/s", delay: "40ms", buffer: "50pkt")],
                flows: [(from: "a", to: "c", count: 2, size: Fixed("10pkt"), source: Tcp(cc: Reno))])"#,
            100 + 5 * step
        )));
        let delivered = summary.flows[0].goodput_bps * summary.simulated_seconds / 12_000.0;

        assert!(delivered <= 20.0 + 1e-6, "{delivered} at step {step}");
        if step == 39 {
            assert_near(delivered, 20.0, 1e-6);
        }
    }
}

#[test]
fn an_extreme_quantity_is_refused_or_gives_finite_results_on_every_engine() {
    let line = one_link(
        r#"duration: "2s""#,
        r#"rate: "1Mbps", delay: "10ms", buffer: "30pkt""#,
        &[r#"name: "f", source: Tcp(cc: Reno, max_window: "20pkt")"#],
    );
    let mut runs = 0;

    for (key, values) in [
        ("duration", "1e-320s 1e-300s 1e-9s"),
        ("warmup", "1.9999999999999s 1.999999999s 1e-300s"),
        ("links.line.delay", "1e308s 1e300s 1e18s 1e-15s"),
        ("links.line.rate", "1e-310bps 1e-10bps 1e300bps"),
        ("links.line.buffer", "1e300pkt 1e18pkt"),
        ("flows.f.source.max_window", "1e300pkt 1e18pkt"),
        ("flows.f.source", "Tcp(cc:Reno,initial_window:1e12pkt) Tcp(cc:FixedWindow(1e12pkt))"),
        ("flows.f.size", "Fixed(1e300B) Fixed(1e18B) Fixed(1e-10B)"),
        ("engine", "Fluid(publish_window:1e-9)"),
    ] {
        for (value, engine) in
            values.split(' ').flat_map(|own| Engine::all().map(move |e| (own, e)))
        {
            let mut file = line.clone();
            let set = file.choose_engine(engine.name()).and_then(|()| file.set(key, value));
            let Ok(outcome) = set.and_then(|()| Network::from_file(&file)?.run()) else { continue };

            let points = outcome.series.iter().flat_map(|series| &series.points);
            let figures = outcome.summary.figures().filter_map(|figure| figure.value);
            let mut numbers = figures.chain(points.map(|point| point.max));
            assert!(
                numbers.all(|own| (own as f32).is_finite()),
                "{key}={value} on {}",
                engine.name()
            );
            runs += 1;
        }
    }

    assert!(runs > 30, "{runs}");
}
