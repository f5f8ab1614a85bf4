//! A user's own controllers and AQMs, and the constants of the built-in ones.

use std::ops::ControlFlow::Continue;

use fluidsim::custom::{
    self, AckSample, Aqm, Controller, Needs, Placement, QueueState, Verdict, Window,
};
use fluidsim::scenario::Engine;
use fluidsim::study::{Axis, Sweep, Workers, compare};
use fluidsim::{Error, Network, Recording, ScenarioFile};

use crate::common::{ENGINES, assert_near, model, one_link, refusal, summarize, with};

const LINK: &str = r#"rate: "2000pkt/s", delay: "20ms", buffer: "200pkt""#;

fn flow_of(cc: &str) -> ScenarioFile {
    one_link(
        r#"duration: "60s", warmup: "20s""#,
        LINK,
        &[&format!(r#"name: "f", source: Tcp(cc: {cc})"#)],
    )
}

/// One flow on a link that never fills, and that loses every so many packets.
fn lossy(cc: &str, loss: f64, engine: &str) -> ScenarioFile {
    let changes = [
        ("engine", engine),
        ("duration", "100s"),
        ("links.line.rate", "100000pkt/s"),
        ("links.line.buffer", "10000pkt"),
        ("links.line.loss", &loss.to_string()),
        ("links.line.loss_pattern", "Periodic"),
    ];

    with(flow_of(cc), &changes)
}

fn mean_window(file: &ScenarioFile) -> f64 {
    summarize(file).flows[0].mean_cwnd_packets.unwrap()
}

/// It sets whatever window and rate it is given.
#[derive(Clone)]
struct Given {
    cwnd: f64,
    rate: Option<f64>,
}

impl Controller for Given {
    fn needs(&self) -> Needs {
        if self.rate.is_some() { Needs::default().pacing() } else { Needs::default() }
    }

    fn on_ack(&mut self, window: &mut Window, _: &AckSample) {
        (window.cwnd, window.pacing_rate) = (self.cwnd, self.rate);
        if self.cwnd == 13.0 {
            custom::fail("thirteen is unlucky");
        }
    }

    fn on_loss(&mut self, _: &mut Window) {}
}

/// It signals with a probability that is in proportion to the queue.
#[derive(Clone)]
struct Proportional {
    full: f64,
    on_dequeue: bool,
}

impl Aqm for Proportional {
    fn observe(&mut self, queue: &QueueState) -> Verdict {
        Verdict::with_probability(queue.length / self.full)
    }

    fn placement(&self) -> Placement {
        if self.on_dequeue { Placement::Dequeue } else { Placement::Enqueue }
    }
}

fn register() {
    custom::register_controller("given", |given| {
        let rate = Some(given.rate("rate", 0.0)?).filter(|&rate| rate > 0.0);
        let cwnd = given.number("cwnd", 20.0)?;

        Ok(Given { cwnd: if given.flag("nan", false)? { f64::NAN } else { cwnd }, rate })
    });
    custom::register_aqm("proportional", |given, link| {
        Ok(Proportional {
            full: given.packets("full", link.buffer)?,
            on_dequeue: given.flag("on_dequeue", false)?,
        })
    });
}

#[test]
fn aimd_has_the_mean_window_of_the_ideal_sawtooth() {
    for (a, b, p) in [(1.0, 0.5, 1e-3), (4.0, 0.125, 1e-3), (0.3, 0.7, 3e-4)] {
        let expected = f64::sqrt(a * (2.0 - b) / (2.0 * b * p));

        for engine in ENGINES {
            let file = lossy(&format!("Aimd(increase: {a}, decrease: {b})"), p, engine);
            assert_near(mean_window(&file), expected, 0.05 * expected);
        }
    }
}

/// The mean window is the fourth root of C (3 + β) / (4 (1 - β)) times (RTT / p)³ (RFC 9438, section 5.1).
#[test]
fn cubics_constants_move_its_window_as_its_response_function_says() {
    for (c, beta, stack) in [(4.0, 0.7, "Classic"), (4.0, 0.5, "Linux"), (1.0, 0.85, "Classic")] {
        let (c_text, beta_text) = (c.to_string(), beta.to_string());
        let changes = [
            ("stack", stack),
            ("links.line.delay", "100ms"),
            ("flows.f.source.cc.c", &c_text),
            ("flows.f.source.cc.beta", &beta_text),
            ("flows.f.source.cc.fast_convergence", "false"),
            ("duration", "900s"),
            ("warmup", "600s"),
        ];
        let expected =
            f64::powf(c * (3.0 + beta) / (4.0 * (1.0 - beta)) * (0.2_f64 / 1e-4).powi(3), 0.25);

        assert_near(
            mean_window(&with(lossy("Cubic", 1e-4, "Fluid()"), &changes)),
            expected,
            0.07 * expected,
        );
    }
}

#[test]
fn the_other_constants_reach_their_controllers() {
    let vegas = summarize(&flow_of(r#"VegasWith(alpha: "30pkt", beta: "34pkt")"#));
    assert_near(vegas.links[0].mean_queue_packets.unwrap(), 32.0, 3.0);

    // BBR's window is its gain times the path's 81 packets.
    for cc in ["Bbr", "Bbr3"] {
        let window =
            |gain| mean_window(&with(flow_of(cc), &[("flows.f.source.cc.cwnd_gain", gain)]));
        assert_near(window("3") - window("2"), 81.0, 8.0);
    }

    // With a gain of one, DCTCP forgets all earlier rounds, and so cuts deeper.
    for stack in ["Classic", "Linux"] {
        let [forgetful, usual] = ["1", "0.0625"].map(|g| {
            let changes = [
                ("stack", stack),
                ("links.bottleneck.queue", "Threshold(mark_above: 40pkt)"),
                ("flows.*.source", "Tcp(cc: Dctcp, ecn: true)"),
                ("flows.*.source.cc.g", g),
            ];
            summarize(&with(model("l4s"), &changes)).links[0].mean_queue_packets.unwrap()
        });
        assert!(forgetful < usual - 2.0, "{stack}: {forgetful}, {usual}");
    }
}

#[test]
fn default_constants_change_nothing() {
    for (cc, stack) in ["Cubic", "Bbr", "Bbr3", "Dctcp", "Vegas"]
        .into_iter()
        .flat_map(|cc| [(cc, "Classic"), (cc, "Linux")])
    {
        let flows = |cc: &str| summarize(&with(flow_of(cc), &[("stack", stack)])).flows;

        assert_eq!(flows(cc), flows(&format!("{cc}With()")), "{cc} {stack}");
    }
}

#[test]
fn a_custom_controller_sets_the_window_and_the_rate_on_both_engines() {
    register();

    for engine in ENGINES {
        let goodput = |changes: &[(&str, &str)]| {
            let file = with(flow_of(r#"Custom("given")"#), &[("engine", engine)]);
            summarize(&with(file, changes)).flows[0].goodput_bps / 8000.0
        };

        assert_near(goodput(&[]), 20.0 / 0.0405, 5.0);
        assert_near(goodput(&[("flows.f.source.cc.cwnd", "40")]), 40.0 / 0.0405, 10.0);
        assert_near(goodput(&[("flows.f.source.cc.rate", "300pkt/s")]), 300.0, 3.0);
        assert_near(goodput(&[("flows.f.source.max_window", "10pkt")]), 10.0 / 0.0405, 3.0);
    }
}

/// A source at 1.25 times the link's rate must lose a fifth, so the queue settles at a fifth of `full`.
#[test]
fn a_custom_aqm_holds_the_queue_where_its_drops_match_the_excess() {
    register();

    for (engine, on_dequeue) in
        ENGINES.into_iter().flat_map(|engine| [(engine, "false"), (engine, "true")])
    {
        let changes = [
            ("engine", engine),
            ("flows.f.source", "Constant(rate: 2500pkt/s)"),
            ("links.line.buffer", "1000pkt"),
            ("links.line.queue", "Custom(proportional)"),
            ("links.line.queue.full", "500pkt"),
            ("links.line.queue.on_dequeue", on_dequeue),
        ];
        let summary = summarize(&with(flow_of("Reno"), &changes));

        assert_near(summary.flows[0].loss_share.unwrap(), 0.2, 0.005);
        if on_dequeue == "false" {
            assert_near(summary.links[0].mean_queue_packets.unwrap(), 100.0, 3.0);
        }
    }
}

#[test]
fn custom_code_goes_through_compare_and_sweep() {
    register();
    let file = with(
        flow_of("Reno"),
        &[
            ("flows.f.count", "4"),
            ("links.line.queue", r#"Custom(name: "proportional", full: "9000pkt")"#),
        ],
    );

    let engines = [Engine::Fluid(Default::default()), Engine::Packet(Default::default())];
    let both =
        compare(&file.scenario().unwrap(), &engines, 3, &Recording::Nothing, |_| Continue(()));
    let figures = both.unwrap().unwrap().figures;
    let queue = figures.iter().find(|own| own.metric == "mean_queue_packets").unwrap();
    assert_near(queue.value, queue.reference_value, 0.15 * queue.reference_value);

    let sweep = |values: [&str; 2]| {
        let axis = Axis::new("flows.f.source.cc.cwnd", values.map(String::from).to_vec());
        let sweep = Sweep::new(flow_of(r#"Custom("given")"#), vec![axis], 1).unwrap();
        sweep
            .run(tempfile::tempdir().unwrap().path(), &mut Workers::new(None, |_| Continue(())))
            .map(drop)
    };
    sweep(["10", "20"]).unwrap();
    assert!(
        matches!(sweep(["10", "13"]), Err(Error::Custom(cause)) if cause.to_string().contains("unlucky"))
    );
}

#[test]
fn a_wrong_window_or_probability_ends_the_run_and_names_who_set_it() {
    register();

    for (key, value, words) in [
        ("flows.f.source.cc.nan", "true", "`given` set a window of NaN"),
        ("flows.f.source.cc.cwnd", "-3", "`given` set a window of -3"),
        ("flows.f.source.cc.cwnd", "1e12", "`given` set a window of 1.000e12"),
        (
            "links.line.queue",
            "Custom(name: proportional, full: 0.5pkt)",
            "`proportional` gave a probability of",
        ),
    ] {
        for engine in ENGINES {
            let changes = [("engine", engine), ("flows.f.source.cc.cwnd", "500"), (key, value)];
            let file = with(flow_of(r#"Custom("given")"#), &changes);
            let file = with(file, &[("flows.f.source.initial_window", "50pkt")]);

            let error = refusal(Network::from_file(&file).unwrap().run());

            assert!(error.message.contains(words), "{engine} {value}");
        }
    }
}

#[test]
fn a_wrong_name_or_parameter_is_refused_at_its_place() {
    register();

    for (cc, message, help, culprit) in [
        (
            r#"Custom("gven")"#,
            "no controller is registered as `gven`",
            "`given`",
            r#"Custom("gven")"#,
        ),
        (r#"Custom(name: "given", cwmd: 5)"#, "has no parameter `cwmd`", "`cwnd`", "5"),
        (
            r#"Custom(name: "given", cwnd: "5pkt")"#,
            "cannot take this `cwnd`",
            "number",
            r#""5pkt""#,
        ),
        ("Aimd(decrease: 1)", "`decrease` is too large", "below 1", "1"),
        ("CubicWith(beta: 0), stack: Linux", "`beta` is zero", "above 0", "0"),
        (r#"VegasWith(alpha: "9pkt")"#, "above the `beta`", "give both", r#""9pkt""#),
        ("Cubic(beta: 0.5)", "`Cubic` has no fields", "CubicWith", ""),
    ] {
        let error = refusal(Network::from_file(&flow_of(cc)));
        let place = error.location.as_ref().unwrap();

        assert!(error.message.contains(message) && error.help.contains(help), "{error}");
        assert_eq!(&place.excerpt[place.highlight.clone()], culprit);
    }
    for cc in ["Custom()", "Custom(given)", r#"Custom("given", 5)"#, "Custom(cwnd: 5)"] {
        assert!(refusal(flow_of(cc).scenario()).to_string().contains(r#"Custom("name")"#), "{cc}");
    }
}

#[test]
fn a_custom_choice_is_written_as_it_is_read() {
    for cc in
        [r#"Custom("given")"#, r#"Custom(name: "a \" b", cwnd: 5, rate: "1Mbps", nan: false)"#]
    {
        let scenario = flow_of(cc).scenario().unwrap();

        assert_eq!(ScenarioFile::from_text("", &scenario.to_ron()).scenario().unwrap(), scenario);
    }
}
