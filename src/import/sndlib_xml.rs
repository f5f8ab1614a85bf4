//! SNDlib's XML format, which holds the same as its native one.

use roxmltree::Node;

use super::planning::{Demand, Instance, item, number};
use super::xml::{Xml, is};
use super::{Document, sndlib};
use crate::diagnostic::Diagnostic;

pub(super) fn read(document: &Document) -> Result<Instance, Diagnostic> {
    let xml = Xml::parse(document)?;
    let (root, mut instance, mut coordinates) = (xml.root(), Instance::default(), Vec::new());
    let all = |path: &[&str], name: &'static str| {
        child(root, path)
            .into_iter()
            .flat_map(|list| list.children())
            .filter(move |own| is(own, name))
    };

    let required =
        |element, name: &str| text(element, &[name]).ok_or_else(|| xml.lacks(element, name));
    let ends = |element| {
        Ok::<_, Diagnostic>(
            [required(element, "source")?, required(element, "target")?].map(String::from),
        )
    };
    let value = |element, path: &[&str]| {
        text(element, path).map(|text| number(document, &xml.span(element), text)).transpose()
    };

    instance.unit = text(root, &["meta", "unit"])
        .map_or(String::new(), |name| sndlib::unit_named(document, name));
    for node in all(&["networkStructure", "nodes"], "node") {
        let id = node.attribute("id").ok_or_else(|| xml.lacks(node, "id"))?;
        let (x, y) = (value(node, &["coordinates", "x"])?, value(node, &["coordinates", "y"])?);

        instance.network.nodes.push((id.into(), item(xml.span(node), [])));
        coordinates.push(x.zip(y).map(Into::into));
    }
    for link in all(&["networkStructure", "links"], "link") {
        let values =
            [value(link, &["preInstalledModule", "capacity"])?, value(link, &["routingCost"])?];
        let item =
            sndlib::link(xml.span(link), values.map(Option::unwrap_or_default), &instance.unit);
        instance.network.edges.push((ends(link)?, item));
    }
    for demand in all(&["demands"], "demand") {
        let value = required(demand, "demandValue")?.into();
        instance.demands.push(Demand { span: xml.span(demand), ends: ends(demand)?, value });
    }

    let kind = child(root, &["networkStructure", "nodes"])
        .and_then(|nodes| nodes.attribute("coordinatesType"));
    instance.place_nodes(coordinates, kind != Some("pixel"));
    Ok(instance)
}

fn child<'a, 'x>(element: Node<'a, 'x>, path: &[&str]) -> Option<Node<'a, 'x>> {
    path.iter().try_fold(element, |parent, name| parent.children().find(|own| is(own, name)))
}

fn text<'a>(element: Node<'a, '_>, path: &[&str]) -> Option<&'a str> {
    child(element, path)?.text().map(str::trim).filter(|text| !text.is_empty())
}
