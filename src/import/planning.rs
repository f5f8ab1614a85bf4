//! What planners' files have in common: they hold a network, demands, or both.

use std::collections::HashMap;

use super::attributes::{Annotated, Item};
use super::column::Value;
use super::{Document, Fault, ListedFlow, Span, node_link, repetita, sndlib, sndlib_xml, xml};
use crate::diagnostic::Diagnostic;
use crate::limits::{DEMANDS, LINKS, NODES};
use crate::text::{counted, excerpt};
use crate::units::Rate;

#[derive(Default)]
pub(super) struct Instance {
    pub network: Annotated,
    pub demands: Vec<Demand>,
    /// That of the demands. It is empty if the file does not say.
    pub unit: String,
}

pub(super) struct Demand {
    pub span: Span,
    /// The ids of nodes.
    pub ends: [String; 2],
    pub value: String,
}

/// None if the `document` is in none of these formats.
pub(super) fn read(document: &Document) -> Result<Option<Instance>, Diagnostic> {
    let instance = match document.text.trim_start().chars().next() {
        Some('{') => node_link::read(document)?,
        Some('<') if xml::has_root(&document.text, "network") => sndlib_xml::read(document)?,
        _ if sndlib::is_native(document) => sndlib::read(document)?,
        _ if repetita::is_repetita(document) => repetita::read(document)?,
        _ => return Ok(None),
    };

    let counts =
        [instance.network.nodes.len(), instance.network.edges.len(), instance.demands.len()];
    for (limit, count) in [NODES, LINKS, DEMANDS].into_iter().zip(counts) {
        if limit.is_passed_by(count) {
            return Err(limit.refusal(&document.path));
        }
    }
    Ok(Some(instance))
}

impl Instance {
    /// Gives its nodes their `coordinates`, as degrees if all of them can be.
    pub fn place_nodes(&mut self, coordinates: Vec<Option<[f64; 2]>>, may_be_degrees: bool) {
        let known = || coordinates.iter().flatten();
        if known().all(|place| *place == [0.0; 2]) {
            return;
        }

        let are_degrees =
            may_be_degrees && known().all(|[x, y]| x.abs() <= 180.0 && y.abs() <= 90.0);
        let keys = if are_degrees { ["longitude", "latitude"] } else { ["x", "y"] };

        for ((_, item), place) in self.network.nodes.iter_mut().zip(&coordinates) {
            let values = place.iter().flatten().map(f64::to_string);
            item.attributes.extend(keys.map(String::from).into_iter().zip(values));
        }
    }

    /// Its demands, with those of one pair added up. A file without nodes numbers those of the `topology`.
    pub fn into_flows(
        self,
        document: &Document,
        topology: &[String],
        read: impl Fn(Value) -> Result<Rate, Fault>,
    ) -> Result<Vec<ListedFlow>, Diagnostic> {
        let own_names = self.network.names(document);
        let names: HashMap<String, &String> = match own_names.is_empty() {
            true => (0..).map(|index: usize| index.to_string()).zip(topology).collect(),
            false => self.network.nodes.iter().map(|(id, _)| id.clone()).zip(&own_names).collect(),
        };
        let (mut flows, mut places) = (Vec::<ListedFlow>::new(), HashMap::new());

        for Demand { span, ends, value } in &self.demands {
            let [from, to] = ends.each_ref().map(|id| {
                names.get(id).ok_or_else(|| {
                    let help = "check that the demands belong to this network";
                    document.fault(span, format!("no node has the id `{}`", excerpt(id)), help)
                })
            });
            let rate = read(Value { text: value, unit: &self.unit, document }).map_err(
                |(cause, help)| document.blame(span, (format!("the demand {cause}"), help)),
            )?;

            let place = *places.entry(ends).or_insert(flows.len());
            match flows.get_mut(place).and_then(|earlier| earlier.rate.as_mut()) {
                Some(Rate::BitsPerSecond(sum)) if let Rate::BitsPerSecond(own) = rate => {
                    *sum += own
                }
                Some(Rate::PacketsPerSecond(sum)) if let Rate::PacketsPerSecond(own) = rate => {
                    *sum += own
                }
                _ => flows.push(ListedFlow {
                    rate: Some(rate),
                    ..ListedFlow::between(span.clone(), from?, to?)
                }),
            }
        }

        match self.demands.len() - flows.len() {
            0 => {}
            more => document.note(format!(
                "added {} to earlier ones of the same pair",
                counted(more, "demand")
            )),
        }
        Ok(flows)
    }
}

/// A node or an edge with these `attributes`.
pub(super) fn item<'a>(
    span: Span,
    attributes: impl IntoIterator<Item = (&'a str, &'a str)>,
) -> Item {
    let attributes = attributes.into_iter().map(|(key, value)| (key.into(), value.into()));

    Item { span, attributes: attributes.collect(), is_directed: None }
}

/// The number in this `text`, which lies at a `span`.
pub(super) fn number(document: &Document, span: &Span, text: &str) -> Result<f64, Diagnostic> {
    text.parse().ok().filter(|number: &f64| number.is_finite()).ok_or_else(|| {
        document.fault(
            span,
            format!("`{}` is not a number", excerpt(text)),
            "write it as in 9920.0",
        )
    })
}
