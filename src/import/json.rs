//! JSON, with errors at their place.

use serde::Deserialize;

use super::Document;
use crate::diagnostic::Diagnostic;
use crate::text::shortened;

/// Parses a `text` that is all of the `document` or a part of it.
pub(super) fn parse<'a, T: Deserialize<'a>>(
    document: &Document,
    text: &'a str,
    help: &str,
) -> Result<T, Diagnostic> {
    serde_json::from_str(text).map_err(|error| {
        let line: usize =
            text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
        let start = text.floor_char_boundary(line + error.column().saturating_sub(1));

        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(&message[..], |(cause, _)| cause);
        document.fault(&document.span_of(&text[start..start]), shortened(cause, 200), help)
    })
}
