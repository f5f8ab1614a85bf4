//! A scenario's text, with any overrides, and the way from a diagnostic back to its line.

use std::collections::{BTreeSet, HashMap};
use std::path::{self, Path, PathBuf};
use std::{ops::Range, sync::OnceLock};

use serde::Deserialize;

use super::link_keys::{self, Redirection};
use super::origin::{Origin, SharedOrigin, opening_comment};
use super::{Engine, Scenario, outline::Node, overrides, ron_options, survey, syntax, values};
use crate::diagnostic::{Diagnostic, Error};
use crate::limits::SCENARIO_BYTES;
use crate::text::{printable, shown_path};
use crate::{files, formats};

/// The text of a scenario. Errors and warnings that come through it carry a line and a column.
///
/// ```
/// use fluidsim::ScenarioFile;
///
/// let mut file = ScenarioFile::from_text("demo.ron", r#"(duration: "60s")"#);
/// file.set("warmup", "10s")?;
///
/// assert_eq!(file.scenario()?.warmup.seconds(), 10.0);
/// # Ok::<(), fluidsim::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct ScenarioFile {
    name: String,
    /// Where its relative paths start.
    folder: PathBuf,
    substitutes: HashMap<PathBuf, PathBuf>,
    original: String,
    /// The original with every edit applied.
    text: String,
    edits: Vec<Edit>,
    /// Every override, as `KEY=VALUE`.
    changes: Vec<String>,
    /// The paths that it had after those. A later one may have replaced them.
    changed_paths: Vec<PathBuf>,
    assumed_encoding: Option<&'static str>,
    parsed: OnceLock<Result<Scenario, Diagnostic>>,
}

#[derive(Debug, Clone)]
struct Edit {
    /// The new text's place, just after this edit.
    span: Range<usize>,
    replaced_length: usize,
    /// `KEY=VALUE`, as the user gave it.
    assignment: String,
}

impl ScenarioFile {
    /// Reads a file in UTF-8, UTF-16 or Windows-1252.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let (name, folder) = (shown_path(path), path.parent().unwrap_or(Path::new("")).into());
        let decoded = files::decode(files::read(path, SCENARIO_BYTES, "check the file's path")?);

