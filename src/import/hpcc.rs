//! The files of the HPCC simulator. Each begins with its counts, and
//! holds only that many rows, whatever follows them.

use super::column::Value;
use super::{Document, Edge, Fault, Graph, ListedFlow, Span, Vertex};
use crate::diagnostic::Diagnostic;
use crate::limits::{LINKS, NODES};
use crate::text::{counted, excerpt};
use crate::units::{Amount, Time};

const LINK_ROW: &str = "a link is `FROM TO RATE DELAY ERROR_RATE`, as in `0 1 100Gbps 1us 0`";
const FLOW_ROW: &str = "a flow is `FROM TO PRIORITY PORT BYTES START`, as in `2 1 3 100 50000 2.0`";

fn wholes(line: &str) -> Option<Vec<usize>> {
    line.split_whitespace().map(|word| word.parse().ok()).collect()
}

/// Three counts, and not just the first row of an edge list whose rows are all like it.
pub(super) fn is_topology(document: &Document) -> bool {
    let mut lines = document.lines().map(|(_, line)| line);
    let is_link = |line: &str| (4..=5).contains(&line.split_whitespace().count());

    lines.next().and_then(wholes).is_some_and(|counts| counts.len() == 3)
        && lines.take(2).any(is_link)
}

pub(super) fn is_flow_list(document: &Document) -> bool {
    let mut lines = document.lines().map(|(_, line)| line);
    let is_flow = |line: &str| line.split_whitespace().all(|word| word.parse::<f64>().is_ok());

    lines.next().and_then(wholes).is_some_and(|counts| counts.len() == 1)
        && lines.next().is_none_or(is_flow)
}

pub(super) fn topology(document: &Document) -> Result<Graph, Diagnostic> {
    let mut lines = document.lines();
    let (top, counts) = lines.next().unwrap_or_default();
    let Some(&[nodes, switches, links]) = wholes(counts).as_deref() else {
        return Err(document.fault(
            &top,
            "these are not three counts",
            "count nodes, switches and links",
        ));
    };
    let fits = NODES.check(nodes as f64).and(LINKS.check(links as f64));
    fits.map_err(|error| document.locate(error, &top))?;

    let mut vertices: Vec<Vertex> = (0..nodes).map(|id| Vertex::named(id.to_string())).collect();
    let node = |word: &str| {
        word.parse().ok().filter(|&id: &usize| id < nodes).ok_or_else(|| {
            let cause = format!("`{}` is not one of the {nodes} nodes", excerpt(word));
            (cause, "nodes are numbered from 0, and the first line counts them".into())
        })
    };

    if switches > 0 {
        let (span, line) = lines.next().unwrap_or((top.clone(), ""));
        let ids = line.split_whitespace().map(node).collect::<Result<Vec<_>, Fault>>();
        let ids = ids.map_err(|fault| document.blame(&span, fault))?;

        if ids.len() != switches {
            let message = format!("this lists {} switches, and {switches} are declared", ids.len());
            return Err(document.fault(&span, message, "the second line lists the switches' ids"));
        }
        ids.into_iter().for_each(|id| vertices[id].is_switch = true);
    }

    let edges = rows(document, lines, (links, "link"), &top, |span, words| {
        let (&[from, to, rate, delay], [] | [_]) =
            words.split_first_chunk().ok_or_else(bad_link)?
        else {
            return Err(bad_link());
        };
        let value = |text| Value { text, unit: "", document };

        Ok(Edge {
            span,
            ends: [node(from)?, node(to)?],
            rate: Some(value(rate).quantity(None, LINK_ROW)?),
            delay: Some(value(delay).quantity(None, LINK_ROW)?),
            loss: words.get(4).map_or(Ok(0.0), |loss| value(loss).share())?,
            ..Edge::default()
        })
    })?;

    Ok(Graph { vertices, edges, is_directed: false })
}

fn bad_link() -> Fault {
    ("this is not a link".into(), LINK_ROW.into())
}

pub(super) fn flows(document: &Document) -> Result<Vec<ListedFlow>, Diagnostic> {
    let mut lines = document.lines();
    let (top, count) = lines.next().unwrap_or_default();

    rows(document, lines, (count.parse().unwrap_or(0), "flow"), &top, |span, words| {
        // ConWeave's files have no port.
        let (&[from, to, _, _, bytes, start] | &[from, to, _, bytes, start]) = words else {
            return Err(("this is not a flow".into(), FLOW_ROW.into()));
        };
        let value = |text| Value { text, unit: "", document };

        Ok(ListedFlow {
            size: Some(value(bytes).quantity(Some(Amount::Bytes(1.0)), FLOW_ROW)?),
            start: value(start).quantity(Some(Time::from_seconds(1.0)), FLOW_ROW)?,
            ..ListedFlow::between(span, from, to)
        })
    })
}

/// What `read` makes of the declared number of `lines`. That was given at the `top`.
fn rows<'a, T>(
    document: &Document,
    mut lines: impl Iterator<Item = (Span, &'a str)>,
    (count, noun): (usize, &str),
    top: &Span,
    read: impl Fn(Span, &[&'a str]) -> Result<T, Fault>,
) -> Result<Vec<T>, Diagnostic> {
    let read_line = |(span, line): (Span, &'a str)| {
        let words: Vec<&str> = line.split_whitespace().collect();
        read(span.clone(), &words).map_err(|fault| document.blame(&span, fault))
    };
    let rows = lines.by_ref().take(count).map(read_line).collect::<Result<Vec<T>, _>>()?;
    let declared = counted(count, noun);

    if rows.len() < count {
        let message = format!("this declares {declared}, and the file has {}", rows.len());
        return Err(document.fault(top, message, "the file may be cut short"));
    }

    match lines.count() {
        0 => {}
        more => {
            let more = counted(more, "line");
            document
                .note(format!("it declares {declared}, so the {more} after that were not read"));
        }
    }
    Ok(rows)
}
