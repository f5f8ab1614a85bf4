//! The `fluidsim` command, as a user runs it.

use std::fs;
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::shell::Shell;

#[test]
fn the_main_job_works_in_an_empty_folder_and_can_be_repeated_from_its_results() {
    let shell = Shell::new();
    let finished =
        shell.succeed("run red_bottleneck.ron --seed 5 --set links.bottleneck.buffer=60pkt");

    assert!(finished.stdout.contains("link bottleneck") && finished.stdout.contains("kb/s"));
    assert!(finished.stderr.contains("bundled model") && !finished.stderr.contains('\x1b'));
    assert_eq!(
        shell.list("plots/red_bottleneck"),
        ".fluidsim-files cwnd.svg flows.csv hosts.csv hosts.svg links.csv links.svg losses.svg \
         queue.svg queue_delay.svg rates.svg report.html rtt.svg scenario.ron summary.json"
    );

    let resolved = shell.read("plots/red_bottleneck/scenario.ron");
    assert!(resolved.contains(fluidsim::VERSION) && resolved.contains("w_q: 0.002"));

    let mut first: Value =
        serde_json::from_str(&shell.read("plots/red_bottleneck/summary.json")).unwrap();
    let again = shell.json("run plots/red_bottleneck/scenario.ron --json --out again");
    first["wall_seconds"] = again["wall_seconds"].clone();

    assert_eq!((&first, &again["seed"]), (&again, &5.into()));
    assert_eq!(shell.read("again/flows.csv"), shell.read("plots/red_bottleneck/flows.csv"));
}

#[test]
fn the_json_has_the_fixed_names_and_no_files_writes_nothing() {
    let shell = Shell::new();
    let summary = shell.json("run red_bottleneck --engine fluid --json --no-files");
    let (link, flow) = (&summary["links"][0], &summary["flows"][0]);

    assert_eq!((&summary["format"], &summary["engine"]), (&1.into(), &"fluid".into()));
    for field in ["utilization", "mean_queue_packets", "dropped_packets", "marked_packets"] {
        assert!(link[field].is_number(), "{field}");
    }
    for field in ["count", "goodput_bps", "mean_cwnd_packets", "mean_rtt_seconds", "completed"] {
        assert!(flow[field].is_number(), "{field}");
    }
    assert_eq!(flow.get("p99_fct_seconds"), Some(&Value::Null));
    assert_eq!(shell.list("."), "");
}

#[test]
fn check_shows_what_was_understood() {
    let shell = Shell::new();
    let checked = shell.json("check web_transfers --json");

    assert_eq!([&checked["nodes"], &checked["links"], &checked["flows"]], [3, 2, 2]);
    assert_eq!(checked["mean_size_bytes"]["pages"], 50_000.0);

    let table = shell.succeed("check web_transfers").stdout;
    for part in ["server > router > client", "40.3 ms", "166.7 pkt", "0.604"] {
        assert!(table.contains(part), "{table}");
    }
}

#[test]
fn a_printed_model_is_a_starting_point_and_a_local_file_wins() {
    let shell = Shell::new();
    let list = shell.succeed("models").stdout;
    assert_eq!(
        list.lines().filter(|line| line.starts_with("  ")).count(),
        fluidsim::models::ALL.len()
    );
    assert!(list.split("\n\n").all(|group| group.lines().next().unwrap().ends_with('?')));

    shell.write("red_bottleneck.ron", &shell.succeed("models parking_lot").stdout);
    assert_eq!(shell.json("check red_bottleneck.ron --json")["links"], 3);
}

