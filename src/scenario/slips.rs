//! Habits from other languages. RON stumbles over them late, or blames something else.

use std::ops::Range;

use super::survey::{end_of_comment, end_of_string};
use crate::diagnostic::Diagnostic;
use crate::text::excerpt;

type Slip = (Diagnostic, Range<usize>);

/// What is behind a parse error at the byte `failed`, if it is such a habit.
pub(super) fn find(text: &str, failed: usize) -> Option<Slip> {
    other_language(text).or_else(|| first_in_tokens(text, failed))
}

/// A scenario begins with `(`, so the first line tells.
fn other_language(text: &str) -> Option<Slip> {
    let content = after_comments(text)?;
    let (start, line) = (text.len() - content.len(), content.lines().next()?);
    let line = line.split(" //").next()?.trim_end();
    let slip = |message: &str, help| Some((Diagnostic::new(message, help), start..start + 1));

    let after_key = line.trim_start_matches(|c: char| c.is_alphanumeric() || "_-.".contains(c));
    let after_key = if after_key == line { "" } else { after_key.trim_start() };
    let is_table = line.starts_with('[')
        && line.ends_with(']')
        && line.trim_matches(['[', ']']).starts_with(char::is_alphabetic);

    let language = match after_key.chars().next() {
        _ if line.starts_with('{') => "JSON",
        _ if line.starts_with("---") || line.starts_with("%YAML") => "YAML",
        _ if is_table => "TOML",
        Some('=') => "TOML",
        Some(':') if line.ends_with(',') => {
            return slip("the scenario lacks its outer parentheses", "put it between `(` and `)`");
        }
        Some(':') => "YAML",
        _ => return None,
    };

    slip(
        &format!("this looks like {language}, and a scenario is written in RON"),
        "write it as `(duration: \"60s\", links: [(from: \"a\", …)])`; `fluidsim models \
         red_bottleneck` prints a whole one",
    )
}

/// The text after any leading comments, of RON or of those languages.
fn after_comments(mut text: &str) -> Option<&str> {
    loop {
        text = text.trim_start();
        let end = match text.as_bytes() {
            [b'/', b'/' | b'*', ..] => end_of_comment(text.as_bytes(), 0),
            [b'#', ..] => text.find('\n')?,
            _ => return Some(text),
        };
        text = text.get(end + 1..)?;
    }
}

fn first_in_tokens(text: &str, failed: usize) -> Option<Slip> {
    let (bytes, mut at) = (text.as_bytes(), 0);

    while at < bytes.len() && at <= failed {
        let is_raw = || text[..at].trim_end_matches('#').ends_with('r');

        match bytes[at..] {
            [b'/', b'/' | b'*', ..] => at = end_of_comment(bytes, at),
            [b'"', ..] => {
                let end = end_of_string(bytes, at).min(bytes.len());
                if !is_raw() && failed <= end + 1 && is_windows_path(&text[at + 1..]) {
                    let help = "write the path with `/`, which Windows takes too, or with `\\\\`";
                    let message = "a backslash in text begins an escape, such as `\\n`";
                    let backslash = at + text[at..].find('\\')?;
                    return Some((Diagnostic::new(message, help), backslash..backslash + 1));
                }
                at = end;
            }
            [b'#', b'!', b'[', ..] => {}
            [b'#', ..] if !is_raw() => {
                let message = "`#` does not begin a comment here";
                return Some((Diagnostic::new(message, "comments start with `//`"), at..at + 1));
            }
            [b'\'', ..] => {
                let message = "text takes double quotes, not single quotes";
                return Some((Diagnostic::new(message, "put it between \" and \""), at..at + 1));
            }
            [b':', ..] if let Some(slip) = comma_in_number(text, at + 1) => return Some(slip),
            _ => {}
        }
        at += 1;
    }

    None
}

/// Whether the string that `rest` begins has a backslash that escapes nothing, or only its end.
fn is_windows_path(rest: &str) -> bool {
    let inside = rest.split(['"', '\n']).next().unwrap_or(rest);
    let unpaired = inside.replace("\\\\", "");

    unpaired.split('\\').skip(1).any(|after| !after.starts_with(['n', 'r', 't', '0']))
}

/// A field's value such as `0,001`, from the byte `after` its colon.
fn comma_in_number(text: &str, after: usize) -> Option<Slip> {
    let value = text[after..].trim_start();
    let length = value.find(|c: char| !c.is_ascii_digit() && !"-,".contains(c))?;
    let number = value[..length].trim_end_matches(',');
    let (whole, fraction) = number.split_once(',').filter(|(whole, _)| !whole.is_empty())?;

    let (decimal, plain) = (excerpt(&format!("{whole}.{fraction}")), number.replace(',', ""));
    let help = match (fraction.len(), whole) {
        _ if fraction.contains(',') => format!("write {}", excerpt(&plain)),
        (3, whole) if whole != "0" => format!("write {} or {decimal}", excerpt(&plain)),
        _ => format!("decimals take a point: write {decimal}"),
    };

    let start = text.len() - value.len();
    let message = format!("the comma in `{}` ends the value", excerpt(number));
    Some((Diagnostic::new(message, help), start..start + number.len()))
}
