//! Makes sense of the attributes that GraphML, GML and edge lists give to nodes and edges.

use std::collections::{BTreeSet, HashMap};

use super::column::{Column, NAME, RATE, Value, kilometres};
use super::labels::Labels;
use super::table::is_blank;
use super::{Document, Edge, Fault, Graph, Place, Span, Vertex};
use crate::diagnostic::Diagnostic;
use crate::scenario::{Names, TopologyFile};
use crate::text::{counted, excerpt, listed, printable};
use crate::units::Rate;

pub(super) const DELAY: Column = Column(&[
    "delay",
    "latency",
    "linkdelay",
    "propagation",
    "propagationdelay",
    "propdelay",
    "onewaydelay",
]);
pub(super) const LENGTH: Column = Column(&["length", "distance", "dist", "linklength", "km"]);
pub(super) const BUFFER: Column = Column(&["buffer", "buffersize", "queuesize", "queuelimit"]);
pub(super) const LOSS: Column = Column(&["loss", "lossrate", "errorrate", "packetloss"]);
pub(super) const WEIGHT: Column =
    Column(&["weight", "igpweight", "igpmetric", "metric", "igpcost", "routingcost", "cost"]);
pub(super) const LINK_LABEL: Column = Column(&["label", "linklabel"]);
pub(super) const LINK_TYPE: Column = Column(&["type", "linktype"]);

/// The Internet Topology Zoo's rate in bits a second, and the prefix for its `LinkSpeed`.
pub(super) const RAW_RATE: Column = Column(&["linkspeedraw"]);
const RATE_PREFIX: Column = Column(&["linkspeedunits"]);

/// What the formats and the Zoo put on edges, and nobody expects to have an effect.
const BOOKKEEPING: Column = Column(&["id", "key", "source", "target", "linknote"]);

const LABEL: Column = Column(&["label"]);
const LATITUDE: Column = Column(&["latitude", "lat"]);
const LONGITUDE: Column = Column(&["longitude", "lon", "lng", "long"]);
const PLANE: [Column; 2] = [Column(&["x"]), Column(&["y"])];

/// No link has a million of any larger unit, so such bare rates can only be bits a second.
pub(super) const LEAST_PLAIN_BITS: f64 = 1e6;

/// A graph with nothing but text on it.
#[derive(Debug, Default)]
pub(super) struct Annotated {
    /// By their ids.
    pub nodes: Vec<(String, Item)>,
    pub edges: Vec<([String; 2], Item)>,
    /// For the edges that do not say.
    pub is_directed: bool,
}

#[derive(Debug, Default)]
pub(super) struct Item {
    pub span: Span,
    pub attributes: Vec<(String, String)>,
    pub is_directed: Option<bool>,
}

impl Item {
    /// The text and the unit of each attribute that is not blank, in the order of `column`'s names.
    fn all(&self, column: Column) -> impl Iterator<Item = (&str, String)> {
        let mut found: Vec<_> = self
            .attributes
            .iter()
            .filter(|(key, text)| !is_blank(text.trim()) && column.unit_in(key).is_some())
            .collect();
        found.sort_by_key(|(key, _)| {
            column.0.chunks(1).position(|name| Column(name).unit_in(key).is_some())
        });

        found.into_iter().filter_map(move |(key, text)| Some((text.trim(), column.unit_in(key)?)))
    }

    fn text(&self, column: Column) -> Option<&str> {
        self.all(column).next().map(|(text, _)| text)
    }

    /// What `read` makes of the first such attribute.
    fn value<T>(
        &self,
        document: &Document,
        column: Column,
        read: impl FnOnce(Value) -> Result<T, Fault>,
    ) -> Result<Option<T>, Diagnostic> {
        let Some((text, unit)) = self.all(column).next() else { return Ok(None) };

        read(Value { text, unit: &unit, document }).map(Some).map_err(|(cause, help)| {
            document.blame(&self.span, (format!("the {} {cause}", column.name()), help))
        })
    }
}