#[test]
fn bad_input_exits_with_2_and_shows_the_place() {
    let shell = Shell::new();
    shell.write("bad.ron", "(\n  duration: \"10\",\n)");

    for (arguments, expected) in [
        ("run bad.ron", "bad.ron:2:13"),
        ("check bad.ron", r#""10s""#),
        ("run red_botleneck.ron", "`red_bottleneck`"),
        ("run nowhere/x.ron", "cannot read nowhere/x.ron"),
        ("run on_off --set duration", "KEY=VALUE"),
        ("run on_off --engine quantum", "fluid"),
        ("compare on_off --engines packet --no-files", "two engines"),
        ("compare on_off --set links.*.half_duplex=true --no-files", "--engine packet"),
        ("export ns2 caltech_0_fast", "caltech_0_fast.ron:"),
        ("models nothing", "`parking_lot`"),
    ] {
        let finished = shell.run(arguments);
        assert_eq!((finished.status, &finished.stdout[..]), (Some(2), ""), "{arguments}");
        assert!(finished.stderr.contains(expected), "{}", finished.stderr);
    }

    assert_eq!(shell.list("."), "bad.ron");
}

#[test]
fn an_unwritable_folder_exits_with_1_before_the_run() {
    let shell = Shell::new();
    shell.write("taken", "");
    let finished = shell.run("run on_off --out taken/results");

    assert_eq!((finished.status, &finished.stdout[..]), (Some(1), ""));
    assert!(finished.stderr.contains("cannot write taken/results"));
}

#[test]
fn a_run_removes_its_own_stale_files_and_loses_nobody_elses() {
    let shell = Shell::new();
    shell.succeed("run web_transfers --out out");
    assert!(
        shell
            .read("out/transfers.csv")
            .starts_with("flow,member,start_seconds,size_bytes,fct_seconds")
    );

    shell.write("out/notes.txt", "mine");
    shell.write("out/fct.svg", "retouched");
    shell.write("out/queue.svg", "retouched too");
    shell.succeed("run on_off --out out");

    assert_eq!(
        shell.list("out"),
        ".fluidsim-files fct.svg flows.csv hosts.csv hosts.svg latency.svg links.csv links.svg losses.svg \
         notes.txt queue.svg queue.svg.bak queue_delay.svg rates.svg report.html scenario.ron summary.json"
    );
    assert_eq!(shell.read("out/queue.svg.bak"), "retouched too");

    shell.write("scenario.ron", &shell.succeed("models on_off").stdout);
    assert_eq!(shell.run("run scenario.ron --out .").status, Some(2));
}

#[test]
fn compare_prints_differences_and_costs_and_overlays_the_plots() {
    let shell = Shell::new();
    let table = shell.succeed("compare red_bottleneck --seeds 3").stdout;

    let sentence = table.lines().next().unwrap();
    assert!(sentence.starts_with("Against packet, fluid agrees on "), "{table}");
    assert!(shell.read("plots/red_bottleneck_compare/report.html").contains(sentence));

    for part in
        ["means over 3 seeds", "link bottleneck: mean queue", " noise", "gain G", "speed-up S"]
    {
        assert!(table.contains(part), "{table}");
    }
    assert_eq!(
        shell.list("plots/red_bottleneck_compare"),
        ".fluidsim-files comparison.json cwnd.svg queue.svg report.html"
    );
    assert!(shell.read("plots/red_bottleneck_compare/queue.svg").contains("\npacket\n"));

    let reversed = shell.json("compare on_off --engines packet,fluid --seeds 1 --json --no-files");
    assert_eq!(
        (&reversed["reference"], &reversed["figures"][0]["noise"]),
        (&"fluid".into(), &Value::Null)
    );
    assert_eq!(reversed["figures"][0]["verdict"], "undecided");
}

#[test]
fn png_is_written_on_request() {
    let shell = Shell::new();
    shell.succeed("run on_off --png --record stream --out out");

    assert!(fs::read(shell.0.path().join("out/rates.png")).unwrap().starts_with(b"\x89PNG"));
}

#[test]
fn a_name_is_no_spreadsheet_formula() {
    let shell = Shell::new();
    shell.succeed("run red_bottleneck --set flows.src1.name==SUM(1,2) --out out");

    assert!(shell.read("out/flows.csv").contains(",\"'=SUM(1,2)\","));
}

#[cfg(unix)]
#[test]
fn ctrl_c_saves_a_partial_result() {
    let shell = Shell::new();
    let mut command = shell.command("run parking_lot --set duration=1000000s --out out");
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();

    // The folder appears once interruptions are being handled.
    while !shell.0.path().join("out").exists() {
        assert_eq!(child.try_wait().unwrap(), None);
        std::thread::yield_now();
    }
    Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(1));

    let summary: Value = serde_json::from_str(&shell.read("out/summary.json")).unwrap();
    assert_eq!(summary["partial"], true);
    assert!(shell.read("out/queue.svg").contains("partial run"));
}

#[test]
fn long_lists_are_cut_and_say_how_much_is_left_out() {
    let shell = Shell::new();
    let flows = r#"(from: "a", to: "b", source: Constant(rate: "1kbps")),"#.repeat(1200);
    let link = r#"(from: "a", to: "b", rate: "10Mbps", delay: "1ms", buffer: "50pkt")"#;
    shell.write("many.ron", &format!(r#"(duration: "1s", links: [{link}], flows: [{flows}])"#));

    assert!(shell.succeed("check many.ron").stdout.contains("… and 1160 more"));
    assert!(shell.succeed("run many.ron --out out").stdout.contains("… and 1191 more"));

    let report = shell.read("out/report.html");
    assert!(report.contains(r#""more":800"#));
    assert!(report.contains("too long for this page"));
}

#[test]
fn an_engine_is_not_compared_with_itself() {
    let finished = Shell::new().run("compare red_bottleneck --engines fluid,fluid --no-files");

    assert!(finished.status == Some(2) && finished.stderr.contains("named twice"));
}
