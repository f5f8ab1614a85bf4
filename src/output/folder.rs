//! A folder of results. Files are replaced atomically, and only those that a run wrote.

use std::collections::BTreeSet;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::{fs, iter};

use atomic_write_file::AtomicWriteFile;

use super::File;
use crate::diagnostic::Error;
use crate::text::fingerprint;

/// Lists the name and the fingerprint of each file that the last run wrote.
const MANIFEST: &str = ".fluidsim-files";

/// A folder that is known to be writable.
#[derive(Debug, Clone)]
pub struct Folder {
    path: PathBuf,
}

impl Folder {
    /// Creates the folder if need be and tries writing in it. Do this before a long run.
    pub fn prepare(path: impl Into<PathBuf>) -> Result<Self, Error> {
        let path = path.into();
        let probe = || AtomicWriteFile::open(path.join(MANIFEST))?.discard();

        match fs::create_dir_all(&path).and_then(|()| probe()) {
            Ok(()) => Ok(Self { path }),
            Err(source) => Err(Error::Write { path, source }),
        }
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Whether the file called `name` is there, but is not as a run left it.
    pub fn is_foreign(&self, name: &str) -> bool {
        self.path.join(name).symlink_metadata().is_ok() && !self.is_listed(name, &self.manifest())
    }

    /// Writes `files`, and removes those of the last run that they do not replace.
    ///
    /// A file in the way that no run wrote, or that was edited since, is renamed rather than
    /// lost. The new paths of such files are returned.
    pub fn save(&self, files: &[File]) -> Result<Vec<PathBuf>, Error> {
        let old = self.manifest();
        let new = files.iter().map(|file| entry(&file.name, &file.contents[..]));
        let new: BTreeSet<_> = new.collect::<io::Result<_>>().map_err(self.failed(MANIFEST))?;

        // Everything is written out before anything is replaced, so a full disk leaves the
        // earlier results whole.
        let staged = files.iter().map(|file| self.stage(&file.name, &file.contents));
        let staged = staged.collect::<Result<Vec<_>, _>>()?;

        // If the process dies half-way, both runs' files are still known as ours.
        self.write_manifest(old.union(&new))?;

        let mut renamed = Vec::new();
        for (file, staged) in files.iter().zip(staged) {
            let path = self.path.join(&file.name);
            if path.symlink_metadata().is_ok() && !self.is_listed(&file.name, &old) {
                renamed.push(move_aside(&path).map_err(self.failed(&file.name))?);
            }
            staged.commit().map_err(self.failed(&file.name))?;
        }

        for (_, name) in old.iter().filter_map(|entry| entry.split_once(' ')) {
            let is_stale = files.iter().all(|file| file.name != name);
            if is_stale
                && Path::new(name).file_name() == Some(name.as_ref())
                && self.is_listed(name, &old)
            {
                fs::remove_file(self.path.join(name)).map_err(self.failed(name))?;
            }
        }

        self.write_manifest(new.iter())?;
        Ok(renamed)
    }

    fn manifest(&self) -> BTreeSet<String> {
        let text = fs::read_to_string(self.path.join(MANIFEST)).unwrap_or_default();

        text.lines().map(str::to_owned).collect()
    }

    fn write_manifest<'a>(&self, entries: impl Iterator<Item = &'a String>) -> Result<(), Error> {
        let text: String = entries.flat_map(|entry| [entry.as_str(), "\n"]).collect();

        self.stage(MANIFEST, text.as_bytes())?.commit().map_err(self.failed(MANIFEST))
    }

    fn is_listed(&self, name: &str, manifest: &BTreeSet<String>) -> bool {
        let path = self.path.join(name);

        path.is_file()
            && fs::File::open(path)
                .and_then(|file| entry(name, file))
                .is_ok_and(|own| manifest.contains(&own))
    }

    fn stage(&self, name: &str, contents: &[u8]) -> Result<AtomicWriteFile, Error> {
        let mut file = AtomicWriteFile::open(self.path.join(name)).map_err(self.failed(name))?;
        file.write_all(contents).map_err(self.failed(name))?;

        Ok(file)
    }

    fn failed(&self, name: &str) -> impl FnOnce(io::Error) -> Error {
        let path = self.path.join(name);

        |source| Error::Write { path, source }
    }
}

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
