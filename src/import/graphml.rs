//! GraphML, as the Internet Topology Zoo and NetworkX write it.

use std::collections::HashMap;

use roxmltree::{Node, ParsingOptions};

use super::Document;
use super::attributes::{Annotated, Item};
use crate::diagnostic::Diagnostic;

pub(super) fn read(document: &Document) -> Result<Annotated, Diagnostic> {
    // XML allows nothing before its declaration.
    let text = document.text.trim_start();
    let offset = document.text.len() - text.len();

    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let xml = roxmltree::Document::parse_with_options(text, options).map_err(|error| {
        let place = error.pos();
        let line = text.lines().nth(place.row as usize - 1).unwrap_or(&text[text.len()..]);
        let column = line.char_indices().nth(place.col as usize - 1).map_or(0, |(index, _)| index);

        if let roxmltree::Error::EntityReferenceLoop(_) = error {
            let message = "this XML entity passes the limit of 10 levels or 255 references in one";
            return document.fault(
                &document.span_of(&line[column..]),
                message,
                "write its text out",
            );
        }

        let help = "the file may be cut short, or have a bare `&` or `<` in a label";
        document.fault(
            &document.span_of(&line[column..]),
            format!("this is not valid XML: {error}"),
            help,
        )
    })?;

    let reader = Reader { document, offset, keys: keys(xml.root_element()) };
    let mut graphs = xml.root_element().children().filter(|node| is(node, "graph"));
    let graph = graphs.next().ok_or_else(|| {
        document.refusal("is XML, but has no GraphML `graph`", "export the network as GraphML")
    })?;

    if let Some(second) = graphs.next() {
        return Err(reader.fault(second, "the file has a second graph", "keep one in each file"));
    }
    reader.graph(graph)
}

fn is(node: &Node, name: &str) -> bool {
    node.is_element() && node.tag_name().name() == name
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
    document: &'a Document,
    offset: usize,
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
                    return Err(self.fault(element, "a `hyperedge` is not a link", help));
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
            Some(_) => Err(self.fault(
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

        Item { span: self.span(element), attributes, is_directed: None }
    }

    fn required(&self, element: Node, name: &str) -> Result<String, Diagnostic> {
        element.attribute(name).map(Into::into).ok_or_else(|| {
            let message = format!("this {} has no `{name}`", element.tag_name().name());
            self.fault(element, &message, "add it")
        })
    }

    fn span(&self, element: Node) -> super::Span {
        element.range().start + self.offset..element.range().end + self.offset
    }

    fn fault(&self, element: Node, message: &str, help: &str) -> Diagnostic {
        self.document.fault(&self.span(element), message, help)
    }
}
