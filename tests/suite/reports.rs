//! A report says how to repeat it, and a sweep's plots suit its keys.

use std::fs;

use serde_json::{Value, json};

use crate::shell::Shell;

const CELL: &str = r#"// A cell
// on two lines.
(
    duration: "5s",
    links: [(name: "air", from: "a", to: "b", rate: (trace: "data/up.trace"), delay: "9ms", buffer: "3pkt"),
            (from: "a", to: "b", rate: "1Mbps", delay: "30ms", buffer: "20pkt")],
    flows: [(name: "f", from: "a", to: "b", source: Tcp(cc: Reno))],
)"#;

fn data_of(page: &str) -> Value {
    let (_, rest) = page.split_once(r#"type="application/json">"#).unwrap();

    serde_json::from_str(rest.split_once("</script>").unwrap().0).unwrap()
}

/// The texts of a picture, from its top down.
fn texts(shell: &Shell, path: &str) -> Vec<String> {
    let svg = shell.read(path);
    let document = roxmltree::Document::parse(&svg).unwrap();

    let mut nodes: Vec<_> = document.descendants().filter(|own| own.has_tag_name("text")).collect();
    nodes.sort_by_key(|node| node.attribute("y").unwrap().parse::<i32>().unwrap());
    nodes.iter().filter_map(|node| Some(node.text()?.trim().to_owned())).collect()
}

#[test]
fn a_colleague_gets_the_same_figures_from_the_page_and_learns_no_folder() {
    for command in [
        "run FILE --seeds 2",
        "compare FILE --seeds 2 --set engine=Packet(jitter:false)",
        "sweep FILE --vary links.air.delay=1ms..50ms:log5 --maximize goodput --where utilization>0.1",
        "find FILE --greatest links.air.delay=1ms..25ms --where goodput>3Mbps --seeds 2",
        "failures FILE --max-load 80% --runs 1",
    ] {
        let [sender, colleague] = [Shell::new(), Shell::new()];
        fs::create_dir_all(sender.0.path().join("secret/data")).unwrap();
        sender.write("secret/cell.ron", CELL);
        sender.write("secret/data/up.trace", "1\n2\n4\n");

        let command = command.replace("FILE", "secret/cell.ron");
        sender.succeed(&format!("{command} --set links.air.buffer=4pkt --out out"));
        let page = sender.read("out/report.html");
        let data = data_of(&page);
        let heading = &data["heading"];

        assert!(!page.contains("secret") && !page.contains("data/up"), "{command}");
        assert_eq!(heading["comment"][0], "A cell on two lines.");
        assert_eq!(heading["data_files"], json!([["up.trace", null]]));

        colleague
            .write(heading["file_name"].as_str().unwrap(), heading["scenario"].as_str().unwrap());
        colleague.write("up.trace", "1\n2\n4\n");
        let words = shell_words::split(heading["command"].as_str().unwrap()).unwrap();
        let output = colleague.command(&words[1]).args(&words[2..]).args(["--out", "out"]).output();
        assert!(output.unwrap().status.success(), "{words:?}");

        let again = data_of(&colleague.read("out/report.html"));
        assert_eq!(
            (&again["tables"][0], &again["verdict"]),
            (&data["tables"][0], &data["verdict"])
        );
    }
}

#[test]
fn data_files_of_one_name_stay_apart_and_a_replaced_one_tells_no_folder() {
    let shell = Shell::new();
    for (folder, trace) in [("data", "1\n"), ("other", "2\n")] {
        fs::create_dir(shell.0.path().join(folder)).unwrap();
        shell.write(&format!("{folder}/up.trace"), trace);
    }
    shell.write("cell.ron", CELL);

    let key = "links.air.rate.trace";
    shell.succeed(&format!(
        "sweep cell.ron --set {key}=/secret/old --set {key}=data/up.trace --vary {key}=data/up.trace,other/up.trace --out out"
    ));
    let page = shell.read("out/report.html");
    let heading = &data_of(&page)["heading"];

    assert!(heading["command"].as_str().unwrap().contains("=up.trace,2-up.trace"), "{heading}");
    assert_eq!(heading["data_files"], json!([["2-up.trace", "up.trace"], ["up.trace", null]]));
    assert!(!page.contains("secret"));
}

#[test]
fn the_terminal_names_the_report_and_counts_the_rest() {
    let shell = Shell::new();
    let errors = shell.succeed("run red_bottleneck --out out").stderr;

    // Neither the report nor the hidden list of files is among the others.
    let others = shell.list("out").split(' ').count() - 2;
    assert!(errors.contains(&format!("report.html, and {others} other files")), "{errors}");
}

#[test]
fn two_keys_get_a_line_for_each_value_of_one() {
    let shell = Shell::new();
    let sweep = "sweep tail_two_flows --vary links.*.buffer=9pkt,30pkt,60pkt --vary links.*.delay=50ms,90ms";

    for (choice, line, across) in
        [("", "delay=90ms", "buffer (pkt)"), (" --lines buffer", "buffer=30pkt", "delay (ms)")]
    {
        shell.succeed(&format!("{sweep} --out out{choice}"));
        let texts = texts(&shell, "out/goodput_bps_lines.svg");

        assert!(
            texts.iter().any(|own| own == line) && texts.last().unwrap().ends_with(across),
            "{texts:?}"
        );
        assert_eq!(texts.iter().filter(|own| own.starts_with("flow src")).count(), 2);
    }
    assert!(shell.run(&format!("{sweep} --lines rate")).stderr.contains("it is not varied"));
}

#[test]
fn a_third_key_is_held_where_there_are_results() {
    let shell = Shell::new();
    // RED's `min_th` may not pass its `max_th`.
    shell.succeed(
        "sweep red_bottleneck --set duration=50s --vary links.*.buffer=30pkt,40pkt,50pkt,60pkt \
         --vary links.*.delay=50ms,70ms,90ms --vary links.*.queue.min_th=900pkt,5pkt \
         --skip-invalid --out out",
    );

    for plot in ["out/utilization.svg", "out/utilization_lines.svg"] {
        let texts = texts(&shell, plot).concat().replace(' ', "");
        assert!(texts.contains("min_th=5pkt"), "{texts}");
    }
}

#[test]
fn categories_get_sorted_bars_with_whole_labels_and_a_condition_its_line() {
    let (shell, red) =
        (Shell::new(), "Red(min_th:5pkt,max_th:15pkt,max_p:0.02,gentle:true,wait:true)");
    shell.succeed(&format!(
        "sweep tail_two_flows --vary links.*.queue={red},DropTail --maximize utilization \
         --where mean_queue_delay<900ms --show flows.*.goodput --out out"
    ));
    let texts = texts(&shell, "out/mean_queue_delay_seconds.svg");
    let words = texts.iter().filter(|own| !own.starts_with(|c: char| c.is_ascii_digit())).skip(1);

    assert_eq!(words.cloned().collect::<String>(), format!("DropTail (best){red}condition: 900"));
    assert!(shell.read("out/goodput_bps_lines.svg").contains("src2"));
}

#[test]
fn a_wide_range_of_figures_gets_powers_of_ten() {
    let shell = Shell::new();
    shell.succeed("sweep tail_two_flows --vary links.*.buffer=5pkt..500pkt:log4 --out out");
    let texts = texts(&shell, "out/mean_queue_delay_seconds.svg");

    assert!(
        ["0.01", "0.1", "1"].iter().all(|tick| texts.iter().any(|own| own == tick)),
        "{texts:?}"
    );
}

#[test]
fn a_wide_range_of_a_key_may_begin_at_zero() {
    let shell = Shell::new();
    shell.succeed("sweep red_bottleneck --vary links.*.loss=0,0.001,0.01,0.1 --out out");

    assert!(
        texts(&shell, "out/utilization.svg").last().unwrap().ends_with("with 0 drawn at 0.0001")
    );
}