        Ok(Self {
            folder,
            assumed_encoding: decoded.assumed,
            ..Self::from_text(&name, &decoded.text)
        })
    }

    /// A scenario from RON text. Diagnostics call it `name`.
    pub fn from_text(name: &str, text: &str) -> Self {
        let text = files::without_padding(text.trim_start_matches('\u{feff}'));

        Self {
            name: name.chars().map(printable).collect(),
            folder: PathBuf::new(),
            substitutes: HashMap::new(),
            original: text.into(),
            // RON wants a comment on the last line to be ended too.
            text: format!("{text}\n"),
            edits: Vec::new(),
            changes: Vec::new(),
            changed_paths: Vec::new(),
            assumed_encoding: None,
            parsed: OnceLock::new(),
        }
    }

    /// A scenario from JSON with the same fields. A variant is text, as in `"Tcp(cc: Reno)"`, or an
    /// object with its name as the only key. Diagnostics show the RON that it makes.
    #[doc(hidden)]
    pub fn from_json(name: &str, json: &str) -> Result<Self, Error> {
        let value = serde_json::from_str(json).map_err(|error| {
            Diagnostic::new(format!("{name} cannot be read as JSON: {error}"), "correct it there")
        })?;

        Ok(Self::from_text(name, &values::of_json("", &value, 0)))
    }

    /// Overrides one value, such as `links.bottleneck.buffer` with `60pkt`. A `*` for the name
    /// stands for every link or flow. A topology's links are reached by their names, or by a pattern.
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), Error> {
        let assignment = format!("{key}={value}");
        let blame = |error: Diagnostic| error.at("--set", &assignment, 0..assignment.len());
        let mut edited = self.clone();
        if overrides::is_in_default_engine(&self.text, key.trim()) {
            edited.set("engine", self.parsed()?.engine.name())?;
        }

        let mut key = key.trim().to_owned();
        if let Some(Redirection { key: inner, addition }) =
            link_keys::redirect(&edited.text, edited.parsed()?, &key)
        {
            addition.into_iter().for_each(|(span, text)| edited.edit(span, &text, &assignment));
            key = inner;
        }

        let sites = overrides::sites(&edited.text, edited.parsed()?, &key).map_err(blame)?;
        let ron = values::as_ron(&sites[0].field, value).map_err(blame)?;

        // From the back, so that each span is still where it was found.
        for site in sites.into_iter().rev() {
            edited.edit(site.span.clone(), &site.text(&ron), &assignment);
        }

        edited.parsed()?;
        if value.contains(['/', '\\']) {
            let mut scenario = edited.parsed()?.clone();
            edited.changed_paths.extend(scenario.paths_mut().map(|path| path.clone()));
        }
        edited.changes.push(assignment);
        *self = edited;
        Ok(())
    }

    /// Switches to the engine of this `name`, unless the file chooses it already and so has its settings.
    pub fn choose_engine(&mut self, name: &str) -> Result<(), Error> {
        if self.parsed()?.engine.name() == name.parse::<Engine>()?.name() {
            return Ok(());
        }

        self.set("engine", name)
    }

    /// Parses the text. Its values are not checked against each other yet. Its paths are made
    /// absolute, so that it can be saved anywhere.
    pub fn scenario(&self) -> Result<Scenario, Error> {
        let mut written = self.parsed()?.clone();
        let origin = self.origin(written.paths_mut().map(|path| &**path));

        Ok(Scenario { origin: SharedOrigin(origin.into()), ..self.with_paths(written) })
    }

    /// Where it came from, if it reads the files that its text calls `written`.
    pub(crate) fn origin<'a>(&self, written: impl Iterator<Item = &'a Path>) -> Origin {
        let both = |path: &Path| [path, &self.path_of(path)].map(|own| own.display().to_string());
        let mut paths: BTreeSet<[String; 2]> = written.map(both).collect();
        paths.extend(self.changed_paths.iter().map(|path| both(path)));

        let comment = opening_comment(&self.original);
        Origin {
            name: self.name.clone(),
            comment,
            changes: self.changes.clone(),
            paths: paths.into_iter().collect(),
        }
    }

    /// The text, with its overrides.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Reads the file at `path` wherever the text says `written`, as on another machine.
    #[doc(hidden)]
    pub fn substitute(&mut self, written: impl Into<PathBuf>, path: impl Into<PathBuf>) {
        self.substitutes.insert(written.into(), path.into());
    }

    pub(crate) fn with_paths(&self, mut scenario: Scenario) -> Scenario {
        scenario.paths_mut().for_each(|path| *path = self.path_of(path));
        scenario
    }

    /// Where a file is that the text calls `written`.
    pub(crate) fn path_of(&self, written: &Path) -> PathBuf {
        let joined =
            self.substitutes.get(written).cloned().unwrap_or_else(|| self.folder.join(written));

        // A scenario is text, which the name of a folder need not be.
        let forms = path::absolute(&joined).into_iter().chain([joined]);
        forms.into_iter().find(|path| path.to_str().is_some()).unwrap_or_else(|| written.into())
    }

    /// Adds the line and column to a diagnostic about this file's scenario.
    pub fn locate(&self, diagnostic: Diagnostic) -> Diagnostic {
        if diagnostic.location.is_some() || diagnostic.key.0.is_empty() {
            return diagnostic;
        }

        let span = Node::root(&self.text).nearest(&diagnostic.key).span();
        self.place(diagnostic, span)
    }

    /// The same for an error, if it is about the input.
    pub fn locate_error(&self, error: Error) -> Error {
        match error {
            Error::Input(diagnostic) => self.locate(diagnostic).into(),
            other => other,
        }
    }

    /// A warning if the file's encoding had to be guessed.
    pub(crate) fn encoding_warning(&self) -> Option<Diagnostic> {
        self.assumed_encoding.map(|encoding| {
            Diagnostic::new(
                format!("{} is not valid Unicode, and was read as {encoding}", self.name),
                "save it as UTF-8 if names with accents look wrong",
            )
        })
    }

    /// With its paths as they are written.
    pub(crate) fn parsed(&self) -> Result<&Scenario, Error> {
        let explain =
            |error| match self.declared_format().and_then(|own| formats::SCENARIO.check(own).err())
            {
                // A later format's new fields are not spelling mistakes.
                Some(newer) => self.locate(newer),
                None => {
                    let (diagnostic, span) = syntax::explain(&error, &self.text);
                    self.place(diagnostic, span)
                }
            };

        let parsed = self.parsed.get_or_init(|| {
            survey::check(&self.text).map_err(|(error, at)| self.place(error, at..at + 1))?;
            ron_options().from_str(&self.text).map_err(explain)
        });
        parsed.as_ref().map_err(|diagnostic| diagnostic.clone().into())
    }

    fn edit(&mut self, span: Range<usize>, text: &str, assignment: &str) {
        self.parsed.take();
        self.text.replace_range(span.clone(), text);
        self.edits.push(Edit {
            span: span.start..span.start + text.len(),
            replaced_length: span.len(),
            assignment: assignment.into(),
        });
    }

    fn declared_format(&self) -> Option<u32> {
        #[derive(Deserialize)]
        struct Header {
            format: u32,
        }

        ron::from_str::<Header>(&self.text).ok().map(|header| header.format)
    }

    /// Traces `span` back through the edits, to the file or to the override that wrote it.
    fn place(&self, diagnostic: Diagnostic, mut span: Range<usize>) -> Diagnostic {
        for edit in self.edits.iter().rev() {
            if edit.span.contains(&span.start) || (span.is_empty() && span.end == edit.span.end) {
                return diagnostic.at("--set", &edit.assignment, 0..edit.assignment.len());
            }

            let undone = |offset: usize| match offset.checked_sub(edit.span.end) {
                Some(beyond) => edit.span.start + edit.replaced_length + beyond,
                None => offset.min(edit.span.start),
            };
            span = undone(span.start)..undone(span.end);
        }

        diagnostic.at(&self.name, self.original.trim_end(), span)
    }
}

/// What the explorer needs.
#[cfg(feature = "cli")]
impl ScenarioFile {
    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn folder(&self) -> &Path {
        &self.folder
    }

    /// The same as if it lay in a `folder`, and had been written with its overrides.
    pub(crate) fn flattened(self, folder: PathBuf) -> Self {
        Self { folder, original: self.text.clone(), edits: Vec::new(), ..self }
    }

    /// Puts a `diagnostic` where a string with this `text` first stands, if one does.
    pub(crate) fn locate_text(&self, diagnostic: Diagnostic, text: &str) -> Diagnostic {
        let quoted = values::quoted(text);

        match self.text.find(&quoted) {
            Some(start) => self.place(diagnostic, start..start + quoted.len()),
            None => diagnostic,
        }
    }
}
