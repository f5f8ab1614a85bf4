//! Where a command's results go.

use std::path::{Path, PathBuf};

use fluidsim::output::{File, Folder, Formats, Saved};
use fluidsim::{Diagnostic, Error, Recording};

use super::arguments::OutputArguments;
use super::{Status, print, report};

pub struct Results<'a> {
    arguments: &'a OutputArguments,
    folder: Option<Folder>,
}

impl<'a> Results<'a> {
    /// Makes sure of the folder, which by default is `plots/`, the scenario's name and `suffix`.
    pub fn prepare(
        arguments: &'a OutputArguments,
        scenario: &Path,
        suffix: &str,
    ) -> Result<Self, Error> {
        if arguments.no_files {
            return Ok(Self { arguments, folder: None });
        }

        let folder = Folder::prepare(
            arguments.out.clone().unwrap_or_else(|| default_folder(scenario, suffix)),
        )?;
        let resolved = folder.path().join("scenario.ron").canonicalize().ok();

        if resolved.is_some()
            && resolved == scenario.canonicalize().ok()
            && folder.is_foreign("scenario.ron")
        {
            let message =
                format!("the results would replace {}, the scenario itself", scenario.display());
            return Err(Diagnostic::new(message, "rename it, or choose another `--out`").into());
        }

        Ok(Self { arguments, folder: Some(folder) })
    }

    pub fn recording(&self) -> Recording {
        match &self.arguments.record[..] {
            _ if self.folder.is_none() => Recording::Nothing,
            [] => Recording::Sample,
            names => Recording::Named(names.to_vec()),
        }
    }

    /// Prints `text` and saves `files`. If either fails, the other still delivers the results.
    pub fn deliver(
        &self,
        text: &str,
        files: impl FnOnce(Formats) -> Vec<File>,
        omissions: &[String],
        is_partial: bool,
    ) -> Result<Status, Error> {
        let printed = print(text);

        if let Some(folder) = &self.folder {
            if !omissions.is_empty() {
                report::line("note", format!("{}; `--record NAME` chooses", omissions.join("; ")));
            }
            report_saved(folder, &folder.save(&files(Formats::with_png(self.arguments.png)))?);
        }

        if is_partial {
            report::line("warning", "it was interrupted, and its results are marked as partial");
            return printed.and(Ok(Status::Failed));
        }

        printed
    }
}

pub fn report_saved(folder: &Folder, saved: &Saved) {
    saved.notes().for_each(|note| report::line("note", note));

    let (report, others) = (folder.path().join("report.html"), saved.names.len() - 1);
    let files = if others == 1 { "file" } else { "files" };
    report::line("wrote", format!("{}, and {others} other {files} beside it", report.display()));
}

pub fn default_folder(scenario: &Path, suffix: &str) -> PathBuf {
    // A stem of `..` would lead out of `plots`.
    let stem = scenario.file_stem().filter(|stem| Path::new(stem).file_name().is_some());
    let mut name = stem.unwrap_or("scenario".as_ref()).to_owned();
    name.push(suffix);

    Path::new("plots").join(name)
}
