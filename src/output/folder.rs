//! A folder of results. Files are replaced atomically, and only those that a run wrote.

use std::collections::BTreeSet;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::{fs, iter};

use super::File;
use crate::diagnostic::Error;
use crate::staging::{Staged, Turn};
use crate::text::fingerprint;

/// Lists the name and the fingerprint of each file that the last run wrote.
const MANIFEST: &str = ".fluidsim-files";

/// A file's name, and what writes it.
pub(crate) type Stream<'a> = (&'a str, &'a dyn Fn(&mut dyn Write) -> io::Result<()>);

/// A folder that is known to be writable.
///
/// ```
/// use fluidsim::output::{self, Folder};
/// use fluidsim::{Network, models};
///
/// # let place = tempfile::tempdir()?;
/// let folder = Folder::prepare(place.path())?;
/// let outcome = Network::from_file(&models::find("red_bottleneck")?.file())?.run()?;
///
/// folder.save(&output::data_files(&outcome))?;
/// assert!(folder.path().join("summary.json").exists());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct Folder {
    path: PathBuf,
}

/// What saving did.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Saved {
    /// The files that were written.
    pub names: Vec<String>,
    /// Where the files are now that were in their way.
    pub renamed: Vec<PathBuf>,
}

impl Saved {
    /// What to tell the user of those.
    #[doc(hidden)]
    pub fn notes(&self) -> impl Iterator<Item = String> {
        self.renamed.iter().map(|path| {
            format!("a file that no run wrote was in the way, and is now {}", path.display())
        })
    }
}

impl Folder {
    /// Creates the folder if need be and tries writing in it. Do this before a long run.
    pub fn prepare(path: impl Into<PathBuf>) -> Result<Self, Error> {
        let path = path.into();
        let probe = || Turn::take(&path).stage(MANIFEST, |_| Ok(())).map(drop);

        match fs::create_dir_all(&path).and_then(|()| probe()) {
            Ok(()) => Ok(Self { path }),
            Err(_) if path.is_file() => {
                Err(Error::Write { path, source: io::ErrorKind::NotADirectory.into() })
            }
            Err(source) => Err(Error::Write { path, source }),
        }
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Whether the file called `name` is there, but is not as a run left it.
    #[doc(hidden)]
    pub fn is_foreign(&self, name: &str) -> bool {
        self.path.join(name).symlink_metadata().is_ok() && !self.is_listed(name, &self.manifest())
    }

    /// Writes `files`, and removes those of the last run that they do not replace.
    ///
    /// A file in the way that no run wrote, or that was edited since, is renamed rather than
    /// lost. Runs that save in one folder take turns, so it holds the files of just one.
    pub fn save(&self, files: &[File]) -> Result<Saved, Error> {
        self.save_with(&Turn::take(&self.path), &[], files)
    }

    /// The same, with some files that are too large to hold in memory.
    pub(crate) fn save_with(
        &self,
        turn: &Turn,
        streams: &[Stream],
        files: &[File],
    ) -> Result<Saved, Error> {
        let old = self.manifest();

        // Everything is written out before anything is replaced, so a full disk leaves the
        // earlier results whole.
        let streamed =
            streams.iter().map(|(name, write)| turn.stage(name, write).map_err(self.failed(name)));
        let held = files.iter().map(|file| {
            turn.stage(&file.name, |out| out.write_all(&file.contents))
                .map_err(self.failed(&file.name))
        });
        let mut staged = streamed.chain(held).collect::<Result<Vec<_>, _>>()?;

        let names =
            streams.iter().map(|(name, _)| *name).chain(files.iter().map(|file| &*file.name));
        let names: Vec<&str> = names.collect();
        let new = names.iter().zip(&mut staged).map(|(name, staged)| entry(name, &mut staged.file));
        let new: BTreeSet<_> = new.collect::<io::Result<_>>().map_err(self.failed(MANIFEST))?;

        // If the process dies half-way, both runs' files are still known as ours.
        self.write_manifest(turn, old.union(&new))?;

        let mut renamed = Vec::new();
        for (name, staged) in names.iter().zip(staged) {
            let path = self.path.join(name);
            if path.symlink_metadata().is_ok() && !self.is_listed(name, &old) {
                renamed.push(move_aside(&path).map_err(self.failed(name))?);
            }
            staged.commit().map_err(self.failed(name))?;
        }

        for (_, name) in old.iter().filter_map(|entry| entry.split_once(' ')) {
            let is_stale = !names.contains(&name);
            if is_stale
                && Path::new(name).file_name() == Some(name.as_ref())
                && self.is_listed(name, &old)
            {
                fs::remove_file(self.path.join(name)).map_err(self.failed(name))?;
            }
        }

        self.write_manifest(turn, new.iter())?;
        Ok(Saved { names: names.into_iter().map(Into::into).collect(), renamed })
    }

    fn manifest(&self) -> BTreeSet<String> {
        let text = fs::read_to_string(self.path.join(MANIFEST)).unwrap_or_default();

        text.lines().map(str::to_owned).collect()
    }

    fn write_manifest<'a>(
        &self,
        turn: &Turn,
        entries: impl Iterator<Item = &'a String>,
    ) -> Result<(), Error> {
        let text: String = entries.flat_map(|entry| [entry.as_str(), "\n"]).collect();

        turn.stage(MANIFEST, |out| out.write_all(text.as_bytes()))
            .and_then(Staged::commit)
            .map_err(self.failed(MANIFEST))
    }

    fn is_listed(&self, name: &str, manifest: &BTreeSet<String>) -> bool {
        let path = self.path.join(name);

        path.is_file()
            && fs::File::open(path)
                .and_then(|file| entry(name, file))
                .is_ok_and(|own| manifest.contains(&own))
    }

    fn failed(&self, name: &str) -> impl FnOnce(io::Error) -> Error {
        let path = self.path.join(name);

        |source| Error::Write { path, source }
    }
}

/// Folders keep these, so the hash must not change.
///
/// It reads a block at a time, as an earlier run's file can be as large as all else in memory.
fn entry(name: &str, mut contents: impl Read) -> io::Result<String> {
    const BLOCK: u64 = 1 << 16;
    let (mut hash, mut block) = (0, Vec::new());

    // Byte by byte, this would take longer than writing the file.
    let mix = |hash: u64, word: &[u8; 8]| {
        (hash.rotate_left(23) ^ u64::from_le_bytes(*word)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    };

    while contents.by_ref().take(BLOCK).read_to_end(&mut block)? > 0 {
        let (words, rest) = block.as_chunks::<8>();
        hash = words.iter().fold(hash ^ fingerprint(rest.iter().copied()), mix);
        block.clear();
    }

    Ok(format!("{hash:016x} {name}"))
}

/// Renames `path` to the first of `NAME.bak`, `NAME.2.bak`, … that is free.
fn move_aside(path: &Path) -> io::Result<PathBuf> {
    let endings = iter::once("bak".to_owned()).chain((2..).map(|number| format!("{number}.bak")));
    let mut candidates = endings.map(|ending| path.with_added_extension(ending));
    let free = candidates.find(|path| path.symlink_metadata().is_err());

    let free = free.expect("the candidates never run out");
    fs::rename(path, &free)?;
    Ok(free)
}
