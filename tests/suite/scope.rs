//! Every engine either runs a scenario or names what it cannot model, and an engine that can.

use std::ops::ControlFlow;

use fluidsim::scenario::Engine;
use fluidsim::study::compare;
use fluidsim::{Network, Recording, ScenarioFile, models};

use crate::common::{assert_near, model, one_link, refusal, run, with};

fn on(mut file: ScenarioFile, name: &str) -> Network {
    file.choose_engine(name).unwrap();
    Network::from_file(&file).unwrap()
}

#[test]
fn each_refusal_names_its_field_and_an_engine_that_accepts_the_file() {
    let plain = one_link(
        r#"duration: "10s""#,
        r#"rate: "10Mbps", delay: "5ms", buffer: "50pkt""#,
        &[r#"name: "f", source: Tcp(cc: Reno)"#],
    );
    let all = ["steady", "calculus", "stepped", "flow"].as_slice();

    for (key, value, field, engines) in [
        ("routing", "BellmanFord()", "BellmanFord", all),
        ("links.line.half_duplex", "true", "half_duplex", all),
        ("links.line.loss", "0.01", "loss", all),
        ("links.line.rate", "[(at: 0s, rate: 1Mbps)]", "rate", all),
        ("links.line.queue", "CoDel()", "queue", all),
        ("flows.f.source", "OnOff(rate: 1Mbps, on: Fixed(1s), off: Fixed(1s))", "OnOff", all),
        ("flows.f.source.cc", "Bbr", "cc", all),
        ("links.line.queue", "Red(min_th: 5pkt, max_th: 15pkt)", "Red", &all[1..]),
        ("links.line.reverse", "(rate: 10kbps)", "rate", &all[1..]),
        ("flows.f.size", "Fixed(1MB)", "size", &all[..3]),
        ("seed", "2", "max_window", &["steady"]),
        ("flows.f.source", "Constant(rate: 10Mbps)", "onstant", &["steady", "flow"]),
        ("flows.f.source.cc", "FixedWindow(5pkt)", "FixedWindow", &["calculus", "flow"]),
        ("flows.f.source.recovery", "NewReno", "recovery", &["stepped"]),
        ("flows.f.source.max_window", "5pkt", "max_window", &["flow"]),
    ] {
        let file = with(plain.clone(), &[(key, value)]);

        for engine in engines {
            let error = refusal(on(file.clone(), engine).check_engine());
            let able = error.help.rsplit("--engine ").next().unwrap().trim_end_matches('`');

            assert!(error.message.contains(engine) && error.message.contains(field), "{error}");
            on(file.clone(), able).check_engine().unwrap();
        }
    }
}

#[test]
fn a_setting_that_is_too_fine_for_an_engine_is_pointed_out() {
    let warnings =
        run(&with(model("wischik_exponential"), &[("flows.web.source.min_rto", "1s")])).warnings;

    assert!(warnings.len() == 1 && warnings[0].message.contains("`min_rto`"), "{warnings:?}");
}

#[test]
fn a_bad_step_is_refused() {
    for engine in
        ["Calculus(step: 0s)", "Stepped(step: 1ns)", "Steady(driver: TimeDriven(step: 0s))"]
    {
        let network =
            Network::from_file(&with(model("kim_dumbbell"), &[("engine", engine)])).unwrap();

        assert!(refusal(network.run()).message.contains("step"));
    }
}

#[test]
fn whatever_an_engine_accepts_gives_sane_figures_even_when_cut_short() {
    for (model, engine) in models::ALL
        .iter()
        // Without its sample, this one is past the limit on flows.
        .filter(|model| model.name != "crowd")
        .flat_map(|model| ["steady", "calculus", "stepped", "flow"].map(|engine| (model, engine)))
    {
        let network = on(model.file(), engine);
        if network.check_engine().is_err() {
            continue;
        }

        for answer in [ControlFlow::Continue(()), ControlFlow::Break(())] {
            let outcome = network.run_with(&Recording::Sample, |_| answer).unwrap();
            let values = outcome.summary.figures().filter_map(|figure| figure.value);
            let points =
                outcome.series.iter().flat_map(|series| &series.points).map(|point| point.mean);

            assert!(
                values.chain(points).all(|value| (0.0..f64::MAX).contains(&value)),
                "{} on {engine}",
                model.name
            );
        }
    }
}

#[test]
fn five_engines_agree_in_one_comparison_where_windows_set_the_rates() {
    let scenario = with(
        model("kim_dumbbell"),
        &[("flows.ftp.count", "10"), ("duration", "200s"), ("warmup", "50s")],
    )
    .scenario()
    .unwrap();
    let engines: Vec<Engine> = Engine::all().filter(|engine| engine.name() != "flow").collect();
    let comparison =
        compare(&scenario, &engines, 2, &Recording::Sample, |_| ControlFlow::Continue(()))
            .unwrap()
            .unwrap();
    let goodputs: Vec<_> =
        comparison.figures.iter().filter(|figure| figure.metric == "goodput_bps").collect();

    assert_eq!(goodputs.len(), 4);
    goodputs.iter().for_each(|figure| assert_near(figure.relative_difference.unwrap(), 0.0, 0.02));
}
