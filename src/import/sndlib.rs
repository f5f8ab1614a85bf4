//! SNDlib's native format (Orlowski, Wessäly, Pióro and Tomaszewski, 2010).
//!
//! ```text
//! NODES ( ID ( LONGITUDE LATITUDE ) … )
//! LINKS ( ID ( SOURCE TARGET ) CAPACITY CAPACITY_COST ROUTING_COST SETUP_COST ( MODULES ) … )
//! DEMANDS ( ID ( SOURCE TARGET ) ROUTING_UNIT VALUE MAX_PATH_LENGTH … )
//! ```

use super::attributes::Item;
use super::planning::{Demand, Instance, item, number};
use super::{Document, Span};
use crate::diagnostic::Diagnostic;
use crate::text::excerpt;

const NODE: &str = "a node is `ID ( LONGITUDE LATITUDE )`";
const LINK: &str =
    "a link is `ID ( SOURCE TARGET ) CAPACITY CAPACITY_COST ROUTING_COST SETUP_COST ( MODULES )`";
const DEMAND: &str = "a demand is `ID ( SOURCE TARGET ) ROUTING_UNIT VALUE MAX_PATH_LENGTH`";

pub(super) fn is_native(document: &Document) -> bool {
    document.lines().next().is_some_and(|(_, line)| {
        line.starts_with("?SNDlib") || matches!(words(line)[..], ["META" | "NODES", "(", ..])
    })
}

pub(super) fn read(document: &Document) -> Result<Instance, Diagnostic> {
    let (mut instance, mut coordinates, mut links) = (Instance::default(), Vec::new(), Vec::new());
    let (mut section, mut depth) = (None, 0);

    for (span, line) in document.lines().filter(|(_, line)| !line.starts_with('?')) {
        let words = words(line);
        let parse = |text| number(document, &span, text);
        let fault = |help| Err(document.fault(&span, "this line cannot be read", help));

        match (section, &words[..]) {
            (None, [name, "("]) => (section, depth) = (Some((*name, span.start)), 1),
            (None, [_, "(", ")"]) => {}
            (None, _) => return fault("a section begins with a line such as `NODES (`"),
            (Some(_), [")"]) if depth == 1 => section = None,

            (Some(("META", _)), _) => {
                if let Some((_, unit)) =
                    line.split_once('=').filter(|(key, _)| key.trim() == "unit")
                {
                    instance.unit = unit_named(document, unit.trim());
                }
            }
            (Some(("NODES", _)), [id, place @ ..]) => {
                coordinates.push(match place {
                    [] => None,
                    ["(", x, y, ")"] => Some([parse(x)?, parse(y)?]),
                    _ => return fault(NODE),
                });
                instance.network.nodes.push((id.to_string(), item(span, [])));
            }
            (Some(("LINKS", _)), [_, "(", from, to, ")", capacity, _, cost, _, "(", .., ")"]) => {
                links.push((
                    [from, to].map(ToString::to_string),
                    span.clone(),
                    [parse(capacity)?, parse(cost)?],
                ));
            }
            (Some(("LINKS", _)), _) => return fault(LINK),
            (Some(("DEMANDS", _)), [_, "(", from, to, ")", _, value, _, ..]) => {
                let ends = [from, to].map(ToString::to_string);
                instance.demands.push(Demand { span, ends, value: value.to_string() });
            }
            (Some(("DEMANDS", _)), _) => return fault(DEMAND),

            (Some((name, _)), _) => {
                document.note(format!("no use is made of its `{}`", excerpt(name)));
                depth += words
                    .iter()
                    .map(|&word| i64::from(word == "(") - i64::from(word == ")"))
                    .sum::<i64>();
            }
        }
    }

    if let Some((name, start)) = section {
        let message = format!("`{}` is never closed", excerpt(name));
        return Err(document.fault(
            &(start..start + name.len()),
            message,
            "the file may be cut short, or lack a `)`",
        ));
    }

    instance.network.edges = links
        .into_iter()
        .map(|(ends, span, own)| (ends, link(span, own, &instance.unit)))
        .collect();
    instance.place_nodes(coordinates, true);
    Ok(instance)
}

/// A link with its pre-installed capacity and its routing cost. Zero stands for none.
pub(super) fn link(span: Span, [capacity, cost]: [f64; 2], unit: &str) -> Item {
    let attributes = [(format!("capacity ({unit})"), capacity), ("weight".into(), cost)];
    let given = attributes.into_iter().filter(|(_, value)| *value != 0.0);

    Item {
        attributes: given.map(|(key, value)| (key, value.to_string())).collect(),
        ..item(span, [])
    }
}

/// Ours for one such as `MBITPERSEC`, or none.
pub(super) fn unit_named(document: &Document, name: &str) -> String {
    match name.strip_suffix("BITPERSEC") {
        Some(prefix @ ("" | "K" | "M" | "G" | "T")) => format!("{prefix}bps"),
        _ => {
            document.note(format!("its unit `{}` is no rate", excerpt(name)));
            String::new()
        }
    }
}

/// Brackets are words even where no space parts them from others.
fn words(line: &str) -> Vec<&str> {
    let parts = line.split_whitespace().flat_map(|word| word.split_inclusive(['(', ')']));
    let halves = parts
        .flat_map(|part| <[&str; 2]>::from(part.split_at(part.trim_end_matches(['(', ')']).len())));

    halves.filter(|word| !word.is_empty()).collect()
}
