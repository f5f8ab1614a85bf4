//! Reads users' files, within a limit and in whatever encoding they have.

use std::borrow::Cow;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::diagnostic::Diagnostic;
use crate::limits::Limit;
use crate::text::shown_path;

/// `help` is for a file that cannot be read.
pub(crate) fn read(path: &Path, limit: Limit, help: &str) -> Result<Vec<u8>, Diagnostic> {
    let shown = shown_path(path);
    let help = match path.to_string_lossy() {
        text if text.contains(['\n', '\r', '\t', '\0']) => {
            "a backslash in text begins an escape, such as `\\n`, so write the path with `/`"
        }
        text if text.contains('\\') && !cfg!(windows) => {
            "a backslash separates folders only on Windows, so write the path with `/`"
        }
        _ => help,
    };
    let unreadable = |error| Diagnostic::new(format!("cannot read {shown}: {error}"), help);

    let file = File::open(path).map_err(unreadable)?;
    let length = file.metadata().map_err(unreadable)?.len();
    if length > limit.allowed() {
        return Err(limit.refusal(&shown));
    }

    // A pipe or a device does not tell its length.
    let mut bytes = Vec::with_capacity(length as usize);
    file.take(limit.allowed() + 1).read_to_end(&mut bytes).map_err(unreadable)?;

    if limit.is_passed_by(bytes.len()) { Err(limit.refusal(&shown)) } else { Ok(bytes) }
}

/// A file's text, and the encoding that was assumed if the file did not settle it.
pub(crate) struct Decoded {
    pub text: String,
    pub assumed: Option<&'static str>,
}

/// Decodes a file by its byte-order mark, else as UTF-16 or UTF-8, else as Windows-1252.
pub(crate) fn decode(bytes: Vec<u8>) -> Decoded {
    let (encoding, assumed) = match (Encoding::for_bom(&bytes), &bytes[..]) {
        (Some((marked, _)), _) => (marked, None),
        (None, [first, 0, ..]) if *first != 0 => (UTF_16LE, None),
        (None, [0, second, ..]) if *second != 0 => (UTF_16BE, None),
        _ if str::from_utf8(&bytes).is_ok() => (UTF_8, None),
        _ => (WINDOWS_1252, Some("Windows-1252")),
    };
    let (text, _, is_damaged) = encoding.decode(&bytes);

    // A large file is never held more than twice.
    let text = match text {
        Cow::Borrowed(all) if all.len() == bytes.len() => {
            String::from_utf8(bytes).expect("text that was borrowed is UTF-8")
        }
        other => {
            let text = other.into_owned();
            drop(bytes);
            text
        }
    };

    Decoded {
        text: with_newlines(text),
        assumed: assumed.or(is_damaged.then_some(encoding.name())),
    }
}

fn with_newlines(text: String) -> String {
    if !text.contains('\r') {
        return text;
    }

    // In place, as a copy of a large file takes longer than reading it.
    let (mut bytes, mut kept) = (text.into_bytes(), 0);
    for index in 0..bytes.len() {
        let (byte, next) = (bytes[index], bytes.get(index + 1).copied());

        bytes[kept] = if byte == b'\r' { b'\n' } else { byte };
        kept += usize::from((byte, next) != (b'\r', Some(b'\n')));
    }

    bytes.truncate(kept);
    String::from_utf8(bytes).expect("only ASCII was changed")
}

/// A DOS end-of-file mark or padding is not content.
pub(crate) fn without_padding(text: &str) -> &str {
    text.trim_end_matches(['\u{1a}', '\0'])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_line_end_becomes_one_newline() {
        assert_eq!(with_newlines("é\r\nb\rc\n\r\r\nd\r".into()), "é\nb\nc\n\n\nd\n");
    }
}
