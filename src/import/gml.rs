//! GML, as the Internet Topology Zoo and NetworkX write it. Real files have parallel edges without
//! a `multigraph` flag and bare ampersands, so this is not strict about either.

use super::Document;
use super::attributes::{Annotated, Item};
use crate::diagnostic::Diagnostic;
use crate::limits::{LINE_BYTES, NESTING};
use crate::text::excerpt;

/// Whether the text has `graph [` at its top level.
pub(super) fn is_gml(text: &str) -> bool {
    let start = &text[..text.floor_char_boundary(LINE_BYTES.most as usize)];
    let tokens: Vec<&str> = Tokens(start).take(32).collect();

    tokens.windows(2).any(|two| two[0].eq_ignore_ascii_case("graph") && two[1] == "[")
}

pub(super) fn read(document: &Document) -> Result<Annotated, Diagnostic> {
    let fault = |token: &str, message: String, help| {
        document.fault(&document.span_of(token), message, help)
    };

    let (mut found, mut tokens) = (Annotated::default(), Tokens(&document.text));
    let (mut open, mut item, mut graphs): (Vec<&str>, _, _) = (Vec::new(), Item::default(), 0);

    while let Some(key) = tokens.next() {
        if key == "]" {
            let closed = open.pop();
            let closed =
                closed.ok_or_else(|| fault(key, "this `]` closes nothing".into(), "remove it"))?;

            if let [graph] = open[..]
                && is(graph, "graph")
            {
                let item = Item { span: document.span_of(closed), ..std::mem::take(&mut item) };
                add(&mut found, closed, item, document)?;
            }
            continue;
        }

        if !key.starts_with(|c: char| c.is_alphabetic() || c == '_') {
            let message = format!("expected a key, and found `{}`", excerpt(key));
            return Err(fault(key, message, "put a value that has spaces in double quotes"));
        }

        match (tokens.next(), &open[..]) {
            (Some("["), _) => {
                graphs += usize::from(open.is_empty() && is(key, "graph"));
                if graphs > 1 {
                    return Err(fault(
                        key,
                        "the file has a second graph".into(),
                        "keep one in each file",
                    ));
                }
                open.push(key);
                if NESTING.is_passed_by(open.len()) {
                    return Err(document.passes(NESTING, key));
                }
            }
            (None | Some("]"), _) => {
                return Err(fault(key, format!("`{}` has no value", excerpt(key)), "add one"));
            }
            (Some(value), _) if value.starts_with('"') && !value[1..].ends_with('"') => {
                return Err(fault(value, "this text never ends".into(), "add the closing quote"));
            }
            (Some(value), [_]) if is(key, "directed") => found.is_directed = text(value) == "1",
            (Some(value), [graph, _]) if is(graph, "graph") => {
                item.attributes.push((key.into(), text(value)));
            }
            (Some(value), [graph, _, list]) if is(graph, "graph") && is(list, "graphics") => {
                item.attributes
                    .extend((is(key, "x") || is(key, "y")).then(|| (key.into(), text(value))));
            }
            _ => {}
        }
    }

    match open.last() {
        Some(key) => {
            let message = format!("this `{}` is never closed", excerpt(key));
            Err(fault(key, message, "the file may be cut short, or lack a `]`"))
        }
        None => Ok(found),
    }
}

fn is(word: &str, name: &str) -> bool {
    word.eq_ignore_ascii_case(name)
}

/// Adds a list of the graph, if it is a node or an edge.
fn add(
    found: &mut Annotated,
    kind: &str,
    item: Item,
    document: &Document,
) -> Result<(), Diagnostic> {
    let required = |name: &str| {
        let value = item.attributes.iter().find(|(key, _)| is(key, name));
        value.map(|(_, value)| value.clone()).ok_or_else(|| {
            document.fault(&item.span, format!("this {kind} has no `{name}`"), "add it")
        })
    };

    if is(kind, "node") {
        found.nodes.push((required("id")?, item));
    } else if is(kind, "edge") {
        found.edges.push(([required("source")?, required("target")?], item));
    }

    Ok(())
}

/// A value without its quotes, and with its HTML entities resolved.
fn text(token: &str) -> String {
    html_escape::decode_html_entities(token.trim_matches('"')).into_owned()
}

/// Brackets, words, and texts with their quotes, in what is left of a file.
struct Tokens<'a>(&'a str);

impl<'a> Iterator for Tokens<'a> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        let mut rest = self.0.trim_start();
        while rest.starts_with('#') {
            rest = rest.split_once('\n')?.1.trim_start();
        }

        let length = match rest.chars().next()? {
            '[' | ']' => Some(1),
            '"' => rest[1..].find('"').map(|end| end + 2),
            _ => rest.find(|c: char| c.is_whitespace() || "[]\"".contains(c)),
        };

        let (token, after) = rest.split_at(length.unwrap_or(rest.len()));
        self.0 = after;
        Some(token)
    }
}
