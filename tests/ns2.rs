//! Exported scripts, run by the real ns-2. Without `ns` on the path they are reported as ignored.

use std::collections::BTreeMap;
use std::process::{Command, Stdio};

use fluidsim::{Network, ScenarioFile, output};
use libtest_mimic::{Arguments, Trial};

const SEEDS: u32 = 3;

/// A name, the links and the flows.
const CASES: [(&str, &str, &str); 5] = [
    (
        "red_with_every_option_and_awkward_names",
        r#"(name: "a [exit 3] $x \"é\" {", from: "a", to: "b", rate: "5Mbps", delay: "20ms", buffer: "60pkt",
            queue: Red(min_th: "10pkt", max_th: "30pkt", gentle: true, wait: true, ecn: true))"#,
        r#"(name: "marked \\", from: "a", to: "b", count: 3, start_spread: "2s", source: Tcp(cc: Reno, ecn: true)),
           (from: "a", to: "b", count: 3, start_spread: "2s", source: Tcp(cc: Reno, recovery: NewReno))"#,
    ),
    (
        "a_fixed_path_caps_and_stops",
        r#"(from: "a", to: "b", rate: "9Mbps", delay: "6ms", buffer: "unlimited"),
           (from: "a", to: "c", rate: "2Mbps", delay: "10ms", buffer: "30kB"),
           (from: "c", to: "b", rate: "9Mbps", delay: "15ms", buffer: "50ms")"#,
        r#"(from: "a", to: "b", path: ["a", "c", "b"], start: "30s", stop: "90s",
            source: Tcp(cc: Reno, recovery: Reno, max_window: "20pkt")),
           (from: "c", to: "b", count: 4, start_spread: "2s",
            source: Tcp(cc: Reno, recovery: Tahoe, initial_window: "2pkt", limited_transmit: false))"#,
    ),
    (
        "delayed_acks",
        r#"(from: "a", to: "b", rate: "10Mbps", delay: "20ms", buffer: "100pkt",
            queue: Red(min_th: "10pkt", max_th: "50pkt", gentle: true))"#,
        r#"(from: "a", to: "b", count: 3, start_spread: "2s", source: Tcp(cc: Reno, delayed_ack: "40ms")),
           (from: "a", to: "b", count: 3, start_spread: "2s", source: Tcp(cc: Reno))"#,
    ),
    (
        "unresponsive_sources",
        r#"(from: "a", to: "b", rate: "2Mbps", delay: "5ms", buffer: "20pkt")"#,
        r#"(from: "a", to: "b", stop: "100s", source: Constant(rate: "1.5Mbps")),
           (from: "a", to: "b", source: OnOff(rate: "1.5Mbps", on: Fixed("301ms"), off: Pareto(mean: "300ms", shape: 4.0)))"#,
    ),
    (
        "transfers",
        r#"(from: "a", to: "b", rate: "20Mbps", delay: "20ms", buffer: "200pkt")"#,
        r#"(from: "a", to: "b", size: Fixed("60kB"), arrivals: Poisson(rate: "8/s"), source: Tcp(cc: Reno))"#,
    ),
];

fn main() {
    let has_ns = Command::new("ns").stdin(Stdio::null()).output().is_ok();

    let trials = CASES.map(|(name, links, flows)| {
        let text = format!(
            r#"(duration: "120s", warmup: "20s", engine: Packet(), links: [{links}], flows: [{flows}])"#
        );
        let test = move || {
            agrees_with_the_packet_engine(ScenarioFile::from_text(name, &text));
            Ok(())
        };
        Trial::test(name, test).with_ignored_flag(!has_ns)
    });

    libtest_mimic::run(&Arguments::from_args(), trials.into()).exit();
}

fn agrees_with_the_packet_engine(mut file: ScenarioFile) {
    let script = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&script, output::ns2_script(&Network::from_file(&file).unwrap()).unwrap())
        .unwrap();

    let (mut ours, mut theirs) = (BTreeMap::new(), BTreeMap::new());
    for seed in (1..=SEEDS).map(|seed| seed.to_string()) {
        let ns = Command::new("ns").arg(script.path()).arg(&seed).output().unwrap();
        assert!(ns.status.success(), "{}", String::from_utf8_lossy(&ns.stderr));

        for line in str::from_utf8(&ns.stdout).unwrap().lines() {
            let (figure, value) = line.rsplit_once(' ').unwrap();
            *theirs.entry(figure.to_owned()).or_insert(0.0) +=
                value.parse::<f64>().unwrap() / f64::from(SEEDS);
        }

        file.set("seed", &seed).unwrap();
        for figure in Network::from_file(&file)
            .unwrap()
            .run()
            .unwrap()
            .summary
            .figures()
            .filter(|figure| figure.is_main())
            // The script measures neither sizes nor one-way delays.
            .filter(|figure| figure.kind != "size" && figure.metric != "p99_delay_seconds")
        {
            let key = format!("{} {} {}", figure.kind, figure.name, figure.metric);
            *ours.entry(key).or_insert(0.0) += figure.value.unwrap_or(0.0) / f64::from(SEEDS);
        }
    }

    for (figure, ours) in ours {
        // A share of the value, and an amount.
        let (relative, absolute) = match figure.rsplit(' ').next().unwrap() {
            "utilization" => (0.05, 0.005),
            "mean_queue_packets" => (0.1, 1.0),
            "dropped_packets" | "marked_packets" | "p99_fct_seconds" => (0.15, 0.0),
            _ => (0.1, 0.0),
        };
        let theirs = theirs.get(&figure).copied().unwrap_or(0.0);

        assert!(
            (ours - theirs).abs() <= relative * ours + absolute,
            "{figure}: {ours} and {theirs}"
        );
    }
}