impl Annotated {
    /// Weights are read only on request, as files give that name to all sorts of things.
    pub fn interpret(
        self,
        document: &Document,
        options: &TopologyFile,
        reads_weights: bool,
    ) -> Result<Graph, Diagnostic> {
        let mut indices = HashMap::new();
        for (index, (id, item)) in self.nodes.iter().enumerate() {
            if indices.insert(id.as_str(), index).is_some() {
                let message = format!("another node already has the id `{}`", excerpt(id));
                return Err(document.fault(&item.span, message, "give each node its own"));
            }
        }

        let rate_unit = self.rate_unit(document, options);
        let mut reader =
            EdgeReader { document, options, rate_unit, reads_weights, labels: Labels::default() };
        let edges = self.edges.iter().map(|(ids, item)| {
            let [from, to] = ids.each_ref().map(|id| {
                indices.get(id.as_str()).copied().ok_or_else(|| {
                    let message = format!("no node has the id `{}`", excerpt(id));
                    document.fault(&item.span, message, "declare the node, or remove the edge")
                })
            });
            reader.edge([from?, to?], item, item.is_directed.unwrap_or(self.is_directed))
        });
        let edges = edges.collect::<Result<_, _>>()?;

        reader.labels.note(document);
        self.note_unused(document, reads_weights);

        let places = self.nodes.iter().map(|(_, item)| place(document, item));
        let vertices = self.names(document).into_iter().zip(places);
        let vertices =
            vertices.map(|(name, place)| Ok(Vertex { place: place?, ..Vertex::named(name) }));

        Ok(Graph { vertices: vertices.collect::<Result<_, Diagnostic>>()?, edges })
    }

    /// Labels, or ids where there are none. A label that repeats is followed by `#` and the id.
    pub fn names(&self, document: &Document) -> Vec<String> {
        let label = |(id, item): &(String, Item)| {
            let is_label = |column: Column| {
                let named = item.attributes.iter().find(|(key, _)| column.unit_in(key).is_some());
                named.map(|(_, text)| text.trim()).filter(|text| !text.is_empty())
            };
            let text = is_label(LABEL).or(is_label(NAME)).unwrap_or(id);
            text.chars().map(printable).collect::<String>()
        };
        let labels: Vec<String> = self.nodes.iter().map(label).collect();

        let mut counts: HashMap<&str, usize> = HashMap::new();
        labels.iter().for_each(|label| *counts.entry(label).or_default() += 1);

        let sole = labels.iter().map(|label| (counts[label.as_str()] == 1).then(|| label.clone()));
        let sole: Vec<Option<String>> = sole.collect();
        let (mut unused, mut changed) = (Names::besides(sole.iter()), Vec::new());

        let names =
            sole.into_iter().zip(&labels).zip(&self.nodes).map(|((sole, label), (id, _))| {
                sole.unwrap_or_else(|| {
                    changed.push(unused.unused(format!("{label}#{}", excerpt(id))));
                    changed[changed.len() - 1].clone()
                })
            });
        let names = names.collect();

        if !changed.is_empty() {
            let (count, examples) = (changed.len(), listed(&changed));
            document
                .note(format!("{count} nodes share labels, so have their ids added: {examples}"));
        }
        names
    }

    fn note_unused(&self, document: &Document, reads_weights: bool) {
        let known = [
            RAW_RATE,
            RATE,
            RATE_PREFIX,
            DELAY,
            LENGTH,
            BUFFER,
            LOSS,
            NAME,
            LINK_LABEL,
            LINK_TYPE,
            BOOKKEEPING,
        ];
        let keys = self.edges.iter().flat_map(|(_, item)| &item.attributes).map(|(key, _)| key);

        let mut unused: BTreeSet<&String> = keys.collect();
        unused.retain(|key| known.iter().all(|column| column.unit_in(key).is_none()));
        unused.retain(|key| !reads_weights || WEIGHT.unit_in(key).is_none());
        if !unused.is_empty() {
            document.note(format!("no use is made of the edges' {}", listed(unused)));
        }
    }

    fn rate_unit(&self, document: &Document, options: &TopologyFile) -> Option<Rate> {
        let unsettled = self.edges.iter().map(|(_, item)| item);
        let unsettled =
            unsettled.filter(|item| item.text(RAW_RATE).or(item.text(RATE_PREFIX)).is_none());
        let bare: Vec<f64> = unsettled
            .filter_map(|item| item.all(RATE).next())
            .filter_map(|(text, unit)| Value { text, unit: &unit, document }.bare())
            .collect();

        let are_bits = !bare.is_empty() && bare.iter().all(|&rate| rate >= LEAST_PLAIN_BITS);
        if options.rate_unit.is_none() && are_bits {
            let links = counted(bare.len(), "link");
            document.note(format!("rates without a unit were read as bit/s, for {links}"));
            return Some(Rate::BitsPerSecond(1.0));
        }

        options.rate_unit
    }
}

