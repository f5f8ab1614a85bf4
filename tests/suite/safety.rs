//! Names stay text, and output that cannot be written loses nothing.

use std::fs;
#[cfg(unix)]
use std::process::Command;

use crate::shell::Shell;

#[test]
fn no_output_takes_a_name_for_markup_a_formula_a_path_or_an_escape() {
    let shell = Shell::new();
    let name = "=../../<b>&[exit]$x\u{202e}\u{ffff}";
    let named = format!("red_bottleneck --set duration=20s --set flows.src1.name={name}");

    for command in ["run --seeds 2", "compare --seeds 2", "sweep --vary warmup=1s,2s --seeds 2"] {
        let finished = shell.succeed(&format!("{command} {named} --out a/b/out"));
        assert!(!(finished.stdout + &finished.stderr).contains('\u{202e}'), "{command}");
        assert_eq!(shell.list(".") + &shell.list("a") + &shell.list("a/b"), "about");

        for file in shell.list("a/b/out").split(' ') {
            let text = shell.read(&format!("a/b/out/{file}"));
            match file.rsplit('.').next() {
                Some("svg") => {
                    assert!(roxmltree::Document::parse(&text).is_ok() && !text.contains("<b>"))
                }
                Some("html") => assert!(!text.contains("<b>")),
                Some("csv") => assert!(!text.contains(",=") && !text.contains("\n="), "{file}"),
                _ => assert!(!file.contains("exit")),
            }
        }
    }

    let escape = "\u{1b}[2J";
    for command in [
        format!("run no/{escape}"),
        format!("run {named} --set flows.*.name={escape}"),
        format!("run {named} --set {escape}=1"),
        format!("run {named} --record {escape}"),
        format!("run {named} --out {escape}"),
        format!("sweep {named} --vary warmup=1s,{escape} --skip-invalid --minimize utilization"),
    ] {
        let finished = shell.run(&command);
        assert!(!(finished.stdout + &finished.stderr).contains('\u{1b}'), "{command:?}");
    }
}

/// A limit on the size of files fails a write as a full disk does.
#[test]
#[cfg(unix)]
fn a_failed_write_is_one_line_and_leaves_the_earlier_results_whole() {
    let shell = Shell::new();
    shell.write("mine.ron", &shell.succeed("models red_bottleneck").stdout);
    let contents = || {
        let names = shell.list("out");
        names.split(' ').map(|name| shell.read(&format!("out/{name}"))).collect::<Vec<_>>()
    };

    for command in ["run mine.ron --seed 2", "sweep mine.ron --vary warmup=1..40s"] {
        shell.succeed("run mine.ron --out out");
        let earlier = contents();

        let script = format!("trap '' XFSZ; ulimit -f 16; exec \"$0\" {command} --out out");
        let mut limited = Command::new("sh");
        limited.args(["-c", &script, env!("CARGO_BIN_EXE_fluidsim")]).current_dir(&shell.0);
        let output = limited.output().unwrap();
        let errors = String::from_utf8(output.stderr).unwrap();

        assert_eq!((output.status.code(), errors.lines().count()), (Some(1), 1), "{errors}");
        assert!(errors.starts_with("error: cannot write out/"));
        assert!(earlier.iter().all(|file| contents().contains(file)));
    }

    let resumed = shell.succeed("sweep mine.ron --vary warmup=1..40s --out out");
    assert!(resumed.stderr.contains("going on"), "{}", resumed.stderr);
}

#[test]
fn a_closed_pipe_is_one_line_and_the_files_are_still_written() {
    let shell = Shell::new();

    for command in ["run red_bottleneck --out out", "licenses"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = shell.command(command).stdout(writer).output().unwrap();
        let errors = String::from_utf8(output.stderr).unwrap();

        assert_eq!(output.status.code(), Some(1));
        assert!(errors.lines().last().unwrap().starts_with("error: cannot write standard output"));
    }

    assert!(fs::exists(shell.0.path().join("out/summary.json")).unwrap());
}
