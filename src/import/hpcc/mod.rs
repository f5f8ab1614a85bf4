//! The files of ns3-rdma, and of the simulators that grew from it: HPCC, ConWeave, ns3-datacenter
//! and SimAI. Each begins with its counts, and holds only that many rows, whatever follows them.

mod flows;
mod topology;

pub(super) use flows::{flows, is_flow_list};
pub(super) use topology::{Counts, topology};

use super::{Document, Fault, Span};
use crate::diagnostic::Diagnostic;
use crate::text::counted;

fn wholes(line: &str) -> Option<Vec<usize>> {
    line.split_whitespace().map(|word| word.parse().ok()).collect()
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
