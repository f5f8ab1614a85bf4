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
fn a_closed_pipe_is_no_error_and_the_files_are_still_written() {
    let shell = Shell::new();

    for command in ["run red_bottleneck --out out", "models", "licenses", "--help"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = shell.command(command).stdout(writer).output().unwrap();
        let errors = String::from_utf8(output.stderr).unwrap();

        assert_eq!(output.status.code(), Some(0));
        assert!(!errors.contains("error"), "{errors}");
    }

    assert!(fs::exists(shell.0.path().join("out/summary.json")).unwrap());
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_standard_output_is_an_error() {
    let full = fs::File::options().write(true).open("/dev/full").unwrap();
    let output = Shell::new().command("models").stdout(full).output().unwrap();

    assert_eq!(output.status.code(), Some(1));
    assert!(output.stderr.starts_with(b"error: cannot write standard output"));
}

/// The signal for a file that is too large kills a run while it writes.
#[test]
#[cfg(unix)]
fn the_next_run_removes_what_a_killed_one_left() {
    let shell = Shell::new();
    let run = "run red_bottleneck --set duration=20s --out out";
    shell.succeed(run);
    shell.write("out/.summary.json.backup", "mine");
    let clean = shell.list("out");

    let mut limited = Command::new("sh");
    let script = format!("ulimit -c 0; ulimit -f 16; exec \"$0\" {run}");
    limited.args(["-c", &script, env!("CARGO_BIN_EXE_fluidsim")]).current_dir(&shell.0);
    assert_eq!(limited.output().unwrap().status.code(), None);
    assert_ne!(shell.list("out"), clean);

    shell.succeed(run);
    assert_eq!(shell.list("out"), clean);
}

#[test]
#[cfg(unix)]
fn runs_that_save_in_one_folder_at_once_do_not_mix() {
    use fluidsim::output::{File, Folder};

    let shell = Shell::new();
    let save = |run: &str| {
        let files = ["a", "b", "c", run].map(|name| File::new(name, run));
        let folder = Folder::prepare(shell.0.path()).unwrap();
        assert!(folder.save(&files).unwrap().renamed.is_empty());
    };

    for _ in 0..5 {
        std::thread::scope(|scope| {
            for run in ["w", "x", "y", "z"] {
                scope.spawn(move || save(run));
            }
        });

        let last = shell.read("a");
        assert_eq!(shell.list("."), format!(".fluidsim-files a b c {last}"));
        assert_eq!(shell.read("b") + &shell.read("c"), last.repeat(2));
    }
}
