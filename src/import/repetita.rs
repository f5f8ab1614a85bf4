//! The graphs and the demands of REPETITA (Gay, Schaus and Vissicchio, 2017). Rates are in kb/s, delays in
//! microseconds, and nodes are numbered from 0.

use super::planning::{Demand, Instance, item, number};
use super::{Document, Span};
use crate::diagnostic::Diagnostic;

/// Each section, with its columns.
const SECTIONS: [(&str, &str); 3] = [
    ("NODES", "label x y"),
    ("EDGES", "label src dest weight bw delay"),
    ("DEMANDS", "label src dest bw"),
];

struct Section<'a> {
    span: Span,
    name: &'static str,
    columns: &'static str,
    declared: Option<&'a str>,
    rows: usize,
}

pub(super) fn is_repetita(document: &Document) -> bool {
    document.lines().next().is_some_and(|(span, line)| Section::begun_by(span, line).is_some())
}

pub(super) fn read(document: &Document) -> Result<Instance, Diagnostic> {
    let mut instance = Instance { unit: "kbps".into(), ..Instance::default() };
    let (mut sections, mut coordinates) = (Vec::new(), Vec::new());
    instance.network.is_directed = true;

    // A label may hold a `#`, so only a whole line is a comment.
    for line in
        document.text.lines().map(str::trim).filter(|own| !own.is_empty() && !own.starts_with('#'))
    {
        let (span, words) = (document.span_of(line), Vec::from_iter(line.split_whitespace()));
        if let Some(section) = Section::begun_by(span.clone(), line) {
            sections.push(section);
            continue;
        }

        let Some(section) = sections.last_mut() else { continue };
        match (section.name, &words[..]) {
            _ if words.join(" ").eq_ignore_ascii_case(section.columns) => continue,
            ("NODES", &[label, x, y]) => {
                coordinates.push(Some([number(document, &span, x)?, number(document, &span, y)?]));
                let id = instance.network.nodes.len().to_string();
                instance.network.nodes.push((id, item(span, [("label", label)])));
            }
            ("EDGES", &[_, from, to, weight, rate, delay]) => {
                let attributes = [("weight", weight), ("rate (kbps)", rate), ("delay (us)", delay)];
                instance.network.edges.push(([from, to].map(Into::into), item(span, attributes)));
            }
            ("DEMANDS", &[_, from, to, rate]) => {
                instance.demands.push(Demand {
                    span,
                    ends: [from, to].map(Into::into),
                    value: rate.into(),
                });
            }
            _ => {
                let message = format!("this row has {} values", words.len());
                return Err(document.fault(
                    &span,
                    message,
                    &format!("each has `{}`", section.columns),
                ));
            }
        }
        section.rows += 1;
    }

    for Section { span, declared, rows, .. } in sections {
        if declared.is_some_and(|count| count.parse() != Ok(rows)) {
            let help = "the file may be cut short; otherwise correct the number";
            return Err(document.fault(&span, format!("this section has {rows} rows"), help));
        }
    }

    instance.place_nodes(coordinates, true);
    Ok(instance)
}

impl<'a> Section<'a> {
    fn begun_by(span: Span, line: &'a str) -> Option<Self> {
        let mut words = line.split_whitespace();
        let (first, declared) = (words.next()?, words.next());
        let (name, columns) = SECTIONS.into_iter().find(|(name, _)| *name == first)?;

        let is_count = declared.is_none_or(|count| count.bytes().all(|byte| byte.is_ascii_digit()));
        (is_count && words.next().is_none()).then_some(Self {
            span,
            name,
            columns,
            declared,
            rows: 0,
        })
    }
}
