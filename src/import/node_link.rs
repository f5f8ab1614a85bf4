//! NetworkX's node-link JSON, with the demands that TopoHub puts in it.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::attributes::Item;
use super::planning::{Demand, Instance};
use super::{Document, json};
use crate::diagnostic::Diagnostic;

const SHAPE: &str = "node-link JSON has a list of `nodes` with an `id` each, and one of `edges` or `links` with a \
                     `source` and a `target`";

type Fields = Map<String, Value>;

/// Raw values keep their places in the text.
#[derive(Deserialize)]
struct File<'a> {
    #[serde(default)]
    directed: bool,
    #[serde(borrow)]
    graph: Option<&'a RawValue>,
    #[serde(borrow)]
    nodes: Vec<&'a RawValue>,
    #[serde(borrow, alias = "links")]
    edges: Vec<&'a RawValue>,
}

#[derive(Deserialize)]
struct Demands<'a> {
    #[serde(borrow, default)]
    demands: BTreeMap<String, BTreeMap<String, &'a RawValue>>,
    /// Only TopoHub writes this, and its `pos` is a longitude and a latitude.
    stats: Option<serde::de::IgnoredAny>,
}

pub(super) fn read(document: &Document) -> Result<Instance, Diagnostic> {
    let file: File = json::parse(document, &document.text, SHAPE)?;
    let (mut instance, mut coordinates) = (Instance::default(), Vec::new());
    instance.network.is_directed = file.directed;

    for node in file.nodes {
        let ([id], item, fields) = item(document, node, ["id"])?;
        instance.network.nodes.push((id, item));
        coordinates.push(fields.get("pos").and_then(|place| Deserialize::deserialize(place).ok()));
    }
    for edge in file.edges {
        let (ends, item, _) = item(document, edge, ["source", "target"])?;
        instance.network.edges.push((ends, item));
    }

    // Early versions of NetworkX wrote the graph's attributes as a list.
    let graph = file.graph.filter(|graph| graph.get().starts_with('{'));
    let help = "`demands` has an object for each sender's id, with a number for each receiver's";
    let graph: Demands = json::parse(document, graph.map_or("{}", RawValue::get), help)?;

    instance.place_nodes(coordinates, graph.stats.is_some());
    for (from, row) in graph.demands {
        instance.demands.extend(row.into_iter().map(|(to, value)| Demand {
            span: document.span_of(value.get()),
            ends: [from.clone(), to],
            value: value.get().trim_matches('"').into(),
        }));
    }

    instance.demands.sort_by_key(|demand| demand.span.start);
    Ok(instance)
}

/// A node or an edge: its `required` fields, its attributes as text, and all its fields.
fn item<const N: usize>(
    document: &Document,
    raw: &RawValue,
    required: [&str; N],
) -> Result<([String; N], Item, Fields), Diagnostic> {
    let span = document.span_of(raw.get());
    let fields: Fields = json::parse(document, raw.get(), SHAPE)?;
    if let Some(missing) = required.iter().find(|name| !fields.contains_key(**name)) {
        return Err(document.fault(&span, format!("this has no `{missing}`"), SHAPE));
    }

    let attributes = fields.iter().filter(|(_, value)| !value.is_null());
    let attributes = attributes.map(|(key, value)| (key.clone(), text(value))).collect();

    Ok((
        required.map(|name| text(&fields[name])),
        Item { span, attributes, is_directed: None },
        fields,
    ))
}

fn text(value: &Value) -> String {
    // An id may be 3 in one place and 3.0 in another.
    value.as_str().map_or_else(|| value.to_string().trim_end_matches(".0").into(), Into::into)
}
