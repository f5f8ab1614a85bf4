//! NetworkX's edge lists, with rows such as `0 1 {'rate': '1Gbps', 'delay': 2}`.

use std::collections::HashSet;

use super::Document;
use super::attributes::{Annotated, Item};
use crate::diagnostic::Diagnostic;

/// Whether the first row is two nodes and a dictionary.
pub(super) fn is_edge_list(document: &Document) -> bool {
    document.lines().next().and_then(|(_, line)| row(line)).is_some()
}

pub(super) fn read(document: &Document) -> Result<Annotated, Diagnostic> {
    let (mut found, mut known) = (Annotated::default(), HashSet::new());
    document.note("it was read as an edge list of NetworkX");

    for (span, line) in document.lines() {
        let (ends, dictionary) = row(line).ok_or_else(|| {
            let help = "the first row is NetworkX's, so write each as in `a b {'rate': '1Gbps'}`";
            document.fault(&span, "this row is not two nodes and a dictionary", help)
        })?;

        for name in ends.into_iter().filter(|&name| known.insert(name)) {
            found.nodes.push((name.into(), Item::default()));
        }

        let item = Item { span, attributes: entries(dictionary), ..Item::default() };
        found.edges.push((ends.map(Into::into), item));
    }

    Ok(found)
}

/// Its ends, and what is between its braces. The delimiter is what stands before those.
fn row(line: &str) -> Option<([&str; 2], &str)> {
    let (ends, dictionary) = line.strip_suffix('}')?.split_once('{')?;
    let ends = ends.trim_end_matches(' ');

    let names: Vec<&str> = match ends.chars().next_back()? {
        delimiter @ (',' | ';' | '|' | '\t') => {
            ends.split_terminator(delimiter).map(str::trim).collect()
        }
        _ => ends.split_whitespace().collect(),
    };

    let ends: [&str; 2] = names.try_into().ok()?;
    (!ends.contains(&"")).then_some((ends, dictionary))
}

/// The keys and values of a Python dictionary, without their quotes.
fn entries(dictionary: &str) -> Vec<(String, String)> {
    let (mut quote, mut depth) = (None, 0);
    let ends_entry = |c: char| {
        match (quote, c) {
            (Some(open), _) if c == open => quote = None,
            (None, '\'' | '"') => quote = Some(c),
            (None, '(' | '[' | '{') => depth += 1,
            (None, ')' | ']' | '}') => depth -= 1,
            _ => {}
        }
        c == ',' && quote.is_none() && depth == 0
    };

    let entries = dictionary.split(ends_entry).filter_map(|entry| entry.split_once(':'));
    entries.map(|(key, value)| (plain(key), plain(value))).collect()
}

fn plain(text: &str) -> String {
    // NumPy prints its numbers as `np.float64(2.5)`.
    let text = text.trim();
    let number = text.strip_prefix("np.").and_then(|call| call.strip_suffix(')')?.split_once('('));

    number.map_or(text, |(_, number)| number).trim_matches(['\'', '"']).to_owned()
}
