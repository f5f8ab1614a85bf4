//! Holds a file to the limits, in a quick pass before its reader makes anything of it.

use super::Document;
use super::table::SAMPLED_ROWS;
use crate::diagnostic::Diagnostic;
use crate::limits::{ENTITIES, ENTITY_BYTES, LINE_BYTES, LINES, LINKS, Limit, NESTING, NODES};

/// The XML parser follows at most so many references inside one.
const MOST_INNER_REFERENCES: usize = 256;

/// Refuses at the first of `parts` beyond the `limit`.
fn at_most<'a>(
    document: &Document,
    limit: Limit,
    mut parts: impl Iterator<Item = &'a str>,
) -> Result<(), Diagnostic> {
    parts.nth(limit.allowed() as usize).map_or(Ok(()), |part| Err(document.passes(limit, part)))
}

/// For a table or a trace.
pub(super) fn lines(document: &Document) -> Result<(), Diagnostic> {
    let text = &document.text;
    if LINES.is_passed_by(text.bytes().filter(|&byte| byte == b'\n').count()) {
        return Err(LINES.refusal(&document.path));
    }

    // A line that is too long holds a whole one of these blocks, and they are far quicker to search.
    let mut blocks = text.as_bytes().chunks_exact(LINE_BYTES.most as usize / 2);
    if blocks.all(|block| block.contains(&b'\n')) {
        return Ok(());
    }

    match text.lines().find(|line| LINE_BYTES.is_passed_by(line.len())) {
        Some(line) => Err(document.passes(LINE_BYTES, line)),
        None => Ok(()),
    }
}

pub(super) fn edge_list(document: &Document) -> Result<(), Diagnostic> {
    // Its title and header are not links.
    at_most(document, LINKS, document.lines().map(|(_, line)| line).skip(SAMPLED_ROWS))
}

pub(super) fn gml(document: &Document) -> Result<(), Diagnostic> {
    let lists = |key: &'static str| {
        let before_brackets = document.text.split_terminator('[').map(str::trim_end);

        before_brackets.filter_map(move |before| {
            let last = before.get(before.len().checked_sub(key.len())?..)?;
            last.eq_ignore_ascii_case(key).then_some(last)
        })
    };

    at_most(document, LINKS, lists("edge"))?;
    at_most(document, NODES, lists("node"))
}

pub(super) fn xml(document: &Document) -> Result<(), Diagnostic> {
    let (mut rest, mut depth, mut nodes, mut links) = (&document.text[..], 0_usize, 0, 0);

    while let Some((_, tag)) = rest.split_once('<') {
        let past = |end| tag.split_once(end).map_or("", |(_, after)| after);
        rest = tag;

        match tag.as_bytes() {
            [b'!', b'-', b'-', ..] => rest = past("-->"),
            [b'!', b'[', ..] => rest = past("]]>"),
            [b'!' | b'?', ..] => {}
            [b'/', ..] => depth = depth.saturating_sub(1),
            bytes => {
                // An attribute may hold a `>`, but no `<`.
                let own = tag.split('<').next().unwrap_or(tag);
                let is = |name: &[u8]| {
                    bytes
                        .strip_prefix(name)
                        .and_then(<[u8]>::first)
                        .is_some_and(u8::is_ascii_whitespace)
                };

                depth += usize::from(!own.contains("/>"));
                nodes += usize::from(is(b"node"));
                links += usize::from(is(b"edge"));

                for (limit, count) in [(NESTING, depth), (NODES, nodes), (LINKS, links)] {
                    if limit.is_passed_by(count) {
                        return Err(document.passes(limit, own));
                    }
                }
            }
        }
    }

    entities(document)
}

/// Any reference may be to the longest of them.
fn entities(document: &Document) -> Result<(), Diagnostic> {
    let text = &document.text;
    let declarations = text.match_indices("<!ENTITY").map(|(start, _)| &text[start..]);
    let Some(first) = declarations.clone().next() else { return Ok(()) };
    at_most(document, ENTITIES, declarations.clone())?;

    let values = declarations.filter_map(|declaration| {
        let quoted = &declaration[declaration.find(['"', '\''])?..];
        quoted[1..].split(&quoted[..1]).next()
    });
    let longest = values.clone().map(str::len).max().unwrap_or(0);
    let inner =
        if values.into_iter().any(|own| own.contains('&')) { MOST_INNER_REFERENCES } else { 1 };

    let references = text.matches('&').count();
    match ENTITY_BYTES.is_passed_by(references.saturating_mul(longest).saturating_mul(inner)) {
        true => Err(document.passes(ENTITY_BYTES, first)),
        false => Ok(()),
    }
}
