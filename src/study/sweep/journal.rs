//! A sweep's runs on disk, as they end: a line of JSON that says which sweep it is, and then one
//! for each run in any order. A last line that was cut short does not count.

use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::io::{self, BufRead, BufReader, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Mutex;

use serde::{Deserialize, Serialize};

use super::{Axis, Grid, Plan, check_axes};
use crate::diagnostic::{Diagnostic, Error};
use crate::files;
use crate::formats;
use crate::limits::FILE_BYTES;
use crate::scenario::{Origin, ScenarioFile};
use crate::study::Record;
use crate::text::{excerpt, fingerprint};

/// Every Nth point of a sweep, for one job of an array.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shard {
    /// From 1.
    number: usize,
    count: usize,
}

impl Shard {
    /// The whole sweep.
    pub const ALL: Self = Self { number: 1, count: 1 };

    fn has(self, point: usize) -> bool {
        point % self.count + 1 == self.number
    }

    pub(super) fn file_name(self) -> String {
        match self {
            Self::ALL => "journal.jsonl".into(),
            Self { number, count } => format!("journal-{number}-of-{count}.jsonl"),
        }
    }
}

/// `I/N`. Job arrays count from 0 or from 1, so `0/N` is `N/N`.
impl FromStr for Shard {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let numbers = text
            .split_once('/')
            .and_then(|(i, n)| i.trim().parse().ok().zip(n.trim().parse().ok()));

        match numbers {
            Some((0, count @ 1..)) => Ok(Self { number: count, count }),
            Some((number @ 1.., count)) if number <= count => Ok(Self { number, count }),
            _ => {
                let message = format!("`{}` is not a shard", excerpt(text));
                Err(Diagnostic::new(message, "write I/N, as in 3/8 for the third of eight").into())
            }
        }
    }
}

/// What makes a sweep the one that it is.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Header {
    format: u32,
    /// The version that began it.
    pub version: String,
    /// With its overrides.
    pub scenario: String,
    /// The fingerprint of each file that it reads.
    pub files: BTreeMap<String, String>,
    /// Journals of the first release have none.
    #[serde(default)]
    pub origin: Origin,
    axes: Vec<Axis>,
    seeds: u32,
}

impl Header {
    fn of(plan: &Plan) -> Self {
        // A file that cannot be read has made its points invalid.
        let files = plan.files().filter_map(|(written, path)| {
            Some((
                written.display().to_string(),
                format!("{:016x}", fingerprint(files::read(&path, FILE_BYTES, "").ok()?)),
            ))
        });
        let written: Vec<_> = plan.files().map(|(written, _)| written).collect();
        let Grid { axes, seeds } = plan.sweep.grid.clone();

        Self {
            format: formats::JOURNAL.0,
            version: crate::VERSION.into(),
            scenario: plan.sweep.template.file.text().into(),
            files: files.collect(),
            origin: plan.sweep.template.file.origin(written.iter().map(|path| path.as_ref())),
            axes,
            seeds,
        }
    }

    pub fn grid(&self) -> Grid {
        Grid { axes: self.axes.clone(), seeds: self.seeds }
    }

    /// Refuses the journal at `path`, which has the `other` header, if it is of another sweep.
    pub fn check_same(&self, other: &Self, path: &Path, help: &str) -> Result<(), Diagnostic> {
        // Comments and layout may change, and a later version may write more fields.
        let parsed =
            |header: &Self| ScenarioFile::from_text("", &header.scenario).parsed().ok().cloned();

        let what = match () {
            _ if self.axes != other.axes => "other keys or values",
            _ if self.seeds != other.seeds => "another number of seeds",
            _ if self.scenario != other.scenario && parsed(self) != parsed(other) => {
                "another scenario"
            }
            _ if self.files != other.files => "other contents in the files that its scenario reads",
            _ => return Ok(()),
        };

        Err(Diagnostic::new(format!("the runs in {} were made with {what}", path.display()), help))
    }
}

/// The journals in a folder, in order of name.
pub(super) fn journals_in(folder: &Path) -> Result<Vec<PathBuf>, Diagnostic> {
    let entries = fs::read_dir(folder).and_then(|entries| entries.collect::<io::Result<Vec<_>>>());
    let paths =
        entries.map_err(|error| unreadable(folder, &error))?.into_iter().map(|entry| entry.path());

    let is_journal = |name: &str| {
        name == Shard::ALL.file_name() || (name.starts_with("journal-") && name.ends_with(".jsonl"))
    };
    let mut paths: Vec<PathBuf> = paths
        .filter(|path| path.file_name().and_then(|n| n.to_str()).is_some_and(is_journal))
        .collect();
    paths.sort();
    Ok(paths)
}

pub(super) fn unreadable(path: &Path, error: &dyn std::fmt::Display) -> Diagnostic {
    Diagnostic::new(
        format!("cannot read {}: {error}", path.display()),
        "give the folder of a sweep",
    )
}

