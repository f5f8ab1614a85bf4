//! A sweep's runs, read back from its journals a point at a time.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use super::Grid;
use super::journal::{Header, Shard, journals_in, lock, scan, unreadable};
use crate::diagnostic::{Diagnostic, Error};
use crate::staging::{Staged, Turn};
use crate::study::Record;

/// The runs that the journals in some folders hold. Only their places are kept in memory.
#[derive(Debug)]
pub struct SweepResults {
    pub(super) header: Header,
    pub(crate) grid: Grid,
    paths: Vec<PathBuf>,
    /// For each run. The length is zero for one that is missing.
    lines: Vec<Line>,
    /// The versions of FluidSim that began its journals.
    pub(super) versions: HashSet<String>,
}

#[derive(Debug, Clone, Copy, Default)]
struct Line {
    start: u64,
    length: u32,
    journal: u32,
}

impl SweepResults {
    /// Finds the runs in these folders, which must all be of one sweep.
    pub fn read(folders: &[impl AsRef<Path>]) -> Result<Self, Error> {
        let (mut paths, mut lines, mut headers) = (Vec::new(), Vec::new(), Vec::<Header>::new());

        for folder in folders.iter().map(AsRef::as_ref) {
            match journals_in(folder)? {
                found if found.is_empty() => {
                    return Err(unreadable(folder, &"it has no journal").into());
                }
                found => paths.extend(found),
            }
        }

        let mut versions = HashSet::new();
        for (journal, path) in (0..).zip(&paths) {
            let (header, _) = scan(path, |run, bytes| {
                lines.resize(lines.len().max(run + 1), Line::default());
                lines[run] =
                    Line { start: bytes.start, length: (bytes.end - bytes.start) as u32, journal };
            })?;
            let Some(header) = header else { continue };

            versions.insert(header.version.clone());
            match headers.first() {
                Some(first) => {
                    first.check_same(&header, path, "only the shards of one sweep can be merged")?
                }
                None => headers.push(header),
            }
        }

        let header = headers
            .pop()
            .ok_or_else(|| Diagnostic::new("no journal has begun", "run the sweep first"))?;
        let grid = header.grid();
        lines.resize(grid.runs(), Line::default());

        Ok(Self { header, grid, paths, lines, versions })
    }

    /// The text of its scenario, with any overrides but those that vary.
    pub fn scenario(&self) -> &str {
        &self.header.scenario
    }

    /// The same once parsed, with its paths as they are written.
    #[cfg(feature = "plots")]
    pub(crate) fn parsed_scenario(&self) -> Result<crate::scenario::Scenario, Error> {
        let mut scenario =
            crate::scenario::ScenarioFile::from_text("", self.scenario()).parsed()?.clone();

        scenario.origin.0 = self.header.origin.clone().into();
        Ok(scenario)
    }

    /// The paths of the files that any of its points reads, as they are written.
    #[cfg(feature = "plots")]
    pub(crate) fn data_files(&self) -> impl Iterator<Item = &str> {
        self.header.files.keys().map(String::as_str)
    }

    /// Writes all the runs to one journal in `folder`, which may not hold another sweep.
    #[doc(hidden)]
    pub fn merge_into(&self, folder: &Path) -> Result<(), Error> {
        let path = folder.join(Shard::ALL.file_name());
        let failed = |source| Error::Write { path: path.clone(), source };
        std::fs::create_dir_all(folder).map_err(failed)?;

        // A sweep that is writing to it would go on into the file that this replaces.
        let held = File::open(&path).ok();
        held.iter().try_for_each(|file| lock(file, &path))?;

        // What is there already is merged too.
        let mut folders: Vec<&Path> = self.paths.iter().filter_map(|path| path.parent()).collect();
        folders.extend(journals_in(folder)?.first().map(|_| folder));
        folders.dedup();
        let mut all = Self::read(&folders)?;

        // The warning of another release's runs must outlast the merge.
        if let Some(other) = all.versions.iter().filter(|own| *own != crate::VERSION).min() {
            all.header.version = other.clone();
        }

        let turn = Turn::take(folder);
        let staged = turn.stage(&Shard::ALL.file_name(), |file| {
            serde_json::to_writer(&mut *file, &all.header)?;
            file.write_all(b"\n")?;
            all.each_text(|_, text| file.write_all(text.as_bytes()))
        });
        staged.and_then(Staged::commit).map_err(failed)
    }

    /// Calls `visit` with each point that has any runs, and those in the order of their seeds.
    pub(crate) fn each_point(
        &self,
        mut visit: impl FnMut(usize, &[Record]) -> io::Result<()>,
    ) -> io::Result<()> {
        self.each_text(|point, text| {
            let records =
                text.lines().map(serde_json::from_str).collect::<Result<Vec<Record>, _>>()?;
            visit(point, &records)
        })
    }

    fn each_text(&self, mut visit: impl FnMut(usize, &str) -> io::Result<()>) -> io::Result<()> {
        // A job array can have more shards than a process may have open files.
        let (mut open, mut text): (Option<(u32, File)>, _) = (None, Vec::new());

        for (point, lines) in self.lines.chunks(self.grid.seeds as usize).enumerate() {
            text.clear();

            for line in lines.iter().filter(|line| line.length > 0) {
                let file = match open.take().filter(|(journal, _)| *journal == line.journal) {
                    Some((_, file)) => file,
                    None => File::open(&self.paths[line.journal as usize])?,
                };
                let ((_, file), end) = (open.insert((line.journal, file)), text.len());

                text.resize(end + line.length as usize, 0);
                file.seek(SeekFrom::Start(line.start))?;
                file.read_exact(&mut text[end..])?;
            }

            if !text.is_empty() {
                visit(point, str::from_utf8(&text).map_err(io::Error::other)?)?;
            }
        }

        Ok(())
    }

    pub(in crate::study) fn unreadable(&self, error: &io::Error) -> Error {
        unreadable(&self.paths[0], error).into()
    }
}
