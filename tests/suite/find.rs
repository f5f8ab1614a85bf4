//! Searches for a value, against closed forms.

use std::num::NonZero;
use std::ops::ControlFlow;

use fluidsim::study::{Extreme, Find, FindSummary, Workers};
use fluidsim::{Error, ScenarioFile};

use crate::common::{ENGINES, assert_near, file, refusal, with};

fn line(flow: &str) -> ScenarioFile {
    file(&format!(
        r#"(duration: "20s", warmup: "2s", packet_size: "1250B",
            links: [(name: "line", from: "a", to: "b", rate: "10Mbps", delay: "20ms", buffer: "1000pkt")],
            flows: [(name: "f", from: "a", to: "b", {flow})])"#
    ))
}

fn constant() -> ScenarioFile {
    line(r#"source: Constant(rate: "1.2Mbps")"#)
}

fn search(
    file: ScenarioFile,
    extreme: Extreme,
    range: &str,
    conditions: &[&str],
) -> Result<Find, Error> {
    let conditions = conditions.iter().map(|own| own.parse().unwrap()).collect();

    Find::new(file, extreme, range.split_once('=').unwrap(), conditions, Find::USUAL_SEEDS)
}

fn find(
    file: ScenarioFile,
    extreme: Extreme,
    range: &str,
    conditions: &[&str],
) -> Result<FindSummary, Error> {
    let found = search(file, extreme, range, conditions)?
        .run(tempfile::tempdir().unwrap(), &mut Workers::default());

    found.map(Option::unwrap)
}

#[test]
fn it_is_within_a_percent_of_closed_forms_in_a_fifth_of_a_grids_runs() {
    let window = line(r#"source: Tcp(cc: FixedWindow("20pkt"))"#);
    let cases = [
        (
            constant(),
            Extreme::Least,
            "links.line.rate=1Mbps..1Gbps",
            1000.0,
            "utilization<50%",
            2.4e6,
        ),
        (
            constant(),
            Extreme::Least,
            "links.line.rate=1.5Mbps..3Mbps",
            2.0,
            "max_utilization<50%",
            2.4e6,
        ),
        (
            constant(),
            Extreme::Greatest,
            "flows.f.source.rate=100kbps..10Mbps",
            100.0,
            "utilization<0.8",
            8e6,
        ),
        // 20 packets a round trip, which takes twice the delay and the packet's and the ACK's time.
        (
            window,
            Extreme::Greatest,
            "links.line.delay=0ms..1s",
            1000.0,
            "goodput>2Mbps",
            (0.1 - 1.032e-3) / 2.0,
        ),
    ];

    for (file, extreme, range, ratio, condition, expected) in cases {
        let found = find(file, extreme, range, &[condition]).unwrap();
        let grid = f64::ln(ratio) / 1.01_f64.ln();

        assert_near(found.number.unwrap() / expected, 1.0, 0.01);
        assert!(
            found.runs as f64 <= grid / 5.0 && found.is_monotonic,
            "{range}: {} runs",
            found.runs
        );
    }
}

#[test]
fn a_range_from_zero_begins_with_the_least_value_that_can_run() {
    let least = |range, condition| find(constant(), Extreme::Least, range, &[condition]).unwrap();

    assert_near(
        least("links.line.rate=0..10Gbps", "utilization<50%").number.unwrap(),
        2.4e6,
        0.024e6,
    );
    assert_eq!(
        least("links.line.buffer=0pkt..200pkt", "goodput>0.1Mbps").value.as_deref(),
        Some("1pkt")
    );
    assert_eq!(least("flows.f.count=0..100", "goodput>3Mbps").value.as_deref(), Some("3"));
}

#[test]
fn a_count_is_found_exactly_on_both_engines() {
    for engine in ENGINES {
        let file = with(constant(), &[("engine", engine)]);
        let found = find(file, Extreme::Greatest, "flows.f.count=1..20", &["line.utilization<90%"])
            .unwrap();

        assert_eq!((found.value.as_deref(), found.surely_fails.as_deref()), (Some("7"), Some("8")));
    }
}

#[test]
fn noise_gets_more_seeds_near_the_answer_and_bounds_around_the_truth() {
    let file = line(
        r#"size: Fixed("12.5kB"), arrivals: Poisson(rate: "50/s"), source: Constant(rate: "5Mbps")"#,
    );
    let found =
        find(file, Extreme::Least, "links.line.rate=6Mbps..60Mbps", &["utilization<50%"]).unwrap();
    let trial = |value: &Option<String>| {
        found.trials.iter().find(|own| Some(&own.value) == value.as_ref()).unwrap()
    };

    assert_near(found.number.unwrap(), 10e6, 0.1e6);
    assert!((trial(&found.surely_fails).number..trial(&found.surely_meets).number).contains(&10e6));
    assert_eq!((trial(&found.value).seeds, found.trials[0].seeds), (32, 1));
}

#[test]
fn it_says_when_no_value_will_do_or_only_a_window_does() {
    let least = |conditions: &[&str]| {
        find(constant(), Extreme::Least, "links.line.rate=1Mbps..1Gbps", conditions).unwrap()
    };

    assert_eq!(least(&["goodput>2Mbps"]).value, None);
    assert!(least(&["goodput>0.5Mbps"]).warnings[0].contains("may lie beyond"));

    let window = least(&["utilization<50%", "utilization>48%"]);
    assert_near(window.number.unwrap(), 2.4e6, 0.024e6);
    assert!(!window.is_monotonic && window.warnings[0].contains("not monotonic"));
}

#[test]
fn a_question_that_cannot_be_answered_is_refused() {
    for (range, condition, cause) in [
        ("links.line.rate=1Gbps..1Mbps", "utilization<1", "does not rise"),
        ("links.line.rate=1Mbps..5ms", "utilization<1", "two ends of one kind"),
        ("links.line.rate=1Mbps", "utilization<1", "two ends"),
        ("links.line.delay=1e-14s..1e9s", "utilization<1", "15 powers"),
        ("links.line.buffer=0.1pkt..9pkt", "utilization<1", "less than one packet"),
        ("links.line.rate=1Mbps..1Gbps", "utilisation<1", "no figure is called"),
    ] {
        let error = refusal(find(constant(), Extreme::Least, range, &[condition]));
        assert!(error.message.contains(cause), "{range}: {error}");
    }
}

#[test]
fn a_search_that_was_stopped_goes_on_from_its_journal() {
    let file = with(constant(), &[("engine", "Packet()"), ("duration", "2000s")]);
    let find =
        search(file, Extreme::Least, "links.line.rate=2Mbps..3Mbps", &["utilization<50%"]).unwrap();
    let folder = tempfile::tempdir().unwrap();

    let lines = || {
        std::fs::read_to_string(folder.path().join("journal.jsonl"))
            .map_or(0, |own| own.lines().count())
    };
    let mut stopping = Workers::new(NonZero::new(1), |_| {
        if lines() < 2 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    assert_eq!(find.run(&folder, &mut stopping).unwrap(), None);
    assert!(lines() >= 2);

    let resumed = find.run(&folder, &mut Workers::default()).unwrap();
    assert_eq!(resumed, find.run(&folder, &mut Workers::default()).unwrap());
    assert_eq!(lines(), 0);
}