fn place(document: &Document, item: &Item) -> Result<Option<Place>, Diagnostic> {
    let number = |column| {
        item.value(document, column, |value| {
            let number = value.text.parse::<f64>().ok().filter(|number| number.is_finite());
            number.ok_or_else(|| value.fault("is not a number", "write it as in -33.87"))
        })
    };

    if let (Some(latitude), Some(longitude)) = (number(LATITUDE)?, number(LONGITUDE)?) {
        return Place::on_earth(latitude, longitude).map(Some).ok_or_else(|| {
            let message = format!("latitude {latitude} and longitude {longitude} are not on Earth");
            document.fault(&item.span, message, "give degrees, or call them `x` and `y`")
        });
    }

    let [x, y] = PLANE.map(|column| number(column).ok().flatten());
    Ok(x.zip(y).map(|(x, y)| Place::Plane { x, y }))
}

struct EdgeReader<'a> {
    document: &'a Document,
    options: &'a TopologyFile,
    rate_unit: Option<Rate>,
    reads_weights: bool,
    labels: Labels,
}

impl EdgeReader<'_> {
    fn edge(
        &mut self,
        ends: [usize; 2],
        item: &Item,
        is_directed: bool,
    ) -> Result<Edge, Diagnostic> {
        let document = self.document;
        let delay_help = "add one, or say what 1 means with a `delay_unit` such as \"1ms\"";

        Ok(Edge {
            span: item.span.clone(),
            ends,
            is_directed,
            name: item.text(NAME).map(Into::into),
            rate: self.rate(item)?,
            delay: item
                .value(document, DELAY, |v| v.quantity(self.options.delay_unit, delay_help))?,
            kilometres: item.value(document, LENGTH, length)?,
            buffer: item.value(document, BUFFER, |value| match value.parts() {
                Ok((number, unit)) => value.parse(number, unit),
                Err(fault) => value.text.parse().map_err(|_| fault),
            })?,
            weight: match self.reads_weights {
                true => item.value(document, WEIGHT, weight)?,
                false => None,
            },
            loss: item.value(document, LOSS, |value| value.share())?.unwrap_or(0.0),
        })
    }

    fn rate(&mut self, item: &Item) -> Result<Option<Rate>, Diagnostic> {
        let document = self.document;
        let help = "add one, or say what 1 means with a `rate_unit` such as \"1Mbps\"";
        let bits = Some(Rate::BitsPerSecond(1.0));
        let prefixed =
            item.text(RATE_PREFIX).and_then(|prefix| format!("1{prefix}bps").parse().ok());

        let given = match item.value(document, RAW_RATE, |value| value.quantity(bits, help))? {
            Some(raw) => Some(raw),
            None => item.value(document, RATE, |value| {
                let quantity = value.quantity(prefixed.or(self.rate_unit), help);
                let label = Some(value.text).filter(|text| !text.starts_with('-'));
                quantity.or_else(|fault| self.labels.rate(label).ok_or(fault))
            })?,
        };

        if given.is_some_and(|rate| rate.packets_per_second(1.0) <= 0.0) {
            let help = "give it a rate, or leave the rate out so that `default_rate` holds";
            return Err(document.fault(&item.span, "the rate is zero", help));
        }

        let labels = item.all(LINK_LABEL).chain(item.all(LINK_TYPE)).map(|(text, _)| text);
        let is_of_zoo = item.text(RAW_RATE).or(item.text(RATE_PREFIX)).is_some();

        Ok(match given {
            Some(rate) if is_of_zoo => Some(self.labels.whole_bundle(rate, labels)),
            Some(rate) => Some(rate),
            None => self.labels.rate(labels),
        })
    }
}

fn weight(value: Value) -> Result<f64, Fault> {
    let number = value.bare().filter(|&number| number > 0.0);

    number.ok_or_else(|| {
        value.fault("is not a plain number above zero", "correct it, or use `routing: Shortest`")
    })
}

fn length(value: Value) -> Result<f64, Fault> {
    let (number, unit) = value.parts()?;
    if unit.is_empty() {
        value.document.note("lengths without a unit were read as km");
        return Ok(number);
    }

    let length = kilometres(unit).map(|one| number * one);
    length.ok_or_else(|| value.fault("is not a length", "use `km`, `m` or `mi`"))
}
