//! `fluidsim run`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use fluidsim::output::{self, Folder};
use fluidsim::{Diagnostic, Error, Outcome, Recording};

use super::arguments::Run;
use super::input::Input;
use super::progress::Monitor;
use super::{print, report};

pub fn run(arguments: &Run) -> Result<ExitCode, Error> {
    let input = Input::load(&arguments.scenario)?;
    let mut monitor = Monitor::start();
    let folder = if arguments.no_files { None } else { Some(prepare_folder(arguments)?) };

    let recording = match &arguments.record[..] {
        _ if arguments.no_files => Recording::Nothing,
        [] => Recording::Sample,
        names => Recording::Named(names.to_vec()),
    };

    let outcome = input.network.run_with(&recording, move |progress| monitor.observe(progress));
    let outcome = outcome.map_err(|error| input.locate(error))?;
    outcome.warnings.iter().for_each(|warning| input.warn(warning));

    // If either of these fails, the other still delivers the results.
    let summary = &outcome.summary;
    let printed =
        print(&if arguments.json { output::json(summary) } else { output::summary_table(summary) });
    let saved = folder.map_or(Ok(()), |folder| save(&outcome, &folder, arguments.png));
    saved.and(printed)?;

    if summary.partial {
        report::line("warning", "the run was interrupted, and its results are marked as partial");
        return Ok(ExitCode::FAILURE);
    }

    Ok(ExitCode::SUCCESS)
}

fn prepare_folder(arguments: &Run) -> Result<Folder, Error> {
    let file = &arguments.scenario.file;
    let folder = Folder::prepare(arguments.out.clone().unwrap_or_else(|| default_folder(file)))?;

    let resolved = folder.path().join("scenario.ron").canonicalize().ok();
    if resolved.is_some()
        && resolved == file.canonicalize().ok()
        && folder.is_foreign("scenario.ron")
    {
        let message = format!("the results would replace {}, the scenario itself", file.display());
        return Err(Diagnostic::new(message, "rename it, or choose another `--out`").into());
    }

    Ok(folder)
}

fn default_folder(file: &Path) -> PathBuf {
    // A stem of `..` would lead out of `plots`.
    let stem = file.file_stem().filter(|stem| Path::new(stem).file_name().is_some());

    Path::new("plots").join(stem.unwrap_or("scenario".as_ref()))
}

fn save(outcome: &Outcome, folder: &Folder, with_png: bool) -> Result<(), Error> {
    let mut files = output::data_files(outcome);
    for picture in output::plots(outcome) {
        files.push(picture.svg());
        files.extend(with_png.then(|| picture.png()));
    }

    for path in folder.save(&files)? {
        let path = path.display();
        report::line("note", format!("a file that no run wrote was in the way, and is now {path}"));
    }

    if !outcome.omissions.is_empty() {
        report::line("note", format!("{}; `--record NAME` chooses", outcome.omissions.join("; ")));
    }

    let names: Vec<&str> = files.iter().map(|file| file.name.as_str()).collect();
    report::line("wrote", format!("{}: {}", folder.path().display(), names.join(" ")));
    Ok(())
}
