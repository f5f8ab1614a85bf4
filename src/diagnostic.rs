//! Errors and warnings that name a place, a cause and a remedy.

use std::{fmt, io, ops::Range, path::PathBuf};

use crate::text::{printable, shortened, shown_path};

/// Anything that stops a scenario from being read, run or saved.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input is at fault.
    #[error("{0}")]
    Input(Diagnostic),
    /// A result could not be written.
    #[error("cannot write {}: {source}", shown_path(path))]
    #[non_exhaustive]
    Write {
        /// The file or folder.
        path: PathBuf,
        /// What went wrong.
        source: io::Error,
    },
    /// The system would not give what a run needs, such as threads.
    #[error("{0}")]
    System(io::Error),
    /// A custom controller or AQM has ended the run, with [`custom::fail`](crate::custom::fail).
    #[error("{0}")]
    Custom(Box<dyn std::error::Error + Send + Sync>),
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::Input(diagnostic)
    }
}

/// An error in a scenario, or a warning about it.
///
/// ```
/// use fluidsim::{Error, Network, ScenarioFile};
///
/// let file = ScenarioFile::from_text("demo.ron", r#"(durration: "1s")"#);
/// let Err(Error::Input(fault)) = Network::from_file(&file) else { panic!("it is misspelt") };
///
/// assert_eq!(fault.help, "did you mean `duration`?");
/// assert_eq!(fault.location.map(|place| place.column), Some(2));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// What is wrong.
    pub message: String,
    /// What to do about it.
    pub help: String,
    /// Where in the file, for a scenario that came from one.
    pub location: Option<Box<Location>>,
    pub(crate) key: Key,
    pub(crate) is_weak_spot: bool,
}

impl Diagnostic {
    /// A diagnostic that belongs to no particular place.
    pub fn new(message: impl Into<String>, help: impl Into<String>) -> Self {
        Key::default().says(message, help)
    }

    /// Whether it warns that a run met one of the fluid engine's weak spots, where packets may give
    /// another answer.
    pub fn is_weak_spot(&self) -> bool {
        self.is_weak_spot
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if let Some(place) = &self.location {
            // Text that is in no file cannot be looked up.
            match place.file.chars().next() {
                Some('-') => write!(f, "{} {}: ", place.file, place.excerpt)?,
                Some('<') => {
                    write!(f, "{}:{}, at `{}`: ", place.file, place.line, place.excerpt.trim())?
                }
                _ => write!(f, "{}:{}:{}: ", place.file, place.line, place.column)?,
            }
        } else if !self.key.0.is_empty() {
            write!(f, "{}: ", self.key)?;
        }

        write!(f, "{}; {}", self.message, self.help)
    }
}

/// A place in a scenario's text.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Location {
    /// The file's name, or `--set` or `--vary` for an override.
    pub file: String,
    /// Counted from 1.
    pub line: usize,
    /// Counted from 1, in characters.
    pub column: usize,
    /// The line, or the relevant part of a long one.
    pub excerpt: String,
    /// The bytes of `excerpt` that are at fault.
    pub highlight: Range<usize>,
}

/// The way from the top of a scenario to one of its values.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Key(pub Vec<Step>);

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Step {
    Field(&'static str),
    Item(usize),
}

impl Key {
    pub fn top(field: &'static str) -> Self {
        Self(vec![Step::Field(field)])
    }

    pub fn first_field(&self) -> Option<&'static str> {
        match self.0.first()? {
            Step::Field(name) => Some(name),
            Step::Item(_) => None,
        }
    }

    pub fn field(mut self, name: &'static str) -> Self {
        self.0.push(Step::Field(name));
        self
    }

    pub fn item(mut self, index: usize) -> Self {
        self.0.push(Step::Item(index));
        self
    }

    pub fn says(self, message: impl Into<String>, help: impl Into<String>) -> Diagnostic {
        // Libraries' errors quote the input as it is.
        let [message, help] = [message.into(), help.into()].map(|text| shortened(&text, 1000));

        Diagnostic { message, help, location: None, key: self, is_weak_spot: false }
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.iter().enumerate().try_for_each(|(depth, step)| match step {
            Step::Field(name) if depth == 0 => f.write_str(name),
            Step::Field(name) => write!(f, ".{name}"),
            Step::Item(index) => write!(f, "[{index}]"),
        })
    }
}

impl Diagnostic {
    /// Moves a diagnostic about a part of the scenario under the key of that part.
    pub(crate) fn inside(mut self, mut outer: Key) -> Self {
        outer.0.append(&mut self.key.0);
        self.key = outer;
        self
    }

    /// Puts it at `span` of `text`, which is that of `file`.
    pub(crate) fn at(self, file: &str, text: &str, span: Range<usize>) -> Diagnostic {
        /// Characters shown before the place, of it, and after it.
        const BEFORE: usize = 110;
        const AFTER: usize = 70;

        let start = text.floor_char_boundary(span.start);
        let (before, after) = text.split_at(start);
        let left = &before[before.rfind('\n').map_or(0, |newline| newline + 1)..];
        let right = after.lines().next().unwrap_or("");
        let (culprit, right) = right.split_at(right.floor_char_boundary(span.len()));

        let column = left.chars().count() + 1;
        let left: String = match column.checked_sub(BEFORE) {
            None => left.chars().map(printable).collect(),
            Some(_) => {
                ['…'].into_iter().chain(left.chars().skip(column - AFTER).map(printable)).collect()
            }
        };
        let culprit = shortened(culprit, AFTER);
        let right = if culprit.ends_with('…') { "" } else { right };

        let location = Location {
            file: file.into(),
            line: before.bytes().filter(|&byte| byte == b'\n').count() + 1,
            column,
            highlight: left.len()..left.len() + culprit.len(),
            excerpt: left + &culprit + &shortened(right, AFTER),
        };

        Diagnostic { location: Some(Box::new(location)), ..self }
    }
}

/// The first of many like warnings, with a count of the rest.
pub(crate) fn summarised(mut warnings: impl Iterator<Item = Diagnostic>) -> Option<Diagnostic> {
    let mut first = warnings.next()?;

    match warnings.count() {
        0 => {}
        others => first.message += &format!(" (and likewise for {others} more)"),
    }

    Some(first)
}
