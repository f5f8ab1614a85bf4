//! Seeds, sweeps and their shards, from the command line.

use std::process::Stdio;
use std::{fs, thread, time::Duration};

use crate::common::assert_near;
use crate::shell::Shell;

const GRID: &str = "sweep red_bottleneck --set duration=100s --seeds 3 \
                    --vary links.bottleneck.queue.max_p=0.01..0.1:log3 \
                    --vary links.bottleneck.delay=50ms,100ms";

fn whole_grid(shell: &Shell) -> String {
    shell.succeed(&format!("{GRID} --jobs 1 --out whole"));
    shell.read("whole/results.csv")
}

#[test]
fn an_interval_is_students_over_the_single_runs() {
    let shell = Shell::new();
    let utilization = |seed| {
        let summary = shell.json(&format!("run red_bottleneck --no-files --json --seed {seed}"));
        summary["links"][0]["utilization"].as_f64().unwrap()
    };
    let values = [7, 8, 9, 10].map(utilization);
    let mean = values.iter().sum::<f64>() / 4.0;
    let variance = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / 3.0;

    let found = shell.json("run red_bottleneck --no-files --json --seed 7 --seeds 4");
    let figure = &found["figures"][0];

    assert_eq!(figure["metric"], "utilization");
    assert_near(figure["mean"].as_f64().unwrap(), mean, 1e-12);
    assert_near(figure["margin"].as_f64().unwrap(), 3.182_446 * (variance / 4.0).sqrt(), 1e-6);
}

#[test]
fn a_short_warm_up_is_warned_of_and_a_long_one_is_not() {
    let shell = Shell::new();
    // Reno takes some 400 s to fill this pipe after its first loss.
    let warnings = |period: &str| {
        let pipe = "--set links.bottleneck.rate=1000pkt/s --set links.bottleneck.buffer=600pkt \
                    --set links.bottleneck.queue=DropTail";
        shell.succeed(&format!("run red_bottleneck --no-files --seeds 4 {pipe} {period}")).stderr
    };

    assert!(warnings("--set duration=100s").contains("half of the measured period"));
    assert!(!warnings("--set duration=9000s --set warmup=1000s").contains("half of the"));
}

#[test]
fn a_sweep_has_the_figures_of_single_runs_whatever_its_jobs() {
    let shell = Shell::new();
    let results = whole_grid(&shell);
    shell.succeed(&format!("{GRID} --jobs 5 --out many"));
    assert_eq!(results, shell.read("many/results.csv"));

    let single = shell.json(
        "run red_bottleneck --no-files --json --set duration=100s --seed 3 \
         --set links.bottleneck.queue.max_p=0.1 --set links.bottleneck.delay=50ms",
    );
    let keys = "links.bottleneck.queue.max_p,links.bottleneck.delay";
    let row = format!("\n0.1,50ms,3,flow,src1,goodput_bps,{}\n", single["flows"][0]["goodput_bps"]);

    assert!(results.starts_with(&format!("{keys},seed,kind,name,metric,value\n")));
    assert!(results.contains(&row), "{row}");
    assert!(shell.list("whole").contains("utilization.svg"));
}

#[test]
fn the_best_point_is_the_least_that_meets_the_condition() {
    let shell = Shell::new();
    // Fixed windows queue what exceeds the pipe of 51 packets, and below it leave the link idle.
    let sweep = "sweep red_bottleneck --json --set links.bottleneck.queue=DropTail \
                 --vary flows.src1.source=Tcp(cc:FixedWindow(80pkt)),Tcp(cc:FixedWindow(30pkt)),\
                 Tcp(cc:FixedWindow(55pkt)) --set links.bottleneck.buffer=99pkt \
                 --minimize mean_queue_delay";
    let best = |condition| shell.json(&format!("{sweep}{condition}"))["best"]["point"].as_u64();

    assert_eq!(best(""), Some(1));
    assert_eq!(best(" --where utilization>95%"), Some(2));
    assert_eq!(best(" --where goodput>1Gbps"), None);
}

#[test]
fn the_best_point_follows_a_bottleneck_that_moves_and_says_what_it_cannot_judge() {
    let shell = Shell::new();
    let sweep = "sweep parking_lot --json --restart --vary links.hop1.rate=";

    let [first, second] = ["500Mbps,5Mbps", "5Mbps,500Mbps"]
        .map(|rates| shell.json(&format!("{sweep}{rates} --minimize mean_queue_delay")));
    assert_eq!(first["best"]["values"][0], "500Mbps");
    assert_eq!(first["best"]["figures"], second["best"]["figures"]);

    let lacking = shell.succeed("sweep red_bottleneck --vary warmup=1s,2s --minimize p99_fct");
    assert!(lacking.stderr.contains("does not apply at 2 points"), "{}", lacking.stderr);
}

#[test]
fn a_killed_sweep_goes_on_to_the_same_results() {
    let shell = Shell::new();
    let sweep = "sweep red_bottleneck --jobs 1 --vary links.bottleneck.buffer=31pkt..330pkt";
    let journal = shell.0.path().join("killed/journal.jsonl");

    let mut command = shell.command(&format!("{sweep} --out killed"));
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    while fs::read_to_string(&journal).map_or(0, |text| text.lines().count()) < 4 {
        assert!(child.try_wait().unwrap().is_none());
        thread::sleep(Duration::from_millis(1));
    }
    child.kill().unwrap();
    child.wait().unwrap();

    // As if it had died in the middle of a line.
    let text = shell.read("killed/journal.jsonl");
    shell.write("killed/journal.jsonl", &text[..text.len() - 9]);
    let done = text.lines().count() - 2;

    let resumed = shell.succeed(&format!("{sweep} --out killed"));
    shell.succeed(&format!("{sweep} --out whole"));

    assert!(resumed.stderr.contains(&format!("{done} runs are done")), "{}", resumed.stderr);
    assert_eq!(shell.read("killed/journal.jsonl").lines().count(), 301);
    assert_eq!(shell.read("killed/results.csv"), shell.read("whole/results.csv"));
}

