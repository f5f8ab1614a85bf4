//! Replaces files in a folder atomically, one writer at a time.

use std::fs::{self, File};
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

/// It marks a temporary file as ours, so that a later run may remove it.
const PREFIX: &str = ".fluidsim-staged-";

/// The right to write in a folder. Others wait until it is dropped, where the system has locks.
pub(crate) struct Turn<'a> {
    folder: &'a Path,
    _lock: Option<File>,
}

/// A file's new contents. They are discarded unless they are committed.
pub(crate) struct Staged {
    pub file: NamedTempFile,
    destination: PathBuf,
}

impl<'a> Turn<'a> {
    pub fn take(folder: &'a Path) -> Self {
        let lock = File::open(folder).ok().filter(|folder| folder.lock().is_ok());

        // Files are staged only during a turn, so any that are here were left by a killed run.
        if lock.is_some() {
            let entries = fs::read_dir(folder).into_iter().flatten().flatten();
            for left in entries.filter(|own| own.file_name().to_string_lossy().starts_with(PREFIX))
            {
                _ = fs::remove_file(left.path());
            }
        }

        Self { folder, _lock: lock }
    }

    /// Writes what is to become the file called `name`, and leaves it open at its start.
    pub fn stage(
        &self,
        name: &str,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<Staged> {
        // The library's own files would be readable by their owner alone.
        let create = |path: &Path| File::create_new(path);
        let mut file = tempfile::Builder::new().prefix(PREFIX).make_in(self.folder, create)?;

        let mut buffered = BufWriter::with_capacity(1 << 16, file.as_file_mut());
        write(&mut buffered)?;
        buffered.into_inner()?.rewind()?;

        Ok(Staged { file, destination: self.folder.join(name) })
    }
}

impl Staged {
    /// Puts it in place, with the permissions of any file that it replaces.
    pub fn commit(self) -> io::Result<()> {
        // Some file systems have no permissions to set.
        if let Ok(old) = fs::metadata(&self.destination) {
            _ = self.file.as_file().set_permissions(old.permissions());
        }

        self.file.as_file().sync_all()?;
        self.file.persist(&self.destination).map(drop).map_err(|failure| failure.error)
    }
}
