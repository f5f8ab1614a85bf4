//! Input as people type it.

use crate::common::{file, one_link, refusal, run, with};
use fluidsim::units::{Amount, Buffer, Frequency, Rate, Time};
use fluidsim::{Network, ScenarioFile};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

const CLEAN: &str = r#"// Zürich
(
    duration: "60s",
    warmup: "10s",
    links: [
        (name: "uplink", from: "café", to: "router", rate: "10Mbps", delay: "5ms", buffer: "40pkt",
         queue: Red(min_th: "5pkt", max_th: "15pkt", max_p: 0.02)),
        (name: "core", from: "router", to: "server", rate: "1Gbps", delay: "1ms", buffer: "50ms"),
    ],
    flows: [(name: "bulk", from: "café", to: "server", count: 2, source: Tcp(cc: Reno))],
)
// the end"#;

#[test]
fn every_encoding_reads_as_the_clean_file() {
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let marked = format!("\u{feff}{CLEAN}");
    let encodings: [Vec<u8>; 7] = [
        marked.clone().into(),
        CLEAN.replace('\n', "\r\n").into(),
        CLEAN.replace('\n', "\r").into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        CLEAN.chars().map(|c| c as u8).collect(),
    ];

    let path = tempfile::NamedTempFile::new().unwrap();
    for bytes in encodings {
        std::fs::write(&path, bytes).unwrap();
        let read = ScenarioFile::read(&path).unwrap();
        assert_eq!(read.scenario().unwrap(), file(CLEAN).scenario().unwrap());
    }

    let guessed = Network::from_file(&ScenarioFile::read(&path).unwrap()).unwrap();
    assert!(guessed.warnings()[0].message.contains("Windows-1252"));
}

#[test]
fn usual_spellings_mean_the_same() {
    for text in [
        "10 Mbps",
        "10mbps",
        "10Mb/s",
        "10 Mbit/s",
        "10mbit",
        "10Mb",
        "1e7bps",
        "10_000kbps",
        "1.25MB/s",
        "1.25MBps",
        "10\u{a0}Mbps",
        "10,000,000 bps",
        "10 000 kbps",
    ] {
        assert_eq!(text.parse(), Ok(Rate::BitsPerSecond(1e7)), "{text}");
    }
    for text in ["40pkt", "40 pkts", "40 packets", "40p"] {
        assert_eq!(text.parse(), Ok(Amount::Packets(40.0)), "{text}");
    }
    for text in [
        "0.25s",
        "0,25s",
        "0,250s",
        "250 ms",
        "250MS",
        "250msec",
        "250000us",
        "250000\u{b5}s",
        "250000\u{3bc}s",
    ] {
        assert_eq!(text.parse(), Ok(Time::from_seconds(0.25)), "{text}");
    }
    for text in ["64KB", "64kB", "62.5KiB", "512kbit"] {
        assert_eq!(text.parse(), Ok(Amount::Bytes(64_000.0)), "{text}");
    }

    assert_eq!("100pkt/s".parse(), Ok(Rate::PacketsPerSecond(100.0)));
    assert_eq!("120/min".parse(), Ok(Frequency::from_hertz(2.0)));
    assert_eq!("1.5h".parse(), Ok(Time::from_seconds(5400.0)));
    assert_eq!("Unlimited".parse(), Ok(Buffer::Unlimited));
}

/// Replaces `old` in the clean file with `new`, in which `^` marks where the error must point.
#[track_caller]
fn assert_refused(old: &str, new: &str, expected: &[&str]) {
    let marked = CLEAN.replacen(old, new, 1);
    let (before, _) = marked.split_once('^').expect("the old text is in the file");
    let line = before.lines().count();
    let column = before.lines().last().unwrap().chars().count() + 1;

    let error = refusal(Network::from_file(&file(&marked.replace('^', "")))).to_string();
    assert!(error.starts_with(&format!("test.ron:{line}:{column}: ")), "{line}:{column}: {error}");
    for part in expected {
        assert!(error.contains(part), "{error}");
    }
}