#[test]
fn a_folder_refuses_another_sweep_until_it_is_restarted() {
    let shell = Shell::new();
    let results = whole_grid(&shell);

    for (other, cause) in [
        (GRID.replace("100s", "90s"), "another scenario"),
        (GRID.replace("--seeds 3", "--seeds 2"), "another number of seeds"),
        (GRID.replace("50ms", "60ms"), "other keys or values"),
    ] {
        let refused = shell.run(&format!("{other} --out whole"));
        assert_eq!(refused.status, Some(2));
        assert!(refused.stderr.contains(cause), "{}", refused.stderr);
        assert_eq!(shell.read("whole/results.csv"), results);
    }

    shell.succeed(&format!("{} --out whole --restart", GRID.replace("50ms", "60ms")));
    assert!(shell.read("whole/results.csv").contains(",60ms,"));
}

#[test]
fn a_sweep_whose_input_file_has_changed_is_another() {
    let shell = Shell::new();
    let sweep = "sweep red_bottleneck --set links.bottleneck.rate=(trace:rate.txt) \
                 --vary duration=5s,6s";

    shell.write("rate.txt", "10\n20\n");
    shell.succeed(sweep);
    shell.write("rate.txt", "10\n30\n");

    assert!(shell.run(sweep).stderr.contains("other contents in the files"));
}

#[test]
fn shards_merge_into_the_whole_from_one_folder_or_many() {
    let shell = Shell::new();
    let results = whole_grid(&shell);

    for shard in 0..4 {
        shell.succeed(&format!("{GRID} --shard {shard}/4 --out part{shard}"));
        shell.succeed(&format!("{GRID} --shard {}/4 --out shared", shard + 1));
    }
    shell.write("part1/journal-1-of-4.jsonl", &(shell.read("part1/journal-1-of-4.jsonl") + " \n"));
    let lacking = shell.run("merge part0 part1 part2 --out merged");
    shell.succeed("merge part3 --out merged");

    assert!(lacking.status == Some(1) && lacking.stderr.contains("3 runs are in none"));
    assert_eq!(shell.read("merged/results.csv"), results);
    assert_eq!(shell.read("shared/results.csv"), results);
}

#[test]
fn slips_are_refused_before_any_run_and_bad_corners_lose_nothing_else() {
    let shell = Shell::new();
    let vary = "sweep red_bottleneck --out out --vary links.bottleneck";

    for (slip, cause) in [
        (".buffer=40pkt,50pkts,-1pkt", "--vary"),
        (".bufer=40pkt", "`buffer`"),
        (".buffer=40pkt --minimize utilisation", "`utilization`"),
        (".queue.max_p=0.1,0.2 --vary links.*.queue=DropTail", "would undo"),
        (".buffer=40pkt --maximize goodput --where 0.5<utilization<0.9", "another condition"),
        (".buffer=1..9999999pkt", "limit"),
    ] {
        let refused = shell.run(&format!("{vary}{slip}"));
        assert!(refused.status == Some(2) && refused.stderr.contains(cause), "{}", refused.stderr);
        assert_eq!(shell.list("."), "");
    }

    let corner = shell.run(&format!(
        "{vary}.queue.min_th=5pkt,20pkt --vary links.bottleneck.queue.max_th=10pkt,30pkt"
    ));
    assert_eq!(corner.status, Some(1));
    assert!(corner.stderr.contains("min_th=20pkt links.bottleneck.queue.max_th=10pkt"));
    assert_eq!(shell.read("out/results.csv").matches("link,bottleneck,utilization").count(), 3);
}

#[test]
fn the_report_of_a_large_run_is_under_five_megabytes() {
    let shell = Shell::new();
    let link = |n| {
        format!(r#"(from: "a{n}", to: "a{}", rate: "1Mbps", delay: "5ms", buffer: "9pkt"),"#, n + 1)
    };
    let flow = |n| {
        format!(
            r#"(name: "{}{n}", from: "a{n}", to: "a{}", source: Tcp(cc: Reno)),"#,
            "x".repeat(200),
            n + 1
        )
    };
    let [links, flows]: [String; 2] =
        [(0..6000).map(link).collect(), (0..6000).map(flow).collect()];
    shell.write("large.ron", &format!(r#"(duration: "0.3s", links: [{links}], flows: [{flows}])"#));

    shell.succeed("run large.ron --out out");
    assert!((100_000..5_000_000).contains(&shell.read("out/report.html").len()));
}

#[test]
fn a_merge_keeps_the_warning_of_another_release_and_waits_for_a_running_sweep() {
    let shell = Shell::new();
    for shard in [1, 2] {
        shell.succeed(&format!(
            "sweep red_bottleneck --vary warmup=1s,2s --shard {shard}/2 --out s"
        ));
    }
    let second = "s/journal-2-of-2.jsonl";
    shell.write(second, &shell.read(second).replacen(fluidsim::VERSION, "0.0.1", 1));

    assert!(shell.succeed("merge s --out all --json").stdout.contains("`0.0.1`"));

    let held = fs::File::open(shell.0.path().join("all/journal.jsonl")).unwrap();
    held.lock().unwrap();
    assert_eq!(shell.run("merge s --out all").status, Some(1));
}
