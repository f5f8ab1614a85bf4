//! A file's text, with the way to its errors and notes.

use std::cell::RefCell;
use std::fmt::Display;
use std::ops::Range;
use std::path::Path;

use unicode_normalization::{UnicodeNormalization, is_nfc};

use super::Fault;
use crate::diagnostic::Diagnostic;
use crate::files;
use crate::limits::{FILE_BYTES, Limit};
use crate::text::{excerpt, shown_path};

/// Some bytes of a document's text.
pub(crate) type Span = Range<usize>;

pub(crate) struct Document {
    /// The whole path, for errors, and its last part, for notes.
    pub path: String,
    pub name: String,
    pub text: String,
    notes: RefCell<Vec<String>>,
}

impl Document {
    /// A table or a trace, whose lines are limited too.
    pub fn read_lines(path: &Path) -> Result<Self, Diagnostic> {
        let document = Self::read(path)?;

        super::survey::lines(&document)?;
        Ok(document)
    }

    pub fn read(path: &Path) -> Result<Self, Diagnostic> {
        let shown = shown_path(path);
        let bytes = files::read(path, FILE_BYTES, "a path starts from the scenario's folder")?;

        let packed = match bytes[..] {
            [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
                Some("a workbook or an archive")
            }
            [0x1f, 0x8b, ..] => Some("compressed"),
            _ => None,
        };
        if let Some(kind) = packed {
            let message = format!("{shown} is {kind}, not text");
            return Err(Diagnostic::new(message, "unpack it, or save the sheet as CSV"));
        }

        let decoded = files::decode(bytes);
        let name = excerpt(&path.file_name().unwrap_or_default().to_string_lossy());
        let document = Self { path: shown, ..Self::new(&name, decoded.text) };

        if let Some(encoding) = decoded.assumed {
            document.note(format!("it is not valid Unicode, and was read as {encoding}"));
        }
        Ok(document)
    }

    pub fn new(name: &str, text: impl Into<String>) -> Self {
        let mut text = text.into();
        text.truncate(files::without_padding(&text).len());

        // Joined files have byte-order marks inside, and macOS writes accents as characters of their own.
        if !text.is_ascii() && (text.contains('\u{feff}') || !is_nfc(&text)) {
            text = text.chars().filter(|&c| c != '\u{feff}').nfc().collect();
        }

        Self { path: name.into(), name: name.into(), text, notes: RefCell::default() }
    }

    /// Tells the user, once.
    pub fn note(&self, message: impl Display) {
        let (note, mut notes) = (format!("{}: {message}", self.name), self.notes.borrow_mut());

        if !notes.contains(&note) {
            notes.push(note);
        }
    }

    pub fn into_notes(self) -> Vec<String> {
        self.notes.into_inner()
    }

    pub fn fault(&self, span: &Span, message: impl Into<String>, help: &str) -> Diagnostic {
        self.locate(Diagnostic::new(message, help), span)
    }

    pub(super) fn blame(&self, span: &Span, (message, help): Fault) -> Diagnostic {
        self.fault(span, message, &help)
    }

    pub fn locate(&self, diagnostic: Diagnostic, span: &Span) -> Diagnostic {
        diagnostic.at(&self.path, &self.text, span.clone())
    }

    /// The error for a `limit` that is passed at this `part` of the text.
    pub(super) fn passes(&self, limit: Limit, part: &str) -> Diagnostic {
        self.locate(limit.refusal("this"), &self.span_of(part))
    }

    /// An error about the whole file.
    pub fn refusal(&self, cause: &str, help: &str) -> Diagnostic {
        Diagnostic::new(format!("{} {cause}", self.path), help)
    }

    /// Counted from 1.
    pub fn line_of(&self, span: &Span) -> usize {
        self.text.as_bytes()[..span.start].iter().filter(|&&byte| byte == b'\n').count() + 1
    }

    /// The lines that hold anything besides a `#` comment.
    pub fn lines(&self) -> impl Iterator<Item = (Span, &str)> + Clone {
        let lines = self.text.lines().map(|line| line.split('#').next().unwrap_or(line).trim());

        lines.filter(|line| !line.is_empty()).map(|line| (self.span_of(line), line))
    }

    /// Where a `part` of the text lies.
    pub fn span_of(&self, part: &str) -> Span {
        let start = part.as_ptr().addr() - self.text.as_ptr().addr();

        start..start + part.len()
    }
}
