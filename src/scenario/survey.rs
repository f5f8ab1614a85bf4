//! Holds a scenario's text to the limits, in one quick pass before it is parsed.

use crate::diagnostic::Diagnostic;
use crate::limits::{LINKS, NAMED_FLOWS, NESTING, NODES, SCENARIO_BYTES};

/// The error comes with the byte at which a limit is passed.
pub(super) fn check(text: &str) -> Result<(), (Diagnostic, usize)> {
    if SCENARIO_BYTES.is_passed_by(text.len()) {
        return Err((SCENARIO_BYTES.refusal("the text"), 0));
    }

    let bytes = text.as_bytes();
    let (mut at, mut depth, mut list, mut items) = (0, 0_usize, None, 0);

    while at < bytes.len() {
        match bytes[at..] {
            [b'"', ..] => at = end_of_string(bytes, at),
            [b'/', b'/' | b'*', ..] => at = end_of_comment(bytes, at),
            [b')' | b']' | b'}', ..] => depth = depth.saturating_sub(1),
            [b':', ..] if depth == 1 => {
                let lists = [("links", LINKS), ("nodes", NODES), ("flows", NAMED_FLOWS)];
                let named = lists.into_iter().find(|own| text[..at].trim_end().ends_with(own.0));
                (list, items) = (named.map(|own| own.1), 0);
            }
            [b'(' | b'[' | b'{', ..] => {
                depth += 1;
                items += usize::from(depth == 3);

                if NESTING.is_passed_by(depth) {
                    return Err((NESTING.refusal("this"), at));
                }
                if let Some(limit) = list.filter(|limit| limit.is_passed_by(items)) {
                    return Err((limit.refusal("this"), at));
                }
            }
            _ => {}
        }
        at += 1;
    }

    Ok(())
}

/// The last byte of the comment that begins at `start`. Those between `/*` and `*/` nest.
pub(super) fn end_of_comment(bytes: &[u8], start: usize) -> usize {
    let is_line = bytes[start..].starts_with(b"//");
    let (mut at, mut depth) = (start, 0);

    while at < bytes.len() {
        match bytes[at..] {
            [b'\n', ..] if is_line => break,
            [b'/', b'*', ..] if !is_line => (at, depth) = (at + 1, depth + 1),
            [b'*', b'/', ..] if depth == 1 => return at + 1,
            [b'*', b'/', ..] if !is_line => (at, depth) = (at + 1, depth - 1),
            _ => {}
        }
        at += 1;
    }

    at
}

/// The last byte of the string whose first quote is at `start`.
pub(super) fn end_of_string(bytes: &[u8], start: usize) -> usize {
    let marks = bytes[..start].iter().rev().take_while(|&&byte| byte == b'#').count();
    let is_raw = bytes[..start - marks].ends_with(b"r");
    let closing = if is_raw { &bytes[start - marks..start] } else { &[] };
    let mut at = start + 1;

    while at < bytes.len() && !(bytes[at] == b'"' && bytes[at + 1..].starts_with(closing)) {
        at += if bytes[at] == b'\\' && !is_raw { 2 } else { 1 };
    }

    at + closing.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn brackets_in_strings_and_comments_are_not_nesting() {
        let deep = "(".repeat(99);

        for text in
            [r#""\"@""#, r#"r"\" "@""#, r##"r#""@"#"##, "// @\n", "/* \" */ \"@\"", "/* /* */ @ */"]
        {
            assert!(check(&text.replace('@', &deep)).is_ok(), "{text}");
            assert!(check(&(text.replace('@', "") + &deep)).is_err(), "{text}");
        }
    }
}
