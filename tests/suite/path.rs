//! `fluidsim path`, as a user runs it.

use serde_json::Value;

use crate::common::assert_near;
use crate::shell::Shell;

fn goodput(summary: &Value) -> f64 {
    summary["flows"][0]["goodput_bps"].as_f64().unwrap()
}

/// Linux gets 92.98 Mb/s of whole frames in `linux_first_seconds`, which is this path.
#[test]
fn its_json_is_a_summary_whose_goodput_is_payload() {
    let summary = Shell::new().json("path --rate 100Mbps --rtt 100ms --buffer 850pkt --json");

    assert_eq!(summary["flows"].as_array().unwrap().len(), 1);
    assert_near(goodput(&summary), 92.98e6 * 1448.0 / 1514.0, 2e6);
}

#[test]
fn one_case_is_shown_second_by_second_and_the_seconds_add_up() {
    let printed = Shell::new().succeed("path --rate 100Mbps --rtt 20ms --time 4s").stdout;
    let megabytes = |start: &str| -> f64 {
        let line = printed.lines().find(|line| line.starts_with(start)).expect(start);
        let words: Vec<&str> = line.split_whitespace().collect();
        words[words.iter().position(|word| *word == "MB").unwrap() - 1].parse().unwrap()
    };

    let seconds = ["0-1 s", "1-2 s", "2-3 s", "3-4 s"].map(megabytes);
    assert_near(seconds.iter().sum(), megabytes("all"), 0.25);
    assert_near(seconds[3], 100.0 / 8.0 * 1448.0 / 1514.0, 0.1);
    assert!(
        printed.contains("Delay under load") && printed.contains("a window of 241 kB"),
        "{printed}"
    );
}

#[test]
fn it_names_what_limited_the_rate() {
    for (options, expected) in [
        ("--rate 100Mbps --rtt 20ms", "the path's rate"),
        ("--rate 100Mbps --rtt 20ms --host-rate 50Mbps", "the hosts' links"),
        ("--rate 100Mbps --rtt 20ms --max-rate 10Mbps", "the cap on the rate"),
        ("--rate 100Mbps --rtt 20ms --window 64kB", "the cap on the window"),
        ("--rate 100Mbps --rtt 20ms --size 200kB", "the start"),
        ("--rate 50Mbps --rtt 30ms --loss 0.1% --size 10MB --streams 2", "the last stream"),
        ("--rate 100Mbps --rtt 600ms --cc bbr --time 120s", "BBR's pauses"),
        ("--rate 1Gbps --rtt 50ms --loss 0.1%", "random loss"),
        ("--rate 100Mbps --rtt 40ms --buffer 0.1bdp --cc reno --time 60s", "the buffer"),
    ] {
        let printed = Shell::new().succeed(&format!("path {options}")).stdout;

        assert!(printed.contains(&format!("Limited by {expected}")), "{options}\n{printed}");
    }
}

#[test]
fn several_cases_make_one_row_each() {
    let (shell, options) =
        (Shell::new(), "--rate 1Gbps --rtt 50ms --loss 0.1% --cc cubic,BBR --streams 1,4");
    let cases = shell.json(&format!("path {options} --json"))["cases"].clone();
    let [cubic, four_cubics, bbr] = [0, 1, 2].map(|index| goodput(&cases[index]["summary"]));

    assert_eq!((&cases[3]["cc"], &cases[3]["streams"]), (&"bbr".into(), &4.into()));
    assert!(cubic < four_cubics && four_cubics < bbr / 2.0);

    let printed = shell.succeed(&format!("path {options}")).stdout;
    assert_eq!(
        printed.lines().filter(|line| line.starts_with("cubic") || line.starts_with("bbr")).count(),
        4
    );
}

#[test]
fn a_transfer_ends_the_test_and_its_scenario_repeats_it() {
    let (shell, options) =
        (Shell::new(), "--rate 50Mbps --rtt 30ms --loss 0.1% --size 10MB --streams 2");
    let summary = shell.json(&format!("path {options} --json"));
    let seconds = summary["simulated_seconds"].as_f64().unwrap();

    assert_eq!(summary["flows"][0]["completed"], 2);
    assert_near(goodput(&summary) * seconds / 8.0, 10e6, 0.01e6);

    shell.write("mine.ron", &shell.succeed(&format!("path {options} --scenario")).stdout);
    let [again, first] = [&shell.json("run mine.ron --json --no-files"), &summary]
        .map(|own| own["flows"][0]["mean_fct_seconds"].as_f64().unwrap());
    assert_near(again, first, 1e-9);
}

/// The run ends with the last ACK, which may be before the last fluid has left a link.
#[test]
fn all_of_a_short_transfer_counts() {
    for (path, packets) in [("100Mbps --rtt 20ms", 7.0), ("1Gbps --rtt 100ms", 3000.0)] {
        let bytes = packets * 1448.0;
        let summary = Shell::new().json(&format!("path --rate {path} --size {bytes}B --json"));
        let seconds = summary["simulated_seconds"].as_f64().unwrap();

        assert_near(goodput(&summary) * seconds / 8.0, bytes, 1e-3 * bytes);
    }
}

/// At this rate a burst has 45 packets.
#[test]
fn a_buffer_that_is_shorter_than_a_burst_gets_a_warning() {
    let warns = |buffer: &str| {
        let options = format!("--rate 1Gbps --rtt 40ms --buffer {buffer} --pacing --engine fluid");

        Shell::new().succeed(&format!("path {options}")).stderr.contains("sends bursts of about")
    };

    assert!(warns("34pkt") && !warns("300pkt"));
}

#[test]
fn a_value_that_no_path_has_is_refused_by_its_option() {
    for (options, expected) in [
        ("--rate 0Mbps --rtt 1ms", "--rate"),
        ("--rate 10 --rtt 1ms", "--rate"),
        ("--rate 1Gbps --rtt 0s", "--rtt"),
        ("--rate 1Gbps --rtt 1ms --loss 5", "--loss"),
        ("--rate 1Gbps --rtt 1ms --streams 0", "--streams"),
        ("--rate 1Gbps --rtt 1ms --buffer 100B", "--buffer"),
        ("--rate 1Gbps --rtt 1ms --cc cubic,bbr --scenario", "one case"),
    ] {
        let finished = Shell::new().run(&format!("path {options}"));

        assert!(
            finished.status == Some(2) && finished.stderr.contains(expected),
            "{}",
            finished.stderr
        );
    }
}
