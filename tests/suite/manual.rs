//! The manual's commands and links work, and its tutorial says what they print.
#![cfg(unix)]

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use crate::shell::Shell;

/// Each fenced block of a page, as its language and its text.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
}

/// Goes through a page as a reader would. A RON block that begins with a file's name is saved,
/// `fluidsim` commands are run, and the lines of a `text` block after them must be among theirs.
fn follow(page: &Path) -> usize {
    let (shell, text) = (Shell::new(), fs::read_to_string(page).unwrap());
    let programs = Path::new(env!("CARGO_BIN_EXE_fluidsim")).parent().unwrap();
    let path = format!("{}:{}", programs.display(), env::var("PATH").unwrap());
    std::os::unix::fs::symlink(fs::canonicalize("tests").unwrap(), shell.0.path().join("tests"))
        .unwrap();
    let (mut printed, mut commands) = (None, 0);

    for (language, block) in blocks(&text) {
        let name = block.lines().next().and_then(|line| line.strip_prefix("// "));

        match (language, printed.take()) {
            ("ron", _) if let Some(name) = name.filter(|name| name.ends_with(".ron")) => {
                shell.write(name, block);
            }
            ("sh", _) => {
                let joined = block.replace("\\\n", " ");

                for line in joined.lines().filter(|line| line.starts_with("fluidsim ")) {
                    let mut command = Command::new("sh");
                    command.args(["-c", line]).current_dir(&shell.0).env("PATH", &path);
                    let output = command.output().unwrap();

                    let errors = String::from_utf8_lossy(&output.stderr);
                    assert!(output.status.success(), "{}: {line}\n{errors}", page.display());
                    printed = Some(String::from_utf8(output.stdout).unwrap());
                    commands += 1;
                }
            }
            ("text", Some(printed)) => {
                // The last digits depend on the platform's mathematics library.
                let words = |text: &str| {
                    let words = text.split_whitespace();
                    let is_figure = |word: &&str| word.parse::<f64>().is_ok();
                    words.filter(|word| !is_figure(word)).collect::<Vec<_>>().join(" ")
                };
                for line in block.lines() {
                    assert!(words(&printed).contains(&words(line)), "{line}\nis not in\n{printed}");
                }
            }
            _ => {}
        }
    }

    commands
}

#[test]
fn the_tutorial_prints_what_it_shows() {
    assert!(follow(Path::new("docs/guides/tutorial.md")) >= 4);
}

/// The README, and every page of the manual.
fn pages() -> Vec<PathBuf> {
    let (mut folders, mut pages) = (vec![PathBuf::from("docs")], vec!["README.md".into()]);

    while let Some(folder) = folders.pop() {
        for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            if path.is_dir() { &mut folders } else { &mut pages }.push(path);
        }
    }
    pages
}

#[test]
fn the_other_pages_commands_succeed() {
    let others = pages().into_iter().filter(|page| !page.ends_with("tutorial.md"));

    assert!(others.map(|page| follow(&page)).sum::<usize>() >= 10);
}

#[test]
fn every_link_leads_to_a_file_and_to_a_heading_of_it() {
    let anchor = |heading: &str| -> String {
        let words = heading.trim_start_matches(['#', ' ']).to_lowercase().replace(' ', "-");
        words.chars().filter(|c| c.is_alphanumeric() || "-_".contains(*c)).collect()
    };

    for page in pages() {
        let text = fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));

        for link in links.filter(|link| !link.starts_with("http")) {
            let (name, wanted) = link.split_once('#').unwrap_or((link, ""));
            let target = if name.is_empty() { page.clone() } else { page.with_file_name(name) };
            assert!(target.exists(), "{}: {link}", page.display());

            if !wanted.is_empty() {
                let text = fs::read_to_string(target).unwrap();
                let mut headings = text.lines().filter(|line| line.starts_with('#'));
                assert!(headings.any(|own| anchor(own) == wanted), "{}: {link}", page.display());
            }
        }
    }
}