#[test]
fn bad_parameters_of_controllers_queues_and_links_are_refused_at_their_place() {
    let red = r#"Red(min_th: "5pkt", max_th: "15pkt", max_p: 0.02)"#;
    assert_refused(red, r#"CoDel(target: ^"0ms")"#, &["target"]);
    assert_refused(red, r#"FqCoDel(target: ^"200ms")"#, &["above `interval`"]);
    assert_refused(red, r#"Pie(target: ^"-1ms")"#, &["negative"]);
    assert_refused(red, r#"Threshold(mark_above: ^"-1pkt")"#, &["negative"]);

    assert_refused("cc: Reno", "cc: Bbr, recovery: ^Tahoe", &["Sack"]);
    assert_refused("cc: Reno", r#"cc: Cubic, delayed_ack: ^"2s""#, &["500"]);

    let rate = r#""10Mbps""#;
    assert_refused(rate, r#""10Mbps", loss: ^1.5"#, &["loss"]);
    assert_refused(rate, r#""10Mbps", reverse: (rate: ^"0")"#, &["rate"]);
    assert_refused(rate, r#"[(at: ^"1s", rate: "1Mbps")]"#, &["no rate before"]);
    assert_refused(rate, r#"[(at: "0", rate: "1Mbps"), (at: ^"0s", rate: "0")]"#, &["not after"]);
    assert_refused(rate, r#"^[(at: "0", rate: "0")]"#, &["no rate above zero"]);
    assert_refused(rate, r#"^(trace: "missing.down")"#, &["cannot read", "missing.down"]);
}

#[test]
fn ambiguous_values_show_the_spellings_to_choose_from() {
    assert_refused(r#""40pkt""#, r#"^"64kb""#, &[r#""64kB""#, r#""64kbit""#]);
    assert_refused(r#""40pkt""#, r#"^"1,500B""#, &[r#""1500B""#, r#""1.500B""#]);
    assert_refused(r#""10Mbps""#, "^10", &["no unit", r#""10Mbps""#, r#""10pkt/s""#]);
    assert_refused(r#""10Mbps""#, r#"^"10""#, &["no unit", r#""10Mbps""#]);
    assert_refused(r#""10Mbps""#, r#"^"10MBPS""#, &[r#""10Mbps""#, r#""10MB/s""#]);
    assert_refused(r#""60s""#, r#"^"5m""#, &[r#""5ms""#, r#""5min""#]);
}

#[test]
fn misspellings_get_the_right_spelling() {
    assert_refused("Red(", "^RED(", &["`Red`"]);
    assert_refused("Red(", "^Codel(", &["`CoDel`"]);
    assert_refused("Reno", "^CUBIC", &["`Cubic`"]);
    assert_refused("rate:", "^bandwidth:", &["`rate`"]);
    assert_refused("max_p", "^maxp", &["`max_p`"]);
    assert_refused(r#"to: "server", count"#, r#"to: ^"sever", count"#, &["`server`"]);
    assert_refused("count: 2", r#"path: ["café", ^"ruter", "server"]"#, &["`router`"]);
}

#[test]
fn a_node_misspelt_in_a_link_is_found_when_it_leaves_no_route() {
    let split = CLEAN.replace(r#"from: "router""#, r#"from: "Router""#);
    let error = refusal(Network::from_file(&file(&split))).to_string();

    assert!(error.starts_with("test.ron:10:46: no route"), "{error}");
    assert!(error.contains("`router` and `Router`"), "{error}");
}

#[test]
fn impossible_values_are_refused_at_their_place() {
    assert_refused(r#""5ms""#, r#"^"-5ms""#, &["negative"]);
    assert_refused(r#""5ms""#, r#"^"NaN ms""#, &["finite"]);
    assert_refused(r#""5ms""#, r#"^"1e999s""#, &["too large"]);
    assert_refused("0.02", "^NaN", &["not a number"]);
    assert_refused("0.02", "^inf", &["infinite"]);
    assert_refused("0.02", "^2", &["at most 1"]);
    assert_refused(r#""10Mbps""#, r#"^"0Mbps""#, &["zero"]);
    assert_refused(r#""40pkt""#, r#"^"100B""#, &["less than one packet"]);
    assert_refused(r#""5pkt""#, r#"^"15pkt""#, &["not below `max_th`"]);
    assert_refused(r#""10s""#, r#"^"1min""#, &["not shorter"]);
    assert_refused(r#""core""#, r#"^"uplink""#, &["already named"]);
    assert_refused("count: 2", "count: ^0", &["zero"]);
    assert_refused("count: 2", "count: ^4000000000", &["limit"]);
    assert_refused("count: 2", r#"start: "5s", stop: ^"2s""#, &["not after"]);
    assert_refused("count: 2", r#"arrivals: ^Poisson(rate: "1/s")"#, &["no size"]);
    assert_refused("count: 2", r#"size: Pareto(mean: "1MB", shape: ^1.0)"#, &["no mean"]);
    assert_refused("count: 2", r#"path: ["café", ^"server"]"#, &["no link joins"]);
    assert_refused("duration", r#"format: ^2, novelty: 1, duration"#, &["format 2"]);
}

#[test]
fn slips_of_syntax_say_what_to_type() {
    assert_refused(r#""60s","#, r#""60s" ^seed: 2,"#, &["comma"]);
    assert_refused(r#""60s""#, "^“60s”", &["quotes"]);
    assert_refused("Reno", r#"^"Reno""#, &["without quotes"]);
    assert_refused(r#", buffer: "50ms")"#, "^)", &["`buffer` is missing"]);
    assert_refused("Reno", "Fast^", &["`Fast()`"]);
    assert_refused("Reno", "^NewReno", &["recovery: NewReno"]);
    assert_refused("Reno", "Reno^()", &["no fields"]);
    assert_refused("count: 2", "count: 2^.5", &["whole number"]);
    assert_refused("count: 2", r#"size: ^"1MB""#, &["`Fixed("]);
    assert_refused("Tcp(cc: Reno)", r#"Constant(^"1Mbps")"#, &["rate:"]);
    assert_refused("warmup", "^# note\nwarmup", &["`//`"]);
    assert_refused(r#""60s""#, "^60s", &[r#""60s""#, "quotes"]);
}

#[test]
fn habits_from_other_languages_are_named() {
    let rate = r#""10Mbps""#;
    assert_refused("// Zürich", " ^# It's mine", &["comment", "`//`"]);
    assert_refused("0.02", "^0,001", &["comma in `0,001`", "write 0.001"]);
    assert_refused("count: 2", "count: ^2,000", &["write 2000 or 2.000"]);
    assert_refused(r#""60s""#, "^'60s'", &["single quotes"]);
    assert_refused(r#""core""#, "^'c'", &["single quotes"]);

    for path in [r"C:^\Users\me\lte.down", r"traces^\up.txt", r"traces^\"] {
        assert_refused(rate, &format!(r#"(trace: "{path}")"#), &["backslash", "`/`"]);
    }
    assert_refused(rate, r#"^(trace: "traces\new.down")"#, &["backslash", "`/`"]);

    for (text, line, cause) in [
        ("{\n  \"duration\": \"60s\"\n}", 1, "JSON"),
        ("# Mine\nduration: 60s\nlinks:\n  - from: a", 2, "YAML"),
        ("/*\nAuthor: me\n*/ (duration: 60)", 3, "no unit"),
        ("---\nduration: 60s", 1, "YAML"),
        ("duration = \"60s\"", 1, "TOML"),
        ("\n[[links]]\nfrom = 'a'", 2, "TOML"),
        ("duration: \"60s\",\nlinks: []", 1, "outer parentheses"),
        ("duration: \"60s\", // a minute", 1, "outer parentheses"),
        ("/* a /* b */ don't */\n(duration: 60)", 2, "no unit"),
    ] {
        let error = refusal(file(text).scenario());
        assert!(error.message.contains(cause), "{error}");
        assert_eq!(error.location.unwrap().line, line);
    }
}

#[test]
fn a_loss_may_be_a_percentage() {
    let lossy = |loss: &str| {
        let fields = format!(r#""10Mbps", loss: {loss}, reverse: (loss: {loss})"#);
        file(&CLEAN.replacen(r#""10Mbps""#, &fields, 1)).scenario().unwrap()
    };

    assert_eq!(lossy(r#""0.001%""#), lossy("0.00001"));
    assert_eq!(lossy(r#""12,5 %""#), lossy("0.125"));
    assert_refused(r#""10Mbps""#, r#""10Mbps", loss: ^"1ms""#, &["not a share"]);
}

#[test]
fn doubtful_scenarios_run_with_a_warning() {
    for (key, value, expected) in [
        ("links.uplink.queue", "Red(min_th: 40pkt, max_th: 50pkt)", "that of drop-tail"),
        ("links.uplink.buffer", "9pkt", "only a few packets"),
        ("flows.bulk.count", "100", "single packets decide"),
        ("links.uplink.queue.ecn", "true", "drops packets instead"),
        ("flows.bulk.source", "Constant(rate: 6Mbps)", "load of 1.2"),
        ("flows.bulk.start", "2min", "sends nothing"),
        ("flows.bulk.start", "59.99s", "slow start"),
        ("flows.bulk.size", "Fixed(1GB)", "did not finish"),
    ] {
        let file = with(file(CLEAN), &[("warmup", "0s"), (key, value)]);
        let warnings = run(&file).summary.warnings;

        assert!(warnings.len() == 1 && warnings[0].contains(expected), "{warnings:?}");
    }

    assert_eq!(run(&file(CLEAN)).summary.warnings, [""; 0]);
}

#[test]
fn times_that_the_clock_cannot_tell_apart_are_refused() {
    let flicker = r#"source: OnOff(rate: "1Mbps", on: Fixed("1e-15s"), off: Fixed("1e-15s"))"#;
    let file = one_link(
        r#"duration: "10s""#,
        r#"rate: "1Mbps", delay: "1ms", buffer: "9pkt""#,
        &[flicker],
    );

    assert!(refusal(Network::from_file(&file).unwrap().run()).message.contains("clock"));
}

#[test]
fn overrides_equal_the_edited_file() {
    for (key, value, old, new) in [
        ("duration", "2 min", r#""60s""#, r#""120s""#),
        ("seed", "7", "duration", "seed: 7, duration"),
        (
            "engine.skip_settled",
            "false",
            "duration",
            "engine: Fluid(skip_settled: false), duration",
        ),
        ("links.uplink.buffer", "unlimited", r#""40pkt""#, r#""unlimited""#),
        ("links.uplink.queue.gentle", "true", "max_p", "gentle: true, max_p"),
        (
            "links.core.queue",
            "Red(min_th: 1kB, max_th: 9kB)",
            r#""50ms""#,
            r#""50ms", queue: Red(min_th: "1kB", max_th: "9kB")"#,
        ),
        ("flows.bulk.source.cc", "FixedWindow(41pkt)", "Reno", r#"FixedWindow("41pkt")"#),
        ("flows.bulk.name", "10.0.0.1", r#""bulk""#, r#""10.0.0.1""#),
    ] {
        let expected = file(&CLEAN.replacen(old, new, 1)).scenario().unwrap();
        assert_eq!(with(file(CLEAN), &[(key, value)]).scenario().unwrap(), expected);
    }

    let dotted = with(file(CLEAN), &[("flows.bulk.name", "a.b"), ("flows.a.b.count", "9")]);
    assert_eq!(dotted.scenario().unwrap().flows[0].count, 9);
}

#[test]
fn a_bad_override_is_blamed_and_the_files_own_errors_keep_their_place() {
    for (key, value, expected) in [
        ("links.uplnk.rate", "1Mbps", "`uplink`"),
        ("links.uplink.rate", "10", "no unit"),
        ("links.uplink.bandwidth", "1Mbps", "`rate`"),
        ("links.core.queue.max_p", "0.1", "set the whole of `queue`"),
        ("buffer", "60pkt", "links.uplink.buffer"),
        ("flows.bulk.source", "Tcp(cc: Reno), count: 3", "not a value"),
        ("duration", "", "not a value"),
    ] {
        let error = refusal(file(CLEAN).set(key, value)).to_string();
        assert!(error.starts_with(&format!("--set {key}=")) && error.contains(expected), "{error}");
    }

    let shifted = with(
        file(CLEAN),
        &[("links.uplink.queue.max_th", "2pkt"), ("links.uplink.queue.wait", "true")],
    );
    assert!(refusal(Network::from_file(&shifted)).to_string().starts_with("test.ron:7:29: "));
}

#[test]
fn default_names_are_numbered_where_they_repeat() {
    let reno = "source: Tcp(cc: Reno)";
    let named = format!(r#"name: "a-b-2", {reno}"#);
    let link = r#"rate: "1Mbps", delay: "1ms", buffer: "9pkt""#;
    let summary = run(&one_link(r#"duration: "1s""#, link, &[reno, reno, &named])).summary;

    assert!(summary.flows.iter().map(|flow| &flow.name).eq(["a-b", "a-b-3", "a-b-2"]));
    assert_eq!(summary.links[1].name, "line:reverse");
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::with_cases(2000) })]

    #[test]
    fn quantities_read_back_exactly(mantissa in 0.0..10.0, exponent in -14..16) {
        let value: f64 = mantissa * 10_f64.powi(exponent);
        let (time, rate, amount) = (Time::from_seconds(value), Rate::BitsPerSecond(value), Amount::Bytes(value));

        prop_assert_eq!(time.to_string().parse(), Ok(time));
        prop_assert_eq!(rate.to_string().parse(), Ok(rate));
        prop_assert_eq!(amount.to_string().parse(), Ok(amount));
    }

    #[test]
    fn a_damaged_file_is_accepted_or_refused_at_a_place(
        at in 0..CLEAN.chars().count(),
        removed in 0..6_usize,
        inserted in r#"[ -~é“\n\x00]{0,3}"#,
    ) {
        let letters = CLEAN.chars();
        let text: String = letters.clone().take(at).chain(inserted.chars()).chain(letters.skip(at + removed)).collect();

        if let Err(error) = Network::from_file(&file(&text)) {
            let place = refusal::<()>(Err(error)).location.unwrap();
            prop_assert!(place.line <= text.lines().count() && place.excerpt.get(place.highlight).is_some());
        }
    }
}

#[test]
fn bad_buckets_classes_and_applications_are_refused_at_their_place() {
    let link = r#"buffer: "50ms""#;
    for (fields, cause) in [
        (r#"policer: (rate: "1Mbps", burst: ^"100B")"#, "less than one packet"),
        (r#"shaper: (rate: ^"0", burst: "10ms")"#, "zero"),
        (r#"classes: [(name: "a", weight: ^0)]"#, "zero"),
        (r#"classes: [(name: "a"), (name: ^"a")]"#, "`a`"),
        (r#"classes: [(name: "a", shaper: (rate: "1Mbps", burst: ^"1us"))]"#, "one packet"),
    ] {
        assert_refused(link, &format!("{link}, {fields}"), &[cause]);
    }

    for (fields, cause) in [
        (r#"class: ^"voice""#, "no link has a class"),
        ("application: Video(bitrates: ^[])", "no bit rate"),
        (r#"application: Video(bitrates: ["1Mbps"], buffer: ^"5s")"#, "cannot hold"),
        (r#"application: Video(bitrates: ["1Mbps"]), size: ^Fixed("1MB")"#, "own sizes"),
        (r#"application: Page(objects: ^0), size: Fixed("1MB")"#, "zero"),
        (r#"size: Fixed("1MB"), arrivals: Periodic(every: ^"0s")"#, "zero"),
    ] {
        assert_refused("count: 2", fields, &[cause]);
    }

    assert_refused("Tcp(cc: Reno)", r#"Ping(interval: ^"0ms")"#, &["zero"]);
}
