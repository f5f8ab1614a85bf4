//! The scenario as the page has it, and the files that it may read.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::diagnostic::{Diagnostic, Error, Key};
use crate::scenario::{ScenarioFile, written_key};
use crate::text::shown_path;

/// Each costs a parse of the whole text.
const MOST_OVERRIDES: usize = 200;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Draft {
    /// What the command line calls it.
    pub name: String,
    pub text: String,
    /// Keys and their values, in order.
    pub overrides: Vec<(String, String)>,
}

/// An error or a warning, with the places where the page shows it.
#[derive(Debug, Serialize)]
pub(super) struct Remark {
    message: String,
    help: String,
    /// As `--set` writes it. It is empty if it is about no key.
    key: String,
    /// In the text with its overrides.
    line: Option<usize>,
    column: Option<usize>,
}

/// The files that a draft may read.
#[derive(Debug, Default)]
pub(super) struct Readable {
    /// Where relative paths start. All beneath it may be read.
    folder: Option<PathBuf>,
    named: Vec<PathBuf>,
}

impl Remark {
    /// For a `diagnostic` of this `file`.
    pub fn new(diagnostic: Diagnostic, file: &ScenarioFile) -> Self {
        let key = file.parsed().map(|scenario| written_key(&diagnostic.key, scenario));
        let Diagnostic { message, help, location, .. } = file.locate(diagnostic);
        let (line, column) = location.map(|place| (place.line, place.column)).unzip();

        Self { message, help, key: key.unwrap_or_default(), line, column }
    }

    pub fn of_error(error: Error, file: &ScenarioFile) -> Self {
        match error {
            Error::Input(diagnostic) => Self::new(diagnostic, file),
            other => Self::new(Diagnostic::new(other.to_string(), ""), file),
        }
    }
}

impl Draft {
    /// Its text with the overrides written in, so that every diagnostic has a line of what the page shows.
    pub fn file(&self, readable: &Readable) -> Result<ScenarioFile, Remark> {
        let mut file = self.bare_file()?;

        for (key, value) in &self.overrides {
            if let Err(error) = file.set(key, value) {
                let remark = Remark::of_error(error, &file);
                return Err(Remark { key: key.clone(), line: None, column: None, ..remark });
            }
        }

        let file = file.flattened(readable.folder.clone().unwrap_or_default());
        readable.check(&file).map_err(|error| Remark::of_error(error, &file))?;
        Ok(file)
    }

    /// The same with those overrides that can be set, so that one slip does not freeze the controls. It is not fit to run.
    pub fn outline(&self) -> Result<ScenarioFile, Remark> {
        let mut file = self.bare_file()?;

        // The run reports the others.
        self.overrides.iter().for_each(|(key, value)| _ = file.set(key, value));
        Ok(file)
    }

    fn bare_file(&self) -> Result<ScenarioFile, Remark> {
        let file = ScenarioFile::from_text(&self.name, &self.text);
        if let Err(error) = file.parsed() {
            return Err(Remark::of_error(error, &file));
        }
        if self.overrides.len() > MOST_OVERRIDES {
            let message = format!("there are more than {MOST_OVERRIDES} changes");
            return Err(Remark::new(
                Diagnostic::new(message, "edit the text, which takes them all in"),
                &file,
            ));
        }
        Ok(file)
    }
}

impl Readable {
    /// What lies under the folder of a user's `file`, if it `is_own`, and what it names.
    pub fn of(file: &ScenarioFile, is_own: bool) -> Self {
        let mut named = Vec::new();
        if let Ok(mut scenario) = file.scenario() {
            named.extend(scenario.paths_mut().filter_map(|path| path.canonicalize().ok()));
        }

        let folder = Path::new(".").join(file.folder()).canonicalize().ok();
        Self { folder: folder.filter(|_| is_own), named }
    }

    /// A file that is missing gets the same answer as one that is out of bounds, which so tells nothing of the disk.
    fn check(&self, file: &ScenarioFile) -> Result<(), Error> {
        let mut scenario = file.parsed()?.clone();
        let Some(refused) = scenario.paths_mut().find(|path| !self.allows(&file.path_of(path)))
        else {
            return Ok(());
        };

        let help = match self.folder {
            Some(_) => {
                "it reads plain files under the scenario's folder, and those that the scenario named at the start"
            }
            None => "save the scenario beside that file, and explore it there",
        };
        let diagnostic = Key::default()
            .says(format!("the explorer has no file {} to read", shown_path(refused)), help);
        Err(file.locate_text(diagnostic, &refused.to_string_lossy()).into())
    }

    /// Links are followed first. A pipe or a device could hold a run up for ever.
    fn allows(&self, path: &Path) -> bool {
        path.canonicalize().is_ok_and(|real| {
            let is_inside = self.folder.as_ref().is_some_and(|folder| real.starts_with(folder));

            (is_inside || self.named.contains(&real)) && real.is_file()
        })
    }
}