/// Reads a journal, calling `found` with each run's number and the bytes of its line. Returns its
/// header, unless even that is not whole, and where its whole lines end.
pub(super) fn scan(
    path: &Path,
    mut found: impl FnMut(usize, Range<u64>),
) -> Result<(Option<Header>, u64), Diagnostic> {
    let mut reader = BufReader::new(File::open(path).map_err(|error| unreadable(path, &error))?);
    let (mut header, mut line, mut end): (Option<(Header, usize)>, _, _) = (None, Vec::new(), 0);

    for number in 1.. {
        line.clear();
        reader.read_until(b'\n', &mut line).map_err(|error| unreadable(path, &error))?;
        if !line.ends_with(b"\n") {
            break;
        }

        let damaged =
            |help| Diagnostic::new(format!("line {number} of {} is damaged", path.display()), help);
        let start = end;
        end += line.len() as u64;

        // Deleting a damaged line can leave an empty one.
        if line.trim_ascii().is_empty() {
            continue;
        }

        if let Some((_, runs)) = header {
            let run = run_of(&line).filter(|&run| run < runs);
            found(
                run.ok_or_else(|| damaged("delete that line, and its run will be done again"))?,
                start..end,
            );
            continue;
        }

        let own = serde_json::from_slice(&line)
            .ok()
            .filter(|own: &Header| check_axes(&own.axes, own.seeds).is_ok());
        let own =
            own.ok_or_else(|| damaged("it is not a sweep's journal, or is from a later version"))?;
        if let Err(error) = formats::JOURNAL.check(own.format) {
            return Err(Diagnostic::new(
                format!("{}: {}", path.display(), error.message),
                error.help,
            ));
        }
        header = Some((own.clone(), own.grid().runs()));
    }

    Ok(header.map_or((None, 0), |(header, _)| (Some(header), end)))
}

/// None for a line that is no record.
fn run_of(line: &[u8]) -> Option<usize> {
    serde_json::from_slice::<Record>(line).ok().map(|record| record.run)
}

/// Where one process keeps its runs of a sweep. It is locked for as long as this lasts.
#[derive(Debug)]
pub struct Journal {
    path: PathBuf,
    file: Mutex<File>,
    missing: Vec<usize>,
    earlier: usize,
}

impl Journal {
    /// Begins a journal in `folder`, or goes on with it. A folder that holds another sweep is refused.
    pub fn open(folder: &Path, plan: &Plan, shard: Shard) -> Result<Self, Error> {
        let (header, path) = (Header::of(plan), folder.join(shard.file_name()));
        let failed = |source| Error::Write { path: folder.join(shard.file_name()), source };
        fs::create_dir_all(folder).map_err(failed)?;

        // Before anything is made, so that a refusal leaves nothing behind.
        let (grid, help) =
            (header.grid(), "choose another folder, or discard those runs with `--restart`");
        let mut is_done = vec![false; grid.runs()];
        let mut take_stock = |path: &Path| {
            let (other, end) =
                scan(path, |run, _| is_done.get_mut(run).into_iter().for_each(|own| *own = true))?;
            other.map_or(Ok(()), |other| header.check_same(&other, path, help)).map(|()| end)
        };
        for other in journals_in(folder)?.iter().filter(|other| **other != path) {
            take_stock(other)?;
        }

        let mut file = File::options().create(true).append(true).open(&path).map_err(failed)?;
        lock(&file, &path)?;

        let end = take_stock(&path)?;
        file.set_len(end).map_err(failed)?;
        if end == 0 {
            let line =
                serde_json::to_string(&header).expect("a header is only text and numbers") + "\n";
            file.write_all(line.as_bytes()).map_err(failed)?;
        }

        let own = (0..grid.runs()).filter(|run| shard.has(run / grid.seeds as usize));
        let (earlier, missing): (Vec<usize>, Vec<usize>) = own.partition(|&run| is_done[run]);
        Ok(Self { path, file: Mutex::new(file), missing, earlier: earlier.len() })
    }

    /// The same for a study that chooses its own runs. It keeps none that a custom controller or AQM made earlier.
    pub(in crate::study) fn open_for_study(folder: &Path, plan: &Plan) -> Result<Self, Error> {
        let journal = Self::open(folder, plan, Shard::ALL)?;
        if journal.earlier == 0 || !plan.may_use_custom_code() {
            return Ok(journal);
        }

        drop(journal);
        Self::discard(folder)?;
        Self::open(folder, plan, Shard::ALL)
    }

    /// Deletes the journals in `folder`, unless a sweep is writing to one.
    pub fn discard(folder: &Path) -> Result<(), Error> {
        for path in if folder.is_dir() { journals_in(folder)? } else { Vec::new() } {
            let failed = |source| Error::Write { path: path.clone(), source };

            lock(&File::open(&path).map_err(failed)?, &path)?;
            fs::remove_file(&path).map_err(failed)?;
        }

        Ok(())
    }

    /// The numbers of its shard's runs that the folder lacked when it was opened.
    pub fn missing(&self) -> &[usize] {
        &self.missing
    }

    /// Leaves out of those the runs that are not `wanted`.
    pub(in crate::study) fn keep_missing(&mut self, wanted: impl Fn(usize) -> bool) {
        self.missing.retain(|&run| wanted(run));
    }

    /// How many of them it had.
    pub fn earlier_runs(&self) -> usize {
        self.earlier
    }

    /// Adds a line from [`Sweep::simulate`](super::Sweep::simulate).
    pub fn append(&self, line: String) -> Result<(), Error> {
        let mut file = self.file.lock().expect("no holder panics");
        let length = file.metadata().map(|own| own.len());

        // Half a line from a full disk must not end up among whole ones.
        let written = file.write_all((line + "\n").as_bytes());
        written.map_err(|source| {
            _ = length.and_then(|length| file.set_len(length));
            Error::Write { path: self.path.clone(), source }
        })
    }
}

/// Some shared file systems have no locks, and then there is nothing to find out.
pub(super) fn lock(file: &File, path: &Path) -> Result<(), Error> {
    let Err(TryLockError::WouldBlock) = file.try_lock() else { return Ok(()) };
    let cause = "another process is writing to it; wait for that, or give each job of a sweep its own shard";

    Err(Error::Write {
        path: path.into(),
        source: io::Error::new(io::ErrorKind::ResourceBusy, cause),
    })
}
