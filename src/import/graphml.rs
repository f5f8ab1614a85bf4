//! GraphML, as the Internet Topology Zoo and NetworkX write it.

use std::collections::HashMap;

use roxmltree::Node;

use super::Document;
use super::attributes::{Annotated, Item};
use super::xml::{Xml, is};
use crate::diagnostic::Diagnostic;

pub(super) fn read(document: &Document) -> Result<Annotated, Diagnostic> {
    let xml = Xml::parse(document)?;
    let reader = Reader { xml: &xml, keys: keys(xml.root()) };
    let mut graphs = xml.root().children().filter(|node| is(node, "graph"));
    let graph = graphs.next().ok_or_else(|| {
        document.refusal("is XML, but has no GraphML `graph`", "export the network as GraphML")
    })?;

    if let Some(second) = graphs.next() {
        return Err(xml.fault(second, "the file has a second graph", "keep one in each file"));
    }
    reader.graph(graph)
}

/// An attribute's declaration.
struct Key<'a> {
    name: &'a str,
    owner: &'a str,
    default: Option<&'a str>,
}

/// In the order of the file, and by id.
struct Keys<'a> {
    all: Vec<Key<'a>>,
    indices: HashMap<&'a str, usize>,
}

fn keys<'a>(root: Node<'a, '_>) -> Keys<'a> {
    let mut keys = Keys { all: Vec::new(), indices: HashMap::new() };

    for key in root.children().filter(|node| is(node, "key")) {
        let Some(id) = key.attribute("id") else { continue };

        keys.indices.insert(id, keys.all.len());
        keys.all.push(Key {
            name: key.attribute("attr.name").unwrap_or(id),
            owner: key.attribute("for").unwrap_or("all"),
            default: key.children().find(|node| is(node, "default")).and_then(|node| node.text()),
        });
    }

    keys
}

struct Reader<'a> {
    xml: &'a Xml<'a>,
    keys: Keys<'a>,
}

impl Reader<'_> {
    fn graph(&self, graph: Node) -> Result<Annotated, Diagnostic> {
        let mut found = Annotated::default();

        for element in graph.descendants().filter(Node::is_element) {
            match element.tag_name().name() {
                "node" => found.nodes.push((self.required(element, "id")?, self.item(element))),
                "edge" => {
                    let ends =
                        [self.required(element, "source")?, self.required(element, "target")?];
                    let is_directed = Some(self.is_directed(element)?);
                    found.edges.push((ends, Item { is_directed, ..self.item(element) }));
                }
                "hyperedge" => {
                    let help = "replace it with a node, and an edge to each of its ends";
                    return Err(self.xml.fault(element, "a `hyperedge` is not a link", help));
                }
                _ => {}
            }
        }

        Ok(found)
    }

    /// An edge's own word comes before that of the nearest graph around it.
    fn is_directed(&self, edge: Node) -> Result<bool, Diagnostic> {
        let default = || edge.ancestors().find_map(|graph| graph.attribute("edgedefault"));

        match edge.attribute("directed").map(|own| own.trim().to_lowercase()).as_deref() {
            None => Ok(default() == Some("directed")),
            Some("true" | "1") => Ok(true),
            Some("false" | "0") => Ok(false),
            Some(_) => Err(self.xml.fault(
                edge,
                "this edge's `directed` is neither true nor false",
                "write `directed=\"true\"`, or leave it out",
            )),
        }
    }

    fn item(&self, element: Node) -> Item {
        let mut attributes: Vec<(String, String)> = Vec::new();

        for data in element.children().filter(|node| is(node, "data")) {
            let id = data.attribute("key").unwrap_or_default();
            let name = self.keys.indices.get(id).map_or(id, |&index| self.keys.all[index].name);
            attributes.push((name.into(), data.text().unwrap_or_default().into()));

            // yEd keeps its labels inside the drawing.
            let labels =
                data.descendants().filter(|node| is(node, "NodeLabel") || is(node, "EdgeLabel"));
            attributes
                .extend(labels.filter_map(|node| Some(("label".into(), node.text()?.into()))));
        }

        let own = self.keys.all.iter().filter(|key| key.owner == "all" || is(&element, key.owner));
        for (name, default) in own.filter_map(|key| Some((key.name, key.default?))) {
            if attributes.iter().all(|(given, _)| given != name) {
                attributes.push((name.into(), default.into()));
            }
        }

        Item { span: self.xml.span(element), attributes, is_directed: None }
    }

    fn required(&self, element: Node, name: &str) -> Result<String, Diagnostic> {
        element.attribute(name).map(Into::into).ok_or_else(|| self.xml.lacks(element, name))
    }
}
